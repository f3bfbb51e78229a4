"""How much of each cell of a variable's grid lies in each column of a mesh.

Between two grids of straight rows and columns that is exact. Otherwise the variable's cells are
cut into small pieces, each piece goes to the nearest point of the ocean's grid, and the result is
scaled in turn to the areas of the one grid and of the other.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from patankar._arrays import Floats, Indices
from patankar.io import axes
from patankar.io.fields.regrid.flat_axes import lengths_along
from patankar.io.files import Files
from patankar.io.variable import Variable
from patankar.ocean.mesh import Mesh
from patankar.ocean.plan import StackedMesh
from patankar.ocean.structured import EARTH_RADIUS, unit_vectors

_PIECES_ACROSS, _MOST_PIECES, _SCALINGS = 6, 2e6, 200
_SHARED_BY, _BLUR = 4, 0.1


class Overlaps(NamedTuple):
    shared: sparse.csr_array  #: (columns, points), m2
    column_area: Floats  #: m2, by the same geometry
    point_area: Floats
    points: Floats  #: (points, coordinates), m
    columns: Floats


class _Line(NamedTuple):
    """One horizontal axis of both grids."""

    theirs: Floats  #: centres, in the file's order
    ours: Floats  #: of each column
    kind: str  #: "longitude", "latitude" or "length"


def overlaps(
    variable: Variable, order: tuple[str, ...], files: Files, mesh: Mesh
) -> Overlaps | None:
    """Return None if the variable's points have no cells, as scattered ones have not."""
    if len(order) != 2 or mesh.columns == 1:
        return None
    east, north = (axes.geographic(variable, files, kind) for kind in ("longitude", "latitude"))
    lines = [_line(variable, dimension, east, north, mesh) for dimension in order]
    if lines[0] and lines[1] and (found := _of_lines(lines[0], lines[1], mesh)):
        return found
    if east is None or north is None or mesh.longitude is None or mesh.latitude is None:
        return None
    if {*east.dimensions, *north.dimensions} != set(order):
        return None
    centres = unit_vectors(*(axes.arranged(c.first(), c.dimensions, order) for c in (east, north)))
    return _of_pieces(centres, mesh) if np.isfinite(centres).all() else None


def own_cells(mesh: Mesh) -> Overlaps | None:
    """Return the overlaps of a mesh with its own grid, if the positions of its land are known."""
    if (
        not isinstance(mesh, StackedMesh)
        or mesh.plan.longitude is None
        or mesh.plan.latitude is None
    ):
        return None
    plan = mesh.plan
    point = mesh.layout.index[mesh.top_cells] % plan.area.size
    shared = sparse.csr_array(
        (mesh.area, (np.arange(mesh.columns), point)), (mesh.columns, plan.area.size)
    )
    points = np.nan_to_num(EARTH_RADIUS * unit_vectors(mesh.plan.longitude, mesh.plan.latitude))
    return Overlaps(shared, mesh.area, np.nan_to_num(plan.area), points, points[point])


def _line(
    variable: Variable, dimension: str, east: Variable | None, north: Variable | None, mesh: Mesh
) -> _Line | None:
    for kind, theirs, ours in (
        ("longitude", east, mesh.longitude),
        ("latitude", north, mesh.latitude),
    ):
        if theirs and ours is not None and theirs.dimensions == (dimension,):
            return _Line(theirs.first(), ours, kind)
    lengths = lengths_along(variable, dimension, mesh)
    return None if lengths is None else _Line(*lengths, "length")


def _of_lines(slow: _Line, fast: _Line, mesh: Mesh) -> Overlaps | None:
    kinds = {slow.kind, fast.kind}
    if kinds not in ({"length"}, {"longitude", "latitude"}):
        return None
    parts = []
    for line in (slow, fast):
        if (extent := _extents(mesh, line)) is None:
            return None
        bounds, place = np.unique(extent, axis=0, return_inverse=True)
        shared, ours, theirs = _along(bounds, line)
        parts.append((shared, ours, theirs, place.ravel()))
    (first, ours, theirs, row), (second, ours_too, theirs_too, column) = parts
    shared = sparse.csr_array(sparse.kron(first, second))[row * len(ours_too) + column]
    points = np.stack(np.meshgrid(slow.theirs, fast.theirs, indexing="ij"), -1).reshape(-1, 2)
    columns = np.column_stack([slow.ours, fast.ours])
    if "longitude" in kinds:
        turn = 1 if slow.kind == "longitude" else -1
        points, columns = (EARTH_RADIUS * unit_vectors(*p.T[::turn]) for p in (points, columns))
    areas = ours[row] * ours_too[column], np.outer(theirs, theirs_too).ravel()
    return Overlaps(shared, *areas, points, columns)


def _extents(mesh: Mesh, line: _Line) -> Floats | None:
    """Return both ends of each column along a line, or None if the mesh does not follow it."""
    if not isinstance(mesh, StackedMesh) or len(mesh.plan.shape) != 2:
        return None
    plan, shape = mesh.plan, mesh.plan.shape
    index = np.unravel_index(mesh.layout.index[mesh.top_cells] % plan.area.size, shape)
    inner = (plan.ends >= 0).all(axis=1)
    for axis in range(2):
        centres = np.zeros(shape[axis])
        centres[index[axis]] = line.ours
        if shape[axis] < 2 or not np.allclose(centres[index[axis]], line.ours, 1e-7, 1e-5):
            continue
        reach = np.full((2, plan.area.size), np.nan)
        links = np.flatnonzero(inner & (plan.axis == 1 - axis))
        reach[1, plan.ends[links, 0]], reach[0, plan.ends[links, 1]] = plan.reach[links].T
        reach = np.where(np.isnan(reach), reach[::-1], reach)[:, np.ravel_multi_index(index, shape)]
        if line.kind != "length":
            reach = np.degrees(reach / EARTH_RADIUS)
        if line.kind == "longitude":
            reach = reach / np.cos(np.radians(np.asarray(mesh.latitude)))
        if not np.isfinite(reach).all() or np.ptp(line.ours) == 0 < np.ptp(index[axis]):
            continue
        steps = np.diff(line.ours[np.unique(index[axis], return_index=True)[1]])
        way = -1 if steps.size and np.median(steps) < 0 else 1
        ends = np.zeros((shape[axis], 2))
        ends[index[axis]] = line.ours[:, None] + reach[::way].T * [-1, 1]
        # Close what the Earth's radius and rounding leave between neighbours.
        upper, lower = ends[::way][:-1, 1], ends[::way][1:, 0]
        length = np.diff(ends[::way])[:, 0]
        joined = abs(upper - lower) < 0.2 * np.minimum(length[:-1], length[1:])
        upper[joined] = lower[joined] = (upper + lower)[joined] / 2
        return ends[index[axis]]
    return None


def _along(ours: Floats, line: _Line) -> tuple[sparse.csr_array, Floats, Floats]:
    """Return the lengths that cells share along a line, and those of our cells and of theirs."""
    centres = np.unwrap(line.theirs, period=360) if line.kind == "longitude" else line.theirs
    order = np.argsort(centres)
    centres = centres[order]
    middles = (centres[1:] + centres[:-1]) / 2
    edges = np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
    shifts, metres = [0.0], 1.0
    if line.kind == "longitude":
        # A first meridian that is repeated at the end counts once.
        edges, metres = np.minimum(edges, edges[0] + 360), np.radians(EARTH_RADIUS)
        ours, shifts = ours - (ours[:, :1] - edges[0]) // 360 * 360, [0.0, 360.0]
    elif line.kind == "latitude":
        edges, ours = (np.sin(np.radians(np.clip(a, -90, 90))) for a in (edges, ours))
        metres = EARTH_RADIUS
    shared = sum(np.diff(np.clip(edges + shift, ours[:, :1], ours[:, 1:])) for shift in shifts)
    shared = np.where(shared > 1e-5 * np.minimum(np.diff(ours), np.diff(edges)), shared, 0)
    back = np.argsort(order)
    lengths = metres * np.diff(ours)[:, 0], metres * np.diff(edges)[back]
    return sparse.csr_array(metres * shared[:, back]), *lengths


def _of_pieces(centres: Floats, mesh: Mesh) -> Overlaps:
    """``centres`` are unit vectors, as (rows, columns, 3)."""
    assert mesh.longitude is not None and mesh.latitude is not None
    points = EARTH_RADIUS * centres.reshape(-1, 3)
    columns = EARTH_RADIUS * unit_vectors(mesh.longitude, mesh.latitude)
    padded = EARTH_RADIUS * np.pad(centres, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    sides = [np.gradient(padded, axis=axis)[1:-1, 1:-1].reshape(-1, 3) for axis in range(2)]
    area = np.linalg.norm(np.cross(sides[0], sides[1]), axis=1)
    length, size = np.linalg.norm(sides, axis=2).max(axis=0), np.sqrt(mesh.area)
    distance, nearest = KDTree(columns).query(points)
    near = np.flatnonzero(distance < length + 2 * size[nearest])

    across = _PIECES_ACROSS * length[near] / size[nearest[near]]
    across = np.ceil(across * min(1, np.sqrt(_MOST_PIECES / max((across**2).sum(), 1)))).astype(int)
    across = np.maximum(across, 2)
    cell, count = np.repeat(near, across**2), np.repeat(across, across**2)
    number = np.arange(len(cell)) - np.repeat(np.cumsum(across**2) - across**2, across**2)
    within = (np.array(np.divmod(number, count)) + 0.5) / count - 0.5
    at = np.array(np.divmod(cell, centres.shape[1])) + 1 + within
    pieces = np.column_stack([map_coordinates(padded[..., k], at, order=1) for k in range(3)])
    pieces *= EARTH_RADIUS / np.linalg.norm(pieces, axis=1, keepdims=True)

    distance, column = KDTree(np.concatenate([columns, _dry_points(mesh, columns)])).query(pieces)
    wet = column < mesh.columns
    wet[wet] = distance[wet] < _radii(mesh)[column[wet]]
    # A piece near a border is shared, which lets the scaling move that border to its true place.
    ranks = list(range(1, min(_SHARED_BY, mesh.columns) + 1))
    distance, column = KDTree(columns).query(pieces[wet], ranks)
    weight = np.exp((distance[:, :1] ** 2 - distance**2) / (_BLUR * mesh.area[column[:, :1]]))
    weight *= ((area[cell] / count**2)[wet] / weight.sum(axis=1))[:, None]
    entries = weight.ravel(), (column.ravel(), np.repeat(cell[wet], len(ranks)))
    shared = sparse.csr_array(entries, (mesh.columns, len(area)))
    # Columns that the variable's grid ends in may be covered only in part.
    beyond = np.ones(padded.shape[:2], bool)
    beyond[1:-1, 1:-1] = False
    apart, neighbour = KDTree(points).query(padded[beyond])
    outside = padded[beyond][apart > 0.3 * np.linalg.norm(sides, axis=2).min(axis=0)[neighbour]]
    clear = KDTree(outside).query(columns)[0] > size + length[neighbour].max() / 2
    covered = np.flatnonzero(clear & (shared.sum(axis=1) > 0))
    return Overlaps(_fitted(shared, mesh.area, area, covered), mesh.area, area, points, columns)


def _radii(mesh: Mesh) -> Floats:
    """Return a bound on the distance from each column's centre to its corners."""
    radii = np.sqrt(mesh.area)
    corner = 1.1 * np.hypot(mesh.sides.reach, mesh.sides.width[:, None] / 2)
    np.maximum.at(radii, mesh.column[mesh.sides.cells], corner)
    return radii


def _dry_points(mesh: Mesh, columns: Floats) -> Floats:
    """Return the centres of the land, and the mirror images of those along the rim."""
    plan = mesh.plan if isinstance(mesh, StackedMesh) else None
    if plan is None or plan.longitude is None or plan.latitude is None:
        return np.empty((0, 3))
    points = unit_vectors(plan.longitude, plan.latitude)
    if len(plan.shape) == 2 and min(plan.shape) > 1:
        ring = [(1, 1), (1, 1), (0, 0)]
        points = np.pad(points.reshape(*plan.shape, 3), ring, "reflect", reflect_type="odd")
    elif plan.topology and plan.topology.spherical and plan.link_nodes is not None:
        nodes = unit_vectors(plan.topology.x, plan.topology.y)[plan.link_nodes[plan.on_edge]]
        normal = np.cross(nodes[:, 0], nodes[:, 1])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        inside = points[plan.ends[plan.on_edge].max(axis=1)]
        mirrored = inside - 2 * normal * np.sum(inside * normal, axis=1, keepdims=True)
        points = np.concatenate([points, mirrored])
    points = points[np.isfinite(points).all(axis=-1)]
    points = EARTH_RADIUS * points / np.linalg.norm(points, axis=1, keepdims=True)
    distance, nearest = KDTree(columns).query(points)
    return np.asarray(points[distance > 0.2 * np.sqrt(mesh.area[nearest])])


def _fitted(
    shared: sparse.csr_array, ours: Floats, theirs: Floats, covered: Indices
) -> sparse.csr_array:
    """Scale rows and columns until cells that the other grid covers have their own areas."""
    rows, columns = np.ones(len(ours)), np.ones(len(theirs))
    at_sea = np.flatnonzero(shared.sum(axis=0) > (1 - 1e-9) * theirs)
    for _ in range(_SCALINGS):
        rows[covered] = np.clip(ours[covered] / (shared @ columns)[covered], 1e-6, 1e6)
        have = rows @ shared
        columns = theirs / np.maximum(have, theirs + 1e-300)
        columns[at_sea] = theirs[at_sea] / have[at_sea]
    return sparse.csr_array(sparse.diags_array(rows) @ shared @ sparse.diags_array(columns))
