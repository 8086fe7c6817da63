"""The road's side of the model: times and eq. 14 at given flows, and their derivatives."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.network.delay import Delay, Preloaded


@dataclass(frozen=True, eq=False)
class Supply:
    """Links whose time depends on their own flow alone.

    Class link flows matter through two sums: the cars x = Σ e flow, and the value of a minute's
    delay to all of them, y = Σ v flow.

    Attributes:
        delay: Each link's time, as a function of the travellers' flow.
        pce, value: e and v, by class.
        background: v⁰ x⁰, the value of a minute's delay to each link's background traffic.
    """

    delay: Delay
    pce: Floats
    value: Floats
    background: Floats = field(kw_only=True)

    has_potential = True
    """Whether times are the gradient of ``potential``."""
    separable = True
    """Whether the cost of time is a sum of one term a link. Then given tolls have one equilibrium,
    welfare is concave if all cars value time alike, and its ceiling splits by link."""

    def preloaded(self, cars: Floats) -> Self:
        """The same roads with this fixed flow on them."""
        return (
            replace(self, delay=Preloaded(self.delay, self.effective(cars))) if cars.any() else self
        )

    def valued(self, flows: Floats) -> Floats:
        """y + v⁰ x⁰: what a minute's delay on each link costs all its traffic."""
        return self.value @ flows + self.background

    def effective(self, cars: Any) -> Any:
        """u = A x: the flow that sets each link's time. Here A is the identity."""
        return cars

    def caused(self, costs: Any) -> Any:
        """Aᵀ c: costs of the flow that each link feels, traced to the links that it is on."""
        return costs

    def times(self, flows: Floats) -> Floats:
        """t(u)."""
        return self.delay.time(self.effective(self.pce @ flows))

    def slope(self, cars: Floats) -> Floats:
        """t'(u), with these cars on each link."""
        return self.delay.slope(self.effective(cars))

    def marginal_tolls(self, flows: Floats) -> Floats:
        """τ = Aᵀ ((y + v⁰ x⁰) t'(u)), which is eq. 14."""
        return self.caused(self.own_tolls(flows))

    def own_tolls(self, flows: Floats) -> Floats:
        """The part of eq. 14 that pays for delay on the link itself."""
        return self.valued(flows) * self.slope(self.pce @ flows)

    def background_cost(self, flows: Floats) -> float:
        """Σ v⁰ x⁰ t: the value of the background traffic's time."""
        return float(self.background @ self.times(flows)) if self.background.any() else 0.0

    def potential(self, flows: Floats) -> float:
        """Σ ∫ t, from an empty road to these flows."""
        return float(self.delay.integral(self.effective(self.pce @ flows)).sum())

    def slopes(self, flows: Floats) -> "Slopes":
        """The derivatives of times and of eq. 14 at these flows."""
        return Slopes(self, flows)


@dataclass(frozen=True, eq=False)
class InteractingSupply(Supply):
    """Links that also feel the flow on others: A is the identity plus ``weights``.

    Even a symmetric A gives no potential, since the two links' slopes differ.
    """

    weights: Any

    has_potential = separable = False

    def effective(self, cars: Any) -> Any:
        return cars + self.weights @ cars

    def caused(self, costs: Any) -> Any:
        return costs + self._transposed @ costs

    @cached_property
    def _transposed(self) -> Any:
        return self.weights.T.tocsr()


class Slopes:
    """How times and eq. 14 answer to a small change in class link flows.

    Attributes:
        slope: t'(u).
    """

    def __init__(self, supply: Supply, flows: Floats) -> None:
        self._supply, self._flows = supply, flows
        self._effective = supply.effective(supply.pce @ flows)
        self.slope = supply.delay.slope(self._effective)

    @cached_property
    def bend(self) -> Floats:
        """(y + v⁰ x⁰) t''(u)."""
        return self._supply.valued(self._flows) * self._supply.delay.bend(self._effective)

    def times(self, change: Floats) -> Floats:
        """The change in times."""
        return self.slope * self._supply.effective(self._supply.pce @ change)

    def tolls(self, change: Floats) -> Floats:
        """The change in eq. 14."""
        supply = self._supply
        cars, value = supply.effective(supply.pce @ change), supply.value @ change
        return supply.caused(self.bend * cars + self.slope * value)

    def of_times(self, weights: Floats) -> Floats:
        """The gradient of weights · times in the class link flows: the transpose of ``times``."""
        return np.outer(self._supply.pce, self._supply.caused(self.slope * weights))

    def of_tolls(self, weights: Floats) -> Floats:
        """The transpose of ``tolls``."""
        supply, effective = self._supply, self._supply.effective(weights)
        by_cars = np.outer(supply.pce, supply.caused(self.bend * effective))
        return by_cars + np.outer(supply.value, self.slope * effective)

    def time_matrix(self) -> Any:
        """dt/dx, as a sparse matrix."""
        return _diagonal(self.slope) @ self._supply.effective(_diagonal(np.ones_like(self.slope)))

    def toll_matrix(self, value_per_car: float | Floats) -> Any:
        """dτ/dx as a sparse matrix, where the cars added to a link have this value of time."""
        feels = self._supply.effective(_diagonal(np.ones_like(self.slope)))
        own = _diagonal(self.bend) @ feels + _diagonal(value_per_car * self.slope)
        return self._supply.caused(own)


def _diagonal(values: Floats) -> Any:
    from scipy import sparse

    return sparse.diags_array(values, format="csr")
