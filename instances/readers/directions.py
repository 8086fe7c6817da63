"""From roads, which may run either way or both, to a row for each one-way link."""

from collections import Counter

import numpy as np

from pigou.formulation.arrays import Ints, Mask
from pigou.formulation.errors import InputError
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key, loose, readings
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS

FORWARD, BOTH, BACK = 1, 0, -1
"""The ways that a road runs, as TransCAD and AequilibraE number them."""

_WORDS = (
    dict.fromkeys(["ab", "a-b", "a>b", "ft", "forward", "one way", "one-way", "oneway"], FORWARD)
    | dict.fromkeys(["both", "b", "two way", "two-way", "twoway", "2-way", "ab+ba"], BOTH)
    | dict.fromkeys(["both ways", "both directions", "bidirectional", "combined", "total"], BOTH)
    | dict.fromkeys(["-1", "ba", "b-a", "b>a", "tf", "reverse", "backward", "back"], BACK)
)


def one_way_links(there: Table, back: Table, reading: Reading) -> Table:
    """A row for each way that a road runs. The ways back of two-way roads come last."""
    ways = _with_capacity(_ways(there, back, reading), there, back, reading)
    if (ways == FORWARD).all():
        return _with_distinct_ids(there, reading)
    start, end = (there.need(name, LINKS[name]) for name in ("from_node", "to_node"))
    twins = np.flatnonzero(ways == BOTH)
    if len(twins):
        values = "the link's capacity" if back is there else "its own values"
        reading.note(
            f"{there.name}: {len(twins):,} of {there.size:,} links run both ways. Each way has "
            f"{values}, and the way back comes last, as the link <id>-back."
        )
    if turned := np.count_nonzero(ways == BACK):
        reading.note(f"{there.name}: {turned:,} of {there.size:,} links run only the other way.")
    there, back = with_link_ids(there), with_link_ids(back)
    link = there.need("link", LINKS["link"])
    ids = there.ids(link).astype(str).tolist()
    back = back.changed(start, "", there.columns[end]).changed(end, "", there.columns[start])
    rows = np.concatenate([np.arange(len(ways)) + len(ways) * (ways == BACK), len(ways) + twins])
    named = [*ids, *(f"{ids[row]}-back" for row in twins)]
    return there.above(back).select(rows).changed(link, there.header[link], named)


def with_link_ids(table: Table) -> Table:
    """The table with its rows' numbers as ids if it has none, so that they outlast a selection."""
    if table.filled("link", LINKS["link"]) is not None:
        return table
    numbers = [str(row + 1) for row in range(table.size)]
    return table.changed(table.find("link"), "link", numbers)


def flagged_ways(table: Table) -> Ints | None:
    """The ways of each row by a column of yes and no, such as ``directed``, if there is one."""
    if (column := table.filled("directed", LINKS["directed"])) is not None:
        return _one_way_flags(table, column)
    if (column := table.filled("two_way", LINKS["two_way"])) is not None:
        return np.where(table.flags(column, blank=False), BOTH, FORWARD)
    return None


def _ways(table: Table, back: Table, reading: Reading) -> Ints:
    if (flagged := flagged_ways(table)) is not None:
        return _not_twice(table, flagged, reading)
    here = None if reading.as_version_1 else table.filled("dir_travel")
    if here is not None and {*map(loose, table.columns[here])} <= {"f", "t", "b"}:
        ways = np.array([{"f": FORWARD, "t": BACK}.get(loose(c), BOTH) for c in table.use(here)])
        return _not_twice(table, ways, reading)
    for name in ("dir", "direction"):
        column = table.filled(name)
        if column is not None and (coded := _coded(table, column, reading)) is not None:
            return coded
    if table.find("directed") is not None:
        reading.note(f"{table.name}: directed is blank, so every link is taken to be one-way.")
    for name in ("capacity", "free_flow_time")[: 1 if reading.as_version_1 else 2]:
        column = table.filled(name, LINKS[name])
        if column is not None and table.columns[column] is not back.columns[column]:
            reading.note(f"{table.name} has no direction, so a link runs each way with a {name}.")
            ab, ba = (own.numbers(column, 0.0) > 0 for own in (table, back))
            ways = np.where(ba, np.where(ab, BOTH, BACK), FORWARD)
            return np.full(table.size, FORWARD) if _lists_both(table, ways != FORWARD) else ways
    return np.full(table.size, FORWARD)


def _with_capacity(ways: Ints, there: Table, back: Table, reading: Reading) -> Ints:
    """The ways without those of a two-way road for which it has a capacity of 0."""
    column = there.find("capacity", LINKS["capacity"]) if back is not there else None
    if column is None:
        return ways
    ab, ba = (own.is_nothing(column) & ~own.blank(column) for own in (there, back))
    if (closed := (ways == BOTH) & (ab != ba)).any():
        cause = "a two-way link has a capacity of 0 one way, so it runs only the other."
        reading.note(there.fault(np.flatnonzero(closed), cause))
    return np.where(closed, np.where(ab, BACK, FORWARD), ways)


def _one_way_flags(table: Table, column: int) -> Ints:
    """A column of yes and no, in which OpenStreetMap and a GIS also have words for the way."""
    cells = [loose(cell) for cell in table.columns[column]]
    # Beside B for both, F and T are from and to, and not false and true.
    words = _WORDS | ({"f": FORWARD, "t": BACK} if "b" in cells else {})
    if "ft" in cells or "tf" in cells:
        words[""] = BOTH
    flags = table.changed(column, table.header[column], ["" if c in words else c for c in cells])
    plain = np.where(flags.flags(column, blank=True), FORWARD, BOTH).tolist()
    return np.array([words.get(cell, way) for cell, way in zip(cells, plain, strict=True)])


def _coded(table: Table, column: int, reading: Reading) -> Ints | None:
    """The ways in a column ``direction``, unless it has compass points or the like."""
    title, cells = table.header[column], table.columns[column]
    meaning = {cell: way_of(cell) for cell in set(cells)}
    if not {BOTH, BACK} & set(meaning.values()):
        twos = np.array([loose(cell) == "2" for cell in cells])
        if {*map(loose, meaning)} <= {"1", "2"} and twos.any() and not _lists_both(table, twos):
            advice = "If 2 means both ways, write it as 0."
            reading.distrust("directions", f"{table.name}: {title} is 1 or 2. {advice}")
        return np.full(table.size, FORWARD) if None not in meaning.values() else None
    ways = np.array([FORWARD if meaning[cell] is None else meaning[cell] for cell in cells])
    if _lists_both(table, ways != FORWARD):
        reading.note(f"{table.name} has a row for each direction, so {title} is not used.")
        return np.full(table.size, FORWARD)
    if rows := [row for row, cell in enumerate(cells) if meaning[cell] is None]:
        cause = (
            f"{title} is {cells[rows[0]][:40]!r}, and not 1, 0 or -1. If the column does not say "
            f'which way a link runs, set network.columns.{key(title)} = "".'
        )
        raise InputError(table.fault(rows, cause))
    table.use(column)
    return ways


def way_of(cell: str) -> int | None:
    """The way that a cell of a column ``direction`` stands for, if any."""
    numbers = readings(cell).values()
    return next((way for way in (FORWARD, BOTH, BACK) if way in numbers), _WORDS.get(loose(cell)))


def _not_twice(table: Table, ways: Ints, reading: Reading) -> Ints:
    """The ways, where a table such as OSMnx's may have a row for each way of a two-way road."""
    if not (two_way := ways == BOTH).any():
        return ways
    listed = _has_opposite(table, two_way, two_way)
    if 2 * listed.sum() > two_way.sum():
        reading.note(
            f"{table.name} lists both directions of its two-way links, so none is doubled."
        )
        return np.where(listed, FORWARD, ways)
    if listed.any():
        cause = "a two-way link is listed in both directions, so each direction is there twice."
        reading.distrust("directions", table.fault(np.flatnonzero(listed), cause))
    return ways


def _ends(table: Table) -> list[tuple[str, str]]:
    ends = (table.ids(table.need(name, LINKS[name])) for name in ("from_node", "to_node"))
    return list(zip(*(own.astype(str).tolist() for own in ends), strict=True))


def _lists_both(table: Table, rows: Mask) -> bool:
    """Whether most of these rows have another for the opposite direction."""
    return bool(2 * _has_opposite(table, rows, np.ones(table.size, bool)).sum() > rows.sum())


def _has_opposite(table: Table, rows: Mask, among: Mask) -> Mask:
    """Which of these rows have another, among those, between the same nodes the other way."""
    ends = _ends(table)
    listed = Counter(pair for pair, counts in zip(ends, among.tolist(), strict=True) if counts)
    return rows & np.array([listed[j, i] > (i == j) for i, j in ends])


def _with_distinct_ids(table: Table, reading: Reading) -> Table:
    """The table in which the second of two directions that share an id is ``<id>-back``."""
    column = table.filled("link", LINKS["link"])
    if column is None or len(set(table.columns[column])) == table.size:
        return table
    ids, seen = table.ids(column).astype(str).tolist(), set()
    for row, (link, (start, end)) in enumerate(zip(ids, _ends(table), strict=True)):
        if (link, end, start) in seen:
            ids[row] = f"{link}-back"
            reading.note(f"{table.name}: where two directions share an id, one is <id>-back.")
        seen.add((link, start, end))
    return table.changed(column, table.header[column], ids)
