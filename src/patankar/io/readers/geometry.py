"""Work out the sizes of cells from coordinates, for files that come without a grid."""

from dataclasses import dataclass

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, edges, frames, labels, seams
from patankar.io.readers.assembly import Grid
from patankar.io.readers.evidence import Evidence
from patankar.io.units import convert, convertible
from patankar.io.variable import Variable
from patankar.ocean.mesh import Coordinate
from patankar.ocean.structured import (
    EARTH_RADIUS,
    EDGES,
    Metrics,
    X,
    Y,
    east_and_north,
    spherical_metrics,
)


@dataclass
class Surface:
    """The horizontal part of a grid."""

    dimensions: tuple[str, ...]
    coordinates: dict[str, Coordinate]
    metrics: Metrics
    longitude: Floats | None = None
    latitude: Floats | None = None
    #: 1 or -1, as the coordinate along x and along y grows or falls with its index
    signs: tuple[float, float] = (1.0, 1.0)

    def grid(
        self, vertical: str, levels: Coordinate | None, thickness: Floats, evidence: Evidence
    ) -> Grid:
        vertical = vertical or "depth"
        names = EDGES[:2][:: int(self.signs[0])] + EDGES[2:][:: int(self.signs[1])]
        depths = axes.as_depths(levels.values, levels.attributes["units"]) if levels else None
        return Grid(
            evidence,
            (vertical, *self.dimensions),
            ({vertical: levels._replace(dimensions=(vertical,))} if levels else {})
            | self.coordinates,
            thickness,
            self.metrics,
            self.longitude,
            self.latitude,
            periodic=evidence.periodic(*"x" * seams.wraps_around(self.longitude, self.latitude)),
            bottom_first=depths is not None and depths[0] > depths[-1],
            edge_names=names,
        )

    def compass(self) -> list[tuple[Floats | float, Floats | float]]:
        """Return the eastward and the northward part of a step along x, and of one along y."""
        if (
            self.longitude is None
            or self.latitude is None
            or set(self.coordinates) == set(self.dimensions)
        ):
            return [(self.signs[0], 0.0), (0.0, self.signs[1])]
        points = seams.placed(self.longitude, self.latitude)
        east, north = east_and_north(points)
        steps = (_step(points, axis) for axis in (X, Y))
        with np.errstate(invalid="ignore"):
            along = [step / np.linalg.norm(step, axis=-1, keepdims=True) for step in steps]
        return [((way * east).sum(axis=-1), (way * north).sum(axis=-1)) for way in along]


def surface_of(
    variable: Variable, files: Files, dimensions: tuple[str, ...] | None = None
) -> Surface:
    """Return the cells around the points of a variable, or around those of other dimensions."""
    dimensions = dimensions or access.in_order(variable, 3)[1:]
    coordinates = labels.coordinates_of(variable, ("", *dimensions))
    coordinates = _plane_axes(variable, dimensions) or coordinates
    lines = [variable.source.get(dimension) for dimension in dimensions]
    lines = [line if line is not None and len(line.shape) == 1 else None for line in lines]
    east, north = (
        axes.geographic(variable, files, kind, spare=True) for kind in ("longitude", "latitude")
    )
    kinds = [coordinate.attributes["units"] for coordinate in coordinates.values()]
    signs = (1.0, 1.0)
    if len(kinds) == 2:
        y, x = (coordinate.values for coordinate in coordinates.values())
        x = np.unwrap(x, period=360) if kinds[1] == "degrees_east" else x
        signs = (1.0 if x[-1] >= x[0] else -1.0, 1.0 if y[-1] >= y[0] else -1.0)
    if east and north and len(east.dimensions) >= 2:
        longitude, latitude = (
            axes.arranged(c.first(), c.dimensions, dimensions) for c in (east, north)
        )
        coordinates |= labels.positions((east.name, north.name), dimensions, longitude, latitude)
        metrics = curvilinear_metrics(longitude, latitude)
        return Surface(dimensions, coordinates, metrics, longitude, latitude, signs)
    if east and north and east.dimensions != north.dimensions:
        if kinds != ["degrees_north", "degrees_east"]:
            lines = [north, east]
            dimensions = (*north.dimensions, *east.dimensions)
            coordinates = {
                dimension: Coordinate((dimension,), line.first(), attributes)
                for dimension, line, attributes in zip(
                    dimensions, (north, east), labels.GEOGRAPHIC, strict=True
                )
            }
        y, x = (coordinates[dimension].values for dimension in dimensions)
        x = np.unwrap(x, period=360)
        if np.abs(y).max() <= 90:
            parallels = axes.edges_of(y, lines[0])
            # Rounding must not leave a hole at the pole, which would be an open edge.
            polar = np.abs(parallels) > 90 - 0.01 * np.abs(np.diff(y)).min()
            parallels = np.where(polar, 90 * np.sign(parallels), parallels)
            metrics = spherical_metrics(axes.edges_of(x, lines[1]), parallels)
            signs = (float(np.sign(x[-1] - x[0])), float(np.sign(y[-1] - y[0])))
            return Surface(dimensions, coordinates, metrics, *np.meshgrid(x, y), signs)
    flat = len(kinds) == 2 and all(convertible(kind, "m") for kind in kinds)
    turned = "eastward" in variable.text("standard_name") or not flat
    if turned and (place := frames.mapped(variable, lines)) is not None:
        coordinates |= labels.positions(("lon", "lat"), dimensions, *place)
        return Surface(dimensions, coordinates, curvilinear_metrics(*place), *place, signs)
    if flat:
        dy, dx = (
            np.abs(np.diff(convert(axes.edges_of(coordinate.values, line), kind, "m", name="")))
            for coordinate, line, kind in zip(coordinates.values(), lines, kinds, strict=True)
        )
        return Surface(dimensions, coordinates, Metrics(*np.meshgrid(dx, dy)), signs=signs)
    raise InputError(
        f"{files.name}: {variable} has neither a longitude and a latitude nor x and y in metres, "
        "so the size of its cells is unknown. Add the model's grid file."
    )


def _plane_axes(variable: Variable, dimensions: tuple[str, ...]) -> dict[str, Coordinate]:
    """Return the axes of a rectangular grid whose x and y are stored for every point, as GETM's."""
    found = {}
    for index, (letter, dimension) in enumerate(zip("yx", dimensions, strict=True)):
        named = map(variable.source.get, (dimension, *variable.text("coordinates").split()))
        for axis in filter(None, named):
            fits = axes.axis_letter(axis) == letter.upper() and convertible(axis.units, "m")
            if fits and set(axis.dimensions) == set(dimensions):
                values = axes.arranged(access.metres(axis), axis.dimensions, dimensions)
                line = np.fmax.reduce(values, axis=1 - index)
                if np.allclose(line, np.fmin.reduce(values, axis=1 - index)):
                    attributes = {"standard_name": f"projection_{letter}_coordinate", "units": "m"}
                    found[dimension] = Coordinate(
                        (dimension,), line, attributes | {"axis": letter.upper()}
                    )
    return found if len(found) == 2 else {}


def curvilinear_metrics(longitude: Floats, latitude: Floats) -> Metrics:
    points = seams.placed(longitude, latitude)
    dx, dy = (EARTH_RADIUS * np.linalg.norm(_step(points, axis), axis=-1) for axis in (X, Y))
    return Metrics(dx, dy)


def has_values(variable: Variable, *, zero_is_land: bool = False) -> Flags:
    """Return where a variable is more than a mark for land, in any of a few records."""
    order = access.in_order(variable, 3)

    def wet(record: int) -> Flags:
        values = axes.arranged(variable.record(record), variable.dimensions, order)
        return np.abs(values) > 0 if zero_is_land else np.isfinite(values)

    return edges.ever(wet, variable.records)


def without_holes(wet: Flags) -> Flags:
    """Count as water whatever has water both above and below it."""
    return np.logical_or.accumulate(wet) & np.logical_or.accumulate(wet[::-1])[::-1]


def _step(points: Floats, axis: int) -> Floats:
    """Return the mean of the steps to a point's two neighbours, or the one that there is."""
    steps = np.diff(points, axis=axis - 1, prepend=np.nan, append=np.nan)
    before, after = np.delete(steps, -1, axis - 1), np.delete(steps, 0, axis - 1)
    return np.where(
        np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2)
    )
