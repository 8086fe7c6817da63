"""Background traffic, against a reference value, closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from scipy.optimize import minimize
from variants import variant

import pigou
from pigou import InputError
from pigou.testing import assert_matches


def two_roads(values, background, **fields):
    """Times of 10 + x / 100 and 15 + x / 200, and 1,000 trips that all take a cheapest route."""
    delay = pigou.BPR([10, 15], [1000, 3000], 1, 1)
    network = pigou.Network([1, 1], [2, 2], delay, background=background, **fields)
    classes = [pigou.UserClass(f"c{n}", v, 1 / len(values)) for n, v in enumerate(values)]
    trips = pigou.Trips([1], [2], [1000])
    return pigou.Instance(network, classes, trips, pigou.Fixed(), pigou.Deterministic())


@expecting(ON_FIXED_ROUTES)
def test_the_reference(shared):
    keys = {"demand.pivot": True, "demand.scale": 0.8}
    city = pigou.load_instance(shared / "cases" / "sioux-falls.toml", keys)
    network = replace(city.network, background=0.2 * city.network.capacity)
    best = pigou.solve(replace(city, network=network))
    assert (best.welfare_gain, best.revenue) == pytest.approx((200_614.26, 1_075_541.18), abs=0.01)
    assert best.certificate.proven_global


@pytest.mark.parametrize("method", ["projection", "welfare"])
def test_a_closed_form(method):
    """At the optimum 10 + (2 x + 300 + 2 × 300) / 100 = 15 + 2 (1000 − x) / 200, so x is 200."""
    best = pigou.solve(two_roads([1.0], [300, 0], background_value_of_time=2), method=method)
    assert best.flows == pytest.approx([200, 800], rel=1e-6)
    assert best.tolls == pytest.approx([8, 4], rel=1e-6)
    assert best.welfare == pytest.approx(-(200 + 600) * 15 - 800 * 19)
    assert best.untolled.flows[0] == pytest.approx(1400 / 3)
    assert best.links()["volume_over_capacity"][0] == pytest.approx(0.5)
    assert best.certificate.proven_global


@pytest.mark.parametrize("background", [(300, 0), (100, 900)])
def test_branch_and_bound_finds_the_best_sorting(background):
    best = pigou.solve(two_roads([0.2, 1.0], background, background_value_of_time=0.7))

    def cost(first):
        flows = np.array([first, 500 - first])
        times = [10, 15] + (flows.sum(axis=1) + background) / [100, 200]
        return (flows @ [0.2, 1.0] + 0.7 * np.array(background)) @ times

    starts = [np.array([a, b], float) for a in (0, 500) for b in (0, 500)]
    least = min(minimize(cost, start, bounds=[(0, 500)] * 2).fun for start in starts)
    assert best.welfare == pytest.approx(-least, rel=1e-7)
    assert best.ceiling == pytest.approx(-least, rel=1e-6)


@pytest.mark.parametrize("of", [pigou.ValueOfTime(), pigou.Capacity(1)], ids=repr)
def test_derivatives_count_its_time(of):
    instance = variant("background")
    found = pigou.solve(instance, residual=1e-11).derivative(of, relative=True)
    up, down = (pigou.solve(of.scaled(instance, np.exp(h)), residual=1e-11) for h in (1e-4, -1e-4))
    for name in ("welfare", "background_cost", "revenue"):
        numeric = (getattr(up, name) - getattr(down, name)) / 2e-4
        assert getattr(found, name) == pytest.approx(numeric, rel=1e-5)


def test_counts_include_it():
    instance = variant("background")
    today = pigou.solve(instance, tolls="none")
    assert_matches(today, today)
    for counts in (today.flows + instance.network.background, today, today.links()):
        assert pigou.calibrate(instance, counts, fit="none").rmse_before < 1e-5
    assert pigou.calibrate(instance, today.flows, fit="none").rmse_before > 0.1


def test_trials_on_total_counts_find_the_optimum():
    instance = replace(two_roads([1.0], [300, 0]), choice=pigou.Logit(0.2))
    run = pigou.run(instance, "half", totals_only=True, phi=1e-8, method="newton")
    assert run.paths[0].last.tolls == pytest.approx(run.reference.tolls, rel=1e-5)


@pytest.fixture
def load(tmp_path):
    def load(column=("", "", ""), table=None, **keys):
        rows = zip(["from,to,time,capacity", "1,2,10,1000", "1,2,15,3000"], column, strict=True)
        (tmp_path / "links.csv").write_text("\n".join(map("".join, rows)))
        (tmp_path / "trips.csv").write_text("origin,destination,trips\n1,2,1000")
        (tmp_path / "buses.csv").write_text(table or "")
        network = {"links": tmp_path / "links.csv", "background_value_of_time": "30/hour"}
        network |= {"background": tmp_path / "buses.csv"} if table else {}
        settings = {"network": network, "demand": {"trips": tmp_path / "trips.csv"}}
        classes = [{"name": "all", "value_of_time": 0.2}]
        return pigou.load_instance(settings | {"classes": classes} | keys)

    return load


def test_a_column_or_a_table(load):
    column = ",preload", ",300", ","
    assert load(column).supply.background.tolist() == [150, 0]
    assert load(column, version=1).network.background is None
    assert load(column, "link,flow\n2,40").network.background.tolist() == [300, 40]
    with pytest.raises(InputError, match=r"buses.csv, line 3: flow is negative"):
        load(table="link,flow\n1,5\n2,-4")
    with pytest.raises(InputError, match=r"buses.csv, line 3: flow is missing"):
        load(table="link,flow\n1,5\n2,n/a")
    with pytest.raises(InputError, match=r"buses.csv has no rows"):
        load(column, "link,flow\n")


def test_by_period(load, tmp_path):
    periods = [{"name": "peak"}, {"name": "night", "hours": 2}]
    day = load(table="link,period,flow\n1,peak,300\n1,night,50\n2,,10", periods=periods)
    assert day.network.background.tolist() == [300, 10, 100, 20]
    best = pigou.solve(day)
    gains = best.classes()["surplus_change"].sum() + best.revenue
    saved = best.untolled.background_cost - best.background_cost
    assert best.welfare_gain == pytest.approx(gains + saved)
    pigou.save(best, tmp_path / "out")
    assert "Time saved by background traffic" in (tmp_path / "out" / "report.html").read_text(
        "utf8"
    )
