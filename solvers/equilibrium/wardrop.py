"""Wardrop's equilibrium: under deterministic choice, only the cheapest routes are used."""

from functools import cached_property
from typing import Self

import numpy as np

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.pricing.pricing import GivenTolls, Pricing
from pigou.formulation.problem import Problem
from pigou.formulation.routes.rules import Generated
from pigou.formulation.routes.sets import ListedRoutes
from pigou.solvers.equilibrium.cheapest import least_by_class
from pigou.solvers.equilibrium.equilibrium import ACCURACY, Equilibrium
from pigou.solvers.equilibrium.projection import project
from pigou.solvers.equilibrium.rerouting import Rerouting
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.equilibrium.steps import step_errors
from pigou.solvers.equilibrium.ties import at_stake
from pigou.solvers.equilibrium.warnings import require_searchable
from pigou.solvers.loading.loaders import Loading

FEW_PAIRS = 2_000
"""Up to so many, four more digits cost no time, and make the flows as exact as IPOPT's."""


class WardropEquilibrium(Equilibrium):
    """Its derivatives hold for as long as the same routes stay in use."""

    method = "projection"

    @classmethod
    def find(
        cls, problem: Problem, pricing: Pricing, start: Floats | None, tolerance: float
    ) -> Self:
        if len(problem.pairs.origin) <= FEW_PAIRS and not problem.instance.spreads:
            tolerance = max(1e-4 * tolerance, 1e-14)
        loaded, flows, rounds = project(problem, pricing, start, tolerance)
        found = cls(loaded, pricing, flows)
        found.iterations = rounds
        return found

    @staticmethod
    def load(problem: Problem, link_costs: Floats) -> Floats:
        """All or nothing, and in equal parts where routes tie."""
        routes = problem.listed
        costs = link_costs @ routes.incidence.T
        least = np.minimum.reduceat(costs, routes.first[:-1], axis=1)
        cheapest = costs == least[:, routes.pair]
        trips = problem.demand.trips(least) / np.add.reduceat(cheapest, routes.first[:-1], axis=1)
        return (cheapest * trips[:, routes.pair]) @ routes.incidence

    @cached_property
    def loading(self) -> Loading:
        """Tied routes may split in any way, so its flows are these, and S is the least cost."""
        problem, link_costs = self.problem, self.link_costs
        costs = np.array([problem.routes.least_costs(own) for own in link_costs])
        if isinstance(self.instance.route_rule, Generated):
            require_searchable(link_costs)
            gating, ends = self.instance.gating, (problem.pairs.origin, problem.pairs.destination)
            costs = least_by_class(
                self.instance, link_costs, costs, lambda own, _: gating.least_costs(own, *ends)
            )
        chosen = problem.demand.at(costs)
        return Loading(link_costs, 1.0, self.flows, costs, chosen.trips, chosen.surplus)

    @cached_property
    def error(self) -> float:
        """The relative gap, or the flows' relative failure to carry the demand if it is greater."""
        network, pairs, loading = self.instance.graph, self.problem.pairs, self.loading
        nodes = len(network.nodes)
        imbalance = [
            np.bincount(network.head, flows, nodes)
            - np.bincount(network.tail, flows, nodes)
            - np.bincount(pairs.destination, trips, nodes)
            + np.bincount(pairs.origin, trips, nodes)
            for flows, trips in zip(self.flows, loading.trips, strict=True)
        ]
        # Against the whole table, so that the measure stands when every trip is priced off.
        table = np.maximum(pairs.trips, loading.trips)
        gap = np.vdot(self.flows, self.link_costs) - np.vdot(loading.trips, loading.costs)
        size = np.vdot(table, np.abs(loading.costs)) or 1.0
        return float(max(abs(gap) / size, np.linalg.norm(imbalance) / np.linalg.norm(table)))

    @cached_property
    def loaded(self) -> Problem:
        """The problem with route flows that make up this equilibrium, as its ``LoadedRoutes``."""
        routes = self.problem.routes
        if (
            isinstance(routes, LoadedRoutes)
            and relative_gap(routes.link_flows(), self.flows) < 1e-9
        ):
            return self.problem
        return project(self.problem, GivenTolls(self.instance, self.tolls), self.flows, 1e-10)[0]

    @cached_property
    def _shares(self) -> Rerouting:
        """Skims need no slopes, which some pricings cannot give."""
        slopes = self.instance.supply.slopes(self.flows).time_matrix()
        return Rerouting(self.loaded, self.link_costs, slopes)

    @cached_property
    def _rerouting(self) -> Rerouting:
        return Rerouting(self.loaded, self.link_costs, self.pricing.slope_matrix(self.flows))

    def route_flows(self) -> tuple[ListedRoutes, Floats]:
        routes = self.loaded.routes
        assert isinstance(routes, LoadedRoutes)
        return routes, routes.flows

    def keeps_ties(self, change: Floats) -> bool:
        return self._shares.keeps_ties(change)

    @property
    def has_open_ties(self) -> bool:
        return bool(at_stake(self.pricing).any())

    @cached_property
    def roughness(self) -> float:
        if not self.instance.spreads:
            return 0.0
        steps = step_errors(self.instance, self.flows, self.tolls)
        return 3 * float(np.linalg.norm(steps)) + 1e-3 * abs(self.revenue)

    def skims(self, values: Floats) -> Floats:
        return self._shares.skims(values)

    def spread(self, trips: Floats) -> Floats:
        return self._shares.spread(trips)

    def forward(
        self, costs: Floats, trips: Floats | None = None, accuracy: float = ACCURACY
    ) -> tuple[Floats, Floats]:
        return self._rerouting.forward(costs, self._or_none(trips))

    def adjoint(
        self, on_flows: Floats, on_costs: Floats | None = None, accuracy: float = ACCURACY
    ) -> tuple[Floats, Floats]:
        return self._rerouting.adjoint(on_flows, self._or_none(on_costs))

    def _or_none(self, by_pair: Floats | None) -> Floats:
        return np.zeros_like(self.problem.pivot_cost) if by_pair is None else by_pair
