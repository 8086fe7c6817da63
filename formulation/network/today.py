"""Today's roads and tolls, and how they line up with the network that is studied."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pigou.formulation.arrays import Floats, Ints, find, frozen
from pigou.formulation.errors import InputError, UnsupportedError, some
from pigou.formulation.network.delay import Mixed
from pigou.formulation.network.network import Network
from pigou.formulation.network.turns import Turns
from pigou.formulation.variant import added


class Baseline(NamedTuple):
    """What results call the state that gains are over: in their keys, and in words."""

    prefix: str
    words: str

    def key(self, name: str) -> str:
        """The column or entry that has a figure of the baseline, such as ``today_flow``."""
        return f"{self.prefix}_{name}"


UNTOLLED, TODAY = Baseline("untolled", "no tolls"), Baseline("today", "today")


@dataclass(frozen=True, eq=False)
class Today:
    """The state of the roads that the trip table was observed in, and that gains are over.

    Attributes:
        tolls: What is charged today: a mapping from today's link ids, one number for each of
            today's links, or a row of those for each class. By default nothing.
        network: Today's links, if they are not the instance's. See ``counterparts``. Where they
            state no lengths, external cost, interactions, background or turns, they have the
            instance's.
        banned: By a class's name, the ids of today's links that it may not use today. A class
            that is left out has its own ``banned`` today too.
    """

    tolls: Any = None
    network: Network | None = None
    banned: Mapping[str, Any] | None = added(None)

    def __post_init__(self) -> None:
        if self.tolls is not None and not isinstance(self.tolls, Mapping):
            try:
                object.__setattr__(self, "tolls", frozen(self.tolls))
            except (TypeError, ValueError):
                raise InputError("today's tolls must be numbers, or a mapping by link id") from None

    @property
    def has_other_roads(self) -> bool:
        """Whether the links, or who may use them, are not the instance's."""
        return self.network is not None or bool(self.banned)

    def completed(self, network: Network) -> Network:
        """The network with the links that exist only today after its own, and closed."""
        old = self.network
        if old is None or not len(gone := np.flatnonzero(counterparts(old, network) < 0)):
            return network
        whole = extended(network, old, gone)
        closed = np.r_[network.mask(network.closed), np.ones(len(gone), bool)]
        return replace(whole, closed=whole.link_ids[closed].tolist())

    def roads(self, network: Network) -> Network:
        """Today's links in the positions of a completed network's, with the others closed."""
        if (old := self.network) is None:
            return network
        at = counterparts(old, network)
        new = np.setdiff1d(np.arange(network.size), at)
        unbuilt = [(new, network.delay.select(new))] if len(new) else []
        length, rates = np.array(_lengths(network)), np.zeros(network.size) + _rates(network)
        length[at] = np.where(np.isnan(_lengths(old)), length[at], _lengths(old))
        if old.external_cost is not None:
            rates[at] = old.external_cost
        if old.background is not None and (old.preload != network.preload[at]).any():
            links = some(map(old.describe, np.flatnonzero(old.preload != network.preload[at])), 4)
            raise InputError(f"background traffic never moves, but today's differs on {links}")
        if old.turns is not None:
            require_same_turns(old, network)
        interactions = old.interactions and old.interactions.renamed(
            old.link_ids, network.link_ids[at]
        )
        return replace(
            network,
            interactions=interactions or network.interactions,
            opposing=old.opposing or network.opposing,
            delay=Mixed.of((at, old.delay), *unbuilt),
            length=None if network.length is None else length,
            external_cost=rates,
            closed=network.link_ids[np.r_[new, at[old.mask(old.closed)]]],
        )

    def bans_on(self, network: Network) -> dict[str, list[Any]]:
        """``banned`` in the ids of a completed network's links."""
        old = self.network or network
        ids = network.link_ids[counterparts(old, network)] if self.banned else old.link_ids
        try:
            return {name: ids[old.mask(own)].tolist() for name, own in (self.banned or {}).items()}
        except InputError as error:
            raise InputError(f"today's bans: {error}") from None

    def tolls_on(self, network: Network, classes: int) -> Floats:
        """Today's tolls in the positions of a completed network's links. Those of one period's
        links hold in all periods."""
        new, periods = network.original, len(network.periods) or 1
        old, given = self.network or new, self.tolls
        if given is None or isinstance(given, Mapping):
            listed, given = given or {}, np.zeros(old.size)
            given[old.find_links(listed)] = [*listed.values()]
        rows, size = given.shape[:-1], given.shape[-1:]
        fits = rows in ((), (classes,)) and size in ((old.size,), (periods * old.size,))
        if not (fits and np.isfinite(given).all()):
            raise InputError(f"today's tolls need one finite number for each of {old.size} links")
        tolls = np.zeros((*rows, periods, new.size))
        tolls[..., counterparts(old, new)] = given.reshape(*rows, -1, old.size)
        return frozen(tolls.reshape(*rows, -1))


def counterparts(old: Network, new: Network) -> Ints:
    """Where each of today's links stands in the other network, or -1.

    Links are matched by their ids. Where both networks only count their links from 1, they are
    matched by their ends, and parallel ones in their order.
    """
    if _numbered_by_row(old, new):
        position = {key: at for at, key in enumerate(_by_ends(new))}
        return np.array([position.get(key, -1) for key in _by_ends(old)])
    at = find(new.link_ids, old.link_ids)
    ends = [np.array([key[:2] for key in _by_ends(own)]) for own in (old, new)]
    if len(moved := np.flatnonzero((at >= 0) & (ends[0] != ends[1][at]).any(axis=1))):
        raise InputError(
            f"today's {some(map(old.describe, moved), 4)} has other ends in the network. A link "
            "keeps its id, and a new link needs a new one."
        )
    return at


def require_same_turns(old: Network, new: Network) -> None:
    """Refuse turns of today's that are not those of the same links in the other network."""
    at, none = counterparts(old, new), Turns([], [], [])
    ids = np.where(at >= 0, new.link_ids[at].astype(str), "")
    name = dict(zip(old.link_ids.astype(str), ids, strict=True))
    today = {(name[a], name[b]): own for (a, b), own in (old.turns or none).by_links().items()}
    if today != (new.turns or none).by_links(ids):
        raise UnsupportedError(
            "today's turns must be those of the same links in the network. To appraise a change in "
            "them, solve with each and compare the welfare under fixed demand."
        )


def extended(network: Network, other: Network, at: Ints) -> Network:
    """The network with the other's links at these positions after its own."""
    after, rates = network.size + np.arange(len(at)), network.external_cost
    ids = after + 1 if _numbered_by_row(network, other) else other.link_ids[at]
    preload = np.r_[network.preload, other.preload[at]]
    if rates is not None and np.ndim(rates):
        rates = np.r_[rates, np.broadcast_to(_rates(other), other.size)[at]]
    return replace(
        network,
        from_node=[*network.from_node.tolist(), *other.from_node[at].tolist()],
        to_node=[*network.to_node.tolist(), *other.to_node[at].tolist()],
        link_ids=[*network.link_ids.tolist(), *ids.tolist()],
        delay=Mixed.of((np.arange(network.size), network.delay), (after, other.delay.select(at))),
        length=None if network.length is None else np.r_[network.length, _lengths(other)[at]],
        external_cost=rates,
        background=preload if preload.any() else None,
    )


def _numbered_by_row(*networks: Network) -> bool:
    return all(np.array_equal(own.link_ids, np.arange(1, own.size + 1)) for own in networks)


def _by_ends(network: Network) -> list[tuple[str, str, int]]:
    seen: Counter[tuple[str, str]] = Counter()
    keys = []
    for ends in zip(network.from_node.astype(str), network.to_node.astype(str), strict=True):
        seen[ends] += 1
        keys.append((*ends, seen[ends]))
    return keys


def _lengths(network: Network) -> Floats:
    return np.full(network.size, np.nan) if network.length is None else network.length


def _rates(network: Network) -> Any:
    return 0.0 if network.external_cost is None else np.asarray(network.external_cost)
