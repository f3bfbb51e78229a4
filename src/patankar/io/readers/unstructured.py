"""The part of reading that all meshes of polygons share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patankar._arrays import Flags, Floats, Indices
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, edges, frames, labels, lookup, periodic, rim
from patankar.io.readers.evidence import Evidence, Offer
from patankar.io.readers.layers import Layers
from patankar.io.readers.outline import Currents, Outline
from patankar.io.readers.reading import Reading, Stored
from patankar.io.variable import Variable
from patankar.ocean.mesh import Coordinate
from patankar.ocean.plan import Plan, stack


class Vectors(NamedTuple):
    """Readers of the two components of a current, as (levels, polygons) in m/s."""

    variable: Variable
    u: access.Read
    v: access.Read
    #: radians by which u lies anticlockwise of east, or of x on a flat mesh
    angle: Offer[Floats | float] | None = None
    #: reads u + iv as (levels, nodes), if that is where the files have them
    at_nodes: Callable[[int], NDArray[np.complexfloating]] | None = None


class Marks(NamedTuple):
    """What the files say of the links of a mesh."""

    open_links: Offer[Flags] | None = None
    passable: Flags | None = None
    currents: Stored | None = None  #: across the links, in place of those of the polygons
    velocities: bool = True  #: those are in m/s, and not in m3/s
    along_coast: float = 0.3  #: the share of a current that may seem to cross a coast
    flagged: bool = False  #: the open links are those of a list or of flags


def _require_distinct(cut: periodic.Cut, table: Variable) -> None:
    place = np.append(np.unique(cut.nodes @ [1, 1j], return_inverse=True)[1], -1)
    rings = np.sort(place[cut.corners])
    order = np.lexsort(rings.T)
    if (twins := np.flatnonzero((np.diff(rings[order], axis=0) == 0).all(axis=1))).size:
        raise InputError(
            f"{table.source.key}: {table} lists {twins.size:,} polygons twice, such as numbers "
            f"{order[twins[0]]} and {order[twins[0] + 1]} from 0. If it was joined from the parts "
            "of a parallel run, leave out their ghost cells."
        )


@dataclass
class Polygons:
    """A mesh whose polygons are the cells. Values at its nodes are averaged onto them."""

    x: Variable
    y: Variable
    corners: Indices  #: as the files number the nodes
    dimension: str  #: that of the polygons
    outline: Outline

    @classmethod
    def read(
        cls,
        files: Files,
        evidence: Evidence,
        positions: Sequence[Variable],
        table: Variable,
        first: int,
        dimension: str,
    ) -> "Polygons":
        """Read the nodes of each polygon, which the file counts from ``first``."""
        x, y = positions
        other = next(name for name in table.dimensions if name != dimension)
        stored = axes.arranged(table.first(), table.dimensions, (dimension, other))
        corners = np.nan_to_num(stored - first, nan=-1).astype(int).clip(-1)
        if corners.max() >= x.shape[0] or (corners[:, :3] < 0).any():
            raise InputError(
                f"{table.source.key}: {table} names nodes from {np.nanmin(stored):g} to "
                f"{np.nanmax(stored):g}, but there are {x.shape[0]}, counted from {first}. "
                "Check its start_index."
            )
        if not np.isfinite(x.first() + y.first())[corners].all():
            raise InputError(f"{x.source.key}: {x} or {y} is missing at a node of the mesh.")
        degrees = axes.is_geographic(x, "longitude")
        nodes = np.column_stack([c.first() if degrees else access.metres(c) for c in (x, y)])
        along = (v for v in files if v.dimensions == (dimension,) and not v.time_dimension)
        stated = lookup.described(along, "cell_area|elem_area")
        area = stated.first() if stated and (stated.first() > 0).all() else None
        cut = periodic.cut_open(nodes, corners, degrees, area, evidence)
        _require_distinct(cut, table)
        return cls(x, y, corners, dimension, Outline(cut, degrees, evidence))

    @property
    def geometry(self) -> tuple[Plan, Floats]:
        return self.outline.geometry

    def levels(self, variable: Variable) -> int | None:
        """Return how many levels a variable has: 0 if it is flat, None if it lies elsewhere."""
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        for points, size in (
            (self.dimension, len(self.corners)),
            (self.x.dimensions[0], self.x.shape[0]),
        ):
            rest = [n for name, n in sizes.items() if name != points]
            if sizes.get(points) == size and sum(n > 1 for n in rest) <= 1:
                return max(rest, default=0)
        return None

    def vertical(self, variable: Variable) -> str:
        """Return the dimension of a variable's levels, or "" if it has none."""
        sizes = zip(variable.shape, variable.dimensions, strict=True)
        rest = [(n, d) for n, d in sizes if d not in (self.dimension, *self.x.dimensions)]
        size, name = max(rest, default=(0, ""))
        return name if size > 1 else axes.vertical_dimension(variable) or ""

    def between(self, listed: Variable, part: Flags | slice = slice(None)) -> Offer[Flags]:
        """Return the links between the nodes of an open boundary, which are counted from 1."""
        ends = np.isin(self.outline.link_nodes + 1, listed.first()[part])
        return Offer("stated", f"as {listed} says", np.asarray(ends.all(axis=1)))

    def on_polygons(self, at_nodes: Floats) -> Floats:
        return np.asarray(np.mean(at_nodes[..., self.corners], axis=-1, where=self.corners >= 0))

    def reader_of(self, variable: Variable, unit: str) -> access.Read:
        """Return a function that reads a record as (levels, polygons)."""
        at_nodes = self.dimension not in variable.dimensions
        points = self.x.dimensions[0] if at_nodes else self.dimension
        if self.levels(variable) is None:
            raise InputError(
                f"{variable.source.key}: {variable} must lie on the faces or the nodes of the "
                f"mesh, but has the dimensions ({', '.join(variable.dimensions)})."
            )
        read = access.reader_of(variable, unit, (self.vertical(variable), points))
        return (lambda record: self.on_polygons(read(record))) if at_nodes else read

    def reading(
        self,
        evidence: Evidence,
        vertical: str,
        layers: Layers,
        vectors: Vectors | None,
        marks: Marks,
    ) -> Reading:
        """Build the mesh from the first record of the layers."""
        components: Callable[[int], tuple[Floats, Floats]] | None = None
        thickness, currents, speed = layers.first(), marks.currents, None
        if vectors is not None:
            access.require_shape(vectors.variable, vectors.u(0).shape, thickness.shape)
            components = self._components(evidence, vectors, layers)
        self.outline.join_ends(self._at_ends(vectors, components, marks))
        plan, normal = self.geometry
        coordinates = {vertical: layers.coordinate} if layers.coordinate else {}
        if plan.longitude is not None and plan.latitude is not None:
            names = ("lonc", "latc")
            coordinates |= labels.positions(names, (self.dimension,), plan.longitude, plan.latitude)
        else:
            for name, centres in zip("xy", self.outline.centres().T, strict=True):
                attributes = {"standard_name": f"projection_{name}_coordinate", "units": "m"}
                coordinates[f"{name}c"] = Coordinate((self.dimension,), centres, attributes)
        evidence.add("sizes", "stated", f"The cells are the polygons between the nodes {self.x}.")
        if vectors is not None and components is not None:
            speed = access.fastest(lambda k: components(k)[0], lambda k: components(k)[1])
            ends = plan.inner_ends

            def across(record: int) -> Floats:
                east, north = (part[:, ends].mean(axis=-1) for part in components(record))
                return np.asarray(east * normal[:, 0] + north * normal[:, 1])

            currents = currents or Stored(vectors.variable, across)
        open_links = None
        if currents is not None:
            evidence.add("currents", "stated", f"The currents are those of {currents.variable}.")
            found = marks.open_links
            if found is None and rim.is_asked(evidence):
                assert components is not None
                found = rim.by_budget(
                    plan,
                    normal,
                    layers,
                    currents.variable,
                    components,
                    marks.along_coast,
                    self._crossed(evidence, vectors),
                    insist=evidence.told.open_edges is not None,
                )
            plan, open_links = rim.decide(evidence, plan, found)
        mesh = stack(
            plan,
            thickness,
            (vertical, self.dimension),
            coordinates,
            passable=marks.passable,
            open_links=open_links,
            bottom_first=layers.bottom_first,
            draft=layers.draft,
        )
        stored = marks.currents is not None and evidence.told.open_edges is None
        reading = Reading(mesh, evidence, currents, marks.velocities, speed=speed)
        reading.inferred = np.full(len(mesh.opening_index), not stored)
        if currents is not None and layers.moving is not None:
            reading.thickness = Stored(layers.moving, layers.read)
        return reading

    def _at_ends(
        self,
        vectors: Vectors | None,
        components: Callable[[int], tuple[Floats, Floats]] | None,
        marks: Marks,
    ) -> Currents | None:
        """Return the last currents as evidence of a seam, unless flags say what the rim is."""
        plan, stored = self.geometry[0], marks.currents
        if marks.flagged or not (stored or vectors):
            return None

        def currents(ends: periodic.Ends) -> tuple[NDArray[np.complexfloating], bool]:
            pair = np.array([0.0, 1.0])
            if stored is not None:
                flow = stored.read(stored.variable.records - 1).sum(axis=0)
                pair = flow[ends.twins.T] * [[1], [-1]]
                assert plan.arms is not None
                flow = flow * plan.width if marks.velocities else flow
                moments = flow[:, None] * (plan.arms[:, :, 0] @ [1, 1j]) * [1, -1]
                current = np.zeros(len(plan.area) + 1, complex)
                np.add.at(current, plan.ends, moments)
                current = current[:-1] / plan.area
            else:
                assert vectors is not None and components is not None
                last = vectors.variable.records - 1
                current = np.nansum(components(last), axis=1).T @ [1, 1j]
                if vectors.at_nodes is not None:
                    nodes = self.outline.link_nodes[ends.twins.T]
                    pair = np.nansum(vectors.at_nodes(last), axis=0)[nodes].sum(axis=-1)
            same = np.abs(pair[0] - pair[1]).sum() < 1e-6 * np.abs(pair[0]).sum()
            return np.asarray(current, complex), bool(same)

        return currents

    def _crossed(self, evidence: Evidence, vectors: Vectors | None) -> Flags:
        """Return the links that a current may cross. At the nodes of a coast it runs along it."""
        plan, normal = self.geometry
        if vectors is None or vectors.at_nodes is None or vectors.angle or evidence.told.frame:
            return plan.on_edge
        rim_nodes = self.outline.link_nodes[plan.on_edge]
        records = edges.sampled(vectors.variable.records)
        velocity = np.nan_to_num([vectors.at_nodes(k)[:, rim_nodes] for k in records]).mean(axis=-1)
        across = (velocity * (normal[plan.on_edge] @ [1, -1j])).real
        crossed = plan.on_edge.copy()
        crossed[plan.on_edge] = (
            np.abs(across).sum(axis=(0, 1)) > 0.02 * np.abs(velocity).sum(axis=(0, 1)) + 1e-12
        )
        return crossed

    def _components(
        self, evidence: Evidence, vectors: Vectors, layers: Layers
    ) -> Callable[[int], tuple[Floats, Floats]]:
        """Return a reader of the currents along the axes of the plan."""
        plan, told = self.geometry[0], evidence.told.frame
        given: Floats | float = -self.outline.angle_of_x() if told == "east" else 0.0
        if told is not None and not isinstance(told, str):
            if plan.longitude is None or plan.latitude is None:
                raise InputError("ocean.frame: a pole needs a mesh with longitudes and latitudes.")
            given = frames.angle_under(told, plan.longitude, plan.latitude)
            given = given - self.outline.angle_of_x()
        usual = f"u points {'east' if self.outline.spherical else 'along x'}."
        offers: list[Offer[Floats | float]] = [vectors.angle or Offer("stated", usual, 0.0)]
        if told is not None:
            offers.append(Offer("told", f"The frame of the currents is {told}.", given))
        angle = evidence.decide("frame", *offers)
        floods = layers.moving is not None and layers.moving.records == vectors.variable.records

        @lru_cache(maxsize=1)
        def components(record: int) -> tuple[Floats, Floats]:
            u, v = frames.turned(vectors.u(record), vectors.v(record), angle)
            if floods and np.isnan(u[layers.wet]).any():
                # Where cells fall dry, models mark their currents as missing.
                dry = ~(layers.read(record) > 0)
                u, v = np.where(dry, 0.0, u), np.where(dry, 0.0, v)
            return u, v

        return components
