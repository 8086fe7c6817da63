"""Simulated roads, with the faults of real ones."""

from collections import deque
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import InputError, require_positive
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts
from pigou.formulation.travellers.demand import Trips
from pigou.formulation.travellers.rates import amount, with_amount
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.solution.solution import Solution

PERSISTENCE = 0.7
"""The correlation of the drift in demand from one trial to the next."""
STARTS = 4
"""How many of the latest equilibria a solve may start from."""


@dataclass(frozen=True)
class Conditions:
    """How a road falls short of the paper's ideal. The defaults are that ideal.

    Attributes:
        noise: The relative standard deviation of each count of a class on a link.
        drift: That of a factor on all trips, which wanders about 1 from trial to trial.
        lag: The share of travellers who keep to their old ways through each trial.
        totals_only: Whether the counters cannot tell classes apart.
        uncounted: The share of links that have no counter.
        value_error: The relative standard deviation of the operator's error in each value of time.
    """

    noise: float = 0.0
    drift: float = 0.0
    lag: float = 0.0
    totals_only: bool = False
    uncounted: float = 0.0
    value_error: float = 0.0

    def __post_init__(self) -> None:
        for name in ("noise", "drift", "lag", "uncounted", "value_error"):
            require_positive(name, value := getattr(self, name), or_zero=True)
            if value >= 1:
                raise InputError(f"{name} is a share below 1, such as 0.03 for 3%, not {value:g}")

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def random(self) -> bool:
        """Whether the seed matters."""
        return any((self.noise, self.drift, self.uncounted, self.value_error))

    def believed(self, instance: Instance, seed: int) -> Instance:
        """The instance with the values of time that the operator takes to be true."""
        factors = _about_one(_stream(seed, "values"), self.value_error, len(instance.classes))
        classes = [
            replace(
                c,
                value_of_time=c.value_of_time * factor,
                social_value_of_time=c.social_value_of_time and c.social_value_of_time * factor,
            )
            for c, factor in zip(instance.classes, factors.tolist(), strict=True)
        ]
        return replace(instance, classes=classes)


class SimulatedRoad:
    """An observer. With the same seed, every rule meets the same days and the same errors.

    Attributes:
        settled: The equilibrium under the latest tolls on an average day, which gaps are taken at.
    """

    def __init__(
        self, untolled: Solution, options: SolverOptions, conditions: Conditions, seed: int
    ) -> None:
        self.conditions, self.settled, self._untolled = conditions, untolled, untolled
        self._road = TolledEquilibrium(untolled.problem, options, untolled.class_flows)
        self._traffic, self._latest = untolled.class_flows, deque([untolled], STARTS)
        self._errors, self._days = _stream(seed, "noise"), _stream(seed, "drift")
        self._level = self._days.normal()
        links = untolled.instance.network.size
        self._blind = _stream(seed, "counters").permutation(links)[
            : min(round(conditions.uncounted * links), links - 1)
        ]

    def __call__(self, tolls: Floats) -> Counts:
        unchanged = np.array_equal(tolls, self._untolled.tolls)
        # A rule that swings comes back near earlier tolls, whose flows are the best start.
        paid = self._untolled.instance.payments(tolls)
        nearest = min(self._latest, key=lambda own: relative_gap(own.payments, paid))
        self._road.start = nearest.class_flows
        self.settled = self._untolled if unchanged else self._road.under(tolls)
        self._latest.appendleft(self.settled)
        lag = self.conditions.lag
        self._traffic = lag * self._traffic + (1 - lag) * self._today(tolls)
        seen = self._traffic * _about_one(self._errors, self.conditions.noise, self._traffic.shape)
        seen[:, self._blind] = np.nan
        total = seen.sum(axis=0) + self._untolled.instance.network.preload
        return Counts(total, None if self.conditions.totals_only else seen)

    def _today(self, tolls: Floats) -> Floats:
        """The equilibrium of today's demand."""
        if not self.conditions.drift:
            return self.settled.class_flows
        self._level = PERSISTENCE * self._level + np.sqrt(1 - PERSISTENCE**2) * self._days.normal()
        factor, usual = _lognormal(self._level, self.conditions.drift), self._road.problem
        today = replace(usual, pairs=replace(usual.pairs, trips=factor * usual.pairs.trips))
        road = TolledEquilibrium(today, self._road.options, self.settled.class_flows)
        return road.under(tolls).class_flows


def mistaken(instance: Instance, seed: int, *, values: bool = False) -> Instance:
    """A planning model as wrong as an agency's may be.

    Its trips are 20% too few, with a lognormal error of σ = 0.5 in each cell. θ is 1.5 times the
    true one, and β twice. With ``values``, those of time are 1.3 and 1.2 times the true ones, class
    by class in turn.
    """
    random = _stream(seed, "prior")
    tables: dict[Trips, Trips] = {}
    for table in filter(None, dict.fromkeys(instance.tables)):
        errors = 0.8 * random.lognormal(0, 0.5, len(table.volume))
        tables[table] = replace(table, volume=errors * table.volume)

    instance = instance.with_tables(tables)

    def off(part: Any, **others: Any) -> Any:
        known = {name: getattr(part, name, None) for name in ("theta", "beta")}
        factors = {"theta": 1.5, "beta": 2.0}
        wrong = {k: with_amount(v, factors[k] * amount(v)) for k, v in known.items() if v}
        return replace(part, **wrong, **others)

    groups = dict.fromkeys(c.family for c in instance.classes)
    dearer = dict(zip(groups, cycle([1.3, 1.2] if values else [1.0])))
    classes = [off(c, value_of_time=dearer[c.family] * c.value_of_time) for c in instance.classes]
    return replace(
        instance,
        classes=classes,
        choice=off(instance.choice),
        demand=off(instance.demand),
    )


def _stream(seed: int, purpose: str) -> np.random.Generator:
    """Random numbers for one purpose, which do not depend on what else is switched on."""
    return np.random.default_rng([seed, *purpose.encode()])


def _about_one(random: np.random.Generator, spread: float, shape: int | tuple[int, ...]) -> Floats:
    return _lognormal(random.normal(size=shape), spread)


def _lognormal(normal: Floats | float, spread: float) -> Floats:
    """Factors with a mean of 1 and this standard deviation, from standard normal numbers."""
    sigma = np.sqrt(np.log1p(spread**2))
    return np.exp(sigma * normal - sigma**2 / 2)
