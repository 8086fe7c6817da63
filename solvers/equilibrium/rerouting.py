"""How a deterministic equilibrium moves with its costs and its demand, on the routes in use.

While the same routes stay in use, those of a pair must all change in cost by the same amount, and
flow moves among them until they do (Tobin and Friesz, 1988). Route flows are not unique, so the
equations are written on links. With K_m = Z_m Z_mᵀ, where a column of Z_m is the difference between
two routes of a pair that class m uses, A_m for its routes' shares, and J for the slopes of times:

    dS_m = A_m (g_m + v_m dt)                      g is the given change in class link costs
    dx_m = A_mᵀ (D′ dS_m + h_m) + K_m μ / e_m      h is the given change in trips
    dt = J Σ e_m dx_m
    Σ K_m (g_m / v_m + dt) = 0

The last is Wardrop's condition, by least squares. That matters only where a change would break a
tie, as when two classes share two untolled routes and one route gets a toll. The classes then sort
themselves at once, no derivative exists, and the answer is that of their mixture.

A continuous spread of values of time has no tie between routes that differ in money. Its trips
cross between them at ``Boundaries``, which add one more term to dx.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.errors import SolverError, TooLargeError
from pigou.formulation.problem import Problem
from pigou.solvers.equilibrium.krylov import gmres
from pigou.solvers.equilibrium.route_flows import LoadedRoutes
from pigou.solvers.equilibrium.steps import Boundaries

IN_USE = 1e-9
"""The part of its pair's trips from which a route counts as used."""
DISTINCT = 3e-3
"""The part of a trip's cost by which two routes must differ in money to have a boundary."""
MAX_SEGMENTS = 15_000
"""The runs of links on which routes in use differ. A dense matrix has a row for each."""


class Rerouting:
    """The derivatives of one equilibrium under given tolls.

    Args:
        problem: With the equilibrium's ``LoadedRoutes`` as its route set.
        link_costs: The class link costs there.
        slopes: J, the derivative of link times in link flows of cars.
    """

    def __init__(self, problem: Problem, link_costs: Floats, slopes: sparse.sparray) -> None:
        assert isinstance(problem.routes, LoadedRoutes)
        self._routes = routes = problem.routes
        self._pce, self._value = problem.instance.pce, problem.instance.value_of_time
        costs = routes.class_costs(link_costs)
        self._shares, self._least = routes.shares(routes.flows, costs), routes.least(costs)
        self._trip_slope = problem.demand.respond(self._least)
        self._instance, self._link_costs = problem.instance, link_costs
        self._slopes = sparse.csr_array(slopes)

    def skims(self, values: Floats) -> Floats:
        """Class link values added up along each pair's routes, and averaged over its trips."""
        return self._routes.total(self._shares * self._routes.class_costs(values))

    def spread(self, trips: Floats) -> Floats:
        """The class link flows of these trips, in the routes' shares: the transpose of skims."""
        flows = self._shares * trips.take(self._routes.pair, 1)
        return LoadedRoutes.carrying(self._routes, flows).link_flows()

    def keeps_ties(self, change: Floats) -> bool:
        """Whether this change in class link costs leaves tied routes in use tied."""
        routes = self._routes
        apart = (routes.incidence @ change.T).T - self.skims(change)[:, routes.pair]
        for m in np.concatenate([np.zeros(0, int), *self._instance.spreads]):
            money = routes.costs(self._money[m])
            unlike = abs(money - routes.total(self._shares[m] * money)[routes.pair])
            apart[m] *= unlike <= 1e-6 * DISTINCT * abs(self._least[m, routes.pair])
        broken = np.vdot(routes.flows, np.abs(apart))
        return bool(broken <= 1e-6 * np.vdot(routes.link_flows(), np.abs(change)))

    def forward(self, costs: Floats, trips: Floats) -> tuple[Floats, Floats]:
        """The change in class link flows and in least costs, for a change in class link costs at
        fixed flows and one in demand at fixed costs."""
        return self._respond(costs, trips, transposed=False)

    def adjoint(self, on_flows: Floats, on_least: Floats) -> tuple[Floats, Floats]:
        """The transpose of ``forward``. Counted in cars and minutes the equations are symmetric,
        but for J."""
        ratio = (self._value / self._pce)[:, None]
        flows, least = self._respond(ratio * on_flows, ratio * on_least, transposed=True)
        return flows / ratio, least / ratio

    def _respond(self, costs: Floats, trips: Floats, *, transposed: bool) -> tuple[Floats, Floats]:
        slopes = self._slopes.T if transposed else self._slopes
        links, basis, pivots, triangle = self._basis
        z = self._differences
        minutes = (z @ (z.T @ (costs / self._value[:, None]).ravel())).reshape(costs.shape).sum(0)
        imbalance = linalg.solve_triangular(triangle, minutes[pivots], lower=True)

        def settle(cars: Floats, imbalance: Floats) -> tuple[Floats, Floats]:
            """The rerouting that makes up for more cars and unequal routes, and the new times."""
            right = -imbalance - (slopes @ cars)[links] @ basis
            moves = linalg.lu_solve(self._stiffness, right, int(transposed), check_finite=False)
            cars = cars.copy()
            cars[links] += basis @ moves
            return moves, slopes @ cars

        def by_demand(cost_change: Floats, more: Floats | float) -> Floats:
            flows = self.spread(self._trip_slope(self.skims(cost_change)) + more)
            return flows + self._boundaries.crossing(cost_change)

        def feedback(times: Floats) -> Floats:
            cars = self._pce @ by_demand(np.outer(self._value, times), 0.0)
            return times - settle(cars, 0 * imbalance)[1]

        times = settle(self._pce @ by_demand(costs, trips), imbalance)[1]
        if self._trip_slope.own.any() or self._boundaries:
            times = _solved(feedback, times)
        costs = costs + np.outer(self._value, times)
        flows, potential = by_demand(costs, trips), np.zeros(len(times))
        moves = settle(self._pce @ flows, imbalance)[0]
        potential[pivots] = linalg.solve_triangular(triangle, moves, "T", lower=True)
        flows += (z @ (z.T @ np.outer(1 / self._pce, potential).ravel())).reshape(flows.shape)
        return flows, self.skims(costs)

    @cached_property
    def _money(self) -> Floats:
        times = self._instance.link_times(self._routes.link_flows())
        return self._link_costs - np.outer(self._value, times)

    @cached_property
    def _boundaries(self) -> Boundaries:
        least = DISTINCT * abs(self._least)
        return Boundaries(self._instance, self._routes, self._shares, self._money, least)

    @cached_property
    def _differences(self) -> sparse.csr_array:
        """The Z_m down the diagonal of one matrix. Each has a column for each used route that is
        tied with the one before it, less that one."""
        routes, spread = self._routes, [bool(c.band) for c in self._instance.classes]
        at, used = routes.alternatives(self._shares > IN_USE)
        owner, route = np.divmod(at, routes.size)
        place = used.links + (owner * routes.link_count).repeat(np.diff(used.start))
        shape = used.size, self._link_costs.size
        on_links = sparse.csr_array((np.ones(len(place)), place, used.start), shape=shape)
        money = on_links @ self._money.ravel() * np.take(spread, owner)
        order = np.lexsort((money, used.pair))
        alike = np.diff(money[order]) <= DISTINCT * abs(self._least[owner, routes.pair[route]][1:])
        earlier = np.flatnonzero((np.diff(used.pair) == 0) & alike)
        return (on_links[order[earlier + 1]] - on_links[order[earlier]]).T.tocsr()

    @cached_property
    def _basis(self) -> tuple[Ints, Floats, Ints, Floats]:
        """F with F Fᵀ = Σ K_m, whose columns are the independent ways to reroute. It is given as
        the links where it is not 0, its rows there, and the links and rows that form a triangle."""
        classes, size = self._link_costs.shape
        z = sparse.kron(np.ones((1, classes)), sparse.eye_array(size), "csr") @ self._differences
        links = np.flatnonzero(np.diff(z.indptr))
        # Links in series have the same row, which a random projection tells.
        key = z[links] @ np.random.default_rng(0).standard_normal(z.shape[1])
        _, first, segment = np.unique(key, return_index=True, return_inverse=True)
        if len(first) > MAX_SEGMENTS:
            raise TooLargeError(
                f"the routes in use differ on {len(first):,} runs of links, and derivatives under "
                f"deterministic choice are limited to {MAX_SEGMENTS:,}. Use logit choice."
            )
        if len(first) == 0:
            return links, np.zeros((0, 0)), links, np.zeros((0, 0))
        distinct = z[links[first]]
        gram = (distinct @ distinct.T).toarray(order="F")
        factor, order, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-6, lower=1, overwrite_a=1)
        factor, order = np.tril(factor[:, :rank]), order - 1
        return links, factor[np.argsort(order)[segment]], links[first[order[:rank]]], factor[:rank]

    @cached_property
    def _stiffness(self) -> tuple[Floats, Ints]:
        """Fᵀ J F, factorised. Between routes that flow does not slow, a toll moves everyone at
        once. A trace of slope on every link keeps that answer finite."""
        links, basis, _, _ = self._basis
        slopes = self._slopes[links][:, links]
        trace = 1e-11 * slopes.diagonal().sum() / max(len(links), 1) or 1e-11
        return linalg.lu_factor(basis.T @ (slopes @ basis + trace * basis))


def _solved(operator: Callable[[Floats], Floats], right: Floats) -> Floats:
    found = gmres(operator, right, 1e-10)
    if np.linalg.norm(operator(found) - right) > 1e-6 * np.linalg.norm(right):
        raise SolverError("the response of demand to a change in costs could not be found")
    return found
