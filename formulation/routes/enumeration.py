"""The k shortest and all simple routes, listed after a count."""

import random
from functools import partial
from itertools import filterfalse, islice, pairwise
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.errors import TooLargeError
from pigou.formulation.network.network import Network
from pigou.formulation.routes.efficient import efficient_routes
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, ListedRoutes, Route, ticks
from pigou.formulation.routes.shortest import origin_blocks, untied

MAX_SHORTEST_WORK = 100_000_000
"""Routes times links. Yen's algorithm searches the network several times for each route."""
MAX_PARTIAL_ROUTES = 10_000_000
"""The simple paths, to any node, that a search for all routes may have to walk."""
LOOPS = 50
"""How many paths are looked at for each of the k shortest, since turns let paths loop."""
INSTEAD = 'Use routes.kind = "generated" or "efficient", which need no listing.'


def count_shortest(network: Network, origin: Ints, destination: Ints, k: int) -> float:
    """k a pair, unless the network has fewer routes than that."""
    most = float(k) * len(origin)
    return most if k <= 10 else min(most, estimate_simple(network, origin, destination)[0])


def shortest_routes(
    network: Network, origin: Ints, destination: Ints, k: int, link_rank: Ints
) -> ListedRoutes:
    """The k routes of each pair with the fewest free-flow ticks. The links' ranks settle ties."""
    import networkx as nx

    count = count_shortest(network, origin, destination, k)
    limit = min(MAX_LISTED_ROUTES, MAX_SHORTEST_WORK // network.size)
    if count > limit:
        raise TooLargeError(
            f"the {k} shortest routes of {len(origin):,} pairs are {count:,.0f} routes, and the "
            f"limit on {network.size:,} links is {limit:,}. {INSTEAD}"
        )
    length = untied(ticks(network.free_flow_time), link_rank)
    by_pair: list[list[Route]] = []
    for block in origin_blocks(origin, 1):
        source = int(origin[block.start])
        graph = _graph(network, source, length)
        reached = nx.descendants(graph, source)
        for target in destination[block].tolist():
            paths = nx.shortest_simple_paths(graph, source, target, "ticks")
            found = (_links(graph, path) for path in islice(paths, LOOPS * k * (target in reached)))
            by_pair.append([*islice(filterfalse(partial(_has_a_loop, network), found), k)])
    return ListedRoutes.of(by_pair, network.size)


def simple_routes(network: Network, origin: Ints, destination: Ints) -> ListedRoutes:
    """Every route of each pair that visits no node twice."""
    count, paths = estimate_simple(network, origin, destination)
    fits = count <= MAX_LISTED_ROUTES and paths <= MAX_PARTIAL_ROUTES
    limits = MAX_LISTED_ROUTES, 10 * MAX_PARTIAL_ROUTES
    if not (fits and (routes := routes_if_few(network, origin, destination, *limits))):
        raise TooLargeError(
            f"there are about {count:,.0f} simple routes among {paths:,.0f} simple paths to "
            f"search, and the limits are {MAX_LISTED_ROUTES:,} and {MAX_PARTIAL_ROUTES:,}. "
            + INSTEAD
        )
    return routes


def routes_if_few(
    network: Network, origin: Ints, destination: Ints, routes: int, paths: int
) -> ListedRoutes | None:
    """The same, or None as soon as there are more routes than this, or more paths to search."""
    leaving: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
    for link, (tail, head) in enumerate(
        zip(network.tail.tolist(), network.head.tolist(), strict=True)
    ):
        leaving[tail].append((link, head))
    through, by_pair = network.through.tolist(), list[list[Route]]()
    for block in origin_blocks(origin, 1):
        source = int(origin[block.start])
        into: dict[int, list[Route]] = {target: [] for target in destination[block].tolist()}
        trail, onward = {source: -1}, [iter(leaving[source])]  # The link into each node so far.
        while onward:
            link, node = next((own for own in onward[-1] if own[1] not in trail), (-1, -1))
            if link < 0:
                onward.pop()
                trail.popitem()
                continue
            if network is not network.links and network.ends_in_a_loop([*trail.values(), link][1:]):
                continue
            trail[node] = link
            onward.append(iter(leaving[node] if through[node] else ()))
            if node in into:
                into[node].append(tuple(trail.values())[1:])
            routes, paths = routes - (node in into), paths - 1
            if min(routes, paths) < 0:
                return None
        by_pair.extend(into.values())
    return ListedRoutes.of(by_pair, network.size)


def estimate_simple(network: Network, origin: Ints, destination: Ints) -> tuple[float, float]:
    """About how many simple routes the pairs have, and how many simple paths leave their origins.

    An exact count is as hard as listing them. This is Knuth's (1975) estimate from seeded random
    walks, and never below the exact count of efficient routes, which are all simple.
    """
    network = network.links
    heads: list[list[int]] = [[] for _ in network.nodes]
    for tail, head in zip(network.tail.tolist(), network.head.tolist(), strict=True):
        heads[tail].append(head)
    blocks, generator = origin_blocks(origin, 1), random.Random(0)
    walks = max(1, min(4000, 100 * network.size) // len(blocks))
    routes = paths = 0.0
    for block in blocks * walks:
        node, targets = int(origin[block.start]), set(destination[block].tolist())
        visited, weight = {node}, 1.0
        while weight < 1e100 and (onward := [j for j in heads[node] if j not in visited]):
            paths += weight * len(onward) / walks
            routes += weight * sum(j in targets for j in onward) / walks
            if not (onward := [j for j in onward if network.through[j]]):
                break
            weight *= len(onward)
            node = generator.choice(onward)
            visited.add(node)
    efficient = efficient_routes(network, network.free_flow_time, origin, destination).counts.sum()
    return max(routes, efficient), max(paths, efficient)


def _has_a_loop(network: Network, route: Route) -> bool:
    return any(network.ends_in_a_loop(route[: n + 1]) for n in range(len(route)))


def _graph(network: Network, source: int, length: Floats) -> Any:
    """The links open to routes from this node. A parallel link gets a node of its own midway."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(network.nodes)))
    for link in np.flatnonzero(network.through[network.tail] | (network.tail == source)).tolist():
        tail, head = int(network.tail[link]), int(network.head[link])
        if graph.has_edge(tail, head):
            graph.add_edge(-1 - link, head, ticks=0, link=None)
            head = -1 - link
        graph.add_edge(tail, head, ticks=length[link], link=link)
    return graph


def _links(graph: Any, path: list[int]) -> Route:
    links = (graph[i][j]["link"] for i, j in pairwise(path))
    return tuple(link for link in links if link is not None)
