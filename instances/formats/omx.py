"""Open Matrix files: HDF5 with matrices under ``data`` and zone ids under ``lookup``."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from pigou.formulation.arrays import Floats, Ids, Mask, as_ids
from pigou.formulation.errors import InputError, some, suggest
from pigou.instances.tables.reading import MAX_MATRIX_CELLS, Reading, within_limit
from pigou.instances.tables.spelling import MISSING, loose

_AXES = {"0": 0, "0.0": 0, "row": 0, "1": 1, "1.0": 1, "col": 1, "column": 1}


def matrix_names(data: bytes, name: str) -> list[str]:
    """The matrices in a file."""
    with _opened(data, name) as file:
        return list(_datasets(file, "data"))


def read_matrix(
    data: bytes, name: str, matrix: str | None, lookups: Sequence[str], reading: Reading
) -> tuple[Floats, Ids, Ids, str]:
    """A matrix, the zones of its rows and of its columns, and its name for messages.

    ``lookups`` has those that the user chose: none, one, or that of the rows and of the columns.
    """
    with _opened(data, name) as file:
        matrices = _datasets(file, "data")
        if not matrices:
            raise InputError(f"{name} has no matrix under /data, where OMX keeps them")
        matrix = _chosen(matrices, matrix, name, "matrix", f'"{name}#{next(iter(matrices))}"')
        reading.track(name, {own: own for own in matrices}).pop(matrix, None)
        label, shape = f"{name}#{matrix}", matrices[matrix].shape
        if len(shape) != 2:
            raise InputError(f"{label} is not a matrix: its shape is {shape}")
        within_limit(label, max(shape[0] * shape[1], *shape), MAX_MATRIX_CELLS, "cells")
        stored = matrices[matrix][:]
        values = np.array(stored, dtype=float)
        if (missing := matrices[matrix].attrs.get("NA", file.attrs.get("NA"))) is not None:
            values[_is_missing(stored, _scalar(missing))] = 0
            reading.note(f"{label}: cells that hold its NA value count as 0.")
        known = _datasets(file, "lookup")
        wanted = [_chosen(known, own, name, "lookup", "") for own in lookups]
        chosen = [_lookup(known, wanted, shape, axis, name) for axis in (0, 1)]
        if shape[0] == shape[1] and None in chosen:
            chosen = [chosen[0] or chosen[1]] * 2
        for unfit in {*wanted} - {*chosen} if wanted or any(chosen) else known:
            sizes = " or ".join(dict.fromkeys(map(str, shape)))
            raise InputError(f"{name}: the lookup {unfit} does not have {sizes} zones")
        origins, destinations = (
            np.arange(1, size + 1) if own is None else _zones(known[own], own, name)
            for own, size in zip(chosen, shape, strict=True)
        )
    for side, own, size in zip(("origins", "destinations"), chosen, shape, strict=True):
        if own is None:
            side = "zones" if shape[0] == shape[1] else side
            reading.warn(f"{name} has no lookup, so its {side} are taken to be 1 to {size}.")
    if used := " and ".join(dict.fromkeys(filter(None, chosen))):
        reading.note(
            f"{label} is read with a row for each origin, and zones from the lookup {used}."
        )
    return values, origins, destinations, label


def _scalar(attribute: Any) -> Any:
    """An attribute's one value. R writes it as an array, and some programs as text."""
    value = np.asarray(attribute).item()
    return value.decode() if isinstance(value, bytes) else value


def _is_missing(stored: Any, missing: Any) -> Mask:
    """Which cells hold the NA value, as it became when it was stored in the matrix's own type."""
    if isinstance(missing, str):
        missing = np.nan if missing.strip().casefold() in MISSING else float(missing)
    with np.errstate(all="ignore"):
        if stored.dtype.kind != "f":
            is_whole = float(missing).is_integer() and stored.dtype.kind == "u" and missing < 0
            return stored == (np.array(int(missing)).astype(stored.dtype) if is_whole else missing)
        if np.isnan(missing):
            return np.isnan(stored)
        # Either of the two may have been rounded to single precision.
        is_single = float(np.float32(missing)) == missing and not float(missing).is_integer()
        kind = np.float32 if is_single or abs(missing) > 1e15 else stored.dtype
        return stored.astype(kind) == np.array(missing).astype(kind)


def _lookup(
    known: dict[str, Any], wanted: list[str], shape: tuple[int, ...], axis: int, name: str
) -> str | None:
    """The lookup with the zones of the rows (axis 0) or the columns (1), if there is one."""

    def fits(title: str) -> bool:
        stated = known[title].attrs.get("DIM")
        own = axis if stated is None else _AXES.get(str(_scalar(stated)).casefold().rstrip("s"))
        if own is None:
            raise InputError(f"{name}: the DIM of the lookup {title} is neither 0 nor 1")
        return known[title].shape == (shape[axis],) and own == axis

    if len(wanted) == 2:
        return wanted[axis] if known[wanted[axis]].shape == (shape[axis],) else None
    fitting = {title: known[title][:].tolist() for title in known if fits(title)}
    if wanted and wanted[0] in fitting:
        return wanted[0]
    # One that repeats itself has districts or the like, and two that agree leave no choice.
    distinct = {tuple(ids): title for title, ids in fitting.items() if len(set(ids)) == len(ids)}
    if not (titles := list(distinct.values()) or list(fitting)):
        return None
    example = f'demand.lookup = "{titles[0]}", or a list of two for the rows and the columns'
    return _chosen(dict.fromkeys(titles), None, name, "lookup", example)


def _zones(lookup: Any, title: str, name: str) -> Ids:
    zones = as_ids([z.decode().strip() if isinstance(z, bytes) else z for z in lookup[:].tolist()])
    distinct, uses = np.unique(zones, return_counts=True)
    if (uses > 1).any():
        raise InputError(f"{name}: the lookup {title} repeats {some(distinct[uses > 1])}")
    return zones


@contextmanager
def _opened(data: bytes, name: str) -> Iterator[Any]:
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{name} is not a readable OMX file: {error}") from None


def _datasets(file: Any, group: str) -> dict[str, Any]:
    """The arrays of a group that lie in the file itself, which is all that its hash covers."""

    def own(parent: Any, name: str) -> Any:
        return parent[name] if isinstance(parent.get(name, getlink=True), h5py.HardLink) else None

    parent = own(file, group)
    items = {name: own(parent, name) for name in parent} if isinstance(parent, h5py.Group) else {}
    return {
        name: item
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
    }


def _chosen(known: dict[str, Any], wanted: str | None, name: str, what: str, example: str) -> str:
    if wanted is None:
        if len(known) > 1:
            raise InputError(
                f"{name} has more than one {what}: {some(known, 20)}. Name one, as in {example}."
            )
        return next(iter(known))
    found = [wanted] if wanted in known else [own for own in known if loose(own) == loose(wanted)]
    if len(found) != 1:
        hint = suggest(wanted, known) if known else "It has none."
        raise InputError(f"{name} has no {what} {wanted!r}. {hint}")
    return found[0]
