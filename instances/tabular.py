"""The one reader of tables: delimited text as people save or type it, Excel, and data frames."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError, some, suggest
from pigou.instances.reading import MAX_CELLS, MAX_FILE_BYTES, Reading, split_part, within_limit
from pigou.instances.spelling import key, loose, readings
from pigou.instances.table import Names, Table

Row = tuple[int, list[str]]
"""A line's number and its cells."""

SEPARATORS = ("\t", ";", "|", ",", " ")
HEADER_SEARCH = 60
"""How many rows are searched for the header."""
TOTALS = {"total", "totals", "sum", "grandtotal", "rowtotal", "columntotal"}

_GUARDED = re.compile(r"'+\s*[-=+@]")
_FORMULA_TEXT = re.compile(r'="([^"]*)"')


def read_table(source: Any, names: Names, reading: Reading) -> Table:
    """The table in a file or data frame. Its header is the row that has most of these names."""
    if not isinstance(source, str | Path):
        return frame_table(source)
    path, sheet = split_part(source)
    return parse_table(reading.data(path), path.name, names, reading, sheet)


def parse_table(
    data: bytes, name: str, names: Names, reading: Reading, sheet: str | None = None
) -> Table:
    """The table in a file's bytes."""
    if is_workbook(data):
        return _sheet_table(data, name, names, reading, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}")
    return text_table(reading.text(data, name), name, names, reading)


def is_workbook(data: bytes) -> bool:
    """Whether these bytes are a zip archive, as an Excel workbook is."""
    return data.startswith(b"PK\x03\x04")


def text_table(text: str, name: str, names: Names, reading: Reading) -> Table:
    """The table in delimited text."""
    text = re.sub(r'\A"?sep=."?.*', "", text, flags=re.IGNORECASE)

    def merit(separator: str) -> tuple[int, float]:
        try:
            sample = list(islice(_rows(text[:2_000_000], separator, name, False), HEADER_SEARCH))
        except InputError:
            return -1, 0.0
        return _header(sample, names)[0]

    separator = max(SEPARATORS, key=merit)
    return _table(_rows(text, separator, name, True), name, names, reading, separator)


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
        _cleaned(map(as_text, column.astype(object).where(column.notna(), None).tolist()))
        for _, column in frame.items()
    ]
    header = _cleaned(map(as_text, frame.columns))
    return Table(name, header, columns, lambda row: f"row {labels[row]}")


def as_text(value: object) -> str:
    """A cell as text. A float keeps every bit."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _rows(text: str, separator: str, name: str, strict: bool) -> Iterator[Row]:
    """The rows that are neither empty nor comments."""
    if separator == " ":
        text = re.sub(r"(?m) *;? *$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line and _unclosed(cells, text, separator):
                raise csv.Error("a quotation mark is never closed")
            if "".join(cells).strip() and not cells[0].startswith(("# ", "//", "~ ")):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}") from None


def _unclosed(cells: list[str], text: str, separator: str) -> bool:
    """Whether a cell of several lines has swallowed rows, and is not just a note with a break."""
    lines = max(cells, key=lambda cell: cell.count("\n")).split("\n")
    rows = [line for line in lines[1:] if line.count(separator) >= max(len(cells) - 1, 1)]
    return bool(rows) or (cells[-1].count("\n") > 0 and text.endswith(cells[-1]))


def _header(sample: list[Row], names: Names) -> tuple[tuple[int, float], int]:
    """How well the likeliest header is known and fits the rows below it, and which row it is."""
    if not sample:
        return (-1, 0.0), 0
    known = {key(alias): name for name in names for alias in (name, *names[name])}
    scores = [len({known.get(key(cell)) for cell in cells[:300]} - {None}) for _, cells in sample]
    widths = [_width(cells) for _, cells in sample]
    usual = Counter(reversed(widths)).most_common(1)[0][0]
    # A title may be a known word too, but it is narrower than the table.
    scores = [s if s > 1 or w >= usual else 0 for s, w in zip(scores, widths, strict=True)]
    best = max(scores)
    if best:
        at = scores.index(best)
    else:
        at = next(n for n, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2)))
    fit = sum(width == widths[at] for width in widths[at:]) / len(widths[at:])
    return (best, fit if best or usual > 1 else -1.0), at


def _width(cells: list[str]) -> int:
    return next(n for n in range(len(cells), 0, -1) if cells[n - 1].strip())


def _table(rows: Iterator[Row], name: str, names: Names, reading: Reading, separator: str) -> Table:
    word = "line" if separator else "row"
    sample = list(islice(rows, HEADER_SEARCH))
    if not sample:
        raise InputError(f"{name} has no rows")
    at = _header(sample, names)[1]
    first, titles = sample[at]
    if at:
        skipped = f"{name}: the header is on {word} {first}, and what stands above it is skipped."
        is_data = any(sum(map(bool, map(readings, cells))) > 1 for _, cells in sample[:at])
        (reading.warn if is_data else reading.note)(skipped)
    named = not all(readings(title) for title in titles if title.strip())
    width = len(titles)
    lines: list[int] = []
    flat: list[str] = []
    for line, cells in chain(sample[at + 1 :], rows):
        if len(cells) > width and "".join(cells[width:]).strip(" ;\t"):
            advice = " Is a decimal comma outside quotes?" if separator == "," else ""
            raise InputError(
                f"{name}, {word} {line} has {_width(cells)} values, but the header on {word} "
                f"{first} has {width}.{advice}"
            )
        if not (named and cells == titles):
            lines.append(line)
            flat += cells if len(cells) == width else (cells + [""] * width)[:width]
            if len(flat) > MAX_CELLS:
                within_limit(name, len(flat), MAX_CELLS, "cells")
    if lines and key(next(filter(str.strip, flat[-width:]), "")) in TOTALS:
        reading.note(f"{name}: {word} {lines.pop()} holds totals, and is skipped.")
        del flat[-width:]
    kept = [n for n in range(width) if titles[n].strip() or "".join(flat[n::width]).strip()]
    header, columns = _cleaned(titles[n] for n in kept), [_cleaned(flat[n::width]) for n in kept]
    return Table(name, header, columns, lambda row: f"{word} {lines[row]}", separator)


def _cleaned(cells: Iterable[str]) -> list[str]:
    """Cells without outer spaces, or the marks that keep them text in a spreadsheet."""
    cleaned = list(map(str.strip, cells))
    joined = "".join(cleaned)
    if "'" in joined:
        cleaned = [cell[1:].strip() if _GUARDED.match(cell) else cell for cell in cleaned]
    if '="' in joined:
        cleaned = [found[1] if (found := _FORMULA_TEXT.fullmatch(c)) else c for c in cleaned]
    return cleaned


def workbook_rows(data: bytes, name: str, limit: int | None = None) -> dict[str, list[Row]]:
    """The rows of each visible sheet that has any, or only the first of them."""
    import zipfile

    import openpyxl

    def sheets(values: bool) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        cells = 0
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()
            for line, row in enumerate(islice(sheet.iter_rows(values_only=True), limit), start=1):
                cells += len(row) + 1
                within_limit(name, cells, MAX_CELLS, "cells")
                yield sheet.title, line, row

    found: dict[str, list[Row]] = {}
    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(part.file_size for part in archive.infolist())
            within_limit(name, size, MAX_FILE_BYTES, "unpacked bytes")
            for (title, line, row), (*_, typed) in zip(sheets(True), sheets(False), strict=True):
                # A formula that was never calculated stays as typed, and so is not taken for blank.
                cells = [as_text(b if a is None else a) for a, b in zip(row, typed, strict=True)]
                if "".join(cells).strip():
                    found.setdefault(title, []).append((line, cells))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in many ways, in several libraries.
        raise InputError(f"{name} is not a readable .xlsx workbook: {error}") from None
    return found


def _sheet_table(
    data: bytes, name: str, names: Names, reading: Reading, sheet: str | None
) -> Table:
    sheets = workbook_rows(data, name)
    if not sheets:
        raise InputError(f"{name} is empty")
    if sheet is not None:
        chosen = [title for title in sheets if loose(title) == loose(sheet)]
        if not chosen:
            raise InputError(f"{name} has no sheet {sheet!r} with data. {suggest(sheet, sheets)}")
    else:
        scores = {t: _header(rows[:HEADER_SEARCH], names)[0][0] for t, rows in sheets.items()}
        chosen = [title for title in sheets if scores[title] == max(scores.values())]
        if len(chosen) > 1:
            raise InputError(
                f"{name} has several sheets that could be meant: {some(chosen)}. "
                f'Name one, as in "{name}#{chosen[0]}".'
            )
        if len(sheets) > 1:
            reading.note(f"{name}: the sheet {chosen[0]!r} is read.")
    return _padded_table(sheets[chosen[0]], f"{name}#{chosen[0]}", names, reading)


def sheet_tables(data: bytes, name: str, names: Names) -> list[Table]:
    """The first rows of each sheet of a workbook."""
    sheets = workbook_rows(data, name, HEADER_SEARCH)
    return [_padded_table(sheets[title], f"{name}#{title}", names, Reading()) for title in sheets]


def _padded_table(rows: list[Row], name: str, names: Names, reading: Reading) -> Table:
    width = max(_width(cells) for _, cells in rows)
    padded = ((line, (cells + [""] * width)[:width]) for line, cells in rows)
    return _table(padded, name, names, reading, "")
