"""The counts that a model expects in each survey, and their derivatives in the unknowns."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.problem import Problem
from pigou.solvers.calibration.surveys import TrafficSurvey, tallies
from pigou.solvers.calibration.unknowns import Unknowns
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import find_equilibrium
from pigou.solvers.equilibrium.parameters import effect, today_equilibrium

TOLERANCE = 1e-6
"""The residual of each equilibrium. Counts are far less exact."""
ACCURACY = 1e-3
"""The relative error of each derivative."""
ALIKE = 0.3
"""Toll tables within this relative distance share one derivative in the fit's curvature."""


def under(problem: Problem, tolls: Floats, start: Floats | None) -> Equilibrium:
    """The equilibrium under these tolls, or an error."""
    pricing = GivenTolls(problem.instance, tolls)
    return find_equilibrium(problem, pricing, start, TOLERANCE / 10).within(TOLERANCE)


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
    def _slope(self) -> Floats:
        return self.equilibrium.problem.demand.respond(self.equilibrium.loading.costs).own

    def forward(self, step: Floats) -> Floats:
        """The change in class link flows along a step in the unknowns."""
        growth, costs = self._unknowns.on_trips(step), np.zeros_like(self.equilibrium.flows)
        trips = growth * self.equilibrium.loading.trips
        if self._today and growth.any():
            dearer = self._today.forward(costs, growth * self._today.loading.trips, ACCURACY)[1]
            trips -= self._slope * dearer
        for n, (on_costs, on_trips) in self._effects.items():
            costs += step[n] * on_costs
            trips += step[n] * on_trips
        return self.equilibrium.forward(costs, trips, ACCURACY)[0]

    def adjoint(self, on_flows: Floats) -> Floats:
        """The transpose of ``forward``."""
        by_costs, by_trips = self.equilibrium.adjoint(on_flows, accuracy=ACCURACY)
        by_growth = by_trips * self.equilibrium.loading.trips
        if self._today and self._unknowns.tables:
            by_pivot = self._today.adjoint(0 * on_flows, -self._slope * by_trips, ACCURACY)[1]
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
        instance = self.problem.instance
        usual = np.array_equal(instance.payments(tolls), instance.payments(instance.today_tolls))
        if self._today and usual and instance.as_today is instance:
            return Linearisation(self._today, self.unknowns, None)
        return Linearisation(under(self.problem, tolls, start), self.unknowns, self._today)

    def at(self, point: Floats) -> "Prediction":
        """The prediction of another model, or of the nearest within the limits."""
        point = np.clip(point, -self.unknowns.limits, self.unknowns.limits)
        return Prediction(self.unknowns, self.surveys, point, self.problem, self.flows)

    @property
    def flows(self) -> list[Floats]:
        """The class link flows in each survey."""
        return [own.equilibrium.flows for own in self.responses]

    @cached_property
    def errors(self) -> list[Floats]:
        """Each survey's flows less its counts, and 0 where it has none."""
        pairs = zip(self.flows, self.surveys, strict=True)
        return [np.nan_to_num(self.tallies @ flows - own.vehicles) for flows, own in pairs]

    @cached_property
    def misfit(self) -> float:
        """The sum of the counts' squared relative errors."""
        pairs = zip(self.errors, self.surveys, strict=True)
        return float(sum(np.vdot(survey.weights, errors**2) for errors, survey in pairs))

    @cached_property
    def gradient(self) -> Floats:
        """That of half the misfit."""
        parts = zip(self.responses, self.errors, self.surveys, strict=True)
        return np.sum([r.adjoint(self.tallies.T @ (s.weights * e)) for r, e, s in parts], axis=0)

    @cached_property
    def jacobian(self) -> "Jacobian":
        """Surveys under like tolls are pooled here, so many trials cost no more than a few."""
        instance, pools = self.problem.instance, list[tuple[Linearisation, Floats]]()
        for response, survey in zip(self.responses[::-1], self.surveys[::-1], strict=True):
            tolls = instance.payments(survey.tolls)
            for other, weights in pools:
                theirs = instance.payments(other.equilibrium.tolls)
                if np.linalg.norm(tolls - theirs) <= ALIKE * np.linalg.norm(theirs):
                    weights += survey.weights
                    break
            else:
                pools.append((response, survey.weights.copy()))
        return Jacobian(pools, self.tallies, self.unknowns)


class Jacobian:
    """J, the derivative of the counts' relative errors. It is never formed.

    Attributes:
        factors: How many of its first columns belong to parameters and whole tables.
    """

    def __init__(
        self, pools: Sequence[tuple[Linearisation, Floats]], tallies: Floats, unknowns: Unknowns
    ) -> None:
        self._responses, self._tallies = [response for response, _ in pools], tallies
        self._scale = np.sqrt([weights for _, weights in pools])
        self._counted = self._scale > 0
        self.shape, self.factors = (int(self._counted.sum()), unknowns.size), unknowns.leading

    @cached_property
    def columns(self) -> Floats:
        """Those first columns, a row each."""
        return np.array([self.forward(np.eye(1, self.shape[1], n)[0]) for n in range(self.factors)])

    def forward(self, step: Floats) -> Floats:
        """J times a step in the unknowns."""
        changes = [self._tallies @ response.forward(step) for response in self._responses]
        return (self._scale * changes)[self._counted]

    def adjoint(self, on_counts: Floats) -> Floats:
        """Jᵀ times a weight on each count."""
        weights, gradient = np.zeros_like(self._scale), np.zeros(self.shape[1])
        weights[self._counted] = on_counts
        for response, own in zip(self._responses, weights * self._scale, strict=True):
            if own.any():
                gradient += response.adjoint(self._tallies.T @ own)
        return gradient
