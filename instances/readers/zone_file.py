"""A table that says where zones lie, or which nodes they are tied to."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.instances.formats.exports import exported_table
from pigou.instances.tables import units
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import MAX_ZONES, Reading
from pigou.instances.tables.spelling import key, loose
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import NODES, restored

ZONES = {
    "zone": ("zone_id", "taz", "zone_no", "beznr", "id"),
    "nodes": ("node", "node_id", "node_no", "knotnr", "access_node_vector", "activity_nodes"),
    "x": (*NODES["x"], "centroid_x"),
    "y": (*NODES["y"], "centroid_y"),
}
_SHAPES = ("centroid", "boundary", "geometry", "wkt")
_NUMBER = r"[-+]?(?:\d{1,15}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_POINT = re.compile(rf"({_NUMBER}) +({_NUMBER})(?: +{_NUMBER})*")


class Connector(NamedTuple):
    """A zone's tie to a node. ``direction`` is ``out`` of the zone, ``in``, or empty for both."""

    node: str
    direction: str = ""
    minutes: float = 0.0


@dataclass(frozen=True)
class ZoneFile:
    """The connectors and the place of each zone, by its loose spelling."""

    name: str
    zones: list[str]
    connectors: dict[str, list[Connector]] = field(default_factory=dict)
    places: dict[str, tuple[float, float]] = field(default_factory=dict)


def read_zone_file(source: str | Path, reading: Reading) -> ZoneFile:
    """The zones in a table, or the connectors in a file from Visum."""
    parse = partial(exported_table, role="zones", reading=reading)
    table = read_table(source, ZONES, reading, MAX_ZONES, parse=parse)
    table = restored(table, ZONES)
    zones = [loose(str(zone)) for zone in table.ids(table.need("zone", ZONES["zone"])).tolist()]
    found = ZoneFile(table.name, list(dict.fromkeys(zones)))
    for zone, connectors in zip(zones, _connectors(table), strict=True):
        if connectors:
            found.connectors.setdefault(zone, []).extend(connectors)
    for zone, place in zip(zones, _places(table), strict=True):
        if place and np.isfinite(place).all():
            found.places[zone] = place
    return found


def _connectors(table: Table) -> list[list[Connector]]:
    if (column := table.filled("nodes", ZONES["nodes"])) is None:
        return [[] for _ in range(table.size)]
    directions = [""] * table.size
    minutes: Floats = np.zeros(table.size)
    if (ways := table.filled("direction")) is not None:
        directions = [key(cell).replace("both", "") for cell in table.use(ways)]
        odd = [own not in ("out", "in", "") for own in directions]
        table.refuse(odd, "direction is neither out, in nor both")
    if (times := table.filled("time")) is not None:
        table = units.TIME.moved_to_title(table, times)
        unit = units.TIME.split(table.header[times])[1] or "minute"
        minutes = table.numbers(times, 0.0)
        table.refuse((minutes < 0) | (minutes > 1e15), "time is not a finite number of at least 0")
        minutes = minutes * units.TIME.size(unit)
    cells = np.where(table.blank(column), "", np.array(table.use(column), dtype=object))
    return [
        [Connector(node.strip(), way, time) for node in re.split("[;|]", cell) if node.strip()]
        for cell, way, time in zip(cells, directions, minutes.tolist(), strict=True)
    ]


def _places(table: Table) -> list[tuple[float, float] | None]:
    x, y = (table.filled(name, ZONES[name]) for name in "xy")
    if x is not None and y is not None:
        return list(zip(*(table.numbers(n, np.nan).tolist() for n in (x, y)), strict=True))
    for title in _SHAPES:
        if (column := table.filled(title)) is not None:
            shapes = [_rings(cell) for cell in table.use(column)]
            broken = [any(None in ring for ring in rings) for rings in shapes]
            table.refuse(broken, f"{title} has a point that is not two numbers")
            return list(map(_centre, shapes))
    return [None] * table.size


def _rings(shape: str) -> list[list[Any]]:
    """The points of each ring of a shape in well-known text, with None for what is no point."""
    rings = (ring.split(",") for ring in re.findall(r"\(([^()]+)\)", shape))
    return [[(at := _POINT.fullmatch(p.strip())) and at.groups() for p in ring] for ring in rings]


def _centre(rings: list[list[Any]]) -> tuple[float, float] | None:
    """The point, or the centre of the largest ring."""
    largest, centre = -1.0, None
    for points in (np.array(ring, dtype=float) for ring in rings if ring):
        here = points - points[0]
        there = np.roll(here, -1, axis=0)
        cross = here[:, 0] * there[:, 1] - here[:, 1] * there[:, 0]
        area = cross.sum()
        x, y = points[0] + (cross @ (here + there) / (3 * area) if area else here.mean(axis=0))
        if abs(area) > largest:
            largest, centre = abs(area), (float(x), float(y))
    return centre
