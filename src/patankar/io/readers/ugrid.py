"""Meshes that follow the UGRID conventions, such as those of D-Flow FM, ADCIRC and FESOM2.

FESOM2 computes in a frame whose pole is at 40 W, 75 N unless its Euler angles are changed (module
g_rotate_grid, https://github.com/FESOM/fesom2), and has no open boundaries.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, cf, frames, lookup, on_edges
from patankar.io.readers.columns import Columns
from patankar.io.readers.evidence import Evidence, Offer
from patankar.io.readers.layers import find_layers
from patankar.io.readers.reading import Reading
from patankar.io.readers.unstructured import Polygons, Vectors
from patankar.io.variable import Variable
from patankar.ocean.structured import EARTH_RADIUS, unit_vectors

_FESOM_POLE = (-40.0, 75.0)
# The values of IBTYPE with a flow across the boundary, from ADCIRC's description of fort.14.
_ADCIRC_DISCHARGES = (2, 12, 22, 30, 32, 52, 102, 112, 122)


def recognises(files: Files) -> bool:
    return bool(_topologies(files)) or _is_fesom(files)


def read(files: Files, evidence: Evidence) -> Reading:
    topology, mesh = mesh_of(files, evidence)
    on_mesh = [v for v in files if mesh.levels(v) is not None]
    u, v = (cf.component(files, letter, on_mesh) for letter in "uv")
    across = on_edges.current_on_edges(files, topology)
    current = u or v or across or lookup.need(files, "The current along x", "u")
    vertical = mesh.vertical(current)
    vectors = None
    if u and v:
        access.require_same_times(u, v)
        pairs = [(u, v), *cf.eddies(files, evidence, u)]
        east, north = (
            access.summed([mesh.reader_of(p[k], "m s-1") for p in pairs]) for k in (0, 1)
        )
        vectors = Vectors(u, east, north, _frame(files, mesh, u))
        if mesh.dimension not in u.dimensions:
            x, y = (access.reader_of(c, "m s-1", (vertical, *mesh.x.dimensions)) for c in (u, v))
            vectors = vectors._replace(at_nodes=lambda record: x(record) + 1j * y(record))
        values = [east, north]
    elif current is across:
        count = int(np.prod(current.shape)) // max(current.shape)
        vertical = current.dimensions[int(np.argmin(current.shape))] * (len(current.shape) > 1)
        values = [lambda _: np.ones((count, len(mesh.corners)))]
    else:
        values = [mesh.reader_of(current, "m s-1")]
    layers = find_layers(
        Columns(files, evidence, mesh.levels, mesh.reader_of), current, vertical, *values
    )
    marks = on_edges.marks(files, topology, mesh, vectors, len(layers.wet))
    if _is_fesom(files):
        marks = marks._replace(open_links=Offer("stated", "as always in FESOM2", np.zeros(1, bool)))
        _use_stated_areas(files, mesh, evidence)
    elif (listed := files.find("nbdv")) is not None:
        marks = marks._replace(open_links=_adcirc_edges(files, mesh, listed), flagged=True)
    reading = mesh.reading(evidence, vertical or "layer", layers, vectors, marks)
    if reading.currents is None:
        reading.without_currents(lookup.one_component(u, v, ("u", "v")))
    return reading


def _adcirc_edges(files: Files, mesh: Polygons, listed: Variable) -> Offer[Flags]:
    """Water crosses where the elevation is given, and where a discharge is."""
    found = mesh.between(listed)
    kinds, sizes, nodes = map(files.find, ("ibtype", "nvell", "nbvv"))
    if kinds and sizes and nodes and nodes.shape == (sizes.first().sum(),):
        rivers = np.isin(kinds.first(), _ADCIRC_DISCHARGES).repeat(sizes.first().astype(int))
        found = found._replace(value=found.value | mesh.between(nodes, rivers).value)
    return found


def mesh_of(files: Files, evidence: Evidence) -> tuple[Variable, Polygons]:
    """Return the two-dimensional mesh that has the most variables on it."""
    told = lookup.told(files, "mesh")
    found = [told] if told else _topologies(files)
    if not found and _is_fesom(files):
        purpose = "The nodes of each triangle, from fesom.mesh.diag.nc"
        table = lookup.need(files, purpose, "elements", "face_nodes", "elem")
        faces = table.dimensions[int(np.argmax(table.shape))]
        return table, Polygons.read(files, evidence, _fesom_nodes(files), table, 1, faces)
    if not found:
        raise InputError(
            f"{files.name}: no variable in {files} is a two-dimensional mesh_topology."
        )
    topology = max(
        found,
        key=lambda mesh: sum(v.text("mesh") == mesh.name and bool(v.time_dimension) for v in files),
    )
    nodes = [lookup.need(files, "A position", n) for n in topology.text("node_coordinates").split()]
    if len(nodes) < 2:
        raise InputError(f"{files.name}: {topology} must name two node_coordinates.")
    x, y = nodes[1::-1] if axes.axis_letter(nodes[0]) == "Y" else nodes[:2]
    table = lookup.need(files, "The nodes of each face", topology.text("face_node_connectivity"))
    faces = topology.text("face_dimension")
    if faces not in table.dimensions:
        faces = table.dimensions[int(table.shape[0] in (3, 4) and table.shape[1] > 12)]
    first = table.attributes.get("start_index", np.nanmax(table.first()) == x.shape[0])
    return topology, Polygons.read(files, evidence, (x, y), table, int(first), faces)


def _fesom_nodes(files: Files) -> list[Variable]:
    """Older versions keep both positions in one array, in radians."""
    both = files.find("nodes")
    if "lon" in files or both is None or len(both.shape) != 2:
        return [lookup.need(files, "A position", name) for name in ("lon", "lat")]
    (_, pair), (_, nodes) = sorted(zip(both.shape, both.dimensions, strict=True))
    place = axes.arranged(both.first(), both.dimensions, (pair, nodes))
    place = np.degrees(place) if np.abs(place).max() < 6.3 else place
    made = both.source.dataset.assign(lon=(nodes, place[0]), lat=(nodes, place[1]))
    return [Variable(name, [replace(both.source, dataset=made)]) for name in ("lon", "lat")]


def _topologies(files: Files) -> list[Variable]:
    found = (v for v in files if v.text("cf_role") == "mesh_topology")
    return [v for v in found if v.text("face_node_connectivity")]


def _is_fesom(files: Files) -> bool:
    return "nlevels_nod2D" in files or _fesom_setting(files, "force_rotation") is not None


def _fesom_setting(files: Files, name: str) -> str | None:
    found = (source.dataset.attrs.get(f"FESOM_{name}") for source in files.sources)
    return next((str(value) for value in found if value is not None), None)


def _use_stated_areas(files: Files, mesh: Polygons, evidence: Evidence) -> None:
    """FESOM2 takes each triangle for flat, and its volumes are those that its currents keep."""
    if (stated := files.find("elem_area")) is None:
        return
    area = mesh.geometry[0].area
    if stated.shape != area.shape or not np.allclose(stated.first(), area, rtol=0.5):
        raise InputError(
            f"{files.name}: {stated} does not fit the triangles between the nodes. They may be of "
            "different meshes, or ocean.periodic may give the wrong period."
        )
    area[:] = stated.first()
    evidence.add("sizes", "stated", f"The areas of the cells are {stated}.")


def _frame(files: Files, mesh: Polygons, u: Variable) -> Offer[Floats | float] | None:
    outline = mesh.outline
    if not outline.in_degrees and "eastward" in u.text("standard_name"):
        outline.place = frames.mapped(u, (mesh.y, mesh.x))
        if outline.place is not None:
            text = f"{u} points east, and is turned onto the projection."
            return Offer("stated", text, -outline.angle_of_x())
    longitude, latitude = mesh.geometry[0].longitude, mesh.geometry[0].latitude
    if longitude is None or latitude is None:
        return None
    mapping = u.source.get(u.text("grid_mapping"))
    if (
        mapping
        and mapping.text("grid_north_pole_latitude")
        and "east" not in u.text("standard_name")
    ):
        pole = [
            float(mapping.text(f"grid_north_pole_{name}")) for name in ("longitude", "latitude")
        ]
        text = f"The currents are turned from the rotated frame of {mapping}."
        return Offer("stated", text, frames.angle_under(pole, longitude, latitude))
    if not _is_fesom(files) or _fesom_setting(files, "autorotate_back_to_geo") in ("1", "-1"):
        return None
    # A channel that is periodic in longitude, or flat, has not been turned.
    if outline.cut.periods or not outline.spherical:
        return None
    gradient = files.find("gradient_sca_x")
    if gradient is not None and sorted(gradient.shape) == sorted(mesh.corners.shape):
        # The model's own derivative along x, taken of the nodes' positions, is its x direction.
        weights = mesh.reader_of(gradient, "")(0).T
        points = unit_vectors(*outline.nodes.T)[mesh.corners]
        spokes = EARTH_RADIUS * (points - points[:, :1])
        # Some versions list a triangle's nodes in another order than its weights.
        for order in permutations(range(3)):
            way = (weights[:, order, None] * spokes).sum(axis=1)
            if np.quantile(np.abs(np.linalg.norm(way, axis=1) - 1), 0.9) < 0.05:
                text = f"The currents are turned from the rotated frame of {gradient}."
                return Offer("derived", text, frames.angle_of(way, longitude, latitude))
    text = (
        "The currents are taken to be in FESOM2's usual rotated frame, about 40 W, 75 N. "
        'Set ocean.frame = [-40, 75] to say so, or another pole, or "east".'
    )
    return Offer("doubted", text, frames.angle_under(_FESOM_POLE, longitude, latitude))
