"""Wardrop's equilibrium on routes that are given: the inner loop of gradient projection."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pigou.formulation.arrays import CLOSED, Floats
from pigou.formulation.pricing.pricing import Pricing
from pigou.formulation.problem import Problem
from pigou.formulation.travellers.pair_demand import Chosen
from pigou.solvers.equilibrium import projection_kernel as kernel
from pigou.solvers.equilibrium.choices import Choices
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.equilibrium.shifting import Shifter
from pigou.solvers.equilibrium.swapping import swapped

TURNS, STIFF_TURNS, EACH_TURN = 4, 100, 0.03
"""The most turns in a round, and the part of the error that each should leave."""
MAGNIFIED = 50
"""Closing a gap leaves about so many times that error in demand, which is therefore weighed down
by as much. A closer match would be undone by the next move between routes."""
ROUNDING = 1e-15
"""No gap is pursued below this."""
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
        self._sums = np.array([problem.instance.pce, pricing.instance.toll_value])
        self._unit_sums = np.linalg.pinv(self._sums, 1e-9).T

    def balance(self, part: float, error: float, money: float, *, stiff: bool) -> None:
        """Bring the gap on these routes, as a part of ``money``, and the error in demand down to
        this part of the round's ``error``, or as near as a round allows. Demand that is ``stiff``
        magnifies any gap, so it gets more turns, and the part is of the error that they see.

        A turn looks at all routes, and adjusts the trips if their error is the greater. It then
        shifts flow among the few routes that are in use or nearly the cheapest.
        """
        routes, choices, passes, left = self.routes, None, 0, MOST_PASSES
        target = 0.0 if stiff else part * min(error, 1.0)
        for turn in range(STIFF_TURNS if stiff else TURNS):
            costs = routes.class_costs(self._costs())
            excess = costs - routes.least(costs).take(routes.pair, 1)
            gap = float(np.vdot(routes.flows, excess)) / money
            off_demand = self._adjust_trips(costs, MAGNIFIED * max(gap, target) / 2) / MAGNIFIED
            if (error := max(gap, off_demand)) <= target and turn:
                break
            target = target or part * min(error, 1.0)
            # While mainly the trips move, the same routes are still in question.
            if choices is None or passes > PASSES or gap > MAGNIFIED * off_demand / 3:
                near = excess <= REACH * min(error, FAR_OFF) * abs(costs)
                choices = Choices(routes, near & self._travelled | (routes.flows > 0))
            choices.gather()
            aim = money * max(target / 2, EACH_TURN * error, ROUNDING)
            passes = self._settle(choices, aim, anyway=not turn or turn >= TURNS)
            if (left := left - passes) <= 0:
                break
            # Passes change the costs, and so the demand, by far more than they leave as a gap.
            if max(EACH_TURN * gap, off_demand / 4) <= target and not (passes and off_demand):
                break

    def _settle(self, choices: Choices, gap: float, anyway: bool) -> int:
        """Pass over the choices until their gap, in money, is at most this, and return the passes.
        Some may be needed ``anyway``, as by a pair that has few trips because its route is dear."""
        before, run = choices.flows.copy(), 0
        slow = SLOW // 5 if self.problem.instance.spreads else SLOW  # Slices are nearly alike.
        for passes in range(0, MOST_PASSES + 1, PASSES):
            excess = choices.excess(self._costs())
            if choices.flows @ excess <= (gap if passes else gap / 2) and (passes or not anyway):
                break
            if passes and passes % slow == 0 and self._swap(choices, excess):
                run = 0
            small = gap / max(choices.routes.pair_count, 1) if passes else -np.inf
            for _ in range(PASSES):
                run = run + 1 if self._pass(choices, before, run / (run + 3), small) else 0
        choices.hand_back()
        return passes

    def _costs(self) -> Floats:
        return np.minimum(self.pricing.costs(self.prices), CLOSED)

    def _move(self, flows: Floats, moved: Floats | float) -> None:
        self.flows = np.maximum(flows + moved, 0.0)
        self.prices = self.pricing.prices(self.flows)

    def _in_turn(
        self, classes: Iterable[int], moved: Floats
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Each class, with what its link costs have risen by and their slopes in its own flow.
        These straight lines take in what each class has ``moved`` before the next one's turn."""
        road, links = self.pricing.linearised(self.flows), np.ones(self.routes.link_count)
        # Prices answer only to the cars on a link and to their value of time.
        by_sum = np.array([road(np.outer(own, links)) for own in self._unit_sums])
        risen = np.zeros_like(self.prices)
        for m in classes:
            payer, effect = self.pricing.payers[m], self._sums[0, m] * by_sum[0]
            effect += self._sums[1, m] * by_sum[1]
            yield m, payer @ risen, np.maximum(payer @ effect, 0.0)
            risen += effect * moved[m]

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

    def _pass(self, choices: Choices, before: Floats, momentum: float, small: float) -> bool:
        """Shift every class's flows, and say whether that led downhill.

        Pairs that trade places on the same links barely change the costs, so plain passes creep.
        Nesterov's momentum, dropped whenever it overshoots, takes a fraction of the passes.
        """
        costs, moved, flows = self._costs(), np.zeros_like(self.flows), choices.flows
        for m, own in choices.by_class.items():
            kernel.coast(*own, flows, before, momentum, moved[m])
        if momentum:
            self._move(self.flows, moved)
        now, old, shifted = self._costs() if momentum else costs, flows.copy(), 0 * moved
        for m, risen, slopes in self._in_turn(choices.by_class, shifted):
            risen += now[m]
            for _ in range(SWEEPS):
                kernel.shift(*choices.by_class[m], flows, risen, slopes, shifted[m], small)
        part, later = self._advance(now, shifted)
        if part < 1:
            flows[:] = old + part * (flows - old)
        return self._paid(costs + later, moved + part * shifted) <= 0

    def _paid(self, costs: Floats, flows: Floats) -> float:
        return float(self.pricing.weights @ np.einsum("ij,ij->i", costs, flows))

    def _advance(
        self, costs: Floats, moved: Floats, benefit: Callable[[float], float] = lambda part: 0.0
    ) -> tuple[float, Floats]:
        """Change the link flows by ``moved``, or by a part of it. Return that, and the new costs.

        The kernels saw straight lines. Where the true curves bend away so far that the step would
        cost more than its ``benefit``, each taken at both ends, it is halved.
        """
        flows, rounding = self.flows, 1e-14 * self._paid(np.abs(costs), np.abs(moved))
        for part in HALVES:
            self._move(flows, part * moved)
            if self._paid(costs + (later := self._costs()), moved) <= benefit(part) + rounding:
                break
        return part, later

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
        those that it wants, or as the tangent where they are too close for that."""
        response, worth = -demand.respond.own, self._worth(trips)
        short, room = demand.trips - trips, worth - costs
        np.divide(short, room, out=response, where=(abs(short) > 1e-6 * trips) & (short * room > 0))
        new, moved = trips.copy(), np.zeros_like(self.flows)
        elastic = [m for m, own in enumerate(self.problem.demand.curves) if own.elastic]
        for m, *lines in self._in_turn(elastic, moved):
            curve = demand.trips[m], response[m]
            kernel.adjust_trips(*self.routes.arrays, shares[m], new[m], *curve, *lines, moved[m])
        step = new - trips

        def benefit(part: float) -> float:
            return self._paid(worth + self._worth(trips + part * step), step)

        return trips + self._advance(self._costs(), moved, benefit)[0] * step

    def _worth(self, trips: Floats) -> Floats:
        """D⁻¹: what the last of these trips would pay."""
        demand = self.problem.demand
        shares = np.divide(trips, demand.scale, out=np.zeros_like(trips), where=demand.scale > 0)
        both = zip(demand.curves, shares, strict=True)
        above = [c.inverse(own.clip(1e-300, (1 - 1e-15) * c.greatest_share)) for c, own in both]
        return np.where(demand.scale > 0, demand.pivot, 0.0) + np.array(above)
