"""The pairs that have trips, and the trees in which their travellers choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats, Ints, Mask
from pigou.formulation.errors import InputError, some
from pigou.formulation.instance import Instance
from pigou.formulation.routes.sets import RouteSet
from pigou.formulation.travellers.demand import Trips
from pigou.formulation.travellers.shifts import Tree

MOST_WITHOUT_ROUTE = 0.01
"""The share of the trips that may have no route."""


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
        return cls.in_tables(instance, instance.tables).loaded(instance)

    @classmethod
    def in_tables(cls, instance: Instance, tables: Sequence[Trips | None]) -> Self:
        """The same for one of these tables a class. There may be none."""
        network, nodes = instance.network, instance.network.nodes
        within = lost = 0.0
        absent: dict[str, None] = {}
        cells = [(np.zeros(0, int), np.zeros((len(tables), 0)))]
        for table in filter(None, dict.fromkeys(tables)):
            owners = zip(instance.classes, tables, strict=True)
            shares = np.array([c.share * (own is table) for c, own in owners])
            start, end = (
                network.locate(own, table.period) for own in (table.origin, table.destination)
            )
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

    def loaded(self, instance: Instance) -> Self:
        """These pairs, or an error if no trip is left, or too many have no route."""
        if len(self.origin) == 0 or (self.without_route and not self.trips.any()):
            raise InputError(" ".join(["no trip can be loaded.", *self.remarks()]))
        share = self.without_route / (self.without_route + self.trips.sum() or 1.0)
        if share > MOST_WITHOUT_ROUTE and not instance.allow_no_route:
            raise InputError(
                f"{self.warnings()[0]} That is {share:.1%} of all, so a link or a zone may be "
                'missing. To go on without them, set allow = "no-route", or in Python give the '
                "instance allow_no_route=True."
            )
        return self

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
        nodes = instance.network.node_labels
        ends = zip(nodes[self.origin[~keep]], nodes[self.destination[~keep]], strict=True)
        return replace(
            self,
            origin=self.origin[keep],
            destination=self.destination[keep],
            trips=self.trips[:, keep],
            without_route=self.without_route + float(self.trips[:, ~keep].sum()),
            stranded=(*self.stranded, *(f"{start}→{end}" for start, end in ends)),
        ).loaded(instance)

    def open_to_classes(self, routes: RouteSet, instance: Instance) -> Self:
        """Without the trips of a class that may use none of its pair's routes, here or today."""
        trips, stranded, nodes = self.trips.copy(), [*self.stranded], instance.network.node_labels
        for when, closed in (("", instance.closed), (" today", instance.as_today.closed)):
            for travellers, own, links in zip(instance.classes, trips, closed, strict=True):
                cut = (routes.least_costs(CLOSED * links) >= CLOSED) & (own > 0)
                ends = zip(nodes[self.origin[cut]], nodes[self.destination[cut]], strict=True)
                name = travellers.family
                stranded += (f"{start}→{end} for {name}{when}" for start, end in ends)
                own[cut] = 0.0
        lost = self.without_route + float((self.trips - trips).sum())
        stranded = [*dict.fromkeys(stranded)]
        return replace(self, trips=trips, without_route=lost, stranded=tuple(stranded)).loaded(
            instance
        )


def _same(first: np.ndarray, second: np.ndarray) -> Mask:
    if first.dtype.kind != second.dtype.kind:
        first, second = first.astype(str), second.astype(str)
    return first == second


@lru_cache(maxsize=2)
def transit_of(instance: Instance) -> Pairs:
    """Today's trips by other modes, as pairs of their own."""
    transit = Pairs.in_tables(instance, instance.transit_tables)
    if transit.stranded:
        raise InputError(f"transit: the network has no {some(transit.stranded)}")
    return transit


@lru_cache(maxsize=2)
def nested_trees(instance: Instance, pairs: Pairs) -> list[Tree]:
    """Each class's tree. They take a while to build, and serve every route set."""
    transit, zones = transit_of(instance), len(instance.network.original.nodes)
    period, origin = np.divmod(np.r_[pairs.origin, transit.origin], zones)
    keys = {
        "origin": origin,
        "destination": np.r_[pairs.destination, transit.destination] % zones,
        "period": period,
        "mode": np.repeat([0, 1], [len(pairs.origin), len(transit.origin)]),
    }
    return [
        Tree.of(keys, np.r_[own, other], len(own), rates) if rates and own.any() else Tree.flat(own)
        for own, other, rates in zip(pairs.trips, transit.trips, instance.shift_rates, strict=True)
    ]
