"""How well flows agree with counts, by the marks that planners use."""

from math import comb

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.solvers.trials.result import percent

GOOD_GEH, USUAL_SHARE = 5.0, 0.85
"""A model is usually asked for a GEH under this, on this share of the counts."""
MOST_RMSE = 0.3
"""GEH passes any flows that are small enough, so the RMSE has a mark too."""
FEWEST_LINKS = 10
"""With fewer counted links, meeting the marks may be luck."""


def geh(flows: Floats, counts: Floats) -> Floats:
    """√(2 (flow − count)² / (flow + count)), which is meant for vehicles an hour."""
    return np.abs(flows - counts) / np.sqrt(np.maximum((flows + counts) / 2, 1e-300))


class Agreement:
    """Flows against counts, by survey and link, wherever neither is NaN.

    Args:
        left_out: The share of all counts that were left out as outliers.

    Attributes:
        counts, links: How many are compared.
        met: How many of those counts have a good GEH.
        rmse: The root mean square error over the mean count, or NaN if that is 0.
    """

    def __init__(self, flows: Floats, counts: Floats, left_out: float = 0.0) -> None:
        both = ~np.isnan(flows + counts)
        flows, counts, self.left_out = flows[both], counts[both], left_out
        self.counts, self.links = len(counts), int(both.any(axis=0).sum())
        self.met = int((geh(flows, counts) < GOOD_GEH).sum())
        self.share_met = self.met / self.counts if self.counts else np.nan
        self.rmse = np.nan
        if counts.any():
            self.rmse = float(np.sqrt(np.mean((flows - counts) ** 2)) / counts.mean())

    @property
    def is_good(self) -> bool | None:
        """Whether the marks are met, or None if the links are too few to tell.

        Few can still refute a model, if a good one would do as badly under one time in twenty.
        """
        if self.left_out > 1 - USUAL_SHARE:
            return False
        if self.links >= FEWEST_LINKS:
            return bool(self.share_met >= USUAL_SHARE and self.rmse <= MOST_RMSE)
        n, p = self.links, USUAL_SHARE
        as_few = range(round(self.met * n / (self.counts or 1)) + 1)
        chance = sum(comb(n, k) * p**k * (1 - p) ** (n - k) for k in as_few)
        return False if chance < 0.05 else None

    def in_words(self, count: str) -> str:
        """The finding and its grounds, with this name for a count."""
        if not self.counts:
            return f"There is no {count}, so nothing tells whether the model fits."
        finding = {
            True: f"The model fits the {count}s.",
            False: f"The model does not fit the {count}s.",
            None: f"There are too few {count}s to tell whether the model fits.",
        }[self.is_good]
        said = (
            f"{finding} GEH is under {GOOD_GEH:g} for {self.met:,} of {self.counts:,}, where "
            f"{USUAL_SHARE:.0%} is the usual aim, and the RMSE is {percent(self.rmse)}."
        )
        if self.left_out > 1 - USUAL_SHARE:
            said += f" It comes nowhere near {percent(self.left_out)} of all counts."
        if self.links < FEWEST_LINKS:
            said += f" A sound test takes {count}s on {FEWEST_LINKS} links or more."
        return said
