"""What spreads and reservoirs add to the matrix of a long step.

Each reservoir becomes a single unknown, in the place of its share in the last cell.
"""

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar.ecosystem.ecosystem import Ecosystem
from patankar.ocean.mesh import Mesh


class Distant:
    """Extents are (cells, ``processes``), and states are (cells, unknowns), both flattened."""

    def __init__(self, ecosystem: Ecosystem, mesh: Mesh, processes: Indices) -> None:
        table, place = ecosystem.stoichiometry, {int(p): k for k, p in enumerate(processes)}
        self._mesh, self._change, self._width = mesh, table.change[processes], table.width
        self._arrivals = {place[k]: place[origin] for k, origin in ecosystem.arrivals.items()}
        self._reservoirs = [(table.names.index(n), table.deficit[n]) for n in table.reservoirs]
        size = mesh.cells * table.width
        rows, signs = np.arange(size).reshape(mesh.cells, -1), np.ones((mesh.cells, table.width))
        for share, deficit in self._reservoirs:
            rows[:, [share, deficit]], signs[:, deficit] = size - table.width + share, -1
        #: moves amounts to the unknowns that hold them
        self.gather = sparse.csr_array(
            (signs.ravel(), (rows.ravel(), np.arange(size))), (size, size)
        )

    def scatter(self, x: Floats) -> Floats:
        """Share each reservoir out over the floor again."""
        mesh, x = self._mesh, x.reshape(-1, self._width).copy()
        for share, _ in self._reservoirs:
            x[mesh.bottom_cells, share] = x[-1, share] * mesh.area[-1] / mesh.area.sum()
        return x.ravel()

    def slopes(self, local: sparse.csr_array, extents: Floats, amounts: Floats) -> sparse.csr_array:
        """Add to the slopes of the extents those that reach beyond a cell.

        What is drawn from a reservoir grows in proportion to it. What arrives in a cell keeps its
        share of all that its column gives.
        """
        mesh, count, slopes = self._mesh, len(self._change), local
        stocks = self.gather @ amounts
        for share, deficit in self._reservoirs:
            unknown = len(amounts) - self._width + share
            if stocks[unknown] > 0:
                drawn = (extents * (self._change[:, deficit] > 0)).ravel()
                rows = np.flatnonzero(drawn)
                entries = drawn[rows] * mesh.area[-1] / stocks[unknown]
                places = rows, np.full(len(rows), unknown)
                slopes = slopes + sparse.csr_array((entries, places), local.shape)
        first, shape = np.arange(mesh.cells) * count, (extents.size, mesh.columns)
        for arrival, origin in self._arrivals.items():
            shares = arrival_shares(mesh, extents[:, arrival])
            deliver = sparse.csr_array((shares, (first + arrival, mesh.column)), shape)
            collect = sparse.csr_array((np.ones(mesh.cells), (first + origin, mesh.column)), shape)
            slopes = slopes + deliver @ (collect.T @ slopes)
        return sparse.csr_array(slopes)


def arrival_shares(mesh: Mesh, arriving: Floats) -> Floats:
    """Return each cell's share of what arrives in its column. The floor has all of nothing."""
    arriving = arriving.copy()
    arriving[mesh.bottom_cells] += np.add.reduceat(arriving, mesh.top_cells) == 0
    return np.asarray(arriving / np.add.reduceat(arriving, mesh.top_cells)[mesh.column])
