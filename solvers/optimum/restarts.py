"""Ways on from a point where every gradient vanishes and better tolls are still to be had."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import SolverError, UnsupportedError
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.pricing import GivenTolls, MarginalCost
from pigou.formulation.task import Task
from pigou.solvers.attempt import SolverOptions
from pigou.solvers.certificate.certificate import GRADIENT_TOLERANCE
from pigou.solvers.certificate.slope import Scales
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import equilibrium_at
from pigou.solvers.equilibrium.newton import Newton
from pigou.solvers.loading.loaders import loader_for
from pigou.solvers.optimum.second_best import FEW_LEVELS
from pigou.solvers.optimum.starts import is_small
from pigou.solvers.solution.solution import Solution
from pigou.solvers.solution.tables import resolution

INERT = 1e-4
"""A toll is on a plateau if a link's mean cost more would move less than this part of its flow,
or of a typical charged link's if that is greater."""


@dataclass(frozen=True)
class Restart:
    """The task with a better start, and what was wrong."""

    task: Task
    finding: str


def better_start(task: Task, solution: Solution, options: SolverOptions) -> Restart | None:
    """A better start than a solution that is a saddle or on a plateau."""
    if solution.certificate.escape is not None:
        return _off_saddle(task, solution)
    if task.charges and solution.status != "not_converged":
        return _Around(task, solution, options).restart()
    return None


def _off_saddle(task: Task, saddle: Solution) -> Restart:
    """Step along the eigenvector. Newton, which only climbs, then takes it out of sliding range."""
    pricing, direction = MarginalCost(saddle.instance), saddle.certificate.escape
    newton, prices = Newton(loader_for(saddle.problem), pricing), pricing.prices(saddle.arc_flows)
    # The eigenvector has a norm of 1 in the loading's metric, where a step s is worth about s².
    lengths = np.sqrt(saddle.revenue) * 2.0 ** -np.arange(16)
    with np.errstate(all="ignore"):
        tried = (newton.at(prices + length * direction) for length in (*lengths, *-lengths))
        best = max(tried, key=lambda point: np.nan_to_num(point.potential, nan=-np.inf))
    return Restart(
        replace(task, start=newton.solve_from(best.prices, 1e-4)[0]),
        f"There was a saddle, with a curvature of {saddle.curvature:.3g}.",
    )


class _Around:
    """The neighbourhood of some levels. A restart counts only if it scores better."""

    def __init__(self, task: Task, solution: Solution, options: SolverOptions) -> None:
        assert solution.charges is not None
        self.task, self.solution, self.tolerance = task, solution, options.tolerance / 10
        self.charges = solution.charges
        self.here = equilibrium_at(solution.problem, self.charges, solution.arc_flows)
        self.scales = Scales(self.here, self.charges)

    def restart(self) -> Restart | None:
        if found := self._off_plateau():
            return found
        if self.here.has_kinks:
            return self._off_kink() if len(self.charges.free) <= FEW_LEVELS else None
        return self._off_ridge() if is_small(self.task) else None

    def _unit(self, level: int) -> Floats:
        """The change in levels that adds a link's mean cost to a toll."""
        return (np.arange(len(self.charges.levels)) == level) * self.scales.level

    def _stepped(self, step: Floats) -> Charges:
        return self.charges.at(self.charges.levels + step)

    def _best(self, steps: Iterable[Floats], finding: str) -> Restart | None:
        here, best = self.here, None
        to_beat = self.charges.score(here.outcome) + resolution(self.solution)
        for charges in map(self._stepped, steps):
            if (charges.levels != self.charges.levels).any():
                with suppress(SolverError, UnsupportedError):
                    there = here.under(charges, self.tolerance).within(100 * self.tolerance)
                    score = self.charges.score(there.outcome)
                    if score > to_beat + here.roughness + there.roughness:
                        best, to_beat = there, score
        if best is None:
            return None
        return Restart(replace(self.task, start=best.flows, start_tolls=best.tolls), finding)

    def _off_plateau(self) -> Restart | None:
        """Where a toll has emptied its link, or is too low to move anybody, there is no gradient.
        Try each such toll at the edges of its plateau."""
        for level in self._inert():
            finding = f"T{self.charges.describe(level)[1:]} was on a plateau."
            if found := self._best([*self._edges(level, -1), *self._edges(level, 1)], finding):
                return found
        return None

    def _inert(self) -> Iterator[int]:
        """The levels that move no flow. A few random changes in all of them rule out most."""
        charges, scales = self.charges, self.scales

        def moved(change: Floats) -> Floats:
            response = self.here.response(charges.payment_change(change))
            return np.abs(charges.by_level(response)) / charges.reach

        paying = charges.by_level(self.here.flows) / charges.reach
        little = INERT * np.maximum(paying, scales.flow / np.sqrt(len(charges.free) or 1))
        probes = np.random.default_rng(0).standard_normal((3, len(little))) * scales.level
        likely = np.min([moved(probe) for probe in probes], axis=0) <= 30 * little
        likely &= (paying > little) | (charges.levels > charges.lower)
        for level in np.intersect1d(np.flatnonzero(likely), charges.free).tolist():
            if moved(self._unit(level))[level] <= little[level]:
                yield level

    def _edges(self, level: int, sign: int) -> Iterator[Floats]:
        """The steps at which, at today's times, a little and then more of the flow has moved.

        A toll takes from the surplus what its payers pay. So the surplus tells how many of them
        there are, on average over the step, under any kind of choice.
        """
        here, charges, unit = self.here, self.charges, sign * self._unit(level)
        paying = charges.by_level(here.flows) @ unit

        @cache
        def moved(step: float) -> float:
            try:
                there = here.priced(self._stepped(step * unit)).loading
            except UnsupportedError:
                return 0.0
            lost = (here.loading.surplus - there.surplus).sum()
            return abs(lost / step - paying) / self.scales.money

        own = charges.levels[level]
        bound = charges.upper[level] if sign > 0 else charges.lower[level]
        farthest = min(1e3 + abs(own / unit[level]), (bound - own) / unit[level])
        most = min(moved(farthest), self.scales.flow) if farthest > 1e-3 else 0.0
        for part in (0.01, 0.1, 0.5) if most > 1e-6 * self.scales.flow else ():
            near, far = 1e-3, farthest
            for _ in range(12):
                middle = np.sqrt(near * far)
                near, far = (middle, far) if moved(middle) < part * most else (near, middle)
            yield far * unit

    def _off_kink(self) -> Restart | None:
        """Gradients also cancel in a crease, and where classes tie. Try each level both ways."""
        steps = (s * self._unit(level) for level in self.charges.free for s in (0.01, -0.01))
        return self._best(steps, "The levels were at a kink that is no peak.")

    def _off_ridge(self) -> Restart | None:
        """Try the direction in which the objective bends upward most, by differences of its
        gradient."""
        charges, scales = self.charges, self.scales

        def gradient(there: Equilibrium) -> Floats:
            return scales.relative(charges.by_level(there.gradient(charges.objective)))

        slope = gradient(self.here)
        free = charges.free[np.abs(slope[charges.free]) <= 10 * GRADIENT_TOLERANCE]
        hessian = np.empty((len(free), len(free)))
        for row, level in enumerate(free.tolist()):
            tolls = self.solution.arc_payments + charges.payment_change(1e-4 * self._unit(level))
            there = self.here.under(GivenTolls(charges.instance, tolls), self.tolerance)
            hessian[row] = (gradient(there) - slope)[free]
        values, vectors = np.linalg.eigh(hessian + hessian.T)
        if not (values > 0).any():
            return None
        direction = np.zeros_like(slope)
        direction[free] = vectors[:, -1] * scales.level[free]
        lengths = [sign * 4.0**-n for n in range(5) for sign in (1, -1)]
        return self._best((length * direction for length in lengths), "The tolls were on a saddle.")
