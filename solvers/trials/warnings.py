"""Warnings that a run's gaps or estimates may mislead."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pigou.formulation.arrays import relative_gap
from pigou.formulation.errors import SolverError
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.optimum import methods
from pigou.solvers.solution.solution import Solution, judged
from pigou.solvers.solution.verdict import money
from pigou.solvers.trials.simulation import Experiment, Path

DISTINCT = 1e-4
"""The relative distance in tolls from which two solutions of eq. 14 count as different."""


def run_warnings(
    reference: Solution, experiment: Experiment, paths: Sequence[Path]
) -> Iterator[str]:
    """Warn of errors that the estimate misses, and of trials that end at another solution."""
    conditions = experiment.conditions
    unfitted = [path for path in paths if not path.estimates]
    unseen = {
        "a lasting drift in demand": conditions.drift,
        "the guessed split by class": conditions.totals_only
        and unfitted
        and len(reference.instance.classes) > 1,
        "wrong values of time": conditions.value_error and unfitted,
    }
    if experiment.stop.accuracy and (blind := [name for name, so in unseen.items() if so]):
        yield f"The stop's estimate cannot see the error from {' and '.join(blind)}."
    firsts = [path for path in paths if path.seed == paths[0].seed]
    yield from dict.fromkeys(f"{own.rule}: {text}" for own in firsts for text in own.doubts)
    if any(np.isnan(row["estimate"]) for path in unfitted for row in path.rows):
        yield (
            "Some links have no counter, so the counts cannot tell how far the tolls are from the "
            "optimum, and there is no estimate. Tolls that have settled may still be far off."
        )
    claims = [path for path in paths if path.stopped == "accuracy"]
    gaps = [path.rows[-1]["toll_gap"] for path in claims]
    if wrong := [gap for gap in gaps if gap > 2 * experiment.stop.accuracy]:
        yield (
            f"{len(wrong)} of {len(claims)} stops that claimed the accuracy were over twice as far "
            f"from the optimum, and the worst {max(wrong):.1%}."
        )
    if reference.instance.has_social_value:
        yield (
            "With a social value of time the reference is a fixed point of the toll rule, and no "
            "optimum. So a welfare gap may be negative."
        )
    elif not (reference.certificate.proven_global or reference.scheme):
        heading = defaultdict(list)
        for path in firsts:
            if other := _other_solution(path, reference, experiment.settings):
                heading[_described(other, reference)].append(path.rule)
        for other_one, rules in heading.items():
            yield (
                f"Eq. 14 has several solutions here, so the gaps of {', '.join(rules)} cannot fall "
                f"to 0: the trials led to {other_one}. List the optima with pigou solve --starts."
            )


def _other_solution(path: Path, reference: Solution, settings: SolverOptions) -> Solution | None:
    """The solution of eq. 14 beside a path's end, if it is not the reference.

    It is looked for only where the path is farther from the reference than it estimates.
    """
    if not path.rows or path.rows[-1]["toll_gap"] <= np.fmax(path.rows[-1]["estimate"], DISTINCT):
        return None
    task = Task(reference.problem, start=path.last.class_flows)
    try:
        found = methods.native(reference.instance).attempt(task, settings)
    except SolverError:
        return None
    if relative_gap(found.tolls, reference.tolls) <= DISTINCT:
        return None
    other = judged(
        replace(task, problem=found.problem), found.flows, found.tolls, settings.tolerance
    )
    return other if other.residual <= settings.tolerance else None


def _described(other: Solution, reference: Solution) -> str:
    kind = "another local optimum" if other.status == "optimal" else "a saddle"
    more = other.welfare - reference.welfare
    amount = money(abs(more), other.instance)
    return (
        f"{kind}, with tolls {relative_gap(other.tolls, reference.tolls):.2%} from the "
        f"reference's and {amount} {'more' if more > 0 else 'less'} welfare"
    )
