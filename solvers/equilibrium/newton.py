"""Newton–Krylov for the optimum, and for the equilibrium under given tolls.

The unknowns are the link prices p of ``pricing``, and the equation is p = prices(loading(p)). Three
things carry Newton's method through where it fails on its own:

- Every step must raise the potential. So it cannot cycle, and where welfare is not concave it
  climbs to a maximum instead of stalling.
- A shift added to the Jacobian turns a bad step toward the plain response, which always climbs.
- Where steps stay tiny because choice is nearly deterministic, θ is lowered and then raised again.
"""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from pigou.formulation.arrays import Floats, relative_gap
from pigou.formulation.errors import SolverError
from pigou.formulation.pricing.pricing import Pricing
from pigou.solvers.equilibrium.krylov import gmres
from pigou.solvers.equilibrium.progress import show_gap
from pigou.solvers.equilibrium.warnings import explosion
from pigou.solvers.loading.loaders import Loader, Loading

MAX_STEPS = 400
POLISHING_STEPS = 10
PATIENCE = 8
"""How many steps may be cut short before θ is lowered."""
ROUGHLY = 1e-4
"""The excess that is close enough on the way, and from which Newton needs no help."""
TIGHTLY = 1e-8
"""The excess from which closer prices no longer bring the flows closer."""
NEAR = 0.1
"""The residual below which steps in the flows are worth trying."""
EMPTY = 0.1
"""The weight of an empty link's prices, beside 1 for a link of mean flow."""
MAX_SOFTENINGS = 15
SOFTENING = 3.0
"""The factor by which θ is lowered, and raised again."""

one_blas_thread = ThreadpoolController().wrap(limits=1, user_api="blas")
"""Decorates work with the kernel, whose cores the idle threads of BLAS would spin on."""


class _OverflowError(SolverError):
    """No step can be taken from the start, as from flows that were found on fewer routes."""


@dataclass(frozen=True, eq=False)
class Point:
    """Prices, with the travellers' answer to them and the road's answer to that."""

    prices: Floats
    loading: Loading
    excess: Floats
    potential: float
    rounding: float

    @property
    def size(self) -> float:
        """The excess, relative to the prices that the road answers. Those of empty links are left
        out, or a link that is closed by a time of 99,999 would make any excess look small."""
        weight = link_weights(self.loading)
        paid = (weight - EMPTY) * (self.prices - self.excess)
        return relative_gap(paid + weight * self.excess, paid)


class Newton:
    """The solver for one loader and one pricing.

    Attributes:
        steps: The Newton steps so far.
    """

    def __init__(self, loader: Loader, pricing: Pricing) -> None:
        self.loader, self.pricing = loader, pricing
        self.steps = 0
        self._empty_road = pricing.prices(np.zeros_like(pricing.fixed_costs))

    def solve(self, start: Floats | None, tolerance: float) -> tuple[Floats, float]:
        """Class link flows and their residual, which is within the tolerance unless Newton failed.

        Without starting flows it takes the nearest of the problem's known equilibria, or else an
        empty road, where pivoted demand could overflow.
        """
        starts = self.loader.problem.known_flows if start is None else [start]
        prices, *others = [*map(self.pricing.prices, starts)] or [self._empty_road]
        if others:
            with np.errstate(all="ignore"):
                sizes = [self.at(own).size for own in (prices, *others)]
            prices = [prices, *others][np.nan_to_num(sizes, nan=np.inf).argmin()]
        try:
            found = self.solve_from(prices, tolerance, warm=start is not None)
        except _OverflowError:
            if start is None:
                raise
            return self.solve(None, tolerance)
        if start is None or found[1] <= max(ROUGHLY, tolerance):
            return found
        # A start far from the answer can be worse than none.
        return min(found, self.solve(None, tolerance), key=lambda own: own[1])

    @one_blas_thread
    def solve_from(
        self, prices: Floats, tolerance: float, *, warm: bool = True
    ) -> tuple[Floats, float]:
        """The same from starting prices, which are ``warm`` if they are worth keeping near."""
        with np.errstate(all="ignore"):
            point, wanted = self.at(prices), tolerance
            while True:
                point = self._follow(point, wanted, warm=warm)
                found = self.polish(point.loading.flows, tolerance)
                if found[1] <= tolerance or not point.size <= wanted or wanted <= TIGHTLY:
                    return found
                # Where θ × cost is large, flows agree only long after prices do.
                wanted, warm = point.size * max(min(tolerance / found[1], 0.3), 1e-2), True

    def at(self, prices: Floats, sharpness: float = 1.0) -> Point:
        """Evaluate these prices, with none below those of an empty road."""
        prices = np.maximum(prices, self._empty_road)
        loading = self.loader.load(self.pricing.costs(prices), sharpness)
        excess = prices - self.pricing.prices(loading.flows)
        return Point(
            prices, loading, excess, *self.pricing.potential(prices, loading.flows, loading.surplus)
        )

    def flow_change(self, loading: Loading, price_change: Floats) -> Floats:
        """The derivative of a loading's flows along a change in prices."""
        return self.loader.derivative(loading, self.pricing.payers @ price_change)

    def price_step(
        self, loading: Loading, right: Floats, shift: float, tolerance: float
    ) -> tuple[Floats, Floats]:
        """Solve (Jacobian + shift) d = right, where the Jacobian is that of the excess in prices.

        It returns d, and the change in flows along ``right``, which it finds on the way.
        """
        road, weight = self.pricing.linearised(loading.flows), link_weights(loading)
        along_right: list[Floats] = []

        def jacobian(v: Floats) -> Floats:
            change = self.flow_change(loading, v / weight)
            if not along_right:
                along_right.append(change * np.linalg.norm(weight * right))
            return (1 + shift) * v - weight * road(change)

        step = gmres(jacobian, weight * right, tolerance) / weight
        return step, along_right[0] if along_right else np.zeros_like(loading.flows)

    def polish(self, flows: Floats, tolerance: float) -> tuple[Floats, float]:
        """Plain Newton steps in the flows themselves, for as long as they lower the residual.

        The flows of a loading magnify the rounding of its prices, and their residual magnifies it
        again. Steps in the flows are free of that.
        """
        best = flows, np.inf
        for _ in range(POLISHING_STEPS):
            loading = self.loader.load(self.pricing.link_costs(flows))
            residual = relative_gap(loading.flows, flows)
            if not residual < best[1]:
                break
            best = flows, residual
            if not tolerance < residual <= NEAR:
                break
            self.steps += 1
            step = self._flow_step(flows, loading, max(0.3 * tolerance / residual, 1e-6))
            flows = np.maximum(flows + step, 0)
        return best

    def _flow_step(self, flows: Floats, loading: Loading, tolerance: float) -> Floats:
        road = self.pricing.linearised(flows)
        return gmres(
            lambda v: v - self.flow_change(loading, road(v)), loading.flows - flows, tolerance
        )

    def _follow(self, point: Point, tolerance: float, *, warm: bool) -> Point:
        """Climb. If that is too hard, lower θ until it is not, and then follow θ back up."""
        if not np.isfinite(point.potential):
            cause = explosion(self.loader.problem, point.loading.flows)
            raise _OverflowError(f"demand or delay overflows at the start.{cause}")
        wanted = max(tolerance / 2, 1e-14)
        roughly = max(ROUGHLY, wanted)
        # Lowering θ forgets the start, and with it which of several optima was meant.
        patience = 5 * PATIENCE if warm else PATIENCE
        point = self._climb(point, wanted, 0.0 if warm else min(1.0, point.size), patience)
        sharper: list[float] = []
        while point.size > roughly and len(sharper) < MAX_SOFTENINGS:
            softer = self.at(point.prices, point.loading.sharpness / SOFTENING)
            if explosion(self.loader.problem, softer.loading.flows):
                break
            sharper.append(point.loading.sharpness)
            point = self._climb(softer, roughly, 0, PATIENCE)
        while sharper:
            point = self._sharpen(point, sharper.pop())
            point = self._climb(point, roughly if sharper else wanted, 0, MAX_STEPS)
        return point

    def _sharpen(self, point: Point, sharpness: float) -> Point:
        """Follow the equilibrium's tangent to a greater θ. Its path is nearly straight in 1 / θ."""
        loading, nudge = point.loading, 1e-6
        nudged = self.loader.load(loading.link_costs, loading.sharpness / (1 - nudge))
        moved = (nudged.flows - loading.flows) / nudge * (1 - loading.sharpness / sharpness)
        step, _ = self.price_step(loading, self.pricing.linearised(loading.flows)(moved), 0.0, 1e-3)
        tries = [self.at(point.prices + length * step, sharpness) for length in (0, 1)]
        return min(tries, key=lambda tried: np.nan_to_num(tried.size, nan=np.inf))

    def _climb(self, point: Point, wanted: float, shift: float, patience: int) -> Point:
        """Step until the excess is small, or it is large after ``patience`` short steps."""
        for _ in range(MAX_STEPS):
            size = point.size
            show_gap(f"Newton step {self.steps}", size, wanted)
            if size <= wanted or shift > 1e8 or (patience <= 0 and size > ROUGHLY):
                break
            self.steps += 1
            accuracy = max(min(0.1, size**0.5), min(0.3 * wanted / size, 0.1))
            direction, relief = self.price_step(point.loading, -point.excess, shift, accuracy)
            point, length = self._search(point, direction, -self.pricing.paid(direction, relief))
            if length == 1:
                shift = shift / 4 if shift > 0.05 else 0.0
            elif size < 1e-11:
                break
            else:
                shift, patience = max(shift, 0.05) * (2 if length else 4), patience - 1
        return point

    def _search(self, point: Point, direction: Floats, slope: float) -> tuple[Point, float]:
        """Backtrack until the step is an improvement. A length of 0 says that none was."""
        if self.pricing.has_potential and slope < -point.rounding:
            return point, 0.0
        for length in 3.0 ** -np.arange(6):
            trial = self.at(point.prices + length * direction, point.loading.sharpness)
            if self.pricing.has_potential:
                better = trial.potential - point.potential >= 0.1 * length * slope - point.rounding
            else:
                better = self._gains(point, trial, 0.1 * length * slope)
            if better and np.isfinite(trial.potential):
                return trial, float(length)
        return point, 0.0

    def _gains(self, point: Point, trial: Point, least: float) -> bool:
        """Without a potential: whether a step halves the excess, or the travellers who move gain.

        Their gain is what a potential would measure. The excess alone has minima that are no
        equilibrium, where a link delays others more than itself.
        """
        weight, moved = link_weights(point.loading), trial.loading.flows - point.loading.flows
        before, after = (np.linalg.norm(weight * own.excess) for own in (point, trial))
        gain = self.pricing.paid(point.excess + trial.excess, moved) / 2
        return bool(after < before / 2 or gain >= least > 0)


def link_weights(loading: Loading) -> Floats:
    """How much an error in each link's prices matters."""
    flow = loading.flows.sum(axis=0)
    return np.sqrt(flow / flow.mean() + EMPTY**2) if flow.any() else np.ones_like(flow)
