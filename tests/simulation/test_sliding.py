"""States that slide along a jump in a rate law, or an infinite slope, and leave it again."""

import math

import numpy as np
import pytest
import xarray as xr
from oceans import deep_column
from scipy.integrate import solve_ivp

import patankar as pk
from patankar.dynamics import sliding

DAY = 86400.0


def finish(case, steps_under):
    simulation = case._build()
    while simulation.integrator.time < simulation.clock.duration:
        simulation.integrator.step(simulation.clock.duration)
        assert simulation.system.work.steps < steps_under
    return simulation.tracers()


def error(found, truth):
    return (np.linalg.norm(found - truth, axis=0) / np.linalg.norm(truth, axis=0)).max()


def quota_model(power):
    model = pk.Model("quota")
    model.tracer("nutrient", elements={"N": 1}, initial=10)
    model.tracer("stored", elements={"N": 1}, initial=0.1)
    model.tracer("carbon", elements={"C": 1}, initial=1)
    model.parameter("power", power, "1", "Shape of the limit on uptake")

    @model.process("nutrient", "stored")
    def uptake(nutrient, stored, carbon, power):
        room = (0.2 - stored / carbon) / 0.16
        return 0.6 * carbon * nutrient / (nutrient + 1) * room**power if room > 0 else 0.0

    @model.process(None, "carbon", gains="C")
    def growth(stored, carbon, depth):
        return 15 * max(stored - 0.04 * carbon, 0.0) * math.exp(-depth / 20)

    @model.process("carbon", None, loses="C")
    def respiration(carbon, uptake):
        return 0.02 * carbon + 0.4 * uptake

    @model.process("stored", "nutrient")
    def leak(stored):
        return 0.05 * stored

    return model


@pytest.mark.parametrize(("power", "mixing"), [(0.05, 1e-4), (0.0, 1e-4), (0.0, 3e-3)])
def test_cells_at_their_largest_quota_do_not_hold_the_step_down(power, mixing):
    levels, ramp = 8, 1e-5
    between = np.eye(levels, k=1) + np.eye(levels, k=-1)
    exchange = (between - np.diag(between.sum(axis=0))) * mixing * DAY / 10**2
    light = np.exp(-(10 * np.arange(levels) + 5) / 20)

    def rounded(t, y):
        nutrient, stored, carbon = y = y.reshape(3, levels)
        room = np.maximum(0.2 - stored / carbon, 0) / 0.16
        limit = np.maximum(room, ramp) ** power * np.minimum(room / ramp, 1)
        uptake = 0.6 * carbon * nutrient / (nutrient + 1) * limit
        growth = 15 * np.maximum(stored - 0.04 * carbon, 0) * light - 0.02 * carbon - 0.4 * uptake
        net = uptake - 0.05 * stored
        return (np.array([-net, net, growth]) + y @ exchange).ravel()

    start = np.repeat([10, 0.1, 1], levels)
    truth = solve_ivp(rounded, (0, 6), start, "BDF", rtol=1e-8, atol=1e-10).y[:, -1]
    ocean = {"depth": 80, "levels": levels, "vertical_diffusivity": mixing}
    found = finish(pk.Case(ocean=ocean, model=quota_model(power), time={"duration": "6 d"}), 400)
    assert error(found, truth.reshape(3, levels).T) < 1e-3
    assert found.min() >= 0
    assert found[:, :2].sum() == pytest.approx(10.1 * levels, rel=1e-12)


def reaching_beyond_a_cell(how):
    """The quota model with a sharp limit, which the parameter ``ramp`` rounds."""
    model = quota_model(0.0)
    model.parameter("ramp", 1e-300, "1", "Room over which uptake falls")

    def uptake(nutrient, stored, carbon, ramp):
        room = max(0.2 - stored / carbon, 0.0)
        return 0.6 * carbon * nutrient / (nutrient + 1) * min(room / ramp, 1.0)

    model.replace(uptake)
    if how == "reservoir":
        model.reservoir("air", "mmol", elements={"N": 1}, initial=0)
        model.replace("uptake", produces={"stored": 0.7, "air": 0.3})

        @model.process("air", "nutrient", where="surface")
        def rain(air):
            return 0.1 * air
    elif how == "spread":
        model.replace("leak", spread=lambda depth: max(depth, 10) ** -0.86)
    else:

        @model.integral("mmol m-2", over=how)
        def crowd(carbon):
            return carbon

        @model.process("carbon", None, loses="C")
        def crowding(carbon, crowd):
            return 1e-3 * crowd * carbon

    return model


@pytest.mark.parametrize("how", ["reservoir", "spread", "ocean"])
def test_a_model_that_reaches_beyond_a_cell_slides_too(how):
    def case(time, **parameters):
        ocean = {"depth": 80, "levels": 8, "vertical_diffusivity": 1e-4}
        tables = {"name": model, "parameters": parameters}
        return pk.Case(ocean=ocean, model=tables, time={"duration": "5 d", **time})

    model = reaching_beyond_a_cell(how)
    rounded = finish(case({"rtol": 1e-6}, ramp=2e-5), 20_000)
    assert error(finish(case({}), 500), rounded) < 1e-3


def tanks(days, time, **tables):
    """Two pumps, each of which runs under a mark that at times outruns both it and the drain."""
    model = pk.Model("tanks")
    for name, start in ("store", 50), ("a", 1), ("b", 1), ("pumped", 0):
        model.tracer(name, elements={"N": 1}, initial=start)

    @model.process("store", "a")
    def pump_a(a, time, depth):
        return 2.0 if a < 2 + 0.5 * math.sin(3 * time + depth) else 0.0

    @model.process("store", "b")
    def pump_b(b, time, depth):
        return 1.0 if b < 1 + 0.3 * math.cos(2 * time + depth) else 0.0

    @model.process("store", "pumped")
    def count(pump_a):
        return pump_a

    @model.process("a", "store")
    def drain_a(a):
        return 0.5 * a

    @model.process("b", "store")
    def drain_b(b):
        return 0.4 * b

    time = {"duration": f"{days} d", **time}
    return pk.Case(ocean={"depth": 3, "levels": 3}, model=model, time=time, **tables)


@pytest.mark.parametrize(
    ("time", "within"), [({}, 1e-3), ({"rtol": 1e-5}, 3e-5), ({"step": "1 h"}, 2e-3)]
)
def test_a_state_follows_a_moving_jump_and_leaves_it_on_either_side(time, within):
    # Each short step of this twin ends as near to the mark as the pump allows.
    depth, count, days = np.arange(3) + 0.5, 30_000, 4
    step, most, drain = days / count, np.array([[2.0], [1.0]]), np.array([[0.5], [0.4]])
    kept, levels, pumped = np.exp(-drain * step), np.ones((2, 3)), np.zeros(3)
    full = (1 - kept) / drain
    for t in step * np.arange(1, count + 1):
        marks = [2 + 0.5 * np.sin(3 * t + depth), 1 + 0.3 * np.cos(2 * t + depth)]
        rates = np.clip((marks - kept * levels) / full, 0, most)
        levels, pumped = kept * levels + full * rates, pumped + step * rates[0]
    truth = np.column_stack([52 - levels.sum(axis=0) - pumped, *levels, pumped])
    assert error(finish(tanks(days, time), 600), truth) < within


def test_a_rate_that_is_written_on_a_jump_lies_between_its_sides(tmp_path):
    output = {"every": "12 h", "means": "12 h", "diagnostics": ["pump_a"]}
    snapshots = tanks(4, {}, output=output).run(tmp_path / "o.nc")
    means = xr.load_dataset(tmp_path / "o.means.nc")
    np.testing.assert_allclose(means.pump_a, 2 * snapshots.pumped.diff("time"), atol=0.02)
    phase = 3 * np.arange(9)[:, None] / 2 + np.arange(3) + 0.5
    on_mark = abs(snapshots.a.values - 2 - 0.5 * np.sin(phase)) < 2e-3
    needed = 1.5 * np.cos(phase) + 0.5 * snapshots.a.values
    assert on_mark.sum() >= 5
    assert np.median(abs(snapshots.pump_a.values - needed)[on_mark]) < 0.02


def basin(days, **tables):
    shape = 6, 3, 4
    mesh = pk.rectangular_mesh([1e4] * 4, [1e4] * 3, [15.0] * 6, periodic=["x", "y"])
    ocean = {"mesh": mesh, "u": 0.05, "v": 0.02, "vertical_diffusivity": 1e-4}
    initial = {"carbon": 1 + np.random.default_rng(0).random(shape)}
    time = {"duration": f"{days} d", **tables.pop("time", {})}
    return pk.Case(ocean=ocean, model=quota_model(0.05), initial=initial, time=time, **tables)


def test_water_that_moves_in_and_out_of_the_light_slides_too():
    found = finish(basin(4), 400)
    assert error(found, finish(basin(4, time={"rtol": 5e-5}), 2000)) < 1e-3
    assert found[:, :2].sum() == pytest.approx(10.1 * len(found), rel=1e-12)


def test_short_fixed_steps_are_not_split_on_a_jump():
    found = finish(tanks(1, {"step": "2 min"}), 1200)
    assert error(found, finish(tanks(1, {"rtol": 1e-5}), 600)) < 1e-3


def test_a_run_that_is_resumed_while_it_slides_is_the_unbroken_one(tmp_path):
    output = {"every": "6 h"}
    whole = basin(3, output=output).run(tmp_path / "whole.nc")
    basin(1.5, output=output).run(tmp_path / "parts.nc").close()
    parts = basin(3, output=output).run(tmp_path / "parts.nc", resume=True)
    assert np.array_equal(parts.stored, whole.stored)


def test_failures_that_come_from_no_corner_change_nothing(monkeypatch):
    case = deep_column()
    watched = finish(case, 1000)
    monkeypatch.setattr(sliding, "_FAILURES", np.inf)
    assert np.array_equal(finish(case, 1000), watched)


@pytest.mark.parametrize("every", [1, 7])
def test_respiration_that_stops_only_with_no_oxygen_takes_what_is_supplied(every):
    model = pk.Model("anoxia")
    for name, start in ("oxygen", 50), ("organic", 50), ("oxidised", 0), ("reduced", 0):
        model.tracer(name, initial=start, elements={"O" if name == "oxygen" else "N": 1})

    @model.process({"organic": 1, "oxygen": 8}, "oxidised", loses="O")
    def oxic(organic, oxygen):
        return 0.1 * organic if oxygen > 0 else 0.0

    @model.process("organic", "reduced")
    def anoxic(organic, oxygen):
        return 0.0 if oxygen > 0 else 0.05 * organic

    tables = {"deposition": {"oxygen": 4, "organic": 2}, "time": {"duration": "70 d"}}
    simulation = pk.Case(ocean={"depth": 1}, model=model, **tables)._build()
    for stop in DAY * np.arange(every, 71, every):
        while simulation.integrator.time < stop:
            simulation.integrator.step(stop)
            assert simulation.system.work.steps < 300

    def slopes(_, y):  # The share of the time with oxygen is what takes up its supply.
        oxic = 0.1 * y[1] if y[0] > 0 else 0.5
        return (4 - 8 * oxic), 2 - oxic - 0.05 * (y[1] - 10 * oxic)

    organic = solve_ivp(slopes, (0, 70), [50, 50], rtol=1e-9, atol=1e-9).y[1, -1]
    np.testing.assert_allclose(simulation.tracers()[0, 1:3], [organic, 330 / 8], rtol=1e-3)


def test_a_threshold_that_switches_on_a_fast_loss_of_two_tracers_holds_one_at_it():
    model = quota_model(1.0)

    @model.process("carbon", None, loses="C")
    def grazing(carbon):
        return 100 * carbon if carbon > 3 else 0.0

    @model.process("stored", "nutrient")
    def excretion(stored, carbon):
        return 100 * stored if carbon > 3 else 0.0

    def slopes(_, y):  # On the threshold, grazing takes all the net growth.
        nutrient, stored, carbon = y
        uptake = 0.6 * carbon * nutrient / (nutrient + 1) * (0.2 - stored / carbon) / 0.16
        growth = 15 * (stored - 0.04 * carbon) * math.exp(-1) - 0.02 * carbon - 0.4 * uptake
        grazed = growth / carbon if carbon >= 3 else 0.0
        net = uptake - (0.05 + grazed) * stored
        return -net, net, growth - grazed * carbon

    truth = solve_ivp(slopes, (0, 10), [10, 0.1, 1], rtol=1e-9, atol=1e-12).y[:, -1]
    found = finish(pk.Case(ocean={"depth": 40}, model=model, time={"duration": "10 d"}), 200)
    assert truth[2] == pytest.approx(3)
    np.testing.assert_allclose(found[0], truth, rtol=2e-3)
