"""The least revenue, the lowest top toll and the fewest links that give the optimal flows."""

from dataclasses import replace
from functools import cache

import highspy
import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from parallel_links import express_lane
from variants import variant

import pigou
from pigou import Charge, Scheme
from pigou.formulation.arrays import relative_gap
from pigou.solvers.optimum import among_optimal
from pigou.solvers.optimum.methods import native
from pigou.testing import assert_optimal

MEASURES = {
    "least-revenue": lambda solution: solution.revenue,
    "lowest-top": lambda solution: abs(solution.tolls).max(),
    "fewest-links": lambda solution: np.count_nonzero(solution.tolls),
}
NINE_NODE = {"least-revenue": 887.572, "lowest-top": 8, "fewest-links": 5}


@cache
def nine_node(routes=None):
    return replace(pigou.load_instance("nine-node"), choice=pigou.Deterministic(), routes=routes)


@cache
def optimum_of(instance):
    return pigou.solve(instance, method=native(instance).name)


def chosen(instance, objective, *charges, **asked):
    """The answer, confirmed by solving the equilibrium under its tolls."""
    optimum = optimum_of(instance)
    solution = pigou.solve(
        optimum.problem,
        method=optimum.method,
        start=optimum,
        scheme=Scheme(charges, objective, **asked),
    )
    under = pigou.solve(solution.problem, tolls=solution.payments)
    assert relative_gap(under.flows, optimum.flows) < 1e-6
    assert solution.welfare == pytest.approx(optimum.welfare)
    return solution


@pytest.mark.parametrize("routes", [None, pigou.AllRoutes()])
@pytest.mark.parametrize("objective", MEASURES)
@expecting("Nobody pays")
def test_hearn_and_ramanas_values(objective, routes):
    solution = chosen(nine_node(routes), objective)
    assert MEASURES[objective](solution) == pytest.approx(NINE_NODE[objective], abs=5e-4)
    assert solution.verdict.startswith("Proven global optimum")
    assert solution.toll_choice.marginal.revenue == pytest.approx(1493.533, abs=5e-4)
    assert_optimal(solution)
    assert solution.steps[-1].method == "highs"


@pytest.mark.parametrize("choice", [pigou.Logit(), pigou.Deterministic()])
@pytest.mark.parametrize("name", ["fixed demand", "linear demand", "banned link", "external cost"])
@expecting(ON_FIXED_ROUTES)
def test_each_objective_is_best_by_its_own_measure(name, choice):
    instance = replace(variant(name), choice=choice)
    if name != "linear demand":
        instance = replace(instance, demand=pigou.Fixed())
    found = {objective: chosen(instance, objective) for objective in MEASURES}
    rivals = [*found.values(), optimum_of(instance)]
    for objective, measure in MEASURES.items():
        assert measure(found[objective]) == pytest.approx(min(map(measure, rivals)))


def test_under_logit_two_links_keep_the_difference_of_their_tolls():
    instance = replace(express_lane(), choice=pigou.Logit(0.5))
    marginal = pigou.solve(instance).tolls
    assert chosen(instance, "least-revenue").tolls == pytest.approx(marginal - marginal.min())
    either_way = Charge(links="all", each=True, lower=-np.inf)
    assert chosen(instance, "lowest-top", either_way).tolls == pytest.approx(
        marginal - marginal.mean()
    )
    elastic = replace(instance, demand=pigou.Exponential())
    assert chosen(elastic, "least-revenue").tolls == pytest.approx(pigou.solve(elastic).tolls)


def test_no_route_passes_through_a_centroid():
    """Nothing need be charged to keep trips off the short cut, since it is no route."""
    delay = pigou.BPR([10, 1, 1], [1, 1, 1], [1, 0, 0], 1)
    network = pigou.Network([1, 1, 3], [2, 3, 2], delay, centroids=[3])
    trips, classes = pigou.Trips([1], [2], [1]), [pigou.UserClass("all", 1)]
    instance = pigou.Instance(network, classes, trips, pigou.Fixed(), pigou.Deterministic())
    assert not chosen(instance, "least-revenue").tolls.any()


def test_a_charge_for_one_class_is_enough_on_the_express_lane():
    solution = chosen(express_lane(), "least-revenue", Charge(links=[2], classes=["patient"]))
    assert solution.revenue == pytest.approx(0, abs=1e-6)
    assert solution.charges.levels == pytest.approx([-0.1 * np.diff(solution.times)[0]])


@expecting("Nobody pays")
def test_bounds_and_a_floor_on_revenue_are_honoured():
    capped = chosen(nine_node(), "fewest-links", Charge(links="all", each=True, upper=8.5))
    assert capped.tolls.max() <= 8.5
    assert np.count_nonzero(capped.tolls) > 5
    assert chosen(nine_node(), "least-revenue", min_revenue=1000).revenue == pytest.approx(1000)


@pytest.mark.parametrize("objective", MEASURES)
@pytest.mark.parametrize("charge", [Charge(links="all", each=True, upper=7.99), Charge(links=[6])])
def test_charges_that_cannot_give_the_optimum_are_refused(objective, charge):
    with pytest.raises(pigou.UnsupportedError, match=r"no levels.*cannot charge eq. 14 on link"):
        pigou.solve(nine_node(), scheme=Scheme([charge], objective))


def test_subsidies_without_a_bound_are_refused():
    instance = replace(express_lane(), choice=pigou.Logit(0.5))
    scheme = Scheme([Charge(links="all", each=True, lower=-np.inf)], "least-revenue")
    with pytest.raises(pigou.UnsupportedError, match="without end"):
        pigou.solve(instance, scheme=scheme)


@expecting("Nobody pays")
def test_any_method_of_the_optimum_serves_and_nothing_ignores_the_scheme():
    scheme = Scheme(objective="lowest-top")
    compared = pigou.compare(nine_node(), ["welfare", "projection"], scheme=scheme)
    for solution in compared.results.values():
        assert solution.tolls.max() == pytest.approx(8, abs=1e-5)
    with pytest.raises(pigou.UnsupportedError, match="These can: welfare, projection"):
        pigou.solve(nine_node(), method="mpec", scheme=scheme)
    with pytest.raises(pigou.UnsupportedError, match="no model of lowest-top"):
        pigou.build_model(nine_node(), "welfare", scheme=scheme)
    with pytest.raises(pigou.InputError, match="cannot tell"):
        pigou.certify(nine_node(), solution.class_flows, solution.tolls, scheme=scheme)


def test_the_limits_of_size_and_nodes(monkeypatch):
    monkeypatch.setenv("PIGOU_HIGHS_NODES", "1")
    grid = replace(pigou.random_instance(2, nodes=15), demand=pigou.Fixed(), routes=None)
    grid = replace(grid, classes=[pigou.UserClass("all", 1)], choice=pigou.Deterministic())
    found = chosen(grid, "fewest-links")
    assert found.toll_choice.links_at_least < found.toll_choice.chosen.tolled_links
    assert "PIGOU_HIGHS_NODES" in found.notes[-1]
    monkeypatch.setattr(among_optimal, "MAX_CONSTRAINTS", 30)
    with pytest.raises(pigou.TooLargeError, match="36 constraints"):
        pigou.solve(nine_node(), scheme=Scheme(objective="least-revenue"))


def test_highs_may_have_run_before_on_any_number_of_threads():
    other = highspy.Highs()
    other.resetGlobalScheduler(True)
    other.setOptionValue("threads", 3)
    other.run()
    assert chosen(nine_node(None), "least-revenue").revenue == pytest.approx(887.572, abs=1e-3)


@pytest.mark.parametrize("demand", [pigou.Fixed(), pigou.Exponential()])
@pytest.mark.parametrize("share", [1e-8, 1e-9, 1e-10])
def test_a_class_of_very_few_trips_leaves_the_program_feasible(demand, share):
    network = pigou.Network([1, 1], [2, 2], pigou.BPR([100, 150], [1000, 1000]))
    most, few = pigou.UserClass("most", 0.2, 1 - share), pigou.UserClass("few", 0.2, share)
    both = pigou.Instance(
        network, [most, few], pigou.Trips([1], [2], [4000]), demand, pigou.Deterministic()
    )
    scheme, one = pigou.Scheme(objective="least-revenue"), [pigou.UserClass("all", 0.2)]
    expected = pigou.solve(replace(both, classes=one), scheme=scheme)
    assert pigou.solve(both, scheme=scheme).tolls == pytest.approx(expected.tolls, abs=1e-6)
