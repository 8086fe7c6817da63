"""No result depends on how nodes are named, or on the order of rows."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting

import pigou
from pigou.formulation.arrays import relative_gap

pytestmark = expecting(ON_FIXED_ROUTES)

CLASSES = [pigou.UserClass("low", 0.15, 0.7), pigou.UserClass("high", 0.25, 0.3)]
VARIANTS = {
    "generated": {"routes": pigou.Generated(1e-4), "choice": pigou.Logit(5.0)},
    "generated loosely": {"routes": pigou.Generated(3e-2)},
    "shortest": {"routes": pigou.Shortest(3)},
    "probit": {"routes": pigou.Efficient(), "choice": pigou.Probit(draws=8)},
    "generated probit": {"routes": pigou.Generated(1e-3), "choice": pigou.Probit(draws=8)},
}


def uniform_grid():
    """Every link is like every other, so routes tie wherever they can. Only the trips differ."""
    nodes = np.arange(16).reshape(4, 4)
    one, other = np.hstack([[own[:-1].ravel(), own[1:].ravel()] for own in (nodes, nodes.T)])
    network = pigou.Network([*one, *other], [*other, *one], pigou.BPR(np.full(48, 2.0), 100.0))
    trips = pigou.Trips([0, 0, 3, 13, 6], [15, 10, 12, 2, 8], [300, 100, 200, 150, 120])
    return pigou.Instance(network, CLASSES, trips)


def disguised(instance, seed):
    """With other names for the nodes, and links, trips and classes in another order."""
    random, network, trips = np.random.default_rng(seed), instance.network, instance.trips
    names = dict(zip(network.nodes, random.permutation(len(network.nodes)), strict=True))
    links, rows = random.permutation(network.size), random.permutation(len(trips.volume))

    def renamed(nodes):
        return [f"n{names[node]}" for node in nodes]

    shuffled = pigou.Network(
        renamed(network.from_node[links]),
        renamed(network.to_node[links]),
        pigou.BPR(network.free_flow_time[links], network.capacity[links]),
    )
    ends = renamed(trips.origin[rows]), renamed(trips.destination[rows])
    trips = pigou.Trips(*ends, trips.volume[rows])
    return replace(instance, network=shuffled, trips=trips, classes=instance.classes[::-1]), links


def assert_the_same_in_disguise(instance):
    other, links = disguised(instance, 0)
    plain, found = (pigou.solve(own, method="newton", strict=True) for own in (instance, other))
    assert found.problem.route_count == plain.problem.route_count
    assert relative_gap(found.tolls, plain.tolls[links]) < 1e-6
    assert relative_gap(found.class_flows[::-1], plain.class_flows[:, links]) < 1e-6
    assert found.welfare_gain == pytest.approx(plain.welfare_gain, rel=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_on_a_grid_full_of_ties(variant):
    assert_the_same_in_disguise(replace(uniform_grid(), **VARIANTS[variant]))


@pytest.mark.parametrize("variant", ["generated", "shortest", "probit"])
def test_on_sioux_falls(variant, shared):
    instance = pigou.load_instance(shared / "cases" / "sioux-falls.toml")
    assert_the_same_in_disguise(replace(instance, **VARIANTS[variant]))


@pytest.mark.parametrize("routes", [pigou.Generated(), pigou.Shortest(1)])
@pytest.mark.parametrize(
    "differ", [{"b": [0, 0.8]}, {"power": [2, 4]}, {"length": [1, 3]}, {"banned": ["a"]}]
)
def test_links_of_one_time_and_capacity_are_told_apart_by_the_rest(routes, differ):
    def flows(order):
        data = {"b": [0, 0], "power": [4, 4], "length": [1, 1], "banned": []} | differ
        data["b"] = [0.15, 0.15] if "power" in differ else data["b"]
        b, power, length = (np.array(data[key])[order] for key in ("b", "power", "length"))
        delay = pigou.BPR([5, 5], [600, 600], b, power)
        network = pigou.Network([1, 1], [2, 2], delay, np.array(["a", "b"])[order], length)
        car, van = (
            pigou.UserClass("car", 0.2, 0.5),
            pigou.UserClass("van", 0.2, 0.5, banned=data["banned"]),
        )
        instance = pigou.Instance(network, [car, van], pigou.Trips([1], [2], [400]), routes=routes)
        return pigou.solve(instance, method="newton").flows[order]

    assert flows([0, 1]) == pytest.approx(flows([1, 0]))
