"""Tables whose rows have a column for each direction, such as ``capacity_ab`` and ``_ba``."""

import re
from dataclasses import replace

from pigou.instances.formats import visum
from pigou.instances.tables.spelling import MISSING, bare_title, key, unit_in
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import DBASE_LENGTH, LINKS, has, uncut

_IS_BACK = {"ab": False, "ft": False, "forward": False, "fwd": False, "a": False} | dict.fromkeys(
    ("ba", "tf", "backward", "bwd", "reverse", "rev", "b"), True
)
_WORD = "|".join(word for word in _IS_BACK if len(word) > 1)
_SIDE = re.compile(
    rf"^(ab|ba)[\W_]*|^({_WORD})[\W_]+|[\W_]*(ab|ba)$|[\W_]({_WORD})(?![^\W_])|(?<=^capacity)_([ab])$",
    re.IGNORECASE,
)
"""The last is what dBase leaves of ``capacity_ab``."""


def sides(table: Table, as_version_1: bool = False) -> tuple[Table, Table]:
    """The table as seen from A to B, and from B to A, each with its own ``capacity`` and so on."""
    table = visum.with_sides(table)
    pairs: dict[str, dict[bool, int]] = {}
    titles = {}
    for column, title in enumerate(table.header):
        if found := _SIDE.search(bare := bare_title(title)):
            stem = bare[: found.start()] + bare[found.end() :]
            stem = uncut(stem) if len(bare) == DBASE_LENGTH and not found.start() else stem
            is_back = _IS_BACK[found[found.lastindex or 0].casefold()]
            pairs.setdefault(key(stem), {})[is_back] = column
            titles[key(stem)] = f"{stem} ({unit})" if (unit := unit_in(title)) else stem
    there = back = table
    made_of = {}
    for stem, pair in pairs.items():
        title, ab, ba = titles[stem], pair.get(False), pair.get(True)
        common = table.find(title) if stem and ba is not None else None
        if ab is None and not as_version_1:
            ab = common  # As in cost and reverse_cost.
        at = len(there.header) if common is None else common
        if stem and ab is not None and ba is not None:
            # The way back sees its own values under AB too, which is the title that a user maps.
            back = back.changed(ab, table.header[ab], table.columns[ba])
            title = table.header[ab] if ab == common else title
            there = there.changed(common, title, _filled_from(table, ab, common))
            back = back.changed(common, title, _filled_from(table, ba, common))
            made_of[at] = made_of[ab] = ab, ba
        elif ab is not None and _is_wanted(table, stem, table.header[ab]):
            there = there.changed(None, title, table.use(ab))
            back = back.changed(None, title, [""] * table.size)
    if there is back:
        return table, table
    return replace(there, made_of=made_of), replace(back, made_of=made_of)


def is_sided(title: str) -> bool:
    """Whether a title is that of one direction's column."""
    return bool(_SIDE.search(bare_title(title)))


def _is_wanted(table: Table, stem: str, title: str) -> bool:
    """Whether a column for AB alone has a time or a capacity that the table otherwise lacks."""
    return "ab" in title.casefold() and any(
        stem in map(key, (name, *LINKS[name])) and not has(table, LINKS, name)
        for name in ("free_flow_time", "capacity")
    )


def _filled_from(table: Table, own: int, common: int | None) -> list[str]:
    cells = zip(table.columns[own], table.columns[own if common is None else common], strict=True)
    return [other if cell.casefold() in MISSING else cell for cell, other in cells]
