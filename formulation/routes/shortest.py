"""Shortest paths from many origins, which never pass through a centroid."""

from collections.abc import Iterator
from functools import cached_property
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


class _Layout:
    """What all searches of a network share: its links sorted into edges, which parallel links have
    in common."""

    def __init__(self, network: Network) -> None:
        nodes, closed = len(network.nodes), ~network.through
        self.exit = np.where(closed, nodes + np.cumsum(closed) - 1, np.arange(nodes))
        self.size = nodes + int(closed.sum())
        edge = self.exit[network.tail] * self.size + network.head
        self.order = np.argsort(edge, kind="stable")
        edges, self.first = np.unique(edge[self.order], return_index=True)
        self.tail, self.head = edges // self.size, (edges % self.size).astype(np.int32)
        self.start = offsets(np.bincount(self.tail, minlength=self.size)).astype(np.int32)

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        return Hierarchy.of(self.tail, self.head, self.size)


_layouts: WeakKeyDictionary[Network, _Layout] = WeakKeyDictionary()


class Search:
    """A network with a cost of at least 0 on each link, ready to be searched.

    A centroid's links leave from a copy of it, which nothing enters. So a search can start or end
    at a centroid, and cannot pass through one.
    """

    def __init__(self, network: Network, costs: Floats, *, compiled: bool = False) -> None:
        edges = _layouts.get(network) or _layouts.setdefault(network, _Layout(network))
        self.nodes, self.exit = len(network.nodes), edges.exit
        # Of parallel links only the cheapest matters.
        least = np.fmin.reduceat(costs[edges.order], edges.first)
        self.graph = sparse.csr_array((least, edges.head, edges.start), shape=(edges.size,) * 2)
        self._hierarchy = edges.hierarchy if compiled else None
        if self._hierarchy:
            self._arc_costs = self._hierarchy.priced(least)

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
        alike = left & (abs(minutes - minutes[first]) <= 1e-14 * abs(minutes[first])).all(axis=1)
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
