"""Under deterministic choice the best sorting of classes is found, and no poorer one is praised."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import expecting
from parallel_links import COMPLICATIONS, brute_force, direct_search, express_lane, random_case

import pigou
from pigou.solvers.certificate import branching
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.optimum.exchange import exchanged
from pigou.testing import assert_optimal

GAIN = 3773.52
"""That of the express lane, found on a grid over both classes' splits."""


@pytest.fixture
def no_branching(monkeypatch):
    monkeypatch.setattr(branching, "MOST_LINKS", 0)


@pytest.mark.parametrize("routes", [None, pigou.AllRoutes()], ids=repr)
@pytest.mark.parametrize("method", ["projection", "welfare"])
def test_the_express_lane_is_kept_for_those_in_a_hurry(method, routes):
    best = pigou.solve(replace(express_lane(), routes=routes), method=method)
    assert best.welfare_gain == pytest.approx(GAIN, abs=0.01)
    assert best.tolls == pytest.approx([4.718592, 6.718464])
    assert best.class_flows == pytest.approx(np.array([[0, 1200], [4800, 0]]), abs=1e-3)
    assert (best.status, best.method, best.summary()["proven"]) == ("optimal", method, True)
    assert_optimal(best)


@pytest.mark.parametrize("method", ["projection", "welfare"])
def test_either_method_goes_on_from_the_poorer_solution(method):
    poor = pigou.solve(express_lane(), strict=True)
    best = pigou.solve(express_lane(), method=method, start=poor)
    assert poor.welfare_gain < best.welfare_gain == pytest.approx(GAIN, abs=0.01)


def test_the_steps_say_which_search_found_the_sorting():
    assert "branch-and-bound" in [step.method for step in pigou.solve(express_lane()).steps]


def test_without_help_the_poorer_solution_is_called_what_it_is():
    poor = pigou.solve(express_lane(), strict=True)
    assert poor.welfare_gain == pytest.approx(236, abs=0.1)
    assert [step.method for step in poor.steps] == ["projection"]
    assert (poor.status, poor.summary()["proven"]) == ("stationary", False)
    assert poor.ceiling - poor.untolled.welfare == pytest.approx(GAIN, abs=0.01)
    with pytest.raises(AssertionError, match=r"add at least 3,537\.4"):
        assert_optimal(poor)
    for method in ("projection", "welfare"):
        verified = pigou.verify(express_lane(), poor.tolls, method=method)
        assert not verified.passed
        assert verified.share_of_gain == pytest.approx(poor.welfare_gain / GAIN, rel=1e-5)


@pytest.mark.parametrize("seed", range(8, 24))
def test_random_cases_match_brute_force_and_are_proven(seed):
    best = pigou.solve(random_case(seed))
    assert best.welfare == pytest.approx(brute_force(best.instance), abs=1e-6 * best.revenue)
    assert best.certificate.proven_global


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("complicated", COMPLICATIONS)
def test_so_do_those_with_external_costs_bans_and_another_today(complicated, seed):
    best = pigou.solve(complicated(random_case(seed), np.random.default_rng(seed)))
    assert best.welfare == pytest.approx(direct_search(best.problem), abs=1e-6 * best.revenue)
    assert best.certificate.proven_global


def test_an_exchange_counts_external_costs_and_leaves_a_banned_class_where_it_is():
    hurried, patient = (lane := express_lane()).classes
    routes = pigou.prepare(replace(lane, routes=pigou.AllRoutes())).listed
    road, best = routes.links.argsort(), np.array([[0, 1200.0], [4800, 0]])
    assert exchanged(lane, LoadedRoutes.carrying(routes, best[:, road] + 1e-9), 1.0) is None

    dirty = replace(lane, network=replace(lane.network, length=[1, 1], external_cost=[0, 1e3]))
    assert exchanged(dirty, LoadedRoutes.carrying(routes, best[:, road]), 1.0)[
        :, road[1]
    ] == pytest.approx([0, 0])

    kept_off = replace(lane, classes=[replace(hurried, banned=[2]), patient])
    crowded = np.array([[1200.0, 0], [4790, 10]])
    moved = exchanged(kept_off, LoadedRoutes.carrying(routes, crowded[:, road]), 1.0)[:, road]
    assert moved[0].tolist() == [1200, 0]
    assert moved[1, 1] > 1000


@expecting("The network is overloaded")
def test_the_search_alone_matches_brute_force_where_the_first_answer_does_not(no_branching):
    mended = 0
    for instance in map(random_case, range(30)):
        first, found = (pigou.solve(instance, strict=strict) for strict in (True, False))
        assert found.welfare == pytest.approx(brute_force(instance), abs=1e-6 * found.revenue)
        mended += found.welfare > first.welfare + 1e-6 * found.revenue
    assert mended >= 4


@pytest.mark.parametrize("through", [False, True])
def test_exchanges_sort_a_corridor_of_express_lanes(through):
    """It is too long for branch and bound, and a given start rules out sorted ones."""
    lane, nodes = express_lane(), np.arange(15)
    delay = pigou.BPR(np.tile([12, 9], 14), np.tile([3000, 1000], 14))
    trips = (
        pigou.Trips([0], [14], [6000])
        if through
        else pigou.Trips(nodes[:-1], nodes[1:], [6000] * 14)
    )
    network = pigou.Network(nodes[:-1].repeat(2), nodes[1:].repeat(2), delay)
    corridor = replace(lane, network=network, trips=trips)
    poor = pigou.solve(corridor, strict=True)
    best = pigou.solve(corridor, start=poor)
    assert [step.method for step in best.steps] == ["projection", "exchange", "projection"]
    assert poor.welfare_gain < best.welfare_gain == pytest.approx(14 * GAIN, rel=1e-5)


def test_verify_gives_the_share_against_the_ceiling_of_an_optimum_that_is_not_proven(no_branching):
    result = pigou.verify(express_lane(), [0, 1.999872])
    best = result.optimum
    share = GAIN / (best.ceiling - best.untolled.welfare)
    assert (result.passed, best.status) == (True, "stationary")
    assert result.summary()["share_of_ceiling"] == pytest.approx(share, rel=1e-5)
    assert share < 0.9
    assert "not proven global" in result.verdict
    assert f"these tolls win {share:.2%}" in result.verdict


@expecting("has several solutions here")
def test_so_does_a_run():
    instance = replace(express_lane(), choice=pigou.Logit(3.0), routes=pigou.AllRoutes())
    run = pigou.run(instance, "anderson", method="newton", max_trials=4)
    best, (row,) = run.reference, run.rules()
    gain, most = (own - best.untolled.welfare for own in (run.paths[0].last.welfare, best.ceiling))
    assert row["share_of_ceiling"] == pytest.approx(gain / most)
    assert row["share_of_ceiling"] < 1 - row["welfare_gap"] - 1e-4
    assert "Of the gain up to its ceiling, anderson wins" in run.verdict
