"""The faults of real roads, and the limits of real operators."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting

import pigou
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.trials.filling import class_flows
from pigou.solvers.trials.history import History, without_demand
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.loop import TrialLoop
from pigou.solvers.trials.observers import Conditions, SimulatedRoad
from pigou.solvers.trials.stopping import Stop

pytestmark = expecting(ON_FIXED_ROUTES)


@pytest.fixture(scope="module")
def town():
    """On one route set whatever the tolls, so that runs and solves can be compared exactly."""
    return pigou.solve(pigou.load_instance("town", PAPER), method="newton")


def road(optimum, seed=0, **faults):
    return SimulatedRoad(optimum.untolled, SolverOptions(), Conditions(**faults), seed)


def follow(optimum, rule, trials, limits=None, **faults):
    """The loop after some trials, and its progress at each."""
    history = History(without_demand(optimum.instance), limits=limits or Limits())
    loop, observe = TrialLoop(history, pigou.Rule.of(rule), Stop()), road(optimum, **faults)
    return loop, [loop.tell(observe(loop.ask())) for _ in range(trials + 1)]


def run(optimum, rules, **options):
    return pigou.run(optimum.problem, rules, method="newton", **options)


def test_each_fault_is_what_it_says(town):
    none, before, after = 0 * town.tolls, town.untolled.class_flows, town.class_flows
    noisy = road(town, noise=0.1)
    used = before > 0
    errors = np.array([noisy(none).by_class[used] / before[used] for _ in range(100)])
    assert (errors.mean(), errors.std()) == pytest.approx((1, 0.1), abs=0.003)

    slow = road(town, lag=0.75)
    for left in (0.75, 0.75**2):
        np.testing.assert_allclose(slow(town.tolls).by_class, after + left * (before - after), 1e-6)

    assert road(town, totals_only=True)(none).by_class is None
    patchy = road(town, uncounted=0.25)
    blind = np.isnan(patchy(none).total)
    assert blind.sum() == 27
    assert (np.isnan(patchy(town.tolls).total) == blind).all()

    drifting = road(town, drift=0.05)
    levels = np.array([drifting(none).total.sum() / before.sum() for _ in range(60)])
    assert 0.03 < levels.std() < 0.07
    assert np.corrcoef(levels[1:], levels[:-1])[0, 1] > 0.4


@expecting("The stop's estimate cannot see", "stops that claimed")
def test_wrong_values_of_time_give_the_tolls_of_a_social_value(town):
    believed = Conditions(value_error=0.3).believed(town.instance, 0)
    pairs = zip(town.instance.classes, believed.value_of_time, strict=True)
    classes = [replace(c, social_value_of_time=value) for c, value in pairs]
    expected = pigou.solve(replace(town.instance, classes=classes)).tolls
    result = run(town, "anderson", value_error=0.3, accuracy=1e-5)
    np.testing.assert_allclose(result.paths[0].last.tolls, expected, atol=1e-4)
    assert result.rules()[0]["toll_gap"] > 0.01
    assert any("cannot see the error from wrong values" in text for text in result.warnings)


def test_seeds_repeat_and_differ(town):
    both, second = (run(town, "msa", noise=0.03, max_trials=3, seeds=s) for s in (2, [1]))
    gaps = both.trials().pivot(index="trial", columns="seed", values="toll_gap")
    assert gaps[1].tolist() == second.trials()["toll_gap"].tolist()
    assert (gaps[0] != gaps[1]).all()
    (row,) = both.rules()
    assert row["toll_gap_p10"] < row["toll_gap"] < row["toll_gap_p90"]


def test_noise_is_measured_and_ends_a_search_that_it_makes_useless(town):
    _, progress = follow(town, "anderson", 8, noise=0.03)
    assert 0.015 < progress[-1].noise < 0.03  # A total of two classes varies less than either.
    assert follow(town, "anderson", 8)[1][-1].noise < 1e-4
    (row,) = run(town, "anderson", noise=0.05, accuracy=0.002, seeds=3).rules()
    assert row["stopped"] == "noise"
    assert 9 <= row["trials"] <= 20


def test_under_noise_the_fitted_rules_beat_the_papers(town):
    result = run(town, "msa,anderson,guided", noise=0.03, phi=0, max_trials=5, seeds=7)
    msa, *others = (row["toll_gap"] for row in result.rules())
    assert max(others) < msa


def test_lag_is_measured_and_allowed_for(town):
    loop, progress = follow(town, "anderson", 6, lag=0.6)
    assert progress[-1].lag == pytest.approx(0.6, abs=0.03)
    np.testing.assert_allclose(loop.ask(), town.tolls, atol=2e-3)
    assert not any(own.lag for own in follow(town, "anderson", 6, noise=0.03)[1])


def test_a_missing_count_follows_from_the_others_at_a_junction():
    instance = pigou.city(5)
    true = pigou.solve(instance, tolls="none").class_flows
    counts, link = true.copy(), np.argmax(true.sum(axis=0) * instance.network.congestible)
    counts[:, link] = np.nan
    history = History(without_demand(instance))
    filled = class_flows(pigou.Counts.of_classes(counts), history, np.zeros(true.shape[1]))
    np.testing.assert_allclose(filled.sum(axis=0), true.sum(axis=0), rtol=1e-6)


@expecting("The stop's estimate cannot see", "stops that claimed")
def test_totals_alone_come_near_the_optimum(town):
    for row in run(town, "anderson,guided", totals_only=True, accuracy=0.001).rules():
        assert 1e-5 < row["toll_gap"] < 0.02


@pytest.mark.parametrize("rule", ["msa", "anderson"])
def test_every_toll_is_within_the_limits(town, rule):
    loop, _ = follow(town, rule, 8, Limits(coin=0.05, cap=1.12, max_change=0.27))
    tolls = np.array([trial.tolls for trial in loop.history.trials])
    assert tolls.max() == 1.1
    assert np.abs(np.diff(tolls, axis=0)).max() == pytest.approx(0.25)
    np.testing.assert_allclose(20 * tolls, np.rint(20 * tolls), atol=1e-9)


def test_a_capped_search_ends_at_eq_14_under_the_cap_and_claims_no_optimum(town):
    result = run(town, "anderson,guided", cap=0.8, accuracy=1e-4)
    for path, row in zip(result.paths, result.rules(), strict=True):
        wanted = town.instance.marginal_tolls(path.last.class_flows)
        np.testing.assert_allclose(path.last.tolls, np.minimum(wanted, 0.8), atol=1e-3)
        assert row["stopped"] == "limits"
        assert row["estimate"] > row["toll_gap"] / 2


def test_the_papers_test_waits_for_tolls_that_are_still_rising(town):
    (row,) = run(town, "half", max_change=0.05, phi=0.05, max_trials=12).rules()
    assert row["stopped"] == "max_trials"


@pytest.mark.parametrize("rule", ["anderson", "guided"])
@expecting("have no count")
def test_with_uncounted_links_no_accuracy_is_claimed(town, rule):
    result = run(town, rule, uncounted=0.7, accuracy=0.01, max_trials=30)
    (row,) = result.rules()
    assert (row["stopped"], row["estimate"]) == ("settled", None)
    assert row["toll_gap"] > 0.05
    assert result.trials()["estimate"].isna().all()
    assert any("there is no estimate" in text for text in result.warnings)


def test_an_uncounted_link_that_has_no_delay_leaves_the_estimate():
    instance = pigou.city(5)
    counts = pigou.solve(instance, tolls="none").class_flows.copy()
    counts[:, np.argmin(instance.network.congestible)] = np.nan
    loop = TrialLoop(History(without_demand(instance)), pigou.Rule.of("anderson"), Stop())
    assert loop.tell(pigou.Counts.of_classes(counts)).estimate > 0


def test_gaps_are_filled_alike_however_capacity_is_written(town):
    network, counts = town.instance.network, town.untolled.class_flows.copy()
    counts[:, ::2] = np.nan
    bpr = network.delay
    unit = pigou.BPR(bpr.free_flow_time, 1, bpr.b / bpr.capacity**bpr.power, bpr.power)
    usual, rewritten = (
        class_flows(pigou.Counts.of_classes(counts), History(without_demand(own)), 0 * town.tolls)
        for own in (town.instance, replace(town.instance, network=replace(network, delay=unit)))
    )
    np.testing.assert_allclose(rewritten, usual, rtol=1e-5, atol=1e-3)


def test_guesses_are_forgotten_once_every_link_is_counted(town):
    loop, _ = follow(town, "anderson", 3, uncounted=0.7)
    observe = road(town)
    for _ in range(6):
        tolls = loop.ask()
        gap = np.linalg.norm(tolls - town.tolls) / np.linalg.norm(town.tolls)
        assert loop.tell(observe(tolls)).estimate > gap / 2
    assert gap < 0.01
