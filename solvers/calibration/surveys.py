"""Counts under a toll table, as the rows of a least-squares problem."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask
from pigou.formulation.errors import InputError
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts

QUIET = 0.1
"""A count below this share of the mean is no more exact, in vehicles, than one of that size."""


@dataclass(frozen=True, eq=False)
class TrafficSurvey:
    """What was counted while one toll table was in force.

    Attributes:
        tolls: In either form of ``Instance.payments``.
        vehicles: A row for each row of ``tallies``, and NaN where there is no count to fit. A link
            has its counts by class if it has them all, and else its total.
        together: As in ``Counts``: where a count is of both directions, the opposite link.
        background: The traffic on each link that a total includes, and no class does.
        broken: The links whose counts are wrong, and so have no say in the ``floors``.
    """

    tolls: Floats
    vehicles: Floats
    together: Ints | None = None
    background: Floats | float = 0.0
    broken: Mask | bool = False

    @classmethod
    def of(cls, instance: Instance, counts: Counts, tolls: Floats, by_class: bool = True) -> Self:
        """These counts as the instance can predict them. ``by_class`` says that their classes, if
        they have any, are the instance's."""
        size, groups = instance.network.size, tallies(instance)[1:]
        if counts.total.shape != (size,):
            raise InputError(f"counts need {size:,} links, with NaN for those that have none")
        by_group, total = np.full((len(groups), size), np.nan), counts.total
        background = cls(tolls, total, counts.together).seen(instance.network.preload)
        if counts.by_class is not None:
            total = np.where(np.isnan(total), counts.by_class.sum(axis=0) + background, total)
            if by_class:
                if len(counts.by_class) != len(instance.classes):
                    raise InputError(f"counts by class need {len(instance.classes)} classes")
                by_group[:] = groups @ counts.by_class
        split = ~np.isnan(by_group).all(axis=0)
        vehicles = np.vstack([np.where(split, np.nan, total), by_group])
        return cls(tolls, vehicles, counts.together, background)

    def seen(self, flows: Floats) -> Floats:
        """What the counters would show of these flows, whose last axis is the links."""
        if self.together is None:
            return flows
        return flows + (self.together >= 0) * flows[..., self.together]

    def on_links(self, on_counts: Floats) -> Floats:
        """The transpose of ``seen``."""
        if self.together is None:
            return on_counts
        spread, both = on_counts.copy(), self.together >= 0
        np.add.at(spread.T, self.together[both], on_counts.T[both])
        return spread

    @cached_property
    def total(self) -> Floats:
        """All vehicles on each link, and NaN where there is no count."""
        total, by_group = self.vehicles[0], self.vehicles[1:]
        added = by_group.sum(axis=0) + self.background
        return np.where(np.isnan(total), added, total) if len(by_group) else total

    @cached_property
    def floors(self) -> Floats:
        """For each row, the count below which errors no longer shrink with the count."""
        sound = np.where(self.broken, np.nan, self.vehicles)
        mean = np.nansum(sound, axis=1) / (~np.isnan(sound)).sum(axis=1).clip(1)
        return QUIET * np.maximum(mean, QUIET * mean.max() or 1.0)

    @cached_property
    def weights(self) -> Floats:
        """1 / the variance of each count, per unit of relative noise. 0 where there is none."""
        return np.nan_to_num(1 / (self.vehicles**2 + self.floors[:, None] ** 2))

    def without(self, links: Mask) -> Self:
        """The same with no counts on these links."""
        return replace(self, vehicles=np.where(links, np.nan, self.vehicles))


def tallies(instance: Instance) -> Floats:
    """What counters can tell apart, as a matrix on class flows: the total, and then each class.

    The slices of a lognormal class look alike. Under deterministic choice only the total is
    predicted, since the mix of classes on a link is not unique.
    """
    names = np.array([c.family for c in instance.classes])
    groups = [names == name for name in dict.fromkeys(names)]
    apart = len(groups) > 1 and instance.mix_is_unique
    return np.array([np.ones(len(names)), *(groups if apart else ())], dtype=float)
