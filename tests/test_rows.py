import numba
import numpy as np
import pytest

from patankar._rows import larger, load, smaller, store, width_of, zeros


def every_operation(width, given, out):
    for row in range(given.shape[1]):
        a, b = load(width, given, (0, row)), load(width, given, (1, row))
        total = zeros(width)
        total += 2 * a - b / 3.0
        total *= 1.0 / b + a * b
        total -= abs(b)
        store(out, row, total + larger(a, b) - smaller(a, 0.5))


@pytest.mark.parametrize("count", [1, 3, 4, 11, 30])
def test_compiled_rows_give_the_same_bits_as_their_plain_twins(count):
    given = np.random.default_rng(count).normal(size=(2, 9, count))[:, 2:]
    plain, compiled = np.empty((2, 7, count))
    every_operation(width_of(count), given, plain)
    numba.njit(every_operation)(width_of(count), given, compiled)
    assert np.array_equal(plain, compiled)
