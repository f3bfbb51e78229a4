"""Periodic channels and north folds, as they are found and as a case states them."""

import numpy as np
import oceans
import pytest
import xarray as xr
from oceans import DX, DY, NX, NY, SPEED, flat_product, opened, read, truth

from patankar import PatankarWarning


def test_a_channel_is_found_under_a_moving_surface():
    ocean = truth("channel")
    wave = 3 * np.sin(2 * np.pi * np.arange(NX + 1) / NX + 1)
    ocean.x_flow += wave * (ocean.x_flow != 0)
    assert read(oceans.mitgcm(ocean)).mesh.openings.names == ()


def test_mom6_velocities_show_a_channel(tmp_path):
    ocean = truth("channel")
    history, geometry = oceans.mom6(ocean)
    history["u"], history["v"] = (
        (history["uh"].dims, ocean.u, SPEED),
        (history["vh"].dims, ocean.v, SPEED),
    )
    found = opened(tmp_path, history.drop_vars(["uh", "vh"]), geometry)
    assert found.mesh.openings.names == () and oceans.error_from(ocean, found) < 1e-12


def test_a_b_grid_shows_a_channel(tmp_path):
    stream = np.zeros((1, NY + 2, NX))
    stream[:, 2:-2] = np.random.default_rng(5).uniform(-100, 100, (NY - 2, NX))
    stream = np.concatenate([stream, stream[..., :1]], axis=-1)[:, 1:]
    along_y, along_x = np.diff(stream, axis=1), np.diff(stream, axis=2)
    u, v = (along_y[..., 1:] + along_y[..., :-1]) / DY, -(along_x[:, 1:] + along_x[:, :-1]) / DX
    flat, (longitude, latitude) = ("nlat", "nlon"), oceans.positions()
    pop = xr.Dataset(
        {"UVEL": (("z_t", *flat), u, SPEED), "VVEL": (("z_t", *flat), v, SPEED)},
        {
            "z_t": ("z_t", [5.0], oceans.METRES),
            "TLONG": (flat, longitude),
            "TLAT": (flat, latitude),
        },
    )
    found = opened(tmp_path, pop)
    assert found.mesh.openings.names == () and found.flow.correction < 1e-4


def test_currents_at_the_centres_show_a_channel_but_not_a_cut():
    phase = 2 * np.pi * np.arange(NX) / NX + 1
    assert read(flat_product(0.1 + 0.05 * np.sin(phase))).mesh.openings.names == ()
    assert read(flat_product(0.1 + 0.05 * np.sin(0.7 * phase))).mesh.openings.names == (
        "west",
        "east",
    )


def tide(on_faces):
    """A channel that holds exactly one wavelength."""
    if not on_faces:
        return [flat_product(0.5 * np.cos(2 * np.pi * np.arange(NX) / NX + 1))]
    u = 0.5 * np.cos(2 * np.pi * np.arange(NX + 1) / NX + 1) * np.ones((oceans.NZ, NY, 1))
    sea = flat_product()
    return [
        sea.assign(
            uo=(("depth", "y", "xu"), u, SPEED),
            vo=(("depth", "yv", "x"), np.zeros((oceans.NZ, NY + 1, NX)), SPEED),
            thetao=sea["uo"].assign_attrs(units="degC"),
        ).assign_coords(
            xu=("xu", DX * (np.arange(NX + 1) - 0.5), oceans.METRES),
            yv=("yv", DY * (np.arange(NY + 1) - 0.5), oceans.METRES),
        )
    ]


@pytest.mark.parametrize("on_faces", [False, True])
def test_one_wavelength_of_the_tide_is_not_joined_in_silence(tmp_path, on_faces):
    with pytest.warns(PatankarWarning) as caught:
        opened(tmp_path, *tide(on_faces))
    assert any('ocean.periodic = ["x"]' in str(warning.message) for warning in caught)
    for told, edges in ((["x"], ()), ([], ("west", "east"))):
        reading = read(*tide(on_faces), periodic=told, open_edges=edges or None)
        assert reading.mesh.openings.names == edges
        assert not any("periodic" in doubt for doubt in reading.evidence.doubts)


def test_eddies_that_meet_at_the_two_ends_leave_no_doubt():
    reading = read(oceans.mitgcm(truth("channel")))
    assert reading.mesh.openings.names == () and not reading.evidence.doubts


def test_a_case_states_or_denies_a_channel():
    assert read(flat_product(), periodic=["x"]).mesh.openings.names == ()
    denied = read(oceans.mitgcm(truth("channel")), periodic=[])
    assert denied.mesh.openings.names == ("west", "east")


def test_a_nemo_channel_loses_its_halo(tmp_path):
    ocean = truth("channel")
    files = [dataset.isel(x=np.arange(-1, NX + 1) % NX) for dataset in oceans.nemo(ocean)]
    files[-1] = files[-1].assign(
        glamt=files[-1]["glamt"] * 0 + np.arange(NX + 2), gphit=1e4 * files[-1]["gphit"]
    )
    found = opened(tmp_path, *files)
    assert found.mesh.cells == ocean.wet.sum() and found.flow.correction < 1e-12


def tripolar(through_cells, halo, blank):
    """Return NEMO's files for a cap with two poles, and a flow that closes everywhere."""
    columns, rows = 24, 7
    fold = rows - 1 + 0.5 * (not through_cells)
    i, j = np.meshgrid(
        np.arange(-halo, columns + halo) + 0.5 * (not through_cells), np.arange(rows + halo)
    )

    def point(i, j):
        return np.cosh(0.2 * (fold - j) + 2j * np.pi * i / columns)

    def stream(i, j):
        near_pole = (np.abs(j - fold) < 1.1) & (np.abs((i + 6) % 12 - 6) < 1.1)
        z = point(i, j)
        return np.where(
            (np.abs(j - fold) > fold - 1) | near_pole, 0, 1e6 * (z.real**2 - 1) * (1 + z.imag)
        )

    wet = (j > 0) & ~((np.abs(j - fold) < 0.6) & (np.abs((i + 6) % 12 - 6) < 0.6))
    z = 0.02 + 0.3 * point(i, j)
    place = np.degrees(np.angle(z)), 90 - 2 * np.degrees(np.arctan(np.abs(z)))
    cube, size = ("deptht", "y", "x"), np.abs(point(i + 0.5, j) - point(i - 0.5, j)) * 4e6 + 1e3
    fields = {"glamt": place[0], "gphit": place[1]}
    fields = {name: np.where(wet | (not blank), values, np.nan) for name, values in fields.items()}
    dataset = xr.Dataset(
        {n: (cube[1:], v) for n, v in (fields | {"e1t": size, "e2t": 0.76 * size}).items()}
    )
    flows = {
        "uocetr_eff": stream(i + 0.5, j - 0.5) - stream(i + 0.5, j + 0.5),
        "vocetr_eff": stream(i + 0.5, j + 0.5) - stream(i - 0.5, j + 0.5),
    }
    return dataset.assign(
        {n: (cube, v[None]) for n, v in (flows | {"tmask": 1 * wet, "e3t_0": 100 + 0 * i}).items()}
    )


@pytest.mark.parametrize("blank", [False, True], ids=["placed", "no positions on land"])
@pytest.mark.parametrize("halo", [0, 1])
@pytest.mark.parametrize("through_cells", [True, False], ids=["T", "F"])
def test_a_tripolar_ocean_is_closed(tmp_path, through_cells, halo, blank):
    found = opened(tmp_path, tripolar(through_cells, halo, blank))
    assert found.mesh.openings.names == () and found.flow.correction < 1e-10


def test_a_case_can_deny_a_fold():
    assert read(tripolar(False, 0, False), north_fold=False).mesh.openings.names == ("north",)


def test_a_gyre_at_the_centres_does_not_open_its_walls():
    x, y = np.meshgrid(np.pi * (np.arange(NX) + 0.5) / NX, np.pi * (np.arange(NY) + 0.5) / NY)
    u, v = -np.sin(x) * np.cos(y) / (NY * DY), np.cos(x) * np.sin(y) / (NX * DX)
    assert read(flat_product(1e3 * u, 1e3 * v)).mesh.openings.names == ()


@pytest.mark.parametrize("told", [None, ["x"]])
def test_a_last_column_that_repeats_the_first_is_left_out(told):
    whole = flat_product(0.1 + 0.05 * np.sin(2 * np.pi * np.arange(NX) / NX + 1))
    x = "x", whole["x"].values[0] + DX * np.arange(NX + 1), whole["x"].attrs
    once = read(whole)
    twice = read(whole.isel(x=np.arange(NX + 1) % NX).assign_coords(x=x), periodic=told)
    assert twice.mesh.cells == once.mesh.cells and twice.mesh.openings.names == ()
    pairs = [sorted(map(tuple, reading.mesh.sides.cells)) for reading in (once, twice)]
    assert pairs[0] == pairs[1]


def test_a_channel_that_is_even_about_its_seam_keeps_its_last_column():
    sea = flat_product(0.1 + 0.05 * np.cos(2 * np.pi * (np.arange(NX) + 0.5) / NX))
    assert read(sea, periodic=["x"]).mesh.cells == read(flat_product()).mesh.cells
