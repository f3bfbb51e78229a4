"""Unknowns, and the transfers between them: what each transfer takes and gives."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar._portable import loop
from patankar.linear.doubled import add_product

# Sums for fewer unknowns than this keep their rounding errors at no great cost.
_ALWAYS_EXACT = 5000
# A run is worth a loop of its own from the first length, and stays in the fastest cache.
_SHORTEST_RUN, LONGEST_RUN = 8, 512


class Compressed(NamedTuple):
    """The rows of a sparse matrix."""

    start: Indices
    column: Indices
    value: Floats

    @classmethod
    def of(cls, start: Indices, index: Indices, value: Floats) -> "Compressed":
        return cls(np.asarray(start, np.uint32), np.asarray(index, np.uint32), value.astype(float))

    def transposed(self, width: int) -> "Compressed":
        return Compressed(*_transpose(*self, width))

    def matrix(self, width: int) -> sparse.csr_array:
        places = self.column.astype(np.int32), self.start.astype(np.int32)
        return sparse.csr_array((self.value, *places), (len(self.start) - 1, width))

    def rows(self) -> Indices:
        """Return the row of each entry."""
        return np.repeat(np.arange(len(self.start) - 1, dtype=np.uint32), np.diff(self.start))


class Network(NamedTuple):
    """``capacity y' = stoichiometry @ rates``. A rate may have either sign."""

    by_transfer: Compressed
    by_unknown: Compressed
    capacity: Floats
    #: How many unknowns from this one on have the same amounts, each in the transfers after those
    #: of the last. Along a line of a grid they do, and such a *run* is summed as whole vectors.
    run: Indices

    @classmethod
    def of(cls, by_transfer: Compressed, capacity: Floats) -> "Network":
        by_unknown = by_transfer.transposed(len(capacity))
        large = len(capacity) >= _ALWAYS_EXACT
        run = _runs(*by_unknown) if large else np.ones(len(capacity), np.uint32)
        return cls(by_transfer, by_unknown, capacity, run)

    @classmethod
    def of_pairs(cls, pairs: Indices, open_: bool, capacity: Floats) -> "Network":
        """Join each pair, from first to second. If open, each unknown then has one from outside."""
        edges = np.arange(len(capacity) * open_ + 1, dtype=np.uint32)
        start = np.append(np.arange(0, pairs.size, 2, dtype=np.uint32), pairs.size + edges)
        party = np.concatenate([pairs.ravel(), edges[:-1]], dtype=np.uint32, casting="unsafe")
        amounts = np.ones(len(party))
        amounts[: pairs.size : 2] = -1
        return cls.of(Compressed(start, party, amounts), capacity)


def count_transfers(network: Network) -> int:
    return len(network.by_transfer.start) - 1


@loop
def tendency(network: Network, rates: Floats, out: Floats) -> None:
    (start, transfer, amount), capacity = network.by_unknown, network.capacity
    exact, i, one = len(out) < _ALWAYS_EXACT, np.uint64(0), np.uint64(1)
    while i < np.uint64(len(out)):
        run = np.uint64(network.run[i])
        if run == one:
            total = lost = 0.0
            for entry in range(start[i], start[i + one]):
                if exact:
                    total, lost = add_product(total, lost, amount[entry], rates[transfer[entry]])
                else:
                    total += amount[entry] * rates[transfer[entry]]
            out[i] = (total + lost) / capacity[i]
        else:
            # Two entries at a time. Of an odd number, the first stands alone.
            begin, end = np.uint64(start[i]), np.uint64(start[i + one])
            odd = (end - begin) & one
            share, first = (amount[begin], np.uint64(transfer[begin])) if odd else (0.0, i)
            for k in range(run):
                out[i + k] = share * rates[first + k] if odd else 0.0
            for pair in range((end - begin) >> one):
                place = begin + odd + pair + pair
                share, first = amount[place], np.uint64(transfer[place])
                other, second = amount[place + one], np.uint64(transfer[place + one])
                for k in range(run):
                    out[i + k] += share * rates[first + k] + other * rates[second + k]
            for k in range(run):
                out[i + k] /= capacity[i + k]
        i += run


@loop
def balance(
    network: Network, y: Floats, extents: Floats, remainders: Floats, lost: Floats, out: Floats
) -> None:
    """Find what each unknown holds after these transfers, to rounding however large they are."""
    (start, transfer, amount), capacity = network.by_unknown, network.capacity
    i, one = np.uint64(0), np.uint64(1)
    while i < np.uint64(len(out)):
        run = np.uint64(network.run[i])
        if run == one:
            total = error = 0.0
            for entry in range(start[i], start[i + one]):
                total, error = add_product(total, error, amount[entry], extents[transfer[entry]])
                error += amount[entry] * remainders[transfer[entry]]
            out[i] = y[i] + (total + error) / capacity[i]
        else:
            for k in range(run):
                out[i + k] = lost[k] = 0.0
            for entry in range(start[i], start[i + one]):
                share, first = amount[entry], np.uint64(transfer[entry])
                for k in range(run):
                    out[i + k], error = add_product(out[i + k], lost[k], share, extents[first + k])
                    lost[k] = error + share * remainders[first + k]
            for k in range(run):
                out[i + k] = y[i + k] + (out[i + k] + lost[k]) / capacity[i + k]
        i += run


@kernel
def _runs(start: Indices, transfer: Indices, amount: Floats) -> Indices:
    size = len(start) - 1
    run, first = np.ones(size, np.uint32), 0
    for i in range(1, size + 1):
        width = start[i] - start[i - 1]
        alike = i < size and i - first < LONGEST_RUN and start[i + 1] - start[i] == width
        for entry in range(start[i - 1], start[i] if alike else start[i - 1]):
            alike &= transfer[entry + width] == transfer[entry] + 1
            alike &= amount[entry + width] == amount[entry]
        if not alike:
            run[first], first = i - first if i - first >= _SHORTEST_RUN else 1, i
    return run


@kernel
def _transpose(
    start: Indices, index: Indices, value: Floats, width: int
) -> tuple[Indices, Indices, Floats]:
    new_start, free = np.zeros(width + 1, np.uint32), np.zeros(width, np.uint32)
    for column in index:
        free[column] += 1
    for column in range(width):
        new_start[column + 1] = new_start[column] + free[column]
        free[column] = new_start[column]
    new_index, new_value = np.zeros(len(index), np.uint32), np.empty(len(index))
    for row in range(len(start) - 1):
        for entry in range(start[row], start[row + 1]):
            place = free[index[entry]]
            new_index[place], new_value[place] = row, value[entry]
            free[index[entry]] += 1
    return new_start, new_index, new_value
