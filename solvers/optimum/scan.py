"""With one or two free levels, a scan of their range, so that the answer is not just the nearest.

A search first finds a peak, which tells the scale. The grid is even around it, and widens in
geometric steps from there to the bounds. A search then climbs from any other peak on the grid that
might be higher.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import SolverError, UnsupportedError
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import Outcome
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.certificate.slope import Scales
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import equilibrium_at, find_equilibrium
from pigou.solvers.optimum.second_best import TargetError, best_levels
from pigou.solvers.optimum.slicing import as_if_continuous
from pigou.solvers.optimum.starts import SCANNED
from pigou.solvers.solution.schemes import Scan
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.tables import resolution

log = logging.getLogger(__name__)

FEW_PAIRS = 2_000
POINTS = {(1, True): (31, 16), (1, False): (9, 4), (2, True): (9, 4), (2, False): (5, 2)}
"""A level's even and geometric points, by the count of levels and whether pairs are few."""
FAR = 1e3
"""Where a scan without an upper bound ends, in mean costs of a link."""
CLIMBS = 3
ROUGH = 1e-7
PLOTTED, UNPLOTTED = 1e-6, 1e-4
"""The residuals of the grid. Its points only show where to climb from, and a climb is exact."""


def is_scanned(task: Task) -> bool:
    """Whether the task has a range to scan."""
    return bool(task.charges and 1 <= len(task.charges.free) <= SCANNED)


def window(at: Equilibrium, charges: Charges) -> tuple[Floats, Floats]:
    """The levels between which the grid is even and is plotted: the bounds, unless they are far."""
    best, unit = charges.levels, Scales(at, charges).level
    span = np.abs(best - charges.at(0 * best).levels)
    span = np.where(span < 0.05 * unit, unit, span)
    return (
        np.where(charges.lower >= best - 4 * span, charges.lower, best - 1.5 * span),
        np.where(charges.upper <= best + 4 * span, charges.upper, best + 1.5 * span),
    )


def best_of_range(
    task: Task, found: Solution, options: SolverOptions, solve: Callable[[Task], Solution]
) -> Solution:
    """The answer with its scan, or a better one that ``solve`` finds from another peak."""
    for _ in range(CLIMBS):
        grid = _Grid(replace(task, problem=found.problem), found)
        if (start := grid.better_start(options)) is None:
            break
        note = "A scan of the range found better levels. The search went on from there."
        better = solve(start)
        found = replace(better, notes=(*found.notes, note, *better.notes))
    else:
        grid = _Grid(replace(task, problem=found.problem), found)
    scan = grid.scan()
    if failed := int(np.isnan(scan.welfare).sum()):
        note = f"The scan found no equilibrium at {failed} of its {len(scan.near)} points."
        found = replace(found, notes=(*found.notes, note))
    return replace(found, scan=scan)


def _next(
    last: Equilibrium,
    behind: list[tuple[float, Floats]],
    level: float,
    charges: Charges,
    tolerance: float,
) -> Equilibrium:
    """The next equilibrium of a walk. Where it is smooth and its steps are even, the parabola
    through the last three levels and flows is a start that halves the work."""
    steps = np.diff([*(own for own, _ in behind), level])
    if last.is_smooth and len(behind) == 3 and np.allclose(steps, steps[0], atol=0):
        first, second, third = (flows for _, flows in behind)
        start = np.maximum(first + 3 * (third - second), 0)
        return find_equilibrium(last.problem, charges, start, tolerance).within(10 * tolerance)
    return last.under(charges, tolerance).within(10 * tolerance)


class _Grid:
    """Welfare and revenue on a grid that has a solution's levels among its points."""

    def __init__(self, task: Task, found: Solution) -> None:
        assert found.charges is not None
        self.task, self.found = task, found
        self.charges = charges = found.charges
        here = equilibrium_at(found.problem, charges, found.arc_flows)
        self.roughness = here.roughness
        self.low, self.high = window(here, charges)
        self.axes = [
            self._axis(level, Scales(here, charges).level[level]) for level in charges.free
        ]
        places = map(np.searchsorted, self.axes, charges.levels[charges.free])
        self.best = tuple(map(int, places))
        self.totals = np.full((*map(len, self.axes), 2), np.nan)
        self.scores = np.full(self.totals.shape[:-1], -np.inf)
        self._visit(self.best, here, 0)
        self.totals[self.best] = found.welfare, found.revenue
        self.scores[self.best] = charges.objective.value(found.outcome)

    def _outcome(self, at: Equilibrium) -> Outcome:
        welfare, revenue = as_if_continuous(at, self.found, ROUGH)
        return replace(at.outcome, welfare=welfare, revenue=revenue)

    def _axis(self, level: int, unit: float) -> Floats:
        charges, low, high = self.charges, self.low[level], self.high[level]
        best, lower, upper = charges.levels[level], charges.lower[level], charges.upper[level]
        problem = self.task.problem
        size = problem.pairs.trips.size if problem.instance.spreads else len(problem.pairs.origin)
        even, wide = POINTS[len(charges.free), size <= FEW_PAIRS]
        points = [np.linspace(low, high, even)]
        if upper > high:
            farthest = upper - low if np.isfinite(upper) else max(FAR * unit, 8 * (high - low))
            points.append(low + np.geomspace(high - low, farthest, wide + 1)[1:])
        if -np.inf < lower < low:
            points.append(high - np.geomspace(high - low, high - lower, wide + 1)[1:])
        others = np.concatenate(points).clip(lower, upper)
        return np.union1d(others[np.abs(others - best) > 1e-4 * (high - low)], best)

    def _at(self, point: tuple[int, ...]) -> Charges:
        levels = self.charges.levels.copy()
        levels[self.charges.free] = [axis[n] for axis, n in zip(self.axes, point, strict=True)]
        return self.charges.at(levels)

    def _visit(self, point: tuple[int, ...], start: Equilibrium, axis: int) -> None:
        """Walk both ways from a point along an axis, and from each stop along the next axis."""
        if axis == len(point):
            return
        self._visit(point, start, axis + 1)
        for stops in (range(point[axis] + 1, len(self.axes[axis])), range(point[axis])[::-1]):
            last, behind = start, [(self.axes[axis][point[axis]], start.flows)]
            for stop in stops:
                there = (*point[:axis], stop, *point[axis + 1 :])
                done = np.isfinite(self.totals[..., 0])
                log.info("Scanning the range: %d of %d points", done.sum() + 1, done.size)
                with suppress(SolverError, UnsupportedError):
                    charges = self._at(there)
                    near = np.all((self.low <= charges.levels) & (charges.levels <= self.high))
                    tolerance = PLOTTED if near else UNPLOTTED
                    last = _next(last, behind, self.axes[axis][stop], charges, tolerance)
                    behind = [*behind[-2:], (self.axes[axis][stop], last.flows)]
                    outcome = self._outcome(last)
                    self.totals[there] = outcome.welfare, outcome.revenue
                    self.scores[there] = self.charges.score(outcome)
                self._visit(there, last, axis + 1)

    def _peaks(self) -> Iterator[tuple[int, ...]]:
        """The other peaks, best first, but for those too low to hide a better point nearby."""
        scores, axes = self.scores, tuple(range(-self.scores.ndim, 0))
        nearby = sliding_window_view(np.pad(scores, 1, "edge"), (3,) * scores.ndim)
        around = nearby.max(axis=axes), nearby.min(axis=axes)
        margin = 30 * resolution(self.found) + self.roughness
        for flat in np.argsort(-scores, axis=None):
            point = tuple(np.unravel_index(flat, scores.shape))
            own, (most, least) = scores[point], (own[point] for own in around)
            is_peak = np.isfinite(own) and own == most and point != self.best
            if is_peak and 2 * own - least > scores[self.best] + margin:
                yield point

    def better_start(self, options: SolverOptions) -> Task | None:
        """The task with a start at the best levels that a climb from another peak reaches."""
        task, found, best = self.task, self.found, None
        to_beat = self.scores[self.best] + resolution(found) + self.roughness
        for _, point in zip(range(CLIMBS), self._peaks(), strict=False):
            start = replace(task, start=found.arc_flows, start_tolls=self._at(point).given)
            with suppress(SolverError, TargetError):
                top = best_levels(start, options.tolerance)
                there = equilibrium_at(top.problem, self.charges.nearest(top.tolls), top.flows)
                if (score := self.charges.score(self._outcome(there))) > to_beat:
                    best, to_beat = replace(task, start=top.flows, start_tolls=top.tolls), score
        return best

    def scan(self) -> Scan:
        free = self.charges.free
        levels = np.stack(np.meshgrid(*self.axes, indexing="ij"), -1).reshape(-1, len(free))
        near = np.all((self.low[free] <= levels) & (levels <= self.high[free]), axis=1)
        names = tuple(self.charges.names[level] for level in free)
        best = int(np.ravel_multi_index(self.best, self.totals.shape[:-1]))
        welfare, revenue = self.totals.reshape(-1, 2).T
        return Scan(names, levels, welfare, revenue, np.asarray(near), best)
