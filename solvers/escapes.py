"""Ways on from a point where every gradient vanishes and more welfare is still to be had."""

from dataclasses import dataclass, replace

import numpy as np

from pigou.formulation.errors import some
from pigou.formulation.task import Task
from pigou.solvers.attempt import Settings
from pigou.solvers.loading import loader_for
from pigou.solvers.newton import Newton
from pigou.solvers.road import Road
from pigou.solvers.solution import Solution
from pigou.solvers.supply import MarginalTolls
from pigou.solvers.tables import resolution

EMPTIED = 1e-3
"""A link with less than this part of the tollable links' flow may be on a plateau."""


@dataclass(frozen=True)
class Escape:
    """The task with a better start, and what was wrong."""

    task: Task
    note: str


def escape(task: Task, solution: Solution, settings: Settings) -> Escape | None:
    """A start with more welfare than a solution that is a saddle or on a plateau."""
    if solution.certificate.escape is not None:
        return _off_saddle(task, solution)
    if task.tollable and solution.status != "not_converged":
        return _off_plateau(task, solution, settings)
    return None


def _off_saddle(task: Task, saddle: Solution) -> Escape:
    """Step along the eigenvector. Newton, which only climbs, then takes it out of sliding range."""
    supply, direction = MarginalTolls(saddle.instance), saddle.certificate.escape
    newton, prices = Newton(loader_for(saddle.problem), supply), supply.prices(saddle.class_flows)
    # The eigenvector has a norm of 1 in the loading's metric, where a step s is worth about s².
    lengths = np.sqrt(saddle.revenue) * 2.0 ** -np.arange(16)
    with np.errstate(all="ignore"):
        tried = (newton.at(prices + length * direction) for length in (*lengths, *-lengths))
        best = max(tried, key=lambda point: np.nan_to_num(point.objective, nan=-np.inf))
    return Escape(
        replace(task, start=newton.solve_from(best.prices, 1e-4)[0]),
        f"Stepped off a saddle with a curvature of {saddle.curvature:.3g}.",
    )


def _off_plateau(task: Task, solution: Solution, settings: Settings) -> Escape | None:
    """Lower each toll that has emptied its link, where the gradient is too small to say so."""
    assert task.tollable is not None
    network, least = solution.instance.network, task.allowed(np.zeros_like(solution.tolls))
    at, flows = task.tollable.positions(network), solution.flows
    little = EMPTIED * max(np.linalg.norm(flows[at]), EMPTIED * flows.max())
    road, best, reopened = Road(solution.problem, settings, solution.class_flows), solution, []
    for link in at[(flows[at] <= little) & (solution.tolls[at] > least[at] + 1e-9)]:
        before = best
        for part in (0.9, 0.75, 0.5, 0.25, 0.1, 0.03, 0.01, 0.0):
            tolls = before.tolls.copy()
            tolls[link] = least[link] + part * (tolls[link] - least[link])
            trial = road.equilibrium(tolls)
            if trial.welfare > best.welfare + resolution(solution):
                best = trial
            elif trial.welfare < best.welfare - resolution(solution):
                break
        reopened += [network.describe(link)] * (best is not before)
    if not reopened:
        return None
    return Escape(
        replace(task, start=best.class_flows, start_tolls=best.tolls),
        f"Lowered a toll that had emptied {some(reopened)}.",
    )
