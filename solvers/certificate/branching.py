"""The ceiling under deterministic choice, by branch and bound on the links' mean values of time.

Travellers who all take a cheapest route do not resist being sorted, so the ceiling stays open. But
welfare is concave once each link's mean value of time is fixed. Splitting the ranges of those
values closes the ceiling on a small network, or else finds flows with more welfare.
"""

import heapq
import logging
from dataclasses import dataclass

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.problem import Problem
from pigou.formulation.routes.enumeration import routes_if_few
from pigou.formulation.routes.rules import Generated
from pigou.formulation.routes.sets import ListedRoutes
from pigou.solvers.certificate.ceiling import Ceiling
from pigou.solvers.certificate.relaxation import Relaxation, UnsettledError
from pigou.solvers.equilibrium.route_flows import LoadedRoutes

log = logging.getLogger(__name__)

GAP = 2e-7
"""The part of the cost of delay to which the search closes the ceiling."""
MOST_LINKS, MOST_FLOWS = 24, 400
"""A small network has at most so many congestible links, and routes times classes."""
MOST_WORK = 6_000_000
"""The simplex steps, times the constraints at each, after which the search stops."""
MARGIN = 0.1
"""The least part of a range that either side of a split gets."""


@dataclass(frozen=True, eq=False)
class Branched:
    """What the search came to.

    Attributes:
        welfare: The greatest that was found or given.
        better: Route flows with that welfare, or None where the given one is as good.
    """

    ceiling: Ceiling
    welfare: float
    better: LoadedRoutes | None


def branch_and_bound(problem: Problem, welfare: float, money: float) -> Branched | None:
    """Search for more than this welfare, where ``money`` is a typical cost of all delay.

    It returns None unless choice is deterministic and the network is small.
    """
    if np.isfinite(problem.route_sensitivity).any() or (routes := _few_routes(problem)) is None:
        return None
    relaxation, better, step = Relaxation(problem, routes, money), None, GAP * money / 2
    # The ranges still open, the one with the highest bound first.
    queue, made = [(-np.inf, 0, relaxation.widest)], 0
    while -queue[0][0] > welfare + 2 * step and relaxation.work < MOST_WORK:
        try:
            found = relaxation.solve(queue[0][2])
        except UnsettledError as error:
            log.info("The search over mean values of time stopped early: %s", error)
            break
        _, _, ranges = heapq.heappop(queue)
        if found is None:
            continue
        if found.welfare > welfare + step:
            welfare, better = found.welfare, LoadedRoutes.carrying(routes, found.flows)
        parts = [ranges]
        if found.range_error.sum() > found.tangent_error:
            link = found.range_error.argmax()
            parts = _split(ranges, link, found.mean_value[link])
        for part in parts:
            heapq.heappush(queue, (-found.bound, made := made + 1, part))
    return Branched(Ceiling(-queue[0][0], 2 * step), welfare, better)


def _split(ranges: Floats, link: np.intp, near: float) -> list[Floats]:
    low, high = ranges[:, link]
    lower, upper, margin = ranges.copy(), ranges.copy(), MARGIN * (high - low)
    lower[1, link] = upper[0, link] = np.clip(near, low + margin, high - margin)
    return [lower, upper]


def _few_routes(problem: Problem) -> ListedRoutes | None:
    """Every route that the answer speaks for. A generated set stands for the whole network."""
    instance, network = problem.instance, problem.instance.graph
    most = MOST_FLOWS / len(instance.classes)
    too_many = network.congestible.sum() > MOST_LINKS or problem.route_count > most
    if too_many or problem.demand.nested:  # The program bounds each pair's benefit by itself.
        return None
    if not isinstance(instance.route_rule, Generated):
        return problem.listed
    ends = instance.network.graph, problem.pairs.origin, problem.pairs.destination
    routes = routes_if_few(*ends, int(most), int(100 * most))
    return routes and instance.gating.paying(routes)
