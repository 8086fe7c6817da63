"""What tolls are chosen for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that an objective or a target reads of an equilibrium.

    Attributes:
        flows, times: By class and link, and by link.
        surplus, trips: By class.
    """

    welfare: float
    revenue: float
    flows: Floats
    times: Floats
    surplus: Floats
    trips: Floats


WEIGHTS = ("welfare", "revenue", "flows", "times", "surplus")


@dataclass(frozen=True, eq=False)
class Objective:
    """A weighted sum of the parts of an ``Outcome``. A search maximises one, and a target keeps
    another above a floor.

    Attributes:
        among_optimal: Whether it only chooses among the tolls that give the optimal flows.
    """

    name: str
    welfare: float = 0.0
    revenue: float = 0.0
    flows: Any = 0.0
    times: Any = 0.0
    surplus: Any = 0.0
    among_optimal: bool = False

    def plus(self, weight: float, other: "Objective") -> "Objective":
        """This with a multiple of another."""
        sums = {key: getattr(self, key) + weight * getattr(other, key) for key in WEIGHTS}
        return replace(self, **sums) if weight else self

    def value(self, at: Outcome) -> Any:
        """The sum. It is an expression if the outcome holds those of a model."""
        terms = []
        for key in WEIGHTS:
            if np.any(weights := getattr(self, key)):
                weights, values = np.broadcast_arrays(weights, getattr(at, key))
                terms.append(weights[weights != 0] @ values[weights != 0])
        return sum(terms)

    def margins(self, instance: Instance, flows: Floats, tolls: Floats) -> tuple[Floats, Floats]:
        """Its gradients at an equilibrium: in the class link flows, and in the payments.

        Travellers who move are indifferent, so a vehicle adds to welfare what it pays less the
        delay that it causes. A higher payment at the same flows only changes hands. For the same
        reason, a class's surplus falls by just what its present flows pay more, in money and time.
        """
        paid = instance.payments(tolls)
        overcharge = paid - instance.payments(instance.marginal_tolls(flows))
        on_flows = self.welfare * overcharge + self.revenue * paid + self.flows
        bearing = np.reshape(self.surplus, (-1, 1)) * flows
        if np.any(on_times := self.times - instance.value_of_time @ bearing):
            on_flows += instance.supply.slopes(flows).of_times(on_times)
        return on_flows, self.revenue * flows - bearing


WELFARE = Objective("welfare", welfare=1.0)
REVENUE = Objective("revenue", revenue=1.0)
OBJECTIVES = {objective.name: objective for objective in (WELFARE, REVENUE)} | {
    name: Objective(name, welfare=1.0, among_optimal=True)
    for name in ("least-revenue", "lowest-top", "fewest-links")
}
