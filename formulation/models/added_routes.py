"""Adding routes to a built model of deterministic choice, so that edits to it stay in force."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from pigou.formulation.models.blocks import sized
from pigou.formulation.models.indices import Cell
from pigou.formulation.models.registry import Model, Parts
from pigou.formulation.models.wardrop_blocks import add_condition
from pigou.formulation.problem import Problem


def add_routes(model: Model, larger: Problem) -> None:
    """Give each route that only the larger problem has an ``f[m, k]``, numbered after the rest."""
    layout = model.layout
    ids, routes = layout.instance.graph.link_labels, list(layout.route_links)
    added: dict[int, list[int]] = {}
    for w, own in enumerate(
        zip(layout.problem.listed.by_pair(), larger.listed.by_pair(), strict=True)
    ):
        for route in sorted(set(own[1]) - set(own[0])):
            added.setdefault(w, []).append(len(routes))
            routes.append(ids[list(route)].tolist())
    allowed = {name: {a for a, _ in layout.open_links(name)} for name in layout.classes}
    model.layout = layout.with_routes(larger, routes)
    for cell, conservation in _conservation(model):
        name, (m, w) = cell[0], layout.cells[cell]
        for k in (k for k in added.get(w, ()) if allowed[name].issuperset(routes[k])):
            flow = sized(model, model.f[name, k], layout.trip_unit[m, w])
            flow.value = 0.01 * float(layout.trip_unit[m, w])
            _add_to(conservation, left=flow)
            for a in routes[k]:
                _add_to(model.link_flow[name, a], right=flow)
            if Parts.of(model).complementarity is not None:
                add_condition(model, cell, k)


@contextmanager
def trips_may_go_unserved(model: Model, penalty: float) -> Iterator[None]:
    """Let trips be dropped at a penalty, so that caps which the routes so far cannot meet have
    duals, and those lead to the routes that can."""
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    own = objective.expr
    model.unserved_trips = pyo.Var(model.cells, domain=pyo.NonNegativeReals)
    for cell, conservation in _conservation(model):
        size = model.layout.trip_unit[model.layout.cells[cell]]
        sized(model, model.unserved_trips[cell], size).value = float(size)
        _add_to(conservation, left=model.unserved_trips[cell])
    objective.expr = own + int(objective.sense) * penalty * sum(model.unserved_trips.values())
    try:
        yield
    finally:
        objective.expr = own
        gone = {id(trips): 0 for trips in model.unserved_trips.values()}
        for _, conservation in _conservation(model):
            conservation.set_value(replace_expressions(conservation.expr, gone))
        for suffix in model.component_objects(pyo.Suffix):
            for trips in model.unserved_trips.values():
                suffix.clear_value(trips)
        del model.unserved_trips


def _conservation(model: Model) -> Iterator[tuple[Cell, Any]]:
    """Each cell with its Σ f = q. Deterministic choice has just these, in the cells' order."""
    return zip(model.cells, model.conservation.values(), strict=False)


def _add_to(equation: Any, left: Any = 0, right: Any = 0) -> None:
    own_left, own_right = equation.expr.args
    equation.set_value(own_left + left == own_right + right)
