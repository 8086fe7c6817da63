"""Which links to count, so as to learn the most about the best tolls.

Tolls go wrong where the model mistakes the marginal cost of the traffic that they move. So the
targets are those costs, for some random changes in the levels. Counters are then chosen one by one,
each for the greatest fall in the targets' variance, by the linear theory of the fit. A counter is
read twice: today, and under the best tolls.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.pricing.charges import Charges
from pigou.solvers.calibration.prediction import ACCURACY, Linearisation, Prediction
from pigou.solvers.calibration.surveys import TrafficSurvey
from pigou.solvers.calibration.unknowns import Unknowns
from pigou.solvers.solution.solution import Solution

log = logging.getLogger(__name__)

TARGETS, SAMPLES = 40, 80
"""The random changes in levels, and the draws from the prior that give each flow's variance."""


class Counter(NamedTuple):
    """A link's position, and the share of the targets' variance that is left once it is counted."""

    link: int
    left: float


def chosen_counters(
    unknowns: Unknowns, best: Solution, charges: Charges, noise: float, placed: Mask, allowed: Mask
) -> Iterator[Counter]:
    """The counters that are ``placed`` already, and then the ``allowed`` ones, best first."""
    instance, random = best.instance, np.random.default_rng(0)
    surveys = [
        TrafficSurvey(own, best.flows[None]) for own in (instance.today_tolls, best.arc_payments)
    ]
    today, tolled = Prediction(unknowns, surveys, np.zeros(unknowns.size), best.problem).responses
    flows = [
        instance.on_links(own.equilibrium.flows.sum(axis=0)) + instance.network.preload
        for own in (today, tolled)
    ]
    errors = [noise**2 / TrafficSurvey(best.payments, own[None]).weights[0] for own in flows]

    def on_links(steps: Floats) -> Floats:
        """The change in each link's flow, by reading and step."""
        return np.array([[r.forward(step).sum(axis=0) for step in steps] for r in (today, tolled)])

    log.info("Working out what each count would tell")
    targets = np.array([_target(tolled, unknowns, charges, random) for _ in range(TARGETS)])
    shared, whole = on_links(targets), float(np.vdot(targets, targets))
    samples = on_links(random.standard_normal((SAMPLES, unknowns.size)))
    known, left = np.zeros((0, unknowns.size)), whole
    waiting, free = [*np.flatnonzero(placed)], allowed & ~placed
    while waiting or free.any():
        link = waiting.pop(0) if waiting else _most_telling(shared, samples, np.array(errors), free)
        free[link] = False
        for reading, response in enumerate((today, tolled)):
            on_flows = np.zeros_like(best.class_flows)
            on_flows[:, link] = 1
            row, error = response.adjoint(on_flows), errors[reading][link]
            news = row - (known @ row) @ known
            spread = np.sqrt(row @ news + error)
            known = np.vstack([known, news / spread])
            told, moved = targets @ known[-1], on_links(known[-1:])
            left -= told @ told
            shared -= told[:, None] * moved
            # The square-root form of Kalman's update keeps the samples' variance right.
            samples -= samples[reading, :, link, None] / (spread + np.sqrt(error)) * moved
        yield Counter(int(link), max(left, 0) / whole if whole else 0.0)


def _target(
    tolled: Linearisation, unknowns: Unknowns, charges: Charges, random: np.random.Generator
) -> Floats:
    """The gradient in the unknowns of the marginal cost of the traffic that some levels move."""
    equilibrium, instance = tolled.equilibrium, charges.instance
    flows = equilibrium.flows
    # Each level's change is one that would cost about as much welfare as any other's.
    paying = charges.reach * np.abs(charges.by_level(flows + 0.01 * flows.mean()))
    change = random.standard_normal(len(paying)) * (charges.lower < charges.upper)
    change /= np.sqrt(np.where(paying > 0, paying, np.inf))
    cars = instance.pce @ equilibrium.forward(charges.payment_change(change), None, ACCURACY)[0]
    gradient = tolled.adjoint(instance.supply.slopes(flows).of_tolls(cars))
    for n, factor in enumerate(unknowns.factors):
        dearer = factor.parameter.scaled(instance, 2.0).marginal_tolls(flows)
        gradient[n] += factor.deviation * cars @ (dearer - instance.marginal_tolls(flows))
    return gradient


def _most_telling(shared: Floats, samples: Floats, errors: Floats, free: Mask) -> int:
    """The free link whose two readings explain the most of the targets."""
    covariance = np.einsum("isa,jsa->aij", samples, samples) / samples.shape[1]
    covariance += errors.T[:, :, None] * np.eye(2)
    by_link = shared.transpose(2, 0, 1)
    explained = (by_link * np.linalg.solve(covariance, by_link)).sum(axis=(1, 2))
    return int(np.argmax(np.where(free, explained, -1)))
