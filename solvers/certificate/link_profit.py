"""What each link could earn beyond its revenue, if it could pick its own traffic.

A link is paid the toll τ̂ for each car, and u (t̂ − t(x)) for the time that it saves a car whose
value of time is u. It picks the class flows X, counted in cars, and pays for moving them from the
loading X̂:

    profit = τ̂ x + Σ_m u_m X_m (t̂ − t(x)) − λ Σ_m kl(X_m, X̂_m) / k_m

Here λ is the link's weight, and k a class's sensitivity to cost. Everything below errs upward, and
needs only that t is convex and does not fall. See "The ceiling" in docs/model.md.
"""

from collections.abc import Iterator

import numpy as np

from pigou.formulation.arrays import Floats, Ints, Mask
from pigou.formulation.instance import Instance

NEAREST = 1e-5
"""How near the grid comes to the link's own flow. About the square of it is lost."""
LEAST_SHARE = 1e-60
"""Of a link's flow, what a class is taken to have at least, since a loading may underflow to 0."""
BLOCK = 30_000
"""The numbers that are worked on at once, so that they stay in the processor's cache."""


def delay_tolls(instance: Instance, flows: Floats) -> Floats:
    """y t'(x): what eq. 14 charges for the travellers' delay. Only this part of a toll earns a
    profit. The part for background traffic earns no more than it costs, as t is convex."""
    return (instance.value_of_time @ flows) * instance.supply.slope(instance.pce @ flows)


def free_profit(instance: Instance, flows: Floats) -> Floats:
    """Each link's greatest profit beyond its revenue when λ is 0.

    The profit is then linear in the class mix, so the least or the greatest u that may use the link
    takes all of it.
    """
    delay = instance.supply.delay
    x, y = instance.pce @ flows, instance.value_of_time @ flows
    time, toll = delay.time(x), delay_tolls(instance, flows)
    own, users = (
        instance.value_of_time / instance.pce,
        ~instance.closed.T & (instance.class_mix > 0),
    )
    least, greatest = instance.values_per_car[[0, -1]]
    value = np.array([np.where(users, own, greatest).min(1), np.where(users, own, least).max(1)])

    def margin(flow: Floats) -> Floats:
        return toll + value * (time - delay.time(flow))

    def marginal_profit(flow: Floats) -> Floats:
        return margin(flow) - value * flow * delay.slope(flow)

    # The profit is concave, as t is convex. So its peak is no farther out than the peak for the
    # tangent of t at x, or x itself.
    low = np.zeros((len(value), len(x)))
    high = np.maximum(x, (x + y / value) / 2)
    for _ in range(24):
        middle = (low + high) / 2
        rising = marginal_profit(middle) > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    # The tangent at the low end lies above the peak.
    profit = low * margin(low) + (high - low) * np.maximum(marginal_profit(low), 0)
    return profit.max(axis=0) - toll * x


class ProfitGrid:
    """Each link's profit beyond its revenue, for any weights, on a grid of its total flow.

    The grid's steps grow by ``ratio`` away from the link's own flow, which is the unit of all flows
    here. A coarser grid is quicker, and its bounds are looser but as true. Links without a toll can
    earn nothing and are left out. Arrays run over classes, the grid's edges and links.
    """

    def __init__(
        self,
        instance: Instance,
        flows: Floats,
        loaded: Floats,
        sensitivity: Floats,
        ratio: float,
        nearest: float = NEAREST,
    ) -> None:
        delay, travels = instance.supply.delay, instance.class_mix > 0
        x = instance.pce @ flows
        self._x, self._toll = x, delay_tolls(instance, flows)
        self._tolled = np.flatnonzero(self._toll * x > 1e-100)
        self._value = (instance.value_of_time / instance.pce)[travels, None, None]
        self._sensitivity = (sensitivity * instance.pce)[travels, None, None]
        self._loaded = (instance.pce[:, None] * loaded)[travels, None, :]

        # Past ū / u times its flow, even the tangent of t at x leaves a link less than its revenue.
        farthest = max(instance.values_per_car[-1] / instance.values_per_car[0], 1 + 2 * nearest)
        steps = nearest * ratio ** np.arange(np.log(farthest / nearest) / np.log(ratio))
        touching = 1 + np.concatenate([-steps[steps < 1][::-1], [0], steps[steps < farthest - 1]])
        edges = np.concatenate([[0], (touching[:-1] + touching[1:]) / 2, [farthest]])
        self._edges = edges[:, None]
        # At the two edges beside the link's own flow, the tangent hides all of the bend in t.
        self._telling = np.abs(edges - 1) > nearest

        # Between two edges, t lies above its tangent at the point that they enclose.
        time = delay.time(x)
        self._saved = np.full((len(edges), len(x)), -np.inf)
        for cell, point in enumerate(touching):
            ends = slice(cell, cell + 2)
            along = np.outer(edges[ends] - point, x * delay.slope(point * x))
            self._saved[ends] = np.maximum(self._saved[ends], time - delay.time(point * x) - along)

    def bound(self, weights: Floats) -> Floats:
        """What no flows on a link can pass. A link with a toll needs a weight above 0."""
        bound = np.zeros(len(weights))
        for links in self._blocks():
            profit, price = self._at_edges(links, weights[links])
            # A share a of the way across a cell, it is at most the chord plus a (1 − a) × bulge.
            bulge = np.maximum(np.diff(self._edges, axis=0) * (price[:-1] - price[1:]), 1e-300)
            rise = np.diff(profit, axis=0)
            across = (rise.clip(-bulge, bulge) / bulge + 1) / 2
            peaks = profit[:-1] + across * (rise + (1 - across) * bulge)
            # The 0 stands for the flows past the grid.
            bound[links] = self._x[links] * peaks.max(axis=0, initial=0)
        return bound

    def pays(self, weights: Floats) -> Mask:
        """Whether a link can pass its revenue at an edge of the grid. This is no bound."""
        pays = np.zeros(len(weights), dtype=bool)
        for links in self._blocks():
            profit, _ = self._at_edges(links, weights[links])
            pays[links] = (profit[self._telling] > 0).any(axis=0)
        return pays

    def _blocks(self) -> Iterator[Ints]:
        size = max(1, BLOCK // (len(self._value) * len(self._edges)))
        return (self._tolled[first : first + size] for first in range(0, len(self._tolled), size))

    def _at_edges(self, links: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """A bound on the profit at each edge, and the price of a car from which it comes.

        With a price in place of the constraint Σ X = x, each class's best flow has a closed form.
        Any price gives a bound, and the least is from the one at which those flows add up to x.
        """
        spread = weights / self._sensitivity
        loaded = self._loaded[..., links] / self._x[links] + LEAST_SHARE
        # No finite price would empty the link.
        wanted = np.maximum(self._edges, self._edges[1] / 4)
        # The price at which a class alone would make up the flow.
        filling = self._value * self._saved[:, links] + spread * (np.log(loaded) - np.log(wanted))
        price = filling.max(axis=0)
        shares = np.exp((filling - price) / spread)
        # Newton's method on ln Σ shares = 0. With one sensitivity its first step is exact.
        for _ in range(1 if np.ptp(self._sensitivity) == 0 else 5):
            total = shares.sum(axis=0)
            step = np.log(total) * total / (shares / spread).sum(axis=0)
            price += step
            shares *= np.exp(-step / spread)
        moved = (spread * (wanted * shares - loaded)).sum(axis=0)
        return self._toll[links] * (self._edges - 1) + price * self._edges + moved, price
