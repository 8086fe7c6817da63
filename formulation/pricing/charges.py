"""Tolls that follow from a few levels, which a search may move within bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.accounts import Accounts
from pigou.formulation.pricing.objective import WELFARE, Objective, Outcome
from pigou.formulation.pricing.pricing import GivenTolls
from pigou.formulation.pricing.targets import Limit
from pigou.formulation.routes.gates import Gate


@dataclass(eq=False, repr=False)
class Charges(GivenTolls):
    """The tolls ``fixed + basis @ levels``.

    Attributes:
        fixed: The tolls when every level is 0, in either form of ``Instance.payments``.
        basis: A sparse matrix with a row for each entry of ``fixed`` and a column a level.
        names: Of the levels, such as ``cordon``, or ``toll.25`` for link 25's own.
        lower, upper: The levels' bounds. A fixed level has the same for both.
        levels: By default the nearest to 0 that the bounds allow.
        before: The baseline, which ``min_gain`` needs, and so a solver supplies.
    """

    instance: Instance
    fixed: Floats
    basis: Any
    lower: Floats
    upper: Floats
    names: Sequence[str]
    objective: Objective = WELFARE
    min_revenue: float | None = None
    levels: Floats = field(default_factory=lambda: np.zeros(1))
    targets: Sequence[Limit] = ()
    min_gain: float | None = None
    accounts: Accounts | None = None
    before: Outcome | None = None

    def __post_init__(self) -> None:
        self.levels = np.clip(self.levels, self.lower, self.upper)
        super().__init__(self.instance, self.fixed + self._spread(self.levels))

    @property
    def free(self) -> Ints:
        """Where the levels that are not fixed stand."""
        return np.flatnonzero(self.lower < self.upper)

    @property
    def is_limited(self) -> bool:
        """Whether there are any ``limits``."""
        return bool(self.targets) or self.min_revenue is not None or self.min_gain is not None

    @cached_property
    def limits(self) -> list[Limit]:
        """All that the levels must achieve."""
        limits = list(self.targets)
        if self.min_gain is not None:
            assert self.accounts is not None
            assert self.before is not None
            limits += self.accounts.gain_limits(self.min_gain, self.before)
        return limits + ([] if self.min_revenue is None else [Limit.on_revenue(self.min_revenue)])

    def score(self, at: Outcome) -> float:
        """The objective, or −∞ where a limit is missed."""
        met = all(limit.is_met(at) for limit in self.limits)
        return float(self.objective.value(at)) if met else -np.inf

    def named_levels(self) -> dict[str, float]:
        """Each level by its name."""
        return dict(zip(self.names, self.levels.tolist(), strict=True))

    def describe(self, level: int) -> str:
        """What a message calls a level."""
        network = self.instance.graph
        links = np.unique(self.basis[:, [level]].nonzero()[0] % network.size)
        if len(links) == 1 and "." in self.names[level]:
            return f"the toll on {network.describe(links[0])}"
        return f"the charge {self.names[level]!r}"

    def states(self) -> list[str]:
        """For each level, whether it is fixed, free, or held by a bound."""
        near = 1e-7 / self.reach
        held = (
            self.lower == self.upper,
            self.levels <= self.lower + near,
            self.levels >= self.upper - near,
        )
        return np.select(
            held, ["fixed", "at its lower bound", "at its upper bound"], "free"
        ).tolist()

    def at(self, levels: Floats) -> Self:
        """The same charges at other levels, kept within their bounds."""
        return replace(self, levels=levels)

    def nearest(self, tolls: Floats) -> Self:
        """The same charges at the levels that come nearest to these tolls, by least squares."""
        wanted = self.basis.T @ (self._like_fixed(tolls) - self.fixed).ravel()
        gram = self.basis.T @ self.basis
        sizes = gram.diagonal()
        if gram.count_nonzero() == np.count_nonzero(sizes):
            return self.at(np.divide(wanted, sizes, out=np.zeros_like(wanted), where=sizes > 0))

        from scipy.optimize import lsq_linear

        values, vectors = np.linalg.eigh(gram.toarray())
        kept = values > 1e-14 * values[-1]
        roots, vectors = np.sqrt(values[kept]), vectors[:, kept].T
        bounds = self.lower, np.maximum(self.upper, np.nextafter(self.lower, np.inf))
        fit = lsq_linear(roots[:, None] * vectors, vectors @ wanted / roots, bounds, "bvls", 1e-15)
        return self.at(fit.x)

    def allowed(self, tolls: Floats) -> Floats:
        return self.nearest(tolls).given

    def above_least(self, part: Floats, flows: Floats) -> Self:
        """With tolls that exceed the least ones by a part of eq. 14, or of the room there is."""
        least = self.at(np.zeros_like(self.levels)).given
        top = self.allowed(least + self._like_fixed(self.instance.marginal_tolls(flows)))
        return self.nearest(least + part * (top - least))

    def payment_change(self, level_change: Floats) -> Floats:
        """What a change in the levels adds to each class's payment on each link."""
        return self.instance.payments(self._spread(level_change))

    def by_level(self, by_payment: Floats) -> Floats:
        """A gradient in the payments as one in the levels: the transpose of ``payment_change``."""
        per_row = self.instance.pce @ by_payment if self.fixed.ndim == 1 else by_payment
        return self.basis.T @ per_row.ravel()

    @cached_property
    def reach(self) -> Floats:
        """The most that a unit of each level adds to any one toll."""
        most = abs(self.basis).max(axis=0).toarray().ravel()
        return np.where(most > 0, most, 1.0)

    def _spread(self, levels: Floats) -> Floats:
        return (self.basis @ levels).reshape(self.fixed.shape)

    def _like_fixed(self, tolls: Floats) -> Floats:
        if self.fixed.ndim == 2:
            return self.instance.payments(tolls)
        return self.instance.car_tolls(tolls)


class Chargeable(Protocol):
    """What a user says may be charged: a scheme, or some links with a toll each."""

    @property
    def is_fixed(self) -> bool:
        """Whether it only asks for the equilibrium under its levels."""

    @property
    def settles_today(self) -> bool:
        """Whether it has said what becomes of today's tolls."""

    @property
    def among_optimal(self) -> bool:
        """Whether it only chooses among the tolls that give the optimal flows."""

    def gates(self, instance: Instance) -> tuple[Gate, ...]:
        """Those of its charges on a trip."""

    def pricing(self, instance: Instance) -> Charges:
        """That on this instance."""
