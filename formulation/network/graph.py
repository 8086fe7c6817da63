"""The graph that solvers see: the links, and after them *arcs* that are no road.

A junction with a ban or a penalty is split. Each of its links gets an end of its own, each turn
that is allowed becomes an arc between two such ends, and trips reach them by arcs from and to the
junction, which no route passes through. So every search obeys the turns without knowing of them, a
route may pass the junction twice, and turning flows are flows like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pigou.formulation.algebra import Value
from pigou.formulation.arrays import Floats, Ints, find, frozen
from pigou.formulation.network.delay import Delay, Mixed
from pigou.formulation.network.interactions import matches
from pigou.formulation.network.network import Network


@dataclass(frozen=True, eq=False)
class Constant(Delay):
    """A time that no flow changes."""

    def time(self, x: Value) -> Value:
        return self.free_flow_time + 0 * x

    def slope(self, x: Value) -> Value:
        return 0 * x


class Graph(Network):
    """A network with more arcs and nodes after its own, which keep their positions.

    Args:
        tail, head: Those of all arcs, old and new.
        minutes, labels: Of each new arc.
        junctions: The old node that each new one is a part of. No route passes through it.
    """

    _links: Network
    _turns: dict[tuple[int, int], int]

    def __init__(
        self,
        base: Network,
        tail: Ints,
        head: Ints,
        minutes: Floats,
        labels: Sequence[str],
        junctions: Ints,
    ) -> None:
        old, new = np.arange(base.size), base.size + np.arange(len(labels))
        through = np.r_[base.through, np.ones(len(junctions), bool)]
        through[junctions] = False
        names = [f"{own}#{n}" for n, own in enumerate(base.node_labels[junctions].tolist())]
        arc_labels = np.array([*base.link_labels.tolist(), *labels], object)
        weights, more = base.cross_weights, (0, len(labels))
        if weights is not None:
            weights = sparse.block_diag([weights, sparse.csr_array((len(new), len(new)))], "csr")
        vars(self).update(
            _links=base.links,
            _turns={},
            junction=np.r_[base.junction, junctions],
            nodes=np.arange(len(through)),
            node_labels=np.array([*base.node_labels.tolist(), *names], object),
            through=frozen(through, bool),
            **dict.fromkeys(("tail", "from_node"), frozen(tail, int)),
            **dict.fromkeys(("head", "to_node"), frozen(head, int)),
            link_ids=arc_labels.astype(str),
            link_labels=arc_labels,
            delay=Mixed.of((old, base.delay.select(old)), (new, Constant(minutes, 1.0))),
            length=None if base.length is None else np.pad(base.length, more),
            external=np.pad(base.external, more),
            preload=np.pad(base.preload, more),
            cross_weights=weights,
        )

    @classmethod
    def of(cls, network: Network) -> Network:
        """With its junctions split, or the network itself if all its turns are free."""
        size, zones = network.size, len(network.nodes)
        first, second, minutes = listed_turns(network)
        split = np.zeros(zones, bool)
        split[network.head[first[minutes > 0]]] = True
        if not (split := split & network.through).any():
            return network
        into, out_of = split[network.head], split[network.tail]
        end = np.where(into, zones + np.cumsum(into) - 1, network.head)
        start = np.where(out_of, zones + into.sum() + np.cumsum(out_of) - 1, network.tail)
        a, b = matches(network.head, into, network.tail, out_of)
        minutes = np.r_[minutes, 0.0][find(first * size + second, a * size + b)]
        a, b, minutes = (own[minutes < np.inf] for own in (a, b, minutes))
        # −1 stands for the start or the end of a trip.
        begun, ended = np.flatnonzero(out_of), np.flatnonzero(into)
        a, b = np.r_[a, 0 * begun - 1, ended], np.r_[b, begun, 0 * ended - 1]
        turns, names = [*zip(a.tolist(), b.tolist(), strict=True)], [*network.link_labels, ""]
        graph = cls(
            network,
            np.r_[start, np.where(a < 0, network.tail[b], end[a])],
            np.r_[end, np.where(b < 0, network.head[a], start[b])],
            np.pad(minutes, (0, len(begun) + len(ended))),
            [f"{names[i]}>{names[j]}" for i, j in turns],
            np.r_[network.head[into], network.tail[out_of]],
        )
        graph._turns.update({turn: size + n for n, turn in enumerate(turns)})
        return graph

    @property
    def links(self) -> Network:
        return self._links

    def describe(self, index: Any) -> str:
        return self.links.describe(index) if index < self.links.size else self.link_labels[index]

    def arcs_along(self, links: Sequence[int]) -> tuple[int, ...] | None:
        arcs, through = list[int](), self.through
        for a, b in zip((-1, *links), (*links, -1), strict=True):
            junction = self.links.head[a] if b < 0 else self.links.tail[b]
            if through[junction] != self.links.through[junction]:
                if (a, b) not in self._turns:
                    return None
                arcs.append(self._turns[a, b])
            arcs.append(b)
        return tuple(arcs[:-1])

    def ends_in_a_loop(self, arcs: Sequence[int]) -> bool:
        *before, last = arcs
        if last < self.links.size:
            if self.junction[self.head[last]] == self.tail[arcs[0]]:
                return True
        elif self.through[self.head[last]]:
            return False
        here, onward = self.junction[self.tail[last]], last if last < self.links.size else -1
        minutes, is_a_loop = 0.0, False
        for arc in reversed(before):
            if arc < self.links.size:
                direct = (
                    is_a_loop and self.links.head[arc] == here and self._turns.get((arc, onward))
                )
                if direct and self.free_flow_time[direct] <= minutes:
                    return True
                is_a_loop = True
            minutes += self.free_flow_time[arc]
        return False


def listed_turns(network: Network) -> tuple[Ints, Ints, Floats]:
    """Where the two links of each listed turn stand, period after period, and its minutes."""
    if (turns := network.turns) is None:
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    one, starts = network.original, np.arange(0, network.size, network.original.size)[:, None]
    first, second = (starts + find(one.link_ids, ids) for ids in (turns.from_link, turns.to_link))
    return first.ravel(), second.ravel(), np.tile(turns.minutes, len(starts))
