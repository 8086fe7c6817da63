"""An instance: everything that a user says about a problem."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask, frozen, widened
from pigou.formulation.costing import Costing
from pigou.formulation.currency import titled
from pigou.formulation.errors import InputError, UnsupportedError, some
from pigou.formulation.network.network import Network
from pigou.formulation.network.periods import Period, in_periods
from pigou.formulation.network.today import TODAY, UNTOLLED, Baseline, Today
from pigou.formulation.routes.gates import Gate, Gating, gating
from pigou.formulation.routes.rules import Generated, RouteRule, usual_routes
from pigou.formulation.travellers.choice import ChoiceModel, Deterministic, Logit
from pigou.formulation.travellers.classes import UserClass, runs
from pigou.formulation.travellers.day import day_table, is_split, open_shifts
from pigou.formulation.travellers.demand import DemandCurve, Exponential, Fixed, Trips
from pigou.formulation.travellers.rates import Rate, per_money
from pigou.formulation.travellers.shifts import USUAL_SHIFTS, Shifts
from pigou.formulation.variant import added

USUAL_CHOICE, CHOICE_FOR_NEW_ROADS = Logit(), Deterministic()
"""An instance that has one of these very objects has stated no choice model."""


@dataclass(frozen=True)
class Source:
    """Where an instance came from.

    Attributes:
        settings: The instance file with overrides and defaults filled in.
        files: The SHA-256 of each file that was read, by absolute path.
        notes: What the readers assumed, such as a unit.
        warnings: What the readers found doubtful.
        built: The instance's fields as they were read. Those replaced since are other objects.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    built: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Instance(Costing):
    """A network, its travellers, and how they behave.

    The arrays by link that it works out, and that its methods take, run over the arcs of ``graph``.

    Attributes:
        trips: The table that the classes share. A campaign needs none.
        choice: By default logit. Logit rewards each twin of a road, so where today's roads are
            others and no class has a θ of its own, the default is deterministic.
        routes: The rule for the route set. By default every route where there are few, and else
            generated ones. Deterministic choice searches the whole network.
        pivot: Whether the trip table is today's traffic, which today's equilibrium then
            reproduces. Otherwise it is the demand at a cost of zero.
        today: Today's tolls and links, where they are not none and the same. It sets ``pivot``,
            and links that exist only today join ``network`` as closed ones.
        currency: A symbol for reports, such as ``"€"``.
        periods: The parts of the day. ``network`` then has its links once for each, in this order,
            and so has every array by link.
        transit: Today's trips by other modes, whose cost does not change. The classes that share
            ``trips`` share it too.
        shift: How readily travellers change their period, mode and destination.
        allow_no_route: Whether to go on when over 1% of the trips have no route.
        gates: Set by a task whose scheme has charges on a trip.
    """

    network: Network
    classes: Sequence[UserClass]
    trips: Trips | None = None
    demand: DemandCurve = field(default_factory=Exponential)
    choice: ChoiceModel = USUAL_CHOICE
    routes: RouteRule | None = None
    pivot: bool = True
    name: str = "instance"
    source: Source = field(default_factory=Source, repr=False)
    today: Today | None = added(None)
    currency: str | None = added(None)
    periods: Sequence[Period] = added(())
    transit: Trips | None = added(None)
    shift: Shifts | None = added(None)
    allow_no_route: bool = added(False)
    gates: tuple[Gate, ...] = added(())

    def __post_init__(self) -> None:
        object.__setattr__(self, "classes", tuple(self.classes))
        object.__setattr__(self, "periods", tuple(self.periods))
        object.__setattr__(self, "network", self._whole_network())
        if self.today is not None:
            object.__setattr__(self, "pivot", True)
        if self.choice is USUAL_CHOICE or self.choice is CHOICE_FOR_NEW_ROADS:
            object.__setattr__(self, "choice", usual_choice(self.classes, self.today))
        if not self.classes:
            raise InputError("an instance needs at least one class")
        groups = {c.group for c in self.classes if c.group}
        names = Counter([*(c.name for c in self.classes), *groups])
        if repeated := [name for name, uses in names.items() if uses > 1]:
            raise InputError(f"these class names are used more than once: {some(repeated)}")
        shares = [c.share for c in self.classes if c.trips is None]
        if self._common_trips is not None and shares and abs(sum(shares) - 1) > 1e-6:
            raise InputError(
                f"the shares of the classes that use the common trip table add up to "
                f"{sum(shares):.7g}, not 1"
            )
        if any(c.cost_per_length for c in self.classes) and not self.network.has_lengths:
            raise InputError("cost_per_length needs a length of at least 0 for every link")
        for curve in self.curves:
            curve.check()
        # So that their faults are refused now:
        _ = self.spreads, self.closed, self.today_tolls, self.as_today, self.shift_rates

    def _whole_network(self) -> Network:
        """With the links that exist only today, and a copy for each period."""
        network = self.network
        if self.today and self.today.network:
            if any(own.delay or own.background is not None for own in self.periods):
                raise UnsupportedError(
                    "today's links cannot be others where the periods have times, capacities or "
                    "background traffic of their own. Give the periods only their hours."
                )
            completed = self.today.completed(network.original)
            network = network if completed is network.original else completed
        return in_periods(network, self.periods)

    @property
    def graph(self) -> Network:
        """What solvers see: the links, and after them any arcs for turns and for gates."""
        return self.gating.graph if self.gates else self.network.graph

    @cached_property
    def gating(self) -> Gating:
        """The arcs of ``gates``, and how routes come by them."""
        return (gating if self.gates else Gating)(self.network, self.gates)

    @property
    def without_gates(self) -> "Instance":
        """As the user gave it."""
        return replace(self, gates=()) if self.gates else self

    def on_arcs(self, table: Any) -> Any:
        """A table by link with 0 on the graph's other arcs. Any other comes back as it is."""
        if np.shape(table)[-1:] != (self.network.size,) or self.graph is self.network:
            return table
        return widened(table, self.graph.size)

    def on_links(self, table: Any) -> Any:
        """A table by arc without the arcs that are no link."""
        return table[..., : self.network.size]

    @cached_property
    def route_rule(self) -> RouteRule:
        """``routes``, or else the default."""
        if self.routes or not (self.choice.stochastic and self.has_demand):
            return self.routes or Generated()
        tables = [table for table in dict.fromkeys(self.tables) if table]
        origins = np.concatenate([own.origin[own.volume > 0] for own in tables])
        destinations = np.concatenate([own.destination[own.volume > 0] for own in tables])
        return usual_routes(self.network.original, origins, destinations)

    @property
    def generates_routes(self) -> bool:
        """Whether each solve grows its own route set. Deterministic choice leaves dear routes
        unused, so to it a set without a cheaper route is as good as all routes."""
        return not self.choice.stochastic and isinstance(self.route_rule, Generated)

    @cached_property
    def named(self) -> dict[str, Ints]:
        """Where each class that results name stands among ``classes``."""
        return {self.classes[own[0]].label: own for own in runs(self.classes)}

    @cached_property
    def spreads(self) -> list[Ints]:
        """Where the slices of each continuous spread stand. All spreads have equally many."""
        return [own for own in self.named.values() if len(own) > 1]

    def on_own_slices(self, table: Any, *, flows: bool = False) -> Any:
        """Tolls or flows by class and link, from a table that cuts the spreads into more or fewer
        slices, or leaves them whole. Any other table comes back as it is."""
        rows = len(table) if np.ndim(table) == 2 else 0
        more, odd = divmod(rows - len(self.named), len(self.spreads) or 1)
        if not self.spreads or more < 0 or odd or (flows and rows == len(self.classes)):
            return table
        sizes = [1 + more * (len(own) > 1) for own in self.named.values()]
        parts = []
        for own, given in zip(self.named.values(), np.split(table, np.cumsum(sizes)), strict=False):
            mix = self.class_mix[own]
            if flows:
                parts.append(np.outer(mix / (mix.sum() or 1.0), given.sum(axis=0)))
            elif np.allclose(given, given[0], 1e-12, 0, equal_nan=True):
                parts.append(given[[0] * len(own)])
            else:
                cause = "its slices must all pay the same, unless it is given points"
                raise InputError(f"class {self.classes[own[0]].label!r}: {cause}")
        return np.vstack(parts)

    @property
    def mix_is_unique(self) -> bool:
        """Whether given tolls settle each class's flow on a link, and not only the total. Under
        deterministic choice, classes can trade places on tied routes."""
        return self.choice.stochastic or len(self.classes) == 1

    @property
    def baseline(self) -> Baseline:
        """The name of what gains are over."""
        return TODAY if self.today else UNTOLLED

    def in_money(self, title: str) -> str:
        """The title of some figures of money, with the currency if there is one."""
        return titled(title, self.currency)

    @property
    def as_today(self) -> "Instance":
        """The same travellers on today's roads, whose links have the same positions."""
        return self._on_other_roads or self

    @cached_property
    def _on_other_roads(self) -> "Instance | None":
        if self.today is None or not self.today.has_other_roads:
            return None
        roads, tolls = (
            self.today.roads(self.network.original),
            Today(self.on_links(self.today_tolls)),
        )
        bans = self.today.bans_on(self.network.original)
        if unknown := bans.keys() - {name for c in self.classes for name in (c.name, c.group)}:
            raise InputError(f"today's bans: no class is {some(sorted(map(repr, unknown)))}")
        classes = [
            replace(c, banned=bans.get(c.name, bans.get(c.family, c.banned))) for c in self.classes
        ]
        stated: dict[str, Any] = {"choice": replace(self.choice), "routes": self.route_rule}
        return replace(self, network=roads, classes=classes, today=tolls, **stated)

    def on_free_links(self, tolls: Floats) -> Floats:
        """What one vehicle pays of these tolls, by class and link, where it pays nothing today."""
        return self.payments(tolls) * (self.payments(self.today_tolls) == 0)

    @cached_property
    def today_tolls(self) -> Floats:
        """What is charged today, in either form of ``payments``."""
        if self.today is None:
            return frozen(np.zeros(self.graph.size))
        today = replace(self.today, tolls=self.on_own_slices(self.today.tolls))
        return frozen(self.on_arcs(today.tolls_on(self.network, len(self.classes))))

    @cached_property
    def closed(self) -> Mask:
        """Which links each class may not use."""
        to_all, banned = self.network.mask(self.network.closed), []
        for own in self.classes:
            try:
                banned.append(self.network.mask(own.banned))
            except InputError as error:
                raise InputError(f"class {own.name!r}: banned: {error}") from None
        return frozen(self.on_arcs(to_all | banned), bool)

    @cached_property
    def closures(self) -> list[Mask]:
        """The distinct rows of ``closed``, here and today. One route set must serve them all."""
        rows = {row.tobytes(): row for row in (*self.closed, *self.as_today.closed)}
        return [row[: self.network.graph.size] for row in rows.values()]

    @cached_property
    def tables(self) -> tuple[Trips | None, ...]:
        """The trip table that each class takes its share of."""
        return self._of_classes("trips", self._common_trips)

    @cached_property
    def transit_tables(self) -> tuple[Trips | None, ...]:
        """The same for today's trips by other modes."""
        common = self._day_table(self.transit, "transit", "transit")
        if common and all(c.trips for c in self.classes):
            raise InputError("every class has trips of its own, so give each its own transit too")
        return self._of_classes("transit", common)

    @cached_property
    def _common_trips(self) -> Trips | None:
        return self._day_table(self.trips, "trips", "trips")

    def _day_table(self, table: Trips | None, what: str, key: str | None = None) -> Trips | None:
        given = [self.trips, self.transit, *(t for c in self.classes for t in (c.trips, c.transit))]
        return day_table(table, self.periods, what, key, split=is_split(self.periods, given))

    def _of_classes(self, key: str, common: Trips | None) -> tuple[Trips | None, ...]:
        own = {getattr(c, key): f"the {key} of class {c.label!r}" for c in self.classes if c.trips}
        whole = {table: self._day_table(table, what) for table, what in own.items()}
        return tuple(whole[getattr(c, key)] if c.trips else common for c in self.classes)

    def with_tables(self, new: Mapping[Trips, Trips]) -> "Instance":
        """The same with each of ``tables`` replaced by another, which holds for the whole day."""
        tables = zip(self.classes, self.tables, self.transit_tables, strict=True)
        classes = [
            replace(c, trips=new[trips], transit=transit) if c.trips and trips else c
            for c, trips, transit in tables
        ]
        return replace(
            self,
            classes=classes,
            trips=self._common_trips and new.get(self._common_trips, self._common_trips),
            transit=self._day_table(self.transit, "transit", "transit"),
            periods=[replace(own, trips=None, transit=None, scale=None) for own in self.periods],
        )

    @property
    def shifts(self) -> dict[str, Rate]:
        """``shift`` with its defaults. Those hold where there is something to shift to."""
        return USUAL_SHIFTS | (self.shift or Shifts()).stated

    @cached_property
    def shift_rates(self) -> tuple[dict[str, float], ...]:
        """For each class, λ per unit of money of the choices that are open to it."""
        return open_shifts(
            self.shift, self.classes, self.transit_tables, len(self.periods), self.pivot
        )

    @cached_property
    def with_fixed_demand(self) -> "Instance":
        """The same travellers, who now make the table's trips whatever they cost."""
        classes = [replace(c, shift=None) if c.shift else c for c in self.classes]
        stated: dict[str, Any] = {"choice": replace(self.choice), "routes": self.route_rule}
        return replace(self, classes=classes, demand=Fixed(), shift=Shifts(0, 0, 0), **stated)

    @property
    def has_demand(self) -> bool:
        """Whether every class has a trip table."""
        return None not in self.tables

    @cached_property
    def curves(self) -> tuple[DemandCurve, ...]:
        """Each class's demand curve, with β per unit of money."""
        return tuple(_of_class(self.demand, "beta", c) for c in self.classes)

    @cached_property
    def choices(self) -> tuple[ChoiceModel, ...]:
        """Each class's choice model, with θ per unit of money."""
        return tuple(_of_class(self.choice, "theta", c) for c in self.classes)

    @cached_property
    def theta(self) -> Floats:
        """θ, by class, under a choice model that has one."""
        return frozen([vars(choice)["theta"] for choice in self.choices])

    @cached_property
    def class_mix(self) -> Floats:
        """Each class's part of all trips."""
        sizes = np.array([c.share for c in self.classes])
        if self.has_demand:
            sizes = sizes * [table.total for table in self.tables if table]
        return frozen(sizes / sizes.sum() if sizes.any() else np.full(len(sizes), 1 / len(sizes)))


def usual_choice(classes: Sequence[UserClass], today: Today | None) -> ChoiceModel:
    """The choice model of an instance that states none."""
    other_roads = today is not None and today.has_other_roads
    is_logit = not other_roads or any(c.theta is not None for c in classes)
    return USUAL_CHOICE if is_logit else CHOICE_FOR_NEW_ROADS


def _of_class(part: Any, name: str, own: UserClass) -> Any:
    """A curve or choice model with its rate, if it has one, as it is for this class."""
    if not hasattr(part, name):
        return part
    rate = getattr(part, name) if getattr(own, name) is None else getattr(own, name)
    rate = per_money(rate, own.value_of_time)
    return replace(part, **{name: rate}) if rate else Fixed()
