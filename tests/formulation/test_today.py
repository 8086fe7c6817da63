"""Today's tolls and roads as what demand pivots on, and what gains are over."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from scipy.optimize import brentq

import pigou
from pigou.formulation.arrays import relative_gap

pytestmark = expecting(ON_FIXED_ROUTES)

both_choices = pytest.mark.parametrize(
    "choice", [pigou.Logit(2.0), pigou.Deterministic()], ids=lambda choice: choice.name
)


def only(network, keep):
    at = np.flatnonzero(keep)
    ends = network.from_node[at], network.to_node[at]
    return pigou.Network(*ends, network.delay.select(at), network.link_ids[at])


@both_choices
@pytest.mark.parametrize("by_class", [False, True])
def test_todays_tolls_gain_nothing_and_give_todays_flows(choice, by_class):
    plain = replace(pigou.random_instance(1, nodes=6), choice=choice)
    tolls = np.random.default_rng(0).random((2, plain.network.size)[not by_class :])
    instance = replace(plain, today=pigou.Today(tolls))
    observed = pigou.solve(replace(plain, demand=pigou.Fixed()), tolls=tolls)
    found = pigou.solve(instance, tolls=tolls)
    assert found.welfare_gain == 0
    assert relative_gap(found.flows, observed.flows) < 1e-6
    assert relative_gap(found.pair_trips, found.problem.pairs.trips) < 1e-6

    best, free = pigou.solve(instance), pigou.solve(instance, tolls="none")
    assert best.welfare_gain == pytest.approx(best.welfare - found.welfare)
    assert free.welfare_gain == pytest.approx(free.welfare - found.welfare)
    assert best.summary()["today_revenue"] == pytest.approx(observed.revenue)
    assert best.links()["today_flow"].to_numpy() == pytest.approx(found.flows, abs=1e-3)
    assert pigou.verify(instance, tolls).share_of_gain == 0
    assert pigou.compare(instance).reference.welfare_gain == pytest.approx(best.welfare_gain, 1e-3)


@pytest.mark.parametrize("method", ["projection", "fisk"])
def test_a_new_lane_is_worth_the_fall_in_cost(method):
    """Times are 10 + x / 10 on the road and 12 + x / 10 on the lane, so today a trip costs 20."""
    network = pigou.Network([1, 1], [2, 2], pigou.BPR([10, 12], [100, 120], 1, 1), ["road", "lane"])
    today = pigou.Today(network=only(network, [True, False]))
    parts = pigou.Trips([1], [2], [100]), pigou.Exponential(0.05), pigou.Deterministic()
    instance = pigou.Instance(network, [pigou.UserClass("all", 1.0)], *parts, today=today)
    cost = brentq(lambda c: 10 * (2 * c - 22) - 100 * np.exp(-0.05 * (c - 20)), 12, 20)
    found = pigou.solve(instance, tolls="none", method=method)
    assert found.flows == pytest.approx([10 * (cost - 10), 10 * (cost - 12)])
    assert found.baseline.flows == pytest.approx([100, 0])
    assert found.welfare_gain == pytest.approx((found.trips - 100) / 0.05)


@both_choices
@pytest.mark.parametrize("routes", [None, pigou.Efficient(), pigou.Shortest(2)], ids=repr)
@pytest.mark.parametrize("seed", range(3))
@expecting("The network is overloaded")
def test_links_that_are_built_and_removed(seed, routes, choice):
    whole = replace(pigou.random_instance(seed, nodes=9), choice=choice, routes=routes)
    rank = np.argsort(np.argsort(-pigou.solve(whole, tolls="none").flows))
    old, new = only(whole.network, rank != 0), only(whole.network, rank != 1)
    instance = replace(whole, network=new, today=pigou.Today({old.link_ids[0]: 1.0}, old))
    best = pigou.solve(instance, method="newton" if choice.stochastic else "projection")
    links = best.links().set_index("link").loc[whole.network.link_ids[np.argsort(rank)[:2]]]
    assert (links["flow"] > 0).tolist() == [True, False]
    assert (links["today_flow"] > 0).tolist() == [False, True]
    assert relative_gap(best.baseline.pair_trips, best.problem.pairs.trips) < 1e-6
    if routes is None:
        assert max(best.route_gap, best.baseline.route_gap) < 1e-8
    if routes is None and not choice.stochastic:
        alone = replace(whole, network=old, demand=pigou.Fixed())
        expected = pigou.solve(alone, tolls={old.link_ids[0]: 1.0})
        assert best.baseline.total_time == pytest.approx(expected.total_time)


def test_a_lane_that_no_efficient_route_has_still_carries_traffic():
    """The lane is slower when empty, so its exit leads back towards the origin."""
    delay = pigou.BPR([10, 10.5, 0.5], [50, 100, 100])
    network = pigou.Network([1, 1, 3], [2, 3, 2], delay)
    today = pigou.Today(network=only(network, [True, False, False]))
    instance = pigou.Instance(
        network, [pigou.UserClass("all", 0.2)], pigou.Trips([1], [2], [100]), today=today
    )
    found = pigou.solve(instance, tolls="none")
    assert found.flows[1] > 50
    assert found.welfare_gain > 400
    on_efficient = pigou.solve(replace(instance, routes=pigou.Efficient()), tolls="none")
    assert on_efficient.flows[1] == 0
    assert any("The route gap is" in text for text in on_efficient.warnings)


def test_links_without_ids_are_matched_by_their_ends():
    new = pigou.Network([1, 1, 2], [3, 2, 3], pigou.BPR([9, 5, 5], 50))
    old = pigou.Network([1, 2, 3], [2, 3, 1], pigou.BPR([5, 6, 7], 50))
    classes, today = [pigou.UserClass("all", 1)], pigou.Today([0, 2, 0], old)
    instance = pigou.Instance(new, classes, today=today)
    assert instance.closed.tolist() == [[False, False, False, True]]
    assert instance.as_today.closed.tolist() == [[True, False, False, False]]
    assert instance.as_today.network.free_flow_time.tolist() == [9, 5, 6, 7]
    assert instance.today_tolls.tolist() == [0, 0, 2, 0]
    assert replace(instance, name="again").network is instance.network
    with pytest.raises(pigou.InputError, match=r"today's link 1 \(1→2\).* has other ends"):
        pigou.Instance(replace(new, link_ids=[1, 7, 8]), classes, today=today)


@expecting("have no route")
def test_a_pair_that_has_no_route_today_is_reported():
    network = pigou.Network([1, 2], [2, 3], pigou.BPR([5, 5], 50))
    trips, today = pigou.Trips([1, 1], [2, 3], [30, 20]), pigou.Today(None, only(network, [1, 0]))
    classes = [pigou.UserClass("all", 1)]
    found = pigou.solve(pigou.Instance(network, classes, trips, today=today, allow_no_route=True))
    assert "20 trips have no route and are not loaded: 1→3 for all today." in found.warnings


def test_trials_start_from_todays_tolls():
    town = pigou.load_instance("town")
    network = town.network
    today = pigou.Today({5: 2.0}, only(network, network.link_ids != 9))
    study = replace(town, today=today, choice=pigou.Logit(1.0))
    run = pigou.run(study, "anderson,guided", method="newton", max_change=0.5)
    for path in run.paths:
        assert path.rows[-1]["welfare_gap"] < 1e-3
    first = pigou.run(run.reference.problem, "msa", method="newton", max_change=0.1, max_trials=1)
    assert first.paths[0].last.links().set_index("link")["toll"][5] == pytest.approx(1.9)


@expecting("Today's toll on link")
def test_dropping_one_of_todays_tolls_is_noticed():
    instance = replace(pigou.load_instance("town"), today=pigou.Today({5: 1.0, 6: 1.0}))
    (warning,) = (w for w in pigou.solve(instance, tolls={5: 2.0}).warnings if "Today's" in w)
    assert warning.startswith("Today's toll on link 6 ")


@pytest.mark.parametrize("built", [True, False])
def test_tolls_get_no_credit_or_blame_for_a_change_in_the_roads(built):
    whole = pigou.Network([1, 1, 1], [2, 2, 2], pigou.BPR([10, 12, 11], [40, 60, 50]), [*"abc"])
    old, new = (only(whole, [1, 1, 0]), whole)[:: 1 if built else -1]
    classes, trips = [pigou.UserClass("all", 0.3)], pigou.Trips([1], [2], [200])
    today = pigou.Today({"a": 0.5}, old)
    instance = pigou.Instance(new, classes, trips, choice=pigou.Logit(1.0), today=today)
    check = pigou.verify(instance, {"a": 0.5}, method="newton")
    best, roads = check.optimum, check.given.welfare_gain
    assert (roads > 0) == built
    assert best.road_gain == pytest.approx(roads)
    assert best.toll_gain == pytest.approx(check.welfare_loss)
    assert check.share_of_gain == pytest.approx(0, abs=1e-6)
    assert pigou.verify(instance, 1.001 * best.tolls, method="newton").passed


@pytest.mark.parametrize("written", ["files", "python"])
@pytest.mark.parametrize("opens", [True, False])
def test_a_carpool_lane_that_is_opened_to_all_or_made(written, opens, tmp_path):
    """Times are 10 + x / 10 on both links. Apart, 80 solo drivers take 18 minutes and 20 carpools
    12, which is 1,680 in all. Together they take 15, which is 1,500."""
    apart, together = "hov2", ""
    if written == "files":
        rows = "link,from,to,time,capacity,b,power,allowed_uses\nroad,1,2,10,100,1,1,all\n"
        for name, uses in zip(
            ("old", "new"), (apart, together)[:: 1 if opens else -1], strict=True
        ):
            (tmp_path / f"{name}.csv").write_text(f"{rows}lane,1,2,10,100,1,1,{uses}\n")
        (tmp_path / "trips.csv").write_text("o,d,trips\n1,2,100\n")
        classes = [{"name": "solo", "share": 0.8}, {"name": "hov2", "share": 0.2}]
        settings = {
            "network": {"links": str(tmp_path / "new.csv")},
            "today": {"links": str(tmp_path / "old.csv")},
            "demand": {"trips": str(tmp_path / "trips.csv"), "curve": "fixed"},
            "choice": {"model": "deterministic"},
            "classes": [own | {"value_of_time": 1} for own in classes],
        }
        instance = pigou.load_instance(settings)
        assert "open to other classes: link lane" in " ".join(instance.source.notes)
    else:
        network = pigou.Network([1, 1], [2, 2], pigou.BPR([10, 10], [100, 100], 1, 1), ["a", "b"])
        then, now = (["b"], []) if opens else ([], ["b"])
        classes = [pigou.UserClass("solo", 1, 0.8, banned=now), pigou.UserClass("hov2", 1, 0.2)]
        parts = pigou.Trips([1], [2], [100]), pigou.Fixed(), pigou.Deterministic()
        instance = pigou.Instance(
            network, classes, *parts, today=pigou.Today(banned={"solo": then})
        )
    found = pigou.solve(instance, tolls="none")
    assert found.baseline.flows == pytest.approx([80, 20] if opens else [50, 50])
    assert found.road_gain == found.welfare_gain == pytest.approx(180 if opens else -180)


def test_todays_bans_must_name_classes_and_links():
    town = pigou.load_instance("town")
    for banned, cause in (({"lorry": [1]}, "no class is 'lorry'"), ({"low": [999]}, "999")):
        with pytest.raises(pigou.InputError, match=f"today's bans.*{cause}"):
            replace(town, today=pigou.Today(banned=banned))


def test_a_road_that_is_rebuilt_as_it_was_gains_nothing():
    """The route 1→5→4 is cheapest only under the optimal tolls, on the old road as on the new."""
    ends = [1, 2, 1, 5, 5], [2, 4, 5, 4, 2]
    delay = pigou.BPR([12, 2, 11, 11, 7], [4000, 9000, 1500, 1500, 900])
    old, new = (pigou.Network(*ends, delay, ["a", "b", road, "d", "e"]) for road in ("old", "new"))
    parts = [pigou.UserClass("all", 0.3)], pigou.Trips([1, 5], [4, 4], [6500, 600])
    best = pigou.solve(pigou.Instance(new, *parts, today=pigou.Today({"d": 2}, old)))
    assert "new d" in best.routes()["links"].tolist()
    assert best.road_gain == pytest.approx(0, abs=1e-3)


JUNCTION = """link,from,to,time,capacity,major
a,1,3,12,4000,1
b,1,2,5,1500,1
c,2,3,7,900,0
d,3,4,2,9000,1
e,2,4,11,1500,1
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (JUNCTION, JUNCTION.replace("4000,1", "4000,0").replace("900,0", "900,1")),
        (JUNCTION, JUNCTION.replace("4000", "6000")),
        (JUNCTION, JUNCTION.replace("c,2,3,7,900,0\n", "")),
        (JUNCTION.replace("900,0", "900,1"), JUNCTION),
    ],
    ids=["priority changes", "widened", "removed", "new junction"],
)
def test_today_has_its_own_junctions(old, new, tmp_path):
    files = {
        "old": old,
        "new": new,
        "trips": "o,d,q\n1,4,6500",
        "felt": "link,other,weight\nb,a,0.1",
    }
    path = {name: str(tmp_path / f"{name}.csv") for name in files}
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)

    def solved(links, **today):
        settings = {
            "network": {"links": path[links], "priority": "major", "interactions": path["felt"]},
            "demand": {"trips": path["trips"], "curve": "fixed"},
            "choice": {"model": "deterministic"},
            "classes": [{"name": "all", "value_of_time": 1}],
        }
        return pigou.solve(pigou.load_instance(settings | today), tolls="none")

    saved = solved("old").total_time - solved("new").total_time
    found = solved("new", today={"links": path["old"]}).road_gain
    assert found == pytest.approx(saved, rel=1e-5, abs=1e-6)
