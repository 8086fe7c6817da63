"""Classes of travellers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import as_ids
from pigou.formulation.errors import InputError, require_positive
from pigou.formulation.travellers.demand import Trips
from pigou.formulation.travellers.rates import Rate, require_rate
from pigou.formulation.variant import added

MAX_POINTS = 40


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
        trips: A trip table of the class's own.
        social_value_of_time: Replaces the value of time in the toll rule, and nowhere else.
        group: The class that this one is a slice of, if ``lognormal`` made it.
        banned: The ids of the links that the class may not use.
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
                check(f"class {self.name!r}: {key}", getattr(self, key), key=key)
        if self.banned is not None:
            ids = as_ids([self.banned] if isinstance(self.banned, str | int) else self.banned)
            object.__setattr__(self, "banned", tuple(np.unique(ids).tolist()) or None)

    def lognormal(self, sigma: float, points: int = 5) -> tuple["UserClass", ...]:
        """Slices of this class that stand for a lognormal value of time with the same mean.

        ``sigma`` is the standard deviation of the logarithm. The slices are the nodes of
        Gauss–Hermite quadrature, named ``<name>.1`` and so on from the lowest value up.
        """
        require_positive(f"class {self.name!r}: sigma", sigma, or_zero=True, key="sigma")
        if not 1 <= points <= MAX_POINTS:
            cause = f"class {self.name!r}: points must be from 1 to {MAX_POINTS}"
            raise InputError(cause, key="points")
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
        weights /= weights.sum()
        factors = np.exp(sigma * (nodes - nodes[-1]))
        factors /= weights @ factors
        return tuple(
            replace(
                self,
                name=f"{self.name}.{number}",
                value_of_time=float(self.value_of_time * factor),
                share=float(self.share * weight),
                group=self.name,
            )
            for number, (factor, weight) in enumerate(zip(factors, weights, strict=True), start=1)
        )
