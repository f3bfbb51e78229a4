"""Advection, diffusion, eddies and sinking by finite volumes, as a net flux through each face."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._calls import Call, bound_kernel, fast_bound_kernel
from patankar._compiled import inlined
from patankar._routines import Routine
from patankar._rows import Index, Width, larger, load, smaller, store, width_of
from patankar.ocean.eddies.eddies import Eddies
from patankar.ocean.eddies.stencil import Mixing
from patankar.ocean.fields import Field
from patankar.ocean.flow import Currents, Flow
from patankar.ocean.gradients import Gradients
from patankar.ocean.instant import Instant
from patankar.ocean.limiter import NO_LIMITER, Limiter, face_offset, flux_offset, limiter_of
from patankar.ocean.mesh import Mesh

Advection: TypeAlias = Literal["limited", "upwind"]


class Grid(NamedTuple):
    """A mesh as kernels take it. The interface below a cell has its number less its column's."""

    column_start: Indices
    area: Floats  #: of each interface
    faces: Indices
    side_start: Indices  #: the sides of each cell, as compressed rows
    side: Indices  #: twice the number of the face, plus one where the cell is its second
    carried: Floats  #: (1, tracers): 1 for a tracer that moves with the water, and otherwise 0


class Motion(NamedTuple):
    """All that moves the tracers at one time, other than the eddies' fluxes across gradients."""

    flow: Floats  #: m3/s through each face, from its first cell to its second
    mixing: Floats  #: m3/s each way
    speeds: Floats  #: m/s downwards, as (cells, tracers) or as one row for all cells


@dataclass
class Moment:
    """The arrays of ``motion`` stay where they are, and the rest is replaced as time moves."""

    motion: Motion
    currents: Currents
    eddies: Mixing | None


class Transport:
    """``sinking`` is in m/s downwards. Diffusivities are in m2/s, the vertical on interfaces."""

    def __init__(
        self,
        mesh: Mesh,
        flow: Flow,
        horizontal: Field,
        vertical: Field,
        eddies: Eddies | None,
        carried: Floats,
        sinking: Floats,
        advection: Advection,
    ) -> None:
        self.mesh, self.flow, self.horizontal, self.vertical = mesh, flow, horizontal, vertical
        self.eddies, self.sinking, self.width = eddies, sinking, width_of(len(carried))
        self.steady = all(
            part is None or part.steady for part in (flow, horizontal, vertical, eddies)
        )
        self._aspect = mesh.sides.width / mesh.sides.reach.sum(axis=1)
        self.limited = advection == "limited" and len(mesh.faces) > 0
        self._limiter = limiter_of(mesh) if advection == "limited" else NO_LIMITER
        on_polygons = advection == "limited" and mesh.sides.arms is not None
        self._gradients = Gradients(mesh) if on_polygons else None
        ends, area = mesh.sides.cells.ravel(), mesh.area[mesh.column[mesh.lower_cells]]
        side_start = np.append(0, np.bincount(ends, minlength=mesh.cells).cumsum())
        tables = mesh.column_start, side_start, np.argsort(ends, kind="stable") + 2 * len(area)
        columns, starts, sides = (table.astype(np.uint32) for table in tables)
        self.grid = Grid(columns, area, mesh.faces, starts, sides, carried.reshape(1, -1))
        self._steady: Moment | None = None

    def following(self, instant: Instant) -> Moment:
        """Return a motion that the updates of the instant fill in."""
        if not self.steady:
            return self._follow(instant)
        if self._steady is None:
            self._steady = self._follow(once := Instant(np.zeros(2)))
            Routine(*once.updates)()
        return replace(self._steady)

    def finding_fluxes(self, moment: Moment, y: Floats, out: Floats) -> Routine:
        """Fill (faces, tracers) with amounts a second, from each first cell to the second."""
        arrays = self.width, self.grid, self._limiter, moment.motion, y, out
        carried, gradients = self.grid.carried[0], self._gradients

        def add_eddies() -> None:
            if moment.eddies:
                moment.eddies.add_fluxes(y, carried, out)

        return Routine(
            Call(_fluxes, *arrays, over=(len(out), y.size)) if len(out) else None,
            partial(gradients.add, moment.motion.flow, carried, y, out) if gradients else None,
            add_eddies if self.eddies else None,
        )

    def conductances(self, motion: Motion) -> Floats:
        """Return (faces, tracers, 2): the m3/s of the upwind flux, forth and back."""
        (upper, lower), area = self.mesh.faces[: len(self.grid.area)].T, self.grid.area[:, None]
        ways = motion.mixing[:, None] + np.maximum(np.outer(motion.flow, [1, -1]), 0)
        result: Floats = ways[:, None, :] * self.grid.carried.T
        speeds = np.broadcast_to(motion.speeds, (self.mesh.cells, len(self.width)))
        result[: len(area), :, 0] += area * np.maximum(speeds[upper], 0)
        result[: len(area), :, 1] += area * np.maximum(-speeds[lower], 0)
        return result

    def _follow(self, instant: Instant) -> Moment:
        faces, eddies = len(self.mesh.faces), self.eddies
        still = Currents(np.zeros(faces), np.zeros(0))
        currents = self.flow.at(0.0, 0.0) if self.flow.steady else still
        motion = Motion(np.ascontiguousarray(currents.across), np.empty(faces), self.sinking[None])
        moment = Moment(motion, currents, None)
        vertical = np.empty(self.mesh.cells) if eddies else instant.follow(self.vertical)
        fields = instant.follow(self.flow.thickness), instant.follow(self.horizontal), vertical

        def move_water() -> None:
            moment.currents = self.flow.at(instant.time, instant.during)
            motion.flow[:] = moment.currents.across

        def move_eddies(eddies: Eddies) -> None:
            moment.eddies = eddies.at(instant.time)
            np.add(self.vertical.at(instant.time), moment.eddies.diffusivity, out=vertical)

        mixing = *self.grid[1:3], self._aspect, fields, motion.mixing
        instant.updates += Routine(
            None if self.flow.steady else move_water,
            partial(move_eddies, eddies) if eddies else None,
            Call(_mix, *mixing, over=(faces, faces)) if faces else None,
        ).actions
        return moment


@inlined
def vertical_volumes(
    width: Width, grid: Grid, motion: Motion, face: Index, upper: Index
) -> tuple[Floats, Floats]:
    """Return the m3/s that currents and sinking take down and up through an interface."""
    carried, flow = load(width, grid.carried, 0), motion.flow[face]
    stride = np.uint64(len(motion.speeds) > 1)
    sinking = larger(load(width, motion.speeds, np.uint64(upper) * stride), 0.0)
    rising = smaller(load(width, motion.speeds, np.uint64(upper) * stride + stride), 0.0)
    area = grid.area[face]
    return carried * max(flow, 0.0) + area * sinking, carried * max(-flow, 0.0) - area * rising


@inlined
def _beyond_upwind(
    width: Width, grid: Grid, limiter: Limiter, speeds: Floats, y: Floats, face: Index, way: int
) -> Floats:
    """Return what the limiter adds to the downward flux of all that sinks (0) or rises (1)."""
    sign, stride = 1.0 - 2.0 * way, np.uint64(len(speeds) > 1)
    behind = limiter.behind[face, way]
    donor, ahead = grid.faces[face, way], grid.faces[face, 1 - way]
    onwards = (
        larger(sign * load(width, speeds, np.uint64(behind) * stride), 0.0),
        larger(sign * load(width, speeds, np.uint64(donor) * stride), 0.0),
        larger(sign * load(width, speeds, np.uint64(ahead) * stride), 0.0),
    )
    values = load(width, y, behind), load(width, y, donor), load(width, y, ahead)
    offset: Floats = sign * grid.area[face] * flux_offset(limiter, face, way, onwards, values)
    return offset


@bound_kernel
def _mix(
    begin: int,
    end: int,
    area: Floats,
    faces: Indices,
    aspect: Floats,
    fields: tuple[Floats, Floats, Floats],
    out: Floats,
) -> None:
    thickness, horizontal, vertical = fields
    for face in range(np.uint64(begin), np.uint64(end)):
        first, second = faces[face, 0], faces[face, 1]
        if face < len(area):
            out[face] = vertical[second] * area[face] * 2 / (thickness[first] + thickness[second])
        else:
            shape = min(thickness[first], thickness[second]) * aspect[face - np.uint64(len(area))]
            out[face] = (horizontal[first] + horizontal[second]) / 2 * shape


@fast_bound_kernel
def _fluxes(
    begin: int,
    end: int,
    width: Width,
    grid: Grid,
    limiter: Limiter,
    motion: Motion,
    y: Floats,
    out: Floats,
) -> None:
    carried, limited, faces = load(width, grid.carried, 0), len(limiter.behind) > 0, grid.faces
    speeds = motion.speeds
    sinks = rises = len(speeds) > 1
    for tracer in range(speeds.shape[1]):
        sinks, rises = sinks or speeds[0, tracer] > 0.0, rises or speeds[0, tracer] < 0.0
    for face in range(np.uint64(begin), np.uint64(min(end, len(grid.area)))):
        upper, lower = load(width, y, faces[face, 0]), load(width, y, faces[face, 1])
        down, up = vertical_volumes(width, grid, motion, face, faces[face, 0])
        flux = carried * motion.mixing[face] * (upper - lower) + (down * upper - up * lower)
        if limited:
            way = np.uint64(motion.flow[face] < 0.0)
            held, ahead = (lower, upper) if way else (upper, lower)
            offset = face_offset(width, limiter, face, way, y, held, ahead)
            flux += carried * motion.flow[face] * offset
            if sinks:
                flux += _beyond_upwind(width, grid, limiter, speeds, y, face, 0)
            if rises:
                flux += _beyond_upwind(width, grid, limiter, speeds, y, face, 1)
        store(out, face, flux)
    for face in range(np.uint64(max(begin, len(grid.area))), np.uint64(end)):
        flow = motion.flow[face]
        way = np.uint64(flow < 0.0)
        held, ahead = (
            load(width, y, faces[face, way]),
            load(width, y, faces[face, way ^ np.uint64(1)]),
        )
        value = held + face_offset(width, limiter, face, way, y, held, ahead) if limited else held
        mixing = np.copysign(motion.mixing[face], 0.5 - way)
        store(out, face, carried * (flow * value + mixing * (held - ahead)))
