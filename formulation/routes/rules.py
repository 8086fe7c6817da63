"""The rules that give each pair its routes. Each counts before it lists."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask, find
from pigou.formulation.errors import InputError, TooLargeError, UnsupportedError, require_positive
from pigou.formulation.network.network import Network
from pigou.formulation.network.ranks import ranks
from pigou.formulation.routes import enumeration
from pigou.formulation.routes.efficient import efficient_routes
from pigou.formulation.routes.efficient_union import efficient_union
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, ListedRoutes, Route, RouteSet, union
from pigou.formulation.routes.trees import RouteTrees
from pigou.formulation.variant import Variant, added

FEW_ROUTES = 2_000
"""A network with no more routes than this has them all by default."""

Closures = Sequence[Mask]
"""Sets of links that are closed to some travellers."""


@dataclass(frozen=True)
class RouteRule(Variant, ABC):
    """A way to make a route set."""

    family: ClassVar[str] = "kind of routes"
    registry: ClassVar[dict[str, Any]] = {}

    @abstractmethod
    def build(self, network: Network, origin: Ints, destination: Ints) -> RouteSet:
        """The routes between these positions in ``network.nodes``, which are sorted by origin."""

    def serving(
        self, network: Network, closures: Closures, origin: Ints, destination: Ints, trips: Floats
    ) -> RouteSet:
        """Every route that the rule gives under one of these closures. It may use each pair's
        trips to settle ties between routes."""
        return union([self.build(network.without(own), origin, destination) for own in closures])

    def turning(
        self, graph: Network, closures: Closures, origin: Ints, destination: Ints, trips: Floats
    ) -> RouteSet:
        """The same in a graph, whose turns are arcs like any other."""
        return self.serving(graph, closures, origin, destination, trips)

    def count(self, network: Network, origin: Ints, destination: Ints) -> float | None:
        """About how many routes ``build`` would list, if listing them may take long."""
        return None


@dataclass(frozen=True)
class _Quickest(RouteRule):
    """A rule that picks among equally quick routes, and does so without regard to names."""

    @abstractmethod
    def pick(
        self, network: Network, closures: Closures, origin: Ints, destination: Ints, link_rank: Ints
    ) -> RouteSet:
        """The routes, with ties settled by this order of the links."""

    def build(self, network: Network, origin: Ints, destination: Ints) -> RouteSet:
        return self.serving(network, [network.mask(())], origin, destination, np.ones(len(origin)))

    def serving(
        self, network: Network, closures: Closures, origin: Ints, destination: Ints, trips: Floats
    ) -> RouteSet:
        _, link_rank = ranks(network, origin, destination, trips, closures)
        return self.pick(network, closures, origin, destination, link_rank)


@dataclass(frozen=True)
class Efficient(RouteRule, name="efficient"):
    """Dial's routes: every link leads farther from the origin at free flow."""

    def build(self, network: Network, origin: Ints, destination: Ints) -> RouteSet:
        return efficient_routes(network, network.free_flow_time, origin, destination)

    def serving(
        self, network: Network, closures: Closures, origin: Ints, destination: Ints, trips: Floats
    ) -> RouteSet:
        return efficient_union(network, closures, network.free_flow_time, origin, destination)

    def turning(
        self, graph: Network, closures: Closures, origin: Ints, destination: Ints, trips: Floats
    ) -> RouteSet:
        """The links' efficient routes, without those that make a banned turn."""
        links, instead = graph.links, 'Use routes.kind = "generated".'
        closed = [own[: links.size] for own in closures]
        routes = self.serving(links, closed, origin, destination, trips)
        if graph is links:
            return routes
        if (count := routes.counts.sum()) > MAX_LISTED_ROUTES:
            raise TooLargeError(
                f"efficient routes obey turns only as a list, and {count:,.0f} are past its limit "
                f"of {MAX_LISTED_ROUTES:,}. {instead}"
            )
        legal = _in_graph(graph, routes.listed())
        for w in np.flatnonzero((legal.counts == 0) & (routes.counts > 0)):
            ends = "→".join(map(str, links.node_labels[[origin[w], destination[w]]]))
            raise UnsupportedError(f"every efficient route {ends} makes a banned turn. {instead}")
        return legal


@dataclass(frozen=True)
class Shortest(_Quickest, name="shortest"):
    """The k quickest simple routes of each pair at free flow."""

    k: int = 3

    def __post_init__(self) -> None:
        if not isinstance(self.k, int | np.integer) or self.k < 1:
            raise InputError(f"k must be a whole number from 1 up, not {self.k!r}", key="k")

    def count(self, network: Network, origin: Ints, destination: Ints) -> float:
        return enumeration.count_shortest(network, origin, destination, self.k)

    def pick(
        self, network: Network, closures: Closures, origin: Ints, destination: Ints, link_rank: Ints
    ) -> RouteSet:
        wanted = origin, destination, self.k, link_rank
        return union(
            [enumeration.shortest_routes(network.without(own), *wanted) for own in closures]
        )


@dataclass(frozen=True)
class AllRoutes(RouteRule, name="all"):
    """Every route that visits no node twice, unless that avoids a banned or a slower turn."""

    def count(self, network: Network, origin: Ints, destination: Ints) -> float:
        return enumeration.estimate_simple(network, origin, destination)[0]

    def build(self, network: Network, origin: Ints, destination: Ints) -> RouteSet:
        return enumeration.simple_routes(network, origin, destination)


@dataclass(frozen=True)
class Generated(_Quickest, name="generated"):
    """The quickest route at free flow, to which the solvers add those that become cheapest.

    They stop at a route gap of ``gap``: the share of travellers' least costs that routes outside
    the set would save. At 0 they go on until no route is cheaper.
    """

    gap: float = added(1e-4, was=0.0)

    def __post_init__(self) -> None:
        require_positive("gap", self.gap, or_zero=True)
        if self.gap >= 1:
            cause = f"gap is a share of the cost, such as 1e-4, and must be below 1, not {self.gap}"
            raise InputError(cause, key="gap")

    def count(self, network: Network, origin: Ints, destination: Ints) -> float:
        return len(origin)

    def pick(
        self, network: Network, closures: Closures, origin: Ints, destination: Ints, link_rank: Ints
    ) -> RouteSet:
        return RouteTrees.quickest(network, closures, origin, destination, link_rank)


@dataclass(frozen=True)
class GivenRoutes(RouteRule, name="file"):
    """The user's own routes, each a sequence of link ids. Its ends say which pair it serves."""

    routes: Sequence[Sequence[Any]] = field(repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "routes", tuple(map(tuple, self.routes)))

    def serving(
        self, network: Network, closures: Closures, origin: Ints, destination: Ints, trips: Floats
    ) -> RouteSet:
        return self.build(network, origin, destination)

    def turning(
        self, graph: Network, closures: Closures, origin: Ints, destination: Ints, trips: Floats
    ) -> RouteSet:
        routes = self.build(graph.links, origin, destination)
        return routes if graph is graph.links else _in_graph(graph, routes.listed())

    def build(self, network: Network, origin: Ints, destination: Ints) -> RouteSet:
        by_ends: dict[tuple[int, int], list[Route]] = {}
        seen: dict[Route, int] = {}
        for number, ids in enumerate(self.routes, start=1):
            try:
                route = checked_route(network.original, ids)
            except InputError as error:
                raise InputError(f"route {number}: {error}") from None
            if seen.setdefault(route, number) != number:
                raise InputError(f"route {number} repeats route {seen[route]}")
            for first in range(0, network.size, network.original.size):
                ends = int(network.tail[first + route[0]]), int(network.head[first + route[-1]])
                by_ends.setdefault(ends, []).append(tuple(first + link for link in route))
        pairs = zip(origin.tolist(), destination.tolist(), strict=True)
        return ListedRoutes.of([by_ends.get(ends, []) for ends in pairs], network.size)


def _in_graph(graph: Network, routes: ListedRoutes) -> ListedRoutes:
    """Routes over links as routes over a graph's arcs, unless they make a banned turn."""
    by_pair = [[*filter(None, map(graph.arcs_along, own))] for own in routes.by_pair()]
    return ListedRoutes.of(by_pair, graph.size)


def usual_routes(network: Network, origins: Ints, destinations: Ints) -> RouteRule:
    """The default under stochastic choice, for trips between these nodes: every route where there
    are few, so that no set decides the answer, and else generated ones."""
    start, end = find(network.nodes, origins), find(network.nodes, destinations)
    size = len(network.nodes)
    pairs = np.unique((start * size + end)[(start >= 0) & (end >= 0) & (start != end)])
    few = 0 < len(pairs) <= FEW_ROUTES and enumeration.routes_if_few(
        network.graph, pairs // size, pairs % size, FEW_ROUTES, 25 * FEW_ROUTES
    )
    return AllRoutes() if few else Generated()


def paper_routes(stochastic: bool, other_roads: bool) -> RouteRule:
    """The rule in the paper's form, and in what was stored without one in version 1."""
    return Efficient() if stochastic and not other_roads else Generated(0.0)


def checked_route(network: Network, ids: Sequence[Any]) -> Route:
    """The positions of these links, if they form a route that passes no centroid, makes no banned
    turn, and visits no node twice but one whose turns count."""
    if len(ids) == 0:
        raise InputError("it has no links")
    links = find(network.link_ids, ids)
    if (links < 0).any():
        raise InputError(f"the network has no link {ids[int(links.argmin())]}")
    inside = network.head[links[:-1]]
    for position in np.flatnonzero(inside != network.tail[links[1:]]):
        before, after = map(network.describe, links[position : position + 2])
        raise InputError(f"{after} does not start where {before} ends")
    for node in inside[~network.through[inside]]:
        raise InputError(f"it passes through the centroid {network.nodes[node]}")
    if (arcs := network.graph.arcs_along(links.tolist())) is None:
        raise InputError("it makes a banned turn")
    if len({network.graph.tail[arcs[0]], *network.graph.head[[*arcs]]}) <= len(arcs):
        raise InputError("it visits a node twice")
    return tuple(links.tolist())
