"""What the periods make of an instance's trip tables, and which shifts they leave open."""

from collections.abc import Sequence

import numpy as np

from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.network.periods import Period
from pigou.formulation.travellers.classes import UserClass
from pigou.formulation.travellers.demand import Trips
from pigou.formulation.travellers.rates import amount, per_money
from pigou.formulation.travellers.shifts import USUAL_SHIFTS, Shifts

_NEEDS = {"period": "a second period", "mode": "today's trips by transit, in demand.transit"}


def is_split(periods: Sequence[Period], tables: Sequence[Trips | None]) -> bool:
    """Whether some of these tables have rows by period. If all do, no period may have a scale."""
    by_period = [own.period is not None for own in filter(None, tables)]
    scaled = [own.name for own in periods if own.scale is not None]
    if scaled and all(by_period) and (by_period or any(own.trips for own in periods)):
        raise InputError(
            f"period {scaled[0]!r}: scale is a factor on the tables that name no period, and "
            "there is none. Scale the period's trips in their table."
        )
    return any(by_period)


def day_table(
    table: Trips | None,
    periods: Sequence[Period],
    what: str,
    key: str | None = None,
    *,
    split: bool = False,
) -> Trips | None:
    """A table with rows for each period: its own ``key``, or its rows here, or else all of these
    times its scale. Where other tables are ``split`` by period, that scale must be stated."""
    names = [own.name for own in periods]
    listed = [] if table is None or table.period is None else np.unique(table.period).tolist()
    for name in (own for own in listed if own not in names):
        hint = suggest(name, names) if names else "The instance has no periods."
        raise InputError(f"{what}: no period is {name!r}. {hint}")
    parts = {}
    for period in periods:
        if own := key and getattr(period, key):
            if period.name in listed:
                raise InputError(f"{what}: period {period.name!r} has a table, and also rows here")
            parts[period.name] = own
        elif table is not None and listed:
            parts[period.name] = table
        elif table is not None:
            if (split or period.trips) and period.scale is None:
                raise InputError(
                    f"{what}: this table is for no period, and period {period.name!r} has trips of "
                    "its own. Give the table for each period, or give each period a scale."
                )
            parts[period.name] = table.scaled(1.0 if period.scale is None else period.scale)
    if not parts:
        return table
    whole = Trips.of_periods(parts)
    if key == "trips" and (empty := [own for own in names if own not in whole.period]):
        raise InputError(f"there are no trips for the period {some(map(repr, empty))}")
    return whole


def open_shifts(
    common: Shifts | None,
    classes: Sequence[UserClass],
    transit: Sequence[Trips | None],
    periods: int,
    pivot: bool,
) -> tuple[dict[str, float], ...]:
    """For each class, λ per unit of money of each choice that is open to it."""
    shared, found = (common or Shifts()).stated, []
    for own, table in zip(classes, transit, strict=True):
        possible = {"period": periods > 1, "mode": table is not None, "destination": True}
        stated = (own.shift or Shifts()).stated
        for name, needs in _NEEDS.items():
            to_nothing = not possible[name] and amount(stated.get(name, 0))
            for_nobody = not (any(transit) if name == "mode" else periods > 1)
            if to_nothing or (for_nobody and amount(shared.get(name, 0))):
                whose = f"class {own.label!r}: " * bool(to_nothing)
                cause = f"the shift of {name} has nothing to shift to. It needs {needs}"
                raise InputError(whose + cause, key=name)
        rates = USUAL_SHIFTS | shared | stated
        rates = {name: rate for name, rate in rates.items() if possible[name] and amount(rate)}
        if rates and not pivot:
            raise InputError(
                f"the shift of {some(rates)} is from today's trips, so it needs demand.pivot = "
                "true. Or close it with a shift of 0.",
                key="pivot",
            )
        found.append({name: per_money(rate, own.value_of_time) for name, rate in rates.items()})
    return tuple(found)
