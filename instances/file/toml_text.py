"""TOML, with its keys in their standard spelling and the line of each."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli

from pigou.formulation.errors import InputError
from pigou.instances.file.settings import FILE_KEYS, LISTS, SECTIONS
from pigou.instances.tables.reading import Reading, decoded, within_limit

Key = tuple[str | int, ...]
"""The way to a value, such as ``("classes", 0, "share")``."""

MAX_BYTES = 1_000_000
MAX_DEPTH = 8
_HEADING = re.compile(r"\s*\[\[?([\w. -]+)\]\]?\s*(#.*)?")
_ENTRY = re.compile(r"\s*(\w[\w. -]*)=.*")
_FOLDER_MARKS = str.maketrans(
    {"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"}
)
"""TOML finds a tab in the Windows path ``"data\\trips.csv"``, though no file's name has one."""


def read_toml(path: Path, reading: Reading) -> tuple[dict[str, Any], dict[Key, str]]:
    """The values, under keys in their standard spelling, and the line of each key."""
    name, data = path.name, reading.data(path)
    within_limit(name, len(data), MAX_BYTES, "bytes of TOML")
    lines = (text := decoded(data, name)).split("\n")
    try:
        values = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        cause = "this is set twice" if re.search("overwrite|twice", error.msg) else error.msg
        raise InputError(
            f"{name}, line {error.lineno}: {cause}: {lines[error.lineno - 1].strip()[:80]}\n"
            'In TOML, text has straight quotes, as in "data/links.csv", a number is like 0.5, '
            "and a remark starts with #."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}") from None
    places = {key: f"{name}, line {number}" for key, number in _key_lines(lines)}
    return _standard(values, (), places, name), places


_BY_PERIOD = ("trips",), ("transit",)
"""The keys of a class that may hold a path for each period."""


def quoted(text: str) -> str:
    """Text as a TOML string."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def parsed(text: str) -> Any:
    """The TOML value that this text is, or None."""
    try:
        return tomli.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return None


def key_name(text: str) -> str:
    """A key in its standard spelling."""
    return re.sub(r"[\s-]+", "_", text.strip().casefold())


def _key(dotted: str) -> Key:
    return tuple(map(key_name, dotted.split(".")))


def _key_lines(lines: list[str]) -> Iterator[tuple[Key, int]]:
    """Each key that starts a line, and that line's number."""
    table: Key = ()
    listed = dict.fromkeys(LISTS, -1)
    for number, raw in enumerate(lines, start=1):
        line = re.sub("[\"']", "", raw[:2_000])
        if heading := _HEADING.fullmatch(line):
            table = _key(heading[1])
            if (title := str(table[0])) in LISTS:
                listed[title] += len(table) == 1
                table = (title, listed[title], *table[1:])
            yield table, number
        elif entry := _ENTRY.fullmatch(line):
            yield table + _key(entry[1]), number


def _standard(value: Any, at: Key, places: dict[Key, str], name: str) -> Any:
    """A value with its keys in lower case, and its paths with forward slashes."""
    if len(at) == 1 and at[0] in LISTS:
        value = [value] if isinstance(value, dict) else value
    elif len(at) == 1 and at[0] in SECTIONS and isinstance(value, list) and len(value) == 1:
        value = value[0]
    if len(at) > MAX_DEPTH:
        raise InputError(f"{name}: {at[0]} is nested more than {MAX_DEPTH} deep")
    if isinstance(value, list):
        return [_standard(own, (*at, n), places, name) for n, own in enumerate(value)]
    if isinstance(value, dict):
        table: dict[str, Any] = {}
        for typed, own in value.items():
            if (key := key_name(typed)) in table:
                raise InputError(f"{places.get((*at, key), name)}: this is set twice: {typed}")
            table[key] = _standard(own, (*at, key), places, name)
        return table
    is_path = (
        isinstance(value, str)
        and (at[-1] in FILE_KEYS or at[2:3] in _BY_PERIOD)
        and "columns" not in at
    )
    return value.translate(_FOLDER_MARKS) if is_path else value
