"""The report's ways to write numbers. Each writes a dash where there is none."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

from pigou.formulation.currency import prefixed

Form = Callable[[Any], str]

LIKELY = 0.1
"""The chance of a loss, or of a missed target, above which a recommendation is in doubt."""


def text(value: Any) -> str:
    """Any value to read at a glance, or a dash where there is none."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(text, value))
    if not _is_number(value):
        return "–" if value is None or isinstance(value, float) else str(value)
    size = abs(value)
    whole = isinstance(value, Integral) or 1000 <= size < 1e13
    return format(value + 0, ",.0f" if whole else ".4g").replace("-", "−")


def count(value: Any) -> str:
    """Trips, vehicles or hours. Less than a millionth of one is rounding."""
    return text(0 if _is_number(value) and abs(value) < 1e-6 else value)


def percent(share: Any) -> str:
    """A share. Less than a millionth is none, and nearly all is not rounded up to all."""
    if not _is_number(share):
        return "–"
    size = 100 * abs(share)
    if size < 1e-4:
        return "0%"
    if 99.9 < size < 100 - 1e-4:
        return percent(math.copysign(0.999, share))
    form = ",.0f" if 99.95 <= size < 1e9 else ".1f" if 1 <= size < 100 else ".2g"
    return f"{100 * share + 0:{form}}%".replace("-", "−")


def chance(share: float) -> str:
    """A whole per cent, which is not rounded to none or all."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def amount(value: Any, currency: str = "") -> str:
    """Money: whole from 1,000, to the cent from 0.10, and to two figures below that."""
    if not _is_number(value):
        return "–"
    size = abs(value)
    if size >= 999.995 or not size:
        digits = text(float(round(size)))
    else:
        digits = f"{size:.{max(2, 1 - math.floor(math.log10(size)))}f}"
        digits = digits.removesuffix("0") if size < 0.1 else digits
    return "−" * bool(value < 0) + prefixed(digits, currency)


def times(share: float) -> str:
    """A share of something, before that thing's name: "7% of" or "127 times"."""
    return f"{percent(share)} of" if share < 2 else f"{share:,.{int(share < 10)}f} times"


def counted(number: int, one: str, many: str = "") -> str:
    """A count and its noun."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def small(value: Any) -> str:
    """A residual or a distance, whose power of ten is what matters."""
    return f"{value:.1e}".replace("-", "−") if _is_number(value) and value else text(value)


def exact(value: Any) -> str:
    """A number that is compared with near ones."""
    return f"{value:,.10g}".replace("-", "−") if _is_number(value) else text(value)


def words(value: Any) -> str:
    """A name from the code."""
    return text(value).replace("_", " ")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
