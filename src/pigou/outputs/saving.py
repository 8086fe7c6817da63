"""Which files a result becomes."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pigou.formulation.errors import InputError
from pigou.outputs import provenance
from pigou.outputs.extra_tables import Extras
from pigou.outputs.folder import FORMAT, publish
from pigou.outputs.geojson import links_as_geojson
from pigou.outputs.stored import column_kinds
from pigou.report import Result, figure_formats
from pigou.report.html import render
from pigou.report.maps import has_coordinates
from pigou.report.topics import describe


def save(
    result: Result,
    folder: str | PathLike[str],
    *,
    figures: str | Iterable[str] = (),
    inputs: Iterable[str | PathLike[str]] = (),
    tables: str | Iterable[str] = (),
    select_link: Any = (),
    workbook: bool = False,
) -> None:
    """Write a result's summary, tables and report, in place of any earlier result there.

    Args:
        result: What ``solve``, ``run``, ``verify`` or ``compare`` returned, or a campaign's status.
        figures: The formats to draw its figures in: any of ``png``, ``svg`` and ``pdf``.
        inputs: Files that it depends on beside the instance's, such as a table of tolls. Their
            hashes are recorded, and they are never written over.
        tables: More tables to write: ``routes``, ``skims`` or ``turns``.
        select_link: The ids of links whose users to list and to map.
        workbook: Also write the summary and all tables as one Excel workbook.

    Raises:
        InputError: It would replace an input, or a file that pigou did not write.
    """
    if not hasattr(result, "instance"):
        hint = "Use its own save()." if hasattr(result, "save") else "It takes one result."
        raise InputError(f"pigou.save cannot write a {type(result).__name__}. {hint}")
    paths = [inputs] if isinstance(inputs, str | PathLike) else inputs
    more = Extras.asked(result.instance.network, tables, select_link, workbook)
    write(result, Path(folder), figure_formats(figures), provenance.hashed(paths), {}, more)


def write(
    result: Result,
    folder: Path,
    formats: tuple[str, ...],
    inputs: Mapping[str, str],
    extra: Mapping[str, Any],
    more: Extras | None = None,
) -> dict[str, Any]:
    """Save a result with these inputs' hashes, more entries and more tables. Return its summary."""
    more = more or Extras()
    instance, tables = result.instance, more.tables(result)
    selected = {"selected_links": more.selected} if more.selected else {}
    summary = _document(result, tables, inputs, {**extra, **selected})
    files = {f"{name}.csv": frame for name, frame in tables.items()} | more.files(summary, tables)
    if "links" in tables and has_coordinates(instance.network):
        files["links.geojson"] = links_as_geojson(instance.network, tables["links"])
    files["report.html"] = render(describe(result, summary, tables))
    if formats or "toll_gap" in tables.get("trials", ()):
        from pigou.report.figures import figure_files

        files |= figure_files(instance, summary, tables, formats)
    if own_files := getattr(result, "own_files", None):
        files |= own_files(formats)
    return publish(folder, files, summary, [*instance.source.files, *inputs])


def document(result: Result) -> dict[str, Any]:
    """What ``summary.json`` holds, but for its list of files."""
    return _document(result, result.tables(), {}, {})


def _document(
    result: Result, tables: Mapping[str, Any], inputs: Mapping[str, str], extra: Mapping[str, Any]
) -> dict[str, Any]:
    instance = result.instance
    summary = {"verdict": result.verdict, **result.summary(), **extra}
    doubts, assumed = provenance.from_reading(instance)
    summary["warnings"] = list(dict.fromkeys([*result.warnings, *doubts]))
    summary |= {"assumptions": assumed, "instance": provenance.resolved(instance)}
    return stamped(summary, tables, {**provenance.instance_files(instance), **inputs})


def stamped(
    summary: Mapping[str, Any], tables: Mapping[str, Any], inputs: Mapping[str, str]
) -> dict[str, Any]:
    """A summary in the types of JSON, with its format, inputs, versions and tables' columns."""
    columns = {name: column_kinds(frame) for name, frame in tables.items()}
    stamp = {"inputs": inputs, "versions": provenance.versions(), "columns": columns}
    return plain({"format": FORMAT, **summary, **stamp})


def plain(value: Any) -> Any:
    """A value in the types of strict JSON, where a number that is not finite is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
