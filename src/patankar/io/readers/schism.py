"""SCHISM, with a file for each variable, or with schout files, combined or not.

Currents and heights stand at the nodes, on the levels between the layers, from the bottom up. The
levels under a node's bottom index hold nothing (https://github.com/schism-dev/schism).
"""

from itertools import chain

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import access, cf, edges, lookup, ugrid
from patankar.io.readers.columns import Columns
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.layers import Layers, find_layers
from patankar.io.readers.reading import Reading
from patankar.io.readers.unstructured import Marks, Vectors
from patankar.io.variable import Variable

_LEVELS = "nSCHISM_vgrid_layers"
_CURRENTS = (
    ("horizontalVelX", "horizontalVelY"),
    ("hvel", "hvel"),
    ("depthAverageVelX", "depthAverageVelY"),
    ("dahv", "dahv"),
)


def recognises(files: Files) -> bool:
    if any("nSCHISM_hgrid_node" in v.dimensions for v in files) and not ugrid.recognises(files):
        return bool(files.find(*chain(*_CURRENTS)))
    layered = any(_LEVELS in variable.dimensions for variable in files)
    return (layered or bool(files.find(*chain(*_CURRENTS)))) and ugrid.recognises(files)


def read(files: Files, evidence: Evidence) -> Reading:
    if not ugrid.recognises(files):
        raise InputError(
            f"{files.name}: SCHISM's mesh is missing from {files}. Add an out2d file. If these are "
            "the files of single processes, keep their names, such as schout_000000_1.nc, and the "
            "local_to_global files beside them."
        )
    mesh = ugrid.mesh_of(files, evidence)[1]
    names = lookup.first_pair(files, _CURRENTS, usual=0)
    u, v = map(files.find, names)
    if u is None or v is None:
        u, v = (
            files.find(n) or cf.component(files, c) or lookup.need(files, "A current", n)
            for c, n in zip("uv", names, strict=True)
        )
    access.require_same_times(u, v)
    columns, nodes = Columns(files, evidence, mesh.levels, mesh.reader_of), mesh.x.dimensions[0]

    def at_nodes(variable: Variable, unit: str, part: int = 0) -> access.Read:
        pair = next((name for name in variable.dimensions if name not in (_LEVELS, nodes)), "")
        read = access.reader_of(variable, unit, (pair, _LEVELS, nodes))
        return lambda record: read(record)[part if pair else 0]

    if _LEVELS not in u.dimensions:

        def component(variable: Variable, part: int) -> access.Read:
            read = at_nodes(variable, "m s-1", part)
            return lambda record: mesh.on_polygons(np.nan_to_num(read(record)))

        vectors = Vectors(u, component(u, 0), component(v, 1))
        layers = find_layers(columns, u, "", vectors.u, vectors.v)
        return mesh.reading(evidence, "layer", layers, vectors, Marks())

    heights = lookup.need(files, "The height of the levels", "zCoordinates", "zcor")
    stored = at_nodes(heights, "m")
    level = np.arange(len(stored(0)))[:, None]
    if (index := files.find("bottom_index_node", "node_bottom_index")) is not None:
        bottom = np.nan_to_num(index.first() - 1).astype(int).clip(0, len(level) - 2)
    else:
        bottom = edges.ever(lambda k: np.isfinite(stored(k)), heights.records).argmax(axis=0)

    def above_floor(values: Floats) -> Floats:
        return np.take_along_axis(values, np.maximum(level, bottom), axis=0)

    def thickness(record: int) -> Floats:
        # A dry node has no heights.
        return mesh.on_polygons(np.fmax(np.diff(above_floor(stored(record)), axis=0), 0.0))

    def layered(variable: Variable, part: int) -> access.Read:
        read = at_nodes(variable, "m s-1", part)

        def means(record: int) -> Floats:
            values = np.nan_to_num(above_floor(read(record)))
            return mesh.on_polygons((values[1:] + values[:-1]) / 2)

        return means

    evidence.add("layers", "stated", f"The layers lie between the heights {heights}.")
    evidence.add("land", "stated", "A cell is water if it is above the bottom level of any node.")
    layers = Layers(
        None,
        thickness,
        mesh.on_polygons(np.where(level[:-1] >= bottom, 1.0, 0.0)) > 0,
        heights,
        True,
    )
    east, north = at_nodes(u, "m s-1"), at_nodes(v, "m s-1", 1)
    vectors = Vectors(u, layered(u, 0), layered(v, 1), None, lambda k: east(k) + 1j * north(k))
    reading = mesh.reading(evidence, "layer", layers, vectors, Marks())
    reading.speed = access.fastest(east, north)
    return reading
