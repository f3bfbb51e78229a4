"""The part of reading that every model with rows and columns shares."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import access, cuts, edges, seams
from patankar.io.readers.evidence import Evidence, Origin
from patankar.io.readers.reading import Reading, Stored
from patankar.io.units import convert, convertible
from patankar.io.variable import Variable
from patankar.ocean.mesh import Coordinate
from patankar.ocean.plan import Plan, stack
from patankar.ocean.structured import (
    EARTH_RADIUS,
    EDGES,
    Metrics,
    X,
    Y,
    all_faces,
    off_links,
    on_links,
    structured_plan,
)

#: Metres. Water that begins no lower than this is at a low tide, and not under ice.
LOWEST_TIDE = 15.0


@dataclass
class Grid:
    """A model's grid. Arrays have the order (vertical, y, x)."""

    evidence: Evidence
    dimensions: tuple[str, ...]
    coordinates: dict[str, Coordinate]
    thickness: Floats  #: m, and 0 on land
    metrics: Metrics
    longitude: Floats | None = None
    latitude: Floats | None = None
    periodic: tuple[str, ...] = ()
    halo: tuple[str, ...] = ()  #: periodic axes whose first and last points are only copies
    repeats: tuple[str, ...] = ()  #: axes whose last point is a copy of the first
    passable: Flags | None = None  #: along links
    bottom_first: bool = False
    edge_names: tuple[str, ...] = EDGES
    draft: Floats | None = None  #: m of ice above each column
    plane: tuple[Floats, Floats] | None = None  #: x and y in m, of a flat grid with no axes

    def plan(self) -> Plan:
        return structured_plan(
            self.metrics,
            periodic=self.periodic,
            longitude=self.longitude,
            latitude=self.latitude,
            edge_names=self.edge_names,
        )

    def use_face_sizes(self, files: Files, *names: str) -> None:
        """Take the widths of the east and north faces, then the distances across them, if there."""
        keys, shape = ("x_width", "y_width", "x_distance", "y_distance"), self.thickness.shape
        for key, name, axis in zip(keys, names, (X, Y, X, Y), strict=False):
            if (values := access.optional(files, name, unit="m")) is not None:
                faces = c_grid_faces(values, axis, shape, "after", self.periodic)
                self.metrics = self.metrics._replace(**{key: faces})

    def reading(
        self,
        currents: Stored | None,
        *,
        velocities: bool = False,
        guessed: Collection[int] = (),
        doubtful: bool = False,
        centred: bool = False,
        stored: str | None = None,
        even: bool = False,
    ) -> Reading:
        """Build the mesh, with an opening wherever the currents cross its edge.

        ``guessed`` numbers the edges, as in `EDGES`, whose faces the files lack and whose currents
        are copies from further in. If ``doubtful``, such an edge is a wall unless its columns need
        it. If the currents are ``centred``, it is open unless they close better without it.
        ``stored`` and ``even`` are as in `seams.channels`, for a C-grid.
        """
        evidence, wet = self.evidence, (self.thickness > 0).any(axis=0).ravel()
        plan, points = self.plan(), self._points()
        plan, stretch = (plan, 1.0) if points is None else cuts.widened(plan, points, wet, evidence)
        flows, found = None, []
        if currents is not None:
            evidence.add("currents", "stated", f"The currents along x are {currents.variable}.")
            flows = np.nan_to_num(currents.read(currents.variable.records - 1))
            if velocities:
                flows = self.flows_of(flows, plan)
        plan, keep = seams.join_seams(plan, wet, evidence)
        halo = list(self.halo)
        if flows is not None and stored and keep.all():
            x_flow, y_flow = off_links(flows, plan.shape)
            halo += [n for n, f, a in (("x", x_flow, X), ("y", y_flow, Y)) if seams.has_halo(f, a)]
            found = seams.channels(x_flow, y_flow, stored, even=even and self.longitude is None)
        halo = [axis for axis in evidence.periodic(*halo) if axis in halo and keep.all()]
        for axis in halo:
            plan, inner = seams.without_halo(plan, axis)
            keep = keep & inner
        for axis in [a for a in self.repeats if a in self.periodic and keep.all()]:
            plan, inner = seams.without_halo(plan, axis, only_last=True)
            keep = keep & inner
            evidence.add("seams", "derived", f"The last {axis} repeats the first, and is left out.")
        for axis in sorted({*self.periodic, *halo}):
            by_currents = axis in (*evidence.channels, *halo) and axis not in self.halo
            self._record_seam(axis, flows if by_currents else None, plan)
        unstored = plan.on_edge & np.isin(plan.edge, list(guessed))
        open_links, inferred = np.zeros(len(plan.width), bool), unstored
        passable = self.passable
        if currents is not None and flows is not None:
            given, records = currents.read, currents.variable.records
            flowing = edges.ever(lambda record: np.abs(given(record)) > 0, records).any(axis=0)
            if evidence.told.open_edges is None:
                walls = [
                    e for e in guessed if doubtful and not edges.leaks(plan, flows, unstored, e)
                ]
                walls += [e for e in guessed if centred and edges.is_wall(plan, flows, e)]
                open_links = flowing & ~(unstored & np.isin(plan.edge, walls))
            else:
                plan, open_links = self._told_edges(plan, wet)
                inferred = open_links & (unstored | ~flowing)
            if passable is not None:
                passable = passable | (inferred & ~flowing)

        def read(record: int) -> Floats:
            assert currents is not None
            values = currents.read(record) * (1.0 if velocities else stretch)
            # Beyond the edge there may be land that the files do not show.
            return np.where(plan.on_edge & np.isnan(values), 0.0, values)

        mesh = stack(
            plan,
            np.where(keep.reshape(plan.shape), self.thickness, 0.0),
            self.dimensions,
            self.coordinates,
            passable=passable,
            open_links=open_links,
            bottom_first=self.bottom_first,
            draft=self.draft,
        )
        return Reading(
            mesh,
            evidence,
            currents and currents._replace(read=read),
            velocities,
            inferred=inferred[mesh.opening_index % len(plan.width)],
            channels=tuple(axis for axis in found if axis not in (*self.periodic, *halo)),
        )

    def flows_of(self, velocity: Floats, plan: Plan) -> Floats:
        """Return m3/s along the links, through faces that are as high as their thinner cell."""
        height = self.thickness.reshape(len(velocity), -1)[:, plan.inner_ends].min(axis=2)
        return np.asarray(np.nan_to_num(velocity * plan.width * height))

    def _record_seam(self, axis: str, flows: Floats | None, plan: Plan) -> None:
        """``flows`` are given if nothing else shows the seam."""
        origin: Origin = "derived" if self.evidence.told.periodic is None else "told"
        doubt = None
        if flows is not None and origin == "derived":
            rows, columns = plan.shape
            both = np.stack([part[:, :rows, :columns] for part in off_links(flows, plan.shape)])
            lines = np.moveaxis(both, X if axis == "x" else Y, -1)
            doubt = seams.doubt_of_channel(axis, lines.reshape(-1, lines.shape[-1]))
        text = f"The grid is periodic in {axis}{doubt or ''}."
        self.evidence.add("seams", "doubted" if doubt else origin, text)

    def _told_edges(self, plan: Plan, wet: Flags) -> tuple[Plan, Flags]:
        told = self.evidence.told.open_edges or ()
        if not isinstance(told, Mapping):
            chosen = edges.numbers_of(told, self.edge_names)
            plan = edges.inside_land_rims(plan, wet, chosen)
            return plan, plan.on_edge & np.isin(plan.edge, chosen)
        plan = edges.inside_land_rims(plan, wet, [0, 1, 2, 3])
        x, y = plan.longitude, plan.latitude
        if x is None or y is None:
            lines = [self.coordinates.get(name) for name in self.dimensions[:0:-1]]
            if lines[0] is None or lines[1] is None:
                raise InputError("ocean.open_edges: the grid has no positions. Name whole edges.")
            x, y = (part.ravel() for part in np.meshgrid(lines[0].values, lines[1].values))
        inside = plan.ends.max(axis=1)
        inward = np.array([1, -1, plan.shape[1], -plan.shape[1]])[plan.edge]
        further = (inside + inward).clip(0, len(x) - 1)
        east, north = x[inside] - x[further], y[inside] - y[further]
        east = east if plan.longitude is None else (east + 180) % 360 - 180
        return edges.named_by_regions(plan, told, x[inside] + east / 2, y[inside] + north / 2)

    def _points(self) -> Floats | None:
        """Return the place of each point in metres, on the globe or in a plane."""
        if self.longitude is not None and self.latitude is not None:
            return EARTH_RADIUS * seams.placed(self.longitude, self.latitude).reshape(-1, 3)
        if self.plane is not None:
            return np.stack(self.plane, axis=-1).reshape(-1, 2)
        lines = [self.coordinates.get(name) for name in self.dimensions[:0:-1]]
        units = [(line, line.attributes.get("units", "")) for line in lines if line]
        metres = [
            convert(c.values, unit, "m", name="") for c, unit in units if convertible(unit, "m")
        ]
        return np.stack(np.meshgrid(*metres), axis=-1).reshape(-1, 2) if len(metres) == 2 else None


def c_grid_faces(
    values: Floats, axis: int, shape: tuple[int, ...], stored: str, periodic: Collection[str]
) -> Floats:
    """Complete values that are ``stored`` "before" or "after" each cell of a grid of this shape."""
    return all_faces(values, axis, shape[axis], stored=stored, periodic="yx"[axis] in periodic)


def c_grid_component(
    variable: Variable, unit: str, axis: int, grid: Grid, stored: str
) -> Callable[[int], Floats]:
    """Return a function that reads one component of the currents on all its faces."""
    shape = grid.thickness.shape
    order = access.in_order(variable, 3)
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    wider = tuple(size + (index - 3 == axis) for index, size in enumerate(shape))
    access.require_shape(variable, tuple(sizes.get(name, 1) for name in order), shape, wider)
    read = access.reader_of(variable, unit, order)
    return lambda record: c_grid_faces(read(record), axis, shape, stored, grid.periodic)


def unstored_edges(u: Variable, v: Variable, grid: Grid, stored: str) -> list[int]:
    """Return the edges for which a C-grid with one face a cell has no currents."""
    found = []
    for variable, axis in ((u, X), (v, Y)):
        size = variable.shape[variable.dimensions.index(access.in_order(variable, 3)[axis])]
        if size == grid.thickness.shape[axis] and "yx"[axis] not in grid.periodic:
            found.append(2 * (axis == Y) + (stored == "before"))
    return found


def c_grid_currents(x: Variable, y: Variable, unit: str, grid: Grid) -> Callable[[int], Floats]:
    """Return a reader along the links, of components that lie on the faces after their cells."""
    along = [c_grid_component(c, unit, axis, grid, "after") for c, axis in ((x, X), (y, Y))]
    return lambda record: on_links(along[0](record), along[1](record))


def draft_of(wet: Flags, layers: Floats) -> Floats:
    """Return the metres of dry layers above the water of each column, with the top layer first."""
    above = ~np.logical_or.accumulate(wet) & wet.any(axis=0)
    return np.asarray(np.where(above, layers, 0.0).sum(axis=0))
