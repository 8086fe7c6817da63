"""θ and β: a number per unit of money, or text such as ``"2/minute"``, which needs no currency."""

import re

from pigou.formulation.errors import InputError, require_positive

Rate = float | str
"""Text is a rate for each minute of a class's own time."""

_MINUTES = {"s": 1 / 60, "sec": 1 / 60, "second": 1 / 60, "min": 1, "minute": 1}
_MINUTES |= dict.fromkeys(("h", "hr", "hour"), 60)
_BY_TIME = re.compile(rf"\s*([-+.\de]+)\s*(?:/|per)\s*({'|'.join(_MINUTES)})s?\s*", re.IGNORECASE)


def amount(rate: Rate) -> float:
    """The number in a rate: per unit of money, or else per minute."""
    if not isinstance(rate, str):
        return rate
    if not (found := _BY_TIME.fullmatch(rate)):
        raise ValueError(rate)
    return float(found[1]) / _MINUTES[found[2].lower()]


def per_money(rate: Rate, value_of_time: float) -> float:
    """The rate per unit of money, for travellers who value a minute so."""
    return amount(rate) / value_of_time if isinstance(rate, str) else rate


def with_amount(rate: Rate, new: float) -> Rate:
    """A rate of the same form, with another ``amount``."""
    return f"{float(new)!r}/minute" if isinstance(rate, str) else float(new)


def require_rate(what: str, rate: Rate, key: str, *, or_zero: bool = False) -> None:
    """Refuse what is no rate above zero."""
    try:
        number = amount(rate)
    except ValueError:
        cause = f'must be a number per unit of money, or text such as "2/minute", not {rate!r}'
        raise InputError(f"{what} {cause}", key=key) from None
    require_positive(what, number, or_zero=or_zero, key=key)
