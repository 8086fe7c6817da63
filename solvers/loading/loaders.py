"""Loadings: what travellers do at given link costs, and how that changes with the costs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.compiled import in_threads
from pigou.formulation.errors import TooLargeError, UnsupportedError
from pigou.formulation.models.registry import stochastic_choice
from pigou.formulation.problem import Problem
from pigou.formulation.routes.efficient import EfficientRoutes
from pigou.formulation.routes.trees import RouteTrees
from pigou.formulation.travellers import nests
from pigou.formulation.travellers.choice import Logit
from pigou.formulation.travellers.pair_demand import Chosen, Slope
from pigou.solvers.loading import bush_kernel

FEW_ROUTES = 5_000
"""Up to this many routes are listed, so that small instances need no compiler."""
MAX_SHARES = 400_000_000
"""Arcs times classes. The kernel keeps 8 bytes for each."""
TASKS = 16
"""The parts that a loading is cut into. Being fixed, it fixes the order of every sum."""


@dataclass(frozen=True, eq=False)
class Loading:
    """The travellers' answer to link costs. Each array has a row a class.

    Attributes:
        link_costs, sharpness: What was asked.
        flows: Link flows.
        costs, trips: Each pair's expected cost S, and its demand there.
        surplus: Consumer surplus.
    """

    link_costs: Floats
    sharpness: float
    flows: Floats
    costs: Floats
    trips: Floats
    surplus: Floats


class Loader(ABC):
    """Loads one problem, again and again. It keeps the shares of its latest loading.

    Attributes:
        count: The loadings and derivatives so far, which cost about the same.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.count = 0
        self._latest: Loading | None = None
        self._chosen: Chosen | None = None

    def load(self, link_costs: Floats, sharpness: float = 1.0) -> Loading:
        """The loading at these class link costs, with every θ multiplied by ``sharpness``."""
        last = self._latest
        if last and last.sharpness == sharpness and np.array_equal(last.link_costs, link_costs):
            return last
        self.count += 1
        self._latest = None
        costs = self._choose(sharpness * link_costs) / sharpness
        self._chosen = self.problem.demand.at(costs)
        trips, surplus = self._chosen.trips, self._chosen.surplus
        self._latest = Loading(link_costs, sharpness, self._split(trips), costs, trips, surplus)
        return self._latest

    def derivative(self, loading: Loading, cost_change: Floats) -> Floats:
        """The exact change in a loading's flows along a change in its link costs."""
        self._return_to(loading)
        self._chosen = self._chosen or self.problem.demand.at(loading.costs)
        return self._respond(loading.trips, self._chosen.respond, loading.sharpness, cost_change)

    def skims(self, loading: Loading, values: Floats) -> Floats:
        """Class link values added up along each pair's routes, and averaged by their shares."""
        self._return_to(loading)
        return self._skim(values)

    def spread(self, loading: Loading, trips: Floats) -> Floats:
        """The class link flows of other trips in the same shares: the transpose of ``skims``."""
        self._return_to(loading)
        return self._split(trips)

    def _return_to(self, loading: Loading) -> None:
        self.count += 1
        if loading is not self._latest:
            self._choose(loading.sharpness * loading.link_costs)
            self._latest, self._chosen = loading, None

    @abstractmethod
    def _choose(self, link_costs: Floats) -> Floats:
        """Keep the shares at these costs, and return S."""

    @abstractmethod
    def _split(self, trips: Floats) -> Floats:
        """The link flows of these trips under the shares kept."""

    @abstractmethod
    def _skim(self, values: Floats) -> Floats:
        """The pairs' means of these class link values under the shares kept."""

    @abstractmethod
    def _respond(self, trips: Floats, slope: Slope, sharpness: float, change: Floats) -> Floats:
        """The derivative of the link flows under the shares kept: that at fixed trips, and the load
        of the change in trips."""


def loader_for(problem: Problem) -> Loader:
    """The quickest loader that serves this problem."""
    if reason := stochastic_choice(problem.instance):
        raise UnsupportedError(reason)
    from pigou.solvers.loading.tree_loader import TreeLoader

    if type(problem.instance.choice) is not Logit or problem.route_count <= FEW_ROUTES:
        return ListLoader(problem)
    unlisted = {EfficientRoutes: BushLoader, RouteTrees: TreeLoader}
    return unlisted.get(type(problem.paying(problem.instance.running_cost)), ListLoader)(problem)


class ListLoader(Loader):
    """Any stochastic choice model on listed routes, by sparse algebra."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._levels = problem.levels
        self._incidence = problem.listed.incidence
        self._transposed = self._incidence.T
        self._on_gates = problem.instance.running_cost[:, problem.instance.gating.roads.size :]
        self._shares: list[list[Floats]] = []
        self._flows: list[list[Floats]] = []
        self._trips: Floats | None = None

    def route_flows(self, link_costs: Floats) -> Floats:
        """The loading at these class link costs, by class and route."""
        if (trips := self.load(link_costs).trips) is not self._trips:
            self._split(trips)
        return np.array([flows[0] for flows in self._flows])

    def _choose(self, link_costs: Floats) -> Floats:
        # Which routes have reached a cap depends on the tolls alone, and seldom changes.
        if not np.array_equal(
            on_gates := link_costs[:, self.problem.instance.gating.roads.size :], self._on_gates
        ):
            self._incidence = self.problem.listed_at(link_costs).incidence
            self._transposed, self._on_gates = self._incidence.T, on_gates.copy()
        chosen = [
            nests.choose(levels, self._incidence @ costs)
            for levels, costs in zip(self._levels, link_costs, strict=True)
        ]
        self._shares, self._trips = [shares for _, shares in chosen], None
        return np.array([costs[-1] for costs, _ in chosen])

    def _split(self, trips: Floats) -> Floats:
        self._trips = trips
        self._flows = [
            nests.split(levels, shares, own, self.problem.listed.size)
            for levels, shares, own in zip(self._levels, self._shares, trips, strict=True)
        ]
        return np.array([self._transposed @ flows[0] for flows in self._flows])

    def _skim(self, values: Floats) -> Floats:
        means = [self._incidence @ own for own in values]
        for m, levels in enumerate(self._levels):
            for level, share in zip(levels, self._shares[m], strict=True):
                means[m], _ = level.respond(share, means[m])
        return np.array(means)

    def _respond(self, trips: Floats, slope: Slope, sharpness: float, change: Floats) -> Floats:
        if trips is not self._trips:
            self._split(trips)
        dearer, moves = [self._incidence @ own for own in change], list[list[Floats]]()
        for m, levels in enumerate(self._levels):
            moves.append([])
            for level, share in zip(levels, self._shares[m], strict=True):
                dearer[m], move = level.respond(share, dearer[m])
                moves[m].append(sharpness * move)
        more = list(slope(np.array(dearer)))
        for m, levels in enumerate(self._levels):
            shares, flows = self._shares[m], self._flows[m]
            for n, level in reversed(list(enumerate(levels))):
                moved = shares[n] * more[m][level.nest] + moves[m][n] * flows[n + 1][level.nest]
                more[m] = level.pass_down(moved, len(flows[n]))
        return np.array([self._transposed @ own for own in more])


class BushLoader(Loader):
    """Logit on efficient routes that are never listed, by the compiled kernel on all cores."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.routes, EfficientRoutes)
        self._routes = routes = problem.routes
        self._theta = problem.instance.theta[:, None]
        classes = len(self._theta)
        if routes.arcs * classes > MAX_SHARES:
            raise TooLargeError(
                f"{classes} classes on {routes.arcs:,} (origin, link) pairs are past the limit of "
                f"{MAX_SHARES:,} for their product. Use fewer classes or zones."
            )
        sizes = np.cumsum([len(block.link) for block in routes.blocks])
        self._shares = np.split(np.empty((classes, routes.arcs)), sizes[:-1], axis=1)

    def _sweep(self, work: Callable[[int, int, Floats], None]) -> Floats:
        """Call ``work(class, block, link array)`` for all of both, and add up the link arrays."""
        classes, blocks = len(self._theta), len(self._routes.blocks)

        def task(first: int) -> Floats:
            links = np.zeros((classes, self._routes.link_count))
            for n, m in product(range(first, blocks, TASKS), range(classes)):
                work(m, n, links[m])
            return links

        return reduce(
            np.add, in_threads(task, range(min(TASKS, blocks)), self._routes.arcs * classes)
        )

    def _choose(self, link_costs: Floats) -> Floats:
        blocks, spans = self._routes.blocks, self._routes.spans
        utility = -self._theta * link_costs
        weight = np.exp(utility.clip(max=700))
        found = np.empty(self.problem.pairs.trips.shape)
        self._sweep(
            lambda m, n, _: bush_kernel.choose(
                blocks[n], utility[m], weight[m], self._shares[n][m], found[m, spans[n]]
            )
        )
        return found / -self._theta

    def _split(self, trips: Floats) -> Floats:
        blocks, spans = self._routes.blocks, self._routes.spans
        return self._sweep(
            lambda m, n, flows: bush_kernel.split(
                blocks[n], self._shares[n][m], trips[m, spans[n]], flows
            )
        )

    def _skim(self, values: Floats) -> Floats:
        blocks, spans = self._routes.blocks, self._routes.spans
        values, means = np.array(values, float), np.empty(self.problem.pairs.trips.shape)
        self._sweep(
            lambda m, n, _: bush_kernel.skim(
                blocks[n], self._shares[n][m], values[m], means[m, spans[n]]
            )
        )
        return means

    def _respond(self, trips: Floats, slope: Slope, sharpness: float, change: Floats) -> Floats:
        blocks, spans = self._routes.blocks, self._routes.spans
        change = np.ascontiguousarray(change)
        # The kernel finds each pair's change in cost as it goes, and so can follow its own curve.
        coupled = slope.between(self._skim(change)) if slope.couplings else None

        def work(m: int, n: int, moved: Floats) -> None:
            demand = trips[m, spans[n]], slope.own[m, spans[n]]
            share, theta = self._shares[n][m], sharpness * self._theta[m, 0]
            bush_kernel.respond(blocks[n], share, *demand, theta, change[m], moved)

        return self._sweep(work) + (0.0 if coupled is None else self._split(coupled))
