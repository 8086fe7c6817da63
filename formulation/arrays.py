"""Array types, and the few array helpers that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Ids: TypeAlias = NDArray[Any]
"""Names of nodes or links: all whole numbers, or else all text."""

MAX_AMOUNT = 1e15
"""More money, trips or vehicles than any input can mean."""
CLOSED = 1e30
"""What a link costs a class that may not use it. Unlike infinity, times no flow it is 0."""


def frozen(values: ArrayLike, dtype: Any = float) -> NDArray[Any]:
    """A read-only copy."""
    array = np.array(values, dtype=dtype)
    array.setflags(write=False)
    return array


def widened(table: ArrayLike, size: int) -> NDArray[Any]:
    """A table with zeros after its last column, up to so many columns."""
    return np.pad(table, [(0, 0)] * (np.ndim(table) - 1) + [(0, size - np.shape(table)[-1])])


def as_ids(values: Any) -> Ids:
    """Read-only ids. They become whole numbers if that loses nothing, so ``"7"`` is 7."""
    array = np.asarray(values if hasattr(values, "dtype") else np.fromiter(values, dtype=object))
    if array.dtype.kind == "i":
        return frozen(array, np.int64)
    text = np.array([_as_text(value) for value in array.tolist()], dtype=str)
    try:
        numbers = text.astype(np.int64)
    except (ValueError, OverflowError):
        return frozen(text, str)
    return frozen(numbers, np.int64) if (numbers.astype(str) == text).all() else frozen(text, str)


def _as_text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def find(known: Ids, wanted: Any) -> Ints:
    """The position of each wanted id among the known ones, or -1."""
    wanted = as_ids(wanted)
    if known.dtype.kind != wanted.dtype.kind:
        known, wanted = known.astype(str), wanted.astype(str)
    order = np.argsort(known)
    position = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[position] == wanted, position, -1)


def among(ids: Ids, wanted: Any) -> Mask:
    """Which of these ids are wanted."""
    wanted = as_ids(wanted)
    return find(wanted, ids) >= 0 if len(wanted) else np.zeros(len(ids), bool)


def offsets(sizes: ArrayLike) -> Ints:
    """Where consecutive runs of these sizes start, followed by where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def relative_gap(values: ArrayLike, reference: ArrayLike) -> float:
    """‖values − reference‖ / ‖reference‖ in the 2-norm. Against all zeros it is 0 or 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        distance = float(np.linalg.norm(np.subtract(values, reference)))
        size = float(np.linalg.norm(reference))
    return distance / size if size != 0 else float(distance != 0)
