"""Tables of traffic counts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.errors import InputError, some
from pigou.formulation.network.counts import Counts
from pigou.formulation.network.network import Network
from pigou.formulation.travellers.classes import UserClass
from pigou.instances.readers.link_tables import (
    EVERYONE,
    Rows,
    by_period,
    class_column,
    is_a_result,
    link_rows,
    read_link_table,
)
from pigou.instances.readers.splits import choice_of, period_column
from pigou.instances.readers.toll_columns import class_columns, class_names, payers_of
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key, loose
from pigou.instances.tables.table import Table
from pigou.instances.tables.units import amounts

COUNTS = {"flow": ("count", "counts", "volume", "vehicles")}
_OF_A_CLASS = re.compile(r"(?:flow|count|volume)(?:[_-]|\s++(?![(\[]))(.+)", re.I | re.S)
_OTHER_MEASURE = re.compile(r"[(\[].*(?:day|daily|adt|min|pc[eu])", re.I)
_NAMED = "named count"


def read_counts(source: Any, network: Network, classes: Sequence[UserClass]) -> Counts:
    """Vehicles from a column ``flow`` or ``count``, and by class from ``flow_<class>`` or from
    rows with a ``class``. A row whose ``direction`` is ``both`` counts two links together.

    A link that is left out or blank has NaN. The slices of a lognormal class take their own
    counts, or else their shares of those of the whole class.
    """
    with Reading().whole() as reading:
        own = {f"flow_{name}": () for name in class_names(classes)}
        table = read_link_table(source, COUNTS | own, network, reading, _NAMED)
        for column in (n for n, title in enumerate(table.header) if key(title).startswith("toll")):
            table.use(column)  # Those who take counts read the tolls beside them.
        if len(network.periods) > 1 and period_column(table, network.periods) is None:
            raise InputError(f"{table.name} needs a column period, with {some(network.periods)}")
        parts = [_in_one_period(*own, classes, reading) for own in by_period(table, network)]
        total, back = (np.concatenate([part[n] for part in parts]) for n in (0, 2))
        blank = np.full((len(classes), network.original.size), np.nan)
        by_class = np.hstack([blank if part[1] is None else part[1] for part in parts])
        if np.isnan(total).all() and np.isnan(by_class).all():
            raise InputError(f"{table.name} has no counts")
    first = np.arange(network.size) // network.original.size * network.original.size
    together = np.where(back >= 0, first + back, -1) if (back >= 0).any() else None
    return Counts(total, None if np.isnan(by_class).all() else by_class, together)


def _in_one_period(
    table: Table, network: Network, classes: Sequence[UserClass], reading: Reading
) -> tuple[Floats, Floats | None, Ints]:
    """The totals, the counts by class, and the link that each is counted together with, or -1."""
    rows = _without_sums(link_rows(table, network, reading))
    back = np.full(network.size, -1)
    back[rows.at] = rows.back
    rows.table.refuse(
        back[rows.at] != rows.back, "the link is counted both alone and with its opposite"
    )
    found = {
        name: _counted(own, column, network, reading)
        for name, (own, column) in _sources(rows, classes).items()
    }
    total, by_class = found.pop("", None), _by_class(table.name, found, classes)
    background = network.preload + (back >= 0) * network.preload[back]
    if total is not None and is_a_result(table):  # Its flow is that of the classes.
        total += background
    added = np.full(network.size, np.nan) if by_class is None else by_class.sum(axis=0) + background
    total = added if total is None else np.where(np.isnan(total), added, total)
    # Each class's count may have been rounded to a whole vehicle.
    is_off = np.abs(total - added) > 0.01 * total + 0.5 * (1 + len(classes))
    for link in rows.at[is_off[rows.at]][:1]:
        parts = "the classes" + " and the background traffic" * bool(background[link])
        cause = f"{parts} add up to {added[link]:g}, but the total is {total[link]:g}"
        rows.table.refuse(is_off[rows.at], cause)
    return total, by_class, back


def _without_sums(rows: Rows) -> Rows:
    """Without the rows for both directions, where each direction also has a row of its own."""
    alone = rows.at[rows.back < 0]
    return rows.select(np.flatnonzero(~(np.isin(rows.at, alone) & np.isin(rows.back, alone))))


def _sources(rows: Rows, classes: Sequence[UserClass]) -> dict[str, tuple[Rows, int]]:
    """The rows and the column that count each class, and under no name all vehicles."""
    table, sources = rows.table, {}
    if (named := table.find(_NAMED)) is None:
        columns = class_columns(table, classes, _OF_A_CLASS)
        sources = {name: (rows, n) for n, name in columns.items()}
    others = table.without([n for _, n in sources.values()])
    column = others.find("the count", ("flow", *COUNTS["flow"])) if named is None else named
    if column is None:
        if not sources:
            others.need("flow", advice=f' Name the column of counts, as in "{table.name}#title".')
        return sources
    who = class_column(table, class_names(classes))
    cells = np.array([""] * table.size if who is None else table.columns[who], dtype=object)
    names = [name for name in dict.fromkeys(cells) if loose(name) not in EVERYONE]
    if who is not None and not all(payers_of(name, classes).any() for name in names):
        if who not in table.chosen:
            raise InputError(
                f"{table.name}: not all are the instance's classes. {choice_of(table, who)}"
            )
        names = []
    sources |= {name: (rows.select(np.flatnonzero(cells == name)), column) for name in names}
    return sources | {"": (rows.select(np.flatnonzero(~np.isin(cells, names))), column)}


def _counted(rows: Rows, column: int, network: Network, reading: Reading) -> Floats:
    """A count for each link. Rows that the user chose together are added."""
    at, values = rows.once(network, may_add=True), amounts(rows.table, column, reading)
    rows.table.refuse(values < 0, f"{rows.table.header[column]} is negative")
    if _OTHER_MEASURE.search(title := rows.table.header[column]):
        reading.warn(
            f"{rows.table.name}: {title!r} is read as vehicles in the period of the trip table."
        )
    parts = np.bincount(at, minlength=network.size)
    if rows.table.chosen:
        lacking = parts[at] < parts.max()
        rows.table.refuse(lacking, "the link lacks some of the chosen rows, which others have")
    return np.where(parts > 0, np.bincount(at, values, network.size), np.nan)


def _by_class(file: str, found: dict[str, Floats], classes: Sequence[UserClass]) -> Floats | None:
    """A row a class. A lognormal class comes before its slices, so that their own counts stand."""
    rows: dict[int, Floats] = {}
    owners = {name: np.flatnonzero(payers_of(name, classes)).tolist() for name in found}
    for name in sorted(found, key=lambda name: -len(owners[name])):
        if name not in class_names(classes) and [*owners.values()].count(owners[name]) > 1:
            raise InputError(f"{file} has several counts for the class {name}")
        shares = np.array([classes[m].share for m in owners[name]])
        shares = shares if shares.any() else shares + 1
        rows |= dict(zip(owners[name], np.outer(shares / shares.sum(), found[name]), strict=True))
    if rows and (absent := [c.family for m, c in enumerate(classes) if m not in rows]):
        raise InputError(
            f"{file} has counts for some classes, but no column "
            f"{some(f'flow_{name}' for name in dict.fromkeys(absent))}, and no such rows. Give all "
            "classes, or only the total."
        )
    by_class = np.array([rows[m] for m in sorted(rows)])
    return None if np.isnan(by_class).all() else by_class
