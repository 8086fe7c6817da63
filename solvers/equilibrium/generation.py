"""The route gap, and growing a route set by the routes that are cheapest at given costs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import SolverError, TooLargeError
from pigou.formulation.pairs import Pairs
from pigou.formulation.problem import Problem
from pigou.formulation.routes.gates import Gating
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, ListedRoutes, RouteSet, concatenated
from pigou.formulation.routes.shortest import alike_in_minutes
from pigou.formulation.routes.trees import RouteTrees
from pigou.solvers.equilibrium.cheapest import RouteFinder
from pigou.solvers.equilibrium.warnings import require_searchable

CHEAPER = 1e-10
"""The part of its cost by which a route must beat the set to join it."""
CLEARLY_CHEAPER = 1e-7
"""The same to count in ``outside_share``, where the solver's error must not show."""
MOST_TRIPS = 1e100
"""A cap on the trips that a saving brings, which overflow where it is vast."""
MAX_GROWTHS = 400

Result = TypeVar("Result")


def on_one_set(problem: Problem, work: Callable[[Problem], tuple[Result, Problem]]) -> Result:
    """The one loop that grows routes: repeat some work until it calls for none that it lacked.

    ``work`` returns its result, and the problem with the routes and slices that this calls for.
    """
    for _ in range(MAX_GROWTHS):
        result, larger = work(problem)
        if larger.routes is problem.routes and larger.pairs is problem.pairs:
            return result
        problem = larger
    raise SolverError(
        f"cheaper routes were still being found after {MAX_GROWTHS} rounds. Raise routes.gap."
    )


class RouteGap(NamedTuple):
    """What the network's cheapest routes would save against those of the route set.

    Attributes:
        gap: The saving on all trips, as a share of their least costs in the network.
        with_new_trips: The same, with the trips that the saving would bring. Without them, a toll
            that prices a pair off its only route would show no gap.
        outside_share: The share of trips that would save anything.
    """

    gap: float
    with_new_trips: float
    outside_share: float


def route_gap(problem: Problem, link_costs: Floats, pair_costs: Floats) -> RouteGap:
    """The route gap at these class link costs, none of them negative, and these costs S."""
    return _measured(problem, pair_costs, *_least_costs(problem, link_costs))


def offered_routes(
    problem: Problem, link_costs: Floats, pair_costs: Floats
) -> tuple[RouteSet, RouteGap]:
    """The problem's routes with each class's cheapest where that beats them, and their route gap
    without those."""
    routes, in_set, anywhere = _offered(problem, problem.routes, link_costs)
    return routes, _measured(problem, pair_costs, in_set, anywhere)


def with_cheaper_routes(problem: Problem, link_costs: Floats) -> Problem | None:
    """The problem with every route that beats its set for some class at these class link costs,
    listed after its pair's other routes, or None if there is no such route."""
    require_searchable(link_costs)
    routes, _, _ = _offered(problem, problem.listed, link_costs)
    return None if routes is problem.listed else replace(problem, routes=routes)


def _offered(
    problem: Problem, routes: RouteSet, link_costs: Floats
) -> tuple[RouteSet, Floats, Floats]:
    def search(minutes: Floats, to_beat: Floats) -> Floats:
        nonlocal routes
        gating, least = problem.instance.gating, np.full(len(to_beat), np.inf)
        if not isinstance(routes, RouteTrees):
            routes, least = _extended(routes.listed(), gating, problem.pairs, minutes, to_beat)
            return least
        for costs, added in gating.searches(minutes, problem.pairs.origin):
            routes, cost = routes.grown(gating.roads, costs, np.minimum(to_beat, least) - added)
            least = np.minimum(least, cost + added)
        return least

    in_set, anywhere = _least_costs(problem, link_costs, search)
    return routes, in_set, anywhere


def _least_costs(
    problem: Problem, link_costs: Floats, search: Callable[[Floats, Floats], Floats] | None = None
) -> tuple[Floats, Floats]:
    """Each class's least costs in the set and, by ``search(costs, to_beat)``, in the network."""
    gating, ends = problem.instance.gating, (problem.pairs.origin, problem.pairs.destination)
    search = search or (lambda minutes, _: gating.least_costs(minutes, *ends))
    values, table = problem.instance.value_of_time, problem.pairs.trips
    in_set, anywhere = np.empty_like(table), np.empty_like(table)
    routes = problem.paying(link_costs)
    for own, alike in alike_in_minutes(link_costs, values):
        in_set[alike] = least = routes.least_costs(own)
        anywhere[alike] = search(own, (1 - CHEAPER) * least * table[alike].any(axis=0))
    return values[:, None] * in_set, values[:, None] * anywhere


def _measured(problem: Problem, pair_costs: Floats, in_set: Floats, anywhere: Floats) -> RouteGap:
    anywhere = np.where(problem.pairs.trips > 0, np.minimum(anywhere, in_set), in_set)
    saving = (in_set - anywhere) * (anywhere < (1 - CHEAPER) * in_set)
    with np.errstate(over="ignore", invalid="ignore"):
        trips, more = map(problem.demand.trips, (pair_costs, pair_costs - saving))
    more = np.minimum(more, MOST_TRIPS)
    outside = trips[saving > CLEARLY_CHEAPER * in_set].sum()
    return RouteGap(
        _share(np.vdot(trips, saving), np.vdot(trips, anywhere)),
        max(_share(np.vdot(q, saving), np.vdot(q, anywhere)) for q in (trips, more)),
        _share(outside, trips.sum()),
    )


def _share(part: float | np.floating, whole: float | np.floating) -> float:
    return float(part / whole) if whole else float(part > 0)


def _extended(
    routes: ListedRoutes, gating: Gating, pairs: Pairs, costs: Floats, to_beat: Floats
) -> tuple[ListedRoutes, Floats]:
    """``RouteTrees.grown`` for a list, which is how IPOPT holds deterministic choice."""
    finder = RouteFinder(gating, pairs.origin, pairs.destination, np.arange(gating.roads.size))
    least, cheaper = finder(costs, np.minimum(to_beat, (1 - CHEAPER) * routes.least_costs(costs)))
    if cheaper is None:
        return routes, least
    if (count := routes.size + cheaper.size) > MAX_LISTED_ROUTES:
        raise TooLargeError(
            f"the list of routes reached {count:,}, and the limit is {MAX_LISTED_ROUTES:,}"
        )
    return concatenated([routes, cheaper]), least
