"""A task: a problem, and the question asked of it."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.formulation.pricing.charges import Chargeable, Charges
from pigou.formulation.pricing.pricing import GivenTolls, MarginalCost, Pricing
from pigou.formulation.problem import Problem


class Goal(Enum):
    """The three questions."""

    OPTIMUM = "the optimum"
    EQUILIBRIUM = "the equilibrium under given tolls"
    SECOND_BEST = "the best tolls on chosen links"

    @classmethod
    def of(cls, tolls: Floats | None, tollable: Chargeable | None) -> "Goal":
        """The question that giving tolls, something to charge, or neither asks."""
        if tollable is not None and tollable.is_fixed:
            return cls.EQUILIBRIUM
        if tolls is not None and tollable is not None:
            raise InputError("give either tolls or tollable links, not both")
        if tolls is not None:
            return cls.EQUILIBRIUM
        return cls.OPTIMUM if tollable is None or tollable.among_optimal else cls.SECOND_BEST


@dataclass(frozen=True, eq=False)
class Task:
    """With ``tolls`` it asks for their equilibrium, and with ``tollable``, a scheme or some links,
    for the best levels. With neither it asks for the optimum, as it does with a scheme that only
    chooses among the optimal tolls.

    Attributes:
        tolls: In either form of ``Instance.payments``. A fixed scheme sets them.
        start: Class link flows to start from. A formulation is always given some.
        start_tolls: Tolls on the chosen links to start from.
    """

    problem: Problem
    tolls: Floats | None = None
    tollable: Chargeable | None = None
    start: Floats | None = None
    start_tolls: Floats | None = None

    def __post_init__(self) -> None:
        instance = self.problem.instance
        if self.goal is Goal.EQUILIBRIUM and self.tollable is not None:
            object.__setattr__(self, "tolls", self.tollable.pricing(instance).given)
        for name in ("tolls", "start_tolls", "start"):
            own = instance.on_own_slices(getattr(self, name), flows=name == "start")
            object.__setattr__(self, name, own)
        if self.tolls is not None:
            if np.shape(self.tolls) not in ((instance.network.size,), instance.running_cost.shape):
                raise InputError(f"tolls need one value for each of {instance.network.size} links")
            if not np.isfinite(self.tolls).all():
                raise InputError("a toll is not a finite number")
        if self.start is not None:
            if np.shape(self.start) != instance.running_cost.shape:
                raise InputError("flows need a row a class and a column a link")
            if not (np.isfinite(self.start) & (self.start >= 0)).all():
                raise InputError("a flow is negative or not a finite number")
        _ = self.charges, self.among_optimal  # So that an unknown link is refused now.

    @property
    def goal(self) -> Goal:
        """Which question it is."""
        return Goal.of(self.tolls, self.tollable)

    @cached_property
    def charges(self) -> Charges | None:
        """What may be charged, at the levels that a search starts from, if the task is a search.

        By default they are about a fifth of eq. 14, and uneven, so that the symmetry of a network
        cannot hold the search on a saddle.
        """
        if self.tollable is None or self.goal is not Goal.SECOND_BEST:
            return None
        charges = self.tollable.pricing(self.problem.instance)
        if self.start_tolls is not None:
            return charges.nearest(self.start_tolls)
        if self.start is None:
            return charges
        part = 0.1 + 0.2 * np.random.default_rng(0).random(self.start[0].size)
        return charges.above_least(part, self.start)

    @cached_property
    def among_optimal(self) -> Charges | None:
        """What may be charged, if the task is to choose among the tolls that give the optimum."""
        if self.tollable is None or self.goal is not Goal.OPTIMUM:
            return None
        return self.tollable.pricing(self.problem.instance)

    @cached_property
    def pricing(self) -> Pricing:
        """How tolls are set: as given, by the charges' levels, or by eq. 14."""
        instance = self.problem.instance
        if self.tolls is not None:
            return GivenTolls(instance, self.tolls)
        return self.charges or MarginalCost(instance)

    def score(self, welfare: float, revenue: float) -> float:
        """What ranks two answers."""
        return self.charges.score(welfare, revenue) if self.charges else welfare

    def tolls_at(self, flows: Floats) -> Floats:
        """The tolls charged at these flows. For a search, they are those that it starts from."""
        return self.pricing.tolls(flows)

    def allowed(self, tolls: Floats) -> Floats:
        """The nearest tolls that may be charged."""
        return self.pricing.allowed(tolls)

    def costs_at(self, flows: Floats) -> Floats:
        """The class link costs at these flows."""
        return self.problem.instance.costs_at(flows, self.tolls_at(flows))
