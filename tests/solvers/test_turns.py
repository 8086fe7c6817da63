"""Turn bans and penalties, against a reference value and against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from variants import variant
from walks import penalties, walks

import pigou
from pigou import InputError, UnsupportedError
from pigou.testing import assert_matches, assert_optimal

CHOICES = [pigou.Logit(), pigou.Deterministic()]


def block(minutes="banned", **fields):
    """The way from 1 to 3 turns at 2. Round the block by 4 and 5 is three minutes more."""
    network = pigou.Network(
        [1, 2, 2, 4, 5], [2, 3, 4, 5, 2], pigou.BPR([1.0] * 5, 100.0), turns={(1, 2): minutes}
    )
    classes = [pigou.UserClass("all", 1.0)]
    return pigou.Instance(network, classes, pigou.Trips([1], [3], [100]), **fields)


def random_turns(seed, **fields):
    instance, random = pigou.random_instance(seed, nodes=5), np.random.default_rng(seed)
    network = instance.network
    turns = network.link_ids[np.argwhere(network.head[:, None] == network.tail)]
    minutes = random.choice([0, 0, 0.5, 9, np.inf], len(turns))
    network = replace(network, turns=zip(*turns.T, minutes, strict=True))
    return replace(instance, network=network, allow_no_route=True, **fields)


@expecting(ON_FIXED_ROUTES)
def test_the_reference(shared):
    city = pigou.load_instance(shared / "cases" / "sioux-falls.toml", {"demand.pivot": True})
    best = pigou.solve(
        replace(city, network=replace(city.network, turns={(25, 27): 2, (32, 29): 3}))
    )
    assert (best.welfare_gain, best.revenue) == pytest.approx((342_465.67, 1_646_351.85), abs=0.01)
    assert best.certificate.proven_global
    assert best.tolls.shape == best.times.shape == best.class_flows.shape[1:] == (76,)


@pytest.mark.parametrize("routes", [None, pigou.Generated(), pigou.Shortest(3)], ids=repr)
@pytest.mark.parametrize("choice", CHOICES, ids=repr)
def test_the_best_route_may_pass_a_node_twice(choice, routes):
    found = pigou.solve(block(choice=choice, routes=routes), tolls="none")
    assert found.routes()["links"].tolist() == ["1 3 4 5 2"]
    assert found.total_time == pytest.approx(100 * 5 * 1.15)
    turns = found.turns().set_index(["from_link", "to_link"])
    assert turns["flow"].to_dict() == pytest.approx(
        {(1, 2): 0, (1, 3): 100, (3, 4): 100, (4, 5): 100, (5, 2): 100}
    )
    assert turns["banned"].tolist() == [True, False, False, False, False]


def test_a_penalty_is_time_and_a_needless_loop_is_no_route():
    found = pigou.solve(block(2.5), tolls="none")
    assert found.routes()["links"].tolist() == ["1 2"]
    assert found.skims()["time"].tolist() == pytest.approx([2 * 1.15 + 2.5])
    assert found.total_time == pytest.approx(found.classes()["total_time"].sum())
    assert pigou.prepare(block(3.2)).route_count == 2


@expecting("no route")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "fields",
    [
        {"choice": pigou.Deterministic()},
        {"routes": pigou.Generated(0)},
        {"routes": pigou.AllRoutes()},
    ],
    ids=repr,
)
def test_against_every_walk(seed, fields):
    instance = random_turns(seed, **fields)
    tolls = np.random.default_rng(seed).uniform(0, 1, instance.network.size)
    found = pigou.solve(instance, tolls=tolls)
    network, routes = found.instance.network, found.routes()
    for (origin, destination), own in routes.groupby(["origin", "destination"]):
        legal = {
            " ".join(map(str, network.link_ids[walk])): (
                found.times[walk].sum() + minutes,
                found.tolls[walk].sum(),
            )
            for walk, minutes in walks(network, origin, destination)
        }
        time, toll = np.array([legal[links] for links in own["links"]]).T
        assert own["time"].to_numpy() == pytest.approx(time)
        for c, choice in zip(found.instance.classes, found.instance.choices, strict=True):
            least = min(c.value_of_time * time + toll for time, toll in legal.values())
            costs, flows = c.value_of_time * time + toll, own[f"flow_{c.name}"].to_numpy()
            assert costs.min() == pytest.approx(least)
            if choice.stochastic:
                weights = np.exp(-choice.theta * (costs - least))
                assert flows == pytest.approx(flows.sum() * weights / weights.sum(), abs=1e-6)
            else:
                assert flows @ costs == pytest.approx(flows.sum() * least)
    turning = found.turns().query("not banned")
    assert found.total_time == pytest.approx(
        found.flows @ found.times + turning["flow"] @ turning["minutes"]
    )


def test_deterministic_choice_in_every_method():
    instance = replace(
        variant("turns"), choice=pigou.Deterministic(), classes=[pigou.UserClass("all", 0.2)]
    )
    assert "Within 1e-6 of it: projection, fisk" in pigou.compare(instance).verdict
    best = pigou.solve(instance, scheme=pigou.Scheme(objective="fewest-links"))
    assert pigou.verify(instance, best.tolls).passed
    with pytest.raises(UnsupportedError, match="who makes which turn"):
        pigou.certify(instance, best.class_flows)


@expecting("writes no instance.toml")
def test_links_alone_serve_certify_calibrate_and_trials():
    instance = variant("turns")
    best = pigou.solve(instance)
    assert_optimal(best)
    assert pigou.certify(best.problem, best.class_flows, best.tolls).status == "optimal"
    assert best.toll_gradient() == pytest.approx(0 * best.tolls, abs=1e-4)
    assert best.derivative(pigou.Capacity(1)).flows.shape == best.flows.shape
    assert best.selected_flows([1])[:, 0] == pytest.approx(best.class_flows[:, 0])
    wrong = replace(instance, trips=instance.trips.scaled(0.8))
    fit = pigou.calibrate(wrong, best.untolled.flows, fit="trips", hold_out=0)
    assert fit.rmse_after < 0.02 < 0.1 < fit.rmse_before
    assert len(fit.tables()["links"]) == instance.network.size
    run = pigou.run(instance, "guided", phi=1e-6, totals_only=False, method="newton")
    assert_matches(run.paths[0].last, run.reference, 1e-3)


@pytest.mark.parametrize("choice", CHOICES, ids=repr)
def test_with_periods_a_spread_and_todays_roads(choice, tmp_path):
    instance = block(
        3.2, choice=choice, periods=[pigou.Period("am"), pigou.Period("pm", scale=0.5)]
    )
    today = pigou.Today(
        network=replace(instance.network.original, delay=pigou.BPR([1.0] * 5, 90.0))
    )
    instance = replace(instance, classes=instance.classes[0].lognormal(0.3), today=today)
    best = pigou.solve(instance)
    periods = best.summary()["periods"].values()
    assert sum(own["total_time"] for own in periods) == pytest.approx(best.total_time)
    pigou.save(best, tmp_path, tables="turns,skims,routes", select_link=[1])
    assert set(pigou.load_result(tmp_path).tables()["turns"]["period"]) == {"am", "pm"}


def test_what_cannot_be_obeyed_is_refused():
    instance = block()
    network = instance.network
    assert penalties(network) == {(0, 1): np.inf}
    with pytest.raises(UnsupportedError, match="every efficient route 1→3 makes a banned turn"):
        pigou.solve(replace(instance, routes=pigou.Efficient()))
    with pytest.raises(InputError, match="route 1: it makes a banned turn"):
        pigou.solve(replace(instance, routes=pigou.GivenRoutes([[1, 2]])))
    assert (
        pigou.prepare(replace(instance, routes=pigou.GivenRoutes([[1, 3, 4, 5, 2]]))).route_count
        == 1
    )
    with pytest.raises(InputError, match="link 1 to link 4 is between links that do not meet"):
        replace(network, turns=[(1, 4, 1.0)])
    with pytest.raises(UnsupportedError, match="today's turns"):
        replace(instance, today=pigou.Today(network=replace(network, turns=[(1, 2, 1.0)])))
