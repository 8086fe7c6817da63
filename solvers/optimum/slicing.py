"""Cutting a spread of values of time finer, until an answer is that of the continuous distribution.

A toll divides a class at some value of time: those above it pay, and those below go round. Slices
on either side of that boundary differ by a step in what they pay, and a sum over them may be off by
half a slice. So the bands with such steps are cut in three, and the task is solved again.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import SolverError
from pigou.formulation.pricing.objective import WELFARE
from pigou.formulation.problem import Problem
from pigou.formulation.routes.sets import RouteSet
from pigou.formulation.task import Task
from pigou.formulation.travellers.classes import in_finer_slices
from pigou.formulation.travellers.spread import NODES
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import find_equilibrium, pivoted, under_todays_tolls
from pigou.solvers.equilibrium.steps import step_errors
from pigou.solvers.optimum.tolled import baseline
from pigou.solvers.solution.solution import Solution

log = logging.getLogger(__name__)

ACCURACY = 0.005
"""The part of the revenue and of the gain that steps may put in doubt. Finer slices may change
those and the flows by half as much."""
SMALL_GAIN = 0.02
"""A gain that is less than this part of the revenue is only as accurate as one of that size."""
LEVERAGE = 10
"""The most that a step in what is paid can be worth in welfare, as a multiple."""
DAMPED = 3
"""Travellers who answer the miscounted flow take back most of what it does to welfare."""
RARE = 1e-6
"""The part of all trips below which the tail of a spread is cut no further."""
MAX_CUTS = 12


def on_fine_slices(task: Task, solve: Callable[..., Solution], options: SolverOptions) -> Solution:
    """The answer on slices whose steps are small, and which finer ones confirm. ``solve`` takes a
    task, and its baseline as ``untolled`` where that is known."""
    found = solve(task)
    for _ in range(MAX_CUTS):
        if not found.instance.spreads or found.certificate.objection:
            return found
        sizes = _sizes(found)
        both = (found, found.untolled or found)
        doubts = np.max([_doubts(own.equilibrium(), *sizes) for own in both], axis=0)
        # Where every link has its toll, the money tells less of the flows.
        if (doubt := np.linalg.norm(doubts)) <= ACCURACY / (4 if task.goal.marginal else 1):
            return found
        task = replace(found.continued(task), problem=found.problem)
        task, todays = with_finer_slices(task, doubts, both[1].problem.routes)
        log.info("Cutting values of time into %d slices", len(task.problem.instance.classes))
        today, tolled = _pivoted_apart(task.problem, todays, options.tolerance)
        known = found.untolled and today.known_flows
        finer = solve(
            replace(task, problem=tolled), untolled=baseline(today, options) if known else None
        )
        if doubt <= ACCURACY and _change(found, finer, *sizes) <= ACCURACY / 2:
            return found
        found = finer
    raise SolverError(
        f"the answer still moved after values of time were cut into {len(found.instance.classes)} "
        "slices. Give the class with sigma a fixed number of points."
    )


def as_if_continuous(at: Equilibrium, beside: Solution, tolerance: float) -> tuple[float, float]:
    """The welfare and revenue under other tolls than those that an answer's slices were cut for.
    Finer slices have a baseline of their own, so their gain is added to the answer's baseline."""
    first, before = at, beside.untolled or beside
    todays = before.problem.routes
    for _ in range(MAX_CUTS if at.instance.spreads else 0):
        money, gain = _sizes(beside)
        gain = max(gain, money, abs(first.welfare - before.welfare))
        doubts = _doubts(at, max(abs(at.revenue), money / 4), gain)
        if np.linalg.norm(doubts) <= ACCURACY:
            break
        task, todays = with_finer_slices(Task(at.problem, at.tolls, start=at.flows), doubts, todays)
        today, tolled = _pivoted_apart(task.problem, todays, tolerance)
        todays = today.routes
        at = find_equilibrium(tolled, task.pricing, task.start, tolerance).within(10 * tolerance)
    if at is first:
        return at.welfare, at.revenue
    again = under_todays_tolls(today.today, today.pivot_flows, tolerance)
    return before.welfare + at.welfare - again.welfare, at.revenue


def _pivoted_apart(problem: Problem, todays: RouteSet, tolerance: float) -> tuple[Problem, Problem]:
    """The problem with its pivot found again, with today's routes and with its own. Under
    deterministic choice each has the route flows that its next solve is nearest to."""
    today = pivoted(replace(problem, routes=todays), tolerance)
    return today, replace(today, routes=problem.routes)


def _sizes(found: Solution) -> tuple[float, float]:
    """What errors in the revenue and in the gain are measured against."""
    both = (found, found.untolled or found)
    paid = max(np.vdot(own.arc_flows, np.abs(own.arc_payments)) for own in both)
    running = np.vdot(found.arc_flows, found.instance.running_cost)
    money = float(max(paid, running / 10, 1e-9 * found.equilibrium().spending)) or 1.0
    return money, max(abs(found.welfare_gain or 0.0), SMALL_GAIN * money)


def _doubts(at: Equilibrium, money: float, gain: float) -> Floats:
    """By slice, the part of the revenue or of the gain that steps put in doubt."""
    instance, tolls = at.instance, at.instance.payments(at.tolls)
    paid = step_errors(instance, at.flows, tolls + instance.running_cost)
    # Slices also differ between tied routes, which changes no total.
    welfare = step_errors(instance, at.flows, WELFARE.margins(instance, at.flows, at.tolls)[0])
    welfare = np.minimum(welfare, LEVERAGE * paid) / DAMPED
    # Travellers beyond the last slice may pay as much as anyone does, or a toll that no one does.
    trips = at.problem.pairs.trips.sum(axis=1)
    each = (at.flows * tolls).sum(axis=1) / np.maximum(at.loading.trips.sum(axis=1), 1e-300)
    for *_, last in instance.spreads:
        if trips[last] > RARE * trips.sum():
            most = min(each.max() or np.inf, tolls[last].max())
            paid[last] += max(most - each[last], 0) * trips[last] / 4
    return np.maximum(paid / money, welfare / gain)


def _change(found: Solution, finer: Solution, money: float, gain: float) -> float:
    cars = (own.instance.pce @ own.arc_flows for own in (found, finer))
    return max(
        relative_gap(*(own * found.instance.graph.causes_delay for own in cars)),
        abs(finer.revenue - found.revenue) / money,
        abs((finer.welfare_gain or 0.0) - (found.welfare_gain or 0.0)) / gain,
    )


def with_finer_slices(task: Task, doubts: Floats, todays: RouteSet) -> tuple[Task, RouteSet]:
    """The task with the most doubtful bands cut in three, and today's routes for those slices.
    Its pivot is yet to be found again."""
    problem, instance = task.problem, task.problem.instance
    doubts = doubts + 1e-12 * instance.class_mix  # Without a doubt, the widest band is cut.
    by_band = [np.linalg.norm(doubts[own].reshape(-1, NODES), axis=1) for own in instance.spreads]
    worst = max(own.max() for own in by_band)
    count = max(np.count_nonzero(own >= worst / 3) for own in by_band)
    classes, parent = in_finer_slices(
        instance.classes, [np.argsort(-own)[:count] for own in by_band]
    )
    # The classes are still those that were read, as far as a result's record is concerned.
    built = dict(instance.source.built)
    if built.get("classes") is instance.classes:
        built["classes"] = classes
    source = replace(instance.source, built=built)
    old, new = (np.array([c.share for c in own]) for own in (instance.classes, classes))
    part = np.divide(new, old[parent], out=np.ones_like(new), where=old[parent] > 0)[:, None]

    def shared_out(flows: Floats | None) -> Floats | None:
        return None if flows is None else part * flows[parent]

    finer = Problem(
        replace(instance, classes=classes, source=source),
        replace(problem.pairs, trips=part * problem.pairs.trips[parent]),
        problem.routes.for_classes(parent, part),
        problem.pivot_cost[parent],
        shared_out(problem.pivot_flows),
        tuple(own._replace(flows=shared_out(own.flows)) for own in problem.settled),
        problem.lengths,
    )
    task = replace(task, problem=finer, start=shared_out(task.start))
    return task, todays.for_classes(parent, part)
