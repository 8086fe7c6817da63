"""Nested demand under deterministic choice: trips move toward their demand by Newton steps.

A pair's trips do not tell what they are worth, since that depends on transit and on other pairs. So
the state is the ``worth`` itself: the costs at which demand is just the trips on the routes.
"""

from collections.abc import Callable

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.pricing import Pricing
from pigou.formulation.travellers.pair_demand import Demand
from pigou.solvers.equilibrium.route_flows import LoadedRoutes

MOST_TRIES = 20
PLAIN = 2
"""The steps downhill in a row after which momentum sets in."""
LEFT, MOST_ITERATIONS = 0.1, 30
"""Conjugate gradients leave this part of a Newton step's residual, or stop after so many."""


class Shifter:
    """Moves the trips of all classes at once, with each pair's routes in fixed shares.

    Fixed shares overstate the congestion that a move causes, and on full roads the steps then
    creep. So they have Nesterov's momentum, which is dropped whenever it overshoots.
    """

    def __init__(self, demand: Demand, pricing: Pricing, worth: Floats) -> None:
        self._demand, self._pricing, self._run = demand, pricing, 0
        self.worth, self._chosen = self._last = worth, demand.at(worth)

    def step(self, routes: LoadedRoutes, flows: Floats, shares: Floats, costs: Floats) -> Floats:
        """Change the route flows so that their worth is nearer these costs, and return the link
        flows. It is a Newton step, cut short where the convex program would rise again."""
        pricing, trips = self._pricing, self._chosen.trips
        weights, before = pricing.weights[:, None], pricing.link_costs(flows)
        road = pricing.linearised(flows)

        def on_links(more: Floats) -> Floats:
            return LoadedRoutes.carrying(routes, shares * more.take(routes.pair, 1)).link_flows()

        def congestion(more: Floats) -> Floats:
            return routes.total(shares * routes.class_costs(pricing.payers @ road(on_links(more))))

        dearer = np.where(self._demand.table > 0, costs - self.worth, 0.0)
        change = self._newton(dearer, congestion)
        for _ in range(MOST_TRIES):
            with np.errstate(over="ignore", invalid="ignore"):
                chosen = self._demand.at(worth := self.worth + change)
                moved = on_links(more := chosen.trips - trips)
                later = pricing.link_costs(np.maximum(flows + moved, 0.0))
                # The convex program's slope along the step, and how far that rises by its end.
                slope = np.vdot(weights * dearer, more)
                rise = np.vdot(weights * (later - before), moved) - np.vdot(weights * change, more)
                if rise <= -2 * slope < np.inf:
                    break
                change, self._run = change * max(0.1, float(-slope / rise)), 0
        else:
            return flows
        (last, was), self._last = self._last, (worth, chosen)
        self._run = self._run + 1 if np.vdot(weights * dearer, chosen.trips - was.trips) < 0 else 0
        if self._run > PLAIN:
            worth = worth + (self._run - PLAIN) / (self._run - PLAIN + 3) * (worth - last)
            chosen = self._demand.at(worth)
            moved = on_links(chosen.trips - trips)
        self.worth, self._chosen = worth, chosen
        routes.flows[:] = shares * chosen.trips.take(routes.pair, 1)
        return flows + moved

    def _newton(self, dearer: Floats, congestion: Callable[[Floats], Floats]) -> Floats:
        """The change in worth that meets the costs, as these answer to the trips that it moves.
        The equations are symmetric in the inner product of demand's own slope."""
        respond, weights = self._chosen.respond, self._pricing.weights[:, None]
        change, left, along, more = 0 * dearer, dearer, dearer, respond(dearer)
        first = size = -np.vdot(weights * left, more)
        for _ in range(MOST_ITERATIONS):
            closed = along - congestion(more)
            if not (size > 0 and (curvature := -np.vdot(weights * closed, more)) > 0):
                break
            change, left = change + size / curvature * along, left - size / curvature * closed
            last, size = size, -np.vdot(weights * left, answer := respond(left))
            if size <= LEFT**2 * first:
                break
            along, more = left + size / last * along, answer + size / last * more
        return change if change.any() else dearer.copy()
