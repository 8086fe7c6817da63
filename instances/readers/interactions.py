"""Link interactions, from a table of pairs or from a column that says which links have priority."""

from dataclasses import replace
from typing import Any

import numpy as np

from pigou.formulation.arrays import Ints, Mask, find
from pigou.formulation.errors import InputError
from pigou.formulation.network.interactions import MAX_INTERACTIONS, Interactions
from pigou.formulation.network.network import Network
from pigou.instances.readers.link_tables import links_of_rows
from pigou.instances.readers.settings import LinkSettings
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading, most_rows
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import INTERACTIONS, LINK_KEYS, restored, with_ends

_OTHER = {"link": "other", "from_node": "other_from_node", "to_node": "other_to_node"}


def read_interactions(source: Any, network: Network) -> Interactions:
    """The rows of a file or data frame with the columns ``link``, ``other`` and ``weight``.

    A link may be named by ``from_node`` and ``to_node``, and the other by ``other_from_node`` and
    ``other_to_node``.
    """
    with Reading().whole() as reading:
        return _listed(source, network, reading)


def with_interactions(network: Network, source: Any, reading: Reading) -> Network:
    """The network with a table's interactions. A pair that it had takes the table's weight."""
    return with_pairs(network, _listed(source, network, reading))


def with_pairs(network: Network, listed: Interactions) -> Network:
    """The same for pairs that have been read."""
    if (had := network.interactions) is not None:
        ids = network.link_ids
        old, new = (find(ids, own.link) * len(ids) + find(ids, own.other) for own in (had, listed))
        kept = ~np.isin(old, new)
        columns = ((getattr(had, name), getattr(listed, name)) for name in vars(listed))
        listed = Interactions(*([*first[kept], *second] for first, second in columns))
    return replace(network, interactions=listed)


def gives_way(table: Table, settings: LinkSettings) -> Mask:
    """Which rows of a table of links have a 0 in the column that ``network.priority`` names."""
    if settings.priority is None:
        if settings.give_way_capacity is not None:
            raise InputError("network.give_way_capacity needs network.priority")
        return np.zeros(table.size, bool)
    column = table.need(settings.priority, advice=" It is named by network.priority.")
    return ~table.flags(column, blank=True)


def _listed(source: Any, network: Network, reading: Reading) -> Interactions:
    most = min(network.size**2 + most_rows(0), MAX_INTERACTIONS)
    table = restored(read_table(source, LINK_KEYS | INTERACTIONS, reading, most), INTERACTIONS)
    weight = table.numbers(table.need("weight", INTERACTIONS["weight"]))
    link, other = links_of_rows(with_ends(table), network), _others(table, network)
    if table.size == 0:
        reading.warn(f"{table.name} has no rows, so it adds no interactions.")
    found = Interactions(network.link_ids[link], network.link_ids[other], weight)
    for broken, cause in found.faults(network):
        rows = np.flatnonzero(broken)
        first = np.argmax((link == link[rows[0]]) & (other == other[rows[0]]))
        also = f". It is already on {table.place(int(first))}" if first < rows[0] else ""
        raise InputError(table.fault(rows, cause + also))
    return found


def _others(table: Table, network: Network) -> Ints:
    """The position of each row's other link."""
    found = {name: table.find(title, INTERACTIONS[title]) for name, title in _OTHER.items()}
    if None in (found["from_node"], found["to_node"]):
        advice = " Name the other link by other, or by other_from_node and other_to_node."
        table.need("other", INTERACTIONS["other"], advice)
    columns = {name: table.use(n) for name, n in found.items() if n is not None}
    return links_of_rows(Table(table.name, [*columns], [*columns.values()], table.place), network)
