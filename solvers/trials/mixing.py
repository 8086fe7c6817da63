"""The optimum that the trials so far point to, by Anderson mixing.

The trials are mixed with the weights whose mean sample comes nearest to satisfying eq. 14, and
``response`` gives the step from there. The more noise there is, the nearer the weights come to a
plain average.
"""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.solvers.trials.history import History
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.response import Response

DEPTH = 40
"""How many of the latest trials are mixed."""
PASSES = 5
"""Newton steps on the delay functions."""
DOUBT = 1e-3
"""The part of a sample's squared residual that mixing cannot be trusted to cancel."""
CAUTION = 10.0
"""How much noise counts in the choice of weights, against a residual that the step will mend."""


@dataclass(frozen=True, eq=False)
class Fit:
    """What the trials so far say about the optimum.

    Attributes:
        flows: The class link flows at which the fitted loading satisfies eq. 14.
        mixed_flows, mixed_costs: The mean sample, by class and link, from which they were reached.
        weights: Each trial's part in that sample.
        reach: The norm of the mean sample's distance from eq. 14, in money.
        noise: The relative standard deviation of a count, or 0 if none has shown.
        scatter: The norm of the error that this noise leaves in the tolls at ``flows``.
        lag: The share of travellers who had not adjusted when counted, or 0 if none has shown.
    """

    flows: Floats
    mixed_flows: Floats
    mixed_costs: Floats
    weights: Floats
    reach: float
    noise: float
    scatter: float
    lag: float


_fits: WeakKeyDictionary[History, Fit] = WeakKeyDictionary()


def fit(history: History) -> Fit:
    """The fit to a history, which the rule and the stopping test share.

    The safeguard: older trials are left out for as long as the latest one refutes the fit. That
    happens where the loading has kinks, or where travellers had not finished adjusting.
    """
    if history not in _fits:
        response = Response(history.instance, history.trials[-DEPTH:])
        noise, depth = response.noise(), len(response.flows)
        found = _fit(response, history.limits, depth, *noise)
        while depth > 1 and _refuted(found, response, history.limits):
            depth = 2 * depth // 3
            found = _fit(response, history.limits, depth, *noise)
        _fits[history] = found
    return _fits[history]


def _refuted(found: Fit, response: Response, limits: Limits) -> bool:
    """Whether the fit would move the tolls by less than the latest counts prove to be needed.

    A toll that is too high by d drives off at most the traffic whose delay is worth d. So under BPR
    with power p it exceeds eq. 14 by at most (1 + p) d.
    """
    instance, delay, cars, tolls = (
        response.instance,
        response.delay,
        response.cars[-1],
        response.tolls[-1],
    )
    slope = delay.slope(cars)
    power = 1 + cars * np.divide(delay.bend(cars), slope, out=0 * slope, where=slope > 1e-200)
    seen, fitted = (
        limits.capped(instance.marginal_tolls(flows)) for flows in (response.flows[-1], found.flows)
    )
    needed = np.linalg.norm((seen - tolls) / (1 + power))
    by_chance = 2 * found.noise * np.linalg.norm(seen)
    return bool(np.linalg.norm(fitted - tolls) < 0.8 * (needed - by_chance))


def _fit(response: Response, limits: Limits, depth: int, noise: float, counters: float) -> Fit:
    """Mix the latest samples and step from their mean, with the road linearised at the result."""
    instance, delay = response.instance, response.delay
    samples = [rows[-depth:] for rows in (response.flows, response.times, response.tolls)]
    flows = response.flows[-1]
    for _ in range(PASSES):
        steepness, residuals = _linearised(response, limits, flows)
        error = noise * steepness * response.usual
        weights = _weights(residuals(*samples), CAUTION * float(error @ error))
        mixed, times, tolls = (np.tensordot(weights, rows, 1) for rows in samples)
        averaging = float(np.linalg.norm(weights))
        if counters:
            cars = np.maximum(instance.pce @ mixed, 0)
            denoised = response.junctions.denoised(cars, counters * averaging)
            mixed = _scaled(mixed, cars, denoised)
            times = times + delay.slope(cars) * (denoised - cars)
        left, slowing = residuals(mixed, times, tolls), delay.slope(instance.pce @ flows)
        lost = response.loss(steepness + response.value * slowing)(left)
        flows = np.maximum(mixed - _scaled(flows, instance.pce @ flows, lost), flows / 3)

    give = response.sensitivity * response.usual
    damping = 1 + give * steepness / (1 + give * response.value * slowing)
    return Fit(
        flows,
        np.maximum(mixed, 0),
        instance.link_costs(times, tolls),
        weights,
        reach=float(np.linalg.norm(left)),
        noise=noise,
        scatter=averaging * float(np.linalg.norm(error / damping)),
        lag=response.lag,
    )


def _linearised(
    response: Response, limits: Limits, at: Floats
) -> tuple[Floats, Callable[[Floats, Floats, Floats], Floats]]:
    """The toll's slope at these flows, and the cost that a sample lacks to satisfy eq. 14."""
    instance, delay, cars = response.instance, response.delay, response.instance.pce @ at
    wanted = instance.marginal_tolls(at)
    allowed = limits.capped(wanted)
    time, slope, free = delay.time(cars), delay.slope(cars), allowed == wanted
    bend = (instance.toll_value @ at) * delay.bend(cars)

    def residuals(flows: Floats, times: Floats, tolls: Floats) -> Floats:
        dx, dy = instance.pce @ (flows - at), instance.toll_value @ (flows - at)
        toll = allowed + free * (bend * dx + slope * dy)
        return toll - tolls + response.value * (time + slope * dx - times)

    return free * (bend + slope * instance.mean_value(at)), residuals


def _weights(residuals: Floats, variance: float) -> Floats:
    """The weights, adding up to 1, with the least mean residual and noise."""
    gram = residuals @ residuals.T
    gram += np.diag(DOUBT * np.diag(gram) + variance + 1e-200)
    scale = 1 / np.sqrt(np.diag(gram))
    weights = scale * np.linalg.solve(gram * scale * scale[:, None], scale / scale.max())
    return weights / weights.sum()


def _scaled(flows: Floats, cars: Floats, wanted: Floats) -> Floats:
    """Class link flows that come to ``cars``, brought to ``wanted`` with the same mix."""
    return flows * np.divide(wanted, cars, out=np.zeros_like(cars), where=cars > 1e-200)
