"""The formulations where few travel, roads are jammed or money is small, without Newton's help."""

from dataclasses import replace

import pytest
from helpers import expecting

import pigou
from pigou.formulation.arrays import relative_gap


def in_small_money(instance, rate=25_000):
    classes = [replace(c, value_of_time=rate * c.value_of_time) for c in instance.classes]
    demand = pigou.Exponential(0.05 / rate)
    return replace(instance, classes=classes, choice=pigou.Logit(1 / rate), demand=demand)


EXTREMES = {
    "few travel": lambda i: replace(i, demand=pigou.Exponential(1)),
    "next to none travel": lambda i: replace(i, demand=pigou.Exponential(5)),
    "none travel": lambda i: replace(i, demand=pigou.Linear(0.5)),
    "few drive": lambda i: replace(i, demand=pigou.LogitShare(3, outside_cost=3)),
    "crowded": lambda i: replace(i, trips=i.trips.scaled(5)),
    "jammed": lambda i: replace(i, trips=i.trips.scaled(20)),
    "small money": in_small_money,
    "sharp choice": lambda i: replace(i, choice=pigou.Logit(50)),
}


@pytest.mark.parametrize("extreme", EXTREMES)
@pytest.mark.parametrize("formulation", ["eq15", "welfare", "eq11", "fisk"])
@expecting("Every trip is priced off the", "The mean trip takes", "The network is overloaded")
def test_ipopt_alone_finds_newtons_answer(formulation, extreme):
    instance = EXTREMES[extreme](pigou.load_instance("nine-node"))
    asked = {"tolls": "none"} if formulation in ("eq11", "fisk") else {}
    solution = pigou.solve(instance, method=formulation, strict=True, **asked)
    assert (
        relative_gap(solution.flows, pigou.solve(instance, method="newton", **asked).flows) < 1e-7
    )


@pytest.mark.parametrize("power", [1.5, 2.5])
@pytest.mark.parametrize(("formulation", "tolls"), [("welfare", "marginal"), ("fisk", "none")])
def test_a_fractional_power_is_solved_where_links_are_empty(formulation, tolls, power):
    instance = pigou.load_instance("nine-node")
    roads = instance.network
    roads = replace(roads, delay=pigou.BPR(roads.free_flow_time, roads.capacity, 0.15, power))
    instance = replace(instance, network=roads, choice=pigou.Deterministic(), routes=None)
    solution = pigou.solve(instance, method=formulation, tolls=tolls, strict=True)
    assert solution.flows == pytest.approx(pigou.solve(instance, tolls=tolls).flows, abs=1e-6)
