"""``pigou.sweep``."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pigou.arguments import warn
from pigou.formulation.problem import Problem
from pigou.outputs import provenance
from pigou.outputs.folder import check
from pigou.outputs.saving import plain
from pigou.report import figure_formats
from pigou.solvers.trials.rules import Rule
from pigou.sweeps.grid import Grid
from pigou.sweeps.pools import pool_of
from pigou.sweeps.result import Sweep
from pigou.sweeps.runner import SweepRunner
from pigou.sweeps.store import Store


def sweep(
    instance: Any = "town",
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    rules: str | Rule | Sequence[str | Rule] = (),
    seeds: int | Iterable[int] = 1,
    overrides: Mapping[str, Any] | None = None,
    folder: str | PathLike[str] | None = None,
    figures: str | Iterable[str] = (),
    workers: int | None = None,
    scheduler: Any = None,
    timeout: float | None = None,
    **options: Any,
) -> Sweep:
    """Solve every combination of some values, or run trial and error on each.

    A case that fails gets a row with its error, and the rest go on. A script needs no main guard.

    Args:
        instance: What ``load_instance`` takes, an instance, or a function that is called with the
            grid's keys and returns one.
        grid: The values of each key: one of the instance file, such as ``"choice.theta"``, or an
            option of ``solve`` or ``run``, such as ``"noise"``.
        rules: The rules of trial and error. Without any, each point is only solved.
        seeds: How many seeds to repeat each rule under, from 0, or the seeds themselves.
        overrides, options: Keys that have one value throughout.
        folder: Where to write the table and the plot. Each case is kept there as it ends, and a
            sweep that is repeated solves only those that are missing.
        figures: The plot's formats beside PNG.
        workers: How many processes to use here. By default there is one a core.
        scheduler: The address of a Dask scheduler, or a client, to use instead.
        timeout: The seconds that a case may take.
    """
    source = instance.instance if isinstance(instance, Problem) else instance
    plan = Grid.of(source, grid or {}, {**(overrides or {}), **options}, rules, seeds)
    formats = ("png", *figure_formats(figures))
    place = None if folder is None else Path(folder)
    if place:
        names = ["sweep.csv", *(f"sweep.{form}" for form in formats)]
        check(place, [*names, "trials.csv"] if plan.rules else names, ())

    with pool_of(workers, scheduler, timeout, plan.size) as pool:
        runner = SweepRunner(Store(place), timeout, grid=plan)
        runner.finish(pool, runner.jobs(), plan.size)
    result = _result(runner)
    if place:
        result.save(place, figures=formats)
    warn(result.warnings)
    return result


def _result(runner: SweepRunner) -> Sweep:
    grid, cases, warnings = runner.grid, runner.cases, list(runner.warnings)
    rows = [case.record["row"] for case in cases if case.record]
    for column, what in (("error", "failed"), ("warnings", "have warnings")):
        if texts := [row[column] for row in rows if row.get(column)]:
            warnings.append(f"{len(texts):,} of {len(rows):,} cases {what}. The first: {texts[0]}")
    if unused := runner.store.keys() - {case.key for case in cases}:
        warnings.append(
            f"The store also has cases of another instance, grid or version of pigou, which are "
            f"kept and not used: {len(unused):,}."
        )
    assert runner.first is not None
    asked = {
        "grid": grid.varied,
        "set": grid.fixed,
        "rules": [rule.label for rule in grid.rules],
        "seeds": grid.seeds if grid.rules else [],
        "assumptions": list(runner.assumptions),
        "first_instance": provenance.resolved(runner.first),
    }
    keys = tuple(grid.varied)
    return Sweep(keys, runner.reused, tuple(warnings), cases, plain(asked), runner.inputs)
