"""What traffic costs each class and everyone else, at given flows and tolls."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Mask, frozen
from pigou.formulation.network.network import Network
from pigou.formulation.network.supply import InteractingSupply, Supply
from pigou.formulation.travellers.classes import UserClass


class Costing(ABC):
    """The part of an ``Instance`` that needs no demand: eqs. 9 and 14, revenue and welfare."""

    network: Network
    classes: Sequence[UserClass]

    @property
    @abstractmethod
    def graph(self) -> Network:
        """The arcs that every array by link runs over."""

    @property
    @abstractmethod
    def closed(self) -> Mask:
        """Which of them each class may not use."""

    @property
    @abstractmethod
    def class_mix(self) -> Floats:
        """Each class's part of all trips."""

    @cached_property
    def value_of_time(self) -> Floats:
        """v, by class."""
        return frozen([c.value_of_time for c in self.classes])

    @cached_property
    def pce(self) -> Floats:
        """e, by class."""
        return frozen([c.pce for c in self.classes])

    @cached_property
    def cars(self) -> Mask:
        """Which classes stand for a car: those whose e is nearest to 1."""
        distance = np.abs(np.log(self.pce))
        return frozen(distance == distance.min(), bool)

    @cached_property
    def toll_value(self) -> Floats:
        """The value of time that the toll rule gives each class: its social value, or its own."""
        return frozen([c.social_value_of_time or c.value_of_time for c in self.classes])

    @property
    def has_social_value(self) -> bool:
        """Whether the toll rule values time otherwise than the travellers do."""
        return not np.array_equal(self.toll_value, self.value_of_time)

    @cached_property
    def values_per_car(self) -> Floats:
        """The distinct v / e of the classes that travel, in order. With one, welfare is concave."""
        values = np.sort((self.value_of_time / self.pce)[self.class_mix > 0])
        return frozen(values[np.diff(values, prepend=0) > 1e-14 * values])

    @cached_property
    def running_cost(self) -> Floats:
        """What each link costs each class apart from time and tolls."""
        rates = np.array([c.cost_per_length for c in self.classes])
        length = self.graph.length if rates.any() else np.zeros(self.graph.size)
        return frozen(np.outer(rates, length))

    @cached_property
    def external_cost(self) -> Floats:
        """What one vehicle costs others apart from delay, by class and link."""
        return frozen(self.payments(self.graph.external))

    @cached_property
    def supply(self) -> Supply:
        """Times and eq. 14 as functions of the class link flows."""
        network, value = self.graph, self.network.background_value_of_time
        if value is None:
            value = float((self.value_of_time @ self.class_mix) / (self.pce @ self.class_mix))
        weights = network.cross_weights
        kind = Supply if weights is None else partial(InteractingSupply, weights=weights)
        empty = kind(network.delay, self.pce, self.toll_value, background=value * network.preload)
        return empty.preloaded(network.preload)

    def payments(self, tolls: Floats) -> Floats:
        """What one vehicle pays, by class and link.

        Tolls come in two forms: one number a link, which a class pays e times, or these payments.
        """
        return np.outer(self.pce, tolls) if np.ndim(tolls) == 1 else tolls

    def car_tolls(self, tolls: Floats) -> Floats:
        """Tolls as one number a link: the most that a car pays."""
        return tolls if np.ndim(tolls) == 1 else (tolls / self.pce[:, None])[self.cars].max(axis=0)

    def plain_tolls(self, tolls: Floats) -> Floats:
        """The same tolls as one number a link, unless classes are charged differently."""
        per_car = self.car_tolls(tolls)
        alike = np.allclose(self.payments(tolls), self.payments(per_car), 1e-14, 0)
        return per_car if alike else tolls

    def revenue(self, flows: Floats, tolls: Floats) -> float:
        """All tolls that these class link flows pay."""
        return float(np.vdot(flows, self.payments(tolls)))

    def welfare(self, surplus: Floats, flows: Floats, tolls: Floats) -> float:
        """The classes' consumer surplus plus revenue, less the external cost and the background
        traffic's time."""
        net = np.vdot(flows, self.payments(tolls) - self.external_cost)
        return float(surplus.sum() + net - self.supply.background_cost(flows))

    def link_costs(self, times: Floats, tolls: Floats) -> Floats:
        """v t + e τ plus the running cost, by class and link (eq. 9), or else ``CLOSED``."""
        costs = np.outer(self.value_of_time, times) + self.payments(tolls) + self.running_cost
        return np.where(self.closed, CLOSED, costs)

    def link_times(self, flows: Floats) -> Floats:
        """t(x) at these class link flows."""
        return self.supply.times(flows)

    def costs_at(self, flows: Floats, tolls: Floats) -> Floats:
        """The class link costs at these class link flows and tolls."""
        return self.link_costs(self.link_times(flows), tolls)

    def marginal_tolls(self, flows: Floats) -> Floats:
        """Eq. 14 at these class link flows: τ = y t'(x) plus the external cost."""
        return self.supply.marginal_tolls(flows) + self.graph.external

    def mean_value(self, flows: Floats) -> Floats:
        """v̄ = y / x on each link, and the population's mean where nothing flows."""
        x, y = self.pce @ flows, self.toll_value @ flows
        population = (self.toll_value @ self.class_mix) / (self.pce @ self.class_mix)
        return np.divide(y, x, out=np.full_like(x, population), where=x > 1e-200)
