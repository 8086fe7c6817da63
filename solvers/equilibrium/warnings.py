"""Why an equilibrium cannot be found."""

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import UnsupportedError
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem

DEARER = 15.0
"""Travel takes so many times its free-flow time at three times capacity, by the usual BPR."""


def likely_cause(problem: Problem, flows: Floats) -> str:
    """Advice to end an error with, if these flows show why a solve fell short."""
    return explosion(problem, flows) or overload(problem.instance, flows)


def overload(instance: Instance, flows: Floats) -> str:
    """Advice to end an error with, if these flows load the network many times over its capacity.
    Its equilibrium exists, but delay then swamps every other cost, and solvers creep."""
    network, cars = instance.graph, instance.pce @ flows
    spent, free = cars * instance.link_times(flows), cars * instance.link_times(0 * flows)
    if not spent.sum() > DEARER * free.sum() > 0:
        return ""
    worst = int(np.argmax(spent - free))
    return (
        f" The network is overloaded: travel takes {spent.sum() / free.sum():,.0f} times as long "
        f"as on empty roads, and {network.describe(worst)} carries "
        f"{cars[worst] / network.practical_capacity[worst]:,.1f} times its practical capacity. "
        "Are trips and capacities for the same period? demand.scale and network.capacity_per can "
        "match them."
    )


def explosion(problem: Problem, flows: Floats) -> str:
    """Advice to end an error with, if these flows are out of all proportion to the table."""
    if flows.max() <= 1e3 * problem.pairs.trips.sum():
        return ""
    if problem.pivot_flows is not None:
        today = overload(problem.instance, problem.pivot_flows)
        return f" Demand has exploded, as it does when costs fall far below today's.{today}"
    return (
        " Demand has exploded, as it does when many routes and a small θ make S negative. Raise "
        "choice.theta, or set demand.pivot = true."
    )


def require_searchable(link_costs: Floats) -> None:
    """Refuse to generate routes where a cheapest one may be a cycle without end."""
    if (link_costs < 0).any():
        raise UnsupportedError(
            "routes cannot be generated where a negative toll makes a link's cost negative. "
            'Use routes.kind = "all" or "shortest".'
        )
