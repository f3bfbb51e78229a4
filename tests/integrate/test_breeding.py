"""What breeds is followed far under the default floor, since its errors grow back with it."""

import math

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import patankar as pk

TIGHT = {"method": "LSODA", "rtol": 1e-11}


def hunting(t, y):
    return [y[0], y[0] * y[1], y[1]]


def hunting_of_young_and_old(t, y):
    return [2 * y[1], y[0], y[1] * y[2], y[0] * y[2], y[2]]


@pytest.mark.parametrize("solver", ["auto", "line"])
@pytest.mark.parametrize(
    ("rates", "table", "y0"),
    [
        (hunting, [[1, -1, 0], [0, 1, -1]], [1, 20]),
        (
            hunting_of_young_and_old,
            [[1, -1, 0, -1, 0], [0, 1, -1, 0, 0], [0, 0, 1, 1, -1]],
            [1, 1, 25],
        ),
    ],
)
def test_a_species_that_breeds_comes_back_on_time_from_any_trough(rates, table, y0, solver):
    def of_logarithms(t, z):
        return np.dot(table, rates(t, np.exp(z))) / np.exp(z)

    times = np.linspace(0, 60, 400)
    exact = np.exp(
        solve_ivp(of_logarithms, (0, 60), np.log(y0), t_eval=times, atol=1e-12, **TIGHT).y
    )
    y = pk.solve_reactions(table, rates, (0, 60), y0, t_eval=times, linear_solver=solver).y
    assert exact.min() < 1e-7
    # A spike is so steep that a shift of 1e-4 of the period makes an error of 5 %.
    np.testing.assert_allclose(y, exact, rtol=0.1)


@pytest.mark.parametrize("cells", [30, 300])
def test_a_bloom_in_mixed_cells_comes_back_after_a_deep_winter(cells):
    nutrient, near = np.arange(0, 2 * cells, 2), np.arange(2 * cells - 2)
    algae, far = nutrient + 1, near + 2
    places = np.r_[algae, nutrient, far, near], np.r_[nutrient, algae, near, far]

    def light(t):
        return 0.4 * (1 + math.cos(2 * math.pi * t / 365))

    def production(t, y):
        rates = np.r_[light(t) * y[nutrient] * y[algae], 0.2 * y[algae], y[near], y[far]]
        return sparse.coo_array((rates, places))

    def of_logarithm(t, z):
        return light(t) * (1.1 - np.exp(z)) - 0.2

    times = np.linspace(0, 600, 200)
    exact = solve_ivp(of_logarithm, (0, 600), [math.log(0.1)], t_eval=times, atol=1e-12, **TIGHT).y
    run = pk.solve_pds(production, (0, 600), np.tile([1, 0.1], cells), t_eval=times)
    assert exact.min() < math.log(1e-7)
    assert np.abs(np.log(run.y[algae]) - exact).max() < 0.02


def system(size, mixing, *transfers):
    """Fields in a line of cells. A transfer is (donor, receiver, law), and None is outside."""

    def rates(t, y):
        fields = y.reshape(len(mixing), size)
        faces = [rate * np.r_[f[:-1], f[1:]] for rate, f in zip(mixing, fields, strict=True)]
        return np.concatenate([*faces, *(law(t, *fields) for *_, law in transfers)])

    step = sparse.eye_array(size, size - 1, k=-1) - sparse.eye_array(size, size - 1)
    unit = dict(enumerate(np.eye(len(mixing)))) | {None: 0}
    local = np.column_stack([unit[receiver] - unit[donor] for donor, receiver, _ in transfers])
    mixed = sparse.kron(np.eye(len(mixing)), sparse.hstack([step, -step]))
    return sparse.hstack([mixed, sparse.kron(local, np.eye(size))], "csr"), rates


def error_of(table, rates, end, y0, **options):
    given = (0, end), y0, "DOP853", np.linspace(0, end, 50)
    exact = solve_ivp(
        lambda t, y: table @ rates(t, y), *given, rtol=1e-7, atol=1e-40, first_step=1e-6
    )
    run = pk.solve_reactions(table, rates, (0, end), y0, t_eval=exact.t, **options)
    return np.abs(run.y - exact.y).max() / exact.y.max()


def season(t):
    return 1 + math.cos(2 * math.pi * t / 365)


def test_a_front_that_is_pulled_by_its_far_tail_has_the_right_speed():
    logistic = (None, 0, lambda t, u: u), (0, None, lambda t, u: u * u)
    assert error_of(*system(600, [16], *logistic), 60, 1.0 * (np.arange(600) < 30)) < 1e-3


@pytest.mark.parametrize("food", [0, 0.01])
def test_a_front_whose_growth_sets_in_slowly_has_the_right_speed(food):
    laws = [
        (1, 0, lambda t, u, food: u * food),
        (0, None, lambda t, u, food: 0.1 * u),
        (None, 1, lambda t, u, food: np.full(500, 0.1)),
        (1, None, lambda t, u, food: 0.1 * food),
    ]
    y0 = np.r_[np.arange(500) < 30, np.full(500, food)]
    assert error_of(*system(500, [16, 0], *laws), 70, y0) < 3e-3


def test_a_front_that_starts_in_midwinter_has_the_right_speed():
    def rate(t):
        return (1.01 - math.cos(t / 12)) / 2

    laws = (None, 0, lambda t, u: rate(t) * u), (0, None, lambda t, u: rate(t) * u * u)
    assert error_of(*system(500, [16], *laws), 70, 1.0 * (np.arange(500) < 30)) < 3e-3


def test_a_wave_of_infection_has_the_right_speed():
    laws = (0, 1, lambda t, s, i, r: 2 * s * i), (1, 2, lambda t, s, i, r: i)
    y0 = np.r_[np.ones(300), 0.01 * (np.arange(300) < 5), np.zeros(300)]
    assert error_of(*system(300, [0, 4, 0], *laws), 60, y0) < 1e-3


def test_prey_and_predators_in_mixed_cells_come_back_on_time():
    laws = (None, 0, lambda t, u, v: u), (0, 1, lambda t, u, v: u * v), (1, None, lambda t, u, v: v)
    y0 = np.r_[np.ones(60), np.linspace(20, 20.4, 60)]
    assert error_of(*system(60, [1, 1], *laws), 60, y0) < 0.02


def test_a_bloom_comes_back_in_one_region_while_that_of_another_lasts():
    def growth(t, nutrient, algae):
        return np.repeat([0.4 * season(t), 0.5], 100) * nutrient * algae

    laws = (0, 1, growth), (1, 0, lambda t, nutrient, algae: 0.2 * algae)
    assert error_of(*system(200, [1e-3, 1e-3], *laws), 600, np.repeat([1, 0.1], 200)) < 2e-3


@pytest.mark.parametrize("cells", [2, 30])
def test_a_species_that_breeds_through_eggs_and_larvae_comes_back_on_time(cells):
    laws = [
        (0, 1, lambda t, food, eggs, larvae, adults: 0.5 * season(t) * food * adults),
        (1, 2, lambda t, *fields: fields[1]),
        (2, 3, lambda t, *fields: fields[2]),
        (3, 0, lambda t, *fields: 0.3 * fields[3]),
    ]
    y0 = np.repeat([1, 0.1, 0.1, 0.1], cells)
    assert error_of(*system(cells, [0, 0, 0, 1], *laws), 600, y0) < 2e-3


@pytest.mark.parametrize("cells", [2, 60])
def test_algae_that_sink_far_before_they_first_grow_are_right_or_named(cells):
    def growth(t, nutrient, algae):
        return max(0, -math.sin(2 * math.pi * t / 300)) * nutrient * algae

    laws = (0, 1, growth), (1, 0, lambda t, nutrient, algae: 0.2 * algae)
    given = *system(cells, [1, 1], *laws), 600, np.repeat([1, 0.1], cells)
    if cells > 50:  # The later seasons of a field are looked at from the start.
        assert error_of(*given) < 2e-3
    else:
        with pytest.warns(pk.PatankarWarning, match=rf"y\[{cells}\] sank far.*atol=0"):
            error_of(*given)
    assert error_of(*given, atol=0) < 2e-3


def test_a_centred_flux_is_not_taken_for_breeding():
    def production(t, y):
        flux = 150 * (y[1:] + y[:-1]) - 270 * np.diff(y)
        return sparse.diags_array(flux, offsets=-1)

    y0 = np.exp(-(((np.arange(300) - 60) / 9) ** 2))
    assert pk.solve_pds(production, (0, 0.5), y0, signed=True).nstep < 40


def test_a_front_under_a_limiter_does_not_crawl_in_the_tail_that_it_leaves():
    def production(t, y):
        left, right = np.diff(y, prepend=y[0])[:-1], np.diff(y)
        slope = np.median([left, right, 0 * left], axis=0)
        return sparse.diags_array(4 * y[:-1] + 2 * slope - 1.6 * right, offsets=-1)

    y0, growth = 1.0 * (abs(np.arange(400) - 20) < 10), lambda t, y: y * (1 - y)
    stepper = pk.Stepper(production, (0, 45), y0, source=growth, signed=True)
    while not stepper.done and stepper.nstep < 1000:
        stepper.step()
    assert stepper.done


@pytest.mark.parametrize("death", [0.3, 0.4, 0.45])
def test_algae_that_start_in_a_season_of_no_growth_bloom_in_the_next(death):
    def growth(t, nutrient, algae):
        return 4 * death * max(0, -math.sin(math.pi * t / 20)) * nutrient / (nutrient + 0.1) * algae

    laws = (0, 1, growth), (1, 0, lambda t, nutrient, algae: death * algae)
    start = np.append(np.ones(60), np.linspace(0.1, 0.2, 60))
    assert error_of(*system(60, [1, 1], *laws), 120, start) < 1e-2


def test_a_host_that_has_no_later_forcing_yet_can_still_step_a_field():
    known = [1.0]

    def production(t, y):
        return sparse.diags_array([known[int(t / 10)] * y[:-1]], offsets=[-1])

    stepper = pk.Stepper(production, (0, 1000), np.ones(60))
    while stepper.t < 1:
        stepper.step()
    assert stepper.y[0] == pytest.approx(math.exp(-stepper.t), rel=1e-3)
