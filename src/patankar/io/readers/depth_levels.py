"""The thickness of layers that lie at the same depths everywhere."""

import re

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, cuts, labels, lookup
from patankar.io.readers.evidence import Evidence
from patankar.io.variable import Variable
from patankar.ocean.mesh import Coordinate

_THICKNESS = "cell_thickness|thkcello|e3t(_1d)?"


def layers_of(
    variable: Variable, dimension: str, evidence: Evidence, files: Files | None = None
) -> tuple[Coordinate, Floats]:
    """Return the vertical coordinate of a variable on depth levels, and their thicknesses."""
    if not dimension:
        evidence.add(
            "layers", "assumed", f"{variable} has no depth axis, and stands for a layer of 1 m."
        )
        return labels.vertical_coordinate("depth", np.array([0.5]), "m"), np.ones((1, 1, 1))
    depths, axis = axes.depths_of(variable, dimension), variable.source.get(dimension)
    listed = _listed_interfaces(variable, dimension, depths, files)
    if depths is None and listed is not None:
        depths, axis = (listed[1][1:] + listed[1][:-1]) / 2, None
    if depths is None:
        kind = axis.text("standard_name") or axis.units if axis else ""
        raise InputError(
            f"{variable.source.key}: the levels {dimension!r} of {variable} are not depths in "
            f"metres{f', but {kind}' * bool(kind)}. Add the file with the thickness of the layers, "
            "name it as ocean.variables.thickness, or interpolate to depths."
        )
    cuts.check_depths(variable, depths, evidence)
    coordinate = labels.vertical_coordinate(dimension, depths, "m")
    if axis is not None and axis.shape == depths.shape:
        coordinate = labels.vertical_coordinate(dimension, axis.first(), axis.units or "m")
        if axis.text("positive").lower() not in ("", coordinate.attributes["positive"]):
            evidence.add(
                "layers",
                "derived",
                f"{axis} says positive = {axis.text('positive')}, against its values.",
            )
        if (bounds := axes.bounds_of(axis)) is not None:
            metres = axes.as_depths(bounds, axis.units or "m")
            if metres is not None and (thickness := np.abs(np.diff(metres))).all():
                evidence.add("layers", "stated", f"The layers lie between the bounds of {axis}.")
                return coordinate, thickness.reshape(-1, 1, 1)
    along = (v for v in (*variable.source.siblings(), *(files or ())) if v.shape == depths.shape)
    stated = lookup.described((v for v in along if v.dimensions == (dimension,)), _THICKNESS)
    if (
        stated is not None
        and access.is_length(stated)
        and (sizes := access.metres(stated)).min() > 0
    ):
        # Another file may list the same levels the other way up.
        theirs = axes.depths_of(stated, dimension)
        if theirs is None or np.allclose(theirs, depths, rtol=1e-3):
            cuts.check_depths(variable, depths, evidence, sizes)
            evidence.add("layers", "stated", f"The layers are those of {stated}.")
            return coordinate, sizes.reshape(-1, 1, 1)
    if listed is not None:
        evidence.add("layers", "stated", f"The layers lie between the depths {listed[0]}.")
        return coordinate, np.abs(np.diff(listed[1])).reshape(-1, 1, 1)
    order = np.argsort(depths)
    centres = depths[order]
    if not np.diff(centres).all():
        raise InputError(f"{variable.source.key}: two levels of {variable} have the same depth.")
    if len(centres) == 1:
        interfaces = np.array([0.0, max(2 * centres[0], 1.0)])
    else:
        interfaces = axes.edges_of(centres, None)
        if interfaces[0] < centres[1] - centres[0]:
            interfaces[0] = 0.0
    evidence.add(
        "layers",
        "assumed",
        f"The files give no layer bounds. The layers are taken to meet halfway between the levels, "
        f"and to reach from {interfaces[0]:g} to {interfaces[-1]:.4g} m.",
    )
    return coordinate, np.diff(interfaces)[np.argsort(order)].reshape(-1, 1, 1)


def _listed_interfaces(
    variable: Variable, dimension: str, depths: Floats | None, files: Files | None
) -> tuple[Variable, Floats] | None:
    """Find a list of depths, one longer than the levels, that has one level between each two."""
    count = variable.shape[variable.dimensions.index(dimension)]
    for other in [*variable.source.siblings(), *(files or ())]:
        if other.shape != (count + 1,) or not other.numeric or other.time_dimension:
            continue
        named = re.search("dep|interface|^n?z|edge", other.name, re.IGNORECASE)
        if axes.axis_letter(other) in ("X", "Y") or not (named or other.text("positive")):
            continue
        faces = axes.as_depths(other.first(), other.units or "m")
        if faces is None or abs(np.sign(np.diff(faces)).sum()) != count:
            continue
        if depths is None or ((faces[:-1] - depths) * (faces[1:] - depths) < 0).all():
            return other, faces
    return None
