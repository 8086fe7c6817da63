"""Listed routes together with the flow on each: the state of a deterministic equilibrium."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask, offsets
from pigou.formulation.routes.sets import ListedRoutes
from pigou.solvers.equilibrium import projection_kernel as kernel


@dataclass(frozen=True, eq=False, repr=False)
class LoadedRoutes(ListedRoutes):
    """Listed routes, with ``flows`` by class and route.

    Wardrop's conditions fix link flows, and leave these open. They are one way to make them up.
    """

    flows: Floats

    @classmethod
    def carrying(cls, routes: ListedRoutes, flows: Floats) -> Self:
        """These routes with these flows."""
        shape = routes.pair_count, routes.link_count
        return cls(routes.pair, routes.start, routes.links, *shape, np.array(flows, order="C"))

    @classmethod
    def joined(cls, parts: Sequence[tuple["LoadedRoutes", Ints]], number: Ints) -> Self:
        """The routes at some positions in each of several sets, with pair w as ``number[w]``.

        A pair's routes stay in the order given.
        """
        pair = np.concatenate([number[routes.pair[at]] for routes, at in parts])
        order = np.argsort(pair, kind="stable")
        sizes = np.concatenate([np.diff(routes.start)[at] for routes, at in parts])
        start, to = offsets(sizes[order]), np.empty(len(pair), np.uint32)
        to[order] = start[:-1]
        links = np.empty(start[-1], np.uint32)
        for (routes, at), done in zip(parts, offsets([len(at) for _, at in parts]), strict=False):
            kernel.copy(*routes.arrays[1:], at.astype(np.uint32), to[done : done + len(at)], links)
        flows = np.hstack([routes.flows.take(at, axis=1) for routes, at in parts]).take(order, 1)
        shape = int(number.max(initial=-1)) + 1, parts[0][0].link_count
        return cls(pair[order], start, links.view(np.int32), *shape, flows)

    @cached_property
    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """``first``, ``start`` and ``links`` as the kernels take them."""
        links = np.require(self.links, np.int32, ["C", "W"]).view(np.uint32)
        return self.first.astype(np.uint32), self.start.astype(np.uint32), links

    def costs(self, link_costs: Floats) -> Floats:
        """The cost of each route."""
        sums = np.empty(self.size)
        kernel.add_along(*self.arrays[1:], np.array(link_costs), sums)
        return sums

    def least(self, values: Floats) -> Floats:
        """The least of a value a route, for each pair. It is infinite for a pair with no route."""
        least = np.full(self.pair_count, np.inf)
        np.minimum.at(least, self.pair, values)
        return least

    @property
    def used(self) -> Mask:
        """Which routes carry some class."""
        return np.asarray(self.flows.any(axis=0))

    def total(self, values: Floats | Mask) -> Floats:
        """The sum of a value a route, for each pair."""
        return np.asarray(np.bincount(self.pair, values, self.pair_count), float)

    def cheapest(self, costs: Floats) -> Ints:
        """The first of each pair's cheapest routes, given the cost of each."""
        tied = np.flatnonzero(costs == self.least(costs)[self.pair])
        return tied[np.diff(self.pair[tied], prepend=-1) > 0]

    def shares(self, flows: Floats, costs: Floats) -> Floats:
        """Each route's part of its pair's flow. Where there is none, the cheapest has it all."""
        total = self.total(flows)[self.pair]
        shares = np.zeros(self.size)
        if not total.all():
            shares[self.cheapest(costs)] = 1.0
        return np.divide(flows, total, out=shares, where=total > 0)

    def trips(self) -> Floats:
        """The trips that the route flows add up to, by class and pair."""
        return np.array([self.total(own) for own in self.flows])

    def link_flows(self) -> Floats:
        """The class link flows that the route flows add up to."""
        link_flows = np.zeros((len(self.flows), self.link_count))
        for own, on_links in zip(self.flows, link_flows, strict=True):
            kernel.spread(*self.arrays[1:], np.require(own, float, ["C", "W"]), on_links)
        return link_flows

    def alternatives(self, among: Mask) -> tuple[Ints, "LoadedRoutes"]:
        """Those of some routes whose pair has several, without the links that a pair's routes all
        share: their positions here, and a set of them. Only these decide a choice of route."""
        several = self.total(among) > 1
        at = np.flatnonzero(among & several[self.pair])
        whole = self.joined([(self, at)], np.cumsum(several) - 1)
        first, start, links = whole.arrays
        kernel.drop_shared(first, start, links, np.zeros(self.link_count, np.uint32))
        return at, replace(whole, start=start.astype(int), links=whole.links[: start[-1]])

    def least_costs(self, link_costs: Floats) -> Floats:
        return self.least(self.costs(link_costs))

    def for_classes(self, parent: Ints, part: Floats) -> Self:
        return replace(self, flows=part * self.flows[parent])

    def select(self, keep: Mask) -> Self:
        pair = (np.cumsum(keep) - 1)[self.pair]
        return replace(self, pair=pair, pair_count=int(keep.sum()))
