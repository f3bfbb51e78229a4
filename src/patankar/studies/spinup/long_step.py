"""A Patankar-Euler step of up to millennia, solved for the change that it makes.

The solvers of a run find the new state, and a step this long would drown it in their rounding.
The change shrinks as a spin-up converges, and its errors shrink with it. Reactions enter the
matrix through their donors, because iterating on them follows matter round a cycle one
leg at a time.
"""

import numpy as np
from scipy import sparse

from patankar._arrays import Floats
from patankar.dynamics.system import OceanSystem
from patankar.linear.pattern import Stage, StalledError
from patankar.linear.settle import residual
from patankar.studies.spinup.distant import Distant
from patankar.studies.spinup.eddies import eddy_fluxes, outflow, where_plenty
from patankar.studies.spinup.inverse import by_factors, by_tracers
from patankar.studies.spinup.slopes import FASTEST, Slopes
from patankar.studies.upwind import face_ends, gross_fluxes, read_all

# Up to this many unknowns, or in one water column, LU is cheaper than multigrid.
_SMALL = 5000
_REFINEMENTS = 8
# What is left unsolved, as a share of each tracer's change: the aim, and the most to accept.
_AIM, _MOST = 1e-4, 0.1
_NEGLIGIBLE = 1e-12


class LongStep:
    """A step of ``length`` seconds from ``y``, in an ocean whose inputs are steady."""

    def __init__(self, system: OceanSystem, y: Floats, length: float) -> None:
        rates, table, (cells, width) = system.rates, system.ecosystem.stoichiometry, system.shape
        self._width, self._capacity = width, system.capacity(0.0).ravel()
        self._y = y
        passes = np.array([table.is_transfer(p) for p in range(len(table.change))], bool)
        processes = np.flatnonzero(table.change.any(axis=1) & ~passes)
        self._change = table.change[processes]
        # A process that passes one substance on is a pair of unknowns for each of its receivers.
        process, receiver = np.nonzero((table.change > 0) & passes[:, None])
        local = np.column_stack([table.change[process].argmin(axis=1), receiver])
        local = (width * np.arange(cells)[:, None, None] + local).reshape(-1, 2)
        self._ends = np.concatenate([face_ends(rates), local])
        moved, upwind = np.zeros((2, len(self._ends), 2))
        faces, edges = len(moved) - len(local), rates.exchanges.unknown
        (around, moment, crossing), transfers = read_all(rates, 0.0, y)
        upwind[:faces] = length * rates.transport.conductances(moment.motion).reshape(-1, 2)
        passed = transfers.processes[:, process] * table.change[process, receiver]
        moved[faces:, 0] = length * passed.ravel()
        both = length * np.array([crossing.flux, -crossing.drain * y[edges]])
        self._gain = np.bincount(edges, np.maximum(both, 0).sum(axis=0), len(y)).astype(float)
        lost = np.bincount(edges, np.maximum(-both, 0).sum(axis=0), len(y)).astype(float)
        drained = np.bincount(edges, length * np.maximum(crossing.drain, 0), len(y)).astype(float)
        slopes = Slopes(system.ecosystem, processes, cells)
        slopes.add(around, y.reshape(system.shape), transfers.processes, length)
        held = y[self._ends]
        eddies = eddy_fluxes(rates, moment.eddies, length, len(self._ends))
        self._eddies = where_plenty(eddies, y, held)
        net = length * transfers.faces.ravel() - (self._eddies @ y)[:faces]
        moved[:faces] = gross_fluxes(rates, upwind[:faces], net, y)
        self._rates = _over_donors(moved, held, self._capacity[self._ends], upwind)
        self._drain = _over_donors(lost, y, self._capacity, drained)
        self._excess = self._capacity + self._drain
        self._distant = distant = Distant(system.ecosystem, system.mesh, processes)
        self._extents = slopes.extents
        own = slopes.matrix(y.reshape(system.shape), system.capacity(0.0))
        self._slopes = distant.slopes(own, self._extents, self._capacity * y)
        spread = sparse.kron(sparse.eye_array(system.shape[0]), sparse.csr_array(self._change.T))
        matrix = Stage(self._rates, self._excess, self._gain).matrix(self._ends)
        matrix = sparse.csr_array(matrix - distant.gather @ spread @ self._slopes)
        matrix.eliminate_zeros()
        direct = len(y) <= _SMALL or len(system.mesh.area) == 1
        whole = matrix
        if self._eddies.nnz:
            whole = sparse.csr_array(matrix + outflow(self._ends, len(y)) @ self._eddies)
        self._inverse = by_factors(whole) if direct else by_tracers(whole, matrix, width)

    def rough_remainder(self, anomaly: Floats) -> Floats:
        """Return what the step leaves of an anomaly, for a measure that need not conserve."""
        distant = self._distant
        return distant.scatter(self._inverse(distant.gather @ (self._capacity * anomaly)))

    def change(self) -> Floats:
        """Return what the step adds to the state, to an accuracy that is relative for each tracer.

        Each unknown ends with what its transfers leave it, so any accuracy conserves.
        """
        supply, flows = self._gain - self._drain * self._y, self._flows(self._y)

        def unsolved(x: Floats) -> Floats:
            net = self._flows(x) + flows
            # As rates of donors that hold one, the flows get a sum that keeps its rounding errors.
            pairs = Stage(np.column_stack([net, np.zeros_like(net)]), np.zeros_like(x), supply)
            left = residual(pairs, self._ends, np.ones_like(x))[0]
            reacted = (self._slopes @ x).reshape(self._extents.shape) + self._extents
            made = self._distant.gather @ (reacted @ self._change).ravel()
            return np.asarray(left + made - self._excess * x)

        x, largest = np.zeros_like(supply), self._largest
        defect, best, least = unsolved(x), x, np.inf
        floor = _NEGLIGIBLE * largest(self._y)
        for _ in range(_REFINEMENTS):
            x = x + self._inverse(defect)
            defect = unsolved(x)
            size = largest(x) + floor / _AIM
            size = size + _NEGLIGIBLE * size.max() + np.finfo(float).tiny
            share = float((largest(defect / self._excess) / size).max())
            stuck = not share < least / 2
            if share < least:
                best, least = x + defect / self._excess, share
            if least <= _AIM or (stuck and least <= _MOST) or not np.isfinite(share):
                break
        if least > _MOST:
            raise StalledError("The linear solve of a long step does not converge.")
        return self._distant.scatter(best)

    def _largest(self, values: Floats) -> Floats:
        return np.asarray(np.abs(values).reshape(-1, self._width).max(axis=0))

    def _flows(self, x: Floats) -> Floats:
        first, second = self._ends.T
        upwind = self._rates[:, 0] * x[first] - self._rates[:, 1] * x[second]
        return np.asarray(upwind + self._eddies @ x)


def _over_donors(moved: Floats, held: Floats, capacity: Floats, linear: Floats) -> Floats:
    """Return transfers over their donors. An empty one has its ``linear`` rate, or gives half."""
    empty = np.where(linear > 0, linear, np.where(moved > 0, capacity, 0.0))
    with np.errstate(all="ignore"):
        return np.where(held > 0, np.minimum(moved / held, FASTEST * capacity), empty)
