"""How an equilibrium, and all that follows from it, changes with a parameter or a toll."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import UnsupportedError
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.parameters import Effect


@dataclass(frozen=True, eq=False, repr=False)
class Derivative:
    """The derivatives of a solution's attributes of the same names, and of its charges' levels."""

    class_flows: Floats
    times: Floats
    payments: Floats
    tolls: Floats
    pair_costs: Floats
    pair_trips: Floats
    class_surplus: Floats
    revenue: float
    total_time: float
    external_cost: float
    background_cost: float
    welfare: float
    welfare_gain: float | None = None
    levels: Mapping[str, float] = field(default_factory=dict)

    @property
    def flows(self) -> Floats:
        """Of the vehicles on each link."""
        return self.class_flows.sum(axis=0)

    @property
    def trips(self) -> float:
        """Of the trips made."""
        return float(self.pair_trips.sum())

    def __repr__(self) -> str:
        totals = ("welfare", "revenue", "trips", "total_time")
        return f"<Derivative: {', '.join(f'{own} {getattr(self, own):+.6g}' for own in totals)}>"


def derivative(equilibrium: Equilibrium, effect: Effect) -> Derivative:
    """What becomes of an effect once travellers, the road and the pricing have answered it."""
    instance, problem, flows = equilibrium.instance, equilibrium.problem, equilibrium.flows
    loading = equilibrium.loading
    moved, dearer = equilibrium.forward(effect.costs, effect.trips)
    trips = effect.trips + problem.demand.respond(loading.costs)(dearer)
    dearer = np.where(problem.pairs.trips > 0, dearer + effect.pair_costs, 0.0)
    times = effect.times + instance.supply.slopes(flows).times(moved)
    paid = instance.payments(effect.tolls) + instance.payments(
        equilibrium.pricing.toll_change(flows, moved)
    )
    dearer_links = effect.costs + np.outer(instance.value_of_time, times - effect.times)
    if not equilibrium.keeps_ties(dearer_links + paid - instance.payments(effect.tolls)):
        raise UnsupportedError(
            "there is no derivative here: classes share routes that cost the same, and the least "
            "change sorts them at once. Solve again with a finite change, or use logit choice."
        )
    surplus = (effect.surplus - loading.trips * dearer).sum(axis=1)
    revenue = instance.revenue(moved, equilibrium.tolls) + instance.revenue(flows, paid)
    harm = float(np.vdot(moved, instance.external_cost))
    background = effect.background_cost + float(instance.supply.background @ (times - effect.times))
    per_car = instance.payments(equilibrium.tolls) / instance.pce[:, None]
    dearest = np.isclose(per_car, per_car[instance.cars].max(axis=0), 1e-12, 0)
    dearest &= instance.cars[:, None]
    return Derivative(
        class_flows=moved,
        times=times,
        payments=paid,
        tolls=np.where(dearest, paid / instance.pce[:, None], -np.inf).max(axis=0),
        pair_costs=dearer,
        pair_trips=trips,
        class_surplus=surplus,
        revenue=revenue,
        total_time=float((moved @ instance.link_times(flows) + flows @ times).sum()),
        external_cost=harm,
        background_cost=background,
        welfare=float(surplus.sum() + revenue - harm - background),
    )
