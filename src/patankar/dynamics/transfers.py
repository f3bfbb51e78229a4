"""An ocean's transfers, through faces, by processes and across edges, and what they add up to."""

from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._calls import Call, bound_kernel, fast_bound_kernel
from patankar._routines import Routine
from patankar._rows import Width, load, store, zeros
from patankar.ocean.transport import Grid, Transport

_BLOCK = 512


class Transfers(NamedTuple):
    """Amounts, or amounts a second, of either sign. Those of several nodes have one more axis."""

    faces: Floats  #: (faces, unknowns), from the first cell to the second
    processes: Floats  #: (cells, processes)
    edges: Floats  #: (entries,), into the ocean

    @classmethod
    def zeros(cls, grid: Grid, parties: "Parties", *nodes: int) -> "Transfers":
        (processes, width), cells = parties.change.shape, len(grid.side_start) - 1
        shapes = (len(grid.faces), width), (cells, processes), parties.edge_unknown.shape
        return cls(*(np.zeros((*nodes, *shape)) for shape in shapes))

    def at(self, node: int) -> "Transfers":
        return Transfers(self.faces[node], self.processes[node], self.edges[node])

    def integrating(self, weights: Floats, length: Floats, out: "Transfers") -> Routine:
        return Routine(
            *(
                weighted_sum(weights, length, nodes.reshape(len(nodes), -1), total.reshape(-1))
                for nodes, total in zip(self, out, strict=True)
                if total.size
            )
        )


class Involved(NamedTuple):
    """The processes that change each unknown, as compressed rows."""

    start: Indices
    process: Indices
    taken: Floats  #: by a unit of the process. It is negative if that must run backwards to take


class Parties(NamedTuple):
    """Who takes part in the transfers within a cell."""

    change: Floats  #: (processes, unknowns)
    edge_unknown: Indices  #: of each entry of the exchanges, in the flattened state
    edge_start: Indices  #: the entries of each cell, as compressed rows
    edge: Indices
    involved: Involved

    @classmethod
    def of(cls, change: Floats, edge_unknown: Indices, cells: int) -> "Parties":
        cell = edge_unknown // change.shape[1]
        start = np.append(0, np.bincount(cell, minlength=cells).cumsum())
        tables = edge_unknown, start, np.argsort(cell, kind="stable")
        unknown, start, edge = (table.astype(np.uint32) for table in tables)
        donor, process = np.nonzero(change.T)
        first = np.searchsorted(donor, np.arange(change.shape[1] + 1)).astype(np.uint32)
        involved = Involved(first, process.astype(np.uint32), -change[process, donor])
        return cls(np.ascontiguousarray(change), unknown, start, edge, involved)


def adding_up(
    transport: Transport, parties: Parties, transfers: Transfers, capacity: Floats, out: Floats
) -> Routine:
    """Fill (cells, unknowns) with what the transfers bring, over the capacity."""
    arrays = transport.width, transport.grid, parties.change, transfers, capacity, out
    edges = parties.edge_unknown, transfers.edges, capacity.reshape(-1), out.reshape(-1)
    return Routine(
        Call(_add_up, *arrays, over=(transport.mesh.columns, out.size)),
        Call(_add_edges, *edges) if len(transfers.edges) else None,
    )


def weighted_sum(weights: Floats, scale: Floats, rows: Floats, out: Floats) -> Call:
    """Fill ``out`` with ``scale[0] weights @ rows``."""
    return Call(_weighted_sum, weights, scale, rows, out, over=(len(out), len(out) // 2))


@fast_bound_kernel
def _add_up(
    begin: int,
    end: int,
    width: Width,
    grid: Grid,
    change: Floats,
    transfers: Transfers,
    capacity: Floats,
    out: Floats,
) -> None:
    faces, processes, one = transfers.faces, transfers.processes, np.uint64(1)
    for column in range(np.uint64(begin), np.uint64(end)):
        above, floor = zeros(width), np.uint64(grid.column_start[column + one])
        for cell in range(np.uint64(grid.column_start[column]), floor):
            below = load(width, faces, cell - column) if cell + one < floor else zeros(width)
            total, made, above = above - below, zeros(width), below
            for entry in range(grid.side_start[cell], grid.side_start[cell + one]):
                side = np.uint64(grid.side[entry])
                total += (2.0 * (side & one) - 1.0) * load(width, faces, side >> one)
            for process in range(len(change)):
                if processes[cell, process]:  # Many act only at one end of a column.
                    made += processes[cell, process] * load(width, change, process)
            store(out, cell, (total + made) / load(width, capacity, cell))


@bound_kernel
def _add_edges(unknown: Indices, amounts: Floats, capacity: Floats, out: Floats) -> None:
    for entry in range(len(unknown)):
        out[unknown[entry]] += amounts[entry] / capacity[unknown[entry]]


@fast_bound_kernel
def _weighted_sum(
    begin: int, end: int, weights: Floats, scale: Floats, rows: Floats, out: Floats
) -> None:
    for first in range(begin, end, _BLOCK):
        block = range(np.uint64(first), np.uint64(min(first + _BLOCK, end)))
        weight = scale[0] * weights[0]
        for i in block:
            out[i] = weight * rows[0, i]
        for row in range(1, len(weights)):
            weight = scale[0] * weights[row]
            for i in block:
                out[i] += weight * rows[row, i]
