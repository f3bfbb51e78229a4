"""Times that are stored as numbers: their unit, their origin and their calendar."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import calendars
from patankar.io.calendars import DAY, Date, make_date
from patankar.io.time_axis import TimeAxis, axis_of_years
from patankar.io.units import conversion

COUNT = re.compile(r"(\w+)\s+(?:since|after|from)\s+(.*)", re.IGNORECASE)
MID_MONTH = np.linspace(0.5, 11.5, 12)
_LONGEST = 1e6 * 366 * DAY
_MONTHS_IN = {"month": 1, "year": 12, "yr": 12}
_SPELLINGS = {"unit": "units", "time_units": "units", "origin": "time_origin"}
_DATE_IN_WORDS = re.compile(
    r"(?:since|after|from)\s+(\d{4}[-/]\d\d?[-/]\d\d?(?:[ T]\d\d?(?::\d\d){1,2})?)", re.IGNORECASE
)


@dataclass(frozen=True)
class Timing:
    """What a case says of the times in some files."""

    calendar: str | None = None  #: for axes whose own is not one that we know
    overrides: bool = False  #: that calendar holds for every axis
    stamps: str | None = None  #: "start", "middle" or "end" of its mean, for an axis with no bounds
    spacing: float | None = None  #: seconds between records that have no time


UNSTATED = Timing()


def attributes_of(axis: xr.Variable) -> dict[Any, Any]:
    """Return the attributes under CF's names, with an origin that is written elsewhere."""
    found = {_SPELLINGS.get(str(k).lower(), str(k).lower()): v for k, v in axis.attrs.items()}
    found |= axis.attrs
    if "time_origin" in found or COUNT.match(str(found.get("units", "")).strip()):
        return found
    words = " ".join(str(found.get(key, "")) for key in ("long_name", "description", "comment"))
    base = str(found.get("base_date", "")).strip()
    if match := _DATE_IN_WORDS.search(words):
        found["time_origin"] = match[1]
    elif re.fullmatch(r"\d{4}\s+\d\d?\s+\d\d?(\s+-?\d+\.?\d*){2}", base):
        # SCHISM gives the year, month, day and hour, and the hours that the zone is behind UTC.
        year, month, day, hour, behind = map(float, base.split())
        with suppress(ValueError):
            date = make_date("standard", int(year), int(month), int(day), 3600 * (hour + behind))
            found["time_origin"] = calendars.label(date)
            found.setdefault("units", "s")
    elif calendars.parse_date(base):
        found["time_origin"] = base
    return found


def calendar_of(attributes: dict[Any, Any], timing: Timing, where: str) -> str:
    if timing.calendar and timing.overrides:
        return timing.calendar
    spelling = str(attributes.get("calendar", attributes.get("calendar_type", "standard"))).strip()
    # ROMS counts from the start of the run when its calendar is "none".
    if spelling.lower() in ("none", "no_calendar", ""):
        return timing.calendar or "standard"
    # FMS, on which MOM is built, has no gap in 1582 (github.com/mom-ocean/MOM5/issues/387).
    if spelling.lower() == "gregorian" and "calendar_type" in attributes:
        return "proleptic_gregorian"
    try:
        return calendars.calendar_name(spelling, name=where)
    except InputError:
        if timing.calendar is None:
            raise
        return timing.calendar


def from_count(
    values: Floats, bounds: Floats | None, units: str, attributes: dict[Any, Any], where: str
) -> TimeAxis:
    calendar = attributes.get("calendar", "standard")
    repeats = any(key in attributes for key in ("modulo", "climatology", "cycle_length"))
    match = COUNT.match(units.strip())
    unit = (match[1] if match else units).strip().lower()
    months = _MONTHS_IN.get(unit.removesuffix("s"))
    text = match[2] if match else attributes.get("time_origin")
    origin = period = None
    try:
        if " as %Y%m%d" in units:
            days = [
                (int(v) // 10_000, int(v) // 100 % 100, int(v) % 100, v % 1 * DAY) for v in values
            ]
            dates = [make_date(calendar, *day) for day in days]
            return TimeAxis(dates[0], np.array([(d - dates[0]).total_seconds() for d in dates]))
        if text and (re.search(r"\d", str(text)) or months):
            origin = _origin(str(text), calendar)
    except ValueError:
        raise InputError(
            f"{where} counts from {text or units!r}, which is no date in its calendar, {calendar}. "
            "If the model had another, set time.calendar."
        ) from None

    if months:
        # Histories of the air count the years of our era.
        if origin is None and months == 12 and values.min() >= 1500 and values.max() < 2600:
            return axis_of_years(values)
        if origin is None:
            origin, repeats = make_date(calendar, 1), True
            if np.array_equal(values, np.arange(1, 13)) or np.array_equal(values, np.arange(12)):
                values = MID_MONTH
    else:
        scale = conversion(unit, "s", name=where)[0]
        if cycle := float(attributes.get("cycle_length", 0)) * scale:
            if 360 <= cycle / DAY <= 366:
                origin = _start_of_cycle(origin, cycle / DAY)
            else:
                period = cycle
    if np.abs(values).max() * (months * 31 * DAY if months else scale) > _LONGEST:
        raise InputError(f"{where} holds {np.abs(values).max():g} {unit}, which is no real time.")

    def count(numbers: Floats) -> Floats:
        if not months:
            # Fractions of a day miss the whole second that was meant.
            return np.asarray(np.round(numbers * scale, 3))
        lengths = [calendars.months_to_seconds(origin, months * n) for n in numbers.ravel()]
        return np.reshape(lengths, numbers.shape)

    seconds = count(values)
    # In the real calendars year zero marks a climatology. In a model's it is just the first year.
    if origin is not None and origin.year == 0 and calendar == "standard":
        repeats |= calendars.later(origin, seconds.max()).year == 0
    return TimeAxis(origin, seconds, None if bounds is None else count(bounds), repeats, period)


def _start_of_cycle(origin: Date | None, days: float) -> Date:
    """Return the stated origin, or New Year, in a calendar whose years are as long as the cycle."""
    calendar = "360_day" if days == 360 else "noleap"
    if origin is None:
        return make_date(calendar, 1)
    if days not in (360, 365):
        return origin
    day = min(origin.day, make_date(calendar, 1, origin.month).daysinmonth)
    return make_date(calendar, origin.year, origin.month, day, calendars.time_of_day(origin))


def _origin(text: str, calendar: str) -> Date:
    parts = calendars.parse_date(text)
    if parts is None:
        raise ValueError(text)
    if parts[0] == 0 and calendar in ("standard", "julian"):
        calendar = "proleptic_gregorian"
    elif tuple(parts[:3]) == (-4712, 1, 1) and calendar in ("standard", "julian"):
        # Julian days begin in 4713 BC, which astronomers, who have a year zero, call -4712.
        return make_date(calendar, -4713, *parts[1:])
    return make_date(calendar, *parts)
