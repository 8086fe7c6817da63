"""Tables that say something about some links, such as tolls, counts and bans.

A row names its link by ``link``, or by ``from_node`` and ``to_node``, and may give a direction.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from pigou.formulation.arrays import Floats, Ids, Ints, Mask, find
from pigou.formulation.errors import InputError, some
from pigou.formulation.network.network import Network
from pigou.instances.readers.allowed_uses import is_a_use
from pigou.instances.readers.directions import BACK, BOTH, FORWARD, flagged_ways, way_of
from pigou.instances.readers.sides import is_sided, sides
from pigou.instances.readers.splits import (
    CLASS_TITLE,
    PERIOD_TITLE,
    choice_of,
    period_column,
    repeated,
    rows_during,
    splitting,
)
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading, most_rows
from pigou.instances.tables.spelling import as_spelled, key, loose, match, unit_in
from pigou.instances.tables.table import Names, Table
from pigou.instances.tables.titles import LINK_KEYS, LINKS, has, with_ends

EVERYONE = {"", "all", "*", "total"}
"""What stands for every class in a column of classes."""
_MARKS = ("include", "included", "selected", "active", "enabled")
_DIRECTION = ("direction", "dir", "direction_of_travel", "travel_direction")
_AMOUNT = re.compile("toll|charge|price|flow|count|volume|vehicles")


class Rows(NamedTuple):
    """The rows of a table, and where the link of each stands in the network.

    Attributes:
        back: The same for the opposite link where a row is for both directions, and else -1.
    """

    table: Table
    at: Ints
    back: Ints

    def select(self, rows: Any) -> "Rows":
        """Those at these positions."""
        return Rows(self.table.select(rows), self.at[rows], self.back[rows])

    def each_way(self) -> "Rows":
        """With a row of its own for each opposite link."""
        both = np.flatnonzero(self.back >= 0)
        at = np.r_[self.at, self.back[both]]
        return Rows(self.table.select(np.r_[: len(self.at), both]), at, np.full(len(at), -1))

    def once(self, network: Network, may_add: bool = False) -> Ints:
        """The links, in a table that may name each only once."""
        amounts = [n for n, title in enumerate(self.table.header) if _AMOUNT.match(key(title))]
        if again := repeated(self.table.without(amounts), self.at, may_add):
            link = network.describe(self.at[again.rows[0]])
            raise InputError(self.table.fault(again.rows, f"{link} {again.cause}"))
        return self.at


def read_link_table(
    source: Any, names: Names, network: Network, reading: Reading, value: str = ""
) -> Table:
    """A table whose rows name links, and which has some of these columns."""
    names = {**LINK_KEYS, **names}
    table = with_ends(read_table(source, names, reading, most_rows(network.size), value))
    if is_a_result(table):
        table.unused.clear()
    return table


def by_period(table: Table, network: Network) -> list[tuple[Table, Network]]:
    """Each period's rows, with its links. A row that names no period is for all of them."""
    if not network.periods or (column := period_column(table, network.periods)) is None:
        return [(table, own) for own in network.by_period]
    return [
        (rows_during(table, column, name), own)
        for name, own in zip(network.periods, network.by_period, strict=True)
    ]


def is_a_result(table: Table) -> bool:
    """Whether it is a ``links.csv`` of ours, which also carries the network's own columns."""
    return {"link", "from_node", "to_node", "flow", "time", "toll"} <= set(table.header)


def describes_roads(table: Table) -> bool:
    """Whether it is a network's table of links too."""
    return any(has(table, LINKS, name) for name in ("free_flow_time", "length", "lanes"))


def named_links(source: Any, network: Network, reading: Reading) -> Ids:
    """The ids of the links in a list of ids, or in the rows of a table."""
    network = network.original
    if isinstance(source, list):
        return as_spelled(network.link_ids, source, "link")
    table = marked_rows(read_link_table(source, {}, network, reading), (), reading)
    return network.link_ids[link_rows(table, network, reading).each_way().once(network)]


def banned_links(
    source: Any, name: str, classes: Collection[str], network: Network, reading: Reading
) -> Ids:
    """The same for the bans of the class with this name. A table may list those of all classes."""
    if isinstance(source, list):
        return named_links(source, network, reading)
    table = read_link_table(source, {}, network, reading)
    if table.size == 0:
        reading.warn(f"{table.name} has no rows, so it bans no link.")
    table = marked_rows(table, ("banned", "ban"), reading)
    if (column := class_column(table, classes, or_uses=False)) is not None:
        cells, known = table.columns[column], {*map(loose, classes), *EVERYONE}
        table.refuse([loose(c) not in known for c in cells], lambda n: f"no class is {cells[n]!r}")
        table = table.select(np.flatnonzero([loose(c) in {loose(name), *EVERYONE} for c in cells]))
    return network.link_ids[link_rows(table, network, reading).each_way().at]


def marked_rows(table: Table, titles: Sequence[str], reading: Reading) -> Table:
    """The rows of a list that no column of yes and no leaves out, by one of these titles or by
    one such as ``include``."""
    for title in (*titles, *_MARKS):
        column = table.filled(title)
        if column is not None and not (marked := table.flags(column, blank=False)).all():
            reading.note(
                f"{table.name}: only the {marked.sum():,} of {table.size:,} rows that "
                f"{table.header[column]!r} marks are used."
            )
            table = table.select(np.flatnonzero(marked))
    return table


def class_column(table: Table, classes: Collection[str], or_uses: bool = True) -> int | None:
    """The column that says who a row is for. Its cells tell it from one of classes of road."""
    known = set(map(loose, classes))
    for column, title in enumerate(() if is_a_result(table) else table.header):
        cells = set(table.columns[column]) if CLASS_TITLE.fullmatch(key(title)) else ()
        if any(loose(cell) in known or (or_uses and is_a_use(cell)) for cell in cells):
            table.use(column)
            return column
    return None


def link_rows(table: Table, network: Network, reading: Reading) -> Rows:
    """The links of a table of one period, each in the direction that its row gives."""
    if is_a_result(table) and table.find("period") is None:
        return Rows(table, links_of_rows(table, network), np.full(table.size, -1))
    if (split := splitting(table, PERIOD_TITLE)) is not None and not describes_roads(table):
        text = f"{table.name}: {choice_of(table, split)}"
        reading.refuse_or_warn(text)
    table, ways, paired = _ways(table, reading)
    at, swapped = _located(table, network, ways == BACK)
    twin = twins(network)[at]
    opposite, count = _between(network, network.head[at], network.tail[at])
    opposite, is_listed = np.where(twin >= 0, twin, opposite), np.isin(twin, at)
    link = table.find("link", LINK_KEYS["link"])
    if not paired and link is not None and "-back" in "".join(table.columns[link]):
        # A table that names the ways back has only copied the directions of their roads.
        ways = np.where((ways == BOTH) & np.isin(opposite, at), np.nan, ways)
    turned = _turned(network)[at]
    flipped = np.where(turned, ways == FORWARD, ways == BACK) & ~swapped
    both = (ways == BOTH) & (opposite >= 0)
    if describes_roads(table) or has(table, LINKS, "directed"):
        both &= ~np.isin(opposite, at)
    table.refuse((flipped | both) & (twin < 0) & (count > 1), "several links run the other way")
    lost = flipped & (opposite < 0) & (~turned | bool(paired))
    is_idle = np.all([table.is_nothing(n) for n in paired], axis=0) & bool(paired)
    table.refuse(lost & ~is_idle, "the link does not run in this direction")
    lost |= flipped & is_idle & np.isin(opposite, at)
    _doubt(table, np.isnan(ways) & (twin >= 0) & ~is_listed, reading)
    at = np.where(flipped & (opposite >= 0), opposite, at)
    return Rows(table, at, np.where(both, opposite, -1)).select(np.flatnonzero(~lost))


def _ways(table: Table, reading: Reading) -> tuple[Table, Floats, list[int]]:
    """The table, and the way that each row says, or NaN. With columns such as ``AB_toll`` and
    ``BA_toll`` it has each row twice, and the third part is the columns that these became."""
    ways = np.full(table.size, np.nan)
    if reading.as_version_1:
        return table, ways, []
    there, back = sides(table)
    halves = {n for pair in there.made_of.values() for n in pair if is_sided(there.header[n])}
    if paired := [n for n in there.made_of.keys() - halves if _AMOUNT.match(key(there.header[n]))]:
        return there.above(back).without(halves), np.repeat([FORWARD, BACK], table.size), paired
    if (flags := flagged_ways(table)) is not None:
        return table, flags.astype(float), []
    if (column := table.filled("direction", _DIRECTION)) is not None:
        meaning = {cell: way_of(cell) for cell in set(table.columns[column])}
        if {*meaning.values()} != {None}:
            ways = np.array([meaning[cell] for cell in table.use(column)], dtype=float)
            if not has(table, LINK_KEYS, "from_node", "to_node"):
                cause = f"{table.header[column]} is not 1, -1 or both, as on other rows"
                table.refuse(np.isnan(ways) & ~table.blank(column), cause)
    elif any(way_of(unit_in(t)) == BOTH for t in table.header if _AMOUNT.match(key(t))):
        ways[:] = BOTH  # As in count (two-way).
    return table, ways, []


def _doubt(table: Table, unsaid: Mask, reading: Reading) -> None:
    """Rows that name a two-way road by its id alone are for the link with that id."""
    if unsaid.any() and not has(table, LINK_KEYS, "from_node", "to_node"):
        advice = "Give a direction of 1, -1 or both, or name the link by from_node and to_node."
        if (column := table.filled("direction", _DIRECTION)) is not None:
            unknown = unsaid & ~table.blank(column)
            table.refuse(unknown, f"{table.header[column]} names no way of this road. {advice}")
        cause = f"the road runs both ways, and the row is only for the way from A to B. {advice}"
        reading.warn(table.fault(np.flatnonzero(unsaid), cause))


def _located(table: Table, network: Network, is_back: Mask) -> tuple[Ints, Mask]:
    """The link of each row, and whether it runs from the row's ``to_node`` to its ``from_node``."""
    start, end = (table.find(name, LINK_KEYS[name]) for name in ("from_node", "to_node"))
    if start is None or end is None or not is_back.any():
        return links_of_rows(table, network), np.zeros(table.size, dtype=bool)
    size, ends = len(network.nodes), np.array([table.columns[start], table.columns[end]])
    tail, head = (match(network.nodes, own) for own in ends)
    swapped = (
        is_back & (tail >= 0) & ~np.isin(tail * size + head, network.tail * size + network.head)
    )
    for column, cells in zip((start, end), np.where(swapped, ends[::-1], ends), strict=True):
        table = table.changed(column, table.header[column], cells.tolist())
    return links_of_rows(table, network), swapped


def twins(network: Network) -> Ints:
    """Where the link ``<id>-back`` of each link stands, or -1."""
    ids = network.link_ids
    return np.full(len(ids), -1) if ids.dtype.kind == "i" else find(ids, np.char.add(ids, "-back"))


def _turned(network: Network) -> Mask:
    """Which links run from B to A of their own row in the network's file."""
    columns = network.attributes or {}
    for title in columns:
        if key(title) in (*_DIRECTION, "oneway", "directed"):
            meaning = {cell: way_of(str(cell)) for cell in set(columns[title].tolist())}
            is_back = [meaning.get(cell) == BACK for cell in columns[title].tolist()]
            return np.isin(network.link_ids, columns["link"][is_back])
    return np.zeros(network.size, dtype=bool)


def links_of_rows(table: Table, network: Network) -> Ints:
    """Where the link of each row stands in the network."""
    link, start, end = (table.find(name, aliases) for name, aliases in LINK_KEYS.items())
    if start is None or end is None:
        advice = " Name each link by link, or by from_node and to_node."
        link = table.need("link", LINK_KEYS["link"], advice)
    at = np.full(table.size, -1)
    if link is not None and len(rows := np.flatnonzero([*map(bool, table.columns[link])])):
        ids = table.select(rows).ids(link)
        at[rows] = match(network.link_ids, ids)
        if (unknown := at[rows] < 0).any():
            cause = f"the network has no link {some(ids[unknown])}"
            raise InputError(table.fault(rows[unknown], cause))
    if start is not None and end is not None:
        has_ends = [*map(any, zip(table.columns[start], table.columns[end], strict=True))]
        if len(rows := np.flatnonzero(has_ends)):
            at[rows] = _by_ends(table.select(rows), start, end, at[rows], network)
    table.refuse(at < 0, "no link is named")
    return at


def _between(network: Network, tail: Ints, head: Ints) -> tuple[Ints, Ints]:
    """The first link between each two nodes, or -1, and how many there are."""
    size = len(network.nodes)
    keys, first, counts = np.unique(
        network.tail * size + network.head, return_index=True, return_counts=True
    )
    at = find(keys, np.where((tail >= 0) & (head >= 0), tail * size + head, -1))
    return np.where(at >= 0, first[at], -1), np.where(at >= 0, counts[at], 0)


def _by_ends(table: Table, start: int, end: int, named: Ints, network: Network) -> Ints:
    """The links with these ends. Where ``named`` already has one, the ends must be its own, or
    those of its way back."""
    tails, heads = table.ids(start), table.ids(end)
    tail, head = match(network.nodes, tails), match(network.nodes, heads)
    twin = twins(network)[named]
    named = np.where((named >= 0) & (twin >= 0) & (network.tail[twin] == tail), twin, named)
    differs = (named >= 0) & ((network.tail[named] != tail) | (network.head[named] != head))
    if len(rows := np.flatnonzero(differs)):
        row = rows[0]
        cause = f"the network has {network.describe(named[row])}, not {tails[row]}→{heads[row]}"
        raise InputError(table.fault(rows, cause))
    first, count = _between(network, tail, head)
    if len(rows := np.flatnonzero(count == 0)):
        links = some(f"{tails[row]}→{heads[row]}" for row in rows)
        raise InputError(table.fault(rows, f"the network has no link {links}"))
    if len(rows := np.flatnonzero((count > 1) & (named < 0))):
        row = rows[0]
        parallel = network.link_ids[(network.tail == tail[row]) & (network.head == head[row])]
        cause = (
            f"{tails[row]}→{heads[row]} is ambiguous: it may be any of the links {some(parallel)}. "
            "Name it in a column link."
        )
        raise InputError(table.fault(rows, cause))
    return np.where(named >= 0, named, first)
