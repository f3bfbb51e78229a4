"""The part of the reactions' Jacobian that a step needs: its stiff tracers, in the stiff cells."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar._calls import Call, Slot, bound_kernel
from patankar._compiled import fast_kernel, kernel
from patankar._ranks import Ranks
from patankar._routines import new_flag
from patankar._rows import Width, load, store, zeros
from patankar._threads import in_parallel
from patankar.dynamics.corners import Ways
from patankar.ocean.transport import Transport

# The step, times the rate at which a tracer relaxes, above which a cell is solved implicitly.
_STIFF = 0.8
# A tracer is looked at if it was within this factor of that when last seen.
_MARGIN = 1.5
# A nudge, as shares of a column's largest value and of the tolerance. A slope over less than that
# could be so steep, as that of a root at zero is, that corrections would look converged at once.
_NUDGE, _LEAST = 2.0**-30, 0.01


class Slopes(NamedTuple):
    """How things change with each stiff tracer, in the top ``levels`` cells of each column."""

    tracers: Indices
    levels: Indices
    processes: Floats  #: (stiff tracers, cells, processes)
    unknowns: Floats  #: (stiff tracers, cells, unknowns)


class Stiffness:
    """``fastest`` is each tracer's largest rate of relaxation, as last seen.

    ``count`` is of the tracers in ``slopes``.
    """

    def __init__(self, transport: Transport, change: Floats, ranks: Ranks) -> None:
        width, grid = transport.width, transport.grid
        self._width, self._grid, self._change, self._ranks = width, grid, change, ranks
        self._takes_part, self._column = change.any(axis=0), transport.mesh.column
        self.fastest = np.zeros(len(width))
        cells, columns = len(grid.side_start) - 1, len(grid.column_start) - 1
        arrays = np.empty((0, cells, len(change))), np.empty((0, cells, len(width)))
        self._none = Slopes(np.empty(0, np.uint32), np.zeros(columns, np.uint32), *arrays)
        self.slopes, self._store, self.count = Slot(self._none), self._none, new_flag()

    def checking(self, length: Floats, due: Indices) -> Call:
        """Raise a flag if `linearise` has work, even with no suspects."""
        return Call(_check, self.fastest, length, self.count, due)

    def linearise(
        self,
        rates: Callable[[Floats, Floats], bool],
        state: tuple[Floats, Floats, Floats],
        tolerances: Floats,
        length: float,
        suspects: Flags | bool,
    ) -> None:
        """``state`` holds the unknowns, their capacities, and what ``rates`` gave there."""
        wanted = self._takes_part & (suspects | (_MARGIN * length * self.fastest > _STIFF))
        self.slopes.set(self._none)
        self.count[0] = 0
        if not wanted.any():
            return
        y, capacity, base = state
        nudged, levels = y.copy(), np.zeros_like(self._none.levels)
        stiff: list[int] = []
        quickest = np.zeros(len(levels))
        for k in np.flatnonzero(wanted).tolist():
            out = self._room(len(stiff)).processes[len(stiff)]
            # The other way is for a law that ends here, as at a saturation.
            for sign in (1.0, -1.0):
                _nudge(self._grid.column_start, y, k, sign, _LEAST * tolerances[k], nudged)
                if valid := rates(nudged, out):
                    break
            if not valid:
                out[:] = base
            arrays = (
                self._grid.column_start,
                self._change[:, k].copy(),
                k,
                (y, nudged, capacity, base),
            )
            in_parallel(
                _differences, len(levels), y.size, *arrays, _STIFF / length, (out, levels, quickest)
            )
            self.fastest[k] = self._ranks.most(float(quickest.max()))
            if self.fastest[k] * length > _STIFF:
                stiff.append(k)
        self._keep(stiff, levels)

    def steepen(self, wanted: Sequence[Ways]) -> None:
        """Give the rates the slopes of these ways, by changing those of each way's tracer."""
        stiff, levels = self.slopes.value.tracers.tolist(), self.slopes.value.levels.copy()
        used = np.zeros(len(self.fastest))
        for ways in wanted:
            used[ways.tracers] = 1.0
        for k in np.flatnonzero(self._ranks.combine(np.empty(0), used)[1]).tolist():
            if k not in stiff:
                self._room(len(stiff)).processes[len(stiff)] = 0.0
                stiff.append(k)
        slopes, place = self._store.processes[: len(stiff)], np.zeros(len(used), np.int64)
        place[stiff] = range(len(stiff))
        for cells, tracers, directions, along in wanted:
            parts, own = slopes[:, cells] * directions.T[stiff, :, None], self._change.T[tracers]
            # A nudge that crossed the corner gave far more, and to cancel that would leave noise.
            most, had = abs((along * own).sum(axis=1)), abs((parts * own).sum(axis=2)).sum(axis=0)
            kept = np.where(along != 0, (most / np.maximum(had, most))[:, None], 1.0)
            slopes[:, cells] *= kept
            slopes[place[tracers], cells] += along - kept * parts.sum(axis=0)
            columns = self._column[cells]
            depths = cells + 1 - self._grid.column_start[columns]
            np.maximum.at(levels, columns, depths.astype(np.uint32))
        self._keep(stiff, levels)

    def times(self, x: Floats) -> Floats:
        """Return the change in the rates that the slopes give for this change in the state."""
        tracers, levels, slopes, _ = self.slopes.value
        within = np.arange(len(x)) < (self._grid.column_start[:-1] + levels)[self._column]
        x = x[:, tracers] * within[:, None]
        return np.asarray(np.einsum("jcp,cj->cp", slopes[: len(tracers)], x))

    def _keep(self, stiff: list[int], levels: Indices) -> None:
        if stiff:
            store = self._room(len(stiff) - 1)
            self.slopes.set(Slopes(np.array(stiff, np.uint32), levels, *store[2:]))
            self.count[0] = len(stiff)
            given = self._width, self._grid.column_start, self._change, self.slopes.value
            in_parallel(_by_unknown, len(levels), store.unknowns[0].size, *given)

    def _room(self, place: int) -> Slopes:
        if place >= len(self._store.processes):
            larger = [np.zeros((place + 1, *old.shape[1:])) for old in self._store[2:]]
            larger[0][:place] = self._store.processes[:place]
            self._store = Slopes(*self._store[:2], *larger)
        return self._store


@bound_kernel
def _check(fastest: Floats, length: Floats, count: Indices, due: Indices) -> None:
    due[0] = count[0]
    for k in range(len(fastest)):
        due[0] += _MARGIN * length[0] * fastest[k] > _STIFF


@kernel
def _nudge(
    column_start: Indices, y: Floats, k: int, sign: float, least: float, out: Floats
) -> None:
    """A law may feel the cells above, as through shade, so a whole column gets one nudge."""
    for column in range(len(column_start) - 1):
        cells, size = range(column_start[column], column_start[column + 1]), max(least, 1e-150)
        for cell in cells:
            size = max(size, _NUDGE * y[cell, k])
        for cell in cells:
            out[cell, k] = max(y[cell, k] + sign * size, 0.0)


@fast_kernel
def _differences(
    begin: int,
    end: int,
    column_start: Indices,
    change: Floats,
    k: int,
    given: tuple[Floats, Floats, Floats, Floats],
    stiff: float,
    found: tuple[Floats, Indices, Floats],
) -> None:
    """Turn nudged rates into slopes, find how deep each column is stiff, and undo the nudge."""
    (y, nudged, capacity, base), (rates, levels, quickest) = given, found
    for column in range(begin, end):
        top, quickest[column] = np.int64(column_start[column]), 0.0
        for cell in range(np.uint64(top), np.uint64(column_start[column + 1])):
            step, own = nudged[cell, k] - y[cell, k], 0.0
            inverse, nudged[cell, k] = 1 / step if step else 0.0, y[cell, k]
            for process in range(len(change)):
                rates[cell, process] = slope = (
                    rates[cell, process] - base[cell, process]
                ) * inverse
                own += change[process] * slope
            if own > 0.0 and y[cell, k] == 0.0:  # What is empty cannot grow.
                for process in range(len(change)):
                    rates[cell, process] = own = 0.0
            rate = abs(own) / capacity[cell, k]
            quickest[column] = max(quickest[column], rate)
            if rate > stiff:
                levels[column] = max(levels[column], np.int64(cell) - top + 1)


@fast_kernel
def _by_unknown(
    begin: int, end: int, width: Width, column_start: Indices, change: Floats, slopes: Slopes
) -> None:
    for column in range(begin, end):
        for cell in range(column_start[column], column_start[column] + slopes.levels[column]):
            for j in range(len(slopes.tracers)):
                total = zeros(width)
                for process in range(len(change)):
                    total += slopes.processes[j, cell, process] * load(width, change, process)
                store(slopes.unknowns, (j, cell), total)
