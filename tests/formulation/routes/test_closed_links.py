"""Links that a class may not use, under every route set, loader and method."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting

import pigou
from pigou.formulation.arrays import relative_gap
from pigou.formulation.routes import efficient
from pigou.formulation.routes.sets import union
from pigou.solvers.loading.loaders import BushLoader, ListLoader


def with_bans(instance, *banned):
    classes = [replace(c, banned=own) for c, own in zip(instance.classes, banned, strict=True)]
    return replace(instance, classes=classes, allow_no_route=True)


def busiest_banned(seed, nodes=7, classes=2, **parts):
    """Each class but the first is kept off two of the busiest links."""
    instance = replace(pigou.random_instance(seed, nodes=nodes, classes=classes), **parts)
    flows = pigou.solve(replace(instance, choice=pigou.Logit()), tolls="none").flows
    busy = instance.network.link_ids[np.argsort(-flows)]
    return with_bans(instance, None, *(busy[m : m + 2] for m in range(classes - 1)))


@pytest.mark.parametrize("seed", range(6))
def test_one_bush_holds_each_networks_efficient_routes_once(seed):
    instance = busiest_banned(seed, nodes=14, classes=4, routes=pigou.Efficient())
    problem, network = pigou.prepare(instance), instance.network
    ends = problem.pairs.origin, problem.pairs.destination
    apart = [pigou.Efficient().build(network.without(own), *ends) for own in instance.closed]
    every = union(apart)
    assert [*map(sorted, problem.listed.by_pair())] == [*map(sorted, every.by_pair())]
    assert problem.route_count == every.size > apart[0].counts.sum()

    costs = instance.link_costs(network.free_flow_time, np.zeros(network.size))
    on_bush, on_list = (kind(problem).load(costs) for kind in (BushLoader, ListLoader))
    assert relative_gap(on_bush.flows, on_list.flows) < 1e-12
    assert relative_gap(on_bush.surplus, on_list.surplus) < 1e-12
    assert not on_bush.flows[instance.closed].any()


def test_the_compiled_union_is_the_same(monkeypatch):
    instance = busiest_banned(1, nodes=14, classes=3)
    plain = pigou.prepare(instance).listed
    monkeypatch.setattr(efficient, "worth_compiling", lambda *_: True)
    assert pigou.prepare(instance).listed.by_pair() == plain.by_pair()


@pytest.mark.parametrize(
    "choice",
    [
        pigou.Logit(),
        pigou.PathSizeLogit(),
        pigou.PairedCombinatorialLogit(),
        pigou.Probit(draws=8),
        pigou.Deterministic(),
    ],
    ids=lambda choice: choice.name,
)
def test_a_ban_on_everyone_is_the_network_without_the_link(choice):
    instance = busiest_banned(2, nodes=5, choice=choice, routes=pigou.AllRoutes())
    network, gone = instance.network, instance.classes[1].banned[:1]
    at = np.flatnonzero(~network.mask(gone))
    smaller = pigou.Network(network.from_node[at], network.to_node[at], network.delay.select(at))
    expected = pigou.solve(replace(with_bans(instance, None, None), network=smaller), tolls="none")
    # A class that hardly travels keeps the link's routes in the set.
    rare = pigou.UserClass("rare", 0.2, trips=instance.trips.scaled(1e-12))
    instance = with_bans(instance, gone, gone)
    found = pigou.solve(replace(instance, classes=[*instance.classes, rare]), tolls="none")
    assert relative_gap(found.flows[at], expected.flows) < 1e-6
    assert found.welfare == pytest.approx(expected.welfare, rel=1e-8)


@pytest.mark.parametrize("choice", [pigou.Logit(), pigou.Deterministic()], ids=lambda c: c.name)
@pytest.mark.parametrize(
    "routes",
    [pigou.Efficient(), pigou.Shortest(1), pigou.Generated()],
    ids=repr,
)
@expecting(ON_FIXED_ROUTES)
def test_a_banned_class_finds_its_own_way(routes, choice):
    instance = busiest_banned(3, routes=routes, choice=choice, pivot=True)
    method = "newton" if choice.stochastic else "projection"
    solution = pigou.solve(instance, method=method)
    assert solution.status == "optimal" or not choice.stochastic
    assert solution.problem.pairs.without_route == 0
    assert not solution.class_flows[instance.closed].any()
    assert solution.untolled.trips == pytest.approx(solution.problem.pairs.trips.sum())
    assert solution.untolled.welfare < solution.welfare <= solution.ceiling + 1e-6


@pytest.mark.parametrize("choice", [pigou.Logit(), pigou.Deterministic()], ids=lambda c: c.name)
@pytest.mark.parametrize("routes", [pigou.Efficient(), pigou.Generated()], ids=repr)
@pytest.mark.parametrize("demand", [pigou.Fixed(), pigou.Exponential()], ids=lambda d: d.name)
@expecting("have no route")
def test_trips_that_a_ban_leaves_without_a_route_are_reported(demand, routes, choice):
    network = pigou.Network([1, 1, 2], [2, 2, 3], pigou.BPR([5, 6, 1], 50))
    classes = [pigou.UserClass("car", 0.2, 0.75), pigou.UserClass("truck", 0.5, 0.25, banned=[3])]
    trips = pigou.Trips([1, 1], [2, 3], [100, 40])
    instance = pigou.Instance(network, classes, trips, demand, choice, routes, allow_no_route=True)
    solution = pigou.solve(instance)
    assert "10 trips have no route and are not loaded: 1→3 for truck." in solution.warnings
    assert solution.untolled.trips == pytest.approx(130)
    assert solution.class_flows[1, 2] == 0
    assert len(solution.od()) == 3
    assert 0 < solution.welfare_gain < solution.revenue


def test_an_unknown_link_is_refused():
    with pytest.raises(pigou.InputError, match="class 'high': banned: the network has no link 999"):
        with_bans(pigou.load_instance("town"), None, [999])
