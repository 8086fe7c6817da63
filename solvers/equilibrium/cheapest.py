"""The search for routes that beat those in use, on all cores."""

from collections.abc import Callable

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Ints, Mask, offsets
from pigou.formulation.compiled import in_threads
from pigou.formulation.errors import TooLargeError
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem
from pigou.formulation.routes.gates import Gating
from pigou.formulation.routes.hierarchy import LANES
from pigou.formulation.routes.sets import ListedRoutes, concatenated
from pigou.formulation.routes.shortest import (
    ROUNDING,
    Search,
    alike_in_minutes,
    origin_blocks,
    worth_compiling,
)
from pigou.solvers.equilibrium import projection_kernel as kernel

MAX_ROUTE_LINKS = 300_000_000
"""The links on one route for each pair. A solve takes some 30 bytes for each."""


def require_room(problem: Problem) -> None:
    """Refuse a problem whose routes are too long in all, before any of them is listed."""
    network = problem.instance.graph
    if len(problem.pairs.origin) * len(network.nodes) <= MAX_ROUTE_LINKS:
        return
    if (links := problem.routes.least_costs(np.ones(network.size)).sum()) > MAX_ROUTE_LINKS:
        raise TooLargeError(
            f"one route for each pair makes {links:,.0f} links in all, and the limit under "
            f"deterministic choice is {MAX_ROUTE_LINKS:,}. Merge zones, or cut the network down "
            "to the study area."
        )


def least_by_class(
    instance: Instance, costs: Floats, known: Floats, search: Callable[[Floats, Ints], Floats]
) -> Floats:
    """Each class's least costs by pair at these class link costs, with few searches.

    Across a spread, a route's cost is linear in the value of time, so a pair's least cost is
    concave. A known route that is the cheapest for two slices is so for all between them.

    Args:
        known: The least costs on some routes, or infinity.
        search: Each pair's least minutes, given the links' minutes and the classes that have them.
    """
    values, least = instance.value_of_time, known.copy()

    def find(classes: Ints) -> None:
        for minutes, alike in alike_in_minutes(costs[classes], values[classes]):
            own = search(minutes, rows := classes[alike])
            least[rows] = np.where(own < CLOSED, np.outer(values[rows], own), CLOSED)

    def on_line(inner: Ints, low: Ints, high: Ints) -> Mask:
        part = ((values[inner] - values[low]) / (values[high] - values[low]))[:, None]
        lines = ((own[inner], (1 - part) * own[low] + part * own[high]) for own in (costs, least))
        close = np.hstack([abs(own - line) <= ROUNDING * own for own, line in lines])
        return np.asarray(close.all(axis=1))

    inner = np.concatenate([np.zeros(0, int), *(own[1:-1] for own in instance.spreads)])
    with np.errstate(invalid="ignore", divide="ignore"):
        inner = inner[on_line(inner, inner - 1, inner + 1)]
    find(ends := np.delete(np.arange(len(values)), inner))
    after = np.searchsorted(ends, inner)
    find(inner[~on_line(inner, ends[after - 1], ends[after])])
    return least


FEW_LINKS = 500
"""Past this the other loops of a solve are compiled, so the search may as well be."""


class RouteFinder:
    """Finds cheapest routes for pairs that are sorted by origin.

    Of several equally cheap links into a node, it takes the one with the least ``link_rank``.
    """

    def __init__(self, gating: Gating, origin: Ints, destination: Ints, link_rank: Ints) -> None:
        self._gating, self._network = gating, (network := gating.roads)
        self._compiled = network.size > FEW_LINKS or worth_compiling(network, origin)
        self._ends = origin.astype(np.uint32), destination.astype(np.uint32)
        self._blocks = [
            (block, *np.unique(origin[block], return_inverse=True))
            for block in origin_blocks(origin)
        ]
        self._graph = (
            offsets(np.bincount(network.head, minlength=len(network.nodes))).astype(np.uint32),
            np.lexsort((link_rank, network.head)).astype(np.uint32),
            network.tail.astype(np.uint32),
            network.through,
        )

    def __call__(self, costs: Floats, to_beat: Floats) -> tuple[Floats, ListedRoutes | None]:
        """Each pair's least cost, and a cheapest route for any where it is below ``to_beat``."""
        least, found = np.full(len(to_beat), np.inf), list[ListedRoutes]()
        for own, added in self._gating.searches(costs, self._ends[0]):
            cost, routes = self._search(own, np.minimum(to_beat, least) - added)
            if routes is not None:
                found = [*(old.only(routes.counts[old.pair] == 0) for old in found), routes]
            least = np.minimum(least, cost + added)
        return least, self._gating.paying(concatenated(found), costs) if found else None

    def _search(self, costs: Floats, to_beat: Floats) -> tuple[Floats, ListedRoutes | None]:
        search = Search(self._network, costs, compiled=self._compiled)
        least = np.empty(len(to_beat))

        def in_block(part: tuple[slice, Ints, Ints]) -> tuple[Ints, Ints, Ints] | None:
            block, origins, row = part
            distance = search.distances(origins)
            least[block] = distance[row, self._ends[1][block]]
            if not len(beaten := np.flatnonzero(least[block] < to_beat[block])):
                return None
            pair = block.start + beaten
            return pair, *self._traced(costs, distance, row[beaten], pair)

        found = in_threads(in_block, self._blocks, len(self._blocks) * LANES * len(costs))
        if not any(found):
            return least, None
        pair, sizes, links = map(np.concatenate, zip(*filter(None, found), strict=True))
        return least, ListedRoutes(pair, offsets(sizes), links, len(least), len(costs))

    def _traced(self, costs: Floats, distance: Floats, row: Ints, pair: Ints) -> tuple[Ints, Ints]:
        """The sizes and the links of these pairs' cheapest routes."""
        nodes, start = distance.shape[1], np.zeros(len(pair) + 1, np.uint32)
        ends = row.astype(np.uint32), self._ends[0][pair], self._ends[1][pair]
        room = nodes + len(pair) * int(np.sqrt(nodes))
        while True:
            links = np.empty(room, np.uint32)
            if kernel.trace(*self._graph, costs, distance, *ends, start, links) == len(pair):
                return np.diff(start), links[: start[-1]].view(np.int32)
            room *= 4
