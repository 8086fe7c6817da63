"""Counts that no likely model comes near, such as those of a dead counter or of one that doubles.

Cauchy's loss lets go of a count that the fit misses by far. But a trip table has cells enough to
bend to a wrong count, and then the fit does not miss it. So each counter is also tested against
what the prior and all the other counters predict for it, by the linear theory of the fit.
"""

from operator import itemgetter

import numpy as np

from pigou.formulation.arrays import Floats, Mask
from pigou.solvers.calibration.prediction import Jacobian, Prediction

OUTLYING = 7.0
"""The deviations by which a count must be missed to be named."""
FREEDOM = 16.0
"""The squared deviations at which Cauchy's loss halves a count's weight."""
LEAST_ERROR, ROUGH_ERROR = 0.05, 0.12
"""In the test no count is taken to be better than the first, so that only gross errors fail it.
The second is for the quick test, which does not see how congestion passes errors on."""
BROKEN, DEAD = 0.02, 0.3
"""The chance that a counter is broken, times the density of the logarithm of its count if it is.
A count of 0 is by far the likeliest."""
CHAIN = 16
"""The most doubled counters that are sought at once, and the starts of that search."""
CELL_SHARES = 4.0 ** np.arange(1, -4, -1)
"""What the variance of the prior's cells may be, as a multiple of the stated one. The likeliest is
taken, since a wrong count shows more clearly against a good trip table."""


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


def missed(now: Prediction) -> Mask:
    """The links whose counts the model misses grossly. A suspect that it comes near is cleared."""
    counted, counts, flows, floor = now.link_means
    far = counted.copy()
    far[counted] = np.abs(np.log((counts + floor) / (flows + floor))) > 3 * LEAST_ERROR
    return far


def broken_counters(now: Prediction, jacobian: Jacobian, noise: float, *, whole: bool) -> Mask:
    """The links whose counter is likelier to be broken than the model is to give its counts.

    Args:
        jacobian: That of this prediction, or of one near it.
        whole: Whether to use its every row. If not, the cells' errors on different links are taken
            as independent, which needs no solve.
    """
    counted, counts, flows, floor = now.link_means
    relative = jacobian.link_means / (flows + floor)[:, None]
    # The counts against the prior's flows, in logarithms, with the fit's steps taken back.
    misses = np.log((counts + floor) / (flows + floor))
    leading = relative @ jacobian.columns().T
    if whole:
        misses += relative @ (jacobian.rows @ now.point)
        cells = relative @ jacobian.rows[:, jacobian.factors :]
        strengths, mixes = np.linalg.eigh(cells @ cells.T)
        kept = strengths > 0.1 * LEAST_ERROR**2
        shared, own = mixes[:, kept] * np.sqrt(strengths[kept]), np.zeros(len(misses))
    else:
        misses += relative @ jacobian.forward(now.point)
        shared, own = (
            leading[:, :0],
            now.responses[-1].cell_variance[counted] / (flows + floor) ** 2,
        )
    error = max(noise, LEAST_ERROR if whole else ROUGH_ERROR) ** 2
    price = -2 * np.log(np.where(counts, BROKEN, DEAD))
    twice, tries = np.log((counts + floor) / (counts / 2 + floor)), []
    for share in CELL_SHARES:
        rows, variances = np.hstack([leading, share**0.5 * shared]), error + share * own
        tries.append(_likeliest(misses, rows, variances, price))
        if whole and (seen := counts > 0).any():
            doubled = np.zeros_like(seen)
            covariance = rows[seen] @ rows[seen].T + np.diag(variances[seen])
            paid, doubled[seen] = _doubled(misses[seen], twice[seen], covariance)
            if doubled.any():
                cost, out = _likeliest(misses - twice * doubled, rows, variances, price)
                tries.append((cost + paid, out | doubled))
    broken = np.zeros(len(counted), bool)
    broken[counted] = min(tries, key=lambda tried: tried[0])[1]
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
    """
    precision, size = np.linalg.inv(covariance), len(values)
    numbers = np.arange(1, size // 3 + 1)
    # Each is likelier once others are found. There can be no more than a third.
    prices = np.cumsum(np.r_[0, 2 * np.log((size + 10) / numbers) + 1, np.full(size + 1, 1e9)])

    def gains(pull: Floats, doubled: Mask) -> Floats:
        """The fall in cost if each value alone changes sides."""
        sign, count = np.where(doubled, -1, 1), doubled.sum()
        fall = 2 * sign * shifts * pull - shifts**2 * precision.diagonal()
        return fall + prices[count] - prices[count + sign]

    def chain(n: int, doubled: Mask) -> tuple[float, Mask]:
        pull, start = precision @ (values - shifts * doubled), doubled
        total, best = 0.0, (0.0, doubled)
        for _ in range(min(CHAIN, size)):
            total += gains(pull, doubled)[n]
            pull = pull - precision[n] * shifts[n] * (-1 if doubled[n] else 1)
            doubled = doubled ^ (np.arange(size) == n)
            best = max(best, (total, doubled), key=itemgetter(0))
            n = int(np.argmax(np.where(doubled == start, gains(pull, doubled), -np.inf)))
        return best

    doubled = np.zeros(size, bool)
    while True:
        pull = precision @ (values - shifts * doubled)
        hopes = np.where(doubled, -pull, pull) / np.sqrt(precision.diagonal())
        chains = (chain(int(n), doubled) for n in np.argsort(-hopes)[:CHAIN])
        gain, better = max(chains, key=itemgetter(0))
        if not gain > 1e-6:
            return float(prices[doubled.sum()]), doubled
        doubled = better
