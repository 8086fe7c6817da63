"""How travellers respond to costs, as far as counts alone can show it.

Each trial is a sample of the unknown loading: link costs, and the flows chosen at them. The delay
functions are known, so only the loading is approximated. Beyond its samples, a link is taken to
lose traffic in proportion to its flow and to its rise in cost, and that traffic goes round by
other links. One sensitivity, fitted to the trials, serves all links.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from pigou.formulation.arrays import Floats
from pigou.formulation.instance import Instance
from pigou.solvers.trials.history import Trial
from pigou.solvers.trials.junctions import MEDIAN_SQUARE, Junctions
from pigou.solvers.trials.lag import lag
from pigou.solvers.trials.limits import Limits

FIRST_GUESS = 1.5
"""The sensitivity times a typical toll, until a trial has measured it."""
LEAK = 0.005
"""How readily trips are given up at a node, as a share of how readily they change route."""
SURPRISE, LEVEL_SURPRISE = 15.0, 2.0
"""How many times the expected response a change may be before the rest is taken for noise: any
change, and a change in the level of all traffic."""
MAX_STEPS = 40


class Response:
    """The samples, one row a trial, and the model that is fitted to them.

    Attributes:
        lag: The share of travellers who had not yet adjusted when they were counted.
        flows: The counts, as they would have been had everyone adjusted.
        usual: Cars on each link of late.
        value: The mean value of time of a car there.
        sensitivity: The share of its flow that a link loses for a unit of money.
    """

    def __init__(self, instance: Instance, trials: Sequence[Trial]) -> None:
        self.instance, self.supply = instance, instance.supply
        self.junctions = Junctions.of(instance.network)
        feels = self.supply.effective(sparse.eye_array(instance.network.size, format="csr"))
        self._felt_squared = feels.power(2).T
        self.tolls = np.array([trial.tolls for trial in trials])
        self._take(counted := np.array([trial.flows for trial in trials]))
        self.lag = self._lag(at_rest=trials[0].number == 0)
        if self.lag:
            still_to_come = (
                self.lag / (1 - self.lag) * np.diff(counted, axis=0, prepend=counted[:1])
            )
            self._take(np.maximum(counted + still_to_come, counted / 3))

    def _take(self, flows: Floats) -> None:
        self.flows, self.cars = flows, self.instance.pce @ flows
        self.times = np.array([self.supply.times(own) for own in flows])
        self.usual = self.cars[-3:].mean(axis=0)
        own = self.instance.value_of_time @ flows[-3:].mean(axis=0)
        self.value = over(own, self.usual)
        self.sensitivity = self._sensitivity()

    def slopes(self, flows: Floats, limits: Limits) -> tuple[Floats, Floats]:
        """What one more car adds to each link's toll, and to the value of its time."""
        slopes, wanted = self.supply.slopes(flows), self.instance.marginal_tolls(flows)
        steepness = (
            self._felt_squared @ slopes.bend + self.instance.mean_value(flows) * slopes.slope
        )
        return steepness * (limits.capped(wanted) == wanted), self.value * slopes.slope

    def optimum(
        self,
        flows: Floats,
        times: Floats,
        tolls: Floats,
        limits: Limits,
        near: Floats | None = None,
    ) -> Floats:
        """The class link flows that satisfy eq. 14, if the model holds about this one sample.

        They minimise a convex function, so Newton's method with an exact line search finds them,
        even where a delay function bends sharply. ``believed`` is the rise in costs at which the
        model chooses ``cars``, and ``rise`` the one that those cars cause.
        """
        start = self.instance.pce @ flows
        mix = over(flows, start)

        def rise(cars: Floats) -> Floats:
            at = mix * np.maximum(cars, 0)
            toll, time = self.instance.marginal_tolls(at), self.instance.link_times(at)
            return limits.capped(toll) - tolls + self.value * (time - times)

        def descent(length: float, *line: Floats) -> float:
            cars, believed, moved, dearer = line
            return float(moved @ (believed + length * dearer - rise(cars + length * moved)))

        cars, believed = start, np.zeros_like(start)
        at = start if near is None else self.instance.pce @ near
        for _ in range(MAX_STEPS):
            relief = np.add(*self.slopes(mix * np.maximum(at, 0), limits))
            right = rise(at) + relief * (start - at)
            lost = self._loss(self.sensitivity, relief)(right)
            line = cars, believed, start - lost - cars, right - relief * lost - believed
            length = 1.0
            if descent(1.0, *line) < 0:
                from scipy.optimize import brentq

                length = brentq(descent, 0, 1, line, xtol=1e-4) if descent(0.0, *line) > 0 else 0.0
            cars, believed = cars + length * line[2], believed + length * line[3]
            if (
                np.linalg.norm(rise(at := cars) - believed)
                <= 1e-3 * np.linalg.norm(believed) + 1e-13
            ):
                break
        return mix * np.maximum(cars, start / 10)

    def _loss(self, sensitivity: float, relief: Floats | float) -> Callable[[Floats], Floats]:
        """The cars that links lose to a rise in cost, if each car lost takes ``relief`` off it."""
        give = sensitivity * self.usual / (1 + sensitivity * self.usual * relief)
        leak = LEAK * sensitivity * self.junctions.around(self.usual) / 2
        balance = self.junctions.balancer(give, leak)
        return lambda rise: balance(give * rise)

    def _sensitivity(self) -> float:
        tolls = self.instance.marginal_tolls(self.flows[-1])
        guess = FIRST_GUESS * _ratio(self.usual @ tolls, self.usual @ tolls**2)
        if len(self.cars) == 1:
            return guess
        tolled, moved, slowed = (
            rows[1:][-3:].mean(axis=0) - rows[0] for rows in (self.tolls, self.cars, self.times)
        )
        expected = self._loss(1.0, 0.0)(tolled + self.value * slowed)
        # Noise is in the times as well as in the flows, so both are weighed by the tolls.
        measured = _ratio(-tolled @ moved, tolled @ expected)
        return float(np.clip(measured, guess / 8, guess * 100))

    def _expected(self, tolled: Floats, at: Floats) -> Floats:
        """The change in cars that each row of changes in tolls should bring, at these cars."""
        return -self._loss(self.sensitivity, self.value * self.supply.slope(at))(tolled)

    def _lag(self, *, at_rest: bool) -> float:
        if len(self.cars) < 3:
            return 0.0
        moved, expected = (
            np.diff(self.cars, axis=0),
            self._expected(np.diff(self.tolls, axis=0), self.usual),
        )
        return lag(moved, expected, self.noise()[1] * self.usual, at_rest=at_rest)

    def noise(self) -> tuple[float, float]:
        """The relative error of a count, and the part of it that is the counters' own.

        Noise is a change in the latest counts that the change in the tolls cannot explain. That of
        counters is the easiest to see, since it upsets the balance at nodes and travellers do not.
        """
        if len(self.cars) < 2 or not self.usual.any():
            return 0.0, 0.0
        changes = min(max(len(self.cars) // 3, 1 + (len(self.cars) > 3)), 8)
        moved, tolled = (np.diff(rows[-changes - 1 :], axis=0) for rows in (self.cars, self.tolls))
        size, emptiest = self.usual @ self.usual, self.cars[-changes - 1 :].min(axis=0)
        expected = np.sum(self._expected(tolled, emptiest) ** 2, axis=1)
        whole, level = np.sum(moved**2, axis=1), (moved @ self.usual) ** 2 / size

        def beyond(seen: Floats, times: float) -> Floats:
            return np.maximum(seen - times**2 * expected, 0) / (2 * size)

        # Noise on single links shows in every change, so the least is taken. Noise in the level of
        # all traffic is one draw a trial and may be small by chance, so its mean is taken.
        spread = 2 * self.junctions.around(self.usual**2)
        upset = self.junctions.imbalance(moved.T)[spread > 0].T ** 2 / spread[spread > 0]
        counters = min(np.median(upset) / MEDIAN_SQUARE, 2 * beyond(whole, 2).min())
        others = beyond(whole, SURPRISE).min(), beyond(level, LEVEL_SURPRISE).mean()
        return float(np.sqrt(max(counters, *others))), float(np.sqrt(counters))


def over(above: Floats, below: Floats) -> Floats:
    """A quotient that is 0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros_like(above), where=below > 1e-200)


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below > 1e-200 else 0.0
