"""The best levels of schemes, against reference values, closed forms and direct search."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting, village
from parallel_links import express_lane, parallel
from scipy.optimize import brentq

import pigou
from pigou import Charge, Scheme
from pigou.solvers.equilibrium.find import find_equilibrium

pytestmark = expecting(ON_FIXED_ROUTES)

CORDON, DISTANCE = Charge("cordon", into=[10, 16, 17]), Charge("far", links="all", per="length")
BY_CLASS = [replace(CORDON, name=name, classes=[name]) for name in ("low", "high")]
CHOICES = pytest.mark.parametrize(
    "choice", [pigou.Logit(2), pigou.Deterministic()], ids=lambda own: own.name
)


def native(instance, scheme):
    method = "newton" if instance.choice.stochastic else "projection"
    return pigou.solve(instance, scheme=scheme, method=method)


def at(instance, charge, level):
    return native(instance, replace(charge, level=level))


@pytest.mark.parametrize(
    ("scheme", "levels", "gain", "revenue"),
    [
        (Scheme([CORDON]), [2.10093], 21_687.00, 166_399.5),
        (Scheme([DISTANCE]), [0.336195], 87_561.67, 906_390.5),
        (Scheme([CORDON, DISTANCE]), [0.61595, 0.31636], 89_042.24, None),
        (Scheme(BY_CLASS), [2.1781, 1.9349], 21_728.19, None),
        (Scheme([CORDON], "revenue"), [33.772], -567_888, 984_663.27),
    ],
    ids=["cordon", "distance", "both", "by class", "revenue"],
)
def test_the_reference_schemes_on_sioux_falls(shared, scheme, levels, gain, revenue):
    found = pigou.solve(shared / "cases" / "sioux-falls.toml", scheme=scheme, method="newton")
    assert found.status == "optimal"
    assert list(found.summary()["charges"].values()) == pytest.approx(levels, rel=5e-5)
    assert found.welfare_gain == pytest.approx(gain, rel=2e-5 if gain < 0 else 3e-7)
    assert revenue is None or found.revenue == pytest.approx(revenue, rel=3e-6)


def test_one_route_untolled_has_the_closed_form():
    roads = parallel(pigou.BPR([20, 20], [1000, 1000], 1, 1), [pigou.UserClass("all", 1)], 5000)
    instance = replace(roads, demand=pigou.Linear(0.02), pivot=False)
    for asked in ({"tollable": [1]}, {"scheme": Charge(links=[1])}):
        assert pigou.solve(instance, **asked).tolls == pytest.approx([60 / 11, 0], rel=1e-6)


def test_a_toll_on_the_express_lane_alone_wins_the_whole_gain():
    found = pigou.solve(express_lane(), scheme=Charge(links=[2]))
    assert found.welfare_gain == pytest.approx(3773.52, abs=0.01)
    assert found.class_flows[:, 1] == pytest.approx([1200, 0], abs=0.01)


@CHOICES
@pytest.mark.parametrize("objective", ["welfare", "revenue"])
@pytest.mark.parametrize(
    "charges",
    [
        [Charge(into=[3])],
        [Charge(out_of=[1], within=[2, 3])],
        [Charge(links="all", per="length")],
        [Charge(links=[1, 4, 5], each=True)],
        [Charge(links=[1, 4, 5], each=["a", "b", "a"], per="length", classes=["lorry"])],
        [Charge("cars", into=[4], classes=["car"]), Charge("all", links=[1, 5])],
    ],
    ids=["cordon", "area", "distance", "each", "groups of a class", "overlapping"],
)
def test_gradients_match_finite_differences(choice, objective, charges):
    problem = pigou.prepare(village(choice))
    priced = Scheme(charges, objective).pricing(problem.instance)
    priced = priced.at(np.linspace(0.11, 0.23, len(priced.names)))
    here = find_equilibrium(problem, priced, None, 1e-12)

    def value(step):
        there = here.under(priced.at(priced.levels + step), 1e-12)
        return getattr(there, objective)

    differences = [(value(h) - value(-h)) / 2e-5 for h in 1e-5 * np.eye(len(priced.names))]
    gradient = priced.by_level(here.gradient(priced.objective))
    assert np.abs(gradient).max() > 1
    assert gradient == pytest.approx(differences, rel=1e-5, abs=1e-3)


@CHOICES
def test_a_floor_on_revenue_raises_the_level_just_enough(choice):
    instance, charge = village(choice), Charge(into=[4])
    free = native(instance, charge)
    floor, least = 1.3 * free.revenue, free.charges.levels[0]
    needed = brentq(lambda level: at(instance, charge, level).revenue - floor, least, 2 * least)
    found = native(instance, Scheme([charge], min_revenue=floor))
    assert (found.status, found.charges.levels[0]) == ("optimal", pytest.approx(needed, rel=1e-5))
    slack = native(instance, Scheme([charge], min_revenue=free.revenue / 2))
    assert slack.tolls == pytest.approx(free.tolls, rel=1e-5)


def test_a_floor_that_cannot_be_met_is_refused_with_the_most_there_is():
    instance, charge = village(pigou.Logit(2)), Charge(into=[4], upper=1)
    most = at(instance, charge, 1).revenue
    with pytest.raises(pigou.InputError, match=f"found to reach is {int(most):,}"):
        native(instance, Scheme([charge], min_revenue=2 * most))


def test_revenue_from_captive_trips_has_no_best_level():
    instance = village(pigou.Logit(2), demand=pigou.Fixed())
    with pytest.raises(pigou.InputError, match=r"'gate' has no best level.*upper bound"):
        native(instance, Scheme([Charge("gate", into=[4])], "revenue"))


@CHOICES
def test_the_scan_finds_the_far_peak(choice):
    """A lane that saves 10 minutes earns 1,000 from all at 1, or 2,000 from 10 of them at 200."""
    classes = [pigou.UserClass("many", 0.1, 0.99), pigou.UserClass("few", 20, 0.01)]
    instance = replace(parallel(pigou.BPR([20, 10], [4000, 4000]), classes, 1000), choice=choice)
    lane = Charge(links=[2])
    found = native(instance, Scheme([lane], "revenue"))
    assert found.revenue >= max(at(instance, lane, level).revenue for level in (190, 196, 199))
    assert not choice.stochastic or "A scan of the range found better" in " ".join(found.notes)

    scan = found.tables()["scan"]
    assert scan["revenue"].max() == found.revenue == scan.loc[scan["best"], "revenue"].item()
    point = scan.iloc[3]
    direct = at(instance, lane, point["level_charge"])
    assert point["revenue"] == pytest.approx(direct.revenue, rel=1e-5)
    assert point["welfare_gain"] == pytest.approx(direct.welfare_gain, rel=1e-5)


def test_routes_grow_as_the_charge_rises():
    """The detour is unused without tolls and at the optimum, but caps what the bridge earns."""
    network = pigou.Network([1, 1, 3], [2, 3, 2], pigou.BPR([10, 15, 15], [5000] * 3))
    instance = pigou.Instance(
        network,
        [pigou.UserClass("all", 0.2)],
        pigou.Trips([1], [2], [1000]),
        pigou.Exponential(0.02),
        pigou.Logit(5),
        pigou.Generated(),
    )
    scheme = Scheme([Charge(links=[1])], "revenue")
    assert pigou.prepare(instance).route_count == 1
    found = native(instance, scheme)
    assert (found.problem.route_count, found.route_gap, found.untolled.route_gap) == (2, 0, 0)
    on_all = native(replace(instance, routes=pigou.AllRoutes()), scheme)
    assert found.tolls == pytest.approx(on_all.tolls, rel=1e-5)
    assert found.tolls[0] < 4


@CHOICES
def test_an_exempt_class_pays_nothing_and_fixed_charges_stay(choice):
    charges = [Charge("cars", into=[4], classes=["car"]), Charge("bridge", links=[1], level=0.4)]
    found = native(village(choice), charges)
    table = found.tables()["charges"].set_index("charge")
    level = table.loc["cars", "level"]
    assert found.payments == pytest.approx(
        np.array([[0.4, 0, 0, level, level, 0], [0.8, 0, 0, 0, 0, 0]])
    )
    assert table["revenue"].sum() == pytest.approx(found.revenue)
    assert table[["links", "classes", "state"]].to_numpy().tolist() == [
        [2, "car", "free"],
        [1, "all", "fixed"],
    ]
    again = pigou.solve(found.instance, tolls=found.links())
    assert again.welfare == pytest.approx(found.welfare, rel=1e-8)


@CHOICES
def test_todays_tolls_as_the_scheme_gain_nothing(choice):
    instance = village(choice, today=pigou.Today({4: 1.5, 5: 1.5}), pivot=True)
    found = at(instance, Charge(into=[4]), 1.5)
    assert found.welfare_gain == pytest.approx(0, abs=1e-4)
    assert found.flows == pytest.approx(found.baseline.flows, rel=1e-6)
    assert found.trips == pytest.approx(instance.trips.total)


def test_an_answer_is_verified_on_the_generated_routes_that_it_came_from(shared):
    keys = {"routes.kind": "generated", "routes.gap": 1e-4, "demand.pivot": True}
    instance = pigou.load_instance(shared / "cases" / "sioux-falls.toml", keys)
    found = native(instance, CORDON)
    judged = pigou.verify(instance, found.tolls, scheme=CORDON, method="newton")
    assert judged.toll_gap < 1e-6
    assert judged.optimum.welfare_gain == pytest.approx(found.welfare_gain)


@expecting("expected cost S < 0")
def test_tolls_on_links_in_series_take_few_steps(shared):
    problem = pigou.prepare(shared / "cases" / "anaheim.toml")
    busiest = np.argsort(-pigou.solve(problem, tolls="none", method="newton").flows)[:100]
    links = problem.instance.network.link_ids[busiest]
    found = pigou.solve(problem, tollable=links, method="newton")
    assert found.status == "optimal"
    assert found.work.iterations <= 12


@expecting("Nobody pays")
def test_a_charge_that_nobody_can_pay_is_pointed_out():
    car, lorry = village(pigou.Logit(2)).classes
    instance = village(pigou.Logit(2), classes=[car, replace(lorry, banned=[3])])
    idle = Charge("idle", links=[3], classes=["lorry"], lower=0.5, upper=2)
    found = native(instance, [idle, Charge("gate", into=[4])])
    (warning,) = (text for text in found.warnings if text.startswith("Nobody pays"))
    assert "idle" in warning
    assert "gate" not in warning
