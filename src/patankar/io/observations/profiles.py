"""Observations at points of a NetCDF file, which may be the profiles of an Argo float."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io import time_decoding
from patankar.io.axes import is_geographic
from patankar.io.depths import as_depths
from patankar.io.observations import flags
from patankar.io.observations.frame import Frame, ModelField
from patankar.io.observations.observed import Observed, Reading, to_model_unit
from patankar.io.packing import unpack
from patankar.io.time_axis import TimeAxis
from patankar.io.units import convert
from patankar.io.variable import Source, Variable

_DEPTHS = ("cell_depth", "depth", "deph", "z", "pres", "pressure", "ctdprs")
_OF_THE_WATER = ("depth", "sea_water_pressure", "sea_water_pressure_due_to_sea_water")
_UNPLACED = (3, 4, 9)  # Argo's flags for a position, a date or a pressure that cannot be used


class Points:
    """One variable of a file, and all that goes with it, spread over the same points."""

    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name, self._variables = source, name, source.dataset.variables
        self._sizes = dict(self._variables[name].sizes)
        self._where = f"{source.key}: {name!r} in {source.label}"
        self._beside = [
            Variable(str(other), [source])
            for other, variable in self._variables.items()
            if set(variable.dims) <= set(self._sizes) and other != name
        ]
        self._argo = any(map(self._spelt, ("JULD", "POSITION_QC", "PLATFORM_NUMBER")))

    def read(self, wanted: ModelField, frame: Frame, reading: Reading) -> Observed:
        unit = reading.unit or Variable(self._name, [self._source]).units
        scale, offset = to_model_unit(unit, wanted, self._where)
        values, codes, described = self._best(self._name)
        good = reading.flags or (flags.ARGO_GOOD if self._argo else described)
        flagged = flags.are_bad(codes, good, f"{self._where}: its flag")
        # A value that delayed mode has thrown out is blank, and was measured all the same.
        values = np.where(flagged & np.isnan(values), self._numbers(self._name), values)
        for name in filter(None, map(self._spelt, ("POSITION_QC", "JULD_QC", "TIME_QC"))):
            flagged |= np.isin(flags.as_codes(self._spread(name)), _UNPLACED)
        place = self._place(spherical=True)
        depth, doubtful = self._depth(None if place is None else place[1])
        errors = None
        if reading.error is not None:
            if (spread := self._spelt(reading.error)) is None:
                raise InputError(f"{self._where} has no {reading.error!r} beside it.")
            errors = scale * self._numbers(spread)
        place = place if frame.spherical else self._place(spherical=False)
        values = values * scale + offset
        return Observed(values, flagged | doubtful, self._times(), depth, place, errors=errors)

    def _best(self, name: str) -> tuple[Floats, Floats, list[int] | None]:
        """Return values, adjusted where the data mode says so, their flags, and the good flags."""
        values, (codes, described) = self._numbers(name), self._codes(name)
        if (other := self._spelt(f"{name}_ADJUSTED")) is not None:
            adjusted = self._numbers(other)
            mode = self._mode(name)
            chosen = np.isfinite(adjusted) if mode is None else np.isin(mode, ("A", "D"))
            later = np.where(np.isnan(adjusted), 9.0, self._codes(other)[0])
            values, codes = np.where(chosen, adjusted, values), np.where(chosen, later, codes)
        return values, codes, described

    def _mode(self, name: str) -> NDArray[np.str_] | None:
        """Files of biogeochemistry have a mode for each parameter, and others for each profile."""
        if {"PARAMETER_DATA_MODE", "STATION_PARAMETERS"} <= self._variables.keys():
            listed = self._variables["STATION_PARAMETERS"]
            names = flags.as_text(listed.values)
            if names.ndim == 3:
                names = np.apply_along_axis(lambda s: np.array("".join(s), "U64"), 2, names)
            modes = _letters(self._variables["PARAMETER_DATA_MODE"].values, names.shape)
            own = names == name
            mode = np.where(own.any(axis=1), modes[np.arange(len(own)), own.argmax(axis=1)], "R")
            return self._over_points(xr.Variable(listed.dims[:1], mode))
        found = self._spelt(f"{name}_DATA_MODE") or self._spelt("DATA_MODE")
        return None if found is None else flags.as_text(self._spread(found))

    def _codes(self, name: str) -> tuple[Floats, list[int] | None]:
        pattern = flags.flag_names(name)
        linked = str(self._variables[name].attrs.get("ancillary_variables", "")).split()
        for other in self._beside:
            described = flags.good_by_meaning(other.attributes)
            if pattern.fullmatch(other.name) or (described and other.name in linked):
                cells = self._numbers(other.name) if other.numeric else self._spread(other.name)
                return flags.as_codes(cells), described
        return np.full(self._variables[self._name].size, np.nan), None

    def _place(self, spherical: bool) -> tuple[Floats, Floats] | None:
        found = []
        for kind, letter in (("longitude", "x"), ("latitude", "y")):
            for other in self._beside:
                if spherical and other.numeric and is_geographic(other, kind):
                    found.append(self._numbers(other.name))
                    break
                standard = other.text("standard_name") == f"projection_{letter}_coordinate"
                if not spherical and (standard or other.name.lower() == letter):
                    values = self._numbers(other.name)
                    found.append(convert(values, other.units or "m", "m", name=self._where))
                    break
        return (found[0], found[1]) if len(found) == 2 else None

    def _depth(self, latitude: Floats | None) -> tuple[Floats | None, Flags | bool]:
        found = [
            other
            for other in self._beside
            if other.numeric
            and (other.name.lower() in _DEPTHS or other.text("standard_name") in _OF_THE_WATER)
            and "floor" not in other.text("standard_name")
        ]
        if not found:
            return None, False
        # One depth for a whole profile is that of the floor, if there is another for each level.
        best = max(found, key=lambda v: (self._variables[v.name].ndim, v.name.lower() in _DEPTHS))
        values, codes, _ = self._best(best.name)
        unit = best.units or ("dbar" if "pr" in best.name.lower() else "m")
        values = as_depths(values, unit, latitude, name=f"{self._source.key}: {best}")
        return values, np.isin(codes, _UNPLACED)

    def _times(self) -> TimeAxis | None:
        dated = [
            other.name
            for other in self._beside
            if self._variables[other.name].dtype.kind == "M"
            or re.search(r"\ssince\s", other.units)
            or other.name.lower() == "time"
        ]
        if not dated:
            return None
        name = min(dated, key=lambda name: name.lower() not in ("time", "juld"))
        stored = self._variables[name]
        if stored.dims == (name,):
            axis = self._source.axis(name, Variable(self._name, [self._source]).is_instant)
            records = self._over_points(xr.Variable(name, np.arange(stored.size)))
            return None if axis is None else axis.take(records)
        numeric = stored.dtype.kind in "fiu"
        cells = (unpack(stored.values, stored.attrs) if numeric else stored.values).ravel()
        if not (known := ~xr.Variable("time", cells).isnull().values).any():
            return TimeAxis(
                None, self._over_points(stored.copy(data=np.full(stored.shape, np.nan)))
            )
        words = {key: stored.attrs[key] for key in ("units", "calendar") if key in stored.attrs}
        stamps = xr.Dataset({"time": ("time", cells[known], words)})
        axis = time_decoding.decode(stamps, "time", self._where, instants=True)
        if axis is None:
            return None
        seconds = np.full(stored.size, np.nan)
        seconds[known] = axis.seconds
        spread = self._over_points(xr.Variable(stored.dims, seconds.reshape(stored.shape)))
        return replace(axis, seconds=spread, bounds=None)

    def _spelt(self, name: str) -> str | None:
        return next((v.name for v in self._beside if v.name.upper() == name.upper()), None)

    def _numbers(self, name: str) -> Floats:
        stored = self._variables[name]
        return self._over_points(xr.Variable(stored.dims, unpack(stored.values, stored.attrs)))

    def _spread(self, name: str) -> NDArray[Any]:
        return self._over_points(self._variables[name].to_base_variable())

    def _over_points(self, variable: xr.Variable) -> NDArray[Any]:
        spread = variable.set_dims(self._sizes)  # type: ignore[no-untyped-call]
        return np.ravel(spread.transpose(*self._sizes).values)


def _letters(cells: NDArray[Any], shape: tuple[int, ...]) -> NDArray[np.str_]:
    """xarray joins letters into words if nothing else has their last dimension."""
    if cells.shape == shape:
        return flags.as_text(cells)
    words = [w.decode("latin-1") if isinstance(w, bytes) else str(w) for w in cells.tolist()]
    return np.array([list(word.ljust(shape[1])) for word in words])
