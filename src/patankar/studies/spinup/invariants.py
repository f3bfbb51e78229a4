"""The inventories that a period conserves, and the moves that change none of them.

A period has a fixed point for every value of such an inventory. So they are constraints on the
search, which must find the fixed point that has the inventories of the start.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from patankar._arrays import Flags, Floats, Indices

# Shares that are only rounding: of an inventory over a period, and of a coefficient.
_UNCHANGED, _ROUNDING = 1e-11, 1e-12
_TINY = np.finfo(float).tiny


class Activity(NamedTuple):
    """All that can change the total of a tracer, and where samples of the period saw it do so."""

    change: Floats  #: (processes, tracers), in a whole column
    running: Flags  #: (cells, processes)
    crossing: Flags  #: (tracers,), whether it has any flux across the edges of the ocean
    drained: Flags  #: (cells, tracers), whether such a flux depends on it
    reservoir: Flags  #: (tracers,)


class Invariants:
    """Those of each basin, and those that the basins share through reservoirs.

    Arrays are (cells, tracers). ``drift`` is what the period added on its way to ``reached``.
    """

    def __init__(
        self,
        activity: Activity,
        basins: list[Indices],
        capacity: Floats,
        reached: Floats,
        drift: Floats,
    ) -> None:
        self._capacity = capacity

        def sums_over(cells: Indices, shared: Flags) -> Floats:
            running, drained = activity.running[cells], activity.drained[cells]
            sums = _conserved(activity.change[running.any(axis=0)], drained.any(axis=0) | shared)
            changed, held = (_totals(capacity[cells], x[cells]) for x in (drift, np.abs(reached)))
            if (np.abs(sums @ changed) > _UNCHANGED * (np.abs(sums) @ held)).any():
                # Something ran only between the samples, or a source has no sink.
                return _conserved(activity.change, activity.crossing | shared)
            return sums

        self._own = [(cells, sums_over(cells, activity.reservoir)) for cells in basins]
        self._shared = np.empty((0, drift.shape[1]))
        if activity.reservoir.any():
            self._shared = sums_over(np.arange(len(drift)), np.zeros_like(activity.reservoir))

    def confined(self, move: Floats, freedom: Floats) -> Floats:
        """Return the nearest move that changes none. Each value yields as its ``freedom`` is."""

        def in_basins(move: Floats) -> Floats:
            move = move.copy()
            for cells, sums in self._own:
                ways = freedom[cells] * sums[:, None]
                move[cells] -= _part(sums, self._capacity[cells], freedom[cells], ways, move[cells])
            return move

        move, ways = in_basins(move), np.array([in_basins(freedom * row) for row in self._shared])
        return move - _part(self._shared, self._capacity, freedom, ways, move)


def _conserved(change: Floats, opened: Flags) -> Floats:
    """Return (sums, tracers): the sums of tracers that are not opened, and no process changes."""
    closed = np.flatnonzero(~opened)
    rows = change[:, closed]
    rows = rows / (np.abs(rows).max(axis=1, keepdims=True, initial=0) + _TINY)
    units = np.abs(rows).max(axis=0, initial=0)
    units[units == 0] = 1.0
    basis = null_space(rows / units, _ROUNDING).T if rows.size else np.eye(len(closed))
    # Elimination parts the elements, so that a scarce one is kept to its own rounding.
    for k, row in enumerate(basis):
        row /= row[pivot := np.abs(row).argmax()]
        others = np.arange(len(basis)) != k
        basis[others] -= np.outer(basis[others, pivot], row)
    sums = np.zeros((len(basis), len(opened)))
    sums[:, closed] = np.where(np.abs(basis) > _ROUNDING, basis, 0) / units
    return sums


def _part(sums: Floats, capacity: Floats, freedom: Floats, ways: Floats, move: Floats) -> Floats:
    """Return the combination of ``ways`` that changes these sums as ``move`` does."""
    if not len(sums):
        return np.zeros_like(move)
    effects = sums @ np.array([_totals(capacity, way) for way in ways]).T
    scale = np.sqrt(sums**2 @ _totals(capacity, freedom))
    scale[scale == 0] = 1.0
    # A shared sum may be no more than those of the basins, and then it has no way of its own.
    values, vectors = np.linalg.eigh(effects / scale / scale[:, None])
    values, vectors = values[values > _ROUNDING], vectors[:, values > _ROUNDING]
    shares = vectors @ ((sums @ _totals(capacity, move) / scale) @ vectors / values)
    return np.tensordot(shares / scale, ways, 1)


def _totals(capacity: Floats, values: Floats) -> Floats:
    """Only sums along a contiguous axis are pairwise, and so exact to rounding."""
    return np.asarray(np.ascontiguousarray((capacity * values).T).sum(axis=1))
