"""Route sets, against a plain recursive search."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import in_paper_form

import pigou
from pigou.formulation.problem import Problem
from pigou.formulation.routes import efficient, hierarchy, shortest, tree_kernel, trees


def awkward(seed):
    """Parallel links, self loops, ties, zero times in cycles, centroids and unreachable pairs."""
    random = np.random.default_rng(seed)
    tail, head = random.integers(1, 8, (2, 20))
    delay = pigou.BPR(random.integers(0, 4, 20), 10.0)
    network = pigou.Network(tail, head, delay, centroids=[1, 2])
    origin, destination = np.indices((7, 7)).reshape(2, -1) + 1
    trips = pigou.Trips(origin, destination, np.ones(49))
    return pigou.Instance(network, [pigou.UserClass("all", 1.0)], trips, allow_no_route=True)


def simple_paths(network, origin):
    """Every simple path from a node, as (links, ticks), by the node where it ends."""
    found = {}

    def walk(node, links, visited, ticks):
        found.setdefault(node, []).append((links, ticks))
        if node == origin or node not in network.centroids:
            for a in np.flatnonzero(network.from_node == node).tolist():
                if (head := int(network.to_node[a])) not in visited:
                    length = max(1, round(1e6 * network.free_flow_time[a]))
                    walk(head, (*links, a), visited | {head}, ticks + length)

    walk(origin, (), {origin}, 0)
    return found


def listed(instance):
    problem = Problem.of(instance)
    ends = (
        instance.network.nodes[at].tolist()
        for at in (problem.pairs.origin, problem.pairs.destination)
    )
    assert problem.routes.counts.tolist() == list(map(len, problem.listed.by_pair()))
    return dict(zip(zip(*ends, strict=True), problem.listed.by_pair(), strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_each_rule_gives_the_routes_of_its_definition(seed):
    instance = awkward(seed)
    network = instance.network
    rules = pigou.AllRoutes(), pigou.Efficient(), pigou.Shortest(3), pigou.Generated()
    every, dial, three, one = (listed(replace(instance, routes=rule)) for rule in rules)
    pairs = 0
    for origin in network.nodes.tolist():
        paths = simple_paths(network, origin)
        r = {node: min(ticks for _, ticks in own) for node, own in paths.items()}
        for end in paths.keys() - {origin}:
            pairs, ticks = pairs + 1, dict(paths[end])
            onward = [
                p for p in ticks if all(r[network.from_node[a]] < r[network.to_node[a]] for a in p)
            ]
            assert sorted(every[origin, end]) == sorted(ticks)
            assert sorted(dial[origin, end]) == sorted(onward)
            assert [ticks[p] for p in three[origin, end]] == sorted(ticks.values())[:3]
            assert [ticks[p] for p in one[origin, end]] == [r[end]]
    assert pairs == len(every) == len(dial) == len(three) == len(one)
    loaded = Problem.of(instance).pairs
    assert (loaded.trips.sum(), loaded.within_zones, loaded.without_route) == (pairs, 7, 42 - pairs)


@pytest.mark.parametrize("seed", range(4))
def test_compiled_code_builds_the_same_routes(seed, monkeypatch):
    instances = awkward(seed), pigou.random_instance(seed, nodes=40)
    plain = list(map(listed, instances))
    monkeypatch.setattr(shortest, "SMALL", 0)
    assert list(map(listed, instances)) == plain


@pytest.mark.parametrize("seed", range(8))
def test_the_hierarchy_gives_the_distances_of_dijkstra(seed):
    random = np.random.default_rng(seed)
    for network in (awkward(seed).network, pigou.random_instance(seed, nodes=90).network):
        costs = random.choice([0, 1, np.inf], network.size, p=[0.2, 0.7, 0.1])
        costs *= random.lognormal(0, 3, network.size)
        origins = random.permutation(len(network.nodes))[: hierarchy.LANES]
        quick, plain = (shortest.Search(network, costs, compiled=own) for own in (True, False))
        assert quick.distances(origins) == pytest.approx(plain.distances(origins), 1e-14, 0)


def test_a_tangled_network_gets_no_hierarchy():
    tail, head = np.divmod(np.unique(np.random.default_rng(0).integers(0, 3000**2, 9000)), 3000)
    assert hierarchy.Hierarchy.of(tail, head, 3000) is None


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_trees_grow_by_cheapest_simple_routes_and_hold_none_twice(seed, compiled):
    instance, random = replace(awkward(seed), routes=pigou.Generated()), np.random.default_rng(seed)
    problem, network = Problem.of(instance), instance.network
    routes, pairs = replace(problem.routes, compiled=compiled), problem.pairs
    ends = zip(network.nodes[pairs.origin], network.nodes[pairs.destination], strict=True)
    every = [dict(simple_paths(network, origin)[end]) for origin, end in ends]
    for costs in 0.1 * random.integers(0, 4, (5, network.size)):
        for _ in range(2):
            routes, _ = routes.grown(network, costs, np.full(len(every), np.inf))
        least = [min(costs[[*route]].sum() for route in own) for own in every]
        assert routes.least_costs(costs) == pytest.approx(least)
    for found, simple in zip(routes.listed().by_pair(), every, strict=True):
        assert len(set(found)) == len(found)
        assert set(found) <= simple.keys()


def test_too_many_tree_nodes_are_refused_from_a_sample(monkeypatch):
    instance, grown = replace(pigou.city(16, zones=256), routes=pigou.Generated()), []
    graft = tree_kernel.graft
    monkeypatch.setattr(trees, "origin_blocks", lambda origin: shortest.origin_blocks(origin, 4))
    monkeypatch.setattr(trees, "MAX_NODES", 1000)
    monkeypatch.setattr(tree_kernel, "graft", lambda *a: grown.append(1) or graft(*a))
    with pytest.raises(pigou.TooLargeError, match="the limit is 1,000"):
        pigou.prepare(in_paper_form(instance))
    assert len(grown) == 8


def test_trips_without_a_route_are_named():
    network = pigou.Network([1, 2], [2, 3], pigou.BPR(1, 10))
    trips = pigou.Trips([1, 3, 1], [3, 1, 99], [5, 7, 11])
    instance = pigou.Instance(network, [pigou.UserClass("all", 1)], trips, demand=pigou.Fixed())
    instance = replace(instance, allow_no_route=True)
    with pytest.warns(pigou.PigouWarning, match="18 trips have no route.*zone 99, 3→1"):
        assert pigou.solve(instance).trips == 5
    with pytest.raises(pigou.InputError, match=r"no trip can be loaded.*3→1"):
        pigou.solve(replace(instance, trips=pigou.Trips([3], [1], [7])))


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        ([[1, 9]], "route 1: the network has no link 9"),
        ([[1, 4], [1, 5]], r"route 2: link 5 \(3→4\) does not start where link 1 \(1→2\) ends"),
        ([[1, 4], [1, 4]], "route 2 repeats route 1"),
    ],
)
def test_a_bad_given_route_is_named(routes, cause):
    with pytest.raises(pigou.InputError, match=cause):
        pigou.prepare(replace(pigou.load_instance("braess"), routes=pigou.GivenRoutes(routes)))


@pytest.mark.parametrize("rule", [pigou.Efficient(), pigou.AllRoutes(), pigou.Shortest(500)])
def test_too_many_routes_for_ipopt_are_refused_before_any_is_listed(rule, monkeypatch):
    instance = replace(pigou.city(24), routes=rule)
    monkeypatch.setattr("pigou.formulation.routes.sets.ListedRoutes.of", None)
    with pytest.raises(pigou.TooLargeError, match=r"routes are too many for IPOPT.*newton"):
        pigou.solve(instance, method="eq15")


def test_too_many_arcs_are_refused_from_a_sample(monkeypatch):
    instance, grown = pigou.city(16, zones=256), []
    grow = efficient._grow
    monkeypatch.setattr(
        efficient, "origin_blocks", lambda origin: shortest.origin_blocks(origin, 4)
    )
    monkeypatch.setattr(efficient, "MAX_ARCS", 1000)
    monkeypatch.setattr(efficient, "_grow", lambda *a: grown.append(1) or grow(*a))
    with pytest.raises(pigou.TooLargeError, match="the limit is 1,000"):
        pigou.prepare(in_paper_form(instance))
    assert len(grown) == 8


def test_the_estimate_of_simple_routes_is_near_their_number():
    instance = replace(pigou.random_instance(0), routes=pigou.AllRoutes())
    problem = Problem.of(instance)
    estimate = instance.routes.count(
        instance.network, problem.pairs.origin, problem.pairs.destination
    )
    assert estimate == pytest.approx(problem.route_count, rel=0.1)
