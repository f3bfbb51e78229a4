"""Split the text of a file, or an object of pandas, into columns."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from patankar._arrays import Indices
from patankar.errors import InputError
from patankar.io.tables.columns import Column, Texts, first_cell
from patankar.io.tables.dates import is_clock, is_date
from patankar.io.tables.forms import carried_down, unfolded, with_stated
from patankar.io.tables.headings import name_and_unit
from patankar.io.tables.layout import COMMENT_SIGNS, LEVEL, Layout, cells_of, find_layout, is_value
from patankar.io.tables.numerals import MISSING, decimal_mark, is_numeral
from patankar.io.tables.preamble import describe, name_sea_bird_columns

MOST_LINES, MOST_COLUMNS, MOST_CELLS = 10_000_000, 10_000, 100_000_000
_HALF_OF_DAY = re.compile(r"(:\d\d) ([AP]M)\b", re.IGNORECASE)
_CELLS_SAMPLED = 20_000
# Before 3.1, pandas may miss the last bit of a number unless it is told not to.
_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}
_GAPS = sorted({form for word in MISSING for form in (word, word.upper(), "NaN")})


def columns_of_text(text: str, where: str) -> list[Column]:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{where} has more than the limit of {MOST_LINES:,} lines.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{where} is neither NetCDF nor a table: line {line} holds a zero byte.")
    lines = text.split("\n")
    name_sea_bird_columns(lines)
    layout = find_layout(lines, where)
    delimiter, count = layout.delimiter, len(layout.headings)
    rows, numbers = _body(lines, layout, where)
    above = lines[: layout.top]
    del lines
    if delimiter == " ":
        rows = _with_tabs(rows, numbers, count, where)
    separator = "\t" if delimiter == " " else delimiter
    width = max(count, 1 + max(row.count(separator) for row in rows))
    if width > MOST_COLUMNS or width * len(rows) > MOST_CELLS:
        raise InputError(
            f"{where} has {len(rows):,} rows of up to {width:,} cells, over the limit of "
            f"{MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells."
        )
    step = 1 + len(rows) * width // _CELLS_SAMPLED
    sample = [cells_of(row, separator) for row in rows[::step]]
    numerals = [cell for cells in sample for cell in cells if is_numeral(cell)]
    # A first row as wide as any keeps pandas from judging the width by the rows that it has seen.
    data = "\n".join([separator.join(map(str, range(width))), *rows, ""]).encode(errors="replace")
    del rows
    read = partial(_read, data, separator, len(numbers), where)
    frame = read(na_values=_GAPS, decimal=decimal_mark(numerals, delimiter) or ".")

    def text_of(index: int) -> Texts:
        cells = read(usecols=[index], dtype=object, na_filter=False).iloc[:, 0]
        return np.asarray(cells.to_numpy(object))

    if (beyond := frame.iloc[:, count:].notna().to_numpy()).any():
        row = int(beyond.any(axis=1).argmax())
        raise InputError(
            f"{where}: line {numbers[row]} has {count + 1 + np.flatnonzero(beyond[row])[-1]} "
            f"cells, but there are {count} names. If its numbers have decimal commas, separate the "
            "cells with semicolons."
        )
    columns = []
    for index, heading in enumerate(layout.headings):
        name, unit = name_and_unit(heading)
        unit = unit or "".join(layout.units[index : index + 1])
        first = first_cell([cells[index] for cells in sample if index < len(cells)])
        column = Column(heading, name, unit, where, numbers, first, partial(text_of, index))
        column.numerals, column.delimiter = numerals, delimiter
        if (found := frame.iloc[:, index]).dtype.kind in "fiu":
            column.parsed = found.to_numpy(float)
        elif is_date(first) and infer_dtype(texts := found.to_numpy(object), False) == "string":
            column.read_text = partial(np.asarray, texts)  # which spares a second parsing
        columns.append(column)
    describe(columns, above)
    return with_stated(unfolded(carried_down(columns)), above)


def columns_of_pandas(given: Any, where: str) -> list[Column]:
    """Return the columns of a Series or a DataFrame, with those of its index first."""
    frame = given.to_frame(given.name or "values") if given.ndim == 1 else given
    index, lines = frame.index, np.arange(1, len(frame) + 1)
    if not len(frame):
        raise InputError(f"{where} has no rows.")
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    levels = [_middles(level) for level in levels]
    named = [(level.name, level) for level in levels if level.name or _is_time(level)]
    columns = []
    for k, (label, cells) in enumerate([*named, *frame.items()]):
        heading = "time" if label is None else str(label)
        name, unit = name_and_unit(heading)
        if cells.dtype.kind == "m":
            cells, name, unit = cells / pd.Timedelta(1, "s"), "time", "s"
        elif k >= len(named) and isinstance(stated := given.attrs.get("units"), str):
            unit = unit or stated
        first = first_cell([str(cell) for cell in cells.dropna().to_numpy(object)[:1]])
        column = Column(heading, name, unit, where, lines, first, partial(_as_text, cells))
        if cells.dtype.kind in "fiu":
            column.parsed = cells.to_numpy(float, na_value=np.nan)
        columns.append(column)
    return columns


def _middles(level: Any) -> Any:
    """Put a bin, as `pandas.cut` makes it, or a long period at its middle."""
    if isinstance(level[0], pd.Interval):
        return pd.Index(pd.IntervalIndex(level).mid, name=level.name)
    if isinstance(level, pd.PeriodIndex) and level.freqstr[0] in "YAQW":
        if level.freqstr in ("Y-DEC", "A-DEC"):
            return pd.Index(level.year, name="year")
        middles = level.start_time + ((level + 1).start_time - level.start_time) / 2
        return middles.rename(level.name)
    return level


def _is_time(level: Any) -> bool:
    return level.dtype.kind in "mM" or (level.dtype.kind == "O" and is_date(str(level[0])))


def _as_text(cells: Any) -> Texts:
    return np.where(np.asarray(cells.isna()), "", np.asarray(cells.astype(str), object))


def _read(data: bytes, separator: str, rows: int, where: str, **options: Any) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=separator,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                **_EXACT,
                **options,
            )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where} cannot be split into cells: {str(error).strip()}.") from None
    if len(frame) != rows:
        raise InputError(f"{where} cannot be split into cells: a quotation mark is not closed.")
    return frame


def _body(lines: list[str], layout: Layout, where: str) -> tuple[list[str], Indices]:
    """Return the rows of values and their line numbers, without remarks and repeated names."""
    repeated, blank = set(lines[layout.top : layout.first]), layout.delimiter + ' \t"\xa0\u200b'
    _join_quoted(lines, layout, where)
    kept = [
        number
        for number in range(layout.first, len(lines))
        if (text := lines[number].lstrip(blank))
        and not (text.startswith(COMMENT_SIGNS) and _is_remark(lines[number]))
        and lines[number] not in repeated
    ]
    ends = (k for k, number in enumerate(kept) if lines[number].startswith("END_DATA"))
    del kept[next(ends, len(kept)) :]
    while len(kept) > 1 and _is_footer(
        *(cells_of(lines[kept[k]], layout.delimiter) for k in (-1, 0))
    ):
        kept.pop()
    if not kept:
        raise InputError(f"{where} has no rows of values.")
    return [lines[number] for number in kept], np.array(kept) + 1


def _is_remark(line: str) -> bool:
    return line.lstrip(' "').startswith(COMMENT_SIGNS)


def _is_footer(cells: list[str], first: list[str]) -> bool:
    """Tell a source or a total from a row of values, which may have a mistake in it."""
    if not cells or not any(map(is_value, cells)):
        return not any(cell[:1].isdigit() for cell in cells[:1])
    return (
        is_value(first[0])
        and cells[0][:1].isalpha()
        and not any(map(str.isdigit, cells[0]))
        and not (is_value(cells[0]) or LEVEL.fullmatch(cells[0]))
    )


def _join_quoted(lines: list[str], layout: Layout, where: str) -> None:
    """Put each row on one line, in place, where a quoted cell has line breaks in it."""
    end = layout.first
    for number in [n for n in range(end, len(lines)) if lines[n].count('"') % 2]:
        if number < end or _is_remark(lines[number]):
            continue
        rest = (lines[n] for n in range(number, len(lines)))
        reader = csv.reader(rest, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
        try:
            next(reader)
        except csv.Error:
            raise InputError(
                f"{where}: a quotation mark on line {number + 1} is not closed."
            ) from None
        end = number + reader.line_num
        lines[number:end] = [" ".join(lines[number:end]), *[""] * (reader.line_num - 1)]


def _with_tabs(rows: Sequence[str], numbers: Indices, count: int, where: str) -> list[str]:
    """Separate by tabs the cells that blanks separate, and keep a time with its date."""
    if re.search(_HALF_OF_DAY, rows[0]):
        rows = [re.sub(_HALF_OF_DAY, r"\1\2", row) for row in rows]
    first = cells_of(rows[0], " ")
    clock = next((k for k, cell in enumerate(first) if k and is_clock(cell)), 0)
    joined = clock if len(first) == count + 1 else 0
    # R numbers its rows, in quotes, and gives that column no name.
    numbered = rows[0].startswith('"') and first[0].isdigit() and len(first) == count + 1
    result: list[str] = []
    for row in rows:
        cells = cells_of(row, " ") if '"' in row else row.split()
        if joined and len(cells) > joined:
            cells[joined - 1] += " " + cells.pop(joined)
        elif numbered:
            del cells[0]
        if len(cells) != count:
            advice = "Spaces do not show which is blank. Write NA in each gap, and one word a name."
            raise InputError(
                f"{where}: line {numbers[len(result)]} has {len(cells)} cells, but there are "
                f"{count} names. {advice}"
            )
        result.append("\t".join(cells))
    return result
