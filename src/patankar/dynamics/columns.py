"""Solve with vertical transport and stiff reactions together, exactly, in each water column.

Elimination goes from the floor up. Transport alone is tridiagonal, for all tracers at once. The few
stiff tracers of the upper cells are first solved as blocks, and what their reactions then move is
a known gain for the rest.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices, Integer
from patankar._calls import fast_bound_kernel
from patankar._compiled import inlined
from patankar._rows import Width, load, store, zeros
from patankar.dynamics.stiffness import Slopes
from patankar.dynamics.transfers import Transfers
from patankar.ocean.transport import Grid, Motion, vertical_volumes

_allocating = partial(fast_bound_kernel, _nrt=True)


class Columns(NamedTuple):
    """The matrix ``held - shift J``, in amounts, and its factors."""

    shift: Floats  #: an array of one
    motion: Motion
    held: Floats  #: (cells, unknowns): the capacity, and what leaves the column within the shift
    pivots: Floats  #: their inverses
    blocks: Floats  #: (cells, stiff tracers, stiff tracers), inverses too


@inlined
def _couplings(
    width: Width, grid: Grid, matrix: Columns, face: Integer, upper: Integer
) -> tuple[Floats, Floats]:
    down, up = vertical_volumes(width, grid, matrix.motion, face, upper)
    mixing = load(width, grid.carried, 0) * matrix.motion.mixing[face]
    return matrix.shift[0] * (down + mixing), matrix.shift[0] * (up + mixing)


@fast_bound_kernel
def factor(begin: int, end: int, width: Width, grid: Grid, matrix: Columns) -> None:
    """Find the pivots of transport, without subtracting."""
    one = np.uint64(1)
    for column in range(np.uint64(begin), np.uint64(end)):
        top, cell = np.uint64(grid.column_start[column]), grid.column_start[column + one] - one
        held = load(width, matrix.held, cell)
        while cell > top:
            down, up = _couplings(width, grid, matrix, cell - one - column, cell - one)
            pivot = 1.0 / (held + up)
            store(matrix.pivots, cell, pivot)
            cell -= one
            held = load(width, matrix.held, cell) + down * held * pivot
        store(matrix.pivots, top, 1.0 / held)


@_allocating
def factor_blocks(
    begin: int, end: int, width: Width, grid: Grid, matrix: Columns, slopes: Slopes, grows: Indices
) -> None:
    """Set ``grows`` if a determinant is negative, so that some mode grows within the shift."""
    tracers, blocks, ways = slopes.tracers, matrix.blocks, np.empty((2, len(width)))
    count = len(tracers)
    for column in range(begin, end):
        top = np.int64(grid.column_start[column])
        last = top + np.int64(slopes.levels[column]) - 1
        for cell in range(last, top - 1, -1):
            for i in range(count):
                for j in range(count):
                    blocks[cell, i, j] = -matrix.shift[0] * slopes.unknowns[j, cell, tracers[i]]
                blocks[cell, i, i] += 1 / matrix.pivots[cell, tracers[i]]
            if cell < last:
                down, up = _couplings(width, grid, matrix, cell - column, cell)
                store(ways, 0, down)
                store(ways, 1, up)
                for i in range(count):
                    for j in range(count):
                        alone = matrix.pivots[cell + 1, tracers[i]] if i == j else 0.0
                        below = alone - blocks[cell + 1, i, j]
                        blocks[cell, i, j] += ways[1, tracers[i]] * below * ways[0, tracers[j]]
            if _invert(blocks, cell):
                grows[0] = 1


@inlined
def _invert(blocks: Floats, cell: Integer) -> bool:
    """Say whether the determinant is negative. Pivots on the diagonal keep an exact zero so."""
    count, negative = blocks.shape[1], False
    for k in range(count):
        inverse, blocks[cell, k, k] = 1 / blocks[cell, k, k], 1.0
        negative ^= inverse < 0.0
        for j in range(count):
            blocks[cell, k, j] *= inverse
        for i in range(count):
            if i != k:
                share, blocks[cell, i, k] = blocks[cell, i, k], 0.0
                for j in range(count):
                    blocks[cell, i, j] -= share * blocks[cell, k, j]
    return negative


@_allocating
def solve(
    begin: int,
    end: int,
    width: Width,
    grid: Grid,
    matrix: Columns,
    slopes: Slopes,
    chosen: Indices,
    capacity: Floats,
    x: Floats,
) -> None:
    """Solve in place in these columns, for a right-hand side of ``capacity x``."""
    deepest, one = 0, np.uint64(1)
    k: Integer
    for place in range(begin, end):
        cells = grid.column_start[chosen[place] + one] - grid.column_start[chosen[place]]
        deepest = max(deepest, int(np.int64(cells)))
    # Down from each cell, up to it, its gain, and the share of that gain that passes upwards.
    ways = np.empty((4, deepest, len(width)))
    stiff = np.empty((2, deepest, len(slopes.tracers)))
    for place in range(begin, end):
        column = np.uint64(chosen[place])
        top, levels = np.uint64(grid.column_start[column]), np.uint64(slopes.levels[column])
        count = np.uint64(grid.column_start[column + one]) - top
        # Memory is first read from the top down, which is the order in which it is prefetched.
        for k in range(count):
            store(ways, (2, k), load(width, capacity, top + k) * load(width, x, top + k))
            if k:
                down, up = _couplings(width, grid, matrix, top + k - one - column, top + k - one)
                store(ways, (0, k - one), down)
                store(ways, (1, k - one), up)
                store(ways, (3, k), up * load(width, matrix.pivots, top + k))
        gain = load(width, ways, (2, count - one))
        for risen in range(count - max(levels, one)):
            k = count - one - risen
            gain = load(width, ways, (2, k - one)) + load(width, ways, (3, k)) * gain
            store(ways, (2, k - one), gain)
        if levels:
            _solve_blocks(
                matrix.blocks, slopes.tracers, np.int64(top), np.int64(levels), ways, stiff
            )
            arriving = zeros(width)
            for risen in range(levels):
                k = levels - one - risen
                gain = load(width, ways, (2, k)) + arriving
                for j in range(len(slopes.tracers)):
                    gain += (
                        matrix.shift[0]
                        * stiff[1, k, j]
                        * load(width, slopes.unknowns, (j, top + k))
                    )
                store(ways, (2, k), gain)
                arriving = load(width, ways, (3, k)) * gain
        arriving = zeros(width)
        for k in range(count):
            value = load(width, matrix.pivots, top + k) * (load(width, ways, (2, k)) + arriving)
            store(x, top + k, value)
            arriving = load(width, ways, (0, k)) * value
        # The same values, without the cancellation of a fast reaction against its own gain.
        for k in range(levels):
            for j in range(len(slopes.tracers)):
                x[top + k, slopes.tracers[j]] = stiff[1, k, j]


@inlined
def _solve_blocks(
    blocks: Floats, tracers: Indices, top: Integer, levels: Integer, ways: Floats, stiff: Floats
) -> None:
    """Leave the solution in ``stiff[1]``."""
    count = len(tracers)
    for k in range(levels - 1, -1, -1):
        for i in range(count):
            below = 0.0
            for j in range(count if k + 1 < levels else 0):
                below += ways[1, k, tracers[i]] * blocks[top + k + 1, i, j] * stiff[0, k + 1, j]
            stiff[0, k, i] = ways[2, k, tracers[i]] + below
    for k in range(levels):
        for i in range(count if k else 0):
            stiff[0, k, i] += ways[0, k - 1, tracers[i]] * stiff[1, k - 1, i]
        for i in range(count):
            total = 0.0
            for j in range(count):
                total += blocks[top + k, i, j] * stiff[0, k, j]
            stiff[1, k, i] = total


@fast_bound_kernel
def add_transfers(
    begin: int,
    end: int,
    width: Width,
    grid: Grid,
    matrix: Columns,
    slopes: Slopes,
    share: float,
    x: Floats,
    out: Transfers,
) -> None:
    """Add a share of what ``shift J x`` moves within these columns."""
    one = np.uint64(1)
    for column in range(np.uint64(begin), np.uint64(end)):
        top = np.uint64(grid.column_start[column])
        for cell in range(top, grid.column_start[column + one] - one):
            down, up = _couplings(width, grid, matrix, cell - column, cell)
            moved = down * load(width, x, cell) - up * load(width, x, cell + one)
            store(out.faces, cell - column, load(width, out.faces, cell - column) + share * moved)
        for cell in range(top, top + slopes.levels[column]):
            for j in range(len(slopes.tracers)):
                change = share * matrix.shift[0] * x[cell, slopes.tracers[j]]
                for process in range(out.processes.shape[1]):
                    out.processes[cell, process] += change * slopes.processes[j, cell, process]
