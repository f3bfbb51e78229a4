"""Solve for all tracers of a linearised ocean at once, by multigrid over its water columns.

Mixing, sinking and reactions tie the unknowns of a column together so closely that each column is
solved exactly. What is left varies slowly from one column to the next, and so coarser levels join
neighbouring columns, layer by layer and tracer by tracer.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from patankar._arrays import Floats, Indices
from patankar.linear.pattern import StalledError
from patankar.studies.spinup.inverse import Inverse, by_factors

# Unknowns up to which LU is cheaper than another level.
_SMALL = 3000
_ITERATIONS = 60
# What is left of a residual: the aim, and the most to accept. Slow modes have small residuals, so
# both are far under the accuracy that is needed.
_AIM, _MOST = 1e-5, 1e-3


class Layout(NamedTuple):
    """Unknowns are listed column by column."""

    column: Indices  #: of each unknown
    kind: Indices  #: of each unknown. Those of one kind in neighbouring columns may be joined.
    links: sparse.csr_array  #: (columns, columns), how closely neighbours are tied


class Multigrid:
    """Rows are amounts, so coarse levels conserve what the matrix does."""

    def __init__(self, matrix: sparse.csr_array, layout: Layout) -> None:
        self._matrix, self._coarse = matrix, None
        if matrix.shape[0] <= _SMALL or not layout.links.nnz:
            self._exact: Inverse = by_factors(matrix)
            return
        colours = _colours(layout.links)[layout.column]
        self._parts = []
        for colour in range(colours.max() + 1):
            own = np.flatnonzero(colours == colour)
            rows = matrix[own]
            self._parts.append((own, rows, _by_columns(rows[:, own], layout.column[own])))
        first = _pairs(layout.links)
        group = _pairs(_joined(layout.links, first))[first]
        kinds = int(layout.kind.max()) + 1
        keys, self._group = np.unique(group[layout.column] * kinds + layout.kind, False, True)
        join = _joining(self._group)
        coarse = Layout(keys // kinds, keys % kinds, _joined(layout.links, group))
        self._coarse = Multigrid(sparse.csr_array(join.T.tocsr() @ (matrix @ join)), coarse)

    def solve(self, supply: Floats, weight: Floats) -> Floats:
        """``weight`` makes the residuals comparable."""
        if self._coarse is None:
            return self._exact(supply)
        # With the cycle on the right, GMRES sees the true residual.
        matrix, size = self._matrix, np.abs(weight * supply).max() or 1.0
        operator = LinearOperator(
            matrix.shape, lambda v: weight * (matrix @ self._cycle(v / weight)), dtype=float
        )
        wanted = weight * supply / size
        with np.errstate(all="ignore"):
            found = gmres(operator, wanted, rtol=_AIM, restart=_ITERATIONS, maxiter=1)[0]
            x = self._cycle(found / weight)
            left = np.linalg.norm(wanted - weight * (matrix @ x))
        if not left <= _MOST * np.linalg.norm(wanted):
            raise StalledError("The linear solve of a long step does not converge.")
        return np.asarray(x * size)

    def _cycle(self, supply: Floats) -> Floats:
        """A W-cycle, with Gauss-Seidel's sweeps over the colours of the columns."""
        if (coarse := self._coarse) is None:
            return self._exact(supply)
        x = np.zeros_like(supply)
        for own, rows, inverse in self._parts:
            x[own] += inverse(supply[own] - rows @ x)
        left = np.asarray(np.bincount(self._group, supply - self._matrix @ x), float)
        more = coarse._cycle(left)
        if coarse._coarse is not None:
            more += coarse._cycle(left - coarse._matrix @ more)
        x += more[self._group]
        for own, rows, inverse in reversed(self._parts):
            x[own] += inverse(supply[own] - rows @ x)
        return x


def _by_columns(matrix: sparse.csr_array, column: Indices) -> Inverse:
    entries = matrix.tocoo()
    within = column[entries.row] == column[entries.col]
    places = entries.row[within], entries.col[within]
    blocks = sparse.csc_array((entries.data[within], places), matrix.shape)
    try:
        solve: Inverse = splu(blocks, "NATURAL", 0.0, relax=1, panel_size=1).solve
    except RuntimeError:
        raise StalledError("The matrix of a long step is singular to rounding.") from None
    return solve


def _colours(links: sparse.csr_array) -> Indices:
    """Return a colour for each column that none of its neighbours has."""
    colours, neighbours = [-1] * links.shape[0], np.split(links.indices, links.indptr[1:-1])
    for column, around in enumerate(neighbours):
        taken = {colours[other] for other in around.tolist()}
        colours[column] = min(set(range(len(taken) + 1)) - taken)
    return np.array(colours)


def _pairs(links: sparse.csr_array) -> Indices:
    """Return the group of each column. The closest ties make pairs, which the rest then join."""
    entries, group = sparse.triu(links).tocoo(), list(range(links.shape[0]))
    order = np.argsort(-entries.data, kind="stable")
    ties = list(zip(entries.row[order].tolist(), entries.col[order].tolist(), strict=True))
    free = [True] * len(group)
    for one, other in ties:
        if free[one] and free[other]:
            group[other], free[one], free[other] = one, False, False
    for one, other in ties:
        if free[one] or free[other]:
            lone, paired = (one, other) if free[one] else (other, one)
            group[lone], free[lone] = group[paired], False
    return np.asarray(np.unique(group, return_inverse=True)[1])


def _joining(group: Indices) -> sparse.csr_array:
    rows = np.arange(len(group) + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(len(group)), group.astype(np.int32), rows))


def _joined(links: sparse.csr_array, group: Indices) -> sparse.csr_array:
    join = _joining(group)
    above = sparse.triu(join.T @ links @ join, 1)
    return sparse.csr_array(above + above.T)
