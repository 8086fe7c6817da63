"""The formulation of the best levels of some charges, such as tolls on chosen links."""

import pyomo.environ as pyo

from pigou.formulation.models import blocks, choice_blocks
from pigou.formulation.models.charge_blocks import add_charges
from pigou.formulation.models.registry import Model, own_values_of_time, register_formulation
from pigou.formulation.models.wardrop_blocks import add_wardrop_conditions
from pigou.formulation.task import Goal, Task


@register_formulation("mpec", finds=Goal.SECOND_BEST, needs=[own_values_of_time])
def mpec(task: Task) -> Model:
    """Welfare or revenue as a function of the levels, with the equilibrium as constraints:

        max over levels   Σ_cells ∫_S^∞ D + Σ payment × flow − costs to others
        subject to        flows = loading(t(x), payments)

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
    if (least := task.charges.min_revenue) is not None:
        model.min_revenue = pyo.Constraint(expr=model.revenue >= least)
        blocks.sized(model, model.min_revenue, layout.cell_unit * layout.cost_unit)
    aim = task.charges.objective.value(model.welfare, model.revenue)
    blocks.set_objective(model, aim, pyo.maximize)
    return model
