"""The steps between neighbouring slices of a spread, where a continuous one has boundaries."""

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.formulation.travellers.spread import density
from pigou.solvers.equilibrium.route_flows import LoadedRoutes

AROUND = 3
"""The slices on each side of a step that tell it from a smooth rise."""


def step_errors(instance: Instance, flows: Floats, money: Floats) -> Floats:
    """By class, how much of some money may be miscounted because a boundary falls within its slice.

    What a trip pays is fitted across each two neighbours as a polynomial in the logarithm of the
    value of time, plus a step between them. Half a slice may be on the wrong side of that step.
    """
    paid = (flows * instance.payments(money)).sum(axis=1)
    errors = np.zeros(len(paid))
    for spread in instance.spreads:
        share, at = instance.class_mix[spread], np.log(instance.value_of_time[spread])
        rate = np.divide(paid[spread], share, out=np.zeros_like(share), where=share > 0)
        for n in range(1, len(spread)):
            near = np.arange(max(n - AROUND, 0), min(n + AROUND, len(spread)))
            # The weights of a divided difference, which is 0 for such a polynomial.
            weights = 1 / (at[near, None] - at[near] + np.eye(len(near))).prod(axis=1)
            step = abs(weights @ rate[near] / weights[near >= n].sum())
            step = min(step, abs(rate[n] - rate[n - 1]))
            errors[spread[n - 1 : n + 1]] += step * share[n - 1 : n + 1] / 3
    return errors


class Boundaries:
    """How trips cross from one route to another, under deterministic choice, as costs change.

    Two neighbouring slices of a pair whose routes differ by ΔM in money and ΔT in time have a
    boundary between them, at a value of time of ΔM / ΔT. If the quicker route gets dearer by a
    minute, the logarithm of that value rises by 1 / ΔT, and the trips that it passes change route.
    Slices alone would answer in steps, on which a search for the best toll would stick.

    Args:
        shares: Each route's part of its pair's trips, by class.
        money: What each class pays on each link, apart from its time.
        least: By class and pair, the ΔM below which a boundary is left to fade out.
    """

    def __init__(
        self, instance: Instance, routes: LoadedRoutes, shares: Floats, money: Floats, least: Floats
    ) -> None:
        values, trips = instance.value_of_time, routes.trips()
        self._values = values[:, None]
        time = routes.costs(instance.link_times(routes.link_flows()))
        rows, rates = [sparse.csr_array((0, money.size))], [np.zeros(0)]
        for spread in instance.spreads:
            part = instance.class_mix[spread] / (instance.class_mix[spread].sum() or 1.0)
            band, paid = instance.classes[spread[0]].band, routes.costs(money[spread[0]])
            assert band is not None
            median = (part @ values[spread]) * np.exp(-(band.sigma**2) / 2)
            for n, m in enumerate(spread[:-1].tolist()):
                change = (shares[m + 1] - shares[m]) * (trips[m] > 0)[routes.pair]
                dearer = routes.total(change * paid)
                if not len(pairs := np.flatnonzero(dearer > 1e-6 * least[m])):
                    continue
                dearer, quicker = dearer[pairs], -routes.total(change * time)[pairs]
                value = np.maximum(dearer / np.maximum(quicker, dearer / values[m + 1]), values[m])
                whole = (trips[m, pairs] / part[n] + trips[m + 1, pairs] / part[n + 1]) / 2
                near = whole * density(np.log(value / median) / band.sigma) / band.sigma
                rates.append(near * value * dearer / np.maximum(dearer, least[m, pairs]) ** 2)
                by_route = sparse.csr_array((change, (routes.pair, np.arange(routes.size))))
                halves = (np.eye(1, len(values), m) + np.eye(1, len(values), m + 1)) / 2
                rows.append(sparse.kron(halves, by_route[pairs] @ routes.incidence))
        self._rows, self._rates = sparse.vstack(rows, format="csr"), np.concatenate(rates)

    def __len__(self) -> int:
        return len(self._rates)

    def crossing(self, costs: Floats) -> Floats:
        """The change in class link flows for a change in class link costs."""
        moved = self._rates * (self._rows @ (costs / self._values).ravel())
        return -(moved @ self._rows).reshape(costs.shape)
