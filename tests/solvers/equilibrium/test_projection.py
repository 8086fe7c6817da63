"""Gradient projection, against IPOPT and closed forms."""

import re
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from variants import SEPARABLE, projected, variant

import pigou
from pigou.algebra import exp
from pigou.formulation.arrays import relative_gap
from pigou.formulation.compiled import LateKernel
from pigou.formulation.problem import Problem
from pigou.solvers.equilibrium import cheapest, projection
from pigou.solvers.equilibrium.wardrop import WardropEquilibrium

ABOUT_LOGIT = {"probit", "pcl", "path-size", "theta by class", "rebuilt routes", "generated routes"}


def deterministic(instance):
    return replace(instance, choice=pigou.Deterministic())


def cars(instance, flows):
    return instance.pce @ instance.on_links(flows) * instance.network.congestible


def assert_agrees_with_ipopt(instance):
    problem = pigou.prepare(instance)
    tolls = np.random.default_rng(1).uniform(0, 1, instance.network.size)
    _, flows, _ = projected(problem, tolls, None, 1e-12)
    tolled = pigou.solve(problem, method="fisk", tolls=tolls)
    assert relative_gap(cars(instance, flows), cars(instance, tolled.class_flows)) < 1e-6

    # With a start, the answer is IPOPT's own, and none that projection found from afar.
    expected = pigou.solve(problem, method="welfare", start=tolled).arc_flows
    _, flows, _ = projected(problem, None, expected, 1e-12)
    assert relative_gap(instance.marginal_tolls(flows), instance.marginal_tolls(expected)) < 1e-5


@pytest.mark.parametrize("name", [name for name in SEPARABLE if name not in ABOUT_LOGIT])
@expecting("The network is overloaded", ON_FIXED_ROUTES)
def test_every_variant_agrees_with_ipopt(name):
    assert_agrees_with_ipopt(deterministic(variant(name)))


@dataclass(frozen=True, eq=False)
class Steep(pigou.Delay):
    def time(self, x):
        return self.free_flow_time * exp(x / self.capacity)

    def slope(self, x):
        return self.time(x) / self.capacity


@dataclass(frozen=True)
class LongTail(pigou.DemandCurve):
    def share(self, cost):
        return (1 + cost / 9) ** -2

    def surplus(self, cost):
        return 9 / (1 + cost / 9)

    def inverse(self, share):
        return 9 * (share**-0.5 - 1)


def test_a_delay_function_and_a_demand_curve_of_ones_own():
    instance = deterministic(variant("the paper's"))
    delay = Steep(instance.network.free_flow_time, instance.network.capacity)
    network = replace(instance.network, delay=delay)
    assert_agrees_with_ipopt(replace(instance, network=network, demand=LongTail()))


def express_lane():
    network = pigou.Network([1, 1], [2, 2], pigou.BPR([12, 9], [3000, 1000]))
    classes = [pigou.UserClass("high", 0.6, 0.2), pigou.UserClass("low", 0.1, 0.8)]
    trips = pigou.Trips([1], [2], [6000])
    return pigou.Instance(network, classes, trips, pigou.Fixed(), pigou.Deterministic())


def test_the_start_decides_how_the_classes_are_sorted():
    problem = Problem.of(express_lane())
    on_lane, on_road = np.array([[0, 1200.0], [4800, 0]]), np.array([[1200.0, 0], [3000, 1800]])
    solved, flows, _ = projected(problem, None, on_lane, 1e-12)
    assert problem.instance.marginal_tolls(flows) == pytest.approx([4.718592, 6.718464])
    for start_from in (problem, solved):
        assert projected(start_from, None, on_road, 1e-12)[1][0] == pytest.approx([1200, 0])


def test_a_solved_problem_holds_its_route_flows_and_starts_warm():
    problem = Problem.of(deterministic(pigou.random_instance(2, nodes=12)))
    solved, flows, rounds = projected(problem, None, None, 1e-10)
    routes, network = solved.routes, problem.instance.network
    assert routes.flows @ routes.incidence == pytest.approx(flows)
    assert routes.flows.any(axis=0).all()
    assert (
        network.tail[routes.links[routes.start[:-1]]] == problem.pairs.origin[routes.pair]
    ).all()
    assert rounds > 0 == projected(solved, None, flows, 1e-10)[2]
    doubled = projected(solved.with_fixed_demand(2), 0 * flows[0], None, 1e-10)[0]
    assert doubled.routes.trips() == pytest.approx(2 * problem.pairs.trips)


def test_a_given_route_set_stays_whole():
    instance = replace(deterministic(pigou.random_instance(2)), routes=pigou.Shortest(4))
    problem = Problem.of(instance)
    solved, _, _ = projected(problem, None, None, 1e-10)
    assert solved.routes.by_pair() == problem.routes.by_pair()
    assert not solved.routes.flows.any(axis=0).all()


def test_links_of_no_time_may_form_a_circle():
    ends = [3, 4, 4, 5, 2, 3, 1, 1], [4, 3, 2, 4, 4, 5, 3, 2]
    delay = pigou.BPR([0, 0, 1, 0, 0, 0, 0, 1], 1, [0, 0, 1, 0, 0, 0, 0, 2], 1)
    instance = replace(express_lane(), network=pigou.Network(*ends, delay))
    _, flows, _ = projected(Problem.of(instance), np.zeros(8), None, 1e-12)
    assert flows.sum(axis=0)[[2, 4, 6, 7]] == pytest.approx([4000, 0, 4000, 2000])


def test_neither_threads_nor_the_compiler_change_a_bit(monkeypatch):
    problem = Problem.of(deterministic(pigou.random_instance(1, nodes=40)))
    monkeypatch.setenv("PIGOU_THREADS", "3")
    monkeypatch.setattr(LateKernel, "seconds_left", 0.0)
    compiled = projected(problem, None, None, 1e-4)[1]
    monkeypatch.setenv("PIGOU_THREADS", "1")
    monkeypatch.setattr(LateKernel, "seconds_left", 1e3)
    monkeypatch.delitem(sys.modules, "numba")
    assert (projected(problem, None, None, 1e-4)[1] == compiled).all()
    assert LateKernel.seconds_left < 1e3


def test_an_overloaded_network_is_solved():
    instance = deterministic(pigou.random_instance(1, nodes=30))
    problem, free = Problem.of(instance).with_fixed_demand(30), np.zeros(instance.network.size)
    assert projected(problem, free, None, 1e-12)[2] < projection.PATIENCE


def test_a_solve_that_stalls_on_an_overloaded_network_names_that_cause(monkeypatch):
    monkeypatch.setattr(projection, "PATIENCE", 1)
    monkeypatch.setattr(projection.Balancer, "balance", lambda *_, stiff: None)
    problem = Problem.of(deterministic(pigou.random_instance(1, nodes=30))).with_fixed_demand(30)
    with pytest.raises(pigou.SolverError, match=r"did not converge.*overloaded"):
        pigou.solve(problem, tolls="none")


def test_the_least_toll_sorts_the_classes():
    """A toll worth 1e-7 of a trip's cost leaves the lane to the class that values time more."""
    instance = express_lane()
    classes = [replace(own, share=0.5) for own in instance.classes]
    problem = Problem.of(replace(instance, classes=classes))
    _, flows, rounds = projected(problem, np.array([0, 1e-6]), None, 1e-13)
    assert flows[1] == pytest.approx([3000, 0], abs=1e-6)
    assert rounds < 10


def test_routes_past_the_limit_are_refused_before_they_are_listed(monkeypatch):
    problem = Problem.of(deterministic(pigou.random_instance(1, nodes=30)))
    links = len(problem.listed.links)
    monkeypatch.setattr(cheapest, "MAX_ROUTE_LINKS", links)
    projection.Projection(problem)
    monkeypatch.setattr(cheapest, "MAX_ROUTE_LINKS", links - 1)
    with pytest.raises(pigou.InputError, match=f"{links:,} links in all.*Merge zones"):
        pigou.solve(problem)


def test_a_solve_shows_its_gap_round_by_round(caplog):
    instance = deterministic(pigou.random_instance(1, nodes=12))
    with caplog.at_level("INFO", "pigou"):
        solution = pigou.solve(replace(instance, pivot=False), tolls="none")
    gaps = [float(gap) for gap in re.findall(r"Round \d+.*gap (\S+),", caplog.text)]
    assert len(gaps) == solution.work.iterations + 1
    assert gaps[0] > 1e-3
    assert gaps[-1] < 1e-8


def test_through_traffic_does_not_stall_the_elastic_classes():
    problem = pigou.prepare(deterministic(variant("through traffic")))
    loaded, flows, _ = projected(problem, None, None, 1e-13)
    assert WardropEquilibrium(loaded, pigou.Task(problem).pricing, flows).error < 1e-12


@pytest.mark.parametrize("known_routes", [[], [0], [0, 2], [0, 1, 2]])
def test_a_spread_is_searched_only_where_its_cheapest_route_changes(known_routes):
    minutes, tolls = np.array([10.0, 14, 20]), np.array([3.0, 1, 0])
    classes = pigou.UserClass("all", 0.3).lognormal(0.9)
    network = pigou.Network([1, 1, 1], [2, 2, 2], pigou.BPR(minutes, 1))
    instance = pigou.Instance(network, classes, pigou.Trips([1], [2], [1]))
    costs, searched = np.outer(instance.value_of_time, minutes) + tolls, []

    def search(own, alike):
        searched.extend(alike)
        return own.min(keepdims=True)

    known = costs[:, known_routes].min(axis=1, keepdims=True, initial=np.inf)
    least = cheapest.least_by_class(instance, costs, known, search)
    assert least[:, 0] == pytest.approx(costs.min(axis=1), rel=1e-13)
    assert len(searched) < len(classes) or len(known_routes) < 3
