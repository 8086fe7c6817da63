"""One charge of a scheme: where it is levied, on whom, and at what levels."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from pigou.formulation.arrays import MAX_AMOUNT, Floats, Ints, Mask
from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import METRES, Network
from pigou.formulation.pricing.place import Place
from pigou.formulation.routes.gates import Gate
from pigou.formulation.variant import added

BY_LENGTH = ("mile", "kilometre", "length")
UNITS = ("passage", "trip", *BY_LENGTH)


@dataclass(frozen=True, eq=False)
class Levels:
    """A charge on a network.

    Attributes:
        basis: The toll on each arc (row) for one unit of each level (column).
        links: Likewise 1 on the links of each level.
        caps: The toll on each arc whatever the levels.
    """

    basis: Any
    links: Any
    caps: Floats
    lower: Floats
    upper: Floats
    names: list[str]


@dataclass(frozen=True, eq=False)
class Charge(Place):
    """A price on some links, which is fixed or else free within bounds.

    Attributes:
        into, out_of, within, links: Where it is levied, as for any ``Place``.
        per: ``"passage"``, ``"mile"``, ``"kilometre"``, ``"length"`` for each unit of the network's
            own lengths, or ``"trip"``: once, however many of its links a trip uses.
        classes: Who pays. One vehicle of a class that is named pays the level. By default all
            pay, and the level is for one car: a vehicle pays it times its ``pce``.
        each: True gives each link a level of its own. With ``links`` it may also be a label for
            each link, and links with the same label share a level.
        lower, upper: The bounds, 0 and none by default. With ``each`` they may differ by link.
        level: Fixes the level.
        periods: When it is levied. By default always. With ``each``, levels differ by period.
        trips_per_payment: How many trips share one payment of a charge per trip.
        cap: The most that a car pays in one trip of a charge by passage or length.
        factors: By a class's name, how many times one vehicle pays what a car does.
    """

    kind = "charge"

    name: str = "charge"
    _: KW_ONLY
    per: str = "passage"
    classes: Any = None
    each: Any = False
    lower: Any = None
    upper: Any = None
    level: float | None = None
    trips_per_payment: float = added(1.0)
    cap: float | None = added(None)
    factors: Mapping[str, float] | None = added(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.per not in UNITS:
            raise self._fault("per", f"per cannot be {self.per!r}. {suggest(str(self.per), UNITS)}")
        if self.classes is not None:
            object.__setattr__(self, "classes", self._ids("classes"))
        self._check_bounds()
        self._check_trips()

    @property
    def on_trips(self) -> bool:
        """Whether what a trip pays is no sum over its links."""
        return self.per == "trip" or self.cap is not None

    def gate(self, network: Network) -> Gate:
        """What routes must know of it, if it is ``on_trips``."""
        return Gate(self.name, tuple(sorted(self.positions(network).tolist())), self.per != "trip")

    def unit(self, network: Network) -> str:
        """What its level is for. That is ``length`` only where the network's unit is not known."""
        return network.length_unit or self.per if self.per == "length" else self.per

    def multiples(self, instance: Instance) -> Floats:
        """How many times the level one vehicle of each class pays."""
        known = dict.fromkeys(name for c in instance.classes for name in c.names)

        def named(key: str, name: str) -> Mask:
            if name not in known:
                raise self._fault(key, f"no class is {name!r}. {suggest(name, sorted(known))}")
            return np.array([name in c.names for c in instance.classes])

        multiples, factors = instance.pce, self.factors or {}
        if self.classes is not None:
            multiples = 1.0 * np.any([named("classes", str(own)) for own in self.classes], axis=0)
        payers = multiples > 0
        # The widest first, so that a slice's own factor stands.
        for name in sorted(factors, key=lambda name: -named("factors", name).sum()):
            if not payers[own := named("factors", name)].any():
                raise self._fault("factors", f"{name!r} has a factor, but is not among its classes")
            multiples = np.where(own & payers, factors[name], multiples)
        return multiples

    def levels(self, instance: Instance) -> Levels:
        """Its levels on this instance, which has its gate if it is ``on_trips``."""
        from scipy import sparse

        network = instance.network
        at, when = self.positions(network), self.when(network)
        names, column, first = [self.name], np.zeros(len(at), int), np.zeros(1, int)
        if np.ndim(self.each) or self.each:
            labels = np.asarray(self.each if np.ndim(self.each) else network.link_labels[at], str)
            if np.ndim(self.each) and network.periods:
                labels = np.array([f"{own}@{network.periods[n]}" for n in when for own in labels])
            number = {label: n for n, label in enumerate(dict.fromkeys(labels.tolist()))}
            names = [f"{self.name}.{label}" for label in number]
            column = np.array([number[label] for label in labels.tolist()])
            first = np.unique(column, return_index=True)[1]
        lower, upper = (np.resize(bound, len(at)) for bound in self.bounds)
        if len(odd := at[(lower != lower[first][column]) | (upper != upper[first][column])]):
            cause = f"{network.describe(odd[0])} shares its level, but has bounds of its own"
            raise self._fault("links", cause)
        links = sparse.csc_array((np.ones(len(at)), (at, column)), (network.size, len(names)))
        units, arcs, caps = self._units(network, at), at, np.zeros(instance.graph.size)
        if self.on_trips:
            n, gating = instance.gates.index(self.gate(network)), instance.gating
            if self.cap is None:
                arcs, units, column = gating.gate[n, when], units[: len(when)], 0 * when
            else:
                arcs, caps[gating.gate[n, when]] = gating.meter[n, at], self.cap
        basis = sparse.csr_array((units, (arcs, column)), shape=(len(caps), len(names)))
        return Levels(basis, links, caps, lower[first], upper[first], names)

    @property
    def bounds(self) -> tuple[Any, Any]:
        """The least and the greatest level, which are the same if it is fixed."""
        return self._range() if self.level is None else (self.level, self.level)

    def _range(self) -> tuple[Floats, Floats]:
        least = 0.0 if self.level is None else -np.inf
        lower, upper = self.lower, self.upper
        try:
            return (
                np.asarray(least if lower is None else lower, float),
                np.asarray(np.inf if upper is None else upper, float),
            )
        except (TypeError, ValueError):
            raise self._fault("lower", "lower and upper must be numbers") from None

    def _check_bounds(self) -> None:
        lower, upper = self._range()
        listed = () if self.links is None or self.everywhere else self.links.shape
        for key, given in (("lower", lower), ("upper", upper), ("each", self.each)):
            if np.shape(given) not in ((), listed):
                raise self._fault(key, f"{key} must be one value, or one for each listed link")
        if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
            key = "lower" if self.upper is None else "upper"
            raise self._fault(key, "no level lies between lower (0 by default) and upper")
        if np.any(lower > MAX_AMOUNT) or np.any(upper < -MAX_AMOUNT):
            key = "lower" if np.any(lower > MAX_AMOUNT) else "upper"
            raise self._fault(key, f"{key} is past the limit of {MAX_AMOUNT:g}")
        if self.level is not None:
            level = finite("level", self.level)
            if not np.all((lower <= level) & (level <= upper)):
                raise self._fault("level", f"the level {level:g} is not between lower and upper")

    def _check_trips(self) -> None:
        if self.factors is not None:
            if not isinstance(self.factors, Mapping):
                raise self._fault("factors", "factors must be by class, as in { resident = 0.1 }")
            factors = {str(name): finite("factors", own) for name, own in self.factors.items()}
            object.__setattr__(self, "factors", factors)
            if min(factors.values(), default=0) < 0:
                raise self._fault("factors", "a factor is negative")
        if self.cap is not None and finite("cap", self.cap) <= 0:
            raise self._fault("cap", "cap must be above 0")
        if self.cap is not None and self.per == "trip":
            raise self._fault("cap", "a charge per trip is paid once, and has no cap")
        if finite("trips_per_payment", self.trips_per_payment) < 1:
            raise self._fault("trips_per_payment", "trips_per_payment must be at least 1")
        if self.trips_per_payment != 1 and self.per != "trip":
            raise self._fault("trips_per_payment", 'trips_per_payment needs per = "trip"')
        what = "a charge per trip or with a cap"
        if self.on_trips and (np.ndim(self.each) or self.each):
            raise self._fault("each", f"{what} has one level, so it cannot have each")
        if self.on_trips and np.min(self.bounds[0]) < 0:
            key = "lower" if self.level is None else "level"
            raise self._fault(key, f"{what} cannot be a subsidy")

    def _units(self, network: Network, at: Ints) -> Floats:
        """How many times each link charges the level."""
        if self.per not in BY_LENGTH:
            return np.full(len(at), 1 / self.trips_per_payment)
        length = np.full(len(at), np.nan) if network.length is None else network.length[at]
        if len(unknown := at[~(np.isfinite(length) & (length >= 0))]):
            raise self._fault("per", f"{some(map(network.describe, unknown), 3)} have no length")
        if not length.any():
            raise self._fault("per", "all its links have a length of 0")
        if self.per == "length":
            return length
        if network.length_unit is None:
            cause = f"the unit of the links' lengths is not known, so a {self.per} is not either"
            raise self._fault("per", f"{cause}. Set network.length_unit ({some(METRES)})")
        return length * (METRES[network.length_unit] / METRES[self.per])


def finite(key: str, value: Any) -> float:
    """The value of a key that must be a finite number."""
    if not isinstance(value, Real) or isinstance(value, bool) or not np.isfinite(float(value)):
        raise InputError(f"{key} must be a finite number, not {value!r}", key=key)
    if abs(float(value)) > MAX_AMOUNT:
        raise InputError(f"{key} is {value:g}, past the limit of {MAX_AMOUNT:g}", key=key)
    return float(value)
