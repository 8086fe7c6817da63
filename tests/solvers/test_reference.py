"""Real networks, against reference values."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import ON_FIXED_ROUTES, expecting

import pigou
from pigou.formulation.arrays import relative_gap
from pigou.testing import assert_matches, assert_optimal

pytestmark = expecting(ON_FIXED_ROUTES)

NODE_10 = [25, 26, 27, 28, 29, 30, 32, 43, 48, 51]


@pytest.fixture(scope="module")
def case(shared):
    return lambda name, **keys: pigou.load_instance(shared / "cases" / f"{name}.toml", keys)


@pytest.fixture(scope="module")
def sioux_falls(case):
    return case("sioux-falls")


def with_values(instance, *values):
    classes = zip(instance.classes, values, strict=True)
    return replace(instance, classes=[replace(c, value_of_time=v) for c, v in classes])


def wardrop(instance):
    one = [pigou.UserClass("all", 1.0)]
    return replace(
        instance, classes=one, demand=pigou.Fixed(), choice=pigou.Deterministic(), routes=None
    )


@pytest.mark.parametrize("row", range(10))
@expecting("A typical trip takes", "expected cost S < 0", "have no route")
def test_totals(shared, case, row):
    table = pd.read_csv(shared / "reference" / "totals.csv")
    assert len(table) == 10
    name, theta, *_ = expected = table.iloc[row]
    instance = case(name, **{"choice.theta": float(theta)})
    summary = pigou.solve(instance, method="newton").summary()
    assert summary["status"] == "optimal"
    assert summary["residual"] <= 1e-8
    for key in table.columns[2:]:
        assert summary[key] == pytest.approx(expected[key], rel=1e-7), key


@pytest.mark.parametrize(
    ("name", "method"),
    [("sioux-falls", m) for m in ("eq15", "welfare", "newton")]
    + [("anaheim", m) for m in ("eq15", "newton")],
)
@expecting("expected cost S < 0")
def test_links(shared, case, name, method):
    solution = pigou.solve(case(name), method=method)
    assert not solution.notes
    assert_optimal(solution)
    assert_matches(solution, shared / "reference" / f"{name}-links.csv")


def test_the_certificate_of_sioux_falls(sioux_falls):
    with pytest.warns(pigou.PigouWarning, match="The route gap is 11.6%"):
        solution = pigou.solve(sioux_falls, method="newton")
    assert solution.outside_share == pytest.approx(0.27, abs=0.005)
    assert solution.problem.route_count == 1994
    assert solution.curvature == pytest.approx(0.975, abs=5e-4)
    assert solution.certificate.proven_global
    assert solution.ceiling == pytest.approx(solution.welfare, rel=1e-9)


@expecting("expected cost S < 0")
def test_equation_15_as_printed_is_far_off(sioux_falls):
    instance = replace(sioux_falls, routes=pigou.Shortest(3))
    printed, right = (pigou.solve(instance, method=m) for m in ("eq15-printed", "newton"))
    assert relative_gap(printed.flows, right.flows) == pytest.approx(0.97, abs=0.01)


@pytest.mark.parametrize("method", ["mpec", "newton"])
def test_tolls_at_node_10(sioux_falls, method):
    solution = pigou.solve(sioux_falls, method=method, tollable=NODE_10)
    assert solution.welfare_gain >= 31_027.05
    expected = [0, 0, 0.702, 0.491, 4.249, 1.084, 1.074, 1.126, 2.585, 1.825]
    assert solution.tolls[np.subtract(NODE_10, 1)] == pytest.approx(expected, abs=1e-3)


def test_first_best_tolls_at_node_10_alone_lose(sioux_falls):
    tolls = pigou.solve(sioux_falls, method="newton").links().set_index("link")["toll"][NODE_10]
    result = pigou.verify(sioux_falls, tolls, method="newton")
    assert not result.passed
    assert result.given.welfare_gain == pytest.approx(-3706.13, abs=0.01)
    assert "worse than no tolls, by 3,706.13" in result.verdict


@pytest.mark.parametrize(
    ("theta", "fixed", "values"),
    [
        (0.01, 1, (0.15, 0.25)),
        (50, None, (0.15, 0.25)),
        (100, None, (0.15, 0.25)),
        (1, 2, (0.15, 0.25)),
        (100, 2, (0.15, 0.25)),
        (100, None, (0.1, 0.8)),
        (20, 2, (0.05, 2.0)),
    ],
)
@pytest.mark.parametrize("kernel", [False, True])
@expecting("The network is overloaded")
def test_newton_gets_through_hard_regimes(sioux_falls, theta, fixed, values, kernel, monkeypatch):
    if kernel:
        monkeypatch.setattr("pigou.solvers.loading.loaders.FEW_ROUTES", 0)
    instance = replace(with_values(sioux_falls, *values), choice=pigou.Logit(theta))
    if fixed:
        instance = replace(instance, demand=pigou.Fixed(), trips=instance.trips.scaled(fixed))
    solution = pigou.solve(instance, method="newton")
    monkeypatch.undo()
    assert_optimal(solution)
    assert solution.welfare_gain > 0


def test_widely_spread_values_of_time(sioux_falls):
    spread = with_values(sioux_falls, 0.1, 0.8)
    solution = pigou.solve(replace(spread, choice=pigou.Logit(5)), method="newton")
    assert solution.welfare == pytest.approx(10_650_592.66, abs=0.01)

    optima = pigou.multistart(replace(spread, choice=pigou.Logit(20)), 8)
    assert len(optima) >= 3
    assert all(s.curvature > 0 and s.ceiling >= optima[0].welfare >= s.welfare for s in optima)


def test_deterministic_sioux_falls(shared, sioux_falls):
    solution = pigou.solve(wardrop(sioux_falls))
    assert solution.certificate.proven_global
    assert solution.total_time == pytest.approx(7_194_256.053, abs=1e-3)
    assert solution.untolled.total_time == pytest.approx(7_480_225.345, abs=1e-3)
    best_known = np.loadtxt(shared / "networks/SiouxFalls/SiouxFalls_flow.tntp", skiprows=1)[:, 2]
    assert relative_gap(solution.untolled.flows, best_known) < 1e-8


def test_deterministic_anaheim(shared, case):
    best_known = np.loadtxt(shared / "networks/Anaheim/Anaheim_flow.tntp", skiprows=1)[:, 2]
    assert (
        relative_gap(pigou.solve(wardrop(case("anaheim")), tolls="none").flows, best_known) < 1e-5
    )
