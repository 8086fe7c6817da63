"""Formulations of the optimum, with every link tolled."""

import pyomo.environ as pyo

from pigou.formulation.models import blocks, choice_blocks, demand_blocks
from pigou.formulation.models.registry import (
    Model,
    own_values_of_time,
    register_formulation,
    separable_delay,
    stochastic_choice,
)
from pigou.formulation.task import Task


@register_formulation(
    "eq15",
    needs=[stochastic_choice, own_values_of_time],
    follows_time=False,
    edit_instead="welfare",
)
def eq15(task: Task) -> Model:
    """Equation 15 of Zhao and Kockelman (2006), repaired so that it finds the optimum:

        min over x, q   Σ_a v̄ x² t'(x) + Σ_cells [D⁻¹(q) D(S) − S D(S) + ∫₀^q D⁻¹ − q D⁻¹(q)]

    S is the expected least cost at the link costs v t(x) + v̄ x t'(x). The link's mean value of
    time v̄ is a parameter, set anew from each solution. At the end the objective is the welfare.
    An external cost is part of the toll, and what it raises only makes good the harm.
    Background traffic adds v⁰ x⁰ t'(x) to the toll, and −v⁰ x⁰ t to the link term.

    Where links interact, the link term is x τ(x). The optimum may then be a saddle of this
    objective, so x is also held to the travellers' choice.
    """
    model = _under_marginal_tolls(task, "eq15")
    if not task.problem.instance.supply.separable:
        choice_blocks.add_chosen_flows(model)
        blocks.add_link_balance(model)
    link_terms = sum(x * model.marginal_toll[a] for a, x in model.x.items())
    link_terms -= blocks.background_cost(model)
    blocks.set_objective(model, link_terms + sum(model.demand_term.values()))
    return model


@register_formulation("welfare", needs=[own_values_of_time])
def welfare(task: Task) -> Model:
    """Welfare itself, over route flows. It shares no equation with ``eq15``, and so checks it:

        max over f, q   Σ_cells ∫₀^q D⁻¹ − Σ_a y t(x) − Σ f ln(f / q) / θ − other costs

    with y = Σ v flow. The other costs are the running and the external ones, and the background
    traffic's time.
    """
    model = blocks.new_model(task, "welfare")
    demand_blocks.add_trips(model)
    choice_blocks.add_route_flows(model)
    blocks.add_link_times(model)
    blocks.add_link_balance(model)
    demand_blocks.add_benefit(model)

    layout, instance = model.layout, task.problem.instance
    other_costs = instance.running_cost + instance.external_cost
    travel_cost = sum(
        model.flow[c.name, a] * (c.value_of_time * model.time[a] + other_costs[m, at])
        for m, c in enumerate(instance.classes)
        for a, at in layout.links.items()
    )
    travel_cost += blocks.background_cost(model)
    benefit, dispersion = sum(model.benefit.values()), sum(model.dispersion.values())
    blocks.set_objective(model, benefit - travel_cost - dispersion, pyo.maximize)
    return model


@register_formulation(
    "eq15-printed", needs=[stochastic_choice, own_values_of_time, separable_delay], exact=False
)
def eq15_printed(task: Task) -> Model:
    """Equation 15 word for word, which finds no optimum:

        min over x, q   Σ_a Σ_{routes and classes on a} v (x t − ∫₀^x t) + the cells' terms of eq15

    It counts a link once for each route and class, and ignores that the toll moves with the flow.
    Its flows are its own variables x, split by class as at the start.
    """
    model = _under_marginal_tolls(task, "eq15-printed")
    layout, instance = model.layout, task.problem.instance
    travelled = task.problem.pairs.trips[:, layout.routes.pair] * task.problem.usable > 0
    counted = layout.routes.incidence.T @ (instance.value_of_time @ travelled)
    link_terms = sum(
        counted[layout.links[a]] * (x * model.time[a] - layout.delay[a].integral(x))
        for a, x in model.x.items()
    )
    blocks.set_objective(model, link_terms + sum(model.demand_term.values()))

    cars = instance.pce @ layout.flows
    model.flow = pyo.Expression(model.classes, model.links)
    for name, m in layout.classes.items():
        for a, at in layout.links.items():
            growth = model.x[a] / cars[at] if a in model.x and cars[at] else 1
            model.flow[name, a] = layout.flows[m, at] * growth
    return model


def _under_marginal_tolls(task: Task, name: str) -> Model:
    """All of equation 15 but its objective."""
    model = blocks.new_model(task, name)
    blocks.add_link_times(model)
    blocks.add_mean_values(model)
    links, external = model.layout.links, task.problem.instance.graph.external.tolist()
    blocks.add_link_costs(model, toll=lambda a: model.marginal_toll[a] + external[links[a]])
    choice_blocks.add_expected_costs(model)
    demand_blocks.add_trips(model)
    demand_blocks.add_demand_terms(model)
    return model
