"""Names, ids and numbers as people spell them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pigou.formulation.arrays import Ids, Ints, as_ids, find

MISSING = {"", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"}
"""What stands in a cell that has no value."""

_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_WHOLE = re.compile(r"(-?\d+)[.,](?:00?|0{4,})")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '])\d{3}(?:\1\d{3})*")
_CURRENCY = re.compile(r"^([-+]?)\s*(?:US)?[$€£¥]\s*|\s*[$€£¥]$")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def key(name: str) -> str:
    """A column's name without its case, punctuation or unit: ``Free-flow time (min)``."""
    return re.sub(r"[\W_]", "", _BRACKET.sub("", _plain(name[:200])).casefold())


def unit_in(name: str) -> str:
    """What a column's name has in brackets at its end."""
    found = _BRACKET.search(name[:200])
    return found[1].strip() if found else ""


def loose(text: str) -> str:
    """An id or name without the differences that typing or a spreadsheet brings."""
    text = _plain(text)
    if whole := _WHOLE.fullmatch(text):
        text = whole[1]
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if text.isdecimal():
        return text.lstrip("0") or "0"
    return re.sub(r"[\s_]+", " ", text).casefold()


def ids(cells: Sequence[str]) -> Ids:
    """Cells as ids. Whole numbers that were saved as ``7.0`` are 7."""
    position = {cell: n for n, cell in enumerate(dict.fromkeys(cells))}
    distinct = as_ids(position)
    if distinct.dtype.kind != "i":
        whole = as_ids([_WHOLE.sub(r"\1", c) if _WHOLE.fullmatch(c) else c for c in position])
        distinct = whole if whole.dtype.kind == "i" else distinct
    return distinct[np.fromiter(map(position.__getitem__, cells), int, len(cells))]


def match(known: Ids, wanted: Any) -> Ints:
    """The position of each wanted id, or -1. Failing its exact spelling, a loose one will do."""
    if len(known) == 0:
        return np.full(len(wanted), -1)
    wanted = as_ids(wanted)
    at = find(known, wanted)
    if (at < 0).any() and not known.dtype.kind == wanted.dtype.kind == "i":
        spellings: dict[str, int] = {}
        for position, text in enumerate(map(loose, known.astype(str).tolist())):
            spellings[text] = -1 if text in spellings else position
        unknown, which = np.unique(wanted[at < 0].astype(str), return_inverse=True)
        at[at < 0] = np.array([spellings.get(loose(text), -1) for text in unknown.tolist()])[which]
    return at


def readings(text: str) -> dict[str, float]:
    """The value of a number under each decimal mark that can make sense of it."""
    text = _plain(text).replace("−", "-").replace("–", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    text = _CURRENCY.sub(lambda found: found[1] or "", text)
    if text.lstrip("+-").casefold() in ("inf", "infinity", "∞"):
        return dict.fromkeys(".,", -np.inf if text.startswith("-") else np.inf)
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if len(text) < 400 and pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell cannot do without, and the first such cell."""
    marks: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        if ("." in cell or "," in cell) and len(values := readings(cell)) == 1:
            marks.setdefault(next(iter(values)), cell)
    return marks


def number(text: str) -> float:
    """A number that stands alone. A decimal comma is understood unless it could group thousands."""
    values = readings(text)
    if not values:
        raise ValueError(f"{text!r} is not a number")
    if "," in text and len(set(values.values())) > 1:
        raise ValueError(f"{text!r} may be {values['.']:g} or {values[',']:g}. Write it that way")
    return next(iter(values.values()))


def _plain(text: str) -> str:
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", text))
    return text.strip()
