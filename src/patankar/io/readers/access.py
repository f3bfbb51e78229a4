"""Fetch the arrays that a reader needs, in SI units and a known order of dimensions."""

import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.units import conversion, convertible
from patankar.io.variable import Variable

Read: TypeAlias = Callable[[int], Floats]
# kg m-3, with which MOM turns its volumes into masses.
_BOUSSINESQ_DENSITY = 1035.0
# m/s, several times the fastest tidal race.
_FASTEST = 50.0


def in_order(variable: Variable, rank: int) -> tuple[str, ...]:
    """Return the dimensions as (vertical, y, x), or the last ``rank`` of those.

    A dimension that the variable lacks has an empty name.
    """
    vertical = axes.vertical_dimension(variable)
    rest = [dimension for dimension in variable.dimensions if dimension != vertical]
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    if vertical is None and len(rest) == 3 == rank:
        vertical = rest.pop(0)
    for spare in [dimension for dimension in rest if sizes[dimension] == 1][
        : max(len(rest) - 2, 0)
    ]:
        rest.remove(spare)
    if len(rest) != 2 or (rank == 2 and vertical and sizes[vertical] > 1):
        raise InputError(
            f"{variable.source.key}: {variable} has the dimensions "
            f"({', '.join(variable.dimensions)}), but needs {'a vertical and ' * (rank == 3)}"
            "two horizontal ones, besides time."
            + " Cut the files to one entry along any other."
            * (len(rest) > 2)
        )
    letters = [axes.axis_letter(variable.source.get(name)) or _letter(name) for name in rest]
    if letters[0] == "X" != letters[1] or letters[1] == "Y" != letters[0]:
        rest.reverse()
    return (vertical or "", *rest)[-rank:]


def _letter(dimension: str) -> str:
    for letter, pattern in (("X", r"n?x|n?lon|n?i$"), ("Y", r"n?y|n?lat|eta|n?j$")):
        if re.match(pattern, dimension, re.IGNORECASE):
            return letter
    return ""


def reader_of(variable: Variable, unit: str, order: tuple[str, ...]) -> Callable[[int], Floats]:
    """Return a function that reads a record. Without a unit, it is taken to be in ``unit``."""
    name = f"{variable.source.key}: {variable}"
    have = variable.units.replace("Sv (10^9 kg/s)", "1e9 kg s-1") or unit
    if not unit:
        scale = 1.0
    elif unit == "m3 s-1" and convertible(have, "kg s-1"):
        scale = conversion(have, "kg s-1", name=name)[0] / _BOUSSINESQ_DENSITY
    elif unit == "m" and convertible(have, "kg m-2"):
        scale = conversion(have, "kg m-2", name=name)[0] / _BOUSSINESQ_DENSITY
    else:
        scale = conversion(have, unit, name=name)[0]

    def read(record: int) -> Floats:
        values = scale * axes.arranged(variable.record(record), variable.dimensions, order)
        if unit == "m s-1" and (np.abs(values) > _FASTEST).any():
            raise InputError(
                f"{name} reaches {np.nanmax(np.abs(values)):g} m/s. Check its unit, and whether "
                "that number marks a missing value."
            )
        return values

    return read


def records(variable: Variable, unit: str, rank: int = 3) -> Callable[[int], Floats]:
    return reader_of(variable, unit, in_order(variable, rank))


def constant(variable: Variable, rank: int = 2, unit: str | None = None) -> Floats:
    """Return part of a grid. Grid files are careless of units, so only a fitting one counts."""
    values = axes.arranged(variable.first(), variable.dimensions, in_order(variable, rank))
    if unit and convertible(variable.units, unit):
        return values * conversion(variable.units, unit, name="")[0]
    return values


def is_length(variable: Variable) -> bool:
    return convertible(variable.units or "m", "m")


def metres(variable: Variable) -> Floats:
    name = f"{variable.source.key}: {variable}"
    return variable.first() * conversion(variable.units or "m", "m", name=name)[0]


def optional(files: Files, *names: str, rank: int = 2, unit: str | None = None) -> Floats | None:
    variable = files.find(*names)
    return None if variable is None else constant(variable, rank, unit)


def require_shape(variable: Variable, shape: tuple[int, ...], *allowed: tuple[int, ...]) -> None:
    if shape not in allowed:
        raise InputError(
            f"{variable.source.key}: {variable} has the shape {shape}, but the grid calls for "
            f"{allowed[0]}. The files may come from different grids or different cuts of one."
        )


def require_same_times(first: Variable, *others: Variable) -> None:
    for other in others:
        one, two = first.axis, other.axis
        same = first.records == other.records
        if same and one is not None and two is not None and first.records > 1:
            apart = one.seconds - two.seconds
            if one.origin is not None and two.origin is not None:
                comparable = one.origin.calendar == two.origin.calendar
                apart += (one.origin - two.origin).total_seconds() if comparable else np.inf
            same = np.abs(apart).max() <= 0.01 * np.diff(one.seconds).min()
        if not same:
            raise InputError(
                f"{first.source.key}: {first} has {first.records} records and {other} has "
                f"{other.records}, and they must be for the same times. A file may be missing."
            )


def summed(parts: Sequence[Read]) -> Read:
    """Return a reader of the first part plus the others, where those have values."""
    return lambda k: parts[0](k) + sum(np.nan_to_num(part(k)) for part in parts[1:])


def largest(*components: Callable[[int], Floats]) -> Callable[[int], float]:
    """Return a function that gives the largest of a record's staggered components."""
    return lambda k: max((float(np.nan_to_num(np.abs(c(k))).max()) for c in components), default=0)


def fastest(u: Read, v: Read) -> Callable[[int], float]:
    """Return a function that gives the largest speed of a record of components at one point."""
    return lambda k: float(np.nan_to_num(np.hypot(u(k), v(k))).max())
