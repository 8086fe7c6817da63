"""Travellers of one class who face the same choice of routes, taken as one."""

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask
from pigou.formulation.network.ranks import scrambled
from pigou.solvers.equilibrium import projection_kernel as kernel
from pigou.solvers.equilibrium.route_flows import LoadedRoutes


class Choices:
    """The distinct choices that the classes have among some of their routes.

    Without the links that a pair's routes all share, many pairs are left with the very same
    alternatives, such as two ways round one block. In a city that is most of them. Taken together,
    they move in one step, and they split in the same proportions.

    Attributes:
        routes: Each distinct set of alternatives as one pair.
        flows, owner: For each of those routes, the flow of all who have it, as ``gather`` sets it,
            and their class.
        by_class: For each class that has a choice, its part of ``routes`` as the kernels take it.
    """

    def __init__(self, routes: LoadedRoutes, among: Mask) -> None:
        self._whole = routes.flows.reshape(-1)
        self._at, own = routes.alternatives(among)
        self._pair, owner = own.pair, self._at // routes.size
        marks = scrambled(np.arange(1, own.link_count + 1, dtype=np.uint64)) >> np.uint64(22)
        route_key = scrambled(own.costs(marks.astype(float)).astype(np.uint64))
        pair_key = np.zeros(own.pair_count, np.uint64)
        np.add.at(pair_key, own.pair, route_key)
        keys = scrambled(pair_key[own.pair] + owner.astype(np.uint64)) + route_key
        which = np.unique(keys, return_inverse=True)[1]
        first = np.full(which.max(initial=-1) + 1, own.size)  # Sooner than by return_index.
        np.minimum.at(first, which, np.arange(own.size))
        leads = np.zeros(own.size, bool)
        leads[first] = True
        self._choice = (np.cumsum(leads) - 1)[first[which]]
        number = np.cumsum(own.total(leads) > 0) - 1
        self.routes = LoadedRoutes.joined([(own, np.flatnonzero(leads))], number)
        self.flows, self.owner = self.routes.flows[0], owner[leads]
        begins, start, links = self.routes.arrays
        ends = np.searchsorted(self.owner[begins[:-1]], np.arange(len(among) + 1))
        self.by_class: dict[int, tuple[Ints, Ints, Ints]] = {
            m: (begins[ends[m] : ends[m + 1] + 1], start, links)
            for m in np.flatnonzero(np.diff(ends)).tolist()
        }

    def excess(self, link_costs: Floats) -> Floats:
        """What each route costs its class above the cheapest of its choice."""
        costs = np.empty(self.routes.size)
        for m, (first, start, links) in self.by_class.items():
            kernel.add_along(start[first[0] :], links, link_costs[m], costs[first[0] : first[-1]])
        return costs - self.routes.least(costs)[self.routes.pair]

    def gather(self) -> None:
        """Set the choices' flows from the routes'."""
        self.flows[:] = np.bincount(self._choice, self._whole[self._at], len(self.flows))

    def hand_back(self) -> None:
        """Split each pair's trips as its choice is split."""
        shares = self.routes.shares(self.flows, np.zeros(len(self.flows)))
        trips = np.bincount(self._pair, self._whole[self._at])
        self._whole[self._at] = shares[self._choice] * trips[self._pair]
