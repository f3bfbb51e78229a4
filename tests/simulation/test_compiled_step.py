"""A small ocean's step gives the same whether it is compiled as a whole or interpreted."""

import weakref

import numpy as np
import pytest
import xarray as xr

import patankar as pk
from patankar.dynamics.integrator import OceanIntegrator
from patankar.io import memory


@pytest.fixture
def compiled(monkeypatch):
    def choose(wanted):
        monkeypatch.setattr(OceanIntegrator, "_worth_compiling", lambda self: wanted)

    return choose


def column(folder, days, **time):
    """Light from records, stiff mixing, and a nutrient that runs out."""
    hours = np.arange(0, 24 * 30, 5)
    light = xr.DataArray(150 + 150 * np.sin(hours * np.pi / 12), attrs={"units": "W m-2"})
    dates = np.datetime64("2000-01-01") + hours.astype("m8[h]")
    xr.Dataset({"sun": light.rename(dim_0="time")}, {"time": dates}).to_netcdf(folder / "sun.nc")
    return pk.Case(
        ocean={"mesh": pk.rectangular_mesh([1.0], [1.0], [4.0] * 12), "vertical_diffusivity": 1e-3},
        model={"name": "npzd", "parameters": {"phytoplankton_mortality_dark": 0.02}},
        forcing={"shortwave": {"files": folder / "sun.nc", "variable": "sun"}},
        initial={"nutrient": 0.05, "phytoplankton": 1.0, "zooplankton": 0.1, "detritus": 0.0},
        time={"start": "2000-01-01", "duration": f"{days} d", **time},
        output={"every": "1 d"},
    )


@pytest.mark.parametrize("time", [{}, {"step": "3 h"}])
def test_the_bits_are_the_same_even_across_a_checkpoint(tmp_path, compiled, time):
    compiled(False)
    plain = column(tmp_path, 12, **time).run(tmp_path / "plain.nc").load()
    column(tmp_path, 5, **time).run(tmp_path / "parts.nc").close()
    compiled(True)
    resumed = column(tmp_path, 12, **time).run(tmp_path / "parts.nc", resume=True)
    for name in "nutrient", "phytoplankton", "zooplankton", "detritus":
        np.testing.assert_array_equal(resumed[name], plain[name])


@pytest.mark.parametrize(("raises", "words"), [(True, "too much b"), (False, "'turn' is -1")])
def test_a_fault_in_a_law_is_worded_as_ever(compiled, raises, words):
    model = pk.Model("faulty")
    model.tracer("a", initial=1), model.tracer("b", initial=0)

    @model.process("a", "b")
    def turn(b):
        if b > 0.5 and raises:
            raise ValueError("too much b")
        return 0.1 if b < 0.5 else -1.0

    compiled(True)
    with pytest.raises((ValueError, pk.InputError), match=words):
        pk.Case(ocean={"depth": 5}, model=model, time={"duration": "9 d", "step": "12 h"}).run()


def test_a_large_run_that_has_ended_is_freed_before_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_LITTER", 0.0)
    case = column(tmp_path, 1)
    system = weakref.ref(case._build().system)
    case._build()
    assert system() is None
