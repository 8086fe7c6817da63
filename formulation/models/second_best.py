"""The formulation of the best tolls on chosen links."""

import numpy as np
import pyomo.environ as pyo

from pigou.formulation.models import blocks, choice_blocks
from pigou.formulation.models.registry import (
    Model,
    own_values_of_time,
    register_formulation,
    stochastic_choice,
)
from pigou.formulation.task import Goal, Task


@register_formulation("mpec", finds=Goal.SECOND_BEST, needs=[stochastic_choice, own_values_of_time])
def mpec(task: Task) -> Model:
    """Welfare as a function of the tolls, with the equilibrium as constraints:

    max over τ   Σ_cells ∫_S^∞ D + Σ_a τ x   subject to   flows = loading(t(x), τ)
    """
    assert task.tollable is not None
    model = blocks.new_model(task, "mpec")
    layout, network = model.layout, task.problem.instance.network
    chosen = network.link_ids[task.tollable.positions(network)].tolist()
    model.toll = pyo.Var([a for a in chosen if a in layout.links])
    for a, *bounds in zip(chosen, task.tollable.lower, task.tollable.upper, strict=True):
        if a in model.toll:
            model.toll[a].bounds = [float(b) if np.isfinite(b) else None for b in bounds]
            model.toll[a].value = float(layout.tolls[layout.links[a]])

    blocks.add_link_times(model)
    tolls = dict(model.toll.items())
    blocks.add_link_costs(model, toll=lambda a: tolls.get(a, 0.0))
    choice_blocks.add_expected_costs(model)
    choice_blocks.add_chosen_flows(model)
    blocks.add_link_balance(model)

    surplus = sum(demand.surplus(model.S[cell]) for cell, demand in blocks.demands(model))
    revenue = sum(
        c.pce * toll * model.flow[c.name, a]
        for a, toll in model.toll.items()
        for c in task.problem.instance.classes
    )
    blocks.set_objective(model, surplus + revenue, pyo.maximize)
    return model
