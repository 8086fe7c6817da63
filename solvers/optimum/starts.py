"""A warm start: near the answer, and at the best one if there may be several."""

import logging
from dataclasses import replace

import numpy as np

from pigou.formulation.errors import SolverError
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions, Step
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import equilibrium_at, find_equilibrium, from_baseline, kind_of
from pigou.solvers.optimum import guess, methods
from pigou.solvers.optimum.multistart import FEW_PAIRS, RANDOM_STARTS, from_random_starts
from pigou.solvers.optimum.second_best import FEW_LEVELS, FLAT, TargetError, best_levels

log = logging.getLogger(__name__)

FEW_ROUTES, FEW_TERMS = 5_000, 20_000
SCANNED = 2
"""The most levels whose range is scanned, which takes the place of random starts."""
ROUGH = SolverOptions(tolerance=1e-6)


def is_small(task: Task) -> bool:
    """Whether a few dozen more solves of this task go unnoticed."""
    problem = task.problem
    if task.charges and len(task.charges.free) > FEW_LEVELS:
        return False
    if kind_of(problem.instance).is_smooth:
        return problem.route_count <= FEW_ROUTES and problem.terms <= FEW_TERMS
    return task.charges is not None and len(problem.pairs.origin) <= FEW_PAIRS / 5


def warm_start(task: Task, method: methods.Method) -> tuple[Task, list[Step]]:
    """The task at the best of several optima, or else for IPOPT within a few per cent of the
    answer. Under deterministic choice IPOPT finds its own solution of eq. 14, to check ours."""
    kind, found = kind_of(task.problem.instance), None
    if method.exact and (found := _best_of_several(task)):
        task = replace(task, start=found.flows, start_tolls=found.tolls)
    elif task.start is None and kind.is_smooth and method.name != kind.method:
        found = find_equilibrium(task.problem, task.pricing, None, guess.ROUGHLY)
        task = replace(task, start=found.flows)
    return task, [Step(kind.method, "start", found.error)] if found else []


def _best_of_several(task: Task) -> Equilibrium | None:
    """The best optimum of a small task, if it turns out to have several."""
    if not _may_have_several(task):
        return None
    log.info("Looking for other optima")
    try:
        first = _settled(task)
    except (SolverError, TargetError):
        return None
    flows = first.flows if task.start is None else task.start
    found = [first, *from_random_starts(task, flows, _settled, RANDOM_STARTS)[0]]
    charges = task.charges and from_baseline(task.charges, task.problem)
    scores = np.array([charges.score(own.outcome) if charges else own.welfare for own in found])
    as_good = scores >= scores.max() - 1e-8 * max(own.spending for own in found)
    return None if as_good.all() else found[int(as_good.argmax())]


def _may_have_several(task: Task) -> bool:
    if task.charges:
        return len(task.charges.free) > SCANNED and is_small(task)
    pricing, pairs = task.pricing, len(task.problem.pairs.origin)
    small = is_small(task) if pricing.supply.separable else pairs <= FEW_PAIRS
    return small and pricing.has_potential and not pricing.unique


def _settled(task: Task) -> Equilibrium:
    instance = task.problem.instance
    if task.charges:
        found = best_levels(task, ROUGH.tolerance, 100 * FLAT)
    else:
        found = methods.native(instance).attempt(task, ROUGH)
    pricing = GivenTolls(instance, found.tolls)
    return equilibrium_at(found.problem, pricing, found.flows).within(ROUGH.tolerance)
