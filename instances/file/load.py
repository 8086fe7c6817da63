"""An instance from an instance file, a bundled name, or a folder of network files."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError, suggest
from pigou.formulation.instance import Instance, Source
from pigou.formulation.travellers.shifts import Shifts
from pigou.instances.file.classes import build_classes, build_shifts
from pigou.instances.file.document import Document, copied
from pigou.instances.file.network import read_network_and_trips, with_background
from pigou.instances.file.periods import build_periods
from pigou.instances.file.settings import VERSION, Settings
from pigou.instances.file.today import read_today
from pigou.instances.file.variants import build_behaviour, state_defaults
from pigou.instances.file.versions import fill_in_paper, from_version_1
from pigou.instances.file.warnings import warn_of_unlikely_input
from pigou.instances.tables.reading import Reading, is_there

BUNDLED = Path(__file__).parents[1] / "bundled"

InstanceSource = str | Path | Mapping[str, Any]


def bundled_names() -> list[str]:
    """The instances that come with pigou."""
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def load_instance(
    source: InstanceSource = "town",
    overrides: Mapping[str, Any] | None = None,
    *,
    paper: bool = False,
) -> Instance:
    """Read an instance file, a bundled instance, or a folder of network files.

    ``source`` may also be the contents of an instance file as a dictionary. ``overrides`` sets
    keys such as ``"choice.theta"`` and ``"classes.low.value_of_time"``. All problems that are
    found are raised as one ``InputError``. ``Instance.source`` says what was read and assumed.
    With ``paper``, keys that are not stated have the values of Zhao and Kockelman (2006).
    """
    with Reading().whole(log_notes=False) as reading:
        instance = read_instance(source, overrides or {}, reading, paper)
    assert instance is not None
    return instance


def read_instance(
    source: InstanceSource, overrides: Mapping[str, Any], reading: Reading, paper: bool = False
) -> Instance | None:
    """The instance, or None if there are problems, which the reading then holds."""
    document, name = _document(source, overrides, reading)
    for dotted, value in overrides.items():
        with reading.attempt():
            document.override(dotted, value)
    if document.values.get("version") in (1, "1"):
        from_version_1(document.values, reading)
    elif paper:
        fill_in_paper(document.values)
    document.require_version(VERSION, "instance")
    if (settings := document.checked(Settings, reading)) is None:
        return None
    reading.allowed = settings.allow or ()
    reading.periods = [own.name for own in settings.periods or ()]
    links, tables = read_network_and_trips(settings, document, reading)
    links = links and with_background(links, settings, reading)
    network = links.network if links else None
    classes = build_classes(settings, links, tables, document, reading)
    behaviour = build_behaviour(settings, network, document, reading)
    periods = build_periods(settings, links, tables, document, reading)
    today = read_today(settings, links, classes, periods, document, reading) if links else None
    with reading.attempt():
        behaviour["shift"] = build_shifts(settings.demand.shift, document, "demand")
    if network is None or reading.problems:
        return None
    settings.name = settings.name or name
    trips, pivot = tables.get(settings.demand.trips or ""), settings.demand.pivot
    try:
        named: dict[str, Any] = {"name": settings.name, "currency": settings.currency}
        named["allow_no_route"] = reading.allows("no-route")
        named |= {"periods": periods, "transit": tables.get(settings.demand.transit or "")}
        instance = Instance(network, classes, trips, **behaviour, **named, pivot=pivot, today=today)
    except InputError as error:
        at = (
            ("demand", "shift", error.key) if error.key in asdict(Shifts()) else ("demand", "pivot")
        )
        raise InputError(
            f"{document.where(*at) if error.key else document.name}: {error}"
        ) from None
    state_defaults(instance, settings, document.values, reading)
    warn_of_unlikely_input(instance, settings, reading)
    resolved = settings.model_dump(mode="json", exclude_none=True, fallback=repr)
    told = tuple(reading.all_notes()), tuple(reading.warnings)
    built = {own.name: getattr(instance, own.name) for own in fields(instance)}
    return replace(instance, source=Source(resolved, dict(reading.files), *told, built))


def _document(
    source: InstanceSource, overrides: Mapping[str, Any], reading: Reading
) -> tuple[Document, str]:
    """The settings that a source stands for, and a name for the instance."""
    if isinstance(source, Mapping):
        return Document("the settings", Path.cwd(), copied(source)), "instance"
    path, names = Path(source), bundled_names()
    # A bare bundled name wins over a folder of that name, which may well hold its results.
    if isinstance(source, str) and source.casefold() in names:
        if is_there(path):
            reading.note(f"{source} is the bundled instance. Write ./{source} for the one here.")
        path = BUNDLED / f"{source.casefold()}.toml"
    elif not is_there(path) and not path.suffix:
        here = [file.name for file in Path.cwd().glob("*.toml")]
        raise InputError(
            f"{source} is not a file, a folder or a bundled instance. "
            f"{suggest(str(source), names + here)}"
        )
    if is_there(path) and path.is_dir():
        from pigou.instances.file.folder import folder_document

        return folder_document(path, overrides, reading), path.resolve().name
    return Document.read(path, reading), path.stem
