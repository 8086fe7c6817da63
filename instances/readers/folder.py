"""Finding the network in a folder. Files are told by their content, not by their names."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError, TooLargeError, some
from pigou.instances.formats import gmns, tntp
from pigou.instances.formats.exports import exported_roles
from pigou.instances.readers.sides import sides
from pigou.instances.readers.trips import HDF5_MARK, is_bare_list, is_square
from pigou.instances.tables.dbase import dbase_table
from pigou.instances.tables.parse import text_table
from pigou.instances.tables.reading import FOLDER, MAX_FILE_BYTES, Reading, decoded
from pigou.instances.tables.spelling import key
from pigou.instances.tables.table import Table
from pigou.instances.tables.titles import (
    INTERACTIONS,
    LINKS,
    NODES,
    TRIPS,
    TURNS,
    has,
    link_titles,
    node_titles,
    trip_titles,
)
from pigou.instances.tables.workbook import is_workbook, sheet_tables

KEYS = {
    "links": "network.links",
    "nodes": "network.nodes",
    "zones": "network.zones",
    "interactions": "network.interactions",
    "turns": "network.turns",
    "trips": "demand.trips",
}
UNKNOWN = "nothing known"
MAX_FILES = 1_000

_SUFFIXES = {
    *(".tntp", ".txt", ".dat", ".csv", ".tsv", ".xlsx", ".xlsm", ".dbf", ".omx", ".geojson"),
    *(".json", ".att", ".net", ".mtx", ".fma", ".in", ".out", ".211", ".311"),
}
_OF_ROADS = ("length", "speed", "lanes", "free_flow_time")
_RESULTS = {"toll", "cost", "volume", "flow", "count"}
"""Results, tolls and counts name links too."""
_START = 200_000
"""How many bytes of a text file tell what it is."""


@dataclass(frozen=True)
class Candidate:
    """A file, sheet or matrix that could play a role. A lower rank is a surer sign."""

    role: str
    name: str
    rank: float = 1
    fault: str = ""
    """Why the file could not be read at all."""

    @property
    def file(self) -> str:
        """The name without the sheet, or the remark, that may follow it."""
        return re.split(r"#| \(", self.name)[0]


def choose_files(folder: Path, overrides: Mapping[str, Any], reading: Reading) -> dict[str, str]:
    """The file for each role that the overrides leave open. Only links must be found."""
    files = _data_files(folder)
    reading.track(FOLDER, {str(path.resolve()): path.name for path in files})
    found = candidates(files)
    for passed in (c for c in found if c.fault):
        reading.warn(f"{passed.name} is passed over: {passed.fault}.")
    chosen: dict[str, str] = {}
    for role, setting in KEYS.items():
        if setting in overrides or (role == "turns" and overrides.get("version") in (1, "1")):
            continue
        own = sorted((c for c in found if c.role == role), key=lambda c: c.rank)
        best = [c.name for c in own if c.rank == own[0].rank]
        best = _named_like(best, chosen.get("links", ""))
        if not best and role == "links":
            raise InputError(_no_links(folder, found))
        if not best and role == "trips":
            unknown = [c.name for c in found if c.role == UNKNOWN]
            reading.warn(
                f"{folder} has no table of trips that pigou knows by its content"
                f"{f', and it passed over {some(unknown, 20)}' if unknown else ''}. "
                "To name one, add --set demand.trips=FILE."
            )
        if len(best) > 1 and role != "nodes":
            raise InputError(
                f"{folder} has several tables of {role}: {some(best)}. "
                f"Choose one with --set {setting}=FILE."
            )
        if best:
            chosen[role] = best[0]
            reading.note(f"The {role} come from {best[0]}.")
    return chosen


def _named_like(names: list[str], links: str) -> list[str]:
    """Those of several files whose names start as that of the links does, or else all."""

    def first_word(name: str) -> str:
        return re.split(r"[_. -]", name.casefold())[0]

    return [name for name in names if first_word(name) == first_word(links)] or names


def _data_files(folder: Path) -> list[Path]:
    try:
        files = sorted(
            path
            for path in folder.iterdir()
            if path.suffix.casefold() in _SUFFIXES
            and path.name[0] not in ".~"
            and not path.is_dir()
        )
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    if len(files) > MAX_FILES:
        raise TooLargeError(f"{folder} has more than {MAX_FILES:,} data files to choose from")
    return files


def candidates(files: list[Path]) -> list[Candidate]:
    """What each file of a folder could be."""
    found = [candidate for path in files for candidate in _candidates(path)]
    # Beside a link.csv, the names of GMNS outrank what other programs have left in the folder.
    names = {path.name.casefold(): path.name for path in files}
    others = [c for c in found if c.name == names.get("link.csv") and c.role != "links"]
    has_rival = any(c.role == "links" and c.rank <= 1 for c in found)
    if "link.csv" not in names or (others and has_rival and "node.csv" not in names):
        return found
    own = {names[name]: role for name, role in gmns.FILES.items() if name in names}
    unfit = [c for c in found if c.role == UNKNOWN and own.get(c.file) == "nodes"]
    named = [Candidate(role, name, 0.5) for name, role in own.items()]
    named = [c for c in named if c.role != "zones" and not (unfit and c.role == "nodes")]
    return named + unfit + [c for c in found if c.file not in own]


def _candidates(path: Path) -> list[Candidate]:
    found: list[Candidate] = []
    size = 0
    try:
        size = path.stat().st_size
        if not path.is_file():
            return [Candidate(UNKNOWN, path.name, fault="it is not a regular file")]
        found = list(_identify(path))
    except OSError as error:
        return [Candidate(UNKNOWN, path.name, fault=f"it cannot be opened ({error.strerror})")]
    except TooLargeError as error:
        return [Candidate(UNKNOWN, path.name, fault=str(error))]
    except InputError as error:
        if size <= MAX_FILE_BYTES:
            return [Candidate(UNKNOWN, f"{path.name} ({error})")]
    fault = f"{size:,} bytes are past the limit of {MAX_FILE_BYTES:,}" * (size > MAX_FILE_BYTES)
    return found or [Candidate(UNKNOWN, path.name, fault=fault)]


def _identify(path: Path) -> Iterator[Candidate]:
    with path.open("rb") as file:
        start = file.read(_START)
    scratch, names = Reading(), LINKS | NODES | TRIPS | INTERACTIONS | TURNS
    if path.suffix.casefold() == ".dbf":
        yield from _roles(dbase_table(path, limit=10), path.name)
        return
    if start.startswith(HDF5_MARK):
        from pigou.instances.formats.omx import matrix_names

        matrices = matrix_names(scratch.data(path), path.name)
        for matrix in matrices:
            yield Candidate("trips", path.name + f"#{matrix}" * (len(matrices) > 1))
        return
    if is_workbook(start):
        sheets = sheet_tables(scratch.data(path), path.name, names)
        for table in sheets:
            yield from _roles(table, table.name if len(sheets) > 1 else path.name)
        return
    text = decoded(start, path.name, errors="replace")
    if kind := tntp.kind_of(text):
        yield Candidate(kind, path.name, 0)
    elif exported_roles(text) or text.lstrip().startswith("$VISION"):
        roles = exported_roles(decoded(scratch.data(path), path.name))
        yield from (Candidate(role, path.name) for role in roles)
    elif text.lstrip().startswith("{"):
        if re.search(r'"type"\s*:\s*"Point"', text):
            yield Candidate("nodes", path.name, 2)
    elif text.strip():
        lines = "\n".join(text.split("\n")[: -1 if len(start) == _START else None][:40])
        table = text_table(lines.replace("~", " "), path.name, names, scratch)
        found = list(_roles(table, path.name))
        yield from found
        if not found and "node" in key(path.stem) and len(table.header) >= 3:
            yield Candidate("nodes", path.name, 3)


def _roles(table: Table, name: str) -> Iterator[Candidate]:
    if not table.size or (re.fullmatch(r"\[\w+\]", table.header[0]) and not table.columns[0][0]):
        return  # The settings of other programs have sections, and some of those name links.
    links, nodes, trips = link_titles(sides(table)[0]), node_titles(table), trip_titles(table)
    keys = set(map(key, table.header))
    has_ends = has(links, LINKS, "from_node", "to_node")
    is_road = any(has(links, LINKS, own) for own in _OF_ROADS)
    is_named_trips = re.search("trip|demand|od|matrix", key(name))
    if any(has(table, INTERACTIONS, own, "weight") for own in ("other", "other_to_node")):
        yield Candidate("interactions", name)
    elif has(table, TURNS, "from_link", "to_link") or keys & {"via", "vianode", "vianodeid"}:
        if "iblinkid" in keys or not keys & _RESULTS:
            yield Candidate("turns", name)
    elif has_ends and has(links, LINKS, "capacity") and (is_road or not is_named_trips):
        yield Candidate("links", name, 1.5 if keys & {"volume", "flow", "voc"} else 1)
    elif has(nodes, NODES, "node", "x", "y") or (
        has(nodes, NODES, "node", "zone") and "geometry" not in keys
    ):
        yield Candidate("nodes", name)
    elif has(table, TRIPS, "origin", "destination") and not has(table, LINKS, "from_node"):
        is_result = {"class", "cost"} <= keys or keys & {"agentid", "pathid", "nodesequence"}
        yield Candidate("trips", name, 3 if is_result else 1)
    elif has(trips, TRIPS, "origin", "destination") and keys & {"trips", "demand"}:
        yield Candidate("trips", name)
    elif has(trips, TRIPS, "origin", "destination") and (
        (is_named_trips and not any(has(table, LINKS, own) for own in _OF_ROADS))
        or any(re.fullmatch(r"mf\d+", own) for own in keys)
    ):
        yield Candidate("trips", name, 2)
    elif has_ends:
        if not keys & _RESULTS:
            yield Candidate("links", name, 2)
    elif not table.header[0][:1].isdigit() and is_square(table):
        yield Candidate("trips", name)
    elif is_named_trips and is_bare_list(table):
        yield Candidate("trips", name, 4)


def _no_links(folder: Path, found: list[Candidate]) -> str:
    message = f"{folder} has no file of links that pigou knows by its content."
    if found:
        message += f" It has {some((f'{c.role} in {c.name}' for c in found), 20)}."
    message += "".join(f" {c.name} is passed over: {c.fault}." for c in found if c.fault)
    if inner := sorted(path.name for path in folder.iterdir() if path.is_dir()):
        message += f" Is it in one of the folders {some(inner)}?"
    return f"{message} To name a file, add --set network.links=FILE."
