"""A search for levels that has no start: routes first, then a peak, and then the range."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pigou.formulation.errors import SolverError
from pigou.formulation.pricing.scheme import Scheme
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.certificate.slope import Scales
from pigou.solvers.equilibrium.find import equilibrium_at, find_equilibrium
from pigou.solvers.optimum import scan
from pigou.solvers.optimum.prepare import grown, wanted_gap
from pigou.solvers.optimum.second_best import FloorError, best_levels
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
    except FloorError as error:
        found = solve(_from_most_revenue(task, options, solve, error))
    return scan.best_of_range(task, found, options, solve) if scan.is_scanned(task) else found


def _with_detours(task: Task, options: SolverOptions) -> Task:
    """A generated set grown under higher levels than the answer's, so that the search does not
    count on travellers who cannot get round a charge. It then serves the plot of a scan too."""
    assert task.charges is not None
    problem, charges = task.problem, task.charges
    needs_revenue = charges.objective.revenue or charges.min_revenue is not None
    if not (needs_revenue or scan.is_scanned(task)):
        return task
    least = find_equilibrium(problem, charges, None, 1e-3)
    if needs_revenue:
        unit = Scales(least, charges).level
        problem = grown(problem, options, charges.at(charges.levels + PROHIBITIVE * unit).given)
    if scan.is_scanned(task):
        with suppress(SolverError, FloorError):
            start = replace(task, problem=problem, start=least.flows)
            top = best_levels(start, options.tolerance, 1e-3)
            charges = charges.nearest(top.tolls)
            _, high = scan.window(equilibrium_at(problem, charges, top.flows), charges)
            problem = grown(problem, options, top.tolls, charges.at(high).given)
    return replace(task, problem=problem)


def _from_most_revenue(task: Task, options: SolverOptions, solve: Solve, error: FloorError) -> Task:
    """A search may miss the floor at a lower peak of revenue. So start it at the highest."""
    assert isinstance(task.scheme, Scheme)
    for_revenue = replace(task.scheme, objective="revenue", min_revenue=None)
    richest = search(replace(task, scheme=for_revenue), options, solve)
    if not np.isfinite(task.score(richest.welfare, richest.revenue)):
        raise FloorError.of(task.scheme.min_revenue, richest.revenue) from error
    return richest.continued(replace(task, problem=richest.problem))
