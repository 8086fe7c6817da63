"""Curvature: whether a solution of eq. 14 is a maximum of welfare or a saddle.

The Jacobian of the excess in prices is I + K G. Here −G, the derivative of the loading, is
symmetric and G is never negative; K is the symmetric derivative of the prices. So the Jacobian is
self-adjoint in the inner product of G, its eigenvalues are real, and Lanczos's method finds the
least. They are also the eigenvalues of the Jacobian in the flows (x, y), and have the signs of
those of the Hessian of −W.
"""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from pigou.formulation.arrays import Floats
from pigou.solvers.loading import Loader, Loading
from pigou.solvers.newton import one_blas_thread
from pigou.solvers.supply import MarginalTolls

log = logging.getLogger(__name__)

MAX_STEPS = 600
MANY_LINKS = 5_000
"""Past this the eigenvalue's error bound need only reach ``COARSE``, instead of ``FINE``."""
FINE, COARSE = 1e-5, 3e-3


@dataclass(frozen=True, eq=False)
class Curvature:
    """The least eigenvalue, and its eigenvector as a change in prices."""

    value: float
    direction: Floats


@one_blas_thread
def least_curvature(loader: Loader, loading: Loading, flows: Floats) -> Curvature | None:
    """The curvature at these flows, whose loading is given. None if its sign stays in doubt."""
    instance = loader.problem.instance
    supply, links = MarginalTolls(instance), instance.network.size
    road, values = supply.linearised(flows), instance.value_of_time / instance.pce
    vector = _start(supply, flows)
    # With one value of time welfare is concave, and the eigenvalue 1 is the least.
    if np.ptp(values) <= 1e-14 * values.max() or not vector.any():
        return Curvature(1.0, vector)

    # Each vector is kept with G times it, so that inner products cost no loading.
    vectors, images = np.empty((2, MAX_STEPS, 2 * links))
    diagonal, off_diagonal = np.zeros((2, MAX_STEPS))
    least, greatest, weights, error, stretch = 1.0, 1.0, np.zeros(0), 0.0, 0.0
    for k in range(MAX_STEPS):
        change = loader.derivative(loading, supply.payers @ vector)
        image = -(supply.payers.T @ change)
        square, length = float(np.vdot(vector, image)), float(np.vdot(vector, vector))
        stretch = max(stretch, square / length if length else 0.0)
        if square <= 1e-14 * stretch * length or square <= 1e-24 * (k > 0):
            error = 0.0  # Nothing is left that moves any flow.
            break
        norm = off_diagonal[k] = np.sqrt(square)
        if k:
            error = norm * abs(weights[-1])
            log.info("Certificate: the curvature is %.4f ± %.1e", least, error)
            allowed = min(FINE if links <= MANY_LINKS else COARSE, abs(least) / 2)
            # So many steps shrink all else against a negative eigenvalue by a factor of e⁶.
            if error <= allowed and (least < 0 or k >= 3 * np.sqrt(abs(greatest)) + 3):
                break
        vectors[k], images[k] = vector.ravel() / norm, image.ravel() / norm
        new = vectors[k] - road(change / norm).ravel()
        diagonal[k] = images[k] @ new
        for _ in range(2):
            new -= (images[: k + 1] @ new) @ vectors[: k + 1]
        vector = new.reshape(2, links)
        spectrum, basis = eigh_tridiagonal(diagonal[: k + 1], off_diagonal[1 : k + 1])
        least, greatest, weights = float(spectrum[0]), spectrum[-1], basis[:, 0]
    if error > least > 0:
        return None
    return Curvature(min(least, 1.0), (weights @ vectors[: len(weights)]).reshape(2, links))


def _start(supply: MarginalTolls, flows: Floats) -> Floats:
    """A seeded change in prices that mostly trades time for toll, as the least eigenvector does."""
    instance = supply.instance
    x = instance.pce @ flows
    time, toll = np.random.default_rng(0).standard_normal((2, len(x)))
    traded = -time * instance.mean_value(flows) / supply.mean_value
    return np.array([time, traded + 1e-3 * toll]) * instance.network.delay.slope(x) * np.sqrt(x)
