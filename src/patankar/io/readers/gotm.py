"""GOTM: one water column, whose first layer is the one on the bottom.

Its z, zi and h are those of src/gotm/register_all_variables.F90
(https://github.com/gotm-model/code).
"""

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import edges, labels, lookup
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.reading import Reading, Stored
from patankar.ocean.grids import LATITUDE, LONGITUDE, lone_point
from patankar.ocean.mesh import Coordinate
from patankar.ocean.plan import stack


def recognises(files: Files) -> bool:
    levels = files.find("z")
    if levels is None or np.prod(levels.shape) != max(levels.shape, default=0):
        return False
    layers = files.find("h", "zi")
    return layers is not None and np.prod(layers.shape) - np.prod(levels.shape) in (0, 1)


def read(files: Files, evidence: Evidence) -> Reading:
    levels = lookup.need(files, "The height of the layers", "z")
    layers = lookup.need(files, "The thickness of the layers", "h", "zi")
    vertical = levels.dimensions[int(np.argmax(levels.shape))]
    horizontal = tuple(dimension for dimension in levels.dimensions if dimension != vertical)

    def thickness_at(record: int) -> Floats:
        values = layers.record(record).ravel()
        return values if layers.name == "h" else np.abs(np.diff(values))

    thickness, heights = thickness_at(0), levels.first().ravel()
    if len(thickness) != len(heights) or not (thickness > 0).all():
        raise InputError(f"{files.name}: {layers} does not give a thickness for every layer of z.")
    coordinates = {vertical: labels.vertical_coordinate(vertical, heights, levels.units or "m")}
    place: list[float | None] = []
    for name, attributes in (("lon", LONGITUDE | {"axis": "X"}), ("lat", LATITUDE | {"axis": "Y"})):
        axis = files.find(name)
        place.append(None if axis is None else float(axis.first().flat[0]))
        if axis is not None:
            coordinates[name] = Coordinate(axis.dimensions, axis.first(), attributes)
    plan = lone_point((1,) * len(horizontal), 1.0, *place)
    upward = abs(heights[0]) > abs(heights[-1])
    reading = Reading(
        stack(plan, thickness, (vertical, *horizontal), coordinates, bottom_first=upward), evidence
    )
    evidence.add("layers", "stated", f"The layers are those of {layers}.")
    evidence.add(
        "sizes", "assumed", "The column has an area of 1 m2, and no water enters or leaves it."
    )
    if not all(
        np.allclose(thickness_at(k), thickness, 1e-5) for k in edges.sampled(layers.records)
    ):
        evidence.add(
            "layers",
            "assumed",
            "The layers move, but the column keeps the depth of its first record.",
        )
        reading.thickness = Stored(layers, thickness_at)
    return reading
