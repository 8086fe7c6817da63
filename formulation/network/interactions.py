"""Link interactions: the traffic on other links that adds to a link's delay."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pigou.formulation.arrays import Ids, Ints, Mask, as_ids, find, frozen
from pigou.formulation.errors import InputError, TooLargeError

if TYPE_CHECKING:
    from pigou.formulation.network.network import Network

MAX_INTERACTIONS = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Interactions:
    """Each ``link`` also feels the share ``weight`` of the flow on its ``other``.

    Links are named by id. An interaction runs one way: for two links that delay each other, give
    both pairs.
    """

    link: Any
    other: Any
    weight: Any

    def __post_init__(self) -> None:
        try:
            link, other = as_ids(self.link), as_ids(self.other)
            weight = frozen(np.broadcast_to(self.weight, len(link)))
        except (TypeError, ValueError):
            raise InputError("interactions need lists of links, and a number for each") from None
        if len(other) != len(link):
            raise InputError(f"interactions have {len(link)} links, but {len(other)} others")
        for name, values in {"link": link, "other": other, "weight": weight}.items():
            object.__setattr__(self, name, values)

    def __repr__(self) -> str:
        return f"<Interactions of {len(self.link):,} pairs of links>"

    @classmethod
    def of(cls, given: Any) -> Self:
        """From rows ``(link, other, weight)``, from ``{(link, other): weight}``, or from a data
        frame or dictionary with those three columns."""
        if isinstance(given, cls):
            return given
        try:
            if hasattr(given, "keys") and "weight" in given:
                return cls(*(np.asarray(given[name]) for name in ("link", "other", "weight")))
            if isinstance(given, Mapping):
                given = [(*pair, weight) for pair, weight in given.items()]
            return cls(*(list(zip(*given, strict=True)) or ([], [], [])))
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "interactions are rows of a link, another link and a weight. To read them from a "
                "file, use pigou.read_interactions."
            ) from None

    @classmethod
    def at_junctions(cls, network: "Network", giving_way: Any) -> Self:
        """The links with these ids give way to all the rest that enter the same node.

        A link that has priority counts by its load: its weight is the capacity of the link that
        gives way over its own.
        """
        minor = network.mask(giving_way)
        link, other = matches(network.head, minor, network.head, ~minor)
        weight = network.capacity[link] / network.capacity[other]
        return cls(network.link_ids[link], network.link_ids[other], weight)

    def renamed(self, ids: Ids, new_ids: Ids) -> Self:
        """The pairs whose links are both among ``ids``, under the ``new_ids`` of those."""
        link, other = find(ids, self.link), find(ids, self.other)
        kept = (link >= 0) & (other >= 0)
        return type(self)(new_ids[link[kept]], new_ids[other[kept]], self.weight[kept])

    def faults(self, network: "Network") -> Iterator[tuple[Mask, str]]:
        """Each rule that some rows break, as those rows and the cause for the first of them."""
        link, other = network.find_links(self.link), network.find_links(self.other)
        repeated = np.ones(len(link), bool)
        repeated[np.unique(link * network.size + other, return_index=True)[1]] = False
        for broken, cause in (
            (self.weight < 0, "the weight of link {other} on link {link} is negative"),
            (~np.isfinite(self.weight), "the weight of link {other} on link {link} is not finite"),
            (link == other, "link {link} is its own other, but it always feels its own flow"),
            (repeated, "the pair of link {link} and other {other} is repeated"),
        ):
            if broken.any():
                row = np.argmax(broken)
                yield broken, cause.format(link=self.link[row], other=self.other[row])


def weight_matrix(network: "Network") -> Any:
    """The sparse matrix of the share of each column's flow that each row feels, or None if no
    link feels another. A pair that is listed has its own weight in place of ``opposing``."""
    if network.interactions is None and not network.opposing:
        return None
    from scipy import sparse

    listed = network.interactions or Interactions([], [], [])
    link, other = network.find_links(listed.link), network.find_links(listed.other)
    nodes, two_way = len(network.nodes), (network.tail != network.head) & (network.opposing > 0)
    there, back = network.tail * nodes + network.head, network.head * nodes + network.tail
    own, opposite = matches(there, two_way, back, two_way)
    free = ~np.isin(own * network.size + opposite, link * network.size + other)
    weights = np.r_[listed.weight, np.full(free.sum(), network.opposing)]
    rows, columns = np.r_[link, own[free]], np.r_[other, opposite[free]]
    # A link that flow does not slow feels nothing.
    matters = (weights > 0) & network.congestible[rows]
    entries = weights[matters], (rows[matters], columns[matters])
    return sparse.csr_array(entries, shape=(network.size, network.size)) if matters.any() else None


def matches(keys: Ints, among: Mask, other_keys: Ints, others: Mask) -> tuple[Ints, Ints]:
    """Every pair of one of these links and one of the others whose keys are equal."""
    own, rest = np.flatnonzero(among), np.flatnonzero(others)
    rest = rest[np.argsort(other_keys[rest], kind="stable")]
    low, high = (np.searchsorted(other_keys[rest], keys[own], side) for side in ("left", "right"))
    counts = high - low
    if (size := counts.sum()) > MAX_INTERACTIONS:
        raise TooLargeError(f"{size:,} interactions are past the limit of {MAX_INTERACTIONS:,}")
    return own.repeat(counts), rest[np.arange(size) + (high - counts.cumsum()).repeat(counts)]
