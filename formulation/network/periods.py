"""Periods of the day. Each has its own copy of the links, and they meet only through demand."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.errors import InputError, require_positive, some
from pigou.formulation.network.delay import Delay, Mixed

if TYPE_CHECKING:
    from pigou.formulation.network.network import Network


@dataclass(frozen=True, eq=False)
class Period:
    """A part of the day.

    Attributes:
        hours: A factor on every capacity, and on the background traffic.
        trips, transit: Its own ``Trips`` by car and by other modes, in place of the common ones.
        scale: A factor on the tables that are common to all periods. It is 1 by default.
        delay: Its own delay of every link, in place of the network's, before ``hours``.
        background: The same for the background traffic.
    """

    name: str
    hours: float = 1.0
    trips: Any = None
    transit: Any = None
    scale: float | None = None
    delay: Delay | None = None
    background: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a period needs a name, not {self.name!r}", key="name")
        require_positive(f"period {self.name!r}: hours", self.hours, key="hours")
        if self.scale is not None:
            require_positive(f"period {self.name!r}: scale", self.scale, or_zero=True, key="scale")


@dataclass(frozen=True, eq=False)
class Copies:
    """What a network with a copy of the links for each period was made from."""

    delay: Delay
    background: Any
    periods: Sequence[Period]

    def serves(self, periods: Sequence[Period]) -> bool:
        """Whether these periods would make the same links."""
        mine, theirs = (
            [(p.name, p.hours, p.delay, np.asarray(p.background).tolist()) for p in own]
            for own in (self.periods, periods)
        )
        return mine == theirs


def in_periods(network: "Network", periods: Sequence[Period]) -> "Network":
    """The links once for each period, one period after another. They keep their ids."""
    if network.copies and network.copies.serves(periods):
        return network
    network = network.original
    if not periods:
        return network
    if repeated := [name for name, uses in Counter(p.name for p in periods).items() if uses > 1]:
        raise InputError(f"these period names are used more than once: {some(repeated)}")
    links, parts, preloads = np.arange(network.size), [], []
    for n, period in enumerate(periods):
        try:
            own = replace(network, delay=period.delay) if period.delay else network
            own = own if period.background is None else replace(own, background=period.background)
        except InputError as error:
            raise InputError(f"period {period.name!r}: {error}") from None
        delay = own.delay.select(links).with_capacity(period.hours * own.capacity)
        parts.append((n * network.size + links, delay))
        preloads.append(period.hours * own.preload)
    repeated_fields: dict[str, Any] = {
        name: np.tile(values, len(periods))
        for name in network.BY_LINK
        if np.ndim(values := getattr(network, name))
    }
    repeated_fields["background"] = np.concatenate(preloads) if np.any(preloads) else None
    roads = [replace(own, trips=None, transit=None, scale=None) for own in periods]
    return replace(
        network,
        delay=Mixed.of(*parts),
        copies=Copies(network.delay, network.background, roads),
        **repeated_fields,
    )
