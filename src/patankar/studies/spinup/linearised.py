"""One period of a run, linearised and averaged, as a matrix over its cells and tracers.

An anomaly is taken to keep its proportion to its tracer throughout the period. So one of plankton
blooms when they do, and winter's mixing finds it as deep as they then are. The unknown is that
proportion. A reservoir is a single unknown, in the place of its share in the last cell.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from patankar._arrays import Floats
from patankar.dynamics.system import OceanSystem
from patankar.ecosystem.records import DAY
from patankar.studies.spinup.mean_reactions import MeanReactions
from patankar.studies.spinup.mean_transport import MeanTransport
from patankar.studies.spinup.multigrid import Layout, Multigrid
from patankar.studies.spinup.outcome import UNDERFLOW
from patankar.studies.upwind import read_all

# Under this share of its tracer's largest value, an anomaly is no longer in proportion to it.
_FAINT = 1e-6
# A sample ends its share of the period, and rates may jump there. They are read this far before.
_INSIDE = 1e-9
# An anomaly of a population is taken to fade in no more than this time.
_LONGEST_LIFE = 3 * 365 * DAY

Samples: TypeAlias = Sequence[tuple[float, float, Floats]]


class Linearised:
    """``samples`` are (share, time, tracers), and the last is at the end of the period."""

    def __init__(self, system: OceanSystem, samples: Samples, drift: Floats) -> None:
        mesh, table, count = system.mesh, system.ecosystem.stoichiometry, drift.shape[1]
        self._period, self._capacity = samples[-1][1], system.capacity(0.0)[:, :count]
        largest = np.max([np.abs(y).max(axis=0) for *_, y in samples], axis=0)
        self._largest = np.where(largest > UNDERFLOW, largest, 0.0)
        self._largest[self._largest == 0] = _FAINT * self._largest.max() or 1.0
        self._signed = np.isin(table.names, list(table.deficit))
        self._exists = np.tile(~table.sediment[:count], (mesh.cells, 1))
        self._exists[mesh.bottom_cells] = True

        transport = MeanTransport(system.rates, self._signed)
        reactions = MeanReactions(system.ecosystem, mesh)
        for share, time, tracers in samples:
            y, seconds = table.to_unknowns(tracers), share * self._period
            conditions, transfers = read_all(system.rates, time - _INSIDE * seconds, y)
            anomaly = self._anomaly(tracers)
            transport.add(conditions, y, transfers.faces, anomaly, seconds)
            reactions.add(conditions.around, y, transfers.processes, anomaly, seconds)
        #: (cells, processes) and (cells, tracers): where a process runs, and a tracer is drained
        self.running, self.drained = reactions.extents != 0, transport.drained != 0
        self._at_end, losses = self._anomaly(samples[-1][2]), transport.losses()
        mean = self._anomaly(np.sum([share * y for share, _, y in samples], axis=0))
        least = self._capacity * np.minimum(self._at_end, mean) * self._period / _LONGEST_LIFE
        for k in np.flatnonzero(~self._signed).tolist():
            grown = self._capacity[:, k] * drift[:, k]
            reactions.restrain(k, -losses[k].sum(axis=1), grown, least[:, k])

        size = drift.size
        self._place = place = np.arange(size, dtype=np.int32)
        level = np.arange(mesh.cells) - mesh.top_cells[mesh.column].astype(np.intp)
        kind = (level[:, None] * count + np.arange(count)).ravel()
        for k in map(table.names.index, table.reservoirs):
            place[k::count], kind[size - count + k] = size - count + k, kind.max() + 1
        column = np.repeat(mesh.column.astype(np.intp), count)
        self._layout = Layout(column, kind, transport.links())
        terms = [(-t.data, place[t.row], place[t.col]) for t in reactions.gains()]
        for k, loss in enumerate(loss.tocoo() for loss in losses):
            terms.append((loss.data, place[loss.row * count + k], place[loss.col * count + k]))
        values, *places = map(np.concatenate, zip(*terms, strict=True))
        self._matrix = sparse.csr_array((values, tuple(places)), (size, size))

    def to_come(self, drift: Floats, horizon: float) -> Floats:
        """Return what a drift in each period adds up to, by one implicit step of ``horizon``."""
        held, full = (self._amounts(x) for x in (self._at_end, self._exists * self._largest))
        idle = full == 0  # such as sediment above the floor
        held[idle] = full[idle] = _FAINT**2 * (self._capacity * self._largest).ravel()[idle]
        matrix = self._matrix + sparse.diags_array(held * (self._period / horizon))
        solver = Multigrid(sparse.csr_array(matrix), self._layout)
        proportion = solver.solve(self._amounts(drift), 1 / full)
        return np.asarray(proportion[self._place].reshape(drift.shape) * self._at_end)

    def _anomaly(self, tracers: Floats) -> Floats:
        """Return that of each cell and tracer if its unknown is one."""
        largest = self._largest
        anomaly = np.where(self._signed, largest, tracers + _FAINT * largest)
        return np.asarray(self._exists * anomaly)

    def _amounts(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._place, (self._capacity * values).ravel(), values.size))
