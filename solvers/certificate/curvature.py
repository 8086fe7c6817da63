"""Curvature: whether a solution of eq. 14 is a maximum of welfare or a saddle.

The Jacobian of the excess in prices is I + K G. Here −G, the derivative of the loading, is
symmetric and G is never negative; K is the symmetric derivative of the prices. So the Jacobian is
self-adjoint in the inner product of G, its eigenvalues are real, and Lanczos's method finds the
least. They are also the eigenvalues of the Jacobian in the flows (x, y), and have the signs of
those of the Hessian of −W.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.newton import one_blas_thread
from pigou.solvers.equilibrium.stochastic import StochasticEquilibrium
from pigou.solvers.loading.loaders import Loader, Loading

log = logging.getLogger(__name__)

MAX_STEPS = 600
MANY_LINKS, MANY_PAIRS = 5_000, 20_000
"""Past either, the eigenvalue's error bound need only reach ``COARSE``, instead of ``FINE``."""
FINE, COARSE = 1e-5, 3e-3
HIDDEN = 1e-7
"""The part of the start, in squared length, that may lie along negative eigenvalues unseen."""


@dataclass(frozen=True, eq=False)
class Curvature:
    """The least eigenvalue, and its eigenvector as a change in prices."""

    value: float
    direction: Floats


class Estimate(NamedTuple):
    """What some steps of Lanczos's method say.

    Attributes:
        least, direction: The least eigenvalue within their subspace, and its eigenvector.
        error: How far that may be from a true eigenvalue.
        hidden: While it is above 0, the most of the start that can lie along eigenvalues below 0.
    """

    least: float
    direction: Floats
    error: float
    hidden: float


@one_blas_thread
def least_curvature(answer: Equilibrium) -> Curvature | None:
    """The curvature at an answer. None if it has no smooth loading, or the sign stays in doubt."""
    if not isinstance(answer, StochasticEquilibrium):
        return None
    instance, loader, loading, flows = answer.instance, answer.loader, answer.loading, answer.flows
    pricing = MarginalCost(instance)
    large = instance.graph.size > MANY_LINKS or len(answer.problem.pairs.origin) > MANY_PAIRS
    wanted = COARSE if large else FINE
    # Where the optimum is known to be unique, welfare is concave and the eigenvalue 1 is the least.
    found = Estimate(1.0, np.zeros((2, instance.graph.size)), 0.0, 0.0)
    if not pricing.unique:
        for found in _lanczos(loader, loading, pricing, flows):
            log.info("Certificate: the curvature is %.4f ± %.1e", found.least, found.error)
            searched = found.least < 0 or found.hidden <= HIDDEN
            if searched and found.error <= min(wanted, abs(found.least) / 2):
                break
    if found.error > found.least > 0:
        return None
    return Curvature(min(found.least, 1.0), found.direction)


def _lanczos(
    loader: Loader, loading: Loading, pricing: MarginalCost, flows: Floats
) -> Iterator[Estimate]:
    """Ever better estimates, at one derivative of the loading each."""
    road, vector = pricing.linearised(flows), _start(pricing, flows)
    # Each vector is kept with G times it, so that inner products cost no loading.
    vectors, images = np.empty((2, MAX_STEPS, vector.size))
    diagonal, norms = np.zeros((2, MAX_STEPS))
    stretch = 0.0
    for k in range(MAX_STEPS):
        change = loader.derivative(loading, pricing.payers @ vector)
        image = -(pricing.payers.T @ change)
        square, length = float(np.vdot(vector, image)), float(np.vdot(vector, vector))
        stretch = max(stretch, float(np.linalg.norm(image)) / length**0.5 if length else 0.0)
        # Either the vector moves no flow beyond rounding, or it is itself only rounding.
        exhausted = square <= 1e-13 * stretch * length or (k > 0 and square <= 1e-24)
        norms[k] = 0.0 if exhausted else np.sqrt(square)
        if k > 0:
            values, weights = eigh_tridiagonal(diagonal[:k], norms[1:k])
            direction = (weights[:, 0] @ vectors[:k]).reshape(vector.shape)
            error = norms[k] * abs(weights[-1, 0])
            yield Estimate(float(values[0]), direction, error, _hidden(values, norms[1 : k + 1]))
        if exhausted:
            return
        vectors[k], images[k] = vector.ravel() / norms[k], image.ravel() / norms[k]
        new = vectors[k] - road(change / norms[k]).ravel()
        diagonal[k] = images[k] @ new
        for _ in range(2):
            new -= (images[: k + 1] @ new) @ vectors[: k + 1]
        vector = new.reshape(vector.shape)


def _hidden(values: Floats, norms: Floats) -> float:
    """1 / p(0)², where p is the polynomial that turns the start into the next vector.

    That vector has length 1. The roots of p are these eigenvalues, so if all are above 0, it has
    stretched whatever lies along a negative one by at least |p(0)|.
    """
    with np.errstate(all="ignore"):
        return float(np.exp(2 * np.log(norms / np.abs(values)).sum()))


def _start(pricing: MarginalCost, flows: Floats) -> Floats:
    """A seeded change in prices that mostly trades time for toll, as the least eigenvector does.

    Where all cars value time alike, that trade moves nobody and would only breed rounding.
    """
    instance = pricing.instance
    x = instance.pce @ flows
    time, toll = np.random.default_rng(0).standard_normal((2, len(x)))
    traded = -time * instance.mean_value(flows) / pricing.mean_value
    change = [time, traded + 1e-3 * toll] if pricing.sorts_classes else [0 * time, toll]
    return np.array(change) * instance.supply.caused(instance.supply.slope(x)) * np.sqrt(x)
