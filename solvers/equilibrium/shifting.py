"""Nested demand under deterministic choice: trips move toward their demand (Evans, 1976).

A pair's trips do not tell what they are worth, since that depends on transit and on other pairs. So
the state is the ``worth`` itself: the costs at which demand is just the trips on the routes.
"""

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.pricing import Pricing
from pigou.formulation.travellers.pair_demand import Demand
from pigou.solvers.equilibrium.route_flows import LoadedRoutes

MOST_TRIES = 60


class Shifter:
    """Moves the trips of all classes at once, with each pair's routes in fixed shares."""

    def __init__(self, demand: Demand, pricing: Pricing, worth: Floats) -> None:
        self._demand, self._pricing, self._worth, self._length = demand, pricing, worth, 0.5

    def step(self, routes: LoadedRoutes, flows: Floats, shares: Floats, costs: Floats) -> Floats:
        """Change the route flows so that their worth is nearer these costs, and return the link
        flows. Each step's length is the best one of the last (Barzilai and Borwein, 1988)."""
        pricing, trips = self._pricing, routes.trips()
        weights, before = pricing.weights[:, None], pricing.link_costs(flows)
        dearer = np.where(self._demand.table > 0, costs - self._worth, 0.0)
        for _ in range(MOST_TRIES):
            change = self._length * dearer
            with np.errstate(over="ignore", invalid="ignore"):
                more = self._demand.trips(self._worth + change) - trips
                moved = LoadedRoutes.carrying(routes, shares * more[:, routes.pair]).link_flows()
                new = np.maximum(flows + moved, 0.0)
                # The convex program's slope along the step, and how far that rises by its end.
                slope = np.vdot(weights * dearer, more)
                rise = np.vdot(weights * (pricing.link_costs(new) - before), moved)
                rise -= np.vdot(weights * change, more)
            if slope >= 0:
                break
            best = -slope / rise if 0 < rise < np.inf else 2.0 if rise <= 0 else 0.0
            self._length = min(1.0, self._length * max(best, 0.1))
            if best > 0.5:
                self._worth = self._worth + change
                routes.flows[:] = shares * (trips + more)[:, routes.pair]
                return new
        return flows
