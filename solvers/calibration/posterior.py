"""How sure a fit is: the normal distribution of its unknowns, given the counts.

With J for the derivative of the weighted counts, the covariance is (I + JᵀJ)⁻¹. Each row of J costs
an adjoint solve. Where that is too many, the counts are replaced by fewer weighted sums of them,
chosen to tell the most about the parameters. That only discards evidence, so the intervals that
follow are too wide if anything.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.solvers.calibration.prediction import Jacobian

log = logging.getLogger(__name__)

FEWEST_SUMS, MOST_SUMS = 20, 100
SUM_ERROR = 1e-2
"""The relative error in the derivative of a sum."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The covariance of the unknowns, which are in units of their prior deviations.

    Attributes:
        directions: Orthonormal rows, along which the counts tell something.
        strengths: The eigenvalue of JᵀJ along each, at a noise of 1.
        noise: The relative deviation of a count.
        whole: Whether every count has its own row.
    """

    directions: Floats
    strengths: Floats
    noise: float
    whole: bool

    @classmethod
    def of(cls, jacobian: Jacobian, noise: float, trust: Floats) -> Self:
        """From the rows of J, each with its ``trust``, or from sums of them if they are many."""
        if jacobian.whole:
            return cls._of_rows(np.sqrt(trust)[:, None] * jacobian.rows, noise, whole=True)
        sums = int(np.clip(jacobian.affordable // 4, FEWEST_SUMS, MOST_SUMS))
        return cls.of_sums(jacobian, noise, trust, jacobian.leading, sums)

    @classmethod
    def of_sums(
        cls, jacobian: Jacobian, noise: float, trust: Floats, columns: Floats, sums: int
    ) -> Self:
        """From so many sums of the rows, chosen to tell about the unknowns with these columns."""
        rows = [*_summed_rows(jacobian, np.sqrt(trust), columns, sums)]
        return cls._of_rows(np.reshape(rows, (-1, jacobian.shape[1])), noise, whole=False)

    @classmethod
    def _of_rows(cls, rows: Floats, noise: float, *, whole: bool) -> Self:
        strengths, mixes = np.linalg.eigh(rows @ rows.T)
        kept = strengths > 1e-13 * strengths.max(initial=0)
        directions = (mixes[:, kept] / np.sqrt(strengths[kept])).T @ rows
        return cls(directions, strengths[kept], noise, whole)

    @classmethod
    def of_leading(cls, jacobian: Jacobian, noise: float, trust: Floats) -> Self:
        """That of the parameters and the whole tables, if the single cells were known."""
        strengths, mixes = np.linalg.eigh((trust * jacobian.leading) @ jacobian.leading.T)
        directions = np.pad(mixes.T, ((0, 0), (0, jacobian.shape[1] - len(mixes))))
        return cls(directions, strengths.clip(0), noise, whole=False)

    def scaled(self, scale: Floats) -> Self:
        """What it would be if each column of J were multiplied by its scale."""
        rows = np.sqrt(self.strengths)[:, None] * self.directions * scale
        return self._of_rows(rows, self.noise, whole=self.whole)

    def explained(self, figures: Callable[[Floats], Floats]) -> Floats:
        """How much the counts take off the variance of figures that are linear in the unknowns."""
        told = self.strengths / (self.noise**2 + self.strengths)
        parts = (
            share * figures(own) ** 2 for share, own in zip(told, self.directions, strict=True)
        )
        return sum(parts, figures(np.zeros(self.directions.shape[1])))

    def times(self, vector: Floats, power: float = 1.0) -> Floats:
        """This power of the covariance, times a vector."""
        left = (1 + self.strengths / self.noise**2) ** -power
        return vector - ((1 - left) * (self.directions @ vector)) @ self.directions

    def deviation(self, gradient: Floats, held: Mask | None = None) -> float:
        """The standard deviation of a figure with this gradient in the unknowns.

        Unknowns that are ``held`` keep all of the prior's error, and pass it on to the others.
        """
        if held is None or not held.any():
            return float(np.linalg.norm(self.times(gradient, 0.5)))
        passed, rest = self.following(held) @ gradient, gradient.copy()
        rest[held] -= passed
        return float(np.hypot(np.linalg.norm(passed), self.deviation(rest)))

    def following(self, held: Mask) -> Floats:
        """A row for each of these unknowns: how all move to keep the fit if it is set 1 higher."""
        units = (np.eye(1, len(held), n)[0] for n in np.flatnonzero(held).tolist())
        rows = np.array([self.times(unit) for unit in units]).reshape(-1, len(held))
        return np.linalg.solve(rows[:, held], rows)

    def draw(self, random: np.random.Generator) -> Floats:
        """An error that the fit may have."""
        return self.times(random.standard_normal(self.directions.shape[1:]), 0.5)


def _summed_rows(jacobian: Jacobian, scale: Floats, columns: Floats, most: int) -> Iterator[Floats]:
    """Orthonormal sums of the rows times their ``scale``, by the band Lanczos method on J Jᵀ from
    these columns."""
    count, size = jacobian.shape
    columns = scale * columns
    lengths = np.linalg.norm(columns, axis=1)
    # What a parameter does to no count is only rounding.
    waiting = deque(columns[lengths > 1e-6 * lengths.max(initial=0)])
    sums = np.zeros((0, count))
    while waiting and len(sums) < most:
        new = waiting.popleft()
        before = np.linalg.norm(new)
        for _ in range(2):
            new = new - (sums @ new) @ sums
        if (left := np.linalg.norm(new)) > SUM_ERROR * before:
            sums = np.vstack([sums, new / left])
            if most > len(columns):
                log.info("Working out intervals: %d of %d", len(sums), most)
            yield (row := jacobian.adjoint(scale * sums[-1], SUM_ERROR))
            if len(sums) + len(waiting) < most:
                cells = row * (np.arange(size) >= jacobian.factors)
                waiting.append(scale * jacobian.forward(cells, SUM_ERROR))
