"""What a scheme must achieve. Each target, ``min_gain`` and ``min_revenue`` becomes a ``Limit``."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from pigou.formulation.arrays import Ints
from pigou.formulation.errors import some
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import METRES, SPEEDS, Network
from pigou.formulation.pricing.charge import finite
from pigou.formulation.pricing.objective import REVENUE, Objective, Outcome
from pigou.formulation.pricing.place import Place

KEYS = ("max_flow", "min_speed", "max_time")
MET = 1e-6
"""The part of its size by which a limit may be missed."""


@dataclass(frozen=True, eq=False)
class Limit:
    """A measure of the equilibrium, less its ``start``, must be at least a ``floor``.

    Attributes:
        key, stated, unit: As the user put it, such as ``min_speed``, 45 and ``mph``. Money has no
            unit.
        where: What it is about, to follow the key in a name.
        links: The positions of a target's links.
    """

    key: str
    stated: float
    measure: Objective
    floor: float
    unit: str = ""
    where: str = ""
    start: float = 0.0
    links: Ints | None = None

    @classmethod
    def on_revenue(cls, least: float) -> "Limit":
        """``min_revenue``."""
        return cls("min_revenue", least, REVENUE, least)

    @property
    def name(self) -> str:
        """What tables and messages call it."""
        return f"{self.key} {self.where}".strip()

    def slack(self, at: Outcome) -> Any:
        """How far the measure is above its floor."""
        return self.measure.value(at) - self.start - self.floor

    def size(self, money: float) -> float:
        """A large slack, where this is a large sum of money."""
        return max(abs(self.floor), 0.0 if self.unit else money) or 1.0

    def is_met(self, at: Outcome) -> bool:
        """Whether it holds, but for the solvers' error."""
        money = max(abs(at.revenue), 1e-3 * abs(at.welfare))
        return bool(self.slack(at) >= -MET * self.size(money))

    def reached(self, at: Outcome) -> float:
        """The figure to hold against ``stated``. A speed is a length over a time."""
        value = float(self.slack(at) + self.floor)
        if self.key == "min_speed":
            return self.stated * self.floor / value
        return -value if self.key.startswith("max") else value

    @property
    def per_unit(self) -> float:
        """How far the floor falls when ``stated`` is eased by one."""
        return -self.floor / self.stated if self.key == "min_speed" else 1.0

    def missed(self, at: Outcome, verb: str) -> str:
        """A clause on what was asked and what is reached. The second is rounded to what is met."""
        reached, unit = self.reached(at), f" {self.unit}".rstrip()
        step = 10.0 ** (np.floor(np.log10(abs(reached) or 1.0)) - 4)
        reached = step * (np.ceil if self.key.startswith("max") else np.floor)(reached / step)
        return f"{self.name} is {self.stated:,.10g}{unit}, but {verb} {reached:,.10g}{unit}"


@dataclass(frozen=True, eq=False)
class Target(Place):
    """A bound on the traffic of some links, which holds in each of its periods.

    Attributes:
        max_flow: The most cars, added up over the links. Like a capacity, it counts each vehicle by
            its ``pce``, and background traffic too.
        max_time: The most minutes, added up over the links.
        min_speed: The least of their whole length over that time, such as ``"45 mph"``.
    """

    kind = "target"

    name: str = "target"
    _: KW_ONLY
    max_flow: float | None = None
    min_speed: str | None = None
    max_time: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(given := [key for key in KEYS if getattr(self, key) is not None]) != 1:
            raise self._fault([*given, "name"][0], f"give exactly one of {some(KEYS)}")
        key, stated, _ = self._stated()
        if not stated > 0:
            raise self._fault(key, f"{key} must be above 0")

    def _stated(self) -> tuple[str, float, str]:
        if self.max_flow is not None:
            return "max_flow", finite("max_flow", self.max_flow), "cars"
        if self.max_time is not None:
            return "max_time", finite("max_time", self.max_time), "minutes"
        if found := re.fullmatch(rf"(\d+\.?\d*) *({'|'.join(SPEEDS)})", str(self.min_speed)):
            return "min_speed", finite("min_speed", float(found[1])), found[2]
        cause = f'min_speed needs its unit, as in "45 mph" or "70 km/h", not {self.min_speed!r}'
        raise self._fault("min_speed", cause)

    def limits(self, instance: Instance) -> list[Limit]:
        """One for each period."""
        key, stated, unit = self._stated()
        network, limits = instance.network, []
        when = self.when(network)
        for period, at in zip(when, self.positions(network).reshape(len(when), -1), strict=True):
            less = -np.bincount(at, minlength=instance.graph.size).astype(float)
            measure, background = Objective(key, times=less), 0.0
            if self.max_flow:
                measure = Objective(key, flows=np.outer(instance.pce, less))
                background = float(network.preload[at].sum())
            most = self._metres(network, at) / (stated * SPEEDS[unit]) if self.min_speed else stated
            where = " in ".join([f"of {self.name}", *network.periods[period : period + 1]])
            limits.append(Limit(key, stated, measure, -most, unit, where, background, at))
        return limits

    def _metres(self, network: Network, at: Ints) -> float:
        if network.length is None or not (length := network.length[at].sum()) > 0:
            raise self._fault("min_speed", "its links have no length, so use max_time")
        if network.length_unit is None:
            cause = "the unit of the links' lengths is not known, so their speed is not either"
            raise self._fault("min_speed", f"{cause}. Set network.length_unit ({some(METRES)})")
        return float(length) * METRES[network.length_unit]
