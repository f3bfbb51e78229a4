"""Method-of-lines systems: their solvers, Jacobians, signed fluxes and linear operators."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import sparse
from scipy.fft import dctn, idctn
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply
from scipy.stats import poisson

import patankar as pk

pytestmark = pytest.mark.filterwarnings("error::patankar.PatankarWarning")

SIDE = 48
CELLS = np.arange(SIDE**2).reshape(SIDE, SIDE)
NEAR, FAR = (np.r_[np.delete(CELLS, end, 0).flat, np.delete(CELLS, end, 1).flat] for end in (-1, 0))
DONORS, RECEIVERS = np.r_[NEAR, FAR], np.r_[FAR, NEAR]
GAINS = sparse.coo_array((np.full(len(DONORS), float(SIDE**2)), (RECEIVERS, DONORS)))
LAPLACIAN = sparse.csr_array(GAINS - sparse.diags_array(GAINS.sum(axis=0)))
BOX = 1.0 * ((CELLS // SIDE < 12) & (CELLS % SIDE < 20)).ravel()


def heat(t, u):
    return sparse.coo_array((SIDE**2 * u[DONORS], (RECEIVERS, DONORS)))


def evolved(start, time, power=1):
    one = (2 * SIDE * np.sin(np.pi * np.arange(SIDE) / (2 * SIDE))) ** 2
    decay = np.exp(-time * np.add.outer(one, one) ** power)
    return idctn(decay * dctn(start.reshape(SIDE, SIDE))).ravel()


@pytest.mark.parametrize("solver", ["auto", "lu", "amg", "line"])
@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_heat_from_a_box_by_every_solver_in_any_unit(solver, unit):
    times = [0.0005, 0.003, 0.02]
    run = pk.solve_pds(heat, (0, 0.02), unit * BOX, t_eval=times, linear_solver=solver)
    for time, y in zip(times, run.y.T / unit, strict=True):
        np.testing.assert_allclose(y, evolved(BOX, time), atol=3e-4)
        assert y.min() >= 0
        assert y.sum() == pytest.approx(BOX.sum(), rel=1e-14)
    assert run.nstep < 80 and run.njev < 4


@pytest.mark.parametrize("form", ["csr", "csc", "dia", "lil"])
def test_every_sparse_form_gives_the_same_state(form):
    run = pk.solve_pds(lambda t, u: heat(t, u).asformat(form), (0, 1e-4), BOX, t_eval=[1e-4])
    np.testing.assert_allclose(run.y[:, 0], evolved(BOX, 1e-4), atol=3e-4)


def test_a_pattern_that_grows_during_the_run():
    def production(t, y):
        matrix = np.zeros((60, 60))
        matrix[1, 0], matrix[59, 1] = y[0], y[1] * (t > 1)
        return matrix

    y = pk.solve_pds(production, (0, 2), np.eye(60)[0], t_stops=[1], rtol=1e-6).y[:, -1]
    held = (1 - np.exp(-1)) * np.exp(-1) + np.exp(-2)
    np.testing.assert_allclose(y[[0, 1]], [np.exp(-2), held], rtol=1e-5)
    assert y.sum() == pytest.approx(1, rel=1e-14)


def test_stiff_net_fluxes_of_either_sign_take_the_steps_of_gross_ones():
    def net(t, u):
        return sparse.coo_array((SIDE**2 * (u[NEAR] - u[FAR]), (FAR, NEAR)), LAPLACIAN.shape)

    run, gross = pk.solve_pds(net, (0, 1), BOX, signed=True), pk.solve_pds(heat, (0, 1), BOX)
    np.testing.assert_allclose(run.y[:, -1], evolved(BOX, 1), atol=1e-4)
    assert run.nstep <= 1.2 * gross.nstep
    with pytest.raises(pk.InputError, match="signed=True"):
        pk.solve_pds(net, (0, 1), BOX[::-1])


def test_a_fourth_order_term_takes_few_steps():
    start = 1 + evolved(BOX, 0.002)

    def production(t, u):
        curvature = LAPLACIAN @ u
        flux = SIDE**2 * (curvature[FAR] - curvature[NEAR])
        return sparse.coo_array((flux, (FAR, NEAR)), LAPLACIAN.shape)

    run = pk.solve_pds(production, (0, 1e-3), start, signed=True)
    np.testing.assert_allclose(run.y[:, -1], evolved(start, 1e-3, 2), atol=1e-3)
    assert run.nstep < 60  # An explicit method would need 170,000.


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_stiff_dependence_on_another_field_is_found(shuffled):
    """The second field follows the first at once, with no transfer between them."""
    count = 400
    order = (
        np.arange(2 * count).reshape(count, 2).T
        if shuffled
        else np.arange(2 * count).reshape(2, count)
    )
    leader, follower = order

    def edges(t, y):
        gain, loss = np.zeros((2, 2 * count))
        gain[follower], loss[follower] = 1e7 * y[leader], 1e7 * y[follower]
        gain[leader], loss[leader] = 1e7 * y[follower], (1e7 + 2) * y[leader]
        return gain, loss

    options = {"source": lambda t, y: edges(t, y)[0], "sink": lambda t, y: edges(t, y)[1]}
    nothing = sparse.coo_array((2 * count, 2 * count))
    run = pk.solve_pds(lambda t, y: nothing, (0, 1), np.ones(2 * count), **options)
    np.testing.assert_allclose(run.y[:, -1], np.exp(-1), rtol=1e-3)
    assert run.nstep < 40


@pytest.mark.parametrize("given", ["jac", "matrix", "wrong", "jac_sparsity"])
def test_a_jacobian_or_its_pattern_saves_evaluations_and_cannot_spoil_the_total(given):
    options = {
        "jac": {"jac": lambda t, u: LAPLACIAN},
        "matrix": {"jac": LAPLACIAN},
        "wrong": {"jac": 1.1 * LAPLACIAN - 30 * sparse.eye_array(SIDE**2)},
        "jac_sparsity": {"jac_sparsity": LAPLACIAN != 0},
    }[given]
    refusal = pytest.warns(pk.PatankarWarning, match="jac is not used")
    with refusal if given == "wrong" else nullcontext():
        run = pk.solve_pds(heat, (0, 0.01), BOX, **options)
    np.testing.assert_allclose(run.y[:, -1], evolved(BOX, 0.01), atol=3e-4)
    np.testing.assert_allclose(run.y.sum(axis=0), BOX.sum(), rtol=1e-14)
    assert run.njev >= 1 and run.nlu >= 1
    assert given == "wrong" or run.nfev < pk.solve_pds(heat, (0, 0.01), BOX).nfev


def test_a_scarce_field_beside_an_ample_one_keeps_its_accuracy():
    size = SIDE**2

    def production(t, y):
        return sparse.block_diag([heat(t, y[:size]) * 1e-3, heat(t, y[size:])], "coo")

    y = pk.solve_pds(production, (0, 0.01), np.r_[1 + BOX, 1e-12 * BOX]).y[size:, -1]
    np.testing.assert_allclose(1e12 * y, evolved(BOX, 0.01), atol=3e-4)


@pytest.mark.parametrize("solver", ["auto", "lu", "amg"])
def test_an_empty_field_that_would_bloom_is_never_seeded(solver):
    size = SIDE**2
    places = (
        np.r_[RECEIVERS, RECEIVERS + size, CELLS.flat[:] + size],
        np.r_[DONORS, DONORS + size, CELLS.flat],
    )

    def production(t, y):
        rates = np.r_[SIDE**2 * y[DONORS], SIDE**2 * y[DONORS + size], 1e4 * y[:size] * y[size:]]
        return sparse.coo_array((rates, places))

    y = pk.solve_pds(production, (0, 0.01), np.r_[BOX, 0 * BOX], linear_solver=solver).y
    assert not y[size:].any()


def test_a_linear_operator_keeps_its_decay_growth_and_source():
    random = np.random.default_rng(0)
    volume = random.uniform(1, 3, SIDE**2)
    mixing = sparse.diags_array(1e-3 / volume) @ LAPLACIAN
    operator = mixing + sparse.diags_array(random.uniform(-3, 1, SIDE**2))
    run = pk.solve_linear(operator, (0, 1), BOX, rtol=1e-6)
    np.testing.assert_allclose(run.y[:, -1], expm_multiply(operator, BOX), atol=1e-6)
    fed = pk.solve_linear(mixing, (0, 2), BOX, weights=volume, source=BOX)
    np.testing.assert_allclose(volume @ fed.y, (1 + fed.t) * (volume @ BOX), rtol=1e-13)
    timed = pk.solve_linear([[-1]], (0, 1), [0], source=lambda t, y: [np.exp(-t)], rtol=1e-7)
    assert timed.y[0, -1] == pytest.approx(np.exp(-1), rel=1e-6)
    with pytest.raises(pk.InputError, match=r"operator\[0, 1\] is -1"):
        pk.solve_linear([[0, -1], [0, 0]], (0, 1), [1, 1])


@pytest.mark.parametrize("size", [3, 300])
def test_decay_on_the_diagonal_of_a_production_matrix_is_not_dropped_in_silence(size):
    operator = sparse.diags_array([1.0, -1.5], offsets=[-1, 0], shape=(size, size)).tocsr()
    with pytest.warns(pk.PatankarWarning, match="solve_linear"):
        pk.solve_pds(lambda t, y: operator * y, (0, 1), np.ones(size))


def test_a_nonlinear_front_follows_scipy():
    def production(t, u):
        return heat(t, u * u)

    run = pk.solve_pds(production, (0, 0.005), BOX, t_eval=[0.005])
    peer = solve_ivp(lambda t, u: LAPLACIAN @ (u * u), (0, 0.005), BOX, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(run.y[:, 0], peer.y[:, -1], atol=3e-4)
    assert run.y.min() >= 0


def test_an_atol_of_zero_gives_the_far_tail_of_a_front_its_relative_accuracy():
    births = sparse.diags_array([1.0, -1.0], offsets=[-1, 0], shape=(200, 200))
    run = pk.solve_linear(births, (0, 20), np.eye(200)[0], atol=0)
    exact = poisson.pmf(np.arange(200), 20)
    np.testing.assert_allclose(run.y[exact > 1e-15, -1], exact[exact > 1e-15], rtol=1e-3)
    assert run.nstep < 300


@pytest.mark.parametrize("bad", [-1.0, np.nan, np.inf])
@pytest.mark.parametrize("place", [0, 1000, len(DONORS) - 1])
def test_a_bad_rate_is_named_wherever_it_is_stored(bad, place):
    def production(t, u):
        matrix = heat(t, u)
        matrix.data[place] = bad * 1e6
        return matrix

    name = rf"production\[{RECEIVERS[place]}, {DONORS[place]}\]"
    with pytest.raises(pk.InputError, match=name):
        pk.solve_pds(production, (0, 0.01), 1 + BOX)
