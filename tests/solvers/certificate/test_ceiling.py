"""The ceiling is a true bound, and it closes where it should."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from parallel_links import express_lane
from scipy.special import kl_div
from variants import SEPARABLE, variant

import pigou
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.solvers.certificate import ceiling
from pigou.solvers.certificate.link_profit import ProfitGrid, free_profit
from pigou.solvers.certificate.link_weights import Budget, bargained_weights
from pigou.solvers.certificate.route_loads import avoidable, heaviest_through
from pigou.solvers.equilibrium.find import equilibrium_at

DELAYS = [
    lambda time, capacity: pigou.BPR(time, capacity, 1.0, 1.0),
    lambda time, capacity: pigou.BPR(time, capacity, 0.5, 4.0),
    pigou.Conical,
    lambda time, capacity: pigou.Akcelik(time, 100 * capacity, j=2.0, period=20.0),
]
CURVES = [
    pigou.Fixed(),
    pigou.Exponential(0.05),
    pigou.Exponential(1.0),
    pigou.Linear(0.02),
    pigou.LogitShare(0.5, outside_cost=10.0),
]
CHOICES = [
    pigou.Logit,
    pigou.PathSizeLogit,
    lambda theta: pigou.PairedCombinatorialLogit(theta, max_similarity=0.3),
    lambda theta: pigou.Probit(theta, variance=1.0, draws=8, smoothing=1.0),
]


def ceiling_at(problem, flows):
    marginal = equilibrium_at(problem, MarginalCost(problem.instance), flows)
    return ceiling.ceiling_at(marginal).welfare


def is_proven(solution):
    return solution.summary()["proven"]


def sortable(seed):
    """A shared road into twin links, with classes so unlike that sorting them may pay."""
    random = np.random.default_rng(seed)
    delay = DELAYS[seed % 4](np.array([0.3, 1, 1]), np.array([2.0, 1, 1]))
    trips = pigou.Trips([0, 1], [2, 2], delay.capacity[1] * random.uniform(0.7, 1.5, 2))
    shares = random.dirichlet([3, 3, 3])
    values, thetas = [0.5, random.uniform(1, 3), 5], [None, None, random.uniform(0.2, 2)]
    classes = [
        pigou.UserClass(str(m), values[m], shares[m], random.choice([1, 1, 2]), theta=thetas[m])
        for m in range(3)
    ]
    classes[1] = replace(classes[1], banned=[3] * (seed % 7 < 2))
    external = random.uniform(0, 2, 3) * (seed % 2)
    return pigou.Instance(
        pigou.Network([0, 1, 1], [1, 2, 2], delay, external_cost=external, length=np.ones(3)),
        classes,
        trips,
        CURVES[seed % 5],
        CHOICES[seed // 4 % 4](random.lognormal(-0.3, 0.7)),
        pivot=seed % 3 == 0,
    )


@pytest.mark.parametrize("seed", range(15))
@expecting("expected cost S < 0")
def test_no_start_and_no_tolls_beat_any_ceiling(seed):
    found = pigou.multistart(sortable(seed), 3)
    problem, random = found[0].problem, np.random.default_rng(seed)
    for spread in (0.01, 0.1, 1.0):
        tolls = found[0].tolls * random.lognormal(0, spread, 3)
        found.append(pigou.solve(problem, tolls=tolls))
    # The twins' mean flows lie near the saddle, if there is one, where a false proof would show.
    allowed = ~problem.instance.closed
    places = [f * allowed for s in found for f in (s.class_flows, s.class_flows[:, [0, 2, 1]])]
    places.append((places[0] + places[1]) / 2)
    lowest = min(ceiling_at(problem, flows) for flows in places)
    assert max(s.welfare for s in found) <= lowest + 1e-8 * found[0].revenue


@pytest.mark.parametrize("seed", range(12))
def test_twin_links_are_proven_up_to_near_their_saddle_and_not_at_it(seed):
    random = np.random.default_rng(seed)
    delay = DELAYS[seed % 3](np.ones(2), np.ones(2))
    pce, theta = random.choice([1, 2], 2), random.uniform(0.5, 2, 2)

    def even_split(scale):
        classes = [
            pigou.UserClass(str(m), value * pce[m], 0.5, pce[m], theta=scale * theta[m])
            for m, value in enumerate([1, 1.5])
        ]
        trips = pigou.Trips([1], [2], [2])
        instance = pigou.Instance(pigou.Network([1, 1], [2, 2], delay), classes, trips, CURVES[0])
        return pigou.certify(instance, np.full((2, 2), 0.5))

    low, high = 1e-2, 1e4
    for _ in range(10):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if even_split(middle).curvature > 0 else (low, middle)
    assert not is_proven(even_split(high))
    assert is_proven(even_split(0.7 * low))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("ratio", [1.25, 3])
def test_a_links_bound_is_above_a_search_over_its_class_flows(seed, ratio):
    random = np.random.default_rng(seed)
    delay = DELAYS[seed % 4](np.array([1.0]), np.array([1.0]))
    value, pce = np.array([1, random.uniform(2, 8)]), random.choice([1.0, 2.0], 2)
    classes = [pigou.UserClass(str(m), value[m], 0.5, pce[m]) for m in range(2)]
    instance = pigou.Instance(pigou.Network([1], [2], delay), classes)
    flows = delay.capacity * random.uniform(0.1, 0.7, (2, 1))
    loaded = flows * random.lognormal(0, 0.1 * (seed % 2), (2, 1))
    sensitivity, toll = random.uniform(0.5, 2, 2), instance.marginal_tolls(flows)
    weight = toll * 10 ** random.uniform(-3, -1)

    steps = np.linspace(0, 2, 400) ** 3
    tried = flows * np.array(np.meshgrid(steps, steps)).reshape(2, -1)
    saved = instance.link_times(flows) - delay.time(pce @ tried)
    resistance = (weight / sensitivity) @ kl_div(tried, loaded)
    best = (toll * (pce @ (tried - flows)) + value @ tried * saved - resistance).max()
    bound = ProfitGrid(instance, flows, loaded, sensitivity, ratio).bound(weight)[0]
    assert best <= bound
    if ratio < 2:
        assert bound <= 1.1 * max(best, 0) + 1e-4 * toll[0] * (pce @ flows)[0]


@pytest.mark.parametrize("curve", CURVES[1:], ids=repr)
def test_a_demand_curve_resists_as_much_as_it_claims(curve):
    for cost in np.array([[-3.0], [0.0], [8.0], [45.0]]):
        here, there = curve.share(cost), curve.share(np.linspace(-15, 49.9, 500))
        loss = curve.benefit(here) + cost * (there - here) - curve.benefit(there)
        assert (loss >= kl_div(there, here) / curve.sensitivity(cost) * (1 - 1e-9) - 1e-14).all()


def test_a_changed_curve_does_not_inherit_its_parents_claim():
    @dataclass(frozen=True)
    class Steeper(pigou.Exponential):
        def share(self, cost):
            return super().share(2 * cost)

    assert Steeper().sensitivity(np.zeros(1)) == np.inf


@pytest.mark.parametrize("name", SEPARABLE)
@expecting("The network is overloaded", ON_FIXED_ROUTES)
def test_every_variant_is_proven_unless_a_pair_is_priced_off(name):
    solution = pigou.solve(variant(name), method="newton")
    assert is_proven(solution) == (name != "linear demand")


def test_linear_demand_is_proven_while_every_pair_travels():
    instance = replace(variant("the paper's"), demand=pigou.Linear(0.05))
    assert is_proven(pigou.solve(instance, method="newton"))


@pytest.mark.parametrize("theta", [0.5, 1, 1.35, 1.652, 1.7, 2, 5, 50])
def test_the_even_split_of_two_links_is_proven_only_while_it_is_best(theta):
    problem = pigou.prepare(pigou.load_instance("two-link", {"choice.theta": theta}))
    even = pigou.certify(problem, np.full((2, 2), 0.5))
    assert is_proven(even) == (theta < 1.651)
    best = pigou.solve(problem, method="newton")
    assert ceiling_at(problem, even.class_flows) >= best.welfare - 1e-12


@pytest.mark.parametrize(
    ("case", "theta", "most"), [("sioux-falls", 1, 0), ("sioux-falls", 5, 0.01), ("anaheim", 20, 0)]
)
@expecting(ON_FIXED_ROUTES)
def test_the_room_on_real_networks(shared, case, theta, most):
    instance = pigou.load_instance(shared / "cases" / f"{case}.toml", {"choice.theta": theta})
    best = pigou.solve(instance, method="newton")
    assert is_proven(best) == (most == 0)
    left = ceiling_at(best.problem, best.class_flows) - best.welfare
    assert left <= (most or 1e-6) * best.welfare_gain


@pytest.mark.parametrize("name", ["town", "town-generated"])
def test_the_first_run_is_proven(name):
    assert "these are the best possible tolls" in pigou.solve(name, method="newton").verdict


def test_lanes_that_are_kept_for_one_class_each_leave_nothing_to_sort():
    hurried, patient = (lane := express_lane()).classes
    classes = [replace(hurried, banned=[1]), replace(patient, banned=[2])]
    flows = np.array([[0, 1200.0], [4800, 0]])
    assert free_profit(replace(lane, classes=classes), flows) == pytest.approx([0, 0], abs=1e-8)
    assert free_profit(lane, flows).min() > 100


@pytest.mark.parametrize(
    "rule", [pigou.Efficient(), pigou.Generated(), pigou.Shortest(3)], ids=repr
)
def test_the_heaviest_route_through_each_link_on_bushes_trees_and_lists(rule):
    routes = pigou.prepare(replace(pigou.load_instance("town"), routes=rule)).routes
    weights, expected = np.random.default_rng(0).random(108), np.zeros(108)
    for route in map(list, chain.from_iterable(routes.listed().by_pair())):
        expected[route] = np.maximum(expected[route], weights[route].sum())
    assert heaviest_through(routes, weights) == pytest.approx(expected)


def test_no_route_is_given_more_resistance_than_it_has(town):
    routes, random = town.problem.routes, np.random.default_rng(0)
    needed, profit = random.lognormal(0, 1, (2, 108))
    weights = bargained_weights(Budget(routes, avoidable(routes), 0.5), needed, profit, 9 * needed)
    for own in town.problem.listed.by_pair():
        shared = list(set.intersection(*map(set, own)))
        heaviest = max(weights[list(route)].sum() for route in own)
        assert max(heaviest / 2, heaviest - weights[shared].sum()) <= 1 + 1e-12
