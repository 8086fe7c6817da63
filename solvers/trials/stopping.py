"""When to stop, judged from the counts alone."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, require_positive
from pigou.solvers.trials.history import History
from pigou.solvers.trials.lag import GREATEST as GREATEST_LAG
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.mixing import DEPTH, Mixture, fit
from pigou.solvers.trials.response import Response

EXTRAPOLATION_ERROR = 0.5
"""The error allowed for in the fitted optimum, as a share of its distance from the trials."""
AVERAGED = 10
"""Once so many noisy trials are averaged, one more takes under 5% off the error."""
MAX_NOISE = 0.3
"""Counts that vary by more than this are taken for tolls that still swing, and not for noise."""


@dataclass(frozen=True)
class Convergence:
    """How near the tolls have come after a trial, as far as the counts show.

    Attributes:
        change: ‖x' − x‖ / ‖x‖, the ratio of the paper's step 3.
        estimate: The relative distance of this trial's tolls from the optimum's, on the safe side.
            It is None where a link that causes delay has no count, since its toll may be anything.
        noise: The relative standard deviation of a count, or 0 if none has shown.
        lag: The share of travellers who had not adjusted when counted, or 0 if none has shown.
        stopped: The test that says to stop: ``phi``, ``accuracy``, ``noise`` or ``limits``.
            Without an estimate, ``settled`` takes the place of ``accuracy``.
    """

    trial: int
    change: float
    estimate: float | None
    noise: float
    lag: float
    stopped: str | None

    def without_estimate(self) -> Self:
        """The same with no claim of accuracy, for tolls that rest on guessed flows."""
        stopped = "settled" if self.stopped == "accuracy" else self.stopped
        return replace(self, estimate=None, stopped=stopped)


@dataclass(frozen=True)
class Stop:
    """The tests that end trial and error. One that is 0 is not made.

    Attributes:
        phi: The paper's bound on the change. It says little about the error in the tolls.
        accuracy: The bound on the estimate. The trials also end when noise or the operator's
            limits put that bound out of reach.
    """

    phi: float = 0.0
    accuracy: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_positive(name, value, or_zero=True)
            if value >= 1:
                raise InputError(f"{name} is a share below 1, such as 0.01 for 1%, not {value:g}")

    def judge(self, history: History) -> Convergence:
        """How near the latest trial came, and whether to stop."""
        last, limits, fitted = history.last, history.limits, fit(history)
        best, unlimited = history.instance.marginal_tolls(fitted.flows), fitted
        if (limits.capped(best) < best).any():
            unlimited = fit(replace(history, limits=Limits()))
        optimal = history.instance.marginal_tolls(unlimited.flows)
        size = _norm(optimal) or _norm(last.tolls) or 1.0
        estimate = (_norm(last.tolls - optimal) + _fit_error(unlimited)) / size

        allowed, enough = limits.final(best), self.accuracy * size
        to_go = _norm(last.tolls - allowed)
        rounding = _norm(allowed - limits.capped(best))
        held_back = not np.allclose(
            last.tolls, limits.final(history.instance.marginal_tolls(last.planned))
        )
        repeated = any(np.array_equal(last.tolls, other.tolls) for other in history.trials[:-1])
        tests = {
            # A lag as great as any that is allowed for may be greater still.
            "accuracy": self.accuracy and estimate <= self.accuracy and fitted.lag < GREATEST_LAG,
            "phi": self.phi and last.change <= self.phi and not held_back,
            "limits": self.accuracy
            and _norm(allowed - optimal) > enough / 2
            and (
                to_go + _fit_error(fitted) <= enough + rounding
                or (repeated and to_go <= 2 * rounding)
            ),
            # Twice the trials would take only a factor of √2 off the scatter.
            "noise": self.accuracy
            and max(fitted.noise, estimate) <= MAX_NOISE
            and 1 / (fitted.weights @ fitted.weights) >= AVERAGED
            and fitted.scatter > max(to_go, np.sqrt(2) * enough)
            and _lasts(fitted.noise, history),
        }
        stopped = next((name for name, met in tests.items() if met and last.number), None)
        found = Convergence(last.number, last.change, estimate, fitted.noise, fitted.lag, stopped)
        guessed = last.uncounted & history.instance.network.causes_delay
        return found.without_estimate() if guessed.any() else found


def _lasts(noise: float, history: History) -> bool:
    """Whether noise is as great as it was. What only looks like noise fades as the steps shrink."""
    earlier = Response(history.instance, history.trials[-DEPTH : -AVERAGED // 2])
    return noise >= 0.7 * earlier.noise()[0]


def _fit_error(fitted: Mixture) -> float:
    """How far the fitted optimum's tolls may be from the true one's."""
    return max(EXTRAPOLATION_ERROR * fitted.reach, fitted.scatter)


def _norm(values: Floats) -> float:
    return float(np.linalg.norm(values))
