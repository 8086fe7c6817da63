"""Generated routes, judged with no route set and by searches of the tests' own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from scipy import optimize, sparse

import pigou
from pigou.formulation.arrays import relative_gap
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.solvers.equilibrium.find import find_equilibrium
from pigou.solvers.equilibrium.generation import route_gap
from pigou.solvers.trials import route_growth

pytestmark = expecting(ON_FIXED_ROUTES)

WANTED = 1e-4


def case(shared, name, **changes):
    instance = pigou.load_instance(shared / "cases" / f"{name}.toml")
    return replace(instance, **{"routes": pigou.Generated(WANTED)} | changes)


def plain_gap(solution):
    """The route gap by its definition, on a network without centroids or parallel links."""
    instance, pairs, routes = solution.instance, solution.problem.pairs, solution.problem.listed
    network, saved, least = instance.network, 0.0, 0.0
    assert network.through.all()
    for own, paid, trips in zip(
        instance.classes, solution.payments, solution.pair_trips, strict=True
    ):
        costs = own.value_of_time * solution.times + paid
        graph = sparse.csr_array((costs, (network.tail, network.head)))
        anywhere = sparse.csgraph.dijkstra(graph)[pairs.origin, pairs.destination]
        in_set = [min(costs[[*route]].sum() for route in own) for own in routes.by_pair()]
        saved, least = saved + trips @ (in_set - anywhere), least + trips @ anywhere
    return saved / least


class EveryWalk:
    """Logit on every walk, which needs no routes: exp(−θ S) sums exp(−θ cost) over all walks.

    With A the matrix of link weights, the walks that end on reaching d solve z = A z + e_d.
    """

    def __init__(self, instance):
        self.network, self.classes = instance.network, instance.classes
        self.theta, self.beta = instance.choice.theta, instance.demand.beta
        self.table = np.zeros((len(self.network.nodes),) * 2)
        trips = instance.trips
        np.add.at(self.table, (trips.origin - 1, trips.destination - 1), trips.volume)

    def times(self, flows):
        return self.network.free_flow_time * (1 + 0.15 * (flows / self.network.capacity) ** 4)

    def load(self, flows, tolls):
        tail, head, nodes = self.network.tail, self.network.head, np.arange(len(self.table))
        loaded, surplus = np.zeros_like(flows), 0.0
        for own in self.classes:
            weight = np.exp(-self.theta * (own.value_of_time * self.times(flows) + tolls))
            links = np.zeros((len(nodes),) * 3)  # By destination, tail and head.
            links[:, tail, head] = weight
            links[nodes, nodes] = 0
            walks = np.linalg.inv(np.eye(len(nodes)) - links)
            z = walks[nodes, :, nodes]
            trips = own.share * self.table.T * z ** (self.beta / self.theta)
            reaching = np.einsum("do,don->dn", trips / z, walks)
            loaded += (reaching[:, tail] * links[:, tail, head] * z[:, head]).sum(axis=0)
            surplus += trips.sum() / self.beta
        return loaded, surplus

    def welfare(self, tolls, start):
        found = optimize.root(lambda flows: self.load(flows, tolls)[0] - flows, start, tol=1e-12)
        loaded, surplus = self.load(found.x, tolls)
        assert relative_gap(loaded, found.x) < 1e-9
        return surplus + tolls @ loaded


def test_the_tolls_of_sioux_falls_win_the_gain_of_logit_on_every_walk(shared):
    instance = case(shared, "sioux-falls", choice=pigou.Logit(5.0))
    best, judge = pigou.solve(instance, method="newton"), EveryWalk(instance)
    gain = judge.welfare(best.tolls, best.flows) - judge.welfare(
        0 * best.tolls, best.untolled.flows
    )
    assert 0.99 <= gain / 107_863.94 <= 1
    assert max(plain_gap(best), plain_gap(best.untolled)) <= WANTED


def test_travellers_drive_round_a_cordon_as_under_deterministic_choice(shared):
    instance = case(shared, "anaheim", choice=pigou.Logit(100.0))
    network = instance.network
    hops = sparse.csgraph.dijkstra(
        sparse.csr_array((np.ones(network.size), (network.tail, network.head))),
        directed=False,
        indices=np.flatnonzero(network.nodes == 300)[0],
    )
    inside = hops <= 4
    cordon = 2.0 * (inside[network.head] & ~inside[network.tail])
    found = pigou.solve(instance, tolls=cordon)
    sharp = pigou.solve(replace(instance, choice=pigou.Deterministic()), tolls=cordon)
    assert found.revenue == pytest.approx(sharp.revenue, rel=0.03)
    assert found.route_gap <= WANTED
    trapped = pigou.solve(replace(instance, routes=pigou.Efficient()), tolls=cordon)
    assert trapped.revenue > 1.2 * sharp.revenue
    assert "may be far off" in trapped.verdict


@pytest.fixture(scope="module")
def town():
    instance = pigou.load_instance("town-generated")
    return replace(instance, network=replace(instance.network, centroids=()))


@pytest.fixture(scope="module")
def barrier(town):
    """Steep tolls on the busiest links, which the optimum's routes cannot avoid."""
    flows = pigou.solve(town, tolls="none").flows
    return 4.0 * (flows >= np.sort(flows)[-12])


@pytest.mark.parametrize("pivot", [False, True])
def test_given_tolls_and_their_baseline_meet_the_gap_on_one_set(town, barrier, pivot):
    instance = replace(town, pivot=pivot)
    found = pigou.solve(instance, tolls=barrier)
    assert found.problem.route_count > pigou.prepare(instance).route_count
    assert found.untolled.problem.routes is found.problem.routes
    for own in (found, found.untolled):
        assert own.route_gap == pytest.approx(plain_gap(own), abs=1e-9)
        assert own.route_gap <= WANTED
    if pivot:
        assert relative_gap(found.untolled.pair_trips, found.problem.pairs.trips) < 1e-7


def test_verify_and_second_best_meet_the_gap_on_one_set(town, barrier):
    links = town.network.link_ids[barrier > 0]
    judged = pigou.verify(town, barrier, tollable=links, method="newton")
    answers = judged.given, judged.optimum, judged.optimum.untolled
    assert len({id(own.problem.routes) for own in answers}) == 1
    assert max(map(plain_gap, answers)) <= WANTED


def test_a_run_meets_the_gap_in_every_trial(town):
    crowded = replace(town, trips=replace(town.trips, volume=1.6 * town.trips.volume))
    result = pigou.run(crowded, "msa", phi=0, max_trials=2, method="newton")
    reference, last = result.reference, result.paths[0].last
    assert reference.problem.route_count > pigou.prepare(crowded).route_count
    assert last.problem.routes is reference.problem.routes
    first = pigou.solve(
        reference.problem, tolls=crowded.marginal_tolls(reference.untolled.class_flows)
    )
    assert first.problem.routes is reference.problem.routes
    assert max(map(plain_gap, (reference, reference.untolled, first, last))) <= WANTED


def test_a_run_says_so_if_its_trials_still_lack_routes(town, monkeypatch):
    monkeypatch.setattr(route_growth, "MAX_RUNS", 1)
    crowded = replace(town, trips=replace(town.trips, volume=1.6 * town.trips.volume))
    with pytest.warns(pigou.PigouWarning, match="trials still leave a route gap"):
        pigou.run(crowded, "msa", phi=0, max_trials=2, method="newton")


def test_every_verdict_on_a_set_with_a_wide_gap_gives_the_remedy(town):
    narrow = replace(town, routes=pigou.Shortest(1))
    best = pigou.solve(narrow, method="newton")
    assert best.summary()["route_gap"] == pytest.approx(plain_gap(best))
    results = (
        best,
        pigou.verify(narrow, "none", method="newton"),
        pigou.run(narrow, "msa", max_trials=1, method="newton"),
        pigou.compare(narrow, ["newton"]),
    )
    for result in results:
        assert "may be far off" in result.verdict
        assert 'routes.kind = "generated"' in result.verdict


def test_ipopt_and_newton_solve_the_same_set(town):
    by_ipopt, by_newton = (pigou.solve(town, method=name) for name in ("eq15", "newton"))
    assert by_ipopt.problem.listed.by_pair() == by_newton.problem.listed.by_pair()
    assert relative_gap(by_ipopt.tolls, by_newton.tolls) < 1e-6


def test_progress_names_the_stage_and_the_gap(town, caplog):
    with caplog.at_level("INFO", "pigou"):
        pigou.solve(town, method="newton")
    assert any(
        line.startswith("Generating routes, round 2") and "Newton step" in line and "gap" in line
        for line in caplog.messages
    )


def overloaded(town, **changes):
    return replace(town, trips=replace(town.trips, volume=20 * town.trips.volume), **changes)


@pytest.mark.parametrize("pivot", [False, True])
def test_a_solve_that_stalls_on_an_overloaded_network_names_that_cause(town, pivot, monkeypatch):
    monkeypatch.setattr("pigou.solvers.equilibrium.newton.MAX_STEPS", 1)
    town = replace(town, routes=pigou.Shortest(2))
    with pytest.raises(pigou.SolverError, match=r"overloaded.*link \d+.*practical capacity"):
        pigou.solve(overloaded(town, pivot=pivot))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_pivoted_demand_may_overflow_at_a_start_and_on_a_cheaper_route(town):
    problem = pigou.prepare(overloaded(town, pivot=True, routes=pigou.Shortest(1)))
    empty = np.zeros_like(problem.pivot_flows)
    found = find_equilibrium(problem, GivenTolls(problem.instance), empty, 1e-8)
    assert relative_gap(found.flows, problem.pivot_flows) < 1e-7
    gap = route_gap(problem, found.link_costs, found.loading.costs)
    assert 1 < gap.gap <= gap.with_new_trips < np.inf
