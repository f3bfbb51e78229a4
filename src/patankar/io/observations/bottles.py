"""Observations in the rows of a table: plain CSV, WHP-exchange, or a DataFrame."""

import re
from dataclasses import replace

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar.io.calendars import DAY
from patankar.io.observations.flags import WHP_GOOD, are_bad, as_codes, flag_names
from patankar.io.observations.frame import Frame, ModelField
from patankar.io.observations.names import substance_of
from patankar.io.observations.observed import Observed, Reading, to_model_unit
from patankar.io.results.locator import NOWHERE
from patankar.io.tables.columns import Column
from patankar.io.tables.flags import rejected
from patankar.io.tables.headings import is_named, unit_endings
from patankar.io.tables.numerals import MISSING
from patankar.io.tables.table import Table
from patankar.io.time_axis import TimeAxis
from patankar.io.units import convert

_LONE_FLAG = re.compile("flag|qc|qf|(qc|quality)[ _]?flag|quality", re.IGNORECASE)


class Bottles:
    def __init__(self, table: Table) -> None:
        if table.find("G2latitude"):  # GLODAP puts its version before every name.
            table = Table([_without(column, "G2") for column in table.columns], table.label)
        self._table, self.label = table, table.label

    def variables(self) -> dict[str, str]:
        names = [column.name for column in self._table.columns]
        stems = [stem for column in self._table.columns for stem in _stems(column)]
        # A heading may be a standard name itself.
        return {name: name if "_in_sea_water" in name else "" for name in names + stems if name}

    def find(self, name: str) -> str | None:
        return next((n for n in (name, name.removeprefix("G2")) if self._table.find(n)), None)

    def read(self, name: str, wanted: ModelField, frame: Frame, reading: Reading) -> Observed:
        table = self._table
        column = table.require(name)
        where = f"{table.where}: the column {column.heading!r}"
        unit = reading.unit or column.unit_for(wanted.unit, substance_of(wanted))
        if not unit and column.name != name:  # Its heading ends in a unit, of the wrong kind.
            unit = next((ending for _, ending in unit_endings(column.heading)), "")
        scale, offset = to_model_unit(unit, wanted, where)
        # Such as "<0.02", under the limit of detection. It is counted, and has no value to use.
        censored = np.zeros(len(table), bool)
        if column.parsed is None:
            censored = np.array([cell.startswith(("<", ">")) for cell in column.text])
        marks = [*(reading.missing or ()), *set(column.text[censored])] if censored.any() else None
        values = np.where(censored, 0.0, column.values(marks or reading.missing) * scale + offset)
        if reading.rows:
            values[~table.rows(reading.rows)] = np.nan
        errors = None
        if reading.error is not None:
            spread = table.require(reading.error)
            own = spread.unit and to_model_unit(spread.unit, wanted, where)[0]
            errors = spread.values(reading.missing) * (own or scale)
        return Observed(
            values,
            self._flagged(column, reading) | censored,
            self._times(reading.date_order),
            table.depths(self._depth_column()),
            table.places() if frame.spherical else self._flat_places(),
            self._stations(frame),
            errors=errors,
        )

    def _depth_column(self) -> Column | None:
        """Beside observations of the sea, a pressure with no unit is not that of the air."""
        pressures = (c for c in self._table.columns if is_named(c.name, "pressure") and not c.unit)
        return self._table.depth_column() or next((c for c in pressures if len(c.name) > 1), None)

    def _times(self, order: str | None) -> TimeAxis | None:
        table = self._table
        named = [c for c in table.columns if is_named(c.name, "time", "year", "month", "day")]
        dated = np.ones(len(table), bool)
        if named:
            dated = np.array([cell.lower() not in MISSING for cell in named[0].text])
        if dated.any() and not dated.all():
            table = Table([_rows(column, dated) for column in table.columns], table.label)
        if (times := table.times(order)) is None:
            return None
        if times.bounds is not None and np.ptp(times.bounds[0]) == DAY:
            times = replace(times, bounds=None)  # A bottle with a date is no daily mean.
        times = times.take(np.maximum(np.cumsum(dated) - 1, 0))
        gaps = np.where(dated, 0, np.nan)
        bounds = None if times.bounds is None else times.bounds + gaps[:, None]
        return replace(times, seconds=times.seconds + gaps, bounds=bounds)

    def _flagged(self, column: Column, reading: Reading) -> Flags:
        """A value's own flag has the last word, also over that of its bottle."""
        columns, bad = self._table.columns, np.zeros(len(self._table), bool)
        depth = self._depth_column()
        for each in [column] if depth is None else [column, depth]:
            patterns = [flag_names(name) for name in (each.name, *_stems(each))]
            found = [c for c in columns if any(p.fullmatch(c.name) for p in patterns)]
            if not found and each is column:
                found = [c for c in columns if _LONE_FLAG.fullmatch(c.name)]
                after = columns[columns.index(column) + 1 :][:1]
                found = found if len(found) == 1 else [c for c in after if c in found]
            # GLODAP has both, and its "qc" tells only whether a second check was made.
            for flags in sorted(found, key=lambda c: c.name.lower().endswith("qc"))[:1]:
                good = WHP_GOOD if flags.name.upper().endswith("_FLAG_W") else None
                codes = as_codes(flags.text if flags.parsed is None else flags.parsed)
                chosen = reading.flags if each is column and reading.flags else good
                bad |= are_bad(codes, chosen, f"{self._table.where}: the column {flags.heading!r}")
        return bad if reading.flags else bad | rejected(column, columns, guess=False)

    def _flat_places(self) -> tuple[Floats, Floats] | None:
        x, y = self._table.find("x"), self._table.find("y")
        if x is None or y is None:
            return None
        east, north = (
            convert(c.values(), c.unit_for("m") or "m", "m", name=f"{c.where}: {c.heading!r}")
            for c in (x, y)
        )
        return east, north

    def _stations(self, frame: Frame) -> Indices | None:
        """Return the columns of rows that name the run's own stations."""
        named = self._table.find("station") or self._table.find("station_name")
        if named is None or "station_name" not in frame.dataset.variables:
            return None
        numbers = {str(name): k for k, name in enumerate(frame.dataset["station_name"].values)}
        columns = np.array([numbers.get(name, NOWHERE) for name in named.text])
        return columns if (columns >= 0).any() else None


def _stems(column: Column) -> list[str]:
    """Return the name in a heading such as ``no3_umol_kg``."""
    return [] if column.unit else [stem for stem, _ in unit_endings(column.heading)][:1]


def _without(column: Column, prefix: str) -> Column:
    heading, name = (text.removeprefix(prefix) for text in (column.heading, column.name))
    return replace(column, heading=heading, name=name)


def _rows(column: Column, chosen: Flags) -> Column:
    parsed = None if column.parsed is None else column.parsed[chosen]
    lines = column.lines[chosen]
    return replace(column, lines=lines, parsed=parsed, read_text=lambda: column.text[chosen])
