"""What a fit may move, and how far it is expected to.

Every unknown is the logarithm of a factor on the prior, divided by its prior deviation. So the
prior is the vector 0, and its penalty is the squared length. A few factors on parameters come
first, and then one for each cell of each trip table.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.errors import InputError, UnsupportedError, require_positive, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem
from pigou.formulation.travellers.demand import Trips
from pigou.solvers.equilibrium.parameters import Beta, Parameter, Shift, Theta, ValueOfTime

PARTS = ("trips", "theta", "beta", "values", "shifts")
"""What a user may ask to fit."""
FARTHEST = 10.0
"""The prior deviations that a parameter may move."""
SHARPEST = 30.0
"""The θ per minute that a fit may reach, unless the prior's is near it. Two seconds then decide
between routes. Counts that fit deterministic choice would take θ on to where no solver is quick."""


@dataclass(frozen=True)
class Deviations:
    """How wrong the prior may be, as standard deviations of logarithms. 0 holds a part fixed.

    Attributes:
        trips: Of each cell of a trip table, and again of the whole table.
        values: Of all values of time together. Each class may differ by half as much again.
    """

    trips: float = 0.5
    theta: float = 0.7
    beta: float = 0.7
    values: float = 0.3
    shifts: float = 0.7

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_positive(f"the deviation of {name}", value, or_zero=True)
            if value > 3:
                raise InputError(f"the deviation of {name} is that of a logarithm, so at most 3")

    def only(self, parts: Iterable[str]) -> "Deviations":
        """With all but these parts fixed."""
        for name in (parts := [*parts]):
            if name not in PARTS:
                raise InputError(f"there is no {name!r} to fit. {suggest(name, (*PARTS, 'none'))}")
        return replace(self, **{name: 0.0 for name in PARTS if name not in parts})


@dataclass(frozen=True)
class Factor:
    """An unknown that multiplies a parameter."""

    parameter: Parameter
    deviation: float

    def lacking_in(self, instance: Instance) -> str | None:
        """Why the instance has no such parameter, if it has none."""
        try:
            self.parameter.values(instance)
        except UnsupportedError as error:
            return str(error)
        return None

    def highest(self, instance: Instance) -> float:
        """The prior deviations by which it may rise."""
        if self.parameter != Theta():
            return FARTHEST
        room = SHARPEST / (instance.theta * instance.value_of_time).min()
        return min(float(np.log(max(room, 10))) / self.deviation, FARTHEST)


class Unknowns:
    """The unknowns of a fit to one prior.

    Attributes:
        factors: The first unknowns. The whole tables follow, and then their cells.
        limits: The least and the most that each may be.
        lacking: Why each part that was asked for cannot be fitted, if the prior has no such thing.
    """

    def __init__(self, prior: Problem, deviations: Deviations) -> None:
        self.prior, self.deviations = prior, deviations
        self.lacking: dict[str, str] = {}
        self.factors = tuple(self._factors(prior.instance))
        owned = prior.instance.tables
        self.tables = [own for own in dict.fromkeys(owned) if own and deviations.trips]
        self.owners = np.array([[own is table for own in owned] for table in self.tables], float)
        self.leading = len(self.factors) + len(self.tables)
        self.size = self.leading + len(self.tables) * len(prior.pairs.origin)
        self.limits = np.outer([-np.inf, np.inf], np.ones(self.size))
        for n, factor in enumerate(self.factors):
            self.limits[:, n] = -FARTHEST, factor.highest(prior.instance)

    def _factors(self, instance: Instance) -> Iterator[Factor]:
        for name, parameter in (("theta", Theta()), ("beta", Beta()), ("values", ValueOfTime())):
            if deviation := getattr(self.deviations, name):
                if reason := (factor := Factor(parameter, deviation)).lacking_in(instance):
                    self.lacking[name] = reason
                else:
                    yield factor
        opened = dict.fromkeys(name for own in instance.shift_rates for name in own)
        if self.deviations.shifts:
            yield from (Factor(Shift(name), self.deviations.shifts) for name in opened)
            self.lacking |= {} if opened else {"shifts": "no shift is open"}
        groups = dict.fromkeys(c.family for c in instance.classes)
        if self.deviations.values and len(groups) > 1:
            yield from (Factor(ValueOfTime(name), self.deviations.values / 2) for name in groups)

    def on_trips(self, point: Floats) -> Floats:
        """The logarithm of the factor on the trips of each class and pair. It is linear."""
        if not self.tables:
            return np.zeros_like(self.prior.pairs.trips)
        return self.owners.T @ self.in_cells(point)

    def from_trips(self, gradient: Floats) -> Floats:
        """The transpose of ``on_trips``."""
        if not self.tables:
            return np.zeros(self.size)
        cells = self.deviations.trips * self.owners @ gradient
        return np.concatenate([np.zeros(len(self.factors)), cells.sum(axis=1), cells.ravel()])

    def instance_at(self, point: Floats, instance: Instance | None = None) -> Instance:
        """The prior with these unknowns, or an ``instance`` that has its travellers on other
        roads. Trips that are not loaded follow their whole table."""
        instance = instance or self._with_route_rule
        if self.tables:
            whole, cells = self._by_table(point)
            logs = whole + np.pad(cells, ((0, 0), (0, 1)))
            new: dict[Trips, Trips] = {
                table: table.scaled(np.exp(own[pairs]))
                for table, own, pairs in zip(self.tables, logs, self._pairs, strict=True)
            }
            instance = instance.with_tables(new)
        for own, value in zip(self.factors, point, strict=False):
            if value:
                instance = own.parameter.scaled(instance, float(np.exp(own.deviation * value)))
        return instance

    def problem_at(self, point: Floats, like: Problem) -> Problem:
        """The same on the routes of another problem, whose pivot it keeps for now."""
        trips = self.prior.pairs.trips * np.exp(self.on_trips(point))
        return replace(
            like, instance=self.instance_at(point), pairs=replace(like.pairs, trips=trips)
        )

    def in_cells(self, point: Floats) -> Floats:
        """The logarithm of the factor on each table's trips of each pair. It is linear."""
        return np.add(*self._by_table(point))

    def _by_table(self, point: Floats) -> tuple[Floats, Floats]:
        whole, cells = point[len(self.factors) : self.leading], point[self.leading :]
        spread = self.deviations.trips
        return spread * whole[:, None], spread * cells.reshape(len(whole), -1)

    @cached_property
    def _with_route_rule(self) -> Instance:
        """The prior with its default stated, which each copy would else count routes to find."""
        return replace(self.prior.instance, routes=self.prior.instance.route_rule)

    @cached_property
    def _pairs(self) -> list[Ints]:
        """The pair of each row of each table, or -1 if its trips are not loaded."""
        network, pairs = self.prior.instance.network, self.prior.pairs
        nodes = network.nodes
        keys, found = pairs.origin * len(nodes) + pairs.destination, []
        for table in self.tables:
            start, end = (
                network.locate(own, table.period) for own in (table.origin, table.destination)
            )
            at = np.searchsorted(keys, wanted := start * len(nodes) + end).clip(max=len(keys) - 1)
            found.append(np.where((keys[at] == wanted) & (start >= 0) & (end >= 0), at, -1))
        return found
