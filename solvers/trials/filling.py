"""From counts with gaps to the class link flows that eq. 14 needs."""

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.errors import InputError
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts
from pigou.formulation.network.network import Network
from pigou.solvers.loading.corrected import link_loader
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.trials.history import History
from pigou.solvers.trials.junctions import Junctions


def class_flows(counts: Counts, history: History, tolls: Floats) -> Floats:
    """The counts, with a guess for each link that has none or has no split by class."""
    by_class = counts_by_class(counts, history.instance)
    split = ~np.isnan(by_class).any(axis=0)
    if split.all():
        return by_class
    total = np.where(split, by_class.sum(axis=0), travellers(counts, history.instance))
    if (missing := np.isnan(total)).all():
        raise InputError("no link has a count")
    if missing.any():
        total = _completed(total, missing, history)
    return np.where(split, by_class, total * _mix(total, by_class[:, split], history, tolls))


def travellers(counts: Counts, instance: Instance) -> Floats:
    """The total counts without the background traffic."""
    return np.maximum(counts.total - instance.network.preload, 0.0)


def counts_by_class(counts: Counts, instance: Instance) -> Floats:
    """A count for each class and link of the instance, and NaN where there is none."""
    shape = len(instance.classes), instance.network.size
    by_class = np.full(shape, np.nan) if counts.by_class is None else counts.by_class
    if counts.total.shape != shape[1:] or by_class.shape != shape:
        raise InputError(f"counts need {shape[1]:,} links, and {shape[0]} classes if they have any")
    return by_class


def _completed(total: Floats, missing: Mask, history: History) -> Floats:
    """Vehicles on every link. A guess is corrected so that the nodes at its ends add up.

    After the first counts it is the change since the last ones that must add up, which holds
    nearly even at a node where trips begin.
    """
    network, junctions = history.instance.network, Junctions.of(history.instance.network)
    if history.trials:
        known = guess = history.last.flows.sum(axis=0)
    else:
        known = np.zeros_like(total)
        road = history.prior and TolledEquilibrium(history.prior)
        guess = road.under(history.tolls_in_force).flows if road else _typical(network)
    alike = ~missing & (network.congestible | ~network.congestible[~missing].any())
    typical = total[alike].sum() / guess[alike].sum() if guess[alike].any() else 1.0
    guess = np.where(missing, typical * guess, total)

    # The nodes that are counted all round show how well nodes add up on this network.
    size = junctions.around(guess**2)
    seen = (junctions.around(1.0 * missing) == 0) & (size > 0) & network.through
    upset = junctions.imbalance(guess - known)[seen] ** 2 / size[seen]
    usual = np.median(upset) if seen.any() else 0.01 * network.through.all()
    slack = size * np.where(network.through, usual, 1e3)
    spread = 0.1 if history.trials else 0.5
    give = missing * (spread * (guess + 0.1 * guess.mean())) ** 2
    return np.maximum(known + junctions.balancer(give, slack)(guess - known), 0)


def _typical(network: Network) -> Floats:
    """Flows in proportion to practical capacity. A link that has none takes the median link's."""
    capacity, known = network.practical_capacity, np.isfinite(network.practical_capacity)
    return np.where(known, capacity, np.median(capacity[known]) if known.any() else 1.0)


def _mix(total: Floats, counted: Floats, history: History, tolls: Floats) -> Floats:
    """Each class's part of each link: the prior's, or else that of all traffic."""
    instance = history.instance
    overall = counted.sum(axis=1) / counted.sum() if counted.any() else instance.class_mix
    mix = np.outer(overall, np.ones_like(total))
    if history.prior is None or len(overall) == 1:
        return mix
    costs = instance.costs_at(mix * total, tolls)
    with np.errstate(all="ignore"):
        predicted = link_loader(history.prior).load(costs).flows
        predicted = predicted + 1e-3 * predicted.mean() * mix
        shares = predicted / predicted.sum(axis=0)
    return np.where(np.isfinite(shares).all(axis=0), shares, mix)
