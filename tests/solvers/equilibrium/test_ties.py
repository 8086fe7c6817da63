"""One toll table has one gain, even where it leaves travellers tied between routes."""

from dataclasses import replace

import numpy as np
import pytest

import pigou
from pigou import Charge, Scheme, UserClass


def town(minutes=(10, 14), order=slice(None), routes=None):
    """A road through town, which costs others 2.5 a trip, and a ring road. Neither slows."""
    network = pigou.Network(
        [1, 1],
        [2, 2],
        pigou.BPR(minutes[order], 1500, 0),
        link_ids=["town", "ring"][order],
        length=[5, 5],
        external_cost=[0.5, 0][order],
    )
    travellers = [UserClass("all", 0.25)], pigou.Trips([1], [2], [1000])
    return pigou.Instance(network, *travellers, pigou.Fixed(), pigou.Deterministic(), routes)


def assert_same_again(instance, found):
    for start in (None, found, found.untolled):
        again = pigou.solve(instance, tolls=found.payments.round(7), start=start)
        assert again.welfare_gain == pytest.approx(found.welfare_gain, rel=1e-5, abs=1e-4)
        assert again.revenue == pytest.approx(found.revenue, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("routes", [None, pigou.AllRoutes()])
@pytest.mark.parametrize("objective", ["least-revenue", "lowest-top", "fewest-links"])
def test_chosen_tolls_break_a_tie_by_the_stated_margin(objective, routes):
    instance = town(routes=routes)
    found = pigou.solve(instance, scheme=Scheme(objective=objective))
    assert found.welfare_gain == pytest.approx(1500)
    assert found.tolls == pytest.approx([1 + 0.001 * 1.5, 0])
    assert "0.1%" in found.notes[-1]
    assert_same_again(instance, found)
    assert pigou.verify(instance, found.tolls).passed


def test_a_bound_that_leaves_only_the_tie_is_refused():
    with pytest.raises(pigou.UnsupportedError, match="without a tie"):
        pigou.solve(town(), scheme=Scheme(Charge(links=["town"], upper=1), "least-revenue"))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_tie_goes_against_welfare_from_any_start(order):
    instance = town(order=order)
    checked = pigou.verify(instance, {"town": 1.0})
    assert not checked.passed
    assert checked.given.welfare_gain == pytest.approx(0, abs=1e-6)
    again = pigou.solve(checked.optimum.problem, tolls={"town": 1.0}, start=checked.optimum)
    assert again.welfare_gain == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_tie_without_tolls_has_one_baseline(order):
    instance = town((10, 10), order)
    found = pigou.solve(instance)
    assert found.welfare_gain == pytest.approx(2500)
    assert_same_again(instance, found)


@pytest.mark.parametrize(
    ("scheme", "demand"),
    [
        (Scheme(Charge(links=["town"]), "revenue"), pigou.Fixed()),
        (Scheme(Charge(links=["town"], upper=1), "revenue"), pigou.Fixed()),
        (Scheme(Charge(links=["town"], upper=1)), pigou.Exponential(0.1)),
        (Scheme(Charge(links=["town"])), pigou.Exponential(0.1)),
    ],
)
def test_the_best_level_keeps_clear_of_a_tie(scheme, demand):
    instance = replace(town(), demand=demand)
    found = pigou.solve(instance, scheme=scheme)
    assert abs(found.tolls[0] - 1) > 1e-5 or found.charges.states() == ["at its upper bound"]
    if scheme.objective == "revenue":
        assert found.revenue == pytest.approx(1000, rel=1e-3)
    assert_same_again(instance, found)


def test_classes_that_could_trade_places_do_so_against_welfare():
    """Both are tied where the lane is 2 minutes quicker. The one that pays less then has it."""
    network = pigou.Network([1, 1], [2, 2], pigou.BPR([10, 10], [1000, 1000], 1, 1))
    classes = [UserClass("low", 0.2, 0.5), UserClass("high", 0.6, 0.5)]
    instance = replace(town(), network=network, classes=classes)
    tolls = np.array([[0, 0.4], [0, 1.2]])
    sorted_well = pigou.solve(instance, tolls=tolls * [[2], [1]])
    assert sorted_well.revenue == pytest.approx(400 * 1.2)
    for given in (instance, sorted_well.problem):
        assert pigou.solve(given, tolls=tolls).revenue == pytest.approx(400 * 0.4)
