"""Traffic counts: all that an operator sees of demand."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pigou.formulation.arrays import MAX_AMOUNT, frozen
from pigou.formulation.errors import InputError


@dataclass(frozen=True, eq=False)
class Counts:
    """Vehicles on each link, in the network's order. NaN stands for a link with no counter.

    Attributes:
        total: All vehicles, with any background traffic.
        by_class: The same by class, one row each, if the counters tell classes apart.
        together: Where a link's count is of both directions together, the position of the
            opposite link, and elsewhere -1. None if every count is of one link.
    """

    total: Any
    by_class: Any = None
    together: Any = None

    def __post_init__(self) -> None:
        for name in ("total", "by_class"):
            if getattr(self, name) is not None:
                values = frozen(getattr(self, name))
                if (values < 0).any() or (values > MAX_AMOUNT).any():
                    raise InputError(f"a count is negative or infinite, or past {MAX_AMOUNT:g}")
                object.__setattr__(self, name, values)
        if self.total.ndim != 1:
            raise InputError("total counts need one value a link")
        if self.by_class is not None and self.by_class.shape[1:] != self.total.shape:
            raise InputError("counts by class need a row a class and a column a link")

    def require_one_way(self) -> None:
        """Refuse counts of both directions together, where each link needs its own."""
        if self.together is not None:
            raise InputError(
                "some counts are of both directions together. Each direction has its own toll, so "
                "trial and error needs a count of each. Only calibrate takes such counts."
            )

    @classmethod
    def of_classes(cls, by_class: Any, background: Any = 0.0) -> Self:
        """From counts by class alone, on links with this background traffic."""
        return cls(np.sum(by_class, axis=0) + background, by_class)
