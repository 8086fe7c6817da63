"""The judge: what it accepts, what it rejects, and that its ceiling holds."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting, paper_town
from parallel_links import parallel
from scipy.special import xlogy
from variants import variant

import pigou
from pigou.formulation.errors import InternalError
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.solvers.certificate.ceiling import ceiling_at
from pigou.solvers.equilibrium.find import equilibrium_at
from pigou.testing import assert_equilibrium, assert_matches, assert_optimal

EVEN = np.full((2, 2), 0.5)


def two_link(theta):
    return pigou.load_instance("two-link", {"choice.theta": theta})


@pytest.mark.parametrize(
    ("theta", "status", "welfare", "curvature"),
    [(1, "optimal", -10.613706, 0.3944), (2, "stationary", -11.306853, -0.2111)],
)
def test_the_even_split_of_two_links(theta, status, welfare, curvature):
    judged = pigou.certify(two_link(theta), EVEN, [3, 3])
    assert judged.status == status
    assert judged.welfare == pytest.approx(welfare, abs=1e-6)
    assert judged.curvature == pytest.approx(curvature, abs=1e-4)
    assert ("saddle" in judged.verdict) == (curvature < 0)


def test_the_even_split_turns_into_a_saddle_where_the_closed_form_says():
    turn = 4 / (np.sqrt(208) - 12)
    before, after = (pigou.certify(two_link(turn * f), EVEN).curvature for f in (0.999, 1.001))
    assert (before, after) == pytest.approx((0.001, -0.001))


@pytest.mark.parametrize("method", ["eq15", "welfare", "newton"])
def test_solve_steps_off_the_saddle(method):
    solution = pigou.solve(two_link(2), method=method, start=EVEN)
    assert solution.status == "optimal"
    assert solution.welfare == pytest.approx(-11.287043, abs=1e-6)
    assert solution.curvature == pytest.approx(0.3460, abs=1e-4)
    dearer = solution.tolls.argmax()
    assert solution.tolls[[dearer, 1 - dearer]] == pytest.approx([3.613599, 2.386401], abs=1e-6)
    assert solution.class_flows[:, dearer] == pytest.approx([0.141921, 0.694336], abs=1e-6)


def test_multistart_finds_both_mirror_images_and_is_seeded():
    first, second = pigou.multistart(two_link(2), 8)
    assert first.tolls == pytest.approx(second.tolls[::-1])
    assert pigou.multistart(two_link(2), 8)[0].tolls.tolist() == first.tolls.tolist()
    assert len(pigou.multistart(two_link(1), 8)) == 1


def test_the_ceiling_of_two_links_in_closed_form():
    # At t = 2 and τ = 3 a link's profit x (3 + v (1 − x)) peaks at (3 + v)² / 4v: 4 or 3.2.
    # Travellers with so high a θ hardly resist being sorted.
    judged = pigou.certify(two_link(1e5), EVEN)
    assert judged.ceiling - judged.welfare == pytest.approx(2 * (4 - 3), rel=1e-3)


@pytest.mark.parametrize("theta", [1.7, 2, 5, 50])
def test_no_random_tolls_beat_the_ceiling(theta):
    """At a saddle some tolls do beat the answer, so a ceiling with too little room would show."""
    problem, random = pigou.prepare(two_link(theta)), np.random.default_rng(0)
    saddle = pigou.certify(problem, EVEN)
    tables = 3 + random.uniform(-1, 1, (20, 2))
    best = max(pigou.solve(problem, tolls=tolls).welfare for tolls in tables)
    assert saddle.welfare < best < saddle.ceiling
    assert not saddle.certificate.proven_global


@pytest.mark.parametrize("choice", [pigou.Logit(0.7), pigou.Deterministic()], ids=repr)
def test_one_class_is_proven_global(choice):
    """The optimum comes from a search over the one free flow. Elsewhere the ceiling is above it."""
    delay = pigou.BPR([1, 2], 1.0, [2, 0.5], [4, 2])
    instance = replace(parallel(delay, [pigou.UserClass("all", 3)], 2), choice=choice)
    flows = np.linspace([0, 2], [2, 0], 200_001)
    dispersion = xlogy(flows, flows / 2) / getattr(choice, "theta", np.inf)
    best = -(3 * flows * delay.time(flows) + dispersion).sum(axis=1).min()
    solution = pigou.solve(instance)
    assert solution.verdict.startswith("Proven global")
    assert (solution.welfare, solution.ceiling) == pytest.approx((best, best), rel=1e-8)
    uneven = equilibrium_at(solution.problem, MarginalCost(instance), np.array([[1.2, 0.8]]))
    assert ceiling_at(uneven).welfare > best + 1


def test_tolls_on_chosen_links_are_proven_only_where_they_reach_the_optimum():
    instance = parallel(pigou.BPR([1, 2], 1.0, [2, 0.5], [4, 2]), two_link(1).classes, 2)
    best = pigou.solve(replace(instance, choice=pigou.Logit(0.1)), method="newton")
    free, capped = (
        pigou.solve(best.problem, tollable=pigou.Tollable([1], upper=upper), method="newton")
        for upper in (np.inf, 0.1)
    )
    assert free.certificate.proven_global
    assert free.welfare == pytest.approx(best.welfare)
    assert capped.welfare + 0.1 < best.welfare < capped.ceiling
    assert not capped.certificate.proven_global


def test_a_ceiling_below_the_welfare_is_an_internal_error(monkeypatch):
    monkeypatch.setattr("pigou.solvers.certificate.ceiling.room", lambda *_: -1e-6)
    with pytest.raises(InternalError, match="is below the welfare"):
        pigou.certify(two_link(1), EVEN)


def test_a_saddle_is_never_proven_whatever_the_ceiling_says(monkeypatch):
    monkeypatch.setattr("pigou.solvers.certificate.ceiling.room", lambda *_: 0.0)
    judged = pigou.certify(two_link(2), EVEN)
    assert (judged.status, judged.certificate.proven_global) == ("stationary", False)


def test_a_local_optimum_with_a_little_room_is_not_proven():
    judged = pigou.certify(two_link(1.5), EVEN)
    assert (judged.status, judged.certificate.proven_global) == ("optimal", False)
    assert f"at most {judged.ceiling - judged.welfare:.3g}" in judged.verdict


def test_several_deterministic_classes_get_a_ceiling_and_no_more():
    solution = pigou.solve(variant("deterministic, several classes"))
    assert (solution.status, solution.curvature) == ("stationary", None)
    assert solution.ceiling > solution.welfare > solution.untolled.welfare


@pytest.mark.parametrize("name", ["the paper's", "probit", "deterministic, one class"])
@pytest.mark.parametrize("field", ["class_flows", "tolls"])
def test_a_corrupted_solution_fails_and_the_link_is_named(name, field):
    good = pigou.solve(variant(name))
    worst = int(good.tolls.argmax())
    values = getattr(good, field).copy()
    values[..., worst] *= 1.001
    bad = replace(good, **{field: values})
    assert pigou.certify(good.problem, good.class_flows, good.tolls).status == "optimal"
    assert pigou.certify(good.problem, bad.class_flows, bad.tolls).status == "not_converged"
    for assertion in (assert_equilibrium, assert_optimal, lambda s: assert_matches(s, good)):
        assertion(good)
        with pytest.raises(AssertionError) as failure:
            assertion(bad)
        assert good.instance.network.describe(worst) in str(failure.value)


def test_deterministic_flows_that_skip_trips_fail():
    good = pigou.solve(variant("deterministic, one class"), tolls="none")
    with pytest.raises(AssertionError, match="Not an equilibrium"):
        assert_equilibrium(replace(good, class_flows=0 * good.class_flows))


def test_an_equilibrium_is_not_taken_for_an_optimum():
    untolled = pigou.solve(variant("the paper's"), tolls="none")
    assert_equilibrium(untolled)
    with pytest.raises(AssertionError, match="not the marginal costs"):
        assert_optimal(untolled)
    with pytest.raises(AssertionError, match="saddle"):
        assert_optimal(pigou.certify(two_link(2), EVEN))


def test_the_share_with_a_cheaper_route_outside():
    # Ten trips have only the congested link of two; thirty have no choice at all.
    network = pigou.Network([1, 1, 3], [2, 2, 4], pigou.BPR([1, 2, 1], 1.0, [1, 0, 0], 1))
    trips = pigou.Trips([1, 3], [2, 4], [10, 30])
    instance = pigou.Instance(network, [pigou.UserClass("all", 1)], trips, pigou.Fixed())
    with pytest.warns(pigou.PigouWarning, match="The route gap is 380.0%"):
        assert pigou.solve(replace(instance, routes=pigou.Shortest(1))).outside_share == 0.25
    generated = pigou.solve(replace(instance, routes=pigou.Generated()))
    assert generated.outside_share == generated.untolled.outside_share == 0


@expecting(ON_FIXED_ROUTES)
def test_negative_expected_costs_draw_a_warning_and_pivoting_cures_them():
    instance = replace(paper_town(), choice=pigou.Logit(0.1))
    with pytest.warns(pigou.PigouWarning, match="S < 0"):
        assert pigou.solve(instance, method="newton").trips > instance.trips.total
    pivoted = pigou.solve(replace(instance, pivot=True), method="newton")
    assert not any("S < 0" in warning for warning in pivoted.warnings)
    assert pivoted.trips < instance.trips.total


@pytest.mark.parametrize("name", ["pivot", "pivoted logit demand", "much at once"])
@expecting("The network is overloaded")
def test_pivoting_reproduces_the_trip_table(name):
    today = pigou.solve(variant(name), tolls="none")
    assert today.pair_trips == pytest.approx(today.problem.pairs.trips, rel=1e-8)


def test_linear_demand_prices_pairs_off_the_road():
    trips = pigou.solve(variant("linear demand")).pair_trips
    assert trips.min() == 0 < trips.max()


@expecting("The network is overloaded")
def test_a_truck_of_two_cars_is_two_cars_at_half_the_value():
    instance = replace(pigou.random_instance(2, classes=1), demand=pigou.Fixed())
    trucks = replace(instance, classes=[pigou.UserClass("all", 0.6, pce=2, theta=0.5)])
    cars = replace(
        instance, classes=[pigou.UserClass("all", 0.3, theta=1)], trips=instance.trips.scaled(2)
    )
    by_trucks, by_cars = (pigou.solve(i, method="newton") for i in (trucks, cars))
    assert by_trucks.tolls == pytest.approx(by_cars.tolls)
    assert 2 * by_trucks.flows == pytest.approx(by_cars.flows)
    assert by_trucks.revenue == pytest.approx(by_cars.revenue)
    assert by_trucks.welfare == pytest.approx(by_cars.welfare)


def test_an_iteration_limit_is_never_success(monkeypatch):
    monkeypatch.setattr("pigou.solvers.equilibrium.newton.MAX_STEPS", 0)
    monkeypatch.setattr("pigou.solvers.equilibrium.newton.POLISHING_STEPS", 1)
    with pytest.raises(pigou.NotConvergedError, match="newton did not converge") as failure:
        pigou.solve(paper_town())
    assert failure.value.solution.status == "not_converged"
    assert failure.value.solution.summary()["welfare"] is None


@pytest.mark.parametrize("tolls", ["marginal", "none"])
def test_exploding_demand_fails_with_advice(tolls):
    instance = replace(paper_town(), choice=pigou.Logit(1e-4))
    with pytest.raises(pigou.SolverError, match="Demand has exploded"):
        pigou.solve(instance, method="newton", tolls=tolls)


def test_a_network_without_delay_needs_no_tolls():
    instance = pigou.load_instance("braess")
    free = replace(instance, network=replace(instance.network, delay=pigou.BPR(1.0, 1.0, b=0)))
    for method in ("eq15", "welfare", "newton"):
        solution = pigou.solve(free, method=method)
        assert solution.certificate.proven_global
        assert not solution.tolls.any()
    result = pigou.verify(free, "none")
    assert (result.passed, result.share_of_gain) == (True, None)
