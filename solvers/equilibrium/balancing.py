"""Wardrop's equilibrium on routes that are given: the inner loop of gradient projection."""

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats
from pigou.formulation.pricing.pricing import Linear, Pricing
from pigou.formulation.problem import Problem
from pigou.formulation.travellers.pair_demand import Chosen
from pigou.solvers.equilibrium import projection_kernel as kernel
from pigou.solvers.equilibrium.choices import Choices
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.equilibrium.shifting import Shifter
from pigou.solvers.equilibrium.swapping import swapped

TURNS, EACH_TURN = 100, 0.03
"""The most turns in a round, and the part of the error that each should leave."""
FEW_TURNS = 8
"""Where demand needs more, it is so stiff that even a small gap misleads it."""
REACH, FAR_OFF = 10, 1e-4
"""Flow may move to a route that is dearer by so many times the error, or else this error."""
SWEEPS = 2
"""The times that a pass goes over the choices, with the links' lines drawn once."""
PASSES = 2
"""The passes from one look at the gap to the next."""
SLOW, MOST_PASSES = 50, 200
"""After every so many passes the classes may trade routes, and after so many a round ends."""
HALVES = [0.5**n for n in range(60)]


def link_costs(pricing: Pricing, flows: Floats) -> Floats:
    """The class link costs at these flows, none of them infinite."""
    return np.minimum(pricing.link_costs(flows), CLOSED)


def spending(problem: Problem, costs: Floats, trips: Floats) -> float:
    """What gaps are measured against: the cost of these trips, or of the table where it has more.

    So the measure stands when every trip is priced off the road.
    """
    return float((np.maximum(problem.pairs.trips, trips) * np.abs(costs)).sum()) or 1.0


def demand_error(problem: Problem, costs: Floats, trips: Floats, wanted: Floats) -> float:
    """How far these trips are from those wanted at these costs, in money or node by node."""
    pairs, nodes = problem.pairs, len(problem.instance.network.nodes)
    surplus = trips - wanted
    at_nodes = [
        np.bincount(pairs.origin, own, nodes) - np.bincount(pairs.destination, own, nodes)
        for own in surplus
    ]
    table = np.square(np.maximum(pairs.trips, wanted)).sum()
    in_money = np.abs(surplus * costs).sum() / spending(problem, costs, wanted)
    return float(max(in_money, np.sqrt(np.square(at_nodes).sum() / table)))


class Balancer:
    """Moves the flows of ``routes``, in place, towards equal costs on the routes in use.

    Attributes:
        problem: With its pairs in the order that ``routes`` numbers them.
        flows, prices: The class link flows and their prices, kept in step with the route flows.
    """

    def __init__(
        self,
        problem: Problem,
        pricing: Pricing,
        routes: LoadedRoutes,
        flows: Floats,
        shifter: Shifter | None = None,
    ):
        self._shifter = shifter
        self.problem, self.pricing, self.routes = problem, pricing, routes
        self.flows, self.prices = flows.copy(), pricing.prices(flows)
        self._travelled = (problem.pairs.trips > 0).take(routes.pair, 1)

    def balance(self, part: float, money: float) -> None:
        """Bring the gap on these routes, as a part of ``money``, and the error in demand down to
        this part of the greater, or as near as a round allows.

        A turn looks at all routes, and adjusts the trips if their error is the greater. It then
        shifts flow among the few routes that are in use or nearly the cheapest.
        """
        routes, choices, passes, left, target = self.routes, None, 0, MOST_PASSES, 0.0
        for turn in range(TURNS):
            costs = routes.class_costs(self._costs())
            excess = costs - routes.least(costs).take(routes.pair, 1)
            gap = float(np.vdot(routes.flows, excess)) / money
            off_demand = self._adjust_trips(costs, max(gap, target) / 2)
            if (error := max(gap, off_demand)) <= target:
                break
            target = target or part * min(error, 1.0)
            # While mainly the trips move, the same routes are still in question.
            if choices is None or passes > PASSES or gap > off_demand / 3:
                near = excess <= REACH * min(error, FAR_OFF) * abs(costs)
                choices = Choices(routes, near & self._travelled | (routes.flows > 0))
            choices.gather()
            aim = money * max(target / 2, EACH_TURN * error)
            passes = self._settle(choices, aim, anyway=not turn or turn >= FEW_TURNS)
            if (left := left - passes) <= 0:
                break
            # Passes change the costs, and so the demand, by far more than they leave as a gap.
            if max(EACH_TURN * gap, off_demand / 4) <= target and not (passes and off_demand):
                break

    def _settle(self, choices: Choices, gap: float, anyway: bool) -> int:
        """Pass over the choices until their gap, in money, is at most this, and return the passes.
        Some may be needed ``anyway``, as by a pair that has few trips because its route is dear."""
        before, run = choices.flows.copy(), 0
        for passes in range(0, MOST_PASSES + 1, PASSES):
            excess = choices.excess(self._costs())
            if choices.flows @ excess <= (gap if passes else gap / 2) and (passes or not anyway):
                break
            if passes and passes % SLOW == 0 and self._swap(choices, excess):
                run = 0
            for _ in range(PASSES):
                run = run + 1 if self._pass(choices, before, run / (run + 3)) else 0
        choices.hand_back()
        return passes

    def _costs(self, m: int | slice = slice(None)) -> Floats:
        """The link costs of one class, or of all."""
        return np.minimum(
            self.pricing.payers[m] @ self.prices + self.pricing.fixed_costs[m], CLOSED
        )

    def _move(self, flows: Floats, moved: Floats | float) -> None:
        self.flows = np.maximum(flows + moved, 0.0)
        self.prices = self.pricing.prices(self.flows)

    def _effect(self, road: Linear, m: int) -> Floats:
        """How each link's prices rise with a class's flow there."""
        unit = np.zeros_like(self.flows)
        unit[m] = 1
        return road(unit)

    def _swap(self, choices: Choices, excess: Floats) -> bool:
        """Let the classes trade routes, and say whether they did. Where eq. 14 sorts the classes,
        its own tolls drive them apart quickly enough."""
        if self.pricing.sorts_classes or len(choices.by_class) < 2:
            return False
        excess = self.pricing.weights[choices.owner] * excess
        pce = self.problem.instance.pce[choices.owner]
        if (flows := swapped(choices.routes, excess, pce)) is None:
            return False
        change = (flows - choices.flows) * (choices.owner == np.arange(len(self.flows))[:, None])
        self._move(self.flows, LoadedRoutes.carrying(choices.routes, change).link_flows())
        choices.flows[:] = flows
        return True

    def _pass(self, choices: Choices, before: Floats, momentum: float) -> bool:
        """Shift every class's flows, and say whether that led downhill.

        Pairs that trade places on the same links barely change the costs, so plain passes creep.
        Nesterov's momentum, dropped whenever it overshoots, takes a fraction of the passes.
        """
        costs, moved, flows = self._costs(), np.zeros_like(self.flows), choices.flows
        for m, own in choices.by_class.items():
            kernel.coast(*own, flows, before, momentum, moved[m])
        if momentum:
            self._move(self.flows, moved)
        for m, own in choices.by_class.items():
            at = slice(own[0][0], own[0][-1])
            old, shifted = flows[at].copy(), np.zeros(self.routes.link_count)
            effect = self._effect(self.pricing.linearised(self.flows), m)
            lines = self._costs(m), np.maximum(self.pricing.payers[m] @ effect, 0.0)
            for _ in range(SWEEPS):
                kernel.shift(*own, flows, *lines, shifted)
            if (part := self._advance(m, shifted)) < 1:
                flows[at] = old + part * (flows[at] - old)
            moved[m] += part * shifted
        return bool(self.pricing.weights @ ((costs + self._costs()) * moved).sum(axis=1) <= 0)

    def _advance(self, m: int, moved: Floats) -> float:
        """Change a class's link flows by ``moved``, or by the part of it that is returned.

        The kernel saw straight lines. Where the true curves bend away so far that the step would
        cost more than it saves, by the costs at both its ends, it is halved.
        """
        old_flows, old_costs = self.flows[m].copy(), self._costs(m)
        rounding = 1e-14 * np.abs(old_costs * moved).sum()
        for part in HALVES:
            self.flows[m] = np.maximum(old_flows + part * moved, 0.0)
            self.prices = self.pricing.prices(self.flows)
            if ((old_costs + self._costs(m)) * moved).sum() <= rounding:
                break
        return part

    def _adjust_trips(self, route_costs: Floats, enough: float) -> float:
        """Move the trips towards their demand, unless their error is small enough, and return the
        error that they had."""
        if not self.problem.demand.elastic:
            return 0.0
        routes = self.routes
        shares, trips = routes.shares(routes.flows, route_costs), routes.trips()
        demand = self.problem.demand.at(costs := routes.total(shares * route_costs))
        if (error := demand_error(self.problem, costs, trips, demand.trips)) <= enough:
            return error
        if self._shifter:
            self._move(self._shifter.step(routes, self.flows, shares, costs), 0.0)
        else:
            new = self._along_curves(shares, trips, costs, demand)
            np.multiply(shares, new.take(routes.pair, 1), out=routes.flows)
        return error

    def _along_curves(self, shares: Floats, trips: Floats, costs: Floats, demand: Chosen) -> Floats:
        """The next trips. A demand curve is taken as the chord from the trips that a pair has to
        those that it wants, or as the tangent where they are too close for that. The step is halved
        as a shift's is."""
        response, worth = -demand.respond.own, self._worth(trips)
        short, room = demand.trips - trips, worth - costs
        np.divide(short, room, out=response, where=(abs(short) > 1e-6 * trips) & (short * room > 0))
        new, moved, risen = trips.copy(), np.zeros_like(self.flows), np.zeros_like(self.prices)
        road = self.pricing.linearised(self.flows)
        for m, payer in enumerate(self.pricing.payers):
            effect = self._effect(road, m)
            lines = demand.trips[m], response[m], payer @ risen, np.maximum(payer @ effect, 0.0)
            kernel.adjust_trips(*self.routes.arrays, shares[m], new[m], *lines, moved[m])
            risen += effect * moved[m]
        flows, old_costs, step, weights = (
            self.flows,
            self._costs(),
            new - trips,
            self.pricing.weights,
        )
        rounding = 1e-14 * weights @ np.abs(old_costs * moved).sum(axis=1)
        for part in HALVES:
            self._move(flows, part * moved)
            new = trips + part * step
            paid = ((old_costs + self._costs()) * moved).sum(axis=1)
            if weights @ (paid - (step * (worth + self._worth(new))).sum(axis=1)) <= rounding:
                break
        return new

    def _worth(self, trips: Floats) -> Floats:
        """D⁻¹: what the last of these trips would pay."""
        demand = self.problem.demand
        shares = np.divide(trips, demand.scale, out=np.zeros_like(trips), where=demand.scale > 0)
        both = zip(demand.curves, shares, strict=True)
        above = [c.inverse(own.clip(1e-300, (1 - 1e-15) * c.greatest_share)) for c, own in both]
        return np.where(demand.scale > 0, demand.pivot, 0.0) + np.array(above)
