"""A named tuple that compiled code passes by reference acts as the tuple does."""

from typing import NamedTuple

import numba
import numpy as np

from patankar._references import by_reference


class Inner(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray


class Outer(NamedTuple):
    flag: bool
    pair: tuple[int, float]
    inner: Inner


def test_fields_at_any_depth_are_read_and_their_arrays_written():
    @numba.njit
    def fill(outer):
        count, share = outer.pair
        outer.inner.d[:count] = share * outer.inner.b[:count] + outer.flag

    rows = np.arange(12.0).reshape(4, 3)
    numba.njit(lambda outer: fill(by_reference(outer)))(Outer(True, (2, 0.5), Inner(*rows)))
    assert rows[3].tolist() == [2.5, 3, 11]
