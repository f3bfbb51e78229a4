"""What a UGRID mesh stores on its edges: flags, and discharges such as D-Flow FM's q1.

Its flags are those of write_edge_type_variable, in the source of D-Flow FM.
"""

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, edges, lookup
from patankar.io.readers.evidence import Offer
from patankar.io.readers.reading import Stored
from patankar.io.readers.unstructured import Marks, Polygons, Vectors
from patankar.io.units import convertible
from patankar.io.variable import Variable

_DISCHARGE, _SPEED = "discharge|(.*_)?q1", "(.*_)?u1|unorm"


def current_on_edges(files: Files, topology: Variable) -> Variable | None:
    table = files.find(topology.text("edge_node_connectivity"))
    if table is None:
        return None
    along = [v for v in files if _dimension(topology, table) in v.dimensions]
    return (
        lookup.told(files, "discharge")
        or lookup.described(along, _DISCHARGE)
        or lookup.described(along, _SPEED)
    )


def marks(
    files: Files, topology: Variable, mesh: Polygons, vectors: Vectors | None, levels: int
) -> Marks:
    table = files.find(topology.text("edge_node_connectivity"))
    if table is None:
        return Marks()
    dimension, plan = _dimension(topology, table), mesh.geometry[0]
    kinds = (v for v in files if v.dimensions == (dimension,))
    flags = next((v for v in kinds if "boundary" in v.text("flag_meanings")), None)
    current = current_on_edges(files, topology)
    if current is not None and np.prod(current.shape) != levels * max(table.shape):
        current = None
    if flags is None and current is None:
        return Marks()
    nodes = _pairs(table, dimension)
    edge = _edge_of_each_link(mesh, nodes, table)
    found = Marks()
    if flags is not None:
        meanings = flags.text("flag_meanings").split()
        listed = flags.attributes.get("flag_values", range(len(meanings)))
        # Some tools write the list as text.
        listed = listed.replace(",", " ").split() if isinstance(listed, str) else listed
        codes = np.ravel(listed).astype(float)
        closed = [
            code
            for code, word in zip(codes, meanings, strict=False)
            if "closed" in word or "land" in word
        ]
        passable: Flags = ~np.isin(flags.first()[edge], closed)
        found = Marks(
            Offer("stated", f"as {flags} says", passable), passable | plan.on_edge, flagged=True
        )
    if current is None:
        return found
    velocities = convertible(current.units, "m s-1")
    layered = next((name for name in current.dimensions if name != dimension), "")
    stored = access.reader_of(current, "m s-1" if velocities else "m3 s-1", (layered, dimension))

    def given(record: int) -> Floats:
        return np.nan_to_num(stored(record)[:, edge])

    faces = files.find(topology.text("edge_face_connectivity"))
    first = None if faces is None else _pairs(faces, dimension)[edge, 0]
    sign = _signs(mesh, nodes[edge], first, given, current.records, vectors)
    flowing = edges.ever(lambda record: given(record) != 0, current.records).any(axis=0)
    return found._replace(
        open_links=found.open_links
        or Offer("stated", f"where {current} crosses", np.asarray(flowing)),
        currents=Stored(current, lambda record: sign * given(record)),
        velocities=velocities,
    )


def _dimension(topology: Variable, table: Variable) -> str:
    return topology.text("edge_dimension") or table.dimensions[int(np.argmax(table.shape))]


def _pairs(table: Variable, dimension: str) -> Indices:
    other = next(name for name in table.dimensions if name != dimension)
    stored = axes.arranged(table.first(), table.dimensions, (dimension, other))
    return np.nan_to_num(stored - int(table.attributes.get("start_index", 0)), nan=-1).astype(int)


def _edge_of_each_link(mesh: Polygons, nodes: Indices, table: Variable) -> Indices:
    weights = np.array([mesh.x.shape[0], 1])
    theirs, ours = np.sort(nodes) @ weights, mesh.outline.link_nodes @ weights
    order = np.argsort(theirs)
    edge = order[np.searchsorted(theirs[order], ours).clip(max=len(order) - 1)]
    if lacking := np.sum(theirs[edge] != ours):
        raise InputError(
            f"{table.source.key}: {table} lacks {lacking:,} sides of the mesh's polygons. "
            "Check its start_index."
        )
    return np.asarray(edge)


def _signs(
    mesh: Polygons,
    nodes: Indices,
    first_face: Indices | None,
    given: access.Read,
    records: int,
    vectors: Vectors | None,
) -> Floats:
    """Return 1 where a stored flow runs along its link, and otherwise -1.

    It runs from an edge's first face to its second. Files that do not list those are read in the
    way that agrees best with the currents in the cells, or else closes the budget.
    """
    plan, normal = mesh.geometry
    if first_face is not None:
        return np.where(first_face == plan.ends[:, 0], 1.0, -1.0)
    east, north = mesh.outline.along(nodes).T
    to_the_right = np.sign(north * normal[:, 0] - east * normal[:, 1])
    by_number = np.sign(plan.ends[:, 1] - plan.ends[:, 0]).astype(float)
    # D-Flow FM counts a flow across the rim as positive inward.
    choices = [
        np.where(plan.on_edge, -1.0, way) for way in (to_the_right, -to_the_right, by_number)
    ]
    choices += [to_the_right, -to_the_right]
    flow = given(records - 1).sum(axis=0)
    if vectors is None or vectors.variable.records != records:
        return min(choices, key=lambda sign: np.abs(edges.net_inflow(plan, sign * flow)).sum())
    ends = plan.inner_ends
    u, v = (
        np.nansum(read(records - 1), axis=0)[ends].mean(axis=1) for read in (vectors.u, vectors.v)
    )
    return max(choices, key=lambda sign: (sign * flow) @ (u * normal[:, 0] + v * normal[:, 1]))
