"""A proof is claimed only where its argument holds, and never for a poorer optimum."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from parallel_links import COMPLICATIONS, direct_search, parallel, random_case

import pigou
from pigou.formulation.pricing.pricing import MarginalCost
from pigou.solvers.certificate.ceiling import ceiling_at
from pigou.solvers.equilibrium.find import equilibrium_at


@pytest.mark.parametrize(("theta", "proven"), [(0.01, True), (30, False)])
@pytest.mark.parametrize("complicated", COMPLICATIONS)
def test_it_holds_with_external_costs_bans_and_another_today(complicated, theta, proven):
    instance = replace(random_case(1), choice=pigou.Logit(theta), routes=pigou.AllRoutes())
    found = pigou.solve(complicated(instance, np.random.default_rng(0)), method="newton")
    best, rounding = direct_search(found.problem, 4), 1e-6 * found.revenue
    assert found.certificate.proven_global == proven == (found.ceiling < best + rounding)
    for flows in (found.class_flows, found.untolled.class_flows * ~found.instance.closed):
        assert (
            best
            <= ceiling_at(
                equilibrium_at(found.problem, MarginalCost(found.instance), flows)
            ).welfare
            + rounding
        )


@pytest.mark.parametrize("tollable", [None, pigou.Tollable([1])])
def test_none_is_claimed_where_links_interact(tollable):
    instance = pigou.load_instance("two-link")
    network = replace(instance.network, interactions=[(1, 2, 0.3)])
    found = pigou.solve(replace(instance, network=network), method="newton", tollable=tollable)
    assert (found.status, found.ceiling, found.certificate.proven_global) == (
        "optimal",
        None,
        False,
    )
    assert tollable or "links interact, so no ceiling" in found.verdict
    assert "no ceiling" in pigou.verify(found.problem, found.tolls, tollable=tollable).verdict


def test_none_is_claimed_for_a_delay_that_levels_off():
    """It pays to fill one link past the point where its delay stops growing."""

    @dataclass(frozen=True, eq=False)
    class Capped(pigou.Delay):
        def time(self, x):
            return self.free_flow_time * (1 + np.where(x.real < 3, x, 3) ** 2)

        def slope(self, x):
            return self.free_flow_time * 2 * x * (x.real < 3)

        def integral(self, x):
            return self.free_flow_time * np.where(x.real < 3, x + x**3 / 3, 10 * x - 18)

    instance = parallel(Capped([1, 1], 1), [pigou.UserClass("all", 1)], 5.8)
    instance = replace(instance, choice=pigou.Logit(2.0))
    even = pigou.certify(instance, [2.9, 2.9])
    assert pigou.solve(instance, tolls=[0, 7]).welfare > even.welfare + 5
    assert (even.ceiling, even.certificate.proven_global) == (None, False)
    assert "not convex in its flow, so no ceiling" in even.verdict


@pytest.mark.parametrize("theta", [0.01, 100])
@pytest.mark.parametrize("beta", [0.6, 0.9, 2])
def test_classes_can_be_sorted_by_who_stays_home(beta, theta):
    """On one link, today's toll of 6 meets eq. 14. The Hessian of −W there is
    [[2 + 1 / β, 6], [6, 10 + 1 / β]], so from β = 0.826 it is a saddle, whatever θ is."""
    instance = replace(
        parallel(pigou.BPR([1], 1, 1, 1), pigou.load_instance("two-link").classes, 2),
        choice=pigou.Logit(theta),
        demand=pigou.Exponential(beta),
        today=pigou.Today([6]),
    )
    today = pigou.certify(instance, [[1], [1]], [6])
    best = direct_search(today.problem, 3)
    assert today.certificate.proven_global == (best < today.welfare + 1e-6) == (beta < 0.826)
    assert best <= today.ceiling + 1e-9


@pytest.mark.parametrize(("elsewhere", "error"), [(100, 0), (10, 1e-3)])
def test_much_traffic_elsewhere_does_not_hide_a_poorer_optimum(elsewhere, error):
    """Nor does the room that is allowed to rounded figures."""
    twins = pigou.load_instance("two-link", {"choice.theta": 2})
    network = pigou.Network([1, 1, 3], [2, 2, 4], pigou.BPR([1, 1.01, 1], 1, 1, 1))
    instance = replace(twins, network=network, trips=pigou.Trips([1, 3], [2, 4], [2, elsewhere]))
    best = pigou.solve(instance, method="newton")
    poorer = pigou.solve(instance, method="newton", start=best.class_flows[:, [1, 0, 2]])
    assert 0 < best.welfare - poorer.welfare < 1e-4 * best.revenue
    flows = poorer.class_flows * [1, 1, 1 + error]
    judged = pigou.certify(instance, flows, residual=2 * error or 1e-8)
    assert (judged.status, judged.certificate.proven_global) == ("optimal", False)


def test_the_most_revenue_is_not_proven_by_a_ceiling_on_welfare():
    toll = pigou.Charge("both", links="all", upper=3)
    found = pigou.solve("two-link", scheme=pigou.Scheme([toll], objective="revenue"))
    assert found.ceiling == pytest.approx(found.welfare)
    assert (found.status, found.certificate.proven_global) == ("optimal", False)
