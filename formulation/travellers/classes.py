"""Classes of travellers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints, as_ids
from pigou.formulation.errors import InputError, require_positive
from pigou.formulation.travellers.demand import Trips
from pigou.formulation.travellers.rates import Rate, require_rate
from pigou.formulation.travellers.shifts import Shifts
from pigou.formulation.travellers.spread import NODES, Band
from pigou.formulation.variant import added

MAX_POINTS = 40
MAX_SIGMA = 3


@dataclass(frozen=True)
class UserClass:
    """Travellers who value time alike.

    Attributes:
        name: Names the class in results, as in the column ``flow_<name>``.
        value_of_time: Money per minute.
        share: The class's part of the trip table, its own or else the instance's.
        pce: How many cars a vehicle counts as. It also pays that many tolls.
        cost_per_length: Money per unit of the network's lengths, such as fuel.
        theta, beta: Replace the choice model's θ and the demand curve's β for this class.
            A β of 0 is for trips that are made at any cost, such as through traffic.
        trips: A trip table of the class's own, or a mapping with one for each period.
        social_value_of_time: Replaces the value of time in the toll rule, and nowhere else.
        group: The class that this one is a slice of, if ``lognormal`` made it.
        banned: The ids of the links that the class may not use.
        transit: Today's trips by other modes, for a class with ``trips`` of its own.
        shift: Replaces the instance's shifts, as far as it states any.
        band: The part of a continuous spread that this slice helps to stand for.
    """

    name: str
    value_of_time: float
    share: float = 1.0
    pce: float = 1.0
    cost_per_length: float = 0.0
    theta: Rate | None = None
    beta: Rate | None = None
    trips: Trips | None = None
    social_value_of_time: float | None = None
    group: str | None = None
    banned: Sequence[Any] | None = added(None)
    band: Band | None = added(None)
    transit: Trips | None = added(None)
    shift: Shifts | None = added(None)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a class needs a name, not {self.name!r}", key="name")
        for key in ("value_of_time", "pce"):
            require_positive(f"class {self.name!r}: {key}", getattr(self, key), key=key)
        for key in ("share", "cost_per_length"):
            require_positive(
                f"class {self.name!r}: {key}", getattr(self, key), or_zero=True, key=key
            )
        for key in ("theta", "beta", "social_value_of_time"):
            if getattr(self, key) is not None:
                check = require_positive if key == "social_value_of_time" else require_rate
                check(
                    f"class {self.name!r}: {key}",
                    getattr(self, key),
                    key=key,
                    or_zero=key == "beta",
                )
        for key in ("trips", "transit"):
            if isinstance(getattr(self, key), Mapping):
                object.__setattr__(self, key, Trips.of_periods(getattr(self, key)))
        if self.transit is not None and self.trips is None:
            cause = "transit of its own needs trips of its own"
            raise InputError(f"class {self.name!r}: {cause}", key="transit")
        if self.banned is not None:
            ids = as_ids([self.banned] if isinstance(self.banned, str | int) else self.banned)
            object.__setattr__(self, "banned", tuple(np.unique(ids).tolist()) or None)

    @property
    def family(self) -> str:
        """The class that it is a slice of, or else its own name."""
        return self.group or self.name

    @property
    def label(self) -> str:
        """What results call it. The slices of a continuous spread go by the name of their class."""
        return self.group if self.band and self.group else self.name

    @property
    def names(self) -> tuple[str, ...]:
        """The names that include it, the widest first."""
        return tuple(dict.fromkeys([self.family, self.label]))

    def lognormal(self, sigma: float, points: int | None = None) -> tuple["UserClass", ...]:
        """Slices of this class that stand for a lognormal value of time with the same mean.

        ``sigma`` is the standard deviation of the logarithm. A solve cuts the slices as finely as
        the continuous distribution needs. With ``points`` they are instead so many fixed nodes of
        Gauss–Hermite quadrature, named ``<name>.1`` and so on from the lowest value up.
        """
        require_positive(f"class {self.name!r}: sigma", sigma, or_zero=True, key="sigma")
        if points is None:
            if sigma > MAX_SIGMA:
                cause = f"sigma is that of the logarithm, and may be {MAX_SIGMA} at most"
                raise InputError(f"class {self.name!r}: {cause}", key="sigma")
            return self._in_bands(Band(sigma).thirds()) if sigma else (self,)
        if not 1 <= points <= MAX_POINTS:
            cause = f"class {self.name!r}: points must be from 1 to {MAX_POINTS}"
            raise InputError(cause, key="points")
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
        weights /= weights.sum()
        factors = np.exp(sigma * (nodes - nodes[-1]))
        return self._in_slices(weights, factors / (weights @ factors), [None] * points)

    def _in_bands(self, bands: Sequence[Band]) -> tuple["UserClass", ...]:
        shares, factors = np.hstack([band.slices for band in bands])
        return self._in_slices(shares, factors, [band for band in bands for _ in range(NODES)])

    def _in_slices(
        self, shares: Floats, factors: Floats, bands: Sequence[Band | None]
    ) -> tuple["UserClass", ...]:
        return tuple(
            replace(
                self,
                name=f"{self.name}.{n + 1}",
                value_of_time=float(self.value_of_time * factors[n]),
                share=float(self.share * shares[n]),
                group=self.name,
                band=band,
            )
            for n, band in enumerate(bands)
        )


def runs(classes: Sequence[UserClass]) -> list[Ints]:
    """Where each class that results name stands: alone, or as the slices of a continuous spread."""
    together = groupby(range(len(classes)), lambda m: classes[m].label)
    found = [np.array([*own]) for _, own in together]
    for own in found:
        bands = [band for m in own if (band := classes[m].band)]
        if bands and not np.isclose(sum(band.slices[0].sum() for band in bands), NODES, 1e-9):
            cause = "keep all the slices that lognormal() gave together, or give it points"
            raise InputError(f"class {classes[own[0]].label!r}: {cause}")
    return found


def in_finer_slices(
    classes: Sequence[UserClass], cuts: Sequence[Ints]
) -> tuple[tuple[UserClass, ...], Ints]:
    """The classes with some bands of each spread cut in three, and the one that each comes from."""
    finer: list[UserClass] = []
    parent: list[int] = []
    to_cut = iter(cuts)
    for run in runs(classes):
        first, old = classes[run[0]], [band for m in run[::NODES] if (band := classes[m].band)]
        if not old:
            finer, parent = [*finer, first], [*parent, run[0]]
            continue
        cut, bands = next(to_cut), list[Band]()
        for n, band in enumerate(old):
            bands += band.thirds() if n in cut else [band]
            parent += run[n * NODES : (n + 1) * NODES].repeat(3 if n in cut else 1).tolist()
        share, mean = sum(classes[m].share for m in run), first.value_of_time / old[0].slices[1][0]
        finer += replace(first, name=first.label, share=share, value_of_time=mean)._in_bands(bands)
    return tuple(finer), np.array(parent)
