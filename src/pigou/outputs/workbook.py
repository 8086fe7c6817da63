"""A result's summary and tables as one Excel workbook."""

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from pigou.formulation.errors import PigouWarning
from pigou.solvers.solution.schemes import per_unit

MAX_ROWS = 1_048_575
"""Excel's limit, less the row of titles."""
MAX_CHARACTERS = 32_767


def as_workbook(summary: Mapping[str, Any], tables: Mapping[str, Any]) -> bytes:
    """A sheet for the summary and one for each table. A table that Excel cannot hold is left out,
    and both the first sheet and a warning say so."""
    book = Workbook(write_only=True)
    fitting = {name: frame for name, frame in tables.items() if len(frame) <= MAX_ROWS}
    facts = list(_facts(summary))
    for name in tables.keys() - fitting.keys():
        message = f"{name}.csv has more rows than Excel allows, so the workbook lacks it."
        facts.append(("warnings", message))
        warnings.warn(message, PigouWarning, stacklevel=2)
    _add_sheet(book, "summary", {"key": 26, "value": 24}, facts)
    for name, frame in fitting.items():
        widths = {str(title): max(12, len(str(title)) + 4) for title in frame}
        rows = zip(*(column.tolist() for _, column in frame.items()), strict=True)
        sheet = _add_sheet(book, name, widths, rows)
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(widths))}{len(frame) + 1}"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The instance's name and currency, and the summary's numbers and sentences."""
    named = {key: summary["instance"].get(key) for key in ("name", "currency")}
    per = {name: per_unit(unit) for name, unit in summary.get("charges_per", {}).items()}
    charges = {f"charge {n}{per.get(n, '')}": p for n, p in (summary.get("charges") or {}).items()}
    for key, value in {**named, **summary, **charges}.items():
        for own in value if isinstance(value, list) else [value]:
            if isinstance(own, str | int | float) and key != "format":
                yield key, own


def _add_sheet(book: Any, name: str, widths: Mapping[str, int], rows: Iterable[Any]) -> Any:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number, width in enumerate(widths.values(), start=1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    titles = [_text(sheet, title) for title in widths]
    for title in titles:
        title.font = Font(bold=True)
    sheet.append(titles)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
    return sheet


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, int) and abs(value) < 10**15:  # Excel would round a longer id.
        return value
    is_blank = value is None or type(value).__name__ == "NAType"
    return None if is_blank else _text(sheet, str(value))


def _text(sheet: Any, text: str) -> Any:
    """A cell that is text even if it looks like a formula."""
    text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", text.encode(errors="replace").decode())
    cell = WriteOnlyCell(sheet, text[:MAX_CHARACTERS])
    cell.data_type = "s"
    return cell
