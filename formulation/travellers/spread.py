"""A lognormal value of time, as slices that can be cut finer wherever an answer needs it.

The logarithm of the value is normal, and z counts its standard deviations from the median. The
range of z is cut into bands. Each band has three slices, at the nodes of its own Gauss rule, so a
sum over the slices stands for the integral over the distribution.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import erfc, inf

import numpy as np

from pigou.formulation.arrays import Floats

NODES = 3
"""The slices of a band."""
TAIL = 7.0
"""How far beyond its edge a band without end is integrated."""


@dataclass(frozen=True)
class Band:
    """The travellers between two values of z, where the logarithm has the deviation ``sigma``."""

    sigma: float
    low: float = -inf
    high: float = inf

    def thirds(self) -> list["Band"]:
        """The three bands that this one is cut into. The whole range is cut a little above its
        median, since those who value time more count for more."""
        if self.high - self.low < inf:
            cuts = np.linspace(self.low, self.high, 4)[1:3]
        elif self.low > -inf:
            cuts = self.low + np.array([0.6, 1.3])
        elif self.high < inf:
            cuts = self.high - np.array([1.3, 0.6])
        else:
            cuts = min(self.sigma / 4, 0.5) + np.array([-0.85, 0.85])
        return [Band(self.sigma, *ends) for ends in pairwise([self.low, *cuts.tolist(), self.high])]

    def _part(self, shift: float) -> float:
        low, high = ((end - shift) / 2**0.5 for end in (self.low, self.high))
        return (erfc(low) - erfc(high) if low > 0 else erfc(-high) - erfc(-low)) / 2

    @cached_property
    def slices(self) -> tuple[Floats, Floats]:
        """Each slice's part of the whole class, and its value of time over the class's mean. They
        have the band's own trips and mean. The rule is found as by Golub and Welsch (1969)."""
        low, high = max(self.low, min(self.high, 0) - TAIL), min(self.high, max(self.low, 0) + TAIL)
        x, weights = np.polynomial.legendre.leggauss(40)
        z = (low + high + x * (high - low)) / 2
        basis = np.linalg.qr(np.sqrt(weights * density(z))[:, None] * x[:, None] ** range(NODES))[0]
        nodes, vectors = np.linalg.eigh(basis.T * z @ basis)
        shares, values = self._part(0) * vectors[0] ** 2, np.exp(self.sigma * (nodes - nodes[-1]))
        return shares, values * self._part(self.sigma) / (shares @ values)


def density(z: Floats) -> Floats:
    """The standard normal density."""
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
