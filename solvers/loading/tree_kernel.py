"""Logit loading over prefix trees, and its exact derivative, as compiled loops.

Each loop serves two classes on one block of trees. A pass *outward* sums link values along every
route, and a pass *inward* sums route flows on every link. A route's *share* is its part of its
pair's trips.

The passes wait on each node's parent, so a second class costs them next to nothing. Their arrays
hold the two as the halves of a complex number, which are only ever added. The other loops take the
same memory as two columns.
"""

import numpy as np
from numpy.typing import NDArray

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.compiled import Kernel
from pigou.formulation.routes.tree_kernel import Trees

Couples = NDArray[np.complex128]


@Kernel
def outward(trees: Trees, link_values: Couples) -> Couples:
    """The sum of these values along each route."""
    _, node_start, parent, link, pair_start, _, route_start, end = trees
    sums = np.empty(len(end), np.complex128)
    so_far = np.zeros(np.diff(node_start).max() + 1, np.complex128)
    for b in range(len(node_start) - 1):
        up, by = parent[node_start[b] : node_start[b + 1]], link[node_start[b] : node_start[b + 1]]
        for t in range(len(up)):
            so_far[t + 1] = so_far[up[t]] + link_values[by[t]]
        for k in range(route_start[pair_start[b]], route_start[pair_start[b + 1]]):
            sums[np.uint64(k)] = so_far[end[np.uint64(k)]]
    return sums


@Kernel
def inward(trees: Trees, route_flows: Couples, link_flows: Couples) -> None:
    """Add each route's flow to its links."""
    _, node_start, parent, link, pair_start, _, route_start, end = trees
    beyond = np.zeros(np.diff(node_start).max() + 1, np.complex128)
    for b in range(len(node_start) - 1):
        up, by = parent[node_start[b] : node_start[b + 1]], link[node_start[b] : node_start[b + 1]]
        beyond[: len(up) + 1] = 0.0
        for k in range(route_start[pair_start[b]], route_start[pair_start[b + 1]]):
            beyond[end[np.uint64(k)]] += route_flows[np.uint64(k)]
        for back in range(len(up) - 1, -1, -1):
            t = np.uint64(back)
            flow = beyond[t + np.uint64(1)]
            beyond[up[t]] += flow
            link_flows[by[t]] += flow


@Kernel
def choose(first: Ints, costs: Floats, theta: Floats, share: Floats, expected: Floats) -> None:
    """Fill in each route's share and each pair's S, from the routes' costs."""
    for w in range(len(first) - 1):
        routes = range(np.uint64(first[w]), np.uint64(first[w + 1]))
        for m in range(len(theta)):
            least, total = np.inf, 0.0
            for k in routes:
                least = min(least, costs[k, m])
            for k in routes:
                dearer = costs[k, m] - least
                share[k, m] = np.exp(-theta[m] * dearer) if dearer else 1.0
                total += share[k, m]
            for k in routes:
                share[k, m] /= total
            expected[m, w] = least - np.log(total) / theta[m] if total != 1 else least


@Kernel
def split(pair: Ints, share: Floats, trips: Floats) -> Floats:
    """Each route's flow."""
    flows = np.empty((len(pair), 2))
    for k, w in enumerate(pair):
        flows[k, 0], flows[k, 1] = share[k, 0] * trips[0, w], share[k, 1] * trips[-1, w]
    return flows


@Kernel
def average(pair: Ints, share: Floats, values: Floats, means: Floats) -> None:
    """Add to each pair the mean of a value a route."""
    first, last, both = means[0], means[-1], len(means) > 1
    for k, w in enumerate(pair):
        first[w] += share[k, 0] * values[k, 0]
        if both:
            last[w] += share[k, 1] * values[k, 1]


@Kernel
def respond(
    pair: Ints,
    share: Floats,
    trips: Floats,
    more: Floats,
    means: Floats,
    theta: Floats,
    dearer: Floats,
) -> Floats:
    """The derivative of the route flows where routes get ``dearer``, by these ``means`` a pair, and
    the pairs make ``more`` trips. It takes the place of ``dearer``."""
    for k, w in enumerate(pair):
        for m, row in ((0, 0), (1, len(theta) - 1)):
            moved = theta[row] * trips[row, w] * (means[row, w] - dearer[k, m])
            dearer[k, m] = share[k, m] * (more[row, w] + moved)
    return dearer
