"""Solving a model whose variables include the levels of charges, a bounded step at a time.

Welfare is flat where a toll has emptied its link. Left free, IPOPT may leap there and stay.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pigou.formulation.errors import SolverError, some
from pigou.formulation.models.added_routes import add_routes
from pigou.formulation.models.registry import Model, Parts
from pigou.solvers.equilibrium.equilibrium import mean_link_cost
from pigou.solvers.equilibrium.generation import with_cheaper_routes
from pigou.solvers.ipopt import InfeasibleError
from pigou.solvers.ipopt.structure import the_objective
from pigou.solvers.optimum.reading import ModelReader

log = logging.getLogger(__name__)

MAX_STEPS = 100
WIDENINGS = (1, 3, 10, 100, np.inf)
PENALTIES = 3 * 10.0 ** np.arange(7)
NEGLIGIBLE = 1e-11
"""The part of all spending that counts as no gap, or as no rise."""


def advance(model: Model, solve: Callable[[], None]) -> None:
    """Find a local optimum."""
    try:
        _advance(model, _Climb(model, solve))
    except SolverError as error:
        if not (limits := model.layout.charges.limits):
            raise
        names = some(own.name for own in limits)
        raise type(error)(f"{error} The charges may be unable to meet {names}.") from None


def _advance(model: Model, climb: "_Climb") -> None:
    """Wardrop's gap, if the model has one, is penalised until it is 0."""
    if not (Parts.of(model).complementarity is not None and model.complementarity.active):
        return climb.to_top()
    with _gap_penalised(model) as penalty:
        for weight in PENALTIES:
            penalty.set_value(weight)
            climb.to_top()
            if model.gap() <= climb.negligible:
                return None
    raise InfeasibleError(
        f"IPOPT found no levels whose equilibrium meets the constraints of {model.name}."
    )


@contextmanager
def _gap_penalised(model: Model) -> Iterator[Any]:
    """Move Σ f (C − S) ≤ 0, which leaves IPOPT no interior, into the objective.

    The penalty is exact: beyond some finite weight the gap is 0, even at a kink.
    """
    objective = the_objective(model)
    own = objective.expr
    model.gap_penalty = pyo.Param(initialize=1.0, mutable=True)
    model.complementarity.deactivate()
    objective.expr = own + int(objective.sense) * model.gap_penalty * model.gap
    try:
        yield model.gap_penalty
    finally:
        objective.expr = own
        model.complementarity.activate()
        del model.gap_penalty


class _Climb:
    """Solves in which no level moves a toll by more than the ``reach``."""

    def __init__(self, model: Model, solve: Callable[[], None]) -> None:
        self._model, self._solve, layout = model, solve, model.layout
        self._charges = layout.task.charges
        self.reach = mean_link_cost(layout.flows, layout.costs) / 4
        self.negligible = NEGLIGIBLE * layout.trip_cost * float(layout.trip_unit.sum())
        per_unit = dict(zip(self._charges.names, self._charges.reach.tolist(), strict=True))
        levels = model.level if Parts.of(model).level is not None else model.toll
        self._free = [(v, per_unit.get(name, 1.0)) for name, v in levels.items() if not v.fixed]

    def to_top(self) -> None:
        """Step until the reach costs the objective nothing, and no route is missing."""
        value = np.inf
        for _ in range(MAX_STEPS):
            held_back = self._step()
            before, value = value, the_objective(self._model)()
            log.info("IPOPT's objective is %.10g", value)
            held_back &= abs(value - before) > self.negligible
            if not self._add_routes(0.0) and not held_back:
                return
            self.reach *= 1.2 if held_back else 1.0
        raise SolverError(f"the tolls of {self._model.name} still grew after {MAX_STEPS} solves")

    def _step(self) -> bool:
        """Where a constraint cannot be met within the reach, look further until it can."""
        *nearer, furthest = (wider * self.reach for wider in WIDENINGS)
        for reach in nearer:
            self._add_routes(reach)
            try:
                return self._solve_within(reach)
            except InfeasibleError:
                continue
        return self._solve_within(furthest)

    def _solve_within(self, reach: float) -> bool:
        """It returns whether a level moved as far as it could."""
        own, centres = [(level.lower, level.upper) for level, _ in self._free], []
        for level, per_unit in self._free:
            lower = -np.inf if level.lb is None else level.lb
            upper = np.inf if level.ub is None else level.ub
            centres.append(centre := float(np.clip(level.value or 0.0, lower, upper)))
            room = reach / per_unit
            level.bounds = max(lower, centre - room), min(upper, centre + room)
        try:
            self._solve()
        finally:
            for (level, _), bounds in zip(self._free, own, strict=True):
                level.bounds = bounds
        moved = zip(self._free, centres, strict=True)
        return any(abs(v.value - centre) * unit >= 0.99 * reach for (v, unit), centre in moved)

    def _add_routes(self, rise: float) -> bool:
        """Add the routes that are cheapest once the free levels add this much to their tolls, and
        those that eq. 14 would steer to. It returns whether there were any."""
        model, charges = self._model, self._charges
        if not (charges.instance.generates_routes and Parts.of(model).complementarity is not None):
            return False
        reader, instance = ModelReader(model), charges.instance
        flows, free = reader.flows(), charges.lower < charges.upper
        higher = reader.costs() + charges.payment_change(rise / charges.reach * free)
        marginal = instance.costs_at(flows, instance.marginal_tolls(flows))
        problem = model.layout.problem
        for costs in (higher, marginal):
            problem = with_cheaper_routes(problem, costs) or problem
        if grew := problem is not model.layout.problem:
            add_routes(model, problem)
        return grew
