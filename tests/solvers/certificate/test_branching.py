"""Branch and bound finds the optimum under deterministic choice, and bounds it truly."""

from dataclasses import replace

import pytest
from helpers import expecting
from parallel_links import brute_force, express_lane, random_case

import pigou
from pigou.solvers.certificate import branching
from pigou.solvers.certificate.branching import GAP, branch_and_bound


def from_no_tolls(instance):
    untolled = pigou.solve(instance, tolls="none")
    revenue = instance.pce @ untolled.class_flows @ instance.marginal_tolls(untolled.class_flows)
    return branch_and_bound(untolled.problem, untolled.welfare, revenue), revenue


@pytest.mark.parametrize("seed", range(8))
@expecting("The network is overloaded")
def test_the_search_closes_on_the_brute_force_optimum(seed):
    found, revenue = from_no_tolls(random_case(seed))
    best = brute_force(random_case(seed))
    assert best <= found.ceiling.welfare <= best + GAP * revenue
    assert found.welfare == pytest.approx(best, abs=GAP * revenue)


@pytest.mark.parametrize(
    "demand", [pigou.Exponential(0.05), pigou.Linear(0.1), pigou.LogitShare(0.3, 6.0)], ids=repr
)
@pytest.mark.parametrize("pivot", [False, True])
def test_under_elastic_demand_its_flows_tolls_reach_its_ceiling(demand, pivot):
    instance = replace(express_lane(), demand=demand, pivot=pivot)
    found, revenue = from_no_tolls(instance)
    tolls = instance.marginal_tolls(found.better.link_flows())
    reached = pigou.solve(instance, tolls=tolls).welfare
    assert found.ceiling.welfare - 1e-5 * revenue <= reached <= found.ceiling.welfare


def test_a_search_that_is_cut_short_still_gives_a_true_ceiling(monkeypatch):
    monkeypatch.setattr(branching, "MOST_WORK", 3_000)
    found, revenue = from_no_tolls(random_case(3))
    assert found.welfare <= brute_force(random_case(3)) < found.ceiling.welfare - GAP * revenue


def test_a_network_that_is_not_small_is_left_alone():
    instance = replace(pigou.load_instance("town"), choice=pigou.Deterministic(), routes=None)
    assert branch_and_bound(pigou.prepare(instance), 0.0, 1.0) is None
