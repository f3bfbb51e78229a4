"""A model of FABM in the commands and studies, and its faults."""

import re

import numpy as np
import oceans
import pytest
import xarray as xr
from fabm.configurations import HUNTER, LIGHT, NPZD, case, sea_for, uneven_basin, written
from parallel.conftest import mpiexec  # noqa: F401
from runs.test_resume import stop_after
from typer.testing import CliRunner

import patankar as pk
from patankar.cli import app

pytest.importorskip("pyfabm")
pytestmark = pytest.mark.filterwarnings("ignore::patankar.PatankarWarning")


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.fixture
def started(tmp_path):
    """A case file from init, on a small basin with an uneven floor."""
    uneven_basin().to_netcdf(tmp_path / "ocean.nc")
    path = written(tmp_path, NPZD + LIGHT)
    command("init", tmp_path / "ocean.nc", "--model", path, "-o", tmp_path / "case.toml")
    return tmp_path / "case.toml"


def test_init_run_plot_and_compare(started, tmp_path):
    assert 'fabm = "fabm.yaml"' in started.read_text()
    said = command("run", started, "--set", 'output.diagnostics=["npzd_PPR"]')
    assert "Weighted" in said and "Budget of N" in said
    path = tmp_path / "case_output.nc"
    output = xr.load_dataset(path)
    assert output.npzd_PPR.max() > 0 and output.npzd_PPR.units == "mmol m-3 d-1"
    assert output.npzd_nut.long_name == "npzd: nutrients"
    command("plot", path, "-o", tmp_path / "picture.png")
    assert (tmp_path / "picture.png").stat().st_size > 10_000
    (tmp_path / "bottles.csv").write_text(
        "longitude,latitude,depth,date,n (mmol m-3)\n"
        + "".join(
            f"{x},{y},2,2000-01-01,4\n"
            for x, y in zip(*np.reshape(oceans.positions(), (2, -1)), strict=True)
        )
    )
    assert "npzd_nut" in command("compare", path, tmp_path / "bottles.csv", "--match", "npzd_nut=n")


def test_init_lists_what_ersem_asks_for(reference, started):
    path = reference / "fabm/ersem.yaml"
    command("init", started.parent / "ocean.nc", "--model", path, "-o", started, "--overwrite")
    lines = {line.split(" = ")[0] for line in started.read_text().splitlines()}
    assert {"absorption_of_silt", "bottom_stress", "wind_speed", "practical_salinity"} <= lines
    assert not {"density", "pressure", "cell_thickness", "latitude"} & lines


def test_two_ranks_give_the_serial_run(started, tmp_path, mpiexec):  # noqa: F811
    serial = pk.load_case(started).run(tmp_path / "serial.nc")
    done = mpiexec(2, "-m", "patankar", "run", started)
    assert done.returncode == 0, done.stderr
    shared = xr.load_dataset(tmp_path / "case_output.nc")
    for name in ("npzd_nut", "npzd_phy", "npzd_det"):
        np.testing.assert_allclose(shared[name], serial[name], rtol=1e-10)


@pytest.mark.parametrize("name", ["mops", pytest.param("pisces", marks=pytest.mark.long)])
def test_resuming_changes_no_bit_of_a_model_that_remembers(reference, tmp_path, name):
    path = reference / f"fabm/{name}.yaml"
    forcing = sea_for(path)
    forcing.pop("surface_downwelling_shortwave_flux", None)
    ocean = {"depth": 60, "levels": 3, "latitude": 50, "longitude": 0}
    loaded = case(path, ocean=ocean, forcing=forcing, light={"sun": "hourly"})
    whole = loaded.run(tmp_path / "whole.nc")
    assert stop_after(loaded, tmp_path / "broken.nc", 7) < 5 * 86400
    xr.testing.assert_equal(loaded.run(tmp_path / "broken.nc", resume=True), whole)


def test_a_changed_configuration_is_not_resumed(tmp_path):
    stop_after(case(written(tmp_path)), tmp_path / "out.nc", 2)
    with pytest.raises(pk.InputError, match=r"fabm\.yaml"):
        case(written(tmp_path, NPZD.replace("0.05", "0.06"))).run(tmp_path / "out.nc", resume=True)


def test_a_parameter_is_set_as_in_the_file_and_is_fitted(tmp_path):
    truth = case(written(tmp_path, NPZD.replace("kc: 0.05", "kc: 0.05\n      rmax: 1.5"))).run()
    path = written(tmp_path)
    assert (case(path, {"npzd_rmax": "0.0625 h-1"}).run().npzd_phy == truth.npzd_phy).all()
    rows = zip(range(1, 7), truth.npzd_phy.values.ravel(), strict=True)
    table = "date,depth,p (mmol m-3)\n" + "".join(f"2001-05-0{d} 00:00,5,{p}\n" for d, p in rows)
    (tmp_path / "seen.csv").write_text(table)
    seen = {"npzd_phy": {"files": str(tmp_path / "seen.csv"), "variable": "p"}}
    fitted = case(path, fit={"parameters": {"npzd_rmax": [0.3, 3]}, "observations": seen}).fit()
    assert fitted.parameters["npzd_rmax"] == pytest.approx(1.5, rel=0.01)


@pytest.mark.parametrize(
    ("text", "tables", "words"),
    [
        (NPZD.replace("gotm/npzd", "gotm/nothing"), {}, r"fabm\.yaml.*gotm/nothing"),
        (NPZD.replace("kc:", "kk:"), {}, r"fabm\.yaml.*not recognized.*npzd/parameters/kk"),
        # FABM crashes on these two, after it has noted the error.
        (HUNTER.replace("prey: food", "prey: fod"), {}, r"fabm\.yaml.*\"fod\" not found"),
        (HUNTER.replace("c_base", "c_bass", 1), {}, r"fabm\.yaml.*pelagic_bass"),
        (NPZD.replace("0.05", "many"), {}, r"fabm\.yaml.*many"),
        ("instances: [\n  a: b\n c", {}, r"fabm\.yaml"),
        ("", {}, r"fabm\.yaml"),
        (NPZD, {"forcing": {}}, "forcing.shortwave: this is missing"),
        (NPZD, {"parameters": {"npzd_rmx": 1}}, "npzd_rmax"),
        (NPZD, {"parameters": {"npzd_rmax": [1.0]}}, "one number"),
        (NPZD, {"ocean": {"depth": 10, "sea_floor": "open"}}, "ocean.sea_floor"),
        (
            NPZD,
            {"parameters": {"npzd_alpha": 0}, "initial": {"npzd_nut": 0}},
            r"rate of 'npzd_nut' in fabm\.yaml is nan at .* on 2001-05-01",
        ),
    ],
)
def test_a_fault_is_named(tmp_path, text, tables, words):
    with pytest.raises(pk.InputError, match=words):
        case(written(tmp_path, text), **tables).run()


def test_a_file_may_begin_with_a_byte_order_mark(tmp_path):
    (path := tmp_path / "fabm.yaml").write_text(NPZD, encoding="utf-8-sig")
    assert case(path).run().npzd_nut[0] == 4


def test_a_missing_dependency_is_named(reference):
    path = reference / "fabm/mops.yaml"
    forcing = {name: value for name, value in sea_for(path).items() if name != "wind_speed"}
    with pytest.raises(pk.InputError, match=r"forcing\.wind_speed: this is missing.*m s-1"):
        case(path, ocean={"depth": 10, "latitude": 0}, forcing=forcing).run()


def test_a_spin_up_and_a_coupler_are_refused(tmp_path):
    for start in (pk.Case.spin_up, pk.Coupler):
        with pytest.raises(pk.InputError, match="cannot run a model of FABM"):
            start(case(written(tmp_path)))


def test_a_configuration_is_listed(tmp_path):
    rows = [line.split()[:2] for line in command("models", written(tmp_path)).splitlines()]
    assert ["npzd_nut", "4"] in rows and ["npzd_kc", "0.05"] in rows
    assert ["npzd_PPR", "water"] in rows and ["shortwave", "needed"] in rows


def an_hour_of(reference, name, **tables):
    path = reference / f"fabm/{name}.yaml"
    ocean = {"depth": 10, "latitude": 50, "longitude": 0}
    time = {"start": "2001-05-01", "duration": "1 h"}
    return case(path, ocean=ocean, forcing=sea_for(path), time=time, **tables)


def observed(folder, unit, value):
    (folder / "seen.csv").write_text(f"date,depth,x ({unit})\n2001-05-01 00:00,5,{value}\n")
    return folder / "seen.csv"


@pytest.mark.parametrize(
    ("name", "variable", "same"),
    [
        # Its file starts at 2.356125e-4 mol C L-1, and it has 122 of C to 16 of N.
        ("pisces", "no3_c", {"mmol m-3": 30.9, "umol N l-1": 30.9, "mmol C m-3": 235.6125}),
        ("pisces", "no3_c", {"mol L-1": 2.356125e-4}),
        ("ersem", "P1_c", {"mmol m-3": 8 / 12.011, "ug/l": 8}),
        ("ersem", "O2_o", {"ml/l": 300 / 44.6596, "mg/l": 0.3 * 31.998}),
    ],
)
def test_observations_are_compared_in_what_a_variable_counts(
    reference, tmp_path, name, variable, same
):
    output = an_hour_of(reference, name).run()
    for unit, value in same.items():
        found = pk.analysis.compare(output, observed(tmp_path, unit, value), match={variable: "x"})
        assert found.scores[variable]["rmse"] < 1e-6 * output[variable].max()


def test_nitrate_as_carbon_is_not_mistaken_where_the_ratio_is_unknown(reference, tmp_path):
    with pytest.warns(pk.PatankarWarning, match=r"initial\.ECO_no3: .* as carbon"):
        output = an_hour_of(reference, "ecosmo", initial={"ECO_no3": "53 mmol m-3"}).run()
    for unit in ("mmol m-3", "mg N m-3"):
        with pytest.raises(pk.InputError, match="no ratio of C to N"):
            pk.analysis.compare(output, observed(tmp_path, unit, 8), match={"ECO_no3": "x"})
    asked = {"match": {"ECO_no3": "x"}, "units": {"ECO_no3": "6.625 mmol C m-3"}}
    found = pk.analysis.compare(output, observed(tmp_path, "mmol m-3", 8), **asked)
    assert found.scores["ECO_no3"]["rmse"] < 1e-3


def test_a_switch_is_left_to_the_file(reference):
    with pytest.raises(pk.InputError, match=r"phy_calcify: .* Set it in pisces\.yaml"):
        an_hour_of(reference, "pisces", parameters={"phy_calcify": False}).run()


@pytest.mark.long
def test_ersems_sediment_on_an_uneven_floor_resumes_and_runs_on_ranks(reference, started, mpiexec):  # noqa: F811
    folder, path = started.parent, reference / "fabm/ersem.yaml"
    command("init", folder / "ocean.nc", "--model", path, "-o", started, "--overwrite")
    started.write_text(re.sub(r'duration = ".*?"', 'duration = "1 d"', started.read_text()))
    loaded = pk.load_case(started)
    whole = loaded.run(folder / "whole.nc")
    assert whole.Q6_c.dims == ("time", "YC", "XC") and whole.Q6_c[-1].std() > 0
    assert stop_after(loaded, folder / "broken.nc", 5) < 86400
    xr.testing.assert_equal(loaded.run(folder / "broken.nc", resume=True), whole)
    done = mpiexec(2, "-m", "patankar", "run", started)
    assert done.returncode == 0, done.stderr
    shared = xr.load_dataset(folder / "case_output.nc")
    for name in ("Q6_c", "G2_o_deep", "O3_c", "P1_c"):
        np.testing.assert_allclose(shared[name], whole[name], rtol=1e-10)


def test_an_error_from_the_users_own_use_of_pyfabm_is_not_ours(tmp_path):
    pyfabm = pytest.importorskip("pyfabm")
    with pytest.raises(pyfabm.FABMException):
        pyfabm.Model(str(written(tmp_path, NPZD.replace("0.05", "many"))))
    assert case(written(tmp_path)).run().npzd_phy[-1] > 0.5
