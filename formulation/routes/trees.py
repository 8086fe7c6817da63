"""Generated routes, held as one prefix tree an origin.

An origin's routes share their beginnings, so each beginning is kept once. A *tree node* is the last
link of one beginning, and a route is the one at which it ends. A set starts with each pair's
quickest route, and grows by the routes that are cheapest at given costs. None is ever dropped.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Ints, Mask, offsets
from pigou.formulation.compiled import in_threads
from pigou.formulation.errors import TooLargeError
from pigou.formulation.network.network import Network
from pigou.formulation.routes import tree_kernel as kernel
from pigou.formulation.routes.sets import ListedRoutes, RouteSet, ticks
from pigou.formulation.routes.shortest import Search, origin_blocks, untied, worth_compiling
from pigou.formulation.routes.tree_kernel import Roads, Trees

MAX_NODES = 250_000_000
"""Each takes 8 bytes, and twice that while the set grows."""


@dataclass(frozen=True, eq=False, repr=False)
class RouteTrees(RouteSet):
    """The trees of all origins, in the order of the pairs.

    Attributes:
        link_rank: The order that settles ties between equally cheap routes.
        compiled: Whether the network is large enough for the compiled search.
    """

    blocks: tuple[Trees, ...]
    link_rank: Ints
    compiled: bool

    @classmethod
    def quickest(
        cls,
        network: Network,
        closures: Sequence[Mask],
        origin: Ints,
        destination: Ints,
        link_rank: Ints,
    ) -> Self:
        """Each pair's quickest route at free flow, with each of these sets of links closed."""
        blocks = tuple(Trees.bare(origin[at], destination[at]) for at in origin_blocks(origin))
        routes = cls(blocks, link_rank, worth_compiling(network, origin))
        for n, closed in enumerate(closures):
            costs = np.where(closed, CLOSED, ticks(network.free_flow_time))
            to_beat = routes.least_costs(costs) if n else np.full(len(origin), np.inf)
            routes, _ = routes.grown(network, costs, to_beat)
        return routes

    @property
    def link_count(self) -> int:
        """The number of the network's links."""
        return len(self.link_rank)

    @property
    def size(self) -> int:
        """The size of all trees, which time and memory grow with."""
        return sum(len(block.link) for block in self.blocks)

    @cached_property
    def spans(self) -> list[slice]:
        """The pairs of each block."""
        return [slice(*at) for at in pairwise(offsets([len(b.destination) for b in self.blocks]))]

    @cached_property
    def counts(self) -> Floats:
        return np.concatenate([np.diff(block.route_start) for block in self.blocks]).astype(float)

    def least_costs(self, link_costs: Floats) -> Floats:
        costs = np.array(link_costs, dtype=float)
        return np.concatenate(in_threads(lambda block: kernel.least(block, costs), self.blocks))

    def select(self, keep: Mask) -> Self:
        blocks = tuple(
            block._replace(
                pair_start=offsets(keep[at])[block.pair_start],
                destination=block.destination[keep[at]],
                route_start=offsets(np.diff(block.route_start)[keep[at]]),
            )
            for block, at in zip(self.blocks, self.spans, strict=True)
        )
        return replace(self, blocks=blocks)

    def listed(self) -> ListedRoutes:
        sizes, links = map(
            np.concatenate, zip(*in_threads(kernel.unfold, self.blocks), strict=True)
        )
        pair = np.arange(len(self.counts)).repeat(self.counts.astype(int))
        return ListedRoutes(pair, offsets(sizes), links, len(self.counts), self.link_count)

    def grown(self, network: Network, costs: Floats, to_beat: Floats) -> tuple[Self, Floats]:
        """The set with the network's cheapest route for each pair where that costs less than
        ``to_beat``, and each pair's least cost in the network. No cost may be negative."""
        costs = untied(costs, self.link_rank)
        search = Search(network, costs, compiled=self.compiled)
        entering = np.argsort(network.head, kind="stable")
        enter_start = offsets(np.bincount(network.head, minlength=len(network.nodes)))
        roads = Roads(enter_start, entering, network.tail, network.head, network.through, costs)

        def graft(n: int) -> tuple[Trees, Floats]:
            block = self.blocks[n]
            distance = search.distances(block.origin)
            tree = np.arange(len(block.origin)).repeat(np.diff(block.pair_start))
            least = distance[tree, block.destination]
            if (beaten := least < to_beat[self.spans[n]]).any():
                block = kernel.graft(block, roads, distance, beaten)
            return block, least

        # A sample comes first, so that a refusal precedes the memory that it is about.
        every = range(len(self.blocks))
        sampled = every[:: max(1, len(every) // 8)]
        sample = dict(zip(sampled, in_threads(graft, sampled), strict=True))
        _require_room(np.mean([len(block.link) for block, _ in sample.values()]) * len(every))
        blocks, least = zip(*in_threads(lambda n: sample.get(n) or graft(n), every), strict=True)
        same = all(new is old for new, old in zip(blocks, self.blocks, strict=True))
        return self if same else replace(self, blocks=blocks), np.concatenate(least)


def _require_room(nodes: float) -> None:
    if nodes > MAX_NODES:
        raise TooLargeError(
            f"the generated routes need about {nodes:,.0f} links in their prefix trees, and the "
            f"limit is {MAX_NODES:,}. Raise routes.gap, merge zones, or cut the network down to "
            "the study area."
        )
