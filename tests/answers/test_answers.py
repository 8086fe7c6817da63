"""The bundled instances, against stored answers. README.md says how each is known."""

from dataclasses import replace
from pathlib import Path

import pytest
from answers import oracle
from helpers import ON_FIXED_ROUTES, expecting

import pigou
from pigou.testing import assert_matches, assert_optimal

pytestmark = expecting(ON_FIXED_ROUTES)

HERE = Path(__file__).parent


def as_in_the_paper(name):
    return pigou.load_instance(name, paper=True)


def as_stored(name):
    """Shifts need pivoted demand, which the paper does not have."""
    instance = pigou.load_instance(name)
    return instance if instance.periods else as_in_the_paper(name)


def deterministic(name):
    return pigou.load_instance(name, {"choice.model": "deterministic"})


@pytest.mark.parametrize("name", pigou.bundled_names())
@pytest.mark.parametrize("method", ["eq15", "welfare", "newton"])
def test_bundled_instances(name, method):
    solution = pigou.solve(as_stored(name), method=method)
    assert_optimal(solution)
    assert_matches(solution, HERE / f"{name}.csv")


@pytest.mark.parametrize("name", ["braess", "nine-node", "town", "town-generated"])
def test_the_oracle_gives_the_stored_answer(name):
    solution = pigou.solve(as_in_the_paper(name), method="newton")
    instance = solution.instance
    if instance.route_rule.name == "generated":
        found = [[*map(int, links.split())] for links in solution.routes()["links"]]
        instance = replace(instance, routes=pigou.GivenRoutes(found))
    flows, tolls = oracle.optimum(instance)
    assert_matches(replace(solution, class_flows=flows, tolls=tolls), HERE / f"{name}.csv", 1e-8)


def test_the_oracle_holds_the_day_in_equilibrium():
    best = pigou.solve("town-day")
    today = best.baseline
    loaded, costs = oracle.day(best, today.class_flows, today.tolls)
    assert loaded == pytest.approx(today.class_flows, abs=1e-4)
    loaded, _ = oracle.day(best, best.class_flows, best.tolls, costs)
    assert_matches(replace(best, class_flows=loaded), HERE / "town-day.csv")


def test_the_paradox_of_braess():
    solution = pigou.solve(deterministic("braess"))
    assert_matches(solution, HERE / "braess-deterministic.csv")
    assert (solution.untolled.total_time, solution.total_time) == pytest.approx((6 * 92, 6 * 83))


@pytest.mark.parametrize("routes", [pigou.AllRoutes(), pigou.Generated()])
def test_the_nine_nodes_of_hearn_and_ramana(routes):
    solution = pigou.solve(replace(deterministic("nine-node"), routes=routes))
    assert_matches(solution, HERE / "nine-node-deterministic.csv", 1e-4)
    totals = solution.untolled.total_time, solution.total_time, solution.revenue
    assert totals == pytest.approx((2455.870, 2253.918, 1493.533), abs=5e-4)
