"""The scheme file."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from pigou.formulation.arrays import Ids, as_ids
from pigou.formulation.errors import InputError, some
from pigou.formulation.instance import Instance
from pigou.formulation.network.network import Network
from pigou.formulation.pricing.charge import AREAS, Charge
from pigou.formulation.pricing.scheme import Scheme
from pigou.instances.file.document import Document, copied
from pigou.instances.file.toml_text import read_toml
from pigou.instances.readers.link_tables import marked_rows, read_link_table
from pigou.instances.readers.settings import ANY_CASE, Number, Section, typed_number
from pigou.instances.readers.tolls import TOLLS, tollable_in_table, tolls_in_table
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading, most_rows, split_part
from pigou.instances.tables.spelling import match
from pigou.instances.tables.titles import NODES
from pigou.instances.tables.units import LENGTH

VERSION = 2
MAX_CHARGES = 1_000


def _listed(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, bool | list | dict) for item in items):
        raise ValueError(f"expected a list of names or numbers, not {repr(value)[:60]}")
    return value if isinstance(value, str) else items


Names = Annotated[Any, BeforeValidator(_listed)]
Bound = Annotated[float, BeforeValidator(typed_number)]


class ChargeSettings(Section):
    """One of ``[[charges]]``."""

    name: str | None = None
    into: Names = None
    out_of: Names = None
    within: Names = None
    links: Names = None
    per: Annotated[str, ANY_CASE] = "passage"
    classes: Names = None
    periods: Names = None
    each: bool = False
    lower: Bound | None = None
    upper: Bound | None = None
    level: Number | None = None


class SchemeSettings(Section):
    """The whole file."""

    version: Annotated[int, Field(ge=1)] = VERSION
    name: str | None = None
    objective: Annotated[str, ANY_CASE] = "welfare"
    min_revenue: Number | None = None
    tolls: str | None = None
    charges: list[dict[str, Any]] = Field(default_factory=list, max_length=MAX_CHARGES)


def read_scheme(source: str | PathLike[str] | Mapping[str, Any], instance: Instance) -> Scheme:
    """The scheme in a file, or in a dictionary of its contents, checked against the instance."""
    reading = Reading()
    with reading.whole():
        document = _document(source, reading)
        settings = document.checked(SchemeSettings, reading)
        reading.allowed = ["version-1"] if settings and settings.version == 1 else ()
        charges: dict[str, Charge] = {}
        for n, values in enumerate(settings.charges if settings else ()):
            places = {k[2:]: at for k, at in document.places.items() if k[:2] == ("charges", n)}
            part = Document(document.where("charges", n), document.folder, values, places)
            name = "charge" if len(document.values["charges"]) == 1 else f"charge {n + 1}"
            with reading.attempt(), _placed(part):
                if charge := _charge(part, name, instance, reading):
                    if charge.name in charges:
                        raise InputError(f"the name {charge.name!r} is used twice", key="name")
                    charges[charge.name] = charge
        if settings and not reading.problems:
            with _placed(document):
                scheme = Scheme(
                    list(charges.values()),
                    re.sub(r"[\s_]+", "-", settings.objective),
                    settings.min_revenue,
                    settings.name or Path(document.name).stem,
                    _tolls(settings.tolls, document.folder, instance, reading),
                    dict(reading.files),
                )
                try:
                    scheme.pricing(instance)
                except InputError as error:
                    if error.key != "tolls" or settings.version > 1:
                        raise
                    reading.warn(f"{document.name}: {error} Version 1 drops them.")
                    scheme = replace(scheme, tolls="none")
    return scheme


def _document(source: Any, reading: Reading) -> Document:
    if isinstance(source, Mapping):
        document = Document("scheme", Path.cwd(), copied(source))
    else:
        path = Path(source)
        if path.suffix.casefold() in (".csv", ".xlsx", ".tntp"):
            raise InputError(f"{path.name} is not a scheme file. Give a table as tollable links.")
        document = Document(path.name, path.parent, *read_toml(path, reading))
    if "network" in document.values:
        raise InputError(f"{document.name} is an instance file, where a scheme file is needed")
    version = document.values.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"{document.where('version')}: this is version {version} of the scheme file, and this "
            f"pigou reads up to version {VERSION}. Upgrade pigou."
        )
    return document


@contextmanager
def _placed(document: Document) -> Iterator[None]:
    """Name the line of the key that an error is about."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{document.where(error.key or '')}: {error}") from None


def _charge(part: Document, name: str, instance: Instance, reading: Reading) -> Charge | None:
    for key in part.values.keys() & (SchemeSettings.model_fields.keys() - {"name"}):
        raise InputError(f"{key} is the whole scheme's, so put it above [[charges]]", key=key)
    problems = len(reading.problems)
    settings = part.checked(ChargeSettings, reading)
    if settings is None or len(reading.problems) > problems:
        return None
    keys: dict[str, Any] = settings.model_dump() | {"name": settings.name or name}
    keys["per"], network = LENGTH.recognise(settings.per) or settings.per, instance.network.original
    keys["periods"] = settings.periods and _spelled(
        settings.periods, as_ids(instance.network.periods or [""])
    )
    for key in (*AREAS, "links", "classes"):
        try:
            if keys[key] is None:
                continue
            if key == "links":
                keys |= _links(settings, part.folder, network, reading)
            elif key == "classes":
                known = as_ids({own for c in instance.classes for own in (c.name, c.group) if own})
                keys[key] = None if _is_all(keys[key], known) else _spelled(keys[key], known)
            else:
                keys[key] = _nodes(keys[key], part.folder, network, reading)
        except InputError as error:
            raise type(error)(str(error), key=key) from None
    charge = Charge(**keys)
    charge.levels(instance), charge.multiples(instance)
    if charge.unit(network) in ("foot", "metre"):
        reading.warn(
            f"{part.where('per')}: the level of {charge.name!r} is for each {network.length_unit}, "
            'the unit of the links\' lengths. Is it meant per = "mile" or "kilometre"?'
        )
    return charge


def _tolls(given: str | None, folder: Path, instance: Instance, reading: Reading) -> Any:
    """The fixed tolls that stand beside the charges."""
    if given is None:
        return None
    if given.casefold() == "today":
        if not instance.today_tolls.any():
            raise InputError("the instance has no tolls under [today] or in its links", key="tolls")
        return instance.on_links(instance.today_tolls)
    if (path := _table(given, folder)) is None:
        return given.casefold()
    return tolls_in_table(path, instance.network, instance.classes, reading)


def _is_all(given: Any, known: Ids) -> bool:
    return isinstance(given, str) and given.casefold() == "all" and match(known, [given])[0] < 0


def _spelled(given: Any, known: Ids) -> list[Any]:
    """Ids as the instance spells them. Text is one id, or else several between commas."""
    if isinstance(given, str):
        whole = match(known, [given])[0] >= 0 and not re.search(r"\d[ ,]\d", given)
        given = [given] if whole else re.findall(r"[^\s,;]+", given)
    at = match(known, given).tolist() if given else []
    return [known[n] if n >= 0 else own for n, own in zip(at, given, strict=True)]


def _table(given: Any, folder: Path) -> Path | None:
    """The table that a value names, if it is a file's name and no list."""
    if not isinstance(given, str) or "\0" in given:
        return None
    path = folder / Path(given).expanduser() if given.startswith("~/") else folder / given
    return path if re.fullmatch(r"\.[a-zA-Z]{2,7}", split_part(path)[0].suffix) else None


def _nodes(given: Any, folder: Path, network: Network, reading: Reading) -> Any:
    if (path := _table(given, folder)) is None:
        return _spelled(given, network.nodes)
    table = read_table(path, {"node": NODES["node"]}, reading, most_rows(len(network.nodes)))
    table = marked_rows(table, ("inside", "in_cordon", "in_area", "cordon"), reading)
    ids = table.ids(table.need("node", NODES["node"]))
    if len(rows := np.flatnonzero((at := match(network.nodes, ids)) < 0)):
        raise InputError(table.fault(rows, f"the network has no node {some(ids[rows])}"))
    return network.nodes[at]


def _links(
    settings: ChargeSettings, folder: Path, network: Network, reading: Reading
) -> dict[str, Any]:
    """The keys of a charge that ``links`` sets. A table may also have bounds and groups."""
    if _is_all(settings.links, network.link_ids):
        return {"links": "all"}
    if (path := _table(settings.links, folder)) is None:
        return {"links": _spelled(settings.links, network.link_ids)}
    table = tollable_in_table(path, network, reading)
    keys = {"links": table.links}
    if read_link_table(path, TOLLS, network, Reading()).filled("toll", TOLLS["toll"]) is not None:
        reading.warn(
            f"{path.name} only lists the links of a charge, and its tolls are not used. To charge "
            f'them, put tolls = "{path.name}" above [[charges]].'
        )
    for key, default in (("lower", 0.0), ("upper", np.inf)):
        if (getattr(table, key) != default).any():
            if getattr(settings, key) is not None:
                raise InputError(f"{key} is set both here and in {path.name}")
            keys[key] = getattr(table, key)
    if table.groups is not None:
        if not settings.each:
            raise InputError(f"{path.name} has groups. Set each = true to give each its own level")
        keys["each"] = table.labels
    return keys
