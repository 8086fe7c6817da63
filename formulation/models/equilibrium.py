"""Formulations of the equilibrium under given tolls.

Their objectives are in car minutes: a class's money counts e / v, its pce over its value of time.
"""

from typing import Any

import pyomo.environ as pyo

from pigou.formulation.models import blocks, choice_blocks, demand_blocks
from pigou.formulation.models.registry import (
    Model,
    register_formulation,
    separable_delay,
    stochastic_choice,
)
from pigou.formulation.task import Goal, Task


@register_formulation(
    "eq11",
    finds=Goal.EQUILIBRIUM,
    needs=[stochastic_choice, separable_delay],
    follows_time=False,
    edit_instead="fisk",
)
def eq11(task: Task) -> Model:
    """The paper's equation 11, from Rosa and Maher (2002). With fixed demand it is equation 1:

        min over x, q   Σ_a [x t − ∫₀^x t]
                      + Σ_cells (e / v) [D⁻¹(q) D(S) − S D(S) + ∫₀^q D⁻¹ − q D⁻¹(q)]

    S is the expected least cost at the link costs v t(x) + e τ.
    """
    model = blocks.new_model(task, "eq11")
    layout, weight = model.layout, _add_money_weights(model)
    blocks.add_link_times(model)
    blocks.add_link_costs(model, payment=layout.payment)
    choice_blocks.add_expected_costs(model)
    demand_blocks.add_trips(model)
    demand_blocks.add_demand_terms(model)

    link_terms = sum(x * model.time[a] - layout.delay[a].integral(x) for a, x in model.x.items())
    cell_terms = sum(weight[m] * term for (m, _, _), term in model.demand_term.items())
    blocks.set_objective(model, link_terms + cell_terms)
    return model


@register_formulation("fisk", finds=Goal.EQUILIBRIUM, needs=[separable_delay], follows_time=False)
def fisk(task: Task) -> Model:
    """Fisk's (1980) convex program. With deterministic choice it is Beckmann's:

        min over f, q   Σ_a ∫₀^x t + Σ_m (e / v) [Σ_a e τ flow + Σ f ln(f / q) / θ − Σ ∫₀^q D⁻¹]

    Running costs, and the time of links that have no delay, are paid along with the tolls.
    """
    model = blocks.new_model(task, "fisk")
    layout, weight = model.layout, _add_money_weights(model)
    demand_blocks.add_trips(model)
    choice_blocks.add_route_flows(model)
    blocks.add_link_times(model)
    blocks.add_link_balance(model)
    demand_blocks.add_benefit(model)

    instance = task.problem.instance
    constant_time = ~instance.graph.congestible * instance.link_times(layout.flows)
    fixed_cost = layout.link_costs(constant_time, layout.tolls)
    delay = sum(layout.delay[a].integral(x) for a, x in model.x.items())
    paid = sum(
        weight[m] * fixed_cost[layout.classes[m], layout.links[a]] * flow
        for (m, a), flow in model.flow.items()
    )
    dispersion = sum(weight[m] * term for m, term in model.dispersion.items())
    benefit = sum(weight[m] * term for m, term in model.benefit.items())
    blocks.set_objective(model, delay + paid + dispersion - benefit)
    return model


def _add_money_weights(model: Model) -> Any:
    """``money_weight[m]``: what a unit of the class's money counts in the objective."""
    weights = {c.name: c.pce / c.value_of_time for c in model.layout.instance.classes}
    model.money_weight = pyo.Param(model.classes, initialize=weights)
    return model.money_weight
