import math
from math import expm1

import numba
import numpy as np
import pytest

import patankar as pk
from patankar.ecosystem.compile import exponential


@numba.njit
def both(x):
    out = np.empty((2, len(x)))
    for k in range(len(x)):
        out[0, k], out[1, k] = exponential.exp(x[k]), exponential.expm1(x[k])
    return out


def test_they_are_within_two_roundings_of_the_c_library():
    random = np.random.default_rng(0)
    tiny = random.choice([-1, 1], 50_000) * 10.0 ** random.uniform(-320, 0, 50_000)
    x = np.concatenate([random.uniform(-746, 709.78, 50_000), random.normal(0, 2, 50_000), tiny])
    expected = np.array([[math.exp(value), math.expm1(value)] for value in x]).T
    assert (abs(both(x) - expected) <= 2 * np.spacing(abs(expected))).all()


def test_they_agree_with_it_at_the_ends_of_the_range():
    x = np.array([0, -np.inf, np.inf, np.nan, 709.79, 1e300, -745.2, -1e300])
    with np.errstate(over="ignore"):
        np.testing.assert_array_equal(both(x), [np.exp(x), np.expm1(x)])


def test_a_value_does_not_depend_on_its_place_in_a_loop():
    x = np.random.default_rng(1).normal(0, 5, 203)
    assert np.array_equal(both(x), np.hstack([both(x[k : k + 1]) for k in range(len(x))]))


def test_a_law_may_name_them_in_any_way(tmp_path):
    model = pk.Model("spellings")
    model.tracer("c", initial=0.5)

    @model.diagnostic(unit="1")
    def mixed(c):
        values = np.exp(np.array([c, 2 * c]))
        np.exp(values, values), np.expm1(values / 100, values)
        of_array = values.sum()
        return math.exp(c) + np.exp(-c) + expm1(c) + math.exp(2) + of_array + math.pi + np.log(c)

    run = {"time": {"duration": 1, "step": 1}, "output": {"diagnostics": ["mixed"]}}
    found = pk.Case(ocean={"mesh": pk.box_mesh()}, model=model, **run).run(tmp_path / "out.nc")
    assert found.mixed.values == pytest.approx(mixed(0.5), rel=1e-14)
