"""What the General Modeling Network Specification adds to a plain table of links."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import FOLDER, Reading, files_beside
from pigou.instances.tables.spelling import key, number
from pigou.instances.tables.table import Table

FILES = {"link.csv": "links", "node.csv": "nodes", "zone.csv": "zones", "demand.csv": "trips"}
DELAY_CAPACITY = ("vdf_cap1", "vdf_cap", "vdf_capacity", "vdf_capacity1")
"""The titles of the capacity that the delay function divides by, for the first period."""

_TABLES = re.compile(
    r"(?i)(?:movement|segment|lane|link_type|link_tod|signal|time_set|use_|location|mode_type|zone)"
    r"\w*\.csv"
)
"""The tables of the specification and its tools that may lie beside the links."""
_CONFIG = {"length": "long_length", "speed": "speed", "money": "currency"}
BY_PERIOD = re.compile(
    r"vdf(fftt|capacity|cap|alpha|beta|alloweduses|toll(?:hov[23]|[a-z]+?)??)"
    r"(\d{0,2}|am|pm|md|nt|ev|ea|op)"
)


@dataclass(frozen=True)
class Definitions:
    """What the files beside the links define.

    Attributes:
        units: Those of ``length``, ``speed`` and ``money``, from ``config.csv``.
        groups: The uses that each group of ``use_group.csv`` lists.
        pce: That of each use in ``use_definition.csv``.
    """

    units: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    pce: dict[str, float] = field(default_factory=dict)


def is_gmns(table: Table) -> bool:
    """Whether a table of links has the specification's names for their ends."""
    keys = set(map(key, table.header))
    is_cut_short = any(title.casefold() == "from_node_" for title in table.header)
    return "tonodeid" in keys and ("fromnodeid" in keys or is_cut_short)


def for_one_period(table: Table, capacity: str) -> Table:
    """The table whose ``VDF_`` columns are of one period: that of this title, or else the first."""
    found = {n: m for n, title in enumerate(table.header) if (m := BY_PERIOD.fullmatch(key(title)))}
    periods = [own[2] for own in found.values() if own[1].startswith("cap")]
    if chosen := BY_PERIOD.fullmatch(key(capacity)):
        periods = [chosen[2]]
    if not periods or {"", "1"} & set(periods):
        return table
    own = {n: match[1] for n, match in found.items() if match[2] == periods[0]}
    table = table.without([n for n in found if found[n][1] in own.values()])
    for column, name in own.items():
        table = table.changed(column, f"vdf_{name}1")
    return table


def definitions_beside(links: Table, source: Any, reading: Reading) -> Definitions:
    """What the files beside a table of GMNS's links define, or nothing for any other table."""
    if not (is_gmns(links) and isinstance(source, str | Path)):
        return Definitions()
    files = files_beside(source)
    tables = {str(p.resolve()): p.name for p in files.values() if _TABLES.fullmatch(p.name)}
    reading.track(FOLDER, tables)

    def rows(name: str, *titles: str) -> list[tuple[str, ...]]:
        """Those of a file that has any of these columns. Other programs use the names too."""
        if name not in files:
            return []
        try:
            table = read_table(files[name], dict.fromkeys(titles, ()), reading)
            found = [table.filled(title) for title in titles]
        except InputError as error:
            reading.warn(f"{name} is passed over: {error}")
            return []
        if name == "config.csv":  # Its other columns only describe the files.
            table.unused.clear()
        cells = ([""] * table.size if at is None else table.use(at) for at in found)
        return list(zip(*cells, strict=True))

    config = next(iter(rows("config.csv", *_CONFIG.values())), ())
    try:
        pce = {use: number(own) for use, own in rows("use_definition.csv", "use", "pce") if own}
    except ValueError as error:
        raise InputError(f"use_definition.csv: the pce {error}") from None
    return Definitions(
        dict(zip(_CONFIG, config, strict=False)),
        {group: uses for group, uses in rows("use_group.csv", "use_group", "uses") if uses},
        pce,
    )
