"""Donors that have run out, and go on being asked for more."""

import math

from patankar._arrays import Flags, Floats
from patankar._compiled import inlined
from patankar._portable import loop

# In tolerances: a trace, and the least demand on an empty donor that is more than a trace makes.
_TRACE, _DEMAND = 1e-100, 1e-30


@loop
def keep(y: Floats, weight: Floats, empty: Flags, stock: Floats) -> int:
    """Begin a step. Count the donors that are still empty."""
    count = 0
    for i in range(len(y)):
        stock[i] = y[i]
        empty[i] &= y[i] * weight[i] <= 0.1
        count += empty[i]
    return count


@loop
def leave_trace(y: Floats, weight: Floats, empty: Flags, stock: Floats, out: Floats) -> None:
    """Give the state at which rates are read, with a trace in each pool that has been drained.

    A law that shuts off at zero then stays on, and the weights limit it. Otherwise it would
    chatter for as long as anything flows in. No result holds the trace.
    """
    if not _has_zero(y):
        for i in range(len(y)):
            out[i] = y[i]
        return
    for i in range(len(y)):
        drained = (y[i] == 0.0) & (empty[i] | (stock[i] * weight[i] > _DEMAND)) & (weight[i] > 0.0)
        out[i] = _TRACE / weight[i] if drained else y[i]


@loop
def mark(y: Floats, tendencies: Floats, weight: Floats, length: float, empty: Flags) -> int:
    """Count the donors that have newly run out."""
    new = 0
    for i in range(len(y) if _has_zero(y) else 0):
        short = (y[i] == 0.0) & (tendencies[i] * length * weight[i] < -_DEMAND)
        new += short & ~empty[i]
        empty[i] |= short
    return new


@inlined
def _has_zero(y: Floats) -> bool:
    count = 0
    for i in range(len(y)):
        count += y[i] == 0.0
    return count > 0


@loop
def overdraw(empty: Flags, stock: Floats, per_time: float, tendencies: Floats) -> None:
    """Turn tendencies into the margin of an empty donor that spends its stock over the step."""
    for i in range(len(stock)):
        tendencies[i] = tendencies[i] + per_time * stock[i] if empty[i] else math.inf
