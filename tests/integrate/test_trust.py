"""Adaptive runs with default settings are right where a solver is easily misled, or say why not."""

import math

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import patankar as pk
from patankar import gallery
from patankar.integrate.collocation import MOST_NODES, radau

TIGHT = {"method": "LSODA", "rtol": 1e-11}


def nothing(t, y):
    return np.zeros((len(y), len(y)))


@pytest.mark.parametrize("count", range(1, MOST_NODES + 1))
def test_a_correction_shrinks_the_error_anywhere_in_the_left_half_plane(count):
    rule, identity = radau(count), np.eye(count)
    for z in np.outer([-1, 1j, -1 + 1j], np.geomspace(0.01, 1e6, 40)).flat:
        solve = np.linalg.inv((1 - rule.gamma * z) * identity - rule.lower)
        left = identity - rule.basis @ solve @ rule.to_basis @ (identity - z * rule.weights)
        assert np.abs(np.linalg.eigvals(left)).max() < 0.11 * count


@pytest.mark.parametrize("order", [3, 5, 7])
def test_steps_of_one_length_converge_to_radau_iia(order):
    matrix, errors = np.array([[-5.0, 1], [5, -1]]), []
    for step in (0.1, 0.05):
        options = {"first_step": step, "max_step": step, "method": pk.MPDeC(order), "rtol": 0.5}
        rule = radau(order // 2 + 1)
        stages = np.eye(2 * len(rule.weights)) - step * np.kron(rule.weights, matrix)
        one = np.linalg.solve(stages, np.tile(np.eye(2), (len(rule.weights), 1)))[-2:]
        exact = np.linalg.matrix_power(one, round(0.5 / step)) @ [1, 0]
        y = pk.solve_linear(matrix, (0, 0.5), [1, 0], **options).y[:, -1]
        np.testing.assert_allclose(y, exact, atol=3e-3 * step)
        errors.append(abs(exact - expm(0.5 * matrix) @ [1, 0]).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("rtol", [0.5, 1e-2, 1e-5])
def test_random_stiff_networks_are_positive_and_keep_every_element_at_any_tolerance(rtol):
    random = np.random.default_rng(3)
    for _ in range(60):
        content = np.hstack([np.eye(3), random.integers(1, 3, (3, 5))])
        forth = np.vstack([-content[:, 3:], np.eye(5)])
        table = np.hstack([forth, -forth, forth @ random.choice([-1, 0, 0, 1], (5, 4))])
        constants, powers = (
            10 ** random.uniform(-3, 8, 14),
            (table < 0) * random.choice([0.5, 1], 14),
        )
        y0 = 10 ** random.uniform(-6, 0, 8) * (random.random(8) < 0.8)

        def rates(t, y, constants=constants, powers=powers):
            return constants * (y[:, None] ** np.ceil(powers)).prod(axis=0)

        times = np.geomspace(1e-9, 1e3, 30)
        y = pk.solve_reactions(table, rates, (0, 1e3), y0, rtol=rtol, t_eval=times).y
        assert y.min() >= 0
        np.testing.assert_allclose((content @ y).T, np.tile(content @ y0, (30, 1)), rtol=2e-13)


@pytest.mark.parametrize("method", [None, "MPRK43I", "MPDeC(3, corrections=3)"])
@pytest.mark.parametrize(
    "law", [lambda y: y * (1 - y), lambda y: y * math.sqrt(1.01 - y) * (1 - y)]
)
def test_a_bad_rate_at_a_trial_state_only_shortens_the_step(method, law):
    options = {"source": lambda t, y: [law(y[0])], "method": method, "first_step": 50}
    assert pk.solve_pds(nothing, (0, 300), [0.01], **options).y[0, -1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("rate", [-1.0, np.nan])
def test_a_rate_that_turns_bad_on_the_solution_names_the_time(rate):
    with pytest.raises(pk.InputError, match=r"source\[0\] is .* at t = (0\.49999|0\.5)"):
        pk.solve_pds(nothing, (0, 1), [1], source=lambda t, y: [rate if t > 0.5 else 1.0])


def test_each_species_of_the_stratosphere_is_right_by_default():
    problem, times = gallery.stratosphere, 3600.0 * np.arange(13, 85)
    given = problem.t_span, problem.y0
    exact = solve_ivp(
        problem.right_hand_side, *given, t_eval=times, max_step=1800, atol=1e-6, **TIGHT
    ).y
    y = pk.solve_reactions(problem.stoichiometry, problem.rates, *given, t_eval=times).y
    assert (np.abs(y - exact).max(axis=1) < 2e-3 * exact.max(axis=1)).all()


@pytest.mark.parametrize("idle", [0, 500])
def test_an_epidemic_from_one_in_a_trillion_peaks_on_time_among_any_number_of_idle_unknowns(idle):
    def production(t, y):
        return sparse.coo_array(([2 * y[0] * y[1], y[1]], ([1, 2], [0, 1])), (len(y), len(y)))

    y0 = np.r_[1, 1e-12, 0, np.full(idle, 1e3)]
    exact = solve_ivp(pk.right_hand_side(production), (0, 28), y0[:3], atol=1e-25, **TIGHT).y[:, -1]
    np.testing.assert_allclose(pk.solve_pds(production, (0, 28), y0).y[:3, -1], exact, rtol=5e-3)


def test_an_oscillator_with_deep_troughs_keeps_its_spikes():
    s, w = 77.27, 0.161
    table = np.array([[s, -s, s, -s, 0], [-1 / s, -1 / s, 0, 0, 1 / s], [0, 0, w, 0, -w]])

    def rates(t, y):
        return [y[1], y[0] * y[1], y[0], 8.375e-6 * y[0] ** 2, y[2]]

    # Hairer and Wanner's value for the Oregonator.
    y = pk.solve_reactions(table, rates, (0, 360), [1, 2, 3]).y[:, -1]
    np.testing.assert_allclose(
        y, [1.000814870318523, 1228.178521549917, 132.0554942846706], rtol=0.02
    )


@pytest.mark.parametrize(
    ("forcing", "mean"),
    [
        (lambda t: max(math.sin(2 * math.pi * t), 0) ** 4, 3 / 16),
        (lambda t: 1.0 * (t % 1 < 0.05), 0.05),
        (lambda t: math.exp(-(((t + 0.5) % 1 - 0.52) ** 2) / 1e-4) * (t > 0), 0.01 * math.pi**0.5),
    ],
)
def test_steps_do_not_grow_past_a_forcing_that_comes_back(forcing, mean):
    run = pk.solve_pds(nothing, (0, 20), [1], source=lambda t, y: [forcing(t)], rtol=1e-5)
    assert run.y[0, -1] - 1 == pytest.approx(20 * mean, rel=5e-3)


def test_a_single_switch_does_not_hold_the_steps_down_for_ever():
    run = pk.solve_pds(nothing, (0, 1e9), [1], sink=lambda t, y: y * (t < 1), first_step=0.01)
    assert run.y[0, -1] == pytest.approx(np.exp(-1), rel=3e-3)
    assert run.nstep < 100 and run.nfev < 2000


@pytest.mark.parametrize(("power", "time"), [(0, 1), (0.5, 2)])
@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_a_pool_that_runs_out_has_reached_zero(power, time, rtol):
    def empty(t, y):
        return y[0]

    given = [[-1], [1]], lambda t, y: [y[0] ** power], (0, 10), [1, 0]
    run = pk.solve_reactions(*given, events=empty, rtol=rtol)
    assert len(run.t_events[0]) and run.t_events[0] == pytest.approx(time, rel=0.01)
    assert run.y[:, -1] == pytest.approx([0, 1], abs=1e-14)


def test_an_empty_pool_passes_on_only_what_it_gets():
    def rates(t, y):
        return [0.2, 1.0, y[1]]

    run = pk.solve_reactions(
        [[1, -1, 0], [0, 1, -1], [0, 0, 1]], rates, (0, 5), [0.8, 0, 0], rtol=1e-6
    )
    second = 0.2 + (0.8 - np.exp(-1)) * np.exp(-4)
    np.testing.assert_allclose(run.y[:, -1], [0, second, 1.8 - second], atol=1e-5)
    assert run.nstep < 150


@pytest.mark.parametrize("size", [5, 45])
@pytest.mark.parametrize("inflow", [0, 1])
def test_empty_pools_in_a_row_do_not_hold_the_step_down(size, inflow):
    belt, start = 3 * np.eye(size, k=-1), np.linspace(0.2, 1, size)
    supply = inflow * np.eye(size)[0]
    stepper = pk.Stepper(lambda t, y: belt, (0, 2), start, source=lambda t, y: supply)
    while not stepper.done and stepper.nstep < 50 * (1 + np.sum(stepper.y == 0)):
        stepper.step()
    assert stepper.done
    upstream = np.maximum(start.cumsum() - 2 * (3 - inflow), 0)
    upstream[-1] = start.sum() + 2 * inflow
    np.testing.assert_allclose(stepper.y, np.diff(upstream, prepend=0), atol=1e-3)


def test_two_crossings_within_one_step_are_both_found():
    options = {
        "source": lambda t, y: [1.0],
        "first_step": 10,
        "events": lambda t, y: (y[0] - 4) * (y[0] - 8),
    }
    run = pk.solve_pds(nothing, (0, 10), [1], **options)
    assert run.nstep == 1
    assert run.t_events[0] == pytest.approx([3, 7])


@pytest.mark.parametrize("name", ["npzd", "robertson", "iron_box", "mapk"])
def test_dense_output_is_within_the_tolerance_positive_and_conservative(name):
    problem = gallery.PROBLEMS[name]
    run = problem.solve(rtol=1e-5, dense_output=True)
    times = np.interp(np.arange(0.3, run.nstep, 0.5), np.arange(len(run.t)), run.t)
    given = problem.right_hand_side, problem.t_span, problem.y0
    exact, y = solve_ivp(*given, t_eval=times, atol=1e-16, **TIGHT).y, run.sol(times)
    assert (np.abs(y - exact) < 1e-4 * (exact + problem.floor[:, None])).all()
    assert y.min() >= 0
    assert np.ptp(problem.invariants @ y, axis=1).max() < 1e-13 * problem.y0.sum()


def test_output_by_true_stages_says_when_it_meets_a_pulse_that_the_steps_missed():
    options = {"source": lambda t, y: [10.0 * (37 < t < 38)], "t_eval": np.arange(0, 100, 0.25)}
    with pytest.warns(pk.PatankarWarning, match="in doubt"):
        pk.solve_pds(nothing, (0, 100), [1], method="MPRK22", **options)


def test_a_solve_that_crawls_names_the_unknown_that_holds_it_down():
    def source(t, y):
        return [0, 0, 1e4 * (1 + math.sin(1e5 * t)), 0]

    stepper = pk.Stepper(
        nothing, (0, 1e3), np.ones(4), source=source, sink=lambda t, y: 1e4 * y * [0, 0, 1, 0]
    )
    with pytest.warns(pk.PatankarWarning, match=r"crawls.* by y\[2\]\."):
        for _ in range(8200):
            stepper.step()


def test_a_tolerance_for_each_unknown():
    def run(rtol):
        return pk.solve_pds(nothing, (0, 3), [1, 1], sink=lambda t, y: y * [1, 0.01], rtol=rtol)

    assert run([1e-8, 1e-2]).y[0, -1] == pytest.approx(np.exp(-3), rel=1e-7)
    assert run([1e-2, 1e-8]).nstep < run([1e-8, 1e-2]).nstep / 2


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        ("MPRK22", "MPRK22(1.0)"),
        ("mpdec7", "MPDeC(7)"),
        ("MPDeC", "MPDeC(5)"),
        ("MPDeC.published(3)",) * 2,
    ],
)
def test_a_scheme_by_name(name, scheme):
    assert repr(gallery.linear.solve(method=name).method) == scheme


def test_a_jacobian_of_a_small_system_saves_evaluations():
    def jacobian(t, y):
        slopes = [[0.04, 0, 0], [0, 1e4 * y[2], 1e4 * y[1]], [0, 6e7 * y[1], 0]]
        return gallery.robertson.stoichiometry @ slopes

    given, found = gallery.robertson.solve(jac=jacobian), gallery.robertson.solve()
    np.testing.assert_allclose(given.y[:, -1], found.y[:, -1], rtol=1e-2, atol=1e-12)
    assert given.nfev < found.nfev


def test_a_jacobian_that_breaks_a_total_is_refused_aloud():
    with pytest.warns(pk.PatankarWarning, match="jac is not used") as caught:
        run = gallery.linear.solve(jac=[[-5.0, 1], [4, -1]])
    assert len(caught) == 1
    np.testing.assert_allclose(run.y[:, -1], gallery.linear.solve().y[:, -1], rtol=1e-6)


@pytest.mark.filterwarnings("error::patankar.PatankarWarning")
def test_a_jacobian_that_is_not_finite_for_a_while_is_not_refused():
    def jacobian(t, y):
        return np.array([[-5.0, 1], [5, -1]]) * (np.inf if t < 0.1 else 1)

    given, found = (gallery.linear.solve(jac=jac, max_step=0.01) for jac in (jacobian, None))
    np.testing.assert_allclose(given.y[:, -1], found.y[:, -1], rtol=1e-4)
    assert given.nfev < found.nfev


@pytest.mark.parametrize("size", [20, 200])
@pytest.mark.parametrize("factor", [1e-3, 10, -1])
def test_a_jacobian_of_the_wrong_size_is_refused_aloud_before_it_slows_the_run(size, factor):
    step = sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
    mixing, y0 = -0.01 * size**2 * step.T @ step, np.linspace(0.1, 1, size) ** 4
    with pytest.warns(pk.PatankarWarning, match=f"jac is not used.* change {factor:g} times"):
        run = pk.solve_linear(mixing, (0, 20), y0, jac=factor * mixing)
    assert run.nstep < 80
    np.testing.assert_allclose(run.y[:, -1], expm(20 * mixing.toarray()) @ y0, rtol=1e-3)


def test_a_jacobian_that_is_never_used_says_why():
    with pytest.warns(pk.PatankarWarning, match="jac was not used.* never finite"):
        gallery.linear.solve(jac=np.full((2, 2), np.nan))
    exchange, mixing = lambda t, y: [[0, y[1], 0], [y[0], 0, 0], [0, 0, 0]], 1 - 3 * np.eye(3)
    with pytest.warns(pk.PatankarWarning, match="jac was not used.* always zero"):
        pk.solve_pds(exchange, (0, 1), [1, 2, 3], jac=mixing)


def test_a_sink_with_a_corner_at_zero_says_early_that_it_crawls():
    def production(t, y):
        return sparse.diags_array([400 * y[:-1], 400 * y[1:]], offsets=[-1, 1])

    y0 = np.exp(-(np.linspace(-2.5, 2.5, 200) ** 2))
    stepper = pk.Stepper(production, (0, 2), y0, sink=lambda t, y: y / (y + 1e-7))
    with pytest.warns(pk.PatankarWarning, match=r"crawls.*y / \(y \+ K\)"):
        while not stepper.done and stepper.nstep < 700:
            stepper.step()


def test_a_progress_bar_goes_to_the_standard_error(capsys):
    gallery.linear.solve(progress=True)
    shown = capsys.readouterr()
    assert "1.75 of 1.75" in shown.err and not shown.out


def test_a_compiled_function_gives_the_same_run_and_its_own_errors():
    def rates(t, y, rate):
        if rate > 5:
            raise KeyError("too fast")
        return [rate * y[0] * y[1], y[1]]

    given = gallery.sir.stoichiometry, numba.njit(rates), (0, 20), gallery.sir.y0
    plain = pk.solve_reactions(given[0], rates, *given[2:], args=(2.0,))
    assert np.array_equal(pk.solve_reactions(*given, args=(2.0,)).y, plain.y)
    with pytest.raises(KeyError, match="too fast"):
        pk.solve_reactions(*given, args=(6.0,))


def uptake(t, y, rate):
    return [rate * y[0] * y[1] / (y[0] + 0.01), 0.1 * y[1]]


@pytest.mark.parametrize("count", [3, 200])
def test_each_system_of_a_batch_is_the_run_that_it_would_be_alone(count):
    random, table = np.random.default_rng(1), gallery.algal_bloom.stoichiometry
    starts, rates = 10 ** random.uniform(-3, 1, (count, 3)), random.uniform(0.2, 3, count)
    batch = pk.solve_batch(table, uptake, (0, 30), starts, args=(rates,), t_eval=[0, 7, 30])
    for k in (0, 1, count - 1):
        alone = pk.solve_reactions(
            table, uptake, (0, 30), starts[k], args=(rates[k],), t_eval=batch.t
        )
        assert np.array_equal(batch.y[k], alone.y)
    assert batch.to_xarray(["n", "p", "d"]).p.dims == ("time", "system")
    with pytest.raises(pk.InputError, match=r"System 2: rates\[0\] is -"):
        pk.solve_batch(table, uptake, (0, 30), starts[:3], args=([1, 1, -1],))


def test_a_rate_that_turns_bad_beyond_some_state_raises_and_does_not_hang():
    def rates(t, y):
        return [3e-6 * y[0] if y[0] > 0.999 else math.nan]

    with pytest.raises(pk.InputError, match=r"rates\[0\] is nan at t = 333\.5"):
        pk.solve_reactions([[-1], [1]], rates, (0, 1e6), [1, 0])
