"""A problem: an instance with its pairs and routes worked out, which is what solvers take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Ints, Mask, find
from pigou.formulation.errors import InputError, TooLargeError, some
from pigou.formulation.instance import Instance
from pigou.formulation.network.ranks import ranks
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, ListedRoutes, RouteSet, ticks
from pigou.formulation.routes.shortest import untied
from pigou.formulation.travellers.demand import Fixed
from pigou.formulation.travellers.nests import Nests

MAX_TERMS = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """The origin–destination pairs that have trips, sorted by origin.

    Attributes:
        origin, destination: Positions in ``network.nodes``.
        trips: Each class's cell of the trip table.
        within_zones: Trips that end where they start. They are not loaded.
        without_route: Trips that have no route. They are not loaded.
        stranded: The zones or pairs that those trips belong to.
    """

    origin: Ints
    destination: Ints
    trips: Floats
    within_zones: float
    without_route: float
    stranded: tuple[str, ...]

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """The pairs of all classes' tables whose two ends are different nodes of the network."""
        if not instance.has_demand:
            raise InputError(
                f"{instance.name} has no trips for some class. Only a campaign can do without "
                "them: set demand.trips."
            )
        nodes = instance.network.nodes
        within = lost = 0.0
        absent: dict[str, None] = {}
        cells = []
        for table in filter(None, dict.fromkeys(instance.tables)):
            owners = zip(instance.classes, instance.tables, strict=True)
            shares = np.array([c.share * (own is table) for c, own in owners])
            start, end = find(nodes, table.origin), find(nodes, table.destination)
            inside = _same(table.origin, table.destination)
            wanted = (table.volume * shares.sum() > 0) & ~inside
            linked = wanted & (start >= 0) & (end >= 0)
            within += shares.sum() * table.volume[inside].sum()
            lost += shares.sum() * table.volume[wanted & ~linked].sum()
            for zones in (
                table.origin[wanted & (start < 0)],
                table.destination[wanted & (end < 0)],
            ):
                absent |= dict.fromkeys(f"zone {zone}" for zone in np.unique(zones))
            cells.append(
                ((start * len(nodes) + end)[linked], np.outer(shares, table.volume[linked]))
            )
        keys, which = np.unique(np.concatenate([key for key, _ in cells]), return_inverse=True)
        volumes = np.hstack([volume for _, volume in cells])
        trips = np.array([np.bincount(which, row, len(keys)) for row in volumes], dtype=float)
        return cls(keys // len(nodes), keys % len(nodes), trips, within, lost, tuple(absent))

    def __post_init__(self) -> None:
        if len(self.origin) == 0 or (self.without_route and not self.trips.any()):
            raise InputError(" ".join(["no trip can be loaded.", *self.remarks()]))

    def remarks(self) -> list[str]:
        """A sentence on each kind of trip that is not loaded."""
        within = f"{self.within_zones:,.6g} trips stay within their zone and are not loaded."
        return [within, *self.warnings()] if self.within_zones else self.warnings()

    def warnings(self) -> list[str]:
        """A sentence on the trips that have no route, if there are any."""
        lost = f"{self.without_route:,.6g} trips have no route and are not loaded"
        return [f"{lost}: {some(self.stranded, 12)}."] if self.without_route else []

    def select(self, keep: Mask, instance: Instance) -> Self:
        """These pairs without the ones that turned out to have no route."""
        nodes = instance.network.nodes
        ends = zip(nodes[self.origin[~keep]], nodes[self.destination[~keep]], strict=True)
        return replace(
            self,
            origin=self.origin[keep],
            destination=self.destination[keep],
            trips=self.trips[:, keep],
            without_route=self.without_route + float(self.trips[:, ~keep].sum()),
            stranded=(*self.stranded, *(f"{start}→{end}" for start, end in ends)),
        )

    def open_to_classes(self, routes: RouteSet, instance: Instance) -> Self:
        """Without the trips of a class that may use none of its pair's routes, here or today."""
        trips, stranded, nodes = self.trips.copy(), [*self.stranded], instance.network.nodes
        for when, closed in (("", instance.closed), (" today", instance.as_today.closed)):
            for travellers, own, links in zip(instance.classes, trips, closed, strict=True):
                cut = (routes.least_costs(CLOSED * links) >= CLOSED) & (own > 0)
                ends = zip(nodes[self.origin[cut]], nodes[self.destination[cut]], strict=True)
                name = travellers.group or travellers.name
                stranded += (f"{start}→{end} for {name}{when}" for start, end in ends)
                own[cut] = 0.0
        lost = self.without_route + float((self.trips - trips).sum())
        return replace(self, trips=trips, without_route=lost, stranded=(*dict.fromkeys(stranded),))


def _same(first: np.ndarray, second: np.ndarray) -> Mask:
    if first.dtype.kind != second.dtype.kind:
        first, second = first.astype(str), second.astype(str)
    return first == second


class Settled(NamedTuple):
    """Tolls that a generated route set was grown under, or None for those of eq. 14, and the class
    link flows that were found under them. With ``today``, that was on today's other roads."""

    tolls: Floats | None
    flows: Floats | None = None
    today: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """An instance with a fixed route set, on which every pair has a route.

    Demand is q = ``demand_scale`` × D(S − ``pivot_cost``). The pivot cost S₀ is 0 until a solver
    has found today's costs for a pivoted instance, and with them the ``pivot_flows``.
    A generated set meets its route gap under the toll tables that are ``settled``. A choice model
    that is ``ordered`` sorts routes by the link ``lengths``, under which no two tie. They are kept
    here so that a small change in the instance, as for a derivative, leaves the order alone.
    """

    instance: Instance
    pairs: Pairs
    routes: RouteSet
    pivot_cost: Floats
    pivot_flows: Floats | None = None
    settled: tuple[Settled, ...] = ()
    lengths: Floats | None = None

    @classmethod
    def of(cls, instance: Instance, pairs: Pairs | None = None) -> Self:
        """The problem on the routes that the instance's rule gives at free flow."""
        pairs = pairs or Pairs.of(instance)
        network, lengths = instance.network, None
        demand = pairs.origin, pairs.destination, pairs.trips.sum(axis=0)
        routes = instance.route_rule.serving(network, instance.closures, *demand)
        if instance.choice.ordered:
            lengths = untied(
                ticks(network.free_flow_time), ranks(network, *demand, instance.closures)[1]
            )
        if not (routed := routes.counts > 0).all():
            pairs, routes = pairs.select(routed, instance), routes.select(routed)
        if np.any(instance.closures):
            pairs = pairs.open_to_classes(routes, instance)
        return cls(instance, pairs, routes, np.zeros_like(pairs.trips), lengths=lengths)

    def __repr__(self) -> str:
        return f"<Problem {self.instance.name}: {self.route_count:,.0f} routes>"

    @property
    def known_flows(self) -> list[Floats]:
        """The equilibria that were found on the way to this problem, as starts for a solver."""
        found = (self.pivot_flows, *(table.flows for table in self.settled))
        return [flows for flows in found if flows is not None]

    @cached_property
    def route_count(self) -> float:
        """The number of routes, listed or not."""
        return float(self.routes.counts.sum())

    @cached_property
    def terms(self) -> float:
        """The size of the choice model over all classes. For logit, routes times classes."""
        return sum(choice.terms(self.routes.counts) for choice in self.instance.choices)

    @cached_property
    def listed(self) -> ListedRoutes:
        """The routes one by one."""
        if self.route_count > MAX_LISTED_ROUTES or self.terms > MAX_TERMS:
            raise TooLargeError(
                f"{self.instance.choice.name} choice must list {self.route_count:,.0f} routes, in "
                f"{self.terms:,.0f} terms. The limits are {MAX_LISTED_ROUTES:,} and {MAX_TERMS:,}. "
                'Use routes.kind = "generated" with a larger routes.gap, or logit, which needs no '
                "list on generated or efficient routes."
            )
        return self.routes.listed()

    @cached_property
    def usable(self) -> Mask:
        """Which of the listed routes each class may take."""
        return np.array([self.listed.incidence @ own == 0 for own in self.instance.closed])

    @cached_property
    def levels(self) -> tuple[list[Nests], ...]:
        """Each class's choice model on the listed routes that it may take."""
        instance = self.instance
        kinds = list(zip(instance.choices, map(bytes, instance.closed), strict=True))
        first = [kinds.index(kind) for kind in kinds]
        levels = {m: self._levels_of(m) for m in set(first)}
        return tuple(levels[m] for m in first)

    def _levels_of(self, m: int) -> list[Nests]:
        routes, choice, network = self.listed, self.instance.choices[m], self.instance.network
        if self.lengths is None and not self.instance.closed[m].any():
            return choice.levels(routes, network)
        # No nest may be empty, so a pair with no route for the class, and no trips, keeps one.
        keep = self.usable[m].copy()
        keep[routes.first[:-1]] |= np.bincount(routes.pair, keep) == 0
        kept = np.flatnonzero(keep)
        if self.lengths is not None:
            kept = kept[np.lexsort(((routes.incidence @ self.lengths)[kept], routes.pair[kept]))]
        levels = choice.levels(routes.only(kept), network)
        renumbered = [replace(own, member=kept[own.member]) for own in levels[:1]]
        return [*renumbered, *levels[1:]]

    @cached_property
    def demand_scale(self) -> Floats:
        """The trip table, scaled under pivoting so that it is the demand at today's cost."""
        if not self.instance.pivot:
            return self.pairs.trips
        return self.pairs.trips / np.array([[curve.share(0.0)] for curve in self.instance.curves])

    def demand(self, costs: Floats) -> Floats:
        """q = D(S), by class and pair."""
        return self._by_class([curve.share for curve in self.instance.curves], costs)

    def demand_slope(self, costs: Floats) -> Floats:
        """D'(S), by class and pair."""
        return self._by_class([curve.slope for curve in self.instance.curves], costs)

    def surplus(self, costs: Floats) -> Floats:
        """Each class's consumer surplus at these expected costs."""
        return self.pair_surplus(costs).sum(axis=1)

    def pair_surplus(self, costs: Floats) -> Floats:
        """The same, by class and pair."""
        return self._by_class([curve.surplus for curve in self.instance.curves], costs)

    def _by_class(self, formulas: list, costs: Floats) -> Floats:
        values = costs - self.pivot_cost
        values[self.pairs.trips == 0] = 0.0  # A class with no route has a cost beyond all bounds.
        for row, formula, scale in zip(values, formulas, self.demand_scale, strict=True):
            np.multiply(scale, formula(row), out=row)
        return values

    @property
    def today(self) -> Self:
        """The same routes and demand on today's roads."""
        today = self.instance.as_today
        return self if today is self.instance else replace(self, instance=today)

    def with_fixed_demand(self, factor: float = 1.0) -> Self:
        """The same routes, with this multiple of the trip table travelling whatever the cost."""
        rule = self.instance.route_rule
        return replace(
            self,
            instance=replace(self.instance, demand=Fixed(), routes=rule, pivot=False),
            pairs=replace(self.pairs, trips=factor * self.pairs.trips),
            pivot_cost=np.zeros_like(self.pivot_cost),
            pivot_flows=None,
            settled=(),
        )
