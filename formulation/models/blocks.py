"""Blocks that several formulations share. Each adds named components to a model.

Indices are ``m`` for a class name, ``a`` for a link id, ``(m, r, s)`` for a cell of the trip
table, and ``k`` for a route. Variables are in their natural units, and ``model.scaling_factor``
tells IPOPT how large each is.
"""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from pigou.formulation.algebra import Value
from pigou.formulation.models.indices import Layout
from pigou.formulation.models.registry import Model, Parts
from pigou.formulation.task import Task


def new_model(task: Task, name: str) -> Model:
    """An empty model with the sets ``classes``, ``links``, ``congestible`` and ``cells``."""
    model = pyo.ConcreteModel(name)
    model.layout = layout = Layout(task)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.classes = pyo.Set(initialize=list(layout.classes))
    model.links = pyo.Set(initialize=list(layout.links))
    model.congestible = pyo.Set(initialize=list(layout.congestible))
    model.cells = pyo.Set(initialize=list(layout.cells), dimen=3)
    return model


def sized(model: Model, component: Any, size: float) -> Any:
    """Tell IPOPT about how large a variable, constraint or objective is."""
    model.scaling_factor[component] = 1 / float(size)
    return component


def set_objective(model: Model, expression: Value, sense: Any = pyo.minimize) -> None:
    """``objective``, in money, or in minutes where the model has a ``money_weight``."""
    model.objective = pyo.Objective(expr=expression, sense=sense)
    instance = model.layout.instance
    minute = (
        1.0
        if Parts.of(model).money_weight is not None
        else instance.value_of_time @ instance.class_mix
    )
    sized(model, model.objective, model.layout.cell_unit * minute)


def add_link_times(model: Model) -> None:
    """``x[a]``, the flow in cars on each congestible link, and ``time[a]`` on every link."""
    layout = model.layout
    start = layout.instance.pce @ layout.flows
    model.x = pyo.Var(model.congestible, domain=pyo.NonNegativeReals)
    for a, at in layout.congestible.items():
        unit = layout.flow_unit[at]
        sized(model, model.x[a], unit).value = float(max(start[at], 0.01 * unit))
    effective = layout.effective(model.x)
    times = {a: delay.time(effective[a]) for a, delay in layout.delay.items()}
    model.time = pyo.Expression(model.links, initialize=times)


def add_link_balance(model: Model) -> None:
    """``link_balance[a]``: x is the sum of the class flows, in cars (eq. 2)."""
    layout = model.layout
    model.link_balance = pyo.Constraint(model.congestible)
    for a, at in layout.congestible.items():
        cars = sum(c.pce * model.flow[c.name, a] for c in layout.instance.classes)
        model.link_balance[a] = model.x[a] == cars
        sized(model, model.link_balance[a], layout.flow_unit[at])


def add_link_costs(
    model: Model,
    toll: Callable[[Any], Value] = lambda a: 0.0,
    payment: Callable[[str, Any], Value] = lambda m, a: 0.0,
) -> None:
    """``cost[m, a]`` = v t + e τ + the running cost (eq. 9). As a variable, it keeps C linear.

    A vehicle pays e times its link's ``toll``, and its class's ``payment`` there.
    """
    layout = model.layout
    model.cost = pyo.Var(model.classes, model.links)
    model.link_cost = pyo.Constraint(model.classes, model.links)
    for m, c in enumerate(layout.instance.classes):
        for a, at in layout.links.items():
            running = float(layout.instance.running_cost[m, at])
            cost = c.value_of_time * model.time[a] + c.pce * toll(a) + payment(c.name, a) + running
            model.link_cost[c.name, a] = model.cost[c.name, a] == cost
            sized(model, model.link_cost[c.name, a], layout.cost_unit)
            sized(model, model.cost[c.name, a], layout.cost_unit).value = pyo.value(cost)


def add_mean_values(model: Model) -> None:
    """``mean_value[a]``, the parameter v̄, and ``marginal_toll[a]``, eq. 14 with y = v̄ x."""
    layout = model.layout
    start = layout.instance.mean_value(layout.flows)
    values = {a: float(start[at]) for a, at in layout.congestible.items()}
    model.mean_value = pyo.Param(model.congestible, initialize=values, mutable=True)
    effective = layout.effective(model.x)
    background = layout.instance.supply.background.tolist()
    own = {
        a: (model.mean_value[a] * model.x[a] + background[at]) * layout.delay[a].slope(effective[a])
        for a, at in layout.congestible.items()
    }
    model.marginal_toll = pyo.Expression(model.links, initialize=layout.caused(own))


def background_cost(model: Model) -> Value:
    """Σ v⁰ x⁰ t, the value of the background traffic's time. It is 0 without any."""
    layout, supply = model.layout, model.layout.instance.supply
    elsewhere = supply.background * supply.times(0 * layout.flows)
    elsewhere[list(layout.links.values())] = 0
    values = {a: float(supply.background[at]) for a, at in layout.links.items()}
    return float(elsewhere.sum()) + sum(own * model.time[a] for a, own in values.items() if own)
