"""Charges on a trip, as further arcs of the routes that pay them.

A licence is no sum over links. So it has a *gate*: one arc a period, which a route has if it uses
any of the licence's links. A capped charge has a gate too, whose toll is the cap, and a *meter* arc
beside each of its links. A route has either that gate or the meters of its links, whichever costs
less. What a trip pays is then a sum over its arcs again, and the payers are a flow like any other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Ints, Mask, offsets, widened
from pigou.formulation.network.graph import Graph
from pigou.formulation.network.network import Network
from pigou.formulation.routes import shortest, tree_kernel
from pigou.formulation.routes.sets import ListedRoutes, concatenated
from pigou.formulation.routes.trees import RouteTrees

MAX_GATES = 4
"""Each doubles the searches for a cheapest route."""

Routes = TypeVar("Routes", bound=ListedRoutes)


class Gate(NamedTuple):
    """A charge on a trip: the positions of its links, and whether it is capped or a licence."""

    name: str
    links: tuple[int, ...]
    capped: bool


_on_trees: WeakKeyDictionary[RouteTrees, tuple["Gating", RouteTrees]] = WeakKeyDictionary()


class Gating:
    """Some gates on a network. There may be none.

    Attributes:
        roads, graph: The network's graph without their arcs, and with them.
        gate: Each one's arc in each period.
        meter: Each one's arc beside each arc of ``roads``, or −1.
    """

    def __init__(self, network: Network, gates: Sequence[Gate]) -> None:
        self.gates, self.roads = gates, (roads := network.graph)
        self.capped = [own.capped for own in gates]
        self._zones, periods = len(network.original.nodes), network.periods or [""]
        self._on = np.zeros((len(gates), roads.size), bool)
        self.gate, self.meter = np.zeros((len(gates), len(periods)), int), self._on - 1
        labels, nodes = list[str](), list[int]()
        for n, (name, links, capped) in enumerate(gates):
            metered, first = np.array(links * capped, int), roads.size + len(labels)
            self._on[n, links] = True
            self.gate[n] = first + np.arange(len(periods))
            self.meter[n, metered] = first + len(periods) + np.arange(len(metered))
            labels += [f"{name}:" + f"@{own}" * bool(own) for own in periods]
            labels += [f"{name}:{own}" for own in network.link_labels[metered]]
            nodes += [*range(0, len(network.nodes), self._zones), *network.tail[metered]]
        ends = (np.r_[own, np.array(nodes, int)] for own in (roads.tail, roads.head))
        none = np.zeros(len(labels)), labels, np.zeros(0, int)
        self.graph = Graph(roads, next(ends), next(ends), *none) if gates else roads

    def searches(self, costs: Floats, origin: Ints) -> Iterator[tuple[Floats, Floats]]:
        """For each choice of gates to pay, the costs on ``roads`` and what the gates add for trips
        from these origins. The cheapest route is the best that any of these searches finds."""
        period = origin // self._zones
        for paid in product(*(self._worth_trying(n, costs) for n in range(len(self.gates)))):
            own, added = costs[: self.roads.size].copy(), np.zeros(len(origin))
            for n, on in enumerate(self._on):
                if paid[n]:
                    added += costs[self.gate[n, period]]
                else:
                    own[on] += costs[self.meter[n, on]] if self.capped[n] else CLOSED
            yield np.minimum(own, CLOSED), added

    def _worth_trying(self, n: int, costs: Floats) -> tuple[bool, ...]:
        return (True, False) if costs[self.gate[n]].any() else (True,)

    def least_costs(self, costs: Floats, origin: Ints, destination: Ints) -> Floats:
        """The cost of each pair's cheapest route in the whole network."""
        found = (
            shortest.least_costs(self.roads, own, origin, destination) + added
            for own, added in self.searches(costs, origin)
        )
        return np.min([*found], axis=0)

    def alone(self, tolls: Floats) -> Floats:
        """What the gates and meters with these tolls charge for each arc of ``roads`` alone."""
        at_gate = tolls[self.gate[:, self.roads.junction[self.roads.tail] // self._zones]]
        metered = np.where(self.meter >= 0, tolls[self.meter], np.inf)
        return np.sum(self._on * np.minimum(at_gate, metered), axis=0)

    def paying(self, routes: Routes, costs: Floats | None = None) -> Routes:
        """These routes with the arcs that they pay at these costs, or else with no cap reached."""
        routes = routes.within(self.roads.size)
        at_cap = np.zeros((len(self.gates), routes.size), bool)
        for n in np.flatnonzero(self.capped) if costs is not None else ():
            assert costs is not None
            metered = routes.incidence @ (self._on[n] * costs[self.meter[n]])
            # At a tie, rounding must not move a route to and fro.
            at_cap[n] = metered > (1 + 1e-12) * costs[self.gate[n, self._period(routes)]]
        return self._with_arcs(routes, at_cap)

    def every_way(self, routes: ListedRoutes) -> ListedRoutes:
        """Each route once for each way to pay, which deterministic choice picks among."""
        routes = routes.within(self.roads.size)
        uses, parts = routes.incidence @ self._on.T > 0, []
        for at_cap in product(*((False, True)[: 1 + own] for own in self.capped)):
            some = routes.only(uses[:, np.array(at_cap, bool)].all(axis=1))
            parts.append(self._with_arcs(some, np.outer(at_cap, np.ones(some.size, bool))))
        return concatenated(parts)

    def each_once(self, routes: ListedRoutes) -> ListedRoutes:
        """Routes with their arcs, of which no two are the same but for how they pay a cap."""
        if not any(self.capped):
            return routes
        at_cap = np.isin(np.arange(self.graph.size), self.gate[self.capped])
        keep = routes.incidence @ at_cap == 0
        keep[routes.first[:-1]] |= np.bincount(routes.pair, keep) == 0
        return routes.only(keep)

    def _period(self, routes: ListedRoutes) -> Ints:
        return self.roads.tail[routes.links[routes.start[:-1]]] // self._zones

    def _with_arcs(self, routes: Routes, at_cap: Mask) -> Routes:
        if not self.gates:
            return routes
        route = np.arange(routes.size).repeat(np.diff(routes.start))
        arcs, owners = [routes.links], [route]
        for n, on in enumerate(self._on[:, routes.links]):
            metered = on & ~at_cap[n, route] & self.capped[n]
            payers = np.flatnonzero(np.bincount(route[on & ~metered], minlength=routes.size))
            arcs += [
                self.meter[n, routes.links[metered]],
                self.gate[n, self._period(routes)[payers]],
            ]
            owners += [route[metered], payers]
        owner = np.concatenate(owners)
        links = np.concatenate(arcs, dtype=np.int32)[np.argsort(owner, kind="stable")]
        start = offsets(np.bincount(owner, minlength=routes.size))
        return replace(routes, start=start, links=links, link_count=self.graph.size)

    def on_trees(self, routes: RouteTrees) -> RouteTrees:
        """Generated routes with the gates of their licences, as leaves of their trees."""
        if routes not in _on_trees or _on_trees[routes][0] is not self:
            blocks = routes.blocks
            for on, gate in zip(widened(self._on, self.graph.size), self.gate, strict=True):
                blocks = tuple(
                    tree_kernel.with_leaves(own, on, gate[own.origin // self._zones])
                    for own in blocks
                )
            ranks = widened(routes.link_rank, self.graph.size)
            _on_trees[routes] = self, replace(routes, blocks=blocks, link_rank=ranks)
        return _on_trees[routes][1]


gating = lru_cache(maxsize=4)(Gating)
"""The same object for the many instances that differ only in their travellers."""
