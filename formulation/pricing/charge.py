"""One charge of a scheme: where it is levied, on whom, and at what levels."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from pigou.formulation.arrays import MAX_AMOUNT, Floats, Ids, Ints, Mask, among, as_ids, find
from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import METRES, Network
from pigou.formulation.variant import added

AREAS = {"into": (False, True), "out_of": (True, False), "within": (True, True)}
"""For each key that names an area by its nodes: whether a link's tail and head lie inside."""
UNITS = ("passage", "mile", "kilometre", "length")


@dataclass(frozen=True, eq=False)
class Levels:
    """A charge on a network: the toll on each link (row) for one unit of each level (column)."""

    basis: Any
    lower: Floats
    upper: Floats
    names: list[str]


@dataclass(frozen=True, eq=False)
class Charge:
    """A price on some links, which is fixed or else free within bounds.

    Attributes:
        into, out_of, within: The nodes of an area. The charge is on the links that enter it, that
            leave it, or that lie inside it. These can be combined.
        links: Instead of an area: link ids, or ``"all"``.
        per: ``"passage"``, ``"mile"``, ``"kilometre"``, or ``"length"`` for each unit of the
            network's own lengths.
        classes: Who pays. One vehicle of a class that is named pays the level. By default all
            pay, and the level is for one car: a vehicle pays it times its ``pce``.
        each: True gives each link a level of its own. With ``links`` it may also be a label for
            each link, and links with the same label share a level.
        lower, upper: The bounds, 0 and none by default. With ``each`` they may differ by link.
        level: Fixes the level.
        periods: When it is levied. By default always. With ``each``, levels differ by period.
    """

    name: str = "charge"
    _: KW_ONLY
    into: Any = None
    out_of: Any = None
    within: Any = None
    links: Any = None
    per: str = "passage"
    classes: Any = None
    each: Any = False
    lower: Any = None
    upper: Any = None
    level: float | None = None
    periods: Any = added(None)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a charge needs a name, not {self.name!r}", key="name")
        areas = [key for key in AREAS if getattr(self, key) is not None]
        if self.links is None and not areas:
            raise self._fault("name", 'say where it is levied: into = [nodes], or links = "all"')
        if self.links is not None and areas:
            raise self._fault("links", f"give either {areas[0]} or links, not both")
        if self.per not in UNITS:
            raise self._fault("per", f"per cannot be {self.per!r}. {suggest(str(self.per), UNITS)}")
        for key in (*areas, "links", "classes", "periods"):
            if getattr(self, key) is not None and not (key == "links" and self.everywhere):
                object.__setattr__(self, key, self._ids(key))
        self._check_bounds()

    @property
    def everywhere(self) -> bool:
        """Whether it is levied on every link."""
        return isinstance(self.links, str) and self.links == "all"

    def unit(self, network: Network) -> str:
        """What its level is for. That is ``length`` only where the network's unit is not known."""
        return network.length_unit or self.per if self.per == "length" else self.per

    def positions(self, network: Network) -> Ints:
        """Where its links stand in the network, period by period."""
        first = network.original.size * self.when(network)
        return (first[:, None] + self._in_one_period(network.original)).ravel()

    def when(self, network: Network) -> Ints:
        """Which of the network's periods it is levied in."""
        if self.periods is None:
            return np.arange(len(network.periods) or 1)
        names, wanted = network.periods, self.periods.astype(str).tolist()
        for name in (own for own in wanted if own not in names):
            hint = suggest(name, names) if names else "The instance has no [[periods]]."
            raise self._fault("periods", f"no period is {name!r}. {hint}")
        return np.flatnonzero(np.isin(names, wanted))

    def _in_one_period(self, network: Network) -> Ints:
        if self.everywhere:
            return np.arange(network.size)
        if self.links is not None:
            return self._found("links", network.link_ids, "link")
        chosen = np.zeros(network.size, bool)
        for key, (tail, head) in AREAS.items():
            if getattr(self, key) is not None:
                inside = self.inside(key, network)
                own = (inside[network.tail] == tail) & (inside[network.head] == head)
                if not own.any():
                    raise self._fault(key, f"no link runs {key.replace('_', ' ')} these nodes")
                chosen |= own
        return np.flatnonzero(chosen)

    def inside(self, key: str, network: Network) -> Mask:
        """Which of the network's nodes one of its areas holds."""
        return among(network.nodes, network.nodes[self._found(key, network.nodes, "node")])

    def multiples(self, instance: Instance) -> Floats:
        """How many times the level one vehicle of each class pays."""
        if self.classes is None:
            return instance.pce
        names = [set(c.names) for c in instance.classes]
        wanted, known = set(map(str, self.classes)), sorted(set().union(*names))
        for name in sorted(wanted - set(known)):
            raise self._fault("classes", f"no class is {name!r}. {suggest(name, known)}")
        return np.array([bool(own & wanted) for own in names], dtype=float)

    def levels(self, instance: Instance) -> Levels:
        """Its levels on this instance's network."""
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
        entries = self._units(network, at), (at, column)
        basis = sparse.csr_array(entries, shape=(instance.graph.size, len(names)))
        return Levels(basis, lower[first], upper[first], names)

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

    def _units(self, network: Network, at: Ints) -> Floats:
        """How many times each link charges the level."""
        if self.per == "passage":
            return np.ones(len(at))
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

    def _ids(self, key: str) -> Ids:
        given = getattr(self, key)
        if isinstance(given, Mapping):
            raise self._fault(key, f"{key} must be a list")
        ids = as_ids(given if isinstance(given, Iterable) and type(given) is not str else [given])
        if len(ids) == 0:
            raise self._fault(key, f"{key} is empty")
        distinct, uses = np.unique(ids, return_counts=True)
        if key == "links" and (uses > 1).any():
            raise self._fault(key, f"these links are repeated: {some(distinct[uses > 1])}")
        return ids

    def _found(self, key: str, known: Ids, what: str) -> Ints:
        ids = getattr(self, key)
        if ((at := find(known, ids)) < 0).any():
            raise self._fault(key, f"the network has no {what} {some(ids[at < 0])}")
        return at

    def _fault(self, key: str, cause: str) -> InputError:
        return InputError(f"charge {self.name!r}: {cause}", key=key)


def finite(key: str, value: Any) -> float:
    """The value of a key that must be a finite number."""
    if not isinstance(value, Real) or isinstance(value, bool) or not np.isfinite(float(value)):
        raise InputError(f"{key} must be a finite number, not {value!r}", key=key)
    if abs(float(value)) > MAX_AMOUNT:
        raise InputError(f"{key} is {value:g}, past the limit of {MAX_AMOUNT:g}", key=key)
    return float(value)
