"""Cut a mesh into parts of whole columns, each with a halo of its neighbours' columns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.ocean.flow import Currents
from patankar.ocean.mesh import Coordinate, Layout, Mesh, Openings


class Selection(NamedTuple):
    """The numbers in the whole mesh of what a part has, in the part's order."""

    columns: Indices
    cells: Indices
    faces: Indices
    openings: Indices


def cut_currents(currents: Currents, part: Selection) -> Currents:
    return Currents(currents.across[part.faces], currents.inward[part.openings])


@dataclass
class Halo:
    """Which of a part's cells are copies, and which of its own are copied, by the other part."""

    own: int  #: cells, which come first
    cells: int  #: with the halo
    overall: int  #: cells in the whole mesh
    receive: dict[int, slice] = field(default_factory=dict)
    send: dict[int, Indices] = field(default_factory=dict)


class Part(NamedTuple):
    mesh: Mesh
    halo: Halo
    selection: Selection


def partition(mesh: Mesh, count: int, depth: int) -> list[Part]:
    """Return parts with nearly equal numbers of wet cells, and halos ``depth`` columns deep.

    Sides keep their order and direction, so a sum over them rounds as in the whole mesh.
    """
    if count > mesh.columns:
        raise InputError(
            f"{count} ranks were started, but each needs a water column and this ocean has "
            f"{mesh.columns}. Start fewer ranks, or start without mpiexec."
        )
    ends = mesh.column[mesh.sides.cells]
    sides = np.repeat(np.arange(len(ends)), 2)
    touching = sparse.csr_array(
        (np.ones(ends.size, bool), (ends.ravel(), sides)), (mesh.columns, len(ends))
    )
    half = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (mesh.columns,) * 2)
    graph = sparse.csr_array(half + half.T)
    groups = _bisect(np.arange(mesh.columns), count, graph, _height(mesh), _positions(mesh))
    owner = np.empty(mesh.columns, int)
    for number, columns in enumerate(groups):
        owner[columns] = number

    parts, scratch = [], np.empty(mesh.cells, np.intp)
    for own in groups:
        inner = reached = own
        for _ in range(depth):
            inner, reached = reached, np.union1d(reached, graph[reached].indices)
        copies = np.setdiff1d(reached, own)
        copies = copies[np.argsort(owner[copies], kind="stable")]
        parts.append(_cut(mesh, own, copies, np.unique(touching[inner].indices), scratch))
    for number, (_, halo, selection) in enumerate(parts):
        owners = owner[mesh.column[selection.cells[halo.own :]]]
        for other, first, size in zip(
            *np.unique(owners, return_index=True, return_counts=True), strict=True
        ):
            span = halo.receive[int(other)] = slice(halo.own + first, halo.own + first + size)
            _, theirs, chosen = parts[other]
            theirs.send[number] = np.searchsorted(chosen.cells[: theirs.own], selection.cells[span])
    return parts


def _height(mesh: Mesh) -> Indices:
    return np.diff(mesh.column_start)


def _positions(mesh: Mesh) -> Floats:
    """Return (directions, columns), for each direction in which the mesh could be cut."""
    shape = mesh.layout.shape
    if len(shape) > 2:
        return np.array(np.unravel_index(mesh.layout.index[mesh.top_cells], shape)[1:], float)
    known = [values for values in (mesh.longitude, mesh.latitude) if values is not None]
    return np.array(known).reshape(len(known), mesh.columns)


def _bisect(
    columns: Indices, count: int, graph: sparse.csr_array, height: Indices, positions: Floats
) -> list[Indices]:
    """Halve again and again, each time in the direction that cuts the fewest faces."""
    if count == 1:
        return [columns]
    orders = [np.argsort(along[columns], kind="stable") for along in positions]
    orders = orders or [reverse_cuthill_mckee(graph, symmetric_mode=True)]
    first, choices = count // 2, []
    for order in orders:
        cells = height[columns[order]].cumsum()
        taken = np.abs(cells - cells[-1] * first / count).argmin() + 1
        chosen = np.zeros(len(columns), bool)
        chosen[order[: np.clip(taken, first, len(columns) - (count - first))]] = True
        choices.append(chosen)
    best = min(choices, key=lambda chosen: (graph @ chosen)[~chosen].sum())
    return [
        group
        for side, share in ((best, first), (~best, count - first))
        for group in _bisect(columns[side], share, graph[side][:, side], height, positions)
    ]


def _cut(mesh: Mesh, own: Indices, copies: Indices, sides: Indices, local: Indices) -> Part:
    """``local`` is room for a number for each cell, so that the work follows the part's size."""
    columns = np.concatenate([own, copies])
    height = mesh.column_start[columns + 1] - mesh.column_start[columns]
    start = np.append(0, height.cumsum())
    cells = np.repeat(mesh.column_start[columns] - start[:-1], height) + np.arange(start[-1])
    local[cells] = np.arange(len(cells))
    whole, edge, layout = mesh.sides, mesh.openings, mesh.layout
    openings = np.flatnonzero(np.isin(mesh.column[edge.cell], own))
    part = Mesh(
        start,
        mesh.area[columns],
        mesh.thickness[cells],
        whole.take(sides, local[whole.cells[sides]]),
        Layout(layout.dimensions, layout.shape, layout.index[cells], _axes(layout)),
        Openings(local[edge.cell[openings]], edge.width[openings], edge.edge[openings], edge.names),
        None if mesh.longitude is None else mesh.longitude[columns],
        None if mesh.latitude is None else mesh.latitude[columns],
        mesh.draft[columns],
    )
    lower = np.delete(cells, start[:-1])
    interfaces = lower - mesh.column[lower] - 1
    faces = np.concatenate([interfaces, len(mesh.lower_cells) + sides])
    halo = Halo(int(start[len(own)]), len(cells), mesh.cells)
    return Part(part, halo, Selection(columns, cells, faces, openings))


def _axes(layout: Layout) -> dict[str, Coordinate]:
    """Return the coordinates by which forcing is matched. The others are as large as the grid."""
    return {name: axis for name, axis in layout.coordinates.items() if axis.values.ndim < 2}
