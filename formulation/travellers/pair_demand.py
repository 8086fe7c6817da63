"""Demand: the trips of every class and pair, as one function of all their costs S.

The surplus is convex in S, and its gradient is −q. That is all that the solvers need to know.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.travellers import nests
from pigou.formulation.travellers.demand import DemandCurve
from pigou.formulation.travellers.shifts import Tree


class Coupling(NamedTuple):
    """What the pairs of each nest do to each other: each gets ``gets`` times the sum over its nest
    of ``gives`` times their change. It is for one class and level."""

    row: int
    pairs: Ints | slice
    nest: Ints
    gets: Floats
    gives: Floats


@dataclass(frozen=True, eq=False)
class Slope:
    """A derivative of the trips, as a linear function of a change by class and pair."""

    own: Floats
    couplings: Sequence[Coupling] = ()

    def __call__(self, change: Floats) -> Floats:
        change = np.broadcast_to(change, self.own.shape)
        own = self.own * change
        return own + self.between(change) if self.couplings else own

    def between(self, change: Floats) -> Floats:
        """The part that comes through the nests."""
        result = np.zeros_like(self.own)
        for m, pairs, nest, gets, gives in self.couplings:
            result[m, pairs] += gets * np.bincount(nest, gives * change[m, pairs])[nest]
        return result

    @property
    def transposed(self) -> "Slope":
        """The same with rows and columns exchanged."""
        return Slope(self.own, [c._replace(gets=c.gives, gives=c.gets) for c in self.couplings])


@dataclass(frozen=True, eq=False)
class Demand:
    """Each class's curve acts on the tops of its tree, whose nests share the trips out among hours,
    modes and destinations. With no such choice open, each pair is a top.

    Attributes:
        table: The trips by class and pair in the trip table.
        pivot: S₀, today's costs. Curves and nests answer to S − S₀.
        pivoted: Whether the table is the demand at S₀. If not, it multiplies the curve as it is.
    """

    curves: Sequence[DemandCurve]
    trees: Sequence[Tree]
    table: Floats
    pivot: Floats
    pivoted: bool

    @property
    def nested(self) -> bool:
        """Whether any pair's trips depend on another's cost."""
        return any(tree.levels for tree in self.trees)

    @property
    def elastic(self) -> bool:
        """Whether trips depend on costs at all."""
        return self.nested or any(curve.elastic for curve in self.curves)

    @property
    def chokes(self) -> bool:
        """Whether trips reach 0 at some cost, and have a kink there."""
        return any(curve.chokes for curve in self.curves)

    @cached_property
    def scales(self) -> list[Floats]:
        """What each class's curve is multiplied by at each top."""
        both = zip(self.trees, self.curves, strict=True)
        return [tree.tops / (curve.share(0.0) if self.pivoted else 1.0) for tree, curve in both]

    @cached_property
    def scale(self) -> Floats:
        """The table, in the same measure."""
        return self.table / np.array([[c.share(0.0) if self.pivoted else 1.0] for c in self.curves])

    def at(self, costs: Floats) -> "Chosen":
        """What travellers do at these costs."""
        # A class with no route has a cost beyond all bounds.
        change = np.where(self.table > 0, costs - self.pivot, 0.0)
        parts = zip(self.curves, self.trees, self.scales, change, strict=True)
        return Chosen(self, [_Class(*own) for own in parts])

    def trips(self, costs: Floats) -> Floats:
        """q, by class and pair."""
        return self.at(costs).trips

    def surplus(self, costs: Floats) -> Floats:
        """Each class's consumer surplus."""
        return self.at(costs).surplus

    def respond(self, costs: Floats) -> Slope:
        """The derivative of the trips in the costs. It is its own transpose."""
        return self.at(costs).respond


class _Class:
    """One class's choices at some costs: up its tree to the tops, and down again to its cells."""

    def __init__(self, curve: DemandCurve, tree: Tree, scale: Floats, change: Floats) -> None:
        self.curve, self.tree, self.scale = curve, tree, scale
        cells = np.concatenate([change[tree.pairs], np.zeros(len(tree.transit))])
        above, self.shares = nests.choose(tree.levels, cells)
        self.top_costs = [cells, *above][-1]

    @cached_property
    def parts(self) -> list[Floats]:
        """Each cell's share of its nest, level by level."""
        return self.tree.parts(self.shares)

    @cached_property
    def cells(self) -> Floats:
        """The trips by car, and then by transit."""
        return self.tree.shared_out(self.scale * self.curve.share(self.top_costs), self.parts)

    @cached_property
    def top_surplus(self) -> Floats:
        return self.scale * self.curve.surplus(self.top_costs)

    def by_level(self) -> list[Floats]:
        """How the trips of each cell by car move with its own cost, and then with that of its nest
        level by level: by (λ below − λ above) q. At the top, the curve's slope is −λ q."""
        cars, rates = self.tree.cars, [0.0, *self.tree.rates, 0.0]
        slopes = [(below - above) * self.cells[cars] for below, above in pairwise(rates)]
        top = self.scale * self.curve.slope(self.top_costs)
        return [*slopes[:-1], slopes[-1] + self.tree.shared_out(top, self.parts)[cars]]


@dataclass(frozen=True, eq=False)
class Chosen:
    """The demand at some costs. Each array has a row a class and a column a pair."""

    demand: Demand
    classes: Sequence[_Class]

    def _by_pair(self, cells: Iterable[Floats]) -> Floats:
        values = np.zeros_like(self.demand.table)
        for row, tree, own in zip(values, self.demand.trees, cells, strict=True):
            row[tree.pairs] = own[tree.cars]
        return values

    @cached_property
    def trips(self) -> Floats:
        """q."""
        return self._by_pair(own.cells for own in self.classes)

    @property
    def surplus(self) -> Floats:
        """Each class's consumer surplus."""
        return np.array([own.top_surplus.sum() for own in self.classes])

    @property
    def pair_surplus(self) -> Floats:
        """The same by pair. That of a nest is shared among its pairs by today's trips."""
        return self._by_pair(own.tree.among_cars(own.top_surplus) for own in self.classes)

    def transit(self, today: Floats) -> Floats:
        """What becomes of today's trips by transit, by class and cell."""
        trips = today.copy()
        for row, own in zip(trips, self.classes, strict=True):
            row[own.tree.transit] = own.cells[own.tree.cars.stop :]
        return trips

    @property
    def sensitivity(self) -> Floats:
        """κ for the proof: how readily each class changes its trips for a unit of money."""
        return np.array(
            [
                max([own.curve.sensitivity(own.top_costs[own.scale > 0]), *own.tree.rates])
                for own in self.classes
            ]
        )

    @cached_property
    def respond(self) -> Slope:
        """The derivative of the trips in the costs."""
        slopes = [own.by_level() for own in self.classes]
        own = self._by_pair(first for first, *_ in slopes)
        return Slope(own, self._couplings(slopes, [own.parts for own in self.classes]))

    @cached_property
    def grow(self) -> Slope:
        """The derivative of the trips in the logarithm of each cell of the table."""
        slopes = [own.by_level() for own in self.classes]
        moved = [own.tree.costs_by_table(own.shares) for own in self.classes]
        return Slope(self.trips, self._couplings(slopes, moved))

    def _couplings(self, slopes: list[list[Floats]], gives: list[list[Floats]]) -> list[Coupling]:
        return [
            Coupling(m, tree.pairs, nest[tree.cars], slope, given[tree.cars])
            for m, tree in enumerate(self.demand.trees)
            for nest, slope, given in zip(tree.nest_of, slopes[m][1:], gives[m], strict=True)
        ]
