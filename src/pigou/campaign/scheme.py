"""What a campaign may charge, kept as numbers, so that it needs neither a file nor its reader."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import Floats, Ints
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import OBJECTIVES


@dataclass(frozen=True, eq=False)
class StoredScheme:
    """The arrays of ``Charges``, on the links alone, with the basis as rows, columns and values."""

    arrays: Mapping[str, Any]
    is_fixed = among_optimal = settles_today = False

    @classmethod
    def of(cls, charges: Charges) -> Self:
        """Of anything that may be charged."""
        basis, least = sparse.coo_array(charges.basis), charges.min_revenue
        fixed = charges.instance.on_links(charges.fixed)
        return cls(
            {"row": _moved(basis.row, charges.fixed, fixed), "column": basis.col}
            | {"value": basis.data, "fixed": np.array(fixed)}
            | {name: np.array(getattr(charges, name)) for name in ("lower", "upper")}
            | {"names": np.array(charges.names), "objective": np.array(charges.objective.name)}
            | ({} if least is None else {"min_revenue": np.array(least)})
        )

    def gates(self, instance: Instance) -> tuple[()]:
        """A campaign charges no trip."""
        return ()

    def pricing(self, instance: Instance) -> Charges:
        """The charges again, on an instance with the same links and classes."""
        own, fixed = self.arrays, instance.on_arcs(self.arrays["fixed"])
        rows, shape = _moved(own["row"], own["fixed"], fixed), (fixed.size, len(own["names"]))
        return Charges(
            instance,
            fixed,
            sparse.csr_array((own["value"], (rows, own["column"])), shape),
            own["lower"],
            own["upper"],
            own["names"].tolist(),
            OBJECTIVES[str(own["objective"])],
            float(own["min_revenue"]) if "min_revenue" in own else None,
        )


def _moved(rows: Ints, old: Floats, new: Floats) -> Ints:
    """Positions in one flattened table as those in a wider or narrower one."""
    return np.ravel_multi_index(np.unravel_index(rows, old.shape), new.shape)
