"""A council's questions of a solution: are its targets met, who loses after the refund, and does
it pay?"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.pricing.accounts import Accounts
from pigou.formulation.pricing.scheme import Scheme

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution

MISSED = "A target is missed"


def _accounts(solution: "Solution") -> Accounts | None:
    """The scheme's. A search counts payments at any free level, but one that ends at 0 has none."""
    if not ((charges := solution.charges) and (accounts := charges.accounts)):
        return None
    instance = solution.instance
    tolls = abs(charges.payment_change(charges.levels)) + abs(instance.on_free_links(charges.fixed))
    paid = tolls + instance.on_arcs(solution.class_trip_charges) > 1e-7
    made = replace(accounts.payments, flows=accounts.payments.flows * paid)
    return replace(accounts, payments=made)


def refunds(solution: "Solution") -> Floats | None:
    """What each class gets back, if the scheme has a refund."""
    if not (accounts := _accounts(solution)) or accounts.refund == "none":
        return None
    return accounts.refunds(solution.outcome, (solution.baseline or solution).outcome)


def targets(solution: "Solution") -> list[dict[str, Any]]:
    """The rows of ``targets.csv``. Only a search gives shadow prices."""
    if not (limits := solution.charges.limits if solution.charges else []):
        return []
    prices = solution.certificate.shadow_prices
    return [
        {
            "target": limit.name,
            "limit": limit.stated,
            "reached": limit.reached(solution.outcome),
            "unit": limit.unit or "money",
            "met": limit.is_met(solution.outcome) or solution.status == "optimal",
            "shadow_price": None if prices is None else float(prices[n]) * limit.per_unit,
        }
        for n, limit in enumerate(limits)
    ]


def misses_a_target(solution: "Solution") -> bool:
    """Whether it does, as fixed levels may."""
    return not all(row["met"] for row in targets(solution))


def summary(solution: "Solution") -> dict[str, Any]:
    """The entries for as much of this as the scheme asks."""
    scheme, gain, found = solution.scheme, solution.welfare_gain, dict[str, Any]()
    accounts = _accounts(solution)
    if not (isinstance(scheme, Scheme) and accounts and gain is not None and np.isfinite(gain)):
        return found
    if rows := targets(solution):
        found["targets"] = rows
    if (given := refunds(solution)) is not None:
        found |= {"refund": scheme.refund, "refunded": float(given.sum())}
    if scheme.is_appraised:
        found |= {"costs": asdict(accounts.costs), "appraisal": asdict(accounts.appraisal)}
        found |= accounts.appraised(solution.outcome, (solution.baseline or solution).outcome)
    return found


def tables(solution: "Solution") -> dict[str, Any]:
    """``targets.csv``, if the scheme has any limit."""
    import pandas as pd

    rows = targets(solution)
    return {"targets": pd.DataFrame(rows).astype({"shadow_price": float})} if rows else {}


def warnings(solution: "Solution") -> Iterator[str]:
    """On limits that given levels miss, and on speeds that no real road would keep."""
    network = solution.instance.network
    for limit, row in zip(
        solution.charges.limits if solution.charges else [], targets(solution), strict=True
    ):
        if not row["met"]:
            yield f"{MISSED}: {limit.missed(solution.outcome, 'these levels give')}."
        elif limit.links is not None and limit.key != "max_flow":
            load = np.nan_to_num(solution.volume_over_capacity * network.congestible)[limit.links]
            if load.max() > 1.005:
                fullest = network.describe(limit.links[load.argmax()])
                yield (
                    f"The {limit.name} is met only with {fullest} at {load.max():.2f} times its "
                    "capacity. The delay function allows that, but a real road would queue. Add a "
                    "max_flow at its capacity."
                )
