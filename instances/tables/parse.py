"""The one reader of tables: text as people save or type it, Excel, dBase and data frames."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError, some
from pigou.instances.tables.dbase import dbase_table
from pigou.instances.tables.header import (
    HEADER_SEARCH,
    Row,
    as_text,
    cleaned,
    find_header,
    table_of_rows,
)
from pigou.instances.tables.reading import (
    MAX_CELLS,
    Reading,
    decoded,
    split_part,
    within_limit,
    within_rows,
)
from pigou.instances.tables.spelling import MISSING, key, loose
from pigou.instances.tables.table import Names, Table
from pigou.instances.tables.workbook import is_workbook, sheet_table

SEPARATORS = ("\t", ";", "|", ",", " ")
"""Where several fit equally well, the earlier one wins."""
SHEET_ROWS = 2**20
"""A spreadsheet may save so many empty rows."""


def read_table(
    source: Any,
    names: Names,
    reading: Reading,
    most: int | None = None,
    value: str = "",
    parse: Callable[[str, str], Table | None] = lambda text, name: None,
) -> Table:
    """The table in a file or data frame. Its header is the row that has most of these names.

    After ``#``, a path may name a sheet, or else the column that is to be the ``value``. Each
    further ``#title=a,b`` keeps the rows that have one of those cells.

    Args:
        most: The number of rows past which it is refused.
        parse: Gives the table in a file's text and name, if that is in a format of its own.
    """
    if not isinstance(source, str | Path):
        return tracked(frame_table(source), reading)
    path, after = split_part(source)
    part, *choices = re.split(r"(?:^|#)([^#=]+)=([^#]+)", after or "")[:-1] or [after]
    data, name = reading.data(path), path.name
    table: Table | None
    if is_workbook(data):
        table, part = sheet_table(data, name, names, reading, part or None, most), None
    elif path.suffix.casefold() == ".dbf":
        table = dbase_table(path, most and most + 1)
    else:
        text, names = decoded(data, name), {**names, **({part: ()} if part else {})}
        if not (table := parse(text, name)):
            within_rows(name, filled_lines(text, most), most)
            table = text_table(text, name, names, reading)
    within_rows(name, table.size, most)
    table = tracked(table, reading)
    for title, cells in zip(choices[::3], choices[1::3], strict=True):
        table = _rows_with(table, title, cells)
    if part and not value:
        raise InputError(f"{name} is not a workbook, so it has no sheet {part!r}")
    return table.renamed({value: part}) if part else table


def filled_lines(text: str, most: int | None) -> int:
    """The lines of a text that may be rows, which are only counted until they pass ``most``."""
    if most is None or (lines := text.count("\n")) <= most:
        return 0
    return max(lines - SHEET_ROWS, sum(1 for _ in islice(re.finditer(r"\w.*", text), most + 1)))


def tracked(table: Table, reading: Reading) -> Table:
    """The table, whose columns the reading will name unless they are used or empty."""
    titles = {
        n: title
        for n, title in enumerate(table.header)
        if title and any(cell.casefold() not in MISSING for cell in table.columns[n])
    }
    return replace(table, unused=reading.track(table.name, titles))


def _rows_with(table: Table, title: str, wanted: str) -> Table:
    """The rows that have one of some cells. A path cannot hold a slash, so marks may differ."""
    cells = table.use(column := table.need(title))
    distinct, kept = dict.fromkeys(cells), set()
    for word in [wanted] if wanted in distinct else wanted.split(","):
        same = [c for c in distinct if loose(c) == loose(word)]
        if not (same := same or [c for c in distinct if "/" in c and key(c) == key(word)]):
            raise InputError(f"{table.name} has no {title} {word!r}, only {some(distinct)}")
        kept.update(same)
    rows = [row for row, cell in enumerate(cells) if cell in kept]
    return replace(table.select(rows), chosen=(*table.chosen, column))


def text_table(text: str, name: str, names: Names, reading: Reading) -> Table:
    """The table in delimited text."""
    if not text.strip():
        raise InputError(f"{name} is empty")
    text = re.sub(r'\A"?sep=."?.*', "", text, flags=re.IGNORECASE)

    def merit(separator: str) -> tuple[int, float]:
        try:
            sample = list(islice(_rows(text[:2_000_000], separator, name), HEADER_SEARCH))
        except InputError:
            return -1, 0.0
        return find_header(sample, names)[0]

    separator = max(SEPARATORS, key=merit)
    cells = len(text) // 8 if separator == " " else text.count(separator) + text.count("\n")
    within_limit(name, cells, MAX_CELLS, "cells")
    rows = _with_closed_quotes(_rows(text, separator, name), text, separator, name)
    return table_of_rows(rows, name, names, reading, separator)


def frame_table(frame: Any, name: str = "the data frame") -> Table:
    """The table in a pandas data frame or series, or in a dictionary of columns."""
    import pandas as pd

    try:
        frame = pd.DataFrame(frame)
    except (ValueError, TypeError):
        raise InputError(f"expected a path or a data frame, not {type(frame).__name__}") from None
    labels = frame.index
    if any(level is not None and level not in frame.columns for level in labels.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        cleaned(map(as_text, column.astype(object).where(column.notna(), None).tolist()))
        for _, column in frame.items()
    ]
    header = cleaned(map(as_text, frame.columns))
    return Table(name, header, columns, lambda row: f"row {labels[row]}")


def _rows(text: str, separator: str, name: str) -> Iterator[Row]:
    """The rows that are not empty."""
    lines: Any = io.StringIO(text)
    if separator == " ":
        lines = (_spaced(line) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Is a quotation mark left open?") from None


def _spaced(line: str) -> str:
    """A line whose cells are parted by spaces alone. The mark of a comment joins the first."""
    line = line.replace("\t", " ").strip().rstrip("; ")
    return re.sub(r"^([#~]) +", "\\1\t", line) + "\n"


def _with_closed_quotes(rows: Iterator[Row], text: str, separator: str, name: str) -> Iterator[Row]:
    """The same rows, unless a quotation mark that was left open has swallowed some."""
    quotes = '"' in text
    for line, cells in rows:
        if quotes and "\n" in (cell := max(cells, key=lambda cell: cell.count("\n"))):
            least = max(len(cells) - 1, 1)
            has_rows = any(part.count(separator) >= least for part in cell.split("\n")[1:])
            if has_rows or text.endswith(cell):
                raise InputError(f"{name}, line {line}: a quotation mark is left open")
        yield line, cells
