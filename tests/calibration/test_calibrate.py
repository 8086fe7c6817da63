"""pigou calibrate, as an agency would use it."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, PAPER, expecting
from typer.testing import CliRunner

import pigou
from pigou.cli import app
from pigou.formulation.travellers.rates import amount, with_amount
from pigou.instances.file.load import BUNDLED
from pigou.solvers.calibration import fitting
from pigou.solvers.trials.observers import mistaken

pytestmark = expecting(ON_FIXED_ROUTES)

WRONG = PAPER | {"choice.theta": 1.5, "demand.beta": 0.06, "demand.scale": 0.8}
STUDY = """
currency = "€"
[network]
links = "planned.csv"
time_unit = "minute"
[demand]
trips = "town-trips.csv"
scale = 0.5
pivot = true
[routes]
kind = "shortest"
k = 3
[today]
links = "town-links.csv"
tolls = "today.csv"
[[classes]]
name = "cars"
value_of_time = "12/hour"
[[classes]]
name = "vans"
trips = "vans.csv"
value_of_time = 0.5
pce = 2
theta = 2
"""


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def town():
    return pigou.solve(pigou.load_instance("town", PAPER), method="newton")


@pytest.fixture(scope="module")
def calibrated(town, tmp_path_factory):
    """The folder of a wrong town, fitted by the command to counts without and with tolls."""
    root = tmp_path_factory.mktemp("calibrated")
    for name, own in (("before", town.untolled), ("after", town)):
        counts = own.links()[["link", "flow"]].rename(columns={"flow": "count"})
        counts.iloc[::2].to_csv(root / f"{name}.csv", index=False)
    town.links()[["link", "toll"]].to_csv(root / "tolls.csv", index=False)
    done = command(
        *("calibrate", "town", root / "before.csv", root / "after.csv"),
        *("--tolls", "none", "--tolls", root / "tolls.csv", "--out", root / "out"),
        *(f"--set={key}={value}" for key, value in WRONG.items()),
    )
    assert done.exit_code == 0, done.output
    assert "90% interval" in done.output
    return root / "out"


def test_the_fit_finds_the_truth_and_helps_on_counts_that_it_did_not_see(calibrated):
    summary = json.loads((calibrated / "summary.json").read_text(encoding="utf-8"))
    assert summary["rmse_after"] < summary["rmse_before"] / 5
    assert summary["held_out_rmse_after"] < summary["held_out_rmse_before"] / 2
    assert (summary["counts"], summary["held_out_counts"]) == (108, 20)
    for key, true in {"choice.theta": 1, "demand.beta": 0.03, "demand.scale": 1}.items():
        low, high = summary["intervals"][key]
        assert low < true < high, key
    assert summary["estimates"]["choice.theta"] == pytest.approx(1, rel=0.25)


def test_the_written_instance_gives_the_reported_flows_anywhere(calibrated, town, tmp_path):
    moved = shutil.copytree(calibrated, tmp_path / "moved")
    fit = pd.read_csv(moved / "fit.csv").query("survey == 'after.csv'")
    flows = pigou.solve(moved / "instance.toml", tolls=town.tolls, method="newton").flows[::2]
    np.testing.assert_allclose(fit["after"], flows, 1e-4)
    by_hand = np.sqrt(2 * (flows - fit["count"]) ** 2 / (flows + fit["count"])).fillna(0)
    np.testing.assert_allclose(fit["geh_after"], by_hand, atol=1e-2)
    assert pigou.load_result(moved).summary()["status"] == "calibrated"


def test_with_nothing_to_fit_it_only_validates(town, tmp_path):
    flows = town.untolled.flows
    result = pigou.calibrate(town.instance, 1.1 * flows, fit="none")
    assert result.instance is result.prior
    expected = np.sqrt(np.mean((0.1 * flows) ** 2)) / (1.1 * flows.mean())
    assert result.rmse_before == result.rmse_after == pytest.approx(expected, 1e-4)
    pigou.save(result, tmp_path)
    assert "Validated only" in (tmp_path / "report.html").read_text(encoding="utf-8")


@expecting("The prior was built or changed in Python")
def test_only_what_is_asked_for_moves(town):
    prior = replace(town.instance, choice=pigou.Logit(2))
    result = pigou.calibrate(prior, [town.untolled, town], fit="theta", hold_out=0)
    assert result.estimates == {"choice.theta": pytest.approx(1, 0.01)}
    assert result.instance.trips is prior.trips
    assert result.instance.classes == prior.classes


def test_a_study_is_fitted_on_todays_roads_and_keeps_its_plan(tmp_path):
    for name in ("town-links.csv", "town-trips.csv"):
        shutil.copy(BUNDLED / name, tmp_path)
    links = pd.read_csv(tmp_path / "town-links.csv")
    links.assign(capacity=2 * links["capacity"]).to_csv(tmp_path / "planned.csv", index=False)
    pd.read_csv(tmp_path / "town-trips.csv").head(3).to_csv(tmp_path / "vans.csv", index=False)
    (tmp_path / "today.csv").write_text("link,toll\n5,1.5\n")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    truth = pigou.load_instance(tmp_path / "study.toml", {"demand.scale": 1})
    counts = pigou.solve(truth, tolls="none", method="newton").baseline.flows
    assert pigou.calibrate(truth, counts, fit="none").rmse_before < 1e-5

    result = pigou.calibrate(tmp_path / "study.toml", counts, hold_out=0)
    assert result.estimates["demand.scale"] == pytest.approx(1, abs=0.1)
    pigou.save(result, tmp_path / "out")
    written = pigou.load_instance(tmp_path / "out/instance.toml")
    np.testing.assert_array_equal(written.network.capacity, truth.network.capacity)
    again = pigou.solve(written, tolls="none", method="newton").baseline.flows
    np.testing.assert_allclose(again, result.after[0], 1e-4, 1e-3)
    assert (written.currency, result.rmse_after < 0.03) == ("€", True)


@expecting("The fit leaves out")
def test_a_wrong_counter_is_named(town):
    counts = town.untolled.flows.copy()
    counts[busiest := np.argmax(counts)] /= 10
    warnings = pigou.calibrate(town.instance, counts, hold_out=0).warnings
    assert any(town.instance.network.describe(busiest) in text for text in warnings)


@expecting("The prior was built or changed in Python")
def test_deterministic_choice_is_fitted_without_theta():
    truth = replace(pigou.load_instance("nine-node"), choice=pigou.Deterministic())
    result = pigou.calibrate(mistaken(truth, 1), pigou.solve(truth, tolls="none"), hold_out=0)
    assert "choice.theta" not in result.estimates
    assert result.rmse_after < min(0.02, result.rmse_before / 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": "thetas"}, "theta"),
        ({"fit": "trips:much"}, "not of the form"),
        ({"fit": "trips:-1"}, "deviation of trips"),
        ({"tolls": ["none", "none"]}, "one toll table for each"),
        ({"tolls": "marginal"}, "a number for all"),
        ({"noise": 3}, "0.03 for 3%"),
        ({"hold_out": 1}, "below 1"),
        ({"counts": np.full(108, np.nan)}, "no traffic"),
        ({"counts": [1.0, 2.0]}, "108 links"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(pigou.InputError, match=message):
        pigou.calibrate("town", **{"counts": np.ones(108)} | options)


def test_counts_from_files_of_one_name_are_told_apart(town, tmp_path):
    files = [tmp_path / name / "links.csv" for name in ("before", "after")]
    for solution, file in zip((town.untolled, town), files, strict=True):
        file.parent.mkdir()
        solution.links().to_csv(file, index=False)
    surveys = pigou.calibrate("town", files, fit="none").counts()["survey"]
    assert surveys.unique().tolist() == [file.as_posix() for file in files]


@pytest.mark.parametrize("true", ["0.7/minute", 4.0])
def test_the_fitted_file_keeps_the_form_of_theta(true, tmp_path):
    keys = {"routes.kind": "efficient", "demand.beta": "0.3/hour"}
    counts = pigou.solve(pigou.load_instance("town", keys | {"choice.theta": true}), tolls="none")
    prior = pigou.load_instance(
        "town", keys | {"choice.theta": with_amount(true, 2 * amount(true))}
    )
    result = pigou.calibrate(prior, counts.flows, fit="theta", hold_out=0)
    assert result.estimates["choice.theta"] == pytest.approx(amount(true), 0.02)
    assert ("choice.theta" in result.summary()["units"]) == isinstance(true, str)
    pigou.save(result, tmp_path)
    written = pigou.load_instance(tmp_path / "instance.toml")
    np.testing.assert_allclose(written.theta, counts.instance.theta, 0.02)
    assert (type(written.choice.theta), written.demand.beta) == (type(true), prior.demand.beta)


@expecting("times the prior's flows")
def test_it_says_when_it_stops_growing_routes_short_of_the_gap(monkeypatch):
    counts = pigou.solve(pigou.load_instance("town", {"demand.scale": 2.5}), tolls="none").flows
    counts[np.argsort(counts)[:-3]] = np.nan
    options = {"fit": "trips", "hold_out": 0}
    assert not any("route" in text for text in pigou.calibrate("town", counts, **options).warnings)
    monkeypatch.setattr(fitting, "ROUTE_ROUNDS", 1)
    with pytest.warns(pigou.PigouWarning, match="stopped growing routes"):
        pigou.calibrate("town", counts, **options)
