"""What an operator may charge."""

from dataclasses import dataclass

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, require_positive


@dataclass(frozen=True)
class Limits:
    """Limits on each link's toll, in money. None is no limit.

    Attributes:
        coin: Tolls are whole multiples of this.
        cap: The highest toll.
        max_change: The most that a toll may rise or fall from one trial to the next.
    """

    coin: float | None = None
    cap: float | None = None
    max_change: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                require_positive(name, value)
                if self.coin and value < self.coin:
                    raise InputError(
                        f"{name} = {value:g} is less than the coin of {self.coin:g}, "
                        "so no toll could ever be charged"
                    )

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def capped(self, tolls: Floats) -> Floats:
        """These tolls, with none above the cap."""
        return np.minimum(tolls, self._whole(self.cap))

    def final(self, wanted: Floats) -> Floats:
        """The tolls that are charged in the end, if these stay wanted."""
        return self._rounded(self.capped(wanted))

    def apply(self, wanted: Floats, before: Floats) -> Floats:
        """The allowed tolls that are nearest to the wanted ones, after the tolls ``before``."""
        reach = self._whole(self.max_change)
        return self.final(np.clip(wanted, before - reach, before + reach))

    def _whole(self, limit: float | None) -> float:
        """A limit, cut to whole coins so that rounding cannot pass it."""
        if limit is None:
            return np.inf
        return self.coin * np.floor(limit / self.coin + 1e-9) if self.coin else limit

    def _rounded(self, tolls: Floats) -> Floats:
        # The second rounding writes three coins of 0.05 as 0.15, and not 0.15000000000000002.
        return np.round(np.rint(tolls / self.coin) * self.coin, 12) if self.coin else tolls
