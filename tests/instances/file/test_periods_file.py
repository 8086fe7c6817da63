"""Periods as users have them in files, and all that is then done with them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import pigou_command

import pigou

FILES = {
    "links.csv": "link,from,to,time (min),capacity\na,1,2,10,900\nb,1,2,12,500\n",
    "trips.csv": "origin,destination,period,trips\n1,2,AM,1500\n1,2,pm,1100\n",
    "am.csv": "origin,destination,trips\n1,2,1500\n",
    "pm.csv": "origin,destination,trips\n1,2,1100\n",
}
CLASSES = [{"name": "all", "value_of_time": 0.2}]
GMNS = "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity\n"
GMNS += "a,1,2,10,60,1,900\nb,1,2,12,60,1,500\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(files=(), am=(), pm=(), **settings):
        for name, text in (FILES | dict(files)).items():
            (tmp_path / name).write_text(text)
        periods = [{"name": "AM", **dict(am)}, {"name": "PM", **dict(pm)}]
        usual = {"network": {"links": "links.csv"}, "demand": {"trips": "trips.csv"}}
        return pigou.load_instance(usual | {"classes": CLASSES, "periods": periods} | settings)

    return load


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"demand": {}, "am": {"trips": "am.csv"}, "pm": {"trips": "pm.csv"}},
        {"demand": {"trips": "am.csv"}, "pm": {"scale": 11 / 15}},
        {"demand": {}, "classes": [CLASSES[0] | {"trips": {"AM": "am.csv", "PM": "pm.csv"}}]},
        {"demand": {}, "classes": [CLASSES[0] | {"trips": "trips.csv"}]},
    ],
)
def test_every_way_to_give_trips_by_period(load, keys):
    assert pigou.prepare(load(**keys)).pairs.trips[0] == pytest.approx([1500, 1100])


@pytest.mark.parametrize(
    ("links", "keys"),
    [
        ("link,from,to,time,CAP_AM,CAP_PM\na,1,2,10,900,700\nb,1,2,12,500,500\n", {}),
        ("link,from,to,time,capacity,pm capacity\na,1,2,10,900,700\nb,1,2,12,500,\n", {}),
        ("link,from,to,time,capacity,CAP_PM\na,1,2,10,900,700\nb,1,2,12,500,500\n", {}),
        ("link,from,to,time,VDF_cap1,VDF_cap2\na,1,2,10,900,700\nb,1,2,12,500,500\n", {}),
        (
            "link,from,to,time,capacity,late\na,1,2,10,900,700\nb,1,2,12,500,500\n",
            {"pm": {"columns": {"capacity": "late"}}},
        ),
        (
            "link,from,to,period,time,capacity\na,1,2,AM,10,900\na,1,2,PM,10,700\nb,1,2,all,12,500\n",
            {},
        ),
    ],
)
def test_every_way_to_give_capacities_by_period(load, links, keys):
    instance = load({"links.csv": links}, **keys)
    assert instance.network.capacity.tolist() == [900, 500, 700, 500]
    assert not [note for note in instance.source.notes if "Not used" in note]


def test_gmns_by_time_of_day(load):
    by_time = "link_tod_id,link_id,time_day,capacity,toll\n1,a,01111100_1600_1900,700,2\n"
    files = {"link.csv": GMNS, "link_tod.csv": by_time}
    network = {"links": "link.csv", "length_unit": "km", "speed_unit": "km/h"}
    instance = load(files, pm={"time_day": "01111100_1600_1900"}, network=network)
    assert instance.network.capacity.tolist() == [900, 500, 700, 500]
    assert instance.today_tolls.tolist() == [0, 0, 2, 0]
    with pytest.raises(pigou.InputError, match=r"link_tod\.csv is for 01111100_1600_1900, and no"):
        load(files, network=network)


def test_tolls_and_counts_by_period(load):
    tolls = {"tolls.csv": "link,period,toll\na,am,2\nb,,1\n", "late.csv": "link,toll\na,3\n"}
    instance = load(tolls, today={"tolls": "tolls.csv"})
    assert instance.today_tolls.tolist() == [2, 1, 0, 1]
    assert load(tolls, pm={"tolls": "late.csv"}).today_tolls.tolist() == [0, 0, 3, 0]
    assert pigou.read_tolls("late.csv", instance.network).tolist() == [3, 0, 3, 0]
    counts = pd.DataFrame({"link": ["a", "b"], "period": ["PM", "AM"], "count": [7, 9]})
    found = pigou.read_counts(counts, instance.network, instance.classes).total
    assert np.array_equal(found, [np.nan, 9, 7, np.nan], equal_nan=True)
    with pytest.raises(pigou.InputError, match="needs a column period"):
        pigou.read_counts(counts.drop(columns="period"), instance.network, instance.classes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"files": {"trips.csv": FILES["trips.csv"] + "1,2,MD,5\n"}}, "line 4.*no period is 'MD'"),
        ({"pm": {"hours": 0}}, "hours must be a finite number above 0"),
        ({"pm": {"hour": 2}}, r"unknown key periods\.hour"),
        ({"demand": {"trips": "trips.csv", "shift": {"mode": 0.1}}}, "nothing to shift to"),
        ({"demand": {"trips": "trips.csv", "shift": {"period": -1}}}, "at least 0"),
        ({"demand": {"trips": "trips.csv", "pivot": False}}, r"needs demand\.pivot = true"),
        (
            {
                "files": {
                    "links.csv": "link,from,to,period,time,capacity\na,1,2,,9,9\nb,1,2,AM,9,9\n"
                }
            },
            "period PM has other links than AM",
        ),
    ],
)
def test_bad_periods_are_refused(load, keys, cause):
    with pytest.raises(pigou.InputError, match=cause):
        load(**keys)


def test_the_bundled_day_by_commands(tmp_path):
    def run(line):
        done = pigou_command(*line.split(), "--json", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    (tmp_path / "peak.toml").write_text('[[charges]]\nlinks = [37, 39]\nperiods = ["Peak"]\n')
    peak = run("solve town-day --scheme peak.toml --out peak --tables skims,routes --figures png")
    assert peak["periods"]["off-peak"]["revenue"] == 0 < peak["where_trips_went"]["another_period"]
    assert {"tolls-1.png", "tolls-2.png"} <= {own.name for own in (tmp_path / "peak").iterdir()}
    page = (tmp_path / "peak" / "report.html").read_text("utf-8")
    assert "Where the trips went" in page
    assert "on links 37, 39, during peak." in page
    run("solve town-day --out best")
    assert run("verify town-day best/links.csv")["passed"]
    run("campaign start town-day pilot")
    run("solve town-day --tolls none --out road")
    run("campaign observe pilot road/links.csv")
    tolls = pd.read_csv(tmp_path / "pilot" / "tolls.csv").groupby("period")["toll"].max()
    assert tolls["peak"] > 2 * tolls["off-peak"] > 0


def test_trial_and_error_finds_each_periods_tolls():
    run = pigou.run("town-day", "anderson", phi=0, max_trials=12, method="newton")
    assert run.paths[0].rows[-1]["toll_gap"] < 0.01


def test_calibration_fits_a_shift_and_saves_it(tmp_path):
    prior = pigou.load_instance("town-day")
    truth = pigou.prepare(replace(prior, shift=pigou.Shifts(period="0.06/minute")))
    tolls = np.zeros(prior.network.size)
    tolls[[36, 38]] = 1.5
    counts = [pigou.solve(truth, tolls=own) for own in ("none", tolls)]
    fitted = pigou.calibrate(prior, counts, fit="trips:0.01,shifts")
    assert fitted.summary()["estimates"]["demand.shift.period"] == pytest.approx(0.06, rel=0.1)
    pigou.save(fitted, tmp_path)
    again = pigou.load_instance(tmp_path / "instance.toml")
    for read, rates in zip(again.shift_rates, fitted.instance.shift_rates, strict=True):
        assert read == pytest.approx(rates)
    for own, other in zip(again.transit_tables, fitted.instance.transit_tables, strict=True):
        assert own.total == pytest.approx(other.total)
    assert pigou.prepare(again).pairs.trips == pytest.approx(
        pigou.prepare(fitted.instance).pairs.trips
    )


def test_a_class_in_a_file_has_a_table_for_each_period(load, tmp_path):
    load()
    (tmp_path / "day.toml").write_text(
        'version = 2\n[network]\nlinks = "links.csv"\n'
        '[[periods]]\nname = "AM"\n[[periods]]\nname = "Off-peak"\n'
        '[[classes]]\nname = "all"\nvalue_of_time = 0.2\n'
        "trips = { AM = 'am.csv', Off-peak = '.\\pm.csv' }\n"
    )
    assert pigou.prepare("day.toml").pairs.trips[0] == pytest.approx([1500, 1100])


def test_a_scale_is_for_the_tables_that_name_no_period(load):
    demand = {"trips": "trips.csv", "transit": "am.csv"}
    instance = load(am={"scale": 0.2}, pm={"scale": 0.1}, demand=demand)
    assert instance.tables[0].volume == pytest.approx([1500, 1100])
    assert instance.transit_tables[0].volume == pytest.approx([300, 150])
    with pytest.raises(pigou.InputError, match="transit: this table is for no period"):
        pigou.prepare(load(demand=demand))
    with pytest.raises(pigou.InputError, match="name no period, and there is none"):
        pigou.prepare(load(am={"scale": 2}))


def test_a_periods_column_that_changes_nothing_is_named(load):
    links = "link,from,to,time,capacity,speed_AM\na,1,2,10,900,30\nb,1,2,12,500,30\n"
    notes = load({"links.csv": links}).source.notes
    assert [note for note in notes if "Not used" in note and "speed_AM" in note]
