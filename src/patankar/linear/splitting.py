"""A sparse matrix of fixed pattern, stored for sweeps, with its incomplete factorisation.

Diagonals that are well filled, as a grid's are, are stored whole as *bands*, which need no indices.
The first lies next to the main diagonal. It is what makes one row of a sweep wait for the last, and
on its own it is the lines of a grid. All other entries are in compressed rows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices, Integer
from patankar._compiled import fast_kernel, inlined, kernel
from patankar.linear.doubled import fma

_MOST_BANDS = 6
# A further band has this many entries for each unknown, in a system of at least this size.
_FILLED, _LEAST_SIZE = 0.4, 2000
_ELSEWHERE = 2**32 - 1


class Triangle(NamedTuple):
    """The entries on one side of the diagonal."""

    bands: Floats  #: (offsets, rows)
    start: Indices
    column: Indices
    value: Floats


class Splitting(NamedTuple):
    offsets: tuple[int, ...]  #: of the bands on each side. Loops over a tuple are unrolled
    lower: Triangle
    diagonal: Floats
    upper: Triangle
    values: Floats  #: all of the above, in one array

    @classmethod
    def of(cls, size: int, rows: Indices, columns: Indices) -> "tuple[Splitting, Indices]":
        """Return a matrix of zeros, and the place of each of these entries among its values."""
        counts = count_offsets(rows, columns, size)
        filled = 2 + np.flatnonzero((counts[2:] >= _FILLED * size) & (size >= _LEAST_SIZE))
        filled = filled[np.argsort(-counts[filled], kind="stable")[: _MOST_BANDS - 1]]
        offsets = (1, *sorted(filled.tolist()))
        places = _band_places(rows, columns, np.array(offsets), size)
        rest = np.flatnonzero(places == _ELSEWHERE)
        cuts, parts = [size * (len(offsets) + k) for k in (0, 1, 1 + len(offsets))], []
        for far in (rest[columns[rest] < rows[rest]], rest[columns[rest] > rows[rest]]):
            part = sparse.csr_array(
                (np.ones(len(far), bool), (rows[far], columns[far])), [size] * 2
            )
            parts.append((part.indptr.astype(np.uint32), part.indices.astype(np.uint32)))
            places[far] = cuts[-1] + _search(*parts[-1], rows[far], columns[far])
            cuts.append(cuts[-1] + part.nnz)
        values = np.zeros(cuts.pop())
        below, diagonal, above, low, high = np.split(values, cuts)
        lower = Triangle(below.reshape(len(offsets), size), *parts[0], low)
        upper = Triangle(above.reshape(len(offsets), size), *parts[1], high)
        return cls(offsets, lower, diagonal, upper, values), places

    def to_csr(self, diagonal: Floats) -> sparse.csr_array:
        size, bands, offsets = len(diagonal), [diagonal], [0]
        for k, offset in enumerate(self.offsets):
            bands += [self.lower.bands[k, offset:], self.upper.bands[k, :-offset]]
            offsets += [-offset, offset]
        matrix = sparse.diags_array(bands, offsets=offsets, shape=(size, size), format="csr")
        for _, start, column, value in (self.lower, self.upper):
            places = column.astype(np.int32), start.astype(np.int32)
            matrix += sparse.csr_array((value, *places), (size, size))
        return matrix

    def lines_only(self) -> "Splitting":
        lower, upper = (
            side._replace(column=side.column[:0], value=side.value[:0])
            for side in (self.lower, self.upper)
        )
        return self._replace(offsets=(1,), lower=lower, upper=upper)


@kernel
def count_offsets(rows: Indices, columns: Indices, size: int) -> Indices:
    """Count the entries at each distance from the diagonal."""
    counts = np.zeros(size, np.uint32)
    for entry in range(len(rows)):
        counts[abs(np.int64(columns[entry]) - np.int64(rows[entry]))] += 1
    return counts


@kernel
def _band_places(rows: Indices, columns: Indices, offsets: Indices, size: int) -> Indices:
    count, places = len(offsets), np.zeros(len(rows), np.uint32)
    band = np.full(2 * size + 1, -1, np.int8)
    band[size] = count
    for k in range(count):
        band[size - offsets[k]], band[size + offsets[k]] = k, count + 1 + k
    for entry in range(len(rows)):
        row = np.int64(rows[entry])
        found = band[size + np.int64(columns[entry]) - row]
        places[entry] = found * size + row if found >= 0 else _ELSEWHERE
    return places


@kernel
def _search(start: Indices, column: Indices, rows: Indices, columns: Indices) -> Indices:
    places = np.zeros(len(rows), np.int64)
    for entry in range(len(rows)):
        low, high = np.int64(start[rows[entry]]), np.int64(start[rows[entry] + 1])
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if column[middle] < columns[entry] else (low, middle)
        places[entry] = low
    return places


@kernel
def factor_incompletely(
    matrix: Splitting, diagonal: Floats, least: Floats, inverse: Floats
) -> None:
    """Find pivots D for ``(D + L) (D + U) / D``, whose columns then sum as the matrix's do.

    That is the modified factorisation of Dupont, Kendall and Rachford (1968). It conserves, and
    its iterations grow with only the fourth root of the stiffness of diffusion.
    """
    offsets, lower, (bands, start, column, value) = matrix.offsets, matrix.lower, matrix.upper
    size, sums, carried = np.uint64(len(diagonal)), np.zeros(len(diagonal)), 0.0
    for i in range(size):
        inverse[i] = diagonal[i]
    for band in range(len(offsets)):
        offset = min(np.uint64(offsets[band]), size)
        for i in range(size - offset):
            sums[i] += lower.bands[band, i + offset]
    for entry in range(len(lower.column)):
        sums[lower.column[entry]] += lower.value[entry]
    for k in range(size):
        pivot = inverse[k] - carried
        if not pivot > 0.5 * least[k]:
            pivot = abs(diagonal[k]) + least[k]
        share = sums[k] / pivot
        inverse[k], carried = 1 / pivot, share * bands[0, k]
        for band in range(1, len(offsets)):
            later = k + np.uint64(offsets[band])
            if later < size:
                inverse[later] -= share * bands[band, k]
        if len(column):
            for entry in range(start[k], start[k + np.uint64(1)]):
                inverse[column[entry]] -= share * value[entry]


@fast_kernel
def sweep(matrix: Splitting, inverse: Floats, given: Floats, out: Floats) -> None:
    """Solve with the incomplete factors, two rows at a time so that neither waits for the other."""
    size, one, offsets = np.uint64(len(out)), np.uint64(1), matrix.offsets
    side, last = matrix.lower, 0.0
    i: Any
    edge = size if len(side.column) else np.uint64(offsets[-1])
    for pair in range((size + one) >> one):
        i = pair + pair
        k = min(i + one, size - one)
        if i < edge:
            first, second = (
                _far(offsets, side, out, i, -1, True),
                _far(offsets, side, out, k, -1, True),
            )
        else:
            first, second = (
                _far(offsets, side, out, i, -1, False),
                _far(offsets, side, out, k, -1, False),
            )
        first, second = (given[i] - first) * inverse[i], (given[k] - second) * inverse[k]
        a, b = -side.bands[0, i] * inverse[i], -side.bands[0, k] * inverse[k]
        out[k], out[i], last = _two_rows(a, b, first, second, last)
    side, last = matrix.upper, 0.0
    edge = size if len(side.column) else np.uint64(offsets[-1])
    for pair in range((size + one) >> one):
        i = size - one - pair - pair
        k = max(i, one) - one
        if pair + pair < edge:
            first, second = (
                _far(offsets, side, out, i, 1, True),
                _far(offsets, side, out, k, 1, True),
            )
        else:
            first, second = (
                _far(offsets, side, out, i, 1, False),
                _far(offsets, side, out, k, 1, False),
            )
        first, second = out[i] - first * inverse[i], out[k] - second * inverse[k]
        a, b = -side.bands[0, i] * inverse[i], -side.bands[0, k] * inverse[k]
        out[k], out[i], last = _two_rows(a, b, first, second, last)


@inlined
def _two_rows(a: float, b: float, first: float, second: float, last: float) -> tuple[float, ...]:
    later = fma(a * b, last, fma(b, first, second))
    return later, fma(a, last, first), later


@inlined
def _far(
    offsets: tuple[int, ...], side: Triangle, x: Floats, i: Integer, way: int, edge: bool
) -> float:
    """Sum a row beyond its first band. Away from an ``edge`` it has every band and nothing else."""
    total = _in_rows(side, x, i) if edge else -0.0
    for band in range(1, len(offsets)):
        j = np.uint64(np.int64(i) + way * offsets[band])
        if not edge or j < np.uint64(len(x)):
            total = fma(side.bands[band, i], x[j], total)
    return total


@inlined
def _in_rows(side: Triangle, x: Floats, i: Integer) -> float:
    total = 0.0
    if len(side.column):
        for entry in range(side.start[i], side.start[i + np.uint64(1)]):
            total = fma(side.value[entry], x[side.column[entry]], total)
    return total


@fast_kernel
def multiply(matrix: Splitting, diagonal: Floats, x: Floats, out: Floats) -> None:
    size, offsets, lower, upper = len(out), matrix.offsets, matrix.lower, matrix.upper
    begin = min(offsets[-1], size)
    end = max(size - begin, begin)
    for i in range(np.uint64(begin), np.uint64(end)):
        total = diagonal[i] * x[i]
        for band in range(len(offsets)):
            away = np.uint64(offsets[band])
            total += lower.bands[band, i] * x[i - away] + upper.bands[band, i] * x[i + away]
        out[i] = total
    for first, last in ((0, begin), (end, size)):
        for i in range(np.uint64(first), np.uint64(last)):
            out[i] = diagonal[i] * x[i]
        for band in range(len(offsets)):
            offset = offsets[band]
            for i in range(np.uint64(max(first, offset)), np.uint64(last)):
                out[i] += lower.bands[band, i] * x[i - np.uint64(offset)]
            for i in range(np.uint64(first), np.uint64(max(min(last, size - offset), 0))):
                out[i] += upper.bands[band, i] * x[i + np.uint64(offset)]
    if len(lower.column) or len(upper.column):
        for i in range(np.uint64(size)):
            out[i] += _in_rows(lower, x, i) + _in_rows(upper, x, i)
