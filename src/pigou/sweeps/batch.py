"""The unit of work that is sent to a process, and the records that come back."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import pigou
from pigou.formulation.errors import InputError, PigouError
from pigou.formulation.instance import Instance
from pigou.formulation.models.registry import Formulation, formulations
from pigou.formulation.routes.rules import paper_routes
from pigou.solvers.solution.solution import NotConvergedError, Solution
from pigou.solvers.trials.rules import Rule

Record = dict[str, Any]
"""What became of a case: its ``row`` of the table, and the rows of its ``trials``.

A failure may also say that it was ``refused`` as bad input.
"""

VERSION = version("pigou")
SOLVED = ("welfare_gain", "welfare", "revenue", "trips", "total_time")
APPRAISED = ("net_present_value", "benefit_cost_ratio")
MAX_LEVELS = 12
"""A scheme with up to so many levels gets a column for each."""
CERTIFIED = ("residual", "curvature", "ceiling", "outside_share", "route_gap")


@dataclass(frozen=True, eq=False)
class Batch:
    """One solve, or one rule under a few seeds, which then share the solve of their optimum.

    Attributes:
        formulation: The one that ``options`` names. It is sent along, since a new process does
            not know a user's own.
        version: The version of pigou that made the batch. The worker must have the same.
    """

    instance: Instance
    options: Mapping[str, Any]
    formulation: Formulation | None = None
    rule: Rule | None = None
    seeds: tuple[int, ...] = (0,)
    version: str = VERSION

    def as_stored(self) -> list["Batch"]:
        """The forms whose hashes its cases may be stored under. The paper's routes were once the
        default, and an instance that did not state them had none. Nor did a network know its unit
        of length, or a scheme say that it drops today's tolls."""
        instance, scheme = self.instance, self.options.get("scheme")
        forms = [self]
        if instance.network.length_unit:
            instance = replace(instance, network=replace(instance.network, length_unit=None))
            forms.append(replace(self, instance=instance))
        if scheme and scheme.tolls is not None and not scheme.has_fixed_tolls:
            options = {**self.options, "scheme": replace(scheme, tolls=None)}
            forms.append(replace(forms[-1], options=options))
        implied = paper_routes(instance.choice.stochastic, instance.as_today is not instance)
        if instance.routes == implied:
            forms.append(replace(forms[-1], instance=replace(instance, routes=None)))
        return forms

    def records(self) -> list[Record] | Record:
        """A record for each seed, or the one failure that stands for them all."""
        if self.formulation:
            formulations()[self.formulation.name] = self.formulation
        rule = self.rule
        return recorded(self.version, lambda: self._simulate(rule) if rule else self._solve())

    def _solve(self) -> list[Record]:
        solution = pigou.solve(self.instance, **self.options)
        return [{"row": _row(solution, {}, solution.warnings), "trials": []}]

    def _simulate(self, rule: Rule) -> list[Record]:
        whole = pigou.run(self.instance, [rule], seeds=self.seeds, **self.options)
        records = []
        for path in whole.paths:
            alone = replace(whole, paths=(path,))
            (ending,) = alone.rules()
            figures = {key: value for key, value in ending.items() if key not in _OVER_SEEDS}
            row = _row(whole.reference, figures, alone.warnings)
            records.append({"row": row, "trials": list(path.rows)})
        return records


def recorded(version: str, work: Callable[[], list[Record]]) -> list[Record] | Record:
    """The records of some work that this version of pigou asked for, or its failure."""
    if version != VERSION:
        return failure(f"the worker has pigou {VERSION}, and not {version}")
    start = time.perf_counter()
    try:
        records = work()
    except NotConvergedError as error:
        return failure(str(error), "not_converged")
    except PigouError as error:
        return failure(str(error)) | {"refused": isinstance(error, InputError)}
    for record in records:
        record["row"]["seconds"] = round((time.perf_counter() - start) / len(records), 3)
    return records


_OVER_SEEDS = ("rule", "toll_gap_p10", "toll_gap_p90")


def _row(
    solution: Solution, figures: Mapping[str, Any], warnings: tuple[str, ...]
) -> dict[str, Any]:
    summary = solution.summary()
    levels = summary["charges"] if len(summary["charges"]) <= MAX_LEVELS else {}
    return {
        "status": summary["status"],
        "method": summary["method"],
        **figures,
        **{name: summary[name] for name in SOLVED},
        **{name: summary[name] for name in APPRAISED if name in summary},
        "max_toll": float((solution.tolls + solution.trip_charges).max()),
        **{f"level_{name}": level for name, level in levels.items()},
        **{name: summary[name] for name in CERTIFIED},
        "warnings": " ".join(warnings) or None,
    }


def failure(cause: str, status: str = "failed") -> Record:
    """The record of a case that has no figures."""
    return {"row": {"status": status, "error": cause}, "trials": []}
