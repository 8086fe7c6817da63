"""What a campaign may charge, kept as numbers, so that it needs neither a file nor its reader."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import OBJECTIVES


@dataclass(frozen=True, eq=False)
class StoredScheme:
    """The arrays of ``Charges``, with the basis as its entries' rows, columns and values."""

    arrays: Mapping[str, Any]
    is_fixed = among_optimal = settles_today = False

    @classmethod
    def of(cls, charges: Charges) -> Self:
        """Of anything that may be charged."""
        basis, least = sparse.coo_array(charges.basis), charges.min_revenue
        return cls(
            {"row": basis.row, "column": basis.col, "value": basis.data}
            | {name: np.array(getattr(charges, name)) for name in ("fixed", "lower", "upper")}
            | {"names": np.array(charges.names), "objective": np.array(charges.objective.name)}
            | ({} if least is None else {"min_revenue": np.array(least)})
        )

    def gates(self, instance: Instance) -> tuple[()]:
        """A campaign charges no trip."""
        return ()

    def pricing(self, instance: Instance) -> Charges:
        """The charges again, on an instance with the same links and classes."""
        own = self.arrays
        shape = own["fixed"].size, len(own["names"])
        return Charges(
            instance,
            own["fixed"],
            sparse.csr_array((own["value"], (own["row"], own["column"])), shape),
            own["lower"],
            own["upper"],
            own["names"].tolist(),
            OBJECTIVES[str(own["objective"])],
            float(own["min_revenue"]) if "min_revenue" in own else None,
        )
