"""The heaviest route through each link."""

from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import Floats, offsets
from pigou.formulation.compiled import Kernel, LateKernel, in_threads
from pigou.formulation.routes.efficient import Bushes, EfficientRoutes
from pigou.formulation.routes.sets import ListedRoutes, RouteSet
from pigou.formulation.routes.tree_kernel import Trees
from pigou.formulation.routes.trees import RouteTrees

WORTH_LISTING = 20_000
"""Up to so many routes are listed, to find the links that a pair cannot avoid."""


def heaviest_through(routes: RouteSet, weights: Floats) -> Floats:
    """For each link, the greatest sum of these weights along a route that uses it."""
    if isinstance(routes, EfficientRoutes):
        heaviest = _heaviest_on_bushes if routes.compiled else _heaviest_on_bushes.python
        return np.max(in_threads(lambda block: heaviest(block, weights), routes.blocks), axis=0)
    if isinstance(routes, RouteTrees):
        return np.max(
            in_threads(lambda block: _heaviest_on_trees(block, weights), routes.blocks), 0
        )
    routes = routes.listed()
    through = np.zeros(routes.link_count)
    np.maximum.at(through, routes.links, (routes.incidence @ weights).repeat(np.diff(routes.start)))
    return through


def avoidable(routes: RouteSet) -> RouteSet:
    """The routes without the links that all routes of a pair use, if they are few or listed."""
    if not isinstance(routes, ListedRoutes) and routes.counts.sum() > WORTH_LISTING:
        return routes
    routes = routes.listed()
    pair = routes.pair.repeat(np.diff(routes.start))
    use = pair * routes.link_count + routes.links
    _, which, users = np.unique(use, return_inverse=True, return_counts=True)
    keep = users[which] < routes.counts[pair]
    return replace(routes, start=offsets(keep)[routes.start], links=routes.links[keep])


@Kernel
def _heaviest_on_bushes(bushes: Bushes, weights: Floats) -> Floats:
    arc_start, tail, head, link, _, _ = bushes
    through = np.zeros(len(weights))
    for b in range(len(arc_start) - 1):
        if arc_start[b] == arc_start[b + 1]:
            continue
        nodes = head[arc_start[b + 1] - 1] + 1
        before, after = np.zeros(nodes), np.zeros(nodes)
        for ahead in range(arc_start[b], arc_start[b + 1]):
            arc = np.uint64(ahead)
            before[head[arc]] = max(before[head[arc]], before[tail[arc]] + weights[link[arc]])
        for back in range(arc_start[b + 1] - 1, arc_start[b] - 1, -1):
            arc = np.uint64(back)
            i, a = tail[arc], link[arc]
            onward = weights[a] + after[head[arc]]
            after[i] = max(after[i], onward)
            through[a] = max(through[a], before[i] + onward)
    return through


@LateKernel
def _heaviest_on_trees(trees: Trees, weights: Floats) -> Floats:
    node_start, through = trees.node_start, np.zeros(len(weights))
    for b in range(len(node_start) - 1):
        parent = trees.parent[node_start[b] : node_start[b + 1]]
        link = trees.link[node_start[b] : node_start[b + 1]]
        # First the sum from the root to each node, and then the greatest sum beyond it.
        load = np.zeros(len(link) + 1)
        for t in range(len(link)):
            load[t + 1] = load[parent[t]] + weights[link[t]]
        for t in range(len(link) - 1, -1, -1):
            load[parent[t]] = max(load[parent[t]], load[t + 1])
            through[link[t]] = max(through[link[t]], load[t + 1])
    return through
