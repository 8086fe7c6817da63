"""Someone who sets nothing gets a forecast that holds."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import PAPER, pigou_command

import pigou

CASES = Path(__file__).parent / "defaults"
CORDON = pigou.Charge("cordon", into=[10, 16, 17], level=2)


def in_kronor(instance, rate=11):
    classes = [replace(c, value_of_time=rate * c.value_of_time) for c in instance.classes]
    return replace(instance, classes=classes)


def test_a_rate_by_the_minute_is_over_each_classs_own_value_of_time():
    town = pigou.load_instance("town", {"classes.high.theta": "30 per hour"})
    assert town.theta == pytest.approx([2 / 0.15, 0.5 / 0.25])
    assert [own.beta for own in town.curves] == pytest.approx([0.005 / 0.15, 0.005 / 0.25])
    assert replace(town, choice=pigou.Logit(3)).theta == pytest.approx([3, 2])
    assert pigou.load_instance("town", {"demand.beta": "0,01/min"}).demand.beta == "0.01/minute"


@pytest.mark.parametrize("rate", ["2/mile", "fast", "-1/minute", "0/hour", "1e999/minute", None])
def test_what_is_no_rate_is_refused(rate):
    with pytest.raises(pigou.InputError, match="theta must be"):
        pigou.Logit(rate)
    with pytest.raises(pigou.InputError, match=r"--set choice\.theta"):
        pigou.load_instance("town", {"choice.theta": rate or [1]})


def test_python_and_files_have_the_same_defaults():
    town = pigou.load_instance("town")
    built = pigou.Instance(town.network, town.classes, town.trips)
    for own in (town, built):
        assert (own.choice, own.demand) == (
            pigou.Logit("2/minute"),
            pigou.Exponential("0.005/minute"),
        )
        assert (own.pivot, own.route_rule) == (True, pigou.Generated(1e-4))
    stated = pigou.load_instance("town", {"routes.kind": "generated"})
    assert stated.routes == pigou.Generated(1e-4)


@pytest.mark.parametrize(("stages", "rule"), [(10, "all"), (11, "generated")])
def test_a_network_with_few_routes_has_them_all(stages, rule):
    """Each stage doubles the routes: 1,024 and 2,048."""
    tails = np.arange(stages).repeat(2)
    network = pigou.Network(tails, tails + 1, pigou.BPR(1.0, 100))
    instance = pigou.Instance(network, [pigou.UserClass("all", 1)], pigou.Trips([0], [stages], [9]))
    assert instance.route_rule.name == rule
    assert replace(instance, choice=pigou.Deterministic()).route_rule.name == "generated"


def test_a_cordon_on_sioux_falls_holds_in_any_currency_and_beside_any_rival(shared):
    city = pigou.load_instance(shared / "networks" / "SiouxFalls")
    alone = pigou.solve(city, scheme=CORDON)
    assert not alone.warnings
    wardrop = pigou.solve(replace(city, choice=pigou.Deterministic()), scheme=CORDON)
    assert alone.revenue == pytest.approx(wardrop.revenue, rel=0.05)
    # The figure is from another set of routes that meets the same gap.
    assert alone.welfare_gain == pytest.approx(-11_998, rel=2e-3)
    assert wardrop.welfare_gain == pytest.approx(-8_945, rel=1e-3)
    dearer = pigou.solve(in_kronor(city), scheme=replace(CORDON, level=22))
    assert dearer.revenue == pytest.approx(11 * alone.revenue, rel=1e-7)
    beside = pigou.compare_schemes(city, [replace(CORDON, level=20), CORDON]).solved["scheme 2"]
    assert (beside.revenue, beside.welfare_gain) == (alone.revenue, alone.welfare_gain)


def test_a_rival_scheme_changes_no_figure(tmp_path):
    shutil.copytree(CASES / "rival", tmp_path, dirs_exist_ok=True)

    def summary(line):
        return json.loads(pigou_command(*line.split(), "--json", cwd=tmp_path).stdout)

    assert summary("init town")["ok"]
    alone = summary("solve town.toml --scheme small.toml")
    small, _ = summary("compare town.toml --scheme small.toml --scheme big.toml")["schemes"]
    assert small["revenue"] == alone["revenue"] > 0


@pytest.mark.parametrize("keys", [{}, {"choice.model": "logit"}, {"choice.theta": 1}])
def test_no_scheme_beats_the_optimum_and_an_idle_bound_changes_nothing(keys):
    study = pigou.load_instance(CASES / "far-road" / "study.toml", keys)
    assert study.choice.name == ("logit" if keys else "deterministic")
    best = pigou.solve(study)
    free, capped = (
        pigou.solve(study, scheme=pigou.Charge(links=["road"], upper=upper))
        for upper in (None, 2.3)
    )
    assert free.tolls.max() < 2.3
    assert capped.welfare_gain == pytest.approx(free.welfare_gain, rel=1e-6)
    assert 0 < free.welfare_gain <= best.welfare_gain * (1 + 1e-6)


def test_the_same_road_in_halves_gains_nothing_but_variety():
    study = CASES / "halves" / "study.toml"
    assert pigou.solve(study).road_gain == pytest.approx(0, abs=1e-6)
    assert pigou.solve(study).variety_gain is None
    stated = pigou.solve(pigou.load_instance(study, {"choice.theta": 1, "demand.beta": 0.03}))
    assert stated.road_gain == pytest.approx(1307, abs=1)
    assert stated.summary()["variety_gain"] == pytest.approx(stated.road_gain)


def test_a_study_built_in_python_is_deterministic_unless_it_states_a_choice():
    study = pigou.load_instance(CASES / "halves" / "study.toml")
    plain = replace(study, today=None)
    assert plain.choice == pigou.Logit()
    assert replace(plain, today=study.today).choice == pigou.Deterministic()
    assert replace(study, choice=pigou.Logit()).choice == pigou.Logit()
    assert replace(study, classes=[replace(study.classes[0], theta=2)]).choice == pigou.Logit()


def test_nobody_pays_for_a_slower_express_lane():
    lane, pays = (
        pigou.load_instance(CASES / "lane" / "hot.toml"),
        {"links": ["hot"], "classes": "sov"},
    )
    for_welfare = pigou.solve(lane, scheme=pigou.Charge(**pays))
    assert round(for_welfare.times[1] - for_welfare.times[0], 1) <= 0.1
    revenue = pigou.Scheme([pigou.Charge(**pays)], "revenue")
    assert pigou.solve(lane, scheme=revenue).revenue == pytest.approx(729, abs=1)
    wardrop = replace(lane, choice=pigou.Deterministic())
    assert pigou.solve(wardrop, scheme=revenue).revenue == pytest.approx(484, abs=1)


def test_the_bare_command_runs_equation_15_and_warns_of_nothing(tmp_path):
    done = pigou_command("run", "--json", cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert (summary["method"], summary["warnings"]) == ("eq15", [])
    assert summary["route_gap"] <= 1e-4
    assert "Warning" not in done.stderr


def test_run_says_where_equation_15_does_not_fit(monkeypatch):
    monkeypatch.setattr("pigou.solvers.optimum.by_ipopt.MAX_ROUTES", 2)
    reference = pigou.run("braess", "msa").reference
    assert reference.method == "newton"
    assert "not by equation 15: 3 routes are too many" in reference.notes[0]


def test_a_wide_route_gap_is_said_once(tmp_path):
    done = pigou_command("run", "--set", "version=1", "--method", "newton", cwd=tmp_path)
    assert (done.stdout + done.stderr).count("may be far off") == 1


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ({}, PAPER),
        ({"routes.rebuild": False}, PAPER),
        ({"routes.kind": "generated"}, PAPER | {"routes.kind": "generated", "routes.gap": 0}),
        ({"choice.model": "pcl", "demand.curve": "linear"}, PAPER),
        (
            {"choice.model": "deterministic"},
            {"demand.beta": 0.03, "demand.pivot": False, "routes.gap": 0},
        ),
    ],
)
def test_version_1_means_the_papers_form(keys, meant):
    old = pigou.load_instance("town", keys | {"version": 1})
    keys = {key: value for key, value in keys.items() if key != "routes.rebuild"}
    new = pigou.load_instance("town", keys | meant)
    assert old.source.settings == new.source.settings | {"allow": ["version-1"]}


def test_rebuilt_routes_of_version_1_become_generated_ones():
    with pytest.warns(pigou.PigouWarning, match="rebuild is gone"):
        old = pigou.load_instance("town", {"version": 1, "routes.rebuild": True})
    assert old.routes == pigou.Generated()
    with pytest.raises(pigou.InputError, match=r"unknown key routes\.rebuild"):
        pigou.load_instance("town", {"routes.rebuild": True})


def test_the_papers_experiment_keeps_the_papers_form():
    with pytest.warns(pigou.PigouWarning, match="route gap"):
        town = pigou.repeat_paper("town", max_trials=1, method="newton").instance
    assert (town.choice.theta, town.demand.beta, town.pivot) == (1, 0.03, False)
    assert town.routes == pigou.Efficient()
