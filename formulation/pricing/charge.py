"""One charge of a scheme: where it is levied, on whom, and at what levels."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from pigou.formulation.arrays import MAX_AMOUNT, Floats, Ints
from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import METRES, Network
from pigou.formulation.pricing.place import Place

BY_LENGTH = ("mile", "kilometre", "length")
UNITS = ("passage", *BY_LENGTH)


@dataclass(frozen=True, eq=False)
class Levels:
    """A charge on a network: the toll on each link (row) for one unit of each level (column)."""

    basis: Any
    lower: Floats
    upper: Floats
    names: list[str]


@dataclass(frozen=True, eq=False)
class Charge(Place):
    """A price on some links, which is fixed or else free within bounds.

    Attributes:
        into, out_of, within, links: Where it is levied, as for any ``Place``.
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

    kind = "charge"

    name: str = "charge"
    _: KW_ONLY
    per: str = "passage"
    classes: Any = None
    each: Any = False
    lower: Any = None
    upper: Any = None
    level: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.per not in UNITS:
            raise self._fault("per", f"per cannot be {self.per!r}. {suggest(str(self.per), UNITS)}")
        if self.classes is not None:
            object.__setattr__(self, "classes", self._ids("classes"))
        self._check_bounds()

    def unit(self, network: Network) -> str:
        """What its level is for. That is ``length`` only where the network's unit is not known."""
        return network.length_unit or self.per if self.per == "length" else self.per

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


def finite(key: str, value: Any) -> float:
    """The value of a key that must be a finite number."""
    if not isinstance(value, Real) or isinstance(value, bool) or not np.isfinite(float(value)):
        raise InputError(f"{key} must be a finite number, not {value!r}", key=key)
    if abs(float(value)) > MAX_AMOUNT:
        raise InputError(f"{key} is {value:g}, past the limit of {MAX_AMOUNT:g}", key=key)
    return float(value)
