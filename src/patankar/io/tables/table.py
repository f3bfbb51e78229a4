"""The one reader of tables: rows of values, each with a time, a depth and a place or without."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError, suggest
from patankar.io.depths import as_depths, is_pressure
from patankar.io.tables.columns import Column, Marks
from patankar.io.tables.flags import rejected
from patankar.io.tables.headings import is_named, key, unit_endings, without_remarks
from patankar.io.tables.parsing import columns_of_pandas, columns_of_text
from patankar.io.tables.times import read_times
from patankar.io.text import MEGABYTE, read_text
from patankar.io.time_axis import TimeAxis
from patankar.io.units import convertible

LARGEST_TABLE = 100 * MEGABYTE
_BACKWARDS_UNIT = re.compile(r"(°|deg\w*?|^)[ _]?(w|west|s|south)$", re.IGNORECASE)
_BACKWARDS_NAME = re.compile(r"((?i:w|west|south|[_ .]s)|[a-z]S)$")
_DEGREES = re.compile(
    r"([-+]?)(\d+(?:[.,]\d+)?)[°º ]*(?:(\d+(?:[.,]\d+)?)['\u2032 ]*)?"
    r"(?:(\d+(?:[.,]\d+)?)[\"\u2032 ]*)?([NSEW]?)"
)


class Table:
    """Named columns of equal length. Nothing is judged until it is asked for."""

    def __init__(self, columns: Sequence[Column], label: str, stored: bool = True) -> None:
        self.stored = stored  #: it comes from a file
        self.columns, self.label = columns, label
        self.where, self.lines = columns[0].where, columns[0].lines
        self._times: dict[str | None, TimeAxis | None] = {}
        self.calendar: str | None = None  #: in which it counts any time since a date

    @classmethod
    def read(cls, path: Path, name: str) -> "Table":
        """Read a file. ``name`` is the key of the case that names it, for messages."""
        text = read_text(path, name=name, limit=LARGEST_TABLE, legacy=True)
        return cls(columns_of_text(text, f"{name}: {path.name}"), path.name)

    @classmethod
    def from_pandas(cls, given: Any, name: str) -> "Table":
        label = f"the {type(given).__name__}"
        return cls(columns_of_pandas(given, f"{name}: {label}"), label, stored=False)

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> Column | None:
        """Return the column with this heading, or else with this name before its unit."""
        folded = key(name)
        for matches in (
            lambda c: c.heading == name,
            lambda c: c.name == name,
            lambda c: folded in (key(c.heading), key(c.name)),
            lambda c: folded == key(without_remarks(c.name)),
            lambda c: (
                key(c.heading).startswith(folded)
                and any(key(stem) == folded for stem, _ in _endings(c))
            ),
        ):
            found = [column for column in self.columns if matches(column)]
            if len(found) > 1:
                headings = " and ".join(repr(column.heading) for column in found[:2])
                raise InputError(
                    f"{self.where}: {name!r} may be either of the columns {headings}. Give a "
                    "heading that only one has."
                )
            if found:
                return found[0]
        return None

    def require(self, name: str) -> Column:
        if (column := self.find(name)) is None:
            hint = suggest(name, (column.name for column in self.columns if column.name))
            raise InputError(f"{self.where} has no column {name!r}. {hint}")
        return column

    def values(self, column: Column, missing: Marks = None) -> Floats:
        """Return a column in its own unit, with NaN for gaps and for values flagged as bad."""
        values = column.values([*(missing or ()), *self._buoy_marks(column)] or missing)
        values[rejected(column, self.columns, guess=missing is None or len(missing) > 0)] = np.nan
        return values

    def times(self, date_order: str | None = None) -> TimeAxis | None:
        """Return the time of each row, in the rows' order."""
        if date_order not in self._times:
            self._times[date_order] = read_times(self.columns, date_order, self.calendar)
        return self._times[date_order]

    def depth_column(self) -> Column | None:
        depth = self._of_kind("depth", "m")
        pressure = self._of_kind("pressure", "dbar")
        if pressure is not None and not self._is_of_water(pressure):
            pressure = None
        # In WHP-exchange, and wherever it never changes, a depth is that of the sea floor.
        if pressure is not None and (
            depth is None
            or pressure.name.upper() == "CTDPRS"
            or (depth.parsed is not None and np.ptp(depth.parsed) == 0 < len(self) - 1)
        ):
            return pressure
        return depth

    def depths(self, column: Column | None = None) -> Floats | None:
        """Return the metres below the surface of each row, from a depth, a height or a pressure."""
        if (column := column or self.depth_column()) is None:
            return None
        values, name = self.values(column), f"{self.where}: the column {column.heading!r}"
        unit = column.unit_for("m") or column.unit_for("dbar")
        unit = "dbar" if unit.startswith("decibar=") else unit  # as SeaDataNet explains it
        unit = unit or ("dbar" if is_named(column.name, "pressure") else "m")
        latitude = self._degrees("latitude", 90) if is_pressure(unit) else None
        return as_depths(values, unit, latitude, name=name)

    def station_column(self) -> Column | None:
        return next((c for c in self.columns if is_named(c.name, "station")), None)

    def places(self) -> tuple[Floats, Floats] | None:
        """Return the longitude and the latitude of each row."""
        east, north = self._degrees("longitude", 360), self._degrees("latitude", 90)
        return None if east is None or north is None else (east, north)

    def rows(self, wanted: Mapping[str, Any]) -> Flags:
        """Tell which rows have the given value, or one of the listed ones, in each named column."""
        chosen = np.ones(len(self), bool)
        for name, given in wanted.items():
            column, here = self.require(name), np.zeros(len(self), bool)
            for value in given if isinstance(given, list | tuple) else [given]:
                counted = column.parsed is not None and isinstance(value, int | float)
                here |= column.parsed == value if counted else column.text == str(value)
            if not (chosen := chosen & here).any():
                hint = suggest(str(given), list(dict.fromkeys(column.text))[:20])
                raise InputError(f"{self.where} has no rows with {name} = {given!r}. {hint}")
        return chosen

    def _of_kind(self, kind: str, unit: str) -> Column | None:
        for column in self.columns:
            if is_named(column.name, kind) or any(
                is_named(stem, kind) and (convertible(end, unit) or end.startswith("deg"))
                for stem, end in unit_endings(column.heading)
            ):
                return column
        return None

    def _is_of_water(self, pressure: Column) -> bool:
        """Tell the pressure of the sea from that of the air, and from phosphorus."""
        unit, name = pressure.unit_for("dbar"), key(pressure.name)
        if re.match("db(ar)?s?$|decibar", unit, re.IGNORECASE):
            return True
        if name == "p" or (unit and not convertible(unit, "dbar")):
            return False
        if not unit and (name in ("ctdprs", "prdm") or pressure is self.columns[0]):
            return True
        values = pressure.values([]) if pressure.parsed is not None else np.zeros(0)
        values = values[~np.isnan(values) & (values != 9999)]
        # The pressure of the air never varies so much.
        return values.size > 1 and bool(np.percentile(values, 25) < 0.7 * np.percentile(values, 75))

    def _degrees(self, kind: str, most: float) -> Floats | None:
        if (column := self._of_kind(kind, "degree")) is None:
            return None
        if re.search(r"[NSEW°º]|\d \d", column.first) and column.parsed is None:
            values = np.array([_angle(column, row) for row in range(len(self))])
        else:
            values = column.numbers()
            values[values <= -999] = np.nan
            if _BACKWARDS_UNIT.search(column.unit) or _BACKWARDS_NAME.search(column.name):
                values = -values
        if (wrong := np.abs(values) > most).any():
            raise column.fault(int(wrong.argmax()), f"which is no {kind} in degrees")
        return values

    def _buoy_marks(self, column: Column) -> list[float]:
        """Return the nines with which the US National Data Buoy Center fills a column's width."""
        if not {"WSPD", "WVHT"} <= {other.name for other in self.columns}:
            return []
        if column.name in ("PRES", "BAR"):
            return [9999]
        return [999] if column.name in ("WDIR", "WD", "MWD") else [99, 999]


def _endings(column: Column) -> list[tuple[str, str]]:
    return [*unit_endings(column.heading), *unit_endings(column.name)]


def _angle(column: Column, row: int) -> float:
    if not (cell := column.text[row]):
        return np.nan
    if len(cell) > 40 or not (match := _DEGREES.fullmatch(cell)):
        raise column.fault(row, "which is no angle such as -12.5 or 12° 30' S")
    parts = [float((part or "0").replace(",", ".")) for part in match.groups()[1:4]]
    return float(np.dot(parts, [1, 1 / 60, 1 / 3600])) * (
        -1 if match[1] == "-" or match[5] in ("S", "W") else 1
    )
