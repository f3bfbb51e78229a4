"""Pair an axis of a variable with one of a flat mesh, where both are lengths."""

import numpy as np

from patankar._arrays import Floats
from patankar.io import axes
from patankar.io.units import convert, convertible
from patankar.io.variable import Variable
from patankar.ocean.mesh import Mesh


def lengths_along(variable: Variable, dimension: str, mesh: Mesh) -> tuple[Floats, Floats] | None:
    """Return the metres of the points along a dimension, and those of the mesh's columns."""
    axis, layout = variable.source.get(dimension), mesh.layout
    for position, name in list(enumerate(layout.dimensions))[1:]:
        own = layout.coordinates.get(name)
        if axis is None or own is None or own.dimensions != (name,):
            continue
        unit = own.attributes.get("units", "")
        alike = name == dimension or own.attributes.get("axis") == axes.axis_letter(axis)
        if alike and convertible(unit, "m") and convertible(axis.units or unit, "m"):
            index = np.unravel_index(layout.index[mesh.top_cells], layout.shape)[position]
            theirs = convert(axis.first(), axis.units or unit, "m", name="")
            return theirs, convert(own.values[index], unit, "m", name="")
    return None
