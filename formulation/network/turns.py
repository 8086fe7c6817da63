"""Turns that take time or are banned."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pigou.formulation.arrays import MAX_AMOUNT, Ids, Mask, as_ids, find, frozen
from pigou.formulation.errors import InputError

if TYPE_CHECKING:
    from pigou.formulation.network.network import Network

BANNED = "banned"


@dataclass(frozen=True, eq=False, repr=False)
class Turns:
    """Going from each ``from_link`` on to its ``to_link`` takes so many ``minutes``, which are
    infinite or ``"banned"`` where nobody may. Links are named by id, and other turns are free.

    Attributes:
        source: The file and line of each turn, for messages.
    """

    from_link: Any
    to_link: Any
    minutes: Any
    source: Sequence[str] = ()

    def __post_init__(self) -> None:
        try:
            first, second = as_ids(self.from_link), as_ids(self.to_link)
            given = np.broadcast_to(np.asarray(self.minutes, object), len(first))
            minutes = frozen(np.where(given == BANNED, np.inf, given))
        except (TypeError, ValueError):
            raise InputError('turns need lists of links, and minutes or "banned"') from None
        if len(second) != len(first):
            raise InputError(f"turns have {len(first)} from_link, but {len(second)} to_link")
        vars(self).update(from_link=first, to_link=second, minutes=minutes)

    def __repr__(self) -> str:
        return f"<Turns: {len(self.minutes):,}, of which {np.isinf(self.minutes).sum():,} banned>"

    @classmethod
    def of(cls, given: Any) -> Self:
        """From rows ``(from_link, to_link, minutes)``, or ``{(from_link, to_link): minutes}``."""
        if isinstance(given, cls):
            return given
        try:
            if isinstance(given, Mapping):
                given = [(*pair, minutes) for pair, minutes in given.items()]
            return cls(*(list(zip(*given, strict=True)) or ([], [], [])))
        except (TypeError, ValueError):
            raise InputError(
                'turns are rows of a link, the next link, and minutes or "banned". To read them '
                "from a file or a data frame, give it to pigou.read_network as turns."
            ) from None

    def by_links(self, ids: Ids | None = None) -> dict[tuple[str, str], float]:
        """The minutes of each turn that is not free, or of those between these links."""
        kept = self.minutes > 0
        if ids is not None:
            kept &= (find(ids, self.from_link) >= 0) & (find(ids, self.to_link) >= 0)
        ends = (own[kept].astype(str).tolist() for own in (self.from_link, self.to_link))
        return dict(zip(zip(*ends, strict=True), self.minutes[kept].tolist(), strict=True))

    def describe(self, row: Any) -> str:
        """A turn as a message names it, with its line if it has one."""
        where = f" ({self.source[row]})" if self.source else ""
        return f"the turn from link {self.from_link[row]} to link {self.to_link[row]}{where}"

    def faults(self, network: "Network") -> Iterator[tuple[Mask, str]]:
        """Each rule, as the rows that break it and the cause."""
        first, second = (find(network.link_ids, ids) for ids in (self.from_link, self.to_link))
        repeated = np.ones(len(first), bool)
        repeated[np.unique(first * network.size + second, return_index=True)[1]] = False
        yield (first < 0) | (second < 0), "names a link that the network lacks"
        yield network.head[first] != network.tail[second], "is between links that do not meet"
        finite = np.where(self.minutes == np.inf, 0, self.minutes)
        yield ~((finite >= 0) & (finite <= MAX_AMOUNT)), 'needs minutes from 0 up, or "banned"'
        yield repeated, "is repeated"
