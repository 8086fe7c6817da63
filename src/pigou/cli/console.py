"""The terminal: results go to standard output, and progress and warnings to standard error.

Library code reports progress by logging at INFO under ``pigou``, notes just above that level, and
doubts as ``PigouWarning``.
"""

import codecs
import io
import logging
import sys
import time
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

from rich import box
from rich.console import Console
from rich.status import Status
from rich.table import Table

from pigou.formulation.errors import PigouWarning

QUIET_SECONDS = 5.0
"""The least time between two lines of progress where standard error is not a terminal."""

_PLAIN = {"−": "-", "→": "->", "←": "<-", "≤": "<=", "≥": ">=", "∞": "inf", "‖": "|", "′": "'"}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """What stands for a symbol that the stream's encoding lacks, such as theta for θ."""
    assert isinstance(error, UnicodeEncodeError)
    symbol = error.object[error.start]
    greek = unicodedata.name(symbol, "").partition("GREEK SMALL LETTER ")[2].lower()
    base = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore").decode()
    return _PLAIN.get(symbol) or greek or base or ascii(symbol)[1:-1], error.start + 1


codecs.register_error("pigou", _spelled_out)
_out = Console(markup=False, emoji=False, highlight=False)
_err = Console(markup=False, emoji=False, highlight=False, stderr=True)
_warnings: dict[str, Literal["waiting", "said", "shown"]] = {}
"""Each is printed once. It waits for the next line of progress, in case the result shows it."""


def show(text: str = "", style: str | None = None) -> None:
    """Print a line of the result."""
    _progress.clear()
    for warning in _warnings:
        if warning in text:
            text = text.replace(f" {warning}", "") if _warnings[warning] == "shown" else text
            _warnings[warning] = "shown"
    _out.print(text, style=style, soft_wrap=True)


def show_table(header: Sequence[str] | None, rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table of the result, with its first ``left`` columns aligned to the left."""
    rows = list(rows)
    table = Table(
        box=box.SIMPLE_HEAD if header else None, show_header=bool(header), show_edge=False
    )
    for number, title in enumerate(header or [""] * len(rows[0])):
        table.add_column(title, justify="left" if number < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(cell.encode(_out.encoding, "pigou").decode(_out.encoding) for cell in row))
    _progress.clear()
    wide = Console(markup=False, emoji=False, highlight=False, width=1000)
    (_out if _out.is_terminal else wide).print(table)


def say(text: str, style: str | None = None) -> None:
    """Print a line that is not part of the result."""
    _say_warnings()
    _err.print(text, style=style, soft_wrap=True)


def _say_warnings() -> None:
    for warning in [text for text, state in _warnings.items() if state == "waiting"]:
        _err.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
        _warnings[warning] = "said"


class _Progress(logging.Handler):
    """Progress as a spinner on a terminal, and as an occasional line elsewhere."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.status: Status | None = None
        self.last_line = time.monotonic()
        self.notes: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        from rich.text import Text

        _say_warnings()
        if record.levelno >= logging.WARNING:
            say(f"Warning: {record.getMessage()}", style="yellow")
        elif record.levelno > logging.INFO:
            if record.getMessage() not in self.notes:
                self.notes.add(record.getMessage())
                say(f"Note: {record.getMessage()}", style="dim")
        elif _err.is_terminal:
            spinner = "dots" if _err.encoding.startswith("utf") else "line"
            self.status = self.status or _err.status("", spinner=spinner)
            self.status.update(Text(record.getMessage()))
            self.status.start()
        elif time.monotonic() - self.last_line >= QUIET_SECONDS:
            self.last_line = time.monotonic()
            say(record.getMessage())

    def clear(self) -> None:
        if self.status:
            self.status.stop()


_progress = _Progress()


@contextmanager
def reporting() -> Iterator[None]:
    """Show pigou's progress and warnings while a command runs, each warning once."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pigou")
    _warnings.clear()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        _warnings.setdefault(str(message), "waiting")

    logger = logging.getLogger("pigou")
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(_progress)
    _progress.notes.clear()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PigouWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        _progress.clear()
        _say_warnings()
        logger.removeHandler(_progress)
        logger.setLevel(level)
        logger.propagate = propagate
