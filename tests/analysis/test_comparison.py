"""Runs whose values are known everywhere, against observations of every kind."""

import json
import subprocess
import sys

import gsw
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oceans import roms, truth

import patankar as pk
from patankar.analysis import compare
from patankar.ocean.plan import stack
from patankar.ocean.polygons import polygon_plan

LAYERS = np.array([10.0, 30, 60])
CENTRES = np.array([5.0, 25, 70])


def still(ocean, duration="1 h", path=None, **tables):
    model = pk.Model("still")
    for name in ("oxygen", "phosphate"):
        model.tracer(name, initial=1.0)
    time = {"start": "2001-01-01", "duration": duration, "step": duration}
    return pk.Case(ocean=ocean, model=model, time=time, **tables).run(path)


def exact(longitude, latitude, depth, day):
    return 200 + (longitude - 170) + 3 * latitude - 0.5 * depth + 0.1 * day


@pytest.fixture(scope="module")
def run():
    """Columns of 10 by 10 degrees across the date line, one of land, every 73 days of 2001."""
    wet = [[1, 1, 1], [1, 1, 0]]
    mesh = pk.spherical_mesh([170, 180, 190, 200], [0, 10, 20], LAYERS, wet=wet)
    run = still({"mesh": mesh}, "365 d", output={"every": "73 d"})
    day = (run.time - run.time[0]) / np.timedelta64(1, "D")
    values = exact(run.longitude, run.latitude, run.depth, day) * run.oxygen
    return run.assign(oxygen=run.oxygen.copy(data=values.transpose(*run.oxygen.dims)))


def table(folder, text):
    (folder / "bottles.csv").write_text(text)
    return folder / "bottles.csv"


def test_bottles_are_met_in_place_depth_and_time_and_the_rest_are_counted(run, tmp_path):
    rows = """date,lon,lat,depth (m),O2 (umol/kg),O2_flag
2001-01-11T12:00,-176,12,40,200,2
2001-12-01T00:00,171,9,1,210,1
2001-03-01T00:00,175,5,99,150,2
2001-03-01T00:00,175,5,101,1,2
2001-03-01T00:00,175,5,50,1,4
2001-03-01T00:00,175,5,50,,9
2001-03-01T00:00,195,15,50,1,2
2001-03-01T00:00,150,15,50,1,2
2002-03-01T00:00,175,5,50,1,2
"""
    found = compare(run, table(tmp_path, rows))
    model = np.array([exact(185, 15, 40, 10.5), exact(175, 5, 5, 334), exact(175, 5, 70, 59)])
    observed = 1.025 * np.array([200, 210, 150])
    np.testing.assert_allclose(found.pairs.model, model)
    (scores,) = found.scores.values()
    assert scores["count"] == 3 and scores["bias"] == pytest.approx(np.mean(model - observed))
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean((model - observed) ** 2)))
    assert scores["correlation"] == pytest.approx(np.corrcoef(model, observed)[0, 1])
    reasons = "flagged", "outside the grid", "on land", "outside the span"
    assert scores["dropped"] == dict.fromkeys([*reasons, "below the floor or in ice"], 1)


def test_rows_that_lack_something_are_counted(run, tmp_path):
    rows = """G2station,G2date,G2latitude,G2longitude,G2pressure,G2oxygen (mmol m-3),G2oxygenf
A,2001-01-11,5,175,30,200,2
B,,5,175,30,1,2
C,2001-01-11,,,30,1,2
D,2001-01-11,5,175,,1,2
E,2001-01-11,5,175,30,<0.5,2
"""
    found = compare(run, table(tmp_path, rows))
    np.testing.assert_allclose(found.pairs.model, exact(175, 5, -gsw.z_from_p(30, 5), 10))
    reasons = "flagged", "with no time", "with no position", "with no depth"
    assert found.scores["oxygen"]["dropped"] == dict.fromkeys(reasons, 1)


def test_other_years_are_refused_unless_asked_for(run, tmp_path):
    path = table(tmp_path, "date,lon,lat,depth,oxygen_mmol_m3\n1996-02-29,175,5,25,0\n")
    with pytest.raises(pk.InputError, match=r"1 outside the span.*2001-01-01.*--any-year"):
        compare(run, path)
    for day, options in {
        58: {"any_year": True},
        365: {"time": "last"},
        182.5: {"time": "mean"},
    }.items():
        bias = compare(run, path, **options).scores["oxygen"]["bias"]
        assert bias == pytest.approx(exact(175, 5, 25, day))


def test_names_and_units_that_do_not_tell(run):
    bottles = pd.DataFrame({"lon": [175], "lat": [5], "depth": [25], "winkler": [5.0]})
    with pytest.raises(pk.InputError, match=r"winkler.*--match"):
        compare(run, bottles)
    with pytest.raises(pk.InputError, match="Did you mean 'winkler'"):
        compare(run, bottles, match={"oxygen": "winker"})
    with pytest.warns(pk.PatankarWarning, match="states no unit"):
        compare(run, bottles, match={"oxygen": "winkler"})
    found = compare(run, bottles, match={"oxygen": "winkler"}, units={"oxygen": "ml/l"})
    assert found.pairs.observed[0] == pytest.approx(5 * 44.66, rel=1e-3)


def test_whp_exchange_goes_by_pressure_and_by_its_own_flags(run, tmp_path):
    rows = """BOTTLE,20010101XXX
# A comment
STNNBR,DATE,TIME,LATITUDE,LONGITUDE,DEPTH,CTDPRS,CTDOXY,OXYGEN,OXYGEN_FLAG_W
,,,,,METERS,DBAR,UMOL/KG,UMOL/KG,
1,20010102,1200,5,175,4000,50.0,1,200,2
1,20010102,1200,5,175,4000,60.0,1,201,6
1,20010102,1200,5,175,4000,60.0,1,202,3
1,20010102,1200,5,175,4000,60.0,1,-999,9
END_DATA
"""
    found = compare(run, table(tmp_path, rows))
    depth = -gsw.z_from_p([50, 60], 5)
    np.testing.assert_allclose(found.pairs.model, exact(175, 5, depth, 1.5))
    np.testing.assert_allclose(found.pairs.observed, [205, 206.025])
    assert found.scores["oxygen"]["dropped"] == {"flagged": 1}


def test_the_flags_of_ocean_data_view_count(run, tmp_path):
    rows = """date,lon,lat,depth (m),O2 (umol/kg),QV:SEADATANET,NO3 (umol/kg),QV:ODV
2001-03-01T00:00,175,5,50,200,1,1,8
2001-03-01T00:00,175,5,60,1,4,1,0
"""
    found = compare(run, table(tmp_path, rows))
    np.testing.assert_allclose(found.pairs.observed, [205])
    assert found.scores["oxygen"]["dropped"] == {"flagged": 1}


def argo(path, by_parameter):
    """Three profiles: in real time, in delayed mode, and with a bad position."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        for name, size in {"N_PROF": 3, "N_LEVELS": 3, "N_PARAM": 2, "STRING8": 8}.items():
            file.createDimension(name, size)

        def numbers(name, unit, values):
            dimensions = ("N_PROF", "N_LEVELS")[: np.ndim(values)]
            variable = file.createVariable(name, "f8", dimensions, fill_value=99999.0)
            variable.units, variable[:] = unit, values

        def letters(name, rows, *more):
            cells = np.array(list("".join(rows)), "S1")
            variable = file.createVariable(name, "S1", ("N_PROF", *more), fill_value=b" ")
            variable[:] = cells.reshape(variable.shape)

        numbers("JULD", "days since 1950-01-01 00:00:00 UTC", [18638.0, 18648, 18658])
        numbers("LONGITUDE", "degree_east", [175, -175, 175])
        numbers("LATITUDE", "degree_north", [5, 5, 5])
        letters("POSITION_QC", "114")
        numbers("PRES", "decibar", [[10, 20, 30]] * 3)
        numbers("PRES_ADJUSTED", "decibar", [[99999] * 3, [12, 22, 32], [99999] * 3])
        numbers("DOXY", "micromole/kg", [[100, 101, 99999], [110, 111, 112], [1, 1, 1]])
        numbers("DOXY_ADJUSTED", "micromole/kg", [[7, 7, 7], [120, 121, 99999], [99999] * 3])
        letters("DOXY_QC", ["13 ", "333", "111"], "N_LEVELS")
        letters("DOXY_ADJUSTED_QC", ["111", "184", "   "], "N_LEVELS")
        if by_parameter:
            letters("STATION_PARAMETERS", ["PRES    DOXY    "] * 3, "N_PARAM", "STRING8")
            letters("PARAMETER_DATA_MODE", ["RR", "DD", "RR"], "N_PARAM")
        else:
            letters("DATA_MODE", "RDR")
    return path


@pytest.mark.parametrize("by_parameter", [True, False])
@pytest.mark.parametrize("opened", [lambda path: path, xr.load_dataset])
def test_argo_values_are_adjusted_where_the_mode_says_so(run, tmp_path, by_parameter, opened):
    found = compare(run, opened(argo(tmp_path / "float.nc", by_parameter)))
    np.testing.assert_allclose(found.pairs.observed, 1.025 * np.array([100, 120, 121]))
    depth = -gsw.z_from_p([10, 12, 22], 5)
    model = exact(np.array([175, 185, 185]), 5, depth, np.array([10, 20, 20]))
    np.testing.assert_allclose(found.pairs.model, model)
    assert found.scores["oxygen"]["dropped"] == {"flagged": 5}


def atlas(day):
    """North first and from -180, on other levels than the run's, with nothing under 75 m."""
    grid = xr.Dataset(
        coords={
            "lat": ("lat", np.arange(85.0, -90, -5), {"units": "degrees_north"}),
            "lon": ("lon", np.arange(-180.0, 180, 5), {"units": "degrees_east"}),
            "depth": ("depth", [0.0, 20, 40, 80, 120], {"units": "m"}),
        }
    )
    values = exact(grid.lon % 360, grid.lat, grid.depth, day)
    return grid.assign(o_an=values.assign_attrs(units="mmol m-3"))


def test_an_atlas_is_weighted_by_volume_and_meets_the_mean_of_the_year(run):
    observed = atlas(182.5)
    observed.o_an.loc[{"lat": 15, "depth": [80, 120]}] = np.nan
    observed.o_an.loc[{"lat": 5}] -= 1
    found = compare(run, observed)
    volume = run.cell_volume.fillna(0).values
    assert found.scores["oxygen"]["bias"] == pytest.approx(
        volume[:, 0].sum() / (volume.sum() - volume[2, 1].sum())
    )
    assert found.scores["oxygen"]["dropped"] == {"cells that the atlas lacks": 2}
    assert "2001-01-01 00:00 to 2002-01-01" in found.notes[0]


@pytest.mark.parametrize("files", [1, 12])
def test_a_monthly_climatology_meets_the_mean_of_each_month(run, tmp_path, files):
    edges = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    observed = atlas(xr.DataArray((edges[1:] + edges[:-1]) / 2, dims="time"))
    words = {"units": "months since 1955-01-01", "climatology": "climatology_bounds"}
    observed["time"] = "time", np.arange(12) + 0.5, words
    observed["climatology_bounds"] = ("time", "two"), np.arange(12.0)[:, None] + [0, 601]
    for k, months in enumerate(np.split(np.arange(12), files)):
        observed.isel(time=months).to_netcdf(tmp_path / f"woa{k}.nc")
    scores = compare(run, tmp_path / "woa*.nc").scores["oxygen"]
    assert scores["count"] == 12 * 15 and scores["rmse"] < 1e-9


def test_a_map_of_the_surface_meets_the_top_cells(run):
    scores = compare(run, atlas(182.5).sel(depth=0, drop=True)).scores["oxygen"]
    assert (scores["count"], scores["bias"]) == (5, pytest.approx(-2.5))


def triangles():
    x, y = np.array([0.0, 9, 1, 0]), np.array([50.0, 50, 51, 51])
    plan, _ = polygon_plan(x, y, np.array([[0, 1, 2], [0, 3, 2]]), spherical=True)
    places = {
        name: pk.ocean.mesh.Coordinate(("face",), getattr(plan, name), {"standard_name": name})
        for name in ("longitude", "latitude")
    }
    return stack(plan, np.full((2, 2), 10.0), ("level", "face"), places, draft=np.array([0.0, 30]))


def test_a_point_is_in_the_polygon_that_holds_it_and_under_its_ice():
    run = still({"mesh": triangles()}, initial={"oxygen": np.array([[1.0, 2], [3, 4]])})
    bottles = {
        "lon": [0.5, 0.2, 0.2, -0.1],
        "lat": [50.2, 50.8, 50.8, 50.8],
        "depth": [5, 40, 9, 5],
    }
    found = compare(run, pd.DataFrame(bottles | {"O2 (mmol m-3)": 0.0}))
    np.testing.assert_allclose(found.pairs.model, [1, 3])
    dropped = {"outside the grid": 1, "below the floor or in ice": 1}
    assert found.scores["oxygen"]["dropped"] == dropped


@pytest.mark.filterwarnings("ignore::patankar.PatankarWarning")
def test_levels_that_follow_the_terrain_from_the_floor_up(tmp_path):
    roms(truth("open", rim=False), zeta=(0.0, 0.5)).to_netcdf(tmp_path / "roms.nc")
    run = pk.Case(
        ocean={"files": tmp_path / "roms.nc"},
        model="dye",
        initial={"dye": 1},
        boundaries={"all": "initial"},
        time={"duration": "20 min", "step": "10 min"},
    ).run()
    run["dye"] = run.dye.copy(data=run.cell_depth + 1000 * np.arange(run.dye.shape[-1]))
    scores = compare(run, run).scores["dye"]
    assert scores["count"] == run.dye.count() and scores["rmse"] < 1e-9


def test_flat_grids_columns_means_and_stations(tmp_path):
    mesh = pk.rectangular_mesh([1e3] * 3, [1e3], LAYERS)
    oxygen = CENTRES[:, None, None] + [0, 100, 200]
    output = {"means": "30 min", "stations": {"mooring": {"index": [0, 1]}}}
    still({"mesh": mesh}, path=tmp_path / "a.nc", initial={"oxygen": oxygen}, output=output).close()
    bottles = {"time": pd.Timestamp("2001-01-01 00:10"), "depth": 15, "O2 (mmol m-3)": 0}
    places = pd.DataFrame(bottles | {"x (km)": [1.9, 3.5, 1], "y (km)": [0.9, 0.5, 2]})
    for name in ("a.nc", "a.means.nc"):
        assert compare(tmp_path / name, places).pairs.model.tolist() == [pytest.approx(115)]
    named = pd.DataFrame(bottles | {"station": ["mooring", "other"]})
    assert compare(tmp_path / "a.stations.nc", named).pairs.model.tolist() == [pytest.approx(115)]
    with pytest.raises(pk.InputError, match="has no x and y"):
        compare(tmp_path / "a.nc", named)
    column = still({"mesh": pk.column_mesh(LAYERS, longitude=-20, latitude=50)})
    near = pd.DataFrame(bottles | {"lon": [340.5, -25], "lat": 50})
    assert compare(column, near).scores["oxygen"]["dropped"] == {"outside the grid": 1}
    assert compare(column, near, within="400 km").scores["oxygen"]["count"] == 2
    assert compare(column, named).scores["oxygen"]["count"] == 2


@pytest.mark.parametrize(("place", "count"), [({"longitude": 0}, 1), ({}, 2)])
def test_a_column_on_the_prime_meridian_takes_no_bottles_from_another_ocean(place, count):
    bottles = pd.DataFrame({"lon": [0.5, -150], "lat": 55, "depth": 15, "O2 (mmol m-3)": 0})
    mesh = pk.column_mesh(LAYERS, latitude=55, **place)
    older = still({"layers": LAYERS, "latitude": 55, **place})
    older.longitude.attrs.pop("long_name", None)
    for column in (still({"mesh": mesh}), older):
        assert compare(column, bottles).scores["oxygen"]["count"] == count


def test_the_command_prints_scores_and_writes_pairs_and_pictures(run, tmp_path):
    run.to_netcdf(tmp_path / "run.nc"), atlas(172.5).to_netcdf(tmp_path / "=atlas.nc")
    command = [sys.executable, "-m", "patankar", "compare", "run.nc", "=atlas.nc"]
    scores = json.loads(subprocess.check_output([*command, "--json"], cwd=tmp_path))
    assert scores["oxygen"]["bias"] == pytest.approx(1) and list(scores) == ["oxygen"]
    assert b"Correlation" in subprocess.check_output(command, cwd=tmp_path)
    written = {path.name for path in (tmp_path / "run_compared").iterdir()}
    assert written == {"pairs.csv", "oxygen.png", "taylor-diagram.png"}
    pairs = pd.read_csv(tmp_path / "run_compared" / "pairs.csv")
    assert len(pairs) == 15 and set(pairs.source) == {"./=atlas.nc"}
