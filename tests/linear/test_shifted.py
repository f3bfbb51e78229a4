"""The kernels of the shifted matrix, each against plain dense algebra."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from patankar.linear.shifted import ShiftedMatrix
from patankar.linear.splitting import multiply, sweep


def mixing(size, offsets, scattered, name="auto"):
    """Return a `ShiftedMatrix` with these bands and so many other entries, and its J."""
    random, every = np.random.default_rng(size), np.arange(size)
    rows, columns = random.integers(0, size, (2, scattered))
    for offset in offsets:
        rows = np.r_[rows, every[offset:], every[:-offset]]
        columns = np.r_[columns, every[:-offset], every[offset:]]
    gains = sparse.coo_array((random.random(len(rows)), (rows, columns)), (size, size))
    operator = sparse.coo_array(gains - sparse.diags_array(gains.sum(axis=0) + 0.1))
    capacity, places = random.uniform(0.5, 2, size), np.uint32(operator.coords)
    matrix = ShiftedMatrix(capacity, *places, name)
    np.subtract.at(matrix.negated.values, matrix.places, operator.data)
    matrix.changed()
    return matrix, sparse.diags_array(1 / capacity) @ operator


SHAPES = [
    (1, [], 0),
    (2, [1], 0),
    (7, [1], 9),
    (2500, [1, 50], 0),
    (2503, [1, 49, 1251], 0),
    (2501, [2, 49, 1250], 300),
]


@pytest.mark.parametrize(("size", "offsets", "scattered"), SHAPES)
def test_a_sweep_is_two_triangular_solves(size, offsets, scattered):
    splitting = mixing(size, offsets, scattered)[0].negated
    pivots, given = np.random.default_rng(0).uniform(5, 9, (2, size))
    whole = splitting.to_csr(pivots)
    half = spsolve_triangular(sparse.tril(whole, format="csr"), given)
    exact = spsolve_triangular(sparse.triu(whole, format="csr"), pivots * half, lower=False)
    sweep(splitting, 1 / pivots, given, out := np.full(size, np.nan))
    np.testing.assert_allclose(out, exact, rtol=1e-13)
    multiply(splitting, pivots, given, out)
    np.testing.assert_allclose(out, whole @ given, rtol=1e-13)


@pytest.mark.parametrize("name", ["auto", "lu", "line", "amg"])
def test_even_a_rough_solve_gives_the_exact_product_with_its_solution(name):
    matrix, jacobian = mixing(2501, [1, 50], 100, name)
    matrix.residual, x, rows = 0.3, np.random.default_rng(0).random(2501), np.ones((2, 2501))
    matrix.prepare(5.0)
    assert matrix.solve(x, np.ones(2501))
    matrix.add_last_product(x, np.array([2.0, 0.0]), rows)
    np.testing.assert_allclose(rows, 1 + np.outer([2, 0], jacobian @ x), atol=1e-12)
