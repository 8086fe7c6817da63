"""Targets, refunds and appraisal, against reference values, root finding and arithmetic."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting, village
from scipy.optimize import brentq, minimize_scalar

import pigou
from pigou import Appraisal, Charge, Costs, Scheme, Target
from pigou.solvers.equilibrium.find import find_equilibrium, from_baseline

LOGIT, WARDROP = pigou.Logit(2), pigou.Deterministic()
CORDON = Charge("cordon", into=[10, 16, 17])
GATE, STREET = Charge("gate", into=[4]), Charge("street", links=[1])
COSTS = Costs(setup=5000, yearly=2000, per_payment=0.05)


def in_km(choice):
    instance = village(choice)
    return replace(instance, network=replace(instance.network, length_unit="kilometre"))


def at(instance, scheme, level):
    """The same scheme with its one level fixed, and nothing to achieve."""
    fixed = [replace(scheme.charges[0], level=level)]
    return pigou.solve(instance, scheme=replace(scheme, charges=fixed, targets=(), min_gain=None))


def row(solution, n=0):
    return solution.summary()["targets"][n]


@expecting(ON_FIXED_ROUTES)
def test_the_reference_cordon_held_to_four_fifths_of_its_inflow(shared):
    instance = pigou.load_instance(shared / "cases" / "sioux-falls.toml", {"demand.pivot": True})
    held = Target(into=[10, 16, 17], max_flow=79_342.74)
    found = pigou.solve(instance, scheme=Scheme([CORDON], targets=[held]))
    assert found.charges.levels == pytest.approx([5.08476], rel=2e-6)
    assert (found.welfare_gain, found.revenue) == pytest.approx((37_863.72, 403_439.17), rel=1e-6)
    assert list(found.classes().surplus_change) == pytest.approx([-263_858.53, -101_716.92])


@pytest.mark.parametrize("choice", [LOGIT, WARDROP])
def test_the_gradient_of_each_limit_matches_finite_differences(choice):
    targets = [Target(links=[1, 5], max_flow=9), Target(links=[1, 4], min_speed="40 km/h")]
    scheme = Scheme([GATE, STREET], targets=targets, min_gain=0, refund="equal", costs=COSTS)
    problem = pigou.prepare(in_km(choice))
    charges = from_baseline(scheme.pricing(problem.instance), problem).at(np.array([0.3, 0.1]))
    here = find_equilibrium(problem, charges, None, 1e-12)
    sides = [
        [here.under(charges.at(charges.levels + step), 1e-12).outcome for step in (h, -h)]
        for h in 1e-5 * np.eye(2)
    ]
    for measure in (charges.objective, *(own.measure for own in charges.limits)):
        expected = [(measure.value(up) - measure.value(down)) / 2e-5 for up, down in sides]
        assert charges.by_level(here.gradient(measure)) == pytest.approx(expected, rel=1e-4)


@expecting("times its capacity")
@pytest.mark.parametrize(
    ("choice", "key"),
    [(LOGIT, "max_flow"), (LOGIT, "max_time"), (LOGIT, "min_speed"), (WARDROP, "max_flow")],
)
def test_a_target_has_the_level_of_a_root_and_the_price_of_a_difference(choice, key):
    problem, free = pigou.prepare(in_km(choice)), Scheme([GATE])

    def figure(level):
        links = at(problem, free, level).links()
        return links.assign(flow=links.flow_car + 2 * links.flow_lorry)[key[4:]][3]

    def held(limit, **options):
        stated = f"{limit:.9f} km/h" if key == "min_speed" else limit
        scheme = replace(free, targets=[Target(links=[4], **{key: stated})])
        return pigou.solve(problem, scheme=scheme, **{"strict": True} | options)

    found = held(limit := figure(4), strict=choice is WARDROP)
    assert (found.status, found.charges.levels[0]) == ("optimal", pytest.approx(4, rel=1e-5))
    assert row(found)["reached"] == pytest.approx(limit, rel=1e-7)
    rise = (held(limit * 1.0001).welfare - held(limit * 0.9999).welfare) / (0.0002 * limit)
    assert row(found)["shadow_price"] == pytest.approx(abs(rise), rel=1e-3)
    assert held(limit, method="mpec").charges.levels == pytest.approx([4], rel=1e-4)
    slack = held(figure(0))
    assert row(slack)["shadow_price"] == 0
    assert slack.tolls == pytest.approx(pigou.solve(problem, scheme=free, strict=True).tolls, 1e-5)


def test_two_limits_bind_two_levels_and_mpec_agrees():
    problem, held = pigou.prepare(village(LOGIT)), Target(links=[1], max_flow=300)
    scheme = Scheme([GATE, STREET], targets=[held], min_revenue=3600)
    ours, theirs = (
        pigou.solve(problem, scheme=scheme, method=own, strict=True) for own in ("auto", "mpec")
    )
    table = ours.tables()["targets"]
    assert list(table.reached) == pytest.approx([300, 3600], rel=1e-6)
    assert ours.charges.levels == pytest.approx(theirs.charges.levels, rel=1e-4)
    eased = pigou.solve(problem, scheme=replace(scheme, min_revenue=3599), strict=True)
    assert eased.welfare - ours.welfare == pytest.approx(table.shadow_price[1], rel=5e-3)


@pytest.mark.parametrize("choice", [LOGIT, WARDROP])
@pytest.mark.parametrize("method", ["auto", "mpec"])
def test_min_gain_holds_the_level_where_a_class_would_begin_to_lose(choice, method):
    problem = pigou.prepare(village(choice))
    scheme = Scheme([GATE], "revenue", refund="equal", min_gain=-40)

    def margin(level):
        return at(problem, scheme, level).classes().gain_after_refund.min() + 40

    found = pigou.solve(problem, scheme=scheme, method=method, strict=True)
    assert found.charges.levels[0] == pytest.approx(brentq(margin, 0, 9), rel=1e-4)


def test_the_best_level_follows_a_parameter_along_its_limit():
    scheme = Scheme([GATE], "revenue", refund="equal", min_gain=-40)
    up, here, down = (
        pigou.solve(village(LOGIT, demand=pigou.Exponential(beta)), scheme=scheme)
        for beta in (0.101, 0.1, 0.099)
    )
    expected = (up.charges.levels[0] - down.charges.levels[0]) / 0.002
    assert here.derivative(pigou.Beta()).levels["gate"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("choice", "method"), [(LOGIT, "auto"), (LOGIT, "mpec"), (WARDROP, "auto")]
)
def test_a_refusal_names_the_nearest_limit_that_can_be_met(choice, method):
    problem, gate = pigou.prepare(village(choice)), replace(GATE, upper=3)

    def held(most):
        scheme = Scheme([gate], targets=[Target("centre", into=[4], max_flow=most)])
        return pigou.solve(problem, scheme=scheme, method=method)

    with pytest.raises(pigou.InputError, match="max_flow of centre is 100 cars") as refusal:
        held(100)
    nearest = float(re.search(r"reach is ([\d.,]+)", str(refusal.value))[1].replace(",", ""))
    cars = [1, 2] @ at(problem, Scheme([gate]), 3).class_flows
    assert nearest == pytest.approx(cars[3:5].sum(), rel=2e-4)
    assert held(nearest).charges.levels == pytest.approx([3], rel=1e-3)


def test_trips_that_cannot_give_way_are_refused_without_a_bound():
    scheme = Scheme([GATE], targets=[Target(into=[4], max_flow=1000)])
    with pytest.raises(pigou.InputError, match=r"found to reach is 1,440(\.1)? cars"):
        pigou.solve(village(LOGIT, demand=pigou.Fixed()), scheme=scheme)


def test_fixed_levels_say_what_they_miss_and_a_speed_above_capacity_is_named():
    instance, gate = in_km(LOGIT), replace(GATE, level=0.1)
    with pytest.warns(pigou.PigouWarning, match="missed: max_flow of target is 5 cars"):
        found = pigou.solve(instance, scheme=Scheme([gate], targets=Target(links=1, max_flow=5)))
    assert (row(found)["met"], row(found)["shadow_price"]) == (False, None)
    link = int(found.volume_over_capacity.argmax()) + 1
    with pytest.warns(pigou.PigouWarning, match=rf"met only with link {link} .* its capacity"):
        pigou.solve(instance, scheme=Scheme([gate], targets=Target(links=link, min_speed="5 mph")))


def test_a_target_holds_in_its_own_period():
    bridges = Charge("bridges", links=[37, 39], periods=["peak"])
    target = Target(links=[37, 39], periods=["peak"], max_flow=1500)
    links = pigou.solve("town-day", scheme=Scheme([bridges], targets=[target])).links()
    flows = links[links.link.isin([37, 39])].groupby("period").flow.sum()
    assert flows["peak"] == pytest.approx(1500)
    assert flows["off-peak"] > 1500


@pytest.mark.parametrize(("refund", "shares"), [("equal", [0.8, 0.2]), ({"car": 0.9}, [0.9, 0])])
def test_refunds_and_appraisal_by_arithmetic(refund, shares):
    today = pigou.Today(np.array([0.2, 0, 0, 0, 0, 0]))
    scheme = Scheme(
        [replace(GATE, level=1)],
        tolls="today",
        refund=refund,
        costs=COSTS,
        appraisal=Appraisal(per_year=200, years=2, discount=0.1),
    )
    found = pigou.solve(village(LOGIT, today=today), scheme=scheme)
    summary, payments = found.summary(), found.flows[3] + found.flows[4]
    left = found.revenue - found.baseline.revenue - 0.05 * payments - 2000 / 200
    classes, origins = found.classes(), found.origins()
    back = classes.gain_after_refund - classes.surplus_change
    assert list(back) == pytest.approx(left * np.array(shares))
    back = origins.gain_after_refund - origins.surplus_change
    assert list(back) == pytest.approx(left * sum(shares) * np.array([1200, 300, 200]) / 1700)
    annuity = 1 / 1.1 + 1 / 1.21
    benefits, costs = annuity * 200 * found.welfare_gain, 5000 + annuity * (2000 + 10 * payments)
    assert summary["yearly_revenue"] == pytest.approx(200 * found.revenue)
    assert summary["net_present_value"] == pytest.approx(benefits - costs)
    assert summary["benefit_cost_ratio"] == pytest.approx(benefits / costs)


@pytest.mark.parametrize("method", ["auto", "mpec"])
def test_a_search_maximises_the_net_present_value(method):
    problem, scheme = pigou.prepare(village(LOGIT)), Scheme([GATE], costs=Costs(0, 0, 0.5))
    top = minimize_scalar(lambda p: -at(problem, scheme, p).net_present_value, bounds=(0, 9))
    found = pigou.solve(problem, scheme=scheme, method=method)
    assert found.charges.levels == pytest.approx([top.x], rel=1e-3)


def test_a_file_has_all_these_keys(tmp_path):
    (path := tmp_path / "all.toml").write_text(
        'refund = { LOW = "60%", high = 0.4 }\nmin_gain = -5\n[[charges]]\nlinks = [37]\n'
        '[[targets]]\nlinks = [37]\nmin_speed = "20,5 KPH"\n'
        '[costs]\nsetup = 2e7\n[appraisal]\ndiscount = "5%"\n'
    )
    town = pigou.load_instance("town")
    scheme = pigou.read_scheme(path, town)
    assert (scheme.refund, scheme.min_gain) == ({"low": 0.6, "high": 0.4}, -5)
    assert (scheme.costs, scheme.appraisal) == (Costs(2e7), Appraisal(discount=0.05))
    (limit,) = scheme.pricing(town).targets
    assert (limit.name, limit.stated, limit.unit) == ("min_speed of link 37", 20.5, "km/h")


@pytest.mark.parametrize(
    ("above", "below", "message"),
    [
        ("", "[[targets]]\nlinks = [1]\nmin_speed = 45", "line 6.*needs its unit"),
        ("", "[[targets]]\nlinks = [1]", "line 4.*exactly one of"),
        ("", "[[targets]]\nlinks = [999]\nmax_flow = 1", "line 5.*no link 999"),
        ("", "[[targets]]\nlinks = [1]\nmax_flow = -1", "line 6.*above 0"),
        ("", "[costs]\nsetup = -1", "line 5.*at least 0"),
        ("", "[costs]\nrefund = 'equal'", "line 5.*above"),
        ("", "[appraisal]\ndiscount = 3.5", "line 5.*such as 0.035"),
        ("", "per = 'mile'\n[costs]\nper_payment = 1", "line 5.*no payments to count"),
        ("refund = { lo = 1 }", "", "line 1.*Did you mean 'low'"),
        ("refund = { low = 70, high = 30 }", "", "line 1.*add up to 1"),
        ("refund = true", "", "line 1.*refund must be"),
    ],
)
def test_a_fault_names_its_line(tmp_path, above, below, message):
    (path := tmp_path / "bad.toml").write_text(f"{above}\n[[charges]]\nlinks = [1]\n{below}\n")
    with pytest.raises(pigou.InputError, match=message):
        pigou.read_scheme(path, pigou.load_instance("town"))


def test_verify_fails_tolls_that_gain_more_by_missing_a_target():
    problem, scheme = pigou.prepare(village(LOGIT)), Scheme([GATE])
    free = pigou.solve(problem, scheme=scheme, strict=True)
    held = replace(scheme, targets=[Target(into=[4], max_flow=1000)])
    judged = pigou.verify(problem, free.tolls, scheme=held)
    assert (judged.passed, judged.welfare_loss < 0) == (False, True)
    assert judged.verdict.startswith("Fail: max_flow of target is 1,000 cars")


def test_compare_ranks_by_net_value_and_may_recommend_nothing():
    problem = pigou.prepare(village(LOGIT))

    def compared(**setups):
        charges = {"gate": replace(GATE, level=2), "street": replace(STREET, level=1)}
        schemes = {own: Scheme([charges[own]], costs=Costs(setups[own])) for own in setups}
        return pigou.compare_schemes(problem, schemes)

    free = compared(street=0, gate=0)
    assert (free.ranked, free.recommended) == (["gate", "street"], "gate")
    assert compared(street=0, gate=1e7).recommended == "street"
    dear = compared(street=1e7, gate=2e7)
    assert (dear.leader, dear.recommended) == ("street", None)
    assert dear.verdict.startswith("No scheme pays")
    terms = [Scheme([GATE], appraisal=Appraisal(years=years)) for years in (5, 6)]
    with pytest.raises(pigou.InputError, match="differ in their"):
        pigou.compare_schemes(problem, terms)


def test_a_licence_is_one_payment_for_its_trips_and_meets_a_target():
    licence = Charge(within=[1, 2, 3], per="trip", trips_per_payment=2)
    scheme = Scheme([licence], targets=[Target(links=[1, 2], max_flow=900)], costs=COSTS)
    found = pigou.solve(village(LOGIT), scheme=scheme, strict=True)
    assert [1, 2] @ found.class_flows[:, :2].sum(axis=1) == pytest.approx(900)
    assert found.summary()["payments"] == pytest.approx(found.tables()["charges"].payers[0] / 2)


def test_a_passage_is_one_payment_and_none_at_a_level_of_0():
    idle = replace(STREET, lower=-1e-3, upper=0)
    more = replace(GATE, name="surcharge", level=0.5, classes=["lorry"])
    scheme = Scheme([replace(GATE, level=1), more, idle], "revenue", costs=COSTS)
    found = pigou.solve(village(LOGIT), scheme=scheme, strict=True)
    assert list(found.charges.levels) == [1, 0.5, 0]
    assert found.summary()["payments"] == pytest.approx(found.flows[3] + found.flows[4])


def test_a_table_of_tolls_pays_for_its_collection_too():
    instance = village(LOGIT)
    tolls = np.eye(instance.network.size)[[0, 3]].sum(axis=0)
    found = pigou.solve(instance, scheme=Scheme([replace(GATE, level=1)], tolls=tolls, costs=COSTS))
    assert found.summary()["payments"] == pytest.approx(found.flows[[0, 3, 4]].sum())


def test_trials_refuse_what_they_would_not_keep(tmp_path):
    scheme = Scheme([Charge(links=[37])], min_gain=0)
    with pytest.raises(pigou.UnsupportedError, match="cannot aim at targets"):
        pigou.Campaign.start("town", tmp_path / "campaign", scheme=scheme)
