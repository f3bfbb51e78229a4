"""The time of each row of a table."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io import time_decoding
from patankar.io.calendars import DAY, make_date
from patankar.io.tables import dates, hours
from patankar.io.tables.columns import Column
from patankar.io.tables.days import ADVICE, axis_of_days, read_days
from patankar.io.tables.headings import is_named, key, unit_endings
from patankar.io.tables.hours import complete
from patankar.io.tables.numerals import is_numeral
from patankar.io.time_axis import TimeAxis, axis_of_years
from patankar.io.units import convertible

_PLAIN_TIME = re.compile(r"((elapsed|model|run|ocean|sim\w*|sampl\w+|local|utc) ?)?(time|dat|zeit)")


def read_times(
    columns: Sequence[Column], order: str | None, calendar: str | None = None
) -> TimeAxis | None:
    """Return the time of each row, or None if no column is a time.

    ``order`` is "dmy", "mdy" or "ymd", for dates that do not show it. A count of time since a date
    is in ``calendar``, or else in the standard one.
    """
    columns = [_spelled_out(column) for column in columns]
    timely = [column for column in columns if is_named(column.name, "time")]
    timely.sort(key=_rank)
    written = [c for c in columns if not c.first.isdigit() or c is columns[0]]
    dated = next((c for c in timely + written if dates.is_date(c.first) and not _counts(c)), None)
    if dated is not None:
        return _from_dates(dated, columns, order)
    year, month = _named(columns, "year"), _named(columns, "month")
    if year and month:
        return _from_parts(year, month, columns)
    if year and (day := _named(columns, "day of year") or _named(columns, "day")):
        return _from_days_of_year(_years(year), day, columns)
    if month and (day := _named(columns, "day")) and _is_of_a_month(day, month, columns):
        # A leap year has every day that a table may list.
        years = np.full(len(month.lines), 2000.0)
        year = replace(month, name="year", first="2000", parsed=years)
        return replace(_from_parts(year, month, columns), climatology=True)
    if month and len(month.lines) == 12 and sorted(_months(month)) == list(range(1, 13)):
        return _decoded(_months(month) - 0.5, "months", month)
    # A residence time is no coordinate.
    plain = [column for column in timely if _PLAIN_TIME.match(key(column.name))]
    for column in columns:
        if (unit := _counts(column)) and (
            column in plain or column is columns[0] or "since" in unit
        ):
            return _decoded(complete(column), unit, column, calendar)
    if decimal := _named(columns, "decimal year") or year or _in_years(timely):
        return axis_of_years(_years(decimal))
    if day := _named(columns, "day of year"):
        return replace(
            _from_days_of_year(np.full(len(day.lines), 2001.0), day, columns), climatology=True
        )
    if month and dates.MONTH_NUMBERS.get(month.first.lower(), month.first.isdigit()):
        return _from_months(month)
    # The bottles of one cast may have times of day and no date.
    unread = [c for c in timely if (c in plain or c is columns[0]) and not dates.is_clock(c.first)]
    if not unread:
        return None
    raise not_a_date(unread[0])


def _spelled_out(column: Column) -> Column:
    """Rewrite dates of six digits, where the heading or a run of months shows what they are."""
    if not (re.fullmatch(r"\d{6}", column.first) and is_named(column.name, "time", "month")):
        return column
    said = re.sub("[^a-z]", "", f"{column.heading} {column.unit}".lower())
    if "yymmdd" in said:
        cells = [f"{cell[:2]}/{cell[2:4]}/{cell[4:]}" for cell in column.text]
    elif "yyyymm" in said or (
        not column.unit
        and len(distinct := set(column.text)) > 12
        and all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])", cell) for cell in distinct)
    ):
        cells = [f"{cell[:4]}-{cell[4:]}" for cell in column.text]
    else:
        return column
    texts = np.array(cells, object)
    return replace(column, name="date", first=cells[0], parsed=None, read_text=texts.copy)


def _rank(column: Column) -> tuple[bool, bool]:
    """Of several dates, prefer that of sampling to that of analysis, and UTC to local time."""
    words = column.heading.lower()
    aside = re.search("analy|modif|updat|creat|receiv|publi|issue", words)
    return bool(aside), not re.search("utc|gmt", words) or dates.is_clock(column.first)


def _is_of_a_month(day: Column, month: Column, columns: Sequence[Column]) -> bool:
    """Tell the day of a month from a count of days since the start."""
    within = day.parsed is not None and bool(((day.parsed >= 1) & (day.parsed < 32)).all())
    return within and (day is not columns[0] or len(set(month.text)) > 1)


def not_a_date(column: Column) -> InputError:
    example = "time (days since 2000-01-01)"
    if re.fullmatch(r"[2-6]\d{4}([.,]\d*)?", column.first):
        example = 'date (days since 1899-12-30)", which is how spreadsheets count'
    return InputError(
        f"{column.where}: {column.text[0][:60]!r} on line {column.lines[0]} is not a date, and the "
        f"column {column.heading!r} has no unit of time. {ADVICE} Or name the column as in "
        f'"{example}' + ("." if '"' in example else '".')
    )


def _named(columns: Sequence[Column], kind: str) -> Column | None:
    return next((column for column in columns if is_named(column.name, kind)), None)


def _in_years(timely: Sequence[Column]) -> Column | None:
    for column in timely:
        counted = re.fullmatch("y|yrs?|years?|a|decimal years?", column.unit, re.IGNORECASE)
        fraction = not column.unit and re.fullmatch(r"(1[6-9]|2[01])\d\d[.,]\d+", column.first)
        if fraction or (counted and re.match(r"\d{4}\b", column.first)):
            return column
    return None


def _counts(column: Column) -> str:
    """Return the unit in which a column counts time, if its heading states one."""
    unit = column.unit or column.name
    if " since " in unit.lower():
        return re.sub(r"(?i)^.*?(\w+ since )", r"\1", unit[:200])
    if not is_numeral(column.first) or dates.is_date(column.first):
        return ""
    units = [unit]
    if not column.unit:
        units += [end for name, end in unit_endings(column.heading) if is_named(name, "time")]
    # Years are dates, and a month is one of twelve.
    units = [unit for unit in units if not re.match("y|month$", unit, re.IGNORECASE)]
    return next((unit for unit in units if convertible(unit.lower(), "s")), "")


def _decoded(values: Floats, units: str, column: Column, calendar: str | None = None) -> TimeAxis:
    words = {"units": units, "calendar": calendar or "standard"}
    counts = xr.Dataset({"time": xr.Variable("time", values, words)})
    axis = time_decoding.decode(counts, "time", column.where)
    if axis is None:
        raise not_a_date(column)
    return axis


def _years(column: Column) -> Floats:
    years = complete(column)
    if len(column.first) == 2 and (key(column.name) == "yy" or years.min() > 31):
        years = np.where(years < 100, np.vectorize(dates.full_year)(years), years)
        years = dates.in_one_run(years)
    if (wrong := (years < 1) | (years >= 9999)).any():
        raise column.fault(int(wrong.argmax()), "which is no year from 1 to 9998")
    return years


def _months(column: Column) -> Floats:
    if column.parsed is not None:
        return complete(column)
    months = [dates.MONTH_NUMBERS.get(cell.lower().rstrip("."), 0) for cell in column.text]
    if 0 in months:
        raise column.fault(months.index(0), "which is not a month")
    return np.array(months, float)


def _from_months(column: Column) -> TimeAxis:
    """Read the months of a climatology that has several rows for each."""
    months = _months(column)
    if set(months) != set(range(1, 13)):
        if column.parsed is None:
            lacking = min(set(range(1, 13)) - set(months))
            raise InputError(
                f"{column.where}: the column {column.heading!r} has no year beside it, and lacks "
                f"month {lacking}. Give all twelve, or add a column of years."
            )
        return _decoded(months, "months", column)
    return _decoded(np.linspace(0.5, 11.5, 12), "months", column).take(months.astype(np.intp) - 1)


def _from_dates(dated: Column, columns: Sequence[Column], order: str | None) -> TimeAxis:
    which, found, seconds = _days_and_clocks(dated, order)
    clock = dated
    if not seconds.any():
        later = columns[columns.index(dated) + 1 :][:1]
        later = [*later, *(column for column in columns if hours.part_name(column) == "hour")]
        clock = next((c for c in columns if dates.is_clock(c.first) or hours.is_hhmm(c)), dated)
        seconds = hours.time_of_day(later, columns) if clock is dated else hours.clock_column(clock)
    if seconds.any() and not re.search(r"(?i)\d:\d\d.*([-+]\d|z|[a-z]{3})", clock.first):
        seconds = seconds - hours.zone(
            columns, f"{dated.heading} {clock.heading} {clock.unit} {dated.zone}"
        )
    return axis_of_days(found, which, seconds, dated)


def _days_and_clocks(dated: Column, order: str | None) -> tuple[Indices, list[dates.Day], Floats]:
    """Read a column of dates. Its days and its times of day are few, however long it is."""
    cells = dated.text.tolist()
    colon, cut = cells[0].find(":"), len(dates.split(cells[0])[0])
    if colon == cut + 2 and all(c.find(":") == colon and c[cut].isdigit() for c in cells):
        days, clocks = (cell[:cut] for cell in cells), (cell[cut:] for cell in cells)
    else:
        days = (dates.split(cell)[0] for cell in cells)
        clocks = (dates.split(cell)[1] for cell in cells)
    which, found = read_days(np.fromiter(days, object), dated, order)
    return which, found, hours.clock_times(np.fromiter(clocks, object), dated)


def _from_parts(year: Column, month: Column, columns: Sequence[Column]) -> TimeAxis:
    day = _named(columns, "day")
    months, days = _months(month), np.zeros(len(year.lines)) if day is None else complete(day)
    for column, values, most in ((month, months, 12), (day, days, 31)):
        if column and (wrong := (values < 1) | (values >= most + 1)).any():
            raise column.fault(int(wrong.argmax()), f"which is not from 1 to {most}")
    codes = (np.floor(_years(year)) * 10_000 + np.floor(months) * 100 + np.floor(days)).astype(int)
    which: Indices
    which, distinct = pd.factorize(codes)
    found = [(code // 10_000, code // 100 % 100, code % 100) for code in distinct.tolist()]
    return axis_of_days(found, which, hours.any_time_of_day(columns) + days % 1 * DAY, year)


def _from_days_of_year(years: Floats, day: Column, columns: Sequence[Column]) -> TimeAxis:
    days = complete(day)
    if (wrong := (days < 0) | (days >= 367)).any():
        raise day.fault(int(wrong.argmax()), "which is no day of a year")
    # 1 January is day 1, unless the table has a day 0.
    days = days - (days.min() >= 1)
    new_years = (years.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[s]")
    seconds = (new_years - new_years[0]).astype(float) + days * DAY + hours.any_time_of_day(columns)
    daily = not (seconds % DAY).any() and np.diff(np.unique(seconds)).min(initial=2 * DAY) == DAY
    bounds = np.column_stack([seconds, seconds + DAY]) if daily else None
    return TimeAxis(make_date("proleptic_gregorian", int(years[0])), seconds, bounds)
