"""Every variant by every method: they agree, and their derivatives match finite differences."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import ON_FIXED_ROUTES, expecting
from variants import SEPARABLE, STOCHASTIC, variant

import pigou
from pigou.formulation.arrays import relative_gap
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.solvers.certificate.ceiling import ceiling_at
from pigou.solvers.loading.loaders import loader_for
from pigou.testing import assert_matches, assert_optimal

pytestmark = expecting("The network is overloaded", ON_FIXED_ROUTES)

every_variant = pytest.mark.parametrize("name", STOCHASTIC)


@cache
def optimum(name):
    return pigou.solve(variant(name), method="newton", residual=1e-11)


def some_tolls(name):
    tolls = optimum(name).tolls
    return np.random.default_rng(1).uniform(0, 2, len(tolls)) * (tolls + 0.05)


def alone(instance, method, **asked):
    """A formulation's own answer, which no other method has started or finished."""
    solution = pigou.solve(instance, method=method, strict=True, **asked)
    assert [(step.method, step.role) for step in solution.steps] == [(method, "solve")]
    return solution


def central(function, step=1e-5):
    return (function(step) - function(-step)) / (2 * step)


@every_variant
@pytest.mark.parametrize("method", ["eq15", "welfare"])
def test_formulations_of_the_optimum_agree_with_newton(name, method):
    solution = alone(optimum(name).problem, method)
    assert_optimal(solution)
    assert_matches(solution, optimum(name))
    assert solution.welfare_gain > 0


@pytest.mark.parametrize("name", SEPARABLE)
@pytest.mark.parametrize("method", ["eq11", "fisk"])
@pytest.mark.parametrize("by_class", [False, True])
def test_formulations_of_the_equilibrium_agree_with_newton(name, method, by_class):
    problem, tolls = optimum(name).problem, some_tolls(name)
    if by_class:
        tolls = np.random.default_rng(1).uniform(0, 2, optimum(name).class_flows.shape) * tolls
    solution = alone(problem, method, tolls=tolls)
    assert solution.status == "equilibrium"
    assert_matches(solution, pigou.solve(problem, method="newton", tolls=tolls))
    assert solution.welfare < optimum(name).welfare
    if problem.instance.supply.separable:
        # The judge sees only the answer at hand, so it is the optimum that can show this wrong.
        elsewhere = ceiling_at(solution.equilibrium().priced(MarginalCost(problem.instance)))
        assert optimum(name).welfare <= elsewhere.welfare < np.inf


@every_variant
def test_mpec_agrees_with_the_adjoint_method(name):
    best = optimum(name)
    links = np.unique(best.instance.network.link_ids[np.argsort(-best.tolls)[:3]])
    by_ipopt = alone(best.problem, "mpec", tollable=links)
    assert_matches(by_ipopt, alone(best.problem, "newton", tollable=links))
    assert 0 < by_ipopt.welfare_gain < best.welfare_gain


@every_variant
@pytest.mark.parametrize("method", ["eq15", "welfare"])
def test_the_objective_ends_at_the_welfare(name, method):
    model = pigou.build_model(optimum(name).problem, method, start=optimum(name))
    pigou.solve_model(model)
    assert model.objective() == pytest.approx(optimum(name).welfare, rel=1e-8)


@every_variant
def test_derivatives_of_the_loading_and_the_prices(name):
    best, random = optimum(name), np.random.default_rng(2)
    loader, flows = loader_for(best.problem), best.arc_flows + 1
    costs = best.instance.link_costs(best.arc_times, best.arc_tolls)
    change = random.standard_normal(costs.shape)
    loading = loader.load(costs)
    numeric = central(lambda h: loader.load(costs + h * change).flows)
    assert relative_gap(loader.derivative(loading, change), numeric) < 1e-6
    numeric = central(lambda h: loader.load(costs + h * change).surplus.sum())
    assert -np.vdot(loading.flows, change) == pytest.approx(numeric, rel=1e-5)

    for tolls in (None, best.tolls):
        pricing = pigou.Task(best.problem, tolls).pricing
        numeric = central(lambda h, s=pricing: s.prices(flows + h * change), 1e-3)
        assert relative_gap(pricing.linearised(flows)(change), numeric) < 1e-6
        numeric = central(lambda h, s=pricing: s.road_cost(flows + h * change), 1e-3)
        paid = pricing.paid(pricing.prices(flows), change)
        assert (paid == pytest.approx(numeric, rel=1e-6)) == pricing.has_potential


@every_variant
def test_the_curvature_is_the_least_eigenvalue_of_the_jacobian(name):
    """Here the Jacobian is in the class flows, dense, and by finite differences.

    The Jacobian in (x, y) has the same eigenvalues, and 1.
    """
    best = optimum(name)
    loader, task = loader_for(best.problem), pigou.Task(best.problem)
    flows = best.arc_flows

    def excess(flows):
        return (flows - loader.load(task.costs_at(flows)).flows).ravel()

    units = np.eye(flows.size).reshape(-1, *flows.shape)
    columns = [
        (excess(flows + 1e-4 * unit) - excess(np.maximum(flows - 1e-4 * unit, 0)))
        / (1e-4 + min(1e-4, np.vdot(flows, unit)))
        for unit in units
    ]
    eigenvalues = np.linalg.eigvals(np.array(columns))
    assert best.curvature == pytest.approx(min(eigenvalues.real.min(), 1), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_eq15_and_welfare_agree_on_random_networks(seed):
    instance = pigou.random_instance(seed, classes=1 + seed % 3)
    assert_matches(alone(instance, "eq15"), alone(instance, "welfare"))


@pytest.mark.parametrize("name", pigou.bundled_names())
def test_the_formulations_agree_on_bundled_instances(name):
    best = alone(name, "eq15")
    assert_matches(alone(best.problem, "welfare"), best)
    for method in ("eq11", "fisk"):
        assert_matches(alone(best.problem, method, tolls=best.tolls), best)


@pytest.mark.parametrize(
    "name",
    [
        "the paper's",
        "fixed demand",
        "linear demand",
        "pivot",
        "own trips",
        "shifts",
        "much at once",
    ],
)
def test_deterministic_choice_is_the_limit_of_logit(name):
    instance = replace(variant(name), routes=pigou.AllRoutes())
    sharp = replace(instance, choice=pigou.Logit(3000.0))
    listed = replace(instance, choice=pigou.Deterministic())
    generated = replace(listed, routes=None)
    tolls = some_tolls(name)
    flows = pigou.solve(listed, tolls=tolls).flows
    assert relative_gap(pigou.solve(generated, tolls=tolls).flows, flows) < 1e-6
    assert relative_gap(pigou.solve(sharp, tolls=tolls).flows, flows) < 2e-3


def test_a_social_value_of_time_has_a_fixed_point_and_no_verdict():
    instance = variant("social value of time")
    solution = pigou.solve(instance)
    assert (solution.status, solution.method) == ("stationary", "newton")
    assert solution.curvature is solution.ceiling is None
    values = np.array([0.4, instance.classes[1].value_of_time])
    slope = instance.network.delay.slope(solution.flows)
    assert solution.tolls == pytest.approx(values @ solution.class_flows * slope)
    assert_matches(solution, pigou.solve(instance, method="fisk", tolls=solution.tolls))
