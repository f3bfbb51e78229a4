"""Match the horizontal points of a variable with the columns of a mesh."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.fields.regrid.flat_axes import lengths_along
from patankar.io.fields.regrid.weights import Weights, along_axis, scattered
from patankar.io.files import Files
from patankar.io.variable import Variable
from patankar.ocean.mesh import Mesh
from patankar.ocean.structured import great_circle, unit_vectors

# Metres by which positions in single precision can be off.
_POSITION_ERROR = 5.0


class Match(NamedTuple):
    dimensions: tuple[str, ...]  #: the order in which the variable's points are counted
    weights: Weights
    native: bool  #: the variable is on the mesh's own grid
    points: Floats | None = None  #: unit vectors, where they are known and it is not


def match_columns(
    variable: Variable, dimensions: tuple[str, ...], files: Files, mesh: Mesh, name: str
) -> Match:
    """Return how to get a value for each column from these dimensions of a variable."""
    sizes = {d: n for d, n in zip(variable.dimensions, variable.shape, strict=True) if n > 1}
    dimensions = tuple(dimension for dimension in dimensions if dimension in sizes)
    if not dimensions:
        return Match((), Weights.picking(np.zeros(mesh.columns, int)), mesh.columns == 1)
    layout = mesh.layout
    own = {d: n for d, n in zip(layout.dimensions[1:], layout.shape[1:], strict=True) if n > 1}
    point = layout.index[mesh.top_cells] % int(np.prod(layout.shape[1:]))
    east, north = (axes.geographic(variable, files, kind) for kind in ("longitude", "latitude"))

    def positions(order: tuple[str, ...]) -> Floats | None:
        if east is None or north is None or not {*east.dimensions, *north.dimensions} >= set(order):
            return None
        if any(d in sizes and d not in order for d in east.dimensions + north.dimensions):
            return None
        degrees = [axes.arranged(c.first(), c.dimensions, order) for c in (east, north)]
        return unit_vectors(*degrees).reshape(-1, 3)

    orders = [tuple(own)] if set(own) == set(dimensions) else list(permutations(dimensions))
    for order in orders:
        fits = [sizes[dimension] for dimension in order] == list(own.values())
        if fits and _same_points(variable, order, tuple(own), positions(order), mesh, point):
            return Match(order, Weights.picking(point), native=True)

    lines = [_along(variable, dimension, east, north, mesh) for dimension in dimensions]
    points = positions(dimensions)
    if len(lines) <= 2 and all(lines):
        first, *rest = (line for line in lines if line)
        weights = first.times(rest[0], sizes[dimensions[1]]) if rest else first
        return Match(dimensions, weights, False, points)
    if points is not None and mesh.longitude is not None and mesh.latitude is not None:
        weights = scattered(points, unit_vectors(mesh.longitude, mesh.latitude))
        return Match(dimensions, weights, False, points)
    if (topology := layout.topology) is not None:
        stored = np.arange(len(topology.x)) if topology.original is None else topology.original
        if [sizes[d] for d in dimensions] == [stored.max() + 1]:
            nodes = topology.face_nodes[point]
            share = (nodes >= 0) / (nodes >= 0).sum(axis=1, keepdims=True)
            return Match(dimensions, Weights(stored[nodes.clip(0)], share), native=True)
    lacking = "the ocean has no" if mesh.longitude is None else "it is not laid out by"
    raise InputError(
        f"{name}: {variable} has the dimensions {_listed(sizes)}, which are not those of the "
        f"ocean, {_listed(dict(zip(layout.dimensions, layout.shape, strict=True)))}. It cannot be "
        f"interpolated either, since {lacking} longitude and latitude."
    )


def _listed(sizes: dict[str, int]) -> str:
    return f"({', '.join(f'{name}={size}' for name, size in sizes.items())})"


def _same_points(
    variable: Variable,
    order: tuple[str, ...],
    own: tuple[str, ...],
    positions: Floats | None,
    mesh: Mesh,
    point: Indices,
) -> bool:
    """Tell whether a variable of the grid's shape is on the grid, by the best evidence at hand."""
    agreements = []
    for theirs, ours in zip(order, own, strict=True):
        axis, coordinate = variable.source.get(theirs), mesh.layout.coordinates.get(ours)
        if axis and axis.numeric and coordinate and axis.shape == coordinate.values.shape:
            tolerance = 0.01 * np.abs(np.diff(coordinate.values)).min()
            agreements.append(np.allclose(axis.first(), coordinate.values, 2e-7, tolerance))
    by_axes = len(agreements) == len(own) and all(agreements)
    # One-dimensional longitudes may be nominal ones, which stand for a curvilinear grid.
    if by_axes and axes.geographic_axis(variable, order[-1]):
        return True
    if positions is not None and mesh.longitude is not None and mesh.latitude is not None:
        apart = great_circle(positions[point], unit_vectors(mesh.longitude, mesh.latitude))
        return bool((apart <= 0.02 * np.sqrt(mesh.area) + _POSITION_ERROR).all())
    return all(agreements)


def _along(
    variable: Variable, dimension: str, east: Variable | None, north: Variable | None, mesh: Mesh
) -> Weights | None:
    """Return weights along a dimension that has a coordinate of its own."""
    for coordinate, targets in ((east, mesh.longitude), (north, mesh.latitude)):
        if coordinate and targets is not None and dimension in coordinate.dimensions:
            alone = east is None or north is None or east.dimensions != north.dimensions
            if coordinate.dimensions == (dimension,) and alone:
                return along_axis(coordinate.first(), targets, degrees_east=coordinate is east)
    if east and north and mesh.longitude is not None:
        return None
    lengths = lengths_along(variable, dimension, mesh)
    return None if lengths is None else along_axis(*lengths)
