"""An instance file as it was typed, with overrides, and where each of its keys stands."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError, suggest
from pigou.instances.reading import Reading, is_there, split_part, within_limit
from pigou.instances.settings import FILE_KEYS, SECTIONS, VERSION, Settings
from pigou.instances.spelling import loose

Key = tuple[str | int, ...]
"""The way to a value, such as ``("classes", 0, "share")``."""

MAX_BYTES = 1_000_000

_HEADING = re.compile(r"\s*(\[\[?)\s*([\w. -]+?)\s*\]\]?[\s;,]*(#.*)?")
_ENTRY = re.compile(r"\s*(\w[\w. -]*?)\s*=\s*(.*)")
_QUOTED = re.compile(r"""["“”„'‘’](.*?)["“”'‘’][\s;,]*(#.*)?""")


@dataclass
class Document:
    """Settings that are not yet checked.

    Attributes:
        name: The file, as messages name it.
        folder: What its paths are relative to.
        places: The line or override that each key came from.
    """

    name: str
    folder: Path
    values: dict[str, Any]
    places: dict[Key, str] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path, reading: Reading) -> "Document":
        """The TOML in a file, forgiving the slips that can have only one meaning."""
        data = reading.data(path)
        advice = " Name an instance file, or the folder that holds the network's files."
        if path.suffix.casefold() in (".tntp", ".csv", ".xlsx", ".omx", ".geojson"):
            raise InputError(f"{path.name} is not an instance file.{advice}")
        within_limit(path.name, len(data), MAX_BYTES, "bytes of an instance file")
        lines, places = _mended(reading.text(data, path.name).split("\n"), path.name, reading)
        if not places:
            raise InputError(f"{path.name} has no settings.{advice}")
        try:
            values = tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
            if not found:
                raise InputError(f"{path.name} is not valid TOML: {error}") from None
            cause = "this is set twice" if re.search("overwrite|twice", found[1]) else found[1]
            line = lines[int(found[2]) - 1].strip()[:80]
            raise InputError(f"{path.name}, line {found[2]}: {cause}: {line}") from None
        return cls(path.name, path.parent, values, places)

    def where(self, *key: str | int) -> str:
        """Where a key was set, or else the table that it belongs in."""
        known = (self.places[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.places)
        return next(known, self.name)

    def override(self, dotted: str, value: Any) -> None:
        """Set a key such as ``choice.theta``. None removes it. A path may be relative to here."""
        key = self._key(dotted)
        table: Any = self.values
        for depth, part in enumerate(key[:-1], start=1):
            table = table[part] if isinstance(part, int) else table.setdefault(part, {})
            if not isinstance(table, list if isinstance(key[depth], int) else dict):
                raise InputError(f"cannot set {dotted}: {part} has no keys")
            self.places.setdefault(key[:depth], f"--set {dotted}")
        if hasattr(value, "tolist"):
            value = value.tolist()
        if key[-1] in FILE_KEYS and "columns" not in key and isinstance(value, str | Path):
            value = str(Path(value).absolute() if is_there(split_part(value)[0]) else value)
        table[key[-1]] = value
        if value is None:
            del table[key[-1]]
        self.places[key] = f"--set {dotted}"

    def _key(self, dotted: str) -> Key:
        parts = dotted.strip().split(".")
        if _key_name(parts[0]) != "classes" or len(parts) == 1:
            return tuple(map(_key_name, parts))
        if len(parts) == 2:
            raise InputError(f"cannot set {dotted}: write classes.<name>.{parts[1]}")
        classes = self.values.get("classes")
        listed = enumerate(classes if isinstance(classes, list) else [])
        names = {str(c.get("name")): n for n, c in listed if isinstance(c, dict)}
        name = ".".join(parts[1:-1])
        position = names.get(name, {loose(own): n for own, n in names.items()}.get(loose(name)))
        if position is None:
            raise InputError(f"cannot set {dotted}: no class is {name!r}. {suggest(name, names)}")
        return "classes", position, _key_name(parts[-1])

    def settings(self, reading: Reading) -> Settings | None:
        """The checked settings, with absolute paths. Or None, with every problem recorded."""
        from pydantic import ValidationError

        version = self.values.get("version")
        if isinstance(version, int | float) and version > VERSION:
            raise InputError(
                f"{self.where('version')}: this is version {version} of the instance file, and "
                f"this pigou reads up to version {VERSION}. Upgrade pigou."
            )
        try:
            settings = Settings.model_validate(self.values)
        except ValidationError as error:
            for problem in error.errors():
                reading.refuse(self._explain(problem))
            return None
        for section in (settings.network, settings.demand, settings.routes, *settings.classes):
            for name in set(FILE_KEYS) & set(type(section).model_fields):
                if text := getattr(section, name):
                    setattr(section, name, self._path(text))
        return settings

    def _path(self, text: str) -> str:
        if "\0" in text:
            raise InputError(f"{self.name}: {text!r} is not a path")
        path = Path.home() / text[2:] if text.startswith("~/") else self.folder / text
        try:
            return str(path.parent.resolve() / path.name)
        except OSError as error:
            raise InputError(f"{self.name}: {text[:80]}: {error.strerror}") from None

    def _explain(self, problem: Any) -> str:
        key = problem["loc"][:2] if "centroids" in problem["loc"] else problem["loc"]
        where, name = self.where(*key), ".".join(p for p in key if isinstance(p, str))
        if problem["type"] == "extra_forbidden":
            section = SECTIONS[key[0]] if len(key) > 1 else Settings
            return f"{where}: {unknown_key(name, section.model_fields)}"
        if problem["type"] == "missing":
            name = {"network": "[network]", "classes": "[[classes]]"}.get(name, name)
            return f"{where}: {name} is missing"
        if problem["type"] == "value_error":
            return f"{where}: {name}: {problem['ctx']['error']}"
        cause = re.sub(r"dictionary.*", "table", problem["msg"].removeprefix("Input "))
        if name == "network.centroids":
            cause = 'should be a list of node ids or "zones"'
        return f"{where}: {name} {cause[0].lower()}{cause[1:]}, not {repr(problem['input'])[:60]}"


def unknown_key(dotted: str, known: Iterable[str]) -> str:
    """A message about a key, with the nearest known one or the table that it belongs in."""
    name = dotted.rpartition(".")[2]
    home = {"theta": "choice", "beta": "demand", "k": "routes"}.get(name) or next(
        (title for title, section in SECTIONS.items() if name in section.model_fields), None
    )
    hint = f"Did you mean {home}.{name}?" if home else suggest(name, known)
    return f"unknown key {dotted}. {hint}"


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """``["choice.theta=5"]`` as ``{"choice.theta": 5}``. Text needs no quotes."""
    overrides = {}
    for assignment in assignments:
        # The name of a class may hold an equals sign.
        found = re.fullmatch(r"(classes\..*?\.\w+|[^=]+?)\s*=\s*(\S.*?)\s*", assignment.strip())
        if not found:
            raise InputError(f"expected KEY=VALUE, such as choice.theta=5, not {assignment!r}")
        is_path = found[1].rpartition(".")[2] in FILE_KEYS
        value = None if is_path else _parsed(found[2])
        overrides[found[1]] = found[2].strip("\"'") if value is None else value
    return overrides


def copied(values: Any) -> Any:
    """Settings given from Python, as plain dictionaries and lists of our own."""
    if isinstance(values, Mapping):
        return {name: copied(value) for name, value in values.items()}
    if isinstance(values, list | tuple):
        return [copied(value) for value in values]
    return str(values) if isinstance(values, Path) else values


def quoted(text: str) -> str:
    """Text as a TOML string."""
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda c: f"\\u{ord(c[0]):04x}", text) + '"'


def _parsed(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return None


def _key_name(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().casefold())


def _mended(lines: list[str], name: str, reading: Reading) -> tuple[list[str], dict[Key, str]]:
    """The lines as strict TOML, each still in its place, and the line of each key."""
    mended: list[str] = []
    places: dict[Key, str] = {}
    table: Key = ()
    classes = 0
    for number, raw in enumerate(lines, start=1):
        line = raw.replace("\xa0", " ").replace("\u200b", "")
        if len(line) > 2000:
            pass
        elif heading := _HEADING.fullmatch(line):
            table = tuple(map(_key_name, heading[2].split(".")))
            line = _dotted(table).join(("[", "]"))
            if table == ("classes",):
                table, line, classes = ("classes", classes), "[[classes]]", classes + 1
            places[table] = f"{name}, line {number}"
        elif entry := _ENTRY.fullmatch(line):
            key = tuple(map(_key_name, entry[1].split(".")))
            line = f"{_dotted(key)} = {_value(entry[2].strip(), key[-1] in FILE_KEYS)}"
            places[table + key] = f"{name}, line {number}"
        elif not places and line.strip() and not line.lstrip().startswith(("#", "[")):
            reading.note(f"{name}: line {number} is taken for a title, and skipped.")
            line = ""
        mended.append(line if line.strip(" \t;,") else "")
    return mended, places


def _dotted(key: Key) -> str:
    return ".".join(str(part) if str(part).isascii() else quoted(str(part)) for part in key)


def _value(text: str, is_path: bool) -> str:
    """A value as TOML. A bare word or a number with a decimal comma becomes text."""
    if is_path:
        text = re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", text)
    if _parsed(text) is not None or text.startswith(("[", "{", '"""', "'''")):
        return text
    if found := _QUOTED.fullmatch(text):
        return quoted(found[1])
    bare = re.split(r"(?:^|\s)#", text)[0].rstrip("; ,\t")
    if bare.casefold() in ("true", "false"):
        return bare.casefold()
    return bare if not bare or '"' in bare or _parsed(bare) is not None else quoted(bare)
