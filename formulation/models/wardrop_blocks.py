"""Wardrop's conditions as constraints: no route costs less than S, and no used one costs more."""

import pyomo.environ as pyo

from pigou.formulation.models.blocks import sized
from pigou.formulation.models.choice_blocks import add_route_flows
from pigou.formulation.models.demand_blocks import add_nested_demand, add_trips, curved_cells
from pigou.formulation.models.indices import Cell
from pigou.formulation.models.registry import Model


def add_wardrop_conditions(model: Model) -> None:
    """Route flows ``f[m, k]``, each with the ``excess[m, k]`` ≥ 0 of its cost over ``S[m, r, s]``.

    ``complementarity`` holds their ``gap``, Σ f × excess, at 0. Elastic demand sets S = D⁻¹(q).
    """
    layout = model.layout
    add_trips(model)
    add_route_flows(model)
    model.S = pyo.Var(model.cells)
    model.excess = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
    model.excess_cost = pyo.Constraint(pyo.Any)
    model.gap = pyo.Expression(expr=0.0)
    model.complementarity = pyo.Constraint(expr=model.gap <= 0)
    model.demand = pyo.Constraint(model.cells)
    for cell, at in layout.cells.items():
        cost = sized(model, model.S[cell], layout.cost_unit)
        cost.value = float(layout.expected_costs[at]) - layout.cost_unit
    add_nested_demand(model)
    for cell, demand in curved_cells(model):
        if demand.curve.elastic:
            model.demand[cell] = model.S[cell] == demand.inverse(model.q[cell])
            sized(model, model.demand[cell], layout.cost_unit)
    cells = {at: cell for cell, at in layout.cells.items()}
    for name, k in model.f:
        add_condition(model, cells[layout.classes[name], layout.routes.pair[k]], k)


def add_condition(model: Model, cell: Cell, k: int) -> None:
    """The excess of one route, and its part of the gap."""
    layout, route = model.layout, (cell[0], k)
    above = sum(model.cost[cell[0], a] for a in layout.route_links[k]) - model.S[cell]
    excess = sized(model, model.excess[route], layout.cost_unit)
    excess.value = max(pyo.value(above), layout.cost_unit)
    model.excess_cost[route] = excess == above
    sized(model, model.excess_cost[route], layout.cost_unit)
    model.gap.expr += model.f[route] * excess
