"""Find the time axis of a dataset, and decode it."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import calendars
from patankar.io.calendars import DAY, make_date
from patankar.io.packing import unpack
from patankar.io.time_axis import TimeAxis, axis_of_years, centred
from patankar.io.time_counts import (
    COUNT,
    MID_MONTH,
    UNSTATED,
    Timing,
    attributes_of,
    calendar_of,
    from_count,
)
from patankar.io.units import convertible

_TIME_NAME = re.compile(r"t|mt|month|record|(.*_)?time(_.*|\d*|s|steps?)", re.IGNORECASE)
#: What xarray's groupby leaves in place of a time.
_GROUPS = ("year", "dayofyear", "hour")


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
            return from_count(MID_MONTH, None, "months", {}, where)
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
        return _daily(result if instants else centred(result))
    values = unpack(axis.values, axis.attrs)
    _refuse_gaps(values, where)
    bounds = None if edges is None else unpack(edges.values, edges.attrs)
    if bounds is not None and not (bounds[:, 1] > bounds[:, 0]).all():
        bounds = None
    attributes = attributes_of(axis)
    attributes["calendar"] = calendar_of(attributes, timing, where)
    result = from_count(values, bounds, str(attributes["units"]), attributes, where)
    if not instants:
        result = centred(result)
    return _daily(_as_written(result, dataset, dimension))


def _from_groups(values: Floats, kind: str) -> TimeAxis:
    if kind == "year":
        return axis_of_years(values)
    if kind == "hour":
        return TimeAxis(make_date("noleap", 1), 3600 * values, climatology=True, period=DAY)
    origin = make_date("all_leap" if values.max() > 365 else "noleap", 1)
    return TimeAxis(origin, DAY * (values - (values.min() > 0)), climatology=True)


def _daily(axis: TimeAxis) -> TimeAxis:
    """A climatology that fits into a day is one of the hours of the day."""
    if axis.climatology and not axis.period and 0 < np.ptp(axis.seconds) <= DAY:
        return replace(axis, period=DAY)
    return axis


def _is_dated(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.ndim <= 1 and variable.size:
        return hasattr(variable.values.flat[0], "year")
    units = str(attributes_of(variable).get("units", "")).strip()
    return variable.dtype.kind == "M" or bool(COUNT.match(units)) or " as %Y%m%d" in units


def _counts_time(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "m" or convertible(
        str(attributes_of(variable).get("units", "")), "s"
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
