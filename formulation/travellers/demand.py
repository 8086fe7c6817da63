"""Trip tables, and the curves by which trips fall as they cost more."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.algebra import Value, derivative, exp, log, positive_part, softplus
from pigou.formulation.arrays import Floats, as_ids, frozen
from pigou.formulation.errors import InputError, some
from pigou.formulation.travellers.rates import require_rate
from pigou.formulation.variant import Variant, added


@dataclass(frozen=True, eq=False, repr=False)
class Trips:
    """A trip table in long form, between node ids. Rows for the same pair add up.

    ``period`` may name each row's period. A table without it is common to all periods.
    """

    origin: Any
    destination: Any
    volume: Any
    period: Any = added(None)

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", as_ids(self.origin))
        object.__setattr__(self, "destination", as_ids(self.destination))
        object.__setattr__(self, "volume", frozen(self.volume))
        if self.period is not None:
            if np.shape(self.period) not in ((), self.volume.shape):
                raise InputError("period must be one name, or one for each row")
            names = np.broadcast_to(np.asarray(self.period, str), self.volume.shape)
            object.__setattr__(self, "period", frozen(names, str))
        if not self.origin.shape == self.destination.shape == self.volume.shape:
            raise InputError("origin, destination and volume must be equally long")
        wrong = np.flatnonzero(~np.isfinite(self.volume) | (self.volume < 0))
        if len(wrong):
            pairs = some(f"{self.origin[i]}→{self.destination[i]}" for i in wrong)
            raise InputError(f"trips are negative or not a number for {pairs}")

    def __repr__(self) -> str:
        return f"<Trips: {self.total:,.6g} in {len(self.volume):,} rows>"

    @property
    def total(self) -> float:
        """All trips, those within a zone included."""
        return float(self.volume.sum())

    def scaled(self, factor: Any) -> "Trips":
        """The table times a factor, or times a factor a row."""
        return replace(self, volume=self.volume * factor)

    def during(self, period: str) -> "Trips":
        """The rows that hold in a period, with its name."""
        return replace(
            self if self.period is None else self.rows(self.period == period), period=period
        )

    def rows(self, keep: Any) -> "Trips":
        """Some of the rows."""
        period = None if self.period is None else self.period[keep]
        return Trips(self.origin[keep], self.destination[keep], self.volume[keep], period)

    @classmethod
    def of_periods(cls, tables: Mapping[str, "Trips"]) -> "Trips":
        """One table from a table for each period, by its name."""
        parts = [table.during(name) for name, table in tables.items()]
        return cls(*(np.concatenate([getattr(t, own.name) for t in parts]) for own in fields(cls)))


@dataclass(frozen=True)
class DemandCurve(Variant, ABC):
    """The share of a trip table's cell that travels when the expected cost is S.

    A subclass adds its parameters as fields, and writes the three formulas with arithmetic and
    the functions of ``pigou.algebra``. A class's own β replaces the field ``beta``.
    """

    family: ClassVar[str] = "demand curve"
    registry: ClassVar[dict[str, Any]] = {}
    elastic: ClassVar[bool] = True
    greatest_share: ClassVar[float] = np.inf
    """The share that the curve tends to as the cost falls without end."""
    chokes: ClassVar[bool] = False
    """Whether the share reaches 0 at some cost, and has a kink there."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "share" in vars(cls) and "sensitivity" not in vars(cls):
            # What was shown for the parent's curve says nothing about this one.
            cls.sensitivity = DemandCurve.sensitivity  # type: ignore[method-assign]

    @abstractmethod
    def share(self, cost: Value) -> Value:
        """D(S) for one trip in the table."""

    @abstractmethod
    def surplus(self, cost: Value) -> Value:
        """∫ D from S to ∞."""

    @abstractmethod
    def inverse(self, share: Value) -> Value:
        """D⁻¹(q): the cost at which this share travels."""

    def slope(self, cost: Floats) -> Floats:
        """D'(S). A closed form is several times quicker than this."""
        return derivative(self.share, cost)

    def benefit(self, share: Value) -> Value:
        """∫ D⁻¹ from 0 to q."""
        cost = self.inverse(share)
        return share * cost + self.surplus(cost)

    def sensitivity(self, cost: Floats) -> float:
        """A κ for the proof of a global optimum, or ∞ if none is known.

        From each of these costs, moving the share from q̂ to any q must lose at least
        (q ln(q / q̂) − q + q̂) / κ of surplus. A bound on −D' / D over all costs is such a κ.
        """
        return np.inf

    def check(self) -> None:
        """Refuse a curve whose formulas contradict each other."""
        if not self.elastic:
            return
        share = np.array([0.3, 0.8]) * self.share(0.0)
        cost = self.inverse(share)
        if not np.allclose(self.share(cost), share, atol=0):
            raise InputError(f"demand curve {self.name}: inverse() does not undo share()")
        if not np.allclose(derivative(self.surplus, cost), -share, atol=0):
            raise InputError(f"demand curve {self.name}: surplus() is not the integral of share()")
        if not np.allclose(derivative(self.share, cost), self.slope(cost), atol=0):
            raise InputError(f"demand curve {self.name}: slope() is not the derivative of share()")
        if cost[0] <= cost[1]:
            raise InputError(f"demand curve {self.name}: trips must fall as the cost rises")


@dataclass(frozen=True)
class Fixed(DemandCurve, name="fixed"):
    """Everyone travels whatever the cost. The surplus is −S, up to a constant."""

    elastic: ClassVar[bool] = False

    def share(self, cost: Value) -> Value:
        return 1.0 + 0 * cost

    def surplus(self, cost: Value) -> Value:
        return -cost

    def inverse(self, share: Value) -> Value:
        """Any constant serves, since it drops out of every formulation."""
        return 0 * share

    def sensitivity(self, cost: Floats) -> float:
        return 0.0


@dataclass(frozen=True)
class _Elastic(DemandCurve):
    beta: Any = "0.005/minute"
    """A ``Rate``. In ``Instance.curves`` it is always a number, per unit of money."""

    def __post_init__(self) -> None:
        require_rate('beta (for no response to cost, use the curve "fixed")', self.beta, "beta")


@dataclass(frozen=True)
class Exponential(_Elastic, name="exponential"):
    """D = exp(−β S), the paper's eq. 19."""

    def share(self, cost: Value) -> Value:
        return exp(-self.beta * cost)

    def surplus(self, cost: Value) -> Value:
        return self.share(cost) / self.beta

    def slope(self, cost: Floats) -> Floats:
        return -self.beta * self.share(cost)

    def inverse(self, share: Value) -> Value:
        return -log(share) / self.beta

    def benefit(self, share: Value) -> Value:
        return share * (1 - log(share)) / self.beta

    def sensitivity(self, cost: Floats) -> float:
        return self.beta


@dataclass(frozen=True)
class Linear(_Elastic, name="linear"):
    """D = max(0, 1 − β S). A pair that costs more than 1 / β is priced off the road."""

    chokes: ClassVar[bool] = True

    def share(self, cost: Value) -> Value:
        return positive_part(1 - self.beta * cost)

    def surplus(self, cost: Value) -> Value:
        return self.share(cost) ** 2 / (2 * self.beta)

    def inverse(self, share: Value) -> Value:
        return (1 - share) / self.beta

    def benefit(self, share: Value) -> Value:
        return share * (1 - share / 2) / self.beta

    def sensitivity(self, cost: Floats) -> float:
        """−D' / D has no bound. But the loss is (q − q̂)² / 2β, and ln u ≤ u − 1 does the rest."""
        least = float(self.share(cost).min(initial=np.inf))
        return 2 * self.beta / least if least > 0 else np.inf


@dataclass(frozen=True)
class LogitShare(_Elastic, name="logit"):
    """D = 1 / (1 + exp(β (S − outside_cost))): driving against not driving, which has that cost."""

    greatest_share: ClassVar[float] = 1.0

    outside_cost: float = 0.0

    def share(self, cost: Value) -> Value:
        return exp(-softplus(self.beta * (cost - self.outside_cost)))

    def surplus(self, cost: Value) -> Value:
        return softplus(self.beta * (self.outside_cost - cost)) / self.beta

    def inverse(self, share: Value) -> Value:
        return self.outside_cost + (log(1 - share) - log(share)) / self.beta

    def sensitivity(self, cost: Floats) -> float:
        return self.beta
