"""The columns of a table of links, kept so that results can show them."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Ids
from pigou.formulation.errors import InputError
from pigou.instances.readers.counts import COUNTS
from pigou.instances.readers.tolls import BOUNDS, GROUP, TOLLS
from pigou.instances.tables.spelling import key
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINK_KEYS

_WHOLE = re.compile(r"-?(?:0|[1-9]\d{0,14})")
_NUMBER = re.compile(rf"{_WHOLE.pattern}(?:[.,]\d*)?(?:[eE][-+]?\d+)?|")
_TAKEN = {
    key(title)
    for name, aliases in (LINK_KEYS | TOLLS | BOUNDS | GROUP | COUNTS).items()
    for title in (name, *aliases)
} | {"cap", "distortion", key("trip_charge")}
_OURS = re.compile(
    r"(?:flow|count|volume|toll|untolled|today|optimal|selected)[\W_]", re.IGNORECASE
)


def link_attributes(table: Table, ids: Ids) -> dict[str, Any]:
    """``link``, and every column but those that name a link and its ends.

    A result's table of links must stay valid as tolls and as counts, so a title that those
    readers would heed, or that a result may have itself, gets ``input_`` before it.
    """
    table = replace(table, unused={})
    naming = {table.find(name, aliases) for name, aliases in LINK_KEYS.items()}
    attributes: dict[str, Any] = {"link": ids}
    for column, title in enumerate(table.header):
        if title and column not in naming and any(table.columns[column]):
            title = table.saved_title(column)
            while key(title) in _TAKEN or _OURS.match(title) or title in attributes:
                title = f"input_{title}"
            attributes[title] = _values(table, column)
    return attributes


def _values(table: Table, column: int) -> Any:
    """Numbers if that loses nothing, so ``007`` stays text."""
    cells = table.columns[column]
    distinct = set(cells)
    with suppress(InputError):
        if all(map(_WHOLE.fullmatch, distinct)):
            return np.array(cells, dtype=np.int64)
        if all(map(_NUMBER.fullmatch, distinct)):
            return table.numbers(column, np.nan)
    return np.array([cell or None for cell in cells], dtype=object)
