"""Writing files so that a reader sees the old one or the new one, and never a part."""

import os
import re
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson

_FORMULA = re.compile(r"'*\s*(?:[-=+@#~`]|//)")
"""The start of text that a spreadsheet would run, or that our reader would take for a comment."""
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]')
_BLOCK = 10_000
"""Rows are turned into text so many at a time, which is quicker and takes far less memory."""


def write_atomic(path: str | Path, content: bytes | str) -> None:
    """Replace a file in one step, making its folder if need be. Text is written as UTF-8."""
    path = Path(path)
    data = content.encode(errors="replace") if isinstance(content, str) else content
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    # This makes the new name outlast a power cut. Windows cannot open a folder, and needs no help.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_table(frame: Any, path: str | Path) -> None:
    """Write a data frame, or a dictionary of columns, as CSV without its index.

    Floats keep every bit, and NaN is blank. Text that a spreadsheet would run as a formula gets an
    apostrophe before it, which pigou's readers take off again.
    """
    header = [_text(str(title)) for title, _ in frame.items()]
    columns = [column if hasattr(column, "dtype") else list(column) for _, column in frame.items()]
    blocks = [",".join(header)]
    for start in range(0, max(map(len, columns), default=0), _BLOCK):
        cells = [_cells(getattr(own, "iloc", own)[start : start + _BLOCK]) for own in columns]
        blocks.append("\n".join(map(",".join, zip(*cells, strict=True))))
    write_atomic(path, "\n".join([*blocks, ""]))


def unguarded(text: str) -> str:
    """Text that ``write_table`` wrote, exactly as it was given."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cells(column: Any) -> list[str]:
    dtype = getattr(column, "dtype", None)
    if dtype in (np.int64, np.float64) and len(column) > 1000 and np.isfinite(column).all():
        # The same digits as repr, in a tenth of the time.
        numbers = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
        return numbers[1:-1].decode().split(",")
    values = column.tolist() if hasattr(column, "tolist") else list(column)
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
        cells = list(map(repr, values))
        return ["" if cell == "nan" else cell for cell in cells] if "nan" in cells else cells
    texts = {text: _text(text) for text in {v for v in values if isinstance(v, str)}}
    return [texts[value] if isinstance(value, str) else _other(value) for value in values]


def _other(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value))
    if isinstance(value, int | np.integer):
        return str(value)
    return "" if value is None or str(value) in ("<NA>", "NaT") else _text(str(value))


def _text(text: str) -> str:
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
