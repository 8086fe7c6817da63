"""Listed routes together with the flow on each: the state of a deterministic equilibrium."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask, offsets
from pigou.formulation.compiled import in_threads
from pigou.formulation.routes.sets import ListedRoutes
from pigou.solvers.equilibrium import projection_kernel as kernel

TASKS, MANY_STEPS = 4, 1_000_000

Result = TypeVar("Result")


def _in_parts(work: Callable[[slice], Result], count: int, steps: float) -> list[Result]:
    """Work on so many items in a few runs, on all cores if the simple ``steps`` are many."""
    cuts = [count * n // TASKS for n in range(TASKS + 1)] if steps > MANY_STEPS else [0, count]
    return in_threads(work, [slice(*own) for own in pairwise(cuts)])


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
            routes._copy(at.astype(np.uint32), to[done : done + len(at)], links)
        flows = np.hstack([routes.flows.take(at, axis=1) for routes, at in parts]).take(order, 1)
        shape = int(number.max(initial=-1)) + 1, parts[0][0].link_count
        return cls(pair[order], start, links.view(np.int32), *shape, flows)

    def _copy(self, which: Ints, to: Ints, links: Ints) -> None:
        _, *own = self.arrays
        _in_parts(lambda at: kernel.copy(*own, which[at], to[at], links), len(which), len(links))

    @cached_property
    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """``first``, ``start`` and ``links`` as the kernels take them."""
        links = np.require(self.links, np.int32, ["C", "W"]).view(np.uint32)
        return self.first.astype(np.uint32), self.start.astype(np.uint32), links

    def costs(self, link_costs: Floats) -> Floats:
        """The cost of each route."""
        sums, values, (_, start, links) = np.empty(self.size), np.array(link_costs), self.arrays
        _in_parts(
            lambda at: kernel.add_along(start[at.start :], links, values, sums[at]),
            self.size,
            len(links),
        )
        return sums

    @cached_property
    def _pair(self) -> Ints:
        return self.pair.astype(np.uint32)

    def _by_pair(self, combine: Callable[..., None], values: Floats | Mask, none: float) -> Floats:
        rows = np.require(np.atleast_2d(values), float, ["C", "W"])
        combine(self._pair, rows, found := np.full((len(rows), self.pair_count), none))
        return found if np.ndim(values) == 2 else found[0]

    def least(self, values: Floats) -> Floats:
        """The least of a value a route, or of each row of them, for each pair. It is infinite for
        a pair with no route."""
        return self._by_pair(kernel.least_by_pair, values, np.inf)

    @property
    def used(self) -> Mask:
        """Which routes carry some class."""
        return np.asarray(self.flows.any(axis=0))

    def total(self, values: Floats | Mask) -> Floats:
        """The sum of a value a route, or of each row of them, for each pair."""
        return self._by_pair(kernel.total_by_pair, values, 0.0)

    def shares(self, flows: Floats, costs: Floats) -> Floats:
        """Each route's part of its pair's flow. Without any, the first cheapest has it all."""
        total, shares = self.total(flows).take(self.pair, -1), np.zeros_like(costs)
        if not total.all():
            place = np.arange(self.size)
            tied = np.where(costs == self.least(costs).take(self.pair, -1), place, np.inf)
            shares[place == self.least(tied).take(self.pair, -1)] = 1.0
        return np.divide(flows, total, out=shares, where=total > 0)

    def trips(self) -> Floats:
        """The trips that the route flows add up to, by class and pair."""
        return self.total(self.flows)

    def _by_class(self, work: Callable[[int], object]) -> None:
        """Classes are the tasks, so the number of threads changes no sum."""
        in_threads(work, range(len(self.flows)), len(self.links) / 5)

    def class_costs(self, link_costs: Floats) -> Floats:
        """The cost of each route, by class."""
        sums, rows = np.empty_like(self.flows), np.array(link_costs, order="C")
        self._by_class(lambda m: kernel.add_along(*self.arrays[1:], rows[m], sums[m]))
        return sums

    def link_flows(self) -> Floats:
        """The class link flows that the route flows add up to."""
        flows = np.require(self.flows, float, ["C", "W"])
        on_links = np.zeros((len(flows), self.link_count))
        self._by_class(lambda m: kernel.spread(*self.arrays[1:], flows[m], on_links[m]))
        return on_links

    def alternatives(self, among: Mask) -> tuple[Ints, "LoadedRoutes"]:
        """Of some routes for each class, those where its pair has several, without the links that
        they all share. Only these decide a choice of route. It returns their positions in
        ``flows.flat``, and a set of them that has a pair for each class and pair."""
        several = self.total(among) > 1
        at = np.flatnonzero(among & several.take(self.pair, 1))
        owner, route = np.divmod(at, self.size)
        pair = (np.cumsum(several) - 1)[owner * self.pair_count + self.pair[route]]
        first, route = offsets(np.bincount(pair)).astype(np.uint32), route.astype(np.uint32)
        sizes, room = np.empty(len(at), int), offsets(np.diff(self.start)[route])[first]

        def unshared(pairs: slice) -> Ints:
            begin, end = pairs.start, pairs.stop
            kept = np.empty(room[end] - room[begin] + 1, np.uint32)
            scratch = np.zeros(self.link_count, np.uint32), sizes, kept
            filled = kernel.unshared(first[begin : end + 1], route, *self.arrays[1:], *scratch)
            return kept[:filled].view(np.int32)

        links = np.concatenate(_in_parts(unshared, len(first) - 1, room[-1]))
        shape = len(first) - 1, self.link_count
        return at, LoadedRoutes(pair, offsets(sizes), links, *shape, self.flows.flat[at][None])

    def least_costs(self, link_costs: Floats) -> Floats:
        return self.least(self.costs(link_costs))

    def for_classes(self, parent: Ints, part: Floats) -> Self:
        return replace(self, flows=part * self.flows[parent])

    def select(self, keep: Mask) -> Self:
        pair = (np.cumsum(keep) - 1)[self.pair]
        return replace(self, pair=pair, pair_count=int(keep.sum()))
