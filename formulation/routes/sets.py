"""Route sets: which routes each origin–destination pair may take."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Self

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import Floats, Ints, Mask, offsets

MAX_LISTED_ROUTES = 1_000_000
SEPARATORS = " ;|,>"
"""What may part the ids of a route's links in a table. The first that no id holds is written."""

Route = tuple[int, ...]
"""The positions of a route's links, in order."""


def ticks(minutes: Floats) -> Floats:
    """Link lengths in whole millionths of a minute, and at least 1.

    Whole numbers make ties between routes exact, and the floor breaks cycles of zero time.
    """
    return np.maximum(1.0, np.rint(1e6 * minutes))


class RouteSet(ABC):
    """The routes of each pair, listed or not."""

    @property
    @abstractmethod
    def counts(self) -> Floats:
        """How many routes each pair has. They are floats since they can pass 10¹⁸."""

    @abstractmethod
    def select(self, keep: Mask) -> Self:
        """The same routes, without some pairs that have none."""

    @abstractmethod
    def least_costs(self, link_costs: Floats) -> Floats:
        """The cost of each pair's cheapest route."""

    @abstractmethod
    def listed(self) -> "ListedRoutes":
        """Every route, one by one. Look at ``counts`` first."""

    def for_classes(self, parent: Ints, part: Floats) -> Self:
        """The same routes for classes that are each a ``part`` of a ``parent`` among the old."""
        return self


@dataclass(frozen=True, eq=False, repr=False)
class ListedRoutes(RouteSet):
    """Routes one by one, in the order of their pairs.

    Route k serves ``pair[k]`` by ``links[start[k]:start[k + 1]]``.
    """

    pair: Ints
    start: Ints
    links: Ints
    pair_count: int
    link_count: int

    @classmethod
    def of(cls, by_pair: Sequence[Sequence[Route]], link_count: int) -> Self:
        """From a list of routes for each pair."""
        routes = list(chain.from_iterable(by_pair))
        return cls(
            pair=np.repeat(np.arange(len(by_pair)), [len(own) for own in by_pair]),
            start=offsets([len(route) for route in routes]),
            links=np.fromiter(chain.from_iterable(routes), dtype=np.int32),
            pair_count=len(by_pair),
            link_count=link_count,
        )

    def only(self, keep: Mask | Ints) -> "ListedRoutes":
        """Some of the routes, for the same pairs. Positions may reorder those of a pair."""
        sizes, shape = np.diff(self.start)[keep], (self.pair_count, self.link_count)
        start = offsets(sizes)
        at = (self.start[:-1][keep] - start[:-1]).repeat(sizes) + np.arange(start[-1])
        return ListedRoutes(self.pair[keep], start, self.links[at], *shape)

    def within(self, link_count: int) -> Self:
        """The same routes over the first so many links or arcs alone."""
        if link_count == self.link_count:
            return self
        kept = self.links < link_count
        start, links = offsets(kept)[self.start], self.links[kept]
        return replace(self, start=start, links=links, link_count=link_count)

    @property
    def size(self) -> int:
        """The number of routes."""
        return len(self.pair)

    @cached_property
    def counts(self) -> Floats:
        return np.bincount(self.pair, minlength=self.pair_count).astype(float)

    @cached_property
    def first(self) -> Ints:
        """Where each pair's routes start, and where the last one's end."""
        return offsets(self.counts)

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """δ: a row a route, with 1 at each of its links."""
        entries = np.ones(len(self.links)), self.links, self.start
        return sparse.csr_array(entries, shape=(self.size, self.link_count), copy=True)

    def route(self, k: int) -> Route:
        """The links of one route."""
        return tuple(self.links[self.start[k] : self.start[k + 1]].tolist())

    def by_pair(self) -> list[list[Route]]:
        """The routes of each pair."""
        return [[self.route(k) for k in range(a, b)] for a, b in pairwise(self.first)]

    def overlaps(self, weights: Floats) -> Iterator[tuple[int, Floats]]:
        """For each pair, its first route and the matrix of link weight that two routes share."""
        for first, end in pairwise(self.first.tolist()):
            uses = self.incidence[first:end]
            yield first, ((uses * weights) @ uses.T).toarray()

    def select(self, keep: Mask) -> Self:
        pair = (np.cumsum(keep) - 1)[self.pair]
        return type(self)(pair, self.start, self.links, int(keep.sum()), self.link_count)

    def least_costs(self, link_costs: Floats) -> Floats:
        return np.minimum.reduceat(self.incidence @ link_costs, self.first[:-1])

    def listed(self) -> "ListedRoutes":
        return self


def concatenated(parts: Sequence[ListedRoutes]) -> ListedRoutes:
    """All routes of these lists for the same pairs."""
    columns = ((own.pair, np.diff(own.start), own.links) for own in parts)
    pair, sizes, links = map(np.concatenate, zip(*columns, strict=True))
    whole = ListedRoutes(pair, offsets(sizes), links, parts[0].pair_count, parts[0].link_count)
    return whole.only(np.argsort(pair, kind="stable")) if parts[1:] else whole


def union(sets: Sequence[RouteSet]) -> RouteSet:
    """Each route of these sets for the same pairs, once."""
    if len(sets) == 1:
        return sets[0]
    listed = [routes.listed() for routes in sets]
    by_pair = zip(*(routes.by_pair() for routes in listed), strict=True)
    return ListedRoutes.of([[*dict.fromkeys(chain(*own))] for own in by_pair], listed[0].link_count)
