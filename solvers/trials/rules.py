"""Rules for the next trial: the base class, and the rules that step toward the latest counts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, SolverError, UnsupportedError, require_positive
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Chargeable
from pigou.formulation.variant import Variant
from pigou.solvers.trials.filling import class_flows
from pigou.solvers.trials.history import History, Trial, planning_model
from pigou.solvers.trials.stopping import Convergence, Stop


@dataclass(frozen=True)
class Rule(Variant, ABC):
    """Chooses the flows z at which the next trial charges eq. 14.

    A rule keeps no state: all that it knows is in the history. So a campaign can be stored, resumed
    and undone whatever its rule. A subclass declared with ``name="…"`` can be asked for by that
    name, with its fields after colons, as in ``fixed:0.3``.
    """

    family: ClassVar[str] = "rule"
    registry: ClassVar[dict[str, Any]] = {}
    needs_prior: ClassVar[bool] = False
    calibrates: ClassVar[bool] = False
    """Whether it charges a fitted model's best tolls. Only such a rule can serve a scheme."""

    @abstractmethod
    def plan(self, history: History) -> Floats:
        """The next class link flows. Any below 0 are taken as 0."""

    def as_prior(self, prior: Instance, road: Instance) -> Instance:
        """The operator's planning model, in the form that the rule needs."""
        return planning_model(prior, road)

    def recorded(self, history: History, trial: Trial) -> Trial:
        """A new trial with the flows that its counts stand for."""
        assert trial.counts is not None
        if trial.tolls.ndim > 1:
            raise UnsupportedError(
                f"the rule {self.name} cannot learn from tolls that differ by class. The rule "
                "calibrated can."
            )
        return replace(trial, flows=class_flows(trial.counts, history, trial.tolls))

    def next_tolls(self, history: History, planned: Floats) -> Floats:
        """Eq. 14 at the planned flows, within the operator's limits."""
        with np.errstate(all="ignore"):
            wanted = history.instance.marginal_tolls(planned)
        if not np.isfinite(wanted).all():
            raise SolverError(f"the rule {self.label} asked for a toll that is not finite")
        return history.within_limits(wanted)

    def convergence(self, history: History, stop: Stop) -> Convergence:
        """How near the latest trial came, and whether to stop."""
        return stop.judge(history)

    def require_aim(self, instance: Instance, scheme: Chargeable | None) -> None:
        """Refuse a scheme under which this rule has nothing to aim at."""
        if scheme is None:
            return
        if scheme.is_fixed:
            raise InputError("every level of this scheme is fixed, so trials have nothing to find")
        if (objective := (charges := scheme.pricing(instance)).objective).among_optimal:
            raise UnsupportedError(
                f"trials cannot aim at {objective.name}: such tolls give the optimal flows only "
                "in a model that is exactly right. Use the objective welfare or revenue."
            )
        if charges.targets or charges.min_gain is not None or np.any(objective.flows):
            raise UnsupportedError(
                "trials cannot aim at targets, min_gain or per_payment. Calibrate the instance to "
                "the counts, and solve the scheme on that."
            )
        if charges.instance.gates:
            raise UnsupportedError(
                "trials cannot aim at a cap or a charge per trip, which no table of link tolls "
                "holds. Calibrate the instance to the counts, and solve the scheme on that."
            )
        if not self.calibrates:
            raise UnsupportedError(
                f"the rule {self.name} charges each link its marginal cost, which is the wrong "
                "toll under a scheme or on chosen links. Use the rule calibrated."
            )

    @property
    def label(self) -> str:
        """The name, with the fields if any differs from its default."""
        values = [getattr(self, field.name) for field in fields(self)]
        usual = values == [field.default for field in fields(self)]
        return ":".join([self.name, *map(str, () if usual else values)])

    @classmethod
    def of(cls, given: "Rule | str") -> "Rule":
        """The rule itself, or the one with this label."""
        if isinstance(given, Rule):
            return given
        if not isinstance(given, str):
            raise InputError(f"a rule is a name or an instance of pigou.Rule, not {given!r}")
        name, *texts = (part.strip() for part in given.split(":"))
        kind = cls.named(name if name in cls.registry else name.lower())
        assert is_dataclass(kind)
        try:
            return kind(*(int(text) if text.isdecimal() else float(text) for text in texts))
        except InputError:
            raise
        except (TypeError, ValueError):
            form = ":".join([name, *(field.name.upper() for field in fields(kind))])
            raise InputError(f"the rule {given!r} is not of the form {form}") from None


class StepRule(Rule):
    """z ← z + α (z' − z), the paper's step 4. The first trial takes the counts without tolls."""

    @abstractmethod
    def step(self, history: History) -> float:
        """α after the latest trial."""

    def plan(self, history: History) -> Floats:
        last = history.last
        step = self.step(history) if last.number else 1.0
        return last.planned + step * (last.flows - last.planned)


class SuccessiveAverages(StepRule, name="msa"):
    """α = 1/n, the paper's rule. It always converges, and slowly."""

    def step(self, history: History) -> float:
        return 1 / history.last.number


class Half(StepRule, name="half"):
    """α = ½, which the paper calls bisection. It swings for ever where congestion is steep."""

    def step(self, history: History) -> float:
        return 0.5


@dataclass(frozen=True)
class FixedStep(StepRule, name="fixed"):
    """A constant α. Under BPR delay with power p it is safe below 2 / (1 + p)."""

    alpha: float = 1 / 3

    def __post_init__(self) -> None:
        require_positive("the fixed step", self.alpha)

    def step(self, history: History) -> float:
        return self.alpha


@dataclass(frozen=True)
class SelfRegulated(StepRule, name="sra"):
    """Self-regulated averaging: α = 1/β, where β grows fast only when the response has grown.

    Attributes:
        worse, better: What is added to β after a trial with more, or less, ‖x' − x‖ than the last.
    """

    worse: float = 1.5
    better: float = 0.3

    def __post_init__(self) -> None:
        require_positive("sra: worse", self.worse)
        require_positive("sra: better", self.better)

    def step(self, history: History) -> float:
        misses = [
            np.linalg.norm((trial.flows - trial.planned).sum(axis=0))
            for trial in history.trials
            if trial.number
        ]
        return 1 / (2 + sum(self.worse if b >= a else self.better for a, b in pairwise(misses)))


class Printed(Rule, name="eq16-printed"):
    """z ← z' + (z' − z) / n, which is eq. 16 word for word. It overshoots."""

    def plan(self, history: History) -> Floats:
        last = history.last
        return last.flows + ((last.flows - last.planned) / last.number if last.number else 0)
