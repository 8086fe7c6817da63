"""A linear program that bounds the welfare while each link's mean value of time stays in a range.

Under deterministic choice, W is the trips' benefit less Σ v̄ g(x) over the links, with g the total
delay x (t(x) − t(0)), less costs that are linear in the flows. Only v̄ g(x) is not convex. With v̄
between ``low`` and ``high``, the greatest convex function below it lets the link spend a part ω of
its time with a flow of a / ω that all has the value ``low``, and the rest with b / (1 − ω) at
``high``, where a + b = x:

    low · ω g(a / ω) + high · (1 − ω) g(b / (1 − ω))

It errs by the square of the range. Tangents stand in for g, for the benefit, and for the time of
background traffic, which is convex. They hold for every range, so they are kept, and each solve
starts from the one before.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask
from pigou.formulation.problem import Problem
from pigou.formulation.routes.sets import ListedRoutes

ACCURACY = 1e-9
"""How far HiGHS may break a constraint, in units of all trips and of ``money``."""
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": ACCURACY,
    "dual_feasibility_tolerance": ACCURACY,
}


class UnsettledError(ArithmeticError):
    """HiGHS could not solve the program to its accuracy, so there is no new bound."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The program's answer for one set of ranges.

    Attributes:
        bound: No flows whose mean values are in the ranges have more welfare.
        flows, welfare: Its route flows by class, and the welfare that they really have.
        mean_value: Each link's v̄ at those flows.
        range_error: For each link, what a narrower range could take off the bound.
        tangent_error: What more tangents could take off it.
    """

    bound: float
    flows: Floats
    welfare: float
    mean_value: Floats
    range_error: Floats
    tangent_error: float


class Relaxation:
    """The program for one problem on these routes, where ``money`` is a typical total of delay.

    Attributes:
        links: The links that get slower with flow and lie on a route. Only they have a range.
        widest: The least and the greatest value of time per car that can be on each of them.
        work: The simplex steps so far, each counted by the constraints that there were.
    """

    def __init__(self, problem: Problem, routes: ListedRoutes, money: float) -> None:
        import highspy

        instance, self._problem, self._money = problem.instance, problem, money
        self._empty = instance.link_times(0 * instance.running_cost)
        self._least_background = instance.supply.background_cost(0 * instance.running_cost)
        free_costs = instance.link_costs(self._empty, instance.graph.external)
        self._uses = routes.incidence.toarray()
        self._usable = instance.closed @ self._uses.T == 0
        self._route_costs = self._usable * (free_costs @ self._uses.T)
        # Nobody travels whose trip is worth less than it costs on empty roads.
        self._most_trips = problem.demand.trips(
            np.array([routes.least_costs(c) for c in free_costs])
        )
        self._unit = float(instance.pce @ problem.pairs.trips.sum(axis=1))

        reach = (self._usable * self._most_trips[:, routes.pair]) @ self._uses
        self.links = np.flatnonzero(instance.graph.congestible & reach.any(axis=0))
        value = np.where(reach > 0, (instance.value_of_time / instance.pce)[:, None], np.nan)
        self.widest = np.array([pick(value[:, self.links], 0) for pick in (np.nanmin, np.nanmax)])
        self._most_cars = np.minimum(instance.pce @ reach, instance.pce @ self._most_trips.sum(1))
        self._value = float(instance.values_per_car[-1])

        self._highs, self._status = highspy.Highs(), highspy.HighsModelStatus
        for option in OPTIONS.items():
            self._highs.setOptionValue(*option)
        self._add_variables(routes)
        self._ranges, self.work = np.zeros_like(self.widest), 0
        for share in np.linspace(0, 1, 5):
            self._touch_delay(np.ones_like(self._x, bool), share * self._most_cars[self.links])
            self._touch_background(share * self._most_cars[self.links], -np.inf)
            self._touch_benefit(self._most_trips > 0, share * self._most_trips)

    def solve(self, ranges: Floats) -> Relaxed | None:
        """The answer for these least and greatest mean values, or None if no flows have them.

        Tangents are then added where the answer fell between those that there were.
        """
        for end, link in np.argwhere(ranges != self._ranges):
            value = ranges[end, link] / self._value
            self._highs.changeCoeff(self._value_rows[link], self._x[end, link], -value)
            self._highs.changeColCost(self._delay[end, link], value)
        self._ranges = ranges
        if not self._run():
            return None
        bound = self._money * (10 * ACCURACY - self._highs.getObjectiveValue())
        bound -= self._least_background
        found = np.array(self._highs.getSolution().col_value)
        flows, trips = (self._unit * found[own].clip(min=0) for own in (self._f, self._q))

        part, cars = found[self._part].clip(0, 1), self._unit * found[self._x].clip(min=0)
        while_there = np.minimum(cars / np.maximum(part, 1e-12), self._most_cars[self.links])
        relaxed = ranges * part * self._total_delay(while_there)[0]
        missed = relaxed - self._money * ranges / self._value * found[self._delay]
        self._touch_delay(missed > ACCURACY * self._money, while_there)
        worth, surplus = self._tangent(trips)
        benefit = worth * trips + surplus
        excess = self._money * found[self._benefit] - benefit
        self._touch_benefit(excess > ACCURACY * self._money, trips)

        instance, on_links = self._problem.instance, flows @ self._uses[:, self.links]
        x = instance.pce @ on_links
        mean_value = instance.value_of_time @ on_links / np.maximum(x, 1e-300)
        delay = mean_value * self._total_delay(x)[0]
        modelled = self._money * found[self._background]
        background = self._touch_background(x, modelled)
        costs = np.vdot(self._route_costs, flows) + background.sum() + self._least_background
        return Relaxed(
            bound=bound,
            flows=flows,
            welfare=float(benefit.sum() - costs - delay.sum()),
            mean_value=mean_value,
            range_error=delay - relaxed.sum(axis=0),
            tangent_error=float(missed.sum() + excess.sum() + (background - modelled).sum()),
        )

    def _run(self) -> bool:
        """Solve, and say whether there are any flows."""
        settled = self._status.kOptimal, self._status.kInfeasible
        self._highs.run()
        self.work += (self._highs.getInfo().simplex_iteration_count + 10) * self._highs.getNumRow()
        if self._highs.getModelStatus() not in settled:
            self._highs.clearSolver()
            self._highs.run()
        if (status := self._highs.getModelStatus()) not in settled:
            raise UnsettledError(self._highs.modelStatusToString(status))
        return bool(status == self._status.kOptimal)

    def _add_variables(self, routes: ListedRoutes) -> None:
        """Route flows, trips and their benefit; a flow, part and delay for each end of a range."""
        instance, most = self._problem.instance, self._most_trips / self._unit
        ends = np.zeros((2, len(self.links)))
        room = np.where(self._usable, np.inf, 0)
        self._f = self._columns(self._route_costs * self._unit / self._money, 0, room)
        elastic = np.array([[curve.elastic] for curve in instance.curves])
        self._q = self._columns(0 * most, np.where(elastic, 0, most), most)
        self._benefit = self._columns(0 * most - 1, -np.inf, np.where(most > 0, np.inf, 0))
        self._x, self._part, self._delay = (self._columns(ends, 0, np.inf) for _ in range(3))
        self._background = self._columns(ends[0] + 1, 0, np.inf)
        for m, w in np.ndindex(most.shape):
            self._row(0, 0, (self._f[m], routes.pair == w), (self._q[m, w], -1))
        self._value_rows = []
        for n, uses in enumerate(self._uses[:, self.links].T):
            self._row(1, 1, (self._part[:, n], 1))
            self._row(0, 0, (self._f, np.outer(instance.pce, uses)), (self._x[:, n], -1))
            self._value_rows.append(self._highs.getNumRow())
            self._row(0, 0, (self._f, np.outer(instance.value_of_time / self._value, uses)))
            for x, part in zip(self._x[:, n], self._part[:, n], strict=True):
                self._row(-np.inf, 0, (x, 1), (part, -self._most_cars[self.links[n]] / self._unit))

    def _columns(self, costs: Floats, lower: Any, upper: Any) -> Ints:
        first = self._highs.getNumCol()
        for cost, low, high in np.broadcast(costs, lower, upper):
            self._highs.addCol(cost, low, high, 0, [], [])
        return first + np.arange(costs.size).reshape(costs.shape)

    def _row(self, lower: float, upper: float, *terms: tuple[Any, Any]) -> None:
        """Hold a sum of (columns, coefficients) between two bounds."""
        columns, values = np.array([entry for term in terms for entry in np.broadcast(*term)]).T
        self._highs.addRow(lower, upper, len(columns), columns.astype(np.int32), values)

    def _total_delay(self, cars: Floats) -> tuple[Floats, Floats]:
        """g and its slope, at flows on ``links``."""
        each, slope = self._each_delay(cars)
        return cars * each, each + cars * slope

    def _each_delay(self, cars: Floats) -> tuple[Floats, Floats]:
        """t(x) − t(0) and its slope."""
        x = np.zeros((*cars.shape[:-1], len(self._empty)))
        x[..., self.links] = cars
        delay = self._problem.instance.supply.delay
        return (delay.time(x) - self._empty)[..., self.links], delay.slope(x)[..., self.links]

    def _touch_background(self, cars: Floats, modelled: Floats | float) -> Floats:
        """What these flows cost the background traffic, with tangents added where that is more."""
        value = self._problem.instance.supply.background[self.links]
        cost, slope = value * np.array(self._each_delay(cars))
        for n in np.flatnonzero((value > 0) & (cost > modelled + ACCURACY * self._money)):
            along = self._x[:, n], -slope[n] * self._unit / self._money
            at_zero = (cost[n] - slope[n] * cars[n]) / self._money
            self._row(at_zero, np.inf, (self._background[n], 1), along)
        return cost

    def _touch_delay(self, where: Mask, cars: Floats) -> None:
        """Add tangents of g at these flows."""
        cars, scale = np.broadcast_to(cars, where.shape), self._value / self._money
        total, slope = self._total_delay(cars)
        for at in map(tuple, np.argwhere(where)):
            along = self._x[at], -scale * slope[at] * self._unit
            at_zero = self._part[at], scale * (slope[at] * cars[at] - total[at])
            self._row(0, np.inf, (self._delay[at], 1), along, at_zero)

    def _tangent(self, trips: Floats) -> tuple[Floats, Floats]:
        """The slope D⁻¹ of the benefit at these trips, and its tangent's height at none."""
        problem, scale = self._problem, self._problem.demand.scale
        shares = np.maximum(trips / np.maximum(scale, 1e-300), 1e-12)
        costs, surplus = np.empty((2, *trips.shape))
        for m, curve in enumerate(problem.instance.curves):
            costs[m] = curve.inverse(np.minimum(shares[m], (1 - 1e-12) * curve.greatest_share))
            surplus[m] = curve.surplus(costs[m])
        return costs + problem.pivot_cost, scale * surplus

    def _touch_benefit(self, where: Mask, trips: Floats) -> None:
        """Add tangents of the benefit at these trips."""
        worth, surplus = (own / self._money for own in self._tangent(trips))
        for at in map(tuple, np.argwhere(where)):
            along = self._q[at], -worth[at] * self._unit
            self._row(-np.inf, surplus[at], (self._benefit[at], 1), along)
