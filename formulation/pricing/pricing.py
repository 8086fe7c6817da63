"""Pricings: what each class pays at given flows.

However many classes there are, a link has one or two *prices*, from which every class's cost
follows: its time, and under eq. 14 its toll. Time is priced at the population's mean value, so
both are money. Travellers answer prices with flows, and the road answers flows with prices. An
equilibrium is where the two agree.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import UnsupportedError
from pigou.formulation.instance import Instance

Linear = Callable[[Floats], Floats]


class Pricing(ABC):
    """Class link costs are ``payers @ prices + fixed_costs``.

    Attributes:
        weights: What each class's money counts for in the ``potential``.
        has_potential: Whether the equilibria are the stationary points of ``potential``.
        unique: Whether it is known to have only one equilibrium.
        sorts_classes: Whether there may be several equilibria, which sort the classes differently.
    """

    payers: Floats
    fixed_costs: Floats
    weights: Floats
    has_potential: bool
    unique: bool
    sorts_classes = False

    def __init__(self, instance: Instance) -> None:
        self.instance, self.supply = instance, instance.supply
        self.mean_value = float(instance.value_of_time @ instance.class_mix)

    @abstractmethod
    def on(self, instance: Instance) -> "Pricing":
        """The same pricing for another instance with the same links and classes."""

    @abstractmethod
    def tolls(self, flows: Floats) -> Floats:
        """The tolls at these class link flows, in either form of ``Instance.payments``."""

    @abstractmethod
    def prices(self, flows: Floats) -> Floats:
        """The prices that these flows cause, one row a kind of price."""

    @abstractmethod
    def linearised(self, flows: Floats) -> Linear:
        """The derivative of ``prices`` at these flows, as a function of a change in them."""

    @abstractmethod
    def transposed(self, flows: Floats) -> Linear:
        """The transpose of ``linearised``."""

    @abstractmethod
    def slope_matrix(self, flows: Floats) -> Any:
        """The derivative of the links' costs in minutes, in their cars, as a sparse matrix."""

    @abstractmethod
    def road_cost(self, flows: Floats) -> float:
        """The function of flows whose gradient is the weighted cost of the ``prices``."""

    def toll_change(self, flows: Floats, change: Floats) -> Floats:
        """The derivative of ``tolls`` at these flows, along a change in them."""
        return np.zeros(self.instance.graph.size)

    def allowed(self, tolls: Floats) -> Floats:
        """The nearest tolls that may be charged."""
        return tolls

    def held_at(self, flows: Floats) -> "GivenTolls":
        """A pricing with one equilibrium, whose costs at these flows are the same. It holds the
        tolls as they are there, and the delay from other links as one more toll."""
        instance, tolls = self.instance, self.tolls(flows)
        if self.supply.separable:
            return GivenTolls(instance, tolls)
        alone = replace(instance, network=replace(instance.network, interactions=None, opposing=0))
        delay = instance.link_times(flows) - alone.link_times(flows)
        return GivenTolls(alone, instance.payments(tolls) + np.outer(instance.value_of_time, delay))

    def costs(self, prices: Floats) -> Floats:
        """The class link costs at these prices."""
        return self.payers @ prices + self.fixed_costs

    def link_costs(self, flows: Floats) -> Floats:
        """The class link costs at these flows."""
        return self.costs(self.prices(flows))

    def paid(self, prices: Floats, flows: Floats) -> float:
        """The weighted money that these flows pay at these prices."""
        return float(np.vdot((self.payers.T * self.weights) @ flows, prices))

    def potential(self, prices: Floats, flows: Floats, surplus: Floats) -> tuple[float, float]:
        """What an equilibrium maximises, for the travellers' answer to prices, and its rounding.

        It is the travellers' benefit less the road's cost: welfare itself under eq. 14, and the
        negative of Fisk's program under given tolls.
        """
        terms = np.array([self.weights @ surplus, self.paid(prices, flows), -self.road_cost(flows)])
        return float(terms.sum()), 1e-14 * float(np.abs(terms).sum())


class GivenTolls(Pricing):
    """The tolls stay as they are, and only times answer to flows. By default there are none."""

    def __init__(self, instance: Instance, tolls: Floats | None = None) -> None:
        super().__init__(instance)
        nothing = np.zeros(instance.graph.size)
        self.given = nothing if tolls is None else tolls
        self.payers = instance.value_of_time[:, None] / self.mean_value
        self.fixed_costs = instance.link_costs(nothing, self.given)
        self.weights = instance.pce / self.payers[:, 0]
        self.has_potential, self.unique = self.supply.has_potential, self.supply.separable

    def on(self, instance: Instance) -> Pricing:
        return GivenTolls(instance, self.given)

    def tolls(self, flows: Floats) -> Floats:
        return self.given

    def prices(self, flows: Floats) -> Floats:
        return self.mean_value * self.supply.times(flows)[None]

    def linearised(self, flows: Floats) -> Linear:
        slopes = self.supply.slopes(flows)
        return lambda change: self.mean_value * slopes.times(change)[None]

    def transposed(self, flows: Floats) -> Linear:
        slopes = self.supply.slopes(flows)
        return lambda weights: slopes.of_times(self.mean_value * weights[0])

    def slope_matrix(self, flows: Floats) -> Any:
        return self.supply.slopes(flows).time_matrix()

    def road_cost(self, flows: Floats) -> float:
        return self.mean_value * self.supply.potential(flows)


class MarginalCost(Pricing):
    """Tolls follow the flows by eq. 14. Their external cost does not, so it is no price."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.payers = np.column_stack([instance.value_of_time / self.mean_value, instance.pce])
        external = instance.graph.external
        self.fixed_costs = instance.link_costs(0 * external, external)
        self.weights = np.ones_like(instance.pce)
        self.has_potential = not instance.has_social_value
        self.sorts_classes = len(instance.values_per_car) > 1
        self.unique = self.supply.separable and not self.sorts_classes

    def on(self, instance: Instance) -> Pricing:
        return MarginalCost(instance)

    def tolls(self, flows: Floats) -> Floats:
        return self.instance.marginal_tolls(flows)

    def toll_change(self, flows: Floats, change: Floats) -> Floats:
        return self.supply.slopes(flows).tolls(change)

    def prices(self, flows: Floats) -> Floats:
        supply = self.supply
        return np.array([self.mean_value * supply.times(flows), supply.marginal_tolls(flows)])

    def linearised(self, flows: Floats) -> Linear:
        slopes = self.supply.slopes(flows)
        return lambda change: np.array(
            [self.mean_value * slopes.times(change), slopes.tolls(change)]
        )

    def transposed(self, flows: Floats) -> Linear:
        slopes = self.supply.slopes(flows)
        return lambda weights: (
            slopes.of_times(self.mean_value * weights[0]) + slopes.of_tolls(weights[1])
        )

    def slope_matrix(self, flows: Floats) -> Any:
        value, *others = self.instance.values_per_car
        if others or self.instance.has_social_value:
            raise UnsupportedError(
                "under deterministic choice, the optimum has derivatives only where every car has "
                "the same value of time. Otherwise the classes sort themselves in jumps."
            )
        slopes = self.supply.slopes(flows)
        return slopes.time_matrix() + slopes.toll_matrix(value) / value

    def road_cost(self, flows: Floats) -> float:
        value = self.instance.value_of_time @ flows + self.supply.background
        return float(value @ self.supply.times(flows))
