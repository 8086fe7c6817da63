"""A network from a table of links, whichever format the table came in."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats, Ids
from pigou.formulation.errors import InputError, UnsupportedError, suggest
from pigou.formulation.network.delay import Delay
from pigou.formulation.network.interactions import Interactions
from pigou.formulation.network.network import Network
from pigou.instances.collection import published
from pigou.instances.formats import gmns, osmnx, tntp, visum
from pigou.instances.formats.exports import exported_roles, exported_table
from pigou.instances.readers.allowed_uses import Vehicles, by_class, usable_links
from pigou.instances.readers.background import background_of_links
from pigou.instances.readers.delays import build_delay, parameter_names
from pigou.instances.readers.directions import one_way_links
from pigou.instances.readers.interactions import gives_way
from pigou.instances.readers.link_attributes import link_attributes
from pigou.instances.readers.link_values import capacities, external_costs, free_flow_times, unit_of
from pigou.instances.readers.period_columns import When, by_period
from pigou.instances.readers.settings import LinkSettings
from pigou.instances.readers.sides import sides
from pigou.instances.readers.turns import restricted_turns
from pigou.instances.tables import units
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import MAX_LINKS, Reading, split_part, within_limit
from pigou.instances.tables.spelling import MISSING, key, loose
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS, link_titles


@dataclass(frozen=True)
class Links:
    """What a file of links holds.

    Attributes:
        closed: The ids of the links that each class may not use, by the class's name.
        pce: What the files say that a vehicle of each class counts as, where they do.
        table: A row for each link, which may hold today's tolls.
        currency: The unit of money that the files state.
        has_connectors: The same file also ties zones to nodes.
        by_period: The links in each period, if the files give periods values of their own.
        background: Each period's background traffic, if they differ in it.
    """

    network: Network
    closed: dict[str, Ids]
    pce: dict[str, float]
    table: Table
    currency: str
    has_connectors: bool = False
    by_period: Sequence["Links"] = ()
    background: Sequence[Floats] = ()


def read_links(
    source: str | Path,
    settings: LinkSettings,
    reading: Reading,
    vehicles: Vehicles,
    is_today: bool = False,
    periods: Sequence[When] = (),
) -> Links | None:
    """The links in a file of any format, or None if its problems were recorded."""
    first_through, roles = 0.0, list[str]()

    def parse(text: str, name: str) -> Table | None:
        nonlocal first_through, roles
        if (kind := tntp.kind_of(text)) is None:
            roles = exported_roles(text)
            return exported_table(text, name, "links", reading)
        if kind == "trips":
            raise InputError(f"{name} holds trips, not links. Are the two files swapped?")
        known = published(split_part(source)[0])
        if known and "priority" in known.network and not settings.priority:
            reading.warn(
                f"{known.name} has give-way junctions, and its columns alone are not its model. "
                f"Set {known.spelled}, as `pigou init` does."
            )
        table, first_through = tntp.link_table(text, name, reading)
        for column in (0, 1):
            if not "".join(table.columns[column]).isdecimal():
                table.numbers(column)  # Nodes are numbered, so text there is a slip.
        return table

    names = LINKS | dict.fromkeys(settings.columns.values(), ())
    table = read_table(source, names, reading, parse=parse)
    beside = gmns.definitions_beside(table, source, reading)
    tables = by_period(table, source, periods, reading) if periods else []
    built = [
        build_links(t, settings, reading, vehicles, beside, is_today) for t in tables or [table]
    ]
    if (links := built[0]) is None or None in built:
        return None
    if tables:
        links = replace(links, by_period=_the_same_links([*filter(None, built)], periods))
    if first_through > 1:
        if (nodes := links.network.nodes).dtype.kind != "i":
            raise InputError(f"{table.name}: <FIRST THRU NODE> needs nodes that are whole numbers")
        links = replace(
            links, network=replace(links.network, centroids=nodes[nodes < first_through])
        )
    return replace(links, has_connectors="zones" in roles)


def _the_same_links(built: list[Links], periods: Sequence[When]) -> list[Links]:
    """Periods may differ only in their times, capacities, background traffic and tolls."""

    def shape(links: Links) -> list[Any]:
        network = links.network
        columns = network.link_ids, network.from_node, network.to_node, *links.closed.values()
        return [own.tolist() for own in columns] + [
            network.external.tobytes(),
            np.asarray(network.length, float).tobytes(),
        ]

    for own, when in zip(built, periods, strict=True):
        if shape(own) != shape(built[0]):
            raise UnsupportedError(
                f"{own.table.name}: period {when.name} has other links than {periods[0].name}, or "
                "has them in another order, or with other lengths or uses. Only times, capacities, "
                "background traffic and tolls may differ by period."
            )
    return built


def _standard(table: Table, settings: LinkSettings, reading: Reading) -> Table:
    """The table with known titles and plain numbers, whichever program wrote it."""
    table = table.renamed(settings.columns, "network.columns")
    table = gmns.for_one_period(table, settings.columns.get("capacity", ""))
    table = link_titles(visum.standard_links(osmnx.standard_links(table)), reading.as_version_1)
    for name, family in units.OF_COLUMN.items():
        with suppress(InputError):  # Two columns that nothing needs may well disagree.
            if (column := table.find(name, LINKS[name])) is not None:
                table = family.moved_to_title(table, column)
    return table


def build_links(
    table: Table,
    settings: LinkSettings,
    reading: Reading,
    vehicles: Vehicles,
    beside: gmns.Definitions | None = None,
    is_today: bool = False,
) -> Links | None:
    """The links of a table, or None. ``settings`` is left holding the units that were used."""
    within_limit(table.name, table.size, MAX_LINKS, "links")
    _check_names(settings)
    beside = beside or gmns.Definitions()
    there, back = sides(table, reading.as_version_1)
    table = _standard(there, settings, reading)
    if table.size == 0:
        table.need("from_node", LINKS["from_node"])
        raise InputError(f"{table.name} has no links")
    back = table if back is there else _standard(back, settings, reading)
    table = one_way_links(table, back, reading)
    table, closed = usable_links(table, beside.groups, vehicles, reading, is_today)
    if (network := _network(table, settings, reading, beside.units)) is None:
        return None
    ids = {name: network.link_ids[own] for name, own in closed.items()}
    pce = {} if reading.as_version_1 else by_class(beside.pce, vehicles)
    return Links(network, ids, pce, table, beside.units.get("money", ""))


def _network(
    table: Table, settings: LinkSettings, reading: Reading, stated_units: Mapping[str, str]
) -> Network | None:
    problems = len(reading.problems)
    found: dict[str, Any] = {}
    for name, read in {
        "from_node": lambda: _ends(table, "from_node"),
        "to_node": lambda: _ends(table, "to_node"),
        "link_ids": lambda: _link_ids(table),
        "time": lambda: free_flow_times(table, settings, reading, stated_units),
        "capacity": lambda: capacities(table, settings, reading),
        "minor": lambda: gives_way(table, settings),
        "external_cost": lambda: external_costs(table, settings, reading),
        "background": lambda: background_of_links(table, settings.capacity_factor or 1, reading),
    }.items():
        with reading.attempt():
            found[name] = read()
    stand_in = np.ones(table.size)
    time, capacity = found.pop("time", stand_in), found.pop("capacity", stand_in)
    minor = found.pop("minor", stand_in == 0)
    capacity = np.where(minor, settings.give_way_capacity or capacity, capacity)
    with reading.attempt(), np.errstate(over="ignore"):
        capacity = capacity * (settings.capacity_factor or 1)
        delay = build_delay(table, time, capacity, minor, settings, reading)
        _record_faults(delay, table, reading)
    if len(reading.problems) > problems:
        return None
    _note_aliases(table, reading)
    ids = np.arange(1, table.size + 1) if found["link_ids"] is None else found["link_ids"]
    found |= {"length": _lengths(table, reading), "attributes": link_attributes(table, ids)}
    found["background_value_of_time"] = settings.background_value_of_time
    if found["length"] is not None:
        found["length_unit"] = unit_of(table, "length", settings, Reading(), stated_units)
    try:
        network = Network(**found, delay=delay, opposing=settings.opposing or 0.0)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if bans := restricted_turns(table, network, reading):
        network = replace(network, turns=bans)
    if not minor.any():
        return network
    return replace(
        network, interactions=Interactions.at_junctions(network, network.link_ids[minor])
    )


def _check_names(settings: LinkSettings) -> None:
    for title, known in {
        "columns": [*LINKS, "dir", "direction", "toll", *parameter_names()],
        "defaults": ["capacity", "speed", "lanes", *parameter_names()],
    }.items():
        given, spellings = getattr(settings, title), {name.casefold(): name for name in known}
        for name in given.keys() - known:
            if name.casefold() in spellings:
                given[spellings[name.casefold()]] = given.pop(name)
            elif name.partition("_")[0] not in Delay.registry:
                raise InputError(f"unknown key network.{title}.{name}. {suggest(name, known)}")


def _ends(table: Table, name: str) -> Ids:
    """The nodes at one end. Among numbers, ``NaN`` or ``#REF!`` is a slip and not a name."""
    ids = table.ids(column := table.need(name, LINKS[name]))
    if ids.dtype.kind != "i":
        cells = table.columns[column]
        words = {cell for cell in set(cells) if not loose(cell).isdecimal()}
        slips = {w for w in words if loose(w) in {*MISSING, "inf"} or re.fullmatch("#.*[!?]", w)}
        if words == slips:
            title, lost = table.saved_title(column), [cell in slips for cell in cells]
            table.refuse(lost, lambda row: f"{title} is {cells[row][:40]!r}, which is no node")
    return ids


def _link_ids(table: Table) -> Any:
    column = table.filled("link", LINKS["link"])
    if column is None:
        return None
    ids = table.ids(column)
    _, first, which = np.unique(ids, return_index=True, return_inverse=True)
    again = first[which] != np.arange(len(ids))
    table.refuse(again, lambda n: f"link {ids[n]} is already on {table.place(first[which[n]])}")
    return ids


def _lengths(table: Table, reading: Reading) -> Floats | None:
    """Lengths, which few instances use, so that a bad one is not yet a problem."""
    try:
        column = table.filled("length", LINKS["length"])
        return None if column is None else table.numbers(column, np.nan)
    except InputError as error:
        reading.warn(f"Lengths are left out. {error}")
        return None


def _record_faults(delay: Delay, table: Table, reading: Reading) -> None:
    with np.errstate(all="ignore"):
        for broken, cause in delay.faults():
            if broken.any():
                mend = ". network.defaults.capacity stands in for 0." * cause.startswith("capacity")
                reading.refuse(table.fault(np.flatnonzero(broken), cause + mend))


def _note_aliases(table: Table, reading: Reading) -> None:
    for name in ("free_flow_time", "capacity"):
        if (column := table.filled(name, LINKS[name])) is not None:
            title = table.saved_title(column)
            if key(title) != key(name):
                reading.note(f"{table.name}: the column {title!r} is read as {name}.")
