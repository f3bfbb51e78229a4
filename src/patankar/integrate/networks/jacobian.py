"""How the rate of each transfer depends on each unknown, by coloured differences.

Unknowns of one colour share no transfer, so one evaluation serves them all (Curtis, Powell and
Reid, 1974). A matrix that is built from these slopes moves nothing but transfers.
"""

from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar._portable import loop
from patankar.integrate.network import Compressed

_NUDGE = 2.0**-26
# An unknown is nudged as if it held at least this share of its floor.
_LEAST = 1e-4


class RateJacobian(NamedTuple):
    by_unknown: Compressed
    colour_start: Indices
    by_colour: Indices  #: the unknowns

    @classmethod
    def dense(cls, size: int, transfers: int) -> "RateJacobian":
        each = np.arange(size + 1, dtype=np.uint32)
        index = np.arange(size * transfers, dtype=np.uint32) % np.uint32(max(transfers, 1))
        columns = Compressed(each * np.uint32(transfers), index, np.zeros(len(index)))
        return cls(columns, each, each[:-1])

    @classmethod
    def sparse(cls, by_transfer: Compressed, by_unknown: Compressed) -> "RateJacobian":
        """Take a pattern, given both ways."""
        size = len(by_unknown.start) - 1
        columns = by_unknown._replace(value=np.zeros(len(by_unknown.value)))
        colour = _colour(by_transfer.start, by_transfer.column, columns.start, columns.column)
        each = Compressed(np.arange(size + 1, dtype=np.uint32), colour, np.zeros(size))
        return cls(columns, *each.transposed(int(colour.max()) + 1)[:2])


@loop
def nudge(
    slopes: RateJacobian, colour: int, sign: float, y: Floats, floor: Floats, out: Floats
) -> None:
    for i in range(len(y)):
        out[i] = y[i]
    for place in range(slopes.colour_start[colour], slopes.colour_start[colour + 1]):
        j = slopes.by_colour[place]
        out[j] = max(y[j] + sign * _NUDGE * max(y[j], _LEAST * floor[j], 1e-150), 0.0)


@loop
def difference(slopes: RateJacobian, colour: int, y: Floats, nudged: Floats, gross: Floats) -> None:
    start, transfer, value = slopes.by_unknown
    for place in range(slopes.colour_start[colour], slopes.colour_start[colour + 1]):
        j = slopes.by_colour[place]
        inverse = 1 / (nudged[j] - y[j]) if nudged[j] != y[j] else 0.0
        for entry in range(start[j], start[j + 1]):
            # Each way on its own, since a large rate one way would hide a change the other way.
            k = np.uint64(2) * transfer[entry]
            back = gross[1, k + np.uint64(1)] - gross[0, k + np.uint64(1)]
            value[entry] = ((gross[1, k] - gross[0, k]) - back) * inverse


@loop
def apply_weights(slopes: RateJacobian, gross: Floats, weighted: Floats) -> None:
    """Give the slopes of each transfer the weight that its rate has been given."""
    _, transfer, value = slopes.by_unknown
    for entry in range(len(value)):
        k = transfer[entry]
        rate = gross[2 * k] - gross[2 * k + 1]
        if weighted[k] != rate:
            value[entry] *= weighted[k] / rate


@loop
def multiply(slopes: RateJacobian, change: Floats, out: Floats) -> None:
    start, transfer, value = slopes.by_unknown
    for k in range(len(out)):
        out[k] = 0.0
    for j in range(np.uint64(len(change))):
        for entry in range(start[j], start[j + np.uint64(1)]):
            out[transfer[entry]] += value[entry] * change[j]


@kernel
def _colour(first: Indices, unknown: Indices, start: Indices, transfer: Indices) -> Indices:
    size = len(start) - 1
    colour, taken_for = np.zeros(size, np.uint32), np.zeros(size + 1, np.uint32)
    for j in range(size):
        for entry in range(start[j], start[j + 1]):
            for place in range(first[transfer[entry]], first[transfer[entry] + 1]):
                if unknown[place] < j:
                    taken_for[colour[unknown[place]]] = j + 1
        while taken_for[colour[j]] == j + 1:
            colour[j] += 1
    return colour
