import networkx as nx
import numpy as np
import pytest

from pigou.formulation.errors import InputError
from pigou.formulation.problem import Problem
from pigou.instances import bundled_names, city, load_instance, random_instance, to_networkx


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_instances_are_whole(name):
    instance = load_instance(name)
    assert instance.name == name
    assert instance.source.warnings == ()
    assert np.isfinite(instance.network.positions).all()
    assert Problem.of(instance).pairs.remarks() == []


def test_braess_has_the_times_of_the_paradox():
    instance = load_instance("braess")
    routes = Problem.of(instance).listed.incidence.toarray()
    shortcut = routes.sum(axis=1) == 3
    for flows, minutes in ((np.full(3, 2.0), 92), (3.0 * ~shortcut, 83)):
        times = routes @ instance.network.delay.time(flows @ routes)
        assert times[flows > 0] == pytest.approx(minutes)


def test_nine_node_has_the_published_total_time():
    flows = [9.411, 20.589, 38.334, 31.666, 0, 21.303, 26.442, 0, 39.474]
    flows += [12.781, 29.608, 20.757, 0, 10.392, 39.243, 0, 29.062, 10.162]
    times = load_instance("nine-node").network.delay.time(np.array(flows))
    assert times @ flows == pytest.approx(2253.918, abs=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_random_instances_are_strongly_connected_and_small(seed):
    instance = random_instance(seed, nodes=4 + seed, classes=1 + seed % 3)
    assert nx.is_strongly_connected(to_networkx(instance.network))
    assert len(instance.classes) == 1 + seed % 3
    assert 12 <= Problem.of(instance).route_count <= 2000


@pytest.mark.parametrize("make", [random_instance, lambda seed: city(8, seed=seed)])
def test_the_seed_decides(make):
    first, same, other = (make(seed).trips.volume.tolist() for seed in (1, 1, 2))
    assert first == same != other


def test_a_city_has_centroids_and_routes_for_all_trips():
    instance = city(10, zones=12)
    assert instance.network.size == 4 * 10 * 9 + 2 * 12
    assert instance.network.centroids.tolist() == list(range(1, 13))
    assert Problem.of(instance).pairs.remarks() == []
    with pytest.raises(InputError, match="limits"):
        city(10**6)
