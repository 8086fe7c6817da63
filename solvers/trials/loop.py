"""The paper's steps 0 to 4: ask for the next tolls, and tell the counts that follow."""

from dataclasses import dataclass

import numpy as np

from pigou.formulation.arrays import Floats, frozen
from pigou.formulation.errors import InputError
from pigou.formulation.network.counts import Counts
from pigou.solvers.trials.history import History, Trial
from pigou.solvers.trials.rules import Rule
from pigou.solvers.trials.stopping import Convergence, Stop


@dataclass(frozen=True, eq=False)
class Proposal:
    """A trial that has yet to be made. The fields are those of a ``Trial``."""

    number: int
    planned: Floats
    tolls: Floats


class TrialLoop:
    """Says which tolls to charge, and learns from the counts that follow. It never sees demand.

    Attributes:
        history: The trials so far.
        pending: The trial that the next counts belong to, once it has been worked out.
    """

    def __init__(
        self, history: History, rule: Rule, stop: Stop, start: Floats | None = None
    ) -> None:
        """``start`` is class link flows that take the place of the counts without tolls."""
        if rule.needs_prior and history.prior is None:
            raise InputError(f"the rule {rule.name} needs a prior model, which needs trips")
        self.history, self.rule, self.stop = history, rule, stop
        self.pending = None if start is None else self._proposal(1, start)

    def propose(self) -> Proposal:
        """The next trial (steps 4 and 1). It stays the same until counts are told."""
        if self.pending is None:
            if self.history.trials:
                planned = self.rule.plan(self.history)
                self.pending = self._proposal(self.history.last.number + 1, planned)
            else:
                nothing = frozen(0 * self.history.instance.running_cost)
                self.pending = Proposal(0, nothing, frozen(self.history.tolls_in_force))
        return self.pending

    def ask(self) -> Floats:
        """The tolls to charge next. At first they are 0."""
        return self.propose().tolls

    def tell(self, counts: Counts, tolls: Floats | None = None) -> Convergence:
        """Take the counts under the tolls that were asked for, or under others (steps 2 and 3)."""
        counts.require_one_way()
        made = self.propose()
        tolls = made.tolls if tolls is None else tolls
        trial = Trial(made.number, made.planned, tolls, np.nan * made.planned, counts)
        self.history = self.history.then(self.rule.recorded(self.history, trial))
        self.pending = None
        return self.rule.convergence(self.history, self.stop)

    def _proposal(self, number: int, planned: Floats) -> Proposal:
        instance = self.history.instance
        if np.shape(planned) != instance.running_cost.shape:
            raise InputError(f"the rule {self.rule.label} must plan a flow a class and link")
        planned = frozen(np.maximum(planned, 0))
        return Proposal(number, planned, frozen(self.rule.next_tolls(self.history, planned)))
