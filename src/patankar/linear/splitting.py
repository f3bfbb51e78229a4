"""A sparse matrix of fixed pattern, stored for sweeps, with its incomplete factorisation.

Diagonals that are well filled, as a grid's are, are stored whole as *bands*, which need no indices.
The first lies next to the main diagonal. It is what makes one row of a sweep wait for the last, and
on its own it is the lines of a grid. All other entries are in compressed rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar._compiled import fast_kernel, kernel
from patankar.linear.doubled import fma

_MOST_BANDS = 6
# A further band has this many entries for each unknown, in a system of at least this size.
_FILLED, _LEAST_SIZE = 0.4, 2000
_BLOCK = 512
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
    """Solve with the incomplete factors."""
    size, one, last, offsets = np.uint64(len(out)), np.uint64(1), 0.0, matrix.offsets
    bands, start, column, value = matrix.lower
    for i in range(size):
        total = given[i]
        for band in range(1, len(offsets)):
            if i >= np.uint64(offsets[band]):
                total -= bands[band, i] * out[i - np.uint64(offsets[band])]
        if len(column):
            for entry in range(start[i], start[i + one]):
                total -= value[entry] * out[column[entry]]
        out[i] = last = fma(-bands[0, i] * inverse[i], last, total * inverse[i])
    bands, start, column, value = matrix.upper
    for back in range(size):
        j, total = size - one - back, 0.0
        for band in range(1, len(offsets)):
            if back >= np.uint64(offsets[band]):
                total += bands[band, j] * out[j + np.uint64(offsets[band])]
        if len(column):
            for entry in range(start[j], start[j + one]):
                total += value[entry] * out[column[entry]]
        out[j] = last = fma(-bands[0, j] * inverse[j], last, out[j] - total * inverse[j])


@fast_kernel
def multiply(matrix: Splitting, diagonal: Floats, x: Floats, out: Floats) -> None:
    size, one, lower, upper = len(out), np.uint64(1), matrix.lower, matrix.upper
    for first in range(0, size, _BLOCK):
        end = min(first + _BLOCK, size)
        for i in range(np.uint64(first), np.uint64(end)):
            out[i] = diagonal[i] * x[i]
        for band in range(len(matrix.offsets)):
            offset = matrix.offsets[band]
            for i in range(np.uint64(max(first, offset)), np.uint64(end)):
                out[i] += lower.bands[band, i] * x[i - np.uint64(offset)]
            for i in range(np.uint64(first), np.uint64(max(min(end, size - offset), 0))):
                out[i] += upper.bands[band, i] * x[i + np.uint64(offset)]
        if lower.start[first] < lower.start[end] or upper.start[first] < upper.start[end]:
            for i in range(np.uint64(first), np.uint64(end)):
                total = out[i]
                for entry in range(lower.start[i], lower.start[i + one]):
                    total += lower.value[entry] * x[lower.column[entry]]
                for entry in range(upper.start[i], upper.start[i + one]):
                    total += upper.value[entry] * x[upper.column[entry]]
                out[i] = total
