"""A table of links as it stands in one period: by titles such as ``CAP_AM``, by a column
``period``, and by GMNS's link_tod.csv."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pigou.formulation.errors import InputError, some
from pigou.instances.formats import gmns
from pigou.instances.readers.splits import period_column, rows_during
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading, files_beside, most_rows
from pigou.instances.tables.spelling import bare_title, key, loose, unit_in
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS

_CANONICAL = {key(own): name for name, aliases in LINKS.items() for own in (*aliases, name)}
_WORDS = re.compile(r"[\s_.-]+")
_TIMES = ("timeday_id", "time_day")
_VARYING = ("capacity", "free_speed", "lanes", "toll", "allowed_uses")
"""The columns of link_tod.csv that replace those of link.csv."""


class When(NamedTuple):
    """How a period is found in the links' files.

    Attributes:
        columns: Its titles that are not recognised, by the column that each stands for.
        time_day: What link_tod.csv calls it.
    """

    name: str
    columns: Mapping[str, str]
    time_day: str


def by_period(table: Table, source: Any, periods: Sequence[When], reading: Reading) -> list[Table]:
    """The table of each period, or none if the files say nothing about periods."""
    names, tables = [own.name for own in periods], []
    column, by_time = period_column(table, names), _link_tod(table, source, periods, reading)
    for number, when in enumerate(periods, start=1):
        own = table if column is None else rows_during(table, column, when.name)
        own = _with_own_titles(_with_own_vdf(own, when.name, number, reading), when.name, names)
        own = own.renamed(when.columns, f"periods.{when.name}.columns") if when.columns else own
        tables.append(own if by_time is None else _overlaid(own, by_time, when.time_day))
    return [] if all(own is table for own in tables) else tables


def _with_own_vdf(table: Table, name: str, number: int, reading: Reading) -> Table:
    """DTALite numbers the periods of its ``VDF_`` columns, or names them."""
    marks = {found[2] for own in table.header if (found := gmns.BY_PERIOD.fullmatch(key(own)))}
    mark = key(name) if key(name) in marks else str(number)
    if mark not in marks or not marks - {"", "1"}:
        return table
    reading.note(f"{table.name}: period {name} has the VDF_ columns that end in {mark}.")
    return gmns.for_one_period(table, f"vdf_cap{mark}")


def _with_own_titles(table: Table, name: str, names: Sequence[str]) -> Table:
    """With ``CAP_AM`` as the capacity of the period AM, and the other periods' titles hidden."""
    for column, title in enumerate(table.header):
        words = f" {' '.join(_WORDS.split(bare_title(title).casefold()))} "
        spelled = {own: f" {' '.join(_WORDS.split(own.casefold()))} " for own in names}
        whose = max((own for own in names if spelled[own] in words), key=len, default=None)
        if whose is None or gmns.BY_PERIOD.fullmatch(key(title)):
            continue
        rest = words.replace(spelled[whose], " ", 1).split()
        side = [word for word in rest if word in ("ab", "ba")]
        stem = "_".join(word for word in rest if word not in side)
        if stem and whose == name:
            meant = "_".join([*side, _CANONICAL.get(key(stem), stem)])
            unit = f" ({own})" if (own := unit_in(title)) else ""
            table = _replacing(table, meant, unit, table.columns[column], column)
        elif stem:
            table = table.without([column])
    return table


def _replacing(
    table: Table, name: str, unit: str, cells: Sequence[str], source: int | None
) -> Table:
    """With these cells as the column of a name. Where they are blank, its own stay. They stand in
    their ``source`` column, so that one which nothing reads is still named as unused."""
    common, title = table.find(name, LINKS.get(name, ())), name + unit
    if common is not None:
        if not unit or unit == f" ({unit_in(table.header[common])})":
            title, usual = table.header[common], table.use(common)
            cells = [own or other for own, other in zip(cells, usual, strict=True)]
        table = table.without([common])
    return table.changed(source, title, cells)


def _link_tod(links: Table, source: Any, periods: Sequence[When], reading: Reading) -> Table | None:
    if not (gmns.is_gmns(links) and isinstance(source, str | Path)):
        return None
    if (path := files_beside(source).get("link_tod.csv")) is None:
        return None
    names = dict.fromkeys(("link_id", *_TIMES, *_VARYING), ())
    table = read_table(path, names, reading, most_rows(links.size))
    meant = np.any([_is_during(table, own.time_day) for own in periods], axis=0)
    if not meant.any():
        found = {cell for own in _times(table) for cell in own} - {""}
        raise InputError(
            f"{table.name} is for {some(sorted(found), 4) or 'no time of day'}, and no "
            "period is. Give a period that name, or say which it is with its key time_day."
        )
    if not meant.all():
        reading.note(table.fault(np.flatnonzero(~meant), "its time of day is no period's."))
    ids = table.use(table.need("link_id"))
    known = set(map(loose, links.columns[links.need("link_id")]))
    table.refuse(meant & [loose(own) not in known for own in ids], "link.csv has no such link")
    return table


def _times(by_time: Table) -> list[Sequence[str]]:
    return [by_time.use(n) for title in _TIMES if (n := by_time.filled(title)) is not None]


def _is_during(by_time: Table, time_day: str) -> list[bool]:
    return [loose(time_day) in map(loose, row) for row in zip(*_times(by_time), strict=True)]


def _overlaid(links: Table, by_time: Table, time_day: str) -> Table:
    """The links with the cells of link_tod.csv's rows for one time of day."""
    own = by_time.select(np.flatnonzero(_is_during(by_time, time_day)))
    row = {loose(link): n for n, link in enumerate(own.columns[own.need("link_id")])}
    if len(row) < own.size:
        raise InputError(f"{own.name} has a link twice for {time_day}")
    at = [row.get(loose(link)) for link in links.columns[links.need("link_id")]]
    for title in _VARYING:
        if (column := own.filled(title)) is not None:
            cells = own.use(column)
            name = _CANONICAL.get(key(title), title)
            links = _replacing(links, name, "", ["" if n is None else cells[n] for n in at], None)
    return links
