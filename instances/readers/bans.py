"""The links that a class may not use, from a list of ids or from a table."""

from collections.abc import Collection
from typing import Any

from pigou.formulation.arrays import Ids
from pigou.formulation.errors import InputError
from pigou.formulation.network.network import Network
from pigou.instances.readers.link_tables import (
    EVERYONE,
    class_column,
    link_rows,
    marked_rows,
    named_links,
    read_link_table,
)
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.spelling import loose


def banned_links(
    source: Any, name: str, classes: Collection[str], network: Network, reading: Reading
) -> Ids:
    """Those of the class with this name. A table may list the bans of all ``classes``."""
    if isinstance(source, list):
        return named_links(source, network, reading)
    table = marked_rows(read_link_table(source, {}, network, reading), ("banned", "ban"), reading)
    if (column := class_column(table, classes, or_uses=False)) is not None:
        cells, known = [loose(cell) for cell in table.columns[column]], set(map(loose, classes))
        if rows := [n for n, cell in enumerate(cells) if cell not in known | EVERYONE]:
            raise InputError(table.fault(rows, f"no class is {table.columns[column][rows[0]]!r}"))
        table = table.select([n for n, own in enumerate(cells) if own in {loose(name), *EVERYONE}])
    return network.link_ids[link_rows(table, network, reading).each_way().at]
