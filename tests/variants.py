"""The grid of variants. A new variant is one more row, and every solver is then tried on it."""

from dataclasses import replace

import numpy as np
from helpers import in_paper_form

import pigou
from pigou.solvers.equilibrium.projection import project


def _set(**fields):
    return lambda instance: replace(instance, **fields)


def _first_class(**fields):
    return lambda i: replace(i, classes=[replace(i.classes[0], **fields), *i.classes[1:]])


def _delay(make):
    def change(instance):
        network = instance.network
        delay = make(network.free_flow_time, network.capacity)
        return replace(instance, network=replace(network, delay=delay))

    return change


def _mixed(time, capacity):
    kinds = [pigou.BPR, pigou.Conical, pigou.Akcelik]
    parts = [np.arange(n, len(time), 3) for n in range(3)]
    return pigou.Mixed(
        [(at, k(time[at], capacity[at])) for at, k in zip(parts, kinds, strict=True)]
    )


def _odd_powers(time, capacity):
    return pigou.BPR(
        time, capacity, np.resize([0.5, 0.0, 0.3], len(time)), np.resize([1.5, 0, 1], len(time))
    )


def _own_trips(instance):
    trips = instance.trips
    own = pigou.Trips(trips.destination[:5], trips.origin[:5], trips.volume[:5])
    trucks = pigou.UserClass("trucks", 0.8, pce=2.5, trips=own)
    return replace(instance, classes=[*instance.classes, trucks])


def _running_cost(instance):
    lengths = np.random.default_rng(0).uniform(1, 9, instance.network.size)
    instance = replace(instance, network=replace(instance.network, length=lengths))
    return _first_class(cost_per_length=0.1)(instance)


def _banned(instance):
    """The first class may not use the busiest link that all its trips can avoid."""
    network, free = instance.network, pigou.solve(instance, method="newton", tolls="none")
    for link in network.link_ids[np.argsort(-free.flows)].tolist():
        banned = _first_class(banned=[link])(instance)
        if not pigou.prepare(replace(banned, allow_no_route=True)).pairs.without_route:
            return banned
    raise AssertionError("every link is needed")


def _external_cost(instance):
    lengths = np.random.default_rng(0).uniform(1, 9, instance.network.size)
    network = replace(instance.network, length=lengths, external_cost=0.05)
    return _first_class(pce=2.0)(replace(instance, network=network))


def _lognormal(instance):
    return replace(
        instance, classes=[*instance.classes[0].lognormal(0.4, 3), *instance.classes[1:]]
    )


def _given_routes(instance):
    routes = pigou.prepare(replace(instance, routes=pigou.Shortest(2))).listed
    ids = [instance.network.link_ids[list(routes.route(k))] for k in range(routes.size)]
    return replace(instance, routes=pigou.GivenRoutes(ids))


def _one_class(instance):
    return replace(instance, classes=[pigou.UserClass("all", 0.2, pce=1.5)])


def _opposing(instance):
    return replace(instance, network=replace(instance.network, opposing=0.3))


def _one_way_interactions(instance):
    """Each link feels the third after it, which does not feel it."""
    ids = instance.network.link_ids
    rows = zip(ids, np.roll(ids, -3), np.resize([0.5, 0.1, 0.25], len(ids)), strict=True)
    return replace(instance, network=replace(instance.network, interactions=list(rows)))


def _give_way(instance):
    network = instance.network
    time, capacity, at = network.free_flow_time, network.capacity, np.arange(network.size)
    parts = [(at[0::2], pigou.GiveWay), (at[1::2], pigou.BPR)]
    delay = pigou.Mixed([(own, kind(time[own], capacity[own])) for own, kind in parts])
    junctions = pigou.Interactions.at_junctions(network, network.link_ids[0::2])
    return replace(instance, network=replace(network, delay=delay, interactions=junctions))


def _two_periods(instance):
    """With transit, and with nests in an order that differs between the classes."""
    periods = [pigou.Period("peak", scale=1.2), pigou.Period("night", hours=2, scale=0.7)]
    trips = instance.trips
    transit = trips.scaled(np.resize([0.5, 0, 0.2], len(trips.volume)))
    shift = pigou.Shifts(period=0.3, mode=0.1, destination=0.5)
    instance = replace(instance, periods=periods, transit=transit, shift=shift, pivot=True)
    return _first_class(shift=pigou.Shifts(mode="0.2/minute", destination=0.3))(instance)


def _background(instance):
    network = instance.network
    flows = network.capacity * np.resize([0.5, 0, 0.2], network.size)
    return replace(instance, network=replace(network, background=flows))


def _turns(instance):
    """No U-turns, and penalties on two thirds of the others."""
    network, rows = instance.network, []
    for a, b in np.argwhere(network.head[:, None] == network.tail):
        minutes = "banned" if network.tail[a] == network.head[b] else (0, 1.5, 4)[(a + b) % 3]
        rows.append((*network.link_ids[[a, b]], minutes))
    return replace(instance, network=replace(network, turns=rows))


def _together(*changes):
    def change(instance):
        for step in changes:
            instance = step(instance)
        return instance

    return change


DETERMINISTIC = _set(choice=pigou.Deterministic(), routes=None)

INTERACTING = {
    "opposing flow": _together(_one_class, _opposing),
    "one-way interactions": _together(_own_trips, _delay(_odd_powers), _one_way_interactions),
    "give-way junctions": _give_way,
    "opposing background": _together(_background, _opposing),
}

STOCHASTIC = {
    "the paper's": _set(),
    "probit": _set(choice=pigou.Probit(1.0, draws=8, smoothing=0.3), routes=pigou.Shortest(3)),
    "pcl": _set(choice=pigou.PairedCombinatorialLogit(1.0), routes=pigou.Shortest(3)),
    "path-size": _set(choice=pigou.PathSizeLogit(1.0)),
    "the defaults": _set(choice=pigou.Logit(), demand=pigou.Exponential(), routes=None, pivot=True),
    "theta by class": _first_class(theta=3.0),
    "shortest routes": _set(routes=pigou.Shortest(2)),
    "all routes": _set(routes=pigou.AllRoutes()),
    "generated routes": _set(routes=pigou.Generated(0)),
    "given routes": _given_routes,
    "fixed demand": _set(demand=pigou.Fixed()),
    "linear demand": _set(demand=pigou.Linear(0.4)),
    "logit demand": _set(demand=pigou.LogitShare(0.3, outside_cost=5.0)),
    "beta by class": _first_class(beta=0.2),
    "pivot": _set(pivot=True),
    "pivoted logit demand": _set(pivot=True, demand=pigou.LogitShare(0.3, outside_cost=2.0)),
    "lognormal": _lognormal,
    "own trips": _own_trips,
    "pce": _first_class(pce=2.0),
    "cost per length": _running_cost,
    "banned link": _banned,
    "external cost": _external_cost,
    "one class": _one_class,
    "conical": _delay(pigou.Conical),
    "akcelik": _delay(pigou.Akcelik),
    "mixed delay": _delay(_mixed),
    "odd powers": _delay(_odd_powers),
    "through traffic": _together(_first_class(beta=0), _set(pivot=True)),
    "background": _together(_own_trips, _background, _delay(_mixed)),
    "turns": _together(_turns, _running_cost, _set(routes=pigou.Generated(0), pivot=True)),
    "shifts": _two_periods,
    "shifts and linear demand": _together(
        _two_periods, _set(demand=pigou.Linear(0.1), routes=None)
    ),
    "shifts alone": _together(_own_trips, _two_periods, _set(demand=pigou.Fixed())),
    **INTERACTING,
    "much at once": _together(
        _own_trips,
        _running_cost,
        _delay(_mixed),
        _set(choice=pigou.PathSizeLogit(2.0), routes=pigou.Generated(0), pivot=True),
    ),
}

SEPARABLE = [name for name in STOCHASTIC if name not in INTERACTING]
"""Those that have a potential and a ceiling."""

OTHERS = {
    "social value of time": _first_class(social_value_of_time=0.4),
    "deterministic, one class": _together(_one_class, DETERMINISTIC),
    "deterministic, several classes": DETERMINISTIC,
}


def variant(name, seed=3):
    """A small random instance with this variant."""
    return (STOCHASTIC | OTHERS)[name](in_paper_form(pigou.random_instance(seed, nodes=5)))


def projected(problem, tolls, start, tolerance):
    """Gradient projection under these tolls, or under eq. 14 if there are none."""
    return project(problem, pigou.Task(problem, tolls).pricing, start, tolerance)
