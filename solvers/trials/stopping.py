"""When to stop, from observations alone."""

from dataclasses import dataclass

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import require_positive
from pigou.solvers.trials.history import History


@dataclass(frozen=True)
class Progress:
    """How far a search has come after a trial."""

    trial: int
    change: float
    estimate: float
    stopped: str | None


@dataclass(frozen=True)
class Stop:
    """The tests that end a search. One that is 0 is not made."""

    phi: float = 0.0
    accuracy: float = 0.0

    def __post_init__(self) -> None:
        require_positive("phi", self.phi, or_zero=True)
        require_positive("accuracy", self.accuracy, or_zero=True)

    def judge(self, history: History) -> Progress:
        """The progress after the latest trial."""
        last = history.last
        wanted: Floats = history.instance.marginal_tolls(last.flows)
        estimate = relative_gap(last.tolls, wanted)
        stopped = "phi" if self.phi and last.number and last.change <= self.phi else None
        return Progress(last.number, last.change, estimate, stopped)
