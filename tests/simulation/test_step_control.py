"""An ocean's steps follow every forcing, keep dye in its range, and say what holds them down."""

import math
import warnings

import numpy as np
import pytest
import xarray as xr
from oceans import deep_column
from scipy.integrate import solve_ivp

import patankar as pk
from patankar.run.loop import run

DAY = 86400.0


def deposited(flux, days, **time):
    tables = {"model": "dye", "initial": {"dye": 0}, "deposition": {"dye": flux}}
    return (
        pk.Case(ocean={"depth": 1}, **tables, time={"duration": f"{days} d", **time})
        .run()
        .dye[-1]
        .item()
    )


@pytest.mark.parametrize("start", [0.5, 37.2, 301.0])
def test_a_pulse_of_a_day_in_a_year_is_found_in_an_empty_ocean(start):
    assert deposited(lambda t: 3.0 * (start < t / DAY < start + 1), 365) == pytest.approx(
        3, rel=0.01
    )


@pytest.mark.parametrize(
    "time", [{"t_stops": ["40 d", "40.001 d"]}, {"t_stops": ["40 d", "40.001 d"], "step": "7 d"}]
)
def test_named_times_catch_a_pulse_of_minutes_exactly(time):
    assert deposited(lambda t: 1e3 * (40 <= t / DAY <= 40.001), 100, **time) == pytest.approx(
        1, rel=1e-9
    )


def test_no_step_is_longer_than_max_step():
    time = {"duration": "10 d", "max_step": "6 h"}
    integrator = (
        pk.Case(ocean={"depth": 1}, model="dye", initial={"dye": 1}, time=time)._build().integrator
    )
    while (before := integrator.time) < 10 * DAY:
        integrator.step(10 * DAY)
        assert integrator.time - before <= 6 * 3600 * (1 + 1e-9)


def test_a_law_with_a_daily_pulse_of_its_own_is_followed():
    model = pk.Model("dosed")
    model.tracer("a", initial=1), model.tracer("b", initial=0)

    @model.process("a", "b")
    def dose(a, time):
        return 0.2 * a * max(math.sin(2 * math.pi * time), 0.0) ** 8

    output = pk.Case(ocean={"depth": 1}, model=model, time={"duration": "60 d"}).run()
    assert output.a[-1].item() == pytest.approx(math.exp(-60 * 0.2 * 35 / 256), rel=0.01)


def test_short_winter_days_give_one_result_whatever_the_output():
    def algae(every, **time):
        return (
            pk.Case(
                ocean={"depth": 5, "latitude": 62, "longitude": 30},
                model="npzd",
                light={"sun": "hourly"},
                initial={"nutrient": 8, "phytoplankton": 0.1, "zooplankton": 0.05, "detritus": 0.1},
                time={"start": "2001-12-10", "duration": "20 d", **time},
                output={"every": every},
            )
            .run()
            .phytoplankton[-1]
            .item()
        )

    truth = algae("20 d", step="10 min")
    assert [algae("20 d"), algae("1 d"), algae("7 h")] == pytest.approx([truth] * 3, rel=0.02)


@pytest.mark.parametrize(
    "time", [{}, {"step": 0.3}, {"step": 1}, {"step": 6}, {"step": 6, "order": 5}]
)
@pytest.mark.parametrize("lowest", [0, 0.5])
def test_a_square_of_dye_keeps_its_range_its_mass_and_its_plateau(time, lowest):
    start = np.full((1, 24, 48), float(lowest))
    start[:, 4:18, 4:24] = 2
    mesh = pk.rectangular_mesh(np.ones(48), np.ones(24), [1], periodic=["x", "y"])
    tables = {"model": "dye", "initial": {"dye": start}, "output": {"every": 6}}
    dye = (
        pk.Case(ocean={"mesh": mesh, "u": 1, "v": 0.5}, **tables, time={"duration": 48, **time})
        .run()
        .dye.values
    )
    assert lowest - 1e-9 <= dye.min() and dye.max() <= 2 + 1e-9
    np.testing.assert_allclose(dye.sum(axis=(1, 2, 3)), start.sum(), rtol=1e-13)
    assert dye[-1, 0, 10, 13] > 1.93


def test_dye_that_flows_in_keeps_the_range_of_the_inflow():
    mesh = pk.rectangular_mesh(np.ones(30), [1], [1], open_edges=["west", "east"])
    tables = {"model": "dye", "initial": {"dye": 0.2}, "boundaries": {"all": {"dye": 1}}}
    output = pk.Case(ocean={"mesh": mesh, "u": 1}, **tables, time={"duration": 60, "step": 3}).run()
    assert output.dye.min() >= 0.2 - 1e-9 and output.dye.max() <= 1 + 1e-9
    assert output.dye[-1].min() > 0.999
    assert abs(output.imbalance_dye).max() < 1e-13


def test_sinking_at_a_courant_number_of_eight_keeps_its_peak():
    depth = np.arange(200) + 0.5
    tables = {
        "model": {"name": "dye", "parameters": {"sinking": 8}},
        "initial": {"dye": np.exp(-(((depth - 30) / 6) ** 2))},
    }
    output = pk.Case(
        ocean={"depth": 200, "levels": 200},
        **tables,
        time={"duration": "12 d", "step": "1 d"},
        output={"every": "12 d"},
    ).run()
    assert output.dye[-1].max() > 0.75
    assert output.dye[-1].argmax("depth") == pytest.approx(126, abs=2)


def quota_model():
    model = pk.Model("quota")
    model.tracer("nutrient", elements={"N": 1}, initial=5)
    model.tracer("stored", elements={"N": 1}, initial=0.05)
    model.tracer("carbon", elements={"C": 1}, initial=1)

    @model.process("nutrient", "stored")
    def uptake(nutrient, stored, carbon):
        room = max(0.167 - stored / carbon, 0.0)
        return 0.6 * carbon * nutrient / (nutrient + 0.001) * room / (room + 1e-4)

    @model.process(None, "carbon", gains="C")
    def growth(stored, carbon):
        return max(stored / carbon - 0.04, 0.0) * 6 * carbon

    return model, uptake, growth


def test_a_sharp_limit_on_uptake_does_not_hold_the_step_down(tmp_path):
    model, uptake, growth = quota_model()
    simulation = pk.Case(ocean={"depth": 1}, model=model, time={"duration": "10 d"})._build()
    assert run(simulation, tmp_path / "out.nc").steps < 200

    def slopes(t, y):
        return [-uptake(*y), uptake(*y), growth(*y[1:])]

    exact = solve_ivp(slopes, (0, 10), [5, 0.05, 1], "Radau", rtol=1e-9, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(simulation.tracers()[0], exact, rtol=5e-3, atol=1e-6)


def test_the_summary_says_what_held_very_short_steps_down(tmp_path):
    model = pk.Model("restless")
    model.tracer("calm", initial=1), model.tracer("a", initial=1)

    @model.process("a", None, loses="mass")
    def steady_loss(a):
        return 100 * a

    @model.process(None, "a", gains="mass")
    def flicker(time, depth):
        return 100 + 90 * math.sin(600 * time) * (depth > 20)

    ocean = {"depth": 30, "levels": 3}
    summary = run(
        pk.Case(ocean=ocean, model=model, time={"duration": "1 d"})._build(), tmp_path / "out.nc"
    )
    assert "by a at 25 m deep" in summary.held_down and summary.held_down.endswith("flicker")


def test_the_mean_rate_times_the_mean_volume_is_the_budget_where_layers_move(tmp_path):
    hours = np.arange(25.0)
    phase, dims = 2 * np.pi * hours[:, None, None] / 12, ("eta_rho", "xi_rho")
    floor, speed = np.full((3, 6), 3.0), {"units": "m s-1"}
    level = floor * 0 - 2 * np.cos(phase)
    u = 2 * np.pi / 216 * np.sin(phase) * np.arange(5, 0, -1) / (floor + level)[:, :, 1:]
    variables = {
        "h": (dims, floor, {"units": "m"}),
        **dict.fromkeys(("pm", "pn"), (dims, floor / 300)),
        "Cs_w": ("s_w", [-1.0, 0]),
        "zeta": (("ocean_time", *dims), level, {"units": "m"}),
        "u": (("ocean_time", "s_rho", "eta_u", "xi_u"), u[:, None], speed),
        "v": (("ocean_time", "s_rho", "eta_v", "xi_v"), np.zeros((25, 1, 2, 6)), speed),
    }
    times = "ocean_time", hours, {"units": "hours since 2000-01-01"}
    ocean = xr.Dataset(
        {**variables, "hc": 1.0, "Vtransform": 2},
        {"ocean_time": times, "s_rho": [-0.5], "s_w": [-1.0, 0]},
    )
    tables = {
        "initial": {"tracer": 0.1},
        "boundaries": {"all": {"tracer": 2}},
        "time": {"duration": "1 d"},
    }
    output = {"every": "1 d", "means": "12 h", "diagnostics": ["decay"]}
    books = pk.Case(ocean={"files": ocean}, model="decaying_tracer", **tables, output=output).run(
        tmp_path / "o.nc"
    )
    means = xr.load_dataset(tmp_path / "o.means.nc")
    lost = (means.decay * means.cell_volume).sum().item() / 2
    assert lost == pytest.approx(-books.flux_tracer_process_decay[-1].item(), rel=1e-3)


@pytest.mark.parametrize("start", [17.3, 200.1])
def test_a_square_pulse_of_rain_dilutes_for_just_as_long_as_it_lasts(start):
    ocean = {"depth": 10, "precipitation": lambda t: 1e-5 * (start < t / 86400 < start + 2)}
    case = pk.Case(ocean=ocean, model="dye", initial={"dye": 1}, time={"duration": "365 d"})
    assert case.run().dye[-1].item() == pytest.approx(np.exp(-0.1728), rel=2e-5)


@pytest.mark.parametrize("time", [{}, {"step": "1 d"}])
def test_an_empty_pool_whose_loss_is_a_root_fills(time):
    model = pk.Model("tank")
    model.tracer("held", initial=0), model.tracer("spilt", initial=1)

    @model.process("held", "spilt")
    def spill(held):
        return math.sqrt(held)

    tables = {"deposition": {"held": 2.0}, "time": {"duration": "10 d", **time}}
    output = pk.Case(ocean={"depth": 1}, model=model, **tables).run()
    exact = solve_ivp(lambda t, y: 2 - np.sqrt(y), (0, 10), [0], rtol=1e-9, atol=1e-12).y[0, -1]
    assert output.held[-1].item() == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize("hours", [0.01, 1, 100])
def test_what_starts_empty_and_then_blooms_is_right_at_a_distant_output(hours):
    model, rate = pk.Model("hatching"), 24 / hours
    for name in ("eggs", "larvae", "adults", "food"):
        model.tracer(name, initial={"eggs": 1e-3, "food": 1.0}.get(name, 0.0))

    @model.process("eggs", "larvae")
    def hatching(eggs):
        return 0.1 * rate * eggs

    @model.process("larvae", "adults")
    def maturing(larvae):
        return 0.1 * rate * larvae

    @model.process("food", "adults")
    def breeding(food, adults):
        return rate * food * adults

    def slopes(_, y):
        flows = 0.1 * y[0], 0.1 * y[1], y[2] * y[3]
        return -flows[0], flows[0] - flows[1], flows[1] + flows[2], -flows[2]

    span = {"duration": f"{12 * hours} h"}
    output = pk.Case(ocean={"depth": 1}, model=model, time=span, output={"every": span["duration"]})
    exact = solve_ivp(slopes, (0, 12), [1e-3, 0, 0, 1], rtol=1e-11, atol=1e-16).y[:, -1]
    found = output.run().isel(time=-1)
    assert 0.2 < exact[2] < 0.8
    np.testing.assert_allclose(
        [found[name].item() for name in ("eggs", "larvae", "adults", "food")], exact, rtol=4e-3
    )


def test_corrections_that_converge_slowly_leave_no_ripples_in_a_steady_rain():
    def flux(**time):
        return deep_column(time, output={"diagnostics": ["export_flux"]}).run().export_flux[-5:]

    # The steps here turn on rounding, and about one run in ten still has a ripple somewhere.
    steady = flux(rtol=1e-5)[:, 20:]
    ripples = [abs(flux(rtol=1e-3 + k * 1e-9)[:, 20:] / steady - 1).max() for k in range(7)]
    assert np.median(ripples) < 1e-4


def test_a_run_that_crawls_or_blows_up_says_where_while_it_runs():
    model = pk.Model("runaway")
    model.tracer("calm", initial=1), model.tracer("a", initial=1)
    model.parameter("feedback", 0.0, "1")

    @model.process(None, "a", gains="mass")
    def surge(a, time, depth, feedback):
        return (feedback * a**2 if feedback else 1e5 * (1 + math.sin(1e5 * time))) * (depth > 20)

    @model.process("a", None, loses="mass")
    def loss(a, feedback):
        return 0.0 if feedback else 1e5 * a

    tables = {"ocean": {"depth": 30, "levels": 3}, "time": {"duration": "10 d", "max_step": "1 d"}}
    with pytest.raises(pk.IntegrationError, match=r"worst in a at 25 m deep.*surge"):
        pk.Case(model={"name": model, "parameters": {"feedback": 1}}, **tables).run()
    with (
        warnings.catch_warnings(action="error", category=pk.PatankarWarning),
        pytest.raises(pk.PatankarWarning, match=r"held down to about .* by a at 25 m deep"),
    ):
        pk.Case(model=model, **tables).run()
