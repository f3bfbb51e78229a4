"""An output file as the pictures need it: fields, records and plain arrays."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import xarray as xr

from patankar._arrays import Floats
from patankar.analysis import regional_mean
from patankar.analysis.runs import elements_of
from patankar.analysis.seasons import days_of
from patankar.errors import InputError, suggest
from patankar.io.calendars import YEAR_DAYS, make_date, parse_date
from patankar.io.fresh import open_afresh
from patankar.io.results.grid import Grid
from patankar.plotting.plane import Plane

BOTTOM = np.inf  #: the depth that stands for the lowest cell of each column
VANISHED = 1e-4  #: of the depth of the water
_BOOKS = ("inventory", "imbalance", "shortfall")
_VALUES_AT_ONCE = 4_000_000


class Results:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
        try:
            dates = xr.coders.CFDatetimeCoder(use_cftime=True)
            dataset = open_afresh(path, decode_times=dates, decode_timedelta=False, cache=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read as NetCDF: {error}") from None
        self.spun_up = "patankar_spin_up" in dataset.attrs
        if self.spun_up:
            dataset = _as_one_record(dataset)
        if not {"cell_volume", "cell_area", "time"} <= set(dataset.variables):
            dataset.close()
            raise InputError(f"{path} is not the output of a run: it lacks cell_volume or a time.")
        self.path, self.dataset = (
            path,
            dataset if "time" in dataset.dims else dataset.expand_dims("time"),
        )
        self.grid, self.elements = Grid(self.dataset), elements_of(self.dataset)
        self.records = self.dataset.sizes["time"]
        self.columns = self.grid.area.size
        others = set(map(str, self.grid.volume.dims)) - {"time", self.grid.vertical}
        others |= {str(d) for name in self.fields for d in self.dataset[name].dims if d != "time"}
        if extra := sorted(map(str, others - {self.grid.vertical, *self.grid.horizontal})):
            raise InputError(f"{path} holds several runs, along {extra[0]!r}. Save one of them.")
        if not self.records or not self.fields:
            raise InputError(f"{path} holds no records of a tracer or a diagnostic.")

    @cached_property
    def fields(self) -> list[str]:
        books = {f"{kind}_{element}" for kind in _BOOKS for element in self.elements}
        fluxes = tuple(f"flux_{element}_" for element in self.elements)
        return [
            name
            for name in map(str, self.dataset.data_vars)
            if "time" in self.dataset[name].dims
            and name not in {"cell_volume", "time_bounds", *books}
            and not name.startswith(fluxes)
            and self.dataset[name].attrs.get("role") not in ("grid", "budget")
        ]

    @cached_property
    def plane(self) -> Plane:
        if self.columns == 1 or self.stations:
            raise InputError(f"{self.path} has no grid of columns to draw. Leave out the option.")
        return Plane(self.grid)

    @property
    def stations(self) -> list[str]:
        if "station_name" not in self.dataset.variables:
            return []
        return [str(name) for name in self.dataset["station_name"].values]

    @cached_property
    def times(self) -> tuple[Floats, str]:
        """The time of each record, and the label of that axis."""
        days = days_of(self.dataset["time"])[0]
        days, year = days - days[0], YEAR_DAYS[self.dataset["time"].dt.calendar]
        unit, size = "days", 1.0
        if not 3 <= days[-1] <= 4 * year:
            unit, size = ("hours", 1 / 24) if days[-1] < 3 else ("years", year)
        return days / size, f"Time ({unit} since {self.date(0)})"

    def date(self, record: int) -> str:
        if self.spun_up:
            return "spun up"
        text = str(self.dataset["time"].values[record].strftime("%Y-%m-%d %H:%M"))
        return text.removesuffix(" 00:00")

    def record_at(self, time: str | None) -> int:
        """Return the record that is nearest to a date, or else the last."""
        if time is None:
            return self.records - 1
        if self.spun_up:
            raise InputError(f"--time: {self.path} is one state. Leave out the option.")
        dates, parts = self.dataset["time"].values, parse_date(time)
        try:
            date = None if parts is None else make_date(dates[0].calendar, *parts)
        except ValueError:
            date = None
        if date is None:
            raise InputError(f"--time: {time!r} is not a date of this run. Write it as 2001-05-31.")
        slack = np.diff(dates).max() / 2 if self.records > 1 else date - date
        if not dates[0] - slack <= date <= dates[-1] + slack:
            raise InputError(f"--time: the records go from {self.date(0)} to {self.date(-1)}.")
        return int(np.abs(dates - date).argmin())

    def check(self, name: str) -> str:
        if name not in self.fields:
            raise InputError(f"{self.path} has no field {name!r}. {suggest(name, self.fields)}")
        return name

    def is_reservoir(self, name: str) -> bool:
        return self.dataset[name].attrs.get("role") == "reservoir"

    def has_depth(self, name: str) -> bool:
        return self.grid.vertical in self.dataset[name].dims

    def unit(self, name: str) -> str:
        return str(self.dataset[name].attrs.get("units", "1"))

    def stacked(self, name: str, record: int | slice) -> Floats:
        """Return (levels, columns) from the surface down, after the time if that is a slice."""
        if self.is_reservoir(name):
            raise InputError(f"{name} is one stock for the whole ocean. Draw it with --variable.")
        return self._of_records(partial(self.grid.stacked, name), record)

    def interfaces(self, record: int | slice) -> Floats:
        """Return the depths of the levels + 1 faces, arranged as in `stacked`."""
        return self._of_records(self.grid.interfaces, record)

    def _of_records(
        self, read: Callable[[slice | list[int]], Floats], record: int | slice
    ) -> Floats:
        if not isinstance(record, slice):
            return np.asarray(read([record])[0])
        values = read(record)
        return np.broadcast_to(values, (len(range(self.records)[record]), *values.shape[1:]))

    def level(self, name: str, record: int, depth: float) -> Floats:
        """Return each column's value in the cell that holds this depth, or at `BOTTOM`."""
        values = self.stacked(name, record)
        if not self.has_depth(name):
            return np.asarray(values[0])
        faces = self.interfaces(record)
        if depth == BOTTOM:
            # A layer that has vanished on the floor holds no water to speak of.
            lowest = (faces[1:] >= (1 - VANISHED) * faces[-1]).argmax(axis=0)
            return np.asarray(values[lowest, np.arange(self.columns)])
        above = faces[1:] > depth
        wet = above[-1] & ((faces[0] <= depth) | (depth == 0))
        return np.where(wet, values[above.argmax(axis=0), np.arange(self.columns)], np.nan)

    def mean(self, name: str) -> Floats:
        """Return the mean over the ocean at each time, reading a few records at once."""
        count = max(1, _VALUES_AT_ONCE * self.records // self.dataset[name].size)
        parts = (self.dataset.isel(time=slice(k, k + count)) for k in range(0, self.records, count))
        return np.concatenate([regional_mean(part, name).values for part in parts])


def _as_one_record(state: xr.Dataset) -> xr.Dataset:
    fields = {
        name: field.expand_dims(time=[make_date("standard", 2000)])
        for name, field in state.data_vars.items()
        if field.attrs.get("role") in ("tracer", "diagnostic")
    }
    record = state.assign(fields)
    record.set_close(state.close)
    return record
