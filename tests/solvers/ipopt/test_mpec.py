"""The best levels of a scheme by mpec alone, against reference values and direct search."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from parallel_links import express_lane
from scipy.optimize import brentq, minimize_scalar
from variants import variant

import pigou
from pigou import Charge, Scheme

CORDON = {"into": [10, 16, 17]}
DISTANCE = Charge("distance", links="all", per="length")


def by_mpec(instance, **asked):
    solution = pigou.solve(instance, method="mpec", strict=True, **asked)
    assert {step.method for step in solution.steps} == {"mpec"}
    return solution


def stochastic(instance):
    return instance


def deterministic(instance):
    return replace(instance, choice=pigou.Deterministic(), routes=None)


@pytest.fixture(scope="module")
def sioux_falls(shared):
    return pigou.prepare(shared / "cases" / "sioux-falls.toml")


@pytest.mark.parametrize(
    ("scheme", "levels", "gain"),
    [
        (Scheme([Charge(**CORDON)]), [2.10093], 21_687.00),
        (Scheme([DISTANCE]), [0.336195], 87_561.67),
        (Scheme([Charge(**CORDON), DISTANCE]), [0.61595, 0.31636], 89_042.24),
        (
            Scheme([Charge(name, classes=[name], **CORDON) for name in ("low", "high")]),
            [2.1781, 1.9349],
            21_728.19,
        ),
        (Scheme([Charge(**CORDON)], "revenue"), [33.772], -567_888),
    ],
)
@expecting(ON_FIXED_ROUTES)
def test_the_reference_schemes_on_sioux_falls(sioux_falls, scheme, levels, gain):
    solution = by_mpec(sioux_falls, scheme=scheme)
    assert solution.charges.levels == pytest.approx(levels, rel=5e-5)
    assert solution.welfare_gain == pytest.approx(gain, rel=2e-6)


def test_one_route_untolled_has_the_closed_form():
    """Verhoef, Nijkamp and Rietveld (1996)."""
    network = pigou.Network([1, 1], [2, 2], pigou.BPR([20, 20], [1000, 1000], 1, 1))
    trips, classes = pigou.Trips([1], [2], [5000]), [pigou.UserClass("all", 1)]
    behaviour = pigou.Linear(0.02), pigou.Deterministic()
    instance = pigou.Instance(network, classes, trips, *behaviour, pivot=False)
    assert by_mpec(instance, tollable=[1]).tolls == pytest.approx([60 / 11, 0], abs=1e-8)


def test_a_toll_on_the_express_lane_sorts_the_classes():
    assert by_mpec(express_lane(), tollable=[2]).welfare_gain == pytest.approx(3773.52, abs=0.01)


def test_a_toll_sorts_the_classes_between_equal_links():
    """With x of the second class on link 1, −W = 5 x (1 + x) + (6 − 5 x) (3 − x)."""
    solution = by_mpec(deterministic(pigou.load_instance("two-link")), tollable=[1])
    assert solution.class_flows[:, 0] == pytest.approx([0, 0.8], abs=1e-8)
    assert solution.tolls == pytest.approx([2, 0])


def test_five_links_are_enough_on_nine_nodes():
    instance = deterministic(pigou.load_instance("nine-node"))
    solution = by_mpec(instance, tollable=[3, 6, 9, 11, 17])
    assert solution.total_time == pytest.approx(2253.918, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "objective"),
    [("banned link", "revenue"), ("external cost", "welfare"), ("linear demand", "revenue")],
)
@pytest.mark.parametrize("choice", [stochastic, deterministic])
def test_a_charge_on_one_class_matches_direct_search(choice, name, objective):
    problem = pigou.prepare(choice(variant(name)))
    charge = Charge(links="all", classes=[problem.instance.classes[-1].name], upper=40)
    found = by_mpec(problem, scheme=Scheme([charge], objective))

    def loss(level):
        under = pigou.solve(problem, scheme=Scheme([replace(charge, level=level)]))
        return -getattr(under, objective)

    (level,) = found.charges.levels
    searched = minimize_scalar(loss, bounds=(0.5 * level, min(1.5 * level + 0.1, 40)))
    assert -loss(level) == pytest.approx(getattr(found, objective), rel=1e-7)
    assert loss(level) <= searched.fun + 1e-8 * abs(searched.fun)


@pytest.mark.parametrize("choice", [stochastic, deterministic])
def test_a_floor_on_revenue_binds(choice):
    problem, charge = pigou.prepare(choice(variant("the paper's"))), Charge(links="all")
    free = by_mpec(problem, scheme=Scheme([charge]))
    floor, (level,) = 2 * free.revenue, free.charges.levels

    def excess(level):
        return pigou.solve(problem, scheme=Scheme([replace(charge, level=level)])).revenue - floor

    held = by_mpec(problem, scheme=Scheme([charge], min_revenue=floor))
    assert held.charges.levels == pytest.approx([brentq(excess, level, 5 * level)])


def test_a_floor_out_of_reach_is_named():
    scheme = Scheme([Charge(links=[2], upper=1)], min_revenue=6001)
    with pytest.raises(pigou.SolverError, match="unable to meet min_revenue"):
        by_mpec(replace(express_lane(), choice=pigou.Logit()), scheme=scheme)


@expecting("not the unchanged")
def test_a_links_own_toll_is_a_variable_that_can_be_fixed_or_freed():
    model = pigou.build_model("nine-node", "mpec", tollable=[1, 6, 7])
    model.toll[6].fix(0)
    model.toll[7].setlb(None)
    solution = pigou.solve_model(model.clone())
    free = pigou.Tollable([1, 6, 7], [0, 0, -np.inf], [np.inf, 0, np.inf])
    assert solution.tolls[6] < 0
    by_adjoint = pigou.solve("nine-node", method="newton", tollable=free)
    assert solution.tolls == pytest.approx(by_adjoint.tolls, abs=1e-4)


@pytest.mark.parametrize("cap", [10, 2])
@expecting("not the unchanged")
def test_a_cap_under_deterministic_choice_is_met_on_all_routes(cap):
    instance = deterministic(pigou.load_instance("nine-node"))
    model = pigou.build_model(instance, "mpec", tollable=[6])
    model.cap = pyo.Constraint(expr=model.x[6] <= cap)
    capped = pigou.solve_model(model)
    assert pigou.solve(instance, tolls=capped.tolls).flows[5] == pytest.approx(cap)
    assert capped.welfare == pytest.approx(model.objective())


def test_rounding_on_a_link_of_no_time_is_not_taken_for_a_subsidy():
    network = pigou.Network([1, 2, 2], [2, 3, 3], pigou.BPR([0, 10, 12], [1000, 1000, 1000]))
    instance = pigou.Instance(
        network,
        [pigou.UserClass("all", 0.2)],
        pigou.Trips([1], [3], [2000]),
        choice=pigou.Deterministic(),
    )
    model = pigou.build_model(instance, "mpec", tollable=[2])
    model.cost["all", 1].fix(-1e-40)
    expected = pigou.solve(instance, tollable=[2])
    assert pigou.solve_model(model).tolls == pytest.approx(expected.tolls, abs=1e-5)
