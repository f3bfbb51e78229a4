"""A production matrix, a source and a sink, as transfers between pairs and from outside."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar.errors import PatankarWarning
from patankar.integrate.callbacks import (
    Callback,
    Function,
    PatternGrewError,
    Rates,
    as_floats,
    check_shape,
    take_net,
)
from patankar.integrate.network import Network
from patankar.linear.splitting import count_offsets

# The diagonal is looked at in this many evaluations, since at first the state may be empty.
_LOOKS = 4
# From this size on, pairs are grouped by any offset that this share of the unknowns has.
_MANY, _COMMON = 5000, 0.1
_NOWHERE, _SHORTEST_RUN = 2**32 - 1, 24


class MatrixRates(Rates):
    """The pairs are all that the matrix has had so far, each with the lower unknown first.

    Those at a common offset come together, so that a grid's lines are runs of the network.
    """

    def __init__(
        self,
        production: Callback,
        source: Callback | None,
        sink: Callback | None,
        capacity: Floats,
        args: tuple[Any, ...],
        signed: bool,
    ) -> None:
        size, edges = len(capacity), (("source", source), ("sink", sink))
        functions = [Function(name, edge, (size,)) for name, edge in edges if edge is not None]
        self.is_open = bool(functions)
        functions.insert(0, Function("production", production, (size, size)))
        super().__init__(functions, capacity, args, signed)
        self.pairs: Indices = np.empty((0, 2), np.int32)
        self._known = sparse.csr_array((size, size), dtype=np.int32)  # Each pair's number.
        self._layout: tuple[Any, ...] = ()  # Of the last matrix, which the next mostly shares.
        self._origins = np.empty(0, np.uint32)
        self._repeats: Indices = np.empty((0, 2), np.uint32)
        self._runs: Indices = np.empty((0, 2), np.uint32)
        self._unread: Any = None
        self._values = np.empty(0)
        self._copies = False  # A source may write over the array that production has returned.
        self._edges = {name: np.zeros(size * (edge is not None)) for name, edge in edges}
        self.looks = _LOOKS

    @property
    def count(self) -> int:
        return len(self.pairs) + self.size * self.is_open

    def network(self) -> Network:
        return Network.of_pairs(self.pairs, self.is_open, self.capacity)

    def read(self, time: float, y: Floats, net: Floats) -> float:
        matrix, self._unread, self._values = self._unread, None, np.empty(0)
        if matrix is None:
            matrix = self._checked(self.functions[0].call(time, y.copy(), *self.args), time)
        values, layout = _stored(matrix)
        if not _same(layout, self._layout) and self._locate(matrix, layout):
            raise PatternGrewError(matrix)
        self._values = np.ascontiguousarray(as_floats("production", values, time))
        if len(self._repeats) or (self._copies and self.is_open):
            self._values = _add_repeats(self._values, self._repeats)
        found = _gather_net(self._values, self._origins, self._runs, net)
        if not self.is_open:
            return found
        edges = self._edges
        for function in self.functions[1:]:
            returned = function.call(time, y.copy(), *self.args)
            edges[function.name][:] = self.as_dense(function, returned, time)
        return found + take_net(edges["source"], edges["sink"], net[len(self.pairs) :])

    def recall(self, gross: Floats) -> None:
        _gather(self._values, self._origins, gross)
        for function in self.functions[1:]:
            gross[self.pairs.size + (function.name == "sink") : -1 : 2] = self._edges[function.name]

    def read_anew(self, time: float, y: Floats) -> Floats:
        self._copies = True
        try:
            return super().read_anew(time, y)
        except PatternGrewError as grown:
            self._unread = grown.args[0]
            return super().read_anew(time, y)
        finally:
            self._copies = False

    def every_slot(self) -> Indices:
        size = self.size
        self.pairs = np.array([(i, j) for i in range(size) for j in range(i + 1, size)], np.int32)
        self.pairs, forth = self.pairs.reshape(-1, 2), 2 * np.arange(len(self.pairs))
        slots, (first, second) = np.full((size, size), 2 * self.count), self.pairs.T
        slots[second, first], slots[first, second] = forth, forth + 1
        edges = self.pairs.size + 2 * np.arange(size)
        ways = [edges + (function.name == "sink") for function in self.functions[1:]]
        return np.concatenate([slots.ravel(), *ways]).astype(np.uint32)

    def entry(self, place: int) -> str:
        pair, way = divmod(place, 2)
        if pair >= len(self.pairs):
            return f"{('source', 'sink')[way]}[{pair - len(self.pairs)}]"
        return f"production[{self.pairs[pair, 1 - way]}, {self.pairs[pair, way]}]"

    def as_dense(self, function: Function, returned: Any, time: float) -> Floats:
        if function.name == "production":
            returned = self._checked(returned, time)
            returned = returned.toarray() if sparse.issparse(returned) else returned
        return super().as_dense(function, returned, time)

    def _checked(self, matrix: Any, time: float) -> Any:
        if not sparse.issparse(matrix):
            matrix = as_floats("production", matrix, time)
        elif matrix.format not in ("coo", "csr", "csc", "dia"):
            matrix = matrix.tocoo()
        check_shape("production", matrix.shape, (self.size, self.size), time)
        if self.looks and matrix.dtype.kind == "f":
            self.looks -= 1
            self._warn_of_decay(matrix)
        return matrix

    def _warn_of_decay(self, matrix: Any) -> None:
        diagonal = matrix.diagonal()
        if diagonal.any():
            self.looks = 0
            sums = np.asarray(matrix.sum(axis=0)).ravel()
            for j in np.flatnonzero((diagonal < 0) & (np.abs(sums) > -1e-10 * diagonal))[:1]:
                warnings.warn(
                    f"production[{j}, {j}] is {diagonal[j]:.6g}, which its column does not "
                    "balance. The diagonal is not read, so that decay or growth is left out. For "
                    "y' = A y, use solve_linear. Otherwise give it as a sink or a source.",
                    PatankarWarning,
                    stacklevel=2,
                )
        elif self.size > 100:  # A look costs as much as an evaluation.
            self.looks = min(self.looks, 1)

    def _locate(self, matrix: Any, layout: tuple[Any, ...]) -> bool:
        """Find the stored value of each gross rate, and say whether new pairs were needed."""
        rows, columns = _places(matrix, layout)
        self._layout, count = tuple(np.copy(part) for part in layout), len(self.pairs)
        while True:
            known, self._origins = self._known, np.full(self.pairs.size, _NOWHERE, np.uint32)
            found, self._repeats = _find(
                rows, columns, known.indptr, known.indices, known.data, self._origins
            )
            if found:
                self._runs = _runs(self._origins)
                return len(self.pairs) > count
            self._add_pairs(np.minimum(rows, columns), np.maximum(rows, columns))

    def _add_pairs(self, lower: Indices, higher: Indices) -> None:
        apart, old = lower != higher, self.pairs
        ends = np.append(lower[apart], old[:, 0]), np.append(higher[apart], old[:, 1])
        known = sparse.csr_array((np.ones(len(ends[0]), np.int32), ends), self._known.shape)
        lower = np.repeat(np.arange(self.size, dtype=np.int32), np.diff(known.indptr))
        common = count_offsets(lower, known.indices, self.size) > _COMMON * self.size
        rank = (np.cumsum(common) * common * (self.size >= _MANY)).astype(np.uint8)
        order = np.argsort(rank[known.indices - lower], kind="stable")
        known.data[order] = np.arange(len(order), dtype=np.int32)
        self._known = known
        self.pairs = np.stack([lower[order], known.indices[order]], 1, dtype=np.int32)


def _stored(matrix: Any) -> tuple[Any, tuple[Any, ...]]:
    """Return the values of a matrix as it stores them, and all that says where they lie."""
    if isinstance(matrix, np.ndarray):
        filled = np.flatnonzero(matrix)
        return matrix.ravel()[filled], (0, filled)
    if matrix.format == "coo":
        return matrix.data, (1, matrix.row, matrix.col)
    if matrix.format == "dia":
        # A zero among these may be no pair at all, as at the edge of a grid.
        return matrix.data.ravel(), (2, matrix.offsets, matrix.data.shape, matrix.data != 0)
    used = matrix.indptr[-1]
    return matrix.data[:used], (3 + (matrix.format == "csc"), matrix.indptr, matrix.indices[:used])


def _same(layout: tuple[Any, ...], known: tuple[Any, ...]) -> bool:
    return len(layout) == len(known) and all(map(_equal, layout, known))


def _equal(given: Any, known: Any) -> bool:
    if known.size > _MANY and given.shape == known.shape and given.dtype == known.dtype:
        return not _differ(given.ravel().view(np.uint8), known.ravel().view(np.uint8))
    return np.array_equal(given, known)


@kernel
def _differ(a: Indices, b: Indices) -> bool:
    bits = np.uint8(0)
    for k in range(len(a)):
        bits = np.uint8(bits | (a[k] ^ b[k]))
    return bool(bits)


def _places(matrix: Any, layout: tuple[Any, ...]) -> tuple[Indices, Indices]:
    """Return the row and column of each stored value. Any to ignore are on the diagonal."""
    size = matrix.shape[0]
    if layout[0] < 2:
        rows, columns = layout[1:] if layout[0] else np.divmod(layout[1], size)
    elif layout[0] == 2:
        columns = np.arange(matrix.data.shape[1]) + 0 * matrix.offsets[:, None]
        rows = columns - matrix.offsets[:, None]
        rows = np.where((rows >= 0) & (rows < size) & (columns < size) & layout[3], rows, columns)
    else:
        rows, columns = np.repeat(np.arange(size), np.diff(layout[1])), layout[2]
        rows, columns = (columns, rows) if matrix.format == "csc" else (rows, columns)
    return np.array(rows, np.int32).ravel(), np.array(columns, np.int32).ravel()


@kernel
def _find(
    rows: Indices,
    columns: Indices,
    start: Indices,
    higher: Indices,
    number: Indices,
    origins: Indices,
) -> tuple[bool, Indices]:
    """Say whether all pairs are known, and return each repeated entry after its first."""
    repeats, count = np.empty((len(rows), 2), np.uint32), 0
    for entry in range(len(rows)):
        receiver, donor = rows[entry], columns[entry]
        if receiver == donor:
            continue
        first, second = min(receiver, donor), max(receiver, donor)
        low, high = start[first], start[first + 1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if higher[middle] < second else (low, middle)
        if low == start[first + 1] or higher[low] != second:
            return False, repeats
        place = 2 * number[low] + (donor != first)
        if origins[place] == _NOWHERE:
            origins[place] = entry
        else:
            repeats[count, 0], repeats[count, 1], count = origins[place], entry, count + 1
    return True, repeats[:count].copy()


@kernel
def _add_repeats(values: Floats, repeats: Indices) -> Floats:
    sums = values.copy()
    for k in range(len(repeats)):
        sums[repeats[k, 0]] += values[repeats[k, 1]]
    return sums


@kernel
def _gather(values: Floats, origins: Indices, gross: Floats) -> None:
    for place in range(len(origins)):
        gross[place] = 0.0 if origins[place] == _NOWHERE else values[origins[place]]


@kernel
def _runs(origins: Indices) -> Indices:
    """Return the start and end of each run of pairs whose rates are stored one after another.

    The last is an empty one, at the end.
    """
    count = len(origins) // 2
    runs, found, first = np.zeros((count // _SHORTEST_RUN + 1, 2), np.uint32), 0, 0
    for k in range(1, count + 1):
        follows = k < count
        for place in range(2 * k, 2 * k + 2 * follows):
            before = np.int64(origins[place - 2])
            follows &= origins[place] == before + (before != _NOWHERE)
        if not follows:
            if k - first >= _SHORTEST_RUN:
                runs[found, 0], runs[found, 1], found = first, k, found + 1
            first = k
    runs[found, 0] = runs[found, 1] = count
    return runs[: found + 1]


@kernel
def _gather_net(values: Floats, origins: Indices, runs: Indices, net: Floats) -> float:
    """Return as `take_net` does."""
    found, done = 0.0, np.uint64(0)
    for run in range(len(runs)):
        begin, end = np.int64(runs[run, 0]), np.int64(runs[run, 1])
        for k in range(done, np.uint64(begin)):
            first, second = origins[k + k], origins[k + k + np.uint64(1)]
            forth = 0.0 if first == _NOWHERE else values[first]
            back = 0.0 if second == _NOWHERE else values[second]
            net[k] = rate = forth - back
            if not (forth >= 0.0 and back >= 0.0 and abs(rate) < math.inf):
                found += 0.0 * rate - 1.0
        if begin < end:  # A slice from nowhere is empty.
            one, other, count = origins[2 * begin], origins[2 * begin + 1], end - begin
            found += take_net(values[one:][:count], values[other:][:count], net[begin:end])
        done = np.uint64(end)
    return found
