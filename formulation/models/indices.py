"""The names and starting values that all blocks of one model share."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pigou.formulation.algebra import Value
from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task
from pigou.formulation.travellers import nests

Cell = tuple[str, Any, Any]
"""A class, an origin and a destination."""


class Layout:
    """Where a model's indices lie in the problem's arrays.

    A model names classes and links as the user does, and with periods as in ``37@peak``. It leaves
    out cells without trips and links that no route uses, unless routes are still to be generated.

    Attributes:
        classes: Each class's row, by name.
        links, congestible: The position of each link, or of each whose flow causes delay, by id.
        cells: The row and pair of each (class, origin, destination).
        delay: Each link's delay function, by id.
        flows: The class link flows to start from.
        tolls, costs: The tolls and the class link costs at those flows.
    """

    def __init__(self, task: Task) -> None:
        assert task.start is not None
        self.task, self.problem, self.instance = task, task.problem, task.problem.instance
        self.charges = task.charges or task.among_optimal
        self.flows = task.start * ~self.instance.closed
        self.tolls, self.costs = task.tolls_at(self.flows), task.costs_at(self.flows)
        self.routes = self.problem.listed_at(self.costs)
        network, pairs = self.instance.graph, self.problem.pairs
        self.classes = {c.name: m for m, c in enumerate(self.instance.classes)}
        grows, supply = self.instance.generates_routes, self.instance.supply
        used = np.arange(network.size) if grows else np.unique(self.routes.links)
        if not supply.separable:  # Background traffic may be delayed where no route goes.
            used = np.union1d(used, np.flatnonzero(supply.background))
        self.links = dict(zip(network.link_labels[used].tolist(), used.tolist(), strict=True))
        self.congestible = {a: at for a, at in self.links.items() if network.causes_delay[at]}
        self.delay = {a: supply.delay.link(at) for a, at in self.links.items()}
        ends = [network.node_labels[own].tolist() for own in (pairs.origin, pairs.destination)]
        self.cells: dict[Cell, tuple[int, int]] = {
            (name, ends[0][w], ends[1][w]): (m, w)
            for name, m in self.classes.items()
            for w in np.flatnonzero(pairs.trips[m]).tolist()
        }

    def __deepcopy__(self, memo: Any) -> "Layout":
        """A clone of a model shares its layout, which never changes."""
        return self

    def with_routes(self, problem: Problem, route_links: list[list[Any]]) -> "Layout":
        """The layout after routes were added to a built model. ``routes`` stays as it was built."""
        grown = copy(self)
        grown.task, grown.problem = replace(self.task, problem=problem), problem
        grown.route_links = route_links
        return grown

    @property
    def has_shares(self) -> bool:
        """Whether costs settle the routes' shares. Under deterministic choice they do not."""
        return all(self.problem.levels)

    def effective(self, cars: Mapping[Any, Value]) -> dict[Any, Value]:
        """u = A x on every link, from the cars on those that cause delay."""
        return self._applied(self.instance.supply.effective, cars)

    def caused(self, costs: Mapping[Any, Value]) -> dict[Any, Value]:
        """Aᵀ c on every link."""
        return self._applied(self.instance.supply.caused, costs)

    def _applied(
        self, linear: Callable[[Any], Any], terms: Mapping[Any, Value]
    ) -> dict[Any, Value]:
        """A linear map of arrays by link, applied to terms by id. A link without one counts 0."""
        network = self.instance.graph
        matrix = sparse.coo_array(linear(sparse.eye_array(network.size, format="csr")))
        rows, columns = (network.link_labels[at].tolist() for at in matrix.coords)
        sums: dict[Any, Value] = dict.fromkeys(self.links, 0.0)
        for a, b, weight in zip(rows, columns, matrix.data.tolist(), strict=True):
            if a in sums and b in terms:
                sums[a] += weight * terms[b]
        return sums

    def payment(self, name: str, a: Any) -> float:
        """What a vehicle of a class pays on a link at the start."""
        return float(self._payments[self.classes[name], self.links[a]])

    def link_costs(self, times: Floats, tolls: Floats) -> Floats:
        """The class link costs as coefficients. A closed link carries nothing, and costs 0."""
        return self.instance.link_costs(times, tolls) * ~self.instance.closed

    @cached_property
    def _payments(self) -> Floats:
        return self.instance.payments(self.tolls)

    @cached_property
    def route_links(self) -> list[list[Any]]:
        """The link ids of each route."""
        ids = self.instance.graph.link_labels[self.routes.links]
        return [links.tolist() for links in np.split(ids, self.routes.start[1:-1])]

    @cached_property
    def owners(self) -> list[list[Ints]]:
        """For each class, the pair of each route, and then that of each nest level by level."""
        owners = [[self.routes.pair] for _ in self.classes]
        for own, levels in zip(owners, self.problem.levels, strict=True):
            for level in levels:
                own.append(own[-1][level.member[level.start[:-1]]])
        return owners

    def routes_of(self, m: int) -> Ints:
        """The routes that a class may take, of the pairs where it has trips."""
        travels = self.problem.pairs.trips[m, self.routes.pair] > 0
        return np.flatnonzero(travels & self.problem.usable[m])

    def open_links(self, name: str) -> list[tuple[Any, int]]:
        """The id and position of each link that a class may use."""
        closed = self.instance.closed[self.classes[name]]
        return [(a, at) for a, at in self.links.items() if not closed[at]]

    def items(self, m: int, height: int) -> Iterator[tuple[int, float]]:
        """Each route (height 0) or nest that this class travels by, with its cell's size."""
        pairs = self.owners[m][height]
        used = np.flatnonzero(self.problem.pairs.trips[m, pairs]) if height else self.routes_of(m)
        return zip(used.tolist(), self.trip_unit[m, pairs[used]].tolist(), strict=True)

    @cached_property
    def choices(self) -> list[tuple[list[Floats], list[Floats]]]:
        """For each class at the start, the costs and shares of its nests level by level."""
        by_class = zip(self.problem.levels, self.costs, strict=True)
        return [nests.choose(levels, self.routes.incidence @ costs) for levels, costs in by_class]

    @cached_property
    def route_shares(self) -> Floats:
        """Under deterministic choice, each class's split at the start: by each route's least link
        flow, and a little unevenly, so that symmetry cannot hold IPOPT on a saddle."""
        routes = self.routes
        least = np.minimum.reduceat(self.flows[:, routes.links], routes.start[:-1], axis=1)
        weight = (least + 1e-9 * self.cell_unit) * np.random.default_rng(0).lognormal(
            0, 0.2, least.shape
        )
        return weight / np.add.reduceat(weight, routes.first[:-1], axis=1)[:, routes.pair]

    @cached_property
    def expected_costs(self) -> Floats:
        """S at the start."""
        if not self.has_shares:
            return np.array([self.routes.least_costs(costs) for costs in self.costs])
        return np.array([costs[-1] for costs, _ in self.choices])

    @cached_property
    def trips(self) -> Floats:
        """q at the start, kept inside its bounds."""
        demand = self.problem.demand
        greatest = np.array([[min(curve.greatest_share, 1e6)] for curve in demand.curves])
        most = 0.999 * greatest * demand.scale
        return demand.trips(self.expected_costs).clip(1e-3 * self.trip_unit, most)

    @cached_property
    def trip_unit(self) -> Floats:
        """The size of each cell's trips, by which they are scaled.

        Cost can deter all but a tiny share of the trip table, so the size is the demand at the
        start. Under deterministic choice the start is too rough for that.
        """
        table, trips = self.problem.demand.scale, self.problem.demand.trips(self.expected_costs)
        if not self.has_shares or not trips.any():
            return table
        return np.maximum(trips, 0.01 * table * trips.sum() / table.sum())

    @cached_property
    def flow_unit(self) -> Floats:
        """The size of each link's flow, by which it is scaled."""
        x = self.instance.pce @ self.flows
        return np.maximum(x, 0.1 * x[list(self.links.values())].mean() or self.cell_unit)

    @cached_property
    def cell_unit(self) -> float:
        """The mean trips of a cell, by which the objective is scaled."""
        return float(self.trip_unit.sum()) / len(self.cells)

    @cached_property
    def trip_cost(self) -> float:
        """What a trip costs at the start, on average."""
        trips = self.problem.pairs.trips
        least = np.array([self.routes.least_costs(abs(costs)) for costs in self.costs])
        return float(np.vdot(trips, least) / trips.sum()) or 1.0

    @property
    def cost_unit(self) -> float:
        """The money by which costs are scaled: a small part of a trip's, so that IPOPT's tolerance
        is the same in any currency, and stays above rounding on a jammed network."""
        return self.trip_cost / 20
