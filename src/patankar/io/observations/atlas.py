"""Gridded observations, taken at the centres of the run's cells."""

from dataclasses import replace

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import calendars, time_decoding
from patankar.io.axes import arranged, as_depths, depths_of, geographic, vertical_dimension
from patankar.io.files import Files
from patankar.io.observations.frame import Frame, ModelField
from patankar.io.observations.layers import Layers, at_depths
from patankar.io.observations.observed import Observed, Reading, to_model_unit
from patankar.io.packing import unpack
from patankar.io.results.locator import Locator
from patankar.io.time_axis import TimeAxis
from patankar.io.variable import Variable

#: Metres. An atlas with one level that is no deeper is of the surface.
_SURFACE = 10.0


class Atlas:
    """A variable on a grid of longitudes and latitudes, and perhaps of depths and times."""

    def __init__(self, variable: Variable, files: Files, east: Variable, north: Variable) -> None:
        self._variable, self._files = variable, files
        self._where = f"{variable.source.key}: {variable}"
        self._plane = tuple(dict.fromkeys(north.dimensions + east.dimensions))
        x, y = np.broadcast_arrays(
            *(arranged(v.first(), v.dimensions, self._plane) for v in (east, north))
        )
        self._locator = Locator(x, y, True, np.full(x.shape, np.nan))
        self._vertical = vertical_dimension(variable)

    @classmethod
    def of(cls, variable: Variable, files: Files) -> "Atlas | None":
        """Return None for points, and for levels whose depths vary from place to place."""
        east, north = (geographic(variable, files, kind) for kind in ("longitude", "latitude"))
        if east is None or north is None or "cell_depth" in files:
            return None
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        plane, vertical = {*east.dimensions, *north.dimensions}, vertical_dimension(variable)
        if len(plane) != 2 or vertical in plane or min(sizes[name] for name in plane) < 2:
            return None
        for name in sizes.keys() - plane:
            if sizes[name] > 1 and (name != vertical or depths_of(variable, name) is None):
                raise InputError(
                    f"{variable.source.key}: {variable} has the dimension {name!r}, which is no "
                    "time, and no depth in a unit of length. Give it units, or select one entry."
                )
        return cls(variable, files, east, north)

    def read(self, wanted: ModelField, frame: Frame, reading: Reading) -> Observed:
        variable = self._variable
        if frame.centres is None or not frame.spherical:
            raise InputError(
                f"{self._where} is on a map, and the run has no longitude and latitude. For a box "
                "or a column, set them under [ocean]."
            )
        scale, offset = to_model_unit(reading.unit or variable.units, wanted, self._where)
        centres = None if self._vertical is None else depths_of(variable, self._vertical)
        if centres is not None and len(centres) == 1 and centres[0] <= _SURFACE:
            centres = None
        faces = frame.faces
        level, columns = np.nonzero(np.diff(faces, axis=0) > 0)
        depth = (faces[level, columns] + faces[level + 1, columns]) / 2
        size = frame.area[columns] * (faces[level + 1, columns] - faces[level, columns])
        if centres is None or len(centres) == 1 or not wanted.in_water:
            columns = np.flatnonzero(frame.wet & ((faces[0] == 0) | (not wanted.in_water)))
            size = frame.area[columns]
            depth = np.full(len(columns), 0.0 if centres is None else centres.min())
        under = self._locator(*frame.centres)[columns]

        def sampled(field: Variable) -> Floats:
            parts = []
            for record in range(field.records):
                order = (self._vertical or "", *self._plane)
                values = arranged(field.record(record), field.dimensions, order)
                values = values.reshape(len(values), -1)
                if centres is not None and len(centres) > 1:
                    downward = np.argsort(centres)
                    layers = self._layers(centres, downward)
                    found = at_depths(values[downward], layers, under, depth)
                else:
                    found = values[0, under]
                parts.append(np.where(under >= 0, found, np.nan))
            return np.concatenate(parts)

        values, count = sampled(variable) * scale + offset, variable.records
        errors = None
        if reading.error is not None:
            errors = np.resize(scale * sampled(self._files.require(reading.error)), len(values))
        times = self._times()
        return Observed(
            values,
            np.zeros(len(values), bool),
            None if times is None else times.take(np.arange(count).repeat(len(columns))),
            np.tile(depth, count),
            columns=np.tile(columns, count),
            size=np.tile(size, count),
            errors=errors,
        )

    def _layers(self, centres: Floats, downward: np.ndarray) -> Layers:
        """Without bounds, a level reaches halfway to the next, and as far on its other side."""
        line, source = centres[downward], self._variable.source
        middles = (line[1:] + line[:-1]) / 2
        top = np.append(2 * line[0] - middles[0], middles)
        bottom = np.append(middles, 2 * line[-1] - middles[-1])
        top[0] = 0.0 if line[0] <= max(line[1] - line[0], _SURFACE) else top[0]
        axis = source.get(str(self._vertical))
        stored = source.dataset.variables.get(axis.text("bounds")) if axis else None
        if axis is not None and stored is not None and stored.shape == (len(line), 2):
            bounds = as_depths(unpack(stored.values, stored.attrs), axis.units or "m")
            if bounds is not None:
                top, bottom = np.sort(bounds[downward], axis=1).T
        return Layers(top[:, None], line[:, None], bottom[:, None])

    def _times(self) -> TimeAxis | None:
        variable = self._variable
        axis, dataset = variable.axis, variable.source.dataset
        if axis is None or not axis.climatology:
            return (
                None if axis is None or (axis.origin is None and axis.seconds.size == 1) else axis
            )
        stamps = dataset.variables.get(str(variable.time_dimension))
        named = None if stamps is None else stamps.attrs.get("climatology")
        if stamps is not None and named in dataset.variables:
            stamps = stamps.copy()
            stamps.attrs = {**stamps.attrs, "bounds": named}
            dimension = str(variable.time_dimension)
            bounded = time_decoding.decode(
                dataset.assign({dimension: stamps}), dimension, self._where
            )
            if bounded and bounded.bounds is not None and len(bounded.bounds) == variable.records:
                return bounded
        if axis.bounds is not None or axis.origin is None:
            return axis
        if variable.records == 12:
            dates = [calendars.later(axis.origin, seconds) for seconds in axis.seconds]
            firsts = [calendars.make_date(d.calendar, d.year, d.month) for d in dates]
            begins = np.array([(first - axis.origin).total_seconds() for first in firsts])
            ends = begins + [first.daysinmonth * calendars.DAY for first in firsts]
            return replace(axis, bounds=np.column_stack([begins, ends]))
        return None if variable.records == 1 else axis
