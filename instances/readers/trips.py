"""Trip tables: TNTP, long and square tables, and OMX."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from pigou.formulation.arrays import Floats, Ids, Ints
from pigou.formulation.errors import InputError, some, suggest
from pigou.formulation.travellers.demand import Trips
from pigou.instances.formats import tntp
from pigou.instances.formats.exports import exported_table
from pigou.instances.readers.settings import TripSettings
from pigou.instances.readers.splits import (
    CLASS_TITLE,
    PERIOD_TITLE,
    choice_of,
    period_column,
    repeated,
    rows_during,
    splitting,
)
from pigou.instances.tables import spelling, units
from pigou.instances.tables.header import TOTALS
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading, is_there, split_part
from pigou.instances.tables.spelling import key
from pigou.instances.tables.table import MAX_ID_LENGTH, Table
from pigou.instances.tables.titles import TRIPS, trip_titles

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_OTHER_SPLITS = re.compile("year|matrix|dir|direction")
_NAMED = "named trips"
"""The column that a path names, which comes before that of ``demand.columns``."""


def trips_in_file(
    source: str | Path, settings: TripSettings, reading: Reading, most: int | None = None
) -> Trips:
    """The trips in a file. After ``#``, the path may name a matrix, sheet or column, and rows."""
    for name in settings.columns.keys() - TRIPS:
        raise InputError(f"unknown key demand.columns.{name}. {suggest(name, TRIPS)}")
    path, part = split_part(source)
    claimed = None

    def parse(text: str, name: str) -> Table | None:
        nonlocal claimed
        if (kind := tntp.kind_of(text)) == "links":
            raise InputError(f"{name} holds links, not trips. Are the two files swapped?")
        if kind is None:
            return exported_table(text, name, "trips", reading)
        table, claimed = tntp.trip_table(text, name, reading)
        return table

    if _is_omx(path):
        from pigou.instances.formats.omx import read_matrix

        lookups = [settings.lookup] if isinstance(settings.lookup, str) else settings.lookup or []
        trips = matrix_trips(*read_matrix(reading.data(path), path.name, part, lookups, reading))
    else:
        names = TRIPS | dict.fromkeys(settings.columns.values(), ())
        table = read_table(source, names, reading, most, _NAMED, parse)
        trips = build_trips(table, settings, reading)
    tntp.check_total(path.name, trips.total, claimed, "trips", 1e-5 * trips.total + 0.5, reading)
    if trips.total == 0:
        raise InputError(f"{path.name} has no trips")
    swapped = {"origin": trips.destination, "destination": trips.origin}
    return replace(trips, **swapped) if settings.transpose else trips


def _is_omx(path: Path) -> bool:
    if is_there(path) and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return file.read(len(HDF5_MARK)) == HDF5_MARK
    return False


def build_trips(table: Table, settings: TripSettings, reading: Reading) -> Trips:
    """The trips of a long table, or of a square one with the origins down its first column."""
    if table.size == 0:
        raise InputError(f"{table.name} has no trips")
    if is_bare_list(table):
        reading.note(f"{table.name} has no header, and is read as origin, destination and trips.")
        return _long(table.headed(list(TRIPS)), reading)
    if is_square(table):
        return _square(_with_numbered_titles(table), settings, reading)
    titles = settings.columns | ({} if table.find(_NAMED) is None else {"trips": _NAMED})
    return _long(trip_titles(table.renamed(titles, "demand.columns")), reading)


def matrix_trips(values: Floats, origins: Ids, destinations: Ids, name: str) -> Trips:
    """The trips of a matrix whose rows are origins."""
    if len(wrong := np.argwhere(~np.isfinite(values) | (values < 0))):
        pairs = some(f"{origins[i]}→{destinations[j]}" for i, j in wrong[:1000])
        raise InputError(f"{name}: trips are negative or not a number for {pairs}")
    rows, columns = np.nonzero(values)
    return Trips(origins[rows], destinations[columns], values[rows, columns])


def _long(table: Table, reading: Reading) -> Trips:
    if reading.periods and (when := period_column(table, reading.periods)) is not None:
        parts = {name: rows_during(table, when, name) for name in reading.periods}
        return Trips.of_periods(
            {name: _long(own, reading) for name, own in parts.items() if own.size}
        )
    start, end = (table.need(n, TRIPS[n]) for n in ("origin", "destination"))
    others = [
        n for n, own in enumerate(table.header) if own and n not in (start, end, *table.chosen)
    ]
    if table.find("trips", TRIPS["trips"]) is None and len(others) == 1:
        column = others[0]
        reading.note(f"{table.name}: the column {table.header[column]!r} is read as trips.")
    else:
        column = table.need("trips", TRIPS["trips"])
    origin, destination = table.ids(start), table.ids(end)
    # As in trips_k or thousand trips. A bare number in a title is a year, an hour or a matrix's.
    words = re.split(r"[\W_]+", table.header[column])
    stated = " ".join(word for word in words if not word.isdecimal()) * (len(words) > 1)
    volume = units.amounts(table, column, reading, stated * (units.multiple(stated) > 1))
    if len(rows := np.flatnonzero(np.isnan(volume))):
        reading.warn(table.fault(rows, f"{table.header[column]} has no value, and counts as 0."))
        volume[rows] = 0
    table.refuse(volume < 0, lambda row: f"{volume[row]:g} is not a number of trips")
    rest = table.without([start, end, column])
    if (split := splitting(rest, PERIOD_TITLE, CLASS_TITLE, _OTHER_SPLITS)) is not None:
        reading.distrust("added-rows", f"{table.name}: {choice_of(table, split)}")
    elif again := repeated(rest, _codes(origin) * 2**31 + _codes(destination)):
        pair = f"{origin[again.rows[0]]}→{destination[again.rows[0]]}"
        reading.distrust("added-rows", table.fault(again.rows, f"the pair {pair} {again.cause}"))
    return Trips(origin, destination, volume)


def _codes(ids: Ids) -> Ints:
    """A number below 2³¹ for each id. Most ids are that already, which saves sorting them."""
    if ids.dtype.kind == "i" and 0 <= ids.min(initial=0) <= ids.max(initial=0) < 2**31:
        return ids
    return np.unique(ids, return_inverse=True)[1]


def is_bare_list(table: Table) -> bool:
    """Whether a table is three columns of numbers with no header, and cannot be a matrix."""
    if len(table.header) != 3 or table.size == 2 or not all(map(spelling.readings, table.header)):
        return False
    origin, destination = map(spelling.loose, table.header[:2])
    return origin != "0" and origin.isdecimal() and destination.isdecimal()


def is_square(table: Table) -> bool:
    """Whether the titles of the columns are zones."""
    titles = [
        title for title in _with_numbered_titles(table).header[1:] if key(title) not in TOTALS
    ]
    if all(map(spelling.readings, titles)):
        return bool(titles)
    zones = set(map(spelling.loose, set(table.columns[0][: 2 * len(titles)])))
    return 2 * sum(spelling.loose(title) in zones for title in titles) > len(titles)


def _with_numbered_titles(table: Table) -> Table:
    """The table without the letter that R or a GIS puts before a title that is a number."""
    corner, *titles = table.header or [""]
    numbers = [re.sub(r"^[XVFZ_](?=\d+$)", "", title) for title in titles]
    zones = set(table.columns[0]) if numbers != titles else set()
    is_matrix = 2 * sum(number in zones for number in numbers) > len(numbers)
    # R also calls the columns of a long table that has no header V1, V2 and V3.
    if not is_matrix or (corner[1:] == "1" and corner[0] in "VX"):
        return table
    return replace(table, header=[corner, *numbers])


def _square(table: Table, settings: TripSettings, reading: Reading) -> Trips:
    corner, *titles = table.header
    if spelling.readings(corner) and (corner != "0" or titles != list(table.columns[0])):
        raise InputError(
            f"{table.name} has no header. A long table needs one such as origin,destination,trips, "
            "and a square one needs the zones across its top and down its side."
        )
    label, *rest = (column[0] for column in table.columns)
    if label not in titles and not spelling.readings(label) and not any(rest) and table.size > 1:
        # The rows have a title of their own, below that of the columns.
        corner, table = label, table.select(range(1, table.size))
    columns = [n for n, title in enumerate(titles, start=1) if key(title) not in TOTALS]
    if len(columns) < len(titles):
        reading.note(f"{table.name}: the column of totals is skipped.")
    zones = [table.header[n] for n in columns]
    if "" in zones or max(map(len, zones)) > MAX_ID_LENGTH:
        raise InputError(f"{table.name}: a column has no zone's id above it")
    down, across = table.ids(0), spelling.ids(zones)
    for side, ids in (("rows", down), ("columns", across)):
        distinct, uses = np.unique(ids, return_counts=True)
        if (uses > 1).any():
            raise InputError(f"{table.name} has several {side} for {some(distinct[uses > 1])}")
    odd = [*down[spelling.match(across, down) < 0], *across[spelling.match(down, across) < 0]]
    if odd:
        reading.warn(f"{table.name}: the zones {some(odd)} have a row or a column, but not both.")
    header = [corner, *(f"the cell under {title}" for title in titles)]
    cells = Table(table.name, header, table.columns, table.place, table.separator)
    values = np.column_stack([cells.numbers(n, 0.0) for n in columns])
    values *= units.in_whole_units(table.name, spelling.unit_in(corner), reading)
    table.unused.clear()
    first_word = key(corner.replace("\\", "/").partition("/")[0])
    is_said = "transpose" in settings.model_fields_set
    if first_word in map(key, ("destination", *TRIPS["destination"])) and not is_said:
        reading.refuse_or_warn(
            f"{table.name} has {corner!r} above its first column. Set demand.transpose = true if "
            "its rows are destinations, and false if they are origins."
        )
    reading.note(f"{table.name} is a square table, read with a row for each origin.")
    return matrix_trips(values, down, across, table.name)
