"""A grid as seen from above, and the mesh that results from stacking layers on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar.errors import InputError
from patankar.ocean.mesh import Coordinate, Layout, Mesh, Openings, Sides, Topology

OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Plan:
    """The points of a horizontal grid, land included, and the links between neighbours."""

    shape: tuple[int, ...]
    area: Floats  #: m2, of each point
    ends: Indices  #: (links, 2), the points that a link joins, or `OUTSIDE`
    width: Floats  #: m, of the face that each link crosses
    reach: Floats  #: (links, 2), m from each end to that face
    axis: Indices  #: as in `Sides`
    edge: Indices  #: of a link that leads outside, as an index into ``edge_names``
    edge_names: tuple[str, ...]
    longitude: Floats | None = None
    latitude: Floats | None = None
    topology: Topology | None = None
    link_nodes: Indices | None = None  #: (links, 2), the nodes at the ends of each link's face
    arms: Floats | None = None  #: as in `Sides`
    #: (seams, 2) on a mesh of polygons: a link across a seam, and the unused one at its far end
    twins: Indices = field(default_factory=lambda: np.empty((0, 2), np.intp))

    @property
    def on_edge(self) -> Flags:
        """The links with exactly one end outside."""
        return np.asarray((self.ends == OUTSIDE).sum(axis=1) == 1)

    @property
    def inner_ends(self) -> Indices:
        """The `ends`, with the point inside in place of one outside."""
        return np.where(self.ends == OUTSIDE, self.ends[:, ::-1], self.ends)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StackedMesh(Mesh):
    """A mesh that remembers its plan, so that values on points and links find their place.

    Such values have the shape (levels, points) or (levels, links), with levels in the user's order.
    """

    plan: Plan
    side_index: Indices  #: of each side, in the flattened (levels, links)
    opening_index: Indices  #: likewise
    opening_sign: Floats  #: 1 where a link's direction leads into the mesh, otherwise -1

    def on_cells(self, values: Floats) -> Floats:
        return values.reshape(-1)[self.layout.index]

    def on_faces(self, values: Floats) -> Floats:
        """Return values along links for the sides, followed by inward ones for the openings."""
        flat = values.reshape(-1)
        return np.concatenate([flat[self.side_index], self.opening_sign * flat[self.opening_index]])


def stack(
    plan: Plan,
    thickness: Floats,
    dimensions: tuple[str, ...],
    coordinates: Mapping[str, Coordinate],
    *,
    passable: Flags | None = None,
    open_links: Flags | None = None,
    bottom_first: bool = False,
    draft: Floats | None = None,
) -> StackedMesh:
    """Make the mesh of all cells whose thickness is above zero.

    ``passable`` is false for a wall, even between wet cells. ``open_links`` is true where water
    may cross the edge of the plan. Both broadcast to (levels, links). ``draft`` is for each point.
    """
    levels, points = len(thickness), len(plan.area)
    thickness = thickness.reshape(levels, points)
    wet = thickness > 0
    if not wet.any():
        raise InputError("The grid has no wet cell. Check its mask and its layer thicknesses.")
    point, down = np.nonzero((wet[::-1] if bottom_first else wet).T)
    level = levels - 1 - down if bottom_first else down
    # The spare point is the one that OUTSIDE indexes.
    number = np.full((levels, points + 1), -1, dtype=np.int32)
    number[level, point] = np.arange(len(point))
    wet_points, counts = np.unique(point, return_counts=True)

    first, second = number[:, plan.ends[:, 0]], number[:, plan.ends[:, 1]]
    usable = np.broadcast_to(plan.width > 0, first.shape)
    if passable is not None:
        usable = usable & passable
    inner = np.flatnonzero(usable & (first >= 0) & (second >= 0) & (first != second))
    # In the order of the cells, so that a sweep over the sides walks through memory once.
    inner = inner[np.argsort(first.reshape(-1)[inner], kind="stable")]
    link = inner % len(plan.width)
    cells = np.column_stack([first.reshape(-1)[inner], second.reshape(-1)[inner]])
    links = Sides(plan.ends, plan.width, plan.reach, plan.axis, plan.arms)
    sides = links.take(link, cells.astype(np.intp))

    inside = np.maximum(first, second)
    allowed = plan.on_edge & (False if open_links is None else open_links)
    outer = np.flatnonzero(usable & allowed & (inside >= 0))
    link = outer % len(plan.width)
    used, edge = np.unique(plan.edge[link], return_inverse=True)
    names = tuple(plan.edge_names[index] for index in used)
    openings = Openings(inside.reshape(-1)[outer].astype(np.intp), plan.width[link], edge, names)

    mesh = StackedMesh(
        column_start=np.concatenate([[0], np.cumsum(counts)]),
        area=plan.area[wet_points],
        thickness=thickness[level, point],
        sides=sides,
        layout=Layout(
            dimensions, (levels, *plan.shape), level * points + point, coordinates, plan.topology
        ),
        openings=openings,
        longitude=None if plan.longitude is None else plan.longitude[wet_points],
        latitude=None if plan.latitude is None else plan.latitude[wet_points],
        draft=np.empty(0) if draft is None else np.nan_to_num(draft.ravel()[wet_points]),
        plan=plan,
        side_index=inner,
        opening_index=outer,
        opening_sign=np.where(plan.ends[link, 0] == OUTSIDE, 1.0, -1.0),
    )
    _check(mesh, down)
    return mesh


def _check(mesh: Mesh, down: Indices) -> None:
    lower = mesh.lower_cells
    if (cut_off := lower[down[lower] != down[lower - 1] + 1]).size:
        raise InputError(
            f"The grid has land between two wet cells of one column, above "
            f"{mesh.place(cut_off[0])}. A column's water must be in one piece."
        )
    if (bad := np.flatnonzero(~(np.isfinite(mesh.volume) & (mesh.volume > 0)))).size:
        raise InputError(f"The grid has no valid area or thickness at {mesh.place(bad[0])}.")
    distance = mesh.sides.reach.sum(axis=1)
    if (bad := np.flatnonzero(~(np.isfinite(distance * mesh.sides.width) & (distance > 0)))).size:
        place = mesh.place(mesh.sides.cells[bad[0], 0])
        raise InputError(f"The grid has no valid distance from {place} to its neighbour.")
