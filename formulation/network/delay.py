"""Delay functions: a link's time in minutes as a function of its flow."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.algebra import Value, asinh, derivative, exp, power, softplus, sqrt
from pigou.formulation.arrays import Floats, Ints, Mask, frozen
from pigou.formulation.errors import InputError
from pigou.formulation.variant import Variant

PRACTICAL_DELAY = 0.15
"""The delay at practical capacity, as a share of the free-flow time. It is the usual BPR's."""

_QUADRATURE = np.column_stack(np.polynomial.legendre.leggauss(24)).tolist()


@dataclass(frozen=True, eq=False)
class Delay(Variant, ABC):
    """The time t(x) of every link. Each field holds a value a link, or one value for all.

    A subclass adds its parameters as fields, and writes ``time`` and ``slope`` with arithmetic
    and the functions of ``pigou.algebra``. The time must be convex and must not fall with flow.
    """

    family: ClassVar[str] = "delay function"
    registry: ClassVar[dict[str, Any]] = {}

    free_flow_time: Value
    capacity: Value

    def __post_init__(self) -> None:
        names = [field.name for field in fields(self)]
        try:
            columns = np.broadcast_arrays(*(frozen(getattr(self, name)).ravel() for name in names))
        except (ValueError, TypeError):
            raise InputError(
                f"{', '.join(names)} must each be one number, or one number a link"
            ) from None
        for name, column in zip(names, columns, strict=True):
            object.__setattr__(self, name, frozen(column))

    @abstractmethod
    def time(self, x: Value) -> Value:
        """t(x)."""

    @abstractmethod
    def slope(self, x: Value) -> Value:
        """t'(x)."""

    def integral(self, x: Value) -> Value:
        """∫ t from 0 to x. Unless a subclass knows better, by Gauss–Legendre quadrature."""
        return _area(self.time, x)

    def bend(self, x: Floats) -> Floats:
        """t''(x). It is taken just above an empty link, where it may have no bound."""
        return derivative(self.slope, np.maximum(x, 1e-20))

    def link(self, index: int) -> "Delay":
        """The function of one link alone, with plain numbers for fields, as Pyomo needs it."""
        single = copy(self)
        for field in fields(self):
            values = getattr(self, field.name)
            object.__setattr__(single, field.name, float(values[index % len(values)]))
        return single

    def select(self, at: Ints) -> "Delay":
        """The function of the links at these positions."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: own[at % len(own)] for name, own in columns.items()})

    def with_capacity(self, capacity: Floats) -> "Delay":
        """The same function with another capacity for each link."""
        return replace(self, capacity=capacity)

    def faults(self) -> Iterator[tuple[Mask, str]]:
        """Each rule for the parameters, as the links that break it and the cause."""
        for field in fields(self):
            yield ~np.isfinite(getattr(self, field.name)), f"{field.name} is not a finite number"
        yield self.free_flow_time < 0, "free_flow_time is negative"
        yield self.capacity <= 0, "capacity is not above 0"


@dataclass(frozen=True, eq=False)
class BPR(Delay, name="bpr"):
    """t = t₀ (1 + b (x / capacity)^power), from the Bureau of Public Roads (1964)."""

    b: Value = 0.15
    power: Value = 4.0

    def time(self, x: Value) -> Value:
        return self.free_flow_time * (1 + self.b * power(x / self.capacity, self.power))

    def slope(self, x: Value) -> Value:
        factor = self.free_flow_time * self.b * self.power / self.capacity
        # abs keeps a power of 0, whose factor is 0, from dividing by an empty link's flow.
        return factor * power(x / self.capacity, abs(self.power - 1))

    def integral(self, x: Value) -> Value:
        rise = self.b * self.capacity * power(x / self.capacity, self.power + 1) / (self.power + 1)
        return self.free_flow_time * (x + rise)

    def faults(self) -> Iterator[tuple[Mask, str]]:
        yield from super().faults()
        yield self.b < 0, "b is negative"
        concave = (self.power > 0) & (self.power < 1) & (self.b > 0)
        yield (self.power < 0) | concave, "power is neither 0 nor at least 1"


@dataclass(frozen=True, eq=False)
class Conical(Delay, name="conical"):
    """t = t₀ (2 − β + u + √(u² + β²)), from Spiess (1990).

    Here u = α (x / capacity − 1) and β = (2α − 1) / (2α − 2). The time doubles at capacity.
    """

    alpha: Value = 4.0

    @property
    def _beta(self) -> Value:
        return (2 * self.alpha - 1) / (2 * self.alpha - 2)

    def _u(self, x: Value) -> Value:
        return self.alpha * (x / self.capacity - 1)

    def time(self, x: Value) -> Value:
        return self.free_flow_time * (2 - self._beta + _ramp(self._u(x), self._beta))

    def slope(self, x: Value) -> Value:
        factor = self.free_flow_time * self.alpha / self.capacity
        return factor * _ramp_slope(self._u(x), self._beta)

    def integral(self, x: Value) -> Value:
        area = _ramp_area(self._u(x), self._beta) - _ramp_area(self._u(0.0), self._beta)
        return self.free_flow_time * ((2 - self._beta) * x + area * self.capacity / self.alpha)

    def faults(self) -> Iterator[tuple[Mask, str]]:
        yield from super().faults()
        yield self.alpha <= 1, "alpha is not above 1"


@dataclass(frozen=True, eq=False)
class Akcelik(Delay, name="akcelik"):
    """t = t₀ + (period / 4) (r − 1 + √((r − 1)² + 4k r)), from Akçelik (1991).

    Here r = x / capacity and k = 2 j / (the vehicles that pass at capacity in the period). The
    period is in minutes, and flow and capacity are per hour.
    """

    j: Value = 0.1
    period: Value = 60.0

    @property
    def _k(self) -> Value:
        return 2 * self.j / (self.capacity * self.period / 60)

    def _square(self, x: Value) -> tuple[Value, Value]:
        """The u and width that make the root √(u² + width²)."""
        return x / self.capacity - 1 + 2 * self._k, 2 * sqrt(self._k * (1 - self._k))

    def time(self, x: Value) -> Value:
        # In this form rounding never takes the delay below 0, which a link of no time would show.
        r = x / self.capacity
        return self.free_flow_time + self.period / 4 * (
            r - 1 + sqrt((r - 1) ** 2 + 4 * self._k * r)
        )

    def slope(self, x: Value) -> Value:
        return self.period / 4 / self.capacity * _ramp_slope(*self._square(x))

    def integral(self, x: Value) -> Value:
        area = self.capacity * (_ramp_area(*self._square(x)) - _ramp_area(*self._square(0.0)))
        return self.free_flow_time * x + self.period / 4 * (area - 2 * self._k * x)

    def faults(self) -> Iterator[tuple[Mask, str]]:
        yield from super().faults()
        yield self.j <= 0, "j is not above 0"
        yield self.period <= 0, "period is not above 0"
        concave = (self.capacity > 0) & (120 * self.j >= self.capacity * self.period)
        yield concave, "j is at least half the vehicles that pass at capacity in the period"


@dataclass(frozen=True, eq=False)
class GiveWay(Delay, name="give-way"):
    """t = t₀ + wait ln(1 + exp(steepness (x / capacity − 1))), for a link that gives way.

    The form and the defaults are Esteve Codina's, for the asymmetric networks of the Transportation
    Networks collection. Its x takes in the traffic that has priority, by ``Network.interactions``.
    """

    wait: Value = 5.0
    steepness: Value = 0.8

    def _z(self, x: Value) -> Value:
        return self.steepness * (x / self.capacity - 1)

    def time(self, x: Value) -> Value:
        return self.free_flow_time + self.wait * _soft_ramp(self._z(x))

    def slope(self, x: Value) -> Value:
        return self.wait * self.steepness / self.capacity / (1 + exp(-self._z(x)))

    def integral(self, x: Value) -> Value:
        # Quadrature is surest at the ends of its range, so both ranges end at the bend.
        area = _area(_soft_ramp, self._z(x)) - _area(_soft_ramp, self._z(0.0))
        return self.free_flow_time * x + self.wait * area * self.capacity / self.steepness

    def faults(self) -> Iterator[tuple[Mask, str]]:
        yield from super().faults()
        yield self.wait < 0, "wait is negative"
        yield (self.steepness <= 0) | (self.steepness > 20), "steepness is not above 0 and up to 20"


def _soft_ramp(z: Value) -> Value:
    """ln(1 + exp(z)), in a form that no great flow makes overflow in Pyomo either."""
    return z + softplus(-z)


def _area(curve: Callable[[Value], Value], end: Value) -> Value:
    """∫ from 0 to the end, by Gauss–Legendre quadrature."""
    return end * sum(w * curve(end * (1 + node) / 2) for node, w in _QUADRATURE) / 2


def _ramp(u: Value, width: Value) -> Value:
    """The hyperbola that both the conical and Akçelik's function are cut from."""
    return u + sqrt(u**2 + width**2)


def _ramp_slope(u: Value, width: Value) -> Value:
    return 1 + u / sqrt(u**2 + width**2)


def _ramp_area(u: Value, width: Value) -> Value:
    return (u * _ramp(u, width) + width**2 * asinh(u / width)) / 2


class Mixed(Delay):
    """Different functions on different links: ``Mixed([(positions, delay), …])``.

    Positions count from 0, and together they name every link once.
    """

    parts: tuple[tuple[Ints, Delay], ...]

    def __init__(self, parts: Sequence[tuple[Any, Delay]]) -> None:
        object.__setattr__(self, "parts", tuple((frozen(at, int), part) for at, part in parts))
        named = np.sort(np.concatenate([at for at, _ in self.parts]))
        if not np.array_equal(named, np.arange(len(named))):
            raise InputError("the parts of a mixed delay must name every link once, from 0")
        if any(len(part.capacity) not in (1, len(at)) for at, part in self.parts):
            raise InputError("a part of a mixed delay needs one value for each of its links")
        for name in ("free_flow_time", "capacity"):
            column = np.empty(len(named))
            for at, part in self.parts:
                column[at] = getattr(part, name)
            object.__setattr__(self, name, frozen(column))

    @classmethod
    def of(cls, *parts: tuple[Ints, Delay]) -> "Mixed":
        """One delay from several, which may be mixed themselves. Those of one kind become one
        part, which is quicker to evaluate."""
        by_kind: dict[type[Delay], list[tuple[Ints, Delay]]] = {}
        for at, delay in parts:
            for within, part in getattr(delay, "parts", [(slice(None), delay)]):
                own = part.select(np.arange(len(at[within])))
                by_kind.setdefault(type(part), []).append((at[within], own))
        joined = []
        for kind, alike in by_kind.items():
            names = [field.name for field in fields(kind)]
            columns = {name: np.hstack([getattr(own, name) for _, own in alike]) for name in names}
            joined.append((np.hstack([at for at, _ in alike]), kind(**columns)))
        return cls(joined)

    def _each(self, formula: str, x: Floats) -> Floats:
        x = x + np.zeros_like(self.capacity)
        result = np.empty_like(x)
        for at, part in self.parts:
            result[..., at] = getattr(part, formula)(x.take(at, -1))
        return result

    def time(self, x: Value) -> Value:
        return self._each("time", x)

    def slope(self, x: Value) -> Value:
        return self._each("slope", x)

    def integral(self, x: Value) -> Value:
        return self._each("integral", x)

    def link(self, index: int) -> Delay:
        at, part = next((at, part) for at, part in self.parts if index in at)
        return part.link(int(np.argmax(at == index)))

    def select(self, at: Ints) -> Delay:
        shared = ((np.intersect1d(at, own, return_indices=True), part) for own, part in self.parts)
        return Mixed([(to, part.select(within)) for (_, to, within), part in shared if len(to)])

    def with_capacity(self, capacity: Floats) -> Delay:
        return Mixed([(at, part.with_capacity(capacity[at])) for at, part in self.parts])

    def faults(self) -> Iterator[tuple[Mask, str]]:
        for at, part in self.parts:
            for broken, cause in part.faults():
                everywhere = np.zeros(len(self.capacity), dtype=bool)
                everywhere[at] = broken
                yield everywhere, cause


class Preloaded(Delay):
    """Another delay as a function of the flow that comes on top of a fixed one."""

    empty: Delay
    preload: Value

    def __init__(self, empty: Delay, preload: Value) -> None:
        sizes = {"free_flow_time": empty.free_flow_time, "capacity": empty.capacity}
        vars(self).update(sizes, empty=empty, preload=preload)

    def time(self, x: Value) -> Value:
        return self.empty.time(x + self.preload)

    def slope(self, x: Value) -> Value:
        return self.empty.slope(x + self.preload)

    def integral(self, x: Value) -> Value:
        return self.empty.integral(x + self.preload) - self.empty.integral(self.preload)

    def link(self, index: int) -> Delay:
        return Preloaded(self.empty.link(index), float(self.preload[index]))


def flow_at_delay(delay: Delay, minutes: Floats, halvings: int = 30) -> Floats:
    """The flow at which each link takes so many minutes more than when empty, or inf if none.

    It is found by bisection of its logarithm, within a factor of 2³² of the capacity.
    """
    power, empty = np.zeros(np.shape(minutes)), delay.time(0 * delay.capacity)

    def slower(power: Floats) -> Mask:
        return ~(delay.time(delay.capacity * np.exp2(power)) - empty <= minutes)

    with np.errstate(all="ignore"):
        reached = slower(power + 32) & (delay.slope(delay.capacity * 2.0**32) > 0)
        for step in 16 * 0.5 ** np.arange(halvings):
            power += np.where(slower(power), -step, step)
    return np.where(reached, delay.capacity * np.exp2(power), np.inf)


def formula_faults(delay: Delay) -> Iterator[tuple[Mask, str]]:
    """Where the formulas of a delay function contradict each other or the model's assumptions."""
    # Where capacity is a mere 1, the delay near it is too small for any fault to show.
    busy = flow_at_delay(delay, PRACTICAL_DELAY * delay.free_flow_time, halvings=8)
    busy = np.where(np.isfinite(busy), np.maximum(busy, delay.capacity), delay.capacity)
    for x in (0.6 * delay.capacity, 1.3 * busy):
        time, slope = delay.time(x), delay.slope(x)
        yield ~np.isfinite(time + slope), "the time overflows near capacity"
        differs = ~np.isclose(x * slope, x * derivative(delay.time, x), 1e-8, 1e-12 * time)
        yield differs, "slope() is not the derivative of time()"
        yield slope < 0, "the time falls as flow rises"
        yield x * delay.bend(x) < -1e-9 * slope, "the time is not convex in the flow"
        differs = ~np.isclose(time, derivative(delay.integral, x), 1e-8, 1e-9)
        yield differs, "integral() is missing or is not the integral of time()"
