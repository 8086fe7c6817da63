"""Parameters of the model, and what each does before travellers answer it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, UnsupportedError, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.problem import Problem
from pigou.formulation.travellers.rates import Rate, amount, with_amount
from pigou.formulation.travellers.shifts import Shifts
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import equilibrium_at

STEP = 1e-5
"""In a parameter's logarithm. Central differences of closed formulas are then good to 1e-10."""


class Parameter(ABC):
    """A positive number in an instance, or several that move in proportion."""

    moves_today: ClassVar[bool] = True
    """Whether a change in it is one in today too, which demand may pivot on."""

    @abstractmethod
    def values(self, instance: Instance) -> Floats:
        """Its value for each class or link that it covers."""

    @abstractmethod
    def scaled(self, instance: Instance, factor: float) -> Instance:
        """The instance with this parameter multiplied by a factor."""

    def value(self, instance: Instance) -> float:
        """Its one value, which a derivative for each unit of it needs."""
        first, *others = self.values(instance)
        if not np.allclose(others, first, 1e-12, 0):
            raise InputError(
                f"{self} has several values, and so no unit. Name one, or pass relative=True to "
                "move them all in proportion."
            )
        return float(first)


@dataclass(frozen=True)
class _OfClasses(Parameter):
    """It belongs to the class of this name with all its slices, or else to every class."""

    of: str | None = None
    key: ClassVar[str]
    part: ClassVar[str]
    """The part of an instance that has it for the classes with none of their own."""

    def _holders(self, instance: Instance) -> tuple[Any, ...]:
        """For each class, the object that has the value in force, as it was stated."""
        part = getattr(instance, self.part)
        own = hasattr(part, self.key)
        return tuple(
            c if own and getattr(c, self.key) is not None else part for c in instance.classes
        )

    def values(self, instance: Instance) -> Floats:
        holders = self._holders(instance)
        if not hasattr(holders[0], self.key):
            raise UnsupportedError(f"the {holders[0].name} {holders[0].family} has no {self.key}")
        return np.array(
            [amount(getattr(holders[m], self.key)) for m in class_rows(instance, self.of)]
        )

    def scaled(self, instance: Instance, factor: float) -> Instance:
        classes, shared = list(instance.classes), {}
        holders = self._holders(instance)
        for m, value in zip(
            class_rows(instance, self.of), self.values(instance).tolist(), strict=True
        ):
            new: dict[str, Any] = {
                self.key: with_amount(getattr(holders[m], self.key), factor * value)
            }
            if self.of is None and getattr(classes[m], self.key) is None:
                shared[self.part] = replace(getattr(instance, self.part), **new)
            else:
                classes[m] = replace(classes[m], **new)
        return replace(instance, classes=classes, **shared)


def class_rows(instance: Instance, name: str | None) -> list[int]:
    """Where the class of this name stands with all its slices, or else every class."""
    rows = [m for m, c in enumerate(instance.classes) if name in (None, *c.names)]
    if not rows:
        names = dict.fromkeys(c.family for c in instance.classes)
        raise InputError(f"there is no class {name!r}. {suggest(str(name), names)}")
    return rows


class Theta(_OfClasses):
    """θ, of one class or of all."""

    key, part = "theta", "choice"


class Beta(_OfClasses):
    """β, of one class or of all."""

    key, part = "beta", "demand"


class ValueOfTime(_OfClasses):
    """The value of time, of one class or of all."""

    key = "value_of_time"

    def _holders(self, instance: Instance) -> tuple[Any, ...]:
        return tuple(instance.classes)

    def value(self, instance: Instance) -> float:
        """That of a lognormal class is its mean."""
        classes = [instance.classes[m] for m in class_rows(instance, self.of)]
        if len({c.family for c in classes}) > 1 or len(classes) == 1:
            return super().value(instance)
        return float(np.average(self.values(instance), weights=[c.share for c in classes]))


@dataclass(frozen=True)
class Shift(Parameter):
    """λ for the choice of ``period``, ``mode`` or ``destination``, of one class or of all."""

    choice: str
    of: str | None = None

    def _rates(self, instance: Instance) -> dict[int, Rate]:
        """The rate in force, as it was stated, for each class that has the choice."""
        rates = {
            m: (instance.shifts | (instance.classes[m].shift or Shifts()).stated)[self.choice]
            for m in class_rows(instance, self.of)
            if self.choice in instance.shift_rates[m]
        }
        if not rates:
            raise UnsupportedError(f"no shift of {self.choice} is open")
        return rates

    def values(self, instance: Instance) -> Floats:
        return np.array([*map(amount, self._rates(instance).values())])

    def scaled(self, instance: Instance, factor: float) -> Instance:
        classes, shared = list(instance.classes), instance.shift
        for m, rate in self._rates(instance).items():
            new, own = (
                {self.choice: with_amount(rate, factor * amount(rate))},
                classes[m].shift or Shifts(),
            )
            if self.of is None and self.choice not in own.stated:
                shared = replace(shared or Shifts(), **new)
            else:
                classes[m] = replace(classes[m], shift=replace(own, **new))
        return replace(instance, classes=classes, shift=shared)


@dataclass(frozen=True)
class Capacity(Parameter):
    """The capacity of the link with this id, or of several. What is added is built after today,
    so pivoted demand answers it."""

    link: Any
    moves_today = False

    def values(self, instance: Instance) -> Floats:
        if not (links := instance.network.mask(self.link)).any():
            raise InputError("a capacity needs at least one link")
        return instance.network.capacity[links]

    def scaled(self, instance: Instance, factor: float) -> Instance:
        network = instance.network
        capacity = network.capacity * np.where(network.mask(self.link), factor, 1.0)
        delay = network.delay.with_capacity(capacity)
        return replace(instance, network=replace(network, delay=delay))


@dataclass(frozen=True, eq=False)
class Effect:
    """What a unit of a parameter's logarithm does at fixed flows. Each array has a row a class.

    Attributes:
        costs, trips: The arguments for ``Equilibrium.forward``.
        pair_costs: What to add to the change in S that it returns.
        surplus: The change in each pair's surplus at a fixed S.
        times, tolls: The change in link times, and in what the pricing charges.
        background_cost: The change in the value of the background traffic's time.
    """

    costs: Floats
    trips: Floats
    pair_costs: Floats
    surplus: Floats
    times: Floats
    tolls: Floats
    background_cost: float = 0.0

    @classmethod
    def of_tolls(cls, problem: Problem, payments: Floats) -> "Effect":
        """What this change in the class link payments does. Today's tolls stay."""
        none = np.zeros_like(problem.pivot_cost)
        return cls(payments, none, none, none, np.zeros(payments.shape[1]), payments)

    def with_tolls(self, instance: Instance, payments: Floats) -> "Effect":
        """This effect together with a change in the payments."""
        tolls = instance.payments(self.tolls) + payments
        return replace(self, costs=self.costs + payments, tolls=tolls)


def today_equilibrium(problem: Problem) -> Equilibrium | None:
    """The equilibrium of the trip table that demand pivots on, if it does."""
    if problem.pivot_flows is None:
        return None
    fixed = problem.today.with_fixed_demand()
    pricing = GivenTolls(fixed.instance, problem.instance.today_tolls)
    return equilibrium_at(fixed, pricing, problem.pivot_flows)


def effect(
    equilibrium: Equilibrium, parameter: Parameter, today: Equilibrium | None = None
) -> Effect:
    """The parameter's effect, with that on the pivot: the trip table stays today's traffic.

    Pass ``today_equilibrium`` to share its work among several calls.
    """
    problem = equilibrium.problem
    change = pivot_change(problem, parameter, today)
    return _effect(equilibrium, _either_side(problem.instance, parameter), change)


def pivot_change(problem: Problem, parameter: Parameter, today: Equilibrium | None = None) -> Any:
    """What a unit of the parameter's logarithm adds to today's costs S₀."""
    if not (parameter.moves_today and (today := today or today_equilibrium(problem))):
        return 0.0
    moved = _either_side(problem.instance, parameter)
    then = _effect(today, [own.as_today.with_fixed_demand for own in moved], 0.0)
    return today.forward(then.costs)[1] + then.pair_costs


def _either_side(instance: Instance, parameter: Parameter) -> list[Instance]:
    return [parameter.scaled(instance, np.exp(step)) for step in (STEP, -STEP)]


def _effect(equilibrium: Equilibrium, moved: list[Instance], dearer_today: Any) -> Effect:
    """The effect of a parameter that turns the instance into these two, a step up and down."""
    problem, flows = equilibrium.problem, equilibrium.flows
    expected = np.where(problem.pairs.trips > 0, equilibrium.loading.costs, 0.0)

    def state(instance: Instance) -> tuple[Floats, ...]:
        pricing, changed = equilibrium.pricing.on(instance), replace(problem, instance=instance)
        theta = np.log([[getattr(choice, "theta", 1.0)] for choice in instance.choices])
        road = pricing.link_costs(flows), instance.link_times(flows), pricing.tolls(flows)
        chosen = changed.demand.at(expected)
        background = np.array(instance.supply.background_cost(flows))
        return theta, chosen.trips, chosen.pair_surplus, *road, background

    sharper, trips, surplus, costs, times, tolls, background = (
        (up - down) / (2 * STEP) for up, down in zip(*map(state, moved), strict=True)
    )
    # A greater θ splits trips as if all costs were greater, but then S has risen in name only.
    costs += sharper * np.where(problem.instance.closed, 0.0, equilibrium.link_costs)
    pair_costs = -sharper * expected
    trips += problem.demand.respond(expected)(pair_costs - dearer_today)
    surplus += equilibrium.loading.trips * dearer_today
    return Effect(costs, trips, pair_costs, surplus, times, tolls, float(background))
