"""How the best levels of a scheme move with a parameter.

A level that no bound holds has a gradient of 0, and keeps it. So with H for the objective's Hessian
in those levels, H dp = −(the parameter's change in the gradient). For each limit that binds, the
objective gains a multiple of its measure, which must stay too. Second derivatives are central
differences of the exact gradients, at two warm solves for each level.
"""

import warnings
from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import PigouWarning, UnsupportedError
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import Objective
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.pricing.targets import Limit
from pigou.solvers.equilibrium.equilibrium import Equilibrium, mean_link_cost
from pigou.solvers.equilibrium.find import find_equilibrium, from_baseline
from pigou.solvers.equilibrium.parameters import Parameter, pivot_change

STEP = 2e-4
"""In the parameter's logarithm, and in tolls as a part of the mean cost of a link."""
TOLERANCE = 1e-12
FLAT = 1e-4
"""The gradient, over the flows that pay, below which the levels are at a smooth maximum."""
SINGULAR = 1e-6

_HOLD = "Pass hold_tolls=True, or solve again with a finite change."
_KINK = (
    "the best levels lie on a kink, where a route or a pair falls out of use, or are not at a "
    f"maximum. So they have no derivative. {_HOLD}"
)


def level_change(equilibrium: Equilibrium, charges: Charges, parameter: Parameter) -> Floats:
    """What a unit of the parameter's logarithm adds to each level, if these are the best."""
    if charges.objective.among_optimal:
        raise UnsupportedError(f"the tolls of {charges.objective.name} move in jumps. {_HOLD}")
    change = np.zeros_like(charges.levels)
    if len(free := np.flatnonzero(np.array(charges.states()) == "free")) == 0:
        return change
    problem, flows = equilibrium.problem, equilibrium.flows
    money = mean_link_cost(flows, equilibrium.link_costs)
    unit, size = (money / charges.reach)[free], money * float(np.linalg.norm(flows.sum(axis=0)))
    outcome, limits = equilibrium.outcome, charges.limits
    binding = [n for n, own in enumerate(limits) if own.slack(outcome) < 1e-5 * own.size(size)]
    in_money = [size / limits[n].size(size) for n in binding]

    def gradient(at: Equilibrium, objective: Objective) -> Floats:
        return unit * charges.by_level(at.gradient(objective))[free]

    aim = charges.objective
    normals = np.array([gradient(equilibrium, limits[n].measure) for n in binding])
    normals = normals.reshape(-1, len(free)) * np.reshape(in_money, (-1, 1))
    prices = np.linalg.lstsq(normals.T, -gradient(equilibrium, aim), SINGULAR)[0]
    for n, price in zip(binding, prices * in_money, strict=True):
        aim = aim.plus(price, limits[n].measure)

    def conditions(at: Equilibrium, limits: list[Limit] = limits) -> Floats:
        slacks = np.array([limits[n].slack(at.outcome) for n in binding])
        return np.r_[gradient(at.within(1e-10), aim), slacks * in_money]

    here = conditions(equilibrium.under(charges, TOLERANCE))
    if np.linalg.norm(here[: len(free)]) > FLAT * size:
        raise UnsupportedError(_KINK)

    def slope(up: Floats, down: Floats) -> Floats:
        if np.linalg.norm(up + down - 2 * here) > 0.1 * np.linalg.norm(up - down) + 1e-7 * size:
            raise UnsupportedError(_KINK)
        return (up - down) / (2 * STEP)

    def with_level(n: int, step: float) -> Floats:
        more = charges.payment_change(step * unit[n] * (np.arange(len(change)) == free[n]))
        tolls = problem.instance.payments(charges.given) + more
        return conditions(equilibrium.under(GivenTolls(problem.instance, tolls), TOLERANCE))

    dearer_today = pivot_change(problem, parameter)

    def with_parameter(step: float) -> Floats:
        instance = parameter.scaled(problem.instance, np.exp(step))
        pivot = problem.pivot_cost + step * dearer_today
        moved = replace(problem, instance=instance, pivot_cost=pivot)
        there = find_equilibrium(moved, charges.on(instance), flows, TOLERANCE)
        return conditions(there, from_baseline(charges, moved).limits)

    steps = STEP, -STEP
    columns = [slope(*(with_level(n, step) for step in steps)) for n in range(len(free))]
    columns += [np.pad(normal, (0, len(binding))) for normal in normals]
    push = slope(*map(with_parameter, steps))
    change[free] = unit * _solved(np.column_stack(columns), -push, size)[: len(free)]
    return change


def _solved(matrix: Floats, right: Floats, size: float) -> Floats:
    scale = np.sqrt(np.maximum(np.abs(matrix).max(axis=0), SINGULAR * size))
    found, _, rank, _ = np.linalg.lstsq(matrix / np.outer(scale, scale), right / scale, SINGULAR)
    if rank < len(right):
        message = (
            "Other levels are as good as these, so their derivatives are one choice of many. "
            "Those of the flows and the objective stand."
        )
        warnings.warn(message, PigouWarning, stacklevel=6)
    return found / scale
