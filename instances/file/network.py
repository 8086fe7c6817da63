"""The network that an instance file names, and its trip tables between that network's nodes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import find
from pigou.formulation.network.network import Network
from pigou.formulation.travellers.demand import Trips
from pigou.instances.file.document import Document
from pigou.instances.file.settings import Settings
from pigou.instances.readers import centroids
from pigou.instances.readers.background import background_by_period
from pigou.instances.readers.interactions import with_interactions
from pigou.instances.readers.links import Links, read_links
from pigou.instances.readers.marks import Marks, marked_nodes
from pigou.instances.readers.nodes import Nodes, read_nodes
from pigou.instances.readers.period_columns import When
from pigou.instances.readers.trips import trips_in_file
from pigou.instances.readers.turns import with_turns
from pigou.instances.readers.zone_file import zone_file_beside
from pigou.instances.readers.zones import ZoneSources, at_nodes
from pigou.instances.tables.reading import Reading, most_rows

UNKNOWN_NODES = 50_000
"""How many nodes the other tables may have rows for, where the links have a problem."""


def read_network_and_trips(
    settings: Settings, document: Document, reading: Reading
) -> tuple[Links | None, Mapping[str, Trips]]:
    """The links, unless they have a problem, and each trip table by its path."""
    own, links, nodes = settings.network, None, None
    with reading.attempt():
        links = read_links(own.links, own, reading, settings.vehicles, periods=_whens(settings))
    network = links.network if links else None
    for travellers in (c for c in settings.classes if "pce" not in c.model_fields_set):
        if links and (pce := links.pce.get(travellers.name, 1)) != 1:
            travellers.pce = pce
            reading.note(f"By use_definition.csv, class {travellers.name} has a pce of {pce:g}.")
    size = len(network.nodes) if network else UNKNOWN_NODES
    if network and own.interactions:
        with reading.attempt():
            network = with_interactions(network, own.interactions, reading)
    if network and own.turns:
        with reading.attempt():
            network = with_turns(network, own.turns, settings.vehicles, own.time_unit, reading)
    if own.nodes:
        with reading.attempt():
            nodes = read_nodes(own.nodes, own.node_columns, most_rows(size), reading)
            network = network and nodes.added_to(network, reading)
    tables = _trip_tables(settings, most_rows(size**2 * (len(reading.periods) or 1)), reading)
    if links is None or network is None or (own.nodes and nodes is None):
        return links, tables
    given = network
    named = own.zones or (own.links if links.has_connectors else None)
    sources = ZoneSources(nodes, named, zone_file_beside(own.links), settings.demand.ids)
    if tables:
        with reading.attempt():
            tables, network = at_nodes(tables, network, sources, reading)
    marks = marked_nodes(given, sources)
    marked = find(network.nodes, given.nodes[marks.at])
    if own.centroids is None:
        network = _with_likely_centroids(network, Marks(marked, marks.name), nodes, tables, reading)
        return replace(links, network=network), tables
    with reading.attempt(document.where("network", "centroids")):
        made = np.flatnonzero(find(given.nodes, network.nodes) < 0)
        network = centroids.with_centroids(network, own.centroids, tables.values())
        if len(more := np.r_[made, marked] if own.centroids == "zones" else made):
            network = centroids.with_more_centroids(network, more)
    return replace(links, network=network), tables


def with_background(links: Links, settings: Settings, reading: Reading) -> Links:
    """The links with the background traffic of each period's columns, and then of its table."""
    network, source = links.network, settings.network.background
    parts = [own.network.preload for own in links.by_period] or [network.preload]
    flows = np.array([np.pad(own, (0, network.size - len(own))) for own in parts])
    if source:
        with reading.attempt():
            listed = background_by_period(source, network, reading)
            flows = np.where(
                np.isnan(listed), flows, listed * (settings.network.capacity_factor or 1)
            )
    if not flows.any():
        return replace(links, network=replace(network, background=None)) if source else links
    if settings.network.capacity_factor:
        reading.note("network.capacity_factor multiplies the background traffic too.")
    own = [*flows] if (flows != flows[0]).any() else []
    return replace(links, network=replace(network, background=flows[0]), background=own)


def _whens(settings: Settings) -> list[When]:
    return [When(p.name, p.columns, p.time_day or p.name) for p in settings.periods or ()]


def _trip_tables(settings: Settings, most: int, reading: Reading) -> dict[str, Trips]:
    demand, tables = settings.demand, {}
    for path in settings.trip_files:
        with reading.attempt(), np.errstate(over="ignore"):
            trips = trips_in_file(path, demand, reading, most)
            tables[path] = trips if demand.scale == 1 else trips.scaled(demand.scale)
    return tables


def _with_likely_centroids(
    network: Network,
    marks: Marks,
    nodes: Nodes | None,
    tables: Mapping[str, Trips],
    reading: Reading,
) -> Network:
    """The network with the centroids that its zone ids mark, if its files name none outright."""
    if len(marked := marks.at) and not (nodes is not None and nodes.centroid.any()):
        if network.through[marked].any() and centroids.look_like_centroids(network, marked):
            reading.note(
                f"The {len(marked):,} nodes that have a zone in {marks.name} are taken for "
                "centroids, which no route passes through. If they are junctions, set "
                "network.centroids = []."
            )
            return centroids.with_more_centroids(network, marked)
        zones, is_likely = marked[network.through[marked]], True
    elif network.through.all():
        zones, is_likely = centroids.nodes_with_trips(network, tables.values()), False
    else:
        return network
    if centroids.can_be_passed(network, zones) and (
        is_likely or centroids.look_like_centroids(network, zones)
    ):
        reading.note(
            "Routes may pass through the nodes of zones. If those are centroids, and not "
            'junctions, set network.centroids = "zones".'
        )
    return network
