"""Answering a task, on a route set that grows until it serves the answer and its baseline."""

from dataclasses import replace
from functools import partial

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import InputError, UnsupportedError
from pigou.formulation.pricing.pricing import GivenTolls, MarginalCost
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.certificate.certificate import TOLERANCE, Certificate
from pigou.solvers.equilibrium.find import equilibrium_at, find_equilibrium
from pigou.solvers.equilibrium.generation import on_one_set
from pigou.solvers.equilibrium.progress import stage
from pigou.solvers.optimum import by_ipopt, levels, methods
from pigou.solvers.optimum.certified import certified
from pigou.solvers.optimum.multistart import (
    distinct,
    equilibria,
    from_random_starts,
    with_other_starts,
)
from pigou.solvers.optimum.prepare import grown, grown_for, has_grown
from pigou.solvers.optimum.restarts import better_start
from pigou.solvers.optimum.slicing import on_fine_slices
from pigou.solvers.optimum.tolled import TolledEquilibrium, baseline
from pigou.solvers.solution.solution import Solution, judged
from pigou.solvers.solution.warnings import far_off

MAX_STARTS = 1_000
DISTINCT = 1e-5
"""The relative distance in flows or tolls from which two optima count as different."""


def solve(
    task: Task, method: str, options: SolverOptions, untolled: Solution | None = None
) -> Solution:
    """A certified answer, with its baseline beside it. Anything less raises.

    A generated route set grows until it serves both, so the answer's problem may be a larger one.
    """
    nearest = partial(_from_one_start, method=method, options=options, untolled=untolled)
    if task.charges and task.start is None and not options.strict:
        return with_other_starts(levels.search(task, options, nearest), options)
    return with_other_starts(nearest(task), options)


def _from_one_start(
    task: Task, method: str, options: SolverOptions, untolled: Solution | None
) -> Solution:
    on_slices = partial(_on_these_slices, method=method, options=options, untolled=untolled)
    return on_fine_slices(task, on_slices, options)


def _on_these_slices(
    task: Task, method: str, options: SolverOptions, untolled: Solution | None
) -> Solution:
    start = task

    def answer(problem: Problem) -> tuple[Solution, Problem]:
        nonlocal start
        known = untolled if untolled and not has_grown(untolled.problem, problem) else None
        found = _on_these_routes(replace(start, problem=problem), method, options, known)
        if found.certificate.objection:
            return found, problem
        # A search that has leaned on the lack of a detour is better begun again.
        start = found.continued(task) if task.charges and not far_off(found) else task
        return found, grown_for(problem, options, found, found.untolled)

    given = [] if task.tolls is None else [task.tolls]
    return on_one_set(grown(task.problem, options, *given), answer)


def _on_these_routes(
    task: Task, method: str, options: SolverOptions, untolled: Solution | None
) -> Solution:
    if task.among_optimal:
        from pigou.solvers.optimum import among_optimal

        among_optimal.require_size(task.problem, task.among_optimal.objective.name)
        optimum = _on_these_routes(Task(task.problem, start=task.start), method, options, untolled)
        return among_optimal.chosen_tolls(task, optimum, options)
    chosen = methods.named(method, task.problem.instance)
    chosen.require_sound(task.problem.instance, task.goal)
    warm = task.start is None and not options.strict
    if warm and task.charges:
        untolled = untolled or baseline(task.problem, options)
        task = replace(task, start=untolled.arc_flows)
    return with_baseline(certified(task, chosen, options, warm=warm), options, untolled, task)


def solve_reference(task: Task, method: str, options: SolverOptions) -> Solution:
    """An answer for others to be measured against, which only an exact method can give."""
    if not methods.named(method, task.problem.instance).exact:
        raise UnsupportedError(f"{method} finds no optimum, so nothing can be measured against it")
    return solve(task, method, options)


def by_equation_15(task: Task, method: str, options: SolverOptions) -> Solution:
    """The reference for trial and error. Unless a method is named, it is equation 15 by IPOPT
    wherever that can serve, and it says so where it cannot."""
    problem = task.problem
    if method != methods.AUTO or task.charges or task.tolls is not None:
        return solve_reference(task, method, options)
    reason = by_ipopt.size_objection(problem.route_count, problem.terms)
    if not (reason := reason or methods.named_formulation("eq15").objection(problem.instance)):
        return solve(task, "eq15", options)
    found = solve(task, method, options)
    note = f"The reference is by {found.method}, and not by equation 15: {reason}."
    return replace(found, notes=(*found.notes, note))


def with_baseline(
    solution: Solution,
    options: SolverOptions,
    known: Solution | None = None,
    task: Task | None = None,
) -> Solution:
    """The solution with the equilibrium that its gain is measured from. Where demand pivots, the
    problem of its ``task`` still has today's route flows, and so that takes no more solving."""
    if not solution.goal.optimises and solution.is_baseline and not solution.certificate.objection:
        return replace(solution, untolled=solution) if solution.instance.today else solution
    near = solution.status == "optimal" and not solution.problem.known_flows
    # Among several equilibria, the baseline must not depend on the answer that it is for.
    start = solution.arc_flows if near and solution.instance.supply.separable else None
    problem = task.problem if task and task.problem.pivot_flows is not None else solution.problem
    with stage("Solving today's traffic" if solution.instance.today else "Solving without tolls"):
        return replace(solution, untolled=known or baseline(problem, options, start))


def with_other_arcs(problem: Problem, flows: Floats, tolls: Floats) -> Floats:
    """Flows that were given on the links alone, with those on the other arcs that go with them."""
    instance = problem.instance
    if instance.graph is instance.network:
        return flows
    if not (given := equilibrium_at(problem, GivenTolls(instance, tolls), flows)).is_smooth:
        raise UnsupportedError(
            "under deterministic choice, link flows do not tell who makes which turn or pays a "
            "charge on a trip, so they cannot be certified. Judge their tolls with verify."
        )
    return np.hstack([instance.on_links(flows), given.loading.flows[:, instance.network.size :]])


def certify(task: Task, flows: Floats, tolls: Floats, tolerance: float) -> Solution:
    """Judge flows and tolls from elsewhere, with the checks that ``solve`` makes on its way."""
    solution = judged(task, flows, tolls, tolerance)
    if solution.status == "not_converged":
        return solution
    if not solution.equilibrium().is_smooth:
        solution = _against_solving(solution)
    searched = task.charges and solution.status == "optimal"
    if searched and (found := better_start(task, solution, SolverOptions())):
        return solution.amended(objection=f"other tolls do better. {found.finding}")
    return solution


def _against_solving(solution: Solution) -> Solution:
    """Hold deterministic flows against a solve, since their gap does not tell all.

    Link flows can balance at every node and yet carry trips to each other's destinations. And a gap
    that a rounded table needs may hide flows that are far from the optimum.
    """
    problem, instance = solution.problem, solution.instance
    tolerance = solution.certificate.tolerance
    allowed = np.clip(100 * tolerance, 1e-5, max(0.01, 3 * tolerance))

    def distance(flows: Floats) -> float:
        counted = instance.graph.causes_delay
        return relative_gap(*(instance.pce @ f * counted for f in (solution.arc_flows, flows)))

    start = None if instance.supply.separable else solution.arc_flows
    true = TolledEquilibrium(problem, start=start).under(solution.arc_payments)
    error = max(distance(true.arc_flows), relative_gap(solution.pair_costs, true.pair_costs))
    if error > allowed:
        return replace(solution, certificate=Certificate(error, error, tolerance))
    # Generated routes stand for the whole network, so the answer takes those that its tolls need.
    solution = replace(solution, problem=true.problem)
    if solution.goal.marginal and TOLERANCE < solution.residual <= tolerance:
        best = find_equilibrium(problem, MarginalCost(instance), solution.arc_flows, TOLERANCE)
        if (error := distance(best.flows)) > allowed:
            return solution.amended(residual=error, proven_global=False)
    return solution


def multistart(
    task: Task, method: str, options: SolverOptions, count: int, seed: int
) -> list[Solution]:
    """The distinct answers found from the usual start and from seeded random ones, best first."""
    if not 1 <= count <= MAX_STARTS:
        raise InputError(f"starts must be from 1 to {MAX_STARTS:,}, not {count:,}")
    if not task.goal.optimises:
        if task.pricing.unique:
            raise InputError("the equilibrium under given tolls is unique, so one start is enough")
        found = equilibria(_from_one_start(task, method, options, None), options, count, seed)
        return sorted(found, key=lambda solution: -solution.welfare)

    def answer(problem: Problem) -> tuple[list[Solution], Problem]:
        first = solve_reference(replace(task, problem=problem), method, options)
        if has_grown(problem, first.problem):
            return [first], first.problem
        around = first.untolled if task.charges and first.untolled else first
        again = partial(_on_these_routes, method=method, options=options, untolled=first.untolled)
        others, failures = from_random_starts(
            replace(task, problem=problem), around.arc_flows, again, count - 1, seed
        )
        found = distinct([first, *others], _differ)
        noted = [replace(own, notes=(*own.notes, *failures)) for own in found]
        return noted, grown_for(problem, options, *found)

    found = on_one_set(task.problem, answer)
    best, *others = sorted(found, key=lambda own: -own.score)
    return [with_other_starts(best, options), *others]


def _differ(first: Solution, second: Solution) -> bool:
    """By class flows where they are unique, and by total flows where they are not."""
    name = "class_flows" if first.instance.mix_is_unique else "flows"
    return relative_gap(getattr(first, name), getattr(second, name)) > DISTINCT
