"""Answering a task: run a method, have it judged, and step off any saddle."""

import logging
from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import InputError, SolverError
from pigou.formulation.task import Goal, Task
from pigou.solvers import methods
from pigou.solvers.attempt import Attempt, Settings, Work
from pigou.solvers.judge import judge
from pigou.solvers.loading import loader_for
from pigou.solvers.newton import Newton
from pigou.solvers.road import Road
from pigou.solvers.solution import NotConvergedError, Solution
from pigou.solvers.supply import supply_for

log = logging.getLogger(__name__)

MAX_SADDLES = 20
NEARLY = 1e-5
"""The residual from which an answer by IPOPT may be finished by Newton steps."""
DISTINCT = 1e-5
"""The relative distance in flows or tolls from which two optima count as different."""


def solve(
    task: Task, method: str, settings: Settings, untolled: Solution | None = None
) -> Solution:
    """A certified answer, with the untolled equilibrium beside it. Anything less raises."""
    chosen = methods.choose(task) if method == "auto" else method
    methods.require_sound(chosen, task.problem.instance, task.goal)
    if task.goal is Goal.SECOND_BEST and task.start is None:
        untolled = untolled or Road(task.problem, settings).equilibrium()
        task = replace(task, start=untolled.class_flows)
    try:
        solution = _certified(task, chosen, settings)
    except SolverError as error:
        newton_instead = method == "auto" and chosen in ("eq15", "mpec")
        if not newton_instead:
            raise
        solution = _certified(task, methods.NEWTON, settings)
        solution = replace(solution, notes=(f"newton ran because {error}", *solution.notes))
    return with_baseline(solution, settings, untolled)


def with_baseline(
    solution: Solution, settings: Settings, known: Solution | None = None
) -> Solution:
    """The solution with the untolled equilibrium that its gain is measured from."""
    if solution.goal is Goal.EQUILIBRIUM and not solution.tolls.any():
        return solution
    log.info("Solving without tolls")
    return replace(solution, untolled=known or Road(solution.problem, settings).equilibrium())


def _certified(task: Task, method: str, settings: Settings) -> Solution:
    notes, work = [], Work()
    may_polish = method != methods.NEWTON and task.problem.instance.choice.stochastic
    for _ in range(MAX_SADDLES):
        attempt = methods.attempt(method, task, settings)
        task, work = replace(task, problem=attempt.problem), work.then(attempt.work)
        solution = judge(task, attempt.flows, attempt.tolls, settings.tolerance)
        if not methods.exact(method):
            doubted = replace(solution.certificate, exact=False)
            solution = replace(solution, status="stationary", certificate=doubted)
            return replace(solution, method=method, work=work)
        if may_polish and solution.status == "not_converged" and solution.residual < NEARLY:
            notes.append(f"Newton finished from IPOPT's residual of {solution.residual:.1e}.")
            solution = judge(task, *_polished(task, attempt, settings), settings.tolerance)
        if solution.certificate.escape is None:
            break
        notes.append(f"Stepped off a saddle with a curvature of {solution.curvature:.3g}.")
        task = replace(task, start=_step_off(solution))

    solution = replace(solution, method=method, work=work, notes=tuple(notes))
    on_saddle = solution.certificate.escape is not None
    stopped_short = task.goal is Goal.SECOND_BEST and solution.status != "optimal"
    if solution.status == "not_converged" or on_saddle or stopped_short:
        failed = replace(solution, status="not_converged")
        raise NotConvergedError(f"{method} did not converge. {failed.verdict}", failed)
    return solution


def _polished(task: Task, attempt: Attempt, settings: Settings) -> tuple[Floats, Floats]:
    """The flows and tolls after Newton has removed the last digits of error."""
    given = None if task.goal is Goal.OPTIMUM else attempt.tolls
    newton = Newton(loader_for(task.problem), supply_for(task.problem.instance, given))
    flows, _ = newton.polish(attempt.flows, settings.tolerance / 10)
    return flows, task.tolls_at(flows) if given is None else given


def _step_off(saddle: Solution) -> Floats:
    """Flows with more welfare than a saddle, found along its eigenvector.

    They are then settled by Newton, whose every step climbs, so that no method can slide back.
    """
    supply, escape = supply_for(saddle.instance, None), saddle.certificate.escape
    assert escape is not None
    newton, prices = Newton(loader_for(saddle.problem), supply), supply.prices(saddle.class_flows)
    # The eigenvector has a norm of 1 in the loading's metric, where a step s is worth about s².
    lengths = np.sqrt(saddle.revenue) * 2.0 ** -np.arange(16)
    with np.errstate(all="ignore"):
        tried = (newton.at(prices + length * escape) for length in (*lengths, *-lengths))
        best = max(tried, key=lambda point: np.nan_to_num(point.objective, nan=-np.inf))
    return newton.solve_from(best.prices, 1e-6)[0]


def multistart(
    task: Task, method: str, settings: Settings, starts: int, seed: int
) -> list[Solution]:
    """The distinct optima found from the usual start and from seeded random ones, best first."""
    if starts < 1:
        raise InputError(f"starts must be at least 1, not {starts}")
    if task.goal is Goal.EQUILIBRIUM:
        raise InputError("the equilibrium under given tolls is unique, so one start is enough")
    first = solve(task, method, settings)
    found, generator, failures = [first], np.random.default_rng(seed), []
    for number in range(2, starts + 1):
        log.info("Start %d of %d: %d distinct optima so far", number, starts, len(found))
        start = first.class_flows * generator.lognormal(0, 1, first.class_flows.shape)
        cars = first.instance.pce @ start
        start *= np.divide(
            first.instance.pce @ first.class_flows, cars, where=cars > 0, out=0 * cars
        )
        start *= generator.uniform(0.5, 1.5, len(cars))
        try:
            other = solve(replace(task, start=start), method, settings, first.untolled)
        except SolverError as error:
            failures.append(f"Start {number} failed: {error}")
            continue
        if all(_distance(other, known) > DISTINCT for known in found):
            found.append(other)
    found.sort(key=lambda solution: -solution.welfare)
    return [replace(solution, notes=(*solution.notes, *failures)) for solution in found]


def _distance(first: Solution, second: Solution) -> float:
    """Class flows where they are unique, and total flows where they are not."""
    if first.instance.choice.stochastic:
        return relative_gap(first.class_flows, second.class_flows)
    return relative_gap(first.flows, second.flows)
