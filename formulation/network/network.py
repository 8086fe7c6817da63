"""The road network."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import (
    MAX_AMOUNT,
    Floats,
    Ids,
    Ints,
    Mask,
    among,
    as_ids,
    find,
    frozen,
)
from pigou.formulation.errors import InputError, require_positive, some
from pigou.formulation.network.delay import PRACTICAL_DELAY, Delay, flow_at_delay, formula_faults
from pigou.formulation.network.interactions import Interactions, weight_matrix
from pigou.formulation.network.periods import Copies
from pigou.formulation.network.turns import Turns
from pigou.formulation.variant import added

METRES = {"foot": 0.3048, "metre": 1.0, "kilometre": 1000.0, "mile": 1609.344}
"""The size of each unit of length."""
SPEEDS = {"mph": METRES["mile"] / 60, "km/h": METRES["kilometre"] / 60}
"""That of each unit of speed, in metres a minute."""


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Directed links, kept in the order given. Parallel links are distinct.

    Attributes:
        from_node, to_node: The ids of each link's ends, whole numbers or text.
        delay: The time of each link as a function of its flow.
        link_ids: A name for each link. By default they count from 1.
        length: Each link's length, in any unit.
        length_unit: That unit, if it is known: ``foot``, ``metre``, ``kilometre`` or ``mile``.
        centroids: The nodes that may start or end a route but never lie inside one.
        coordinates: ``{node id: (x, y)}``, for maps.
        interactions: Rows ``(link, other, weight)``: the link's time is set by its own flow plus
            that share of the other's.
        opposing: The same weight for every link that joins a link's two nodes the other way.
        external_cost: The money that a car costs others apart from delay, as by its emissions,
            for each unit of length. It is one number, or one a link.
        closed: The ids of links that nobody may use, such as one that is to be removed.
        attributes: Columns of the user's own for the table of links. Their ``link`` has the ids.
        background: A fixed flow of cars on each link, which pays no toll. With periods it is for
            each of their ``hours``.
        background_value_of_time: Of one such car. By default it is the classes' mean.
        turns: Rows ``(from_link, to_link, minutes)``, where the minutes may be ``"banned"``.
        copies: Set by an instance with periods, whose network has the links once for each.
        nodes: The sorted ids of the nodes that have a link, once for each period.
        tail, head: The position in ``nodes`` of each link's ends.
    """

    from_node: Any
    to_node: Any
    delay: Delay
    link_ids: Any = None
    length: Any = None
    centroids: Any = ()
    coordinates: Mapping[Any, tuple[float, float]] | None = None
    interactions: Any = added(None)
    opposing: float = added(0.0)
    external_cost: float | Sequence[float] | None = added(None)
    closed: Sequence[Any] | None = added(None)
    attributes: Mapping[str, Any] | None = added(None)
    length_unit: str | None = added(None)
    copies: Copies | None = added(None)
    background: Any = added(None)
    background_value_of_time: float | None = added(None)
    turns: Any = added(None)
    nodes: Ids = field(init=False)
    tail: Ints = field(init=False)
    head: Ints = field(init=False)

    BY_LINK = ("from_node", "to_node", "link_ids", "length", "external_cost", "background")

    def __post_init__(self) -> None:
        size = len(self.from_node)
        if size == 0:
            raise InputError("the network has no links")
        if isinstance(self.background, Mapping) or np.isscalar(self.background):
            raise InputError(f"background needs a flow for each of {size} links, in their order")
        for name in ("to_node", "link_ids", "length", "background"):
            values = getattr(self, name)
            if values is not None and len(values) != size:
                raise InputError(f"from_node has {size} values, but {name} has {len(values)}")
        if len(self.delay.capacity) not in (1, size):
            raise InputError(f"there are {size} links, but {len(self.delay.capacity)} delays")
        if self.length_unit not in (None, *METRES):
            raise InputError(
                f"length_unit must be {some(METRES)} or None, not {self.length_unit!r}"
            )
        require_positive("opposing", self.opposing, or_zero=True)
        if (value := self.background_value_of_time) is not None:
            require_positive("background_value_of_time", value, or_zero=True)

        ends = as_ids(np.concatenate([as_ids(self.from_node), as_ids(self.to_node)]))
        nodes, position = np.unique(ends, return_inverse=True)
        count = len(self.periods) or 1
        position += len(nodes) * (np.arange(2 * size) % size * count // size)
        listed = self.interactions
        settled = {
            "from_node": ends[:size],
            "to_node": ends[size:],
            "link_ids": as_ids(np.arange(1, size + 1) if self.link_ids is None else self.link_ids),
            "length": None if self.length is None else frozen(self.length),
            "background": None if self.background is None else frozen(self.background),
            "centroids": as_ids(self.centroids),
            "interactions": None if listed is None else Interactions.of(listed),
            "turns": None if self.turns is None else Turns.of(self.turns),
            "opposing": float(self.opposing),
            "nodes": as_ids(np.tile(nodes, count)),
            "tail": frozen(position[:size], int),
            "head": frozen(position[size:], int),
        }
        for name, values in settled.items():
            object.__setattr__(self, name, values)
        self._check()

    def _check(self) -> None:
        if self.copies:
            _ = self.by_period  # Each of those checks itself.
            return
        ids, uses = np.unique(self.link_ids, return_counts=True)
        if (uses > 1).any():
            raise InputError(f"these link ids are used more than once: {some(ids[uses > 1])}")
        with np.errstate(all="ignore"):
            for broken, cause in chain(self.delay.faults(), formula_faults(self.delay)):
                if broken.any():
                    links = np.flatnonzero(np.broadcast_to(broken, self.size))
                    raise InputError(f"{cause} on {some(map(self.describe, links), 4)}")
        for _, cause in self.interactions.faults(self) if self.interactions else ():
            raise InputError(cause)
        for broken, cause in self.turns.faults(self) if self.turns else ():
            if broken.any():
                raise InputError(f"{self.turns.describe(broken.argmax())} {cause}")
        if np.asarray(self.external_cost).shape not in ((), (self.size,)):
            raise InputError(
                f"external_cost must be one number, or one for each of {self.size} links"
            )
        if len(links := np.flatnonzero(~np.isfinite(self.external) | (self.external < 0))):
            raise InputError(
                "external_cost is money for each unit of length. Both must be numbers from 0 up, "
                f"and are not on {some(map(self.describe, links), 4)}"
            )
        if len(links := np.flatnonzero(~((self.preload >= 0) & (self.preload <= MAX_AMOUNT)))):
            where = some(map(self.describe, links), 4)
            raise InputError(f"background must be a number from 0 up, and is not on {where}")
        self.mask(self.closed)

    def __repr__(self) -> str:
        return f"<Network of {self.size:,} links and {len(self.nodes):,} nodes>"

    @property
    def size(self) -> int:
        """The number of links."""
        return len(self.from_node)

    @property
    def periods(self) -> list[str]:
        """The names of the periods that the links are copied for."""
        return [own.name for own in self.copies.periods] if self.copies else []

    @cached_property
    def by_period(self) -> list["Network"]:
        """Each period's links as a network of their own. Without periods, this one alone."""
        if not self.copies:
            return [self]
        columns = {name: own for name in self.BY_LINK if np.ndim(own := getattr(self, name))}

        def part(at: Ints) -> "Network":
            links: dict[str, Any] = {name: np.asarray(own)[at] for name, own in columns.items()}
            return replace(self, delay=self.delay.select(at), copies=None, **links)

        return [*map(part, np.arange(self.size).reshape(len(self.periods), -1))]

    @cached_property
    def original(self) -> "Network":
        """The links as they were before they were copied for each period."""
        if not (copies := self.copies):
            return self
        return replace(self.by_period[0], delay=copies.delay, background=copies.background)

    @property
    def graph(self) -> "Network":
        """What routes are sought in: the links, and after them an arc for each turn that counts."""
        return self if self.turns is None else self._with_turns

    @cached_property
    def _with_turns(self) -> "Network":
        from pigou.formulation.network.graph import Graph

        return Graph.of(self)

    @property
    def links(self) -> "Network":
        """A graph's links alone."""
        return self

    @cached_property
    def junction(self) -> Ints:
        """For each node of a graph, the position of the node that it is a part of."""
        return np.arange(len(self.nodes))

    def arcs_along(self, links: Sequence[int]) -> tuple[int, ...] | None:
        """A graph's arcs along these links, or None if a turn between them is banned."""
        return tuple(links)

    def ends_in_a_loop(self, arcs: Sequence[int]) -> bool:
        """Whether the last of these arcs shows that they came back to a split junction for nothing:
        the direct turn there is allowed, and takes no longer than the loop does at free flow."""
        return False

    def period_of(self, at: Any, among: Any) -> dict[str, Any]:
        """The column ``period`` for these positions among ``nodes`` or the links, if it has any."""
        names = np.array(self.periods, dtype=object)
        return {"period": names[np.asarray(at) * len(names) // len(among)]} if self.copies else {}

    @cached_property
    def link_labels(self) -> Ids:
        """The link ids, made distinct as in ``37@peak`` where there are periods."""
        return self._labelled(self.link_ids)

    @cached_property
    def node_labels(self) -> Ids:
        """The same for ``nodes``."""
        return self._labelled(self.nodes)

    def _labelled(self, ids: Ids) -> Ids:
        once = ids[: len(ids) // (len(self.periods) or 1)].tolist()
        return (
            as_ids([f"{own}@{name}" for name in self.periods for own in once])
            if self.copies
            else ids
        )

    def locate(self, ids: Any, periods: Any) -> Ints:
        """The position in ``nodes`` of each of these in the period named beside it, or -1."""
        at = find(self.original.nodes, ids)
        if not self.copies:
            return at
        first = len(self.original.nodes) * find(np.array(self.periods), np.asarray(periods, str))
        return np.where(at >= 0, first + at, -1)

    @cached_property
    def free_flow_time(self) -> Floats:
        """Each link's free-flow time in minutes."""
        return np.broadcast_to(self.delay.free_flow_time, self.size)

    @cached_property
    def capacity(self) -> Floats:
        """Each link's capacity as given. For a typical flow, see ``practical_capacity``."""
        return np.broadcast_to(self.delay.capacity, self.size)

    @property
    def has_lengths(self) -> bool:
        """Whether every link has a length."""
        length = self.length
        return length is not None and bool((np.isfinite(length) & (length >= 0)).all())

    @cached_property
    def external(self) -> Floats:
        """What one car's passage of each link costs others apart from delay."""
        rate = frozen(0 if self.external_cost is None else self.external_cost)
        length = np.full(self.size, np.nan) if self.length is None else self.length
        return frozen(rate * np.where(rate == 0, 0, length))

    @cached_property
    def preload(self) -> Floats:
        """x⁰: ``background``, or else 0 on each link."""
        return frozen(np.zeros(self.size)) if self.background is None else self.background

    @cached_property
    def congestible(self) -> Mask:
        """Which links get slower with flow."""
        with np.errstate(all="ignore"):
            near, far = (self.delay.slope(load * self.capacity) > 0 for load in (2, 1e6))
        return frozen(near | far, bool)

    @cached_property
    def cross_weights(self) -> Any:
        """The share of each column's flow that each row's link feels beside its own, as a sparse
        matrix. None if every link's time depends on its own flow alone."""
        blocks = [weight_matrix(own) for own in self.by_period]
        return (
            blocks[0] if not self.copies or blocks[0] is None else sparse.block_diag(blocks, "csr")
        )

    @cached_property
    def causes_delay(self) -> Mask:
        """Which links' flow slows any link, their own or another."""
        delaying = () if self.cross_weights is None else self.cross_weights.indices
        return frozen(self.congestible | np.isin(np.arange(self.size), delaying), bool)

    @cached_property
    def practical_capacity(self) -> Floats:
        """The flow that delays each link by 15%, or inf if none does.

        Under the usual BPR it is the capacity. Unlike that, it does not depend on how a delay
        function is written: some networks give every link a capacity of 1, and a tiny b.
        """
        return frozen(flow_at_delay(self.delay, PRACTICAL_DELAY * self._usual_time))

    def relative_delay(self, cars: Floats) -> Floats:
        """Each link's delay at these flows, as a multiple of its free-flow time."""
        with np.errstate(over="ignore"):
            return (self.delay.time(cars) - self.delay.time(0 * cars)) / self._usual_time

    @cached_property
    def _usual_time(self) -> Floats:
        """The free-flow time, or the median link's where it is next to nothing, as in t = x."""
        times, real = self.free_flow_time, self.free_flow_time > 1e-6
        return np.where(real, times, np.median(times[real]) if real.any() else 1.0)

    @cached_property
    def through(self) -> Mask:
        """Which of ``nodes`` a route may pass through."""
        return frozen(~among(self.nodes, self.centroids), bool)

    @cached_property
    def positions(self) -> Floats:
        """The coordinates of ``nodes``, one row each, and NaN where there are none."""
        positions = np.full((len(self.nodes), 2), np.nan)
        if self.coordinates:
            at = find(as_ids(self.coordinates.keys()), self.nodes)
            positions[at >= 0] = np.array(list(self.coordinates.values()))[at[at >= 0]]
        return frozen(positions)

    def find_links(self, ids: Any) -> Ints:
        """Where each of these links stands, in any one period. It must have them all."""
        if ((at := find(self.link_ids, ids)) < 0).any():
            raise InputError(f"the network has no link {some(as_ids(ids)[at < 0])}")
        return at

    def mask(self, ids: Any) -> Mask:
        """Which links have these ids, or this one, in any period."""
        ids = as_ids(() if ids is None else [ids] if np.isscalar(ids) else ids)
        return among(self.link_ids, self.link_ids[self.find_links(ids)])

    def without(self, links: Mask) -> "Network":
        """A network to search for routes in, where these links lead back to their own start.

        So no route has them, and yet every link and node keeps its position.
        """
        if not links.any():
            return self
        rest = copy(self)
        object.__setattr__(rest, "head", frozen(np.where(links, self.tail, self.head), int))
        object.__setattr__(rest, "to_node", self.nodes[rest.head])
        return rest

    @property
    def speed_unit(self) -> str | None:
        """That of the speeds in results, if the lengths have a unit."""
        return self.length_unit and ("mph" if self.length_unit in ("foot", "mile") else "km/h")

    def describe(self, index: Any) -> str:
        """The link at a position, as a message names it: ``link 3 (2→1)``."""
        when = "".join(f" in {name}" for name in self.period_of(index, self.tail).values())
        return f"link {self.link_ids[index]} ({self.from_node[index]}→{self.to_node[index]}){when}"
