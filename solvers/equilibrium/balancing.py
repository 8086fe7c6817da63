"""Wardrop's equilibrium on routes that are given: the inner loop of gradient projection."""

from collections.abc import Callable

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Mask
from pigou.formulation.pricing.pricing import Pricing
from pigou.formulation.problem import Problem
from pigou.solvers.equilibrium import projection_kernel as kernel
from pigou.solvers.equilibrium.pool import Pool
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.equilibrium.shifting import Shifter
from pigou.solvers.equilibrium.swapping import swapped

SWEEPS = 3
"""The times that a pass goes over the pairs. Drawing the links' lines costs more than one does."""
PASSES = 2
"""The passes from one look at the gap to the next."""
SLOW, MOST_PASSES = 50, 200
"""After every so many passes the classes may trade routes, and after so many a round ends."""
HALVINGS = 60


def link_costs(pricing: Pricing, flows: Floats) -> Floats:
    """The class link costs at these flows, none of them infinite."""
    return np.minimum(pricing.link_costs(flows), CLOSED)


def spending(problem: Problem, costs: Floats, trips: Floats) -> float:
    """What gaps are measured against: the cost of these trips, or of the table where it has more.

    So the measure stands when every trip is priced off the road.
    """
    return float((np.maximum(problem.pairs.trips, trips) * np.abs(costs)).sum()) or 1.0


def demand_error(problem: Problem, costs: Floats, trips: Floats) -> float:
    """How far these trips are from the demand at these costs, in money or node by node."""
    pairs, nodes = problem.pairs, len(problem.instance.network.nodes)
    wanted = problem.demand.trips(costs)
    surplus = trips - wanted
    at_nodes = [
        np.bincount(pairs.origin, own, nodes) - np.bincount(pairs.destination, own, nodes)
        for own in surplus
    ]
    table = np.square(np.maximum(pairs.trips, wanted)).sum()
    in_money = np.abs(surplus * costs).sum() / spending(problem, costs, wanted)
    return float(max(in_money, np.sqrt(np.square(at_nodes).sum() / table)))


class Balancer:
    """Moves the flows of ``routes``, in place, towards equal costs on the routes in use.

    Attributes:
        problem: With its pairs in the order that ``routes`` numbers them.
        flows, costs: The class link flows and costs, kept in step with the route flows.
    """

    def __init__(
        self,
        problem: Problem,
        pricing: Pricing,
        routes: LoadedRoutes,
        flows: Floats,
        shifter: Shifter | None = None,
    ):
        self._shifter = shifter
        self.problem, self.pricing, self.routes = problem, pricing, routes
        self.flows, self.costs = flows, link_costs(pricing, flows)
        self.passes = 0

    def balance(self, among: Mask, target: float, money: float) -> None:
        """Work on whichever is greater, the gap among these routes as a part of ``money`` or the
        error in demand, until both are below the target."""
        pool = Pool(self.routes, among)
        choices = pool.choices
        before, run = choices.flows.copy(), 0
        gap, off_demand = 0.0, np.inf if self.problem.demand.elastic else 0.0
        while self.passes < MOST_PASSES:
            if off_demand > gap:
                pool.hand_back()
                off_demand = self._adjust_trips()
                before -= choices.flows
                pool.gather()
                before += choices.flows
            for _ in range(PASSES):
                run = run + 1 if self._pass(choices, before, run / (run + 3)) else 0
            gap = float((choices.flows * self._excess(choices)).sum()) / money
            if max(gap, off_demand) <= target:
                break
            if self.passes % SLOW == 0 and self._swap(choices):
                run = 0
        pool.hand_back()

    def _excess(self, routes: LoadedRoutes) -> Floats:
        """By class and route, the cost above that of the pair's cheapest."""
        costs = map(routes.costs, self.costs)
        return np.array([own - routes.least(own)[routes.pair] for own in costs])

    def _swap(self, routes: LoadedRoutes) -> bool:
        """Let the classes trade routes, and say whether they did. Where eq. 14 sorts the classes,
        its own tolls drive them apart quickly enough."""
        if self.pricing.sorts_classes:
            return False
        excess = self.pricing.weights[:, None] * self._excess(routes)
        if (flows := swapped(routes, excess, self.problem.instance.pce)) is None:
            return False
        moved = LoadedRoutes.carrying(routes, flows - routes.flows).link_flows()
        self.flows = np.maximum(self.flows + moved, 0.0)
        self.costs = link_costs(self.pricing, self.flows)
        routes.flows[:] = flows
        return True

    def _pass(self, routes: LoadedRoutes, before: Floats, momentum: float) -> bool:
        """Shift every class's flows, and say whether that led downhill.

        Pairs that trade places on the same links barely change the costs, so plain passes creep.
        Nesterov's momentum, dropped whenever it overshoots, takes a fraction of the passes.
        """
        self.passes += 1
        flows, costs, moved = self.flows, self.costs, np.zeros_like(self.flows)
        for own, earlier, on_links in zip(routes.flows, before, moved, strict=True):
            kernel.coast(*routes.arrays, own, earlier, momentum, on_links)
        if momentum:
            self.flows = np.maximum(flows + moved, 0.0)
            self.costs = link_costs(self.pricing, self.flows)
        for m, own in enumerate(routes.flows):
            old, shifted = own.copy(), np.zeros(routes.link_count)
            lines = self.costs[m].copy(), self._slopes(m)
            for _ in range(SWEEPS):
                kernel.shift(*routes.arrays, own, *lines, shifted)
            if (part := self._advance(m, shifted)) < 1:
                own[:] = old + part * (own - old)
            moved[m] += part * shifted
        return bool(self.pricing.weights @ ((costs + self.costs) * moved).sum(axis=1) <= 0)

    def _adjust_trips(self) -> float:
        """Move every class's trips towards its demand, and return the error that they had."""
        routes, trips = self.routes, self.routes.trips()
        costs, shares = np.empty_like(trips), np.empty_like(routes.flows)
        for m, own in enumerate(routes.flows):
            route_costs = routes.costs(self.costs[m])
            shares[m] = routes.shares(own, route_costs)
            costs[m] = routes.total(shares[m] * route_costs)
            if not self._shifter:
                own[:] = shares[m] * self._trips_of(m, shares[m], trips[m], costs[m])[routes.pair]
        if self._shifter:
            self.flows = self._shifter.step(routes, self.flows, shares, costs)
            self.costs = link_costs(self.pricing, self.flows)
        return demand_error(self.problem, costs, trips)

    def _trips_of(self, m: int, shares: Floats, trips: Floats, costs: Floats) -> Floats:
        """A class's next trips. Its demand curve is taken as the chord from the trips that it has
        to those that it wants, or as the tangent where they are too close for that."""
        curve, scale = self.problem.demand.curves[m], self.problem.demand.scale[m]
        if not curve.elastic:
            return trips
        pivot = np.where(scale > 0, self.problem.pivot_cost[m], 0.0)

        def worth(trips: Floats) -> Floats:
            """D⁻¹: what the last of these trips would pay."""
            share = np.divide(trips, scale, out=np.zeros_like(trips), where=scale > 0)
            return pivot + curve.inverse(share.clip(1e-300, (1 - 1e-15) * curve.greatest_share))

        wanted, response = scale * curve.share(costs - pivot), -scale * curve.slope(costs - pivot)
        old_worth = worth(trips)
        short, room = wanted - trips, old_worth - costs
        np.divide(short, room, out=response, where=(abs(short) > 1e-6 * trips) & (short * room > 0))
        new, moved = trips.copy(), np.zeros(self.routes.link_count)
        demand = new, wanted, response
        kernel.adjust_trips(*self.routes.arrays, shares, *demand, self._slopes(m), moved)
        step = new - trips
        part = self._advance(
            m, moved, lambda part: (step * (old_worth + worth(trips + part * step))).sum()
        )
        return trips + part * step

    def _slopes(self, m: int) -> Floats:
        """How a class's cost on each link rises with its own flow there."""
        unit = np.zeros_like(self.flows)
        unit[m] = 1
        return np.maximum(self.pricing.payers[m] @ self.pricing.linearised(self.flows)(unit), 0.0)

    def _advance(
        self, m: int, moved: Floats, benefit: Callable[[float], float] = lambda part: 0.0
    ) -> float:
        """Change a class's link flows by ``moved``, or by the part of it that is returned.

        The kernels saw straight lines. Where the true curves bend away so far that the step would
        cost more than its ``benefit``, each taken at both ends, it is halved.
        """
        old_flows, old_costs, part = self.flows[m], self.costs[m], 1.0
        self.flows = self.flows.copy()
        rounding = 1e-14 * np.abs(old_costs * moved).sum()
        for _ in range(HALVINGS):
            self.flows[m] = np.maximum(old_flows + part * moved, 0.0)
            self.costs = link_costs(self.pricing, self.flows)
            if ((old_costs + self.costs[m]) * moved).sum() <= benefit(part) + rounding:
                break
            part /= 2
        return part
