"""Patankar's weights, applied once: a donor that has run out gives only what it has.

Such a donor puts one weight on all that it gives, so a transfer ends with no more than the least
weight among its donors. What is held back goes back to every party of the transfer, which keeps
each invariant. It may leave a receiver short in turn, so donors come before their receivers.
"""

from typing import NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar._compiled import inlined
from patankar._portable import loop
from patankar.integrate.network import LONGEST_RUN, Network

# A shortfall can go round a cycle for ever. After this many rounds a donor holds back double, and
# so on, which ends with a weight of zero at worst.
_PATIENCE = 24
# In a large system the first rounds go to and fro in the order of storage, which needs no search.
_SWEEPS = 4
_ROUNDING = 8 * 2.0**-52


class Scratch(NamedTuple):
    order: Indices
    path: Indices  #: (2, unknowns): the donors on the way to the present one, and their next entry
    seen: Flags
    lost: Floats  #: to rounding, in the sums of a run

    @classmethod
    def for_(cls, network: Network) -> "Scratch":
        size = len(network.capacity)
        order, path = np.zeros(size, np.uint32), np.zeros((2, size), np.uint32)
        return cls(order, path, np.zeros(size, bool), np.zeros(min(size, LONGEST_RUN)))


@inlined
def share_to_cut(owed: float, given: float, visits: int) -> float:
    """Return one less the weight of a donor that gives this much, and is short by ``owed``."""
    share = max(owed / given, 1e-300)
    return min(share * 2.0 ** float(visits - _PATIENCE) if visits > _PATIENCE else share, 1.0)


@inlined
def is_spent(left: float, owed: float) -> bool:
    """Say whether a donor that owed this much now has nothing, but for rounding."""
    return abs(left) <= _ROUNDING * owed


@loop
def any_negative(y: Floats) -> bool:
    count = 0
    for i in range(len(y)):
        count += y[i] < 0.0
    return count > 0


@loop
def finish(network: Network, extents: Floats, y: Floats, scratch: Scratch) -> None:
    """Weight the ``extents`` of the transfers until nothing is negative in ``y``, their result."""
    (start, transfer, amount), (first, party, share), capacity = (
        network.by_unknown,
        network.by_transfer,
        network.capacity,
    )
    visits = 0
    while any_negative(y):
        visits += 1
        sweeps = visits <= _SWEEPS and len(y) > LONGEST_RUN
        count = len(y) if sweeps else _receivers_first(network, extents, y, scratch)
        for place in range(count):
            back = np.uint32(count - 1 - place)
            donor = scratch.order[back] if not sweeps else np.uint32(place) if visits % 2 else back
            owed, given, scratch.seen[donor] = -y[donor], 0.0, False
            if not owed > 0.0:
                continue
            for entry in range(start[donor], start[donor + 1]):
                given += max(-amount[entry] * extents[transfer[entry]], 0.0)
            cut = share_to_cut(owed * capacity[donor], given, visits)
            for entry in range(start[donor], start[donor + 1]):
                k = transfer[entry]
                if amount[entry] * extents[k] < 0.0:
                    refund = cut * extents[k]
                    extents[k] -= refund
                    for other in range(first[k], first[k + 1]):
                        y[party[other]] -= share[other] * refund / capacity[party[other]]
            # One that gives nothing can be short only by rounding.
            if given == 0.0 or is_spent(y[donor], owed):
                y[donor] = 0.0


@inlined
def _receivers_first(network: Network, extents: Floats, y: Floats, scratch: Scratch) -> int:
    """List the donors that are short or may become so, by a depth-first search. Count them."""
    (start, transfer, amount), (first, party, share) = network.by_unknown, network.by_transfer
    order, path, seen = scratch.order, scratch.path, scratch.seen
    capacity, shortfall, count = network.capacity, 0.0, 0
    for i in range(len(y)):
        shortfall -= min(y[i], 0.0) * capacity[i]
    for root in range(len(y)):
        if seen[root] or not y[root] < 0.0:
            continue
        path[0, 0], path[1, 0], seen[root], depth = root, start[root], True, 0
        while depth >= 0:
            donor, entry = path[0, depth], path[1, depth]
            if entry == start[donor + 1]:
                order[count], count, depth = donor, count + 1, depth - 1
                continue
            k, here = transfer[entry], depth
            gives = amount[entry] * extents[k] < 0.0
            for other in range(first[k], first[k + 1] if gives else first[k]):
                i = party[other]
                if (
                    share[other] * extents[k] > 0.0
                    and y[i] * capacity[i] <= shortfall
                    and not seen[i]
                ):
                    depth += 1
                    path[0, depth], path[1, depth], seen[i] = i, start[i], True
                    break
            if depth == here:
                path[1, depth] += 1
    return count
