"""The edges that OSMnx writes, which are in metres and seconds without saying so."""

import re

from pigou.instances.tables.spelling import readings
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS, has

_FASTEST = 60
"""Metres a second. Where length over time is more, the times have been converted."""


def standard_links(table: Table) -> Table:
    """The edges with their units in the titles, and the fewest lanes of a merged road."""
    titles = set(table.header)
    if "length" not in titles or not ("osmid" in titles or {"u", "v", "key"} <= titles):
        return table
    length = table.header.index("length")
    for time in map(table.header.index, titles & {"travel_time", "travel_tim"}):
        if _total(table, length) < _FASTEST * _total(table, time):
            table = table.changed(time, "travel_time (s)")
    if "maxspeed" in titles and not has(table, LINKS, "speed"):
        speed = table.header.index("maxspeed")
        table = table.changed(speed, "speed (km/h)", list(map(_limit, table.columns[speed])))
    if "lanes" in table.header:
        lanes = table.header.index("lanes")
        table = table.changed(lanes, "lanes", list(map(_fewest, table.columns[lanes])))
    return table.changed(length, "length (m)")


def _total(table: Table, column: int) -> float:
    return sum(min(readings(cell).values(), default=0) for cell in table.columns[column][:1000])


def _limit(cell: str) -> str:
    """The mean of a road's speed limits, which OpenStreetMap has in km/h unless they say mph."""
    found = re.findall(r"(?<![\w:.])([0-9]{1,3}(?:\.[0-9]+)?) ?(?:(mph)|km/?h)?(?![\w.])", cell)
    limits = [float(number) * (1.609344 if mph else 1) for number, mph in found]
    return f"{sum(limits) / len(limits):.6f}" if limits else ""


def _fewest(cell: str) -> str:
    is_list = cell.startswith("[")
    return min(re.findall(r"\d{1,2}", cell), key=int, default="") if is_list else cell
