"""Fields of a case: their units, ranges, gaps and coordinates, as the run sees them."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import patankar as pk
from patankar.case.changes import differences
from patankar.case.description import plain
from patankar.case.inputs import Inputs
from patankar.case.keys.table import parse
from patankar.case.settings import Settings
from patankar.io.packing import unpack

DAY = 86_400.0
COLUMN = {"depth": 100, "levels": 4}
pytestmark = pytest.mark.filterwarnings("error::patankar.errors.PatankarWarning")


@pytest.fixture
def inputs(tmp_path):
    def make(ocean=COLUMN, **time):
        time = time or {"start": "2001-01-10", "duration": "4 d"}
        tables = {"ocean": ocean, "model": {"name": "dye"}, "time": time}
        return Inputs(parse(Settings, tables), tmp_path)

    return make


@pytest.fixture
def table(tmp_path, inputs):
    def field(text, want="mmol m-3", needs=None, ocean=COLUMN, **keys):
        (tmp_path / "t.csv").write_text(text)
        given = {"files": "t.csv", "variable": "x", **keys}
        return inputs(ocean).field(given, "key", want, "cell", **(needs or {}))

    return field


def daily(values, days=None, **attributes):
    days = np.arange(len(values)) if days is None else days
    time = "time", np.asarray(days, float), {"units": "days since 2001-01-10"}
    return xr.DataArray(np.asarray(values, float), {"time": time}, "time", "x", attributes)


def rows(heading, *cells):
    return f"date,{heading}\n" + "".join(f"2001-01-{10 + k},{c}\n" for k, c in enumerate(cells))


def each_day(field):
    return [field.at(day * DAY)[0] for day in range(5)]


@pytest.mark.parametrize("gap", ["", "NA", "-999", "-9999.0", "1e35"])
def test_a_sparse_column_is_interpolated(table, gap):
    field = table(rows("x (uM)", 100, gap, gap, gap, 300))
    assert each_day(field) == pytest.approx([100, 150, 200, 250, 300])


def test_marks_can_be_declared(table, inputs):
    field = table(rows("x (uM)", 1, "Ice", 0, 4, 5), missing=[0, "Ice"])
    assert each_day(field) == pytest.approx([1, 2, 3, 4, 5])
    given = {"files": daily([1, 77, 3, 4, 5]).to_dataset(), "variable": "x"}
    field = inputs().field({**given, "missing": 77, "fill": "linear"}, "key", "1", "cell")
    assert each_day(field) == pytest.approx([1, 2, 3, 4, 5])


def test_a_missing_month_of_a_climatology_is_bridged_over_new_year(table):
    text = "month,x (uM)\n1,\n" + "".join(f"{month},{month}\n" for month in range(2, 13))
    # 16 December 12:00 to 15 February are 60.5 days, of which 24.5 have passed.
    assert table(text).at(0.0)[0] == pytest.approx(12 - 10 * 24.5 / 60.5)


@pytest.mark.parametrize(
    ("heading", "substance", "expected"),
    [
        ("x (mg N/l)", None, 71.393),
        ("x (mg/L as N)", "N", 71.393),
        ("x (mg NO3/l)", "N", 16.128),
        ("x_ugP_L", "P", 0.032285),
        ("x mg/l", "O2", 31.252),
        ("x_ml_l", "O2", 44.66),
        ("x NO3-N (mg/l)", "N", 71.393),
        ("x_umol_kg", None, 1.025),
    ],
)
def test_masses_become_moles(table, heading, substance, expected):
    field = table(rows(heading, *[1] * 5), needs={"substance": substance}, variable=heading)
    assert field.at(0.0)[0] == pytest.approx(expected, rel=1e-4)


def test_what_is_assumed_about_a_unit_is_said(table):
    with pytest.warns(pk.PatankarWarning, match="has no unit, and is taken to be in mmol m-3"):
        table(rows("x", *[1] * 5))
    with pytest.warns(pk.PatankarWarning, match="mass of N alone"):
        table(rows("x (mg/l)", *[1] * 5), needs={"substance": "N"})
    with pytest.warns(pk.PatankarWarning, match="wrong if it is a salinity"):
        table(rows("x (g/kg)", *[35] * 5), "1")
    with pytest.raises(pk.InputError, match="Say in the unit what is weighed"):
        table(rows("x_mg_l", *[1] * 5))
    with pytest.raises(pk.InputError, match="counts C, but N is needed"):
        table(rows("x (mg C/l)", *[1] * 5), needs={"substance": "N"})


@pytest.mark.parametrize(
    ("value", "unit", "standard", "want", "expected"),
    [
        (35, "gram/kilogram", "sea_water_salinity", "1", 35),
        (35, "1e-3", "sea_water_practical_salinity", "1", 35),
        (0.035, "kg kg-1", "sea_water_salinity", "psu", 35),
        (6.0776e-4, "kg kg**-1", "mass_fraction_of_carbon_dioxide_in_air", "ppm", 400),
        (6.0776e-4, "1", "mass_fraction_of_carbon_dioxide_in_air", "ppm", 400),
        (4e-4, "1", "mole_fraction_of_carbon_dioxide_in_air", "ppm", 400),
        (62.004e-6, "kg m-3", "mass_concentration_of_nitrate_in_sea_water", "mmol m-3", 1),
    ],
)
def test_a_standard_name_says_what_is_measured(inputs, value, unit, standard, want, expected):
    given = daily([value], units=unit, standard_name=standard)
    assert inputs().field(given, "key", want, "cell").at(0)[0] == pytest.approx(expected, rel=1e-4)


def test_a_tracer_lends_its_element_to_its_start():
    model = pk.Model("mine")
    model.tracer("a", "mmol m-3", elements={"O2": 1})
    case = pk.Case(
        ocean={"depth": 1}, model=model, initial={"a": "8 mg/l"}, time={"duration": "1 d"}
    )
    assert case.production_system().y0 == pytest.approx([250], rel=1e-4)


@pytest.mark.parametrize(
    ("value", "unit", "low", "high", "hint"),
    [
        (15, "1", 0, 1, "per cent"),
        (288, "degC", -5, 60, "kelvin"),
        (101_325, "atm", 0.1, 1.5, "in pascal"),
        (1013, "atm", 0.1, 1.5, "hectopascal"),
    ],
)
def test_a_value_out_of_range_is_refused_with_its_likely_unit(inputs, value, unit, low, high, hint):
    for given in (value, daily([value] * 5)):
        with pytest.raises(pk.InputError, match=rf"forcing\.x: .* above {high}.*{hint}"):
            inputs().field(given, "forcing.x", unit, "cell", low, maximum=high)


def test_only_rounding_is_taken_as_the_bound(inputs):
    field = inputs().field(daily([-1e-15, 1 + 1e-7, 0, 0, 0]), "key", "1", "cell", maximum=1)
    assert each_day(field) == [0, 1, 0, 0, 0]
    with pytest.raises(pk.InputError, match="negative on 2001-01-10"):
        inputs().field(daily([-1e-15, 1e-14, 0, 0, 0]), "key", "1", "cell")


@pytest.mark.parametrize("kind", ["i2", "f4"])
@pytest.mark.parametrize("shape", [(3,), (1, 3)])
def test_a_mark_outside_the_valid_range_of_packed_values_is_missing(kind, shape):
    words = {"scale_factor": 0.5, "valid_range": np.array([0, 5000], kind)}
    values = unpack(
        np.array([2, 9999, 32767 if kind == "i2" else -999], kind).reshape(shape), words
    )
    np.testing.assert_array_equal(values.ravel(), [1, np.nan, np.nan])


def test_a_long_gap_is_named_if_the_run_meets_it(inputs):
    days = np.r_[-20:2, 40:60]
    given = {"files": daily(days * 0, days).to_dataset(), "variable": "x"}
    with pytest.warns(pk.PatankarWarning, match="39 d, from 2001-01-11 00:00 to 2001-02-19"):
        inputs().field(given, "key", "1", "cell")
    with pytest.raises(pk.InputError, match=r"gap of 39 d.*raise max_gap"):
        inputs().field({**given, "max_gap": "10 d"}, "key", "1", "cell")
    inputs().field({**given, "max_gap": "40 d"}, "key", "1", "cell")
    inputs(start="2001-01-01", duration="5 d").field(given, "key", "1", "cell")
    # Records that go from hourly to daily have no gap.
    days = np.r_[np.arange(-48, 0) / 24, 0:9]
    inputs().field(daily(days * 0, days), "key", "1", "cell")


@pytest.mark.parametrize(
    "text",
    [
        "depth (m),x (uM)\n0,1\n50,5\n100,10\n",
        "z,x (uM)\n-100,9\n-100,11\n-50,5\n-25,\n0,1\n",
        "depth_cm;x (uM)\n0;1\n5000;5\n10000;10\n",
        "time,depth,x (uM)\n2001-03-01 00:00,100,10\n2001-03-01 00:05,50,5\n2001-03-01 00:10,0,1",
        "date,lat,lon,depth,x (uM)\n2001-03-01,5,6,0,1\n2001-03-01,5,6,50,5\n2001-03-01,5,6,100,10",
    ],
)
def test_a_profile_or_a_cast_fills_a_column(table, text):
    assert table(text).at(DAY) == pytest.approx([2, 4, 6.25, 8.75])


@pytest.mark.parametrize(
    "text",
    [
        "date,depth,x (uM)\n2001-01-10,0,0\n2001-01-10,100,8\n2001-01-14,0,8\n2001-01-14,25,10\n"
        "2001-01-14,100,16",
        "date,depth,x (uM)\n2001-01-10 00:00,100,8\n2001-01-10 00:20,0,0\n"
        "2001-01-14 00:00,100,16\n2001-01-14 00:20,0,8",
        "date,x_0m (uM),x_100m (uM)\n2001-01-10,0,8\n2001-01-12,,\n2001-01-14,8,16",
        "depth,2001-01-10,2001-01-14\nm,uM,uM\n0,0,8\n100,8,16",
        "Cruise;Station;yyyy-mm-dd;DEPTH [m];x [uM]\nA;1;2001-01-10;0;0\n;;;100;8\n"
        "A;1;2001-01-14;0;8\n;;;100;16",
        "date,0,100\nUTC,uM,uM\n2001-01-10,0,8\n2001-01-14,8,16",
    ],
)
def test_profiles_are_interpolated_in_depth_and_time(table, text):
    assert table(text).at(2 * DAY) == pytest.approx([5, 7, 9, 11])


def test_a_column_for_each_month(table):
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    field = table(f"year,{months}\n2000{',0' * 12}\n2001{',31' * 12}", unit="uM")
    assert field.at(0)[0] == pytest.approx(24.5)


def test_each_ctd_file_states_its_own_time(tmp_path, inputs):
    for day, top in ((10, 0), (14, 8)):
        (tmp_path / f"{day}_ct1.csv").write_text(
            f"CTD,2013\nNUMBER_HEADERS = 4\nDATE = 200101{day}\nTIME = 0000\nLATITUDE = 30.0\n"
            f"CTDPRS,x\nDBAR,UMOL/L\n0,{top}\n100,{top}\nEND_DATA\n"
        )
    field = inputs().field({"files": "*.csv", "variable": "x"}, "key", "mmol m-3", "cell")
    assert each_day(field) == pytest.approx([0, 2, 4, 6, 8])


def test_a_series_does_without_columns_that_it_cannot_read(table):
    with pytest.warns(pk.PatankarWarning, match="'shallow' on line 2.*depth = false"):
        assert each_day(table(rows("depth,x (uM)", *["shallow,1"] * 5))) == pytest.approx([1] * 5)
    profile = table("depth,residence time (d),x (uM)\n0,4,0\n100,5,8")
    assert profile.at(0) == pytest.approx([1, 3, 5, 7])


def test_unlike_rows_are_not_averaged_in_silence(table):
    text = "depth,what,x (uM)\n0,N,16\n0,P,1\n100,N,32\n100,P,2"
    with pytest.warns(pk.PatankarWarning, match="unlike values.*where"):
        table(text)
    assert table(text, where={"what": "N"}).at(0) == pytest.approx([18, 22, 26, 30])


def test_a_sparse_column_must_reach_as_far_as_the_run(table):
    with pytest.raises(pk.InputError, match="values only from 2001-01-10 00:00 to 2001-01-12"):
        table(rows("x (uM)", 1, "", 3, "", ""))


def test_the_case_gives_its_calendar_to_an_ocean_that_names_none(inputs):
    axes = {
        "time": ("time", [60.0, 90.0], {"units": "days since 2001-01-01"}),
        "depth": ("depth", [5.0, 15.0], {"units": "m"}),
        "lat": ("lat", [1.0, 2.0], {"units": "degrees_north"}),
        "lon": ("lon", [1.0, 2.0], {"units": "degrees_east"}),
    }
    still = tuple(axes), np.zeros((2, 2, 2, 2)), {"units": "m s-1"}
    ocean = {"files": xr.Dataset({"uo": still, "vo": still}, axes)}
    assert inputs(ocean, duration="1 d").clock.label(0) == "2001-03-02 00:00"
    assert inputs(ocean, duration="1 d", calendar="360_day").clock.label(0) == "2001-03-01 00:00"


def test_a_moored_instrument_gives_a_series(table):
    text = rows("depth,x (uM)", "10.1,1", "10.4,2", "9.9,3", "10,4", "10.2,5")
    assert each_day(table(text)) == pytest.approx([1, 2, 3, 4, 5])
    text = rows("depth,x (uM)", "1,1", "40,2", "3,3", "70,4", "10,5")
    with pytest.warns(pk.PatankarWarning, match="depth = false"):
        table(text)
    assert each_day(table(text, depth=False)) == pytest.approx([1, 2, 3, 4, 5])


def test_stations_are_picked_by_name_or_by_place(table):
    text = "station,lon,lat,depth,x (uM)\n" + "".join(
        f"{name},{east},{north},{depth},{east + 2 * north + depth / 100}\n"
        for name, east, north in [("A", 0, 0), ("B", 4, 1), ("C", 1, 4)]
        for depth in (0, 100)
    )
    with pytest.raises(pk.InputError, match=r"3 places.*where"):
        table(text)
    below = np.array([0.125, 0.375, 0.625, 0.875])
    assert table(text, where={"station": "B"}).at(0) == pytest.approx(6 + below)
    placed = {**COLUMN, "longitude": 2.0, "latitude": 1.5}
    assert table(text, ocean=placed).at(0) == pytest.approx(5 + below, rel=2e-3)
    grid = "lon,lat,x (uM)\n0,0,0\n4,0,4\n0,3,6\n4,3,10\n"
    assert table(grid, ocean=placed).at(0) == pytest.approx([5] * 4)


def test_tables_of_several_years_are_joined_in_one_unit(tmp_path, inputs):
    (tmp_path / "a.csv").write_text("date,x (m3/s)\n2001-01-10,1\n2001-01-11,2\n")
    (tmp_path / "b.csv").write_text("date,x (l/s)\n2001-01-13,4000\n2001-01-14,5000\n")
    field = inputs().series({"files": "*.csv", "variable": "x"}, "key", "m3 s-1", 0)
    assert each_day(field) == pytest.approx([1, 2, 3, 4, 5])


def test_pandas_objects_are_read_by_their_index(inputs):
    def read(given):
        return inputs().field(given, "key", "mmol m-3", "cell").at(2 * DAY)

    days = pd.to_datetime(["2001-01-10", "2001-01-14"])
    bottles = pd.Series([0, 0.4, 0.8, 8], pd.Index([0, 5, 10, 100], name="depth"))
    wide = pd.DataFrame([[0, 8], [8, 16]], days, [0.0, 100.0])
    long = wide.stack().rename_axis(["time", "depth"])
    assert read(bottles) == pytest.approx([1, 3, 5, 7])
    assert read(pd.Series([1, 3], days)) == pytest.approx([2] * 4)
    assert read(pd.Series([1, 3], days.tz_localize("UTC").tz_convert("EST"))) == pytest.approx(
        [2] * 4
    )
    for given in (wide, wide.T, long, long.rename("x").reset_index()):
        assert read(given) == pytest.approx([5, 7, 9, 11])
    frame = long.rename("x").reset_index().assign(y=1)
    assert read({"files": frame, "variable": "x"}) == pytest.approx([5, 7, 9, 11])
    assert read(pd.Series([1, 2, 3, 4])).tolist() == [1, 2, 3, 4]
    with pytest.warns(pk.PatankarWarning, match="in their order"):
        read(pd.Series([1, 2, 3, 4], [0, 5, 10, 100]))
    assert list(differences(plain(bottles), plain(2 * bottles)))


def test_speed_comes_from_components_and_takes_a_scale_and_an_offset(table):
    text = rows("u (m/s),v (cm/s)", *["3,400", "-3,-400"] * 3)
    assert table(text, "m s-1", variable=["u", "v"]).at(DAY / 2)[0] == pytest.approx(5)
    assert table(text, "m s-1", variable=["u", "v"], scale=2, offset="50 cm/s").at(0)[0] == 10.5
    assert table(rows("x (K)", *[283.15] * 5), "degC", offset="2 K").at(0)[0] == pytest.approx(12)


@pytest.mark.parametrize(
    ("written", "time", "keys"),
    [("360d", {}, {}), ("ours", {"calendar": "360_day"}, {}), ("noleap", {}, {"calendar": "360"})],
)
def test_calendars_as_models_spell_them_or_as_the_case_says(inputs, written, time, keys):
    array = daily([0, 60], [0, 60])
    array["time"].attrs["calendar"] = written
    given = {"files": array.to_dataset(), "variable": "x", **keys}
    run = inputs(start="2001-03-10", duration="1 s", **time)
    assert run.initial(given, "key", "1", "cell", 0)[0] == 60


def test_a_run_may_end_on_a_date(inputs):
    assert inputs(start="2001-01-10", end=datetime.date(2001, 2, 1)).clock.duration == 22 * DAY
    assert inputs(end="2000-03-01", calendar="360_day").clock.duration == 60 * DAY
    with pytest.raises(pk.InputError, match=r"time\.end: 1999-01-01 must be after"):
        inputs(end="1999-01-01")
    with pytest.raises(pk.InputError, match="either duration or end"):
        inputs(end="2001-01-01", duration="1 d")


def test_stops_are_dates_or_spans(inputs):
    stops = [datetime.date(2000, 1, 3), "1 month", "2000-01-01 06:00", 60, "2 d", "9 years", 0]
    limits = inputs(duration="1 year", max_step="6 h", t_stops=stops).step_limits
    assert limits == (21_600, (60, 21_600, 2 * DAY, 31 * DAY))


def test_a_short_bare_duration_gets_a_note(inputs):
    assert "6 seconds" in inputs(duration=6).notes[-1]
    assert not inputs(duration="6 s").notes


def test_a_backslash_in_a_path_gets_a_hint(tmp_path):
    (tmp_path / "case.toml").write_text('[output]\npath = "out\\new.nc"')
    with pytest.raises(pk.InputError, match=r"output\.path: .*backslash"):
        pk.load_case(tmp_path / "case.toml")


def test_a_resumed_run_may_end_later(tmp_path):
    def run(name, resume=False, **end):
        case = pk.Case(
            ocean={"depth": 10},
            model="decaying_tracer",
            initial={"tracer": 1},
            time={"step": "6 h", **end},
            output={"path": tmp_path / name, "every": "1 d"},
        )
        with case.run(resume=resume) as output:
            return output["tracer"].values

    run("parts.nc", duration="1 d")
    run("parts.nc", resume=True, end="2000-01-03")
    parts = run("parts.nc", resume=True, end="2000-01-04")
    np.testing.assert_array_equal(parts, run("whole.nc", duration="3 d"))
