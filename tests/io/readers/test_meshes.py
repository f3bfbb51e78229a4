"""Coasts, frames and discharges on meshes of polygons."""

import numpy as np
import oceans
import pyproj
import pytest
import xarray as xr
from oceans import EAST, METRES, NORTH, SPEED, read, side_flows

import patankar as pk
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import read_grid
from patankar.io.readers.evidence import Region


def basin(u=0.1, v=0.0):
    mesh, x, y = oceans.triangles()
    u, v = (c(x, y) if callable(c) else c + 0 * x for c in (u, v))
    return mesh.assign(depth=("face", 10 + 0 * x), u=("face", u, SPEED), v=("face", v, SPEED))


def with_edges(mesh):
    """Add the edges in a shuffled order. Return them too, and which are on the rim."""
    sides = np.sort(mesh["nodes"].values[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    sides, uses = np.unique(sides, axis=0, return_counts=True)
    order = np.random.default_rng(4).permutation(len(sides))
    mesh["edge_nodes"] = ("edge", "two"), sides[order] + 1, {"start_index": 1}
    mesh["mesh"].attrs["edge_node_connectivity"] = "edge_nodes"
    return sides[order], uses[order] == 1


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_eddies_beside_a_coast_do_not_open_it(count):
    k = count * np.pi / 8000
    eddies = basin(
        lambda x, y: -np.sin(k * x) * np.cos(k * y), lambda x, y: np.cos(k * x) * np.sin(k * y)
    )
    reading = read(eddies)
    assert (reading.mesh.openings.names, reading.evidence.doubts) == ((), [])


def test_a_budget_that_needs_an_opening_gets_it_with_a_warning():
    reading = read(basin())
    assert len(reading.mesh.openings.cell) == 16
    assert "ocean.open_edges" in reading.evidence.doubts[0]


@pytest.mark.parametrize("codes", [[0, 1, 2, 3], "0, 1, 2, 3"])
def test_flags_say_which_faces_are_open_and_where_there_are_dams(codes):
    mesh = basin()
    sides, rim = with_edges(mesh)
    x = mesh["x"].values[sides]
    kind = np.where(rim, np.where((x == 0).all(axis=1), 2, 3), ~(x == 4000).all(axis=1))
    meanings = "internal_closed internal boundary boundary_closed"
    mesh["kind"] = "edge", kind, {"flag_values": codes, "flag_meanings": meanings}
    found = read(mesh).mesh
    assert (len(found.openings.cell), len(found.sides.width)) == (8, (~rim).sum() - 8)


def test_a_case_opens_a_box_and_a_line_under_their_own_names():
    edges = {"river": {"box": [-1, 1, 0, 3000]}, "sea": {"line": [[8000, 0], [8000, 8000]]}}
    told = {name: Region(**shape) for name, shape in edges.items()}
    openings = read(basin(), open_edges=told).mesh.openings
    assert (openings.names, np.bincount(openings.edge).tolist()) == (("river", "sea"), [3, 8])
    tables = {"model": "dye", "initial": {"dye": 0}, "time": {"duration": "1 h"}}
    edges["sea"] = {"box": [2e4, 3e4, 0, 1]}
    with pytest.raises(InputError, match=r"open_edges.sea: no face.*x from 0 to 8000"):
        pk.Case(ocean={"files": basin(), "open_edges": edges}, **tables).production_system()


def test_a_box_opens_part_of_an_edge_of_rows_and_columns():
    told = {
        "inlet": Region(box=[-1500, -500, 2000, 7000]),
        "sea": Region(line=[[15e3, 1.5e3], [15e3, 10.5e3]]),
    }
    openings = read(oceans.flat_product(), open_edges=told).mesh.openings
    assert np.bincount(openings.edge).tolist() == [2 * 3, 3 * 3]


@pytest.mark.parametrize("alone", [False, True], ids=["with currents", "alone"])
def test_discharges_on_edges_are_the_flow(alone):
    mesh = basin(0.1, 0.02)
    sides, _ = with_edges(mesh)
    stream = 10 * (0.1 * mesh["y"].values - 0.02 * mesh["x"].values)
    mesh["q1"] = "edge", np.diff(stream[sides])[:, 0], {"units": "m3 s-1"}
    reading = read(mesh.drop_vars(["u", "v"]) if alone else mesh)
    assert not reading.velocities and len(reading.mesh.openings.cell) == 32
    np.testing.assert_allclose(side_flows(reading), side_flows(read(basin(0.1, 0.02))), atol=1e-9)


def on_globe(mesh):
    east, north = 20 + mesh["x"].values / 40_000, 74 + mesh["y"].values / 100_000
    return mesh.assign(x=("node", east, EAST), y=("node", north, NORTH))


def test_currents_about_another_pole_are_turned():
    plain = on_globe(basin())
    mesh = read(plain).mesh
    # That frame's north is the bearing of its pole, and its east a quarter turn further.
    pole = np.full((2, mesh.columns), [[-40.0], [75.0]])
    bearing = np.radians(pyproj.Geod(a=1, f=0).inv(mesh.longitude, mesh.latitude, *pole)[0])
    turned = on_globe(basin(0.1 * np.cos(bearing), 0.1 * np.sin(bearing)))
    np.testing.assert_allclose(
        side_flows(read(turned, frame=(-40, 75))), side_flows(read(plain)), atol=1e-8
    )
    fesom = read(turned.assign_attrs(FESOM_force_rotation=1, FESOM_autorotate_back_to_geo=0))
    np.testing.assert_allclose(side_flows(fesom), side_flows(read(plain)), atol=1e-8)
    assert "ocean.frame" in fesom.evidence.doubts[0]


def test_cartesian_fvcom_points_along_its_projection():
    mesh = basin()
    place = pyproj.Proj(proj="utm", zone=33)(
        mesh["x"].values - 5e4, mesh["y"].values + 6.7e6, inverse=True
    )
    fvcom = xr.Dataset(
        {"x": mesh["x"], "y": mesh["y"], "h": ("node", np.full(81, 10.0))},
        attrs={"CoordinateSystem": "Cartesian"},
    ).assign(lon=("node", place[0], EAST), lat=("node", place[1], NORTH))
    fvcom["nv"] = ("three", "nele"), mesh["nodes"].values.T + 1
    fvcom["ua"], fvcom["va"] = (("nele", mesh[name].values, SPEED) for name in "uv")
    reading = read(fvcom)
    np.testing.assert_allclose(side_flows(reading), side_flows(read(mesh)), atol=1e-9)
    assert reading.mesh.latitude.mean() == pytest.approx(place[1].mean(), abs=1e-3)


def test_eastward_currents_on_a_rotated_pole_grid_are_turned():
    sea = oceans.flat_product().rename(x="rlon", y="rlat")
    for name, kind in (("rlon", "longitude"), ("rlat", "latitude")):
        values = 0.01 * np.arange(sea.sizes[name]) + 30 * (name == "rlon")
        sea[name] = name, values, {"units": "degrees", "standard_name": f"grid_{kind}"}
    pole = {"grid_north_pole_longitude": 180.0, "grid_north_pole_latitude": 30.0}
    sea["pole"] = (), 0, pole | {"grid_mapping_name": "rotated_latitude_longitude"}
    sea["uo"].attrs |= {"grid_mapping": "pole", "standard_name": "eastward_sea_water_velocity"}
    reading = read(sea)
    mesh = reading.mesh
    bearing = pyproj.Geod(a=1, f=0).inv(mesh.longitude[0], mesh.latitude[0], 180, 30)[0]
    speed = mesh.on_faces(reading.currents.read(0))[: len(mesh.side_index)]
    along = [speed[mesh.sides.axis == axis].mean() for axis in (0, 1)]
    angle = np.radians(bearing)
    np.testing.assert_allclose(along, [0.1 * np.cos(angle), 0.1 * np.sin(angle)], atol=2e-4)


@pytest.mark.parametrize("combined", [False, True])
def test_schism_has_levels_at_its_nodes_and_none_below_the_floor(combined):
    mesh, x, _ = oceans.triangles(2)
    levels, deep = ("node", "nSCHISM_vgrid_layers"), mesh["x"].values[:, None] == 0
    heights = np.where(deep, [-12.0, -6, 0], [np.nan, -6, 0])
    u = np.where(np.isnan(heights), np.nan, [0.0, 0.1, 0.3])
    if combined:
        mesh["hvel"] = (*levels, "two"), np.stack([u, 0 * u], axis=-1)
        mesh["node_bottom_index"] = "node", 2 - deep[:, 0]
    else:
        mesh["horizontalVelX"], mesh["horizontalVelY"] = (levels, u), (levels, 0 * u)
    mesh["zcor" if combined else "zCoordinates"] = levels, heights
    reading = read(mesh)
    assert reading.mesh.cells == len(x) + (x < 1000).sum()
    assert reading.mesh.volume.sum() == pytest.approx(4e6 * 6 + 2e6 * 3)
    assert np.abs(reading.currents.read(0)[1]).max() == pytest.approx(0.2)


def test_a_network_of_canals_beside_the_mesh_is_passed_over():
    mesh = basin()
    for axis in "xy":
        mesh[f"canal_{axis}"] = (
            "canal",
            np.zeros(5),
            {"standard_name": f"sea_water_{axis}_velocity"},
        )
    assert read(mesh).speed(0) == pytest.approx(0.1)


def test_a_field_at_the_nodes_of_a_flat_mesh_is_averaged_onto_its_cells():
    mesh = basin(0.0)
    mesh["c"] = "node", mesh["x"].values, {"units": "mmol m-3"}
    case = pk.Case(
        ocean={"files": mesh}, model="dye", initial={"dye": {"variable": "c"}}, time={"duration": 1}
    )
    np.testing.assert_allclose(case.production_system().y0, oceans.triangles()[1])


def test_a_node_that_falls_dry_is_no_gap(tmp_path):
    mesh = basin().drop_vars(["u", "v"]).assign_coords(time=("time", [0, 1], oceans.DAYS))
    values = np.zeros((2, 81))
    values[1, 0] = np.nan
    mesh = mesh.assign(dict.fromkeys("uv", (("time", "node"), values, SPEED)))
    mesh["zeta"] = ("time", "node"), values, METRES
    with pytest.warns(pk.PatankarWarning):
        flow = oceans.opened(tmp_path, mesh, duration="1 d").flow
        assert flow.thickness.at(86_400.0).min() < 2e-3


def test_a_current_can_be_named_by_any_of_its_usual_names():
    files = Files(basin().rename(u="a", v="b"))
    files.aliases = {"uo": "a", "v": "b"}
    assert read_grid(files)[1].speed(0) == pytest.approx(0.1)


def test_an_axis_of_one_member_and_nodes_counted_from_one_need_no_word():
    mesh = basin()
    other = mesh.assign(u=mesh["u"].expand_dims("member"), v=mesh["v"].expand_dims("member"))
    other["nodes"] = (mesh["nodes"] + 1).T
    np.testing.assert_array_equal(side_flows(read(other)), side_flows(read(mesh)))


def test_currents_at_the_nodes_keep_the_walls_of_a_channel_shut():
    mesh = oceans.triangles(4)[0]
    x, y = (3 * np.pi * mesh[name].values / 4000 for name in "xy")
    mesh = mesh.assign(u=("node", 1 - np.sin(x) * np.cos(y)), v=("node", np.cos(x) * np.sin(y)))
    assert len(read(mesh.assign(depth=("node", 10 + 0 * x))).mesh.openings.cell) == 8


def test_water_enters_through_a_named_box_with_its_own_value():
    edges = {"river": {"box": [-1, 1, 0, 8000]}, "sea": {"box": [7999, 8001, 0, 8000]}}
    output = pk.Case(
        ocean={"files": basin(), "open_edges": edges, "advection": "upwind"},
        model="dye",
        initial={"dye": 0},
        boundaries={"river": {"dye": 2}},
        time={"duration": "1 h"},
    ).run()
    mass = (output["dye"] * output["cell_volume"])[-1].sum()
    assert mass == pytest.approx(2 * 0.1 * 8000 * 10 * 3600, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_noise_opens_nothing_even_where_the_cells_are_largest(seed):
    mesh = oceans.triangles(30)[0]
    mesh = mesh.assign({name: mesh[name].copy(data=np.exp(mesh[name] / 5e3)) for name in "xy"})
    u, v = np.random.default_rng(seed).normal(0, 0.1, (2, mesh.sizes["face"]))
    mesh = mesh.assign(depth=("face", 10 + 0 * u), u=("face", u, SPEED), v=("face", v, SPEED))
    assert read(mesh).mesh.openings.names == ()


def test_a_case_that_insists_on_an_open_edge_gets_it_with_a_warning():
    u, v = np.random.default_rng(0).normal(0, 0.1, (2, 128))
    reading = read(basin(u, v), open_edges=["open"])
    assert reading.mesh.openings.names == ("open",)
    assert "budget needs none" in reading.evidence.doubts[0]


def test_adcirc_opens_its_listed_tides_and_rivers():
    mesh = basin()
    x, y = mesh["x"].values, mesh["y"].values
    sea, shore, river = (1 + np.flatnonzero(c) for c in (x == 8000, y == 0, (x == 0) & (y > 5e3)))
    mesh["nbdv"] = "neta", sea
    assert len(read(mesh).mesh.openings.cell) == 8
    mesh = mesh.assign(
        nbvv=("nvel", np.r_[shore, river]), nvell=("nbou", [9, 3]), ibtype=("nbou", [20, 22])
    )
    assert len(read(mesh).mesh.openings.cell) == 10


def test_fvcom_opens_its_listed_nodes():
    mesh = basin()
    fvcom = mesh[["x", "y"]].assign(
        h=("node", np.full(81, 10.0)),
        nv=(("three", "nele"), mesh["nodes"].values.T + 1),
        ua=("nele", mesh["u"].values, SPEED),
        va=("nele", mesh["v"].values, SPEED),
        obc_nodes=("nobc", [1, 10, 19]),
    )
    assert sorted(read(fvcom).mesh.openings.cell) == [64, 72]


def test_speeds_on_edges_are_the_flow():
    mesh = basin(0.1, 0.02)
    sides, _ = with_edges(mesh)
    x, y = (np.diff(mesh[name].values[sides])[:, 0] for name in "xy")
    mesh["mesh2d_u1"] = "edge", (0.1 * y - 0.02 * x) / np.hypot(x, y), SPEED
    reading = read(mesh)
    assert reading.currents.variable.name == "mesh2d_u1"
    np.testing.assert_allclose(side_flows(reading), side_flows(read(basin(0.1, 0.02))), atol=1e-9)


def test_older_fesom2_has_its_nodes_in_one_array_of_radians():
    mesh = basin()
    place = np.array([mesh["x"], mesh["y"]]) / 6.371e6
    old = xr.Dataset(
        {
            "nodes": (("n2", "nod_n"), place),
            "elements": (("n3", "elem"), mesh["nodes"].values.T + 1),
            "nlevels_nod2D": ("nod_n", np.full(81, 2)),
        }
        | {name: (("elem", "nz1"), np.full((128, 1), 0.1), SPEED) for name in "uv"},
        {"nz1": ("nz1", [5.0], METRES)},
    )
    assert read(old).mesh.volume.sum() == pytest.approx(10 * 8000**2, rel=1e-5)


def test_schism_says_what_the_files_of_its_processes_need():
    part = xr.Dataset({"hvel": (("nSCHISM_hgrid_node", "levels", "two"), np.zeros((5, 3, 2)))})
    with pytest.raises(InputError, match="local_to_global"):
        read(part)
