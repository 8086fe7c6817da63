"""What is not known of an instance: a range for each input, and draws from those ranges."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, PigouWarning, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.travellers.classes import UserClass
from pigou.formulation.travellers.rates import amount, with_amount
from pigou.formulation.travellers.shifts import Shifts
from pigou.instances import load_instance
from pigou.instances.file.settings import checked_range
from pigou.instances.tables.spelling import loose
from pigou.outputs import provenance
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
        value: None for a key that is drawn by reading the instance again.
        unit: ``per minute`` for a rate that is stated so, and else empty.
    """

    key: str
    value: float | None
    low: float
    high: float
    unit: str = ""

    def at(self, scores: Floats) -> Floats:
        """Its values at these standard normal scores."""
        return np.sqrt(self.low * self.high) * (self.high / self.low) ** (scores / (2 * NINTH))

    @property
    def stated(self) -> list[Any]:
        """As ``[uncertainty]`` has it."""
        return [self.typed(float(f"{own:.6g}")) for own in (self.low, self.high)]

    def typed(self, value: float) -> float | str:
        """A value as an instance file has it."""
        return f"{value}/minute" if self.unit else value


def inputs(instance: Instance) -> dict[str, float]:
    """All that ``drawn`` can change, by its key."""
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
            middle = (own.low * own.high) ** 0.5
            own = replace(own, low=middle / times, high=middle * times)
        ranges.append(own)
    return ranges


def stated_ranges(instance: Instance, given: Mapping[str, Any]) -> list[Range]:
    """From the contents of ``[uncertainty]``."""
    ranges = []
    for typed, ends in given.items():
        try:
            ranges.append(_stated(instance, typed, *checked_range(ends)))
        except (InputError, ValueError) as error:
            raise InputError(f"{instance.name}, [uncertainty]: {typed}: {error}") from None
    if len({*map(loose, given)}) < len(given):
        raise InputError(f"{instance.name}, [uncertainty]: a key is given twice, in two spellings")
    return ranges


def _stated(instance: Instance, typed: str, low: float | str, high: float | str) -> Range:
    values, is_rate = inputs(instance), isinstance(low, str)
    if (key := {loose(own): own for own in values}.get(loose(typed))) is None:
        own = Range(typed, None, amount(low), amount(high), "per minute" * is_rate)
        try:
            ends = [reread(instance, {typed: own.typed(float(x))}) for x in own.at(np.r_[-1, 1])]
        except InputError as error:
            raise InputError(str(error).replace(f"--set {typed}: ", "")) from None
        if len({*map(provenance.fingerprint, ends)}) == 1:
            raise InputError(f"it changes nothing in this instance. {suggest(typed, values)}")
        return own
    own = Range(key, values[key], amount(low), amount(high), units(instance).get(key, ""))
    if _VALUE in key and not is_rate and own.low > 10 * values[key]:
        raise InputError(f'a bare number is by the minute, so is it meant as "{low:g}/hour"?')
    if _VALUE not in key and is_rate != bool(own.unit):
        raise InputError(
            f"it is {values[key]:g}{'/minute' * bool(own.unit)}, so give its range in that form "
            f"too, as in {own.stated}."
        )
    return own


def reread(instance: Instance, keys: Mapping[str, Any]) -> Instance:
    """The instance from its files again, with these keys set. It has given its warnings before."""
    if not keys:
        return instance
    if provenance.changed_parts(instance):
        cause = "an instance that was made or changed in Python cannot be read again with this key"
        raise InputError(f"{cause}. {suggest(next(iter(keys)), inputs(instance))}")
    with warnings.catch_warnings(action="ignore", category=PigouWarning):
        return load_instance(instance.source.settings, keys)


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
        section = f"classes.{own.family}"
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
