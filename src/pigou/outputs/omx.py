"""Skims as an Open Matrix file, which planning packages read."""

import io
import warnings
from typing import Any

import h5py
import numpy as np

from pigou.formulation.arrays import as_ids, find
from pigou.formulation.errors import PigouWarning
from pigou.instances.tables.reading import MAX_MATRIX_CELLS

KEYS = ("origin", "destination", "class")


def skims_as_omx(skims: Any) -> bytes | None:
    """A matrix ``<column>_<class>``, or ``<column>_<class>_<period>``, with a row for each origin,
    and the lookup ``zone``.

    A pair that the table lacks has 0 trips, and NaN in the other matrices.
    """
    ends = [skims[name].to_numpy() for name in KEYS[:2]]
    zones = np.unique(as_ids(np.concatenate(ends)))
    shape = len(zones), len(zones)
    if len(zones) ** 2 > MAX_MATRIX_CELLS:
        message = f"{len(zones):,} zones are too many for matrices, so the skims are in CSV only."
        warnings.warn(message, PigouWarning, stacklevel=2)
        return None
    row, column = (find(zones, own) for own in ends)
    whose = skims["class"] + "_" + skims["period"] if "period" in skims else skims["class"]
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array(shape, dtype=np.int32)
        lookup = zones if zones.dtype.kind == "i" else np.char.encode(zones, "utf-8")
        file.create_dataset("lookup/zone", data=lookup)
        for name, at in skims.groupby(whose, sort=False).indices.items():
            for title in skims.columns.drop([*KEYS, "period"], errors="ignore"):
                matrix = np.full(shape, 0.0 if title.endswith("trips") else np.nan)
                matrix[row[at], column[at]] = skims[title].to_numpy()[at]
                # In HDF5 a slash would start a group.
                path = f"data/{title}_{name.replace('%', '%25').replace('/', '%2F')}"
                file.create_dataset(path, data=matrix, compression=1, shuffle=True)
    return content.getvalue()
