"""Travellers who change their hour, mode or destination: an incremental nested logit.

A *cell* is a class's trips from an origin to a destination, by one mode in one period. Each open
choice is a level of nests, whose members differ in that alone. With today's shares p⁰, a nest's
cost changes by −ln Σ p⁰ exp(−λ ΔS) / λ. The form is that of the UK's TAG unit M2.1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.travellers.nests import Nests
from pigou.formulation.travellers.rates import Rate, require_rate

USUAL_SHIFTS: dict[str, Rate] = {"period": "0.03/minute", "mode": "0.03/minute"}


@dataclass(frozen=True)
class Shifts:
    """λ: how readily travellers change their period, mode and destination when it costs more.

    Each is a number per unit of money, or text such as ``"0.03/minute"``, and 0 closes the choice.
    By default several periods open the first and a transit table the second, at 0.03 a minute.
    """

    period: Rate | None = None
    mode: Rate | None = None
    destination: Rate | None = None

    def __post_init__(self) -> None:
        for name, rate in self.stated.items():
            require_rate(f"the shift of {name}", rate, name, or_zero=True)

    @property
    def stated(self) -> dict[str, Rate]:
        """The rates that are not left to the default."""
        rates = {own.name: getattr(self, own.name) for own in fields(self)}
        return {name: rate for name, rate in rates.items() if rate is not None}


@dataclass(frozen=True, eq=False)
class Tree:
    """One class's cells, those by car first, and the levels of nests above them.

    Attributes:
        pairs, transit: Which pairs, and which cells of the transit table, it holds.
        today: The trips of its cells.
        rates: Each level's λ. The greatest is at the bottom, next to route choice.
    """

    pairs: Ints | slice
    transit: Ints
    today: Floats
    levels: list[Nests]
    rates: list[float]

    @classmethod
    def flat(cls, trips: Floats) -> "Tree":
        """With no choice open."""
        return cls(slice(None), np.zeros(0, int), trips, [], [])

    @classmethod
    def of(
        cls, keys: Mapping[str, Ints], trips: Floats, cars: int, rates: Mapping[str, float]
    ) -> "Tree":
        """The tree over cells with these trips, of which the first ``cars`` are the pairs.

        Args:
            keys: Each cell's ``origin``, ``destination``, ``period`` and ``mode``, counted from 0.
            rates: λ for the open choices. Those with the same one make a joint choice.
        """
        top = _joined({name: own for name, own in keys.items() if name not in rates})
        driven = np.isin(top, top[:cars][trips[:cars] > 0])
        cells = np.flatnonzero(driven & (trips > 0))
        keys = {name: own[cells] for name, own in keys.items()}
        below: Any = trips[cells]
        levels, order = [], sorted(set(rates.values()), reverse=True)
        for rate in order:
            keys = {name: own for name, own in keys.items() if rates.get(name) != rate}
            _, first, nest = np.unique(_joined(keys), return_index=True, return_inverse=True)
            member, above = np.argsort(nest, kind="stable"), np.bincount(nest, below)
            levels.append(
                Nests(nest[member], member, rate, np.log(above[nest] / below)[member] / rate)
            )
            keys, below = {name: own[first] for name, own in keys.items()}, above
        return cls(cells[cells < cars], cells[cells >= cars] - cars, trips[cells], levels, order)

    @property
    def cars(self) -> slice:
        """Where the cells by car stand."""
        return slice(0, len(self.today) - len(self.transit))

    @cached_property
    def _entries(self) -> list[Ints]:
        """Level by level, the entry that each cell comes under."""
        entries, item = list[Ints](), np.arange(len(self.today))
        for level in self.levels:
            entries.append(np.argsort(level.member)[item])
            item = level.nest[entries[-1]]
        return entries

    @cached_property
    def nest_of(self) -> list[Ints]:
        """Level by level, the nest that each cell is in."""
        return [level.nest[at] for level, at in zip(self.levels, self._entries, strict=True)]

    @cached_property
    def tops(self) -> Floats:
        """Today's trips of each nest of the last level, or without any of each cell."""
        return (
            np.bincount(self.nest_of[-1], self.today).astype(float) if self.levels else self.today
        )

    def parts(self, shares: list[Floats]) -> list[Floats]:
        """Each cell's share of its nest level by level, from each entry's."""
        own = (share[at] for share, at in zip(shares, self._entries, strict=True))
        return list(accumulate(own, np.multiply))

    def shared_out(self, tops: Floats, parts: list[Floats]) -> Floats:
        """A figure of each top, split among its cells by these ``parts``."""
        return tops[self.nest_of[-1]] * parts[-1] if self.levels else tops

    def among_cars(self, tops: Floats) -> Floats:
        """A figure of each top, split among its cells by car in proportion to today's trips."""
        if not self.levels:
            return tops
        top, today = self.nest_of[-1][self.cars], self.today[self.cars]
        return tops[top] * today / np.bincount(top, today)[top]

    def costs_by_table(self, shares: list[Floats]) -> list[Floats]:
        """Level by level, the derivative of a nest's cost in the logarithm of today's trips of each
        of its cells, where the entries have these shares."""
        moved, part, by_level = np.zeros_like(self.today), np.ones_like(self.today), []
        for level, rate, now, at in zip(
            self.levels, self.rates, shares, self._entries, strict=True
        ):
            share, today = now[at], np.exp(-rate * level.offset[at])
            moved, part = share * moved - (share - today) * part / rate, today * part
            by_level.append(moved)
        return by_level


def _joined(keys: Mapping[str, Ints]) -> Ints:
    """One number for each combination of these keys."""
    return np.ravel_multi_index([*keys.values()], [own.max(initial=0) + 1 for own in keys.values()])
