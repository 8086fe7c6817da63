"""The search among the solutions of eq. 14 under deterministic choice.

They differ in which class gets which road, and a solver stops at whichever is nearest.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.solvers.attempt import Step
from pigou.solvers.certificate.branching import GAP
from pigou.solvers.certificate.ceiling import delay_cost
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.equilibrium.wardrop import WardropEquilibrium
from pigou.solvers.optimum.exchange import exchanged
from pigou.solvers.solution.solution import Solution

log = logging.getLogger(__name__)

MOST_ROUNDS = 5
"""The rounds of exchanges from one start. Each ends with a solve."""
FEW_ROUTES = 1_000
"""Up to so many routes in use, sorted starts are tried too."""


def may_sort_better(solution: Solution) -> bool:
    """Whether this is a solution of eq. 14 under deterministic choice that others may beat."""
    instance = solution.instance
    solved = solution.goal.marginal and solution.status == "stationary"
    sorts = len(instance.values_per_car) > 1 and not instance.has_social_value
    return solved and sorts and not instance.mix_is_unique


def beats(one: Equilibrium, other: Equilibrium) -> bool:
    """Whether one has more welfare, beyond what the solvers can tell apart."""
    return one.welfare > other.welfare + _worthwhile(other)


class SortingSearch:
    """Looks for a solution of eq. 14 with more welfare than a given one.

    Attributes:
        steps: The ways that were tried, each with the error of the best solution so far.
    """

    def __init__(self, solution: Solution, tolerance: float) -> None:
        self._pricing, self._tolerance = MarginalCost(solution.instance), tolerance
        self._given = WardropEquilibrium(solution.problem, self._pricing, solution.arc_flows)
        self._branched, self._best = solution.certificate.better, self._given
        self.steps: list[Step] = []

    def best(self, from_afar: bool) -> Equilibrium | None:
        """The best one found, or None if that is the given one. Sorted starts are ``from_afar``."""
        if self._branched:
            self._offer("branch-and-bound", self._from_routes(self._branched))
        self._offer("exchange", self._after_exchanges(self._best))
        if from_afar and np.count_nonzero(_routes(self._best).flows.any(axis=0)) <= FEW_ROUTES:
            log.info("Trying starts with the classes sorted")
            found = map(self._from_flows, self._sorted_starts())
            self._offer("sorted-starts", *map(self._after_exchanges, found))
        return None if self._best is self._given else self._best

    def _offer(self, way: str, *found: WardropEquilibrium) -> None:
        for own in found:
            if self._improves(own, self._best):
                self._best = own
        self.steps.append(Step(way, "start", self._best.error))

    def _improves(self, found: Equilibrium, known: Equilibrium) -> bool:
        return found.error <= 10 * self._tolerance and beats(found, known)

    def _from_flows(self, flows: Floats) -> WardropEquilibrium:
        return WardropEquilibrium.find(self._best.loaded, self._pricing, flows, self._tolerance)

    def _from_routes(self, routes: LoadedRoutes) -> WardropEquilibrium:
        problem = replace(self._given.problem, routes=routes)
        return WardropEquilibrium.find(problem, self._pricing, None, self._tolerance)

    def _after_exchanges(self, best: WardropEquilibrium) -> WardropEquilibrium:
        """Exchange classes between routes and solve again, for as long as that adds welfare."""
        for _ in range(MOST_ROUNDS):
            routes = _routes(best)
            flows = exchanged(best.instance, routes, _worthwhile(best))
            if flows is None:
                break
            log.info("Exchanging classes between routes")
            if not self._improves(found := self._from_routes(replace(routes, flows=flows)), best):
                break
            best = found
        return best

    def _sorted_starts(self) -> Iterator[Floats]:
        """The same cars on each link. Those on narrow links are all of the class that values time
        most, and the rest of the class that values it least. Then the other way round."""
        instance = self._given.instance
        value = np.where(instance.class_mix > 0, instance.value_of_time / instance.pce, np.nan)
        vehicles = instance.pce @ self._given.flows / instance.pce[:, None]
        narrow = instance.graph.capacity < np.median(instance.network.capacity)
        for express in (narrow, ~narrow):
            only = np.where(express, np.nanargmax(value), np.nanargmin(value))
            yield vehicles * (np.arange(len(value))[:, None] == only)


def _routes(found: WardropEquilibrium) -> LoadedRoutes:
    routes = found.loaded.routes
    assert isinstance(routes, LoadedRoutes)
    return routes


def _worthwhile(found: Equilibrium) -> float:
    return GAP / 4 * delay_cost(found) + found.error * found.spending
