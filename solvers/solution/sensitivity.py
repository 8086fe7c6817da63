"""The derivatives of a solution, with its tolls following as they would if it were solved again."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import InputError, UnsupportedError, suggest
from pigou.formulation.pricing.charge import Charge
from pigou.formulation.pricing.objective import REVENUE, WELFARE
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.formulation.pricing.scheme import Scheme
from pigou.formulation.task import FindEquilibrium, Goal
from pigou.solvers.equilibrium.best_levels import level_change
from pigou.solvers.equilibrium.derivatives import Derivative, derivative
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.parameters import Effect, Parameter, effect

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


@dataclass(frozen=True)
class Toll:
    """The toll on the link with this id, or on each of several. Other tolls stay as they are.

    It is a car's toll, or else what one vehicle of the class named ``of`` pays. With periods
    it is charged in all, or in the one named.
    """

    link: Any
    of: str | None = None
    period: str | None = None

    def change(self, solution: "Solution") -> tuple[Floats, dict[str, float]]:
        """What a unit of it adds to the class link payments, and to the charges' levels."""
        network, classes = solution.instance.network, None if self.of is None else [self.of]
        links = network.original.link_ids[network.original.mask(self.link)]
        charge = Charge("toll", links=links, classes=classes, periods=self.period)
        return Scheme([charge], tolls="none").pricing(solution.instance).payment_change(
            np.ones(1)
        ), {}


@dataclass(frozen=True)
class Level:
    """The level of the scheme's charge with this name. Other levels stay as they are."""

    name: str

    def change(self, solution: "Solution") -> tuple[Floats, dict[str, float]]:
        """What a unit of it adds to the class link payments, and to the charges' levels."""
        if (charges := solution.charges) is None:
            raise InputError("this solution has no scheme, and so no levels. Use pigou.Toll(link).")
        if self.name not in charges.names:
            hint = suggest(str(self.name), charges.names)
            raise InputError(f"the scheme has no level {self.name!r}. {hint}")
        levels = {name: float(name == self.name) for name in charges.names}
        return charges.payment_change(np.array([*levels.values()])), levels


Variable: TypeAlias = Parameter | Toll | Level


def derivative_of(solution: "Solution", of: Variable, relative: bool, hold: bool) -> Derivative:
    """See ``Solution.derivative``."""
    found = _on_arcs(solution, of, relative, hold)
    by_link = ("class_flows", "times", "payments", "tolls")
    return replace(
        found, **{own: solution.instance.on_links(getattr(found, own)) for own in by_link}
    )


def _on_arcs(solution: "Solution", of: Variable, relative: bool, hold: bool) -> Derivative:
    equilibrium = _equilibrium(solution)
    if isinstance(of, Toll | Level):
        if relative:
            raise InputError("a toll may be 0, so its derivative is only for each unit of money")
        payments, levels = of.change(solution)
        found = derivative(equilibrium, Effect.of_tolls(solution.problem, payments))
        return replace(found, welfare_gain=found.welfare, levels=levels)
    if not isinstance(of, Parameter):
        raise InputError(
            "a derivative is in pigou.Theta(), Beta(), ValueOfTime(name), Shift(choice), "
            f"Capacity(link), Toll(link) or Level(name), and not in {of!r}"
        )
    unit = 1.0 if relative else of.value(solution.instance)
    found = _in_logarithm(
        solution, equilibrium, of, FindEquilibrium.goal if hold else solution.goal
    )
    return _over(replace(found, welfare_gain=_gain(solution, of, found.welfare)), unit)


def toll_gradient(solution: "Solution", objective: str) -> Floats:
    """See ``Solution.toll_gradient``."""
    instance, known = solution.instance, {own.name: own for own in (WELFARE, REVENUE)}
    if objective not in known:
        raise InputError(f"unknown objective {objective!r}. {suggest(str(objective), known)}")
    if instance.has_social_value and known[objective] is WELFARE:
        raise UnsupportedError(
            "with a social value of time, eq. 14 is not the slope of welfare. Use "
            "derivative(pigou.Toll(link))."
        )
    return instance.on_links(instance.pce @ _equilibrium(solution).gradient(known[objective]))


def _equilibrium(solution: "Solution") -> Equilibrium:
    if solution.status == "not_converged":
        raise InputError("this solution has not converged, so it has no derivatives")
    return solution.equilibrium()


def _in_logarithm(
    solution: "Solution", equilibrium: Equilibrium, parameter: Parameter, goal: Goal
) -> Derivative:
    instance, charges = solution.instance, solution.charges
    if goal.marginal:
        equilibrium = equilibrium.priced(MarginalCost(instance))
        if relative_gap(instance.payments(equilibrium.tolls), solution.arc_payments) > 1e-4:
            raise UnsupportedError(
                "these tolls are not those of eq. 14, so nothing says how they would follow. Pass "
                "hold_tolls=True."
            )
    own = effect(equilibrium, parameter)
    if charges is None:
        return derivative(equilibrium, own)
    levels = np.zeros_like(charges.levels)
    if goal.searches:
        levels = level_change(equilibrium, charges, parameter)
    found = derivative(equilibrium, own.with_tolls(instance, charges.payment_change(levels)))
    return replace(found, levels=dict(zip(charges.names, levels.tolist(), strict=True)))


def _gain(solution: "Solution", parameter: Parameter, welfare: float) -> float | None:
    """The derivative of the gain, given that of the welfare."""
    if solution.instance.pivot and not parameter.moves_today:
        return welfare
    if (baseline := solution.baseline) is None:
        return 0.0 if solution.is_baseline else None
    before = baseline.equilibrium()
    return welfare - derivative(before, effect(before, parameter)).welfare


def _over(found: Derivative, unit: float) -> Derivative:
    numbers = {own.name: getattr(found, own.name) for own in fields(found)}
    levels = {name: change / unit for name, change in numbers.pop("levels").items()}
    divided = {name: own / unit for name, own in numbers.items() if own is not None}
    return replace(found, levels=levels, **divided)
