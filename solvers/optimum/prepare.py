"""From an instance to a problem: the parts of the model that take a solve to define.

Under stochastic choice the route set is part of the model, since S falls as routes are added. So
welfare compares only within one set, and a generated set must serve every toll table that an
answer compares. The problem remembers those tables, and each growth keeps all of them served.
"""

import logging
from dataclasses import replace
from itertools import product

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import SolverError
from pigou.formulation.instance import Instance
from pigou.formulation.pairs import Pairs
from pigou.formulation.problem import Problem, Settled
from pigou.formulation.routes.rules import Generated
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.equilibrium.find import equilibrium_at, find_equilibrium, pivoted
from pigou.solvers.equilibrium.generation import MAX_GROWTHS, offered_routes, on_one_set
from pigou.solvers.equilibrium.progress import show_gap, stage
from pigou.solvers.optimum import by_ipopt
from pigou.solvers.solution.solution import Solution

log = logging.getLogger(__name__)

LOOSELY = 10
"""How many times the wanted route gap the residual may be while routes are still being found."""
ROUGHLY = 3e-2
"""The most that the residual may be."""


def prepare(instance: Instance, options: SolverOptions, *, for_ipopt: bool = False) -> Problem:
    """Build the routes, and find today's costs if demand is pivoted.

    Generated routes serve the baseline and the optimum. With ``for_ipopt``, a set that would be
    too large for IPOPT is refused before it is listed.
    """
    log.info("Building routes")
    pairs, rule = Pairs.of(instance), instance.route_rule
    if for_ipopt:
        count = rule.count(instance.network, pairs.origin, pairs.destination)
        by_ipopt.require_size(instance, count or 0)
    problem = Problem.of(instance, pairs)
    if wanted_gap(instance) is None:
        return pivoted(problem, options.tolerance)
    today = Settled(instance.today_tolls, today=instance.as_today is not instance)
    built = [Settled(instance.today_tolls)] * today.today
    # Routes over a link that is removed must have the chance to join that those over others have.
    removed = [Settled(None, today=True)] * bool(
        (instance.closed & ~instance.as_today.closed).any()
    )
    return _grown(problem, options, [today, *built, Settled(None), *removed], is_pivoted=False)


def wanted_gap(instance: Instance) -> float | None:
    """The route gap that the set is grown to. It is None for a fixed set, and under deterministic
    choice, whose solvers find their own routes."""
    rule = instance.route_rule
    return rule.gap if isinstance(rule, Generated) and not instance.generates_routes else None


def grown(problem: Problem, options: SolverOptions, *tolls: Floats) -> Problem:
    """The problem with its route gap met under these tolls too. Its ``routes`` are the same
    object if they served already."""
    known = [own.tolls for own in problem.settled if own.tolls is not None and not own.today]
    wanted = map(problem.instance.on_arcs, tolls)
    new = [Settled(own) for own in wanted if not any(np.array_equal(own, old) for old in known)]
    return _grown(problem, options, new)


def grown_for(problem: Problem, options: SolverOptions, *answers: Solution | None) -> Problem:
    """The same for the tolls of these answers, whose equilibria are known."""
    short = [
        Settled(own.arc_payments, own.arc_flows, own.instance is not problem.instance)
        for own in filter(None, answers)
        if shortfall(own)
    ]
    return _grown(problem, options, short)


def shortfall(answer: Solution) -> float:
    """How far the route gap of a generated set is past the wanted one under this answer's tolls.
    It is without bound where a subsidy keeps the gap from being known."""
    if (wanted := wanted_gap(answer.instance)) is None:
        return 0.0
    return max(answer.outside.with_new_trips - wanted, 0.0) if answer.outside else np.inf


def has_grown(before: Problem, after: Problem) -> bool:
    """Whether routes or slices were added, so that welfare on the two cannot be compared."""
    finer = len(after.instance.classes) != len(before.instance.classes)
    return finer or (wanted_gap(before.instance) is not None and after.routes is not before.routes)


def _grown(
    problem: Problem, options: SolverOptions, new: list[Settled], *, is_pivoted: bool = True
) -> Problem:
    """Take the tables in turn: solve loosely, and add the cheapest routes if the gap is too wide.
    A table is served once a close solve adds none, and until another table adds one."""
    if (wanted := wanted_gap(problem.instance)) is None or not new:
        return problem
    closely = max(options.tolerance / 10, min(LOOSELY * wanted, 1e-2))
    tables, served = [*problem.settled, *new], set(range(len(problem.settled)))
    gaps = [ROUGHLY if table.flows is None else 0.0 for table in tables]
    pricings = [Task(problem.today if own.today else problem, own.tolls).pricing for own in tables]
    first = problem.routes
    turns = product(range(1, MAX_GROWTHS + 1), range(len(tables)))

    def until_one_adds(problem: Problem) -> tuple[Problem, Problem]:
        for number, n in (turn for turn in turns if turn[1] not in served):
            # Routes that beat the set by much are found as well from rough flows.
            tolerance = float(np.clip(gaps[n], closely, ROUGHLY))
            with stage(f"Generating routes, round {number}"):
                if not (is_pivoted and problem.routes is first):
                    problem = pivoted(problem, 10 * tolerance)
                tolls, start, today = tables[n]
                roads = problem.today if today else problem
                if problem.pivot_flows is not None and _is_baseline(tables[n], problem.instance):
                    found = equilibrium_at(roads, pricings[n], problem.pivot_flows)
                else:
                    found = find_equilibrium(roads, pricings[n], start, tolerance)
                # A subsidy can make a loop pay. The search then takes such links as free.
                costs = np.maximum(found.link_costs, 0)
                larger, gap = offered_routes(problem, costs, found.loading.costs)
                tables[n], gaps[n] = Settled(tolls, found.flows, today), gap.with_new_trips
                show_gap(f"On {problem.route_count:,.0f} routes", gaps[n], wanted)
            if gaps[n] > wanted and larger is not problem.routes:
                served.clear()
                return problem, replace(problem, routes=larger)
            if tolerance == closely or found.error <= closely:
                served.add(n)
            gaps[n] = gaps[n] if n in served else 0.0
            if len(served) == len(tables):
                return problem, problem
        raise SolverError(f"routes were still wanted after {MAX_GROWTHS} rounds. Raise routes.gap.")

    problem = replace(on_one_set(problem, until_one_adds), settled=tuple(tables))
    return (
        problem if is_pivoted and problem.routes is first else pivoted(problem, options.tolerance)
    )


def _is_baseline(table: Settled, instance: Instance) -> bool:
    """Whether these are today's tolls on today's roads, where pivoted demand is the trip table."""
    on_todays_roads = table.today or instance.as_today is instance
    same_tolls = table.tolls is not None and np.array_equal(table.tolls, instance.today_tolls)
    return on_todays_roads and same_tolls
