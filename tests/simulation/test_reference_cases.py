import numpy as np
import pytest
import xarray as xr

import patankar as pk

TRACERS = ["nutrient", "phytoplankton", "zooplankton", "detritus"]


def global_error(output, reference):
    truth = xr.load_dataset(reference / "global/day30.nc")
    volume, last = output.cell_volume, output.isel(time=-1)
    return max(
        np.sqrt((volume * (last[n] - truth[n]) ** 2).sum() / (volume * truth[n] ** 2).sum()).item()
        for n in TRACERS
    )


@pytest.mark.long
def test_global_error_falls_with_the_tolerance_and_nitrogen_is_conserved(reference, tmp_path):
    errors = []
    for rtol in (1e-2, 1e-3, 1e-4, 1e-6):
        case = pk.load_case(reference / "global/case.toml", {"time.rtol": rtol})
        output = case.run(tmp_path / f"{rtol}.nc")
        errors.append(global_error(output, reference))
        assert errors[-1] < 10 * rtol
        assert min(output[name].min() for name in TRACERS) >= 0
        total = sum(output[name] * output.cell_volume for name in TRACERS).sum(["Z", "YC", "XC"])
        np.testing.assert_allclose(total, 2.800493444858503e19, rtol=1e-12)
    assert (np.diff(np.log10(errors)) < -0.4).all()


@pytest.mark.long
def test_biogeochemistry_follows_its_reference_at_default_settings(reference, tmp_path):
    last = pk.load_case(reference / "global/elements.toml").run(tmp_path / "run.nc").isel(time=-1)
    truth = xr.load_dataset(reference / "global/elements_day30.nc")
    assert len(truth) == 11
    for name, right in truth.items():
        squares = ((last.cell_volume * x**2).sum().item() for x in (last[name] - right, right))
        assert np.sqrt(np.divide(*squares)) < 1e-3, name


@pytest.mark.parametrize("advection", ["upwind", "limited"])
def test_a_uniform_tracer_stays_uniform_on_the_global_flow(reference, advection):
    ocean = {
        "files": reference / "global/ocean.nc",
        "horizontal_diffusivity": 1000,
        "vertical_diffusivity": {"variable": "KAPPA"},
        "advection": advection,
    }
    time = {"duration": "30 d", "step": "1 d"}
    output = pk.Case(ocean=ocean, model="dye", initial={"dye": 1}, time=time).run()
    assert abs(output.dye - 1).max() < 1e-12


def test_north_sea_year_follows_gotm(reference, tmp_path):
    output = pk.load_case(reference / "north_sea/case.toml").run(tmp_path / "north_sea.nc")
    gotm = xr.load_dataset(reference / "north_sea/northern_north_sea_1998_npzd.nc")
    for name in TRACERS:
        theirs = gotm[f"npzd_{name[:3]}"].values
        assert output[name].shape == theirs.shape
        assert np.linalg.norm(output[name].values - theirs) < 0.005 * np.linalg.norm(theirs)
        assert output[name].min() >= 0
    assert abs(output.imbalance_N / output.inventory_N).max() < 1e-12
