"""A scheme's money: what it costs, what it gives back, and whether it pays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, require_positive, suggest
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charge import finite
from pigou.formulation.pricing.objective import REVENUE, Objective, Outcome
from pigou.formulation.pricing.targets import Limit

MAX_YEARS = 200


@dataclass(frozen=True)
class Costs:
    """What a scheme costs to set up, to run for a year, and to collect each payment."""

    setup: float = 0.0
    yearly: float = 0.0
    per_payment: float = 0.0

    def __post_init__(self) -> None:
        for own in fields(self):
            require_positive(own.name, finite(own.name, getattr(self, own.name)), or_zero=True)


@dataclass(frozen=True)
class Appraisal:
    """How often the modelled hours come round in a year, for how many years, and the yearly rate
    at which later money counts less."""

    per_year: float = 250.0
    years: int = 10
    discount: float = 0.035

    def __post_init__(self) -> None:
        require_positive("per_year", finite("per_year", self.per_year))
        if finite("years", self.years) not in range(1, MAX_YEARS + 1):
            raise InputError(f"years must be a whole number from 1 to {MAX_YEARS}", key="years")
        if not 0 <= finite("discount", self.discount) < 1:
            cause = f"discount is a yearly rate from 0 to 1, such as 0.035, not {self.discount:g}"
            raise InputError(cause, key="discount")

    @property
    def annuity(self) -> float:
        """What 1 at the end of each year is worth now."""
        return sum((1 + self.discount) ** -year for year in range(1, int(self.years) + 1))


def checked_refund(refund: Any) -> str | dict[str, float]:
    """``"none"``, ``"equal"``, or each class's share."""
    if isinstance(refund, Mapping):
        shares = {str(name): finite("refund", share) for name, share in refund.items()}
        if shares and min(shares.values()) >= 0 and sum(shares.values()) <= 1 + 1e-9:
            return shares
        cause = "the shares of a refund must be at least 0, and add up to 1 at most"
    elif isinstance(refund, str) and refund in ("none", "equal"):
        return refund
    else:
        cause = f'refund must be "none", "equal" or shares such as {{ low = 1 }}, not {refund!r}'
    raise InputError(cause, key="refund")


@dataclass(frozen=True, eq=False)
class Accounts:
    """The money of a scheme on one instance. A refund is a lump sum, so it changes no choice.

    Attributes:
        payments: Counts the payments that are collected. A passage is one, whatever its charges.
        before: In each method, the baseline.
    """

    instance: Instance
    payments: Objective
    costs: Costs
    appraisal: Appraisal
    refund: str | Mapping[str, float] = "none"

    def __post_init__(self) -> None:
        known = dict.fromkeys(name for own in self.instance.classes for name in own.names)
        for name in () if isinstance(self.refund, str) else self.refund:
            if name not in known:
                cause = f"refund: no class is {name!r}. {suggest(name, known)}"
                raise InputError(cause, key="refund")

    def net(self, objective: Objective) -> Objective:
        """An objective less the cost of collection."""
        return objective.plus(-self.costs.per_payment, self.payments)

    def shares(self, before: Outcome) -> Floats:
        """Each class's share of the refund. Slices share by the baseline's trips."""
        if isinstance(self.refund, str):
            return before.trips / (before.trips.sum() or 1.0) * (self.refund == "equal")
        shares = np.zeros_like(before.trips)
        for name, share in self.refund.items():
            own = (before.trips + 1e-300) * [name in c.names for c in self.instance.classes]
            shares += share * own / own.sum()
        return shares

    def _kept(self, before: Outcome) -> float:
        """The revenue that is not there to give back: today's, and what runs the scheme."""
        return before.revenue + self.costs.yearly / self.appraisal.per_year

    def refunds(self, at: Outcome, before: Outcome) -> Floats:
        """What each class gets back. It is negative if the scheme costs more than it raises."""
        return self.shares(before) * (self.net(REVENUE).value(at) - self._kept(before))

    def gain_limits(self, least: float, before: Outcome) -> list[Limit]:
        """``min_gain`` for each class that results name, if it travels."""
        shares, limits = self.shares(before), []
        for name, rows in self.instance.named.items():
            own = np.bincount(rows, minlength=len(shares)).astype(float)
            gain = Objective("gain", surplus=own).plus(own @ shares, self.net(REVENUE))
            start = float(own @ before.surplus + own @ shares * self._kept(before))
            if own @ before.trips > 0:
                limits.append(Limit("min_gain", least, gain, least, "", f"of {name}", start))
        return limits

    def appraised(self, at: Outcome, before: Outcome) -> dict[str, float | None]:
        """The figures of a year, and present values."""
        costs, times, annuity = self.costs, self.appraisal.per_year, self.appraisal.annuity
        payments, gain = float(self.payments.value(at)), at.welfare - before.welfare
        yearly = costs.yearly + times * costs.per_payment * payments
        benefits, spent = annuity * times * gain, costs.setup + annuity * yearly
        return {
            "payments": payments if costs.per_payment else None,
            "yearly_revenue": times * at.revenue,
            "yearly_added_revenue": times * (at.revenue - before.revenue),
            "yearly_gain": times * gain,
            "yearly_cost": yearly,
            "setup_cost": costs.setup,
            "present_benefits": benefits,
            "present_costs": spent,
            "net_present_value": benefits - spent,
            "benefit_cost_ratio": benefits / spent if spent else None,
        }
