"""Sparse LU that never subtracts, and so stays positive and conservative at any stiffness.

Elimination follows Grassmann, Taksar and Heyman (1985): each column's excess is carried along,
and a pivot is the sum of that excess and the rest of its column.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar.linear.doubled import add, over, plus, times
from patankar.linear.pattern import Pattern, Stage, StalledError

# An entry of the factors takes 28 bytes, so this is about 8 GB.
_MOST_ENTRIES = 300_000_000
# Below this many operations an unknown, a band is as good as any ordering.
_NARROW = 100
_MOST_DRIFT, _TOO_FEW_TO_DRIFT = 2e-14, 50


class Fill:
    """An order of elimination for a pattern, and the entries that its factors then have."""

    def __init__(self, pattern: Pattern) -> None:
        graph = pattern.graph()
        self.rank, work = band_ordering(graph)
        if work > _NARROW * pattern.size:
            self.rank = _minimum_degree(graph)
        first, second = self.rank[pattern.ends].T
        late, early = np.maximum(first, second), np.minimum(first, second)
        lower = sparse.csr_array((np.ones(len(late)), (late, early)), graph.shape)
        indptr, indices = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)

        parent, in_column, in_row = _count_fill(indptr, indices, _MOST_ENTRIES)
        if in_row.sum() > _MOST_ENTRIES:
            raise StalledError(
                f"The LU factors of these {pattern.size:,} unknowns would have over "
                f"{_MOST_ENTRIES:,} entries. Use the linear solver 'amg' or 'line'."
            )
        column_start = np.concatenate([[0], in_column.cumsum()]).astype(np.uint32)
        row_start = np.concatenate([[0], in_row.cumsum()]).astype(np.uint32)
        rows, columns, places = _list_fill(indptr, indices, parent, column_start)
        self.structure = column_start, rows, row_start, columns, places
        self.place = _locate(column_start, rows, early, late)
        self.flipped = (first > second).astype(np.uint8)
        self.entries = len(rows)


class DirectSolver:
    """Analyses the pattern once, and factors each stage."""

    def __init__(self, pattern: Pattern) -> None:
        self.fill = Fill(pattern)
        self.factors = np.empty((self.fill.entries, 2))

    def solve(self, stage: Stage, guess: Floats, tolerance: float) -> Floats:
        fill = self.fill
        given = *stage, fill.rank, fill.place, fill.flipped
        x = _eliminate(*given, self.factors, *fill.structure)
        if len(x) > _TOO_FEW_TO_DRIFT and _drift(stage.excess, stage.supply, x) > _MOST_DRIFT:
            # Along a stiff chain all the mass is rounded at every link, and always the same way.
            x = _eliminate(*given, np.empty(self.factors.shape, complex), *fill.structure)
        return x


def band_ordering(graph: sparse.csr_array) -> tuple[Indices, float]:
    """Return each unknown's place in a narrow band, and the operations to factor that band."""

    def work(rank: Indices) -> float:
        entries = graph.tocoo()
        reach = np.zeros(len(rank), np.int64)
        np.maximum.at(reach, rank[entries.row], rank[entries.row] - rank[entries.col])
        return float(np.square(reach, dtype=float).sum())

    natural = np.arange(graph.shape[0])
    as_given = work(natural)
    if as_given <= _NARROW * len(natural):
        return natural, as_given
    reordered = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    as_reordered = work(reordered)
    return (natural, as_given) if as_given <= as_reordered else (reordered, as_reordered)


def _minimum_degree(graph: sparse.csr_array) -> Indices:
    # SciPy offers SuperLU's ordering only with a factorisation, so ask for one that drops all.
    dominant = sparse.csc_array(sparse.diags_array(1e3 * (graph.sum(axis=0) + 1)) - graph)
    factors = spilu(
        dominant,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.asarray(factors.perm_c, np.int64)


@kernel
def _count_fill(indptr: Indices, indices: Indices, limit: int) -> tuple[Indices, Indices, Indices]:
    """Return the elimination tree, and the entries in each column and row of the lower factor."""
    size = len(indptr) - 1
    parent, seen = np.full(size, -1), np.full(size, -1)
    in_column, in_row = np.zeros(size, np.int64), np.zeros(size, np.int64)
    total = 0
    for row in range(size):
        seen[row] = row
        for entry in range(indptr[row], indptr[row + 1]):
            column = indices[entry]
            while seen[column] != row:
                seen[column] = row
                in_column[column] += 1
                in_row[row] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
        total += in_row[row]
        if total > limit:
            break
    return parent, in_column, in_row


@kernel
def _list_fill(
    indptr: Indices, indices: Indices, parent: Indices, column_start: Indices
) -> tuple[Indices, Indices, Indices]:
    """Return the rows column by column, and the columns and their places row by row."""
    entries = column_start[-1]
    rows, columns = np.empty(entries, np.uint32), np.empty(entries, np.uint32)
    places = np.empty(entries, np.uint32)
    free, seen = column_start.copy(), np.full(len(parent), -1)
    listed = 0
    for row in range(len(parent)):
        seen[row] = row
        for entry in range(indptr[row], indptr[row + 1]):
            column = indices[entry]
            while seen[column] != row:
                seen[column] = row
                rows[free[column]] = row
                columns[listed], places[listed] = column, free[column]
                free[column] += 1
                listed += 1
                column = parent[column]
    return rows, columns, places


@kernel
def _locate(column_start: Indices, rows: Indices, column: Indices, row: Indices) -> Indices:
    place = np.empty(len(row), np.uint32)
    for pair in range(len(row)):
        entry = column_start[column[pair]] + 0
        while rows[entry] != row[pair]:
            entry += 1
        place[pair] = entry
    return place


@kernel
def _drift(excess: Floats, supply: Floats, x: Floats) -> float:
    gained = total = 0.0
    lost = 0.0  # The rounding errors of the sum, which may pass through large values.
    for k in range(len(x)):
        gained, lost = add(gained, lost, excess[k] * x[k] - supply[k])
        total += supply[k]
    return abs(gained + lost) / total


@kernel
def _eliminate(
    rates: Floats,
    excess: Floats,
    supply: Floats,
    rank: Indices,
    place: Indices,
    flipped: Indices,
    factors: Any,
    column_start: Indices,
    rows: Indices,
    row_start: Indices,
    columns: Indices,
    places: Indices,
) -> Floats:
    """Factor and solve, in the precision of ``factors``: plain or doubled.

    For an entry that joins k to a later i, ``factors[:, 0]`` ends as the share of k's mass that
    goes to i, and ``factors[:, 1]`` as the rate from i to k.
    """
    size = len(rank)
    factors[:] = 0.0
    for pair in range(len(place)):
        factors[place[pair], flipped[pair]] += rates[pair, 0]
        factors[place[pair], 1 - flipped[pair]] += rates[pair, 1]
    vectors = np.empty((3, size), factors.dtype)
    kept, value, pivot = vectors[0], vectors[1], vectors[2]
    for unknown in range(size):
        kept[rank[unknown]], value[rank[unknown]] = excess[unknown], supply[unknown]

    gathered = np.zeros((size, 2), factors.dtype)
    for j in range(size):
        for entry in range(row_start[j], row_start[j + 1]):
            k, here = columns[entry], places[entry]
            share, rate = factors[here, 0], factors[here, 1]
            kept[j] = plus(kept[j], times(rate, kept[k]))
            value[j] = plus(value[j], times(share, value[k]))
            for below in range(here + np.uint32(1), column_start[k + 1]):
                row = rows[below]
                gathered[row, 0] = plus(gathered[row, 0], times(rate, factors[below, 0]))
                gathered[row, 1] = plus(gathered[row, 1], times(share, factors[below, 1]))
        total = kept[j]
        for entry in range(column_start[j], column_start[j + 1]):
            for way in range(2):
                factors[entry, way] = plus(factors[entry, way], gathered[rows[entry], way])
                gathered[rows[entry], way] = 0.0
            total = plus(total, factors[entry, 0])
        pivot[j] = total
        kept[j] = over(kept[j], total)
        for entry in range(column_start[j], column_start[j + 1]):
            factors[entry, 0] = over(factors[entry, 0], total)

    for j in range(size - 1, -1, -1):
        total = value[j]
        for entry in range(column_start[j], column_start[j + 1]):
            total = plus(total, times(factors[entry, 1], value[rows[entry]]))
        value[j] = over(total, pivot[j])
    x = np.empty(size)
    for unknown in range(size):
        x[unknown] = value[rank[unknown]].real
    return x
