"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pigou.formulation.errors import InputError, some, suggest
from pigou.instances.tables.header import (
    HEADER_SEARCH,
    Row,
    as_text,
    find_header,
    table_of_rows,
    width_of,
)
from pigou.instances.tables.reading import (
    MAX_CELLS,
    MAX_FILE_BYTES,
    Reading,
    within_limit,
    within_rows,
)
from pigou.instances.tables.spelling import loose, readings
from pigou.instances.tables.table import Names, Table

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def is_workbook(data: bytes) -> bool:
    """Whether these bytes start as an Excel file does."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def sheet_table(
    data: bytes, name: str, names: Names, reading: Reading, sheet: str | None, most: int | None
) -> Table:
    """The table on the sheet of this name, or else on the one that best fits these columns."""
    starts = _rows(data, name, limit=HEADER_SEARCH)
    if not starts:
        raise InputError(f"{name} is empty")
    if sheet is not None:
        chosen = [title for title in starts if loose(title) == loose(sheet)]
        if not chosen:
            raise InputError(f"{name} has no sheet {sheet!r} with data. {suggest(sheet, starts)}")
    else:
        merit = {title: _merit(rows, names) for title, rows in starts.items()}
        chosen = [title for title in starts if merit[title] == max(merit.values())]
        if len(chosen) > 1:
            raise InputError(
                f"{name} has several sheets that could be meant: {some(chosen)}. "
                f'Name one, as in "{name}#{chosen[0]}".'
            )
    reading.track(name, {title: f"the sheet {title}" for title in starts}).pop(chosen[0], None)
    rows = _rows(data, name, only=chosen[0], most=most)[chosen[0]]
    return _table(rows, f"{name}#{chosen[0]}", names, reading)


def sheet_tables(data: bytes, name: str, names: Names) -> list[Table]:
    """The first rows of each sheet."""
    starts = _rows(data, name, limit=HEADER_SEARCH)
    return [_table(rows, f"{name}#{title}", names, Reading()) for title, rows in starts.items()]


def _merit(rows: list[Row], names: Names) -> tuple[int, bool]:
    has_numbers = any(sum(map(bool, map(readings, cells[:20]))) > 1 for _, cells in rows)
    return find_header(rows, names)[0][0], has_numbers


def _table(rows: list[Row], name: str, names: Names, reading: Reading) -> Table:
    width = max(width_of(cells) for _, cells in rows)
    within_limit(name, width * len(rows), MAX_CELLS, "cells")
    padded = ((line, (cells + [""] * width)[:width]) for line, cells in rows)
    return table_of_rows(padded, name, names, reading, "")


def _rows(
    data: bytes,
    name: str,
    only: str | None = None,
    limit: int | None = None,
    most: int | None = None,
) -> dict[str, list[Row]]:
    """The rows that are not empty, of one sheet or of each visible one."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    import openpyxl

    def rows(values: bool) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        cells = 0
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible" and only in (None, sheet.title):
                sheet.reset_dimensions()
                for line, row in enumerate(islice(sheet.values, limit), start=1):
                    cells += len(row) + 10
                    within_limit(name, cells, MAX_CELLS, "cells")
                    yield sheet.title, line, row

    found: dict[str, list[Row]] = {}
    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            within_limit(name, sum(p.file_size for p in parts), MAX_FILE_BYTES, "unpacked bytes")
            # A formula that was never calculated stays as typed, and so is not taken for a blank.
            has_formulas = only and any(_FORMULA.search(archive.read(part)) for part in parts)
            formulas = rows(False) if has_formulas else None
            for title, line, row in rows(True):
                typed = next(formulas)[2] if formulas else row
                cells = [as_text(b if a is None else a) for a, b in zip(row, typed, strict=True)]
                if "".join(cells).strip():
                    found.setdefault(title, []).append((line, cells))
                    within_rows(name, len(found[title]), most)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in many ways, in several libraries.
        raise InputError(f"{name} is not a readable .xlsx workbook: {error}") from None
    return found
