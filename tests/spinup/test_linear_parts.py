import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from patankar.studies.spinup.invariants import Activity, Invariants
from patankar.studies.spinup.multigrid import Layout, Multigrid


def test_multigrid_agrees_with_lu_on_an_ocean_that_all_but_conserves():
    random, side, levels = np.random.default_rng(0), 40, 4

    def losses(rates):
        return sparse.diags_array(rates.sum(axis=0)) - rates

    def chain(count):
        rates = list(random.uniform(0.2, 1, (2, count - 1)))
        return sparse.diags_array(rates, offsets=[-1, 1])

    links = sparse.csr_array(sparse.kronsum(chain(side), chain(side)))
    # Two tracers turn into each other far faster than they move, and nearly nothing is lost.
    column = sparse.kronsum(1e3 * chain(2), 30 * chain(levels))
    size = side**2 * levels * 2
    matrix = sparse.csr_array(losses(sparse.kronsum(column, links)) + 1e-4 * sparse.eye_array(size))
    layout = Layout(*np.divmod(np.arange(size), levels * 2), links + links.T)
    supply = random.normal(size=size)

    found, exact = Multigrid(matrix, layout).solve(supply, np.ones(size)), spsolve(matrix, supply)
    assert abs(found - exact).max() < 1e-3 * abs(exact).max()


@pytest.mark.parametrize("seed", range(10))
def test_a_confined_move_keeps_what_the_processes_do_and_nothing_else(seed):
    random = np.random.default_rng(seed)
    # 2a + b = c. A reservoir takes d, and nothing runs that would lose b. Tracer e is drained.
    change = np.array([[-2.0, -1, 1, 0, 0, 0], [0, 0, 0, -1, 0, 1], [0, -1, 0, 0, 0, 0]])
    running, is_e = np.tile([True, True, False], (12, 1)), np.arange(6) == 4
    activity = Activity(change, running, is_e, np.tile(is_e, (12, 1)), np.arange(6) == 5)
    capacity, state = random.uniform(0.1, 10, (12, 6)), random.lognormal(0, 2, (12, 6))
    basins, move = [np.arange(5), np.arange(5, 12)], random.normal(size=(12, 6))

    confined = Invariants(activity, basins, capacity, state, 0 * state).confined(move, state)

    a, b, c, d, _, reservoir = np.array([(capacity * confined)[k].sum(axis=0) for k in basins]).T
    np.testing.assert_allclose([*(a + 2 * c), *(b + c), (d + reservoir).sum()], 0, atol=1e-12)
    assert min(*abs(c), *abs(d + reservoir)) > 1e-4
    np.testing.assert_array_equal(confined[:, 4], move[:, 4])
