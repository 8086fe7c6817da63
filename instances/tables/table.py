"""A table of text whose rows know where they came from."""

import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np

from pigou.formulation.arrays import Floats, Ids, Mask
from pigou.formulation.errors import InputError, some, suggest
from pigou.instances.tables import spelling
from pigou.instances.tables.spelling import MISSING, key

Names = Mapping[str, Sequence[str]]
"""The name of each column that a reader wants, with the other names that it is known by."""

MAX_ID_LENGTH = 200

_VAGUE = {"id", "n", "source", "target", "time", "travel_time", "speed_limit", "total", "value"}
"""Aliases that give way to any other."""
_YES = dict.fromkeys(["1", "true", "t", "yes", "y", "x", "wahr", "vrai"], True)
FLAGS = _YES | dict.fromkeys(["0", "false", "f", "no", "n", "falsch", "faux"], False)
_MAY_GROUP = re.compile(r"\n[-+]?[1-9]\d{0,2}\.\d{3}\n")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text under a header.

    Attributes:
        name: The file or sheet, as messages name it.
        place: Where a row stands in it, such as ``line 7``.
        separator: What parted the cells, or nothing if numbers came as numbers.
        setting: The key with which a user says which column is which, if there is one.
        saved_titles: The titles as the file has them, for messages.
        unused: The titles of the file's columns that nothing has read, by their positions.
        made_of: The file's columns that a column was put together from.
        chosen: The columns by which the user chose its rows.
        whole: The columns before any rows were selected, which all show the decimal mark.
    """

    name: str
    header: Sequence[str]
    columns: Sequence[Sequence[str]]
    place: Callable[[int], str]
    separator: str = ""
    setting: str = ""
    saved_titles: Sequence[str] = ()
    unused: dict[int, str] = field(default_factory=dict)
    made_of: Mapping[int, Sequence[int]] = field(default_factory=dict)
    chosen: Sequence[int] = ()
    whole: Sequence[Sequence[str]] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "saved_titles", self.saved_titles or self.header)

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.columns[0]) if self.columns else 0

    def saved_title(self, column: int) -> str:
        """A column's title in the file, unless it was added since."""
        return (self.saved_titles if column < len(self.saved_titles) else self.header)[column]

    def use(self, column: int) -> Sequence[str]:
        """The cells of a column, which then counts as used."""
        for own in (column, *self.made_of.get(column, ())):
            self.unused.pop(own, None)
        return self.columns[column]

    def refuse(self, broken: Any, cause: str | Callable[[int], str]) -> None:
        """Refuse the table if any row is broken. The cause may be a function of the first."""
        if len(rows := np.flatnonzero(broken)):
            raise InputError(self.fault(rows, cause if isinstance(cause, str) else cause(rows[0])))

    def where(self, row: Any) -> str:
        """The file and line of a row."""
        return f"{self.name}, {self.place(int(row))}"

    def fault(self, rows: Any, cause: str) -> str:
        """A message about the first of these rows, which counts the others."""
        first, *others = dict.fromkeys(self.place(int(row)) for row in rows[:3])
        rest = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        also = f" (also {', '.join(others) or 'there'}{rest})" if others or rest else ""
        return f"{self.name}, {first}{also}: {cause}"

    def find(self, name: str, aliases: Sequence[str] = ()) -> int | None:
        """The column with this name or, failing that, with one of its aliases."""
        for names in ([name], set(aliases) - _VAGUE, aliases):
            keys = set(map(key, names))
            found = [n for n, own in enumerate(self._keys) if own and own in keys]
            if any(self.columns[n] != self.columns[found[0]] for n in found[1:]):
                titles = " and ".join(repr(self.header[n]) for n in found)
                choose = f", or choose with {self.setting}.{name}" if self.setting else ""
                raise InputError(
                    f"{self.name}: the columns {titles} differ, and each could be {name}. "
                    f"Rename or remove all but one{choose}."
                )
            if found:
                return found[0]
        return None

    def need(self, name: str, aliases: Sequence[str] = (), advice: str = "") -> int:
        """The column with this name, which must be there."""
        column = self.find(name, aliases)
        if column is None:
            titles = some((repr(own[:40]) for own in self.saved_titles if own), 20) or "nothing"
            if self.setting:
                named = f'{self.setting}.{name} = "that name"'
                advice = f" If it goes by another name, set {named}.{advice}"
            raise InputError(f"{self.name} has no column {name!r}, only {titles}.{advice}")
        return column

    def filled(self, name: str, aliases: Sequence[str] = ()) -> int | None:
        """The column with this name, unless it is all blank."""
        column = self.find(name, aliases)
        cells = () if column is None else self.columns[column]
        return None if all(cell.casefold() in MISSING for cell in cells) else column

    def renamed(self, titles: Mapping[str, str], setting: str = "") -> Self:
        """The table with ``{name: its title here}`` applied. No other column keeps such a name.

        An empty title says that the table has no such column.
        """
        taken = set(map(key, titles))
        header = ["" if key(title) in taken else title for title in self.header]
        columns = list(self.columns)
        for name, title in titles.items():
            if not title:
                continue
            column = self.header.index(title) if title in self.header else self.find(title)
            if column is None:
                raise InputError(
                    f"{self.name} has no column {title!r} to be {name}. "
                    f"{suggest(title, filter(None, self.header))}"
                )
            unit = spelling.unit_in(self.header[column])
            header[column] = ""
            header.append(f"{name} ({unit})" if unit else name)
            columns.append(self.use(column))
        return replace(self, header=header, columns=columns, setting=setting or self.setting)

    def changed(self, column: int | None, title: str, cells: Sequence[str] | None = None) -> Self:
        """The table with another title, and perhaps other cells, in a column. None adds one."""
        header, columns = list(self.header), list(self.columns)
        at = len(header) if column is None else column
        header[at : at + 1] = [title]
        columns[at : at + 1] = [columns[at] if cells is None else cells]
        return replace(self, header=header, columns=columns)

    def without(self, columns: Container[int]) -> Self:
        """The table in which these columns have no name, and so are not found."""
        return replace(self, header=["" if n in columns else t for n, t in enumerate(self.header)])

    def headed(self, header: Sequence[str]) -> Self:
        """The first columns under these names, for a file whose first row is data already."""
        columns = [[self.header[n], *self.columns[n]] for n in range(len(header))]
        return replace(
            self,
            header=header,
            saved_titles=header,
            columns=columns,
            place=lambda row: self.place(row - 1) if row else "the first row",
        )

    def select(self, rows: Any) -> Self:
        """The table of the rows at these positions."""
        at = np.asarray(rows).tolist()
        columns = [[column[row] for row in at] for column in self.columns]
        whole = self.whole or self.columns
        return replace(self, columns=columns, place=lambda row: self.place(at[row]), whole=whole)

    def above(self, other: "Table") -> Self:
        """The table with the rows of another view of the same file below its own."""
        columns = [[*own, *more] for own, more in zip(self.columns, other.columns, strict=True)]
        return replace(self, columns=columns, place=lambda row: self.place(row % self.size))

    def blank(self, column: int) -> Mask:
        """Which cells of a column have no value."""
        cells = self.columns[column]
        missing = {cell for cell in set(cells) if cell.casefold() in MISSING}
        return np.fromiter(map(missing.__contains__, cells), bool, len(cells))

    def ids(self, column: int) -> Ids:
        """A column of ids, none of them blank."""
        cells, title = self.use(column), self.header[column] or "the id"
        if "" in cells:
            self.refuse([not cell for cell in cells], f"{title} is blank")
        if len(longest := max(cells, key=len, default="")) > MAX_ID_LENGTH:
            cause = f"{title} is longer than the limit of {MAX_ID_LENGTH} characters"
            raise InputError(self.fault([cells.index(longest)], cause))
        return spelling.ids(cells)

    def flags(self, column: int, blank: bool) -> Mask:
        """A column of yes and no."""
        known = FLAGS | dict.fromkeys(MISSING, blank)
        cells = [spelling.loose(cell) for cell in self.use(column)]
        title, odd = self.header[column], [cell not in known for cell in cells]
        self.refuse(odd, lambda row: f"{title} is {cells[row]!r}, which is neither true nor false")
        return np.array([known[cell] for cell in cells], dtype=bool)

    def is_nothing(self, column: int) -> Mask:
        """Which cells of a column are blank or 0, whatever the others hold."""
        cells = self.columns[column]
        zeros = {cell for cell in set(cells) if 0 in spelling.readings(cell).values()}
        return self.blank(column) | np.fromiter(map(zeros.__contains__, cells), bool, len(cells))

    def numbers(self, column: int, blank: float | None = None, advice: str = "") -> Floats:
        """A column of numbers. Blank cells get the value ``blank``, or else are refused."""
        cells = self.use(column)
        try:
            values = np.array(cells, dtype=float)
            if self._may_group(cells) or "_" in "".join(cells):
                values = self._spelled_numbers(column)
        except ValueError:
            values = self._spelled_numbers(column)
        if (missing := np.isnan(values)).any():
            if blank is None:
                self.refuse(missing, f"{self.header[column]} has no value{advice}")
            values[missing] = blank
        return values

    @cached_property
    def _keys(self) -> list[str]:
        return [key(title) for title in self.header]

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(column) for column in self.whole or self.columns)

    @cached_property
    def _marks(self) -> dict[str, str]:
        return spelling.decimal_marks(chain.from_iterable(self.whole or self.columns))

    def _may_group(self, cells: Sequence[str]) -> bool:
        """Whether a point in these cells may part thousands, as in 1.500 beside 2,5."""
        if not (self.separator and _MAY_GROUP.search("\n" + "\n".join(cells) + "\n")):
            return False
        return self.separator in (";", "\t") or self._has_commas

    def _spelled_numbers(self, column: int) -> Floats:
        cells, title = self.columns[column], self.header[column]
        if _has_plain_decimal_commas(cells):
            return np.array([cell.replace(",", ".") for cell in cells], dtype=float)
        mark = self._decimal_mark(column)
        values: dict[str, float] = {}
        causes: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            options = spelling.readings(cell)
            if cell.casefold() in MISSING:
                values[cell] = np.nan
            elif not options:
                causes[cell] = f"{title} is {cell[:60]!r}, which is not a number"
            elif mark in options or len(set(options.values())) == 1:
                values[cell] = options.get(mark, next(iter(options.values())))
            else:
                low, high = sorted(options.values())
                causes[cell] = (
                    f"{title} is {cell!r}, which may be {low:g} or {high:g}. Save the file without "
                    f"thousands separators or, if it has none, write {cell}0."
                )
        if causes:
            self.refuse([cell in causes for cell in cells], lambda row: causes[cells[row]])
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))

    def _decimal_mark(self, column: int) -> str:
        """The mark that the column shows, or else the one that the table shows. Or none."""
        cells = self.columns[column]
        if "," not in "".join(cells) and not self._may_group(cells):
            return "."
        marks = spelling.decimal_marks(cells) or self._marks
        if not marks and self.separator == "," and "," not in "".join(cells):
            return "."
        return next(iter(marks)) if len(marks) == 1 else ""


def _has_plain_decimal_commas(cells: Sequence[str]) -> bool:
    """Whether all cells are like ``12,5`` and some comma cannot part thousands. It is quick."""
    text = "\n".join(cells) + "\n"
    plain = text.count("\n") == len(cells) and re.fullmatch(r"(?:-?[0-9]+(?:,[0-9]+)?\n)*+", text)
    return bool(plain and re.search(r"(?m)^-?0,|,(?![0-9]{3}$)", text))
