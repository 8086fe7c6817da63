"""Nested demand under deterministic choice: trips move toward their demand (Evans, 1976).

A pair's trips do not tell what they are worth, since that depends on transit and on other pairs. So
the state is the ``worth`` itself: the costs at which demand is just the trips on the routes.
"""

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.pricing import Pricing
from pigou.formulation.travellers.pair_demand import Demand
from pigou.solvers.equilibrium.route_flows import LoadedRoutes

MOST_TRIES = 20


class Shifter:
    """Moves the trips of all classes at once, with each pair's routes in fixed shares.

    Each step's length is the best one of the last (Barzilai and Borwein, 1988).
    """

    def __init__(self, demand: Demand, pricing: Pricing, worth: Floats) -> None:
        self._demand, self._pricing, self._length = demand, pricing, 0.5
        self.worth, self._chosen = worth, demand.at(worth)

    def step(self, routes: LoadedRoutes, flows: Floats, shares: Floats, costs: Floats) -> Floats:
        """Change the route flows so that their worth is nearer these costs, and return the link
        flows. The step is cut short where the convex program would rise again."""
        pricing, trips = self._pricing, self._chosen.trips
        weights, before = pricing.weights[:, None], pricing.link_costs(flows)
        dearer = np.where(self._demand.table > 0, costs - self.worth, 0.0)
        for _ in range(MOST_TRIES):
            change = self._length * dearer
            with np.errstate(over="ignore", invalid="ignore"):
                chosen = self._demand.at(worth := self.worth + change)
                more = chosen.trips - trips
                on_routes = shares * more.take(routes.pair, 1)
                moved = LoadedRoutes.carrying(routes, on_routes).link_flows()
                later = pricing.link_costs(np.maximum(flows + moved, 0.0))
                # The convex program's slope along the step, and how far that rises by its end.
                slope = np.vdot(weights * dearer, more)
                rise = np.vdot(weights * (later - before), moved) - np.vdot(weights * change, more)
            best = float(-slope / rise) if 0 < rise < np.inf else 2.0 if rise <= 0 else 0.0
            self._length = min(1.0, self._length * max(best, 0.1))
            if best > 0.5:
                break
        else:
            self._length = 0.5
            return flows
        self.worth, self._chosen = worth, chosen
        routes.flows[:] = shares * chosen.trips.take(routes.pair, 1)
        return flows + moved
