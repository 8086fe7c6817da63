"""Broken counters, and the verdict on a fit."""

from pathlib import Path

import numpy as np
import pytest
from helpers import PAPER, expecting
from scipy.stats import multivariate_normal

import pigou
from pigou.calibration.agreement import Agreement
from pigou.solvers.calibration import outliers, prediction
from pigou.solvers.trials.observers import mistaken

HERE = Path(__file__).parent


def counted(instance, seed, number, busiest):
    """Noisy counts on some links, and a tenth of those links."""
    flows, random = pigou.solve(instance, tolls="none").flows, np.random.default_rng(seed)
    links = random.permutation(np.flatnonzero(flows > 50))[:number]
    counts = np.full(len(flows), np.nan)
    counts[links] = flows[links] * random.lognormal(0, 0.03, len(links))
    return counts, (links[np.argsort(-flows[links])] if busiest else links)[: number // 10]


def calibrated_without(prior, counts, links, within=1e-3):
    """The fit to these counts, which must name these links, and agree with the fit to the rest."""
    with pytest.warns(pigou.PigouWarning, match="leaves out the counts|too many counts"):
        found = pigou.calibrate(prior, counts, hold_out=0)
    others = np.where(np.isin(np.arange(len(counts)), links), np.nan, counts)
    assert found.estimates == pytest.approx(
        pigou.calibrate(prior, others, hold_out=0).estimates, within
    )
    assert {*prior.network.link_ids[links]} <= {*found.outliers}
    return found


def test_one_dead_counter_among_24():
    town = pigou.load_instance("town", PAPER)
    with pytest.warns(pigou.PigouWarning, match=r"leaves out the counts on link 27 \(6→10\),"):
        found = pigou.calibrate(town, HERE / "town_dead.csv")
    assert found.estimates["demand.scale"] == pytest.approx(1, abs=0.01)
    assert found.summary()["outliers"] == found.counts().query("outlier")["link"].tolist() == [27]
    assert "link 27" in found.verdict
    assert pigou.calibrate(town, HERE / "town_ok.csv").outliers == []


@expecting("The fit leaves out", "The model cannot come within")
def test_the_same_under_the_defaults_which_did_not_give_those_counts():
    dead, good = (pigou.calibrate("town", HERE / f"town_{own}.csv") for own in ("dead", "ok"))
    assert (dead.outliers, good.outliers) == ([27], [])
    assert dead.estimates == pytest.approx(good.estimates, 0.05)


@pytest.mark.parametrize("factor", [0, 2])
@pytest.mark.parametrize(
    ("keys", "seed", "busiest"), [(PAPER, 1, True), (PAPER, 2, False), ({}, 3, True)]
)
@expecting("The fit leaves out", "The prior was built or changed in Python")
def test_a_tenth_of_the_counters_may_be_dead_or_doubled(keys, seed, busiest, factor):
    town = pigou.load_instance("town", keys)
    counts, broken = counted(town, seed, 30, busiest)
    counts[broken] *= factor
    calibrated_without(mistaken(town, seed), counts, broken)


def test_a_count_on_a_link_that_no_route_uses_is_not_blamed_on_its_counter():
    town = pigou.load_instance("town")
    counts = pigou.solve(town, tolls="none").flows.copy()
    unused = np.flatnonzero(counts == 0)[0]
    counts[unused] = 300
    with pytest.warns(
        pigou.PigouWarning, match=rf"link {unused + 1} .* none of the model's routes"
    ):
        found = pigou.calibrate(town, counts, hold_out=0)
    assert found.outliers == []
    assert found.rmse_after == pytest.approx(300 / len(counts) ** 0.5 / counts.mean(), 0.01)


@expecting("times the prior's flows", "The model cannot come within")
def test_a_lone_count_is_not_left_out_however_far_off():
    town = pigou.load_instance("town", PAPER)
    flows = pigou.solve(town, tolls="none").flows
    counts = np.where(flows == flows.max(), flows / 30, np.nan)
    found = pigou.calibrate(town, counts)
    assert found.rmse_after < found.rmse_before


@expecting("The prior was built or changed in Python", "There are too many counts to")
def test_the_same_where_the_counts_are_too_many_to_weigh_each(monkeypatch):
    monkeypatch.setattr(prediction, "MOST_ROWS", 60)
    town = pigou.load_instance("town", PAPER)
    counts = pigou.solve(town, tolls="none").flows.copy()
    broken = np.argsort(-counts)[:30:3]
    counts[broken] *= [0, 2] * 5
    calibrated_without(mistaken(town, 0), counts, broken, 0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_for_broken_counters_keeps_the_likelihood(seed):
    random = np.random.default_rng(seed)
    rows, variances = random.normal(size=(30, 5)), random.uniform(0.01, 0.04, 30)
    values = rows @ random.normal(size=5) + random.normal(0, variances**0.5)
    values[[3, 17]] += 5
    cost, out = outliers._likeliest(values, rows, variances, np.full(30, 12.0))
    assert np.flatnonzero(out).tolist() == [3, 17]
    rest = multivariate_normal(cov=(rows @ rows.T + np.diag(variances))[~out][:, ~out])
    assert cost == pytest.approx(24 - 2 * rest.logpdf(values[~out]))


def test_doubled_counters_along_one_road_do_not_hide_each_other():
    """Nor do quiet links lead the search astray, though doubling them costs next to nothing."""
    road = np.arange(40) < 5
    covariance = 0.05**2 * np.eye(40) + 0.1**2 * np.outer(road, road)
    twice = np.where(road, np.log(2), 0.01)
    np.testing.assert_array_equal(outliers._doubled(twice * road, twice, covariance)[1], road)


@pytest.mark.parametrize(
    ("counts", "missed", "size", "fits", "words"),
    [
        (20, 3, 1000, True, "The model fits"),
        (20, 4, 1000, False, "does not fit"),
        (5, 4, 1000, False, "for 1 of 5"),
        (5, 0, 1000, None, "too few"),
        (20, 20, 10, False, "RMSE is 50%"),
        (0, 0, 1000, None, "There is no"),
    ],
)
def test_the_verdict(counts, missed, size, fits, words):
    flows = size * np.where(np.arange(counts) < missed, 1.5, 1)
    found = Agreement(flows[None], np.full((1, counts), float(size)))
    assert found.is_good is fits
    assert words in found.in_words("held-out count")
