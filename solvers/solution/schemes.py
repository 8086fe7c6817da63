"""What a solution says of its scheme: the levels, and what other levels would give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.pricing.scheme import Scheme

if TYPE_CHECKING:
    from pigou.solvers.solution.solution import Solution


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
    """What each level is for, by its name: a passage, or a unit of length."""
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


def tables(solution: "Solution") -> dict[str, Any]:
    """``charges.csv`` for a scheme, and ``scan.csv`` where its levels were scanned."""
    import pandas as pd

    found = {}
    if isinstance(solution.scheme, Scheme) and (charges := solution.charges) and charges.names:
        owners = solution.scheme.owners(solution.instance)
        when = [_listed(charge.periods) for charge in owners]
        found["charges"] = pd.DataFrame(
            {
                "charge": charges.names,
                "level": charges.levels,
                "per": [*units(solution).values()],
                "links": charges.link_counts,
                "classes": [_listed(charge.classes) for charge in owners],
                **({"periods": when} if solution.instance.periods else {}),
                "state": charges.states(),
                "lower": charges.lower,
                "upper": charges.upper,
                "revenue": charges.levels * charges.by_level(solution.arc_flows),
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
