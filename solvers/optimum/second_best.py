"""The best levels of some charges, by adjoint gradients and a quasi-Newton method.

Limits, such as targets, are met by an augmented Lagrangian: each one's measure gets a weight in the
objective, which rises for as long as it falls short. So each step still takes one equilibrium and
one adjoint, however many limits there are.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import InputError, SolverError, UnsupportedError, some
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import Objective
from pigou.formulation.pricing.targets import MET, Limit
from pigou.formulation.task import Task
from pigou.solvers.attempt import Attempt, Work
from pigou.solvers.certificate.certificate import GRADIENT_TOLERANCE
from pigou.solvers.certificate.slope import NEARBY, Scales, shortfalls, steepest
from pigou.solvers.equilibrium.equilibrium import Equilibrium
from pigou.solvers.equilibrium.find import find_equilibrium, from_baseline
from pigou.solvers.optimum.quasi_newton import (
    FullHessian,
    HessianApproximation,
    LimitedMemoryHessian,
)

log = logging.getLogger(__name__)

MAX_STEPS = 3000
MAX_FULL = 400
"""The most levels for which the search keeps a whole matrix of second derivatives."""
FLAT = 0.03 * GRADIENT_TOLERANCE
MARGIN = NEARBY / 5
"""How far the best levels keep from a tie that changes the totals, in mean costs of a link."""
FEW_LEVELS = 30
ENDLESS = 1e6
"""The toll, in mean costs of a link at the start, past which a level is taken to have no best."""
STIFFNESS = 30.0
"""The first weight of a limit for each part of its size by which it is missed."""


class TargetError(InputError):
    """A search has found no levels that meet all limits.

    Attributes:
        nearest: The equilibrium that came nearest, if a search has just raised this.
        miss: The norm of its shortfalls.
    """

    nearest: Equilibrium
    miss: float

    @classmethod
    def of(cls, nearest: Equilibrium, charges: Charges) -> "TargetError":
        """The error that says what those levels reach."""
        short = shortfalls(nearest, charges)
        missed = [own for own, by in zip(charges.limits, short, strict=True) if by > MET]
        verb = "the nearest that the charges were found to reach is"
        said = [own.missed(nearest.outcome, verb) for own in missed[:1]]
        said += [own.missed(nearest.outcome, "the same levels give") for own in missed[1:4]]
        levels = (f"{charges.names[n]} at {charges.levels[n]:.4g}" for n in charges.free)
        error = cls(
            f"{'; '.join(said)}. That is with {some(levels, 3)}. Ease "
            f"{'it' if len(short) == 1 else 'a target'}, widen the bounds, or add a charge."
        )
        error.nearest, error.miss = nearest, float(np.linalg.norm(short.clip(0)))
        return error

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), self.args


def best_levels(task: Task, tolerance: float, flat: float = FLAT) -> Attempt:
    """The flows and tolls at a local maximum of the charges' objective, where the projected
    gradient is at most ``flat``. A larger one also ends the search sooner at a kink."""
    assert task.charges is not None
    start = find_equilibrium(task.problem, task.charges, task.start, min(tolerance, 1e-7))
    charges = from_baseline(task.charges, task.problem)
    search = _Search(start.within(max(tolerance, 1e-6)), charges, tolerance, flat)
    search.climb_within_limits() if charges.limits else search.climb()
    best = search.clear_of_ties()
    work = Work(search.steps, search.loadings, variables=len(task.charges.free))
    return Attempt(best.problem, best.flows, best.tolls, work)


@dataclass(frozen=True, eq=False)
class _Merit:
    """The objective, less a penalty on each limit whose slope at the floor is its ``weights``.

    Slacks are parts of the limits' ``sizes``, and the whole of one is worth ``money`` times that.
    """

    objective: Objective
    limits: Sequence[Limit] = ()
    sizes: Floats = field(default_factory=lambda: np.zeros(0))
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    money: float = 0.0
    stiffness: float = STIFFNESS

    def weights_at(self, at: Equilibrium) -> Floats:
        """It aims just inside each limit."""
        slacks = np.array([own.slack(at.outcome) for own in self.limits]) / self.sizes
        return np.maximum(0.0, self.weights + self.stiffness * (1e-8 - slacks))

    def value(self, at: Equilibrium) -> float:
        weights = self.weights_at(at)
        penalty = self.money * (weights @ weights) / (2 * self.stiffness)
        return float(self.objective.value(at.outcome) - penalty)

    def tangent(self, at: Equilibrium) -> Objective:
        tangent, prices = self.objective, self.money * self.weights_at(at) / self.sizes
        for limit, price in zip(self.limits, prices.tolist(), strict=True):
            tangent = tangent.plus(price, limit.measure)
        return tangent


@dataclass(frozen=True, eq=False)
class _Point:
    """Some levels with their equilibrium, and the accuracy that its gradient needs."""

    charges: Charges
    equilibrium: Equilibrium
    merit: _Merit
    accuracy: float

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.equilibrium, self.charges)

    @cached_property
    def gradient(self) -> Floats:
        tangent = self.merit.tangent(self.equilibrium)
        return self.charges.by_level(self.equilibrium.gradient(tangent, self.accuracy))

    @property
    def slope(self) -> float:
        return float(np.linalg.norm(self.scales.projected(self.scales.relative(self.gradient))))

    def rise_to(self, other: "_Point") -> float:
        """Near the top the rise drowns in the equilibria's error, and the gradients tell it."""
        here, there = self.equilibrium, other.equilibrium
        rise = self.merit.value(there) - self.merit.value(here)
        step = other.charges.levels - self.charges.levels
        by_gradients = float((self.gradient + other.gradient) @ step / 2)
        noise = (1e-13 + 3 * (here.error + there.error)) * here.spending
        noise = (noise + here.roughness + there.roughness) * (1 + self.merit.weights_at(here).sum())
        return by_gradients if abs(rise - by_gradients) <= noise else rise

    def kink_toward(self, other: "_Point") -> float | None:
        """The part of the way to another point at which their tangents meet, if they do."""
        step, rise = other.charges.levels - self.charges.levels, self.rise_to(other)
        first, last = float(self.gradient @ step), float(other.gradient @ step)
        return (rise - last) / (first - last) if last < rise < first else None


class _Search:
    """The best levels so far, and the work that they took."""

    def __init__(self, start: Equilibrium, charges: Charges, tolerance: float, flat: float) -> None:
        self.here = _Point(charges, start, _Merit(charges.objective), 1e-4)
        self.steps, self.loadings, self._flat = 0, start.loadings, flat
        self._finest, self._enough = min(tolerance, 1e-10), max(tolerance, 1e-7)
        self._nearby = NEARBY * min(flat / FLAT, 300)  # How closely a kink is sought.
        self._endless = ENDLESS * self.here.scales.level + np.abs(charges.levels)
        self._hessian, self._stride = _first_hessian(self.here), np.inf

    def climb(self) -> None:
        """Step until the slope is flat, or no step helps even when the model is made anew."""
        fresh = True
        while self.steps < MAX_STEPS:
            if self._steps_until_stuck() > 1:
                fresh = False
            if self.here.equilibrium.error > self._finest or self.here.accuracy > 1e-8:
                self.here = self._at(self.here.charges.levels, 0.0) or self.here
            if self.here.slope <= 3 * self._flat:
                return
            if self.here.equilibrium.has_kinks:
                if self._flat > FLAT or not self._off_kink():
                    return
            elif fresh:
                return
            else:
                self._hessian, fresh = _first_hessian(self.here), True

    def climb_within_limits(self) -> None:
        """A soft penalty lets the search cross levels that miss a limit. If it then ends worse
        than a start that met them all, it is begun again with a stiffer one."""
        start = self.here
        to_beat = start.charges.score(start.equilibrium.outcome) - MET * start.scales.revenue
        for stiffness in STIFFNESS * np.array([1, 1e2, 1e4]):
            self.here, self._hessian = start, _first_hessian(start)
            self._settle_weights(stiffness)
            if self.here.charges.score(self.here.equilibrium.outcome) >= to_beat:
                break
        if shortfalls(self.here.equilibrium, self.here.charges).max() > MET:
            raise TargetError.of(self.here.equilibrium, self.here.charges)

    def _settle_weights(self, stiffness: float) -> None:
        """Climb, and move the limits' weights, until each is at its floor or has no weight."""
        charges, scales, before = self.here.charges, self.here.scales, np.inf
        nothing = np.zeros(len(charges.limits))
        merit = _Merit(
            charges.objective, charges.limits, scales.limits, nothing, scales.revenue, stiffness
        )
        for _ in range(30):
            self.here = replace(self.here, merit=merit)
            self.climb()
            weights = merit.weights_at(self.here.equilibrium)
            off = np.abs(weights - merit.weights).max() / merit.stiffness
            if off <= 1e-8 or merit.stiffness > 1e7:
                break
            harder = 10 if off > before / 4 else 1
            merit, before = replace(merit, weights=weights, stiffness=harder * merit.stiffness), off

    def clear_of_ties(self) -> Equilibrium:
        """The best equilibrium, with each level moved by a margin from any jump in the totals. The
        best levels often lie on one, where the last digit would decide what travellers do."""
        here, charges = self.here.equilibrium, self.here.charges
        if not here.has_open_ties or len(charges.free) > FEW_LEVELS:
            return here
        scales = self.here.scales
        jump = 100 * MARGIN * scales.money * scales.flow

        def jumps(there: Equilibrium) -> bool:
            return max(abs(there.welfare - here.welfare), abs(there.revenue - here.revenue)) > jump

        for level in charges.free.tolist():
            step = MARGIN * scales.level * (np.arange(len(charges.levels)) == level)
            sides = [charges.at(charges.levels + sign * step) for sign in (1, -1)]
            found = [(own, here.under(own, self._finest)) for own in sides]
            safe = [(own, there) for own, there in found if not jumps(there)]
            if len(safe) == 1 and np.isfinite(charges.score(safe[0][1].outcome)):
                charges, here = safe[0]
        return here

    def _steps_until_stuck(self) -> int:
        began, short = self.steps, 0
        while self.here.slope > self._flat and self.steps < MAX_STEPS:
            here, charges = self.here, self.here.charges
            trust = 3 * here.scales.level + np.abs(charges.levels)
            least, most = charges.lower - charges.levels, charges.upper - charges.levels
            step = self._hessian.step(here.gradient, least.clip(min=-trust), most.clip(max=trust))
            if not self._advance(step):
                break
            moved = np.abs((self.here.charges.levels - charges.levels) / here.scales.level).max()
            short = short + 1 if here.equilibrium.has_kinks and moved < self._nearby / 30 else 0
            if short > 2:
                break
        return self.steps - began

    def _off_kink(self) -> bool:
        """Step along the way up that the gradients nearby agree on, if there is one."""
        here = self.here
        tangent = here.merit.tangent(here.equilibrium)
        charges = replace(
            here.charges, objective=tangent, min_revenue=None, min_gain=None, targets=()
        )
        found = steepest(here.equilibrium, charges, NEARBY / 2)
        rate = found.size * NEARBY / 2 * here.scales.money * here.scales.flow
        return found.size > GRADIENT_TOLERANCE and self._advance(found.step, rate)

    def _advance(self, step: Floats, rate: float | None = None) -> bool:
        """Move along a step until the merit has risen and its slope has eased, which are the weak
        Wolfe conditions. ``rate`` is the rise that the whole step promises."""
        here, best, beyond, near, far = self.here, None, None, 0.0, np.inf
        rate = float(here.gradient @ step) if rate is None else rate
        levels, size = here.charges.levels, np.abs(step / here.scales.level).max()
        kinks = here.equilibrium.has_kinks
        # A kink that cut the last step short is still there, and the model may not know it yet.
        length = 3 * self._stride / size if kinks and 3 * self._stride < size else 1.0
        least = (self._nearby / 300 if kinks else 1e-12) / (size or 1.0)
        for _ in range(30 if rate > 0 else 0):
            there = self._at(levels + length * step, here.slope)
            if there is None or not here.rise_to(there) > 1e-4 * length * rate:
                beyond, far = there, length
            elif best and best.rise_to(there) <= 0 and far == np.inf:
                break
            else:
                best, near = there, length
                farther = levels + 3 * length * step
                at_bound = (farther != farther.clip(here.charges.lower, here.charges.upper)).any()
                if at_bound or there.gradient @ step < 0.9 * rate:
                    break
            if far - near < least:
                break
            length = 3 * near if far == np.inf else (near + far) / 2 if near else far / 3
            if kinks and beyond and (part := (best or here).kink_toward(beyond)) is not None:
                length = near + max(min(part, 0.9) * (far - near), 0.9 * least)
        if best is None:
            return False
        self._hessian.learn(best.charges.levels - levels, here.gradient - best.gradient)
        self.here, self.steps = best, self.steps + 1
        self._stride = max(near * size, self._nearby / 30) if near < 1 else np.inf
        log.info("Step %d of the search: the projected gradient is %.1e", self.steps, best.slope)
        return True

    def _at(self, levels: Floats, slope: float) -> _Point | None:
        """The point at these levels, as exact as a search needs at this slope, if there is one."""
        here, charges = self.here, self.here.charges.at(levels)
        for level in np.flatnonzero(np.abs(charges.levels) > self._endless).tolist():
            if here.merit.weights_at(here.equilibrium).any():
                return None
            raise InputError(
                f"{charges.describe(level)} has no best level: {charges.objective.name} keeps "
                "rising with it, as it does where trips can neither avoid it nor stay at home. "
                "Give it an upper bound, or make demand elastic."
            )
        rough = 0.0 if here.equilibrium.has_kinks else min(slope, 0.1)
        rough *= STIFFNESS / here.merit.stiffness
        tolerance = max(self._finest, 1e-3 * rough)
        try:
            found = here.equilibrium.under(charges, tolerance)
            self.loadings += found.loadings
            found.within(max(self._enough, 10 * tolerance))
        except (SolverError, UnsupportedError):
            return None
        return _Point(charges, found, here.merit, max(1e-9, 3e-3 * rough))


def _first_hessian(point: _Point) -> HessianApproximation:
    """Roughly −d²W: how readily the flows that pay each level answer to each other level."""
    equilibrium, charges = point.equilibrium, point.charges
    flows, count = equilibrium.flows, len(charges.levels)
    # Where no flow answers, a toll as large as a link's cost is the natural step.
    paying = np.abs(charges.by_level(flows + 0.01 * (flows.mean() or 1.0)))
    natural = np.maximum(paying, 1e-6 * paying.max() or 1.0) / point.scales.level

    def answer(change: Floats) -> Floats:
        return -charges.by_level(equilibrium.response(charges.payment_change(change)))

    if count > MAX_FULL:
        probes = np.random.default_rng(0).standard_normal((4, count)) / np.sqrt(natural)
        readiness = float(np.mean([own @ answer(own) for own in probes])) / count
        return LimitedMemoryHessian(natural * max(1.0, readiness))
    matrix = np.zeros((count, count))
    for level in charges.free.tolist():
        matrix[level] = answer(np.eye(1, count, level)[0])
    matrix[:, charges.lower == charges.upper] = 0
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.sqrt(np.outer(natural, natural)))
    vectors *= np.sqrt(natural)[:, None]
    # Links in series differ by few trips. A higher floor here takes BFGS many steps to unlearn.
    return FullHessian(vectors * values.clip(1e-5, 1e3) @ vectors.T)
