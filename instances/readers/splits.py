"""Rows that a column splits, as by period or class. Only those that the user chose are added."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pigou.formulation.arrays import Ints
from pigou.formulation.errors import some, suggest
from pigou.instances.tables.spelling import key, loose
from pigou.instances.tables.table import Table

PERIOD_TITLE = re.compile(
    r"(?:time|demand)?(?:period|interval|slice|band)(?:id|name)?|tod|time(?:of)?day|hour|peak"
    r"|(?:start|departure)(?:time|hour)|duration|daytype|scenario"
)
ALL_DAY = ("", "all")
"""What stands for every period in a column of periods."""
CLASS_TITLE = re.compile(
    r"(?:trip|travel|user|veh|vehicle|agent|demand|mode)?"
    r"(?:class(?:es)?|mode|type|segment|category|purpose)(?:id|name)?|vehicle|users?|appliesto|payer"
)


def splitting(table: Table, *titles: re.Pattern[str]) -> int | None:
    """The first column with such a title and several values, unless the user chose among them."""
    for column, title in enumerate(table.header):
        is_open = column not in table.chosen and any(own.fullmatch(key(title)) for own in titles)
        if is_open and len(set(map(loose, set(table.columns[column]))) - {""}) > 1:
            return column
    return None


def period_column(table: Table, periods: Sequence[str]) -> int | None:
    """The column that says which of the instance's periods each row is for, if there is one."""
    known = set(map(loose, periods))
    for column, title in enumerate(table.header):
        if column not in table.chosen and PERIOD_TITLE.fullmatch(key(title)):
            cells = {own: loose(own) for own in set(table.columns[column])}
            if known & {*cells.values()} or key(title) == "period":
                unknown = sorted(own for own in cells if cells[own] not in {*known, *ALL_DAY})
                for name in unknown[:1]:
                    cause = f"no period is {name!r}. {suggest(name, periods)}"
                    table.refuse(np.isin(table.columns[column], unknown), cause)
                table.use(column)
                return column
    return None


def rows_during(table: Table, column: int, period: str) -> Table:
    """The rows of one period, without the column that says so."""
    meant = [own for own in set(table.columns[column]) if loose(own) in (loose(period), *ALL_DAY)]
    return table.select(np.flatnonzero(np.isin(table.columns[column], meant))).without([column])


def choice_of(table: Table, column: int) -> str:
    """Two sentences on a column that splits the rows, and on how to choose among them."""
    title, cells = table.header[column], [*filter(None, dict.fromkeys(table.columns[column]))]
    return (
        f"{title!r} splits the rows into {some(cells, 6)}. Choose after the file's name, as in "
        f'"{table.name}#{title}={cells[0].replace("/", "-")}", or name several between commas.'
    )


class Repeats(NamedTuple):
    """The rows that name what an earlier row does, and the end of a sentence on the first."""

    rows: Ints
    cause: str


def repeated(table: Table, keys: Ints, may_add: bool = True) -> Repeats | None:
    """The rows whose key came before. With ``may_add``, those that the user chose do not count."""
    for column in table.chosen if may_add else ():
        cells = np.unique(table.columns[column], return_inverse=True)[1]
        keys = np.unique(keys, return_inverse=True)[1] * table.size + cells
    order = np.argsort(keys, kind="stable")
    if not len(rows := np.sort(order[1:][np.diff(keys[order]) == 0])):
        return None
    first = int(np.argmax(keys == keys[rows[0]]))
    cause = f"is repeated. It is already on {table.place(first)}."
    differing = [
        n
        for n, cells in enumerate(table.columns)
        if table.header[n] and n in table.unused and cells[first] != cells[rows[0]]
    ]
    if differing:
        column = min(differing, key=lambda n: len(set(table.columns[n])))
        cause += f" The column {choice_of(table, column)}"
    return Repeats(rows, cause)
