"""A problem: an instance with its pairs and routes worked out, which is what solvers take."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask, find, widened
from pigou.formulation.errors import InputError, TooLargeError
from pigou.formulation.instance import Instance
from pigou.formulation.network.graph import listed_turns
from pigou.formulation.network.ranks import ranks
from pigou.formulation.pairs import Pairs, nested_trees
from pigou.formulation.routes.gates import Gate
from pigou.formulation.routes.rules import Generated
from pigou.formulation.routes.sets import MAX_LISTED_ROUTES, ListedRoutes, RouteSet, ticks
from pigou.formulation.routes.shortest import untied
from pigou.formulation.routes.trees import RouteTrees
from pigou.formulation.travellers.nests import Nests
from pigou.formulation.travellers.pair_demand import Demand
from pigou.formulation.travellers.shifts import Tree

MAX_TERMS = 50_000_000


class Settled(NamedTuple):
    """Tolls that a generated route set was grown under, or None for those of eq. 14, and the class
    link flows that were found under them. With ``today``, that was on today's other roads."""

    tolls: Floats | None
    flows: Floats | None = None
    today: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """An instance with a fixed route set, on which every pair has a route.

    Under stochastic choice ``routes`` never has the arcs of gates, and ``paying`` adds them.
    Demand answers to S − ``pivot_cost``. The pivot cost S₀ is 0 until a solver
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
        instance, pairs = instance.without_gates, pairs or Pairs.of(instance)
        network, lengths = instance.graph, None
        demand = pairs.origin, pairs.destination, pairs.trips.sum(axis=0)
        routes = instance.route_rule.turning(network, instance.closures, *demand)
        if instance.choice.ordered:
            lengths = untied(
                ticks(network.free_flow_time), ranks(network, *demand, instance.closures)[1]
            )
        if not (routed := routes.counts > 0).all():
            if network is not instance.network and not instance.allow_no_route:
                _refuse_bans(instance, pairs.origin[~routed], pairs.destination[~routed])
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
        routes = self.routes.listed()
        return self.instance.gating.paying(routes) if self._lacks_gates else routes

    @property
    def _lacks_gates(self) -> bool:
        return bool(self.instance.gates) and self.instance.choice.stochastic

    def listed_at(self, costs: Floats) -> ListedRoutes:
        """The same, where each route pays a capped charge as these link costs make it."""
        if self._lacks_gates and any((gating := self.instance.gating).capped):
            return gating.paying(self.listed, np.atleast_2d(costs).sum(axis=0))
        return self.listed

    def paying(self, costs: Floats) -> RouteSet:
        """The routes with the arcs that they pay at these link costs, listed only if need be."""
        if not self._lacks_gates:
            return self.routes
        if isinstance(self.routes, RouteTrees) and not any(self.instance.gating.capped):
            return self.instance.gating.on_trees(self.routes)
        return self.listed_at(costs)

    def with_gates(self, gates: tuple[Gate, ...]) -> Self:
        """The same routes and demand under these charges on a trip, in place of any others."""
        if gates == self.instance.gates:
            return self
        instance, routes = replace(self.instance, gates=gates), self.routes
        gating, size = instance.gating, instance.network.graph.size
        on_trees = isinstance(routes, RouteTrees) and not any(gating.capped)
        if (
            gates
            and not (instance.generates_routes or on_trees)
            and self.route_count > MAX_LISTED_ROUTES
        ):
            raise TooLargeError(
                f"this charge on a trip needs a list of routes, and {self.route_count:,.0f} are "
                f'past the limit of {MAX_LISTED_ROUTES:,}. Use routes.kind = "generated", with a '
                "larger routes.gap for a cap, or deterministic choice."
            )
        if not instance.choice.stochastic:
            routes = self.instance.gating.each_once(routes.listed())
            routes = (gating.paying if instance.generates_routes else gating.every_way)(routes)

        def moved(table: Floats | None) -> Floats | None:
            return None if table is None else widened(table[..., :size], gating.graph.size)

        settled = tuple(
            Settled(moved(tolls), moved(flows), today)
            for tolls, flows, today in self.settled
            if tolls is None or not tolls[..., size:].any()
        )
        flows = moved(self.pivot_flows)
        return replace(self, instance=instance, routes=routes, pivot_flows=flows, settled=settled)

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

    @cached_property
    def route_sensitivity(self) -> Floats:
        """How readily each class changes its route for a unit of money."""
        choices = enumerate(self.instance.choices)
        return np.array([own.sensitivity(partial(self._levels_of, m)) for m, own in choices])

    def _levels_of(self, m: int) -> list[Nests]:
        choice, network = self.instance.choices[m], self.instance.network.graph
        routes = self.listed.within(network.size)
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
    def demand(self) -> Demand:
        """The trips as a function of the pairs' costs."""
        instance, table = self.instance, self.pairs.trips
        shifts = any(instance.shift_rates)
        trees = nested_trees(instance, self.pairs) if shifts else [*map(Tree.flat, table)]
        return Demand(instance.curves, trees, table, self.pivot_cost, instance.pivot)

    @property
    def today(self) -> Self:
        """The same routes and demand on today's roads."""
        today = self.instance.as_today
        return self if today is self.instance else replace(self, instance=today)

    def with_fixed_demand(self, factor: float = 1.0) -> Self:
        """The same routes, with this multiple of the trip table travelling whatever the cost."""
        return replace(
            self,
            instance=self.instance.with_fixed_demand,
            pairs=replace(self.pairs, trips=factor * self.pairs.trips),
            pivot_cost=np.zeros_like(self.pivot_cost),
            pivot_flows=None,
            settled=(),
        )


def _refuse_bans(instance: Instance, origin: Ints, destination: Ints) -> None:
    """Name a ban that leaves one of these pairs with no route at all, if there is one."""
    network, wanted = instance.network, (origin, destination, np.ones(len(origin)))
    legal = Generated().serving(network.graph, instance.closures, *wanted)
    free = (
        Generated().serving(network, [*map(instance.on_links, instance.closures)], *wanted).listed()
    )
    first, second, minutes = listed_turns(network)
    for k in np.flatnonzero(legal.counts[free.pair] == 0).tolist():
        links, w = np.array(free.route(k)), free.pair[k]
        rows = find(first * network.size + second, links[:-1] * network.size + links[1:])
        row = next(own for own in rows if own >= 0 and minutes[own] == np.inf)
        raise InputError(
            f"turn bans cut off {network.node_labels[origin[w]]}→"
            f"{network.node_labels[destination[w]]}: its quickest route needs "
            f"{network.turns.describe(row % len(network.turns.minutes))}. To go on without such "
            'trips, set allow = "no-route".'
        )
