"""What a period's currents, mixing, sinking and drains do to the anomalies of each tracer."""

import numpy as np
from scipy import sparse

from patankar._arrays import Flags, Floats
from patankar.dynamics.rates import OceanRates
from patankar.studies.spinup.eddies import outflow
from patankar.studies.upwind import Reading, gross_fluxes


class MeanTransport:
    """Eddies are the linear operator that they are. Any other flux grows with its donor.

    Upwind rates would not do: under a limiter they can carry many times as much to the floor.
    """

    def __init__(self, rates: OceanRates, signed: Flags) -> None:
        self._signed, tracers = signed, len(signed)
        self._rates, self._faces = rates, rates.mesh.faces.astype(np.int32)
        self._gross = np.zeros((len(self._faces), tracers, 2))
        self._exchanged = np.zeros(len(self._faces))
        self._eddies: list[tuple[sparse.csr_array, Floats]] = []
        #: (cells, tracers), what leaves across the edges of the ocean
        self.drained = np.zeros((rates.mesh.cells, tracers))

    def add(
        self, conditions: Reading, y: Floats, fluxes: Floats, anomaly: Floats, seconds: float
    ) -> None:
        """Count for so long one time's conditions, and the ``fluxes`` through faces at ``y``.

        ``anomaly`` is (cells, tracers), that of each unknown at the time.
        """
        rates, (_, moment, crossing), held = self._rates, conditions, seconds * anomaly
        tracers, ends = anomaly.shape[1], self._faces
        conductances = rates.transport.conductances(moment.motion)
        self._exchanged += seconds * np.einsum("ftw->f", conductances)
        drain = np.bincount(rates.exchanges.unknown, crossing.drain, y.size)
        self.drained += held * drain.reshape(rates.shape)[:, :tracers]
        if moment.eddies is not None:
            self._eddies.append((stirring := moment.eddies.matrix(), held))
            fluxes = fluxes - (stirring @ y) * rates.transport.grid.carried[0]
        gross = gross_fluxes(rates, conductances, fluxes, y.ravel()).reshape(conductances.shape)
        # The part of an anomaly that is in proportion to its tracer goes as the tracer itself does.
        own = np.where(self._signed, 0.0, seconds)
        rest = held - own * y[:, :tracers]
        self._gross += gross[:, :tracers] * own[:, None]
        self._gross += conductances[:, :tracers] * rest[ends].swapaxes(1, 2)

    def losses(self) -> list[sparse.csr_array]:
        """Return, for each tracer, (cells, cells): what each loses for each one's unknown."""
        faces, cells = self._faces, len(self.drained)
        starts = 2 * np.arange(len(faces) + 1, dtype=np.int32)
        fluxes = [
            sparse.csr_array(((ways * [1, -1]).ravel(), faces.ravel(), starts), (len(faces), cells))
            for ways in self._gross.swapaxes(0, 1)
        ]
        if self._eddies:
            pattern = sparse.csr_array(sum(abs(matrix) for matrix, _ in self._eddies))
            places, entries = pattern.tocoo().coords, np.zeros((pattern.nnz, len(fluxes)))
            for matrix, held in self._eddies if pattern.nnz else ():
                entries += matrix[places][:, None] * held[pattern.indices]
            for tracer in np.flatnonzero(self._rates.transport.grid.carried[0, : len(fluxes)]):
                stirred = entries[:, tracer], pattern.indices, pattern.indptr
                fluxes[tracer] = fluxes[tracer] + sparse.csr_array(stirred, pattern.shape)
        leaves = outflow(faces.astype(np.intp), cells)
        pairs = zip(fluxes, self.drained.T, strict=True)
        return [leaves @ flux + sparse.diags_array(drained) for flux, drained in pairs]

    def links(self) -> sparse.csr_array:
        """Return (columns, columns): how much water neighbours exchange."""
        mesh = self._rates.mesh
        one, other = mesh.column[self._faces.T].astype(np.intp)
        apart = (one != other) & (self._exchanged > 0)
        entries = self._exchanged[apart], (one[apart], other[apart])
        links = sparse.csr_array(entries, (mesh.columns, mesh.columns))
        return sparse.csr_array(links + links.T)
