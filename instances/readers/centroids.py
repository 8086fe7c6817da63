"""Centroids: the nodes where trips start and end, and which no route may pass through."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Ids, Ints, as_ids, find
from pigou.formulation.errors import InputError
from pigou.formulation.network.delay import BPR, Delay, Mixed
from pigou.formulation.network.network import Network
from pigou.formulation.travellers.demand import Trips
from pigou.instances.readers.zone_file import Connector
from pigou.instances.tables.spelling import as_spelled, match

CONNECTOR_CAPACITY = 99_999.0
"""Only for show, since a connector that pigou makes has no delay."""


def with_centroids(network: Network, wanted: Any, tables: Iterable[Trips] = ()) -> Network:
    """The network with just these centroids, or for ``"zones"`` with all that have trips too."""
    if isinstance(wanted, str):
        if not len(at := nodes_with_trips(network, tables)):
            raise InputError("centroids must be a list of nodes where there is no trip table")
        return with_more_centroids(network, at)
    return replace(network, centroids=as_spelled(network.nodes, wanted, "node"))


def with_more_centroids(network: Network, at: Ints) -> Network:
    """The network in which the nodes at these positions are centroids too."""
    closed = ~network.through
    closed[at] = True
    return replace(network, centroids=network.nodes[closed])


def nodes_with_trips(network: Network, tables: Iterable[Trips]) -> Ints:
    """The positions of the nodes where some trip starts or ends."""
    ends = (np.unique(ids) for trips in tables for ids in (trips.origin, trips.destination))
    at = {node for zones in ends for node in match(network.nodes, zones).tolist()} - {-1}
    return np.array(sorted(at), dtype=int)


def with_new_centroids(
    network: Network, zones: Mapping[Any, Sequence[Connector]]
) -> tuple[Network, dict[Any, Any]]:
    """The network with a centroid and its connectors for each zone, and each centroid's id."""
    ids = dict(zip(zones, _free_ids(as_ids(zones), network.nodes).tolist(), strict=True))
    links: dict[tuple[Any, Any], float] = {}
    coordinates = dict(network.coordinates or {})
    for zone, connectors in zones.items():
        at = find(network.nodes, [own.node for own in connectors])
        for node, own in zip(network.nodes[at].tolist(), connectors, strict=True):
            for direction, ends in {"out": (ids[zone], node), "in": (node, ids[zone])}.items():
                if own.direction in (direction, ""):
                    links[ends] = own.minutes
        if np.isfinite(place := network.positions[at].mean(axis=0)).all():
            coordinates[ids[zone]] = tuple(place.tolist())
    if network.link_ids.dtype.kind == "i":
        names = (network.link_ids.max() + 1 + np.arange(len(links))).tolist()
    else:
        names = [f"connector {start}-{end}" for start, end in links]
    rate: Any = network.external_cost
    rate = np.pad(rate, (0, len(links))).tolist() if np.ndim(rate) else rate
    larger = replace(
        network,
        from_node=[*network.from_node.tolist(), *(start for start, _ in links)],
        to_node=[*network.to_node.tolist(), *(end for _, end in links)],
        delay=_with_connectors(network, list(links.values())),
        link_ids=[*network.link_ids.tolist(), *names],
        length=None if network.length is None else np.pad(network.length, (0, len(links))),
        external_cost=rate,
        background=None if network.background is None else np.pad(network.preload, (0, len(links))),
        centroids=[*network.centroids.tolist(), *ids.values()],
        coordinates=coordinates or None,
    )
    return larger, ids


def _free_ids(zones: Ids, nodes: Ids) -> Ids:
    """The zones' own ids or, if nodes have those, the same after a round number or a word."""
    if (match(nodes, zones) < 0).all():
        return zones
    if zones.dtype.kind == nodes.dtype.kind == "i" and zones.min() >= 0:
        offset = 10 ** len(str(max(nodes.max(), zones.max())))
        if offset < 10**18:
            return zones + offset
    return as_ids([f"zone {zone}" for zone in zones.tolist()])


def _with_connectors(network: Network, minutes: list[float]) -> Delay:
    old, new, size = network.delay, BPR(minutes, CONNECTOR_CAPACITY, 0.0), network.size
    if type(old) is BPR:
        columns = [(getattr(old, own.name), getattr(new, own.name)) for own in fields(BPR)]
        return BPR(
            *(np.r_[np.broadcast_to(a, size), np.broadcast_to(b, len(minutes))] for a, b in columns)
        )
    parts = getattr(old, "parts", [(np.arange(size), old)])
    return Mixed([*parts, (size + np.arange(len(minutes)), new)])
