"""The rules and the stopping tests, against the optimum that they never see."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting
from variants import OTHERS, STOCHASTIC, variant

import pigou

pytestmark = expecting(ON_FIXED_ROUTES)


def run(instance, rules, **options):
    stochastic = isinstance(instance, str) or instance.choice.stochastic
    return pigou.run(instance, rules, method="newton" if stochastic else "auto", **options)


def endings(result):
    return {row["rule"]: row for row in result.rules()}


@pytest.fixture(scope="module")
def sioux_falls(shared):
    return lambda **keys: pigou.load_instance(shared / "cases/sioux-falls.toml", keys)


def test_the_papers_steps_written_out_by_hand():
    """Steps 0 to 4 with eq. 18, on the public solver alone."""
    instance = pigou.load_instance("town", PAPER)
    delay, best = instance.network.delay, pigou.solve(instance, method="newton")
    z, expected = pigou.solve(instance, tolls="none").class_flows, []
    for n in range(1, 5):
        x = z.sum(axis=0)
        mean_value = np.array([0.15, 0.25]) @ z / np.maximum(x, 1e-300)
        tolls = mean_value * delay.free_flow_time * delay.b * 4 * (x / delay.capacity) ** 4
        answer = pigou.solve(instance, tolls=tolls)
        expected.append(
            [
                np.linalg.norm(answer.flows - x) / np.linalg.norm(x),
                np.linalg.norm(tolls - best.tolls) / np.linalg.norm(best.tolls),
                np.linalg.norm(answer.flows - best.flows) / np.linalg.norm(best.flows),
                1 - answer.welfare_gain / best.welfare_gain,
            ]
        )
        z = z + (answer.class_flows - z) / n
    trials = run(instance, "msa", phi=0, max_trials=4).trials()
    found = trials[["change", "toll_gap", "flow_gap", "welfare_gap"]]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_the_papers_rules_on_sioux_falls(sioux_falls):
    msa = endings(run(sioux_falls(), "msa"))["msa"]
    assert (msa["stopped"], msa["trials"], round(msa["toll_gap"], 3)) == ("phi", 7, 0.019)
    msa = endings(run(sioux_falls(), "msa", phi=0, max_trials=10))["msa"]
    assert msa["trials_to_1_percent"] == 10
    sharp = run(sioux_falls(**{"choice.theta": 5}), "half,fixed,eq16-printed", max_trials=30)
    stops = {rule: row["stopped"] for rule, row in endings(sharp).items()}
    assert stops == {"half": "max_trials", "fixed": "phi", "eq16-printed": "max_trials"}
    assert "half did not converge" in sharp.verdict


@pytest.mark.parametrize("theta", [1, 5])
def test_the_fitted_rules_need_few_trials(sioux_falls, theta):
    found = endings(run(sioux_falls(**{"choice.theta": theta}), "anderson,guided", accuracy=0.001))
    for rule, most in {"anderson": (5, 8), "guided": (3, 5)}.items():
        assert found[rule]["trials_to_1_percent"] <= most[0]
        assert found[rule]["trials_to_0.1_percent"] <= most[1]


@pytest.mark.parametrize("seed", range(6))
def test_a_claim_of_accuracy_is_true_on_random_networks(seed):
    instance = pigou.random_instance(seed, nodes=7 + seed, classes=1 + seed % 3)
    instance = replace(instance, choice=pigou.Logit([0.5, 2, 8][seed % 3]))
    result = run(instance, "msa,sra,anderson,guided", accuracy=0.005, max_trials=15)
    assert all(row["stopped"] == "accuracy" for row in result.rules()[1:])
    near = result.trials().query("estimate < 0.05")
    assert (near["toll_gap"] <= 2 * near["estimate"]).all()


@pytest.mark.parametrize("name", [*STOCHASTIC, *list(OTHERS)[:2]])
@expecting("The network is overloaded", "With a social value of time")
def test_every_variant_is_reached(name):
    result = run(variant(name), "anderson,guided", accuracy=1e-4, max_trials=25)
    for row in result.rules():
        assert row["stopped"] == "accuracy"
        assert row["toll_gap"] < 3e-4


def test_the_papers_rule_reaches_the_optimum_under_probit():
    result = pigou.run(variant("probit"), "msa", phi=1e-3)
    assert result.reference.method == "eq15"
    assert result.rules()[0]["toll_gap"] < 0.005


def test_several_classes_under_deterministic_choice_are_refused():
    with pytest.raises(pigou.UnsupportedError, match="mix of classes on a link is not unique"):
        pigou.run(variant("deterministic, several classes"))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda i: replace(i, choice=pigou.Logit(0.02), demand=pigou.Fixed()),
        lambda i: replace(i, choice=pigou.Logit(40), demand=pigou.Exponential(0.5)),
        lambda i: replace(i, trips=pigou.Trips(i.trips.origin[:1], i.trips.destination[:1], [1])),
    ],
)
def test_a_useless_prior_still_leads_to_the_optimum(spoil):
    town = pigou.load_instance("town")
    (row,) = run(town, "guided", prior=spoil(town), accuracy=1e-4, max_trials=14).rules()
    assert row["toll_gap"] < 2e-4


def test_a_rule_sees_no_demand():
    seen = []

    class Spy(pigou.StepRule):
        def step(self, history):
            seen.append(history)
            return 0.3

    run("town", Spy(), max_trials=2)
    assert seen[0].prior is None
    assert not any(seen[0].instance.tables)


@expecting("Wild failed in trial")
def test_a_rule_that_breaks_down_is_reported_and_the_others_go_on():
    class Wild(pigou.Rule):
        def plan(self, history):
            return history.last.flows * np.nan

    result = run("town", [Wild(), "msa"])
    assert [row["stopped"] for row in result.rules()] == ["failed", "phi"]
    assert any("Wild failed in trial 1" in text for text in result.warnings)


def test_the_start_does_not_change_the_end():
    results = [run("town", "anderson", start=start, accuracy=1e-6) for start in (0.5, 1)]
    assert results[0].trials()["toll_gap"][0] != results[1].trials()["toll_gap"][0]
    assert all(result.rules()[0]["toll_gap"] < 1e-5 for result in results)


@expecting("has several solutions here")
def test_ending_on_another_solution_of_eq_14_is_said():
    """From the even split, trial and error stays on the saddle at tolls of (3, 3)."""
    result = run(pigou.load_instance("two-link", {"choice.theta": 2}), "msa")
    np.testing.assert_allclose(result.paths[0].last.tolls, [3, 3])
    assert any("led to a saddle" in text for text in result.warnings)
    assert not any("several solutions" in text for text in run("town", "msa").warnings)


def test_a_network_with_no_congestion_needs_no_tolls():
    town = pigou.load_instance("town")
    free = pigou.BPR(town.network.free_flow_time, town.network.capacity, 0.0)
    town = replace(town, network=replace(town.network, delay=free))
    for row in run(town, "msa,anderson,guided", accuracy=0.01).rules():
        assert (row["trials"], row["toll_gap"], row["welfare_gap"]) == (1, 0, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": "andersen"}, "Did you mean 'anderson'"),
        ({"rules": "fixed:fast"}, "fixed:ALPHA"),
        ({"rules": "fixed:0"}, "above 0"),
        ({"rules": []}, "at least one rule"),
        ({"noise": 3}, "0.03 for 3%"),
        ({"accuracy": 1}, "0.01 for 1%"),
        ({"phi": float("nan")}, "finite"),
        ({"max_trials": 0}, "from 1 to"),
        ({"seeds": [-1]}, "a seed"),
        ({"start": 0}, "above 0"),
        ({"coin": 0.5, "max_change": 0.1}, "less than the coin"),
        ({"prior": "braess"}, "must have the links"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pigou.InputError, match=message):
        pigou.run("town", **options)
