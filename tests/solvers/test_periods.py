"""Periods and nested demand, against reference values, plain formulas and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from variants import variant

import pigou
from pigou import Charge, Period, Shifts
from pigou.formulation.arrays import relative_gap
from pigou.testing import assert_matches

PEAK_CORDON = Charge("cordon", into=[10, 16, 17], periods=["peak"])


@pytest.fixture(scope="module")
def sioux_falls(shared):
    city = pigou.load_instance(shared / "cases" / "sioux-falls.toml")
    periods = [
        Period(name, hours, city.trips.scaled(share), city.trips.scaled(0.25))
        for name, hours, share in (("peak", 1, 0.8), ("off-peak", 2, 1.2))
    ]
    behaviour = {"demand": pigou.Exponential(0.02), "shift": Shifts(0.2, 0.1, 0.4), "pivot": True}
    return pigou.prepare(replace(city, trips=None, periods=periods, **behaviour))


def by_period(solution, figure):
    return [own[figure] for own in solution.summary()["periods"].values()]


@pytest.mark.filterwarnings("ignore:The route gap")
def test_the_first_best_of_the_reference(sioux_falls):
    best = pigou.solve(sioux_falls)
    assert (best.welfare_gain, best.revenue) == pytest.approx((290_400.535, 940_594.094), abs=2e-3)
    assert by_period(best, "untolled_trips") == pytest.approx([288_480, 432_720])
    assert by_period(best, "trips") == pytest.approx([269_375.85, 428_010.33], abs=0.01)
    assert by_period(best, "transit_trips") == pytest.approx([95_554.97] * 2, abs=0.01)
    assert best.certificate.proven_global
    assert_matches(pigou.solve(sioux_falls, method="eq15"), best, 1e-6)


@pytest.mark.filterwarnings("ignore:The route gap")
def test_the_peak_cordon_of_the_reference(sioux_falls):
    found = pigou.solve(sioux_falls, scheme=PEAK_CORDON)
    assert found.charges.levels == pytest.approx([1.3761], abs=1e-4)
    assert found.welfare_gain == pytest.approx(25_284.28, abs=0.01)
    assert by_period(found, "revenue") == pytest.approx([84_483, 0], abs=1)
    assert by_period(found, "trips") == pytest.approx([281_721, 437_341], abs=1)
    assert by_period(found, "transit_trips") == pytest.approx([90_627] * 2, abs=1)
    went = found.summary()["where_trips_went"]
    assert sum(went.values()) == pytest.approx(721_200)
    assert min(went.values()) > 0


def one_road(shift, beta=0.05, choice=None):
    network = pigou.Network([1], [2], pigou.BPR(10, 100, b=0), length=[5])
    return pigou.Instance(
        network,
        [pigou.UserClass("all", 0.2, cost_per_length=0.1)],
        pigou.Trips([1], [2], [100]),
        pigou.Exponential(beta),
        choice or pigou.Logit(),
        periods=[Period("peak", scale=0.6), Period("night", scale=0.4)],
        transit=pigou.Trips([1], [2], [50]),
        shift=shift,
    )


@pytest.mark.parametrize("choice", [pigou.Logit(), pigou.Deterministic()], ids=lambda c: c.name)
def test_a_peak_toll_on_one_free_road_by_hand(choice):
    by_car = 0.6 * np.exp(-0.5 * 2) + 0.4
    dearer = -np.log(by_car) / 0.5
    by_either = 2 / 3 * np.exp(-0.2 * dearer) + 1 / 3
    trips = 150 * by_either ** (0.05 / 0.2)
    transit = trips / 3 / by_either
    night = (trips - transit) * 0.4 / by_car
    peak = trips - transit - night

    found = pigou.solve(one_road(Shifts(0.5, 0.2), choice=choice), tolls=[2, 0])
    assert found.flows == pytest.approx([peak, night])
    assert found.welfare_gain == pytest.approx((trips - 150) / 0.05 + 2 * peak)
    assert list(found.summary()["where_trips_went"].values()) == pytest.approx(
        [peak + 40, night - 40, transit - 50, 0, 150 - trips]
    )
    assert found.links()[["link", "period"]].to_numpy().tolist() == [[1, "peak"], [1, "night"]]
    assert found.od()["period"].tolist() == ["peak", "night"]


def test_elasticities_are_those_of_a_finite_change():
    instance = one_road(Shifts(0.5, 0.2))
    found = pigou.solve(instance, tolls="none").summary()["elasticities"]
    for cost, amount in (("money", 0.5), ("time", 2.0)):
        change = pigou.solve(instance, tolls={1: 1e-5 * amount}).trips / 100 - 1
        assert found[f"trips_to_{cost}"] == pytest.approx(1e5 * change, rel=1e-4)
        assert found[f"distance_to_{cost}"] == pytest.approx(1e5 * change, rel=1e-4)
    assert pigou.solve("town").elasticities["trips_to_money"] < 0
    assert pigou.solve("town").summary()["elasticities"]["trips_to_money"] is None


def test_with_no_shift_open_each_period_is_a_city_of_its_own():
    town = pigou.random_instance(1, nodes=6)
    periods = [Period("peak", scale=1.2), Period("night", hours=2, scale=0.9)]
    day = pigou.solve(replace(town, periods=periods, shift=Shifts(period=0)))
    delay = town.network.delay
    apart = [
        pigou.solve(
            replace(
                town,
                network=replace(
                    town.network, delay=delay.with_capacity(own.hours * delay.capacity)
                ),
                trips=town.trips.scaled(own.scale),
            )
        )
        for own in periods
    ]
    assert relative_gap(day.tolls, np.concatenate([own.tolls for own in apart])) < 1e-7
    assert day.welfare_gain == pytest.approx(sum(own.welfare_gain for own in apart))


def test_equal_shifts_make_one_joint_choice():
    tolls = [2, 0]
    joint, *near = (
        pigou.solve(one_road(Shifts(0.3, mode)), tolls=tolls).flows
        for mode in (0.3, 0.3 - 1e-9, 0.3 + 1e-9)
    )
    assert np.array(near) == pytest.approx(np.array([joint, joint]), rel=1e-7)


def test_the_slopes_of_demand_against_finite_differences():
    problem, random = pigou.prepare(variant("shifts")), np.random.default_rng(0)
    dearer, change, other = random.uniform(-1, 2, (3, *problem.pivot_cost.shape))
    costs, table = problem.pivot_cost + dearer, problem.pairs.trips
    chosen = problem.demand.at(costs)

    def trips(by_cost, by_table):
        pairs = replace(problem.pairs, trips=table * np.exp(by_table * change))
        return replace(problem, pairs=pairs).demand.trips(costs + by_cost * change)

    assert relative_gap(chosen.respond(change), (trips(1e-6, 0) - trips(-1e-6, 0)) / 2e-6) < 1e-7
    assert relative_gap(chosen.grow(change), (trips(0, 1e-6) - trips(0, -1e-6)) / 2e-6) < 1e-7
    assert relative_gap(chosen.respond.transposed(change), chosen.respond(change)) < 1e-12
    assert np.vdot(other, chosen.grow(change)) == pytest.approx(
        np.vdot(change, chosen.grow.transposed(other))
    )


@pytest.mark.parametrize("choice", ["period", "mode", "destination"])
def test_the_derivative_in_a_shift(choice):
    instance, shift = variant("shifts"), pigou.Shift(choice)
    up, down = (pigou.solve(shift.scaled(instance, np.exp(h))) for h in (1e-4, -1e-4))
    found = pigou.solve(instance).derivative(shift, relative=True)
    assert relative_gap(found.tolls, (up.tolls - down.tolls) / 2e-4) < 1e-4
    assert found.welfare_gain == pytest.approx((up.welfare_gain - down.welfare_gain) / 2e-4, 1e-4)


@pytest.mark.parametrize("routes", [None, pigou.AllRoutes()], ids=repr)
def test_under_deterministic_choice_demand_and_supply_agree(routes):
    instance = replace(variant("shifts"), choice=pigou.Deterministic(), routes=routes)
    tolls = np.random.default_rng(0).uniform(0, 1, instance.network.size)
    found = pigou.solve(instance, tolls=tolls)
    carried = found.problem.routes.trips()
    assert relative_gap(carried, found.problem.demand.trips(found.pair_costs)) < 1e-8
    assert_matches(pigou.solve(found.problem, tolls=tolls, method="fisk"), found, 1e-6)


def random_day(seed):
    """Two roads to one place and one to another, in two periods, with values of time far apart."""
    random = np.random.default_rng(seed)
    delay = pigou.BPR(random.uniform(5, 15, 3), random.uniform(300, 900, 3), 0.5, 2)
    classes = [
        pigou.UserClass("low", 0.1, 0.6),
        pigou.UserClass("high", random.uniform(0.3, 2), 0.4),
    ]
    trips = pigou.Trips([1, 1], [2, 3], random.uniform(500, 1500, 2))
    return pigou.Instance(
        pigou.Network([1, 1, 1], [2, 2, 3], delay),
        classes,
        trips,
        pigou.Exponential(0.05),
        pigou.Logit(10 ** random.uniform(-1, 0.3)),
        periods=[Period("peak"), Period("night", scale=random.uniform(0.3, 1))],
        transit=trips.scaled(0.3),
        shift=Shifts(*10 ** random.uniform(-1.5, 0.3, 3)),
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_flows_pass_the_ceiling(seed):
    """Any flows are the loading at some class link costs, so a search over those finds the most
    welfare that there is, with no use of eq. 14."""
    from pigou.solvers.loading.loaders import loader_for

    best, random = pigou.solve(random_day(seed)), np.random.default_rng(seed)
    instance, loader = best.instance, loader_for(best.problem)
    start = instance.costs_at(best.class_flows, best.tolls)

    def loss(costs):
        loading = loader.load(costs := costs.reshape(start.shape))
        paid = costs - instance.costs_at(loading.flows, 0 * best.tolls)
        gradient = loader.derivative(loading, paid - instance.marginal_tolls(loading.flows))
        return -loading.surplus.sum() - np.vdot(loading.flows, paid), -gradient.ravel()

    starts = start.ravel() + random.normal(0, 1.5, (5, start.size))
    bounds = [(own - 30, own + 30) for own in start.ravel()]
    most = -min(minimize(loss, own, jac=True, bounds=bounds).fun for own in starts)
    assert best.welfare == pytest.approx(most, rel=1e-6) or not best.certificate.proven_global
    assert most <= best.ceiling * (1 + 1e-9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: {"shift": Shifts(mode=-1)}, "shift of mode must be a finite number of at least 0"),
        (lambda: {"pivot": False}, r"needs demand\.pivot = true"),
        (lambda: {"transit": None}, "shift of mode has nothing to shift to"),
        (lambda: {"periods": []}, "shift of period has nothing to shift to"),
        (lambda: {"periods": [Period("a"), Period("a")]}, "used more than once: a"),
        (lambda: {"trips": pigou.Trips([1], [2], [5], "peek")}, "no period is 'peek'. Did you"),
        (lambda: {"trips": pigou.Trips([1], [2], [5], "peak")}, "no trips for the period 'night'"),
        (lambda: {"transit": pigou.Trips([1], [7], [5])}, "transit: the network has no zone 7"),
    ],
)
def test_bad_input_is_refused(change, cause):
    with pytest.raises(pigou.InputError, match=cause):
        pigou.solve(replace(one_road(Shifts(0.5, 0.2)), **change()))


def test_a_scheme_may_name_only_the_instances_periods():
    with pytest.raises(pigou.InputError, match=r"no period is 'peek'\. Did you mean 'peak'"):
        pigou.solve(one_road(None), scheme=Charge(links=[1], periods="peek"))
    with pytest.raises(pigou.InputError, match=r"has no \[\[periods\]\]"):
        pigou.solve("town", scheme=PEAK_CORDON)
