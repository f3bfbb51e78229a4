import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import patankar as pk
from patankar.cli import main

CASE = """
[ocean]
depth = "40 m"
levels = 4
vertical_diffusivity = "1e-3 m2 s-1"

[model]
name = "npzd"

[forcing]
shortwave = 200

[initial]
nutrient = { files = "start.nc", variable = "nitrate" }
phytoplankton = 0.1
zooplankton = 0.1
detritus = 0

[time]
start = 2000-01-01
duration = "2 d"
step = "6 h"

[output]
path = "out.nc"
every = "1 d"
"""


@pytest.fixture
def folder(tmp_path):
    depth = ("depth", [5.0, 15, 25, 35], {"units": "m", "positive": "down"})
    nitrate = ("depth", [1.0, 2, 3, 4], {"units": "mmol m-3"})
    holed = ("depth", [1.0, np.nan, 3, 4], {"units": "mmol m-3"})
    xr.Dataset({"nitrate": nitrate, "holed": holed}, {"depth": depth}).to_netcdf(
        tmp_path / "start.nc"
    )
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["patankar", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, capsys.readouterr().out

    return call


def test_a_run_writes_beside_its_case_and_sums_itself_up(folder, command):
    code, printed = command("run", folder / "case.toml")
    assert code == 0
    assert "Steps        8 " in printed and "Least value  0" in printed
    assert "Budget of N  108 mmol" in printed
    output = xr.load_dataset(folder / "out.nc")
    assert output.nutrient.dims == ("time", "depth")
    assert output.nutrient[0].values.tolist() == [1, 2, 3, 4]
    assert str(output.time.values[-1]).startswith("2000-01-03")


def test_set_changes_keys_and_one_way_of_stepping_displaces_the_other(folder, command):
    changes = [
        "--set",
        "time.rtol=1e-5",
        "--set",
        "time.duration=1 d",
        "--set",
        "initial.detritus=1",
    ]
    assert command("run", folder / "case.toml", "-o", folder / "other.nc", *changes)[0] == 0
    output = xr.load_dataset(folder / "other.nc")
    assert len(output.time) == 2 and (output.detritus[0] == 1).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("vertical_diffusivity", "vertical_difusivity", "Did you mean 'vertical_diffusivity'"),
        ("[forcing]", "[forcings]", "Did you mean 'forcing'"),
        ("duration", "duraton", "time.duraton: there is no such key"),
        ("zooplankton =", "zooplancton =", "initial.zooplancton: there is no such tracer"),
        ('"npzd"', '"npzd"\nparameters.max_growth = 1', "Did you mean 'max_growth_rate'"),
        ('"npzd"', '"npzd"\nparameters.max_growth_rate = -1', "max_growth_rate: -1 d-1 is out of"),
        ('"npzd"', '"npdz"', "Did you mean 'npzd'"),
        ("1e-3 m2 s-1", "1e-3 m s-1", "ocean.vertical_diffusivity: "),
        ('"6 h"', '"6 m"', "time.step: "),
        ('"6 h"', '"6 h"\nrtol = 1e-3', "either step or rtol"),
        ('"6 h"', "6 h", "line 22"),
        ("start.nc", "absent.nc", "there is no file"),
        ('"nitrate"', '"nitrat"', "no variable 'nitrat'"),
        ('"nitrate"', '"holed"', "15 m deep"),
        ("detritus = 0", "detritus = -1", "initial.detritus: "),
        ("detritus = 0", "", "initial.detritus: this is missing"),
        ("shortwave = 200", "", "forcing.shortwave: this is missing"),
        ("shortwave = 200", "shortwave = nan", "forcing.shortwave: "),
        ('"out.nc"', '"start.nc"', "an input of this case"),
    ],
)
def test_bad_input_is_named_and_leaves_earlier_files_alone(folder, command, old, new, cause):
    (folder / "out.nc").write_bytes(b"an earlier result")
    (folder / "case.toml").write_text(CASE.replace(old, new))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    code, _ = command("run", folder / "case.toml", "--overwrite")
    assert code.startswith("Error: ") and cause in code
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_case_file_opens_as_windows_saves_it(folder, encoding):
    (folder / "case.toml").write_bytes(CASE.replace("\n", "\r\n").encode(encoding))
    assert len(pk.load_case(folder / "case.toml").run().time) == 3


def test_the_command_fails_without_a_traceback(tmp_path):
    line = [sys.executable, "-m", "patankar", "run", "absent.toml"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "absent.toml" in done.stderr and "Traceback" not in done.stderr


def test_the_examples_are_copied_and_a_changed_one_is_kept(tmp_path, command):
    folder = tmp_path / "my examples"
    assert command("examples", folder)[0] == command("examples", folder)[0] == 0
    assert pk.load_case(folder / "station.toml")._build().mesh.cells == 40
    (folder / "station.py").write_text("mine")
    assert "other versions of station.py." in command("examples", folder)[0]
    assert (folder / "station.py").read_text() == "mine"
    assert command("examples", folder, "--overwrite")[0] == 0
    assert "bloom_timing" in (folder / "station.py").read_text()
    assert "is a file" in command("examples", folder / "station.py")[0]


def test_help_imports_nothing_heavy():
    code = "import sys, patankar.cli; print({'numpy', 'numba', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_demo_draws_from_yearly_files(tmp_path, command):
    changes = "time.start=2001-12-27", "time.duration=10 d", "output.yearly=true"
    assert command("demo", "-o", tmp_path / "sea.nc", *(f"--set={c}" for c in changes))[0] == 0
    assert (tmp_path / "sea.2002.nc").exists() and imread(tmp_path / "sea.png").std() > 0.1


def test_the_demo_writes_its_output_and_its_picture(tmp_path, command):
    assert command("demo", "-o", tmp_path / "sea.nc", "--set", "time.duration=10 d")[0] == 0
    with netCDF4.Dataset(tmp_path / "sea.nc") as output:
        assert output["phytoplankton"].shape[:2] == (3, 14)
        assert output["phytoplankton"][:].min() >= 0
        assert abs(output["imbalance_N"][-1]) < 1e-13 * output["inventory_N"][-1]
    assert imread(tmp_path / "sea.png").std() > 0.1
    assert "exists" in command("demo", "-o", tmp_path / "sea.nc")[0]
