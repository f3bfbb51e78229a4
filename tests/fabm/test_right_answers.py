"""FABM's models against SciPy, GOTM, exact light, and our own MOPS."""

import numpy as np
import pytest
import xarray as xr
from fabm.configurations import (
    DELAYED,
    DRAIN,
    HUNTER,
    LAMP,
    LIGHT,
    NPZD,
    SEA,
    SINK,
    case,
    sea_for,
    uneven_basin,
    written,
)
from scipy.integrate import solve_ivp

import patankar as pk
from patankar.ecosystem.fabm import library
from patankar.run.loop import run

pyfabm = pytest.importorskip("pyfabm")
DAY = 86400.0
long = pytest.mark.long


def box(path):
    """Return the names, start and rates of a box of 10 m from 1 May, by pyfabm's own library."""
    model = pyfabm.Model(str(path))
    model.cell_thickness = 10.0
    known = SEA | {"cell_thickness": 10, "depth": 5, "bottom_depth": 10, "latitude": 50}
    known |= {"longitude": 0, "surface_downwelling_photosynthetic_radiative_flux": 150}
    inputs = {one.output_name: one for one in model.dependencies if one.required}
    for name, dependency in inputs.items():
        dependency.value = known.get(name, 0.0)
    assert model.start()

    def rates(time, y):
        model.state[:] = y
        if day := inputs.get("number_of_days_since_start_of_the_year"):
            day.value = 120 + time / DAY
        if par := inputs.get("downwelling_photosynthetic_radiative_flux"):
            par.value = 0.42 * 150 * np.exp(-5 * (1 / 23 + 0.03 * (y[1] + y[3] + 0.0225)))
        return model.getRates(0.0)

    start = model.state.copy()
    for _ in range(30):  # MOPS finds its pH over many calls.
        rates(0.0, start)
    return [variable.output_name for variable in model.state_variables], start, rates


def by_scipy(path, days):
    names, start, rates = box(path)
    atol = 1e-9 * np.where(start != 0, np.abs(start), 1e-3)
    found = solve_ivp(
        rates, (0, days * DAY), start, "LSODA", rtol=1e-8, atol=np.maximum(atol, 1e-20)
    )
    assert found.success
    return dict(
        zip(names, zip(found.y[:, -1], np.abs(found.y).max(axis=1), strict=True), strict=True)
    )


@pytest.mark.parametrize(
    "name", ["npzd", "mops", *(pytest.param(n, marks=long) for n in ("ecosmo", "pisces", "ersem"))]
)
def test_a_box_is_that_of_scipy(reference, name):
    path = reference / f"fabm/{name}.yaml"
    output = case(
        path,
        ocean={"depth": 10, "latitude": 50, "longitude": 0},
        forcing=sea_for(path) if name != "npzd" else {"shortwave": 150},
        time={"start": "2001-05-01", "duration": "10 d", "rtol": 1e-5},
    ).run()
    errors = {
        key: abs(output[key].values.ravel()[-1] - end) / (largest or 1)
        for key, (end, largest) in by_scipy(path, 10).items()
    }
    print(name, "worst", max(errors, key=errors.get), max(errors.values()))
    assert max(errors.values()) < 1e-4
    for element in (key.removeprefix("imbalance_") for key in output if "imbalance" in key):
        assert abs(output[f"imbalance_{element}"]).max() < 1e-13 * output[f"inventory_{element}"][0]


@long
def test_algae_that_rest_on_a_threshold_follow_small_euler_steps(reference):
    path, step = reference / "fabm/ecosmo.yaml", 30.0
    names, y, rates = box(path)
    peak = y.copy()
    for time in np.arange(0, 45 * DAY, step):
        y = y + step * rates(time, y)
        peak = np.maximum(peak, y)
    simulation = case(
        path,
        ocean={"depth": 10, "latitude": 50, "longitude": 0},
        forcing=sea_for(path),
        time={"start": "2001-05-01", "duration": "45 d"},
    )._build()
    while simulation.integrator.time < 45 * DAY and simulation.system.work.steps < 1000:
        simulation.integrator.step(45 * DAY)
    ours = dict(zip(simulation.ecosystem.tracers, simulation.tracers()[0], strict=True))
    assert simulation.integrator.time == 45 * DAY
    assert (abs([ours[name] for name in names] - y) <= 1e-3 * peak).all()


def test_a_variable_of_the_surface_is_that_of_scipy(tmp_path):
    path, time = written(tmp_path, HUNTER), {"duration": "10 d", "rtol": 1e-5}
    output = case(path, forcing={"temperature": SEA["temperature"]}, time=time).run()
    assert output.hunter_c[-1] > 2 * output.hunter_c[0]
    for name, (end, largest) in by_scipy(path, 10).items():
        assert output[name][-1].item() == pytest.approx(end, abs=1e-5 * largest)
    np.testing.assert_allclose(output.inventory_N, output.inventory_N[0], rtol=1e-13)


def test_a_running_mean_is_not_left_over_from_a_later_trial(tmp_path):
    time = {"duration": "2 d", "rtol": 1e-5}
    output = case(written(tmp_path, DELAYED), forcing={}, time=time).run()
    turn = np.sqrt(0.5)  # On the second day, 2 c'' = c(t - 1) - c.
    second = 0.5 - 0.5 * np.cos(turn) + 0.125 / turn * np.sin(turn)
    np.testing.assert_allclose(output.dye_c, [1, 0.5, second], rtol=1e-3)


@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("columns", [1, 12])
def test_a_short_spell_that_follows_from_the_date_is_not_stepped_over(tmp_path, columns, mean):
    remembering = DELAYED[DELAYED.index("  day:") :].replace("-5.787037037037037e-6", "0")
    output = case(
        written(tmp_path, LAMP + mean * remembering),
        ocean={"mesh": pk.rectangular_mesh([100.0] * columns, [100.0], [10.0])},
        forcing={},
        time={"start": "2001-05-01", "duration": "10 d"},
        output={"every": "10 d"},
    ).run()
    np.testing.assert_allclose(output.dye_c[-1] - output.dye_c[0], 20, rtol=1e-2)


def test_a_file_that_only_pyfabms_library_loads_runs_only_in_a_box(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "with_depth_axis", lambda: str(tmp_path / "libfabm.so"))
    path = written(tmp_path, NPZD + LIGHT)
    assert case(path).run().npzd_phy[-1] > 0.5
    with pytest.raises(pk.InputError, match=r"only in a box.*pygetm does not load it"):
        case(path, ocean={"depth": 10, "levels": 2}).run()


@long
def test_a_year_in_the_north_sea_is_gotms(reference, tmp_path):
    ours = pk.load_case(reference / "fabm/case.toml").run(tmp_path / "out.nc")
    gotm = xr.load_dataset(reference / "north_sea/northern_north_sea_1998_npzd.nc")
    for name in ("npzd_nut", "npzd_phy", "npzd_zoo", "npzd_det"):
        theirs = gotm[name].values
        assert np.linalg.norm(ours[name].values - theirs) < 5e-3 * np.linalg.norm(theirs)


@pytest.mark.filterwarnings("ignore::patankar.PatankarWarning")
@pytest.mark.parametrize("whose", ["ours", "ours with no depth axis", "its own"])
def test_light_falls_off_over_an_uneven_floor(tmp_path, monkeypatch, whose):
    if "no depth" in whose:
        monkeypatch.setattr(library, "with_depth_axis", lambda: None)
    name = "light_par" if whose == "its own" else "npzd_PAR"
    simulation = case(
        written(tmp_path, NPZD + LIGHT * (whose == "its own")),
        ocean={"files": uneven_basin()},
        light={"par_fraction": 0.4, "attenuation_depth": 40},
        output={"diagnostics": [name]},
    )._build()
    mesh, random = simulation.mesh, np.random.default_rng(0)
    assert len(set(np.diff(mesh.column_start))) > 1
    y = random.uniform(0, 1, (mesh.cells, 4))
    simulation.integrator.y = y.ravel()
    optical = mesh.thickness * (1 / 40 + 0.05 * (y[:, 1] + y[:, 3] + 0.0225))
    above = [np.cumsum(part) - part / 2 for part in np.split(optical, mesh.column_start[1:-1])]
    np.testing.assert_allclose(simulation.diagnose()[:, 0], 60 * np.exp(-np.hstack(above)), 1e-12)


def test_a_column_process_is_refused_without_a_depth_axis(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "with_depth_axis", lambda: None)
    with pytest.raises(pk.InputError, match=r"no depth axis.*conda install"):
        case(written(tmp_path, NPZD + LIGHT), ocean={"depth": 10, "levels": 2}).run()


@pytest.mark.parametrize("has_depth_axis", [True, False])
def test_a_flux_enters_the_top_cell_and_the_budget(tmp_path, monkeypatch, has_depth_axis):
    if not has_depth_axis:
        monkeypatch.setattr(library, "with_depth_axis", lambda: None)
    path = written(tmp_path, NPZD + DRAIN.format("npzd/nut").replace("-1.0e", "1.0e"))
    output = case(path, ocean={"depth": 30, "levels": 3}, forcing={"shortwave": 0}).run()
    top, middle, _ = output.npzd_nut.values[-1].ravel()
    assert top - middle == pytest.approx(1e-4 * 5 * DAY / 10, rel=0.01)
    assert float(output.flux_N_fabm_surface[-1]) == pytest.approx(1e-4 * 5 * DAY, rel=1e-12)
    assert not output.flux_N_fabm_water.any() and output.inventory_N.units == "mmol"
    assert abs(output.imbalance_N).max() < 1e-12


def test_a_variable_that_has_run_out_does_not_stop_its_cell(tmp_path):
    """The drain empties the zooplankton in six hours, and goes on asking."""
    time = {"duration": "10 d", "rtol": 1e-5}
    drained = case(written(tmp_path, NPZD + DRAIN.format("npzd/zoo")), {"npzd_gmax": 0}, time=time)
    summary = run(drained._build(), tmp_path / "out.nc")
    output = xr.load_dataset(tmp_path / "out.nc")
    assert summary.least == 0 and 0 < summary.weighted <= 1 and summary.steps < 500
    assert not output.npzd_zoo[1:].any() and abs(output.imbalance_N).max() < 1e-12
    assert float(output.flux_N_fabm_surface[-1]) == pytest.approx(-2, rel=0.01)
    alone = case(written(tmp_path), {"npzd_gmax": 0}, time=time, initial={"npzd_zoo": 0}).run()
    assert alone.npzd_phy[-1] > 3 * alone.npzd_phy[0]
    np.testing.assert_allclose(output.npzd_phy, alone.npzd_phy, rtol=2e-3)


def test_two_variables_that_have_run_out_do_not_stall_the_run(tmp_path):
    path = written(tmp_path, NPZD + SINK.format("npzd/zoo"))
    simulation = case(path, ocean={"layers": [2, 3, 5, 10]}, time={"duration": "10 d"})._build()
    summary = run(simulation, tmp_path / "out.nc")
    assert summary.least == 0 and summary.steps < 500


def test_long_steps_through_a_bloom_stay_positive_and_conserve(tmp_path):
    output = case(
        written(tmp_path),
        {"npzd_rmax": "50 d-1", "npzd_alpha": 1e-4},
        ocean={"depth": 50, "levels": 10},
        time={"duration": "40 d", "step": "10 d"},
        output={"every": "10 d"},
    ).run()
    tracers = output[["npzd_nut", "npzd_phy", "npzd_zoo", "npzd_det"]].to_dataarray().values
    assert tracers.min() >= 0 and output.npzd_nut.min() < 1e-3
    np.testing.assert_allclose(tracers.sum(axis=0).reshape(5, -1).mean(axis=1), 5.0, rtol=1e-14)


def test_mops_is_our_own_given_the_same_parameters_and_sun(reference, tmp_path):
    tables = {
        "ocean": {"layers": [10] * 10 + [50] * 4, "latitude": 30, "vertical_diffusivity": 1e-4},
        "time": {"start": "2001-05-01", "duration": "60 d", "rtol": 1e-5},
    }
    tables["ocean"]["advection"] = "upwind"
    # FABM's has a sun of its own, which gives way to a constant one, as does the length of the day.
    text = (reference / "fabm/mops.yaml").read_text()
    text = text.replace("insolation/sfac", "sun/data").replace("insolation/stau", "day/data")
    for name, value in (("sun", 200.0), ("day", 0.55)):
        text += f"\n   {name}:\n      model: surface_constant\n"
        text += f"      parameters:\n         value: {value}"
    path = written(tmp_path, text + "\n")
    # It also lets a day's uptake or grazing take no more than there is. These rates never would.
    slow = {"phy_ACmuphy": 0.15, "zoo_ACmuzoo": 0.5}
    weather = {"temperature": 22, "wind_speed": 0}
    theirs = case(path, slow, forcing=sea_for(path) | weather, **tables).run()
    parameters = {
        "o2_to_p": 151.13958,
        "euphotic_depth": 1000,
        "light_half_saturation": 9.653,
        "nutrient_half_saturation": 0.4995,
        "max_growth_rate": 0.15,
        "max_grazing_rate": 0.5,
        "grazing_half_saturation": 0.08599,
        "quadratic_mortality": 4.548,
        "dissolved_fraction": 0,
        "dop_decay_rate": 5.13333305e-4,
        "oxygen_half_saturation": 1.145532,
        "max_fixation": 2.27207304e-3,
        "least_organic": 0,
        "return_time": 1e12,
    }
    names = {"phosphate": "pho", "nitrate": "din", "oxygen": "oxy", "dop": "dop"}
    names |= {"phytoplankton": "phy", "zooplankton": "zoo", "detritus": "det"}
    ours = pk.Case(
        model={"name": "mops", "parameters": parameters},
        forcing={"shortwave": 200, "day_length": 0.55, **weather},
        initial={name: float(theirs[f"{key}_c"].values.flat[0]) for name, key in names.items()},
        output={"every": "1 d"},
        **tables,
    ).run()
    errors = {
        name: np.linalg.norm(ours[name].values - theirs[f"{key}_c"].values)
        / np.linalg.norm(ours[name])
        for name, key in names.items()
    }
    assert max(errors.values()) < 5e-4


@long
@pytest.mark.parametrize("name", ["ecosmo", "pisces", "ersem"])
def test_a_column_stays_positive_and_closes_its_budgets(reference, tmp_path, name):
    path = reference / f"fabm/{name}.yaml"
    known = ("density", "pressure", "vertical_tracer_diffusivity")
    forcing = {key: value for key, value in sea_for(path).items() if key not in known}
    ocean = {"depth": 100, "levels": 10, "latitude": 50, "longitude": 0}
    light = {"ecosmo": "light_par", "pisces": "optics_etot", "ersem": "light_EIR"}[name]
    simulation = case(
        path,
        ocean=ocean | {"vertical_diffusivity": 1e-4},
        forcing=forcing,
        output={"diagnostics": [light]},
    )._build()
    summary = run(simulation, tmp_path / "out.nc")
    assert summary.least >= 0
    assert all(abs(imbalance) < 1e-13 for *_, imbalance in summary.budgets.values())
    assert (np.diff(simulation.diagnose()[:, 0]) < 0).all()


@long
def test_a_column_on_the_jumps_of_its_light_keeps_long_steps(reference, tmp_path):
    """PISCES reads attenuation from a table of chlorophyll, and a bloom comes to rest on a step."""
    path = reference / "fabm/pisces.yaml"
    known = ("density", "pressure", "vertical_tracer_diffusivity")
    forcing = {key: value for key, value in sea_for(path).items() if key not in known}
    ocean = {"layers": [50, 70, 100], "latitude": 10, "longitude": 0, "vertical_diffusivity": 1e-5}
    steps, ends = [], []
    for control in ({}, {"step": "15 min"}):
        time = {"start": "2001-05-01", "duration": "10 d"} | control
        built = case(path, ocean=ocean, forcing=forcing | {"temperature": 26}, time=time)._build()
        steps.append(run(built, tmp_path / f"{len(steps)}.nc").steps)
        ends.append(built.tracers())
    errors = np.abs(ends[0] - ends[1]).max(axis=0) / ends[1].max(axis=0)
    assert steps[0] < 200 and errors.max() < 0.02


def test_a_variable_with_no_minimum_changes_sign(tmp_path):
    text = "instances:\n  m:\n    model: mops/tracer\n    initialization:\n      c: 2.0\n"
    output = case(written(tmp_path, text + DRAIN.format("m/c")), forcing={}).run()
    np.testing.assert_allclose(output.m_c, 2 - 1e-5 * DAY * np.arange(6), rtol=1e-12)


@pytest.mark.parametrize("speed", [-5.0, 5.0])
def test_a_variable_sinks_or_rises_at_its_speed_and_stays_in_the_water(tmp_path, speed):
    text = "instances:\n  m:\n    model: bb/passive\n    parameters:\n"
    text += f"      vertical_velocity: {speed}\n"
    ocean = {"depth": 20, "levels": 2, "advection": "upwind"}
    time = {"duration": "2 d", "rtol": 1e-6}
    output = case(written(tmp_path, text), ocean=ocean, forcing={}, time=time).run()
    left, gathered = output.m_c.values[-1].ravel()[:: -int(np.sign(speed))]
    assert (left, gathered) == pytest.approx((np.exp(-1), 2 - np.exp(-1)), rel=1e-5)
