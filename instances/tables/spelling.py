"""Names, ids and numbers as people spell them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pigou.formulation.arrays import Ids, Ints, as_ids, find
from pigou.formulation.errors import InputError, some

MISSING = {"", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"}
"""What stands in a cell that has no value."""

_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_LEFTOVERS = re.compile(r"^(?:ï»¿|ï\.\.|X\.U\.FEFF\.)|,[CNFLD](?:,\d+){1,2}$")
"""A byte order mark that was read as text, and the type that dBase adds, as in ``CAP,N,10,0``."""
_R_BRACKET = re.compile(r"\.\.(\w+(?:\.\w+){0,3})\.$")
_MULTIPLE = re.compile(r"(?i)(?<=\w)[ _.](?:in[ _.])?(cents|pence|thousands|millions|000s)$")
_PLAIN_NUMBERS = re.compile(r"(?:(?:0|[1-9][0-9]{0,17}),)*+")
_NO_DECIMALS = re.compile(r"[.,](?:00?|0{4,})$")
_EXPONENT = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d?", re.ASCII)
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


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column's name without its case, punctuation or unit: ``Free-flow time (min)``."""
    return re.sub(r"[\W_]", "", bare_title(name).casefold())


def bare_title(name: str) -> str:
    """A column's name without its unit in brackets."""
    return _BRACKET.sub("", _title(name))


def _title(name: str) -> str:
    """A title as it was before R or a GIS saved it: ``time..min.`` was ``time (min)``."""
    name = _MULTIPLE.sub(r" (\1)", _LEFTOVERS.sub("", _plain(name[:200])))
    # TransCAD puts a title that has a space in square brackets.
    return _R_BRACKET.sub(r" (\1)", re.sub(r"^\[([^\[\]]* [^\[\]]*)\]$", r"\1", name))


def unit_in(name: str) -> str:
    """What a column's name has in brackets at its end."""
    found = _BRACKET.search(_title(name))
    return found[1].strip() if found else ""


def loose(text: str) -> str:
    """An id or name without the differences that typing or a spreadsheet brings."""
    text = _whole(text)
    if text.isdecimal():
        return text.lstrip("0") or "0"
    return re.sub(r"[\s_]+", " ", text).casefold()


def ids(cells: Sequence[str]) -> Ids:
    """Cells as ids. If all are whole numbers, it does not matter how those are formatted."""
    position = {cell: n for n, cell in enumerate(dict.fromkeys(cells))}
    if _PLAIN_NUMBERS.fullmatch(",".join(position) + ",") and "," not in "".join(position):
        distinct = np.array(list(position), dtype=np.int64)
    else:
        whole = as_ids(map(_whole, position))
        distinct = whole if whole.dtype.kind == "i" else as_ids(position)
    return distinct[np.fromiter(map(position.__getitem__, cells), int, len(cells))]


def _whole(text: str) -> str:
    """``1003.0``, ``1,003`` and ``1.003E+03`` as ``1003``, and any other text as it is."""
    text = _plain(text)
    if _EXPONENT.fullmatch(text) and (value := float(text.replace(",", "."))).is_integer():
        # A spreadsheet also shows long ids in this way, with their last digits gone.
        return str(int(value)) if value < 1e10 else text
    bare = _NO_DECIMALS.sub("", text)
    if grouped := _GROUPED.fullmatch(bare):
        return bare.replace(grouped[1], "")
    return bare if bare.removeprefix("-").isdecimal() else text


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


def as_spelled(known: Ids, wanted: Any, what: str) -> Ids:
    """The wanted links or nodes as the network spells them. It must have them all."""
    if ((at := match(known, wanted)) < 0).any():
        raise InputError(f"the network has no {what} {some(as_ids(wanted)[at < 0])}")
    return known[at]


def readings(text: str) -> dict[str, float]:
    """The value of a number under each decimal mark that can make sense of it."""
    if len(text) > 400:
        return {}
    text = _plain(text).replace("−", "-").replace("–", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    text = _CURRENCY.sub(lambda found: found[1] or "", text)
    if text.lstrip("+-").casefold() in ("inf", "infinity", "∞"):
        return dict.fromkeys(".,", -np.inf if text.startswith("-") else np.inf)
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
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
