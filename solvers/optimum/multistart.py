"""Random starts, for what may have several answers: optima, or equilibria where links interact."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import SolverError
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.optimum.second_best import TargetError
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.solution.other_starts import OtherStarts
from pigou.solvers.solution.solution import Solution

log = logging.getLogger(__name__)

Answer = TypeVar("Answer")

RANDOM_STARTS, FEW_PAIRS = 6, 1_000
"""The random starts that a problem of up to so many pairs is tried from."""
FEWER_STARTS, MOST_LINKS, MOST_PAIRS = 2, 5_000, 25_000
"""More than a few pairs get fewer random starts, and a problem past these sizes gets none."""


def from_random_starts(
    task: Task, flows: Floats, solve: Callable[[Task], Answer], count: int, seed: int = 0
) -> tuple[list[Answer], list[str]]:
    """What ``solve`` finds from each of so many starts round these flows, and why others failed."""
    found, failures, generator = [], [], np.random.default_rng(seed)
    for number in range(2, count + 2):
        log.info("Start %d of %d", number, count + 1)
        try:
            found.append(solve(_random_start(task, flows, generator)))
        except (SolverError, TargetError) as error:
            failures.append(f"Start {number} failed: {error}")
    return found, failures


def distinct(
    found: Iterable[Solution], differ: Callable[[Solution, Solution], bool]
) -> list[Solution]:
    """Each answer that differs from all before it."""
    kept: list[Solution] = []
    for own in found:
        if all(differ(own, known) for known in kept):
            kept.append(own)
    return kept


def _random_start(task: Task, flows: Floats, generator: np.random.Generator) -> Task:
    """Random levels for a search. For the optimum, these total flows with a random class mix,
    since it is by how they sort the classes that optima differ. Where links interact, the totals
    are random too, and reach the links that these flows leave empty."""
    instance = task.problem.instance
    if task.charges:
        part = 1.5 * generator.random(flows[0].size)
        return replace(task, start=flows, start_tolls=task.charges.above_least(part, flows).given)
    cars = instance.pce @ flows
    if not instance.supply.separable:
        usual = np.minimum(cars @ cars / (cars.sum() or 1.0), instance.graph.capacity)
        cars = np.maximum(cars, usual) * generator.uniform(0, 2, cars.size)
    mix = instance.class_mix[:, None] * generator.lognormal(0, 2, flows.shape)
    return replace(task, start=mix * cars / (instance.pce @ mix))


def with_other_starts(solution: Solution, options: SolverOptions) -> Solution:
    """The solution and its baseline, each with what other starts lead to under its tolls."""

    def tried(own: Solution) -> Solution:
        if own.other_starts or own.instance.supply.separable or own.certificate.objection:
            return own
        return equilibria(own, options, 1 + _affordable_starts(own.problem), seed=0)[0]

    before = solution.untolled and tried(solution.untolled)
    return tried(solution if before is solution.untolled else replace(solution, untolled=before))


def equilibria(first: Solution, options: SolverOptions, starts: int, seed: int) -> list[Solution]:
    """This equilibrium, and the distinct others that random starts find under the same tolls."""
    tolls = first.arc_tolls

    def solve(task: Task) -> Solution:
        found = TolledEquilibrium(first.problem, options, task.start).under(tolls)
        return replace(found, untolled=first.untolled)

    task = Task(first.problem, tolls)
    others, failures = from_random_starts(task, first.arc_flows, solve, starts - 1, seed)
    found = distinct([first, *others], _differ)
    record = OtherStarts(starts, len(failures), tuple(own.welfare for own in found))
    return [replace(own, other_starts=record) for own in found]


def _affordable_starts(problem: Problem) -> int:
    if (pairs := len(problem.pairs.origin)) <= FEW_PAIRS:
        return RANDOM_STARTS
    return 0 if problem.instance.network.size > MOST_LINKS or pairs > MOST_PAIRS else FEWER_STARTS


def _differ(first: Solution, second: Solution) -> bool:
    """Whether any link's cars differ by more than the solves' errors explain. A gap in costs leaves
    an error of about its square root in flows."""
    instance = first.instance
    counted = instance.graph.causes_delay
    one, other = (instance.pce @ own.arc_flows * counted for own in (first, second))
    error = max(first.certificate.equilibrium_residual, second.residual, 1e-10)
    return bool(abs(one - other).max() > min(100 * error**0.5, 0.1) * one.max())
