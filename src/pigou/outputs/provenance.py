"""What a result was computed from: the instance as it was solved, its files, and the software."""

import hashlib
import inspect
import platform
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pigou.formulation.instance import Instance
from pigou.formulation.travellers.classes import UserClass
from pigou.formulation.travellers.demand import Trips
from pigou.instances.file.settings import named_files
from pigou.instances.tables.reading import split_part

_PARTS: tuple[str, ...] = (
    "network",
    "trips",
    "classes",
    "demand",
    "choice",
    "routes",
    "pivot",
    "today",
)
_PARTS += ("periods", "transit", "shift")
_NO_INFLUENCE = {"source", "coordinates", "attributes", "currency", "allow_no_route"}
_REMOVED = {"Efficient": {"rebuild": False}}
"""Fields that stored fingerprints still count."""
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pyomo", "casadi", "cyipopt", "networkx")


def changed_parts(instance: Instance) -> list[str]:
    """The parts that are not those that were read from files."""
    built = instance.source.built
    return [name for name in _PARTS if not built or built.get(name) is not getattr(instance, name)]


def resolved(instance: Instance) -> dict[str, Any]:
    """The instance in the layout of an instance file, with every default filled in.

    Links and trips that were given in Python have no file, so their size and hash stand for them.
    """
    read, changed = instance.source.settings, changed_parts(instance)
    named = {"name": instance.name} | ({"currency": instance.currency} if instance.currency else {})
    if not changed:
        return {key: own for key, own in read.items() if key != "currency"} | named
    described: dict[str, Any] = named | {key: read.get(key) for key in ("network", "classes")}
    if instance.today:
        described["today"] = _parameters(instance.today) if "today" in changed else read["today"]
    if "network" in changed:
        network = instance.network
        links = {"count": network.size, "sha256": fingerprint(network)}
        described["network"] = {"links": links, "delay": network.delay.name}
    if instance.periods:
        listed = [*map(_parameters, instance.periods)]
        described["periods"] = listed if "periods" in changed else read["periods"]
    if "classes" in changed:
        described["classes"] = [_class(own) for own in instance.classes]

    if "trips" in changed:
        table = {"trips": _trips(instance.trips)} if instance.trips else {}
    else:
        curve_keys = _parameters(instance.source.built["demand"])
        table = {key: value for key, value in read["demand"].items() if key not in curve_keys}
    if "transit" in changed and instance.transit:
        table["transit"] = _trips(instance.transit)
    if "shift" in changed and instance.shift:
        table["shift"] = instance.shift.stated
    demand, choice, rule = instance.demand, instance.choice, instance.route_rule
    routes = {"kind": rule.name, **_parameters(rule)}
    return described | {
        "demand": table | {"pivot": instance.pivot, "curve": demand.name, **_parameters(demand)},
        "choice": {"model": choice.name, **_parameters(choice)},
        "routes": routes if "routes" in changed or not instance.routes else read["routes"],
    }


def _class(own: UserClass) -> dict[str, Any]:
    values = _parameters(own) | {"trips": own.trips and _trips(own.trips)}
    return {key: value for key, value in values.items() if value is not None}


def _trips(trips: Trips) -> dict[str, Any]:
    return {"total": trips.total, "sha256": fingerprint(trips)}


def _parameters(part: Any) -> dict[str, Any]:
    """A part's fields. One that is more than a number or a word is given by its hash."""
    values = {own.name: getattr(part, own.name) for own in fields(part) if own.init}
    return {
        name: value if value is None or np.isscalar(value) else {"sha256": fingerprint(value)}
        for name, value in values.items()
    }


def from_reading(instance: Instance) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What the readers doubted and assumed, as far as it is still true."""
    changed, source = changed_parts(instance), instance.source
    doubts = () if {"network", "trips"} & set(changed) else source.warnings
    return doubts, () if changed else source.notes


def instance_files(instance: Instance) -> dict[str, str]:
    """The hash of each file that was read, but for those of parts that were since replaced."""
    unused = _files(instance.source.settings) - _files(resolved(instance))
    return {path: sha for path, sha in instance.source.files.items() if path not in unused}


def _files(settings: Mapping[str, Any]) -> set[str]:
    return {str(path.resolve()) for _, _, path, _ in named_files({"classes": (), **settings})}


def hashed(paths: Iterable[str | PathLike[str]]) -> dict[str, str]:
    """The hash of each of these files by its absolute path. Their readers report absent ones."""
    files = (split_part(Path(path))[0] for path in paths)
    return {str(file.resolve()): sha for file in files if (sha := file_hash(file))}


def file_hash(path: Path) -> str | None:
    """A file's SHA-256, or None if it is not an ordinary file that can be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def fingerprint(value: Any) -> str:
    """A SHA-256 of what a value holds, whichever file or process it came from."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple | range | np.ndarray):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif inspect.isclass(value) or inspect.isfunction(value):
        yield from _pieces([value.__qualname__, *_users_code(value)])
    elif is_dataclass(value):
        # A subclass that is no dataclass itself, as a mixed delay, holds more than its fields.
        kind, names = type(value), {own.name for own in fields(value)}
        for name in getattr(value, "__dict__", ()):
            if not isinstance(getattr(kind, name, None), cached_property):
                names.add(name)
        names -= {own.name for own in fields(value) if _unused(own, getattr(value, own.name))}
        held = {name: getattr(value, name) for name in names - _NO_INFLUENCE}
        yield from _pieces([kind, held | _REMOVED.get(kind.__name__, {})])
    elif value is None or np.isscalar(value):
        yield repr(value.item() if isinstance(value, np.generic) else value).encode()
    else:
        import cloudpickle

        yield cloudpickle.dumps(value)


def _unused(own: Field[Any], value: Any) -> bool:
    """Whether a field came after the first release, and has the default that it came with."""
    first = own.metadata.get("added", MISSING)
    return type(value) is type(first) and value == first


def _users_code(definition: Any) -> Iterator[str]:
    """The source of a function, or of a class's methods, unless pigou's version stands for it."""
    if inspect.isclass(definition):
        for base in definition.__mro__:
            for member in vars(base).values():
                if inspect.isfunction(member):
                    yield from _users_code(member)
    elif not str(definition.__module__).startswith("pigou."):
        with suppress(OSError, TypeError):
            yield inspect.getsource(definition)


def versions() -> dict[str, str]:
    """The versions of pigou, Python, and the numerical libraries that have been used."""
    found = {"pigou": version("pigou"), "python": platform.python_version()}
    for name in _LIBRARIES:
        if name in sys.modules:
            with suppress(PackageNotFoundError):
                found[name] = str(getattr(sys.modules[name], "__version__", "") or version(name))
    return found
