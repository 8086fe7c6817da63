"""Background traffic, from a column of the links or from a table of its own."""

from typing import Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError
from pigou.formulation.network.network import Network
from pigou.formulation.network.periods import Period, in_periods
from pigou.instances.readers.link_tables import by_period, link_rows, read_link_table
from pigou.instances.tables.reading import Reading
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS
from pigou.instances.tables.units import amounts

FLOW = ("preload", "flow", "volume", "cars")


def background_of_links(table: Table, factor: float, reading: Reading) -> Floats | None:
    """The links' own column times this factor. Version 1 passed over it."""
    if reading.as_version_1 or (column := table.filled("background", LINKS["background"])) is None:
        return None
    reading.note(
        f"{table.name}: {table.saved_title(column)} is background traffic, in cars. If it is not, "
        'set network.columns.background = "".'
    )
    return factor * np.nan_to_num(_flows(table, column, reading))


def background_by_period(
    source: Any, network: Network, usual: Floats, factor: float, reading: Reading
) -> Floats:
    """A row for each period: a table's flows times this factor, and the usual ones on the links
    that it leaves out."""
    day = in_periods(network, [Period(name) for name in reading.periods])
    table = read_link_table(source, {"background": FLOW}, day, reading, "background")
    if table.size == 0:
        raise InputError(f"{table.name} has no rows. Without background traffic, do not name it.")
    parts = by_period(table, day)
    flows = np.zeros((len(parts), network.size)) + usual
    for row, (part, own) in zip(flows, parts, strict=True):
        rows = link_rows(part, own, reading).each_way()
        given = _flows(rows.table, column := rows.table.need("background", FLOW), reading)
        rows.table.refuse(np.isnan(given), f"{rows.table.saved_title(column)} is missing")
        row[rows.once(own)] = given * factor
    return flows


def _flows(table: Table, column: int, reading: Reading) -> Floats:
    flows = amounts(table, column, reading)
    table.refuse(flows < 0, f"{table.saved_title(column)} is negative")
    return flows
