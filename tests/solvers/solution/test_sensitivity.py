"""Derivatives, against closed forms and against solving again with a small change."""

from dataclasses import fields, replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from variants import variant

import pigou
from pigou import Beta, Capacity, Charge, Level, Scheme, Theta, Toll, ValueOfTime
from pigou.solvers.optimum.methods import native

pytestmark = expecting(ON_FIXED_ROUTES)


STEP = 1e-4
NUMBERS = [own.name for own in fields(pigou.Derivative) if own.name != "levels"]


def solved(instance, **question):
    return pigou.solve(instance, method=native(instance).name, residual=1e-12, **question)


def assert_matches(found, up, down, step, tolerance=1e-5):
    for name in (*NUMBERS, "flows", "trips"):
        numeric = (getattr(up, name) - getattr(down, name)) / (2 * step)
        own = getattr(found, name)
        if name == "pair_costs":
            own, numeric = (a[up.problem.pairs.trips > 0] for a in (own, numeric))
        assert own == pytest.approx(numeric, abs=tolerance * (1 + np.abs(numeric).max())), name


def changed(instance, parameter, step):
    other = replace(parameter.scaled(instance, np.exp(step)), routes=instance.route_rule)
    if isinstance(parameter, Capacity) and instance.pivot:
        return replace(other, today=pigou.Today(instance.today_tolls, instance.as_today.network))
    return other


def on_the_routes_of(solution):
    """A derivative holds on its route set, and a changed instance may generate another."""
    instance = solution.instance
    if not isinstance(instance.routes, pigou.Generated):
        return instance
    routes = solution.problem.listed
    ids = [instance.network.link_ids[list(routes.route(k))] for k in range(routes.size)]
    return replace(instance, routes=pigou.GivenRoutes(ids))


def busiest(instance, count=1):
    return instance.network.link_ids[np.argsort(-solved(instance).flows)[:count]].tolist()


def with_today():
    instance = variant("external cost")
    network = instance.network
    old = replace(network, delay=network.delay.with_capacity(0.8 * network.capacity))
    today = pigou.Today(np.linspace(1, 0, network.size), old)
    return replace(instance, today=today, routes=pigou.Efficient())


@pytest.mark.parametrize(
    ("name", "tolled"),
    [
        ("the paper's", "marginal"),
        ("probit", "given"),
        ("pivoted logit demand", "given"),
        ("much at once", "given"),
        ("opposing flow", "marginal"),
        ("banned link", "given"),
        ("social value of time", "marginal"),
        ("deterministic, one class", "marginal"),
        ("today", "marginal"),
        ("the defaults", "marginal"),
        ("the defaults", "given"),
    ],
)
@expecting("The network is overloaded")
def test_in_a_parameter(name, tolled):
    instance = with_today() if name == "today" else variant(name)
    tolls = tolled if tolled == "marginal" else np.linspace(0, 1, instance.network.size)
    solution, first = solved(instance, tolls=tolls), instance.classes[0].name
    instance = on_the_routes_of(solution)
    link = instance.network.link_ids[solution.flows.argmax()]
    thetas = [Theta(first if tolled == "given" else None)] * instance.choice.stochastic
    # All change at once and by unlike amounts, which takes fewer solves than one by one.
    weights = dict(
        zip(
            [Capacity(link), Beta(), ValueOfTime(first), *thetas], [0.3, -0.7, 1, 0.5], strict=False
        )
    )
    up, down = instance, instance
    for parameter, weight in weights.items():
        up, down = changed(up, parameter, STEP * weight), changed(down, parameter, -STEP * weight)
    parts = [(solution.derivative(own, relative=True), weight) for own, weight in weights.items()]
    total = {name: sum(getattr(own, name) * weight for own, weight in parts) for name in NUMBERS}
    assert_matches(
        pigou.Derivative(**total), *(solved(own, tolls=tolls) for own in (up, down)), STEP
    )


@pytest.mark.parametrize("tolled", ["marginal", "given"])
@pytest.mark.parametrize("name", ["the paper's", "probit", "pivoted logit demand", "mixed delay"])
def test_in_each_parameter_alone_and_in_every_element(name, tolled):
    instance = variant(name)
    tolls = tolled if tolled == "marginal" else np.linspace(0, 1, instance.network.size)
    solution, first = solved(instance, tolls=tolls), instance.classes[0].name
    link = instance.network.link_ids[solution.flows.argmax()]
    for parameter in (Theta(), Theta(first), Beta(), ValueOfTime(first), Capacity(link)):
        found = solution.derivative(parameter, relative=True)
        up, down = (solved(changed(instance, parameter, h), tolls=tolls) for h in (STEP, -STEP))
        for own in NUMBERS:
            numeric = (getattr(up, own) - getattr(down, own)) / (2 * STEP)
            assert np.allclose(getattr(found, own), numeric, 1e-5, 1e-5), (parameter, own)


def test_for_each_unit_against_a_closed_form():
    """One link of time 10 + 10 x / c. Trips are 100 (1 − β S), and the best toll is 10 v x / c."""
    network = pigou.Network([1], [2], pigou.BPR([10], [50], 1, 1))
    parts = pigou.Trips([1], [2], [100]), pigou.Linear(0.02), pigou.Deterministic()
    best = solved(pigou.Instance(network, [pigou.UserClass("all", 0.5)], *parts, pivot=False))

    def exact(v=0.5, c=50, beta=0.02):
        x = 100 * (1 - 10 * beta * v) / (1 + 2000 * beta * v / c)
        return np.array([x, 10 * v * x / c, x**2 / (200 * beta) + 10 * v * x**2 / c])

    for parameter, step in (
        (ValueOfTime(), exact(v=0.5 + 1e-20j)),
        (Capacity(1), exact(c=50 + 1e-20j)),
        (Beta(), exact(beta=0.02 + 1e-20j)),
    ):
        found = best.derivative(parameter)
        assert [found.trips, found.tolls[0], found.welfare] == pytest.approx(1e20 * step.imag)


def test_a_lognormal_value_of_time_moves_by_its_mean():
    def at(mean):
        classes = pigou.UserClass("all", mean).lognormal(0.3, 3)
        return solved(replace(variant("the paper's"), classes=classes))

    assert_matches(at(0.2).derivative(ValueOfTime("all")), at(0.2 + 1e-5), at(0.2 - 1e-5), 1e-5)


def test_held_tolls_do_not_follow_and_lose_nothing_at_first():
    best = solved(variant("pce"))
    held = best.derivative(Theta(), hold_tolls=True)
    assert not held.tolls.any()
    assert held.welfare == pytest.approx(best.derivative(Theta()).welfare)
    assert best.toll_gradient() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["pce", "today", "deterministic, one class"])
@expecting("Today's toll on link", "The network is overloaded")
def test_in_a_toll(name):
    instance = with_today() if name == "today" else variant(name)
    (link,), first = busiest(instance), instance.classes[0].name
    on_link, tolls = instance.network.mask(link), np.linspace(0, 1, instance.network.size)
    solution = solved(instance, tolls=tolls)
    up, down = (solved(instance, tolls=tolls + h * on_link) for h in (STEP, -STEP))
    found = solution.derivative(Toll(link))
    assert_matches(found, up, down, STEP)
    for objective in ("welfare", "revenue"):
        assert solution.toll_gradient(objective)[on_link] == pytest.approx(
            getattr(found, objective)
        )

    only_first = np.outer(np.arange(len(instance.classes)) == 0, on_link)
    paid = solution.payments + only_first
    up, down = (solved(instance, tolls=paid + h * only_first) for h in (STEP, -STEP))
    assert_matches(solved(instance, tolls=paid).derivative(Toll(link, first)), up, down, STEP)


def test_in_a_level():
    instance = variant("external cost")

    def at(level):
        distance = Charge("distance", links="all", per="length", level=level)
        return solved(instance, scheme=[distance, Charge("other", links=[1], level=0.2)])

    found = at(0.1).derivative(Level("distance"))
    assert_matches(found, at(0.1 + STEP), at(0.1 - STEP), STEP)
    assert found.levels == {"distance": 1, "other": 0}


@pytest.mark.parametrize(
    ("name", "aim", "floor", "parameter"),
    [
        ("today", "welfare", None, Theta()),
        ("pce", "welfare", 1.3, ValueOfTime("c1")),
        ("the paper's", "revenue", None, Capacity(11)),
    ],
)
@expecting("The network is overloaded")
def test_the_best_levels_follow(name, aim, floor, parameter):
    instance = with_today() if name == "today" else variant(name)
    a, b, c = busiest(instance, 3)
    charges = [Charge("a", links=[a]), Charge("b", links=[b]), Charge("c", links=[c], upper=0.001)]
    best = solved(instance, scheme=Scheme(charges, aim, tolls="none"))
    if floor:
        best = solved(instance, scheme=Scheme(charges, aim, floor * best.revenue), start=best)
    # The step is long, since a search finds its levels only to about 1e-6.
    up, down = (
        solved(changed(instance, parameter, h), scheme=best.scheme, start=best)
        for h in (0.02, -0.02)
    )
    found = best.derivative(parameter, relative=True)
    assert_matches(found, up, down, 0.02, 5e-3)
    levels = (up.charges.levels - down.charges.levels) / 0.04
    assert [*found.levels.values()] == pytest.approx(levels, abs=5e-3 * abs(levels).max())


def test_classes_that_would_sort_at_once_have_no_derivative():
    network = pigou.Network([1, 1], [2, 2], pigou.BPR([10, 10], [50, 80]))
    classes = [pigou.UserClass("low", 0.1, share=0.5), pigou.UserClass("high", 0.5, share=0.5)]
    parts = pigou.Trips([1], [2], [150]), pigou.Fixed(), pigou.Deterministic()
    free = solved(pigou.Instance(network, classes, *parts), tolls="none")
    assert free.derivative(Capacity(1)).flows[0] == pytest.approx(150 * 80 / 130**2)
    with pytest.raises(pigou.UnsupportedError, match="sorts them at once"):
        free.derivative(Toll(1))


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (ValueOfTime(), "several values"),
        (Theta("lorry"), "no class 'lorry'"),
        (Capacity(999), "no link 999"),
        (Capacity([]), "at least one link"),
        (Toll(999), "no link 999"),
        (Level("cordon"), "no scheme"),
        ("theta", r"pigou.Theta\(\)"),
    ],
)
def test_what_is_refused(variable, message):
    with pytest.raises(pigou.InputError, match=message):
        solved(variant("the paper's")).derivative(variable)
