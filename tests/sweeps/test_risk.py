"""Risk: each draw against a plain solve, and the level against a grid."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import expecting, pigou_command, village

import pigou
from pigou import Charge, Scheme
from pigou.sweeps.uncertainty import Range, normal_scores

GATE = Charge("gate", into=[4])
WIDE = {"demand.scale": (0.7, 1.3), "mean_value_of_time": (0.2, 0.6)}


def plain(row, level):
    instance = village(pigou.Logit(2))
    classes = [
        replace(own, value_of_time=row[f"classes.{own.name}.value_of_time"])
        for own in instance.classes
    ]
    instance = replace(instance, classes=classes, trips=instance.trips.scaled(row["demand.scale"]))
    return pigou.solve(instance, scheme=replace(GATE, level=level))


def test_each_draw_is_the_solve_of_its_keys():
    scheme = Scheme([Charge(links=[37, 39], periods=["peak"], level=1)], costs=pigou.Costs(1e5))
    found = pigou.risk("town-day", scheme, draws=4, workers=1)
    per_minute = {own.key for own in found.ranges if own.unit}
    assert per_minute == {"choice.theta", "demand.beta", "demand.shift.period", "demand.shift.mode"}
    for row in found.draws().to_dict("records")[:2]:
        keys = {k: f"{v}/minute" if k in per_minute else v for k, v in row.items() if "." in k}
        alone = pigou.solve(pigou.load_instance("town-day", keys), scheme=scheme)
        for name in ("welfare_gain", "revenue", "net_present_value"):
            assert row[name] == pytest.approx(getattr(alone, name), rel=1e-6)


def test_any_number_of_the_file_is_drawn_and_a_licence_follows_the_pce():
    ranges = {"network.capacity_factor": (0.8, 1.1), "classes.high.pce": (1.5, 3)}
    licence = Charge(links=[37, 39], per="trip", factors={"low": 0.5})
    found = pigou.risk("town", licence, draws=4, uncertainty=ranges, workers=1)
    assert found.levels == "best on average"
    row = found.draws().to_dict("records")[1]
    town = pigou.load_instance("town", {key: row[key] for key in ranges})
    alone = pigou.solve(town, scheme=replace(licence, level=found.reference.charges.levels[0]))
    assert (row["welfare_gain"], row["revenue"]) == pytest.approx(
        (alone.welfare_gain, alone.revenue)
    )
    with pytest.raises(pigou.InputError, match="made or changed in Python"):
        pigou.risk(replace(town, pivot=False), uncertainty=ranges)


def test_the_level_is_the_best_of_a_grid_and_a_second_call_resumes(tmp_path):
    asked = {"draws": 8, "uncertainty": WIDE, "folder": tmp_path, "workers": 1}
    found = pigou.risk(village(pigou.Logit(2)), GATE, **asked)
    rows, summary = found.draws().to_dict("records"), found.summary()
    level, grid = summary["charges"]["gate"], np.linspace(0.85, 1.15, 7)
    gains = np.array([[plain(row, own).welfare_gain for row in rows] for own in grid * level])
    assert list(found.draws().welfare_gain) == pytest.approx(gains[3], rel=1e-6)
    curve = np.polyfit(grid, gains.mean(axis=1), 2)
    assert -curve[1] / (2 * curve[0]) == pytest.approx(1, abs=0.015)
    assert abs(summary["central_charges"]["gate"] / level - 1) > 0.05
    expected = np.percentile(gains[3], [10, 50, 90])
    assert [*summary["percentiles"]["welfare_gain"].values()] == pytest.approx(expected)
    assert summary["chance_of_loss"] == np.mean(gains[3] < 0)
    assert summary["matters_most"] == "demand.scale"

    (stored := sorted((tmp_path / "cases").iterdir()))[0].unlink()
    again = pigou.risk(village(pigou.Logit(2)), GATE, **asked)
    assert again.reused == len(stored) - 2
    assert again.percentiles == found.percentiles


@expecting("A target is missed")
def test_a_target_is_met_on_average():
    scheme = Scheme([GATE], targets=[pigou.Target(into=[4], max_flow=1000)])
    found = pigou.risk(village(pigou.Logit(2)), scheme, draws=8, uncertainty=WIDE, workers=1)
    solved = (
        plain(row, found.reference.charges.levels[0]) for row in found.draws().to_dict("records")
    )
    cars = np.array([[1, 2] @ own.class_flows[:, 3:5].sum(axis=1) for own in solved])
    assert cars.mean() == pytest.approx(1000, rel=1e-3)
    assert found.tables()["targets"].chance_met[0] == np.mean(cars <= 1000)
    (said,) = found.warnings
    assert f"missed in {np.mean(cars > 1000):.0%} of the draws" in said


def test_a_draw_that_fails_keeps_its_row_and_counts_as_a_loss():
    @dataclass(frozen=True)
    class Fussy(pigou.Logit):
        def __post_init__(self):
            if self.theta > 3:
                raise pigou.SolverError("too sharp")

    with pytest.warns(pigou.PigouWarning, match="too sharp"):
        found = pigou.risk(village(Fussy(2.0)), GATE, draws=8, workers=1)
    draws = found.draws()
    assert list(draws.error.notna()) == list(draws["choice.theta"] > 3)
    assert found.chance_of_loss == draws.error.notna().mean() > 0
    assert (found.levels, len(draws)) == ("held", 8)


def test_a_range_is_the_10th_and_90th_percentile():
    values = Range("any", 1, 0.5, 4).at(normal_scores(1024, 2, 0)[:, 1])
    assert np.percentile(values, [10, 50, 90]) == pytest.approx([0.5, 2**0.5, 4], rel=0.01)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"demand.scal": (0.9, 1.1)}, "unknown key demand.scal. Did you mean 'scale'"),
        ({"classes.low.value_of_time": (7, 12)}, '"7/hour"'),
        ({"choice.gamma": (0.5, 2)}, "changes nothing"),
        ({"classes.low.share": (0.6, 0.8)}, "add up"),
        ({"demand.scale": (1.1, 0.9)}, "high above the low"),
        ({"choice.theta": (1, 4)}, "1.0/minute"),
    ],
)
def test_a_bad_range_is_refused(ranges, message):
    with pytest.raises(pigou.InputError, match=message):
        pigou.risk("town", uncertainty=ranges)


def test_a_calibrated_instance_brings_its_intervals_to_the_command(tmp_path):
    counts = pigou.solve(pigou.load_instance("town", {"demand.scale": 1.2}), tolls="none").links()
    fit = pigou.calibrate("town", counts[["link", "flow"]], hold_out=0)
    pigou.save(fit, tmp_path / "fit")
    done = pigou_command(
        "risk", "fit/instance.toml", "--draws=4", "--workers=1", "--out=out", "--json", cwd=tmp_path
    )
    assert (done.returncode, json.loads(done.stdout)["ranges"]) == (0, "stated")
    ranges = pigou.load_result(tmp_path / "out").tables()["uncertainty"].set_index("key")
    (trips,) = (own for own in fit.figures if own.key == "demand.scale")
    wanted = (trips.high / trips.value) ** (1.28155 / 1.64485)
    assert list(ranges.loc["demand.scale", ["low", "high"]]) == pytest.approx(
        [1 / wanted, wanted], 1e-4
    )
