"""Which calendar a file counts in, when the case names another."""

import cftime
import numpy as np
import pytest
import xarray as xr

from patankar.case.inputs import Inputs
from patankar.case.keys.table import parse
from patankar.case.settings import Settings
from patankar.errors import InputError, PatankarWarning

DAY = 86_400.0
pytestmark = pytest.mark.filterwarnings("error::patankar.errors.PatankarWarning")


def dated(days, calendar, origin="2000-01-01"):
    """Still water, and a field that holds the numbers of its own time axis."""
    words = {"units": f"days since {origin}", "calendar": calendar}
    axes = {
        "time": ("time", np.array(days, float), words),
        "depth": ("depth", [5.0, 15.0], {"units": "m"}),
        "lat": ("lat", [1.0, 2.0], {"units": "degrees_north"}),
        "lon": ("lon", [1.0, 2.0], {"units": "degrees_east"}),
    }
    still = tuple(axes), np.zeros((len(days), 2, 2, 2)), {"units": "m s-1"}
    count = "time", np.array(days, float), {"units": "1"}
    return xr.Dataset({"uo": still, "vo": still, "count": count}, axes)


@pytest.fixture(params=["ocean", "field"])
def count_at_start(request, tmp_path):
    def read(files, start, calendar, duration="1 d", **time):
        lent = request.param == "ocean"
        time |= {"start": start, "calendar": calendar, "duration": duration}
        tables = {"ocean": {"files": files} if lent else {"depth": 10}, "time": time}
        inputs = Inputs(parse(Settings, tables | {"model": {"name": "dye"}}), tmp_path)
        given = {"variable": "count"} | ({} if lent else {"files": files})
        value = inputs.field(given, "key", "1", "cell").at(0.0)[0]
        read.notes = " ".join(inputs.notes)
        return pytest.approx(value, abs=1e-6)

    return read


def test_a_file_that_may_be_right_is_matched_by_date_with_a_note(count_at_start):
    assert count_at_start(dated(range(365), "noleap"), "2000-03-01", "standard") == 59
    assert "override_calendars" in count_at_start.notes
    assert count_at_start(dated(range(0, 400, 30), "standard"), "2000-03-31", "noleap") == 90


@pytest.mark.parametrize("decoded", [False, True])
def test_the_case_overrides_a_known_calendar(count_at_start, decoded):
    files = dated(range(365), "standard")
    files = xr.decode_cf(files) if decoded else files
    assert count_at_start(files, "2000-07-01", "360_day") == 182
    assert count_at_start(files, "2000-07-01", "360_day", override_calendars=True) == 180
    assert "matched by date" not in count_at_start.notes


MID_MONTHS = [
    cftime.date2num(first, "days since 1900-01-01") + first.daysinmonth / 2
    for first in (cftime.datetime(2000, month, 1, calendar="noleap") for month in range(1, 13))
]


@pytest.mark.parametrize(
    ("files", "run", "count", "reason"),
    [
        (dated([0, 9], "standard", "2000-02-30"), ("2000-03-02", "360_day"), 2, "cannot be read"),
        (
            [dated([0, 1], "standard"), dated([60, 61], "360_day")],
            ("2000-03-01", "360_day"),
            60,
            "cannot be read",
        ),
        (
            dated(729_635 + np.arange(40), "gregorian", "0001-01-01"),
            ("2000-01-11", "noleap"),
            729_645,
            "do not cover",
        ),
        (dated(range(361), "standard"), ("2000-01-01", "360_day", "1 year"), 0, "do not cover"),
        (dated(MID_MONTHS, "standard", "1900-01-01"), ("2000-03-01", "noleap"), 36_559, "drift"),
    ],
    ids=["no such origin", "files disagree", "far from the run", "a short year", "monthly"],
)
def test_times_that_make_sense_only_in_the_calendar_of_the_case(
    count_at_start, files, run, count, reason
):
    with pytest.warns(PatankarWarning, match=f"time.calendar overrides.*{reason}"):
        assert count_at_start(files, *run) == count


def test_records_that_end_early_are_not_moved_to_fit(count_at_start):
    files = dated(36_524 + np.arange(360), "standard", "1900-01-01")
    with pytest.raises(InputError, match=r"covers 2000-01-01.*override_calendars"):
        count_at_start(files, "2000-03-01", "noleap", "10 months")


def test_a_table_counts_in_the_calendar_that_overrides_or_that_its_dates_show(tmp_path):
    def at_start(text, **keys):
        (tmp_path / "t.csv").write_text(text)
        time = {"start": "2000-07-01", "duration": "1 d", "calendar": "360_day"}
        tables = {"ocean": {"depth": 10}, "time": time, "model": {"name": "dye"}}
        given = {"files": "t.csv", "variable": "x", **keys}
        return Inputs(parse(Settings, tables), tmp_path).field(given, "k", "1", "cell").at(0.0)[0]

    counted = "time (days since 2000-01-01),x\n0,0\n400,400\n"
    assert at_start(counted, calendar="360_day") == pytest.approx(180)
    rows = (f"2000-{1 + day // 30:02}-{1 + day % 30:02},{day}\n" for day in range(360))
    assert at_start("date,x\n" + "".join(rows)) == 180


def test_the_wrong_year_is_not_moved_to_fit(count_at_start):
    files = dated(36_524 + np.arange(366), "standard", "1900-01-01")
    with pytest.raises(InputError, match="covers 2000-01-01"):
        count_at_start(files, "2001-09-05", "360_day")


@pytest.mark.parametrize(
    ("files", "calendar", "count"),
    [
        (dated(15 + 30 * np.arange(12), "standard"), "360_day", 15 + 30 * 6),
        (dated(36_500 + np.arange(365), "standard", "1900-01-01"), "noleap", 36_524 + 195),
    ],
)
def test_records_that_fit_the_runs_months_better_are_doubted(
    count_at_start, files, calendar, count
):
    with pytest.warns(PatankarWarning, match="matched by date.*fit the months"):
        assert count_at_start(files, "2000-07-14", calendar) == count


def test_a_calendar_of_none_is_that_of_the_case(count_at_start):
    assert count_at_start(dated(range(90), "none"), "2000-03-01", "noleap") == 59


@pytest.mark.parametrize("year", [-4712, -4713])
def test_julian_days_count_from_4713_bc_however_it_is_numbered(count_at_start, year):
    files = dated(2_451_540 + np.arange(9), "standard", f"{year}-01-01 12:00")
    assert count_at_start(files, "2000-01-01 12:00", "standard") == 2_451_545
