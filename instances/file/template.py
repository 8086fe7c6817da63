"""The commented instance file that ``pigou init`` writes."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pigou.formulation.errors import InputError
from pigou.formulation.routes.rules import Generated
from pigou.formulation.travellers.choice import Logit
from pigou.formulation.travellers.demand import Exponential
from pigou.instances.collection import published
from pigou.instances.file.document import Document, copied
from pigou.instances.file.folder import folder_settings
from pigou.instances.file.load import read_instance
from pigou.instances.file.settings import LISTS, VERSION, ClassSettings, Settings, named_files
from pigou.instances.file.toml_text import quoted
from pigou.instances.tables.reading import Reading

# Each key's comment, and the example that it shows, commented out, when it is not set.
_KEYS: dict[str, dict[str, tuple[str, Any]]] = {
    "network": {
        "links": ("", None),
        "nodes": ("coordinates, for maps", "nodes.csv"),
        "time_unit": ("of the file's times: second, minute or hour. Check this", None),
        "length_unit": ("foot, metre, kilometre or mile. Check this", None),
        "speed_unit": ("mph, km/h, m/s or ft/s. Check this", None),
        "capacity_per": ("link, or lane to multiply it by the lanes", None),
        "capacity_factor": ("on every capacity, such as the hours that the trips cover", None),
        "delay": ("bpr, conical or akcelik", "bpr"),
        "opposing": ("the share of the opposite direction's flow that a link also feels", 0.3),
        "interactions": ("a table of link, other and weight, for other flows that it feels", None),
        "turns": ("a table of from_link, to_link and minutes, which may be banned", None),
        "background": ("a table of link and flow, for cars that never move", None),
        "priority": ("the column that is 1 where a link has priority, and 0 if it gives way", None),
        "give_way_capacity": ("of the links that give way, in place of their own", None),
        "centroids": ("no route may pass through a node that has trips", "zones"),
        "columns": ("for columns that go by other names", {"capacity": "CAP_AM"}),
    },
    "demand": {
        "trips": ("only a campaign can do without", "trips.csv"),
        "scale": ("a factor on the table, to match the period of the capacities", 1.0),
        "pivot": ("the table is today's traffic, which the model reproduces", True),
        "curve": ("exponential, linear, logit or fixed", "exponential"),
        "beta": ("how fast trips fall. A bare number is per unit of money", Exponential.beta),
    },
    "choice": {
        "model": ("logit, path-size, pcl, probit, or deterministic", "logit"),
        "theta": ("how keenly travellers pick the cheaper route", Logit.theta),
    },
    "routes": {
        "kind": (
            "all, if routes are few. Also efficient, shortest or file",
            "generated",
        ),
        "gap": (
            "routes are added until those left out would save less than this share",
            Generated.gap,
        ),
    },
    "periods": {"name": ("", None), "hours": ("a factor on the capacities", None)},
    "classes": {
        "name": ("", None),
        "share": ("of the trip table", None),
        "value_of_time": ('money per minute, or text such as "15/hour"', None),
        "cost_per_length": ("money per unit of the links' length", None),
    },
}
_TABLES = (*_KEYS, "uncertainty")
_OPENING = """\
# A pigou instance. Paths are relative to this file.
# The classes are those of Zhao and Kockelman (2006): put in your own. Under [demand], [choice]
# and [routes], the keys that are commented out show the defaults.
"""


def draft_instance(
    folder: Path, target: Path, overrides: Mapping[str, Any], reading: Reading
) -> str:
    """The text of an instance file for a folder. The reading gets the problems that it has."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    values = folder_settings(folder, overrides, reading)
    document = Document(str(folder), folder, values)
    for dotted, value in overrides.items():
        document.override(dotted, value)
    document.require_version(VERSION, "instance")
    if (settings := document.checked(Settings, reading)) is None or reading.problems:
        raise InputError("\n".join(map(str, reading.problems)))
    for table, own in zip(values["classes"], settings.classes, strict=True):
        if isinstance(own.banned, list):  # Text such as 3,7 is no file's name.
            table["banned"] = own.banned
    files = [(table, key) for table, key, _, _ in named_files(values)]
    for table, name in files:
        table[name] = folder.resolve() / table[name]
    _add_published(values, reading)
    with reading.attempt():
        if instance := read_instance(values, {}, reading):
            used = instance.source.settings["network"]
            units = [name for name in used if name.endswith("_unit") or used[name] == "lane"]
            values["network"] |= {name: used[name] for name in units}
    for table, name in files:
        table[name] = _relative(table[name], target.resolve().parent)
    return instance_text(values, _OPENING)


def _add_published(values: dict[str, Any], reading: Reading) -> None:
    """Give a network of the public collection the cost of distance in its README."""
    if (known := published(values["network"]["links"])) and known.minutes_per_length:
        for own in values["classes"]:
            per_minute = ClassSettings.model_validate(copied(own)).value_of_time
            own.setdefault("cost_per_length", round(known.minutes_per_length * per_minute, 12))
        reading.note(
            f"The README of {known.name} counts {known.minutes_per_length:g} minutes for each "
            "mile, so each class's cost_per_length is that times its value of time."
        )


def _relative(path: Path, start: Path) -> str:
    """A path from ``start``, or the whole path if the two share no folder."""
    try:
        shared = Path(os.path.commonpath([path, start]))
    except ValueError:
        return path.as_posix()
    return (path if shared == shared.parent else Path(os.path.relpath(path, start))).as_posix()


def instance_text(values: Mapping[str, Any], opening: str) -> str:
    """An instance file with these settings, under some opening comments."""
    return "\n".join([opening, *_lines({"version": VERSION, **values})])


def _lines(values: Mapping[str, Any]) -> Iterator[str]:
    yield from (f"{name} = {_toml(value)}" for name, value in values.items() if name not in _TABLES)
    for title, keys in _KEYS.items():
        for table in values.get(title, ()) if title in LISTS else [values.get(title, {})]:
            yield f"\n[[{title}]]" if title in LISTS else f"\n[{title}]"
            for name in keys | table:
                comment, example = keys.get(name, ("", None))
                if name in table or example is not None:
                    line = (
                        f"{'' if name in table else '# '}{name} = {_toml(table.get(name, example))}"
                    )
                    yield f"{line:<26}  # {comment}" if comment else line
    if ranges := values.get("uncertainty"):
        yield "\n[uncertainty]  # the 10th and 90th percentile of each input, for pigou risk"
        yield from (f"{quoted(key)} = {_toml(ends)}" for key, ends in ranges.items())
    yield ""


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        names = (name if name.isascii() and name.isidentifier() else quoted(name) for name in value)
        pairs = zip(names, map(_toml, value.values()), strict=True)
        return "{ " + ", ".join(map(" = ".join, pairs)) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return str(value).lower() if isinstance(value, int | float) else quoted(str(value))
