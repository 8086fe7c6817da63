"""Which links may be tolled, and by how much."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pigou.formulation.arrays import as_ids, frozen
from pigou.formulation.errors import InputError, some
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charge import Charge
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.scheme import Scheme
from pigou.formulation.variant import added


@dataclass(frozen=True, eq=False)
class Tollable:
    """The ids of the links that may be tolled, with bounds: one a link, or one for all.

    ``groups`` has a label for each link. Links with the same one share a toll, unless it is empty.
    """

    links: Any
    lower: Any = 0.0
    upper: Any = np.inf
    groups: Any = added(None)
    is_fixed = among_optimal = settles_today = False

    def __post_init__(self) -> None:
        links = as_ids(self.links)
        if len(links) == 0:
            raise InputError("no link is tollable")
        ids, uses = np.unique(links, return_counts=True)
        if (uses > 1).any():
            raise InputError(f"these tollable links are repeated: {some(ids[uses > 1])}")
        object.__setattr__(self, "links", links)
        for name in ("lower", "upper"):
            bound = frozen(getattr(self, name))
            if bound.shape not in ((), links.shape):
                raise InputError(f"there are {len(links)} tollable links, but {bound.size} {name}")
            object.__setattr__(self, name, np.broadcast_to(bound, links.shape))
        valid = (self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)
        if not valid.all():
            raise InputError(f"no toll lies within the bounds of links {some(links[~valid])}")
        if self.groups is not None and np.shape(self.groups) != links.shape:
            raise InputError(f"there are {len(links)} tollable links, and each needs its group")

    @property
    def labels(self) -> list[str]:
        """What names each link's level: its group, or else its id."""
        if self.groups is None:
            return [str(link) for link in self.links]
        named = zip(self.links, self.groups, strict=True)
        return [str(link) if group in ("", None) else f"group {group}" for link, group in named]

    def gates(self, instance: Instance) -> tuple[()]:
        """It charges no trip."""
        return ()

    def pricing(self, instance: Instance) -> Charges:
        """A level for each link or group, which is its toll."""
        instance.network.find_links(self.links)
        tolls = Charge(
            "toll", links=self.links, each=self.labels, lower=self.lower, upper=self.upper
        )
        return Scheme([tolls], tolls="none").pricing(instance)
