"""The moves that the search for a cycle may make: bounded in each cell, and of no inventory."""

import numpy as np

from patankar._arrays import Floats
from patankar.dynamics.system import OceanSystem
from patankar.studies.spinup.acceleration import basins_of
from patankar.studies.spinup.invariants import Activity, Invariants
from patankar.studies.spinup.linearised import Linearised

# Beyond what its whole tracer does, a cell may change by this factor, and gain this share of the
# largest value. Longer moves jump across the thresholds of the laws, and back in the next period.
_FACTOR, _OF_THE_LARGEST = 2.0, 0.02
# The whole of a tracer keeps at least this share, so that no population is wiped out.
_LEAST_KEPT = 0.02
_NEGLIGIBLE = 1e-12


class Moves:
    """Moves from ``reached``, the end of a period. Arrays are (cells, tracers)."""

    def __init__(
        self, system: OceanSystem, period: Linearised, reached: Floats, drift: Floats
    ) -> None:
        table, count = system.ecosystem.stoichiometry, reached.shape[1]
        self._reached, self._capacity = reached, system.capacity(0.0)[:, :count]
        reservoir = np.isin(table.names, table.reservoirs)
        self._signed = np.isin(table.names, list(table.deficit)) & ~reservoir
        self._largest = np.abs(reached).max(axis=0)
        change = table.to_tracers(table.change)
        for arrival, origin in system.ecosystem.arrivals.items():
            change[origin] += change[arrival]
            change[arrival] = 0
        crossing = np.isin(range(count), system.rates.exchanges.unknown % table.width)
        activity = Activity(change, period.running, crossing, period.drained, reservoir)
        basins = basins_of(system.mesh)[1]
        self._invariants = Invariants(activity, basins, self._capacity, reached, drift)

    def confined(self, move: Floats) -> Floats:
        """Return the nearest move that changes no inventory."""
        return self._confined(move, self._reached)

    def after(self, move: Floats) -> Floats:
        """Return the state after as much of a move as is safe. None of it is negative."""
        reached = self._reached
        held, wanted = (
            (self._capacity * np.maximum(x, 0)).sum(0) for x in (reached, reached + move)
        )
        whole = np.divide(wanted, held, out=np.ones_like(held), where=held > _NEGLIGIBLE * wanted)
        least = reached * np.clip(whole, _LEAST_KEPT, 1) / _FACTOR
        most = (_FACTOR * reached + _OF_THE_LARGEST * self._largest) * np.maximum(whole, 1)
        move = np.where(self._signed, move, np.clip(move, least - reached, most - reached))
        move = self._confined(move, reached + move)
        # Any share of a confined move is confined too.
        room = np.where(self._signed, np.inf, reached - least / _FACTOR)
        over = -move > room
        return np.asarray(reached + move * np.min(room[over] / -move[over], initial=1.0))

    def _confined(self, move: Floats, state: Floats) -> Floats:
        """A cell yields in proportion to what it holds, and the largest tracers do most."""
        freedom = np.where(self._signed, self._largest, np.abs(state))
        sizes = self._largest / (self._largest.max() or 1.0)
        return self._invariants.confined(move, freedom * sizes)
