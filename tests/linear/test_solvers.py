import math

import mpmath
import numba
import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from patankar.linear.choice import TIGHT, make_solver
from patankar.linear.lines import LineSolver
from patankar.linear.pattern import Pattern, Stage, StalledError

SOLVERS = ["lu", "line", "amg", "auto"]


def block(shape):
    """Cells in a block, with lines along the last axis."""
    cells = np.arange(math.prod(shape)).reshape(shape)
    faces = [
        np.column_stack([np.delete(cells, -1, axis).ravel(), np.delete(cells, 0, axis).ravel()])
        for axis in range(len(shape))
    ]
    return Pattern.from_pairs(cells.size, np.concatenate(faces))


def wild_stage(rng, decades):
    size = rng.integers(2, 25)
    pairs = np.argwhere(np.triu(rng.random((size, size)) < 0.2, 1))
    rates = 10 ** rng.uniform(-decades, decades, (len(pairs), 2))
    rates *= rng.random(rates.shape) < 0.7
    supply = 10 ** rng.uniform(-10, 0, size) * (rng.random(size) < 0.7)
    return Pattern.from_pairs(size, pairs), Stage(rates, rng.uniform(0.5, 2, size), supply)


def exact(pattern, stage):
    with mpmath.workdps(120):
        matrix = mpmath.diag(stage.excess.tolist())
        for ends, rates in zip(pattern.ends.tolist(), stage.rates.tolist(), strict=True):
            for (donor, receiver), rate in zip([ends, ends[::-1]], rates, strict=True):
                matrix[donor, donor] += rate
                matrix[receiver, donor] -= rate
        return np.array(mpmath.lu_solve(matrix, stage.supply.tolist()).tolist(), float).ravel()


def drift(stage, x):
    return abs(math.fsum(stage.excess * x) - math.fsum(stage.supply)) / (stage.supply.sum() or 1)


@pytest.mark.parametrize("name", SOLVERS)
def test_solvers_agree_with_superlu_in_four_dimensions(name):
    rng = np.random.default_rng(1)
    pattern = block((7, 6, 5, 3))
    size = pattern.size
    stage = Stage(rng.random(pattern.ends.shape), 1 + rng.random(size), rng.random(size))
    x = make_solver(pattern, name).solve(stage, np.ones(size), TIGHT)
    expected = spsolve(stage.matrix(pattern.ends).tocsc(), stage.supply)
    np.testing.assert_allclose(x, expected, rtol=1e-10)


def test_lu_is_right_in_every_component_at_any_stiffness():
    rng = np.random.default_rng(2)
    for _ in range(25):
        pattern, stage = wild_stage(rng, 22)
        x = make_solver(pattern, "lu").solve(stage, stage.supply, TIGHT)
        np.testing.assert_allclose(x, exact(pattern, stage), rtol=1e-13, atol=1e-90)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("decades", [1, 5, 22])
def test_a_solver_is_positive_conservative_and_right_or_says_that_it_stalled(name, decades):
    rng = np.random.default_rng(decades)
    solved = 0
    for _ in range(60):
        pattern, stage = wild_stage(rng, decades)
        try:
            x = make_solver(pattern, name).solve(stage, rng.random(pattern.size), TIGHT)
        except StalledError:
            assert name in ("line", "amg") and decades > 1
            continue
        solved += 1
        assert x.min() >= 0
        assert drift(stage, x) < 1e-13
        direct = make_solver(pattern, "lu").solve(stage, x, TIGHT)
        assert np.abs(x - direct).sum() <= 1e-6 * direct.sum()
    assert solved >= 10


@pytest.mark.parametrize("name", ["line", "amg"])
def test_a_loose_tolerance_costs_neither_positivity_nor_mass(name):
    rng = np.random.default_rng(3)
    pattern = block((20, 20, 4))
    supply = rng.random(pattern.size) * (np.arange(pattern.size) < 100)
    stage = Stage(rng.random(pattern.ends.shape), np.ones(pattern.size), supply)
    x = make_solver(pattern, name).solve(stage, rng.random(pattern.size), 1e-2)
    assert x.min() >= 0
    assert drift(stage, x) < 1e-14


@pytest.mark.parametrize("name", ["amg", "auto"])
@pytest.mark.parametrize(("stiffness", "unit"), [(30, 1e-30), (1e4, 1e30)])
def test_stiff_diffusion_into_empty_cells(name, stiffness, unit):
    pattern = block((200, 200))
    supply = np.zeros(pattern.size)
    supply[:3] = unit
    stage = Stage(np.full(pattern.ends.shape, float(stiffness)), np.ones(pattern.size), supply)
    x = make_solver(pattern, name).solve(stage, supply, TIGHT)
    assert x.min() >= 0
    assert drift(stage, x) < 1e-13
    direct = make_solver(pattern, "lu").solve(stage, x, TIGHT)
    assert np.abs(x - direct).sum() < 1e-8 * direct.sum()


def test_multigrid_is_right_and_silent_beside_nearly_empty_donors(capfd):
    rng = np.random.default_rng(5)
    pattern = block((40, 40))
    rates = np.where(rng.random(pattern.ends.shape) < 0.02, 1e9, 5.0)
    stage = Stage(rates, np.ones(pattern.size), rng.random(pattern.size))
    x = make_solver(pattern, "auto").solve(stage, stage.supply, TIGHT)
    by_multigrid = make_solver(pattern, "amg").solve(stage, stage.supply, TIGHT)
    assert np.abs(by_multigrid - x).sum() < 1e-6 * x.sum()
    assert capfd.readouterr() == ("", "")


def test_lines_name_a_way_out_when_they_stall():
    pattern = block((30, 30))
    supply = np.arange(pattern.size, dtype=float)
    stage = Stage(np.full(pattern.ends.shape, 1e6), np.ones(pattern.size), supply)
    with pytest.raises(StalledError, match="'amg' or 'lu'"):
        LineSolver(pattern).solve(stage, supply, TIGHT)


def test_lines_give_the_same_bits_on_any_number_of_threads():
    rng = np.random.default_rng(4)
    pattern = block((50, 50, 20))
    stage = Stage(rng.random(pattern.ends.shape), np.full(pattern.size, 9.0), rng.random(50_000))
    threads = numba.get_num_threads()
    many = LineSolver(pattern).solve(stage, stage.supply, 1e-6)
    numba.set_num_threads(1)
    try:
        one = LineSolver(pattern).solve(stage, stage.supply, 1e-6)
    finally:
        numba.set_num_threads(threads)
    assert np.array_equal(one, many)


@pytest.mark.parametrize("stiffness", [1e-3, 1e3, 1e8, 1e12, 1e20])
def test_lu_does_not_drift_along_a_chain_of_a_million(stiffness):
    pattern = block((1_000_000,))
    supply = 1 + np.sin(np.arange(pattern.size) / 1e5)
    stage = Stage(np.full(pattern.ends.shape, stiffness), np.ones(pattern.size), supply)
    assert drift(stage, make_solver(pattern, "lu").solve(stage, supply, TIGHT)) < 1e-13
