"""GMRES that keeps its products, against a direct solve."""

import numpy as np

from pigou.solvers.equilibrium.krylov import Recycler


def test_each_answer_is_right_and_later_ones_take_fewer_products():
    random, solver, products = np.random.default_rng(0), Recycler(), []
    matrix = np.eye(40) + random.normal(size=(40, 8)) @ random.normal(size=(8, 40))

    def operator(values):
        products[-1] += 1
        return (matrix @ values.ravel()).reshape(values.shape)

    for right in random.normal(size=(45, 2, 20)):
        products.append(0)
        found = solver.solve(operator, right, 1e-10)
        np.testing.assert_allclose(found.ravel(), np.linalg.solve(matrix, right.ravel()), 0, 1e-7)
    assert products[0] >= 8
    assert sum(products) <= 45
