"""Exchanging classes between routes, which leads from one solution of eq. 14 to a better one.

Under deterministic choice, an express lane may be best used by the class that is now kept off it.
No small step shows that. So take two routes of a pair, together with every other two that differ
by the same links, and deal their traffic out afresh in the order of its value of time.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.instance import Instance
from pigou.solvers.equilibrium.route_flows import LoadedRoutes

CUTS = 24
"""The even steps at which the traffic is cut in two, besides those between classes."""
NEIGHBOURS = 8
"""A route is coupled with so many of those in use that follow it in its pair."""
MOST_EXCHANGES = 1_000
"""How many are tried, the busiest first."""


def exchanged(instance: Instance, routes: LoadedRoutes, worthwhile: float) -> Floats | None:
    """The class route flows after each exchange that saves more than ``worthwhile``, or None
    if none does. Every pair keeps its trips."""
    flows, on_links, changed = routes.flows.copy(), routes.link_flows(), False
    for first, second in islice(_alike(routes, instance.pce @ flows), MOST_EXCHANGES):
        one, other = set(routes.route(first[0])), set(routes.route(second[0]))
        links = sorted(one ^ other)
        # A class that may take only one of the two routes stays where it is.
        may_move = ~instance.closed[:, links].any(axis=1, keepdims=True)
        both = may_move * (flows[:, first] + flows[:, second])
        shares = _sorted_shares(instance, both.sum(axis=1))
        moved = shares * both.sum(axis=1) - (may_move * flows[:, first]).sum(axis=1)
        now = on_links[None, :, links]
        tried = np.maximum(now + moved[..., None] * [1 if a in one else -1 for a in links], 0)
        costs = _costs(instance, links, np.concatenate([tried, now]))
        if costs[best := costs.argmin()] < costs[-1] - worthwhile:
            share, on_links[:, links], changed = shares[best, :, None], tried[best], True
            for side, part in ((first, share), (second, 1 - share)):
                flows[:, side] = np.where(may_move, part * both, flows[:, side])
    return flows if changed else None


def _alike(routes: LoadedRoutes, cars: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Couples of routes in use, grouped by the links in which they differ, the busiest first."""
    used = np.flatnonzero(cars)
    couples: Ints = np.hstack([[used[:-n], used[n:]] for n in range(1, NEIGHBOURS + 1)])
    couples = couples[:, routes.pair[couples[0]] == routes.pair[couples[1]]]
    # Sums of random whole numbers tell sets of links apart, and are exact.
    marks = routes.costs(1.0 * np.random.default_rng(0).integers(2**42, size=routes.link_count))
    apart = marks[couples[0]] - marks[couples[1]]
    couples = np.where(apart > 0, couples, couples[::-1])
    _, group = np.unique(np.abs(apart), return_inverse=True)
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group)))
    busiest = np.argsort(-np.bincount(group, cars[couples].sum(axis=0)), kind="stable")
    return ((couples[0, members[n]], couples[1, members[n]]) for n in busiest)


def _sorted_shares(instance: Instance, vehicles: Floats) -> Floats:
    """Ways to cut these vehicles in two by value of time: a row a way, with each class's share."""
    order = np.argsort(instance.value_of_time / instance.pce)
    cars = (instance.pce * vehicles)[order]
    ends = np.cumsum(cars)
    cuts = np.concatenate([np.linspace(0, ends[-1], CUTS + 1), ends])
    below = np.empty((len(cuts), len(cars)))
    below[:, order] = (cuts[:, None] - (ends - cars)).clip(0, cars) / np.maximum(cars, 1e-300)
    return np.concatenate([below, 1 - below])


def _costs(instance: Instance, links: list[int], flows: Floats) -> Floats:
    """What these links cost society at each of several sets of class flows on them."""
    supply = instance.supply
    x, y = instance.pce @ flows, instance.value_of_time @ flows + supply.background[links]
    time = sum(y[:, n] * supply.delay.link(a).time(x[:, n]) for n, a in enumerate(links))
    each = instance.running_cost[:, links] + instance.external_cost[:, links]
    return time + (each * flows).sum(axis=(1, 2))
