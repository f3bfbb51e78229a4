"""The studies of the manual, at small sizes. That of a PDE is with the integrator's examples."""

import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import patankar as pk

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.filterwarnings("error::patankar.PatankarWarning")


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def study(name, **sizes):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](**sizes)


def test_the_station_starts_from_its_cast_and_blooms_as_the_mixing_shoals():
    run, bloom = study("station", levels=20, duration="150 d")
    cast = np.interp(run.depth, [0, 50, 100, 150, 200], [8, 8.1, 8.6, 9.5, 10.5])
    np.testing.assert_allclose(run.nutrient[0], 1.025 * cast, rtol=1e-3)
    assert 90 < bloom.peak < 120


def test_half_of_the_river_s_load_leaves_less_of_the_floor_hypoxic():
    runs, areas = study("river_hypoxia", rows=2, days=60)
    assert areas["full"][0] == 0 and areas["full"][-1] > areas["half"][-1]
    for name, nitrate in {"full": 150, "half": 75}.items():
        load = 1500 * nitrate * 60 * 86400
        assert runs[name].flux_N_source_river[-1] == pytest.approx(load, rel=1e-9)
    command = "plot river_full.nc --map oxygen --depth bottom"
    subprocess.run([sys.executable, "-m", "patankar", *command.split()], check=True)
    assert plt.imread("river_full_oxygen_map.png").std() > 0


def test_the_carbon_that_alkalinity_draws_from_the_air_is_found_in_the_sea():
    gain, efficiency = study("alkalinity", duration="60 d")
    assert gain.inventory_alkalinity[-1] == pytest.approx(30 * 30, rel=1e-6)
    assert gain.inventory_C[-1] == pytest.approx(900 * float(efficiency[-1]), rel=1e-5)
    assert (gain.pco2[1:] < 0).all() and (np.diff(efficiency) > 0).all()
    assert 0.05 < efficiency[-1] < 0.2


def test_the_fit_finds_the_parameters_that_made_the_bottles():
    found, errors = study("spin_up_and_fit", levels=10)
    for name, truth in {"max_uptake": 0.01, "martin_exponent": 1.3}.items():
        assert abs(found.parameters[name] - truth) < 2 * found.standard_errors[name] < 0.2 * truth
    assert errors["fitted"] < 0.02 < errors["default"] / 2


def test_the_case_file_of_the_fit_finds_them_too():
    found = pk.load_case(EXAMPLES / "spin_up_and_fit.toml").fit("fitted.toml", workers=1)
    assert found.parameters == pytest.approx({"max_uptake": 0.01, "martin_exponent": 1.3}, rel=0.03)


def test_the_reference_has_every_promised_key_and_every_public_name():
    hooks = runpy.run_path(str(EXAMPLES.parent / "docs/reference/hooks.py"))
    promised = (EXAMPLES.parent / "tests/public_interface.txt").read_text("utf-8").splitlines()
    keys, functions = hooks["keys"](), hooks["functions"]()
    nested = [line.split()[1] for line in promised if line.startswith("key ") and "." in line]
    assert nested and [key for key in nested if f"| `{key.split('.')[-1]}` |" not in keys] == []
    assert '| `advection` | `"limited"`, `"upwind"` | `"limited"` |' in keys
    assert [name for name in pk.__all__ if f"::: patankar.{name}" not in functions] == []
