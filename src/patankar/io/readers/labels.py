"""The coordinates with which a grid is written out, with attributes that are true."""

from collections.abc import Iterable

from patankar._arrays import Floats
from patankar.io import axes
from patankar.io.units import conversion, convertible
from patankar.io.variable import Variable
from patankar.ocean.grids import LATITUDE, LONGITUDE
from patankar.ocean.mesh import Coordinate

#: The attributes of a latitude axis and of a longitude axis.
GEOGRAPHIC = (LATITUDE | {"axis": "Y"}, LONGITUDE | {"axis": "X"})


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
