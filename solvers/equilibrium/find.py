"""The kind of equilibrium that an instance has. Other code asks it, and tests no kind."""

from dataclasses import replace

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.pricing import GivenTolls, Pricing
from pigou.formulation.problem import Problem
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.progress import stage
from pigou.solvers.equilibrium.stochastic import StochasticEquilibrium
from pigou.solvers.equilibrium.wardrop import WardropEquilibrium


def kind_of(instance: Instance) -> type[Equilibrium]:
    """Stochastic or deterministic."""
    return StochasticEquilibrium if instance.choice.stochastic else WardropEquilibrium


def equilibrium_at(problem: Problem, pricing: Pricing, flows: Floats) -> Equilibrium:
    """These class link flows as they are."""
    return kind_of(problem.instance)(problem, pricing, flows)


def find_equilibrium(
    problem: Problem, pricing: Pricing, start: Floats | None, tolerance: float
) -> Equilibrium:
    """Solve. Call ``within`` on the result unless something else will judge it."""
    return kind_of(problem.instance).find(problem, pricing, start, tolerance)


def under_todays_tolls(problem: Problem, start: Floats | None, tolerance: float) -> Equilibrium:
    """The equilibrium on the problem's roads with nothing else changed, or an error."""
    pricing = GivenTolls(problem.instance, problem.instance.today_tolls)
    return find_equilibrium(problem, pricing, start, tolerance / 10).within(tolerance)


def from_baseline(charges: Charges, problem: Problem) -> Charges:
    """The charges with the baseline of this route set, if a limit is measured from it."""
    if charges.min_gain is None:
        return charges
    today = GivenTolls(problem.today.instance, problem.instance.today_tolls)
    before = find_equilibrium(problem.today, today, problem.pivot_flows, 1e-11)
    return replace(charges, before=before.within(1e-8).outcome)


def pivoted(problem: Problem, tolerance: float) -> Problem:
    """With S₀ from today's equilibrium of the trip table as fixed demand, if demand pivots."""
    if not (problem.instance.pivot and problem.demand.elastic):
        return problem
    with stage("Finding today's costs"):
        today = under_todays_tolls(
            problem.with_fixed_demand().today, problem.pivot_flows, tolerance
        )
    routes, costs = today.problem.routes, today.loading.costs
    return replace(problem, routes=routes, pivot_cost=costs, pivot_flows=today.flows)
