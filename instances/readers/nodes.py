"""Nodes: their coordinates, which are centroids, and which zone each lies in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ids, Mask
from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.network.network import Network
from pigou.instances.formats.exports import exported_table
from pigou.instances.formats.geojson import point_table
from pigou.instances.tables.parse import filled_lines, read_table, text_table
from pigou.instances.tables.reading import Reading, within_rows
from pigou.instances.tables.spelling import key, loose, match, readings
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import NODES, node_titles

_CENTROID = ("centroid", "zonecentroid", "zone")


@dataclass(frozen=True, eq=False)
class Nodes:
    """A table of nodes. ``zone`` is text, and blank for a node in no zone."""

    name: str
    ids: Ids
    position: Floats
    centroid: Mask
    zone: Ids

    def members(self) -> dict[str, list[int]]:
        """The rows of each zone, by its loose spelling."""
        members: dict[str, list[int]] = {}
        for row in np.flatnonzero(self.zone != "").tolist():
            members.setdefault(loose(self.zone[row]), []).append(row)
        return members

    def added_to(self, network: Network, reading: Reading) -> Network:
        """The network with these coordinates and centroids."""
        at = match(network.nodes, self.ids)
        if (at < 0).all():
            raise InputError(f"{self.name} has none of the network's nodes, only {some(self.ids)}")
        placed = (at >= 0) & np.isfinite(self.position).all(axis=1)
        only_zones = np.isnan(self.position).all() and (any(self.zone) or self.centroid.any())
        if not only_zones and len(absent := np.delete(network.nodes, at[placed])):
            reading.warn(f"{self.name} has no coordinates for the nodes {some(absent)}.")
        points = zip(
            network.nodes[at[placed]].tolist(), self.position[placed].tolist(), strict=True
        )
        centroid = ~network.through
        centroid[at[(at >= 0) & self.centroid]] = True
        return replace(
            network,
            coordinates={node: (x, y) for node, (x, y) in points} or None,
            centroids=network.nodes[centroid],
        )


def read_nodes(source: Any, columns: Mapping[str, str], most: int, reading: Reading) -> Nodes:
    """The nodes in a data frame, or in a file of any format and at most so many rows."""
    for name in columns.keys() - NODES:
        raise InputError(f"unknown key network.node_columns.{name}. {suggest(name, NODES)}")
    names = NODES | dict.fromkeys(columns.values(), ())

    def parse(text: str, name: str) -> Table:
        if text[:999].lstrip().startswith("{") or name.casefold().endswith("json"):
            within_rows(name, text.count('"coordinates"'), most)
            return point_table(text, name)
        if exported := exported_table(text, name, "nodes", reading):
            return exported
        within_rows(name, filled_lines(text, most), most)
        # TNTP node files may have metadata, a header behind a tilde, and rows that end in ;.
        text = re.sub(r"(?m)^[ \t]*(?:<[A-Z ]+>.*|~(?=[ \t]*(?i:node)\b))|;[ \t]*$", "", text)
        table = text_table(text, name, names, reading)
        if len(table.header) >= 3 and all(map(readings, table.header[:3])):
            reading.note(f"{name} has no header, so its columns are read as node, x and y.")
            return table.headed(["node", "x", "y"])
        return table

    return _nodes(read_table(source, names, reading, most, parse=parse), columns)


def _nodes(table: Table, columns: Mapping[str, str]) -> Nodes:
    table = node_titles(table.renamed(columns, "network.node_columns"))
    ids = table.ids(table.need("node", NODES["node"]))
    if table.size == 0:
        raise InputError(f"{table.name} has no nodes")
    centroid = np.zeros(table.size, dtype=bool)
    if (column := table.filled("centroid", NODES["centroid"])) is not None:
        # TransCAD has the zone's number there.
        numbered = [re.sub(r"^[1-9]\d*$", "1", loose(cell)) for cell in table.columns[column]]
        centroid = table.changed(column, table.header[column], numbered).flags(column, blank=False)
    elif (column := table.filled("node_type")) is not None:
        centroid = np.array([key(cell) in _CENTROID for cell in table.use(column)])
    zone = np.full(table.size, "")
    if (zones := table.filled("zone", NODES["zone"])) is not None:
        rows = np.flatnonzero(~table.blank(zones))
        named = table.select(rows).ids(zones).astype(str)
        zone = zone.astype(named.dtype)
        zone[rows] = named
    position = np.full((table.size, 2), np.nan)
    if (column is None and zones is None) or table.find("x", NODES["x"]) is not None:
        for axis, name in enumerate("xy"):
            column = table.need(name, NODES[name])
            position[:, axis] = table.numbers(column, np.nan)
    _, first, which = np.unique(ids, return_index=True, return_inverse=True)
    moved = ~np.isclose(position, position[first[which]], 0, 0, equal_nan=True).all(axis=1)
    table.refuse(moved, lambda n: f"node {ids[n]} lies elsewhere on {table.place(first[which[n]])}")
    return Nodes(table.name, ids[first], position[first], centroid[first], zone[first])
