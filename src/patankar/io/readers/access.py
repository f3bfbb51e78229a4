"""Fetch the arrays that a reader needs, in SI units and a known order of dimensions."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.units import conversion, convertible
from patankar.io.variable import Variable
from patankar.ocean.grids import LATITUDE, LONGITUDE
from patankar.ocean.mesh import Coordinate

Read: TypeAlias = Callable[[int], Floats]
#: The attributes of a latitude axis and of a longitude axis.
GEOGRAPHIC = (LATITUDE | {"axis": "Y"}, LONGITUDE | {"axis": "X"})
# kg m-3, with which MOM turns its volumes into masses.
_BOUSSINESQ_DENSITY = 1035.0
# m/s, several times the fastest tidal race.
_FASTEST = 50.0
FLOOR = "(model_)?sea_floor_depth(_below_(geoid|mean_sea_level|reference_.*|geopotential_.*))?"
_STANDARD_NAMES = {"h": FLOOR, "drF": "cell_z_size"}


def need(files: Files, purpose: str, *names: str) -> Variable:
    """Return the first of these variables, or say that a file is lacking."""
    variable = files.find(*names)
    if variable is None and len(names[0]) > 1:
        spelt = [name for name in files.names() if name.lower() in map(str.lower, names)]
        variable = files.find(*spelt)
    if variable is None and names[0] in _STANDARD_NAMES:
        variable = described(files, _STANDARD_NAMES[names[0]])
    if variable is None:
        raise InputError(
            f"{files.name}: {purpose}, {' or '.join(map(repr, names))}, is missing from {files}. "
            "Add the file that has it, which may be the model's grid file. If it has another "
            f'name, set ocean.variables.{names[0]} = "that name".'
        )
    return variable


def described(variables: Iterable[Variable], pattern: str) -> Variable | None:
    """Return the first variable whose standard name fits a pattern, or else whose name does."""
    found = [variable for variable in variables if variable.numeric]
    standard = (v for v in found if re.fullmatch(pattern, v.text("standard_name").lower()))
    return next(standard, None) or next(
        (v for v in found if re.fullmatch(pattern, v.name.lower())), None
    )


def told(files: Files, role: str) -> Variable | None:
    """Return the variable that the case names for a role."""
    return files.find(role) if role in files.aliases else None


def first_pair(files: Files, pairs: Sequence[tuple[str, str]], usual: int) -> tuple[str, str]:
    """Return the first pair of names that is complete, or else one to name in a message."""
    if {"u", "v"} & set(files.aliases):
        named = files.aliases.get("u", pairs[usual][0]), files.aliases.get("v", pairs[usual][1])
        return named
    for pair in pairs:
        if all(name in files for name in pair):
            return pair
    u, v = (
        described((c for c in files if len(c.shape) > 2), f"sea_water_{axis}_velocity(_at_.*)?")
        for axis in "xy"
    )
    begun = next((pair for pair in pairs if files.find(*pair)), pairs[usual])
    return (u.name, v.name) if u and v else begun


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


def one_component(u: Variable | None, v: Variable | None, names: tuple[str, str]) -> str | None:
    """Return the obstacle if only one component of the currents is there."""
    if (u is None) == (v is None):
        return None
    advice = "Add the file that has it, or name it in ocean.variables, as u or v."
    found, missing = (u, f"{names[1]}, along y") if v is None else (v, f"{names[0]}, along x")
    return f"The current {missing}, is missing: there is only {found}. {advice}"


def summed(parts: Sequence[Read]) -> Read:
    """Return a reader of the first part plus the others, where those have values."""
    return lambda k: parts[0](k) + sum(np.nan_to_num(part(k)) for part in parts[1:])


def largest(*components: Callable[[int], Floats]) -> Callable[[int], float]:
    """Return a function that gives the largest of a record's staggered components."""
    return lambda k: max((float(np.nan_to_num(np.abs(c(k))).max()) for c in components), default=0)


def fastest(u: Read, v: Read) -> Callable[[int], float]:
    """Return a function that gives the largest speed of a record of components at one point."""
    return lambda k: float(np.nan_to_num(np.hypot(u(k), v(k))).max())


def coordinates_of(variable: Variable, dimensions: Iterable[str]) -> dict[str, Coordinate]:
    """Return the one-dimensional coordinates of these dimensions, with attributes that are true."""
    found = {}
    for letter, dimension in zip("ZYX", dimensions, strict=False):
        axis = variable.source.get(dimension)
        if axis is None or not axis.numeric or axis.dimensions != (dimension,):
            continue
        values = axis.first()
        attributes = {"long_name": axis.text("long_name") or dimension, "axis": letter}
        if letter == "Z":
            found[dimension] = vertical_coordinate(dimension, values, axis.units, axis)
            continue
        if axes.is_geographic(axis, "longitude" if letter == "X" else "latitude"):
            attributes |= LONGITUDE if letter == "X" else LATITUDE
        elif convertible(axis.units, "m"):
            standard_name = f"projection_{letter.lower()}_coordinate"
            attributes |= {"standard_name": standard_name, "units": _length_unit(axis.units)}
        else:
            attributes = {"long_name": attributes["long_name"], "units": "1"}
        found[dimension] = Coordinate((dimension,), values, attributes)
    return found


def vertical_coordinate(
    dimension: str, values: Floats, units: str, axis: Variable | None = None
) -> Coordinate:
    attributes = {"axis": "Z", "positive": "down" if values.sum() >= 0 else "up"}
    if convertible(units, "m"):
        name = "depth" if attributes["positive"] == "down" else "height"
        attributes |= {"standard_name": name, "long_name": name, "units": _length_unit(units)}
    else:
        name = (axis.text("long_name") if axis else "") or "layer"
        known = convertible(units, "kg m-3") or convertible(units, "Pa")
        attributes |= {"long_name": name, "units": units if known else "1"}
    return Coordinate((dimension,), values, attributes)


def fraction_coordinate(dimension: str, values: Floats) -> Coordinate:
    """Return the coordinate of terrain-following layers, from -1 on the floor to 0."""
    attributes = {"long_name": "terrain-following level", "units": "1", "positive": "up"}
    return Coordinate((dimension,), values, attributes | {"axis": "Z"})


def in_metres(coordinates: dict[str, Coordinate]) -> dict[str, Coordinate]:
    """Relabel horizontal coordinates that say degrees but are distances."""
    relabelled = dict(coordinates)
    for name, coordinate in coordinates.items():
        if (letter := coordinate.attributes.get("axis")) in ("X", "Y"):
            attributes = {"long_name": f"distance along {letter.lower()}", "units": "m"}
            relabelled[name] = coordinate._replace(attributes=attributes | {"axis": letter})
    return relabelled


def positions(
    names: tuple[str, str], dimensions: tuple[str, ...], longitude: Floats, latitude: Floats
) -> dict[str, Coordinate]:
    """Return the longitude and latitude of a curvilinear or unstructured grid as coordinates."""
    return {
        names[0]: Coordinate(dimensions, longitude, LONGITUDE),
        names[1]: Coordinate(dimensions, latitude, LATITUDE),
    }


def _length_unit(units: str) -> str:
    scale = round(conversion(units, "m", name="")[0], 9)
    return {1.0: "m", 0.01: "cm", 1000.0: "km"}.get(scale, units)
