"""Pick the values of one field out of tables, each with its time, depth and place."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.errors import InputError, PatankarWarning
from patankar.io import time_axis
from patankar.io.fields import casts
from patankar.io.fields.options import Options
from patankar.io.fields.requirement import Requirement
from patankar.io.substances import substance_in
from patankar.io.tables.columns import Column, Texts
from patankar.io.tables.forms import UNNAMED
from patankar.io.tables.headings import key, unit_endings
from patankar.io.tables.table import Table
from patankar.io.time_axis import TimeAxis
from patankar.io.units import convert

_DEPTH = r"-?(\d+(?:\.\d+)?) ?m?"
_DEEPEST = 11_000.0
_HOURS_OR_DAYS = [list(range(*ends)) for ends in ((0, 24), (1, 25), (1, 32))]
_VALUE = re.compile(r"(result ?(measure)? ?)?val(ue)?|result|conc(entration)?|measurement")
_QUANTITY = re.compile(
    r"(param(eter)?|var(iable)?|characteristic|determinand|analyte|quantity) ?(name|label|code)?"
)
_AMOUNT_PER = re.compile(r"[kmun]?(g|mol)\b.*(/|-\d)")


@dataclass(frozen=True, eq=False)
class Samples:
    where: str  #: the key and the file, which begin a message
    heading: str
    unit: str
    values: Floats
    lines: Indices
    times: TimeAxis | None
    depths: Floats | None
    places: Floats | None  #: (rows, 2), east and north
    stations: Texts | None

    def take(self, rows: Indices) -> "Samples":
        times = None if self.times is None else self.times.take(rows)
        rest: list[Any] = [self.depths, self.places, self.stations]
        rest = [None if part is None else part[rows] for part in rest]
        return Samples(
            self.where, self.heading, self.unit, self.values[rows], self.lines[rows], times, *rest
        )


def pick(tables: Sequence[Table], name: str, options: Options, wanted: Requirement) -> Samples:
    """Join the rows of all tables that have this column."""
    parts = [part for table in tables for part in _of_table(table, name, options, wanted)]
    if not parts:
        tables[0].require(name)
    first = parts[0]
    if len(parts) == 1:
        return first

    def joined(attribute: str) -> Any:
        found = [getattr(part, attribute) for part in parts]
        if all(item is None for item in found):
            return None
        for other in (part for part, item in zip(parts, found, strict=True) if item is None):
            if attribute in ("places", "stations"):
                return None
            raise InputError(f"{other.where} has no {attribute}, and the other tables have.")
        return time_axis.join(found, first.where) if attribute == "times" else np.concatenate(found)

    unit = next((part.unit for part in parts if part.unit), "")
    for part in parts:
        if unit and not part.unit and not wanted.have_unit and unit != wanted.unit:
            raise InputError(
                f"{part.where}: the column {part.heading!r} has no unit, and in another table it "
                f"is in {unit}. Write the unit in its heading."
            )
    about: dict[str, Any] = {"name": first.where, "substance": wanted.substance}
    values = np.concatenate(
        [
            convert(part.values, unit if wanted.have_unit else part.unit or unit, unit, **about)
            for part in parts
        ]
    )
    rest = map(joined, ("lines", "times", "depths", "places", "stations"))
    return Samples(first.where, first.heading, unit, values, *rest)


def has_column(table: Table, name: str) -> bool:
    return bool(_by_depth(table, name) or _find(table, name))


def _find(table: Table, name: str) -> Column | None:
    unfolded = len(table.columns) == 3 and table.columns[2].heading == UNNAMED and table.stored
    return table.find(name) or (table.columns[2] if unfolded else None)


def _require_one_quantity(table: Table, column: Column, rows: Indices, options: Options) -> None:
    """A long table has all its values in one column, and says in another what each is of."""
    if not _VALUE.fullmatch(key(column.name)):
        return
    picked = [table.find(name) for name in options.where]
    for other in table.columns:
        if _QUANTITY.fullmatch(key(other.name)) and not any(other is c for c in picked):
            names = [name for name in dict.fromkeys(other.text[rows]) if name]
            if len(names) > 1:
                raise InputError(
                    f"{table.where}: the column {column.heading!r} holds several quantities, such "
                    f"as {names[0]!r} and {names[1]!r}. Pick one, or a list of them, as in "
                    f'where = {{ "{other.name}" = "{names[0]}" }}.'
                )


def _of_table(table: Table, name: str, options: Options, wanted: Requirement) -> list[Samples]:
    layers: Sequence[tuple[float | None, Column]] = _by_depth(table, name)
    if not layers:
        if (found := _find(table, name)) is None:
            return []
        layers = [(None, found)]
    elif all(column.name.isdigit() for _, column in layers) and (
        [depth for depth, _ in layers] in _HOURS_OR_DAYS
    ):
        warnings.warn(
            f"{table.where} has columns named up to {layers[-1][1].name}, which are read as "
            'depths. Name them as "10m" to say so. If they are hours or days, give each a row.',
            PatankarWarning,
            stacklevel=2,
        )
    rows = np.flatnonzero(table.rows(options.where))
    _require_one_quantity(table, layers[0][1], rows, options)
    times, depths = table.times(options.date_order), None
    if isinstance(options.depth, str):
        depths = table.depths(table.require(options.depth))
    elif options.depth and table.depth_column() not in (None, layers[0][1]):
        depths = _if_readable(table.depths, times, "depth")
    if depths is None and options.depth and layers[0][0] is None:
        _doubt_a_cast(table, layers[0][1], times)
    degrees = _if_readable(table.places, times, "place") if options.place else None
    places = None if degrees is None else np.column_stack(degrees)
    station = table.station_column() if options.place else None
    return [
        Samples(
            table.where,
            column.heading,
            unit,
            table.values(column, options.missing),
            table.lines,
            times,
            depths if depth is None else np.full(len(table), depth),
            places,
            None if station is None else station.text,
        ).take(part)
        for depth, column in layers
        for unit, part in _by_unit(table, column, rows, wanted)
    ]


def _by_unit(
    table: Table, column: Column, rows: Indices, wanted: Requirement
) -> list[tuple[str, Indices]]:
    """Group the rows of a table that has one column of values and one of their units."""
    unit = _unit(column, wanted)
    names = [f"{key(column.name)} {word}" for word in ("unit", "units")]
    if re.fullmatch("values?|results?", key(column.name)):
        names += ["unit", "units", "unit of measure"]
    units = next((other for other in table.columns if key(other.name) in names), None)
    if unit or units is None:
        return [(unit, rows)]
    cells = units.text[rows]
    # A row with no value often has no unit.
    cells = np.where(cells == "", next(filter(None, cells), ""), cells)
    return [(cell, rows[cells == cell]) for cell in dict.fromkeys(cells)]


def _doubt_a_cast(table: Table, column: Column, times: TimeAxis | None) -> None:
    """Warn where metres under a name that we do not know go down or up within hours."""
    if times is None or np.ptp(times.seconds) > casts.LONGEST_CAST:
        return
    for other in table.columns:
        metres = other is not column and other.parsed is not None and other.unit == "m"
        if metres and np.ptp(other.numbers()) > 5 and table.depth_column() is None:
            warnings.warn(
                f"{table.where} is read as a series for all depths. If it is a cast, set "
                f'depth = "{other.name}", and otherwise depth = false.',
                PatankarWarning,
                stacklevel=2,
            )
            return


def _if_readable(read: Callable[[], Any], times: TimeAxis | None, key: str) -> Any:
    """A series with one row at each time can do without a column that is not understood."""
    try:
        return read()
    except InputError as error:
        if times is None or len(np.unique(times.seconds)) < len(times.seconds):
            raise
        advice = f"The column is passed over. Set {key} = false to say so."
        warnings.warn(f"{error} {advice}", PatankarWarning, stacklevel=2)
        return None


def _by_depth(table: Table, name: str) -> list[tuple[float, Column]]:
    """Find a column for each depth, such as ``T_10m``, or with only the depth as its name."""
    if any(name in (column.heading, column.name) for column in table.columns):
        return []
    # Without the metres, flow_1 and flow_2 are two rivers.
    stem = rf"{re.escape(name)}[ _@(]*"
    for pattern in (rf"{stem}{_DEPTH}(?<=m)\)?", rf"{stem}(\d+\.\d+)", _DEPTH):
        found = [
            (float(match[1]), column)
            for column in table.columns
            if (match := _fullmatch(pattern, column.name, column.heading))
        ]
        if len(found) > 1 and max(depth for depth, _ in found) <= _DEEPEST:
            return found
    return []


def _fullmatch(pattern: str, *texts: str) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(pattern, t, re.IGNORECASE) for t in texts)), None)


def _unit(column: Column, wanted: Requirement) -> str:
    if re.fullmatch(_DEPTH, column.unit) and column.unit.endswith("m"):
        return ""
    substance = wanted.substance or substance_in(column.name)
    # A concentration that cannot be converted must be refused, and not taken as having no unit.
    amounts = (unit for _, unit in unit_endings(column.heading) if _AMOUNT_PER.match(unit))
    return column.unit_for(wanted.unit, substance) or next(amounts, "")
