"""Emme's transaction files: the base network, and a full matrix."""

import re

from pigou.formulation.errors import InputError
from pigou.instances.tables.reading import MAX_CELLS, within_limit
from pigou.instances.tables.spelling import readings
from pigou.instances.tables.table import Table

_ROLES = {"links": "links", "nodes": "nodes", "matrices": "trips"}
_SECTION = re.compile(r"^t[ \t]+(links|nodes|matrices)(?:[ \t]+init)?[ \t]*$", re.I | re.M)
_START = re.compile(r"(?:[ \t]*\n|[c/].*\n)*+t[ \t]", re.IGNORECASE)
_LINKS = ("from_node", "to_node", "length", "modes", "type", "lanes", "vdf", "ul1", "ul2", "ul3")


def roles(text: str) -> list[str]:
    """Which of links, nodes and trips a text has as Emme's transactions."""
    sections = _SECTION.findall(text) if _START.match(text) else []
    return list(dict.fromkeys(_ROLES[title.casefold()] for title in sections))


def sections(text: str) -> dict[str, str]:
    """The name of each table in the text, by its role if it has one."""
    return {_ROLES.get(own, own): own for own in re.findall(r"(?m)^t[ \t]+(\w+)", text.casefold())}


def table(text: str, name: str, role: str) -> Table:
    """The table that plays one of the text's roles."""
    within_limit(name, len(text) // 4, MAX_CELLS, "cells")
    records: dict[int, list[str]] = {}
    section = None
    for number, line in enumerate(text.split("\n"), start=1):
        if line[:2].casefold() in ("t ", "t\t"):
            section = (found := _SECTION.match(line)) and _ROLES[found[1].casefold()]
        elif section == role and line.strip() and line[0] not in "cC/":
            records[number] = line.replace(":", " : ").split()
    if role == "trips":
        header, rows = ["origin", "destination", "trips"], _cells(records, name)
    elif role == "nodes":
        header = ["centroid", "node", "x", "y"]
        rows = [(n, [str("*" in own[0]), *_added(own, 3, n, name)]) for n, own in records.items()]
    else:
        header = list(_LINKS)
        rows = [(n, _added(own, 7, n, name)) for n, own in records.items()]
    columns = [[own[n] if n < len(own) else "" for _, own in rows] for n in range(len(header))]
    return Table(name, header, columns, lambda row: f"line {rows[row][0]}")


def _added(words: list[str], least: int, line: int, name: str) -> list[str]:
    """The fields of a record that adds a node or a link."""
    code = re.fullmatch(r"[aA]\*?(\d*)", words[0])
    fields = [*filter(None, [code[1]]), *words[1:]] if code else []
    if len(fields) < least or "=" in "".join(fields[:least]):
        raise InputError(
            f"{name}, line {line}: expected 'a' and at least {least} values in Emme's order, as in "
            "an export of the whole network"
        )
    return fields


def _default(record: str) -> float:
    """The default of a matrix, which has a keyword or else follows its number and its name."""
    record = re.sub(r"\s*=\s*", "=", re.sub(r"'[^']*'|\"[^\"]*\"", "text", record.casefold()))
    words = record.split()
    likely = [*re.findall(r"\bdef\w*=(\S+)", record), *words[2:3], *words[1:]]
    return next((value for word in likely for value in readings(word).values()), 0.0)


def _cells(records: dict[int, list[str]], name: str) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    matrices = 0
    for line, (first, *words) in records.items():
        if first.casefold() in ("a", "m"):
            matrices += 1
            if matrices > 1 or _default(" ".join(words)):
                raise InputError(f"{name}, line {line}: expected one matrix, whose default is 0")
        elif first.casefold() != "d":
            if len(words) % 3 or set(words[1::3]) != {":"}:
                raise InputError(f"{name}, line {line}: expected entries such as '1  2:150  3:80'")
            rows += [(line, [first, *own]) for own in zip(words[::3], words[2::3], strict=True)]
    return rows
