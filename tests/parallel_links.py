"""Parallel links, and their optimum by ways that owe nothing to eq. 14."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

import pigou


def parallel(delay, classes, trips):
    links = len(delay.capacity)
    network, table = pigou.Network([1] * links, [2] * links, delay), pigou.Trips([1], [2], [trips])
    return pigou.Instance(network, classes, table, pigou.Fixed(), pigou.Deterministic())


def express_lane():
    classes = [pigou.UserClass("hurried", 0.6, 0.2), pigou.UserClass("patient", 0.1, 0.8)]
    return parallel(pigou.BPR([12, 9], [3000, 1000]), classes, 6000)


def random_case(seed):
    """Two or three links, and two or three classes whose values of time may differ twentyfold."""
    random, links, count = np.random.default_rng(seed), 2 + seed % 2, 2 + seed // 2 % 2
    time, capacity, b = random.uniform([5, 500, 0.1], [15, 3000, 1], (links, 3)).T
    values, shares = 20 ** random.uniform(-1, 0, count), random.dirichlet(np.full(count, 2))
    pce = random.choice([1, 1, 1, 2], count)
    classes = [pigou.UserClass(f"c{m}", values[m], shares[m], pce[m]) for m in range(count)]
    delay = pigou.BPR(time, capacity, b, random.choice([1, 2, 4], links))
    return parallel(delay, classes, capacity.sum() * random.uniform(0.7, 1.8))


def brute_force(instance):
    """The greatest welfare, on ever finer grids.

    Whatever the links' flows, the cars that value time most belong on the quickest link. So line
    the cars up by their value, and try every way to cut the line and to hand its parts to links.
    """
    order = np.argsort(instance.value_of_time / instance.pce)
    vehicles = instance.class_mix * instance.trips.total
    cars, value = (
        np.cumsum([0, *(own * vehicles)[order]]) for own in (instance.pce, instance.value_of_time)
    )
    links, least = instance.network.size, np.inf
    for handed in map(list, permutations(range(links))):
        centre, reach = np.full(links - 1, cars[-1] / 2), cars[-1] / 2
        for _ in range(7):
            steps = reach * np.linspace(-1, 1, 101)
            axes = [np.append(middle + steps, cars).clip(0, cars[-1]) for middle in centre]
            cuts = np.sort(np.reshape(np.meshgrid(*axes), (links - 1, -1)).T)
            ends = np.column_stack([np.zeros(len(cuts)), cuts, np.full(len(cuts), cars[-1])])
            x, y = (np.diff(own)[:, handed] for own in (ends, np.interp(ends, cars, value)))
            costs = (y * instance.network.delay.time(x)).sum(axis=1)
            centre, reach, least = cuts[costs.argmin()], reach / 10, min(least, costs.min())
    return -least


def with_external_cost(instance, random):
    links = instance.network.size
    costs = {"length": random.uniform(1, 5, links), "external_cost": random.uniform(0, 0.5, links)}
    return replace(instance, network=replace(instance.network, **costs))


def with_a_ban(instance, random):
    first, *others = instance.classes
    banned = [int(random.choice(instance.network.link_ids))]
    return replace(instance, classes=[replace(first, banned=banned), *others])


def with_tolls_today(instance, random):
    today = pigou.Today(random.uniform(0, 2, instance.network.size))
    return replace(instance, demand=pigou.Exponential(0.05), today=today)


def with_one_more_link_today(instance, random):
    links = instance.network.size + 1
    delay = pigou.BPR(random.uniform(3, 9, links), 2000)
    today = pigou.Today(network=pigou.Network([1] * links, [2] * links, delay))
    return replace(instance, demand=pigou.Exponential(0.05), today=today)


COMPLICATIONS = [with_external_cost, with_a_ban, with_tolls_today, with_one_more_link_today]


def direct_search(problem, starts=8):
    """The greatest welfare that SciPy finds over the class flows, under logit or deterministic
    choice. Unlike ``brute_force`` it takes bans, external costs and elastic demand."""
    instance, random = problem.instance, np.random.default_rng(0)
    table, allowed = problem.demand.scale, ~instance.closed
    theta = np.array([getattr(own, "theta", np.inf) for own in instance.choices])

    def cost(shares):
        shares = shares.reshape(allowed.shape).clip(min=1e-13) * allowed
        made = shares.sum(axis=1, keepdims=True)
        flows = table * (shares if instance.demand.elastic else shares / made)
        times = instance.network.delay.time(instance.pce @ flows)
        total = instance.value_of_time @ flows @ times
        total += instance.pce @ flows @ instance.network.external
        total += xlogy(flows, shares / made).sum(axis=1) @ (1 / theta)
        if instance.demand.elastic:
            worth = [curve.benefit(own) for curve, own in zip(instance.curves, made, strict=True)]
            total -= np.vdot(table, worth + made * problem.pivot_cost)
        return total / table.sum()

    tried = random.dirichlet(np.full(len(allowed.T), 0.4), (starts, len(allowed)))
    tried *= random.uniform(0.5, 1.5, tried.shape)
    bounds, options = [(0, 3)] * allowed.size, {"ftol": 1e-13}
    found = (
        minimize(cost, own.ravel(), (), "SLSQP", bounds=bounds, options=options) for own in tried
    )
    return -table.sum() * min(own.fun for own in found)
