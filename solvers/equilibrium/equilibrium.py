"""An equilibrium: the flows under a pricing, their error, and their derivatives."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.errors import SolverError
from pigou.formulation.pricing.objective import Objective, Outcome
from pigou.formulation.pricing.pricing import Pricing
from pigou.formulation.problem import Problem
from pigou.formulation.routes.sets import ListedRoutes
from pigou.solvers.equilibrium.warnings import likely_cause
from pigou.solvers.loading.loaders import Loading

ACCURACY = 1e-10
"""The relative error of a derivative, unless the caller needs less."""


class Equilibrium(ABC):
    """Class link flows that are offered as the equilibrium under a pricing. ``error`` judges them.

    Any toll or parameter acts on it in two ways: it changes the class link costs at fixed flows,
    and the trips at fixed costs. ``forward`` and ``adjoint`` carry those to the new equilibrium.

    Attributes:
        method: The name of the solver behind ``find``.
        is_smooth: Whether travellers answer costs with one loading, which has a derivative.
        iterations, loadings: What ``find`` took.
    """

    method: ClassVar[str]
    is_smooth: ClassVar[bool] = False
    iterations = loadings = 0

    def __init__(self, problem: Problem, pricing: Pricing, flows: Floats) -> None:
        self.problem, self.pricing, self.flows = problem, pricing, flows
        self.instance = problem.instance

    @classmethod
    @abstractmethod
    def find(
        cls, problem: Problem, pricing: Pricing, start: Floats | None, tolerance: float
    ) -> Self:
        """Solve from these class link flows, or from none. A solve that stalls is returned too."""

    @staticmethod
    @abstractmethod
    def load(problem: Problem, link_costs: Floats) -> Floats:
        """Class link flows that travellers may choose at these costs."""

    def under(self, pricing: Pricing, tolerance: float) -> Self:
        """The equilibrium under another pricing, found from this one."""
        return self.find(self.problem, pricing, self.flows, tolerance)

    def priced(self, pricing: Pricing) -> Self:
        """The same flows, offered as the equilibrium under another pricing."""
        return type(self)(self.problem, pricing, self.flows)

    @property
    @abstractmethod
    def loading(self) -> Loading:
        """The travellers' answer to the costs at these flows."""

    @property
    @abstractmethod
    def error(self) -> float:
        """How far the flows are from an equilibrium, as a part of them."""

    @abstractmethod
    def route_flows(self) -> tuple[ListedRoutes, Floats]:
        """The routes one by one, and the flow on them by class and route."""

    @abstractmethod
    def skims(self, values: Floats) -> Floats:
        """Class link values added up along each pair's routes, and averaged over its trips."""

    @abstractmethod
    def spread(self, trips: Floats) -> Floats:
        """The class link flows of these trips in the routes' shares: the transpose of ``skims``."""

    @abstractmethod
    def forward(
        self, costs: Floats, trips: Floats | None = None, accuracy: float = ACCURACY
    ) -> tuple[Floats, Floats]:
        """The change in class link flows and in the pairs' costs S, for a change in class link
        costs at fixed flows and one in trips at fixed costs."""

    @abstractmethod
    def adjoint(
        self, on_flows: Floats, on_costs: Floats | None = None, accuracy: float = ACCURACY
    ) -> tuple[Floats, Floats]:
        """The transpose of ``forward``: the gradient of on_flows · flows + on_costs · S, in the
        class link costs and in the trips."""

    def keeps_ties(self, change: Floats) -> bool:
        """Whether this change in class link costs leaves tied routes in use tied. If it does not,
        flows jump, and have no derivative."""
        return True

    @property
    def has_open_ties(self) -> bool:
        """Whether the welfare might hang on a tie between routes."""
        return False

    def users(self, links: Mask) -> Floats:
        """Each class's trips that use any of these links."""
        routes, flows = self.route_flows()
        return flows @ (routes.incidence @ links > 0)

    def selected(self, links: Mask) -> Floats:
        """The class link flows of the trips that use these links, once for each that they use."""
        routes, flows = self.route_flows()
        return (flows * (routes.incidence @ links)) @ routes.incidence

    @property
    def has_kinks(self) -> bool:
        """Whether the derivatives jump at some tolls, as routes or pairs fall out of use."""
        return True

    @cached_property
    def roughness(self) -> float:
        """The money by which totals may stray from what the derivatives foretell, because those
        follow a continuous spread of values of time, and the flows only its slices."""
        return 0.0

    def response(self, costs: Floats) -> Floats:
        """A quick estimate of the change in flows that ``forward`` gives."""
        return self.forward(costs)[0]

    @cached_property
    def tolls(self) -> Floats:
        """What the pricing charges at these flows."""
        return self.pricing.tolls(self.flows)

    @cached_property
    def link_costs(self) -> Floats:
        """By class and link."""
        return self.pricing.link_costs(self.flows)

    @property
    def revenue(self) -> float:
        """All tolls paid."""
        return self.instance.revenue(self.flows, self.tolls)

    @property
    def welfare(self) -> float:
        """Surplus plus revenue, less the costs to others."""
        return self.instance.welfare(self.loading.surplus, self.flows, self.tolls)

    @cached_property
    def outcome(self) -> Outcome:
        """What objectives and targets read."""
        times, loading = self.instance.link_times(self.flows), self.loading
        by_class = loading.surplus, loading.trips.sum(axis=1)
        return Outcome(self.welfare, self.revenue, self.flows, times, *by_class)

    @property
    def spending(self) -> float:
        """What all travel costs: the scale of the rounding in any sum of money."""
        return float(np.vdot(self.flows, np.abs(self.link_costs)))

    def gradient(self, objective: Objective, accuracy: float = ACCURACY) -> Floats:
        """The objective's gradient in what each class pays on each link, under given tolls."""
        on_flows, direct = objective.margins(self.instance, self.flows, self.tolls)
        return self.adjoint(on_flows, accuracy=accuracy)[0] + direct

    def within(self, tolerance: float) -> Self:
        """This equilibrium, or an error if it is not one."""
        if not self.error <= tolerance:
            which = "under the tolls" if self.tolls.any() else "without tolls"
            raise SolverError(
                f"{self.method} did not find the equilibrium {which}: its residual is "
                f"{self.error:.1e}, above {tolerance:.0e}.{likely_cause(self.problem, self.flows)}"
            )
        return self


def mean_link_cost(flows: Floats, link_costs: Floats) -> float:
    """What a vehicle pays on a typical link: the scale of money for steps in tolls."""
    return float(np.vdot(flows, np.abs(link_costs)) / (flows.sum() or 1.0)) or 1.0
