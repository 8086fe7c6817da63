"""Deterministic choice at any size, by gradient projection on routes.

Each round finds every pair's cheapest route, which gives the gap, and then balances the flows on
the routes known so far. The method is that of Jayakrishnan, Tsai, Prashker and Rajadhyaksha (1994).
"""

from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Ints, Mask, relative_gap
from pigou.formulation.errors import InputError, some
from pigou.formulation.network.ranks import ranks
from pigou.formulation.pricing.pricing import Pricing
from pigou.formulation.problem import Problem
from pigou.formulation.routes.rules import Generated
from pigou.formulation.routes.sets import ListedRoutes
from pigou.solvers.equilibrium.balancing import (
    MAGNIFIED,
    Balancer,
    demand_error,
    link_costs,
    spending,
)
from pigou.solvers.equilibrium.cheapest import RouteFinder, least_by_class, require_room
from pigou.solvers.equilibrium.progress import show_gap
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.equilibrium.shifting import Shifter
from pigou.solvers.equilibrium.ties import against_welfare
from pigou.solvers.equilibrium.warnings import require_searchable

JOINS, LEAVES = 0.3, 10.0
"""A route joins those of its pair when it is cheaper by so many times the last gap, and an idle one
leaves when it is dearer by so many. Routes that come and go again would cost a round each time."""
AHEAD = 0.03
"""The part of a round's gap to which the flows are balanced before the next search. After
a search that found no new route, they go as far as four such rounds."""
NEARLY = 8
"""Callers aim at a tenth of what they accept. Within so many aims, a slow round is the last."""
PATIENCE = 40
"""The rounds after which a solve ends if they have not halved its gap."""
NEAR_ROUNDING, LAST_PATIENCE = 1e-11, 5
"""Below this gap, it ends after so many."""
STEERED, TIPPED = 1e-6, 1e-11
"""The gaps to which flows are settled under a start's own tolls, and under those that tip ties."""

Part = tuple[LoadedRoutes, Ints]
"""Routes, and which of them to take."""


def project(
    problem: Problem, pricing: Pricing, start: Floats | None, tolerance: float
) -> tuple[Problem, Floats, int]:
    """Wardrop's equilibrium under a pricing.

    Returns the problem with ``LoadedRoutes`` as its route set, the class link flows, and the
    rounds taken. A solve of that problem starts from those route flows. If the gap stalls above
    the tolerance the flows come back as they are, for the judge to refuse.

    With several values of time, or where links interact, there may be several answers. The class
    link flows ``start`` choose among them: travellers first settle under the pricing held there.
    """
    solver = Projection(problem)
    steer = None if pricing.unique else start
    if steer is not None and relative_gap(solver.routes.link_flows(), steer) > 1e-12:
        solver.solve(pricing.held_at(steer), steer, STEERED)
    if tipped := against_welfare(pricing):
        solver.solve(tipped, start, max(tolerance, TIPPED))
    flows = solver.solve(pricing, start, tolerance)
    return replace(problem, routes=solver.route_set()), flows, solver.rounds


class Projection:
    """One problem's route flows, and the rounds that bring them to equilibrium.

    Each pair moves in turn and sees the moves before it, so where there are several answers the
    order of the pairs picks one. They are therefore taken in an order that ignores their names.
    """

    def __init__(self, problem: Problem) -> None:
        gating, pairs = problem.instance.gating, problem.pairs
        demand = pairs.origin, pairs.destination, pairs.trips.sum(axis=0)
        node, link = ranks(gating.roads, *demand, problem.instance.closures)
        self._order = order = np.argsort(node[pairs.origin] * len(node) + node[pairs.destination])
        self._place = np.empty_like(order)
        self._place[order] = np.arange(len(order))
        origin, destination = pairs.origin[order], pairs.destination[order]
        trips = pairs.trips.take(order, 1)
        self._problem = replace(
            problem,
            pairs=replace(pairs, origin=origin, destination=destination, trips=trips),
            pivot_cost=problem.pivot_cost.take(order, 1),
        )
        self._finder = None
        if isinstance(problem.instance.route_rule, Generated):
            require_room(problem)
            self._finder = RouteFinder(gating, pairs.origin, pairs.destination, link)
        if isinstance(problem.routes, LoadedRoutes):
            known = problem.routes
        else:
            known = self._empty(
                ListedRoutes.of([], gating.graph.size) if self._finder else problem.listed
            )
        self.routes = LoadedRoutes.joined([(known, np.arange(known.size))], self._place)
        self._worth: Floats | None = None
        self.rounds = 0

    def route_set(self) -> LoadedRoutes:
        """The routes and their flows, with the pairs in the problem's own order. Of a generated
        set only those in use are left, and one for a pair that nobody travels."""
        routes = self.routes
        keep = routes.used | (self._finder is None)
        keep[routes.first[:-1][routes.total(keep) == 0]] = True
        return LoadedRoutes.joined([(routes, np.flatnonzero(keep))], self._order)

    def solve(self, pricing: Pricing, start: Floats | None, tolerance: float) -> Floats:
        """The class link flows at equilibrium. Trips that are on no route yet take the cheapest
        at the flows ``start``, or on empty roads."""
        self._load(link_costs(pricing, 0 * pricing.fixed_costs if start is None else start))
        shifter = self._shifter(pricing) if self._problem.demand.nested else None
        errors: list[float] = []
        margin, stiff = 1e-3, shifter is not None
        while True:
            flows = self.routes.link_flows()
            costs = link_costs(pricing, flows)
            least, gap, worthwhile, found = self._search(costs, margin)
            problem, trips = self._problem, self.routes.trips()
            money, off_demand = spending(problem, least, trips), 0.0
            if problem.demand.elastic:
                off_demand = demand_error(problem, least, trips, problem.demand.trips(least))
            error, as_gap = gap / money + off_demand, gap / money + off_demand / MAGNIFIED
            errors.append(error)
            margin = min(margin, as_gap)
            show_gap(f"Round {self.rounds}, {self.routes.size:,} routes", error, tolerance)
            recent = LAST_PATIENCE if error < NEAR_ROUNDING else PATIENCE
            stalled = not min(errors[-recent:]) < min(errors[:-recent], default=np.inf) / 2
            slow = len(errors) > 1 and error > errors[-2] / 10
            if error <= tolerance * (NEARLY if slow else 1) or stalled:
                break
            self.rounds += 1
            self._add(worthwhile, found)
            part = max(AHEAD if found else AHEAD**4, tolerance / error / 4)
            stiff |= len(errors) > 2 and error > errors[-3] / 2
            balancer = Balancer(problem, pricing, self.routes, flows, shifter)
            balancer.balance(part, as_gap, money, stiff=stiff)
        if self._finder:
            require_searchable(costs)
        self._worth = shifter.worth if shifter else None
        return flows

    def _empty(self, routes: ListedRoutes) -> LoadedRoutes:
        return LoadedRoutes.carrying(routes, np.zeros((len(self._problem.pivot_cost), routes.size)))

    def _load(self, costs: Floats) -> None:
        """Make the route flows carry the trips: the table's, or any at all for an elastic class."""
        demand = self._problem.demand
        if self.routes.flows.any():
            elastic = [[own.elastic or demand.nested] for own in demand.curves]
            trips = np.where(elastic, self.routes.trips(), demand.table)
        else:
            least, _, worthwhile, found = self._search(costs, 0.0)
            self._add(worthwhile, found)
            trips = demand.trips(least)
        self._carry(trips, costs)

    def _shifter(self, pricing: Pricing) -> Shifter:
        """Nested demand goes on from the last solve, or starts with the trips that it gives at the
        routes' present costs."""
        demand, worth = self._problem.demand, self._worth
        if worth is None:
            costs = link_costs(pricing, self.routes.link_flows())
            worth = self.routes.least(self.routes.class_costs(costs))
            self._carry(demand.trips(worth), costs)
        return Shifter(demand, pricing, worth)

    def _carry(self, trips: Floats, costs: Floats) -> None:
        routes = self.routes
        shares = routes.shares(routes.flows, routes.class_costs(costs))
        routes.flows[:] = shares * trips.take(routes.pair, 1)

    def _search(self, costs: Floats, margin: float) -> tuple[Floats, float, Mask, list[Part]]:
        """Each class's least costs, the money spent above them, which routes are in use or
        nearly the cheapest, and the routes that beat those. ``margin`` is the last gap."""
        routes, instance, finder = self.routes, self._problem.instance, self._finder
        route_costs, found = routes.class_costs(costs), list[Part]()
        least = known = routes.least(route_costs).clip(max=CLOSED)
        near = route_costs - known.take(routes.pair, 1) <= LEAVES * margin * abs(route_costs)

        def search(minutes: Floats, alike: Ints) -> Floats:
            assert finder
            own = routes.least_costs(minutes)
            for other, _ in found:
                np.minimum.at(own, other.pair, other.costs(minutes))
            travelled = self._problem.pairs.trips[alike].any(axis=0) | (routes.size == 0)
            to_beat = np.where(travelled, own, 0.0) * (1 - max(JOINS * margin, 1e-14))
            anywhere, traced = finder(minutes.clip(min=0), to_beat[self._place])
            if traced is not None:
                new = self._empty(replace(traced, pair=self._place[traced.pair]))
                # Routes are traced to within rounding, so a known one may come back.
                if len(better := np.flatnonzero(new.costs(minutes) < to_beat[new.pair])):
                    found.append((new, better))
            return np.minimum(own, anywhere[self._order])

        if finder:
            least = least_by_class(instance, costs, known, search)
        self._require_routes(least)
        route_costs -= least.take(routes.pair, 1)
        gap = float(np.vdot(routes.flows, route_costs))
        return least, gap, routes.used | near.any(axis=0), found

    def _add(self, worthwhile: Mask, found: list[Part]) -> None:
        """A generated set takes in new routes and sheds idle ones. A given one stays whole."""
        if self._finder:
            parts = [(self.routes, np.flatnonzero(worthwhile)), *found]
            self.routes = LoadedRoutes.joined(parts, np.arange(len(self._order)))

    def _require_routes(self, least: Floats) -> None:
        instance, pairs = self._problem.instance, self._problem.pairs
        for own, closed in zip(
            instance.classes, (least >= CLOSED) & (pairs.trips > 0), strict=True
        ):
            if closed.any():
                ends = instance.network.node_labels[
                    [pairs.origin[closed], pairs.destination[closed]]
                ]
                named = some(f"{origin}→{destination}" for origin, destination in ends.T)
                raise InputError(f"class {own.name!r} has no route of finite cost for {named}")
