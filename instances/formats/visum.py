"""Visum's attribute and network files, in English or German, and its matrices as text."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace

from pigou.formulation.errors import InputError
from pigou.instances.tables.header import cleaned
from pigou.instances.tables.reading import MAX_CELLS, within_limit
from pigou.instances.tables.spelling import key, readings, unit_in
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import LINKS

_ROLES = {
    "LINK": "links",
    "STRECKE": "links",
    "NODE": "nodes",
    "KNOTEN": "nodes",
    "CONNECTOR": "zones",
    "ANBINDUNG": "zones",
    "TURN": "turns",
    "ABBIEGER": "turns",
    "ODPAIR": "trips",
    "BEZIEHUNG": "trips",
}
_HEADING = re.compile(r'^[ \t]*"?\$([A-Z]+)[ \t]*:(.*)', re.MULTILINE | re.IGNORECASE)
_MATRIX = re.compile(r"\s*\$([OV])([MNR]*)[ \t]*(?:;.*)?\n", re.IGNORECASE)
_MILES = re.compile(r"\b(?:Att|Net)\W+\w+\W+MI\b", re.IGNORECASE)
_CAR_SYSTEMS = ("car", "pkw", "c", "p", "sov", "auto")
_DIRECTIONS = {"d": "in", "z": "in", "o": "out", "q": "out"}


def roles(text: str) -> list[str]:
    """Which of links, nodes, zones, turns and trips a text has in one of Visum's formats."""
    if _MATRIX.match(text):
        return ["trips"]
    if "$" not in text:
        return []
    titles = (found[1].upper() for found in _HEADING.finditer(text))
    return list(dict.fromkeys(_ROLES[title] for title in titles if title in _ROLES))


def sections(text: str) -> dict[str, str]:
    """The name of each table in the text, by its role if it has one."""
    titles = (found[1].upper() for found in _HEADING.finditer(text))
    return {_ROLES.get(title, title): f"${title}" for title in titles if title != "VERSION"}


def table(text: str, name: str, role: str) -> Table:
    """The table that plays one of the text's roles."""
    if matrix := _MATRIX.match(text):
        return _matrix(text, name, matrix)
    found = _section(text, name, role)
    if role == "zones":
        return _connectors(found)
    if role == "trips":  # In MATVALUE(1000), the number is the matrix's and not a unit.
        return replace(found, header=[re.sub(r"\((\d+)\)", r"_\1", own) for own in found.header])
    if role == "links":
        stated = ("mi", "mph") if _MILES.search(text[:5000]) else ("km", "km/h")
        for quantity, unit in zip(("length", "speed"), stated, strict=True):
            if (column := found.find(quantity, LINKS[quantity])) is not None:
                found = found.changed(column, f"{found.header[column]} ({unit})")
    return found


def _is_visum(links: Table) -> bool:
    return bool({"capprt", "kapiv", "tsysset", "vsysset"} & set(map(key, links.header)))


def with_sides(links: Table) -> Table:
    """Links in which a pair such as ``CAPPRT`` and ``R_CAPPRT``, for the way back, is AB and BA."""
    if not _is_visum(links):
        return links
    header = list(links.header)
    for back, title in enumerate(links.header):
        stem = re.sub(r"(?i)^(?:R[_ .]|REVERSELINK\\|GEGENSTRECKE\\)", "", title)
        if stem != title and not re.search("(?i)node|knot|^(?:no|nr)$", stem):
            for there, own in enumerate(links.header):
                if key(own) == key(stem) and unit_in(stem) in ("", unit_in(own)):
                    header[there], header[back] = f"AB_{own}", f"BA_{own}"
    return replace(links, header=header)


def standard_links(links: Table) -> Table:
    """Links with Visum's titles, from any file, with a time for cars and closures spelled out."""
    if not _is_visum(links):
        return links
    links = _for_cars(links, ("t0prtsys", "t0ivsys"), "t0_prt")
    for column, title in enumerate(links.header):
        if key(title) in ("no", "nr", "linkno"):
            links = links.changed(column, "link")
        elif key(title) in ("t0prt", "t0iv") and not unit_in(title):
            links = links.changed(column, f"{title} (s)")
    # Visum never groups thousands, so 4.000km is 4 km whatever parts the cells.
    columns = [_with_points(cells) for cells in links.columns]
    if (capacity := links.find("capprt", ("kapiv",))) is not None:
        columns[capacity] = _ungrouped(columns[capacity])
    links = replace(links, columns=columns, separator="")
    given = links.find("allowed_uses", LINKS["allowed_uses"])
    uses = ["all"] * links.size if given is None else [u or "none" for u in links.columns[given]]
    for title in ("capprt", "kapiv", "v0prt", "v0iv"):
        if (needed := links.find(title)) is not None:
            is_zero = (re.fullmatch(r"0[.0]*\D*", cell) for cell in links.columns[needed])
            uses = ["none" if zero else own for own, zero in zip(uses, is_zero, strict=True)]
    return links.changed(given, "allowed_uses" if given is None else links.header[given], uses)


def _with_points(cells: Sequence[str]) -> Sequence[str]:
    if "," not in "".join(cells):
        return cells
    return [re.sub(r"^(-?\d+),(\d+\D*)$", r"\1.\2", cell) for cell in cells]


def _ungrouped(capacities: Sequence[str]) -> Sequence[str]:
    """Capacities are whole numbers, so 1.500 is what a spreadsheet has made of 1500."""
    if any(re.match(r"\d{3,}\.", cell) for cell in capacities):
        return capacities
    return [re.sub(r"^([1-9]\d?)\.(\d{3})$", r"\1\2", cell) for cell in capacities]


def _for_cars(found: Table, stems: tuple[str, ...], title: str) -> Table:
    """The table with one of the columns such as ``T0_TSYS(CAR)`` under a title of its own."""
    systems = {unit_in(t).casefold(): n for n, t in enumerate(found.header) if key(t) in stems}
    cars = [systems[code] for code in _CAR_SYSTEMS if code in systems]
    if found.find(title) is not None or not (cars or len(systems) == 1):
        return found
    return found.changed([*cars, *systems.values()][0], title)


def _section(text: str, name: str, role: str) -> Table:
    heading = next(h for h in _HEADING.finditer(text) if _ROLES.get(h[1].upper()) == role)
    first = text.count("\n", 0, heading.start()) + 1
    end = re.compile(r'^[ \t]*"?\$', re.MULTILINE).search(text, heading.end())
    body = text[heading.end() : end.start() if end else None]
    separator = max(";\t|, ", key=heading[2].strip().count)
    within_limit(name, body.count(separator), MAX_CELLS, "cells")

    def cells(number: int, line: str) -> list[str]:
        try:
            return cleaned(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
        except csv.Error as error:
            raise InputError(f"{name}, line {number}: {error}") from None

    header = [title.strip('"') for title in cells(first, heading[2] or " ")]
    needed = max((n + 1 for n, title in enumerate(header) if title), default=0)
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(body.split("\n"), start=first):
        if line.strip(f' \t"{separator}')[:1] not in ("", "*"):
            row = rows[number] = cells(number, line)
            if len(row) < needed or any(row[len(header) :]):
                raise InputError(
                    f"{name}, line {number} has {len(row)} values, but the header on line "
                    f"{first} has {needed}"
                )
    lines = list(rows)
    columns = [_with_points([row[n] for row in rows.values()]) for n in range(needed)]
    return Table(name, header[:needed], columns, lambda row: f"line {lines[row]}")


def _connectors(found: Table) -> Table:
    """The connectors that cars may use, with the columns of any table of zones."""
    found = _for_cars(found, ("t0tsys", "t0vsys"), "time")
    for column, title in enumerate(found.header):
        if key(title) in ("direction", "richtung"):
            ways = [_DIRECTIONS.get(cell.casefold(), cell) for cell in found.columns[column]]
            found = found.changed(column, "direction", ways)
        elif title == "time":
            found = found.changed(column, "time (s)")
    if (allowed := found.find("tsysset", ("vsysset",))) is None:
        return found
    systems = [set(cell.casefold().split(",")) for cell in found.columns[allowed]]
    car = next((code for code in _CAR_SYSTEMS if any(code in own for own in systems)), None)
    is_open = (car in own if car else own != {""} for own in systems)
    return found.without([allowed]).select([row for row, own in enumerate(is_open) if own])


def _matrix(text: str, name: str, start: re.Match[str]) -> Table:
    """A matrix in long form. ``$O`` lists its cells, and ``$V`` its zones and then its rows."""
    kind, flags = start[1].upper(), start[2].upper()
    within_limit(name, len(text) // 4, MAX_CELLS, "cells")
    body = text[start.end() :].partition("$")[0]
    lines = enumerate(body.split("\n"), start=start[0].count("\n") + 1)
    rows = [(n, cells) for n, line in lines if (cells := line.partition("*")[0].split())]
    # First come the mode if M is set, and the period and a factor unless N is.
    skipped = ("M" in flags) + 2 * ("N" not in flags)
    if len(rows) <= skipped:
        raise InputError(f"{name} has no trips")
    if "N" not in flags:
        line, factor = rows[skipped - 1]
        if len(factor) > 1 or 1 not in readings(factor[0]).values():
            raise InputError(
                f"{name}, line {line}: the factor is {' '.join(factor)[:40]!r}. Make it 1, and "
                "give a factor as demand.scale."
            )
    rows, header = rows[skipped:], ["origin", "destination", "trips"]
    if kind == "O":
        for line, cells in rows:
            if len(cells) != 3:
                raise InputError(
                    f"{name}, line {line}: expected an origin, a destination and trips"
                )
        columns = [_with_points(column) for column in zip(*(own for _, own in rows), strict=True)]
        return Table(name, header, columns, lambda row: f"line {rows[row][0]}")
    count, *words = (word for _, cells in rows for word in cells)
    size = int(count) if re.fullmatch("[0-9]{1,9}", count) else -1
    if size < 1 or len(words) != size + size * size:
        raise InputError(
            f"{name}, line {rows[0][0]}: {count[:20]} zones do not fit the {len(words):,} numbers "
            "that follow"
        )
    zones = words[:size]
    origins = [zone for zone in zones for _ in zones]
    columns = [origins, zones * size, _with_points(words[size:])]
    return Table(name, header, columns, lambda row: f"the row of zone {origins[row]}")
