"""The projected gradient: whether a small change in the levels of some charges would do better.

Where a route or a pair falls out of use, the objective has a kink, and its best levels often lie on
one. No gradient vanishes there, but some mean of the gradients nearby does (Goldstein, 1977). So
the shortest such mean stands for the gradient. It is found by probing uphill, and adding the
gradient there to the others.
"""

from dataclasses import dataclass

import numpy as np

from pigou.formulation.arrays import Floats
from pigou.formulation.errors import SolverError, UnsupportedError
from pigou.formulation.pricing.charges import Charges
from pigou.formulation.pricing.objective import Objective
from pigou.formulation.pricing.targets import MET
from pigou.solvers.certificate.certificate import GRADIENT_TOLERANCE
from pigou.solvers.equilibrium.equilibrium import Equilibrium, mean_link_cost

NEARBY = 1e-4
"""How far a probe moves the tolls, as a part of the mean cost of a link."""
PROBED = 1e-11
"""The error of the equilibrium at a probe."""


class Scales:
    """What is large and small for some charges at an equilibrium.

    Attributes:
        flow: The norm of the flows that pay the free levels, kept from vanishing where tolls
            drive them off.
        money: The mean cost of a link.
        level: The change in each level that adds that much to a toll.
        revenue: What that change would raise.
    """

    def __init__(self, equilibrium: Equilibrium, charges: Charges) -> None:
        flows, self.charges = equilibrium.flows, charges
        paying = (charges.by_level(flows) / charges.reach)[charges.free]
        self.flow = float(max(np.linalg.norm(paying), 1e-3 * flows.sum(axis=0).max())) or 1.0
        self.money = mean_link_cost(flows, equilibrium.link_costs)
        self.level = self.money / charges.reach
        self.revenue = self.flow * self.money

    @property
    def limits(self) -> Floats:
        """A large slack in each limit."""
        return np.array([limit.size(self.revenue) for limit in self.charges.limits])

    def relative(self, gradient: Floats) -> Floats:
        """A gradient in the levels as one in the tolls, over the flows that pay them."""
        return gradient / self.charges.reach / self.flow

    def projected(self, relative: Floats) -> Floats:
        """The part of it that the bounds allow, if a gradient of 1 moves a toll by ``money``."""
        room = np.array([self.charges.lower, self.charges.upper]) - self.charges.levels
        return relative.clip(*room / self.level)


@dataclass(frozen=True)
class Ascent:
    """Where to go from some levels.

    Attributes:
        size: The norm of the part of the gradient that the bounds and the limits allow, over that
            of the charged flows.
        step: A short step up it.
        prices: For each limit, what the objective would gain for each unit that its floor fell.
    """

    size: float
    step: Floats
    prices: Floats


def shortfalls(equilibrium: Equilibrium, charges: Charges) -> Floats:
    """How far each limit is missed, as a part of its size. It is negative where there is slack."""
    slacks = np.array([limit.slack(equilibrium.outcome) for limit in charges.limits])
    return -slacks / Scales(equilibrium, charges).limits


def steepest(equilibrium: Equilibrium, charges: Charges, radius: float = NEARBY) -> Ascent:
    """The way up from these levels, with any kinks within the radius taken into account."""
    bundle, size = _Bundle(equilibrium, charges, radius), np.inf
    for _ in range(20 + 10 * len(charges.free)):
        direction = bundle.shortest()
        before, size = size, float(np.linalg.norm(direction))
        step = radius * bundle.scales.level * direction / (size or 1.0)
        if size <= GRADIENT_TOLERANCE or not equilibrium.has_kinks or size >= before:
            break
        if not bundle.blocks(step):
            break
    return Ascent(size, step, bundle.prices())


class _Bundle:
    """Relative gradients at and near some levels: the objective's, and each binding limit's."""

    def __init__(self, equilibrium: Equilibrium, charges: Charges, radius: float) -> None:
        self.here, self.charges, self.scales = equilibrium, charges, Scales(equilibrium, charges)
        self._radius, slack = radius, MET + radius * equilibrium.has_kinks
        self._binding = np.flatnonzero(shortfalls(equilibrium, charges) > -slack)
        self._in_money = self.scales.revenue / self.scales.limits
        self._aims = [charges.objective] + [
            Objective("limit").plus(self._in_money[n], charges.limits[n].measure)
            for n in self._binding
        ]
        self._columns, self._weights = self._gradients(equilibrium), np.ones(1)

    def prices(self) -> Floats:
        """The limits' multipliers in the latest ``shortest``."""
        prices = np.zeros_like(self._in_money)
        prices[self._binding] = self._weights.reshape(-1, len(self._aims)).sum(axis=0)[1:]
        return prices * self._in_money

    def _gradients(self, at: Equilibrium) -> Floats:
        by_level = [self.charges.by_level(at.gradient(aim, 1e-9)) for aim in self._aims]
        return self.scales.relative(np.array(by_level)).T

    def blocks(self, step: Floats) -> bool:
        """Add the gradients a step away. It is false if the objective still climbs there."""
        here, scales = self.here, self.scales
        try:
            there = here.under(self.charges.at(self.charges.levels + step), PROBED).within(1e-8)
        except (SolverError, UnsupportedError):
            return False
        way, new = step / scales.level / self._radius, self._gradients(there)
        for column, aim in zip(new.T, self._aims, strict=True):
            rise = aim.value(there.outcome) - aim.value(here.outcome)
            noise = 10 * (here.error + there.error) * here.spending + here.roughness
            unit = self._radius * scales.money * scales.flow
            # Where classes trade places at once, the objective jumps, and the chord stands for it.
            if abs(rise) > noise + unit * (1 + 3 * np.linalg.norm(column)):
                if rise > 0 and aim is self._aims[0]:
                    return False
                column += (rise / unit - column @ way) * way
        before = self._columns @ self._weights
        self._columns = np.column_stack([self._columns, new])
        return bool(new[:, 0] @ way < 0.9 * before @ way) or len(self._aims) > 1

    def shortest(self) -> Floats:
        """The least that is left of a mean of the objective's gradients, plus any multiples of
        those of the limits, once the bounds have cut it off."""
        columns, cut = self._columns, self.scales.projected
        in_mean = np.arange(columns.shape[1]) % len(self._aims) == 0
        weights = np.pad(self._weights, (0, len(in_mean) - len(self._weights)))
        for _ in range(30 * (len(weights) > 1)):
            now = cut(columns @ weights)
            # A bound that is far off also cuts a steep gradient, and yet holds no level.
            free = np.abs(now) > np.minimum(0.5 * np.abs(columns @ weights), 100 * NEARBY)
            wanted = _least_norm(columns[free], in_mean)
            tries = [weights + 0.5**n * (wanted - weights) for n in range(20)]
            best = min(tries, key=lambda own: float(np.linalg.norm(cut(columns @ own))))
            if not np.linalg.norm(cut(columns @ best)) < (1 - 1e-9) * np.linalg.norm(now):
                break
            weights = best
        self._weights = weights
        return cut(columns @ weights)


def _least_norm(columns: Floats, in_mean: Floats) -> Floats:
    """The weights, none negative and some adding up to 1, that make the sum of columns least."""
    from scipy.optimize import nnls

    system = np.vstack([columns, in_mean])
    weights = nnls(system, np.eye(1, len(system), len(columns))[0], maxiter=100 * len(in_mean))[0]
    return weights / (weights @ in_mean)
