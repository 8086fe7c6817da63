"""An instance file as it was typed, with overrides, and where each of its keys stands."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from pigou.formulation.errors import InputError, suggest
from pigou.instances.file.settings import FILE_KEYS, SECTIONS
from pigou.instances.file.toml_text import Key, key_name, parsed, read_toml
from pigou.instances.readers.settings import Section
from pigou.instances.tables.reading import Reading, is_there, split_part
from pigou.instances.tables.spelling import loose

S = TypeVar("S", bound=Section)

STAND_IN = "stand-in"
"""The class that takes the place of faulty ones, so that other problems can still be found."""
_NAMED = {"classes": "class", "periods": "period"}
"""The lists whose tables an override finds by their name."""
_EITHER = {
    "centroids": 'should be a list of node ids or "zones"',
    "trips": "should be a file, or for a class a file for each period",
    "banned": "should be a list of link ids or a file",
}
"""The keys that take values of several kinds, of which a message must name all."""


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
        """The TOML in a file."""
        advice = " Name an instance file, or the folder that holds the network's files."
        if path.suffix.casefold() in (".tntp", ".csv", ".xlsx", ".omx", ".geojson"):
            raise InputError(f"{path.name} is not an instance file.{advice}")
        values, places = read_toml(path, reading)
        if not values:
            raise InputError(f"{path.name} has no settings.{advice}")
        return cls(path.name, path.parent, values, places)

    def where(self, *key: str | int) -> str:
        """Where a key was set, or else the table that it belongs in."""
        known = (self.places[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.places)
        return next(known, self.name)

    @contextmanager
    def blaming(self, *table: str | int) -> Iterator[None]:
        """Put before an error where its key was set in this table."""
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.where(*table, error.key or '')}: {error}") from None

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
        first, *parts = dotted.strip().split(".")
        if (title := key_name(first)) not in _NAMED or not parts:
            return tuple(map(key_name, (first, *parts)))
        if len(parts) == 1:
            raise InputError(f"cannot set {dotted}: write {title}.<name>.{parts[0]}")
        tables = self.values.get(title)
        listed = enumerate(tables if isinstance(tables, list) else [])
        names = {str(c.get("name")): n for n, c in listed if isinstance(c, dict)}
        depth = 2 if len(parts) > 2 and key_name(parts[-2]) in ("shift", "columns") else 1
        name = ".".join(parts[:-depth])
        position = names.get(name, {loose(own): n for own, n in names.items()}.get(loose(name)))
        if position is None:
            cause = f"no {_NAMED[title]} is {name!r}. {suggest(name, names)}"
            raise InputError(f"cannot set {dotted}: {cause}")
        return title, position, *map(key_name, parts[-depth:])

    def require_version(self, newest: int, kind: str) -> None:
        """Refuse a file that a later pigou wrote."""
        version = self.values.get("version")
        if isinstance(version, int | float) and version > newest:
            raise InputError(
                f"{self.where('version')}: this is version {version} of the {kind} file, and "
                f"this pigou reads up to version {newest}. Upgrade pigou."
            )

    def checked(self, model: type[S], reading: Reading) -> S | None:
        """The values as this model. What is wrong is recorded and, if it can be, passed over."""
        try:
            return model.model_validate(self.values, context=self.folder)
        except ValidationError as error:
            problems = error.errors()
        rest = copied(self.values)
        for problem in problems:
            reading.refuse(self._explain(problem, model))
            first, *below = problem["loc"]
            if first == "classes":
                rest["classes"] = [{"name": STAND_IN, "value_of_time": 0.1}]
            elif below and isinstance(rest.get(first), dict):
                rest[first].pop(below[0], None)
            else:
                rest.pop(first, None)
        try:
            return model.model_validate(rest, context=self.folder)
        except ValidationError:
            return None

    def _explain(self, problem: Any, model: type[Section]) -> str:
        key = problem["loc"]
        key = (key[0], *key[1].split(".")) if key[0] == "uncertainty" and key[1:] else key
        key = next((key[: key.index(own) + 1] for own in _EITHER if own in key), key)
        where, name = self.where(*key), ".".join(p for p in key if isinstance(p, str))
        if problem["type"] == "extra_forbidden":
            if (own := model.model_fields.get(key[-1])) and not _table_in(own.annotation):
                return f"{where}: {key[-1]} is the whole file's, so put it above the first table"
            for title in (part for part in key[:-1] if isinstance(part, str)):
                model = _table_in(model.model_fields[title].annotation)
            return f"{where}: {unknown_key(name, model.model_fields)}"
        if problem["type"] == "missing":
            name = {"network": "[network]", "classes": "[[classes]]"}.get(name, name)
            return f"{where}: {name} is missing"
        if problem["type"] == "value_error":
            return f"{where}: {name}: {problem['ctx']['error']}"
        cause = re.sub(r"dictionary.*", "table", problem["msg"].removeprefix("Input "))
        if key[-1] in _EITHER:
            return f"{where}: {name} {_EITHER[key[-1]]}"
        return f"{where}: {name} {cause[0].lower()}{cause[1:]}, not {repr(problem['input'])[:60]}"


def _table_in(hint: Any) -> Any:
    """The section that a field of this type holds, alone or in a list, or None."""
    if isinstance(hint, type) and issubclass(hint, Section):
        return hint
    return next(filter(None, map(_table_in, get_args(hint))), None)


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
        is_path = found[1].rpartition(".")[2] in FILE_KEYS and not found[2].startswith("[")
        value = None if is_path else parsed(found[2])
        overrides[found[1]] = found[2].strip("\"'") if value is None else value
    return overrides


def copied(values: Any) -> Any:
    """Settings given from Python, as plain dictionaries and lists of our own."""
    if isinstance(values, Mapping):
        return {name: copied(value) for name, value in values.items()}
    if isinstance(values, list | tuple):
        return [copied(value) for value in values]
    return str(values) if isinstance(values, Path) else values
