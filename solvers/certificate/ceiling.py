"""The ceiling: a welfare that no tolls whatever can pass.

Let the travellers buy road use at any times t̂ and tolls τ̂, and let each link sell what is most
profitable at those prices. By weak duality, W ≤ surplus(t̂, τ̂) + the links' profits. A link profits
by sorting the classes, and travellers with a random utility resist being sorted. Charging the links
for that resistance lowers the ceiling, often to the welfare itself. docs/model.md has the argument.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem
from pigou.solvers.certificate.link_profit import ProfitGrid, delay_tolls, free_profit
from pigou.solvers.certificate.link_weights import Budget, bargained_weights, needed_weights
from pigou.solvers.certificate.route_loads import avoidable
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.loading.loaders import Loading

CLOSED = 1e-9
"""The room, as a part of the cost of delay, within which the welfare is at the ceiling."""


@dataclass(frozen=True)
class Ceiling:
    """A welfare that no tolls can pass, and how near to it counts as reaching it."""

    welfare: float
    accuracy: float

    def is_reached(self, welfare: float) -> bool:
        """Whether no tolls can add to this welfare."""
        return self.welfare - welfare <= self.accuracy


def why_no_ceiling(instance: Instance) -> str | None:
    """What keeps the argument from holding for this instance, if anything does."""
    if not instance.supply.separable:
        return "links interact"
    # A network checks its delay function only near capacity, and a user's own may level off later.
    delay = instance.supply.delay
    flows = np.outer(4.0 ** np.arange(-3, 12), delay.capacity)
    with np.errstate(all="ignore"):
        rises = delay.slope(flows)
        steepest = np.maximum.accumulate(rises)
        bends_down = steepest - rises > 1e-9 * (steepest + delay.free_flow_time / flows)
    return "a link's time is not convex in its flow" if bends_down.any() else None


def ceiling_at(marginal: Equilibrium, error: float = 0.0) -> Ceiling:
    """The ceiling from any flows under their tolls by eq. 14. It is lowest at the optimum.

    Flows with a relative ``error`` leave a room of about its square, which is allowed for.
    """
    left = room(marginal.problem, marginal.flows, marginal.loading)
    return Ceiling(marginal.welfare + left, (CLOSED + error**2) * delay_cost(marginal))


def delay_cost(answer: Equilibrium) -> float:
    """What eq. 14 charges all traffic for the delay that it causes: the scale of any room."""
    return float(answer.instance.pce @ answer.flows @ delay_tolls(answer.instance, answer.flows))


def room(problem: Problem, flows: Floats, loading: Loading) -> float:
    """The most that any tolls can add to the welfare of these flows with this loading's surplus.

    The loading is the one at the times of these class link flows and their tolls by eq. 14. The
    flows need not be an optimum, though the ceiling is lowest there.
    """
    instance = problem.instance
    tolls, values = delay_tolls(instance, flows), instance.values_per_car
    choice, demand = problem.route_sensitivity, problem.demand.at(loading.costs).sensitivity
    sensitivity = np.maximum(choice, demand)
    if len(values) == 1 or not np.isfinite(sensitivity).all():
        return float(free_profit(instance, flows).sum())

    grid = partial(ProfitGrid, instance, flows, loading.flows, sensitivity)
    closed = CLOSED * (instance.pce @ flows @ tolls)
    # A link needs a weight in proportion to its toll, and never as much as this.
    ample = (tolls + 1e-100) * (sensitivity * instance.pce).max() * values[-1] / values[0]
    routes = problem.paying(loading.link_costs)
    easy = grid(ratio=3).bound(Budget(routes, routes, 1).fit(ample, ample))
    if easy.sum() <= closed:
        return float(easy.sum())

    free = free_profit(instance, flows)
    budget = Budget(routes, avoidable(routes), float((demand / sensitivity).max()))
    needed = needed_weights(grid(ratio=1.5, nearest=1e-2), ample)
    hard = grid(ratio=1.25).bound(bargained_weights(budget, needed, free, ample))
    # A lower weight than a link was given is within the budget too.
    return float(min(np.minimum(free, profit).sum() for profit in (easy, hard)))
