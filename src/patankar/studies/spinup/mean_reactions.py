"""What a period's processes do to anomalies: the slopes of their extents, by differences."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from patankar._arrays import Floats
from patankar.ecosystem.ecosystem import Ecosystem, Surroundings
from patankar.ocean.mesh import Mesh
from patankar.studies.spinup.distant import arrival_shares

_NUDGE = 1e-6


class MeanReactions:
    """A tracer is nudged in all cells at once, so what it does to those below counts as local."""

    def __init__(self, ecosystem: Ecosystem, mesh: Mesh) -> None:
        self._ecosystem, self._mesh, table = ecosystem, mesh, ecosystem.stoichiometry
        self._change = table.to_tracers(table.change)
        #: (cells, processes)
        self.extents = np.zeros((mesh.cells, len(table.change)))
        self._slopes = np.zeros((len(table.names), *self.extents.shape))

    def add(
        self, around: Surroundings, y: Floats, rates: Floats, anomaly: Floats, seconds: float
    ) -> None:
        """Count for so long the ``rates`` at ``y``, which is (cells, unknowns)."""
        ecosystem, table = self._ecosystem, self._ecosystem.stoichiometry
        self.extents += seconds * rates
        # Laws read a reservoir as a sum over the ocean. Those come last, as they change the sums.
        order = np.argsort(np.isin(table.names, table.reservoirs), kind="stable")
        response = np.empty_like(rates)
        for tracer in order.tolist():
            nudged = y.copy()
            nudged[:, tracer] += _NUDGE * anomaly[:, tracer]
            if table.names[tracer] in table.reservoirs:
                valid = ecosystem.rates(around, nudged, response)
            else:
                with ecosystem.totals_held():
                    valid = ecosystem.rates(around, nudged, response)
            if valid:
                response -= rates
                response *= seconds / _NUDGE
                self._slopes[tracer] += response

    def restrain(self, tracer: int, carried_in: Floats, grown: Floats, least: Floats) -> None:
        """Weaken growth that feeds on its own product, until an anomaly fades in every column.

        Births and deaths nearly cancel, so a few samples miss their difference. And where a
        population still grows, Newton's method would head for its extinction. The arguments are
        amounts in each cell: what transport brings, what the period really added, and how much of
        the anomaly must fade.
        """
        change, mesh = self._change[:, tracer], self._mesh
        own = self._slopes[tracer] * change
        feeding = (own > 0) & (change > 0)
        if not feeding.any():
            return
        parts = (own * feeding).sum(axis=1), own.sum(axis=1), self.extents @ change
        fed, response, made, carried_in, grown, least = (
            np.add.reduceat(part, mesh.top_cells) for part in (*parts, carried_in, grown, least)
        )
        missed = made + carried_in - grown
        excess = np.maximum(missed + 2 * np.maximum(grown, 0), response + carried_in + least)
        kept = 1 - np.divide(np.clip(excess, 0, fed), fed, out=np.zeros_like(fed), where=fed > 0)
        self._slopes[tracer] *= np.where(feeding, kept[mesh.column, None], 1)

    def gains(self) -> Iterator[sparse.coo_array]:
        """Yield terms of what each unknown gains for each other. They are (cells tracers)."""
        mesh, arrivals = self._mesh, self._ecosystem.arrivals
        tracers, cells, _ = self._slopes.shape
        size, local_change = cells * tracers, self._change.copy()
        local_change[list(arrivals)] = 0
        local = self._slopes @ local_change
        cause, cell, effect = np.nonzero(local)
        places = cell * tracers + effect, cell * tracers + cause
        yield sparse.coo_array((local[cause, cell, effect], places), (size, size))

        def by_column(values: Floats) -> sparse.csr_array:
            cell, tracer = np.nonzero(values)
            places = mesh.column[cell].astype(np.intp), cell * tracers + tracer
            return sparse.csr_array((values[cell, tracer], places), (mesh.columns, size))

        for arrival, origin in arrivals.items():
            given = np.outer(arrival_shares(mesh, self.extents[:, arrival]), self._change[arrival])
            yield sparse.coo_array(by_column(given).T @ by_column(self._slopes[:, :, origin].T))
