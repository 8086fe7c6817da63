"""Fitting an instance to traffic counts."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pigou.arguments import (
    InstanceLike,
    as_charged,
    as_counts,
    as_instance,
    as_problem,
    tolls_in,
    warn,
)
from pigou.calibration.result import Calibration
from pigou.formulation.arrays import Floats, Mask
from pigou.formulation.errors import InputError, UnsupportedError
from pigou.formulation.instance import Instance
from pigou.formulation.problem import Problem
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.calibration.estimates import cells, estimates
from pigou.solvers.calibration.fitting import NOISE, Fit, require_noise
from pigou.solvers.calibration.outliers import missed
from pigou.solvers.calibration.prediction import TOLERANCE
from pigou.solvers.calibration.surveys import TrafficSurvey
from pigou.solvers.calibration.unknowns import PARTS, Deviations, Unknowns
from pigou.solvers.optimum.prepare import grown, prepare
from pigou.solvers.trials.simulation import require_count

log = logging.getLogger(__name__)

HOLD_OUT = 0.2
MAX_SURVEYS = 200
OPTIONS = SolverOptions(TOLERANCE)


def calibrate(
    instance: InstanceLike,
    counts: Any,
    tolls: Any = None,
    *,
    fit: str | Iterable[str] | Mapping[str, float] | None = None,
    noise: float = NOISE,
    hold_out: float = HOLD_OUT,
    seed: int = 0,
) -> Calibration:
    """Fit an instance to counts. The result's ``instance`` is the fitted one.

    Args:
        counts: A file, a data frame, ``Counts``, a solution, or an array by link or by class and
            link, with NaN where there is no count. Or a list of these. All are of today's roads.
        tolls: What was charged while they were taken, in any form that ``solve`` takes, or a list
            with one for each. By default it is the counts' own column ``toll``, or else today's.
        fit: What may move, among ``trips``, ``theta``, ``beta`` and ``values``. By default all
            that the instance has, and ``"none"`` only validates. ``"trips:0.2"`` or a mapping
            also says how wrong each may be, as the deviation of its logarithm.
        noise: The relative deviation of a count. It is raised if the fit shows more.
        hold_out: The share of the counted links that a first fit does without, to be tested on.
        seed: Picks those links.
    """
    deviations, prior = as_deviations(fit), as_instance(instance)
    require_noise(noise)
    require_count("seed", seed, 0, 2**63)
    if not 0 <= hold_out < 1:
        raise InputError(f"hold_out is a share below 1, such as 0.2, not {hold_out:g}")
    notes: list[str] = []
    names, surveys = zip(*_surveys(prior, counts, tolls, notes), strict=True)
    given = instance if isinstance(instance, Problem) else prior
    unknowns = Unknowns(_serving(as_problem(given, OPTIONS), surveys), deviations)
    if fit is not None and unknowns.lacking:
        lacks = " and ".join(unknowns.lacking.values())
        if not unknowns.size:
            raise UnsupportedError(f"there is nothing to fit: {lacks}")
        notes.append(f"Not all that was asked for is fitted: {lacks}.")

    begun = Fit.begin(unknowns, surveys, noise)
    before = _totals(begun)
    unfitted = before, before, np.nan * before, np.zeros(before.shape, bool)
    result = Calibration(prior, prior, names, surveys, *unfitted)
    if unknowns.size:
        found, held = None, _held_out(surveys, hold_out, seed)
        if begun.prediction.jacobian.whole or not held.any():
            found = begun.finished()
        if held.any():
            log.info("Fitting without %d of the counted links", held.sum())
            first = begun.to([own.without(held) for own in surveys])
            first = first.without(found.broken) if found else first.rough()
            result = replace(result, held_out=np.where(held, _totals(first), np.nan))
        # A large model goes on from that fit, since its steps are dear.
        found = found or first.to(surveys).finished()
        # What is reported is what the fitted instance gives as it stands, on its own routes.
        fitted, alone, lacked = _standing_alone(found, prior)
        if (found.unexplained & lacked).any() and found.prediction.jacobian.whole:
            found = found.on(alone.problem).finished()
            fitted, alone, lacked = _standing_alone(found, prior)
        found = replace(found, cleared=lacked)
        after = _totals(alone)
        result = replace(
            result, instance=fitted, after=after, outlying=found.outlying, cells=cells(found)
        )
        result = replace(result, figures=estimates(found), noise=found.noise, doubts=found.warnings)
    result = replace(result, doubts=(*notes, *result.doubts))
    warn(result.warnings)
    return result


def as_deviations(fit: str | Iterable[str] | Mapping[str, float] | None) -> Deviations:
    """The deviations that ``"trips:0.2,theta"``, a list or a mapping stands for."""
    if isinstance(fit, Mapping):
        fit = [f"{name}:{value}" for name, value in fit.items()]
    texts = PARTS if fit is None else fit.split(",") if isinstance(fit, str) else fit
    asked = dict(str(text).strip().lower().partition(":")[::2] for text in texts)
    parts = Deviations().only(asked.keys() - {"", "none"})
    try:
        return replace(parts, **{name: float(text) for name, text in asked.items() if text})
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{fit!r} is not of the form trips,theta or trips:0.2,theta") from None


def _surveys(
    instance: Instance, counts: Any, tolls: Any, notes: list[str]
) -> Iterator[tuple[str, TrafficSurvey]]:
    """Each set of counts with its name and its tolls."""
    listed = _listed(counts)
    require_count("the number of sets of counts", len(listed), 1, MAX_SURVEYS)
    charged = [None] * len(listed) if tolls is None else _listed(tolls)
    if len(charged) != len(listed):
        raise InputError(
            f"there are {len(listed)} sets of counts and {len(charged)} of tolls. Give one toll "
            "table for each, in the same order, and the word none for counts without tolls."
        )
    for name, own, table in zip(_names(listed), listed, charged, strict=True):
        seen, stated = as_counts(own, instance), tolls_in(own, instance)
        if table is not None:
            paid = as_charged(table, instance)
        else:
            paid = instance.on_links(instance.today_tolls) if stated is None else stated
        survey = TrafficSurvey.of(instance, seen, paid)
        if not (survey.total > 0).any():
            raise InputError(f"the counts {name} have no traffic on any link")
        counted = ~np.isnan(survey.total)
        if stated is not None and table is None and stated.any() and not counted.all():
            notes.append(
                f"The tolls for {name} are those in its column toll, and links that it leaves "
                "out are taken to be free. If some were not, give the whole table as --tolls."
            )
        elif stated is not None:
            gaps = instance.payments(stated) - instance.payments(paid)
            if np.abs(gaps[:, counted]).max() > 1e-3 * np.abs(instance.payments(stated)).max():
                notes.append(f"The column toll of {name} is not the tolls that were given for it.")
        yield name, survey


def _names(listed: list[Any]) -> list[str]:
    """The files' names, or their paths if two are alike. Counts that are no file have a number."""
    paths = [
        Path(own if isinstance(own, str | PathLike) else str(number))
        for number, own in enumerate(listed, start=1)
    ]
    names = [path.name for path in paths]
    return names if len(set(names)) == len(names) else [path.as_posix() for path in paths]


def _listed(given: Any) -> list[Any]:
    """Several sets of counts or tolls, or one. A list of numbers is one."""
    numbers = isinstance(given, list | tuple) and given and isinstance(given[0], int | float)
    return [*given] if isinstance(given, list | tuple) and not numbers else [given]


def _serving(problem: Problem, surveys: Iterable[TrafficSurvey]) -> Problem:
    """On today's roads, with routes for the tolls of every survey."""
    return grown(problem.today, OPTIONS, *(own.tolls for own in surveys))


def _standing_alone(found: Fit, prior: Instance) -> tuple[Instance, Fit, Mask]:
    """The fitted instance, how it meets the counts on the routes that it generates itself, and
    the links where the fit lacked only those routes."""
    fitted, surveys = found.unknowns.instance_at(found.point, prior), found.prediction.surveys
    problem = _serving(prepare(fitted, OPTIONS), surveys)
    alone = Fit.begin(Unknowns(problem, Deviations().only(())), surveys)
    now, own = found.prediction, alone.prediction
    return fitted, alone, (missed(now) & ~missed(own)) | (now.unrouted & ~own.unrouted)


def _totals(fit: Fit) -> Floats:
    now = fit.prediction
    return now.seen.sum(axis=1) + [own.background for own in now.surveys]


def _held_out(surveys: Iterable[TrafficSurvey], share: float, seed: int) -> Mask:
    """Whole links are held out, since a link's other counts would give its flow away."""
    counted = np.any([~np.isnan(own.total) for own in surveys], axis=0)
    links = np.random.default_rng(seed).permutation(np.flatnonzero(counted))
    return np.isin(np.arange(len(counted)), links[: int(share * len(links))])
