"""A model in a researcher's own hands is solved rightly, or refused."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ON_FIXED_ROUTES, expecting, paper_town
from scipy.optimize import brentq
from variants import variant

import pigou
from pigou.testing import assert_matches

pytestmark = expecting("not the unchanged", ON_FIXED_ROUTES)

UNTOLLED = {"tolls": "none"}


def busiest(instance, **asked):
    """The id of the busiest link, and its flow in cars."""
    free = pigou.solve(instance, method="newton", **asked)
    cars = free.instance.pce @ free.class_flows
    return int(cars.argmax()) + 1, float(cars.max())


def constraint(model, link, cap):
    model.cap = pyo.Constraint(expr=model.x[link] <= cap)


def bound(model, link, cap):
    model.x[link].setub(cap)


def fixed(model, link, cap):
    model.x[link].fix(cap)


def test_a_clone_solves_like_its_model():
    model = pigou.build_model("nine-node")
    assert_matches(pigou.solve_model(model.clone()), pigou.solve("nine-node", method="newton"))


@pytest.mark.parametrize("write", [constraint, bound, fixed])
def test_a_caps_dual_is_in_the_tolls(backend, write):
    problem = pigou.prepare(variant("pce"))
    link, flow = busiest(problem)
    model = pigou.build_model(problem, "welfare")
    write(model, link, 0.8 * flow)
    with pytest.warns(pigou.PigouWarning, match="equilibrium under its tolls, which include"):
        capped = pigou.solve_model(model, ipopt=backend)
    assert capped.status == "equilibrium"
    assert capped.welfare == pytest.approx(model.objective(), rel=1e-9)

    charged = pigou.solve(problem, tolls=capped.tolls, method="newton")
    assert problem.instance.pce @ charged.class_flows[:, link - 1] == pytest.approx(0.8 * flow)
    extra = capped.tolls - problem.instance.marginal_tolls(capped.class_flows)
    assert np.flatnonzero(extra).tolist() == [link - 1]
    if write is constraint:
        assert extra[link - 1] == pytest.approx(model.dual[model.cap])


@pytest.mark.parametrize("formulation", ["eq15", "welfare"])
def test_a_cap_that_does_not_bind_leaves_the_optimum(formulation):
    instance = variant("the paper's")
    link, flow = busiest(instance)
    model = pigou.build_model(instance, formulation)
    constraint(model, link, 1.01 * flow)
    solution = pigou.solve_model(model)
    assert solution.status == "optimal"
    assert_matches(solution, pigou.solve(instance, method="newton"))


def test_a_cost_added_to_welfare_is_charged():
    instance = variant("the paper's")
    model = pigou.build_model(instance, "welfare")
    model.objective.expr -= 0.3 * sum(model.x.values())
    solution = pigou.solve_model(model)
    extra = solution.tolls - instance.marginal_tolls(solution.class_flows)
    assert solution.status == "equilibrium"
    assert extra[[a - 1 for a in model.x]] == pytest.approx(0.3)


def test_a_cap_in_fisk_is_the_toll_that_holds_one_class_to_it():
    instance = variant("one class")
    link, flow = busiest(instance, **UNTOLLED)
    model = pigou.build_model(instance, "fisk", **UNTOLLED)
    constraint(model, link, 0.8 * flow)
    on_link = np.arange(instance.network.size) == link - 1

    def excess(toll):
        return 1.5 * pigou.solve(instance, tolls=toll * on_link).flows[link - 1] - 0.8 * flow

    assert pigou.solve_model(model).tolls == pytest.approx(brentq(excess, 0, 20) * on_link)


def test_an_answer_that_no_tolls_bring_about_has_no_welfare():
    instance = variant("the paper's")
    link, flow = busiest(instance, **UNTOLLED)
    model = pigou.build_model(instance, "fisk", **UNTOLLED)
    constraint(model, link, 0.8 * flow)
    with pytest.warns(pigou.PigouWarning, match="each class a different amount"):
        queued = pigou.solve_model(model)
    assert queued.status == "stationary"
    assert np.isnan([queued.welfare, queued.welfare_gain]).all()


def test_a_cap_on_one_class_is_a_toll_on_that_class():
    problem = pigou.prepare(variant("pce"))
    link, name = busiest(problem)[0], problem.instance.classes[-1].name
    model = pigou.build_model(problem, "welfare")
    cap = 0.5 * pigou.solve(problem).class_flows[-1, link - 1]
    model.cap = pyo.Constraint(expr=model.flow[name, link] <= cap)
    capped = pigou.solve_model(model)
    assert capped.welfare == pytest.approx(model.objective(), rel=1e-9)
    charged = pigou.solve(problem, tolls=capped.payments, method="newton")
    assert charged.class_flows[-1, link - 1] == pytest.approx(cap)


def added_term(model, link, cap):
    model.objective.expr += model.x[link]


def fewer_trips(model, link, cap):
    trips = next(iter(model.q.values()))
    trips.fix(trips.value / 2)


@pytest.mark.parametrize("edit", [constraint, bound, fixed, added_term, fewer_trips])
@pytest.mark.parametrize(
    ("formulation", "asked", "instead"), [("eq15", {}, "welfare"), ("eq11", UNTOLLED, "fisk")]
)
def test_eqs_11_and_15_refuse_an_edit_that_binds(formulation, asked, instead, edit):
    instance = variant("fixed demand")
    link, flow = busiest(instance, **asked)
    model = pigou.build_model(instance, formulation, **asked)
    edit(model, link, 0.9 * flow)
    with pytest.raises(pigou.UnsupportedError, match=f'not a welfare program.*"{instead}"'):
        pigou.solve_model(model)


@pytest.mark.parametrize(
    ("formulation", "asked"), [("eq15", {}), ("eq11", UNTOLLED), ("fisk", UNTOLLED)]
)
def test_an_edit_of_time_is_refused_where_it_would_be_ignored(formulation, asked):
    model = pigou.build_model("nine-node", formulation, **asked)
    model.time[6] = 2 * model.time[6].expr
    with pytest.raises(pigou.UnsupportedError, match=r"time\[6\] was edited"):
        pigou.solve_model(model)


def test_welfare_follows_an_edit_of_time():
    instance = pigou.load_instance("nine-node")
    model = pigou.build_model(instance, "welfare")
    model.time[6] = 2 * model.time[6].expr
    network = instance.network
    times = network.free_flow_time * np.where(network.link_ids == 6, 2, 1)
    slower = replace(instance, network=replace(network, delay=pigou.BPR(times, network.capacity)))
    edited, expected = pigou.solve_model(model), pigou.solve(slower, method="newton")
    assert edited.flows == pytest.approx(expected.flows, abs=1e-6)
    assert edited.tolls == pytest.approx(expected.tolls, abs=1e-6)


@pytest.mark.parametrize(
    ("rule", "tolls"),
    [
        (lambda m: m.toll[37] == m.toll[39], [1.7465, 1.7465]),
        (lambda m: sum(toll * m.x[a] for a, toll in m.toll.items()) >= 7000, [2.3910, 2.5843]),
        (lambda m: m.x[37] <= 1500, [2.5922, 2.1088]),
    ],
)
def test_mpec_reaches_constraints_far_from_its_start(rule, tolls):
    model = pigou.build_model(paper_town(), "mpec", tollable=[37, 39])
    model.added = pyo.Constraint(rule=rule)
    solution = pigou.solve_model(model)
    assert solution.status == "equilibrium"
    assert solution.tolls[[36, 38]] == pytest.approx(tolls, abs=1e-4)
    assert solution.welfare == pytest.approx(model.objective())
    assert [toll.bounds for toll in model.toll.values()] == [(0, None)] * 2


def nine_node(routes):
    return replace(pigou.load_instance("nine-node"), choice=pigou.Deterministic(), routes=routes)


# The routes of the unchanged model cannot meet the second set of caps at all.
@pytest.mark.parametrize("caps", [{6: 10}, {6: 3, 7: 3, 9: 3}, {6: 0}])
@pytest.mark.parametrize(("formulation", "asked"), [("welfare", {}), ("fisk", UNTOLLED)])
def test_generated_routes_follow_an_edit(formulation, asked, caps):
    answers = []
    for routes in (pigou.Generated(), pigou.AllRoutes()):
        model = pigou.build_model(nine_node(routes), formulation, **asked)
        model.caps = pyo.Constraint(list(caps), rule=lambda m, a: m.x[a] <= caps[a])
        answers.append(pigou.solve_model(model))
    assert answers[0].status == "equilibrium"
    assert answers[0].flows == pytest.approx(answers[1].flows, abs=1e-5)


def test_generated_routes_follow_an_added_cost_and_empty_links_stay_free(backend):
    answers = []
    for routes in (pigou.Generated(), pigou.AllRoutes()):
        model = pigou.build_model(nine_node(routes), "welfare")
        model.objective.expr -= 20 * sum(x for a, x in model.x.items() if a in (6, 7))
        answers.append(pigou.solve_model(model, ipopt=backend))
    assert answers[0].flows == pytest.approx(answers[1].flows, abs=1e-5)
    extra = answers[0].tolls - answers[0].instance.marginal_tolls(answers[0].class_flows)
    assert extra == pytest.approx(20.0 * np.isin(np.arange(1, 19), [6, 7]), abs=1e-6)


def test_caps_that_no_routes_can_meet_are_refused_and_can_be_lifted():
    model = pigou.build_model(nine_node(pigou.Generated()), "welfare")
    model.caps = pyo.Constraint([1, 2], rule=lambda m, a: m.x[a] <= 3)
    with pytest.raises(pigou.SolverError, match="infeasible"):
        pigou.solve_model(model)
    model.caps.deactivate()
    assert pigou.solve_model(model).total_time == pytest.approx(2253.918, abs=1e-3)


def road_and_detour(choice, routes, demand):
    """The detour is never the cheaper one until the road is capped."""
    network = pigou.Network([1, 1], [2, 2], pigou.BPR([10, 30], [1000, 1000]))
    classes = [pigou.UserClass("low", 0.15, 0.7), pigou.UserClass("high", 0.25, 0.3)]
    return pigou.Instance(network, classes, pigou.Trips([1], [2], [900]), demand, choice, routes)


@pytest.mark.parametrize("pivot", [False, True])
@pytest.mark.parametrize(
    ("formulation", "asked"), [("welfare", {}), ("fisk", UNTOLLED), ("mpec", {"tollable": [1]})]
)
def test_generated_routes_follow_an_edit_under_logit(formulation, asked, pivot):
    def edit(model):
        constraint(model, 1, 300)

    generated, listed = (
        replace(road_and_detour(pigou.Logit(), routes, pigou.Exponential()), pivot=pivot)
        for routes in (pigou.Generated(), pigou.AllRoutes())
    )
    stale, whole = (pigou.build_model(own, formulation, **asked) for own in (generated, listed))
    edit(stale), edit(whole)
    with pytest.warns(pigou.PigouWarning, match="routes.gap is not met. pigou.solve_edited"):
        assert "Set routes.gap" not in pigou.solve_model(stale).verdict
    model, grown = pigou.solve_edited(generated, formulation, edit, **asked)
    assert grown.flows == pytest.approx(pigou.solve_model(whole).flows)
    assert model.dual[model.cap] == pytest.approx(whole.dual[whole.cap])
    assert not any("routes.gap" in note for note in grown.notes)


def test_a_flow_is_fixed_where_the_first_routes_leave_no_freedom(capfd):
    instance = road_and_detour(pigou.Deterministic(), pigou.Generated(), pigou.Fixed())
    instance = replace(instance, classes=[pigou.UserClass("all", 0.2)])
    model = pigou.build_model(instance, "welfare")
    fixed(model, 1, 300)
    assert pigou.solve_model(model).flows == pytest.approx([300, 600])
    assert not capfd.readouterr().err


def test_a_cap_that_needs_a_missing_route_says_what_to_do():
    instance = road_and_detour(pigou.Logit(), pigou.Generated(), pigou.Fixed())
    with pytest.raises(pigou.SolverError, match="If a cap needs detours"):
        pigou.solve_edited(instance, "welfare", lambda model: constraint(model, 1, 300))


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(pigou.PigouWarning) as caught:
        pigou.solve_model(pigou.build_model(paper_town(), "eq15"))
    assert {own.filename for own in caught if "route gap" in str(own.message)} == {__file__}
