"""Prefix trees, contracted to the nodes at which routes part or end.

The links between two such nodes are a *stretch*. The trees of all origins share most of theirs, so
each is kept once, in one more prefix tree. On a city a loading then takes a fifth of the steps.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pigou.formulation.arrays import Ints
from pigou.formulation.compiled import Kernel
from pigou.formulation.routes.tree_kernel import Trees
from pigou.formulation.routes.trees import RouteTrees


class Contracted(NamedTuple):
    """The trees with a stretch in the place of each link, and the stretches as the routes of one
    tree over the links."""

    blocks: list[Trees]
    stretches: Trees


_known: WeakKeyDictionary[RouteTrees, Contracted] = WeakKeyDictionary()


def contracted(routes: RouteTrees) -> Contracted:
    """The contracted trees of a route set, which are kept for as long as it is."""
    if routes not in _known:
        # Each node's parent, link, first child, next sibling and stretch. Zeros cost no memory.
        nodes = np.zeros((routes.size + 1, 5), np.uint32)
        first, sizes = np.zeros(routes.link_count, np.uint32), np.zeros(2, np.int64)
        blocks = []
        for own in routes.blocks:
            start, parent, stretch, end = _contract(own, nodes, first, sizes)
            blocks.append(own._replace(node_start=start, parent=parent, link=stretch, end=end))
        parent, link, _, _, stretch = nodes[1 : sizes[0] + 1].T.copy()
        end = (np.argsort(stretch)[len(stretch) - sizes[1] :] + 1).astype(np.uint32)
        one, spans = np.zeros(1, np.int64), [np.array([0, own]) for own in (sizes[0], 1, sizes[1])]
        _known[routes] = Contracted(
            blocks, Trees(one, spans[0], parent, link, spans[1], one, spans[2], end)
        )
    return _known[routes]


@Kernel
def _contract(trees: Trees, nodes: Ints, first: Ints, sizes: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Contract some trees, and add their stretches to ``nodes``. Those that begin with a link stand
    under its ``first`` node. ``sizes`` counts the nodes and the stretches so far."""
    _, node_start, parent, link, pair_start, _, route_start, end = trees
    start, new_parent, stretch = (
        np.zeros_like(node_start),
        np.empty_like(parent),
        np.empty_like(link),
    )
    new_end = np.empty_like(end)
    for b in range(len(node_start) - 1):
        up, by = parent[node_start[b] : node_start[b + 1]], link[node_start[b] : node_start[b + 1]]
        routes = range(route_start[pair_start[b]], route_start[pair_start[b + 1]])
        onward = np.zeros(len(up) + 1, np.uint32)
        for t in range(len(up)):
            onward[up[t]] += 1
        for k in routes:
            onward[end[k]] = 0
        # For each node, the last one kept on the way to it, and the way from there in ``nodes``.
        kept, way, count = np.zeros_like(onward), np.zeros_like(onward), 0
        for t in range(len(up)):
            before = way[up[t]]
            node = nodes[before, 2] if before else first[by[t]]
            while node and nodes[node, 1] != by[t]:
                node = nodes[node, 3]
            if not node:
                sizes[0] += 1
                node = np.uint32(sizes[0])
                nodes[node, 0], nodes[node, 1] = before, by[t]
                if before:
                    nodes[node, 3], nodes[before, 2] = nodes[before, 2], node
                else:
                    first[by[t]] = node
            if onward[t + 1] == 1:
                kept[t + 1], way[t + 1] = kept[up[t]], node
                continue
            if not nodes[node, 4]:
                sizes[1] += 1
                nodes[node, 4] = sizes[1]
            new_parent[start[b] + count], stretch[start[b] + count] = (
                kept[up[t]],
                nodes[node, 4] - 1,
            )
            count += 1
            kept[t + 1] = count
        for k in routes:
            new_end[k] = kept[end[k]]
        start[b + 1] = start[b] + count
    return start, new_parent[: start[-1]].copy(), stretch[: start[-1]].copy(), new_end
