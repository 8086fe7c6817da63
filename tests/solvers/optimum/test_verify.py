"""Verdicts on toll tables, and the best tolls on chosen links."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import expecting
from scipy.optimize import minimize_scalar
from variants import variant

import pigou
from pigou.solvers import attempt
from pigou.solvers.optimum import verification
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
    result = verification.verify(task, better.tolls, "newton", attempt.SolverOptions(), 1e-3)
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
        assert_optimal(replace(capped, scheme=pigou.Tollable([link])))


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
    with pytest.raises(pigou.InputError, match="beyond what may be charged"):
        pigou.verify(best.problem, best.tolls, tollable=links)


def two_roads(delay, classes, trips, theta):
    network, table = pigou.Network([1, 1], [2, 2], delay), pigou.Trips([1], [2], [trips])
    return pigou.Instance(network, classes, table, pigou.Fixed(), pigou.Logit(theta))


@BOTH
def test_a_toll_too_low_to_move_anybody_is_raised(method):
    delay = pigou.BPR([10, 25], 1000, [0.15, 0])
    instance = two_roads(delay, [pigou.UserClass("all", 1.0)], 1300, 5.0)
    untolled = pigou.solve(instance, tolls="none")
    for start in (None, untolled):
        solution = pigou.solve(instance, method=method, tollable=[1], start=start)
        assert_matches(solution, pigou.solve(instance))
    assert not pigou.verify(instance, "none", tollable=[1], method=method).passed
    judged = pigou.certify(instance, untolled.class_flows, "none", tollable=[1])
    assert (judged.status, "plateau" in judged.verdict) == ("stationary", True)


@BOTH
def test_a_saddle_at_the_bounds_is_no_second_best(method):
    instance = pigou.load_instance("two-link", {"choice.theta": 2})
    bounded, even = pigou.Tollable([1, 2], 3, 10), pigou.solve(instance, tolls=[3, 3])
    judged = pigou.certify(instance, even.class_flows, even.tolls, tollable=bounded)
    assert (judged.status, "saddle" in judged.verdict) == ("stationary", True)
    for start in (None, even):
        solution = pigou.solve(instance, method=method, tollable=bounded, start=start)
        assert solution.welfare == pytest.approx(-11.287043, abs=1e-6)


@BOTH
def test_tolls_with_no_room_between_their_bounds(method):
    solution = pigou.solve("braess", method=method, tollable=pigou.Tollable([3], 2, 2))
    assert_matches(solution, pigou.solve("braess", tolls={3: 2}))


@pytest.mark.parametrize("seed", [54, 55, 56])
@expecting("Some links have a negative cost")
def test_a_small_problem_is_solved_to_the_better_of_two_optima(seed):
    random = np.random.default_rng(seed)
    delay = pigou.BPR(random.uniform(8, 12, 2), random.uniform(500, 1500, 2))
    classes = [pigou.UserClass("low", 0.1, 0.7), pigou.UserClass("high", 0.8, 0.3)]
    problem = pigou.prepare(two_roads(delay, classes, 3000, 5.0))
    # With fixed demand only the difference of the two tolls matters, so a scan sees all optima.
    scan = max(pigou.solve(problem, tolls=[toll, 0]).welfare for toll in np.linspace(-4, 4, 81))
    for method in ("eq15", "welfare", "newton"):
        solution = pigou.solve(problem, method=method)
        assert solution.welfare >= scan - 1e-6, method
    assert "not proven global" in pigou.verify(problem, solution.tolls).verdict


def test_deterministic_classes_are_sorted_and_not_left_on_the_even_split():
    instance = pigou.load_instance("two-link", {"choice.model": "deterministic"})
    assert pigou.solve(instance).welfare == pytest.approx(-11.6)
    assert not pigou.verify(instance, "none").passed


def test_flows_that_balance_but_swap_destinations_are_no_equilibrium():
    network = pigou.Network([1, 2, 1, 2], [3, 4, 4, 3], pigou.BPR(1, 10, 1, 1))
    trips, one = pigou.Trips([1, 2], [3, 4], [10, 10]), [pigou.UserClass("all", 1)]
    instance = pigou.Instance(network, one, trips, pigou.Fixed(), pigou.Deterministic())
    assert pigou.certify(instance, [[5, 5, 5, 5]]).status == "not_converged"
    assert pigou.certify(instance, [[10, 10, 0, 0]]).status == "optimal"


def test_a_series_of_tolls_is_never_misread():
    by_id = pd.Series({2: 5.0, 1: 0.0})
    assert pigou.solve("two-link", tolls=by_id.rename_axis("link")).tolls.tolist() == [0, 5]
    assert pigou.solve("two-link", tolls=pd.Series([0.0, 5.0])).tolls.tolist() == [0, 5]
    for wrong, cause in [(by_id, "index named 'link'"), ({2: 5, "2": 1}, "several tolls")]:
        with pytest.raises(pigou.InputError, match=cause):
            pigou.solve("two-link", tolls=wrong)
    with pytest.raises(pigou.InputError, match="list of link ids"):
        pigou.solve("two-link", tollable={1: (0, 1)})
