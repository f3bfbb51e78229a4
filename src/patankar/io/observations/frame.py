"""A run as observations meet it: its fields, its columns and their layers, and its records."""

import json
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from patankar._arrays import Flags, Floats, Indices
from patankar.errors import InputError
from patankar.io.results.grid import Grid
from patankar.io.results.locator import NOWHERE, Locator
from patankar.ocean.grids import GIVEN_LONGITUDE
from patankar.ocean.structured import EARTH_RADIUS


class ModelField(NamedTuple):
    name: str
    unit: str
    standard_name: str
    elements: str  #: as the output states them: "N: 1.0 C: 6.625"
    in_water: bool  #: and not on the surface or the floor
    description: str = ""
    declared: str = ""  #: the unit with the substance that it counts
    equivalent: str = ""  #: of a nutrient that is counted as carbon, the unit in its own element


class Frame:
    """The grid of an output or of a spin-up. Levels go from the surface down."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.grid = dataset, Grid(dataset)
        grid = self.grid
        self.fields = {
            str(name): ModelField(
                str(name),
                str(field.attrs.get("units", "")),
                str(field.attrs.get("standard_name", "")),
                str(field.attrs.get("elements", "")),
                grid.in_water(field),
                str(field.attrs.get("long_name", "")),
                str(field.attrs.get("declared_units", "")),
                str(field.attrs.get("equivalent_units", "")),
            )
            for name, field in dataset.data_vars.items()
            if field.attrs.get("role", "tracer") in ("tracer", "diagnostic")
            and field.dtype.kind == "f"
            and name not in ("cell_volume", "cell_area", "time_bounds")
            and set(grid.horizontal) <= set(field.dims)
            and ("role" in field.attrs or {"time", *field.dims} == {"time", *grid.volume.dims})
        }
        own = {"time", grid.vertical, *grid.horizontal}
        arrays = [grid.volume, *(dataset[name] for name in self.fields)]
        for dimension in (d for array in arrays for d in array.dims if d not in own):
            raise InputError(
                f"The output holds several runs, along {dimension!r}. Take one of them, as with "
                f"isel({dimension}=0)."
            )
        self.area = np.asarray(grid.area.transpose(*grid.horizontal).values, float).ravel()
        self.wet: Flags = np.isfinite(self.area)
        self.spherical = grid.position("latitude") is not None
        self.scattered = "station" in grid.horizontal or self.area.size == 1

    @cached_property
    def centres(self) -> tuple[Floats, Floats] | None:
        """The place of each column."""
        found = self.grid.centres()
        return None if found is None else (found[0].ravel(), found[1].ravel())

    @cached_property
    def faces(self) -> Floats:
        """The depths of the faces of the layers in the first record, as (levels + 1, columns)."""
        return np.asarray(self.grid.interfaces(slice(0, 1))[0])

    def locate(self, x: Floats, y: Floats, within: float) -> Indices:
        """Return the column of each place. Columns that stand alone reach ``within`` metres."""
        centres = self.grid.centres()
        assert centres is not None
        locator = Locator(*centres, self.spherical, self.area, self.grid.corners())
        if not self.scattered:
            return locator(x, y)
        if self.area.size == 1 and self.spherical and centres[0] == 0 and not self._has_longitude:
            near = np.radians(np.abs(y - centres[1].item())) * EARTH_RADIUS <= within
            return np.where(near, 0, NOWHERE)
        return locator.nearest(x, y, within)

    @property
    def _has_longitude(self) -> bool:
        """Tell a column on the prime meridian from one that has been given only a latitude."""
        east = self.grid.position("longitude")
        if east is not None and GIVEN_LONGITUDE.items() <= east.attrs.items():
            return True
        ocean = json.loads(self.dataset.attrs.get("patankar_case", "{}")).get("ocean", {})
        return "longitude" in ocean or "files" in ocean
