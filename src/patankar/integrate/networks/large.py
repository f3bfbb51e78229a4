"""The sparse matrix of a large network, for the linear solvers."""

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar.integrate.control import Work
from patankar.integrate.network import Compressed, Network
from patankar.integrate.networks.jacobian import RateJacobian
from patankar.linear.choice import SolverName
from patankar.linear.shifted import ShiftedMatrix

# A correction, in tolerances. An iterative solve would fill an empty region with such noise, and
# the finish would have to visit all of it.
_NEGLIGIBLE = 1e-20


class SparseSolver:
    def __init__(self, network: Network, slopes: RateJacobian, name: SolverName) -> None:
        rows, columns = _entries(network.by_transfer, slopes.by_unknown)
        self.matrix = ShiftedMatrix(network.capacity, rows, columns, name)

    def load(self, network: Network, slopes: RateJacobian, y: Floats) -> None:
        matrix = self.matrix
        _assemble(network.by_transfer, slopes.by_unknown, matrix.places, matrix.negated.values)
        matrix.changed()

    def prepare(self, shift: float, work: Work) -> float:
        before, shift = self.matrix.factorisations, self.matrix.prepare(shift)
        work.factorisations += self.matrix.factorisations - before
        return shift

    def apply(self, values: Floats, weight: Floats) -> bool:
        solved = self.matrix.solve(values, weight)
        if self.matrix.method != "lu":
            _drop_negligible(values, weight)
        return solved


@kernel
def _drop_negligible(corrections: Floats, weight: Floats) -> None:
    for i in range(len(corrections)):
        corrections[i] *= abs(corrections[i]) * weight[i] > _NEGLIGIBLE


@kernel
def _entries(by_transfer: Compressed, slopes: Compressed) -> tuple[Indices, Indices]:
    first, count = by_transfer.start, 0
    for k in slopes.column:
        count += int(np.int64(first[k + 1] - first[k]))
    rows, columns, place = np.zeros(count, np.uint32), np.zeros(count, np.uint32), 0
    for j in range(len(slopes.start) - 1):
        for entry in range(slopes.start[j], slopes.start[j + 1]):
            for party in range(first[slopes.column[entry]], first[slopes.column[entry] + 1]):
                rows[place], columns[place] = by_transfer.column[party], j
                place += 1
    return rows, columns


@kernel
def _assemble(by_transfer: Compressed, slopes: Compressed, places: Indices, out: Floats) -> None:
    first, one, place = by_transfer.start, np.uint64(1), np.uint64(0)
    for k in range(len(out)):
        out[k] = 0.0
    for entry in range(len(slopes.column)):
        for party in range(first[slopes.column[entry]], first[slopes.column[entry] + one]):
            out[places[place]] -= by_transfer.value[party] * slopes.value[entry]
            place += one
