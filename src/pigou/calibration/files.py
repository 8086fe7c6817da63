"""A fitted instance as files that stand alone: ``instance.toml``, its trips, and its network."""

import json
import re
from collections.abc import Iterator
from itertools import count, product
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError
from pigou.formulation.instance import Instance
from pigou.formulation.travellers.day import day_table
from pigou.instances.file.document import Document
from pigou.instances.file.periods import build_periods, table_of
from pigou.instances.file.settings import Settings, named_files
from pigou.instances.file.template import instance_text
from pigou.instances.readers.trips import trips_in_file
from pigou.instances.tables.reading import Reading
from pigou.outputs.provenance import file_hash
from pigou.solvers.calibration.estimates import SCALE, figures, rates

NO_FILES = (
    "The prior was built or changed in Python, so saving writes no instance.toml. The fitted "
    "instance is the result's attribute instance."
)
RESULTS = (
    *("instance.toml", "trips.csv", "links.csv", "links.geojson"),
    *("fit.csv", "estimates.csv", "cells.csv"),
)
_OPENING = (
    "# A pigou instance, as pigou calibrate fitted it to counts. report.html says how well.\n"
)
_TABLE_KEYS = ("columns", "lookup", "transpose", "scale")


def instance_files(prior: Instance, fitted: Instance) -> dict[str, Any]:
    """The files by name. Trips keep the prior's zones, and all else is a copy of its files."""
    for file, sha256 in prior.source.files.items():
        if file_hash(Path(file)) != sha256:
            raise InputError(f"{file} has changed since it was read, so it cannot be copied")
    settings = json.loads(json.dumps(prior.source.settings))
    taken = {*RESULTS, "summary.json", "report.html"}
    _set_parameters(settings, prior, fitted)
    read = {path.resolve() for _, _, path, _ in named_files(settings)}
    files = dict(_fitted_trips(settings, prior, fitted, taken))
    if ranges := dict(fitted.source.settings.get("uncertainty", {})):
        scale = prior.source.settings["demand"]["scale"] / settings["demand"].get("scale", 1.0)
        ranges |= {key: [own / scale for own in ranges[key]] for key in ranges.keys() & {SCALE}}
        settings["uncertainty"] = ranges
    named = [own for own in named_files(settings) if own[0][own[1]] not in files]
    # A file that no key names, such as the config.csv of GMNS, is found beside another.
    beside = [p for p in map(Path, prior.source.files) if p not in read and p.suffix != ".toml"]
    copies = dict.fromkeys([*beside, *(path.resolve() for _, _, path, _ in named)])
    names = {path: _unused(path.name, taken) for path in copies}
    for section, key, path, part in named:
        section[key] = names[path.resolve()] + part
    files |= {name: path.read_bytes() for path, name in names.items()}
    return files | {"instance.toml": instance_text(settings, _OPENING)}


def _set_parameters(settings: dict[str, Any], prior: Instance, fitted: Instance) -> None:
    before, after = (dict([*figures(own), *rates(own)]) for own in (prior, fitted))
    sections = {title: settings[title] for title in ("demand", "choice")}
    sections |= {f"classes.{own['name']}": own for own in settings["classes"]}
    for title, section in sections.items():
        for name in ("theta", "beta", "value_of_time"):
            if after.get(key := f"{title}.{name}") != before.get(key):
                section[name] = after[key]
        for name in ("period", "mode", "destination"):
            if after.get(key := f"{title}.shift.{name}") != before.get(key):
                section.setdefault("shift", {})[name] = after[key]


def _fitted_trips(
    settings: dict[str, Any], prior: Instance, fitted: Instance, taken: set[str]
) -> Iterator[tuple[str, Any]]:
    """Each trip table as a plain list for the whole day, to which the settings then point."""
    import pandas as pd

    if prior.tables == fitted.tables:
        return
    read = Settings.model_validate(settings)
    reading = Reading(allowed=read.allow or (), periods=prior.network.periods)
    # An instance keeps the rows that have trips, in order, but under the names of nodes.
    tables = {path: trips_in_file(path, read.demand, reading) for path in read.trip_files}
    tables = {path: own.rows(own.volume > 0) for path, own in tables.items()}
    periods = build_periods(read, None, tables, Document("", Path(), settings), reading)
    own = {c.family: c for c in fitted.classes}
    holders: list[tuple[Any, Any, str]] = [(settings["demand"], fitted, "")]
    holders += [(c, own[c["name"]], f"-{c['name']}") for c in settings["classes"]]
    for (section, holder, whose), key in product(holders, ("trips", "transit")):
        given = table_of(section.get(key), tables, read)
        listed = day_table(given, periods, key, None if whose else key)
        if listed is not None and (table := getattr(holder, key)) is not None:
            name = f"{key}{whose}.csv"
            section[key] = name if name in RESULTS else _unused(name, taken)
            ends = {"origin": listed.origin, "destination": listed.destination}
            ends |= {} if listed.period is None else {"period": listed.period}
            # Several rows of the prior, as for two hours, may be for one pair.
            rows = pd.DataFrame(ends | {"trips": table.volume})
            yield section[key], rows.groupby([*ends], as_index=False, sort=False).sum()
    for section in (settings["demand"], *settings.get("periods", ())):
        for key in _TABLE_KEYS if section is settings["demand"] else ("trips", "transit", "scale"):
            section.pop(key, None)


def _unused(name: str, taken: set[str]) -> str:
    """A plain name that no other file of the result has, in any case."""
    name = re.sub(r"^\W+", "", re.sub(r"[^\w.-]+", "-", name)) or "input"
    tries = (f"network{f'-{n}' * (n > 1)}-{name}" if n else name for n in count())
    found = next(own for own in tries if own.casefold() not in taken)
    taken.add(found.casefold())
    return found
