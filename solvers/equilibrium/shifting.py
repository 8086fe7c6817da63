"""Nested demand under deterministic choice: trips move toward their demand (Evans, 1976).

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

    Each step's length is the best one of the last (Barzilai and Borwein, 1988).

    Attributes:
        creeps: Set this once such steps are too slow, as on overfull roads. They then become
            Newton's, which cost three times as much. Fixed shares overstate the congestion that a
            move causes, so these also have Nesterov's momentum, dropped whenever it overshoots.
    """

    def __init__(self, demand: Demand, pricing: Pricing, worth: Floats) -> None:
        self._demand, self._pricing, self._length, self._run = demand, pricing, 0.5, 0
        self.worth, self._chosen = self._last = worth, demand.at(worth)
        self.creeps = False

    def step(self, routes: LoadedRoutes, flows: Floats, shares: Floats, costs: Floats) -> Floats:
        """Change the route flows so that their worth is nearer these costs, and return the link
        flows. The step is cut short where the convex program would rise again."""
        pricing, trips = self._pricing, self._chosen.trips
        weights, before = pricing.weights[:, None], pricing.link_costs(flows)

        def on_links(more: Floats) -> Floats:
            return LoadedRoutes.carrying(routes, shares * more.take(routes.pair, 1)).link_flows()

        dearer = np.where(self._demand.table > 0, costs - self.worth, 0.0)
        if self.creeps:
            road, self._length = pricing.linearised(flows), 1.0

            def congestion(more: Floats) -> Floats:
                risen = pricing.payers @ road(on_links(more))
                return routes.total(shares * routes.class_costs(risen))

        direction = self._newton(dearer, congestion) if self.creeps else dearer
        for _ in range(MOST_TRIES):
            change = self._length * direction
            with np.errstate(over="ignore", invalid="ignore"):
                chosen = self._demand.at(worth := self.worth + change)
                moved = on_links(more := chosen.trips - trips)
                later = pricing.link_costs(np.maximum(flows + moved, 0.0))
                # The convex program's slope along the step, and how far that rises by its end.
                slope = np.vdot(weights * dearer, more)
                rise = np.vdot(weights * (later - before), moved) - np.vdot(weights * change, more)
            best = float(-slope / rise) if 0 < rise < np.inf else 2.0 if rise <= 0 else 0.0
            self._length = min(1.0, self._length * max(best, 0.1))
            if best > 0.5:
                break
            self._run = 0
        else:
            self._length = 0.5
            return flows
        (last, was), self._last = self._last, (worth, chosen)
        downhill = self.creeps and np.vdot(weights * dearer, chosen.trips - was.trips) < 0
        self._run = self._run + 1 if downhill else 0
        if (run := self._run - PLAIN) > 0:
            worth = worth + run / (run + 3) * (worth - last)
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
        return change if change.any() else dearer
