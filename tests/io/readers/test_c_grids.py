"""MITgcm, NEMO, ROMS and MOM6 give back the flow that was written into their files."""

import numpy as np
import oceans
import pytest
import xarray as xr
from oceans import DX, DY, LAYERS, NX, NY, error_from, gains, opened, truth

from patankar.errors import InputError, PatankarWarning

WRITERS = {
    "mitgcm": lambda ocean: [oceans.mitgcm(ocean)],
    "nemo": oceans.nemo,
    "roms": lambda ocean: [oceans.roms(ocean)],
    "mom6": oceans.mom6,
    "mom6 without symmetric memory": lambda ocean: oceans.mom6(ocean, symmetric=False),
}
ONE_FACE_A_CELL = ["mitgcm", "nemo", "mom6 without symmetric memory"]
ALL_EDGES = ("west", "east", "south", "north")


@pytest.mark.parametrize("model", WRITERS)
def test_a_closed_basin_is_read_exactly(tmp_path, model):
    ocean = truth(rim=model == "roms")
    found = opened(tmp_path, *WRITERS[model](ocean))
    assert found.format == model.split()[0]
    assert found.mesh.openings.names == ()
    assert found.mesh.volume.sum() == pytest.approx(DX * DY * ocean.wet.sum(axis=(1, 2)) @ LAYERS)
    assert error_from(ocean, found, upside_down=model == "roms") < 1e-12


@pytest.mark.parametrize("model", WRITERS)
def test_a_cut_has_open_edges_and_keeps_its_inner_flows(tmp_path, model):
    ocean = truth("open")
    found = opened(tmp_path, *WRITERS[model](ocean))
    mesh, currents = found.mesh, found.flow.at(0.0, 0.0)
    assert mesh.openings.names == ALL_EDGES
    level, row, column = np.unravel_index(mesh.layout.index[mesh.sides.cells[:, 1]], oceans.SHAPE)
    level = 2 - level if model == "roms" else level
    expected = np.choose(
        mesh.sides.axis, [f[level, row, column] for f in (ocean.x_flow, ocean.y_flow)]
    )
    np.testing.assert_allclose(currents.across[len(mesh.lower_cells) :], expected, atol=0.1)
    assert np.abs(gains(mesh, currents)).max() < 1e-10


@pytest.mark.parametrize("model", [*ONE_FACE_A_CELL, "mom6"])
def test_a_reentrant_channel_is_periodic(tmp_path, model):
    ocean = truth("channel")
    found = opened(tmp_path, *WRITERS[model](ocean))
    assert "The grid is periodic in x." in found.notes
    assert found.mesh.openings.names == ()
    assert error_from(ocean, found) < 1e-12


@pytest.mark.parametrize("model", WRITERS)
def test_dimensions_may_be_in_any_order(tmp_path, model):
    ocean = truth(rim=True)
    found = opened(tmp_path, *(dataset.transpose() for dataset in WRITERS[model](ocean)))
    assert found.mesh.layout.shape == oceans.SHAPE
    assert error_from(ocean, found, upside_down=model == "roms") < 1e-12


@pytest.mark.parametrize(
    ("model", "name"), [("mitgcm", "VVEL"), ("nemo", "voce"), ("roms", "v"), ("mom6", "vh")]
)
def test_a_missing_component_is_named(tmp_path, model, name):
    datasets = [dataset.drop_vars(name, errors="ignore") for dataset in WRITERS[model](truth())]
    with pytest.raises(InputError, match=f"The current {name}, along y, is missing"):
        opened(tmp_path, *datasets)


def test_a_gap_in_the_currents_is_an_error_that_names_the_place(tmp_path):
    dataset = oceans.mitgcm(truth())
    dataset["UVEL"][1, 4, 5] = np.nan
    with pytest.raises(InputError, match=r"'UVEL'.*missing.*Z=1, YC=4, XC=4"):
        opened(tmp_path, dataset)


def test_a_gap_in_a_later_record_is_found_before_the_run(tmp_path):
    dataset = oceans.roms(truth(rim=True), zeta=[0.0] * 4)
    dataset["zeta"][3, 1, 1] = np.nan
    with pytest.raises(InputError, match=r"'zeta'.*missing in 3 wet cells on 10800 s"):
        opened(tmp_path, dataset, duration="3 h")


def test_a_cut_may_end_against_shallower_water(tmp_path):
    t, u, v, _ = oceans.nemo(truth("open"))
    u["uoce"][0, 2, :, -1] = np.nan
    assert "east" in opened(tmp_path, t, u, v).mesh.openings.names


def test_a_grid_without_currents_warns(tmp_path):
    with pytest.warns(PatankarWarning, match="at rest"):
        opened(tmp_path, oceans.mitgcm(truth()).drop_vars(["UVEL", "VVEL"]))


def test_a_missing_grid_file_is_asked_for(tmp_path):
    with pytest.raises(InputError, match=r"'h', is missing.*grid file"):
        opened(tmp_path, oceans.roms(truth()).drop_vars("h"))


def test_files_of_different_cuts_are_refused(tmp_path):
    t, u, v, mask = oceans.nemo(truth())
    with pytest.raises(InputError, match="different grids or different cuts"):
        opened(tmp_path, t, u.isel(x=slice(2, None)), v, mask)


def test_mitgcm_partial_cells_and_a_wrong_positive(tmp_path):
    dataset = oceans.mitgcm(truth())
    dataset["hFacC"][2] *= 0.25
    dataset["UVEL"][2] *= 4
    dataset["VVEL"][2] *= 4
    found = opened(tmp_path, dataset)
    assert set(found.mesh.thickness) == {10.0, 20.0}
    assert error_from(truth(), found) < 1e-12
    assert found.mesh.layout.coordinates["Z"].attributes["positive"] == "up"


def test_mitgcm_metres_that_are_labelled_degrees_are_not_a_place(tmp_path):
    dataset = oceans.mitgcm(truth())
    dataset["YC"] = "YC", DY * np.arange(NY), {"units": "degrees_north"}
    mesh = opened(tmp_path, dataset).mesh
    assert mesh.latitude is None
    assert mesh.layout.coordinates["YC"].attributes["units"] == "m"


@pytest.mark.parametrize("kept", [slice(0, 3), slice(1, 3)], ids=["with T", "U and V alone"])
def test_nemo_needs_no_mesh_mask(tmp_path, kept):
    ocean = truth(rim=True)
    found = opened(tmp_path, *oceans.nemo(ocean)[kept])
    np.testing.assert_array_equal(np.isfinite(found.mesh.to_grid(found.mesh.depth)), ocean.wet)
    assert error_from(ocean, found) < 1e-5


def test_nemo_domain_configuration_gives_the_mask(tmp_path):
    ocean = truth(rim=True)
    *histories, mask = oceans.nemo(ocean)
    mask["bottom_level"] = ("t", "y", "x"), ocean.wet.sum(axis=0)[None]
    found = opened(tmp_path, *histories[1:], mask.drop_vars("tmask"))
    assert found.mesh.cells == ocean.wet.sum()


def test_an_open_edge_behind_a_rim_of_land_can_be_named(tmp_path):
    ocean = truth(rim=True)
    ocean.x_flow[:, 4, 2:-2] += 5e3
    with pytest.warns(PatankarWarning, match="an open edge"):
        opened(tmp_path, *oceans.nemo(ocean))
    found = opened(tmp_path, *oceans.nemo(ocean), open_edges=["west", "east"])
    inward, openings = found.flow.at(0.0, 0.0).inward, found.mesh.openings
    assert openings.names == ("west", "east")
    assert inward[openings.edge == 0].sum() == pytest.approx(3 * 5e3, rel=1e-4)


def test_open_edges_can_be_shut(tmp_path):
    found = opened(tmp_path, oceans.mitgcm(truth("open")), open_edges=[])
    assert found.mesh.openings.names == ()
    assert np.abs(gains(found.mesh, found.flow.at(0.0, 0.0))).max() < 1e-10


@pytest.mark.parametrize("transform", [1, 2])
def test_roms_layers_follow_the_documented_formula(tmp_path, transform):
    dataset = oceans.roms(truth("open"), zeta=(0.5, 0.5)).assign(hc=15.0, Vtransform=transform)
    s, curve, h = dataset["s_w"].values, dataset["Cs_w"].values, LAYERS.sum()
    if transform == 1:
        rest = 15 * s + (h - 15) * curve
        z = rest + 0.5 * (1 + rest / h)
    else:
        z = 0.5 + (0.5 + h) * (15 * s + h * curve) / (15 + h)
    np.testing.assert_allclose(opened(tmp_path, dataset).mesh.thickness[:3], np.diff(z)[::-1])


def test_roms_takes_in_the_water_that_raises_its_surface(tmp_path):
    found = opened(tmp_path, oceans.roms(truth("open"), zeta=(0.0, 0.01)))
    mesh, flow = found.mesh, found.flow
    rise = (flow.thickness.at(3600.0) - flow.thickness.at(0.0)) / 3600
    assert rise[:3].sum() == pytest.approx(0.01 / 3600)
    for time in (0.0, 1000.0, 3600.0):
        np.testing.assert_allclose(gains(mesh, flow.at(time, 1800.0)), DX * DY * rise, atol=1e-9)


def test_croco_keeps_its_parameters_in_attributes_and_its_grid_apart(tmp_path):
    ocean = truth(rim=True)
    whole = oceans.roms(ocean)
    history = whole[["u", "v", "zeta"]]
    history["u"] = ("ocean_time", "s_rho", "eta_rho", "xi_u"), whole["u"].values
    history.attrs = {"Cs_w": whole["Cs_w"].values, "hc": 0.0, "VertCoordType": "NEW"}
    grid = whole[["h", "mask_rho", "pm", "pn", "lon_rho", "lat_rho"]]
    assert error_from(ocean, opened(tmp_path, history, grid), upside_down=True) < 1e-12


def test_a_periodic_roms_channel_loses_its_copied_columns(tmp_path):
    ocean, columns = truth("channel"), np.arange(-1, NX + 1) % NX
    dataset = oceans.roms(ocean).isel(xi_rho=columns, xi_v=columns).drop_vars(["u", "lon_rho"])
    dataset["u"] = ("ocean_time", "s_rho", "eta_u", "xi_u"), [ocean.u[::-1]] * 2
    found = opened(tmp_path, dataset, open_edges=[])
    assert found.mesh.cells == ocean.wet.sum()
    assert found.flow.correction < 1e-12


def test_roms_with_some_layers_cut_away_says_so(tmp_path):
    with pytest.warns(PatankarWarning, match="only 2 of about 3 layers"):
        found = opened(tmp_path, oceans.roms(truth(rim=True)).isel(s_rho=slice(0, 2)))
    np.testing.assert_allclose(found.mesh.thickness[:2], LAYERS[1:])


def test_mom6_flows_of_mass_become_flows_of_volume(tmp_path):
    history, geometry = oceans.mom6(truth())
    for old, new in (("uh", "umo"), ("vh", "vmo")):
        history[new] = (1035 * history[old]).assign_attrs(units="kg s-1")
    assert error_from(truth(), opened(tmp_path, history.drop_vars(["uh", "vh"]), geometry)) < 1e-12


def test_mom6_without_its_geometry_warns(tmp_path):
    with pytest.warns(PatankarWarning, match="nominal axes"):
        found = opened(tmp_path, oceans.mom6(truth())[0])
    np.testing.assert_allclose(found.mesh.area, DX * DY, rtol=1e-4)


def test_mom6_means_hold_between_snapshots_while_a_layer_vanishes(tmp_path):
    history, geometry = oceans.mom6(truth())
    time = {"units": "days since 0001-01-01 00:00:00", "calendar": "JULIAN"}
    h = history["h"].expand_dims(Time=3).copy()
    h[1, 0, 0, :2], h[1, 1, 0, :2] = [1e-10, 20.0], [30.0, 10.0]
    snapshots = h.to_dataset().assign_coords(Time=("Time", [0.0, 1.0, 2.0], time))
    means = xr.concat([history[["uh", "vh"]]] * 2, "Time")
    moved = 10 * DX * DY / 86_400
    means["uh"][:, :2, 0, 1] += np.array([[moved, -moved], [-moved, moved]])
    for name in ("uh", "vh"):
        means[name].attrs["cell_methods"] = "time: mean"
    means = means.assign_coords(Time=("Time", [0.5, 1.5], time | {"bounds": "Time_bnds"}))
    means["Time_bnds"] = ("Time", "nv"), [[0.0, 1.0], [1.0, 2.0]]
    found = opened(tmp_path, snapshots, means, geometry, duration="1 d")
    assert 0 < found.flow.thickness.at(43_200.0).min() < 2e-3
    for during in (1000.0, 50_000.0):
        vertical = found.flow.at(43_200.0, during).across[: len(found.mesh.lower_cells)]
        assert np.abs(vertical).max() < 2e-4 * moved
    assert found.mesh.columns == NX * NY - 1


def test_a_transport_with_no_unit_is_asked_about(tmp_path):
    history, geometry = oceans.mom6(oceans.truth())
    del history.uh.attrs["units"]
    with pytest.raises(InputError, match=r"uh.* has no unit"):
        oceans.opened(tmp_path, history, geometry)
