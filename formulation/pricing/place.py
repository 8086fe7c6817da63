"""Some links in some periods, as a charge or a target names them."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from pigou.formulation.arrays import Ids, Ints, Mask, among, as_ids, find
from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.network.network import Network
from pigou.formulation.variant import added

AREAS = {"into": (False, True), "out_of": (True, False), "within": (True, True)}
"""For each key that names an area by its nodes: whether a link's tail and head lie inside."""


@dataclass(frozen=True, eq=False)
class Place:
    """Where and when something applies.

    Attributes:
        into, out_of, within: The nodes of an area. It has the links that enter it, that leave it,
            or that lie inside it. These can be combined.
        links: Instead of an area: link ids, or ``"all"``.
        periods: By default all.
    """

    kind: ClassVar[str]

    name: str
    _: KW_ONLY
    into: Any = None
    out_of: Any = None
    within: Any = None
    links: Any = None
    periods: Any = added(None)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a {self.kind} needs a name, not {self.name!r}", key="name")
        areas = [key for key in AREAS if getattr(self, key) is not None]
        if self.links is None and not areas:
            raise self._fault("name", 'say where it applies: into = [nodes], or links = "all"')
        if self.links is not None and areas:
            raise self._fault("links", f"give either {areas[0]} or links, not both")
        for key in (*areas, "links", "periods"):
            if getattr(self, key) is not None and not (key == "links" and self.everywhere):
                object.__setattr__(self, key, self._ids(key))

    @property
    def everywhere(self) -> bool:
        """Whether it applies on every link."""
        return isinstance(self.links, str) and self.links == "all"

    @property
    def where(self) -> str:
        """In a few words, such as ``into nodes 10, 16, 17``."""
        if self.links is not None:
            return (
                "all links"
                if self.everywhere
                else f"link{'s' * (len(self.links) > 1)} {some(self.links)}"
            )
        areas = {
            key.replace("_", " "): own for key in AREAS if (own := getattr(self, key)) is not None
        }
        return " and ".join(
            f"{key} node{'s' * (len(own) > 1)} {some(own)}" for key, own in areas.items()
        )

    def positions(self, network: Network) -> Ints:
        """Where its links stand in the network, period by period."""
        first = network.original.size * self.when(network)
        return (first[:, None] + self._in_one_period(network.original)).ravel()

    def entering(self, network: Network) -> Ints:
        """The same for the links that enter its area, unless it only has those that leave."""
        inside = np.zeros(len(network.nodes), bool)
        for key in (key for key in ("into", "within") if getattr(self, key) is not None):
            inside |= self.inside(key, network)
        at = np.flatnonzero(inside[network.head] & ~inside[network.tail])
        return at[np.isin(at // network.original.size, self.when(network))]

    def when(self, network: Network) -> Ints:
        """Which of the network's periods it applies in."""
        if self.periods is None:
            return np.arange(len(network.periods) or 1)
        names, wanted = network.periods, self.periods.astype(str).tolist()
        for name in (own for own in wanted if own not in names):
            hint = suggest(name, names) if names else "The instance has no [[periods]]."
            raise self._fault("periods", f"no period is {name!r}. {hint}")
        return np.flatnonzero(np.isin(names, wanted))

    def _in_one_period(self, network: Network) -> Ints:
        if self.everywhere:
            return np.arange(network.size)
        if self.links is not None:
            return self._found("links", network.link_ids, "link")
        chosen = np.zeros(network.size, bool)
        for key, (tail, head) in AREAS.items():
            if getattr(self, key) is not None:
                inside = self.inside(key, network)
                own = (inside[network.tail] == tail) & (inside[network.head] == head)
                if not own.any():
                    raise self._fault(key, f"no link runs {key.replace('_', ' ')} these nodes")
                chosen |= own
        return np.flatnonzero(chosen)

    def inside(self, key: str, network: Network) -> Mask:
        """Which of the network's nodes one of its areas holds."""
        return among(network.nodes, network.nodes[self._found(key, network.nodes, "node")])

    def _ids(self, key: str) -> Ids:
        given = getattr(self, key)
        if isinstance(given, Mapping):
            raise self._fault(key, f"{key} must be a list")
        ids = as_ids(given if isinstance(given, Iterable) and type(given) is not str else [given])
        if len(ids) == 0:
            raise self._fault(key, f"{key} is empty")
        distinct, uses = np.unique(ids, return_counts=True)
        if key == "links" and (uses > 1).any():
            raise self._fault(key, f"these links are repeated: {some(distinct[uses > 1])}")
        return ids

    def _found(self, key: str, known: Ids, what: str) -> Ints:
        ids = getattr(self, key)
        if ((at := find(known, ids)) < 0).any():
            raise self._fault(key, f"the network has no {what} {some(ids[at < 0])}")
        return at

    def _fault(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.kind} {self.name!r}: {cause}", key=key)
