"""The likeliest model, given a prior and counts: Gauss–Newton on

    χ² = loss(relative errors / noise) + ‖unknowns‖²

Each step is found by conjugate gradients, so no matrix of counts by cells is needed. A model of the
right form has a χ² near the number of counts. Where it cannot reach that, the noise is raised until
it does: the counts are then no better than the model's own errors, and the intervals say so.
Counters that ``outliers`` finds broken are left out.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.errors import InputError, SolverError, some
from pigou.formulation.problem import Problem
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.calibration import outliers
from pigou.solvers.calibration.posterior import Posterior
from pigou.solvers.calibration.prediction import ACCURACY, TOLERANCE, Prediction
from pigou.solvers.calibration.surveys import TrafficSurvey
from pigou.solvers.calibration.unknowns import Unknowns
from pigou.solvers.equilibrium.generation import on_one_set
from pigou.solvers.optimum.prepare import grown, wanted_gap

log = logging.getLogger(__name__)

NOISE = 0.03
"""The relative deviation of a count, unless the user knows better or the fit shows worse."""
LEAST_NOISE = 0.001
UNTOLD = 0.85
"""A parameter stays at its prior if the counts leave it this share of its deviation."""
ROUGHLY, CLOSELY = 3e-2, 1e-3
"""The fall in χ², per count, below which a step is the last."""
MAX_STEPS, MAX_PRODUCTS, ROUTE_ROUNDS, SCREENINGS = 40, 100, 8, 3
SURPRISING = 3.0
"""The deviations of a parameter from its prior."""
CURVATURE_ERROR = 0.1
"""That of the derivatives which only shape a step. The gradient decides where the fit ends."""
LONGEST_STEP = 2.0
"""In prior deviations, for any one unknown."""


def require_noise(noise: float) -> None:
    """Refuse a noise that no fit can weigh counts by."""
    if not LEAST_NOISE <= noise < 1:
        raise InputError(
            f"the noise of a count is a share from {LEAST_NOISE:g} to below 1, such as 0.03 for "
            f"3%, not {noise:g}"
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """A model on its way to the counts, or there.

    Attributes:
        least_noise: What the counts are taken to have at the least.
        held: The unknowns that stay at the prior, because the counts cannot tell them.
        broken: The links whose counts are left out.
        posterior: How sure it is, once that has been worked out.
        converged: Whether the last descent ended because no step would help.
        cleared: The links whose counts are missed only on these routes, and so are not named.
    """

    prediction: Prediction
    least_noise: float
    noise: float
    held: Mask
    broken: Mask
    posterior: Posterior | None = None
    converged: bool = False
    cleared: Mask | bool = False

    @classmethod
    def begin(
        cls,
        unknowns: Unknowns,
        surveys: Sequence[TrafficSurvey],
        noise: float = NOISE,
        point: Floats | None = None,
    ) -> Self:
        """At the prior, or at a point that an earlier fit found."""
        if not any(own.weights.any() for own in surveys):
            raise InputError("no link has a count")
        point = np.zeros(unknowns.size) if point is None else point
        prediction = Prediction(unknowns, surveys, point, unknowns.prior)
        links = unknowns.prior.instance.network.size
        return cls(prediction, noise, noise, np.zeros(unknowns.size, bool), np.zeros(links, bool))

    @property
    def problem(self) -> Problem:
        """The fitted model."""
        return self.prediction.problem

    @property
    def point(self) -> Floats:
        """The fitted unknowns."""
        return self.prediction.point

    @property
    def at_limit(self) -> Mask:
        """The unknowns that have gone as far from the prior as they may."""
        lowest, highest = self.unknowns.limits
        return (self.point <= lowest) | (self.point >= highest)

    @cached_property
    def used(self) -> Mask:
        """The counts that are fitted, by survey, tally and link."""
        return (self.prediction.scales > 0) & ~self.broken

    @property
    def counts(self) -> int:
        """How many those are."""
        return int(self.used.sum())

    @cached_property
    def trust(self) -> Floats:
        """The share of its weight that each count has, in the same shape."""
        return self.used * outliers.trust(self.prediction.relative_errors / self.noise)

    @property
    def unexplained(self) -> Mask:
        """The counts that the fit leaves out or hardly weighs, and misses, by survey and link."""
        now = self.prediction
        far = outliers.far(now, self.noise) | (self.broken & outliers.missed(now))
        return np.asarray((far & (now.scales > 0)).any(axis=1) & np.logical_not(self.cleared))

    @property
    def outlying(self) -> Mask:
        """The same but for the links that no route uses, where the fault is the model's."""
        return self.unexplained & ~self.prediction.unrouted

    @property
    def short_of_routes(self) -> bool:
        """Whether generated routes miss their gap."""
        return self.prediction.route_gap > (wanted_gap(self.problem.instance) or 0) + TOLERANCE

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the fit or its intervals should not be taken at face value."""
        far = np.abs(self.point[: self.unknowns.leading]).max(initial=0) > SURPRISING
        network, misses = self.problem.instance.network, np.abs(self.prediction.errors.sum(axis=1))
        worst = (misses * self.unexplained).max(axis=0)
        links, unrouted = (
            some([network.describe(link) for link in np.argsort(-own) if own[link]], 4)
            for own in (worst * ~self.prediction.unrouted, worst * self.prediction.unrouted)
        )
        said = {
            f"The fit leaves out the counts on {links}, which no likely model comes near. Check "
            "the counter there, the network and its routes.": links,
            f"Traffic is counted on {unrouted}, which none of the model's routes use. No fit can "
            "put it there, so check the network and its routes.": unrouted,
            f"The fit was still improving after {MAX_STEPS} steps.": not self.converged,
            f"The fit stopped growing routes after {ROUTE_ROUNDS} rounds, at a route gap of "
            f"{self.prediction.route_gap:.1e}, which is short of routes.gap. Calibrate the fitted "
            "instance again, or raise routes.gap.": self.short_of_routes,
            f"The model cannot come within {self.least_noise:.1%} of the counts, so they are taken "
            f"to be good to {self.noise:.1%} only. If they are better, the model's form is wrong, "
            "and the intervals may be too narrow.": self.noise > 1.5 * self.least_noise,
            f"A parameter or the total of trips moved by over {SURPRISING:g} of its prior "
            "deviations. Check the units and the period of the counts and the tolls. Counts that "
            "come from a deterministic assignment do this to θ.": far,
            "A parameter stopped at its limit. The counts ask for more, so its interval does not "
            "hold.": self.at_limit.any(),
            "There are too many counts to weigh each one for the intervals, so these are on the "
            "wide side.": self.posterior and not self.posterior.whole,
        }
        return tuple(text for text, so in said.items() if so)

    def to(self, surveys: Sequence[TrafficSurvey]) -> Self:
        """The same model, facing other counts."""
        now = self.prediction
        return replace(
            self, prediction=Prediction(now.unknowns, surveys, now.point, now.problem, now.flows)
        )

    def on(self, problem: Problem) -> Self:
        """The same model, on the routes of this problem."""
        if problem is (now := self.prediction).problem:
            return self
        moved = Prediction(now.unknowns, now.surveys, now.point, problem, now.flows)
        return replace(self, prediction=moved)

    def finished(self) -> Self:
        """At the least χ², with its posterior, and with what the counts cannot tell held."""
        near = self.rough()
        posterior = near._posterior()
        held = self._untold(posterior)
        point = near.point - near.point[held] @ posterior.following(held)
        prediction = near.prediction.at(np.where(held, 0.0, point))
        last = replace(near, prediction=prediction, held=held, posterior=posterior)
        # With sums for counts the steps are slow, and the intervals too wide to repay more of them.
        last = last.served(CLOSELY if posterior.whole else ROUGHLY)
        return replace(last, posterior=replace(posterior, noise=last.noise))

    @property
    def unknowns(self) -> Unknowns:
        """What may move."""
        return self.prediction.unknowns

    def rough(self) -> Self:
        """Near the least χ², without the counters that are broken.

        They are sought first, since a fit that has bent to a wrong count hides it. If the fit names
        others, it starts afresh, so that no route or step is owed to a count that is left out.
        """
        whole = self.prediction.jacobian.whole
        broken = outliers.broken_counters(self.prediction, self.noise, whole=whole)
        if self.converged and not whole:
            # A large model that fits some of the counts is near enough, and its steps are dear.
            return replace(self, broken=broken & outliers.missed(self.prediction))
        fit = self.without(broken)
        for _ in range(SCREENINGS * whole):
            broken = outliers.broken_counters(fit.prediction, fit.noise, whole=True)
            if np.array_equal(broken, fit.broken):
                break
            fit = self.without(broken)
        return fit

    def without(self, broken: Mask) -> Self:
        """Near the least χ² of all other counters, or of these if there is no other."""
        broken = broken & (self.prediction.scales * ~broken).any()
        surveys = [replace(own, broken=broken) for own in self.prediction.surveys]
        fit = replace(self.to(surveys), broken=broken)
        # What the counts could not tell even if every cell were known need not be tried.
        # Nor need what an earlier fit held: it would stand in for a parameter at its limit.
        jacobian = fit.prediction.jacobian
        known = Posterior.of_leading(jacobian, self.least_noise, jacobian.by_row(1.0 * fit.used))
        return replace(fit, held=self.held | self._untold(known)).served(ROUGHLY)

    def served(self, enough: float) -> Self:
        """``descended``, and again for as long as generated routes have to grow."""
        fit, rounds = self, 0

        def fitted_on(problem: Problem) -> tuple[Self, Problem]:
            nonlocal fit, rounds
            fit, rounds = fit.on(problem).descended(enough), rounds + 1
            if rounds == ROUTE_ROUNDS or not fit.short_of_routes:
                return fit, problem
            tolls = [problem.instance.today_tolls, *(own.tolls for own in self.prediction.surveys)]
            larger = grown(replace(fit.problem, settled=()), SolverOptions(TOLERANCE), *tolls)
            return fit, larger

        return on_one_set(self.problem, fitted_on)

    def descended(self, enough: float) -> Self:
        """After Gauss–Newton steps, until one gains less than ``enough`` for each count."""
        fit, small = self, enough * max(self.counts, 30)
        for number in range(1, MAX_STEPS + 1):
            fit = replace(fit, noise=fit._likely_noise())
            step, promised = fit._step(small, max(enough / 3, ACCURACY))
            error = 100 * np.sqrt(np.mean(fit.prediction.relative_errors[fit.used] ** 2))
            log.info("Fitting, step %d: the counts are missed by %.3g%%", number, error)
            if (better := fit._along(step, promised)) is None:
                return replace(fit, converged=True)
            gained = fit._chi_squared(fit.prediction) - fit._chi_squared(better)
            fit = replace(fit, prediction=better)
            if min(promised, gained) <= small and abs(fit._likely_noise() / fit.noise - 1) < 0.05:
                return replace(fit, converged=True)
        return replace(fit, converged=False)

    def _posterior(self) -> Posterior:
        jacobian = self.prediction.jacobian
        return Posterior.of(jacobian, self.noise, jacobian.by_row(self.trust))

    def _untold(self, posterior: Posterior) -> Mask:
        first = len(self.unknowns.factors)
        left = 1 - posterior.explained(lambda point: point[:first])
        return np.pad(left > UNTOLD**2, (0, self.unknowns.size - first))

    def _chi_squared(self, prediction: Prediction) -> float:
        misfit = outliers.loss(prediction.relative_errors[self.used] / self.noise)
        return misfit + float(prediction.point @ prediction.point)

    def _likely_noise(self) -> float:
        """The least at which χ² is within two deviations of the number of counts, outliers apart.

        Far from the answer that is high, so the first steps are short and safe.
        """
        errors = outliers.usual(self.prediction.relative_errors[self.used], self.least_noise)
        allowed = len(errors) + 2 * np.sqrt(2 * len(errors))
        room = max(allowed - self.point @ self.point, allowed / 10)
        return max(self.least_noise, float(np.sqrt(errors @ errors / room)))

    def _step(self, small: float, accuracy: float) -> tuple[Floats, float]:
        """The Gauss–Newton step by conjugate gradients, and the fall in χ² that it promises."""
        jacobian = self.prediction.jacobian
        weights = (trust := jacobian.by_row(self.trust)) / self.noise**2
        left = -(self.prediction.gradient(self.trust, accuracy) / self.noise**2 + self.point)
        free = ~self.held & ~(self.at_limit & (left * self.point > 0))
        if not (guide := self.posterior):
            columns = jacobian.columns(free, CURVATURE_ERROR)
            guide = Posterior.of_sums(jacobian, self.noise, trust, columns, len(columns))
        guide = replace(guide, noise=self.noise)
        scale: Floats | float = 1.0
        if not guide.whole:
            # A few large cells are far stiffer than the rest, and sums of rows do not show that.
            guide = guide.scaled(scale := (1 + jacobian.cell_curvature(weights)) ** -0.5)
        left, following = left * free, guide.following(~free)
        step, direction, gains, before = 0 * left, 0 * left, [0.0], 1.0
        for k in range(1, MAX_PRODUCTS + 1):
            guided = guide.times(scale * left)
            guided = (guided - guided[~free] @ following) * scale * free
            if not (size := float(left @ guided)) > 1e-3 * small:
                break
            direction, before = guided + size / before * direction, size
            moved = jacobian.forward(direction, CURVATURE_ERROR)
            curved = (direction + jacobian.adjoint(weights * moved, CURVATURE_ERROR)) * free
            length = size / float(direction @ curved)
            step, left = step + length * direction, left - length * curved
            gains.append(gains[-1] + length * size)
            # The later half of the products has added little.
            if k > 3 and gains[k] - gains[k // 2] < 0.3 * max(gains[k], small):
                break
        return step, gains[-1]

    def _along(self, step: Floats, promised: float) -> Prediction | None:
        """Backtrack until χ² falls by a part of the promise. None says that nothing does."""
        if not step.any():
            return None
        first, now = min(1, LONGEST_STEP / np.abs(step).max()), self._chi_squared(self.prediction)
        for length in first * 2.0 ** -np.arange(8):
            try:
                tried = self.prediction.at(self.point + length * step)
            except SolverError:
                continue
            if self._chi_squared(tried) <= now - 0.2 * length * promised:
                return tried
        return None
