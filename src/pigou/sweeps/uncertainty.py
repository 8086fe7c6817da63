"""What is not known of an instance: a range for each input, and draws from those ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.travellers.classes import UserClass
from pigou.formulation.travellers.rates import amount, with_amount
from pigou.formulation.travellers.shifts import Shifts
from pigou.instances.file.settings import checked_range
from pigou.instances.tables.spelling import loose
from pigou.solvers.calibration.estimates import (
    CONFIDENCE,
    MEAN_VALUE,
    SCALE,
    ParameterEstimate,
    figures,
    units,
)

USUAL_TRIPS, USUAL_VALUE, USUAL_RATE = 1.1, 1.3, 2.0
"""By default an input may be so many times more or less: trips, values of time, and θ, β or λ."""
NINTH = NormalDist().inv_cdf(0.9)
_VALUE = "value_of_time"


@dataclass(frozen=True)
class Range:
    """An input's value in the instance, and the 10th and 90th percentile of a lognormal.

    Attributes:
        unit: ``per minute`` for a θ, β or λ that is stated so, and else empty.
    """

    key: str
    value: float
    low: float
    high: float
    unit: str = ""

    def at(self, scores: Floats) -> Floats:
        """Its values at these standard normal scores."""
        return np.sqrt(self.low * self.high) * (self.high / self.low) ** (scores / (2 * NINTH))

    @property
    def stated(self) -> list[Any]:
        """As ``[uncertainty]`` has it."""
        ends = (float(f"{own:.6g}") for own in (self.low, self.high))
        return [f"{own}/minute" if self.unit else own for own in ends]


def inputs(instance: Instance) -> dict[str, float]:
    """All that may be uncertain, by its key."""
    scale = instance.source.settings.get("demand", {}).get("scale", 1.0)
    return {key: own for key, own in (dict(figures(instance)) | {SCALE: scale}).items() if own}


def usual_ranges(instance: Instance) -> list[Range]:
    """The defaults. The values of time of all classes move together."""
    values, unit, ranges = inputs(instance), units(instance), []
    for key, value in values.items():
        if not (key.endswith(f".{_VALUE}") and MEAN_VALUE in values):
            times = USUAL_TRIPS if key == SCALE else USUAL_VALUE if _VALUE in key else USUAL_RATE
            ranges.append(Range(key, value, value / times, value * times, unit.get(key, "")))
    return ranges


def calibrated_ranges(fitted: Instance, found: Sequence[ParameterEstimate]) -> list[Range]:
    """The intervals of a fit, and the defaults for what the counts did not tell."""
    told, ranges = {own.key: own for own in found if own.told and own.high > own.low}, []
    for own in usual_ranges(fitted):
        if fit := told.get(own.key):
            times = (fit.high / fit.value) ** (NINTH / NormalDist().inv_cdf((1 + CONFIDENCE) / 2))
            own = replace(own, low=own.value / times, high=own.value * times)
        ranges.append(own)
    return ranges


def stated_ranges(instance: Instance, given: Mapping[str, Any]) -> list[Range]:
    """From the contents of ``[uncertainty]``."""
    values, unit, ranges = inputs(instance), units(instance), []
    spelled = {loose(key): key for key in values}
    for typed, ends in given.items():
        if (key := spelled.get(loose(typed))) is None:
            cause = f"{instance.name} has no input {typed!r} that can be drawn"
            raise InputError(f"[uncertainty]: {cause}. {suggest(typed, values)}")
        try:
            low, high = checked_range(ends)
        except ValueError as error:
            raise InputError(f"[uncertainty]: {key}: {error}") from None
        own = Range(key, values[key], amount(low), amount(high), unit.get(key, ""))
        if isinstance(low, str) != bool(own.unit) and _VALUE not in key:
            raise InputError(
                f"[uncertainty]: {key} is {own.value:g}{'/minute' * bool(own.unit)}, so give its "
                f"range in that form too, as in {own.stated}."
            )
        ranges.append(own)
    return ranges


def normal_scores(count: int, size: int, seed: int) -> Floats:
    """A row a draw, from a scrambled Sobol sequence. More draws begin with the same rows."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(size, seed=seed).random_base2((count - 1).bit_length())[:count])


def drawn(instance: Instance, factors: Mapping[str, float]) -> Instance:
    """The instance with the input of each key multiplied by its factor."""

    def scaled(part: Any, section: str, names: Sequence[str], common: float = 1.0) -> Any:
        new = {}
        for name in names:
            times = factors.get(f"{section}.{name}", 1.0) * (common if name == _VALUE else 1.0)
            if times != 1 and (rate := getattr(part, name)) is not None:
                new[name] = with_amount(rate, times * amount(rate))
        return replace(part, **new) if new else part

    def more(table: Any) -> Any:
        return table and tables.setdefault(table, table.scaled(factors.get(SCALE, 1.0)))

    def travellers(own: UserClass) -> UserClass:
        section = f"classes.{own.group or own.name}"
        own = scaled(own, section, ("theta", "beta", _VALUE), factors.get(MEAN_VALUE, 1.0))
        shift = own.shift and scaled(own.shift, f"{section}.shift", [*own.shift.stated])
        return replace(own, shift=shift, transit=more(own.transit))

    tables: dict[Any, Any] = {}
    whole = instance.with_tables({own: more(own) for own in instance.tables if own})
    shifts = {
        name: own for name, own in instance.shifts.items() if f"demand.shift.{name}" in factors
    }
    shift = replace(instance.shift or Shifts(), **shifts) if shifts else instance.shift
    return replace(
        whole,
        classes=[*map(travellers, whole.classes)],
        transit=more(whole.transit),
        choice=scaled(whole.choice, "choice", ["theta"]),
        demand=scaled(whole.demand, "demand", ["beta"]),
        shift=scaled(shift, "demand.shift", [*shifts]),
        routes=instance.route_rule,
    )
