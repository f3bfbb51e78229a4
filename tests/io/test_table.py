"""CSV files as people and spreadsheets save them."""

import pytest

from patankar.errors import InputError
from patankar.io.clock import make_clock
from patankar.io.fields.options import Options
from patankar.io.fields.read import FileVariable, read_field, read_series
from patankar.io.files import Files
from patankar.ocean.grids import rectangular_mesh

DAY = 86_400.0
pytestmark = pytest.mark.filterwarnings("ignore:.*has no unit")


def river(tmp_path, text, encoding="utf-8", start="2001-01-12", **options):
    (tmp_path / "river.csv").write_bytes(text.encode(encoding))
    source = FileVariable(Files("river.csv", folder=tmp_path, name="river.files"), "flow")
    return read_series(source, make_clock(start, "2 d"), name="river", unit="m3 s-1", **options)


@pytest.mark.parametrize(
    "text",
    [
        "date,flow\n2001-01-12,1200.5\n2001-01-14,1400.5\n",
        "date,flow\r\n2001-01-14,1400.5\r\n\r\n2001-01-12,1200.5\r\n,\r\n",
        "Datum;Flow [m³/s]\n12.01.2001;1.200,5\n14.01.2001;1.400,5\n",
        'sep=,\ndate,flow\n1/12/2001,"1,200.5"\n1/14/2001,"1,400.5"\n',
        "Köln, 2001\nStation,12\n\ndate,flow (L/s)\n12 Jan 2001,1200500\n14-JAN-2001,1400500",
        "# made by hand\n# date\tflow\n2001-01-12T01:00+01:00\t1200.5\n2001-01-14T00:00Z\t1400.5\n",
        "time,flow\nUTC,km3 d-1\n2001-01-12,0.1037232\n2001-01-14,0.1210032\n",
        'date,time,flow\n"January 12, 2001",12:00 AM,1200.5\n"January 14, 2001",12:00 AM,1400.5\n',
        "year,month,day,flow,remark\n2001,1,12,1200.5,ice\n2001,1,14,1400.5,\n",
        "time   flow\n2001-01-12 00:00:00   1.2005D3\n2001-01-14 00:00:00   1400.5\n",
        "time (hours since 2001-01-11),flow\n24,1200.5\n72,1400.5\n",
        "day,flow\n0,1200.5\n2,1400.5\n",
        "station,date,flow\nA,20010112,1200.5\nA,20010114,1400.5\nA,20010114,1400.5\nSource: us\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_spelling_gives_the_same_series(tmp_path, text, encoding):
    flow = river(tmp_path, text, encoding)
    assert [flow.at(0.0)[0], flow.at(DAY)[0]] == pytest.approx([1200.5, 1300.5])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("01/02/2001,1\n01/03/2001,2", "line 2 may have the day or the month first"),
        ("2001-01-12,1\n2001-02-30,2", "no day 2001-02-30, on line 3"),
        ("2001-01-12,1\n2001-01-14,about 2", "'about 2' on line 3"),
        ('2001-01-12,"1,200"\n2001-01-14,"1,400"', "decimals or thousands"),
        ("2001-01-12,1,5\n2001-01-14,2,5", "line 2 has 3 cells"),
        ("2001-01-12,1\n2001-01-12,2\n2001-01-14,2", "lines 2 and 3 have the same time"),
        ("2001-01-12,\n2001-01-13,1\n2001-01-14,2", "missing on 2001-01-12"),
        ("2001-01-12 00:00,\n2001-01-14 00:00,", "missing on 2001-01-12"),
        ("2001-01-12,1\n2001-01-14,-3", "negative on 2001-01-14"),
        ("2001-01-12,1\n2001-01-13 12:00,2", "covers 2001-01-12 00:00 to 2001-01-13 12:00"),
        ("36903,1\n36905,2", "'36903' on line 2 is not a date"),
        ("", "neither NetCDF nor a table"),
    ],
)
def test_doubts_and_faults_name_the_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        river(tmp_path, f"date,flow\n{rows}\n", minimum=0)


def test_a_heading_can_settle_the_order_of_day_and_month(tmp_path):
    text = "date (dd/mm/yyyy),flow\n01/02/2001,1\n03/02/2001,3\n"
    assert river(tmp_path, text, start="2001-02-01").at(DAY) == 2


def test_twelve_months_are_a_climatology(tmp_path):
    rows = "".join(f"{month},{month}\n" for month in range(1, 13))
    assert river(tmp_path, f"month,flow\n{rows}", start="2031-03-16 12:00").at(0.0) == 3


def test_gaps_are_filled_on_request(tmp_path):
    text = "date,flow\n2001-01-12,NA\n2001-01-13,5\n2001-01-14,7\n"
    assert river(tmp_path, text, fill="nearest").at(0.0) == 5
    assert river(tmp_path, text, fill=1.0).at(0.0) == 1


def test_a_station_forces_every_column(tmp_path):
    (tmp_path / "sun.csv").write_text("date,sun (MJ m-2)\n2001-01-12,8.64\n2001-01-13,8.64\n")
    source, mesh = FileVariable(Files(tmp_path / "sun.csv"), "sun"), rectangular_mesh([1, 1], 1, 1)
    clock = make_clock("2001-01-12", "2 d")
    sun = read_field(source, mesh, clock, name="sun", unit="W m-2", location="column")
    assert sun.at(DAY).tolist() == pytest.approx([100, 100])


def test_a_column_of_minima_is_not_taken_for_minutes(tmp_path):
    text = "year,month,day,min,flow\n2001,1,11,900,1000\n2001,1,15,1300,1400\n"
    assert river(tmp_path, text).at(0.0) == 1100
    assert Files(tmp_path / "river.csv").tables[0].require("min").numbers()[0] == 900


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("date,hour,flow\n2001-01-12,6,5\n2001-01-14,6,7\n", 360),
        ("date,hour,min,flow\n2001-01-12,6,30,5\n2001-01-14,6,30,7\n", 390),
        ("date,hour,mm,flow\n2001-01-12,6,30,5\n2001-01-14,6,30,7\n", 360),
        ("date,flow,HR\n2001-01-12,5,80\n2001-01-14,7,85\n", 0),
        ("#YY MM DD hh mm flow\n2001 01 12 06 30 5\n2001 01 14 06 30 7\n", 390),
    ],
)
def test_hours_and_minutes_may_have_columns_of_their_own(tmp_path, text, minutes):
    (tmp_path / "river.csv").write_text(text)
    assert Files(tmp_path / "river.csv").tables[0].times().seconds[0] == 60 * minutes


def test_a_blank_among_spaces_does_not_shift_the_cells_after_it(tmp_path):
    text = "date       flow nitrate\n2001-01-12 1200 251\n2001-01-13      250\n2001-01-14 1400 249"
    with pytest.raises(InputError, match="line 3 has 2 cells, but there are 3 names"):
        river(tmp_path, text)


def test_an_hour_such_as_0630_is_not_counted_as_hours(tmp_path):
    text = "year,month,day,hour,flow\n2001,1,12,0630,5\n2001,1,14,0630,7\n"
    assert river(tmp_path, text, start="2001-01-12 06:30").at(DAY)[0] == 6
    with pytest.raises(InputError, match="'63' on line 2, which is no part of a time of day"):
        river(tmp_path, text.replace("0630", "63"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Datum;flow\n31. Dez 2000;1\n14. Jan 2001;3\n15. Jan 2001;3\n", "Dez 2000' on line 2"),
        ("date,flow\n12 Jna 2001,2.5\n14 Jan 2001,3\n", "Jna 2001' on line 2"),
        ("depth,flow\nsurface,1\n10,2\n20,3\n", "'surface' on line 2"),
        ("depth,flow\n0,1\n10,2\nbottom,3\n", "'bottom' on line 4"),
    ],
)
def test_a_first_or_last_row_that_cannot_be_read_is_not_dropped(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        river(tmp_path, text)


def test_the_quantities_of_a_long_table_are_not_mixed(tmp_path):
    rows = "2001-01-12,flow,1\n2001-01-13,stage,7\n2001-01-14,flow,3\n"
    (tmp_path / "t.csv").write_text("date,parameter,value\n" + rows)

    def series(**options):
        source = FileVariable(Files("t.csv", folder=tmp_path), "value", options=Options(**options))
        return read_series(source, make_clock("2001-01-12", "2 d"), name="river", unit="m3 s-1")

    with pytest.raises(InputError, match=r'several quantities.*"parameter" = "flow"'):
        series()
    assert series(where={"parameter": "flow"}).at(DAY)[0] == 2
    assert series(where={"parameter": ["flow", "stage"]}).at(DAY)[0] == 7
