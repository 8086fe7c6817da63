"""One nest's cost and shares as expressions, for route choice and for demand alike."""

from collections.abc import Mapping, Sequence

import pyomo.environ as pyo

from pigou.formulation.algebra import Value
from pigou.formulation.travellers.nests import Nests

Costs = Mapping[int, Value] | Sequence[Value]
"""Those of the level below, by item."""


def _members(level: Nests, n: int, below: Costs) -> list[Value]:
    """The cost of each entry of a nest."""
    return [below[level.member[i]] + float(level.offset[i]) for i in level.entries(n)]


def shares(level: Nests, n: int, below: Costs, cost: Value) -> list[Value]:
    """The share of each entry of a nest, which add up to 1 where the nest has this cost."""
    members = _members(level, n, below)
    if level.scale is None or len(members) == 1:
        return [1 / len(members)] * len(members)
    return [pyo.exp(float(level.scale[n]) * (cost - member)) for member in members]


def excess(level: Nests, n: int, below: Costs, cost: Value) -> Value:
    """The money by which this cost exceeds the nest's true one."""
    if level.scale is None or len(level.entries(n)) == 1:
        return cost - sum(_members(level, n, below)) / len(level.entries(n))
    return pyo.log(sum(shares(level, n, below, cost))) / float(level.scale[n])
