"""The formulation of the best levels of some charges, such as tolls on chosen links."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pigou.formulation.models import blocks, choice_blocks
from pigou.formulation.models.charge_blocks import add_charges
from pigou.formulation.models.registry import Model, own_values_of_time, register_formulation
from pigou.formulation.models.wardrop_blocks import add_wardrop_conditions
from pigou.formulation.pricing.objective import Outcome
from pigou.formulation.task import Goal, Task


@register_formulation("mpec", finds=Goal.SECOND_BEST, needs=[own_values_of_time])
def mpec(task: Task) -> Model:
    """Welfare or revenue as a function of the levels, with the equilibrium as constraints:

        max over levels   Σ_cells ∫_S^∞ D + Σ payment × flow − costs to others
        subject to        flows = loading(t(x), payments), and each limit of the scheme

    Deterministic choice has no loading, and Wardrop's conditions take its place.
    """
    assert task.charges is not None
    model = blocks.new_model(task, "mpec")
    layout, instance = model.layout, task.problem.instance
    add_charges(model)
    blocks.add_link_times(model)
    blocks.add_link_costs(model, payment=lambda m, a: model.payment[m, a])
    if layout.has_shares:
        choice_blocks.add_expected_costs(model)
        choice_blocks.add_chosen_flows(model)
    else:
        add_wardrop_conditions(model)
    blocks.add_link_balance(model)

    surplus = sum(model.top_surplus.values())
    model.revenue = pyo.Expression(expr=pyo.sum_product(model.payment, model.flow))
    external = blocks.background_cost(model) + sum(
        instance.external_cost[layout.classes[m], layout.links[a]] * flow
        for (m, a), flow in model.flow.items()
    )
    model.welfare = pyo.Expression(expr=surplus + model.revenue - external)
    outcome, money = _outcome(model), layout.cell_unit * layout.cost_unit
    model.limits = pyo.ConstraintList()
    for limit in task.charges.limits:
        # A link that no route takes has a constant flow and time, which the judge holds to account.
        if not pyo.is_constant(slack := limit.slack(outcome)):
            blocks.sized(model, model.limits.add(slack >= 0), limit.size(money))
    blocks.set_objective(model, task.charges.objective.value(outcome), pyo.maximize)
    return model


def _outcome(model: Model) -> Outcome:
    """The model's expressions, in the arrays of the whole network."""
    layout, instance = model.layout, model.layout.instance
    flows = np.zeros(layout.flows.shape, object)
    times = instance.link_times(0 * layout.flows).astype(object)
    surplus = np.zeros(len(flows), object)
    for (m, a), flow in model.flow.items():
        flows[layout.classes[m], layout.links[a]] = flow
    for a, at in layout.links.items():
        times[at] = model.time[a]
    for (m, *_), top in model.top_surplus.items():
        surplus[layout.classes[m]] += top
    totals: Any = np.zeros((2, 1), object)  # NumPy must not take an expression for a sequence.
    totals[0, 0], totals[1, 0] = model.welfare, model.revenue
    return Outcome(totals[0], totals[1], flows, times, surplus, np.nan * layout.flows[:, 0])
