"""A task: a problem, and the question asked of it."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.formulation.pricing.charges import Chargeable, Charges
from pigou.formulation.pricing.objective import Outcome
from pigou.formulation.pricing.pricing import GivenTolls, MarginalCost, Pricing
from pigou.formulation.problem import Problem


class Goal(Enum):
    """The three questions.

    Attributes:
        hint: How to ask it.
        optimises: Whether the answer claims that its tolls are the best.
        marginal: Whether they are the best of all, and so follow the flows as in eq. 14.
        searches: Whether they are the best of some, and so a search moves their levels.
    """

    OPTIMUM = "the optimum", "Leave out the tolls, the scheme and the tollable links", True, False
    EQUILIBRIUM = (
        "the equilibrium under given tolls",
        "Give it tolls: none, or a file",
        False,
        False,
    )
    SECOND_BEST = (
        "the best tolls on chosen links",
        "Give it tollable links, or a scheme with a free level",
        False,
        True,
    )

    def __init__(self, words: str, hint: str, marginal: bool, searches: bool) -> None:
        self.words, self.hint, self.marginal, self.searches = words, hint, marginal, searches
        self.optimises = marginal or searches


@dataclass(frozen=True, eq=False)
class Task:
    """A question about a problem. What is given decides which of the three types it becomes.

    Attributes:
        tolls: In either form of ``Instance.payments``. A fixed scheme sets them.
        scheme: What may be charged.
        start: Class link flows to start from. A formulation is always given some.
        start_tolls: Tolls for a search to start from.
        before: The baseline, for a formulation of ``min_gain``.
    """

    problem: Problem
    tolls: Floats | None = None
    scheme: Chargeable | None = None
    start: Floats | None = None
    start_tolls: Floats | None = None
    before: Outcome | None = None

    goal: ClassVar[Goal]

    def __new__(
        cls, problem: Any = None, tolls: Any = None, scheme: Any = None, *_: Any, **__: Any
    ) -> Any:
        return super().__new__(cls.type_for(tolls, scheme) if cls is Task else cls)

    @staticmethod
    def type_for(tolls: Floats | None, scheme: Chargeable | None) -> "type[Task]":
        """The question that giving tolls, something to charge, or neither asks."""
        if scheme is None:
            return FindOptimum if tolls is None else FindEquilibrium
        if scheme.is_fixed:
            return FindEquilibrium
        if tolls is not None:
            raise InputError("give either tolls or what may be charged, not both")
        return FindOptimum if scheme.among_optimal else FindLevels

    def __post_init__(self) -> None:
        object.__setattr__(self, "problem", self._gated())
        instance = self.problem.instance
        width = () if self.tolls is None else np.shape(self.tolls)[-1:]
        if instance.gates and width == (instance.network.size,):
            raise InputError("tolls on links leave out the charges on a trip. Give arc_payments.")
        for name in ("tolls", "start_tolls", "start"):
            own = instance.on_own_slices(getattr(self, name), flows=name == "start")
            object.__setattr__(self, name, instance.on_arcs(own))
        if self.tolls is not None:
            if np.shape(self.tolls) not in ((instance.graph.size,), instance.running_cost.shape):
                raise InputError(f"tolls need one value for each of {instance.network.size} links")
            if not np.isfinite(self.tolls).all():
                raise InputError("a toll is not a finite number")
        if self.start is not None:
            if np.shape(self.start) != instance.running_cost.shape:
                raise InputError("flows need a row a class and a column a link")
            if not (np.isfinite(self.start) & (self.start >= 0)).all():
                raise InputError("a flow is negative or not a finite number")
        _ = self.charges, self.among_optimal  # So that an unknown link is refused now.

    def _gated(self) -> Problem:
        problem = self.problem
        return problem.with_gates(self.scheme.gates(problem.instance)) if self.scheme else problem

    @property
    def pricing(self) -> Pricing:
        """How tolls are set."""
        raise NotImplementedError

    @property
    def charges(self) -> Charges | None:
        """What may be charged, at the levels that a search starts from, if the task is a search."""
        return None

    @property
    def among_optimal(self) -> Charges | None:
        """What may be charged, if the task is to choose among the tolls that give the optimum."""
        return None

    def tolls_at(self, flows: Floats) -> Floats:
        """The tolls charged at these flows. For a search, they are those that it starts from."""
        return self.pricing.tolls(flows)

    def allowed(self, tolls: Floats) -> Floats:
        """The nearest tolls that may be charged."""
        return self.pricing.allowed(tolls)

    def costs_at(self, flows: Floats) -> Floats:
        """The class link costs at these flows."""
        return self.problem.instance.costs_at(flows, self.tolls_at(flows))


class FindOptimum(Task):
    """The best tolls on all links. A scheme may choose among those that give the same flows."""

    goal = Goal.OPTIMUM

    @cached_property
    def pricing(self) -> Pricing:
        return MarginalCost(self.problem.instance)

    @cached_property
    def among_optimal(self) -> Charges | None:
        return self.scheme.pricing(self.problem.instance) if self.scheme else None


class FindEquilibrium(Task):
    """What travellers do under given tolls, or under a scheme whose levels are all fixed."""

    goal = Goal.EQUILIBRIUM

    def __post_init__(self) -> None:
        if self.scheme:
            object.__setattr__(self, "problem", self._gated())
            object.__setattr__(self, "tolls", self.scheme.pricing(self.problem.instance).given)
        super().__post_init__()

    @cached_property
    def pricing(self) -> Pricing:
        return GivenTolls(self.problem.instance, self.tolls)


class FindLevels(Task):
    """The best levels of a scheme."""

    goal = Goal.SECOND_BEST

    @cached_property
    def charges(self) -> Charges:
        """By default the levels are about a fifth of eq. 14, and uneven, so that the symmetry of a
        network cannot hold the search on a saddle."""
        assert self.scheme is not None
        charges = replace(self.scheme.pricing(self.problem.instance), before=self.before)
        if self.start_tolls is not None:
            return charges.nearest(self.start_tolls)
        if self.start is None:
            return charges
        part = 0.1 + 0.2 * np.random.default_rng(0).random(self.start[0].size)
        return charges.above_least(part, self.start)

    @property
    def pricing(self) -> Pricing:
        return self.charges
