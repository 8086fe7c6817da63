"""The scheme file."""

import re
from collections.abc import Mapping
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
from pigou.formulation.pricing.accounts import Appraisal, Costs
from pigou.formulation.pricing.charge import Charge
from pigou.formulation.pricing.place import AREAS
from pigou.formulation.pricing.scheme import Scheme
from pigou.formulation.pricing.targets import Target
from pigou.instances.file.document import Document, copied
from pigou.instances.file.toml_text import read_toml
from pigou.instances.readers.link_tables import marked_rows, read_link_table
from pigou.instances.readers.settings import ANY_CASE, Number, Section, typed_number
from pigou.instances.readers.toll_columns import class_names
from pigou.instances.readers.tolls import TOLLS, tollable_in_table, tolls_in_table
from pigou.instances.tables.parse import read_table
from pigou.instances.tables.reading import Reading, most_rows, split_part
from pigou.instances.tables.spelling import match, number
from pigou.instances.tables.titles import NODES
from pigou.instances.tables.units import LENGTH, SPEED

VERSION = 2
MAX_CHARGES, MAX_TARGETS = 1_000, 100


def _listed(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, bool | list | dict) for item in items):
        raise ValueError(f"expected a list of names or numbers, not {repr(value)[:60]}")
    return value if isinstance(value, str) else items


Names = Annotated[Any, BeforeValidator(_listed)]
Bound = Annotated[float, BeforeValidator(typed_number)]


def _speed(value: Any) -> Any:
    """A speed in the spelling that a target takes."""
    found = re.fullmatch(r"\s*([\d.,]+)\s*(\D+)", str(value))
    unit = found and SPEED.recognise(found[2])
    return f"{number(found[1]):f} {unit}" if found and unit else value


class PlaceSettings(Section):
    """Where a charge or a target applies."""

    name: str | None = None
    into: Names = None
    out_of: Names = None
    within: Names = None
    links: Names = None
    periods: Names = None


class TargetSettings(PlaceSettings):
    """One of ``[[targets]]``."""

    max_flow: Number | None = None
    min_speed: Annotated[Any, BeforeValidator(_speed)] = None
    max_time: Number | None = None


class CostSettings(Section):
    """``[costs]``."""

    setup: Number = 0.0
    yearly: Number = 0.0
    per_payment: Number = 0.0


class AppraisalSettings(Section):
    """``[appraisal]``."""

    per_year: Number = Appraisal.per_year
    years: Number = Appraisal.years
    discount: Number = Appraisal.discount


class ChargeSettings(PlaceSettings):
    """One of ``[[charges]]``."""

    per: Annotated[str, ANY_CASE] = "passage"
    classes: Names = None
    each: bool = False
    lower: Bound | None = None
    upper: Bound | None = None
    level: Number | None = None
    trips_per_payment: Number = 1.0
    cap: Number | None = None
    factors: dict[str, Number] | None = None


class SchemeSettings(Section):
    """The whole file."""

    version: Annotated[int, Field(ge=1)] = VERSION
    name: str | None = None
    objective: Annotated[str, ANY_CASE] = "welfare"
    min_revenue: Number | None = None
    tolls: str | None = None
    charges: list[ChargeSettings] = Field(default_factory=list, max_length=MAX_CHARGES)
    targets: list[TargetSettings] = Field(default_factory=list, max_length=MAX_TARGETS)
    min_gain: Number | None = None
    refund: Annotated[Any, ANY_CASE] = "none"
    costs: CostSettings | None = None
    appraisal: AppraisalSettings | None = None


def read_scheme(source: str | PathLike[str] | Mapping[str, Any], instance: Instance) -> Scheme:
    """The scheme in a file, or in a dictionary of its contents, checked against the instance."""
    with Reading().whole() as reading:
        document = _document(source, reading)
        if settings := document.checked(SchemeSettings, reading):
            reading.allowed = ["version-1"] if settings.version == 1 else ()
            parts = _parts(settings, document, instance, reading)
            if not reading.problems:
                with document.blaming():
                    scheme = _scheme(settings, parts, document, instance, reading)
    return scheme


def _parts(
    settings: SchemeSettings, document: Document, instance: Instance, reading: Reading
) -> dict[str, Any]:
    """The scheme's charges, targets, costs and refund. The reading gets the problems of each."""
    parts: dict[str, Any] = {"charges": [], "targets": [], "refund": settings.refund}
    for n, own in enumerate(settings.charges):
        name = own.name or ("charge" if len(settings.charges) == 1 else f"charge {n + 1}")
        with reading.attempt(), document.blaming("charges", n):
            if any(name == other.name for other in parts["charges"]):
                raise InputError(f"the name {name!r} is used twice", key="name")
            charge = _charge(own, name, document.folder, instance, reading)
            parts["charges"].append(charge)
            if (unit := charge.unit(instance.network)) in ("foot", "metre"):
                reading.warn(
                    f"{document.where('charges', n, 'per')}: the level of {name!r} is for each "
                    f'{unit}, the unit of the links\' lengths. Is it meant per = "mile" or '
                    '"kilometre"?'
                )
    for n, aim in enumerate(settings.targets):
        with reading.attempt(), document.blaming("targets", n):
            keys = _located(aim, document.folder, instance, reading)
            is_one = aim.links and len(keys["links"]) == 1
            keys["name"] = aim.name or (f"link {keys['links'][0]}" if is_one else f"target {n + 1}")
            parts["targets"].append(target := Target(**keys))
            target.limits(instance)
    for key, kind in (("costs", Costs), ("appraisal", Appraisal)):
        if stated := getattr(settings, key):
            with reading.attempt(), document.blaming(key):
                parts[key] = kind(**stated.model_dump())
    if isinstance(refund := settings.refund, dict):
        try:
            names = _spelled([*refund], as_ids(class_names(instance.classes)))
            parts["refund"] = dict(zip(names, map(typed_number, refund.values()), strict=True))
        except ValueError as error:
            reading.refuse(f"{document.where('refund')}: refund: {error}")
    return parts


def _scheme(
    settings: SchemeSettings,
    parts: dict[str, Any],
    document: Document,
    instance: Instance,
    reading: Reading,
) -> Scheme:
    scheme = Scheme(
        objective=re.sub(r"[\s_]+", "-", settings.objective),
        min_revenue=settings.min_revenue,
        min_gain=settings.min_gain,
        name=settings.name or Path(document.name).stem,
        tolls=_tolls(settings.tolls, document.folder, instance, reading),
        source=dict(reading.files),
        **parts,
    )
    try:
        scheme.pricing(instance)
    except InputError as error:
        if error.key != "tolls" or settings.version > 1:
            raise
        reading.warn(f"{document.name}: {error} Version 1 drops them.")
        return replace(scheme, tolls="none")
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
    document.require_version(VERSION, "scheme")
    return document


def _charge(
    settings: ChargeSettings, name: str, folder: Path, instance: Instance, reading: Reading
) -> Charge:
    known = as_ids(class_names(instance.classes))
    keys = _located(settings, folder, instance, reading)
    keys["name"] = name
    keys["per"] = LENGTH.recognise(settings.per) or settings.per
    if (classes := settings.classes) is not None:
        keys["classes"] = None if _is_all(classes, known) else _spelled(classes, known)
    if factors := settings.factors:
        keys["factors"] = dict(zip(_spelled([*factors], known), factors.values(), strict=True))
    charge = Charge(**keys)
    charge.levels(Scheme([charge]).gated(instance)), charge.multiples(instance)
    return charge


def _located(
    settings: PlaceSettings, folder: Path, instance: Instance, reading: Reading
) -> dict[str, Any]:
    """The keys, with nodes, links and periods as the instance spells them."""
    keys, network = settings.model_dump(), instance.network.original
    keys["periods"] = settings.periods and _spelled(
        settings.periods, as_ids(instance.network.periods or [""])
    )
    for key in (key for key in (*AREAS, "links") if keys[key] is not None):
        try:
            if key == "links":
                keys |= _links(keys, folder, network, reading)
            else:
                keys[key] = _nodes(keys[key], folder, network, reading)
        except InputError as error:
            raise type(error)(str(error), key=key) from None
    return keys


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
    at = match(network.nodes, ids)
    table.refuse(at < 0, f"the network has no node {some(ids[at < 0])}")
    return network.nodes[at]


def _links(
    given: dict[str, Any], folder: Path, network: Network, reading: Reading
) -> dict[str, Any]:
    """The keys of a charge that ``links`` sets. A table may also have bounds and groups."""
    if _is_all(given["links"], network.link_ids):
        return {"links": "all"}
    if (path := _table(given["links"], folder)) is None:
        return {"links": _spelled(given["links"], network.link_ids)}
    table = tollable_in_table(path, network, reading)
    keys = {"links": table.links}
    if "level" not in given:  # A target takes only the links.
        return keys
    if read_link_table(path, TOLLS, network, Reading()).filled("toll", TOLLS["toll"]) is not None:
        reading.warn(
            f"{path.name} only lists the links of a charge, and its tolls are not used. To charge "
            f'them, put tolls = "{path.name}" above [[charges]].'
        )
    for key, default in (("lower", 0.0), ("upper", np.inf)):
        if (getattr(table, key) != default).any():
            if given[key] is not None:
                raise InputError(f"{key} is set both here and in {path.name}")
            keys[key] = getattr(table, key)
    if table.groups is not None:
        if not given["each"]:
            raise InputError(f"{path.name} has groups. Set each = true to give each its own level")
        keys["each"] = table.labels
    return keys
