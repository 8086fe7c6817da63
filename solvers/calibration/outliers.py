"""Counts that no likely model comes near, such as those of a dead counter or of one that doubles.

Cauchy's loss lets go of a count that the fit misses by far. But a trip table has cells enough to
bend to a wrong count, and then the fit does not miss it. So each counter is also tested against
what the prior and all the other counters predict for it, by the linear theory of the fit.
"""

from itertools import product

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.solvers.calibration.prediction import Prediction

OUTLYING = 7.0
"""The deviations by which a count must be missed to be named."""
FREEDOM = 16.0
"""The squared deviations at which Cauchy's loss halves a count's weight."""
LEAST_ERROR, ROUGH_ERROR = 0.05, 0.12
"""In the test no count is taken to be better than the first, so that only gross errors fail it.
The second is for the quick test, which does not see how congestion passes errors on."""
QUIET_ERROR = 0.2
"""A further error, in floors of a count, for what a quiet link's flow owes to the route set. The
test drops it where that makes the counts 20 times likelier."""
BROKEN, DEAD = 0.005, 0.3
"""The chance that a counter is broken, times the density of the logarithm of its count if it is.
A count of 0 is by far the likeliest."""
CHAIN = 16
"""The most doubled counters that are sought at once, and the starts of that search."""
CELL_SHARES = 4.0 ** np.arange(1, -4, -1)
"""What the variance of the prior's cells may be, as a multiple of the stated one. The likeliest is
taken, since a wrong count shows more clearly against a good trip table. Each factor of 4 makes one
half as likely beforehand."""


def loss(errors: Floats) -> float:
    """Cauchy's loss of errors in deviations. For small ones it is their sum of squares."""
    return FREEDOM * float(np.log1p(errors**2 / FREEDOM).sum())


def trust(errors: Floats) -> Floats:
    """The weight of each error in the least squares that have the same gradient as ``loss``."""
    return 1 / (1 + errors**2 / FREEDOM)


def usual(errors: Floats, least_noise: float) -> Floats:
    """The relative errors that are noise: all but outliers, of which there are a fifth at most."""
    deviation = max(least_noise, np.quantile(np.abs(errors), 0.8) / 1.28)
    return errors[np.abs(errors) <= OUTLYING * deviation]


def far(now: Prediction, noise: float) -> Mask:
    """The counts that are missed by too much for noise, or for a route more or less."""
    floors = np.array([own.floors for own in now.surveys])[:, :, None]
    gross = np.abs(now.errors) > 3 * QUIET_ERROR * floors
    return gross & (np.abs(now.relative_errors) > OUTLYING * noise)


def missed(now: Prediction) -> Mask:
    """The links whose counts the model misses grossly. A suspect that it comes near is cleared."""
    counted, counts, flows, floor = now.link_means
    gross = counted.copy()
    gross[counted] = np.abs(np.log((counts + floor) / (flows + floor))) > 3 * LEAST_ERROR
    return gross


def broken_counters(now: Prediction, noise: float, *, whole: bool) -> Mask:
    """The links whose counter is likelier to be broken than the model is to give its counts.
    One on a link that no route uses is not tested, since it is the routes that are lacking.

    Args:
        whole: Whether to use every row of J. If not, the cells' errors on different links are taken
            as independent, which needs no solve.
    """
    (counted, counts, flows, floor), jacobian = now.link_means, now.jacobian
    tested = counted & ~now.unrouted
    routed = tested[counted]
    counts, sizes = counts[routed], flows[routed] + floor
    if not tested.any():
        return tested
    relative = jacobian.link_means[routed] / sizes[:, None]
    # The counts against the prior's flows, in logarithms, with the fit's steps taken back.
    misses = np.log((counts + floor) / sizes)
    if whole:
        misses += relative @ (jacobian.rows @ now.point)
        leading, cells = np.hsplit(relative @ jacobian.rows, [jacobian.factors])
        strengths, mixes = np.linalg.eigh(cells @ cells.T)
        kept = strengths > 0.1 * LEAST_ERROR**2
        shared, own = mixes[:, kept] * np.sqrt(strengths[kept]), np.zeros(len(misses))
    else:
        misses += relative @ jacobian.forward(now.point)
        leading = relative @ jacobian.leading.T
        shared, own = leading[:, :0], now.responses[-1].cell_variance[tested] / sizes**2
    error = max(noise, LEAST_ERROR if whole else ROUGH_ERROR) ** 2
    price = -2 * np.log(np.where(counts, BROKEN, DEAD))
    twice, tries = np.log((counts + floor) / (counts / 2 + floor)), []
    for share, (quiet, odds) in product(CELL_SHARES, ((QUIET_ERROR, 1), (0, 20))):
        rows = np.hstack([leading, share**0.5 * shared])
        variances = error + share * own + (quiet * floor / sizes) ** 2
        guesses = [(0.0, np.zeros(len(misses), bool))]
        if whole and (seen := counts > 0).any():
            doubled = np.zeros_like(seen)
            covariance = rows[seen] @ rows[seen].T + np.diag(variances[seen])
            paid, doubled[seen] = _doubled(misses[seen], twice[seen], covariance)
            guesses += [(paid, doubled)] if doubled.any() else []
        for paid, doubled in guesses:
            cost, out = _likeliest(misses - twice * doubled, rows, variances, price)
            tries.append((cost + paid + abs(np.log(share)) + 2 * np.log(odds), out | doubled))
    broken = np.zeros_like(tested)
    broken[tested] = min(tries, key=lambda tried: tried[0])[1]
    return broken


def _likeliest(
    values: Floats, rows: Floats, variances: Floats, price: Floats
) -> tuple[float, Mask]:
    """Which values to leave out, each at its price, of those that should be ``rows`` times standard
    normal numbers, plus errors with these variances. With them comes −2 ln of the likelihood.

    One at a time is left out or taken back, whichever gains most, by a change of rank one.
    """
    precision = np.eye(rows.shape[1]) + (rows.T / variances) @ rows
    covariance = np.linalg.inv(precision)
    means = rows @ (covariance @ ((values / variances) @ rows))
    spreads = np.einsum("ij,ij->i", rows @ covariance, rows)
    cost = values @ ((values - means) / variances) + np.log(2 * np.pi * variances).sum()
    cost += np.linalg.slogdet(precision)[1]
    out = np.zeros(len(values), bool)
    while True:
        # The variance of each value's miss, and its cost given all the others that are in.
        missed = np.where(out, variances + spreads, variances - spreads)
        alone = np.where(out, missed, variances**2 / missed)
        surprise = (values - means) ** 2 / missed + np.log(2 * np.pi * alone)
        gains = np.where(out, price - surprise, (surprise - price) * (out.mean() < 1 / 3))
        if not gains[n := np.argmax(gains)] > 1e-6:
            return float(cost), out
        along, size = covariance @ rows[n], missed[n] if out[n] else -missed[n]
        moved = rows @ along
        means += moved * (values[n] - means[n]) / size
        spreads -= moved**2 / size
        covariance -= np.outer(along, along / size)
        cost, out[n] = cost - gains[n], not out[n]


def _doubled(values: Floats, shifts: Floats, covariance: Floats) -> tuple[float, Mask]:
    """Which of these normal values are likeliest to be too high by their shifts, and −2 ln of the
    chance of so many.

    Counters along one road bear each other out, so none may look wrong alone. The search therefore
    goes on for some steps past a loss, from each of the likeliest counters (Kernighan and Lin).
    Each step takes the value that is then most out of line, which keeps it on that road.
    """
    precision, size = np.linalg.inv(covariance), len(values)
    found, spread = np.arange(size // 3), np.sqrt(precision.diagonal())
    # Each is likelier once others are found. There can be no more than a third.
    odds = (size - found + 9) / (found + 0.5)
    prices = np.cumsum(np.r_[0, 2 * np.log(odds), np.full(size + 1, 1e9)])
    doubled = np.zeros(size, bool)
    while True:
        pull, start, most = precision @ (values - shifts * doubled), doubled, 1e-6
        picks = np.argsort(np.where(start, pull, -pull) / spread)[:CHAIN]
        chains, totals = np.arange(len(picks)), np.zeros(len(picks))
        sides, pulls = np.tile(start, (len(picks), 1)), np.tile(pull, (len(picks), 1))
        for step in chains:
            signs, count = np.where(sides, -1, 1), sides.sum(axis=1)
            if step:
                picks = np.where(sides == start, signs * pulls / spread, -np.inf).argmax(axis=1)
            sign = signs[chains, picks]
            move = sign * shifts[picks]
            totals += 2 * move * pulls[chains, picks] - (move * spread[picks]) ** 2
            totals += prices[count] - prices[count + sign]
            pulls -= move[:, None] * precision[picks]
            sides[chains, picks] ^= True
            if totals.max() > most:
                most, doubled = totals.max(), sides[totals.argmax()].copy()
        if doubled is start:
            return float(prices[doubled.sum()]), doubled
