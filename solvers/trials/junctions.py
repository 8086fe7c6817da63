"""Flow conservation at nodes, which fills gaps in counts and takes out some of their noise."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pigou.formulation.arrays import Floats
from pigou.formulation.network.network import Network

MEDIAN_SQUARE = 0.455
"""The median of the square of a standard normal number."""


class Junctions:
    """The nodes of a network, as the places where link flows must add up."""

    def __init__(self, network: Network) -> None:
        links, nodes = np.arange(network.size), len(network.nodes)
        leaves, enters = (
            sparse.csr_array((np.ones(network.size), (ends, links)), shape=(nodes, network.size))
            for ends in (network.tail, network.head)
        )
        self._net, self._touches = leaves - enters, leaves + enters
        self._along = self._net.T.tocsr()
        # Where each link's four entries of the balancer's matrix go, and then each node's one.
        tail, head, own = network.tail, network.head, np.arange(nodes)
        cells = nodes * np.r_[tail, head, tail, head, own] + np.r_[tail, head, head, tail, own]
        cells, self._cell = np.unique(cells, return_inverse=True)
        self._pattern = cells % nodes, np.searchsorted(cells, nodes * np.arange(nodes + 1))

    @staticmethod
    @lru_cache(maxsize=1)
    def of(network: Network) -> "Junctions":
        """The same object for each trial on one network."""
        return Junctions(network)

    def imbalance(self, flows: Floats) -> Floats:
        """What leaves each node less what enters it, which is the trips that it adds."""
        return self._net @ flows

    def around(self, values: Floats) -> Floats:
        """The sum over the links at each node."""
        return self._touches @ values

    def balancer(self, give: Floats, slack: Floats) -> Callable[[Floats], Floats]:
        """A function that returns the flows x nearest to its argument that nearly add up.

        It minimises Σ (x − argument)² / give over links, plus Σ imbalance² / slack over nodes.
        So ``give`` is the variance of each link's flow, and ``slack`` that of each node's trips.
        The argument may have several rows of flows.
        """
        floor = 1e-10 * self.around(give) + 1e-100
        entries = np.bincount(self._cell, np.r_[give, give, -give, -give, slack + floor])
        matrix = sparse.csc_array((entries, *self._pattern))
        solve = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        return lambda flows: flows - give * (self._along @ solve(self._net @ flows.T)).T

    def denoised(self, flows: Floats, error: float) -> Floats:
        """Counts with this relative error, brought nearer to adding up at each node.

        A node whose imbalance stands out is a zone, and is left alone. The others may have trips
        of their own too, so about half of their imbalance goes, and none if most are far off.
        """
        give = (error * flows) ** 2
        expected, found = self.around(give), self.imbalance(flows) ** 2
        if not expected.any():
            return flows
        excess = max(np.median(found[expected > 0] / expected[expected > 0]) / MEDIAN_SQUARE, 1)
        if excess > 3:
            return flows
        slack = np.where(found > 9 * expected, 1e3 * found, excess * expected)
        return np.maximum(self.balancer(give, slack)(flows), flows / 2)
