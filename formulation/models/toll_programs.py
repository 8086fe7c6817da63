"""Linear programs that choose among the tolls that give the optimal flows.

They follow Hearn and Ramana (1998). The flows, and so the times, are known. What is left of the
equilibrium conditions is linear in the tolls.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from pigou.formulation.algebra import Value
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import UnsupportedError
from pigou.formulation.models import blocks
from pigou.formulation.models.charge_blocks import add_charges
from pigou.formulation.models.demand_blocks import curved_cells
from pigou.formulation.models.registry import Model
from pigou.formulation.problem import Problem
from pigou.formulation.task import Task

DEAREST = 10
"""``fewest-links`` needs a bound on each toll, and takes this multiple of the dearest trip."""
MAGNIFIED = 1e5
"""HiGHS drops coefficients below 1e-9 as it takes a model, and with them a cell of few trips."""


def least_revenue(model: Model) -> Value:
    """min Σ payment × flow."""
    return model.revenue


def lowest_top(model: Model) -> Value:
    """min top, with −top ≤ τ ≤ top for every car on every link."""
    model.top = pyo.Var(domain=pyo.NonNegativeReals)
    _hold_tolls_within(model, lambda a: model.top)
    return model.top


def fewest_links(model: Model) -> Value:
    """min Σ tolled, with −M tolled ≤ τ ≤ M tolled and each ``tolled[a]`` 0 or 1."""
    layout = model.layout
    costs = model.optimum.link_costs / layout.instance.pce[:, None]
    by_pair = np.array([layout.routes.least_costs(abs(own)) for own in costs])
    most = DEAREST * float(by_pair[layout.problem.pairs.trips > 0].max())
    model.tolled = pyo.Var(model.links, domain=pyo.Binary)
    _hold_tolls_within(model, lambda a: most * model.tolled[a])
    return sum(model.tolled.values())


AIMS = {"least-revenue": least_revenue, "lowest-top": lowest_top, "fewest-links": fewest_links}


@dataclass(frozen=True, eq=False)
class Optimum:
    """What the tolls must bring about, as it is under eq. 14.

    Attributes:
        pair_costs, pair_trips: S and q.
        slack: The relative gap that the tolls may leave under deterministic choice.
        margin: A route that is dearer than the cheapest under eq. 14 must stay so, by at least this
            part of the difference. Without one it may be tied, and travellers may take it.
    """

    flows: Floats
    link_costs: Floats
    pair_costs: Floats
    pair_trips: Floats
    slack: float
    margin: float = 0.0


def toll_program(task: Task, optimum: Optimum) -> Model:
    """The program that the objective of the task's charges names.

    ``S[m, r, s]`` is a cell's cost under the new tolls. Elastic demand pins it at the optimum's.
    """
    charges = task.among_optimal
    assert charges is not None
    model = blocks.new_model(task, charges.objective.name)
    layout, model.optimum = model.layout, optimum
    add_charges(model)
    untolled = layout.link_costs(layout.instance.link_times(optimum.flows), 0 * layout.tolls)
    model.cost = pyo.Expression(
        model.classes,
        model.links,
        rule=lambda _, m, a: untolled[layout.classes[m], layout.links[a]] + model.payment[m, a],
    )
    model.revenue = pyo.Expression(expr=_paid_by_all(model, model.payment))
    if charges.min_revenue is not None:
        model.min_revenue = pyo.Constraint(expr=model.revenue >= charges.min_revenue)
    _add_trip_costs(model)
    model.no_cheaper_route = pyo.ConstraintList()
    conditions = _by_nodes if layout.instance.generates_routes else _by_routes
    for condition in conditions(model):
        model.no_cheaper_route.add(condition)
    if not layout.has_shares:
        _add_no_gap(model)
    model.objective = pyo.Objective(expr=AIMS[model.name](model))
    return model


def size(problem: Problem) -> float:
    """About how many constraints a program has."""
    classes, instance = len(problem.instance.classes), problem.instance
    if instance.generates_routes:
        return classes * len(np.unique(problem.pairs.origin)) * instance.graph.size
    return classes * problem.route_count


def _add_trip_costs(model: Model) -> None:
    model.S = pyo.Var(model.cells)
    curved, curves = dict(curved_cells(model)), model.layout.instance.curves
    for cell, at in model.layout.cells.items():
        if cell not in curved:  # A nest's trips pin its costs, but for a sum that all would share.
            if not curves[at[0]].elastic:
                raise UnsupportedError(f"{model.name} needs elastic demand where a shift is open")
            model.S[cell].bounds = [float(model.optimum.pair_costs[at])] * 2
    for cell, demand in curved.items():
        at = model.layout.cells[cell]
        cost = float(model.optimum.pair_costs[at])
        if demand.curve.elastic and model.optimum.pair_trips[at] > 0:
            model.S[cell].bounds = cost, cost
        elif demand.curve.elastic:  # Any cost will do that still keeps all these trips away.
            model.S[cell].setlb(min(cost, float(demand.inverse(1e-300 * demand.scale))))


def _by_routes(model: Model) -> Iterator[Value]:
    """C ≥ S on each route. Under stochastic choice, C − S stays as it is at the optimum."""
    layout, optimum = model.layout, model.optimum
    routes, cells = layout.routes, {at: cell for cell, at in layout.cells.items()}
    for name, m in layout.classes.items():
        excess = routes.incidence @ optimum.link_costs[m] - optimum.pair_costs[m, routes.pair]
        for k in layout.routes_of(m).tolist():
            at = m, routes.pair[k]
            above = sum(model.cost[name, a] for a in layout.route_links[k]) - model.S[cells[at]]
            above -= float(excess[k]) * (1 if layout.has_shares else optimum.margin)
            pinned = layout.has_shares and optimum.pair_trips[at] > 0
            yield above / layout.trip_cost == 0 if pinned else above / layout.trip_cost >= 0


def _by_nodes(model: Model) -> Iterator[Value]:
    """C ≥ S on all routes at once, by ``potential[m, r, i]``: the least cost from r to node i.
    For a margin, that part of the costs under eq. 14 is first taken off C and S."""
    layout, network, optimum = model.layout, model.layout.instance.graph, model.optimum
    model.potential = pyo.Var(pyo.Any, dense=False)
    tails, heads = (network.node_labels[own].tolist() for own in (network.tail, network.head))
    for name, origin in dict.fromkeys(cell[:2] for cell in layout.cells):
        model.potential[name, origin, origin].bounds = 0, 0
        for a, at in layout.open_links(name):
            if network.through[network.tail[at]] or tails[at] == origin:
                tail, head = (model.potential[name, origin, i[at]] for i in (tails, heads))
                kept = optimum.margin * float(optimum.link_costs[layout.classes[name], at])
                yield (tail + model.cost[name, a] - kept - head) / layout.trip_cost >= 0
    for cell, where in layout.cells.items():
        kept = optimum.margin * float(optimum.pair_costs[where])
        yield (model.potential[cell] + kept - model.S[cell]) / layout.trip_cost >= 0
    # A search for cheapest routes needs subsidies that leave each link's cost above 0.
    for name in model.classes if (layout.charges.lower < 0).any() else ():
        for a, _ in layout.open_links(name):
            if model.payment[name, a].polynomial_degree():
                yield model.cost[name, a] / layout.trip_cost >= 1e-9


def _add_no_gap(model: Model) -> None:
    """``no_gap``: the flows cost no more than if every trip paid S, so no used route is dearer."""
    layout, optimum = model.layout, model.optimum
    least = sum(optimum.pair_trips[at] * model.S[cell] for cell, at in layout.cells.items())
    spending = float(np.vdot(optimum.flows, optimum.link_costs)) or 1.0
    gap = (_paid_by_all(model, model.cost) - least) / spending
    model.no_gap = pyo.Constraint(expr=MAGNIFIED * gap <= MAGNIFIED * optimum.slack)


def _paid_by_all(model: Model, money: Value) -> Value:
    layout, flows = model.layout, model.optimum.flows
    return sum(flows[layout.classes[m], layout.links[a]] * own for (m, a), own in money.items())


def _hold_tolls_within(model: Model, bound: Callable[[Value], Value]) -> None:
    model.within = pyo.ConstraintList()
    for c in model.layout.instance.classes:
        for a, _ in model.layout.open_links(c.name):
            for sign in (1, -1):
                model.within.add(sign * model.payment[c.name, a] <= c.pce * bound(a))
