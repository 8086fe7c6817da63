"""A search for levels that has no start: routes first, then a peak, and then the range."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pigou.formulation.errors import SolverError, UnsupportedError
from pigou.formulation.pricing.targets import MET
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.certificate.slope import Scales
from pigou.solvers.equilibrium.find import equilibrium_at, find_equilibrium, from_baseline
from pigou.solvers.equilibrium.generation import on_one_set
from pigou.solvers.optimum import scan
from pigou.solvers.optimum.prepare import grown, wanted_gap
from pigou.solvers.optimum.second_best import TargetError, best_levels
from pigou.solvers.solution.solution import Solution

Solve = Callable[[Task], Solution]
"""Finds a certified peak, on a route set that has grown to serve it."""

PROHIBITIVE = 100
"""A toll, in mean costs of a link, that any detour is cheaper than."""


def search(task: Task, options: SolverOptions, solve: Solve) -> Solution:
    """The best levels that a search, and a scan where the levels are few, can find."""
    if wanted_gap(task.problem.instance) is not None:
        task = _with_detours(task, options)
    try:
        found = solve(task)
    except (TargetError, SolverError):  # IPOPT cannot tell that a limit is out of reach.
        if not (task.charges and task.charges.is_limited):
            raise
        found = solve(_within_limits(task, options))
    return scan.best_of_range(task, found, options, solve) if scan.is_scanned(task) else found


def _with_detours(task: Task, options: SolverOptions) -> Task:
    """A generated set grown under higher levels than the answer's, so that the search does not
    count on travellers who cannot get round a charge. It then serves the plot of a scan too."""
    assert task.charges is not None
    problem, charges = task.problem, task.charges
    may_be_high = charges.objective.revenue or charges.is_limited
    if not (may_be_high or scan.is_scanned(task)):
        return task
    least = find_equilibrium(problem, charges, None, 1e-3)
    if may_be_high:
        unit = Scales(least, charges).level
        problem = grown(problem, options, charges.at(charges.levels + PROHIBITIVE * unit).given)
    if scan.is_scanned(task):
        with suppress(SolverError, TargetError):
            start = replace(task, problem=problem, start=least.flows)
            top = best_levels(start, options.tolerance, 1e-3)
            charges = charges.nearest(top.tolls)
            _, high = scan.window(equilibrium_at(problem, charges, top.flows), charges)
            problem = grown(problem, options, top.tolls, charges.at(high).given)
            task = replace(task, start_tolls=top.tolls)
    return replace(task, problem=problem)


def _within_limits(task: Task, options: SolverOptions) -> Task:
    """The task with a start that meets its limits, or else the error of the nearest levels.

    A search may miss a limit on a plateau, or at a lower peak of revenue. So it is begun again from
    the best of ever higher levels too, on routes that serve the answer.
    """

    def attempt(problem: Problem) -> tuple[Task | TargetError, Problem]:
        errors = []
        for start in _starts(replace(task, problem=problem)):
            try:
                found = best_levels(start, options.tolerance)
            except TargetError as error:
                errors.append(error)
            else:
                return replace(start, start=found.flows, start_tolls=found.tolls), problem
        nearest = min(errors, key=lambda error: error.miss)
        return nearest, grown(problem, options, nearest.nearest.tolls)

    found = on_one_set(task.problem, attempt)
    if isinstance(found, TargetError):
        raise found
    return found


def _starts(task: Task) -> list[Task]:
    """At the levels on a rising line that miss the limits least, and at its foot."""
    assert task.charges is not None
    charges = from_baseline(task.charges, task.problem)
    line = [find_equilibrium(task.problem, charges, None, scan.ROUGH)]
    for step in np.geomspace(0.01, scan.FAR, 21)[:, None] * Scales(line[0], charges).level:
        with suppress(SolverError, UnsupportedError):
            there = line[-1].under(charges.at(charges.levels + step), scan.ROUGH)
            line.append(there.within(10 * scan.ROUGH))
    slacks = [[own.slack(at.outcome) for own in charges.limits] for at in line]
    misses = np.linalg.norm((slacks / Scales(line[0], charges).limits).clip(max=0), axis=1)
    chosen = dict.fromkeys([line[np.argmax(misses <= misses.min() + MET)], line[0]])
    return [replace(task, start=own.flows, start_tolls=own.tolls) for own in chosen]
