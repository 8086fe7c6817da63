"""The nodes that files mark as zones, and whether those are centroids, where no file says so."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pigou.formulation.arrays import Ints
from pigou.formulation.errors import InputError
from pigou.formulation.network.network import Network
from pigou.formulation.routes.shortest import Search
from pigou.formulation.travellers.demand import Trips
from pigou.instances.readers.centroids import nodes_with_trips, with_more_centroids
from pigou.instances.readers.nodes import Nodes
from pigou.instances.readers.zone_file import Connector, read_zone_file
from pigou.instances.readers.zones import ZoneSources
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import loose, match

NO_ZONE = ("", "0", "-1")
"""What a table of nodes has for the zone of a node that lies in none."""
SAMPLED_ZONES = 50


class Marks(NamedTuple):
    """The positions of the marked nodes, and the file that marks them."""

    at: Ints
    name: str


def marked_nodes(network: Network, sources: ZoneSources) -> Marks:
    """The nodes that each stand for a zone, unless all do."""
    if sources.nodes is not None and any(sources.nodes.zone):
        at, name = _by_zone_id(network, sources.nodes), sources.nodes.name
    else:
        at, name = _by_zone_file(network, sources)
    at = np.unique(at[at >= 0])
    return Marks(at if len(at) < len(network.nodes) else at[:0], name)


def with_likely_centroids(
    network: Network,
    marks: Marks,
    nodes: Nodes | None,
    tables: Mapping[str, Trips],
    reading: Reading,
) -> Network:
    """The network with the centroids that its zone ids mark, if its files name none outright."""
    if len(marked := marks.at) and not (nodes is not None and nodes.centroid.any()):
        if network.through[marked].any() and _look_like_centroids(network, marked):
            reading.note(
                f"The {len(marked):,} nodes that have a zone in {marks.name} are taken for "
                "centroids, which no route passes through. If they are junctions, set "
                "network.centroids = []."
            )
            return with_more_centroids(network, marked)
        zones, is_likely = marked[network.through[marked]], True
    elif network.through.all():
        zones, is_likely = nodes_with_trips(network, tables.values()), False
    else:
        return network
    if _can_be_passed(network, zones) and (is_likely or _look_like_centroids(network, zones)):
        reading.note(
            "Routes may pass through the nodes of zones. If those are centroids, and not "
            'junctions, set network.centroids = "zones".'
        )
    return network


def _can_be_passed(network: Network, at: Ints) -> bool:
    """Whether a route could enter one of these nodes from one node and leave for another."""
    entering, leaving = np.isin(network.head, at), np.isin(network.tail, at)
    sources: dict[int, set[int]] = {}
    for tail, head in zip(
        network.tail[entering].tolist(), network.head[entering].tolist(), strict=True
    ):
        sources.setdefault(head, set()).add(tail)
    exits = zip(network.tail[leaving].tolist(), network.head[leaving].tolist(), strict=True)
    return any(sources.get(tail, set()) - {head} for tail, head in exits)


def _look_like_centroids(network: Network, at: Ints) -> bool:
    """Whether these nodes hang off the roads: few are neighbours, and no route needs one."""
    is_zone = np.isin(np.arange(len(network.nodes)), at)
    start, end = is_zone[network.tail], is_zone[network.head]
    if not len(at) or (start & end).sum() > 0.1 * (start | end).sum():
        return False
    origins, costs = at[:: -(-len(at) // SAMPLED_ZONES)], np.ones(network.size)
    before, after = (
        np.isfinite(Search(own, costs).distances(origins)[:, at])
        for own in (network, with_more_centroids(network, at))
    )
    return bool((before == after).all())


def _by_zone_id(network: Network, nodes: Nodes) -> Ints:
    """The only node of each zone or, if every zone holds one, the node that has its id."""
    groups = {z: rows for z, rows in nodes.members().items() if z not in NO_ZONE or len(rows) == 1}
    rows = [own[0] for own in groups.values() if len(own) == 1]
    namesakes = [r for z, own in groups.items() for r in own if loose(str(nodes.ids[r])) == z]
    if len(namesakes) == len(groups) > 1:
        rows = namesakes
    return match(network.nodes, nodes.ids[rows if 2 * len(rows) > len(groups) else []])


def _by_zone_file(network: Network, sources: ZoneSources) -> Marks:
    """The nodes that have the ids of a file's zones, if the file puts each zone at that node."""
    nothing = Marks(np.zeros(0, dtype=int), "")
    if not (path := sources.named or sources.beside):
        return nothing
    try:
        file = read_zone_file(path, Reading())
    except InputError:  # Whoever needs the file says what is wrong with it.
        return nothing
    at = match(network.nodes, file.zones)
    if not len(at) or (at < 0).any():
        return nothing
    for zone, position in zip(file.zones, network.positions[at], strict=True):
        if zone in file.connectors:
            is_there = [own._replace(node=loose(own.node)) for own in file.connectors[zone]] == [
                Connector(zone)
            ]
        else:
            is_there = np.allclose(file.places.get(zone, position), position, 1e-6, equal_nan=True)
        if not is_there:
            return nothing
    return Marks(at, file.name)
