"""The rule calibrated on a simulated road. benchmarks/calibration.py has the real networks."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting

import pigou
from pigou.solvers.trials.calibrated import Calibrated
from pigou.solvers.trials.observers import mistaken

pytestmark = expecting(ON_FIXED_ROUTES)

FEW = {"totals_only": True, "uncounted": 0.7, "noise": 0.03}
QUICK = Calibrated(draws=0)


@pytest.fixture(scope="module")
def town():
    return pigou.solve(pigou.load_instance("town", PAPER), method="newton")


def run(problem, rule=QUICK, **options):
    return pigou.run(problem, rule, phi=0, method="newton", **options)


def test_few_noisy_counts_win_most_of_the_gain_and_the_intervals_hold(town):
    found = run(town.problem, max_trials=2, seeds=2, **FEW)
    assert found.rules()[0]["welfare_gap"] < 0.05
    rows = found.estimates()
    assert rows["truth"].between(rows["low"], rows["high"]).mean() >= 0.8


def test_it_finds_the_level_of_a_scheme(town):
    busiest = town.instance.network.link_ids[np.argsort(-town.tolls)[:3]].tolist()
    scheme = pigou.Scheme([pigou.Charge("bridges", links=busiest, upper=10)])
    found = run(town.problem, max_trials=2, scheme=scheme, **FEW)
    assert np.count_nonzero(found.paths[0].last.tolls) == 3
    assert found.rules()[0]["welfare_gap"] < 0.02
    with pytest.raises(pigou.UnsupportedError, match="Use the rule calibrated"):
        run(town.problem, "guided", scheme=scheme)


@pytest.mark.parametrize(
    "form", [{"demand": pigou.Linear(0.03)}, {"classes": [pigou.UserClass("all", 0.18)]}]
)
@expecting("A parameter or the total of")
def test_with_every_link_counted_a_prior_of_the_wrong_form_does_no_lasting_harm(form):
    truth = pigou.load_instance("nine-node")
    prior = mistaken(replace(truth, **form), 0, values=True)
    assert run(truth, prior=prior, max_trials=6).rules()[0]["toll_gap"] < 0.01


def test_a_wrong_demand_curve_does_not_spoil_values_of_time_that_were_right(town):
    prior = mistaken(replace(town.instance, demand=pigou.Fixed()), 0)
    assert run(town.problem, prior=prior, max_trials=4).rules()[0]["toll_gap"] < 0.002


@pytest.mark.parametrize("rule", ["guided", "anderson"])
@expecting("have no count", ON_FIXED_ROUTES)
def test_the_other_rules_claim_nothing_about_links_that_they_cannot_see(rule, town):
    found = run(town.problem, rule, accuracy=0.05, max_trials=4, uncounted=0.7)
    assert found.trials()["estimate"].isna().all()
    assert found.rules()[0]["stopped"] != "accuracy"
    assert any("may still be far off" in text for text in found.warnings)


@expecting("have no count")
def test_with_uncounted_links_it_is_the_rule_unless_another_is_named():
    options = {"uncounted": 0.5, "max_trials": 1, "method": "newton"}
    assert [path.rule for path in pigou.run("braess", **options).paths] == ["calibrated"]
    assert [path.rule for path in pigou.run("braess", "msa,half", **options).paths] == [
        "msa",
        "half",
    ]


def test_it_works_under_the_defaults():
    found = run("town", max_trials=2, **FEW)
    assert found.rules()[0]["welfare_gap"] < 0.1
    assert not any("route" in text for text in found.warnings)
    assert found.estimates().query("key == 'choice.theta'")["truth"].tolist() == [2, 2, 2]
