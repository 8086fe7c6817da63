"""Stochastic user equilibrium: flows that their own loading returns."""

from functools import cached_property
from typing import Self

import numpy as np

from pigou.formulation.arrays import Floats, Mask, relative_gap
from pigou.formulation.errors import SolverError
from pigou.formulation.pricing.pricing import Linear, Pricing
from pigou.formulation.problem import Problem
from pigou.formulation.routes.sets import ListedRoutes
from pigou.formulation.travellers.choice import Logit
from pigou.solvers.equilibrium.equilibrium import ACCURACY, Equilibrium, mean_link_cost
from pigou.solvers.equilibrium.krylov import Recycler
from pigou.solvers.equilibrium.newton import Newton, link_weights, one_blas_thread
from pigou.solvers.loading.loaders import ListLoader, Loader, Loading, loader_for

RESTARTS = 6
USELESS = 1e-4
"""The relative error past which a derivative is refused, unless the caller needs no better."""


class StochasticEquilibrium(Equilibrium):
    """Its derivatives solve Newton's own linear system in the prices, or the transpose of it."""

    method, is_smooth = "newton", True

    def __init__(
        self, problem: Problem, pricing: Pricing, flows: Floats, loader: Loader | None = None
    ) -> None:
        super().__init__(problem, pricing, flows)
        self.loader = loader or loader_for(problem)
        self._forward, self._adjoint = Recycler(), Recycler()

    @classmethod
    def find(
        cls,
        problem: Problem,
        pricing: Pricing,
        start: Floats | None,
        tolerance: float,
        loader: Loader | None = None,
    ) -> Self:
        newton = Newton(loader or loader_for(problem), pricing)
        before = newton.loader.count
        found = cls(problem, pricing, newton.solve(start, tolerance)[0], newton.loader)
        found.iterations, found.loadings = newton.steps, newton.loader.count - before
        return found

    @staticmethod
    def load(problem: Problem, link_costs: Floats) -> Floats:
        return loader_for(problem).load(link_costs).flows

    def under(self, pricing: Pricing, tolerance: float) -> Self:
        return self.find(self.problem, pricing, self.flows, tolerance, self.loader)

    def priced(self, pricing: Pricing) -> Self:
        return type(self)(self.problem, pricing, self.flows, self.loader)

    @cached_property
    def loading(self) -> Loading:
        return self.loader.load(self.link_costs)

    @cached_property
    def error(self) -> float:
        return relative_gap(self.loading.flows, self.flows)

    def route_flows(self) -> tuple[ListedRoutes, Floats]:
        flows = ListLoader(self.problem).route_flows(self.link_costs)
        return self.problem.listed_at(self.link_costs), flows

    @property
    def has_kinks(self) -> bool:
        return self.problem.demand.chokes or any(self.instance.gating.capped)

    def response(self, costs: Floats) -> Floats:
        """The travellers' answer while times stay as they are."""
        return self.loader.derivative(self.loading, costs)

    def skims(self, values: Floats) -> Floats:
        return self.loader.skims(self.loading, values)

    def spread(self, trips: Floats) -> Floats:
        return self.loader.spread(self.loading, trips)

    def users(self, links: Mask) -> Floats:
        """Under logit, the share that avoids them shows in the rise of S if they are priced off."""
        if type(self.instance.choice) is not Logit:
            return super().users(links)
        theta, loading = self.instance.theta[:, None], self.loading
        dearer = self.loader.load(self.link_costs + 40 / theta * links).costs - loading.costs
        return (loading.trips * -np.expm1(-theta * dearer)).sum(axis=1)

    def selected(self, links: Mask) -> Floats:
        """Logit needs no list of routes. A toll on these links drives off each route's flow in
        proportion to how many it uses, against the mean of its pair."""
        if type(self.instance.choice) is not Logit:
            return super().selected(links)
        loading, toll = self.loading, np.zeros_like(self.flows) + links
        theta = self.instance.theta[:, None]
        uses = self.skims(toll)
        trips = loading.trips * uses + self.problem.demand.respond(loading.costs)(uses) / theta
        driven_off = -self.loader.derivative(loading, toll) / theta
        flows = self.spread(trips) + driven_off
        return np.where(flows > 1e-13 * self.flows, flows, 0.0)

    def forward(
        self, costs: Floats, trips: Floats | None = None, accuracy: float = ACCURACY
    ) -> tuple[Floats, Floats]:
        road, payers = self.pricing.linearised(self.flows), self.pricing.payers
        weights = link_weights(self.loading)
        flows, more = self._feedback(
            costs, trips, road, payers.__matmul__, weights, accuracy, self._forward
        )
        return flows, self.skims(costs + more)

    def adjoint(
        self, on_flows: Floats, on_costs: Floats | None = None, accuracy: float = ACCURACY
    ) -> tuple[Floats, Floats]:
        road, payers = self.pricing.transposed(self.flows), self.pricing.payers.T
        weights = 1 / link_weights(self.loading)
        by_costs, more = self._feedback(
            on_flows, on_costs, payers.__matmul__, road, weights, accuracy, self._adjoint
        )
        return by_costs, self.skims(on_flows + more)

    @one_blas_thread
    def _feedback(
        self,
        costs: Floats,
        trips: Floats | None,
        to_prices: Linear,
        to_costs: Linear,
        weights: Floats,
        accuracy: float,
        solver: Recycler,
    ) -> tuple[Floats, Floats]:
        """Flows answer costs and trips, prices answer flows, and costs answer prices. This gives
        the flows when all that has settled, and the costs that the prices have added."""
        extra = 0.0 if trips is None else self.spread(trips)

        def answer(costs: Floats) -> Floats:
            return self.loader.derivative(self.loading, costs)

        def excess(weighted: Floats) -> Floats:
            return weighted - weights * to_prices(answer(to_costs(weighted / weights)))

        flows = answer(costs) + extra
        left = weights * to_prices(flows)
        # Where every route gets dearer by the same, the flows' answer is only rounding.
        typical = self.flows * abs(costs).max() / mean_link_cost(self.flows, self.link_costs)
        size = max(np.linalg.norm(left), 1e-6 * np.linalg.norm(weights * to_prices(typical))) or 1.0
        prices, error = np.zeros_like(left), 1.0
        for _ in range(RESTARTS):
            prices = prices + solver.solve(excess, left, accuracy / error) / weights
            flows = answer(costs + to_costs(prices)) + extra
            left = weights * (to_prices(flows) - prices)
            before, error = error, float(np.linalg.norm(left) / size)
            if not 10 * accuracy < error < before / 2:
                break
        if not error <= max(USELESS, 10 * accuracy):
            raise SolverError(f"the derivative of the equilibrium is still {error:.0e} off")
        return flows, to_costs(prices)
