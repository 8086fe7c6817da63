"""The fitted parameters under their keys in an instance file, each with its interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.formulation.travellers.rates import Rate, amount
from pigou.solvers.calibration.fitting import SURPRISING, UNTOLD, Fit
from pigou.solvers.equilibrium.parameters import Beta, Theta, ValueOfTime

CONFIDENCE = 0.9
"""The chance that an interval holds the truth."""
MOST_BIAS = 10.0
"""How many times its error in the counts a wrong form may put into a value of time. Fixed demand
in place of elastic demand puts in 6 times on the bundled town."""
SCALE, MEAN_VALUE = "demand.scale", "mean_value_of_time"


@dataclass(frozen=True)
class ParameterEstimate:
    """A fitted figure.

    Attributes:
        key: Its key in an instance file. ``demand.scale`` is the one that would give the prior's
            tables the fitted total, and ``mean_value_of_time`` is no key.
        low, high: Its 90% interval.
        told: False if the counts cannot tell it, so that it stays at its prior.
        unit: ``per minute`` for a θ or β that was stated so, and else empty.
    """

    key: str
    prior: float
    value: float
    low: float
    high: float
    told: bool
    unit: str = ""


def estimates(fit: Fit) -> tuple[ParameterEstimate, ...]:
    """Every figure that the fit was free to move."""
    assert fit.posterior is not None
    unknowns, found = fit.unknowns, []
    before, after = (dict(figures(own.instance)) for own in (unknowns.prior, fit.problem))
    gradients = {key: np.zeros(unknowns.size) for key in before}
    for n, factor in enumerate(unknowns.factors):
        moved = dict(figures(factor.parameter.scaled(fit.problem.instance, 1.001)))
        for key, gradient in gradients.items():
            gradient[n] = factor.deviation * np.log(moved[key] / after[key]) / np.log(1.001)
    trips = fit.problem.pairs.trips
    gradients[SCALE][:] = unknowns.from_trips(trips / trips.sum())
    scale = unknowns.prior.instance.source.settings.get("demand", {}).get("scale", 1.0)
    before[SCALE], after[SCALE] = scale, scale * after[SCALE] / before[SCALE]
    unit = units(unknowns.prior.instance)
    for key, gradient in gradients.items():
        if (moves := np.abs(gradient) > 1e-9).any():
            told = not fit.held[moves].all()
            value = after[key] if told else before[key]
            reach = float(_reach(fit.posterior.deviation(gradient, fit.held)))
            numbers = before[key], value, value / reach, value * reach
            found.append(ParameterEstimate(key, *numbers, told, unit.get(key, "")))
    return tuple(found)


def refutes_values(fit: Fit, found: Sequence[ParameterEstimate]) -> bool:
    """Whether a value of time has moved by more than noise and a wrong form would explain.

    The noise is what differs between the errors of the last two surveys. The rest of the worst
    survey's error is put down to the form, whose bias more counts do not average out.
    """
    pairs = [*zip(fit.prediction.errors, fit.trust * fit.prediction.scales**2, strict=True)]
    worst = noise = max(_mean_square(*own) for own in pairs)
    if len(pairs) > 1:
        (before, then), (after, now) = pairs[-2:]
        noise = _mean_square(after - before, np.minimum(then, now)) / 2
    chance = SURPRISING * np.sqrt(noise) / fit.noise / np.log(_reach(1))
    bias = MOST_BIAS * np.sqrt(max(worst - noise, 0))
    return any(
        abs(np.log(own.value / own.prior)) > max(bias, chance * np.log(own.high / own.value))
        for own in found
        if own.key.endswith(ValueOfTime.key)
    )


def _mean_square(errors: Floats, weights: Floats) -> float:
    return float(np.vdot(weights, errors**2) / (np.count_nonzero(weights) or 1))


def cells(fit: Fit) -> dict[str, Any]:
    """The columns of a table of each pair's fitted trips, with their intervals.

    One that is not ``told`` has hardly moved but with its whole table.
    """
    assert fit.posterior is not None
    unknowns, pairs = fit.unknowns, fit.unknowns.prior.pairs
    if not unknowns.tables:
        return {}
    instance, spread = unknowns.prior.instance, unknowns.deviations.trips
    variance = (2 * spread**2 - fit.posterior.explained(unknowns.in_cells)).clip(0)
    own = 1 - fit.posterior.explained(lambda point: point[unknowns.leading :])
    prior = unknowns.owners @ pairs.trips
    trips, reach = prior * np.exp(unknowns.in_cells(fit.point)), _reach(np.sqrt(variance))
    groups = np.array([c.family for c in instance.classes])
    names = [" ".join(dict.fromkeys(groups[row > 0])) for row in unknowns.owners]
    columns = {
        "classes": np.array(names)[:, None],
        "origin": instance.network.nodes[pairs.origin],
        "destination": instance.network.nodes[pairs.destination],
        **instance.network.period_of(pairs.origin, instance.network.nodes),
        "prior": prior,
        "trips": trips,
        "low": trips / reach,
        "high": trips * reach,
        "told": own.reshape(prior.shape) <= UNTOLD**2,
    }
    return {name: np.broadcast_to(one, prior.shape)[prior > 0] for name, one in columns.items()}


def summarised(found: Sequence[ParameterEstimate]) -> dict[str, Any]:
    """The entries of a summary: values by instance key, intervals, and what is not told."""
    values = {own.key: own.value for own in found}
    return {
        MEAN_VALUE: values.pop(MEAN_VALUE, None),
        "estimates": values,
        "intervals": {own.key: [own.low, own.high] for own in found},
        "units": {own.key: own.unit for own in found if own.unit},
        "not_told": [own.key for own in found if not own.told],
    }


def _reach(deviation: Any) -> Any:
    return np.exp(NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * deviation)


def rates(instance: Instance) -> Iterator[tuple[str, Rate]]:
    """Each θ, β and shift by its key, as it was stated."""
    shared = {Theta.key: ("choice", instance.choice), Beta.key: ("demand", instance.demand)}
    for name, (section, part) in shared.items():
        if hasattr(part, name):
            yield f"{section}.{name}", getattr(part, name)
            for own in (c for c in instance.classes if getattr(c, name)):
                yield f"classes.{own.family}.{name}", getattr(own, name)
    for own, opened in zip(instance.classes, instance.shift_rates, strict=True):
        stated = own.shift.stated if own.shift else {}
        for name in opened:
            section = f"classes.{own.family}" if name in stated else "demand"
            yield f"{section}.shift.{name}", (instance.shifts | stated)[name]


def units(instance: Instance) -> dict[str, str]:
    """The unit of each figure that is not a bare number in an instance file."""
    return {key: "per minute" for key, rate in rates(instance) if isinstance(rate, str)}


def figures(instance: Instance) -> Iterator[tuple[str, float]]:
    """All that may be estimated, by its key. For the scale it is the total of trips."""
    yield SCALE, sum(table.total for table in dict.fromkeys(instance.tables) if table)
    yield from ((key, amount(rate)) for key, rate in rates(instance))
    groups = dict.fromkeys(c.family for c in instance.classes)
    for group in groups:
        slices = [c for c in instance.classes if c.family == group]
        weights = [c.share or 1.0 for c in slices]
        value = np.average([c.value_of_time for c in slices], weights=weights)
        yield f"classes.{group}.value_of_time", float(value)
    if len(groups) > 1:
        yield MEAN_VALUE, float(instance.value_of_time @ instance.class_mix)
