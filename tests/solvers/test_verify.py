"""Verdicts on toll tables, and the best tolls on chosen links."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from variants import variant

import pigou
from pigou.solvers import attempt, verification
from pigou.testing import assert_matches, assert_optimal

BOTH = pytest.mark.parametrize("method", ["mpec", "newton"])


@pytest.fixture(scope="module")
def best():
    return pigou.solve(variant("the paper's"))


def test_optimal_tolls_pass_and_a_wrong_one_is_named(best):
    result = pigou.verify(best.problem, best.links())
    assert result.passed
    assert result.share_of_gain == pytest.approx(1)
    assert result.worst_links().empty

    tolls = best.tolls + 2 * (np.arange(len(best.tolls)) == 4)
    result = pigou.verify(best.problem, tolls)
    assert not result.passed
    assert result.worst_links()["link"].tolist() == [5]
    assert result.welfare_loss == pytest.approx(
        best.welfare - pigou.solve(best.problem, tolls=tolls).welfare
    )
    classes = result.tables()["classes"]
    gains = classes["surplus_change"].sum() + classes["tolls_paid"].sum()
    assert gains == pytest.approx(result.given.welfare_gain)

    lost = 1 - result.share_of_gain
    assert pigou.verify(best.problem, tolls, tolerance=1.01 * lost).passed
    assert not pigou.verify(best.problem, tolls, tolerance=0.99 * lost).passed


def test_other_tolls_with_the_same_flows_pass():
    result = pigou.verify("two-link", [0, 0])
    assert result.passed
    assert result.toll_gap == 1


def test_the_tolls_of_a_saddle_fail():
    result = pigou.verify(pigou.load_instance("two-link", {"choice.theta": 2}), [3, 3])
    assert not result.passed
    assert result.welfare_loss == pytest.approx(11.306853 - 11.287043, abs=1e-6)


def test_tolls_that_beat_our_optimum_pass_and_it_says_so():
    instance = pigou.load_instance("two-link", {"choice.theta": 8})
    network = replace(instance.network, delay=pigou.BPR([1.0, 0.8], [1.0, 0.62], 1, 1))
    instance = replace(instance, network=network)
    better, worse = pigou.multistart(instance, 8)
    task = pigou.Task(worse.problem, start=worse.class_flows)
    result = verification.verify(task, better.tolls, "newton", attempt.Settings(), 1e-3)
    assert result.passed
    assert result.welfare_loss == pytest.approx(worse.welfare - better.welfare)
    assert "beat the optimum" in result.verdict


@pytest.mark.parametrize(
    ("tolls", "cause"),
    [
        ({99: 1.0}, "no link 99"),
        ([1.0], "one value for each"),
        ({1: np.nan}, "not a finite"),
        ("marginal", "give the tolls"),
    ],
)
def test_bad_tolls_are_refused(tolls, cause):
    with pytest.raises(pigou.InputError, match=cause):
        pigou.verify("braess", tolls)


@BOTH
def test_one_tollable_link_against_a_line_search(best, method):
    link = int(best.tolls.argmax()) + 1
    search = minimize_scalar(
        lambda toll: -pigou.solve(best.problem, tolls={link: toll}).welfare, (0, 1)
    )
    solution = pigou.solve(best.problem, method=method, tollable=[link])
    assert solution.tolls[link - 1] == pytest.approx(search.x, rel=1e-4)
    assert np.count_nonzero(solution.tolls) == 1

    capped = pigou.solve(
        best.problem, method=method, tollable=pigou.Tollable([link], 0, search.x / 2)
    )
    assert capped.tolls.max() == pytest.approx(search.x / 2)
    assert_optimal(capped)
    with pytest.raises(AssertionError, match=f"link {link} .*dW/dτ"):
        assert_optimal(replace(capped, tollable=pigou.Tollable([link])))


@BOTH
def test_with_every_link_tollable_the_second_best_is_the_first(best, method):
    every = pigou.Tollable(best.instance.network.link_ids, lower=-np.inf)
    solution = pigou.solve(best.problem, method=method, tollable=every)
    assert solution.welfare == pytest.approx(best.welfare, rel=1e-10)
    assert_matches(solution, best, 1e-3)


@BOTH
def test_symmetry_does_not_hold_the_second_best_on_a_saddle(method):
    instance = pigou.load_instance("two-link", {"choice.theta": 2})
    solution = pigou.solve(instance, method=method, tollable=[1, 2])
    assert solution.welfare == pytest.approx(-11.287043, abs=1e-6)


@BOTH
def test_a_toll_that_empties_its_link_is_not_left_there(best, method):
    link = int(best.tolls.argmax()) + 1
    expected = pigou.solve(best.problem, method=method, tollable=[link])
    shut = pigou.solve(best.problem, tolls={link: 2000.0})
    assert_matches(pigou.solve(best.problem, method=method, tollable=[link], start=shut), expected)


def test_verify_against_the_second_best(best):
    links = (np.argsort(-best.tolls)[:2] + 1).tolist()
    second = pigou.solve(best.problem, tollable=links)
    assert pigou.verify(best.problem, second.tolls, tollable=links).passed
    assert not pigou.verify(best.problem, second.tolls).passed
    with pytest.raises(pigou.InputError, match="beyond what is tollable"):
        pigou.verify(best.problem, best.tolls, tollable=links)
