"""Turn stored numbers into the values that they stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patankar._arrays import Flags, Floats

# What NetCDF leaves where nothing was written. The one for floats is covered by _ABSURD.
_UNWRITTEN = {"int16": -32_767, "int32": -2_147_483_647, "int64": -9_223_372_036_854_775_806}
# Models mark land with 1e20, 1e30 or 1e37, and do not always declare it.
_ABSURD = 0.99e20
_NINES = (-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0, 999.0, 9999.0, 99999.0, -1e10)
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


def unpacked_attributes(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the attributes that still hold for values that `unpack` has returned."""
    return {key: value for key, value in attributes.items() if key not in _PACKING}


def unpack(stored: NDArray[Any], attributes: Mapping[Any, Any]) -> Floats:
    """Return double precision, with NaN for missing values.

    Tools that cut and join files leave ``valid_range`` and its kin stale, so a value outside the
    range is missing only if it also looks like a mark, such as -999, or if the range is one that
    was chosen for packed integers.
    """
    markers = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    if "_FillValue" not in attributes and stored.dtype.name in _UNWRITTEN:
        markers.append(_UNWRITTEN[stored.dtype.name])
    missing = np.zeros(stored.shape, bool)
    for marker in _numbers(markers):
        # A marker in double precision must still match its copy in single precision.
        with np.errstate(over="ignore"):
            missing |= stored == (stored.dtype.type(marker) if stored.dtype.kind == "f" else marker)
    wrap = 0
    if stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
        wrap = 256**stored.dtype.itemsize
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    with np.errstate(invalid="ignore"):
        values = stored.astype(np.float64)
    missing |= ~(np.abs(values) < _ABSURD)
    lows, highs = (
        [
            n + wrap * (n < 0)
            for n in _numbers([attributes.get(k, "") for k in ("valid_range", limit)])
        ]
        for limit in ("valid_min", "valid_max")
    )
    # An axis has no gaps, and its count may well pass through 9999.
    if (lows or highs) and not (stored.ndim < 2 and _is_axis(attributes)):
        outside = (values < min(lows, default=-np.inf)) | (values > max(highs, default=np.inf))
        marks = looks_like_a_mark(np.where(missing, 0.0, values))
        if stored.dtype.kind in "iu":
            ends = np.iinfo(stored.dtype)
            at_ends = (stored >= ends.max - 1) | (stored <= (ends.min + 1 if ends.min else -1))
            if "scale_factor" in attributes and not _is_range_of_integers(attributes):
                outside = _far_outside(_scaled(values.copy(), attributes), lows + highs)
                marks = at_ends
            elif _is_chosen(attributes, lows + highs) and 2 * (outside & ~missing).sum() <= (
                (~missing).sum()
            ):
                marks = outside
            else:
                marks |= at_ends
        missing |= outside & marks
    values = _scaled(values, attributes)
    values[missing] = np.nan
    return values


def _scaled(values: Floats, attributes: Mapping[Any, Any]) -> Floats:
    if "scale_factor" in attributes:
        values *= _numbers([attributes["scale_factor"]])[0]
    if "add_offset" in attributes:
        values += _numbers([attributes["add_offset"]])[0]
    return values


def _far_outside(values: Floats, limits: list[float]) -> Flags:
    low, high = min(limits), max(limits)
    return np.asarray(((values < 2 * low - high) | (values > 2 * high - low)) & (high > low))


def _is_chosen(attributes: Mapping[Any, Any], limits: list[float]) -> bool:
    """Copernicus gives the extremes of one file as ``valid_min`` and ``valid_max``: never round."""
    stated = "valid_range" in attributes or not any(limit % 50 for limit in limits)
    return "scale_factor" in attributes and stated and max(limits) > min(limits)


def _is_axis(attributes: Mapping[Any, Any]) -> bool:
    units = str(attributes.get("units", "")).lower()
    return "axis" in attributes or " since " in units or units in ("m", "s", "seconds", "days")


def _is_range_of_integers(attributes: Mapping[Any, Any]) -> bool:
    """Some producers give the range of the unpacked values, which says nothing of the stored."""
    limits = (attributes[k] for k in ("valid_range", "valid_min", "valid_max") if k in attributes)
    return all(np.asarray(limit).dtype.kind in "iu" for limit in limits)


def looks_like_a_mark(values: Floats) -> Flags:
    return np.isin(values.astype(np.float32), np.array(_NINES, np.float32))


def _numbers(attributes: list[Any]) -> list[float]:
    numbers = []
    for item in (item for attribute in attributes for item in np.ravel(attribute)):
        try:
            numbers.append(float(item))
        except (TypeError, ValueError):
            continue
    return numbers
