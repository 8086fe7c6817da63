"""Ties between routes that cost travellers the same, and society not.

Under deterministic choice, given tolls fix every cost, and the cars on each link that they slow.
They may leave open who takes which of two tied routes, and with that the revenue and the external
cost. So that one toll table has one gain, such a tie always goes the way that is worst for welfare.
"""

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.pricing import GivenTolls, Pricing

NUDGE = 1e-6
"""The part of what is at stake by which costs are first moved, to tip the ties."""


def at_stake(pricing: Pricing) -> Floats:
    """By class and link, what a vehicle pays less its external cost, as far as a tie can change the
    total. It cannot under eq. 14, or where all cars pay alike on a link they slow."""
    instance = pricing.instance
    paid = instance.payments(pricing.tolls(0 * instance.running_cost))
    net = (paid - instance.external_cost) / instance.pce[:, None]
    alike = np.where(instance.closed, net.max(axis=0), net).min(axis=0)
    own = (net - alike * instance.graph.causes_delay) * ~instance.closed
    return instance.pce[:, None] * np.where(abs(own) > 1e-12 * abs(net), own, 0.0)


def against_welfare(pricing: Pricing) -> GivenTolls | None:
    """Nearly the same tolls, under which tied travellers prefer the route that is worse for
    welfare. None if no tie can matter."""
    if not (stake := at_stake(pricing)).any():
        return None
    instance, empty = pricing.instance, 0 * stake
    nudge = NUDGE * stake / pricing.weights[:, None]
    nudge = np.maximum(nudge, -np.maximum(pricing.link_costs(empty), 0))  # No loop may pay.
    return GivenTolls(instance, instance.payments(pricing.tolls(empty)) + nudge)
