"""The moves that the search for a cycle may make: bounded in each cell, and of no inventory."""

import numpy as np
from scipy.linalg import null_space

from patankar._arrays import Floats, Indices
from patankar.dynamics.system import OceanSystem
from patankar.studies.spinup.acceleration import basins_of
from patankar.studies.spinup.linearised import Linearised

# Beyond what its whole tracer does, a cell may change by this factor, and gain this share of the
# largest value. Longer moves jump across the thresholds of the laws, and back in the next period.
_FACTOR, _OF_THE_LARGEST = 2.0, 0.02
# The whole of a tracer keeps at least this share, so that no population is wiped out.
_LEAST_KEPT = 0.02
# Shares of what an inventory is made of that are only rounding: of a drift, and of a coefficient.
_UNCHANGED, _ROUNDING = 1e-11, 1e-12
_TINY = np.finfo(float).tiny


class Moves:
    """Moves from ``reached``, the end of a period. Arrays are (cells, tracers).

    A period has a fixed point for every inventory of what it conserves. So the search is confined
    to the directions that change none: neither in a basin, nor in all of them and the reservoirs.
    """

    def __init__(
        self, system: OceanSystem, period: Linearised, reached: Floats, drift: Floats
    ) -> None:
        table, count = system.ecosystem.stoichiometry, reached.shape[1]
        self._reached, self._capacity = reached, system.capacity(0.0)[:, :count]
        self._reservoir = np.isin(table.names, table.reservoirs)
        self._signed = np.isin(table.names, list(table.deficit)) & ~self._reservoir
        largest = np.abs(reached).max(axis=0)
        self._size = np.where(largest > 0, largest, _ROUNDING * largest.max() or 1.0)
        self._change = table.to_tracers(table.change)
        for arrival, origin in system.ecosystem.arrivals.items():
            self._change[origin] += self._change[arrival]
            self._change[arrival] = 0
        self._crossing = np.isin(range(count), system.rates.exchanges.unknown % table.width)
        self._basins = [
            (cells, self._invariants(period, drift, cells, self._reservoir))
            for cells in basins_of(system.mesh)[1]
        ]
        self._shared = np.empty((0, count))
        if self._reservoir.any():
            everywhere = np.arange(len(reached))
            self._shared = self._invariants(period, drift, everywhere, np.zeros(count, bool))

    def confined(self, move: Floats) -> Floats:
        """Return the nearest move that changes no inventory."""
        return self._confined(move, self._reached)

    def after(self, move: Floats) -> Floats:
        """Return the state after as much of a move as is safe. None of it is negative."""
        reached = self._reached
        held, wanted = (self._totals(np.maximum(x, 0)) for x in (reached, reached + move))
        whole = np.divide(wanted, held, out=np.ones_like(held), where=held > _ROUNDING * wanted)
        least = reached * np.clip(whole, _LEAST_KEPT, 1) / _FACTOR
        most = (_FACTOR * reached + _OF_THE_LARGEST * self._size) * np.maximum(whole, 1)
        move = np.where(self._signed, move, np.clip(move, least - reached, most - reached))
        move = self._confined(move, reached + move)
        # Any share of a confined move is confined too.
        room = np.where(self._signed, np.inf, reached - least / _FACTOR)
        over = -move > room
        return np.asarray(reached + move * np.min(room[over] / -move[over], initial=1.0))

    def _invariants(
        self, period: Linearised, drift: Floats, cells: Indices, shared: Floats
    ) -> Floats:
        """Return (invariants, tracers): the sums over these cells that no process changes."""
        seen = period.running[cells].any(axis=0), period.drained[cells].any(axis=0)
        sums = self._conserved_by(self._change[seen[0]], seen[1] | shared)
        changed, held = (self._totals(x, cells) for x in (drift, np.abs(self._reached)))
        if (np.abs(sums @ changed) > _UNCHANGED * (np.abs(sums) @ held)).any():
            # Something ran only between the samples, or a source has no sink.
            return self._conserved_by(self._change, self._crossing | shared)
        return sums

    def _conserved_by(self, change: Floats, opened: Floats) -> Floats:
        closed = np.flatnonzero(~opened)
        rows = change[:, closed]
        rows = rows / (np.abs(rows).max(axis=1, keepdims=True, initial=0) + _TINY)
        units = np.abs(rows).max(axis=0, initial=0)
        units[units == 0] = 1.0
        basis = null_space(np.vstack([rows / units, np.zeros(len(closed))]), _ROUNDING).T
        # Elimination parts the elements, so that a scarce one is kept to its own rounding.
        for k, row in enumerate(basis):
            row /= row[pivot := np.abs(row).argmax()]
            others = np.arange(len(basis)) != k
            basis[others] -= np.outer(basis[others, pivot], row)
        sums = np.zeros((len(basis), len(opened)))
        sums[:, closed] = np.where(np.abs(basis) > _ROUNDING, basis, 0) / units
        return sums

    def _confined(self, move: Floats, state: Floats) -> Floats:
        """Each cell gives way in proportion to what it holds, and the largest tracers most."""
        give = np.where(self._signed, self._size, np.abs(state)) * self._size

        def in_basins(move: Floats) -> Floats:
            move = move.copy()
            for cells, sums in self._basins:
                move[cells] -= self._part(sums, give[cells] * sums[:, None], move[cells], cells)
            return move

        move = in_basins(move)
        if len(self._shared):
            ways = np.array([in_basins(give * row) for row in self._shared])
            move -= self._part(self._shared, ways, move, slice(None), give)
        return move

    def _part(
        self,
        sums: Floats,
        ways: Floats,
        move: Floats,
        cells: Indices | slice,
        give: Floats | None = None,
    ) -> Floats:
        """Return the combination of ``ways`` that changes these sums as ``move`` does."""
        if not len(sums):
            return np.zeros_like(move)
        effects = sums @ np.array([self._totals_of(way, cells) for way in ways]).T
        whole = np.diag(effects) if give is None else sums**2 @ self._totals(give)
        scale = np.sqrt(np.abs(whole)) + _TINY
        values, vectors = np.linalg.eigh(effects / scale / scale[:, None])
        values, vectors = values[values > _ROUNDING], vectors[:, values > _ROUNDING]
        shares = vectors @ ((sums @ self._totals_of(move, cells) / scale) @ vectors / values)
        return np.tensordot(shares / scale, ways, 1)

    def _totals(self, values: Floats, cells: Indices | slice = slice(None)) -> Floats:
        return self._totals_of(values[cells], cells)

    def _totals_of(self, values: Floats, cells: Indices | slice) -> Floats:
        return np.asarray(np.ascontiguousarray((self._capacity[cells] * values).T).sum(axis=1))
