"""Growing a generated route set under the tolls of the trials.

A trial's tolls can be far from the optimum's, and real travellers would drive round them. Welfare
compares only within one set, so when routes are added the run is made again. It is mostly the first
trials that lack routes, so a run that will be made again is cut short.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.problem import Problem
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.generation import on_one_set
from pigou.solvers.optimum.prepare import grown_for, has_grown, shortfall, wanted_gap
from pigou.solvers.solution.solution import Solution

Trials = TypeVar("Trials")
Witness = Callable[[Solution, int], bool]
"""Is shown the equilibrium of each trial with its number, and says whether to go on."""
Optimum = Callable[[Problem, Floats | None], Solution]
"""Solves a problem, from these class link flows if there are any."""

MAX_RUNS = 10
WIDEST = 12
"""How many trials the set is grown under after a run. Their routes serve most others too."""
AHEAD = 4
"""The trials that each rule goes on for, past the first that lacks routes."""


@dataclass
class _Widest:
    """The trials whose route gap is the furthest past the wanted one.

    Attributes:
        is_final: Whether the run stands, whatever routes it lacks.
        last: The number of the last trial that is worth making, once one has lacked routes.
    """

    is_final: bool
    trials: Sequence[Solution] = ()
    last: int | None = None

    def __call__(self, trial: Solution, number: int) -> bool:
        if shortfall(trial):
            self.trials = sorted([*self.trials, trial], key=shortfall)[-WIDEST:]
            self.last = self.last or number + AHEAD
        return self.is_final or self.last is None or number < self.last


def on_routes_for_every_trial(
    problem: Problem,
    options: SolverOptions,
    optimum: Optimum,
    quickly: Optimum,
    simulate: Callable[[Solution, Witness], Trials],
) -> tuple[Solution, Trials, list[str]]:
    """The optimum and the trials on one set that serves them all, or a warning that it does not.

    Until that set is known, the optimum is found ``quickly``.
    """
    if wanted_gap(problem.instance) is None or quickly is optimum:
        return _served(problem, options, optimum, simulate)
    found, trials, doubts = _served(problem, options, quickly, simulate)
    reference = optimum(found.problem, found.class_flows)
    is_same = relative_gap(reference.payments, found.payments) <= 100 * options.tolerance
    if is_same and not has_grown(found.problem, reference.problem):
        return reference, trials, doubts
    return _served(reference.problem, options, optimum, simulate)


def _served(
    problem: Problem,
    options: SolverOptions,
    optimum: Optimum,
    simulate: Callable[[Solution, Witness], Trials],
) -> tuple[Solution, Trials, list[str]]:
    runs_left = iter(reversed(range(MAX_RUNS)))

    def run(problem: Problem) -> tuple[tuple[Solution, Trials, _Widest], Problem]:
        reference, widest = optimum(problem, None), _Widest(is_final=not next(runs_left))
        found = reference, simulate(reference, widest), widest
        if widest.is_final or not widest.trials:
            return found, problem
        larger = grown_for(reference.problem, options, *widest.trials)
        if has_grown(reference.problem, larger):
            return found, larger
        # No route can be added, as where a subsidy hides the gap. So the run stands, and in full.
        return (reference, simulate(reference, lambda *_: True), _Widest(is_final=True)), problem

    reference, trials, widest = on_one_set(problem, run)
    left = max((trial.route_gap or 0.0 for trial in widest.trials), default=0.0)
    doubt = (
        f"Some trials still leave a route gap of up to {left:.1e} after {MAX_RUNS} runs on ever "
        "more routes. A larger routes.gap is met sooner."
    )
    return reference, trials, [doubt] if left else []
