"""Links that feel each other: who feels whom, and eq. 14 with its cross terms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from variants import INTERACTING, variant

import pigou
from pigou.outputs.provenance import fingerprint

ROAD = pigou.Network([1, 2, 2, 3], [2, 1, 1, 2], pigou.BPR([1] * 4, [10, 20, 30, 40]))


@pytest.mark.parametrize("name", INTERACTING)
@pytest.mark.parametrize("delay", ["its own", "conical", "akcelik"])
def test_eq_14_is_what_one_more_vehicle_costs_the_others(name, delay):
    instance = variant(name)
    if delay != "its own":
        network = instance.network
        curve = pigou.Delay.named(delay)(network.free_flow_time, network.capacity)
        instance = replace(instance, network=replace(network, delay=curve))
    flows = np.random.default_rng(0).uniform(50, 500, instance.running_cost.shape)

    def total(flows):
        valued = instance.value_of_time @ flows + instance.supply.background
        return valued @ instance.link_times(flows)

    steps = 1e-3 * np.eye(flows.size).reshape(-1, *flows.shape)
    numeric = [(total(flows + step) - total(flows - step)) / 2e-3 for step in steps]
    costs = instance.costs_at(flows, instance.marginal_tolls(flows))
    assert costs.ravel() == pytest.approx(numeric, rel=1e-6)


def test_a_link_feels_all_its_opposites_unless_the_pair_is_listed():
    network = replace(ROAD, opposing=0.3, interactions=[(1, 3, 0.0), (1, 4, 2.0)])
    expected = [[0, 0.3, 0, 2], [0.3, 0, 0, 0], [0.3, 0, 0, 0], [0, 0, 0, 0]]
    assert network.cross_weights.toarray().tolist() == expected


@pytest.mark.parametrize(
    "given", [[(1, 4, 0.5)], {(1, 4): 0.5}, {"link": [1], "other": [4], "weight": [0.5]}]
)
def test_every_form_gives_the_same_times(given):
    instance = pigou.Instance(replace(ROAD, interactions=given), [pigou.UserClass("all", 1.0)])
    times = instance.link_times(np.array([[10.0, 0, 0, 20]]))
    assert times == pytest.approx([1 + 0.15 * 2**4, 1, 1, 1 + 0.15 / 2**4])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"interactions": [(1, 9, 0.5)]}, "no link 9"),
        ({"interactions": [(1, 2, 0.5), (1, 2, 0.5)]}, "repeated"),
        ({"interactions": [(1, 2, -0.5)]}, "negative"),
        ({"interactions": [(1, 2, np.nan)]}, "not finite"),
        ({"interactions": [(1, 1, 0.5)]}, "its own other"),
        ({"interactions": "pairs.csv"}, "read_interactions"),
        ({"opposing": -1}, "opposing"),
    ],
)
def test_wrong_interactions_are_refused(keys, cause):
    with pytest.raises(pigou.InputError, match=cause):
        replace(ROAD, **keys)


def test_a_link_gives_way_to_the_load_of_those_that_enter_its_node():
    junctions = pigou.Interactions.at_junctions(ROAD, [1, 3])
    rows = zip(junctions.link, junctions.other, junctions.weight, strict=True)
    assert list(rows) == [(1, 4, 10 / 40), (3, 2, 30 / 20)]


@pytest.mark.parametrize("flow", [0.0, 150.0, 400.0, 4_000.0])
def test_give_way_delay_and_its_integral(flow):
    def time(u):
        return 0.75 + 5 * np.log(1 + np.exp(0.8 * (u / 400 - 1)))

    delay, at = pigou.GiveWay([0.75], [400]), np.array([flow])
    assert delay.time(at) == pytest.approx(time(flow), rel=1e-12)
    assert delay.integral(at) == pytest.approx(quad(time, 0, flow)[0], rel=1e-9)


def test_interactions_tell_networks_apart():
    networks = ROAD, replace(ROAD, opposing=0.1), replace(ROAD, interactions=[(1, 2, 0.1)])
    assert len({*map(fingerprint, (*networks, replace(ROAD, interactions=[(1, 2, 0.2)])))}) == 4
