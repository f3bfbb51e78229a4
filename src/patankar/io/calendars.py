"""Dates in every CF calendar."""

import datetime
import math
import re
import warnings
from typing import Any, TypeAlias

import cftime
import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError, suggest

Date: TypeAlias = Any  # a cftime.datetime
DAY = 86_400.0

# As models spell them, in lower case and with only letters and digits.
_CALENDARS = {
    "standard": "standard|gregorian|mixed|mixedgregorian|gregorianjulian|realworld|utc|tai",
    "proleptic_gregorian": "proleptic(gregorian)?|gregorianproleptic|iso8601|3652425days",
    "julian": "julian|36525(d|days?)?",
    "noleap": "noleaps?(years?)?|3650?(d|days?)?|d365|commonyear",
    "all_leap": "allleaps?|366(d|days?)?|d366",
    "360_day": "3600?(d|days?)?|d360|(thirty|30)daymonths?|uniform30day|equalmonths?",
}
YEAR_DAYS = {
    "standard": 365.2425,
    "proleptic_gregorian": 365.2425,
    "julian": 365.25,
    "noleap": 365.0,
    "all_leap": 366.0,
    "360_day": 360.0,
}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:(?P<year>-?\d{1,6})(?:[-/](?P<month>\d\d?)(?:[-/](?P<day>\d\d?))?)?"
    r"|(?P<named_day>\d\d?)[- ](?P<name>[a-z]{3})[- ](?P<named_year>\d{4}))"
    r"(?:(?:[t_:]|\s+)(?P<hour>\d\d?)(?::\s?(?P<minute>\d\d?)(?::\s?(?P<second>\d\d?\.?\d*))?)?)?"
    # A zone never follows a digit directly, or the last two of 01/02/2000 would pass for one.
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[-+]?)(?<!\d)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_PACKED_TIME = re.compile(r"^(-?\w+[-/ ]\w+[-/ ]\d+)(?:[t_]|\s+)(\d\d)(\d\d)(\d\d)?(?!\d)")


def calendar_name(spelling: str, *, name: str) -> str:
    """Return the one name that we use for a calendar."""
    key = re.sub(r"[^a-z0-9]|calendar|in every year", "", spelling.lower())
    for calendar, spellings in _CALENDARS.items():
        if re.fullmatch(spellings, key):
            return calendar
    advice = "" if name.endswith("calendar") else " Set time.calendar to the one that it means."
    raise InputError(f"{name}: {spelling!r} is not a calendar. {suggest(key, YEAR_DAYS)}{advice}")


def make_date(calendar: str, year: int, month: int = 1, day: int = 1, seconds: float = 0) -> Date:
    """Return a date, or raise ValueError if the calendar has no such day."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cftime.CFWarning)
        date = cftime.datetime(year, month, day, calendar=calendar)
        return date + datetime.timedelta(seconds=seconds)


def parse_date(text: str) -> tuple[int, int, int, float] | None:
    """Return the year, month, day and seconds since midnight UTC of a date that starts an axis."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", text.strip().lower())
    text = _PACKED_TIME.sub(lambda on: f"{on[1]} {on[2]}:{on[3]}:{on[4] or 0}", text)
    match = _DATE.fullmatch(text)
    if not match or (match["name"] and match["name"] not in MONTHS):
        return None
    # With no day before it, this is a piece of a date such as 2000 01 02, and not a zone.
    if match["hours"] and not (match["day"] or match["name"]):
        return None
    hour, minute, second, hours, minutes = (
        float(match[part] or 0) for part in ("hour", "minute", "second", "hours", "minutes")
    )
    if hour > 24 or minute >= 60 or second > 60 or hours > 14:
        return None
    zone = (3600 * hours + 60 * minutes) * (-1 if match["sign"] == "-" else 1)
    seconds = 3600 * hour + 60 * minute + second - zone
    if match["name"]:
        month = MONTHS.index(match["name"]) + 1
        return int(match["named_year"]), month, int(match["named_day"]), seconds
    return int(match["year"]), int(match["month"] or 1), int(match["day"] or 1), seconds


def time_of_day(date: Date) -> float:
    return float(3600 * date.hour + 60 * date.minute + date.second + date.microsecond / 1e6)


def later(date: Date, seconds: float) -> Date:
    return date + datetime.timedelta(seconds=float(seconds))


def label(date: Date) -> str:
    date = later(date, 0.5)
    text = f"{date.year:04d}-{date.month:02d}-{date.day:02d} {date.hour:02d}:{date.minute:02d}"
    return f"{text}:{date.second:02d}" if date.second else text


def length_in_words(seconds: float) -> str:
    for unit, length in (("d", DAY), ("h", 3600), ("min", 60)):
        if seconds >= length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"


def months_to_seconds(origin: Date, months: float) -> float:
    """Return the length of so many calendar months. A fraction is one of the last month."""

    def after(whole: int) -> float:
        year, month = divmod(12 * origin.year + origin.month - 1 + whole, 12)
        first = make_date(origin.calendar, year, month + 1, 1, time_of_day(origin))
        days = min(origin.day, first.daysinmonth) - 1
        return float((first - origin).total_seconds() + days * DAY)

    whole = math.floor(months)
    return after(whole) + (months - whole) * (after(whole + 1) - after(whole))


def same_dates(
    origin: Date,
    seconds: Floats,
    start: Date,
    years: int = 0,
    *,
    in_year: int | None = None,
    nearest: bool = False,
) -> Floats:
    """Return the seconds from ``start`` to the same dates in its calendar.

    They are ``years`` later, or all ``in_year``. A day that the calendar lacks, such as
    29 February, gives NaN, or with ``nearest`` the last of its month.
    """
    if in_year is None and not years and origin.calendar == start.calendar:
        return np.asarray(seconds + (origin - start).total_seconds())
    days, rest = np.divmod(seconds + time_of_day(origin), DAY)
    distinct, which = np.unique(days, return_inverse=True)
    midnight = later(origin, -time_of_day(origin))
    moved = np.full(len(distinct), np.nan)
    for index in np.flatnonzero(np.isfinite(distinct)):
        date = later(midnight, distinct[index] * DAY)
        year = date.year + years if in_year is None else in_year
        # Year 1 follows year -1 where there is no year zero.
        year -= year <= 0 and not start.has_year_zero
        try:
            found = make_date(start.calendar, year, date.month, date.day)
        except ValueError:
            if not nearest:
                continue
            month = make_date(start.calendar, year, date.month)
            found = later(month, (min(date.day, month.daysinmonth) - 1) * DAY)
        moved[index] = (found - start).total_seconds()
    return np.asarray(moved[which].reshape(rest.shape) + rest)
