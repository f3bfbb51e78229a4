"""From the dates of a column to a time axis: their order, their calendar, and what each spans."""

import calendar
import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io.calendars import DAY, make_date
from patankar.io.tables.columns import Column, Texts
from patankar.io.tables.dates import Day, Written, in_one_run, parse_day
from patankar.io.time_axis import TimeAxis

ADVICE = "Write dates as 2000-01-31 12:00."
_HINTS = {
    "ymd": "yy.?mm.?dd",
    "dmy": r"dd?[-/. ]mm?\b|ddmm|day/mon",
    "mdy": r"mm?[-/. ]dd?\b|mmdd|mon(th)?/day",
}


def read_days(cells: Texts, column: Column, order: str | None) -> tuple[Indices, list[Day]]:
    """Return the distinct days, and which of them each row has."""
    which, distinct = pd.factorize(cells)
    written = []
    for k, cell in enumerate(distinct):
        if (date := parse_day(cell)) is None:
            row = (which == k).argmax()
            raise InputError(
                f"{column.where}: {column.text[row][:60]!r} on line {column.lines[row]} is not a "
                f"date. {ADVICE}"
            )
        written.append(date)
    hint = f"{column.heading} {column.unit}".lower()
    order = order or next((name for name in _HINTS if re.search(_HINTS[name], hint)), None)
    orders = [order] if order else _possible_orders([d for d in written if len(d.orders) > 1])
    if not orders:
        found = [
            repr(cell)
            for order in ("mdy", "dmy")
            for cell in [c for c, d in zip(distinct, written, strict=True) if d.day(order)[1] > 12][
                :1
            ]
        ]
        raise InputError(
            f"{column.where}: the column {column.heading!r} has {' and '.join(found) or 'dates'}, "
            f"which no one order of day and month fits. {ADVICE}"
        )
    for k, date in enumerate(written if len(orders) > 1 else ()):
        if len({date.day(order) for order in orders}) > 1:
            row = (which == k).argmax()
            parts = "the day or the month" if "ymd" not in orders else "the year or another part"
            choices = " or ".join(f'"{order}"' for order in orders)
            raise InputError(
                f"{column.where}: {column.text[row]!r} on line {column.lines[row]} may have "
                f"{parts} first. Set date_order = {choices}, or name the column as in "
                '"date (dd/mm/yyyy)".'
            )
    days = [date.day(orders[0]) for date in written]
    if all(date.short_year for date in written):
        years = in_one_run(np.array([day[0] for day in days])).tolist()
        days = [(year, *day[1:]) for year, day in zip(years, days, strict=True)]
    return which, days


def _possible_orders(dates: Sequence[Written]) -> list[str]:
    if not dates:
        return ["ymd"]
    spans = {}
    for order in ("dmy", "mdy", "ymd"):
        days = np.array([date.day(order) for date in dates])
        fits = (days[:, 1:] >= 1).all() and (days[:, 1:] <= [12, 31]).all()
        if fits and all(order in date.orders for date in dates):
            spans[order] = np.ptp(days @ [372, 31, 1])
    # 13/01/01 and 14/01/01 are days of one month, and not the New Years of 2013 and 2014.
    if "ymd" in spans and spans["ymd"] > 2 * min(spans.values()):
        del spans["ymd"]
    return list(spans)


def axis_of_days(days: Sequence[Day], which: Indices, seconds: Floats, column: Column) -> TimeAxis:
    """Return the times of rows, each so many seconds into one of the days."""
    ordinals, kind = np.array([_ordinal(day) for day in days]), "proleptic_gregorian"
    if unreal := [days[k] for k in np.flatnonzero(ordinals < 0).tolist()]:
        februaries = {day[1] for day in unreal} == {2} and all(day[0] > 0 for day in unreal)
        # One such day may be a slip, unless 31 January is left out too.
        slip = len(unreal) == 1 and not {(unreal[0][0], 1, 30), (unreal[0][0], 2, 1)} <= set(days)
        if slip or not februaries or max(day[2] for day in days) != 30:
            (year, month, number), row = unreal[0], (ordinals[which] < 0).argmax()
            raise InputError(
                f"{column.where}: there is no day {year}-{month:02}-{number:02}, on line "
                f"{column.lines[row]}."
            )
        ordinals, kind = np.array(days) @ [360, 30, 1], "360_day"
    year, month, number = days[0]
    origin = make_date(kind, year, month, number or 1)
    times = DAY * (ordinals - ordinals[0])[which] + seconds
    # A row with a month or a day but no time stands for the whole of it.
    if not any(day[2] for day in days):
        ends = times + DAY * np.array([calendar.monthrange(*day[:2])[1] for day in days])[which]
        return TimeAxis(origin, (times + ends) / 2, np.column_stack([times, ends]))
    if not seconds.any() and np.diff(np.unique(ordinals)).min(initial=2) == 1:
        return TimeAxis(origin, times, np.column_stack([times, times + DAY]))
    return TimeAxis(origin, times)


def _ordinal(day: Day) -> int:
    try:
        return datetime.date(day[0], day[1], day[2] or 1).toordinal()
    except ValueError:
        return -1
