"""Quasi-Newton steps within bounds, for a function that is maximised.

Each approximates minus the function's Hessian, and learns it from the gradients by BFGS.
"""

from collections import deque
from typing import Protocol

import numpy as np

from pigou.formulation.arrays import Floats, Mask


class HessianApproximation(Protocol):
    """What is known of a function's second derivatives."""

    def step(self, gradient: Floats, least: Floats, most: Floats) -> Floats:
        """A step toward the top, between these limits. It is 0 if the model has broken down."""

    def learn(self, step: Floats, fall: Floats) -> None:
        """Take in that the gradient fell by so much along a step."""


class FullHessian:
    """A whole matrix. It also learns where the kinks are (Lewis and Overton, 2013)."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix, self._scaled = matrix, False

    def step(self, gradient: Floats, least: Floats, most: Floats) -> Floats:
        """The top of the quadratic model within the limits, by an active-set method."""
        step = np.zeros_like(gradient)
        held = _held(gradient, least, most)
        for _ in range(10 + 3 * len(step)):
            free, more = np.flatnonzero(~held), np.zeros_like(step)
            try:
                left = gradient - self._matrix @ step
                more[free] = np.linalg.solve(self._matrix[np.ix_(free, free)], left[free])
            except np.linalg.LinAlgError:
                break
            limit = np.where(more > 0, most, least)
            room = np.divide(limit - step, more, out=np.full_like(step, np.inf), where=more != 0)
            length = min(1.0, room.min())
            step = np.where(room <= length, limit, step + length * more)
            if length < 1:
                held |= room <= length
                continue
            left = gradient - self._matrix @ step
            pull = np.abs(left) * (held & ~_held(left, least - step, most - step))
            if not pull.any():
                break
            held[pull.argmax()] = False
        return step

    def learn(self, step: Floats, fall: Floats) -> None:
        expected = self._matrix @ step
        seen, foreseen = step @ fall, step @ expected
        if not foreseen > 0:
            return
        if not self._scaled and seen > 0:
            ratio, self._scaled = np.clip(seen / foreseen, 0.1, 10), True
            self._matrix *= ratio
            expected, foreseen = ratio * expected, ratio * foreseen
        if seen < 0.05 * foreseen:  # Powell's damping keeps the matrix positive definite.
            fall = expected + 0.95 * foreseen / (foreseen - seen) * (fall - expected)
        self._matrix += np.outer(fall, fall) / (step @ fall)
        self._matrix -= np.outer(expected, expected) / foreseen


class LimitedMemoryHessian:
    """A diagonal and the latest steps, for more levels than a matrix can hold (L-BFGS)."""

    def __init__(self, diagonal: Floats) -> None:
        self._unit = 1 / np.sqrt(diagonal)
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=100)

    def step(self, gradient: Floats, least: Floats, most: Floats) -> Floats:
        """The model's step in the levels that no bound holds. The others go toward their bound."""
        from scipy.optimize import LbfgsInvHessProduct

        plain = self._unit**2 * gradient
        free = (least < plain) & (plain < most) | (np.abs(plain) < np.maximum(-least, most) / 1e6)
        free &= ~_held(gradient, least, most)
        unit, step = self._unit[free], plain.copy()
        pairs = [(s[free] / unit, y[free] * unit) for s, y in self._pairs]
        if pairs := [(s, y) for s, y in pairs if s @ y > 1e-8 * np.sqrt((s @ s) * (y @ y))]:
            steps, falls = map(np.array, zip(*pairs, strict=True))
            ratio = steps[-1] @ falls[-1] / (falls[-1] @ falls[-1])
            inverse = LbfgsInvHessProduct(steps, ratio * falls)
            step[free] = ratio * unit * inverse.matvec(unit * gradient[free])
        for length in 0.5 ** np.arange(30):
            if gradient @ (kept := (length * step).clip(least, most)) > 0.3 * length * (
                gradient @ (step * free)
            ):
                break
        return kept

    def learn(self, step: Floats, fall: Floats) -> None:
        self._pairs.append((step, fall))


def _held(gradient: Floats, least: Floats, most: Floats) -> Mask:
    """Where the gradient pushes against a bound."""
    return (least >= 0) & (gradient <= 0) | (most <= 0) & (gradient >= 0)
