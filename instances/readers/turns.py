"""Turn bans and penalties, from our table or as GMNS, AequilibraE, Visum and DTALite have them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask, find
from pigou.formulation.errors import InputError, UnsupportedError
from pigou.formulation.network.interactions import MAX_INTERACTIONS, matches
from pigou.formulation.network.network import Network
from pigou.formulation.network.turns import Turns
from pigou.instances.formats.exports import exported_table
from pigou.instances.readers.allowed_uses import Vehicles, users
from pigou.instances.readers.link_tables import twins
from pigou.instances.tables import units
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import key, loose, match
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import TURNS, has

_BANS = ("banned", "prohibited", "inf")
_RESTRICTED = re.compile(r"restrictedturnnodes(?:p\d+)?")


def with_turns(
    network: Network, source: Any, vehicles: Vehicles, time_unit: str | None, reading: Reading
) -> Network:
    """The network with a table's turns too. A turn that either bans is banned."""

    def parse(text: str, name: str) -> Table | None:
        return exported_table(text, name, "turns", reading)

    table = read_table(source, TURNS, reading, MAX_INTERACTIONS, parse=parse)
    keys = set(map(key, table.header))
    if "period" in keys:
        raise UnsupportedError(f"{table.name} has a column period, but turns are the same all day")
    is_gmns, is_visum = "iblinkid" in keys, bool(keys & {"vianodeno", "ueberknotnr"})
    # AequilibraE lists whom a restriction is for, where the others list who may turn.
    is_aequilibrae = "penalty" in keys and bool(keys & {"restrictionid", "modes"}) and not is_gmns
    concerned = _concerned(table, is_visum, vehicles, reading)
    if is_aequilibrae:
        table, concerned = table.select(np.flatnonzero(concerned)), concerned[concerned]
    unit = "second" if is_gmns or is_visum else time_unit or "minute"
    blank = np.inf if is_aequilibrae else 0.0 if is_gmns or is_visum else None
    minutes = np.where(concerned, _minutes(table, unit, blank, reading), np.inf)
    row, first, second = _located(table, network)
    if len(lost := np.setdiff1d(np.flatnonzero(concerned | (not is_gmns)), row)):
        cause = "the network has no such turn: a link is missing, or the two do not meet"
        # Other tools also list the turns of footpaths and closed roads, which were left out.
        if not (len(row) and (is_gmns or is_visum or is_aequilibrae)):
            raise InputError(table.fault(lost, cause))
        reading.warn(table.fault(lost, f"{cause}. It is left out."))
    minutes, places = minutes[row], [*map(table.where, row)]
    if is_gmns:
        first, second, minutes, places = _movements(network, first, second, minutes, table.name)
    ids = network.link_ids
    found = replace(network, turns=Turns(ids[first], ids[second], minutes, places))
    reading.note(
        f"{table.name} bans {np.isinf(minutes).sum():,} turns, and gives "
        f"{np.count_nonzero(minutes[minutes < np.inf]):,} a penalty."
        + " A link that it lists movements from has no others."
        * is_gmns
    )
    return found if network.turns is None else _merged(found, network.turns)


def restricted_turns(table: Table, network: Network, reading: Reading) -> Turns | None:
    """The bans in DTALite's column of links, which lists the nodes that each may not go on to."""
    columns = [n for n, title in enumerate(table.header) if _RESTRICTED.fullmatch(key(title))]
    if reading.as_version_1 or not columns:
        return None
    cells = table.use(columns[0])
    if len(reading.periods) > 1 and any(table.use(n) != cells for n in columns):
        raise UnsupportedError(f"{table.name} restricts turns by period, but they hold all day")
    listed = ~table.is_nothing(columns[0]) & ~np.isin(np.arange(table.size), twins(network))
    first, second = list[int](), list[int]()
    for row in np.flatnonzero(listed).tolist():
        for node in re.findall(r"[^\s;,|]+", cells[row]):
            to = match(network.nodes, [re.sub(r"^(\d+)\.0$", r"\1", node)])
            onward = np.flatnonzero((network.tail == network.head[row]) & (network.head == to))
            if not len(onward):
                cause = f"no link leads on from {network.to_node[row]} to the restricted {node}."
                reading.warn(table.fault([row], cause))
            first, second = first + [row] * len(onward), second + onward.tolist()
    if not first:
        return None
    a, b = np.unique([first, second], axis=1)
    reading.note(f"{table.name}: {table.saved_title(columns[0])} bans {len(a):,} turns.")
    return Turns(network.link_ids[a], network.link_ids[b], np.inf, [*map(table.where, a)])


def _concerned(table: Table, is_visum: bool, vehicles: Vehicles, reading: Reading) -> Mask:
    """Which rows list the classes among their uses."""
    if (column := table.find("allowed_uses", TURNS["allowed_uses"])) is None or not table.size:
        return np.ones(table.size, bool)
    cells = [own or "none" * is_visum for own in table.use(column)]
    by_class = users(table.changed(column, table.header[column], cells), column, vehicles, reading)
    cause = f"{table.header[column]} tells the classes apart, but a turn is the same for all"
    table.refuse(by_class.any(axis=0) != by_class.all(axis=0), cause)
    return by_class[0]


def _minutes(table: Table, unit: str, blank: float | None, reading: Reading) -> Floats:
    """Each row's penalty, which is infinite for a ban. A bare ``penalty`` is in this unit."""
    flag, column = table.find("banned", TURNS["banned"]), table.find("minutes", TURNS["minutes"])
    banned = np.zeros(table.size, bool) if flag is None else table.flags(flag, blank=False)
    if column is None:
        if flag is None and blank is None:
            table.need("minutes", advice=" It has each turn's penalty, or the word banned.")
        return np.where(banned, np.inf, 0.0)
    banned |= np.array([loose(cell) in _BANS for cell in table.use(column)], bool)
    cells = np.where(banned, "0", np.array(table.columns[column], str)).tolist()
    table = units.TIME.moved_to_title(table.changed(column, table.header[column], cells), column)
    title, values = table.saved_title(column), table.numbers(column, blank)
    table.refuse(values < 0, f"{title} is negative. To ban a turn, write banned")
    if not (titled := units.TIME.split(table.header[column])[1]):
        reading.note(f"{table.name}: {title} is read as {unit}s.")
    return np.where(banned, np.inf, values * units.TIME.size(titled or unit))


def _located(table: Table, network: Network) -> tuple[Ints, Ints, Ints]:
    """The row and the two links of each turn that the network has. A row that names nodes is for
    all links between them, and one that names a two-way road is for the direction that fits."""

    def at(name: str, known: Any) -> Ints:
        advice = " Name a turn by from_link and to_link, or by from_node, via_node and to_node."
        return match(known, table.ids(table.need(name, TURNS[name], advice)))

    every, nodes = np.ones(network.size, bool), len(network.nodes)
    if has(table, TURNS, "from_link", "to_link"):
        back = np.r_[twins(network), -1]
        first, second = at("from_link", network.link_ids), at("to_link", network.link_ids)
        first, second = (
            np.r_[first, first, back[first], back[first]],
            np.tile([second, back[second]], (2, 1)).ravel(),
        )
        row: Ints = np.tile(np.arange(table.size), 4)
        meet = (first >= 0) & (second >= 0) & (network.head[first] == network.tail[second])
        if has(table, TURNS, "via_node"):
            meet &= network.head[first] == at("via_node", network.nodes)[row]
        kept = np.flatnonzero(meet)[np.unique(row[meet], return_index=True)[1]]
        return row[kept], first[kept], second[kept]
    start, via, end = (at(name, network.nodes) for name in ("from_node", "via_node", "to_node"))
    ends, known = network.tail * nodes + network.head, (start >= 0) & (via >= 0) & (end >= 0)
    row, first = matches(start * nodes + via, known, ends, every)
    again, second = matches((via * nodes + end)[row], known[row], ends, every)
    return row[again], first[again], second


def _movements(
    network: Network, first: Ints, second: Ints, minutes: Floats, name: str
) -> tuple[Ints, Ints, Floats, list[str]]:
    """GMNS lists the turns that may be made, perhaps lane by lane. So the others are banned."""
    listed, size = np.isin(np.arange(network.size), first), network.size
    a, b = matches(network.head, listed, network.tail, np.ones(size, bool))
    least = np.full(len(a), np.inf)
    np.minimum.at(least, find(a * size + b, first * size + second), minutes)
    return a, b, least, [f"by the movements in {name}"] * len(a)


def _merged(network: Network, bans: Turns) -> Network:
    own, banned = network.turns, bans.by_links()
    pairs = zip(own.from_link.astype(str), own.to_link.astype(str), strict=True)
    kept = np.array([pair not in banned for pair in pairs], bool)
    columns = (
        [*np.array(getattr(own, name), object)[kept], *getattr(bans, name)] for name in vars(own)
    )
    return replace(network, turns=Turns(*columns))
