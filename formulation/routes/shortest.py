"""Shortest paths from many origins, which never pass through a centroid."""

from collections.abc import Iterator
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import CLOSED, Floats, Ints, Mask, offsets
from pigou.formulation.compiled import SMALL, in_threads
from pigou.formulation.network.network import Network
from pigou.formulation.network.ranks import scrambled
from pigou.formulation.routes.hierarchy import LANES, Hierarchy

ROUNDING = 1e-13
"""The part by which a route's cost may change with the order in which its links are added up."""
NUDGE = 1e-10
"""The part of their cost within which routes count as tied."""

_hierarchies: WeakKeyDictionary[Network, Hierarchy | None] = WeakKeyDictionary()


class Search:
    """A network with a cost of at least 0 on each link, ready to be searched.

    A centroid's links leave from a copy of it, which nothing enters. So a search can start or end
    at a centroid, and cannot pass through one.
    """

    def __init__(self, network: Network, costs: Floats, *, compiled: bool = False) -> None:
        self.nodes = len(network.nodes)
        closed = ~network.through
        self.exit = np.where(closed, self.nodes + np.cumsum(closed) - 1, np.arange(self.nodes))
        size = self.nodes + int(closed.sum())
        tail = self.exit[network.tail]
        order = np.lexsort((costs, network.head, tail))
        # Of parallel links only the cheapest matters.
        _, cheapest = np.unique((tail * size + network.head)[order], return_index=True)
        self.links = order[cheapest]
        start = offsets(np.bincount(tail[self.links], minlength=size)).astype(np.int32)
        head = network.head[self.links].astype(np.int32)
        self.graph = sparse.csr_array((costs[self.links], head, start), shape=(size, size))
        if compiled and network not in _hierarchies:
            _hierarchies[network] = Hierarchy.of(tail[self.links], head, size)
        self._hierarchy = _hierarchies[network] if compiled else None
        if self._hierarchy:
            self._arc_costs = self._hierarchy.priced(costs[self.links])

    def distances(self, origins: Ints) -> Floats:
        """The least cost to every node, one row for each of at most ``LANES`` origins. It is the
        sum along a route to within ``ROUNDING``."""
        if self._hierarchy:
            distance = self._hierarchy.distances(self._arc_costs, self.exit[origins], self.nodes)
        else:
            found = sparse.csgraph.dijkstra(self.graph, indices=self.exit[origins])
            distance = np.ascontiguousarray(found[:, : self.nodes])
        distance[np.arange(len(origins)), origins] = 0
        return distance


def untied(costs: Floats, link_rank: Ints) -> Floats:
    """Costs under which no two routes tie, and every link leads farther from the origin.

    Each cost rises by a part of ``NUDGE`` that the link's rank fixes, and by enough that no sum of
    costs can swallow it. A link that costs ``CLOSED`` is left out.
    """
    part = scrambled(link_rank.astype(np.uint64) + np.uint64(1)) / 2.0**64
    least = 1e-15 * costs[costs < CLOSED].sum() or 1e-100
    return np.where(costs < CLOSED, costs * (1 + NUDGE * part) + least * (1 + part), np.inf)


def alike_in_minutes(link_costs: Floats, value_of_time: Floats) -> Iterator[tuple[Floats, Mask]]:
    """Each distinct row of class link costs in minutes, and the classes that have it. They can
    share a search, as all classes often do without tolls."""
    minutes = np.where(link_costs < CLOSED, link_costs / value_of_time[:, None], CLOSED)
    left = np.ones(len(minutes), bool)
    while left.any():
        first = left.argmax()
        alike = left & np.isclose(minutes, minutes[first], rtol=1e-14, atol=0).all(axis=1)
        alike[first] = True  # Even if it holds a NaN.
        yield minutes[first], alike
        left &= ~alike


def origin_blocks(origin: Ints, size: int = LANES) -> list[slice]:
    """Runs of pairs, sorted by origin, that each hold at most ``size`` origins."""
    first = np.flatnonzero(np.diff(origin, prepend=-1))
    return [slice(a, b) for a, b in pairwise([*first[::size].tolist(), len(origin)])]


def worth_compiling(network: Network, origin: Ints) -> bool:
    """Whether work over all (origin, link) pairs is too much for plain Python."""
    return bool((np.count_nonzero(np.diff(origin)) + 1) * network.size > SMALL)


def least_costs(network: Network, costs: Floats, origin: Ints, destination: Ints) -> Floats:
    """The cost of each pair's cheapest route in the whole network."""
    search = Search(network, costs, compiled=worth_compiling(network, origin))

    def block_costs(block: slice) -> Floats:
        origins, row = np.unique(origin[block], return_inverse=True)
        return search.distances(origins)[row, destination[block]]

    blocks = origin_blocks(origin)
    return np.concatenate(in_threads(block_costs, blocks, len(blocks) * LANES * network.size))
