"""Find, in the first lines of a file, its delimiter, names and units, and where values begin."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from patankar.errors import InputError
from patankar.io.tables.dates import MONTH_NUMBERS, is_clock, is_date
from patankar.io.tables.headings import NAMES, is_named, name_and_unit
from patankar.io.tables.numerals import MISSING, is_numeral
from patankar.io.units import is_unit

COMMENT_SIGNS = ("#", "%", "!", "//")
#: A word in the place of a depth.
LEVEL = re.compile(r"surf(ace)?|sfc|top|bot(tom)?|bed|floor", re.IGNORECASE)
_NUMBERED = re.compile(r"[<>~]?\d|\w+\W+\d{4}$")
_ROWS_SAMPLED, _LINES_SEARCHED, _CHARACTERS_SAMPLED = 300, 20_000, 300_000
# A comma comes late, since it may also be a decimal mark.
_DELIMITERS = ("\t", ";", "|", ",", " ")
# River gauges give each column's width and type, and loggers say how each was sampled.
_FORMAT = re.compile(r"\d*[sdn]|avg|smp|min|max|tot|std|wvc|float|double|int|string|", re.I)
_TIME_FORMAT = re.compile(r"utc|gmt|since|yy|^(s|d|h|days|hours|-|ts|yr|units?)$", re.IGNORECASE)


class Layout(NamedTuple):
    delimiter: str  #: a space stands for any run of blanks
    headings: list[str]
    units: list[str]  #: from a row of their own, or empty
    first: int  #: the index of the first line of values
    top: int  #: that of the line of names


class _Row(NamedTuple):
    line: int
    cells: list[str]  #: without the empty ones at its end
    width: int
    comment: bool


def clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().strip("\u200b\ufeff")


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except (csv.Error, ValueError):
        cells = [line]
    return [clean(cell) for cell in cells]


def is_value(cell: str) -> bool:
    return is_numeral(cell) or cell.lower() in MONTH_NUMBERS or is_date(cell)


def is_period(cell: str) -> bool:
    """Tell a heading that is a date or a month from the number of a gauge."""
    return cell.lower() in MONTH_NUMBERS or (not cell.isdigit() and is_date(cell))


def find_layout(lines: Sequence[str], where: str) -> Layout:
    sample = _sample(lines)
    stated = re.match(r'"?sep=([^"\w])', lines[0])
    tried = {d: _rows(sample, d) for d in ([stated[1]] if stated else _DELIMITERS)}
    scores = {d: sum(row.width > 1 and _is_data(row) for row in tried[d]) for d in tried}
    best = max(scores.values())
    if not best:
        shown = next((row for row in tried[next(iter(tried))][::-1] if not row.comment), None)
        seen = f" Line {shown.line + 1} is {lines[shown.line][:60]!r}." if shown else ""
        raise InputError(
            f"{where} is neither NetCDF nor a table. A table needs a row of names, and then rows "
            f"with a time or a depth and at least one number.{seen}"
        )
    delimiter = next(delimiter for delimiter, score in scores.items() if score >= best / 2)
    rows = tried[delimiter]
    first = _first_values(rows)
    above = [row for row in rows[:first] if len(row.cells) > 1 and not _is_rule(row)]
    if not above:
        raise InputError(
            f"{where} has no row of names above its values, which begin on line "
            f"{rows[first].line + 1}."
        )
    names, units = _names_and_units(above, rows[first], delimiter)
    headings = [" ".join(cell.split()) for cell in names.cells]
    return Layout(delimiter, headings, units, rows[first].line, names.line)


def _sample(lines: Sequence[str]) -> list[tuple[int, str]]:
    sample, rows, size = [], 0, 0
    for number, line in enumerate(lines[:_LINES_SEARCHED]):
        if line.strip():
            sample.append((number, line[:_CHARACTERS_SAMPLED]))
            if not line.startswith(COMMENT_SIGNS):
                rows, size = rows + 1, size + len(line)
        if rows == _ROWS_SAMPLED or (size > _CHARACTERS_SAMPLED and rows > 5):
            break
    return sample


def _rows(sample: list[tuple[int, str]], delimiter: str) -> list[_Row]:
    rows = []
    for number, line in sample:
        comment = line.lstrip(' "').startswith(COMMENT_SIGNS)
        cells = cells_of(line, delimiter)
        if comment and cells:
            cells[0] = cells[0].lstrip("#%!/ ")
            cells = cells[delimiter == " " and not cells[0] :]
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells, width, comment))
    return rows


def _is_data(row: _Row) -> bool:
    """Tell a row of values from a heading or from a title such as "Station, 12"."""
    if row.comment or (len(row.cells) > 2 and _is_axis(row.cells[0]) and is_value(row.cells[1])):
        return False
    kinds = [is_value(cell) for cell in row.cells[:50] if cell]
    return bool(kinds) and (kinds[0] or sum(kinds) > 1)


def _is_axis(cell: str) -> bool:
    return is_named(name_and_unit(cell)[0], *NAMES.keys() - {"station"})


def _is_rule(row: _Row) -> bool:
    return not set("".join(row.cells)) - set("-=+|: ")


def _first_values(rows: list[_Row]) -> int:
    data = [_is_data(row) for row in rows]
    # A title may look like values, but only the real ones go on, and as wide as the rest.
    plain = [k for k, row in enumerate(rows) if not row.comment]
    follows = dict(pairwise(plain))
    starts = [k for k in plain if k and data[k] and not data[k - 1] and data[follows.get(k, k)]]
    first = data.index(True)
    for start in starts:
        above = rows[max(start - 4, 0) : start]
        if not any(len(row.cells) > 1 for row in above):
            continue
        alike = [row for k, row in enumerate(rows[:start]) if data[k] and len(row.cells) > 1]
        if not any(_are_alike(row, rows[start]) for row in alike):
            first = start
        break
    # A first row whose values are all blank has only its date to show.
    while first and not rows[first - 1].comment and _share_a_date(rows[first - 1], rows[first]):
        first -= 1
    # One whose date or depth cannot be read must be refused, and not pass for a row of units.
    while first > 1 and _is_unreadable(rows[first - 1], rows[first]):
        first -= 1
    return first


def _is_unreadable(row: _Row, below: _Row) -> bool:
    if row.comment or row.width != below.width or not any(map(is_numeral, row.cells[1:])):
        return False
    return bool(LEVEL.fullmatch(row.cells[0]) or _NUMBERED.match(row.cells[0]))


def _are_alike(one: _Row, other: _Row) -> bool:
    kinds = ([(is_numeral(cell), is_date(cell)) for cell in row.cells[:2]] for row in (one, other))
    return one.width == other.width and next(kinds) == next(kinds)


def _share_a_date(one: _Row, other: _Row) -> bool:
    pairs = zip(one.cells, other.cells, strict=False)
    return one.width == other.width and any(is_date(a) and is_date(b) for a, b in pairs)


def _names_and_units(above: list[_Row], values: _Row, delimiter: str) -> tuple[_Row, list[str]]:
    needed = len(values.cells)
    if delimiter == " ":
        above = [_with_brackets_joined(row) for row in above]
        needed -= sum(map(is_clock, values.cells))
    # Remarks may stand between the names and the values.
    near = above[-8:]
    wide = [row for row in near if row.width >= needed] or near
    if any(not row.comment and any(map(_is_axis, row.cells)) for row in wide[-3:]):
        wide = [row for row in wide if not row.comment or _are_units(row)]
    elif fitting := [row for row in wide if row.width <= values.width]:
        wide = fitting if any(map(_is_axis, fitting[-1].cells)) else wide
    units: list[str] = []
    while len(wide) > 1 and _describes(wide[-1], wide[:-1]):
        row = wide.pop()
        if not _are_formats(row):
            units = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in row.cells]
    if delimiter == " " and len(units) != len(wide[-1].cells):
        # Blanks do not show which columns have no unit. Those of the time are the first.
        units = [""] * (len(wide[-1].cells) - len(units)) + units if units else []
    return wide[-1], units


def _with_brackets_joined(row: _Row) -> _Row:
    line = " ".join(row.cells)
    if line.startswith(("(", "[")):
        cells = re.findall(r"[(\[][^)\]]{0,80}[)\]]|\S+", line)
    elif "(" in line or "[" in line:
        cells = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]{0,80}[)\]])?", line)
    else:
        return row
    return row._replace(cells=cells, width=len(cells)) if cells else row


def _describes(row: _Row, higher: list[_Row]) -> bool:
    """Tell whether a row gives the units or formats of names that stand above it."""
    if higher[-1].width < len(row.cells) or not (_are_formats(row) or _are_units(row)):
        return False
    # Names such as "time,T" are units too, so the row above must be the likelier one.
    named = [
        any(map(_is_axis, other.cells)) and not any(map(is_date, other.cells))
        for other in higher[-2:]
    ]
    if any(map(_is_axis, row.cells)):
        return named[-1] and not all(map(is_numeral, higher[-1].cells[1:2]))
    return any(named) or len(higher[-1].cells) >= len(row.cells)


def _are_formats(row: _Row) -> bool:
    return all(map(_FORMAT.fullmatch, row.cells)) and not all(
        cell in ("", "s", "d", "min") for cell in row.cells
    )


def _are_units(row: _Row) -> bool:
    first, *rest = (cell.strip("()[]") for cell in row.cells)
    stated = [cell for cell in rest if cell.lower() not in MISSING]
    if not first or _TIME_FORMAT.search(first):
        return True
    return 2 * sum(map(is_unit, stated)) >= len(stated) + bool(stated)
