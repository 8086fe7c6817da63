"""What a solution says of its scheme: the levels, and what other levels would give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.pricing.charge import Charge
from pigou.formulation.pricing.scheme import Scheme

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution

MOST_COUNTED = 20
"""The most groups of links in a charge whose payers are counted. Each takes a loading."""


@dataclass(frozen=True, eq=False)
class Scan:
    """The equilibria on a grid over one or two free levels.

    Attributes:
        levels: A row for each point, and a column for each of ``names``.
        welfare, revenue: NaN where no equilibrium was found.
        near: Which points lie in the range that is plotted.
        best: The point of the answer itself.
    """

    names: tuple[str, ...]
    levels: Floats
    welfare: Floats
    revenue: Floats
    near: Mask
    best: int


def summary(solution: "Solution") -> dict[str, Any]:
    """The level of each charge, and what the levels were chosen for."""
    charges, scheme = solution.charges, solution.scheme
    levels: dict[str, Any] = {"charges": charges.named_levels() if charges else {}}
    if not isinstance(scheme, Scheme):
        return levels
    objective = None if scheme.is_fixed else scheme.objective
    return levels | {
        "charges_per": units(solution),
        "scheme": scheme.name,
        "objective": objective,
        "min_revenue": scheme.min_revenue,
        "fixed_tolls": scheme.has_fixed_tolls,
        "scanned": len(solution.scan.near) if solution.scan else None,
    }


def units(solution: "Solution") -> dict[str, str]:
    """What each level is for, by its name: a passage, a trip, or a unit of length."""
    scheme, instance = solution.scheme, solution.instance
    names = solution.charges.names if solution.charges else []
    if not (names and isinstance(scheme, Scheme)):
        return dict.fromkeys(names, "passage")
    return dict(
        zip(names, (own.unit(instance.network) for own in scheme.owners(instance)), strict=True)
    )


def per_unit(unit: str) -> str:
    """The words after a level or its name, such as `` per mile``. A passage needs none."""
    return "" if unit == "passage" else f" per {'unit of length' if unit == 'length' else unit}"


def _listed(names: Sequence[Any] | None) -> str:
    return "all" if names is None else ", ".join(map(str, names))


def _terms(owners: Sequence[Charge]) -> dict[str, list[Any]]:
    """A column for each of these keys that any charge has."""
    factors = [", ".join(f"{c} {x:g}" for c, x in (own.factors or {}).items()) for own in owners]
    shared = [own.trips_per_payment if own.trips_per_payment > 1 else None for own in owners]
    columns: dict[str, list[Any]] = {
        "cap": [own.cap for own in owners],
        "trips_per_payment": shared,
        "factors": factors,
    }
    return {name: [own or np.nan for own in cells] for name, cells in columns.items() if any(cells)}


def _counted(solution: "Solution", scheme: Scheme, levels: Floats) -> dict[str, Floats]:
    """For each level: its links, what its cap raises, the trips that pay it, and the vehicles that
    enter its area or pass its links, now and in the baseline."""
    instance, network, rows = solution.instance, solution.instance.network, []
    flows = np.array([solution.flows, (solution.baseline or solution).flows])
    equilibrium = cache(solution.equilibrium)
    for charge in scheme.charges:
        part, multiples = charge.levels(instance), charge.multiples(instance)
        links, payers = (
            np.diff(part.links.indptr),
            (multiples > 0) @ solution.class_flows @ part.links,
        )
        for n in np.flatnonzero(links > 1):
            on = instance.on_arcs(part.links[:, [n]].toarray().ravel() > 0)
            few = np.count_nonzero(links > 1) <= MOST_COUNTED
            payers[n] = (multiples > 0) @ equilibrium().users(on) if few else np.nan
        crossings = flows @ part.links * (np.nan if charge.everywhere and links[0] > 1 else 1)
        if len(links) == 1 and len(entering := charge.entering(network)):
            crossings = flows[:, entering].sum(axis=1, keepdims=True)
        caps = 0 * links + multiples @ solution.arc_flows @ part.caps
        rows.append([links, caps, payers, *crossings])
    links, caps, payers, now, before = map(np.concatenate, zip(*rows, strict=True))
    counted = {"links": links, "caps": caps, "payers": payers * (levels != 0), "crossings": now}
    return counted | {instance.baseline.key("crossings"): before}


def tables(solution: "Solution") -> dict[str, Any]:
    """``charges.csv`` for a scheme, and ``scan.csv`` where its levels were scanned."""
    import pandas as pd

    found = {}
    if isinstance(solution.scheme, Scheme) and (charges := solution.charges) and charges.names:
        owners = solution.scheme.owners(solution.instance)
        counted = _counted(solution, solution.scheme, charges.levels)
        when = [_listed(charge.periods) for charge in owners]
        found["charges"] = pd.DataFrame(
            {
                "charge": charges.names,
                "level": charges.levels,
                "per": [*units(solution).values()],
                "links": counted.pop("links"),
                "where": [charge.where for charge in owners],
                "classes": [_listed(charge.classes) for charge in owners],
                **({"periods": when} if solution.instance.periods else {}),
                "state": charges.states(),
                "lower": charges.lower,
                "upper": charges.upper,
                "revenue": charges.levels * charges.by_level(solution.arc_flows)
                + counted.pop("caps"),
                **counted,
                **_terms(owners),
            }
        )
    if (scan := solution.scan) and solution.untolled:
        found["scan"] = pd.DataFrame(
            {f"level_{name}": own for name, own in zip(scan.names, scan.levels.T, strict=True)}
            | {
                "welfare_gain": scan.welfare - solution.untolled.welfare,
                "revenue": scan.revenue,
                "plotted": scan.near,
                "best": [point == scan.best for point in range(len(scan.near))],
            }
        )
    return found
