"""The fitted model's best tolls, and how any tolls would fare in models that fit the counts too."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.pricing.charges import Chargeable
from pigou.formulation.pricing.objective import WELFARE
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.calibration.estimates import CONFIDENCE
from pigou.solvers.calibration.fitting import Fit
from pigou.solvers.calibration.prediction import TOLERANCE, repivoted, under
from pigou.solvers.optimum import methods
from pigou.solvers.optimum.solve import solve
from pigou.solvers.solution.solution import Solution

log = logging.getLogger(__name__)

DRAWS = 19
"""The fewest whose range is a 90% interval."""
ALLOWANCE = 1.5
"""The factor by which the range of the loss is widened each way. The draws follow the linear
theory, whose tails are too short: on Sioux Falls their own range held the truth 60% of the time."""
OPTIONS = SolverOptions(TOLERANCE)


@dataclass(frozen=True)
class Interval:
    """A figure's median, and the range that holds it with a chance of 90%."""

    value: float
    low: float
    high: float

    @classmethod
    def of_share(cls, draws: Floats) -> "Interval | None":
        """From draws of a share of the gain, unless it is undefined in one of them."""
        if not len(draws) or np.isnan(draws).any():
            return None
        tail = (1 - CONFIDENCE) / 2
        lost = np.quantile(1 - draws, [0.5, 1 - tail, tail], method="weibull")
        return cls(*(1 - lost * [1, ALLOWANCE, 1 / ALLOWANCE]).tolist())


def best_tolls(problem: Problem, scheme: Chargeable | None) -> Solution:
    """The optimum, or the best levels of what may be charged."""
    task = Task(problem, scheme=scheme)
    return solve(task, methods.AUTO, OPTIONS)


def prospects(fit: Fit, best: Solution, tables: list[Floats], draws: int) -> list[list[Floats]]:
    """For each toll table, and each model drawn from the posterior: the share of that model's
    possible gain that the table wins, and its relative distance from that model's best tolls."""
    objective = best.charges.objective if best.charges else WELFARE
    found = np.empty((len(tables), 2, draws))
    for n, problem in enumerate(_drawn(fit, best.problem, draws)):
        log.info("Trying the tolls in likely models: %d of %d", n + 1, draws)
        task = best.continued(Task(problem, scheme=best.scheme))
        top, instance = methods.native(problem.instance).attempt(task, OPTIONS), problem.instance
        today = under(problem, instance.today_tolls, fit.prediction.flows[0])
        tried = [under(problem, tolls, top.flows) for tolls in (top.tolls, *tables)]
        base, most, *values = (objective.value(own.outcome) for own in (today, *tried))
        # The search is local, so a table may beat it.
        gain = max(most, *values) - base
        resolved = gain > 10 * TOLERANCE * today.spending
        found[:, 0, n] = (np.array(values) - base) / gain if resolved else np.nan
        wanted = instance.payments(top.tolls)
        found[:, 1, n] = [
            relative_gap(instance.payments(instance.on_arcs(own)), wanted) for own in tables
        ]
    return [list(own) for own in found]


def _drawn(fit: Fit, like: Problem, draws: int) -> Iterator[Problem]:
    """Models from the posterior. Errors in cells add to the trips, as they do in the linear
    theory: as factors they would no longer cancel on the counted links."""
    assert fit.posterior is not None
    unknowns, random = fit.unknowns, np.random.default_rng(0)
    cells, spread = slice(unknowns.leading, None), unknowns.deviations.trips
    for _ in range(draws):
        error = fit.posterior.draw(random)
        error[cells] = np.log1p(np.maximum(spread * error[cells], -0.99)) / spread
        yield repivoted(unknowns.problem_at(fit.point + error, replace(like, settled=())))
