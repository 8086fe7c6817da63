"""A fitted instance as files that stand alone: ``instance.toml``, its trips, and its network."""

import json
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError
from pigou.formulation.instance import Instance
from pigou.instances.file.settings import DemandSettings, named_files
from pigou.instances.file.template import instance_text
from pigou.instances.readers.trips import trips_in_file
from pigou.instances.tables.reading import Reading
from pigou.outputs.provenance import file_hash
from pigou.solvers.calibration.estimates import figures, rates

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


def _fitted_trips(
    settings: dict[str, Any], prior: Instance, fitted: Instance, taken: set[str]
) -> Iterator[tuple[str, Any]]:
    """Each trip table as a plain list, to which the settings then point."""
    import pandas as pd

    if prior.tables == fitted.tables:
        return
    demand = DemandSettings.model_validate(settings["demand"])
    own = {c.group or c.name: c.trips for c in fitted.classes}
    holders = [(settings["demand"], fitted.trips, "trips.csv")]
    holders += [(c, own[c["name"]], f"trips-{c['name']}.csv") for c in settings["classes"]]
    for section, table, name in holders:
        if table is not None:
            # An instance keeps the rows that have trips, in order, but under the names of nodes.
            listed = trips_in_file(
                section["trips"], demand, Reading(allowed=settings.get("allow", ()))
            )
            kept = listed.volume > 0
            section["trips"] = name if name in RESULTS else _unused(name, taken)
            ends = {"origin": listed.origin[kept], "destination": listed.destination[kept]}
            # Several rows of the prior, as for two hours, may be for one pair.
            rows = pd.DataFrame(ends | {"trips": table.volume})
            yield section["trips"], rows.groupby([*ends], as_index=False, sort=False).sum()
    for key in _TABLE_KEYS:
        settings["demand"].pop(key, None)


def _unused(name: str, taken: set[str]) -> str:
    """A plain name that no other file of the result has, in any case."""
    name = re.sub(r"^\W+", "", re.sub(r"[^\w.-]+", "-", name)) or "input"
    tries = (f"network{f'-{n}' * (n > 1)}-{name}" if n else name for n in count())
    found = next(own for own in tries if own.casefold() not in taken)
    taken.add(found.casefold())
    return found
