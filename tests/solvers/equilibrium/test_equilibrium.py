"""The derivatives of every kind of equilibrium, against finite differences and each other."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from variants import STOCHASTIC, variant

import pigou
from pigou.formulation.arrays import relative_gap
from pigou.formulation.pricing.objective import REVENUE, WELFARE
from pigou.formulation.pricing.pricing import GivenTolls, MarginalCost
from pigou.solvers.equilibrium.find import find_equilibrium

every_variant = pytest.mark.parametrize("name", [*STOCHASTIC, "deterministic, one class"])
EXACT = 1e-13


@cache
def tolled(name):
    """Under tolls that differ by class."""
    problem = pigou.prepare(variant(name))
    tolls = np.random.default_rng(1).uniform(0, 0.5, problem.instance.running_cost.shape)
    return find_equilibrium(problem, GivenTolls(problem.instance, tolls), None, EXACT).within(1e-10)


def around(there, change, step=1e-4):
    return (
        there.under(GivenTolls(there.instance, there.tolls + h * change), EXACT)
        for h in (step, -step)
    )


def random_like(*arrays):
    random = np.random.default_rng(2)
    return [random.standard_normal(array.shape) for array in arrays]


@every_variant
def test_a_change_in_tolls(name):
    there = tolled(name)
    (change,) = random_like(there.flows)
    up, down = around(there, change)
    flows, costs = there.forward(change)
    assert relative_gap(flows, (up.flows - down.flows) / 2e-4) < 1e-5
    assert relative_gap(costs, (up.loading.costs - down.loading.costs) / 2e-4) < 1e-5
    for objective in (WELFARE, REVENUE):
        rise = getattr(up, objective.name) - getattr(down, objective.name)
        assert np.vdot(there.gradient(objective), change) == pytest.approx(rise / 2e-4, rel=1e-4)


@pytest.mark.parametrize("name", ["the paper's", "probit", "deterministic, one class"])
@pytest.mark.parametrize("pricing", [GivenTolls, MarginalCost])
def test_a_change_in_trips(name, pricing):
    problem = tolled(name).problem
    (part,) = random_like(problem.pairs.trips)

    def with_more(h):
        more = replace(problem.pairs, trips=problem.pairs.trips * (1 + h * part))
        return find_equilibrium(
            replace(problem, pairs=more), pricing(problem.instance), None, EXACT
        )

    there = with_more(0)
    flows, _ = there.forward(0 * there.flows, part * there.loading.trips)
    assert relative_gap(flows, (with_more(1e-4).flows - with_more(-1e-4).flows) / 2e-4) < 1e-5


@every_variant
@pytest.mark.parametrize("optimal", [False, True])
def test_the_adjoint_is_the_transpose(name, optimal):
    there = tolled(name)
    there = there.under(MarginalCost(there.instance), 1e-10) if optimal else there
    costs, trips, on_flows, on_costs = random_like(*[there.flows, there.loading.trips] * 2)
    ahead = sum(map(np.vdot, there.forward(costs, trips), (on_flows, on_costs)))
    back = sum(map(np.vdot, there.adjoint(on_flows, on_costs), (costs, trips)))
    assert ahead == pytest.approx(back, rel=1e-6)


@every_variant
def test_skims_and_spread_account_for_the_flows(name):
    there = tolled(name)
    (values,) = random_like(there.flows)
    assert relative_gap(there.spread(there.loading.trips), there.flows) < 1e-8
    total = np.vdot(there.skims(values), there.loading.trips)
    assert total == pytest.approx(np.vdot(values, there.flows), rel=1e-8)


def test_bushes_give_the_skims_of_listed_routes(monkeypatch):
    listed = pigou.solve("town", tolls="none").equilibrium()
    monkeypatch.setattr("pigou.solvers.loading.loaders.FEW_ROUTES", 0)
    bushes = pigou.solve("town", tolls="none").equilibrium()
    assert type(bushes.loader) is not type(listed.loader)
    assert bushes.skims(listed.link_costs) == pytest.approx(listed.skims(listed.link_costs))


def test_a_derivative_that_is_not_found_is_refused(monkeypatch):
    there = tolled.__wrapped__("the paper's")  # The cached one remembers its derivatives.
    monkeypatch.setattr("pigou.solvers.equilibrium.krylov.gmres", lambda _, right, __: 0 * right)
    with pytest.raises(pigou.SolverError, match="derivative of the equilibrium"):
        there.gradient(WELFARE)


def test_a_link_that_is_closed_by_a_vast_time_does_not_lead_newton_astray():
    def steps(minutes):
        delay = pigou.BPR([4, 7, 2, 6, 3, minutes], [300, 400, 200, 300, 300, 400])
        network = pigou.Network([1, 1, 2, 2, 3, 1], [2, 3, 3, 4, 4, 4], delay)
        classes = [pigou.UserClass("low", 0.2, 0.8), pigou.UserClass("high", 0.7, 0.2)]
        instance = pigou.Instance(network, classes, pigou.Trips([1], [4], [1200]))
        pricing = MarginalCost(instance)
        found = find_equilibrium(pigou.prepare(instance), pricing, None, 1e-6).within(1e-6)
        return found.iterations, found.loadings

    assert steps(99_999) == steps(999)
