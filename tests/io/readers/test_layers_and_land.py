"""What the files state of thickness, land and ice comes before any guess."""

import numpy as np
import oceans
import pytest
import xarray as xr
from oceans import DX, DY, LAYERS, METRES, NX, NY, SHAPE, SPEED, flat_product, full, read, truth

import patankar as pk
from patankar.errors import InputError
from patankar.io.fields.read import FileVariable, read_field

CUBE, FLAT = ("depth", "y", "x"), ("y", "x")
FLOOR = METRES | {"standard_name": "sea_floor_depth_below_geoid"}


def profile(values):
    return np.reshape(values, (-1, 1, 1)) * np.ones((NY, NX))


def column(reading):
    return reading.mesh.thickness[: reading.mesh.column_start[1]]


@pytest.mark.parametrize(
    ("more", "layers"),
    [
        ({"dz": (CUBE, profile([9, 11, 2]), {"standard_name": "cell_thickness"})}, [9, 11, 2]),
        ({"bed": (FLAT, full(22.0), FLOOR)}, [10, 10, 2]),
        ({"bed": (FLAT, full(-17.0), {"standard_name": "altitude"})}, [10, 7]),
        ({"bed": (FLAT, full(4000.0), FLOOR)}, [10, 10, 10]),
        ({"w_dep": ("faces", [0, 800, 2100, 3300], {"units": "cm"})}, [8, 13, 12]),
        ({"z_w": (("faces", *FLAT), -profile([-1, 8, 21, 33]), METRES)}, [9, 13, 12]),
        ({"kmt": (FLAT, full(2))}, [10, 10]),
    ],
    ids=["thickness", "floor", "altitude", "cut above the floor", "list", "heights", "count"],
)
def test_stated_layers_are_used(more, layers):
    np.testing.assert_allclose(column(read(flat_product().assign(more))), layers)


def test_bounds_have_their_own_unit():
    sea = flat_product().assign(b=(("depth", "two"), [[0, 8], [8, 21], [21, 33]], METRES))
    sea["depth"] = "depth", [500, 1500, 2500], {"units": "cm", "bounds": "b"}
    np.testing.assert_allclose(column(read(sea)), [8, 13, 12])


def test_something_else_named_h_is_not_the_floor():
    reading = read(flat_product().assign(h=(FLAT, full(3.0), METRES)))
    assert reading.mesh.cells == np.prod(SHAPE)
    assert "ocean.variables.floor" in reading.evidence.doubts[0]


@pytest.mark.parametrize("kind", ["sigma", "s", "s_g1", "s_g2"])
def test_parametric_coordinates_follow_their_formulas(kind):
    s, h, eta, hc, a, b = np.linspace(-1, 0, 4), 100.0, 2.0, 20.0, 3.0, 0.4
    curve = (1 - b) * np.sinh(a * s) / np.sinh(a) + b * (
        np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    )
    rest = hc * s + (h - hc) * curve
    z = {
        "sigma": eta + s * (h + eta),
        "s": eta * (1 + s) + rest,
        "s_g1": rest + eta * (1 + rest / h),
        "s_g2": eta + (eta + h) * (hc * s + h * curve) / (hc + h),
    }[kind]
    words = {
        "standard_name": f"ocean_{kind}_coordinate".replace(
            "_g1_coordinate", "_coordinate_g1"
        ).replace("_g2_coordinate", "_coordinate_g2"),
        "formula_terms": "s: w sigma: w C: curve eta: top depth: bed a: a b: b depth_c: hc",
    }
    sea = flat_product().rename(depth="lev").assign(top=(FLAT, full(eta)), bed=(FLAT, full(h)))
    sea = sea.assign(w=("w", s, words), curve=("w", curve), a=a, b=b, hc=hc)
    sea["lev"] = "lev", (s[1:] + s[:-1]) / 2, words
    np.testing.assert_allclose(column(read(sea)), np.diff(z)[::-1])


def test_an_unknown_coordinate_is_refused_by_name():
    sea = flat_product().rename(depth="lev")
    sea["lev"] = "lev", [0.1, 0.5, 0.9], {"standard_name": "ocean_hybrid_coordinate"}
    with pytest.raises(InputError, match="ocean_hybrid_coordinate, which cannot be read"):
        read(sea)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("given", ["centres", "bounds", "interfaces"])
@pytest.mark.parametrize("h", [15.0, 130.0])
def test_two_sigma_systems_meet_at_a_depth_that_follows_the_floor(h, given, order):
    words = {
        "standard_name": "ocean_double_sigma_coordinate",
        "formula_terms": "sigma: lev depth: bed z1: z1 z2: z2 a: a href: href k_c: k_c",
    }
    faces = np.array([0, 0.5 if given == "centres" else 0.2, 1, 2])[::order]
    sea = flat_product().rename(depth="lev").assign(bed=(FLAT, full(h)))
    sea = sea.assign(z1=20.0, z2=((), 6000.0, {"units": "cm"}), a=0.4, k_c=2)
    sea["href"] = (), 0.1, {"units": "km"}
    sea["lev"] = "lev", (faces[1:] + faces[:-1]) / 2, words | {"bounds": "ends"}
    if given == "bounds":
        sea["ends"] = ("lev", "two"), np.column_stack([faces[:-1], faces[1:]])
    elif given == "interfaces":
        sea["w"] = "w", faces, words
    f = min(40 - 20 * np.tanh(0.8 / -40 * (h - 100)), h)
    top = faces[::order][1] * f
    np.testing.assert_allclose(column(read(sea)), [top, f - top, h - f][: 2 + (h > f)])


def test_sigma_lies_over_fixed_levels():
    mesh, x, _ = oceans.triangles(2)
    kind = {"standard_name": "ocean_sigma_z_coordinate"}
    terms = kind | {"formula_terms": "sigma: between eta: s1 depth: bed depth_c: split zlev: fixed"}
    still = ("face", "layer"), np.zeros((8, 4)), SPEED
    mesh = mesh.assign(u=still, v=still, split=20.0, s1=("face", 0 * x + 2))
    mesh["bed"] = "face", np.where(x < 1000, 90.0, 50.0)
    mesh["centres"] = "layer", [np.nan, np.nan, -0.75, -0.25], kind
    mesh["between"] = "interface", [np.nan, np.nan, -1, -0.5, 0], terms
    mesh["fixed"] = "interface", [-100, -60, np.nan, np.nan, np.nan]
    np.testing.assert_allclose(read(mesh).mesh.thickness[:7], [11, 11, 40, 30, 11, 11, 30])


@pytest.mark.parametrize(("name", "sea"), [("mask", 1), ("land_mask", 0), ("land_mask", 1)])
def test_a_mask_is_read_the_way_round_that_the_currents_show(name, sea):
    wet = truth().wet
    reading = read(flat_product(0.1 * wet).assign({name: (FLAT, 1 * (wet[0] == sea))}))
    assert reading.mesh.cells == wet.sum()


def test_zeros_are_rock_only_under_the_currents_of_a_model():
    wet = np.arange(3)[:, None, None] < np.arange(NX) % 4 + np.zeros((NY, 1))
    noise = np.random.default_rng(3).normal(0, 0.1, SHAPE)
    reading = read(flat_product(noise * wet))
    assert reading.mesh.cells == wet.sum()
    assert "ocean.variables.mask" in reading.evidence.doubts[0]
    assert read(flat_product(0.1 * wet)).mesh.cells == wet.size


def test_a_c_grid_without_a_tracer_keeps_its_coastal_cells():
    ocean = truth(rim=True)
    sea = flat_product()
    u, v = (np.where(c == 0, np.nan, c) for c in (ocean.u[..., 1:], ocean.v[:, 1:]))
    sea = sea.assign(
        xu=("xu", sea["x"].values + DX / 2, METRES), yv=("yv", sea["y"].values + DY / 2, METRES)
    )
    sea = sea.assign(uo=(("depth", "y", "xu"), u, SPEED), vo=(("depth", "yv", "x"), v, SPEED))
    mesh = read(sea).mesh
    np.testing.assert_array_equal(np.isfinite(mesh.to_grid(mesh.depth)), ocean.wet)


def test_classic_getm_has_an_empty_level_under_its_bottom_layer(tmp_path):
    ocean, cube = truth(), ("level", "yc", "xc")

    def stored(values):
        return cube, np.r_[np.full((1, NY, NX), np.nan), np.where(ocean.wet, values, np.nan)[::-1]]

    sea = xr.Dataset(
        {"uu": (*stored(ocean.u[..., 1:]), SPEED), "vv": (*stored(ocean.v[:, 1:]), SPEED)},
        {"xc": ("xc", DX * np.arange(NX), METRES), "yc": ("yc", DY * np.arange(NY), METRES)},
    ).assign(hn=(*stored(profile(LAYERS)), METRES), bathymetry=(cube[1:], full(70.0)))
    sea["uu"].attrs["long_name"] = "velocity in local x-direction (U-point)"
    found = oceans.opened(tmp_path, sea)
    np.testing.assert_allclose(found.mesh.thickness[:3], LAYERS)
    assert found.flow.correction < 1e-12


def test_roms_under_an_ice_shelf():
    shelf = oceans.roms(truth())
    mesh = read(shelf.assign(zice=(shelf["h"].dims, full(-30.0)))).mesh
    np.testing.assert_allclose(mesh.volume.sum() / mesh.area.sum(), 40)
    np.testing.assert_allclose(mesh.draft, 30)


def test_mitgcm_under_an_ice_shelf():
    shelf = oceans.mitgcm(truth())
    shelf["hFacC"][:2, 0, 0] = [0, 0.25]
    assert read(shelf).mesh.draft[:2].tolist() == [25, 0]


def test_nemo_under_an_ice_shelf():
    *histories, mask = oceans.nemo(truth())
    mask["tmask"][0, :2, 0, 0] = 0
    assert read(*histories, mask).mesh.draft[:2].tolist() == [30, 0]
    mask["isfdraft"] = ("t", "y", "x"), 28.0 * (mask["tmask"].values[:, 0] == 0)
    assert read(*histories, mask).mesh.draft[:2].tolist() == [28, 0]


def test_a_thinned_cut_is_as_large_as_its_positions():
    halved = {name: slice(None, None, 2) for name in ("xi_rho", "xi_u", "xi_v")}
    reading = read(oceans.roms(truth("open")).isel(halved))
    np.testing.assert_allclose(reading.mesh.area, 2 * DX * DY, rtol=1e-4)
    assert "2 cells apart along x and 1 along y" in reading.evidence.doubts[0]


def test_levels_out_of_order_cannot_be_run(tmp_path):
    with pytest.raises(InputError, match="not neighbouring layers"):
        oceans.opened(tmp_path, oceans.roms(truth()).isel(s_rho=[2, 0, 1]))


@pytest.mark.parametrize(
    ("name", "axis", "stored"),
    [("KPPdiffS", "Zld000003", [0, 0.1, 1e-5]), ("diff_cbt_t", "Z", [0.1, 1e-5, 0])],
)
def test_a_diffusivity_is_taken_on_the_faces_where_its_model_keeps_it(name, axis, stored):
    sea = oceans.mitgcm(truth())
    sea[name] = (axis, "YC", "XC"), profile(stored), {"units": "m^2/s"}
    files = oceans.Files(sea)
    clock, mesh = oceans.make_clock(None, 1.0, None, files), read(sea).mesh

    field = read_field(
        FileVariable(files, name), mesh, clock, name=name, unit="m2 s-1", location="interface"
    )
    assert field.at(0.0)[1:3].tolist() == [0.1, 1e-5]


def test_a_column_may_have_uneven_layers():
    tables = {"model": "dye", "initial": {"dye": 1}, "time": {"duration": "1 h"}}
    case = pk.Case(ocean={"layers": [1, "200 cm", 7], "latitude": 50}, **tables)
    assert case.production_system().weights.tolist() == [1, 2, 7]
    with pytest.raises(InputError, match=r"ocean.layers\[1\]"):
        pk.Case(ocean={"layers": [1, -2]}, **tables).production_system()


def test_depths_are_checked_for_their_order_and_their_span():
    with pytest.raises(InputError, match="out of order"):
        read(flat_product().isel(depth=[2, 0, 1]))
    deep = flat_product().assign_coords(depth=("depth", [500.0, 510, 520], METRES))
    assert "begin 500 m down" in read(deep).evidence.doubts[0]


def test_mitgcm_levels_are_checked_too():
    sea = oceans.mitgcm(truth())
    with pytest.raises(InputError, match="out of order"):
        read(sea.isel(Z=[2, 0, 1]))
    assert "missing" in read(sea.isel(Z=[0, 2]).assign(drF=("Z", [10, 12]))).evidence.doubts[0]


def test_mitgcm_is_not_asked_for_what_follows_from_its_files():
    sea = oceans.mitgcm(truth()).drop_vars(["hFacC", "drF", "rA"])
    sea = sea.assign(Zp1=("Zp1", [0, -10, -30, -70]), Depth=(("YC", "XC"), 50.0 * truth().wet[0]))
    mesh = read(sea).mesh
    assert (mesh.thickness[:3].tolist(), mesh.area.sum()) == ([10, 20, 20], 47 * DX * DY)


def test_a_thinned_flat_grid_is_found_by_its_metres():
    sea = oceans.roms(truth()).drop_vars(["lon_rho", "lat_rho"])
    x, y = np.meshgrid(3 * DX * np.arange(NX), DY * np.arange(NY))
    mesh = read(sea.assign(x_rho=(sea["h"].dims, x), y_rho=(sea["h"].dims, y))).mesh
    np.testing.assert_allclose(mesh.area, 3 * DX * DY)


@pytest.mark.parametrize(
    ("name", "scale", "unit"), [("volcello", DX * DY, "m3"), ("masscello", 1035, "kg m-2")]
)
def test_a_volume_or_a_mass_gives_the_thickness(name, scale, unit):
    sea = flat_product().assign({name: (CUBE, scale * profile([9, 11, 2]), {"units": unit})})
    np.testing.assert_allclose(column(read(sea)), [9, 11, 2])


def terrain(kind, terms, levels, **more):
    words = {"standard_name": f"ocean_{kind}_coordinate", "formula_terms": terms}
    sea = flat_product().drop_vars("depth").rename(depth="k")
    return sea.assign(**more, k=("k", levels, words), bed=(FLAT, full(60.0), METRES))


def test_sigma_needs_no_elevation():
    sea = terrain("sigma", "sigma: k depth: bed", [-1 / 6, -0.5, -5 / 6])
    np.testing.assert_allclose(column(read(sea)), [20, 20, 20])


@pytest.mark.parametrize("order", [1, -1], ids=["POM", "GETM"])
def test_sigma_on_interfaces_leaves_one_layer_empty(order):
    sea = terrain("sigma", "sigma: k depth: bed", [0, -0.25, -1])
    sea["uo"][2] = sea["vo"][2] = np.nan
    np.testing.assert_allclose(column(read(sea.isel(k=slice(None, None, order)))), [15, 45])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("counted", [False, True])
def test_sigma_over_z_with_only_centres(counted, order):
    terms = "sigma: s depth: bed depth_c: c zlev: level" + " nsigma: n" * counted
    gap = -1.0 if counted else np.nan
    more = {"s": ("k", [-0.25, -0.75, gap]), "level": ("k", [gap, gap, -45], METRES)}
    sea = terrain("sigma_z", terms, [0.0, 1, 2], c=20.0, n=2, **more)
    np.testing.assert_allclose(column(read(sea.isel(k=slice(None, None, order)))), [10, 10, 40])


def test_fixed_levels_on_a_mesh_reach_from_the_bed_to_the_tide():
    mesh, x, _ = oceans.triangles(2)
    height = METRES | {"standard_name": "altitude"}
    mesh = mesh.assign(
        node_z=("node", np.full(9, -3.0), height),
        mesh2d_flowelem_bl=("face", -7 + 0 * x, height),
        mesh2d_interface_z=("interface", [-12.0, -8, -4, 0], height),
        zeta=("face", 0.5 + 0 * x, METRES),
    ).assign({name: (("face", "layer"), np.zeros((8, 3)), SPEED) for name in "uv"})
    np.testing.assert_allclose(column(read(mesh)), [4.5, 3])


@pytest.mark.parametrize(
    "sea",
    [
        flat_product().assign(bed=(FLAT, full(4000.0), FLOOR)),
        flat_product().assign(bed=(FLAT, full(90.0), FLOOR), thkcello=(CUBE, profile([10] * 3))),
        flat_product().assign(kmt=(FLAT, full(9))),
        oceans.mitgcm(truth()).assign(Depth=(("YC", "XC"), full(210.0))),
    ],
    ids=["levels", "thickness", "count", "mitgcm"],
)
def test_layers_that_end_far_above_the_floor_are_a_warning(sea):
    assert [doubt for doubt in read(sea).evidence.doubts if "a lid and a floor" in doubt]


def test_sizes_that_do_not_fit_the_positions_are_a_warning():
    sea = oceans.roms(truth())
    assert "1.7 times as far apart along x" in read(sea.assign(pm=1.7 * sea.pm)).evidence.doubts[0]


def test_zeros_are_rock_among_packed_currents():
    shape, random = (3, 30, 30), np.random.default_rng(2)
    wet = np.arange(3)[:, None, None] < random.integers(0, 4, shape[1:])
    u, v = 1e-3 * random.integers(1, 200, (2, *shape)) * wet
    assert read(oceans.product(u, v, np.arange(30.0), np.arange(30.0))).mesh.cells == wet.sum()


def test_mitgcm_without_hfac_has_partial_cells_from_its_depth():
    sea = oceans.mitgcm(truth()).rename(hFacC="maskC").assign(Depth=(("YC", "XC"), full(45.0)))
    mesh = read(sea).mesh
    assert mesh.volume.sum() == pytest.approx(45 * DX * DY * (NX * NY - 1))


def test_mom6_has_ice_where_its_top_interface_is_deep():
    history, geometry = oceans.mom6(truth())
    top = np.where(np.arange(NX) < 2, -200.0, -1.0)
    history["e"] = ("zi", "yh", "xh"), top - profile(np.r_[0, LAYERS.cumsum()]), METRES
    assert sorted(set(read(history, geometry).mesh.draft)) == [0, 200]


@pytest.mark.parametrize(
    # C at s = -2/3 and -1/3, for theta_s = 5 and theta_b = 0.5
    ("kind", "curve"),
    [(1, [-0.5172, -0.09432]), (2, [-0.40054, -0.05986]), (4, [-0.21646, -0.03005])],
)
def test_roms_stretching_follows_from_its_parameters(kind, curve):
    sea = oceans.roms(truth()).drop_vars("Cs_w").assign(theta_s=5.0, theta_b=0.5, Vstretching=kind)
    expected = LAYERS.sum() * np.diff([-1, *curve, 0])[::-1]
    np.testing.assert_allclose(column(read(sea)), expected, rtol=1e-3)


def test_roms_with_only_mean_currents_is_one_layer():
    sea = oceans.roms(truth())
    sea = sea.assign(ubar=sea.u.mean("s_rho"), vbar=sea.v.mean("s_rho")).drop_vars(["u", "v"])
    reading = read(sea)
    assert (reading.currents.variable.name, column(reading).tolist()) == ("ubar", [70])


@pytest.mark.parametrize(
    "more",
    [
        {"e3t": ("depth", [8.0, 13, 12], METRES)},
        {"depth_bnds": (("depth", "two"), [[0.0, 8], [8, 21], [21, 33]])},
    ],
    ids=["thickness", "bounds"],
)
def test_a_profile_states_the_layers(more):
    np.testing.assert_allclose(column(read(flat_product().assign(more))), [8, 13, 12])


def test_flat_currents_over_a_floor_are_asked_about():
    sea = flat_product().isel(depth=0, drop=True).assign(bed=(FLAT, full(12.0), FLOOR))
    assert 'ocean.variables.thickness = "bed"' in read(sea).evidence.doubts[0]
    sea["bed"].attrs["standard_name"] = "cell_thickness"
    assert column(read(sea)).tolist() == [12]


def test_positions_may_have_a_spare_dimension():
    east, north = oceans.positions()
    sea = flat_product().drop_vars(["x", "y"])
    sea = sea.assign(lon=(FLAT, east, oceans.EAST), lat=(FLAT, north, oceans.NORTH))
    volume = read(sea.expand_dims(member=1)).mesh.volume
    np.testing.assert_allclose(volume, 10 * DX * DY, rtol=1e-4)


def test_roms_without_a_mask_has_land_where_nothing_flows():
    reading = read(oceans.roms(truth("open")).drop_vars("mask_rho"))
    assert reading.mesh.cells == truth().wet.sum() and "mask_rho" in reading.evidence.doubts[0]
