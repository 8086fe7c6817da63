"""The counts that a model expects in each survey, and their derivatives in the unknowns."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import Floats, Mask, relative_gap
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.problem import Problem
from pigou.formulation.travellers.pair_demand import Chosen
from pigou.solvers.calibration.surveys import QUIET, TrafficSurvey, tallies
from pigou.solvers.calibration.unknowns import Unknowns
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import find_equilibrium
from pigou.solvers.equilibrium.generation import route_gap
from pigou.solvers.equilibrium.parameters import effect, today_equilibrium
from pigou.solvers.optimum.prepare import wanted_gap

log = logging.getLogger(__name__)

TOLERANCE = 1e-6
"""The residual of each equilibrium. Counts are far less exact."""
ACCURACY = 1e-3
"""The relative error of a derivative."""
ALIKE = 0.3
"""Toll tables within this relative distance share one derivative in the fit's curvature."""
MAX_NUMBERS, MAX_WORK = 6_000_000, 40_000_000
"""Limits on the rows of J: times the unknowns for memory, and times links and origins for time."""
FEWEST_ROWS, MOST_ROWS = 60, 1_500


def under(problem: Problem, tolls: Floats, start: Floats | None) -> Equilibrium:
    """The equilibrium under these tolls, or an error."""
    pricing = GivenTolls(problem.instance, problem.instance.on_arcs(tolls))
    return find_equilibrium(problem, pricing, start, TOLERANCE).within(TOLERANCE)


def repivoted(problem: Problem) -> Problem:
    """A problem whose trips or parameters have changed, with today's costs found again."""
    if (before := today_equilibrium(problem)) is None:
        return problem
    today = under(before.problem, before.tolls, before.flows)
    costs, routes = today.loading.costs, today.problem.routes
    return replace(problem, routes=routes, pivot_cost=costs, pivot_flows=today.flows)


class Linearisation:
    """How one equilibrium answers to the unknowns.

    Args:
        today: The equilibrium that demand pivots on, which the unknowns move too.
    """

    def __init__(
        self, equilibrium: Equilibrium, unknowns: Unknowns, today: Equilibrium | None
    ) -> None:
        self.equilibrium, self._unknowns, self._today = equilibrium, unknowns, today

    @cached_property
    def _effects(self) -> dict[int, tuple[Floats, Floats]]:
        """What a unit of each factor does to costs and trips. β does nothing to today's trips."""
        found = {}
        for n, factor in enumerate(self._unknowns.factors):
            if not factor.lacking_in(self.equilibrium.instance):
                own = effect(self.equilibrium, factor.parameter, self._today)
                found[n] = factor.deviation * own.costs, factor.deviation * own.trips
        return found

    @cached_property
    def _demand(self) -> Chosen:
        return self.equilibrium.problem.demand.at(self.equilibrium.loading.costs)

    @cached_property
    def _squares(self) -> Floats:
        """By class and pair: the trips, times those of all classes that share their cell."""
        trips = self.equilibrium.loading.trips
        owners = self._unknowns.owners.reshape(-1, len(trips))
        return trips * (owners.T @ owners @ trips)

    @cached_property
    def cell_variance(self) -> Floats:
        """About each link flow's variance from the errors in single cells, at fixed costs."""
        squares = self.equilibrium.spread(self._squares).sum(axis=0)
        return self._unknowns.deviations.trips**2 * self.equilibrium.instance.on_links(squares)

    def cell_curvature(self, weights: Floats) -> Floats:
        """Likewise, each cell's curvature in half this weighted sum of squared class link flows."""
        unknowns, on_arcs = self._unknowns, self.equilibrium.instance.on_arcs(weights)
        found = unknowns.from_trips(self._squares * self.equilibrium.skims(on_arcs))
        return unknowns.deviations.trips * found * (np.arange(len(found)) >= unknowns.leading)

    def forward(self, step: Floats, accuracy: float = ACCURACY) -> Floats:
        """The change in class link flows along a step in the unknowns."""
        growth, costs = self._unknowns.on_trips(step), np.zeros_like(self.equilibrium.flows)
        trips = self._demand.grow(growth)
        if self._today and growth.any():
            dearer = self._today.forward(costs, growth * self._today.loading.trips, accuracy)[1]
            trips -= self._demand.respond(dearer)
        for n, (on_costs, on_trips) in self._effects.items():
            costs += step[n] * on_costs
            trips += step[n] * on_trips
        moved = self.equilibrium.forward(costs, trips, accuracy)[0]
        return self.equilibrium.instance.on_links(moved)

    def adjoint(self, on_flows: Floats, accuracy: float = ACCURACY) -> Floats:
        """The transpose of ``forward``."""
        on_flows = self.equilibrium.instance.on_arcs(on_flows)
        by_costs, by_trips = self.equilibrium.adjoint(on_flows, accuracy=accuracy)
        by_growth = self._demand.grow.transposed(by_trips)
        if self._today and self._unknowns.tables:
            by_pivot = self._today.adjoint(0 * on_flows, -self._demand.respond(by_trips), accuracy)[
                1
            ]
            by_growth += by_pivot * self._today.loading.trips
        gradient = self._unknowns.from_trips(by_growth)
        for n, (on_costs, on_trips) in self._effects.items():
            gradient[n] = np.vdot(by_costs, on_costs) + np.vdot(by_trips, on_trips)
        return gradient


class Prediction:
    """The model at one point, and its equilibrium in each survey.

    Args:
        like: A problem with the routes to use.
        starts: Class link flows to start the first few surveys from.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        surveys: Sequence[TrafficSurvey],
        point: Floats,
        like: Problem,
        starts: Sequence[Floats] = (),
    ) -> None:
        self.unknowns, self.surveys, self.point = unknowns, surveys, point
        self.problem = repivoted(unknowns.problem_at(point, like))
        self.tallies, self._today = tallies(like.instance), today_equilibrium(self.problem)
        self.responses: list[Linearisation] = []
        for n, survey in enumerate(surveys):
            known = [*starts[: n + 1]] if n < len(starts) else self.flows
            self.responses.append(self.response(survey.tolls, known[-1] if known else None))
        self.problem = replace(self.problem, routes=self.responses[-1].equilibrium.problem.routes)

    def response(self, tolls: Floats, start: Floats | None) -> Linearisation:
        """The model under any tolls. Under today's, it is the trip table that demand pivots on."""
        instance, tolls = self.problem.instance, self.problem.instance.on_arcs(tolls)
        usual = np.array_equal(instance.payments(tolls), instance.payments(instance.today_tolls))
        if self._today and usual and instance.as_today is instance:
            return Linearisation(self._today, self.unknowns, None)
        return Linearisation(under(self.problem, tolls, start), self.unknowns, self._today)

    def at(self, point: Floats) -> "Prediction":
        """The prediction of another model, or of the nearest within the limits."""
        point = np.clip(point, *self.unknowns.limits)
        return Prediction(self.unknowns, self.surveys, point, self.problem, self.flows)

    @property
    def flows(self) -> list[Floats]:
        """The class link flows in each survey."""
        return [own.equilibrium.flows for own in self.responses]

    @cached_property
    def seen(self) -> Floats:
        """The same as the counters see them: with the opposite link's where they count both."""
        pairs = zip(self.surveys, self.flows, strict=True)
        return np.array(
            [survey.seen(self.problem.instance.on_links(flows)) for survey, flows in pairs]
        )

    @cached_property
    def unrouted(self) -> Mask:
        """The links that no route in use passes, in any survey."""
        return np.asarray(self.seen.max(axis=(0, 1)) <= 1e-9 * self.seen.max())

    @cached_property
    def route_gap(self) -> float:
        """The widest, in any survey or today, if the routes are generated to a gap. Else 0."""
        if wanted_gap(self.problem.instance) is None:
            return 0.0
        found = dict.fromkeys([*(own.equilibrium for own in self.responses), self._today])
        return max(
            route_gap(own.problem, own.link_costs.clip(0), own.loading.costs).with_new_trips
            for own in filter(None, found)
        )

    @cached_property
    def scales(self) -> Floats:
        """What makes an error relative, by survey, tally and link. 0 where there is no count."""
        return np.sqrt([own.weights for own in self.surveys])

    @cached_property
    def errors(self) -> Floats:
        """The flows less the counts, in the same shape."""
        counts = np.array([own.vehicles for own in self.surveys])
        errors = self.tallies @ self.seen - counts
        for own, survey in zip(errors, self.surveys, strict=True):
            own[0] += survey.background
        return np.nan_to_num(errors)

    @cached_property
    def relative_errors(self) -> Floats:
        """The same as shares of the counts, but in logarithms, so that a flow of twice the count is
        as wrong as one of half. Shares alone would favour too little traffic."""
        return self.scales * self._sizes * np.log1p(self.errors / self._sizes)

    @cached_property
    def slopes(self) -> Floats:
        """The derivative of each relative error in its flow."""
        return self.scales / (1 + self.errors / self._sizes)

    @cached_property
    def _sizes(self) -> Floats:
        return np.array([np.nan_to_num(own.vehicles) + own.floors[:, None] for own in self.surveys])

    @cached_property
    def link_means(self) -> tuple[Mask, Floats, Floats, float]:
        """The links that have a count, their mean counts and flows, and the floor of a count."""
        counts = np.array([own.total for own in self.surveys])
        counted = ~np.isnan(counts).all(axis=0)
        counts = np.nanmean(counts[:, counted], axis=0)
        errors = (
            self.errors.sum(axis=(0, 1))[counted] / self.scales.any(axis=1).sum(axis=0)[counted]
        )
        return counted, counts, counts + errors, QUIET * (counts.mean() or 1.0)

    def gradient(self, weights: Floats | float = 1.0, accuracy: float = ACCURACY) -> Floats:
        """That of half the sum of the squared relative errors, with these weights."""
        pulls = weights * self.slopes * self.relative_errors
        parts = zip(self.responses, self.surveys, pulls, strict=True)
        found = [r.adjoint(self.tallies.T @ s.on_links(own), accuracy) for r, s, own in parts]
        return np.sum(found, axis=0)

    @cached_property
    def jacobian(self) -> "Jacobian":
        """Surveys under like tolls are pooled here, so many trials cost no more than a few."""
        pools: dict[int, list[int]] = {}
        tolls = [self.problem.instance.payments(own.tolls) for own in self.surveys]
        together = [np.asarray(own.together) for own in self.surveys]
        for n in reversed(range(len(tolls))):
            same = (first for first in pools if np.array_equal(together[n], together[first]))
            alike = (first for first in same if relative_gap(tolls[n], tolls[first]) <= ALIKE)
            pools.setdefault(next(alike, n), []).append(n)
        return Jacobian(self, [*pools.values()])


class Jacobian:
    """J, the derivative of the counts' relative errors, with a row for each count of each pool.

    Args:
        pools: The surveys that share rows. The first of each gives the derivative.

    Attributes:
        factors: How many of its first columns belong to parameters and whole tables.
        affordable: How many of its rows may be worked out and kept.
        whole: Whether that is all of them.
    """

    def __init__(self, prediction: Prediction, pools: Sequence[Sequence[int]]) -> None:
        self._responses = [prediction.responses[pool[0]] for pool in pools]
        self._surveys = [prediction.surveys[pool[0]] for pool in pools]
        self._pools, self._tallies, self._weights = pools, prediction.tallies, prediction.slopes**2
        self._scale = np.sqrt(self._pooled(self._weights))
        self._counted = self._scale > 0
        unknowns, origins = prediction.unknowns, len(np.unique(prediction.problem.pairs.origin))
        self.shape, self.factors = (int(self._counted.sum()), unknowns.size), unknowns.leading
        most = min(
            MAX_NUMBERS // (unknowns.size or 1), MAX_WORK // (origins * self._scale.shape[2])
        )
        self.affordable = int(np.clip(most, FEWEST_ROWS, MOST_ROWS))
        self.whole = self.shape[0] <= self.affordable

    def _pooled(self, values: Floats) -> Floats:
        return np.array([values[[*pool]].sum(axis=0) for pool in self._pools])

    def by_row(self, values: Floats) -> Floats:
        """Each row's weighted mean of values by survey, tally and link."""
        return self._pooled(self._weights * values)[self._counted] / self._scale[self._counted] ** 2

    @cached_property
    def link_means(self) -> sparse.csr_array:
        """The matrix that takes the rows to each counted link's mean flow over its surveys."""
        counted = self._weights > 0
        times = counted.any(axis=1).sum(axis=0)
        links = np.nonzero(self._counted)[2]
        shares = (
            self._pooled(1.0 * counted)[self._counted] / self._scale[self._counted] / times[links]
        )
        at = np.cumsum(times > 0)[links] - 1, np.arange(len(links))
        return sparse.csr_array((shares, at))

    @cached_property
    def leading(self) -> Floats:
        """Those first columns, a row each."""
        return self.columns(np.ones(self.factors, bool), ACCURACY)

    def columns(self, wanted: Mask, accuracy: float) -> Floats:
        """The same for some of them."""
        units = np.eye(self.factors, self.shape[1])[wanted[: self.factors]]
        return np.reshape([self.forward(unit, accuracy) for unit in units], (-1, self.shape[0]))

    @cached_property
    def rows(self) -> Floats:
        """All of J, by an adjoint solve for each row."""
        rows = np.zeros(self.shape)
        for n in range(len(rows)):
            log.info("Weighing the counts: %d of %d", n + 1, len(rows))
            rows[n] = self.adjoint(np.eye(1, len(rows), n)[0])
        return rows

    def forward(self, step: Floats, accuracy: float = ACCURACY) -> Floats:
        """J times a step in the unknowns."""
        parts = zip(self._responses, self._surveys, strict=True)
        changes = [self._tallies @ own.seen(r.forward(step, accuracy)) for r, own in parts]
        return (self._scale * changes)[self._counted]

    def adjoint(self, on_counts: Floats, accuracy: float = ACCURACY) -> Floats:
        """Jᵀ times a weight on each count."""
        parts = (r.adjoint(own, accuracy) for r, own in self._on_flows(on_counts, self._scale))
        return sum(parts, np.zeros(self.shape[1]))

    def cell_curvature(self, weights: Floats) -> Floats:
        """About the cells' part of the diagonal of JᵀJ, with a weight on each row."""
        parts = (r.cell_curvature(own) for r, own in self._on_flows(weights, self._scale**2))
        return sum(parts, np.zeros(self.shape[1]))

    def _on_flows(self, on_counts: Floats, scale: Floats) -> Iterator[tuple[Linearisation, Floats]]:
        weights = np.zeros_like(scale)
        weights[self._counted] = on_counts
        for response, survey, own in zip(
            self._responses, self._surveys, weights * scale, strict=True
        ):
            if own.any():
                yield response, self._tallies.T @ survey.on_links(own)
