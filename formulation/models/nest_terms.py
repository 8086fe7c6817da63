"""One nest's cost and shares as expressions, for route choice and for demand alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import pyomo.environ as pyo

from pigou.formulation.algebra import Value
from pigou.formulation.travellers.nests import Nests

Costs = Mapping[int, Value] | Sequence[Value]
"""Those of the level below, by item."""


def _members(level: Nests, n: int, below: Costs) -> list[Value]:
    """The cost of each entry of a nest."""
    return [below[level.member[i]] + float(level.offset[i]) for i in level.entries(n)]


def _shares(level: Nests, n: int, below: Costs, cost: Value) -> list[Value]:
    """The share of each entry of a nest, which add up to 1 where the nest has this cost."""
    members = _members(level, n, below)
    if level.scale is None or len(members) == 1:
        return [1 / len(members)] * len(members)
    return [pyo.exp(float(level.scale[n]) * (cost - member)) for member in members]


def split_down(
    levels: Sequence[Nests], costs: Sequence[Costs], flows: dict[int, Value]
) -> dict[int, Value]:
    """The flow of each item below all levels, from those of the top nests. ``costs`` has those of
    the items, and then those of each level's nests."""
    for height, level in reversed(list(enumerate(levels))):
        parts = defaultdict(list)
        for n, flow in flows.items():
            split = _shares(level, n, costs[height], costs[height + 1][n])
            for i, share in zip(level.entries(n), split, strict=True):
                parts[int(level.member[i])].append(flow * share)
        flows = {item: sum(own) for item, own in parts.items()}
    return flows


def excess(level: Nests, n: int, below: Costs, cost: Value) -> Value:
    """The money by which this cost exceeds the nest's true one."""
    if level.scale is None or len(level.entries(n)) == 1:
        return cost - sum(_members(level, n, below)) / len(level.entries(n))
    return pyo.log(sum(_shares(level, n, below, cost))) / float(level.scale[n])
