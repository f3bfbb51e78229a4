"""How the extents of reactions in a long step grow with the tracers of their own cell."""

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar.ecosystem.ecosystem import Ecosystem, Surroundings

_NUDGE = 1e-6
#: Faster than this empties a donor within rounding, so no more is gained.
FASTEST = 1e100


class Slopes:
    """A step feels only the donors of a reaction."""

    def __init__(self, ecosystem: Ecosystem, processes: Indices, cells: int) -> None:
        self._ecosystem, self._processes = ecosystem, processes
        self._change = change = ecosystem.stoichiometry.change[processes]
        self._felt = change < 0
        #: (cells, reactions)
        self.extents = np.zeros((cells, len(processes)))
        # For each reaction and donor, how the extent grows with the donor's logarithm.
        self._responses = {(r, t): np.zeros(cells) for r, t in np.argwhere(change < 0).tolist()}

    def add(self, around: Surroundings, y: Floats, rates: Floats, seconds: float) -> None:
        """Count for so long the ``rates`` of all processes at ``y``, which is (cells, unknowns)."""
        self.extents += seconds * rates[:, self._processes]
        nudged_rates = np.empty_like(rates)
        for tracer in np.flatnonzero(self._felt.any(axis=0)).tolist():
            nudged = y.copy()
            nudged[:, tracer] *= 1 + _NUDGE
            with self._ecosystem.totals_held():
                if not self._ecosystem.rates(around, nudged, nudged_rates):
                    continue
            for reaction in np.flatnonzero(self._felt[:, tracer]).tolist():
                process = self._processes[reaction]
                response = (nudged_rates[:, process] - rates[:, process]) * (seconds / _NUDGE)
                response[response * self._change[reaction, tracer] > 0] = 0
                self._responses[reaction, tracer] += response

    def matrix(self, mean: Floats, capacity: Floats) -> sparse.csr_array:
        """Return (cells reactions, unknowns), from arrays of (cells, unknowns).

        The Patankar weight makes an extent grow in proportion to its scarcest donor. A rate that is
        steeper than that, as outgassing is in carbon, would overshoot, so it gets its own slope.
        """
        reactions, tracers = np.array(list(self._responses), np.intp).reshape(-1, 2).T
        cells, change = np.arange(len(mean)), self._change[reactions, tracers]
        responses = np.array(list(self._responses.values())).reshape(-1, len(mean)).T
        held, room = mean[:, tracers], capacity[:, tracers]
        for reaction in np.unique(reactions):
            legs = np.flatnonzero(reactions == reaction)
            stock = room[:, legs] * held[:, legs] / -change[legs]
            rest = self.extents[:, reaction] - responses[:, legs].sum(axis=1)
            responses[cells, legs[stock.argmin(axis=1)]] += np.maximum(rest, 0)
        least = np.maximum(np.abs(responses) / (FASTEST * room), np.finfo(float).tiny)
        slopes = responses / np.where(np.abs(held) > least, held, least)
        rows = cells[:, None] * len(self._change) + reactions
        columns = cells[:, None] * mean.shape[1] + tracers
        entries = slopes.ravel(), (rows.ravel(), columns.ravel())
        matrix = sparse.csr_array(entries, (self.extents.size, mean.size))
        matrix.eliminate_zeros()
        return matrix
