"""Meshes of polygons that join themselves, however the files show it."""

import numpy as np
import oceans
import pytest
import xarray as xr
from oceans import EAST, METRES, NORTH, SPEED, read

import patankar as pk
from patankar.errors import InputError
from patankar.plotting.domain import figure

COUNT, LENGTH = 16, 16_000.0
WAVE = 2 * np.pi / LENGTH


def channel(wraps="", u=0.1, v=0.0, *, uneven=False, at="face"):
    """A square whose last nodes along the axes in ``wraps`` are replaced by its first."""
    mesh = oceans.triangles(COUNT)[0]
    x, y, nodes = (mesh[name].values for name in ("x", "y", "nodes"))
    if uneven:
        x = x + 400 * np.sin(WAVE * x + 2) + 200 * np.sin(WAVE * y)
    east, north = (c if at == "node" else c[nodes].mean(axis=1) for c in (x, y))
    u, v = (c(east, north) if callable(c) else c + 0 * east for c in (u, v))
    mesh = mesh.assign(x=("node", x, METRES), u=(at, u, SPEED), v=(at, v, SPEED))
    row, column = np.divmod(nodes, COUNT + 1)
    row, column = (c % COUNT if axis in wraps else c for c, axis in ((row, "y"), (column, "x")))
    kept, nodes = np.unique(row * (COUNT + 1) + column, return_inverse=True)
    mesh["nodes"] = ("face", "corner"), nodes.reshape(-1, 3)
    return mesh.assign(depth=("face", np.full(2 * COUNT**2, 10.0))).isel(node=kept)


MEANDER = {
    "u": lambda x, y: 0.1 + 0.05 * np.sin(WAVE * x + 1) * np.cos(WAVE * y / 2),
    "v": lambda x, y: -0.1 * np.cos(WAVE * x + 1) * np.sin(WAVE * y / 2),
}


def seams(reading):
    return [(fact.origin, fact.text) for fact in reading.evidence.facts if fact.topic == "seams"]


@pytest.mark.parametrize("wraps", ["x", "y", "xy"])
def test_polygons_across_a_seam_are_like_all_others(wraps):
    reading = read(channel(wraps, 0.1 * ("x" in wraps), 0.1 * ("y" in wraps)))
    mesh, plain = reading.mesh, read(channel()).mesh
    assert [origin for origin, _ in seams(reading)] == ["derived"] * len(wraps)
    assert "over 16000 m" in seams(reading)[0][1] and not reading.evidence.doubts
    assert (len(mesh.sides.width), mesh.openings.names) == (736 + COUNT * len(wraps), ())
    np.testing.assert_allclose(mesh.area, 5e5)
    for name in ("xc", "yc"):
        centres = (m.layout.coordinates[name].values for m in (mesh, plain))
        np.testing.assert_allclose(*centres)
    sizes = [
        np.column_stack([s.width, s.reach, np.linalg.norm(s.arms, axis=-1).reshape(-1, 4)])
        for s in (mesh.sides, plain.sides)
    ]
    np.testing.assert_array_equal(*(np.unique(s.round(5), axis=0) for s in sizes))


def test_an_uneven_mesh_takes_its_period_from_the_case_or_its_areas_or_warns():
    mesh, area = channel("x", uneven=True), read(channel(uneven=True)).mesh.area
    assert "ocean.periodic = { x = " in read(mesh).evidence.doubts[0]
    stated = mesh.assign(size=("face", area, {"standard_name": "cell_area"}))
    for reading in (read(stated), read(mesh, periodic={"x": LENGTH})):
        np.testing.assert_allclose(reading.mesh.area, area)
        assert not reading.evidence.doubts
    with pytest.raises(InputError, match="folds the mesh"):
        read(mesh, periodic={"x": 16.0})


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("at", ["face", "node"])
def test_ends_that_fit_are_joined_if_the_currents_run_on(at, uneven):
    reading = read(channel(**MEANDER, at=at, uneven=uneven))
    assert (len(reading.mesh.sides.width), reading.mesh.openings.names) == (752, ())
    # A tide in an open channel could be this one wave.
    assert [origin for origin, _ in seams(reading)] == ["doubted"]
    assert 'ocean.periodic = ["x"]' in reading.evidence.doubts[0]
    assert not read(channel(**MEANDER, at=at, uneven=uneven), periodic=["x"]).evidence.doubts


def test_several_waves_that_all_meet_leave_no_doubt():
    def u(x, y):
        waves = (np.sin(n * WAVE * x + 1) * np.cos(n * WAVE * y / 2) for n in (1, 2))
        return 0.1 + 0.05 * sum(waves) + 0.05 * np.cos(WAVE * x + 1) * np.cos(1.5 * WAVE * y)

    assert [origin for origin, _ in seams(read(channel(u=u)))] == ["derived"]


@pytest.mark.parametrize(
    "u",
    [
        0.1,
        lambda x, y: y * (LENGTH - y) / LENGTH**2,
        lambda x, y: 0.1 + 0.05 * np.sin(0.7 * WAVE * x),
        lambda x, y: 0.1 + 0.05 * np.exp(-((x / 2000 - 4) ** 2)),
        lambda x, y: np.sin(WAVE * x) * np.cos(WAVE * y),
    ],
    ids=["uniform", "sheared", "part of a wave", "a sill", "walls"],
)
def test_other_currents_leave_the_ends_apart_until_the_case_joins_them(u):
    assert not seams(read(channel(u=u)))
    assert len(read(channel(u=u), periodic=["x"]).mesh.sides.width) == 752


def test_the_case_can_part_a_seam_and_cannot_join_what_does_not_fit():
    assert len(read(channel("x"), periodic=[]).mesh.sides.width) == 736
    mesh = channel()
    with pytest.raises(InputError, match=r"ocean.periodic: no polygon.*in x"):
        read(mesh.assign(y=mesh["y"] + 0.1 * mesh["x"]), periodic=["x"])


@pytest.mark.parametrize("wraps", ["", "x"])
def test_discharges_cross_the_seam(wraps):
    mesh = channel(wraps).drop_vars(["u", "v"])
    sides = np.unique(np.sort(mesh["nodes"].values[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    x, y = mesh["x"].values, mesh["y"].values
    stream = y + 2000 * np.sin(WAVE * x + 1) * np.sin(WAVE * y / 2).round(12)
    mesh["edge_nodes"] = ("edge", "two"), sides
    mesh["mesh"].attrs["edge_node_connectivity"] = "edge_nodes"
    mesh["q1"] = "edge", np.diff(stream[sides])[:, 0], {"units": "m3 s-1"}
    reading = read(mesh)
    flows, cells = oceans.side_flows(reading), reading.mesh.sides.cells
    assert len(flows) == 752 and np.abs(flows).max() > 1000
    np.testing.assert_allclose(
        np.bincount(cells.ravel(), np.outer(flows, [1, -1]).ravel()), 0, atol=1e-8
    )


@pytest.mark.parametrize("flat", [False, True], ids=["sphere", "cartesian"])
def test_fesom2_has_a_cyclic_length_that_its_areas_show(flat):
    mesh, plane = channel("x", uneven=True), read(channel(uneven=True)).mesh
    east, north, degree = 4.5 / LENGTH, 18 / LENGTH, np.radians(6_367_500.0)
    cosine = 1 if flat else np.cos(np.radians(north * plane.layout.coordinates["yc"].values))
    fesom = xr.Dataset(
        {
            "lon": ("nod2", east * mesh["x"].values, EAST),
            "lat": ("nod2", north * mesh["y"].values, NORTH),
            "elements": (("n3", "elem"), mesh["nodes"].values.T + 1),
            "nlevels_nod2D": ("nod2", np.full(mesh.sizes["node"], 2)),
            "elem_area": ("elem", plane.area * east * north * degree**2 * cosine),
            "u": (("elem", "nz1"), np.full((512, 1), 0.1), SPEED),
            "v": (("elem", "nz1"), np.zeros((512, 1)), SPEED),
        },
        {"nz1": ("nz1", [5.0], METRES)},
    )
    reading = read(fesom)
    assert "over 4.5 degrees" in seams(reading)[0][1] and not reading.evidence.doubts
    flows, cells = oceans.side_flows(reading), reading.mesh.sides.cells
    gain = np.bincount(cells.ravel(), np.outer(flows, [1, -1]).ravel())
    assert np.abs(gain).max() < (1e-12 if flat else 2e-3) * flows.max()


@pytest.mark.parametrize(("west", "period"), [(-180, 360), (177.9, 4), (0, 270)])
@pytest.mark.parametrize("wraps", ["", "x"])
def test_a_band_of_the_globe_is_joined_wherever_the_date_line_is(wraps, west, period):
    mesh = channel(wraps, **MEANDER)
    east, north = west + period * mesh["x"].values / LENGTH, mesh["y"].values * period / 360_000
    east[east > 180] -= 360
    reading = read(mesh.assign(x=("node", east, EAST), y=("node", north, NORTH)))
    assert f"over {period} degrees" in seams(reading)[0][1]
    assert (len(reading.mesh.sides.width), reading.mesh.openings.names) == (752, ())


@pytest.mark.parametrize("wraps", ["", "x"])
def test_the_picture_shows_the_seam_at_both_ends(wraps):
    drawn = figure(read(channel(wraps, **MEANDER))).axes[0].collections
    ends = np.array(next(part for part in drawn if part.get_label() == "seam").get_segments())
    assert np.unique(ends[..., 0].round(), return_counts=True)[1].tolist() == [32, 32]
    assert np.ptp(ends, axis=(0, 1)) == pytest.approx([LENGTH, LENGTH])


def test_a_patch_goes_once_round_and_does_not_notice_the_seam():
    def lap(start, wraps, **told):
        mesh = channel(wraps)
        mesh["c"] = (
            "node",
            np.cos(WAVE * (mesh["x"].values - start) / 2) ** 4,
            {"units": "mmol m-3"},
        )
        return pk.Case(
            ocean={"files": mesh, **told},
            model="dye",
            initial={"dye": {"variable": "c"}},
            time={"duration": LENGTH / 0.1, "step": 2000},
        ).run()

    output = lap(8000, "x")
    first, last = output["dye"].values[[0, -1], 0]
    x = output["xc"].values
    assert last.sum() == pytest.approx(first.sum(), rel=1e-13)
    assert np.angle(last @ np.exp(1j * WAVE * (x - 8000))) / WAVE == pytest.approx(0, abs=100)
    assert np.abs(last - first).max() < 0.15
    shifted = lap(3000, "", periodic=["x"])["dye"].values[-1, 0].reshape(2, COUNT, COUNT)
    np.testing.assert_allclose(np.roll(shifted, 5, axis=2).ravel(), last, atol=1e-6)
    corners = output["mesh_node_x"].values[output["mesh_face_nodes"].values.astype(int)]
    np.testing.assert_allclose(np.ptp(corners, axis=1), 1000)


def test_a_mesh_of_two_polygons_has_no_seam():
    mesh = oceans.triangles(1)[0].assign(depth=("face", [10.0, 10.0]))
    assert not seams(read(mesh.assign(dict.fromkeys("uv", ("face", [0.1, 0.2], SPEED)))))


@pytest.mark.parametrize("wraps", ["", "x"])
def test_a_seam_may_zigzag_between_staggered_rows(wraps):
    mesh, row = channel(wraps, **MEANDER), np.arange(2 * COUNT**2) // COUNT
    mesh["x"] += 400 * (mesh["y"] // 1000 % 2)
    reading = read(mesh.isel(face=np.argsort(-row)))
    assert "over 16000 m" in seams(reading)[0][1] and len(reading.mesh.sides.width) == 752
    np.testing.assert_allclose(reading.mesh.area, 5e5)


def test_a_period_that_the_mesh_contradicts_is_doubted():
    doubts = read(channel("x"), periodic={"x": 10 * LENGTH}).evidence.doubts
    assert "gives 160000 for x, but the mesh has 16000" in doubts[0]


def test_a_seam_along_neither_axis_is_refused():
    mesh = channel("x")
    x, y = mesh["x"].values, mesh["y"].values
    mesh = mesh.assign(x=("node", 2 * x - y / 4, METRES), y=("node", 2 * x + y / 4, METRES))
    with pytest.raises(InputError, match="along neither x nor y"):
        read(mesh)


def with_own_nodes(mesh, piece):
    """Give the polygons of each piece nodes that no other piece has."""
    count = mesh.sizes["node"]
    kept, nodes = np.unique(mesh["nodes"].values + count * piece[:, None], return_inverse=True)
    return mesh.isel(node=kept % count).assign(nodes=(("face", "corner"), nodes.reshape(-1, 3)))


@pytest.mark.parametrize("size", [1, 200])
def test_pieces_with_their_own_nodes_are_one_mesh(size):
    mesh = channel(**MEANDER)
    whole, reading = read(mesh), read(with_own_nodes(mesh, np.arange(2 * COUNT**2) // size))
    assert reading.evidence.doubts == whole.evidence.doubts and not reading.mesh.openings.names
    for name in ("width", "reach"):
        sizes = (np.sort(getattr(r.mesh.sides, name), axis=None) for r in (reading, whole))
        np.testing.assert_allclose(*sizes)


def test_a_thin_dam_stays_shut():
    mesh = channel(
        u=lambda x, y: np.sin(WAVE * x) * np.cos(WAVE * y / 2),
        v=lambda x, y: -2 * np.cos(WAVE * x) * np.sin(WAVE * y / 2),
    )
    east = mesh["x"].values[mesh["nodes"].values].mean(axis=1) > LENGTH / 2
    reading = read(with_own_nodes(mesh, east))
    assert len(reading.mesh.sides.width) == 736 - COUNT
    assert "taken for a dam" in reading.evidence.doubts[0]


def test_a_ring_whose_two_ends_have_one_longitude_is_closed():
    mesh = channel(u=0.0)
    x, y = mesh["x"].values, mesh["y"].values
    mesh = mesh.assign(x=("node", x / LENGTH * 360 % 360, EAST), y=("node", y / 1000, NORTH))
    assert len(read(mesh).mesh.sides.width) == 752
    assert len(read(mesh, periodic=[]).mesh.sides.width) == 736


def test_a_polygon_that_is_listed_twice_is_refused():
    with pytest.raises(InputError, match="2 polygons twice, such as numbers 5 and 512"):
        read(channel().isel(face=np.r_[:512, 5, 300]))
