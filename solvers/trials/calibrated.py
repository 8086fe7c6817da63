"""The rule that fits the whole planning model to every count so far."""

from dataclasses import dataclass, replace

import numpy as np

from pigou.formulation.arrays import Floats, Mask, relative_gap
from pigou.formulation.errors import InputError
from pigou.formulation.instance import Instance
from pigou.formulation.network.counts import Counts
from pigou.solvers.calibration.estimates import estimates, refutes_values
from pigou.solvers.calibration.fitting import NOISE, Fit, require_noise
from pigou.solvers.calibration.prospects import DRAWS, Interval, best_tolls, prospects
from pigou.solvers.calibration.surveys import TrafficSurvey
from pigou.solvers.calibration.unknowns import Deviations, Unknowns
from pigou.solvers.trials.filling import counts_by_class, travellers
from pigou.solvers.trials.fitted import Anderson, Guided
from pigou.solvers.trials.history import (
    Assessment,
    History,
    Learned,
    Trial,
    class_names,
    require_same_links,
    without_demand,
)
from pigou.solvers.trials.rules import Rule
from pigou.solvers.trials.stopping import Convergence, Stop

MAX_DRAWS = 1_000
SETTLED = 0.2
"""Tolls have settled when a trial moves them by this share of their possible error."""


@dataclass(frozen=True)
class Calibrated(Rule, name="calibrated"):
    """The best tolls, or the best levels of a scheme, of the model that fits the counts best.

    It needs neither a counter on every link nor counts by class. Where every link is counted and
    tolled, the fitted model only guides, so that a model of the wrong form does no lasting harm.
    The tolls then keep to the prior's values of time, unless the counts refute them.

    Attributes:
        noise: The relative deviation of a count. It is raised if the fit shows more.
        values: How wrong the prior's values of time may be, as the deviation of their logarithm.
            0 takes them as known.
        draws: The models that the tolls are tried in, for their error and their share of the gain.
            0 saves that time, and gives no estimate.
    """

    noise: float = NOISE
    values: float = Deviations.values
    draws: int = DRAWS

    needs_prior = calibrates = True

    def __post_init__(self) -> None:
        require_noise(self.noise)
        Deviations(values=self.values)
        if self.draws and not (isinstance(self.draws, int) and DRAWS <= self.draws <= MAX_DRAWS):
            raise InputError(f"calibrated: draws must be 0, or from {DRAWS} to {MAX_DRAWS:,}")

    def as_prior(self, prior: Instance, road: Instance) -> Instance:
        """It may have other classes than the road, and deterministic choice."""
        require_same_links(prior, road)
        return prior

    def plan(self, history: History) -> Floats:
        assert history.last.learned is not None
        return history.last.learned.planned

    def next_tolls(self, history: History, planned: Floats) -> Floats:
        if history.trials and (learned := history.last.learned):
            return learned.tolls
        return super().next_tolls(history, planned)

    def recorded(self, history: History, trial: Trial) -> Trial:
        """The trial with the fitted model's flows in its gaps, and with all that the fit says."""
        fit, known = self._fit(history.then(trial)), history.instance
        model, found = fit.problem.instance, estimates(fit)
        *earlier, trial = (
            replace(
                own,
                flows=_filled(own, _by_class(model.on_links(flows), model, known), wrong, known),
            )
            for own, flows, wrong in zip(
                (*history.trials, trial), fit.prediction.flows, fit.outlying, strict=True
            )
        )
        history = replace(history, trials=(*earlier, trial))
        best = best_tolls(fit.problem, history.scheme)
        planned, wanted = (
            _by_class(best.class_flows, model, known),
            model.plain_tolls(best.payments),
        )
        if _sees_eq_14(history):
            alike = class_names(model) == class_names(known)
            valued = model if refutes_values(fit, found) else fit.unknowns.prior.instance
            seen = replace(history, instance=without_demand(valued) if alike else known)
            guide = Guided() if alike and best.equilibrium().is_smooth else Anderson()
            planned = np.maximum(guide.plan(replace(seen, prior=best.problem)), 0)
            wanted = seen.instance.marginal_tolls(planned)
        tolls = history.within_limits(wanted)
        (won, errors), (to_win, _) = prospects(fit, best, [trial.tolls, tolls], self.draws)
        assessment = Assessment(
            found,
            fit.noise,
            float(np.quantile(errors, 0.9)) if self.draws else None,
            Interval.of_share(won),
            Interval.of_share(to_win),
            fit.warnings,
            tuple(known.network.link_ids[fit.outlying.any(axis=0)].tolist()),
        )
        return replace(trial, learned=Learned(assessment, fit.point, planned, tolls))

    def convergence(self, history: History, stop: Stop) -> Convergence:
        """The error is the one that nine in ten of the likely models stay within."""
        last, learned, pay = history.last, history.last.learned, history.instance.payments
        assert learned is not None
        error, noise = learned.assessment.toll_error, learned.assessment.noise
        move = relative_gap(pay(last.tolls), pay(learned.tolls))
        # With every link counted the error that is left lies in the values of time.
        small = stop.accuracy if _sees_eq_14(history) and error is None else SETTLED * (error or 0)
        tests = {
            "accuracy": error is not None and max(error, move) <= stop.accuracy,
            "phi": stop.phi and last.change <= stop.phi,
            "settled": stop.accuracy and last.number > 1 and move <= max(stop.accuracy, small),
        }
        stopped = next((name for name, met in tests.items() if met and last.number), None)
        shown = noise if noise > self.noise else 0.0
        return Convergence(last.number, last.change, error, shown, 0.0, stopped)

    def _fit(self, history: History) -> Fit:
        assert history.prior is not None
        model, surveys = history.prior.instance, []
        alike = class_names(model) == class_names(history.instance)
        for trial in history.trials:
            counts = trial.counts or Counts.of_classes(trial.flows, model.network.preload)
            surveys.append(TrafficSurvey.of(model, counts, trial.tolls, by_class=alike))
        unknowns = Unknowns(history.prior, Deviations(values=self.values))
        earlier = [own.learned.point for own in history.trials if own.learned]
        return Fit.begin(unknowns, surveys, self.noise, *earlier[-1:]).finished()


def _sees_eq_14(history: History) -> bool:
    """Whether the counts show the marginal cost of every link, and every link may charge it."""
    delays = history.instance.network.causes_delay
    hidden = any((own.uncounted & delays).any() or own.tolls.ndim > 1 for own in history.trials)
    return not (history.scheme or hidden)


def _by_class(flows: Floats, model: Instance, known: Instance) -> Floats:
    """A model's class link flows in the operator's classes."""
    if class_names(model) == class_names(known):
        return flows
    return np.outer(known.class_mix, flows.sum(axis=0))


def _filled(trial: Trial, predicted: Floats, wrong: Mask, known: Instance) -> Floats:
    """The counts, with the predicted flows or class mix where they have none, or are ``wrong``."""
    counts = trial.counts or Counts.of_classes(trial.flows)
    by_class, total = counts_by_class(counts, known), predicted.sum(axis=0)
    mix = np.where(total > 0, predicted / np.where(total > 0, total, 1), known.class_mix[:, None])
    guess = mix * np.where(np.isnan(counts.total) | wrong, total, travellers(counts, known))
    return np.where(np.isnan(by_class).any(axis=0) | wrong, guess, by_class)
