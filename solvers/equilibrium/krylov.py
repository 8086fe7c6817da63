"""GMRES, for operators that cost a pass over the whole network.

SciPy's spends one more product on each solve to confirm its residual. Newton's solves take about
three, and its next step confirms them anyway.
"""

from collections.abc import Callable

import numpy as np

from pigou.formulation.arrays import Floats

MAX_PRODUCTS = 300
MAX_KEPT, MAX_NUMBERS = 400, 3_000_000
"""The products that a ``Recycler`` keeps, and those times their length."""


def gmres(operator: Callable[[Floats], Floats], right: Floats, tolerance: float) -> Floats:
    """The array that a linear operator maps to ``right``, to a relative tolerance if it can.

    The first product is with ``right`` over its norm.
    """
    size = np.linalg.norm(right)
    if not 0 < size < np.inf:
        return np.zeros_like(right)
    limit = min(MAX_PRODUCTS, right.size)
    basis, hessenberg = np.empty((limit + 1, right.size)), np.zeros((limit + 1, limit))
    basis[0] = right.ravel() / size
    # The residual is 1 / ‖unreached‖, for the vector with unreached @ hessenberg = 0 that starts 1.
    unreached = np.ones(limit + 1)
    for k in range(1, limit + 1):
        new = operator(basis[k - 1].reshape(right.shape)).ravel()
        if not np.isfinite(new).all():
            return np.zeros_like(right)
        column = hessenberg[: k + 1, k - 1]
        for _ in range(2):
            overlap = basis[:k] @ new
            new = new - overlap @ basis[:k]
            column[:k] += overlap
        column[k] = np.linalg.norm(new)
        if column[k] <= 1e-14 * np.linalg.norm(column):
            break
        basis[k] = new / column[k]
        unreached[k] = -(unreached[:k] @ column[:k]) / column[k]
        if tolerance * np.linalg.norm(unreached[: k + 1]) >= 1:
            break
    weights = np.linalg.lstsq(hessenberg[: k + 1, :k], size * np.eye(k + 1)[0])[0]
    return (weights @ basis[:k]).reshape(right.shape)


class Recycler:
    """GMRES for one operator and many right sides. It keeps the products that it has paid for, and
    searches only outside them, so later solves take few (de Sturler's GCRO)."""

    def __init__(self) -> None:
        self._sources, self._images = np.zeros((2, 0))

    def solve(
        self, operator: Callable[[Floats], Floats], right: Floats, tolerance: float
    ) -> Floats:
        """As ``gmres``. The operator must be the same each time."""
        sources, images = (own.reshape(-1, right.size) for own in (self._sources, self._images))
        wanted = right.ravel()
        known = images @ wanted
        left, products = wanted - known @ images, list[tuple[Floats, Floats]]()

        def beyond(source: Floats) -> Floats:
            image = operator(source.reshape(right.shape)).ravel()
            overlap = images @ image
            products.append((source - overlap @ sources, image - overlap @ images))
            return products[-1][1]

        found, enough = known @ sources, tolerance * np.linalg.norm(wanted)
        if (size := np.linalg.norm(left)) > enough:
            gmres(beyond, left, float(enough / size))
        if products and np.isfinite(products).all():
            tried, reached = np.swapaxes(products, 0, 1)
            mixes, lengths, new = np.linalg.svd(reached, full_matrices=False)
            kept = lengths > 1e-10 * lengths[0]
            tried, new = (mixes[:, kept] / lengths[kept]).T @ tried, new[kept]
            found += (new @ left) @ tried
            if len(images) < min(MAX_KEPT, MAX_NUMBERS // len(wanted)):
                self._sources, self._images = np.vstack([sources, tried]), np.vstack([images, new])
        return found.reshape(right.shape)
