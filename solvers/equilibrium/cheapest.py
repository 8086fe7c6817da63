"""The search for routes that beat those in use, on all cores."""

import numpy as np

from pigou.formulation.arrays import Floats, Ints, offsets
from pigou.formulation.compiled import in_threads
from pigou.formulation.errors import TooLargeError
from pigou.formulation.problem import Problem
from pigou.formulation.routes.gates import Gating
from pigou.formulation.routes.hierarchy import LANES
from pigou.formulation.routes.sets import ListedRoutes, concatenated
from pigou.formulation.routes.shortest import Search, origin_blocks, worth_compiling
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

    def __call__(self, costs: Floats, to_beat: Floats) -> tuple[Floats, ListedRoutes]:
        """Each pair's least cost, and a cheapest route for those where it is below ``to_beat``."""
        least, found = np.full(len(to_beat), np.inf), list[ListedRoutes]()
        for own, added in self._gating.searches(costs, self._ends[0]):
            cost, routes = self._search(own, np.minimum(to_beat, least) - added)
            found = [*(old.only(routes.counts[old.pair] == 0) for old in found), routes]
            least = np.minimum(least, cost + added)
        return least, self._gating.paying(concatenated(found), costs)

    def _search(self, costs: Floats, to_beat: Floats) -> tuple[Floats, ListedRoutes]:
        search = Search(self._network, costs, compiled=self._compiled)

        def in_block(part: tuple[slice, Ints, Ints]) -> tuple[Floats, Ints, Ints, Ints]:
            block, origins, row = part
            distance = search.distances(origins)
            least = distance[row, self._ends[1][block]]
            beaten = np.flatnonzero(least < to_beat[block])
            pair = block.start + beaten
            return least, pair, *self._traced(costs, distance, row[beaten], pair)

        found = zip(
            *in_threads(in_block, self._blocks, len(self._blocks) * LANES * len(costs)), strict=True
        )
        least, pair, sizes, links = map(np.concatenate, found)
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
