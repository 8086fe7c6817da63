"""The network that an instance file names, and its trip tables between that network's nodes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import find
from pigou.formulation.travellers.demand import Trips
from pigou.instances.file.document import Document
from pigou.instances.file.settings import Settings
from pigou.instances.readers import centroids
from pigou.instances.readers.background import background_by_period
from pigou.instances.readers.interactions import with_interactions
from pigou.instances.readers.links import Links, read_links
from pigou.instances.readers.marks import Marks, marked_nodes, with_likely_centroids
from pigou.instances.readers.nodes import read_nodes
from pigou.instances.readers.period_columns import When
from pigou.instances.readers.trips import trips_in_file
from pigou.instances.readers.turns import with_turns
from pigou.instances.readers.zones import ZoneSources, at_nodes
from pigou.instances.tables.reading import Reading, files_beside, most_rows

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
    files = files_beside(own.links)
    beside = files.get("zone.csv") or files.get("zones.csv")
    sources = ZoneSources(nodes, named, beside, settings.demand.ids)
    if tables:
        with reading.attempt():
            tables, network = at_nodes(tables, network, sources, reading)
    marks = marked_nodes(given, sources)
    marked = find(network.nodes, given.nodes[marks.at])
    if own.centroids is None:
        network = with_likely_centroids(network, Marks(marked, marks.name), nodes, tables, reading)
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
            factor = settings.network.capacity_factor or 1
            flows = background_by_period(source, network, flows, factor, reading)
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
