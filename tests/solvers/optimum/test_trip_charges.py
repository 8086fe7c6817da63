"""Licences, caps and factors, against reference values and against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from variants import variant
from walks import walks

import pigou
from pigou import Charge, InputError, UnsupportedError
from pigou.solvers.loading import loaders
from pigou.testing import assert_matches, assert_optimal

pytestmark = expecting(ON_FIXED_ROUTES)
CENTRE = dict.fromkeys(("into", "within", "out_of"), (10, 16, 17))
ZONE = [1, 2, 5, 8, 11]
LICENCE = Charge("licence", links=ZONE, per="trip")
CAPPED = Charge("distance", links="all", per="length", cap=1.1)
SURE = {"choice": pigou.Deterministic(), "routes": None}


@pytest.fixture(scope="module")
def sioux_falls(shared):
    city = pigou.load_instance(shared / "cases" / "sioux-falls.toml", {"demand.pivot": True})
    return pigou.prepare(city)


def test_the_licence_of_the_reference(sioux_falls):
    found = pigou.solve(sioux_falls, scheme=Charge("licence", **CENTRE, per="trip"))
    assert found.charges.levels == pytest.approx([4.1668], abs=1e-4)
    assert found.welfare_gain == pytest.approx(94_119.07, abs=0.01)
    assert found.revenue == pytest.approx(701_786, abs=1)
    (row,) = found.tables()["charges"].to_dict("records")
    assert row["payers"] * row["level"] == pytest.approx(found.revenue)
    assert row["untolled_crossings"] == pytest.approx(79_342.74 / 0.8)
    assert not found.tolls.any()


def test_the_cap_of_the_reference(sioux_falls):
    found = pigou.solve(sioux_falls, scheme=Charge(links="all", per="length", level=0.3, cap=4))
    assert (found.welfare_gain, found.revenue) == pytest.approx((162_914.27, 863_702.92), abs=0.01)
    (row,) = found.tables()["charges"].to_dict("records")
    assert (row["revenue"], row["payers"]) == pytest.approx((found.revenue, found.trips))


@pytest.mark.parametrize("choice", [pigou.Logit(1.0), pigou.PathSizeLogit(1.0)], ids=repr)
def test_a_trip_that_crosses_twice_is_one_payer(choice):
    found = pigou.solve(
        replace(variant("turns"), choice=choice), scheme=Charge(links=ZONE, level=0.2)
    )
    routes, (row,) = found.routes(), found.tables()["charges"].to_dict("records")
    assert row["payers"] == pytest.approx(routes["flow"][routes["toll"] > 0].sum())
    assert row["payers"] < row["crossings"] == pytest.approx(found.revenue / 0.2)


@pytest.mark.parametrize(
    "fields",
    [SURE, SURE | {"routes": pigou.AllRoutes()}, {}, {"routes": pigou.AllRoutes()}],
    ids=repr,
)
def test_against_every_walk(fields):
    instance = replace(variant("turns"), **fields)
    first, network = instance.classes[0].name, instance.network
    scheme = [
        replace(LICENCE, level=1.6, trips_per_payment=2, factors={first: 0.25}),
        replace(CAPPED, level=0.13),
        Charge("bridge", links=[3], level=0.3),
    ]
    found, revenue = pigou.solve(instance, scheme=scheme), 0.0

    def costs(c, walk, minutes):
        ids, length = network.link_ids[walk], network.length[walk].sum()
        paid = 0.8 * (0.25 if c.name == first else 1) * np.isin(ids, ZONE).any()
        paid += min(1.1, 0.13 * length) + 0.3 * (3 in ids)
        time = found.times[walk].sum() + minutes
        return c.value_of_time * time + c.cost_per_length * length + paid, paid

    for (origin, destination), own in found.routes().groupby(["origin", "destination"]):
        for c, choice in zip(instance.classes, instance.choices, strict=True):
            legal = {
                " ".join(map(str, network.link_ids[walk])): costs(c, walk, minutes)
                for walk, minutes in walks(network, origin, destination)
            }
            cost, paid = np.array([legal[links] for links in own["links"]]).T
            flows, least = own[f"flow_{c.name}"].to_numpy(), min(legal.values())[0]
            assert cost.min() == pytest.approx(least)
            assert own["links"].is_unique
            if c.name != first:
                assert own["toll"].to_numpy() == pytest.approx(paid)
            if choice.stochastic:
                weights = np.exp(-choice.theta * (cost - least))
                assert flows == pytest.approx(flows.sum() * weights / weights.sum(), abs=1e-6)
            else:
                assert flows @ cost == pytest.approx(flows.sum() * least)
            revenue += flows @ paid
    assert found.revenue == pytest.approx(revenue)
    assert found.tables()["charges"]["revenue"].sum() == pytest.approx(revenue)
    assert found.route_gap < 1e-9
    assert_matches(pigou.solve(found.problem, scheme=scheme, method="fisk"), found, 1e-5)


def test_trees_load_a_licence_as_a_list_does(monkeypatch):
    day = replace(variant("shifts"), routes=pigou.Generated(0))
    listed = pigou.solve(day, scheme=replace(LICENCE, level=0.5, periods=["night"]))
    monkeypatch.setattr(loaders, "FEW_ROUTES", 0)
    on_trees = listed.equilibrium()
    assert type(on_trees.loader).__name__ == "TreeLoader"
    assert on_trees.error < 1e-8
    revenue = [own["revenue"] for own in listed.summary()["periods"].values()]
    assert revenue == pytest.approx([0, listed.revenue])


@pytest.mark.parametrize(
    ("charge", "fields"),
    [
        (CAPPED, {"routes": pigou.AllRoutes()}),
        (replace(LICENCE, links=range(1, 13), upper=9), SURE),
    ],
    ids=["a cap under logit", "a licence under deterministic choice"],
)
def test_the_best_level_and_its_derivative(charge, fields):
    problem = pigou.prepare(replace(variant("cost per length"), **fields))

    def at(level):
        return pigou.solve(problem, scheme=replace(charge, level=level), residual=1e-11)

    best = pigou.solve(problem, scheme=charge, start=at(0.2))
    (level,) = best.charges.levels
    assert max(at(part * level).welfare for part in (0.9, 0.99, 1.01, 1.1)) <= best.welfare + 1e-6
    low = 0.31 * level
    slope = (at(low + 1e-5).welfare - at(low - 1e-5).welfare) / 2e-5
    assert at(low).derivative(pigou.Level(charge.name)).welfare == pytest.approx(slope, rel=1e-4)


def test_pyomo_finds_the_same_licence_beside_a_toll():
    problem, scheme = pigou.prepare(variant("pivot")), [LICENCE, Charge("bridge", links=[3, 4])]
    best = pigou.solve(problem, scheme=scheme, strict=True)
    assert_optimal(best)
    assert best.charges.levels[0] > 0
    by_ipopt = pigou.solve(problem, scheme=scheme, method="mpec", strict=True)
    assert by_ipopt.charges.levels == pytest.approx(best.charges.levels, rel=1e-5)
    with pytest.raises(UnsupportedError, match="cap gives each route's cost a kink"):
        pigou.solve(variant("cost per length"), scheme=CAPPED, method="mpec")


@pytest.mark.parametrize("fields", [{}, SURE], ids=repr)
def test_a_licence_on_one_link_is_its_toll_even_for_a_spread(fields):
    instance = replace(variant("pivot"), **fields)
    instance = replace(instance, classes=[*instance.classes[0].lognormal(0.4), instance.classes[1]])
    toll = Charge(links=[2], level=0.4, factors={instance.classes[-1].name: 2})
    by_trip, by_passage = (
        pigou.solve(instance, scheme=replace(toll, per=per)) for per in ("trip", "passage")
    )
    assert by_trip.revenue == pytest.approx(by_passage.revenue, rel=5e-3)
    assert by_trip.welfare_gain == pytest.approx(by_passage.welfare_gain, rel=5e-3)


def test_given_levels_are_judged_and_then_forgotten():
    instance, fixed = variant("turns"), replace(LICENCE, level=0.5)
    found = pigou.solve(instance, scheme=fixed)
    assert pigou.solve(found.problem, tolls="none").revenue == 0
    assert pigou.certify(found.problem, found.class_flows, fixed, scheme=LICENCE).residual < 1e-8
    assert pigou.verify(found.problem, fixed).given.revenue == pytest.approx(found.revenue)


def test_links_show_the_charges_on_a_trip_and_do_not_pass_for_them(tmp_path):
    instance = variant("turns")
    scheme = [replace(LICENCE, level=1, trips_per_payment=2), replace(CAPPED, level=0.3)]
    found, network = pigou.solve(instance, scheme=scheme), instance.network
    alone = 0.5 * np.isin(network.link_ids, ZONE) + np.minimum(0.3 * network.length, 1.1)
    assert found.links()["trip_charge"].to_numpy() == pytest.approx(alone)
    pigou.save(found, tmp_path)
    assert_matches(found, tmp_path)
    with pytest.raises(AssertionError, match="The trip charges are"):
        assert_matches(found, found.links().assign(trip_charge=2 * alone))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Tolls and trip charges" in page
    with pytest.raises(InputError, match="a licence or a cap"):
        pigou.solve(instance, tolls=tmp_path / "links.csv")
    for counts in (found, found.links()):
        with pytest.raises(InputError, match="a licence or a cap"):
            pigou.calibrate(instance, counts, fit="none")


def test_passages_beyond_a_cap_still_cost_their_collection():
    charge, costs = Charge(links="all", level=0.2, cap=0.3), pigou.Costs(per_payment=0.01)
    found = pigou.solve(variant("pivot"), scheme=pigou.Scheme([charge], costs=costs))
    assert found.revenue < 0.2 * found.flows.sum()
    assert found.summary()["payments"] == pytest.approx(found.flows.sum())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("cap = -1", "line 3: charge 'charge': cap must be above 0"),
        ('cap = 2\nper = "trip"', "line 3: .* has no cap"),
        ("trips_per_payment = 2", 'line 3: .* needs per = "trip"'),
        ('lower = -1\nper = "trip"', "line 3: .* cannot be a subsidy"),
        ("factors = { bus = 2 }", "line 3: .* no class is 'bus'"),
        ("cap = 1" + '\n[[charges]]\nlinks = "all"\ncap = 1' * 4, "5 charges .* the limit is 4"),
    ],
)
def test_faults_in_a_file(tmp_path, keys, cause):
    (tmp_path / "scheme.toml").write_text(f'[[charges]]\nlinks = "all"\n{keys}\n')
    with pytest.raises(InputError, match=cause):
        pigou.read_scheme(tmp_path / "scheme.toml", pigou.load_instance("town"))
