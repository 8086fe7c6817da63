"""The blocks that the Pyomo models are built from, for formulations of your own."""

from pigou.formulation.models.blocks import (
    add_link_balance,
    add_link_costs,
    add_link_times,
    add_mean_values,
    new_model,
    set_objective,
)
from pigou.formulation.models.charge_blocks import add_charges
from pigou.formulation.models.choice_blocks import (
    add_chosen_flows,
    add_expected_costs,
    add_route_flows,
)
from pigou.formulation.models.demand_blocks import (
    add_benefit,
    add_chosen_trips,
    add_demand_terms,
    add_trips,
    demands,
)
from pigou.formulation.models.wardrop_blocks import add_wardrop_conditions

__all__ = [
    "add_benefit",
    "add_charges",
    "add_chosen_flows",
    "add_chosen_trips",
    "add_demand_terms",
    "add_expected_costs",
    "add_link_balance",
    "add_link_costs",
    "add_link_times",
    "add_mean_values",
    "add_route_flows",
    "add_trips",
    "add_wardrop_conditions",
    "demands",
    "new_model",
    "set_objective",
]
