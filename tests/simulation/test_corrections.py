"""Deferred correction on grids: its order, stiffness, donors that run out, and bad rates."""

import numba
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import patankar as pk

DAY = 86400.0
SHAPE = (6, 16, 16)


def basin(shape=SHAPE, advection="limited", speed=0.02, diffusivity=10.0, **tables):
    """NPZD in a periodic basin with a stiff mixed layer, a few empty cells, and rough fields."""
    levels, rows, columns = shape
    random = np.random.default_rng(0)
    sizes = np.full(columns, 1e4), np.full(rows, 1e4), np.geomspace(5, 40, levels)
    ocean = {
        "mesh": pk.rectangular_mesh(*sizes, periodic=["x", "y"]),
        "u": speed,
        "v": -speed / 2,
        "horizontal_diffusivity": diffusivity,
        "vertical_diffusivity": 10.0 ** random.uniform(-5, -1, shape),
        "advection": advection,
    }
    names = "nutrient", "phytoplankton", "zooplankton", "detritus"
    initial = {name: random.random(shape) * (random.random(shape) > 0.02) for name in names}
    model = {"name": "npzd", "parameters": {"phytoplankton_mortality_dark": 0.02}}
    tables = {"time": {"duration": "4 d"}, **tables}
    return pk.Case(ocean=ocean, model=model, forcing={"shortwave": 200}, initial=initial, **tables)


def finish(case, steps_under=np.inf):
    simulation = case._build()
    while simulation.integrator.time < simulation.clock.duration:
        simulation.integrator.step(simulation.clock.duration)
        assert simulation.system.work.steps < steps_under
    return simulation


def error(simulation, truth):
    miss = np.linalg.norm(simulation.tracers() - truth.tracers(), axis=0)
    return (miss / np.linalg.norm(truth.tracers(), axis=0)).max()


@pytest.mark.parametrize("order", [2, 3, 5])
def test_transport_and_reactions_together_have_the_order_of_the_scheme(order):
    model = pk.Model("pair")
    model.tracer("a"), model.tracer("b")

    @model.process("a", "b")
    def turn(a, b):
        return 0.5 * a * (1 + b)

    mesh = pk.rectangular_mesh(np.full(64, 1e4), np.full(24, 1e4), [10, 20], periodic=["x"])
    wave = np.broadcast_to(1 + np.sin(np.arange(64) * np.pi / 8) / 2, (2, 24, 64))
    ocean = {"mesh": mesh, "u": 0.05, "vertical_diffusivity": 1e-4, "advection": "upwind"}

    def run(**time):
        start, time = {"a": wave, "b": 0.5}, {"duration": "2 d", **time}
        return finish(pk.Case(ocean=ocean, model=model, initial=start, time=time))

    truth = run(step="1.5 h", order=7, linear_solver="line")
    long, short = (run(step=step, order=order) for step in ("3 h", "1.5 h"))
    assert np.log2(error(long, truth) / error(short, truth)) > order - 0.3


@pytest.mark.parametrize("solver", ["auto", "line", "lu", "amg"])
@pytest.mark.parametrize("flow", [{"speed": 0.2}, {"diffusivity": 800.0}, {"diffusivity": 1e5}])
def test_stiff_sideways_transport_does_not_hold_the_step_down(flow, solver):
    def run(**time):
        return finish(basin((3, 8, 8), "upwind", **flow, time={"duration": "6 d", **time}))

    truth, long = run(rtol=1e-6), run(step="2 d", linear_solver=solver)
    assert long.system.work.steps < 16
    assert error(long, truth) < 0.02
    assert long.tracers().min() >= 0


def test_a_stiff_tracer_does_not_hold_the_step_down():
    model = pk.Model("quick")
    model.tracer("a", initial=1), model.tracer("b", initial=0.1)

    @model.process("a", "b")
    def fast(a):
        return 1000 * a

    @model.process("b", "a")
    def slow(b):
        return 0.1 * b * (2 + np.sin(b))

    def steps(mesh):
        time = {"duration": "5 d", "rtol": 1e-6}
        return finish(pk.Case(ocean={"mesh": mesh}, model=model, time=time)).system.work.steps

    assert steps(wide()["mesh"]) == steps(pk.box_mesh()) < 100


def wide():
    return {"mesh": pk.rectangular_mesh(np.ones(51), np.ones(51), [1])}


@pytest.mark.parametrize("oxygen", [0, 1e-200, 0.3])
@pytest.mark.parametrize("time", [{"step": "6 h"}, {}])
def test_a_donor_that_has_run_out_feeds_nothing(oxygen, time):
    model = pk.Model("anoxic")
    for name, start in ("detritus", 1), ("nutrient", 0.01), ("algae", 0.1):
        model.tracer(name, elements={"N": 1}, initial=start)
    model.tracer("oxygen", elements={"O": 1}, initial=oxygen)

    @model.process({"detritus": 1, "oxygen": 1}, "nutrient", loses="O")
    def decay(detritus):
        return 0.3 * detritus

    @model.process("nutrient", "algae")
    def growth(nutrient, algae):
        return algae * nutrient / (nutrient + 1)

    box, many = (
        finish(pk.Case(ocean=ocean, model=model, time={"duration": "10 d", **time}), 200)
        for ocean in ({"depth": 1}, wide())
    )
    np.testing.assert_allclose(many.tracers()[0], box.tracers()[0], rtol=5e-3, atol=1e-9)
    if oxygen < 1e-9:
        alone = solve_ivp(lambda _, n: (n - 0.11) * n / (n + 1), (0, 10), [0.01], rtol=1e-8, atol=0)
        assert box.tracers()[0, 1] == pytest.approx(alone.y[0, -1], rel=2e-3)


def logistic():
    model = pk.Model("logistic")
    model.tracer("a", initial=0.9), model.tracer("b", initial=0.1)

    @model.process("a", "b")
    def growth(b):
        return b * (1 - b)

    return model


@pytest.mark.parametrize("rtol", [1e-2, 1e-5])
def test_a_law_may_rely_on_a_total(rtol):
    run = finish(pk.Case(ocean=wide(), model=logistic(), time={"duration": "10 d", "rtol": rtol}))
    np.testing.assert_allclose(run.tracers()[:, 1], 1 / (1 + 9 * np.exp(-10)), rtol=rtol)


def test_a_rate_that_is_bad_at_every_step_stops_the_run():
    model = pk.Model("wrong")
    model.tracer("a", initial=1), model.tracer("b", initial=0)

    @model.process("a", "b")
    def turn(b):
        return 0.1 if b < 0.5 else -1.0

    with pytest.raises(pk.InputError, match=r"'turn' is -1 .* 2000-01-0[67]"):
        finish(pk.Case(ocean=wide(), model=model, time={"duration": "9 d", "step": "12 h"}))


def test_an_error_that_a_law_raises_reaches_the_user():
    model = pk.Model("raising")
    model.tracer("a", initial=1), model.tracer("b", initial=0)

    @model.process("a", "b")
    def turn(b):
        if b > 0.5:
            raise ValueError("too much b")
        return 0.1

    with pytest.raises((ValueError, pk.InputError), match="too much b"):
        finish(pk.Case(ocean=wide(), model=model, time={"duration": "9 d", "step": "12 h"}))


def test_snapshots_and_means_are_positive_and_conservative(tmp_path):
    tables = {"time": {"duration": "12 d", "rtol": 0.03}, "output": {"means": "6 d"}}
    snapshots = basin(**tables).run(tmp_path / "out.nc")
    volume = snapshots.cell_volume.values
    totals = []
    for found in (snapshots, xr.load_dataset(tmp_path / "out.means.nc")):
        values = found[["nutrient", "phytoplankton", "zooplankton", "detritus"]].to_array().values
        assert values.min() >= 0
        totals += list((values * volume).sum(axis=(0, 2, 3, 4)))
    np.testing.assert_allclose(totals, totals[0], rtol=1e-13)
    without = basin(time=tables["time"]).run(tmp_path / "without.nc")
    assert np.array_equal(without.nutrient[-1], snapshots.nutrient[-1])


def test_a_resumed_run_is_the_unbroken_one(tmp_path):
    def case(days):
        return basin(time={"duration": f"{days} d", "rtol": 1e-3}, output={"every": "6 h"})

    whole = case(12).run(tmp_path / "whole.nc")
    case(5).run(tmp_path / "parts.nc").close()
    assert np.array_equal(case(12).run(tmp_path / "parts.nc", resume=True).detritus, whole.detritus)


def test_a_run_gives_the_same_bits_on_any_number_of_threads():
    case, threads = (
        basin((7, 41, 43), time={"duration": "1 d", "rtol": 0.01}),
        numba.get_num_threads(),
    )
    many = finish(case).tracers()
    numba.set_num_threads(1)
    try:
        assert np.array_equal(finish(case).tracers(), many)
    finally:
        numba.set_num_threads(threads)
