"""The grid of an output dataset, as told by its cell volumes, areas and coordinates."""

import re
from functools import cached_property
from typing import TypeAlias

import numpy as np
import xarray as xr

from patankar._arrays import Floats
from patankar.errors import InputError, suggest
from patankar.io.results.geometry import CORNERS_NAME, DRAFT_NAME, NODE_NAMES

Span: TypeAlias = tuple[float, float]


class Grid:
    """``vertical`` is None in a box, and ``horizontal`` is empty in a box or a column."""

    def __init__(self, dataset: xr.Dataset) -> None:
        if not isinstance(dataset, xr.Dataset) or not {"cell_volume", "cell_area"} <= set(
            dataset.variables
        ):
            raise InputError(
                "This is not the output of a run: it must be a dataset that has cell_volume and "
                "cell_area."
            )
        self.dataset = dataset
        self.volume, self.area = dataset["cell_volume"], dataset["cell_area"]
        names = [str(name) for name in self.volume.dims if name != "time"]
        # An ensemble may put its own dimensions first, on the volume alone or on both.
        own = [
            name
            for name in names
            if name not in self.area.dims
            and (name not in dataset.coords or _is_vertical(dataset[name]))
        ]
        self.vertical = own[-1] if own else None
        self.horizontal: list[str] = []
        if self.vertical:
            self.horizontal = names[names.index(self.vertical) + 1 :]
        elif any(map(_is_vertical, dataset.coords.values())):  # One level has been picked.
            self.horizontal = [name for name in names if name in self.area.dims][-2:]

    def variable(self, variable: str | xr.DataArray) -> xr.DataArray:
        """Return a field that lies on this grid."""
        if not isinstance(variable, xr.DataArray):
            if not isinstance(variable, str) or variable not in self.dataset.data_vars:
                hint = suggest(str(variable), map(str, self.dataset.data_vars))
                raise InputError(f"The output has no variable {variable!r}. {hint}")
            variable = self.dataset[variable]
        for name in [
            *self.horizontal,
            *([self.vertical] if self.vertical in variable.dims else []),
        ]:
            if variable.sizes.get(name) != self.volume.sizes[name]:
                raise InputError(
                    f"{variable.name or 'The variable'} does not cover the dimension {name!r} of "
                    "the grid. To take a part of the grid, select it in the whole dataset."
                )
        self._check_labels(variable, str(variable.name or "The variable"))
        return variable

    def in_water(self, field: xr.DataArray) -> bool:
        """Tell a field with a value in each cell from one on the surface or the floor."""
        if self.vertical:
            return self.vertical in field.dims
        if "cell_measures" in field.attrs:
            return "volume" in field.attrs["cell_measures"]
        # A box has one value of either kind, so only the unit can tell.
        return not re.search(r"\bm\^?-2\b|/m\^?2\b", field.attrs.get("units", ""))

    @cached_property
    def thickness(self) -> xr.DataArray:
        """Metres, and 0 on land."""
        return (self.volume / self.area).fillna(0)

    @cached_property
    def floor_first(self) -> bool:
        if self.vertical is None or self.vertical not in self.dataset.coords:
            return False
        levels = self.dataset[self.vertical]
        return bool(levels[-1] > levels[0]) == (levels.attrs.get("positive") == "up")

    @cached_property
    def draft(self) -> xr.DataArray:
        """Metres from sea level down to the top of each column, which is 0 unless under ice."""
        found = self.dataset.get(DRAFT_NAME)
        if found is None or found.attrs.get("role") != "grid":
            return xr.DataArray(0.0)
        return found.fillna(0)

    @cached_property
    def bottom(self) -> xr.DataArray:
        """Metres from the sea surface down to the lower face of each cell."""
        if self.vertical is None:
            return self.thickness
        downward = {self.vertical: slice(None, None, -1 if self.floor_first else 1)}
        return self.thickness.isel(downward).cumsum(self.vertical).isel(downward) + self.draft

    def metres_within(self, depth: Span | None) -> xr.DataArray:
        """Return the part of each cell's thickness that lies between two depths."""
        if depth is None:
            return self.thickness
        upper, lower = checked(depth, "depth")
        if self.vertical is None and any(map(_is_vertical, self.dataset.coords.values())):
            raise InputError("One level does not tell how deep it lies. Give the whole dataset.")
        top = self.bottom - self.thickness
        return (self.bottom.clip(max=lower) - top.clip(min=upper)).clip(min=0)

    def position(self, kind: str) -> xr.DataArray | None:
        """Return the "longitude" or the "latitude" of the columns, if they have one."""
        return self._coordinate("standard_name", kind)

    def distance(self, letter: str) -> xr.DataArray | None:
        """Return "x" or "y" on a flat grid."""
        found = self._coordinate("standard_name", f"projection_{letter}_coordinate")
        return self._coordinate("axis", letter.upper()) if found is None else found

    def centres(self) -> tuple[Floats, Floats] | None:
        """Return the longitude and latitude, or else the x and y, of every column."""
        east, north = self.position("longitude"), self.position("latitude")
        if east is None or north is None:
            east, north = self.distance("x"), self.distance("y")
        if east is None or north is None:
            return None
        x, y = (c.broadcast_like(self.area).transpose(*self.horizontal) for c in (east, north))
        return x.values, y.values

    def corners(self) -> tuple[Floats, Floats] | None:
        """Return the polygons of a mesh. One with few corners repeats its first."""
        if not {CORNERS_NAME, *NODE_NAMES} <= set(self.dataset.variables):
            return None
        table = self.dataset[CORNERS_NAME].values
        nodes = np.where(table >= 0, table, table[:, :1]).astype(int)
        x, y = (self.dataset[name].values[nodes] for name in NODE_NAMES)
        return x, y

    def stacked(self, name: str, records: slice | list[int]) -> Floats:
        """Return (records, levels, columns), from the surface down. A steady field has one."""
        field = self.dataset[name].variable
        field = field.isel(time=records) if "time" in field.dims else field
        field = field.load().transpose("time", self.vertical, ..., missing_dims="ignore")
        shape = field.sizes.get("time", 1), field.sizes.get(self.vertical, 1), self.area.size
        values = np.asarray(field.values, float).reshape(shape)
        return values[:, ::-1] if self.floor_first else values

    def interfaces(self, records: slice | list[int]) -> Floats:
        """Return the depths of the levels + 1 faces, arranged as in `stacked`."""
        volume = self.stacked("cell_volume", records)
        return faces_of(volume / self.area.values.ravel(), self.draft.values.ravel())

    def region(
        self, longitude: Span | None, latitude: Span | None, where: xr.DataArray | None
    ) -> xr.DataArray:
        """Return whether the centre of each column or cell is in a region."""
        inside = xr.DataArray(True)
        if where is not None:
            if not isinstance(where, xr.DataArray) or where.dtype != bool:
                raise InputError("where: give a DataArray of true and false, on the run's grid.")
            self._check_labels(where, "where")
            inside = where
        if latitude is not None:
            south, north = checked(latitude, "latitude")
            inside = inside & (self._need("latitude") >= south) & (self._need("latitude") <= north)
        if longitude is not None:
            west, east = checked(longitude, "longitude", ordered=False)
            width = 360 if east - west >= 360 else (east - west) % 360
            inside = inside & ((self._need("longitude") - west) % 360 <= width)
        return inside

    def _check_labels(self, array: xr.DataArray, name: str) -> None:
        """xarray keeps only the labels that two arrays share, so a sum would lose cells unseen."""
        for dimension in (self.vertical, *self.horizontal):
            if dimension in array.indexes and dimension in self.volume.indexes:
                given, own = array.indexes[dimension], self.volume.indexes[dimension]
                if not (given.isin(own).all() or own.isin(given).all()):
                    raise InputError(
                        f"{name}: its {dimension!r} has the value {given[~given.isin(own)][0]}, "
                        "which the run's has not. If only rounding parts them, give it the run's "
                        "coordinates with assign_coords."
                    )

    def _need(self, kind: str) -> xr.DataArray:
        if (found := self.position(kind)) is None:
            raise InputError(f"{kind}: this grid has none. Give the region as a mask, in where.")
        return found

    def _coordinate(self, key: str, value: str) -> xr.DataArray | None:
        found = (c for c in self.dataset.coords.values() if c.attrs.get(key) == value)
        return next((c for c in found if c.name not in NODE_NAMES), None)


def faces_of(thickness: Floats, draft: Floats) -> Floats:
    """Return depths, from thicknesses that end in (levels, columns) and are NaN on land."""
    return np.asarray(np.insert(np.nan_to_num(thickness).cumsum(axis=-2), 0, 0.0, axis=-2) + draft)


def checked(span: Span, name: str, ordered: bool = True) -> Span:
    try:
        first, second = map(float, span)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give two numbers, such as (0, 50), not {span!r}.") from None
    if np.isnan([first, second]).any() or (ordered and first >= second):
        raise InputError(f"{name}: the first number of {span!r} must be the smaller one.")
    return first, second


def _is_vertical(coordinate: xr.DataArray) -> bool:
    return coordinate.attrs.get("axis") == "Z" or "positive" in coordinate.attrs
