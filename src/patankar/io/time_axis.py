"""Decode the time axis of a file."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io import calendars
from patankar.io.calendars import DAY, Date, make_date
from patankar.io.packing import unpack
from patankar.io.units import conversion, convertible

#: An attribute of an axis whose bounds say only how far it reaches, so that its stamps stay put.
EXACT_STAMPS = "exact_stamps"
_TIME_NAME = re.compile(r"t|mt|month|record|(.*_)?time(_.*|\d*|s|steps?)", re.IGNORECASE)
#: What xarray's groupby leaves in place of a time.
_GROUPS = ("year", "dayofyear", "hour")
_COUNT = re.compile(r"(\w+)\s+(?:since|after|from)\s+(.*)", re.IGNORECASE)
_LONGEST = 1e6 * 366 * DAY
_MID_MONTH = np.linspace(0.5, 11.5, 12)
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


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of records, in seconds from an origin that a file may have left out."""

    origin: Date | None
    seconds: Floats
    bounds: Floats | None = None  #: (records, 2), if the records are means
    climatology: bool = False  #: the file says that its records repeat
    period: float | None = None  #: seconds, if the file states it

    def take(self, records: Indices) -> "TimeAxis":
        bounds = None if self.bounds is None else self.bounds[records]
        return replace(self, seconds=self.seconds[records], bounds=bounds)

    def label(self, seconds: float) -> str:
        if self.origin is None:
            return f"{seconds:.10g} s"
        return calendars.label(calendars.later(self.origin, seconds))


def join(axes: Sequence[TimeAxis], where: str) -> TimeAxis:
    """Put the axes of several files end to end."""
    first = axes[0]
    kinds = {"no date" if axis.origin is None else axis.origin.calendar for axis in axes}
    if len(kinds) > 1 and kinds != {"standard", "proleptic_gregorian"}:
        raise InputError(f"{where} has several calendars: {', '.join(sorted(kinds))}.")

    def moved(axis: TimeAxis, seconds: Floats) -> Floats:
        if axis.origin is None:
            return seconds
        return calendars.same_dates(axis.origin, seconds, first.origin)

    bounds = [moved(axis, axis.bounds) for axis in axes if axis.bounds is not None]
    return replace(
        first,
        seconds=np.concatenate([moved(axis, axis.seconds) for axis in axes]),
        bounds=np.concatenate(bounds) if len(bounds) == len(axes) else None,
    )


def time_dimension(dataset: xr.Dataset, variable: xr.Variable) -> str | None:
    for dimension in map(str, variable.dims):
        if _TIME_NAME.fullmatch(dimension):
            return dimension
        axis = dataset.variables.get(dimension)
        if axis is not None and (_is_dated(axis) or axis.attrs.get("axis") == "T"):
            return dimension
    groups = (name for name in _GROUPS if name in variable.dims and name in dataset.variables)
    return next(groups, None)


def stamp_of(dataset: xr.Dataset, variable: xr.Variable) -> str | None:
    """Return the name of the lone date that a variable has in place of a time dimension."""
    named = str(variable.attrs.get("coordinates", "")).split() + list(map(str, dataset.coords))
    named += [name for name in ("time", "ocean_time") if variable.ndim > 1]
    lone = [n for n in named if n in dataset.variables and not dataset.variables[n].dims]
    dated = [name for name in lone if _is_dated(dataset.variables[name])]
    # A forecast has the date of its analysis too, and that is not when it is valid.
    return min(dated, key=lambda name: (name != "valid_time", name != "time"), default=None)


def decode_stamp(
    dataset: xr.Dataset, name: str, where: str, timing: Timing = UNSTATED
) -> TimeAxis | None:
    lone = dataset.variables[name]
    single = xr.Dataset({"time": ("time", lone.values.reshape(1), lone.attrs)})
    return decode(single, "time", where, timing)


def decode(
    dataset: xr.Dataset,
    dimension: str,
    where: str,
    timing: Timing = UNSTATED,
    *,
    instants: bool = False,
) -> TimeAxis | None:
    """Return the axis, or None if it holds no times and needs none.

    With ``instants`` the records are not means, and stay at their stamps whatever the bounds.
    """
    along = {str(k): v for k, v in dataset.variables.items() if v.dims == (dimension,)}
    names = sorted(along, key=lambda name: (name != dimension, "time" not in name.lower()))
    dated = [name for name in names if _is_dated(along[name])]
    counted = [name for name in names if name == dimension or "time" in name.lower()]
    counted = [name for name in counted if _counts_time(along[name])]
    records = dataset.sizes[dimension]
    if not records:
        raise InputError(f"{where} has no records.")
    if dimension in _GROUPS and not dated and records > 1:
        return _from_groups(along[dimension].values.astype(float), dimension)
    if not dated + counted:
        if records == 1 or timing.spacing:
            return None
        if dimension.lower() == "month" and records == 12:
            return _from_count(_MID_MONTH, None, "months", {}, where)
        raise InputError(
            f"{where}: the time axis {dimension!r} has no unit of time. "
            'Give it units such as "days since 2000-01-01", or for an ocean set record_spacing.'
        )
    name = (dated + counted)[0]
    axis, where = along[name], f"{where}: the time axis {name!r}"
    edges = dataset.variables.get(str(axis.attrs.get("bounds", axis.encoding.get("bounds"))))
    if edges is not None and edges.shape != (records, 2):
        edges = None
    if timing.overrides and axis.dtype.kind in "MO" and "units" in axis.encoding:
        axis, edges = _as_stored(axis, axis), None if edges is None else _as_stored(edges, axis)
    if axis.dtype.kind in "MmO":
        result = _from_dates(axis, edges, where)
        return _daily(result if instants else _centred(result))
    values = unpack(axis.values, axis.attrs)
    _refuse_gaps(values, where)
    bounds = None if edges is None else unpack(edges.values, edges.attrs)
    if bounds is not None and not (bounds[:, 1] > bounds[:, 0]).all():
        bounds = None
    attributes = _attributes(axis)
    attributes["calendar"] = _calendar(attributes, timing, where)
    result = _from_count(values, bounds, str(attributes["units"]), attributes, where)
    if EXACT_STAMPS not in axis.attrs and not instants:
        result = _centred(result)
    return _daily(_as_written(result, dataset, dimension))


def as_means(axis: TimeAxis, stamps: str) -> TimeAxis:
    """Give bounds to means that are stamped with the "start" or the "end" of their periods."""
    if axis.bounds is not None or len(axis.seconds) < 2 or stamps == "middle":
        return axis
    times = axis.seconds
    if stamps == "end":
        edges = np.append(2 * times[0] - times[1], times)
    else:
        edges = np.append(times, 2 * times[-1] - times[-2])
    return _centred(replace(axis, bounds=np.column_stack([edges[:-1], edges[1:]])))


def _attributes(axis: xr.Variable) -> dict[Any, Any]:
    """Return the attributes under CF's names, with an origin that is written elsewhere."""
    found = {_SPELLINGS.get(str(k).lower(), str(k).lower()): v for k, v in axis.attrs.items()}
    found |= axis.attrs
    if "time_origin" in found or _COUNT.match(str(found.get("units", "")).strip()):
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


def _calendar(attributes: dict[Any, Any], timing: Timing, where: str) -> str:
    if timing.calendar and timing.overrides:
        return timing.calendar
    spelling = str(attributes.get("calendar", attributes.get("calendar_type", "standard"))).strip()
    # ROMS counts from the start of the run when its calendar is "none".
    if spelling.lower() in ("none", "no_calendar", ""):
        return "standard"
    # FMS, on which MOM is built, has no gap in 1582 (github.com/mom-ocean/MOM5/issues/387).
    if spelling.lower() == "gregorian" and "calendar_type" in attributes:
        return "proleptic_gregorian"
    try:
        return calendars.calendar_name(spelling, name=where)
    except InputError:
        if timing.calendar is None:
            raise
        return timing.calendar


def _from_groups(values: Floats, kind: str) -> TimeAxis:
    if kind == "year":
        return axis_of_years(values)
    if kind == "hour":
        return TimeAxis(make_date("noleap", 1), 3600 * values, climatology=True, period=DAY)
    origin = make_date("all_leap" if values.max() > 365 else "noleap", 1)
    return TimeAxis(origin, DAY * (values - (values.min() > 0)), climatology=True)


def axis_of_years(years: Floats) -> TimeAxis:
    """A whole year stands for all of it, and a decimal year for an instant."""
    whole = np.floor(years).astype(int)
    edges = (whole[:, None] + [-1970, -1969]).astype("datetime64[Y]").astype("datetime64[s]")
    bounds = (edges - edges[0, 0]).astype(float)
    origin = make_date("proleptic_gregorian", int(whole[0]))
    share = years - whole
    if not share.any() or (share == 0.5).all():
        return TimeAxis(origin, bounds.mean(axis=1), bounds)
    return TimeAxis(origin, np.round(bounds[:, 0] + share * np.diff(bounds)[:, 0]))


def _daily(axis: TimeAxis) -> TimeAxis:
    """A climatology that fits into a day is one of the hours of the day."""
    if axis.climatology and not axis.period and 0 < np.ptp(axis.seconds) <= DAY:
        return replace(axis, period=DAY)
    return axis


def _centred(axis: TimeAxis) -> TimeAxis:
    """Move means that are stamped with the start of their period, or as in POP with its end."""
    if axis.bounds is None or not (axis.seconds[:, None] == axis.bounds).all(axis=0).any():
        return axis
    return replace(axis, seconds=axis.bounds.mean(axis=1))


def _is_dated(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.ndim <= 1 and variable.size:
        return hasattr(variable.values.flat[0], "year")
    units = str(_attributes(variable).get("units", "")).strip()
    return variable.dtype.kind == "M" or bool(_COUNT.match(units)) or " as %Y%m%d" in units


def _counts_time(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "m" or convertible(
        str(_attributes(variable).get("units", "")), "s"
    )


def _refuse_gaps(values: Floats, where: str) -> None:
    if (gaps := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(
            f"{where} holds a fill value in record {gaps[0]}, counting from 0. "
            "The model may have stopped while writing. Cut that record from the file."
        )


def _as_stored(dates: xr.Variable, axis: xr.Variable) -> xr.Variable:
    """Undo xarray's decoding, which went by a calendar that the case overrides."""
    words = {key: axis.encoding[key] for key in ("units", "calendar") if key in axis.encoding}
    plain = xr.Variable(dates.dims, dates.values, dates.attrs, words | {"dtype": np.dtype(float)})
    return xr.conventions.encode_cf_variable(plain)


def _from_dates(axis: xr.Variable, edges: xr.Variable | None, where: str) -> TimeAxis:
    first, origin = axis.values[0], None
    _refuse_gaps(np.where(axis.isnull().values, np.nan, 0.0), where)
    if axis.dtype.kind == "m":
        first = np.timedelta64(0, "s")
    else:
        date = first.astype("datetime64[us]").item() if axis.dtype.kind == "M" else first
        calendar = getattr(date, "calendar", "standard" if date.year > 1582 else "")
        day = (date.year, date.month, date.day, calendars.time_of_day(date))
        origin = make_date(calendar or "proleptic_gregorian", *day)

    def seconds(variable: xr.Variable) -> Floats:
        elapsed = (variable.values - first).astype("timedelta64[us]")
        return np.asarray(elapsed / np.timedelta64(1, "s"))

    bounds = seconds(edges) if edges is not None and edges.dtype.kind == axis.dtype.kind else None
    if bounds is not None and not (bounds[:, 1] > bounds[:, 0]).all():
        bounds = None
    return TimeAxis(origin, seconds(axis), bounds, "climatology" in axis.attrs)


def _from_count(
    values: Floats, bounds: Floats | None, units: str, attributes: dict[Any, Any], where: str
) -> TimeAxis:
    calendar = attributes.get("calendar", "standard")
    repeats = any(key in attributes for key in ("modulo", "climatology", "cycle_length"))
    match = _COUNT.match(units.strip())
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
            f"{where} counts from {text or units!r}, which is no date in its calendar."
        ) from None

    if months:
        # Histories of the air count the years of our era.
        if origin is None and months == 12 and values.min() >= 1500 and values.max() < 2600:
            return axis_of_years(values)
        if origin is None:
            origin, repeats = make_date(calendar, 1), True
            if np.array_equal(values, np.arange(1, 13)) or np.array_equal(values, np.arange(12)):
                values = _MID_MONTH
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
    return make_date(calendar, *parts)


def _as_written(axis: TimeAxis, dataset: xr.Dataset, dimension: str) -> TimeAxis:
    """Prefer the text in FVCOM's ``Times`` to days in single precision, which are minutes off."""
    texts = dataset.variables.get("Times")
    if texts is None or texts.dims != (dimension,) or axis.origin is None:
        return axis
    parts = [calendars.parse_date(text) for text in texts.values.astype(str)]
    dates = [make_date(axis.origin.calendar, *part) for part in parts if part]
    seconds = np.array([(date - axis.origin).total_seconds() for date in dates])
    agree = len(dates) == len(parts) and np.abs(seconds - axis.seconds).max() < 600
    return replace(axis, seconds=seconds) if agree else axis
