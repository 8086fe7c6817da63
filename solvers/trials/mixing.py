"""The optimum that the trials so far point to, by Anderson mixing.

The trials are mixed with the weights whose mean sample comes nearest to satisfying eq. 14, and
``response`` gives the step from there. The more noise there is, the nearer the weights come to a
plain average.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.solvers.trials.history import History, Trial
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.response import Response, over

DEPTH = 40
"""How many of the latest trials are mixed."""
IMPORTANT = 0.05
"""Links are important if together they have this share of the norm of the tolls."""
PASSES = 2
"""How often the weights are chosen anew for the optimum that they led to."""
RIDGE = 1e-3
"""The share of a sample's squared residual that is added to the diagonal, to steady the weights."""
NOISE_WEIGHT = 40.0
"""How much more noise counts than a residual in choosing weights. The step removes a residual."""


@dataclass(frozen=True, eq=False)
class Mixture:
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


_fits: WeakKeyDictionary[History, Mixture] = WeakKeyDictionary()


def fit(history: History) -> Mixture:
    """The fit to a history, which the rule and the stopping test share.

    The safeguard: older trials are left out for as long as the latest one refutes the fit. That
    happens where the loading has kinks, or where travellers had not finished adjusting.
    """
    if history not in _fits:
        response = Response(history.instance, _samples(history))
        noise, depth = response.noise(), len(response.flows)
        found = _fit(response, history.limits, depth, *noise)
        while depth > 1 and _refuted(found, response, history.limits):
            depth = 2 * depth // 3
            found = _fit(response, history.limits, depth, *noise)
        _fits[history] = found
    return _fits[history]


def _samples(history: History) -> tuple[Trial, ...]:
    """The latest trials, without those from before some important links were first counted.

    The step from a guess to a count would be taken for the travellers' response to the tolls. A
    later gap does little harm, since it is filled from the link's last count.
    """
    never = np.logical_and.accumulate([trial.uncounted for trial in history.trials])
    tolls = history.instance.marginal_tolls(history.last.flows)
    counted_since = np.linalg.norm(tolls * (never & ~never[-1]), axis=1)
    outdated = np.count_nonzero(counted_since > IMPORTANT * np.linalg.norm(tolls))
    return history.trials[outdated:][-DEPTH:]


def _refuted(found: Mixture, response: Response, limits: Limits) -> bool:
    """Whether the fit would move the tolls by less than the latest counts prove to be needed.

    A toll that is too high by d drives off at most the traffic whose delay is worth d. So under BPR
    with power p it exceeds eq. 14 by at most (1 + p) d.
    """
    instance, both, tolls = response.instance, (response.flows[-1], found.flows), response.tolls[-1]
    seen, fitted = (instance.marginal_tolls(flows) for flows in both)
    delayed = response.value * np.subtract(*map(instance.link_times, both))
    steepness, slowing = response.slopes(response.flows[-1], Limits())
    power = np.maximum(over(steepness, slowing), over(abs(seen - fitted), abs(delayed)))
    needed = np.linalg.norm((limits.capped(seen) - tolls) / (1 + power))
    by_chance = 2 * found.noise * np.linalg.norm(limits.capped(seen))
    return bool(np.linalg.norm(limits.capped(fitted) - tolls) < 0.8 * (needed - by_chance))


def _fit(response: Response, limits: Limits, depth: int, noise: float, counters: float) -> Mixture:
    """Mix the latest samples and step from their mean. The mix depends on where that leads."""
    instance, supply = response.instance, response.supply
    samples = [rows[-depth:] for rows in (response.flows, response.times, response.tolls)]
    flows, give = response.flows[-1], response.sensitivity * response.usual
    for _ in range(PASSES if depth > 1 else 1):
        steepness, slowing = response.slopes(flows, limits)
        error = noise * steepness * response.usual
        residuals = _residuals(response, limits, flows, *samples)
        weights = _weights(residuals, NOISE_WEIGHT * float(error @ error))
        mixed, times, tolls = (np.tensordot(weights, rows, 1) for rows in samples)
        mixed, averaging = (
            np.maximum(mixed, samples[0].min(axis=0) / 3),
            float(np.linalg.norm(weights)),
        )
        if counters:
            cars = instance.pce @ mixed
            denoised = response.junctions.denoised(cars, counters * averaging)
            mixed = mixed * over(denoised, cars)
            times = times + supply.slope(cars) * supply.effective(denoised - cars)
        flows = response.optimum(mixed, times, tolls, limits, flows)
    damping = 1 + give * steepness / (1 + give * slowing)
    return Mixture(
        flows,
        mixed,
        instance.link_costs(times, tolls),
        weights,
        reach=float(np.linalg.norm(_residuals(response, limits, flows, mixed, times, tolls))),
        noise=noise,
        scatter=averaging * float(np.linalg.norm(error / damping)),
        lag=response.lag,
    )


def _residuals(
    response: Response, limits: Limits, at: Floats, flows: Floats, times: Floats, tolls: Floats
) -> Floats:
    """How far each sample's link costs are from eq. 14, with delays linearised at some flows."""
    instance, slopes = response.instance, response.supply.slopes(at)
    wanted, changes = instance.marginal_tolls(at), (flows - at).reshape(-1, *at.shape)
    dearer, slower = (
        np.reshape([linear(change) for change in changes], times.shape)
        for linear in (slopes.tolls, slopes.times)
    )
    allowed = limits.capped(wanted)
    toll = allowed + (allowed == wanted) * dearer
    return toll - tolls + response.value * (instance.link_times(at) + slower - times)


def _weights(residuals: Floats, variance: float) -> Floats:
    """The weights, adding up to 1, with the least mean residual and noise."""
    gram = residuals @ residuals.T
    gram += np.diag(RIDGE * np.diag(gram) + variance + 1e-200)
    scale = 1 / np.sqrt(np.diag(gram))
    weights = scale * np.linalg.solve(gram * scale * scale[:, None], scale / scale.max())
    return weights / weights.sum()
