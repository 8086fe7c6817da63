"""``pigou.risk``: how far the outcome may stray, and the levels that are best on average."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pigou.arguments import InstanceLike, as_instance, as_task, warn
from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, SolverError, TooLargeError
from pigou.formulation.instance import Instance
from pigou.formulation.pricing.charges import Charges
from pigou.outputs import provenance
from pigou.solvers.certificate.slope import Scales
from pigou.solvers.equilibrium.progress import stage
from pigou.solvers.optimum.methods import AUTO
from pigou.solvers.optimum.second_best import FEW_LEVELS
from pigou.solvers.optimum.solve import solve
from pigou.solvers.solution.solution import Solution
from pigou.sweeps.batch import VERSION, Record, failure
from pigou.sweeps.draws import OPTIONS, Draw, SearchDraw, under
from pigou.sweeps.pools import Pool, pool_of
from pigou.sweeps.risk_result import Risk
from pigou.sweeps.runner import Case, Job, Runner
from pigou.sweeps.store import Store
from pigou.sweeps.uncertainty import Range, normal_scores, reread, stated_ranges, usual_ranges

MIN_DRAWS, MAX_DRAWS = 4, 10_000
MAX_STEPS = 15
ACCURACY = 2e-4
"""The search ends when a step promises less than this part of the gain. That is a move of 1%."""


def risk(
    instance: InstanceLike = "town",
    scheme: Any = None,
    *,
    draws: int = 64,
    seed: int = 0,
    uncertainty: Mapping[str, Sequence[Any]] | None = None,
    folder: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    timeout: float | None = None,
) -> Risk:
    """The spread of the outcome when the inputs are uncertain. Every draw has the same levels.

    Args:
        scheme: As for ``solve``. Its free levels are set to be best on average. Without one, the
            optimal tolls of the instance as it is stated are held.
        uncertainty: The 10th and 90th percentile of each input, by its key. By default they are
            the instance file's ``[uncertainty]``, or else the usual ranges.
        folder: Where each draw is kept as it ends, so that the same call resumes. ``pigou.save``
            writes the result.
        workers, scheduler, timeout: As for ``sweep``.
    """
    if not (isinstance(draws, int) and draws >= MIN_DRAWS and isinstance(seed, int) and seed >= 0):
        raise InputError(f"draws must be a whole number from {MIN_DRAWS} up, and seed one from 0")
    if draws > MAX_DRAWS:
        raise TooLargeError(f"{draws:,} draws are too many. The limit is {MAX_DRAWS:,}")
    stated = as_instance(instance)
    given = uncertainty or stated.source.settings.get("uncertainty")
    ranges = stated_ranges(stated, given) if given else usual_ranges(stated)
    scores = normal_scores(draws, len(ranges), seed)
    store = Store(None if folder is None else Path(folder))
    with pool_of(workers, scheduler, timeout, draws) as pool:
        task = as_task(
            stated if isinstance(instance, str | PathLike) else instance, OPTIONS, scheme=scheme
        )
        with stage("Solving the instance as it is stated"):
            central = solve(task, AUTO, OPTIONS)
        charges = central.charges if task.charges else None
        searched = charges is not None and len(charges.free) <= FEW_LEVELS
        rounds = _Rounds(stated, central, ranges, scores, store, pool, timeout)
        chosen, doubts = central.charges.levels if central.charges else central.arc_tolls, []
        if charges and searched:
            try:
                chosen = _best_on_average(central, charges, rounds.mean)
            except _NoMeanError as error:
                searched = False
                doubts.append(f"{error}, so the levels are those of the instance as it is stated.")
        records = rounds.under(chosen, searching=False)
    if all("error" in own["row"] for own in records):
        raise SolverError(f"every draw failed. The first: {records[0]['row']['error']}")
    reference = under(task.problem, task.scheme, chosen) if searched else central
    levels = "best on average" if searched else "held" if task.goal.optimises else "fixed"
    result = Risk(
        reference,
        central,
        levels,
        ranges,
        bool(given),
        scores,
        records,
        rounds.reused,
        tuple(doubts),
    )
    warn(result.warnings)
    return result


class _NoMeanError(Exception):
    """The search for the best levels on average cannot go on."""


@dataclass(eq=False)
class _Rounds:
    """All draws at some levels. A draw is stored under the hash of all that decides it."""

    instance: Instance
    central: Solution
    ranges: Sequence[Range]
    scores: Floats
    store: Store
    pool: Pool
    timeout: float | None
    reused: int = 0
    _known: dict[tuple[bytes, bool], list[Record]] = field(default_factory=dict)

    def under(self, levels: Floats, searching: bool) -> list[Record]:
        if (key := (levels.tobytes(), searching)) not in self._known:
            runner = Runner(self.store, self.timeout)
            with stage(f"Draws, round {len(self._known) + 1}"):
                runner.finish(self.pool, self._jobs(runner, levels, searching), len(self.scores))
            self.reused += runner.reused
            self._known[key] = [case.record for case in runner.cases if case.record]
        return self._known[key]

    def mean(self, levels: Floats) -> tuple[Floats, Floats]:
        """Of the objective and the limits' slacks, and of their gradients."""
        records = self.under(levels, searching=True)
        if errors := [own["row"]["error"] for own in records if "error" in own["row"]]:
            raise _NoMeanError(f"A draw failed in the search for the levels ({errors[0]})")
        values, gradients = ([own[key] for own in records] for key in ("values", "gradients"))
        return np.mean(values, axis=0), np.mean(gradients, axis=0)

    def _jobs(self, runner: Runner, levels: Floats, searching: bool) -> Iterator[Job]:
        central, scheme = self.central, self.central.scheme
        kind: Callable[..., Draw] = Draw
        if searching:
            kind = partial(SearchDraw, problem=replace(central.problem), flows=central.arc_flows)
        asked = provenance.fingerprint(
            [VERSION, self.instance, scheme, _rounded(levels), searching]
        )
        for row in self.scores:
            values = [(own, float(own.at(z))) for own, z in zip(self.ranges, row, strict=True)]
            factors = {own.key: x / own.value for own, x in values if own.value}
            keys = {own.key: own.typed(x) for own, x in values if not own.value}
            case = Case({}, 0, provenance.fingerprint([asked, factors, keys]))
            runner.cases.append(case)
            try:
                if runner.missing([case]):
                    yield kind(reread(self.instance, keys), scheme, levels, factors), [case]
            except InputError as error:
                case.record = failure(str(error))


def _rounded(values: Floats) -> Floats:
    """To six figures, so that the last digits of a solve do not hide the stored draws."""
    return np.array([float(f"{own:.6g}") for own in values.ravel()]).reshape(values.shape)


def _best_on_average(
    central: Solution, charges: Charges, mean: Callable[[Floats], tuple[Floats, Floats]]
) -> Floats:
    """The levels whose mean objective is highest, among those that meet the limits on average.

    Each point costs a round of draws. So SLSQP works in units in which its first step is Newton's,
    by the curvature of the instance as it is stated.
    """
    from scipy.optimize import minimize

    here, free = central.equilibrium(), charges.free
    scales, start = Scales(here, charges), _rounded(charges.levels)
    span = np.maximum(np.abs(start), 0.05 * scales.level)[free]
    curvature = np.maximum(
        _curvatures(central, charges, span / 10), 1e-4 * scales.revenue / scales.level[free] ** 2
    )
    gain = float(curvature @ span**2) / 2
    unit, sizes = np.sqrt(gain / curvature), np.r_[gain, scales.limits / 5]

    def levels_at(x: Floats) -> Floats:
        levels = start.copy()
        levels[free] += unit * x
        return _rounded(levels)

    def values(x: Floats) -> Floats:
        return mean(levels_at(x))[0] / sizes

    def gradients(x: Floats) -> Floats:
        return mean(levels_at(x))[1] * unit / sizes[:, None]

    held = {"type": "ineq", "fun": lambda x: values(x)[1:], "jac": lambda x: gradients(x)[1:]}
    found = minimize(
        lambda x: -values(x)[0],
        0 * unit,
        jac=lambda x: -gradients(x)[0],
        method="SLSQP",
        bounds=((np.array([charges.lower, charges.upper]) - start)[:, free] / unit).T,
        constraints=[held] * bool(charges.limits),
        options={"ftol": ACCURACY, "maxiter": MAX_STEPS},
    )
    if not found.success:
        aim = "meet the targets" if (values(found.x)[1:] < -ACCURACY).any() else "are best"
        raise _NoMeanError(f"The search found no levels that {aim} on average")
    return levels_at(found.x)


def _curvatures(central: Solution, charges: Charges, steps: Floats) -> Floats:
    """Minus the objective's second derivative in each free level, over these steps up."""
    here, unbounded = central.equilibrium(), replace(charges, upper=charges.upper + np.inf)
    slope, falls = charges.by_level(here.gradient(charges.objective, 1e-6)), []
    for level, step in zip(charges.free, steps, strict=True):
        there = here.under(
            unbounded.at(charges.levels + step * np.eye(1, len(slope), level)[0]), 1e-8
        )
        falls.append(
            slope[level] - charges.by_level(there.gradient(charges.objective, 1e-6))[level]
        )
    return _rounded(np.array(falls) / steps)
