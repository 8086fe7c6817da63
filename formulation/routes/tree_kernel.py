"""Prefix trees of routes as arrays, and the loops that grow and read them.

Indices are unsigned, which spares the compiled code a test for negative ones at every step.
"""

from typing import NamedTuple

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask, offsets
from pigou.formulation.compiled import LateKernel
from pigou.formulation.routes.shortest import ROUNDING


class Trees(NamedTuple):
    """The trees of a few origins, which one thread works on at a time.

    Tree b has the nodes from ``node_start[b]`` to ``node_start[b + 1]``, and likewise its pairs.
    Pair w has the routes from ``route_start[w]`` to ``route_start[w + 1]``. Nodes are numbered
    within their tree from 1, and 0 is the root. Each comes after its ``parent``, so one pass
    sums costs from the root outward, and one pass backward sums flows.
    """

    origin: Ints
    node_start: Ints
    parent: Ints
    link: Ints
    pair_start: Ints
    destination: Ints
    route_start: Ints
    end: Ints
    """The tree node at which each route ends."""

    @classmethod
    def bare(cls, origin: Ints, destination: Ints) -> "Trees":
        """Trees without routes, for pairs that are sorted by origin."""
        origins, pairs = np.unique(origin.astype(np.int64), return_counts=True)
        none, ends = np.zeros(0, np.uint32), destination.astype(np.int64)
        node_start, route_start = offsets(0 * pairs), offsets(0 * ends)
        return cls(origins, node_start, none, none, offsets(pairs), ends, route_start, none)


class Roads(NamedTuple):
    """A network with costs. Node j's links are those ``entering`` from ``enter_start[j]`` on."""

    enter_start: Ints
    entering: Ints
    tail: Ints
    head: Ints
    through: Mask
    costs: Floats


def graft(trees: Trees, roads: Roads, distance: Floats, beaten: Mask) -> Trees:
    """Give each beaten pair its cheapest route, from each origin's ``distance`` to every node."""
    nodes = np.empty((2, len(trees.link) + distance.size), np.uint32)
    room = trees._replace(
        node_start=np.zeros_like(trees.node_start),
        parent=nodes[0],
        link=nodes[1],
        route_start=np.zeros_like(trees.route_start),
        end=np.empty(len(trees.end) + len(beaten), np.uint32),
    )
    scratch = np.empty((2, len(roads.through)), np.int64)
    _graft(
        trees,
        room,
        roads,
        distance,
        beaten,
        *scratch,
        np.zeros(np.diff(trees.node_start).max() + 1),
    )
    parent, link = nodes[:, : room.node_start[-1]].copy()
    return room._replace(parent=parent, link=link, end=room.end[: room.route_start[-1]].copy())


@LateKernel
def _graft(
    old: Trees,
    new: Trees,
    roads: Roads,
    distance: Floats,
    beaten: Mask,
    tip_at: Ints,
    way: Ints,
    cost: Floats,
) -> None:
    """A route is walked back from its destination, by the links that give the distances, until it
    meets a node to which the tree has the cheapest way already. Only the rest is added."""
    enter_start, entering, tail, head, through, costs = roads
    origins, old_start, old_parent, old_link, _, _, old_routes, old_end = old
    _, node_start, parent, link, pair_start, destination, route_start, end = new
    for b in range(len(origins)):
        origin, least, first, was = origins[b], distance[b], node_start[b], old_start[b]
        size = old_start[b + 1] - was
        tip_at[:] = -1
        tip_at[origin] = 0
        for t in range(size):
            before, a = old_parent[was + t], old_link[was + t]
            parent[first + t], link[first + t] = before, a
            cost[t + 1], rival = cost[before] + costs[a], tip_at[head[a]]
            cheapest = cost[t + 1] <= least[head[a]] * (1 + ROUNDING) < np.inf
            if cheapest and (rival < 0 or cost[t + 1] < cost[rival]):
                tip_at[head[a]] = t + 1

        for w in range(pair_start[b], pair_start[b + 1]):
            routes, node, steps, wanted = route_start[w], destination[w], 0, beaten[w]
            for k in range(old_routes[w], old_routes[w + 1]):
                end[routes], routes = old_end[k], routes + 1
                wanted &= old_end[k] != tip_at[node]
            while wanted and tip_at[node] < 0:
                best, onward = np.inf, node
                for at in range(enter_start[node], enter_start[node + 1]):
                    i, by_it = tail[entering[at]], least[tail[entering[at]]] + costs[entering[at]]
                    if by_it < best and least[i] < least[node] and (through[i] or i == origin):
                        best, onward, way[steps] = by_it, i, entering[at]
                # Only rounding can leave no link, where one cost dwarfs all others.
                node, steps, wanted = onward, steps + 1, best < np.inf
            if wanted:
                for step in range(steps - 1, -1, -1):
                    parent[first + size], link[first + size] = tip_at[node], way[step]
                    node, size = head[way[step]], size + 1
                    tip_at[node] = size
                end[routes], routes = tip_at[node], routes + 1
            route_start[w + 1] = routes
        node_start[b + 1] = first + size


@LateKernel
def least(trees: Trees, costs: Floats) -> Floats:
    """The cost of each pair's cheapest route."""
    _, node_start, parent, link, pair_start, destination, route_start, end = trees
    found = np.full(len(destination), np.inf)
    for b in range(len(node_start) - 1):
        up, by = parent[node_start[b] : node_start[b + 1]], link[node_start[b] : node_start[b + 1]]
        cost = np.zeros(len(up) + 1)
        for t in range(len(up)):
            cost[t + 1] = cost[up[t]] + costs[by[t]]
        for w in range(pair_start[b], pair_start[b + 1]):
            for k in range(route_start[w], route_start[w + 1]):
                found[w] = min(found[w], cost[end[k]])
    return found


def with_leaves(trees: Trees, marked: Mask, leaf: Ints) -> Trees:
    """The trees in which each route that has a marked link goes on by its tree's ``leaf`` link."""
    nodes = np.empty((2, len(trees.link) + len(trees.end)), np.uint32)
    start, end = np.zeros_like(trees.node_start), trees.end.copy()
    _add_leaves(trees, marked, leaf, start, *nodes, end)
    parent, link = nodes[:, : start[-1]].copy()
    return trees._replace(node_start=start, parent=parent, link=link, end=end)


@LateKernel
def _add_leaves(
    old: Trees, marked: Mask, leaf: Ints, start: Ints, parent: Ints, link: Ints, end: Ints
) -> None:
    for b in range(len(old.origin)):
        first, was, size = start[b], old.node_start[b], old.node_start[b + 1] - old.node_start[b]
        met = np.zeros(size + 1, np.bool_)
        for t in range(size):
            parent[first + t], link[first + t] = old.parent[was + t], old.link[was + t]
            met[t + 1] = met[parent[first + t]] or marked[link[first + t]]
        for k in range(old.route_start[old.pair_start[b]], old.route_start[old.pair_start[b + 1]]):
            if met[end[k]]:
                parent[first + size], link[first + size] = end[k], leaf[b]
                end[k] = size = size + 1
        start[b + 1] = first + size


def unfold(trees: Trees) -> tuple[Ints, Ints]:
    """The number of links of each route, and all those links from first to last."""
    tree_start = trees.node_start[:-1].repeat(np.diff(trees.route_start[trees.pair_start])) - 1
    route, tip, steps = np.arange(len(trees.end), dtype=np.int32), trees.end, []
    while len(route):
        at = tree_start[route] + tip
        steps.append((route, trees.link[at]))
        tip = trees.parent[at]
        route, tip = route[tip > 0], tip[tip > 0]
    sizes = np.zeros(len(trees.end), np.int64)
    for route, _ in steps:
        sizes[route] += 1
    links, last = np.empty(sizes.sum(), np.int32), np.cumsum(sizes) - 1
    for back, (route, link) in enumerate(steps):
        links[last[route] - back] = link
    return sizes, links
