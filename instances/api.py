"""Networks and trips for use from Python: from files, data frames, matrices and graphs."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import as_ids
from pigou.formulation.errors import InputError
from pigou.formulation.network.network import Network
from pigou.formulation.travellers.demand import Trips
from pigou.instances.file.document import Document, copied
from pigou.instances.formats import graph
from pigou.instances.readers.background import background_by_period
from pigou.instances.readers.centroids import with_centroids
from pigou.instances.readers.interactions import with_interactions
from pigou.instances.readers.links import build_links, read_links
from pigou.instances.readers.nodes import read_nodes
from pigou.instances.readers.settings import LinkSettings, TripSettings, allowances
from pigou.instances.readers.toll_columns import tolls_among_roads
from pigou.instances.readers.trips import build_trips, matrix_trips, trips_in_file
from pigou.instances.readers.turns import with_turns
from pigou.instances.tables.header import as_text
from pigou.instances.tables.parse import frame_table, tracked
from pigou.instances.tables.reading import MAX_ZONES, Reading, most_rows, within_limit
from pigou.instances.tables.titles import TRIPS, has


def read_network(links: Any, nodes: Any = None, *, centroids: Any = None, **keys: Any) -> Network:
    """A network from a file, a data frame of links, or a networkx graph.

    Args:
        links: A graph's edges have the attributes that a table has as columns. Its nodes may have
            ``x`` and ``y`` or ``pos``, and ``centroid``. An undirected edge is two links.
        nodes: A file or data frame of nodes.
        centroids: The nodes that a route may not pass through.
        keys: Those of ``[network]``, such as ``time_unit`` (minutes by default) and ``columns``.
            ``interactions``, ``turns`` and ``background`` are files or data frames. ``allow`` is as
            in an instance file.
    """
    with Reading().whole() as reading:
        reading.allowed = allowances(keys.pop("allow", ()))
        node_columns, interactions = keys.pop("node_columns", {}), keys.pop("interactions", None)
        turns, background = keys.pop("turns", None), keys.pop("background", None)
        settings = Document("read_network", Path(), copied(keys)).checked(LinkSettings, reading)
        if settings is not None and (network := _network(links, settings, reading)):
            if nodes is not None:
                found = read_nodes(nodes, node_columns, most_rows(len(network.nodes)), reading)
                network = found.added_to(network, reading)
            if interactions is not None:
                network = with_interactions(network, interactions, reading)
            if turns is not None:
                network = with_turns(network, turns, {}, settings.time_unit, reading)
            if background is not None:
                usual, factor = network.preload, settings.capacity_factor or 1
                (flows,) = background_by_period(background, network, usual, factor, reading)
                network = replace(network, background=flows)
            if centroids is not None:
                network = with_centroids(network, centroids)
    assert network is not None
    return network


def _network(source: Any, settings: LinkSettings, reading: Reading) -> Network | None:
    is_graph = hasattr(source, "is_multigraph")
    if isinstance(source, str | Path):
        links = read_links(source, settings, reading, {})
    else:
        table = graph.edge_table(source) if is_graph else frame_table(source)
        links = build_links(tracked(table, reading), settings, reading, {})
    if links is None:
        return None
    if not all(links.table.is_nothing(n).all() for n in tolls_among_roads(links.table)):
        reading.warn(
            f"{links.table.name} has tolls, which a network does not keep. If they are charged "
            "today, give the instance today=Today(read_tolls(...))."
        )
    return graph.with_nodes(links.network, source) if is_graph else links.network


def read_trips(source: Any, zones: Any = None, **keys: Any) -> Trips:
    """Trips between node ids, from a file or from Python.

    Args:
        source: A path; a data frame, long or square; a square array or sparse matrix; or a
            dictionary ``{(origin, destination): trips}``. A matrix has a row for each origin.
        zones: The node of each row and column of an array. By default they count from 1.
        keys: ``columns``, ``lookup`` and ``transpose``, as in ``[demand]``, and ``allow``.
    """
    with Reading().whole() as reading:
        reading.allowed = allowances(keys.pop("allow", ()))
        for name in keys.keys() - {"columns", "lookup", "transpose"}:
            raise InputError(f"read_trips takes columns, lookup and transpose, but not {name}")
        settings = Document("read_trips", Path(), copied(keys)).checked(TripSettings, reading)
        is_array = isinstance(source, np.ndarray | list | tuple) or sparse.issparse(source)
        if zones is not None and not is_array:
            raise InputError("zones is for an array, since a table names its own")
        if settings is not None and isinstance(source, str | Path):
            trips = trips_in_file(source, settings, reading)
        elif settings is not None:
            trips = _array(source, zones) if is_array else _frame(source, settings, reading)
            if settings.transpose:
                trips = Trips(trips.destination, trips.origin, trips.volume)
    return trips


def _array(source: Any, zones: Any) -> Trips:
    try:
        matrix = sparse.coo_array(source if sparse.issparse(source) else np.asarray(source, float))
    except (TypeError, ValueError):
        raise InputError("a matrix of trips must hold numbers, in rows of one length") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix of trips must be square, not of shape {matrix.shape}")
    within_limit("the matrix", matrix.shape[0], MAX_ZONES, "zones")
    ids = as_ids(np.arange(1, matrix.shape[0] + 1) if zones is None else zones)
    if not len(ids) == len(set(ids.tolist())) == matrix.shape[0]:
        raise InputError(f"the matrix needs {matrix.shape[0]} different zones")
    return Trips(ids[matrix.row], ids[matrix.col], matrix.data)


def _frame(source: Any, settings: TripSettings, reading: Reading) -> Trips:
    if isinstance(source, Mapping) and all(isinstance(k, tuple) and len(k) == 2 for k in source):
        origins, destinations = ([as_text(pair[end]) for pair in source] for end in (0, 1))
        source = {"origin": origins, "destination": destinations, "trips": list(source.values())}
    table = frame_table(source)
    titles = [as_text(title) for title in getattr(source, "columns", ())]
    is_long = has(table, TRIPS, "origin") and table.header == titles
    if titles and not is_long and not settings.columns and _labels_are_zones(source):
        try:
            values = source.to_numpy(dtype=float, na_value=0.0)
        except (TypeError, ValueError):
            raise InputError("a square data frame of trips must hold numbers") from None
        return matrix_trips(values, as_ids(source.index), as_ids(source.columns), table.name)
    return build_trips(tracked(table, reading), settings, reading)


def _labels_are_zones(frame: Any) -> bool:
    """Whether the index has the origins, as it does after ``pivot``."""
    across, down = (set(map(as_text, labels)) for labels in (frame.columns, frame.index))
    if not all(title.isdecimal() for title in across):
        return across <= down
    if across != down and type(frame.index).__name__ == "RangeIndex" and frame.index.name is None:
        raise InputError(
            "a data frame of trips needs the columns origin, destination and trips, or the same "
            "zones as its index and as its columns"
        )
    return True
