"""Solve ``(I - shift J) x = b`` for a sparse J that is kept over many shifts and right-hand sides.

"auto" starts with the method that is cheapest to set up. It counts the work of the iterations, and
moves on to LU or multigrid once that would have paid. No clock is read, so a run repeats exactly.
"""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from patankar._arrays import Floats, Indices
from patankar._compiled import fast_kernel, kernel
from patankar.linear.choice import SolverName
from patankar.linear.direct import band_ordering
from patankar.linear.krylov import BiCGStab
from patankar.linear.multigrid import multigrid_cycle, quietly
from patankar.linear.splitting import Splitting, factor_incompletely, multiply, sweep

_MOST_APPLICATIONS = {"incomplete": 300, "line": 600, "amg": 60}
# Factors serve a shift within the first ratio of their own, and a hierarchy within the second.
_NEAR, _FAR = 1.2, 4.0
_ALWAYS_DIRECT = 1500
# Costs, in applications of the incomplete factors: a solve by multigrid, and its set-up.
_MULTIGRID = 65.0, 450.0
_MOST_FILL = 2e8
_BLOCK = 512


class ShiftedMatrix:
    """``J = K / capacity``, where K has the given entries. ``places`` says where they are stored.

    ``negated`` holds minus K, whose values the owner sets before it calls `changed`.
    """

    def __init__(self, capacity: Floats, rows: Indices, columns: Indices, name: SolverName) -> None:
        self.negated, self.places = Splitting.of(len(capacity), rows, columns)
        self._capacity, self._automatic, self.method = capacity, name == "auto", str(name)
        self._tridiagonal = len(self.negated.values) == 3 * len(capacity)
        if self._automatic:
            direct = len(capacity) <= _ALWAYS_DIRECT and not self._tridiagonal
            self.method = "lu" if direct else "incomplete"
        self.residual = 0.04  #: what an iterative solve may leave, in tolerances
        self._next, self.factorisations = self.method, 0
        self._shift = self._hierarchy_shift = 0.0
        self._factors: Any = None
        self._cycle: Any = None
        self._diagonal, self._mass, self._inverse, self._spare = np.zeros((4, len(capacity)))
        self._krylov = BiCGStab(len(capacity))
        self._solves, self._regret, self._loads, self._excess = 0, 0.0, 0, 0

    @property
    def least_growth(self) -> float:
        """The growth in the step that is worth a new factorisation."""
        return 1.8 if self.method == "lu" and len(self._capacity) > _ALWAYS_DIRECT else 1.0

    def changed(self) -> None:
        self._shift, self._loads = 0.0, self._loads + 1

    def prepare(self, shift: float) -> float:
        """Get ready to solve, and return the shift that will be used."""
        if self._next != self.method:
            self.method, self._shift = self._next, 0.0
        near = _NEAR if self.method == "lu" else 1.0
        if shift / near <= self._shift <= shift * near:
            return self._shift
        self._shift = shift
        np.divide(self._capacity, shift, out=self._mass)
        np.add(self.negated.diagonal, self._mass, out=self._diagonal)
        self.factorisations += 1
        if self.method == "lu":
            self._factors = _factorise(self.negated.to_csr(self._diagonal))
            return shift
        part = self.negated.lines_only() if self.method == "line" else self.negated
        factor_incompletely(part, self._diagonal, self._mass, self._inverse)
        self._factors = partial(sweep, part, self._inverse)
        if self.method == "amg":
            if not shift / _FAR <= self._hierarchy_shift <= shift * _FAR:
                self._cycle, self._hierarchy_shift = self._hierarchy(), shift
            self._factors = self._cycle_and_sweep
        return shift

    def solve(self, values: Floats, weight: Floats) -> bool:
        """Solve in place. ``weight`` is one over the error that each unknown is allowed."""
        if self._factors is None:
            return False
        self._solves += 1
        if self.method == "lu":
            self._krylov.residual[:] = 0.0
            values[:] = self._factors.solve(np.multiply(values, self._mass, out=self._krylov.given))
            return True
        krylov, most = self._krylov, _MOST_APPLICATIONS[self.method]
        size = krylov.start(values, self._mass, weight)
        tolerance = max(min(self.residual, 0.3 * size), 1e-10 * size)
        product = partial(multiply, self.negated, self._diagonal)
        solved = krylov.solve(product, self._factors, values, tolerance, most)
        if self.method == "amg" and self._krylov.applications > most // 4:
            self._hierarchy_shift = 0.0
        if self._automatic and self.method == "incomplete":
            self._reconsider(self._krylov.applications if solved else 2 * most)
        return solved

    def add_product(self, x: Floats, out: Floats) -> None:
        """Add ``J x``."""
        multiply(self.negated, self.negated.diagonal, x, self._spare)
        _take_away(self._spare, self._capacity, out)

    def add_last_product(self, x: Floats, shares: Floats, rows: Floats) -> None:
        """Add shares of ``J x`` to the rows, where x is the last solution. That needs no matrix."""
        given, residual = self._krylov.given, self._krylov.residual
        _add_shares(x, given, residual, self._mass, shares / self._shift, rows)

    def _reconsider(self, applications: int) -> None:
        """Change the method at the next `prepare`, if its set-up would have paid by now."""
        self._excess += max(applications - 8, 0)
        if self._excess < 100:  # No other method can have paid yet, and a look at them costs.
            return
        name, (solve, setup) = min(self._rivals.items(), key=lambda r: r[1][0] + r[1][1] / 30)
        # A factorisation is lost with each new Jacobian, and with every few steps.
        reuse = min(self._solves / max(self._loads, 1), 30) if name == "lu" else 30
        self._regret = max(self._regret + applications - solve - setup / reuse, 0.0)
        if self._regret > setup:
            self._automatic, self._next = False, name

    @cached_property
    def _rivals(self) -> dict[str, tuple[float, float]]:
        """The costs of a solve and of a set-up, for LU as nested dissection would have them."""
        size, entries = len(self._capacity), len(self.negated.values)
        pattern = self.negated.to_csr(np.ones(size))
        pattern.data[:] = 1.0
        band = math.sqrt(band_ordering(sparse.csr_array(pattern + pattern.T))[1] / size) + 1
        fill = min(2 * size * band, 8 * size * math.log2(band + 1) + 12 * band**2)
        work = min(size * band**2, 10 * size * band + 12 * band**3)
        rivals = {"amg": _MULTIGRID}
        if fill < _MOST_FILL:
            rivals["lu"] = (1 + 0.9 * fill / entries, 40 + (30 * fill + 0.3 * work) / entries)
        return rivals

    def _hierarchy(self) -> Any:
        """Leave out what acts one way only, through which a cycle would seed an empty field."""
        unit = float(np.abs(self._diagonal).max())
        matrix = (self.negated.to_csr(self._diagonal) / unit).tocoo()
        matrix.data[np.abs(matrix.data) < 1e-30 * np.abs(matrix.diagonal())[matrix.row]] = 0.0
        matrix.eliminate_zeros()
        part = connected_components(matrix, connection="strong")[1]
        matrix.data[part[matrix.row] != part[matrix.col]] = 0.0
        matrix.eliminate_zeros()
        with quietly():
            cycle = multigrid_cycle(matrix.tocsr(), "classical")
        return None if cycle is None else cycle * (1 / unit)

    def _cycle_and_sweep(self, given: Floats, out: Floats) -> None:
        sweep(self.negated, self._inverse, given, out)
        if self._cycle is not None:
            multiply(self.negated, self._diagonal, out, left := np.empty_like(out))
            with quietly():
                out += self._cycle @ np.subtract(given, left, out=left)


@fast_kernel
def _add_shares(
    x: Floats, given: Floats, residual: Floats, mass: Floats, shares: Floats, rows: Floats
) -> None:
    product = np.empty(_BLOCK)
    for first in range(0, len(x), _BLOCK):
        start, block = np.uint64(first), range(np.uint64(min(_BLOCK, len(x) - first)))
        for i in block:
            product[i] = x[start + i] - (given[start + i] - residual[start + i]) / mass[start + i]
        for row in range(len(rows)):
            share = shares[row]
            for i in block if share else range(np.uint64(0)):
                rows[row, start + i] += share * product[i]


@kernel
def _take_away(amounts: Floats, capacity: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] -= amounts[i] / capacity[i]


def _factorise(matrix: sparse.csr_array) -> Any:
    # Pivots on the diagonal leave an exact zero as it is. A poor one shows as error in the step.
    options = {"SymmetricMode": True, "Equil": False}
    try:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    except RuntimeError:  # Singular, as a shorter step's is not.
        return None
