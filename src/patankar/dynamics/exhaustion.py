"""Donors that a process or a prescribed sink asks for more while they hold nothing.

For the rest of a step, such a donor's rates get the weight that spreads its stock over that step.
"""

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar._calls import Call, bound_kernel
from patankar._routines import When, new_flag
from patankar._rows import Width, load, smaller, store
from patankar.dynamics.finish import Finish
from patankar.dynamics.rates import OceanRates
from patankar.dynamics.transfers import Parties, Transfers
from patankar.integrate.networks.system import OVERDRAFT

# A stock gives at least this share of what is asked. One lost in rounding would never be used up.
_CRUMB = 1e-14


class Exhaustion:
    """``count`` is of the donors found empty in this attempt at a step, until `clearing`."""

    def __init__(self, rates: OceanRates, finish: Finish) -> None:
        self._finish, parties, ecosystem = finish, rates.parties, rates.ecosystem
        # In a reversible ecosystem, a process whose rate is negative consumes its products.
        taken = parties.change != 0 if ecosystem.reversible else parties.change < 0
        # A donor is empty where it holds as much as this: in the water, and on the floor.
        on_floor = np.where(taken.any(axis=0), 0.0, -1.0)
        nothing = np.array([np.where(ecosystem.stoichiometry.sediment, -1.0, on_floor), on_floor])
        width, column_start = rates.transport.width, rates.transport.grid.column_start
        self._fixed = width, column_start, parties, nothing, np.empty((1, len(width)))
        self.empty, self.count = np.zeros(rates.shape, bool), new_flag()
        self.clearing = When(self.count, self._clear)

    def finding(self, y: Floats, rates: Transfers) -> Call:
        """Note the donors that are empty at this state. The result counts those that are new."""
        return Call(_find, *self._fixed, y, rates, self.empty, self.count)

    def limit(
        self, rates: Transfers, capacity: Floats, start: Floats, length: float, tendency: Floats
    ) -> None:
        """Weight the rates of a step from ``start``. Their ``tendency`` is spoilt."""
        tendency *= np.where(start > 0, 1 - _CRUMB, 1.0)
        tendency += OVERDRAFT / length * start
        tendency[~self.empty] = np.inf
        self._finish.keep_positive_locally(rates, capacity, tendency)

    def _clear(self) -> None:
        self.empty[:], self.count[0] = False, 0


@bound_kernel
def _find(
    row: Width,
    column_start: Indices,
    parties: Parties,
    nothing: Floats,
    nearest: Floats,
    y: Floats,
    rates: Transfers,
    empty: Flags,
    count: Indices,
) -> int:
    (start, consumer, taken), edge_unknown = parties.involved, parties.edge_unknown
    new, width, one = 0, np.uint64(len(row)), np.uint64(1)
    for column in range(len(column_start) - 1):
        top, floor = np.uint64(column_start[column]), np.uint64(column_start[column + 1]) - one
        gap = abs(load(row, y, floor) - load(row, nothing, 1))
        for cell in range(top, floor):
            gap = smaller(abs(load(row, y, cell) - load(row, nothing, 0)), gap)
        store(nearest, 0, gap)
        for k in range(width):
            for cell in range(top, top if nearest[0, k] else floor + one):
                if y[cell, k] == nothing[np.uint64(cell == floor), k] and not empty[cell, k]:
                    asked = False
                    for listed in range(start[k], start[k + one]):
                        asked |= taken[listed] * rates.processes[cell, consumer[listed]] > 0.0
                    empty[cell, k], new = asked, new + asked
    for entry in range(len(edge_unknown)):
        cell, k = edge_unknown[entry] // width, edge_unknown[entry] % width
        if rates.edges[entry] < 0.0 and y[cell, k] == 0.0 and not empty[cell, k]:
            empty[cell, k], new = True, new + 1
    count[0] += new
    return new
