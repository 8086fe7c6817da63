"""Trial and error on a simulated road, measured against the optimum that it cannot see."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import InputError, SolverError, UnsupportedError
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.calibration.estimates import SCALE, figures, units
from pigou.solvers.optimum.tolled import TolledEquilibrium
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.tables import share_of_gain
from pigou.solvers.trials.history import History, first_tolls, without_demand
from pigou.solvers.trials.limits import Limits
from pigou.solvers.trials.loop import TrialLoop
from pigou.solvers.trials.observers import Conditions, SimulatedRoad
from pigou.solvers.trials.route_growth import Witness
from pigou.solvers.trials.rules import Rule
from pigou.solvers.trials.stopping import Stop

log = logging.getLogger(__name__)

MAX_TRIALS = 1_000
MAX_SEEDS = 1_000
INNER = ("equilibrium", "certificate", "optimum")


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """One rule's trials under one seed.

    Attributes:
        rows: A row of ``trials.csv`` for each trial.
        stopped: Why it ended: as ``Convergence.stopped`` says, or ``max_trials``, or ``failed``.
        last: The equilibrium under the last tolls.
        failure: What went wrong, if it failed.
        estimates: A row of ``estimates.csv`` for each trial and figure that the rule estimated.
        doubts: The rule's warnings about its last fit.
    """

    rule: str
    seed: int
    rows: tuple[dict[str, float], ...]
    stopped: str
    last: Solution
    failure: str | None = None
    estimates: tuple[dict[str, Any], ...] = ()
    doubts: tuple[str, ...] = ()

    def trials_to(self, gap: float) -> int | None:
        """The first trial whose tolls are within this distance of the optimum's."""
        return next((int(row["trial"]) for row in self.rows if row["toll_gap"] <= gap), None)


@contextmanager
def _without_inner_progress() -> Iterator[None]:
    """Log the trials alone, and not the iterations of each equilibrium."""
    inner = [logging.getLogger(f"pigou.solvers.{name}") for name in INNER]
    levels = [logger.level for logger in inner]
    for logger in inner:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger, level in zip(inner, levels, strict=True):
            logger.setLevel(level)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Everything about a simulation but its rule and seed."""

    stop: Stop
    max_trials: int = 100
    limits: Limits = field(default_factory=Limits)
    conditions: Conditions = field(default_factory=Conditions)
    settings: SolverOptions = field(default_factory=SolverOptions)

    def __post_init__(self) -> None:
        require_count("max_trials", self.max_trials, 1, MAX_TRIALS)

    @_without_inner_progress()
    # The rules solve many small systems. Beside other work, threads make that ten times slower.
    @ThreadpoolController().wrap(limits=1, user_api="blas")
    def simulate(
        self,
        reference: Solution,
        rule: Rule,
        seed: int = 0,
        prior: Problem | None = None,
        start: Floats | None = None,
        witness: Witness = lambda *_: True,
    ) -> Path:
        """Follow a rule until it stops. ``start`` takes the place of the counts without tolls."""
        road = SimulatedRoad(self._before_trials(reference), self.settings, self.conditions, seed)
        known = self.conditions.believed(without_demand(reference.instance), seed)
        history = History(known, prior, self.limits, scheme=reference.scheme)
        loop = TrialLoop(history, rule, self.stop, start)
        rows, stopped, failure = list[dict[str, float]](), None, None
        try:
            if start is None:
                loop.tell(road(loop.ask()))
            while not stopped and len(rows) < self.max_trials:
                progress = loop.tell(road(loop.ask()))
                seen = {"trial": progress.trial, "change": progress.change}
                estimate = np.nan if progress.estimate is None else progress.estimate
                seen |= gaps(road.settled, reference) | {"estimate": estimate}
                learned = loop.history.last.learned
                rows.append(seen | (learned.assessment.columns() if learned else {}))
                stopped = progress.stopped
                off = 100 * rows[-1]["toll_gap"]
                log.info("%s, trial %d: tolls are %.2g%% off", rule.label, progress.trial, off)
                if not witness(road.settled, progress.trial):
                    break
        except SolverError as error:
            stopped, failure = "failed", f"{rule.label} failed in trial {len(rows) + 1}: {error}"
        ending = stopped or "max_trials", road.settled, failure
        doubts = [own.learned.assessment.warnings for own in loop.history.trials if own.learned]
        estimated = tuple(_against_truth(loop.history, reference.instance))
        return Path(rule.label, seed, tuple(rows), *ending, estimated, *doubts[-1:])

    def _before_trials(self, reference: Solution) -> Solution:
        """The traffic that is counted first. Any new road is open by then."""
        today, instance = reference.baseline, reference.instance
        assert today is not None
        if instance.as_today is instance and today.class_tolls is None:
            return today
        road = TolledEquilibrium(reference.problem, self.settings, today.class_flows)
        return road.under(first_tolls(instance))


def _against_truth(history: History, truth: Instance) -> Iterator[dict[str, Any]]:
    """Each trial's estimates beside the true figures, where the truth has them."""
    true, unit = dict(figures(truth)), units(truth)
    for trial in history.trials:
        if trial.learned and history.prior:
            scale = true[SCALE] / dict(figures(history.prior.instance))[SCALE]
            for own in trial.learned.assessment.estimates:
                real = scale * own.prior if own.key == SCALE else true.get(own.key, np.nan)
                alike = own.unit == unit.get(own.key, "")
                yield {"trial": trial.number, **asdict(own), "truth": real if alike else np.nan}


def gaps(solution: Solution, reference: Solution) -> dict[str, float]:
    """How far an equilibrium is from the optimum."""
    lost = share_of_gain(reference.welfare - solution.welfare, reference)
    both = solution, reference
    tolls = (own.tolls if reference.class_tolls is None else own.payments for own in both)
    return {
        "toll_gap": relative_gap(*tolls),
        "flow_gap": relative_gap(solution.flows, reference.flows),
        "welfare_gap": np.nan if lost is None else lost,
    }


def require_counts(instance: Instance) -> None:
    """Refuse an instance whose class flows under given tolls are not unique."""
    if not instance.mix_is_unique:
        raise UnsupportedError(
            "trial and error cannot be simulated for several classes under deterministic choice: "
            "the mix of classes on a link is not unique, so neither are the counts that eq. 14 "
            "needs. Use one class, or logit choice with a large theta."
        )


def require_count(what: str, value: int, least: int, most: int) -> None:
    """Refuse anything but a whole number in this range."""
    if not (isinstance(value, int | np.integer) and least <= value <= most):
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}")
