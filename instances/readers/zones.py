"""From the zones that trip tables name to the nodes of the network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pigou.formulation.arrays import Ids, Ints, as_ids, find
from pigou.formulation.errors import InputError, some
from pigou.formulation.network.network import Network
from pigou.formulation.travellers.demand import Trips
from pigou.instances.readers.centroids import with_new_centroids
from pigou.instances.readers.nodes import Nodes
from pigou.instances.readers.zone_file import Connector, ZoneFile, read_zone_file
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import loose, match

Ties = dict[Any, list[Connector]]
"""The nodes of each zone."""


@dataclass(frozen=True)
class ZoneSources:
    """What may say where the zones are.

    Attributes:
        named: The file of zones that the user named.
        beside: One that merely lies beside the links, and is read only if it is needed.
        ids: Whether the trip tables name a ``zone`` or a ``node``, if the user said.
    """

    nodes: Nodes | None
    named: str | None
    beside: Path | None
    ids: str | None


def at_nodes(
    tables: Mapping[str, Trips], network: Network, sources: ZoneSources, reading: Reading
) -> tuple[dict[str, Trips], Network]:
    """Each file's trips between nodes, and the network with the centroids that this needed."""
    used = {path: trips.volume > 0 for path, trips in tables.items()}
    ends = {
        path: np.unique(np.r_[trips.origin[used[path]], trips.destination[used[path]]])
        for path, trips in tables.items()
    }
    zones = as_ids(dict.fromkeys(zone for own in ends.values() for zone in own.tolist()))
    name = some(Path(path).name for path in tables)
    nodes = zones
    if sources.ids != "node" and (ties := _ties(zones, name, network, sources, reading)):
        network, nodes = _zone_nodes(zones, ties, network, reading)
    at = match(network.nodes, nodes)
    if network.nodes.dtype.kind != "i" or nodes.dtype.kind != "i":
        nodes = as_ids(np.where(at >= 0, network.nodes.astype(str)[at], nodes.astype(str)))
    placed = {}
    for path, trips in tables.items():
        if (at[own := find(zones, ends[path])] < 0).all():
            raise InputError(
                f"none of the zones in {Path(path).name} is a node of the network. It has "
                f"{some(ends[path], 4)}, and the nodes are {some(network.nodes, 4)}. "
                "If a table ties zones to nodes, name it as network.zones."
            )
        both = [trips.origin[used[path]], trips.destination[used[path]]]
        if not np.array_equal(nodes[own], ends[path]):
            both = [nodes[own][np.searchsorted(ends[path], ids)] for ids in both]
        placed[path] = replace(trips.rows(used[path]), origin=both[0], destination=both[1])
    return placed, network


def _ties(zones: Ids, name: str, network: Network, sources: ZoneSources, reading: Reading) -> Ties:
    """The nodes of each zone that has any, or nothing if the trips name nodes."""
    nodes, keys = sources.nodes, {zone: loose(str(zone)) for zone in zones.tolist()}
    members = {} if nodes is None else nodes.members()
    found = [members.get(key, []) for key in keys.values()]
    ties: Ties = {}
    if nodes is not None and members:
        found = [[row for row in rows if nodes.centroid[row]] or rows for rows in found]
        own = zip(keys, found, strict=True)
        ties = {zone: [Connector(str(nodes.ids[r])) for r in rows] for zone, rows in own if rows}
    file = _zone_file(sources, set(keys.values()), len(ties) < len(keys), reading)
    if file is not None:
        listed = {
            zone: file.connectors[key] for zone, key in keys.items() if key in file.connectors
        }
        if listed:
            reading.note(f"{name} names zones, and {file.name} gives the nodes of each.")
        ties |= listed
        loose_ends = {
            z: file.places[k] for z, k in keys.items() if z not in ties and k in file.places
        }
        return ties | (_nearest(loose_ends, file.name, network, reading) if loose_ends else {})
    if nodes is None or not members:
        if sources.ids == "zone":
            raise InputError(
                'demand.ids = "zone" needs network.zones, or a file of nodes with a column zone_id'
            )
        return {}
    if sources.ids is None and _are_nodes(match(nodes.ids, zones), found):
        reading.note(
            f"{name} is taken to name nodes, since {nodes.name} does not give each of its zones "
            'one node. If it names zones, set demand.ids = "zone".'
        )
        return {}
    if not ties:
        raise InputError(
            f"{name} has trips for the zones {some(zones)}, to which {nodes.name} gives no node. "
            'If the table names nodes, set demand.ids = "node".'
        )
    if any(own != [Connector(str(zone))] for zone, own in ties.items()):
        reading.note(f"{name} names zones, and {nodes.name} gives the node of each.")
    return ties


def _zone_file(
    sources: ZoneSources, zones: set[str], is_needed: bool, reading: Reading
) -> ZoneFile | None:
    """The file that the user named, or else the one beside the links if it has these zones."""
    if not (sources.named or (sources.beside and is_needed)):
        return None
    try:
        file = read_zone_file(sources.named or sources.beside or "", reading)
    except InputError as error:
        if sources.named:
            raise
        reading.warn(f"The file of zones is passed over: {error}")
        return None
    if not (file.connectors or file.places):
        lack = f"{file.name} gives its zones no nodes, no x and y, and no boundary"
        if sources.named:
            raise InputError(lack)
        if sources.nodes is None or not any(sources.nodes.zone):
            reading.warn(f"{lack}, so each is taken to be the node that has its id.")
        return None
    if sources.named:
        return file
    can_place = sources.nodes is not None and np.isfinite(sources.nodes.position).any()
    if 2 * len(zones & {*file.connectors, *(file.places if can_place else ())}) > len(zones):
        return file
    lacks = "does not have the zones of the trips" if can_place else "needs the nodes' coordinates"
    reading.warn(f"{file.name} is passed over, since it {lacks}.")
    return None


def _are_nodes(as_nodes: Ints, members: Sequence[list[int]]) -> bool:
    """Whether ids make sense as nodes: each in its own zone, or too many to be those of zones."""
    sizes = np.array([len(rows) for rows in members])
    pairs = zip(as_nodes.tolist(), members, strict=True)
    in_own_zone = all(node in rows for node, rows in pairs if rows) and (sizes != 1).any()
    zones_are_areas = (sizes != 1).mean() > 0.5
    return bool(in_own_zone or ((as_nodes >= 0).all() and (sizes == 0).any() and zones_are_areas))


def _nearest(
    places: Mapping[Any, tuple[float, float]], name: str, network: Network, reading: Reading
) -> Ties:
    """Each zone tied to the centroid that has its id, or else to the nearest node."""
    from scipy.spatial import KDTree

    known = np.flatnonzero(np.isfinite(network.positions).all(axis=1))
    if not len(known):
        raise InputError(f"{name} says where zones lie, so network.nodes must give coordinates")
    two_way = known[np.isin(known, network.tail) & np.isin(known, network.head)]
    known = two_way if 2 * len(two_way) > len(known) else known
    points, wanted = (
        np.clip(p, -1e15, 1e15) for p in (network.positions[known], [*places.values()])
    )
    extent = np.ptp(points, axis=0).max()
    in_degrees = extent < 5 and (abs(points) <= (180, 90)).all()
    scale = np.array([np.cos(np.radians(points[:, 1].mean())) if in_degrees else 1, 1])
    distance, nearest = KDTree(points * scale).query(wanted * scale)
    if np.median(distance) > extent:
        raise InputError(f"the zones in {name} lie far from all nodes. Are both in the same units?")
    at, namesake = known[nearest], match(network.nodes, places)
    is_own = (namesake >= 0) & (~network.through[namesake] | ((at == namesake).mean() > 0.8))
    at = np.where(is_own, namesake, at)
    reading.note(f"{len(at):,} zones have a place in {name}, and each is tied to its nearest node.")
    zones = np.array(list(places))
    if len(shared := zones[np.bincount(at)[at] > 1]):
        reading.warn(
            f"The zones {some(shared)} share their nearest node with another, so trips between "
            "those count as within a zone."
        )
    return {zone: [Connector(str(network.nodes[n]))] for zone, n in zip(places, at, strict=True)}


def _zone_nodes(zones: Ids, ties: Ties, network: Network, reading: Reading) -> tuple[Network, Ids]:
    """The network with a centroid for each zone that is not one node, and the node of each zone."""
    named = list({own.node: None for connectors in ties.values() for own in connectors})
    at = match(network.nodes, named)
    exact = {node: str(network.nodes[n]) for node, n in zip(named, at, strict=True) if n >= 0}
    nodes, wide = {}, {}
    for zone, connectors in ties.items():
        reached = [own._replace(node=exact[own.node]) for own in connectors if own.node in exact]
        if len(set(reached)) > 1 or any(own.direction or own.minutes for own in reached):
            wide[zone] = reached
        else:
            nodes[zone] = (reached or connectors)[0].node
    if wide:
        size = network.size
        network, made = with_new_centroids(network, wide)
        nodes |= made
        reading.note(
            "A centroid is made for each zone that has several nodes or its own connectors: "
            f"{some((f'node {node} for zone {zone}' for zone, node in made.items()), 3)}. "
            f"The last {network.size - size:,} links are the connectors, which never congest."
        )
    return network, as_ids([nodes.get(zone, f"{zone} (no node)") for zone in zones.tolist()])
