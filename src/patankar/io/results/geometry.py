"""What a file says of the depth and the shape of its cells, where the axes do not tell."""

import netCDF4
import numpy as np

from patankar._arrays import Floats
from patankar.ocean.mesh import Layout, Mesh

DEPTH_NAME = "cell_depth"
DEPTH_WORDS = {
    "long_name": "Depth of the centre of the cell under the sea surface",
    "standard_name": "depth",
    "units": "m",
    "positive": "down",
    "role": "grid",
}
DRAFT_NAME = "ice_draft"
DRAFT_WORDS = {
    "long_name": "Depth of the top of the water under sea level, where ice floats on it",
    "units": "m",
    "role": "grid",
}
MESH_NAME, NODE_NAMES, CORNERS_NAME = "mesh", ("mesh_node_x", "mesh_node_y"), "mesh_face_nodes"


def has_depth_axis(mesh: Mesh) -> bool:
    """Tell whether the vertical coordinate is a depth that lies within every wet cell."""
    layout = mesh.layout
    if not layout.dimensions:
        return True
    axis = layout.coordinates.get(layout.dimensions[0])
    if axis is None or axis.attributes.get("units") != "m":
        return False
    stated = np.abs(axis.values)[layout.index // int(np.prod(layout.shape[1:]))]
    depth = mesh.depth + mesh.draft[mesh.column]
    return bool((np.abs(stated - depth) <= mesh.thickness / 2).all())


def cell_depths(mesh: Mesh, volume: Floats) -> Floats:
    """Return the depth of each cell's centre. It is linear in the volumes, so means keep it."""
    thickness = volume / mesh.area[mesh.column]
    return np.asarray(mesh.draft[mesh.column] + mesh.summed_down(thickness) - thickness / 2)


def write_topology(file: netCDF4.Dataset, layout: Layout) -> None:
    """Describe the polygons of an unstructured mesh, by the UGRID conventions."""
    assert layout.topology is not None
    x, y, spherical, corners, _ = layout.topology
    faces = layout.dimensions[-1]
    file.Conventions += " UGRID-1.0"
    file.createDimension("mesh_nodes", len(x))
    file.createDimension("mesh_corners", corners.shape[1])
    kinds = [(f"projection_{letter}_coordinate", "m") for letter in "xy"]
    if spherical:
        kinds = [("longitude", "degrees_east"), ("latitude", "degrees_north")]
    for name, values, (kind, unit) in zip(NODE_NAMES, (x, y), kinds, strict=True):
        nodes = file.createVariable(name, "f8", ("mesh_nodes",))
        nodes.setncatts({"standard_name": kind, "units": unit, "role": "grid"})
        nodes.long_name = "position of the corners of the polygons"
        nodes[:] = values
    table = file.createVariable(CORNERS_NAME, "i4", (faces, "mesh_corners"), fill_value=-1)
    table.setncatts({"cf_role": "face_node_connectivity", "start_index": np.int32(0)})
    table.setncatts({"long_name": "corners of each polygon, anticlockwise", "role": "grid"})
    table[:] = corners
    words = {
        "cf_role": "mesh_topology",
        "long_name": "topology of the mesh",
        "topology_dimension": np.int32(2),
        "node_coordinates": " ".join(NODE_NAMES),
        "face_node_connectivity": CORNERS_NAME,
        "face_dimension": faces,
        "role": "grid",
    }
    named = {c.attributes.get("standard_name"): name for name, c in layout.coordinates.items()}
    if all(kind in named for kind, _ in kinds):
        words["face_coordinates"] = " ".join(named[kind] for kind, _ in kinds)
    mesh = file.createVariable(MESH_NAME, "i4", ())
    mesh.setncatts(words)
    mesh[...] = 0
