"""Patankar's weights for transfers that join more than one cell.

What a process spreads is taken in one cell and arrives in others, so a column must never receive
more than it gave. A reservoir is carried as a signed pool on the floor of every column, of which
only the sum has a meaning, so no cell limits it and that sum must not go negative. Both are
donors like any other: one that has run out puts one weight on all that it gives.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from patankar._arrays import Floats
from patankar._ranks import Ranks
from patankar.dynamics.stiffness import Slopes
from patankar.ecosystem.ecosystem import Ecosystem
from patankar.ocean.mesh import Mesh

#: Puts the weights of each cell's own donors on the extents (cells, processes) of a step, and
#: returns its result (cells, unknowns). It is told whether the extents have changed since that.
Finish: TypeAlias = Callable[[bool], Floats]

_ROUNDING = 1e-14
# Holding back may leave a donor shorter still, so each round keeps more in hand, and at last all.
_MARGINS = (0.0, 1e-6, 1e-3, 0.1, 0.5)


def ocean_area(mesh: Mesh, ranks: Ranks) -> float:
    floor = np.zeros(mesh.cells)
    floor[mesh.bottom_cells] = mesh.area
    return float(ranks.sum(np.array([ranks.own(floor).sum()]))[0])


class Pools:
    def __init__(self, ecosystem: Ecosystem, mesh: Mesh, ranks: Ranks) -> None:
        table = ecosystem.stoichiometry
        self._mesh, self._ranks = mesh, ranks
        self._change, self._arrivals = table.change, ecosystem.arrivals
        self._reservoirs = [(table.names.index(n), table.deficit[n]) for n in table.reservoirs]
        self._area = mesh.area[mesh.column]
        self._whole_area = ocean_area(mesh, ranks) if self._reservoirs else 0.0

    def __bool__(self) -> bool:
        return bool(self._reservoirs or self._arrivals)

    def settle(self, applied: Floats, capacity: Floats, finish: Finish) -> None:
        """Finish a step with these extents. Its reservoirs are then well mixed."""
        shares = {}
        for arrival, origin in self._arrivals.items():
            applied[:, origin] = np.maximum(applied[:, origin], 0)
            shares[arrival] = self._shares(np.maximum(applied[:, arrival], 0))
            applied[:, arrival] = shares[arrival] * self._down(applied[:, origin])
        y = finish(bool(shares))
        # This ends, since in the last rounds whatever is short gives nothing more.
        margins = iter(_MARGINS)
        while self._hold_back(y, applied, next(margins, 1.0)):
            y = finish(True)
        for arrival, origin in self._arrivals.items():
            # What was held back beyond need still arrives, and that can leave no one short.
            taken = self._down(applied[:, origin])
            rest = taken - self._down(applied[:, arrival])
            rest = shares[arrival] * np.where(rest > _ROUNDING * taken, rest, 0)
            applied[:, arrival] += rest
            y += np.outer(rest, self._change[arrival]) / capacity
        for share, deficit in self._reservoirs:
            left = self._sum(self._area * (y[:, share] - y[:, deficit]))
            y[:, [share, deficit]] = 0.0
            # The weights have left it under zero by rounding at most.
            y[self._mesh.bottom_cells, share] = max(left, 0.0) / self._whole_area
        self._ranks.share(y)

    def response(self, slopes: Slopes, rates: Floats, x: Floats) -> Floats:
        """Return what more arrives in each unknown, in a second, if the state changes by ``x``."""
        mesh, more = self._mesh, np.zeros_like(x)
        is_stiff = np.arange(mesh.cells) - mesh.top_cells[mesh.column] < slopes.levels[mesh.column]
        for arrival, origin in self._arrivals.items():
            by_tracer = slopes.processes[: len(slopes.tracers), :, origin].T * x[:, slopes.tracers]
            taken = self._down(np.where(is_stiff, by_tracer.sum(axis=1), 0))
            more += np.outer(self._shares(rates[:, arrival].copy()) * taken, self._change[arrival])
        return more

    def _hold_back(self, y: Floats, applied: Floats, margin: float) -> bool:
        """Weight what is given by each column and reservoir that is short. Say if any was."""
        weights: dict[int, Floats] = {}
        short = False
        for arrival, origin in self._arrivals.items():
            taken, given = self._down(applied[:, origin]), self._down(applied[:, arrival])
            over = given - taken > _ROUNDING * given
            weights[arrival] = np.divide((1 - margin) * taken, given, np.ones(len(y)), where=over)
            short |= bool(self._ranks.own(over * given).any())
        for share, deficit in self._reservoirs:
            if (left := self._sum(self._area * (y[:, share] - y[:, deficit]))) >= 0:
                continue
            takes = self._change[:, deficit] - self._change[:, share]
            draws = {int(k): np.maximum(applied[:, k] * takes[k], 0) for k in np.flatnonzero(takes)}
            drawn = sum(map(self._sum, draws.values()))
            if drawn > 0 and left < -_ROUNDING * drawn:
                weight, short = (1 - margin) * max(1 + left / drawn, 0.0), True
                for k, draw in draws.items():
                    weights[k] = np.minimum(weights.get(k, 1.0), np.where(draw > 0, weight, 1.0))
        if not self._ranks.most(short):
            return False
        for k, column in weights.items():
            applied[:, k] *= column
        return True

    def _down(self, values: Floats) -> Floats:
        """Return, in each cell, the sum over its column."""
        return np.asarray(np.add.reduceat(values, self._mesh.top_cells)[self._mesh.column])

    def _shares(self, arriving: Floats) -> Floats:
        nothing = self._down(arriving) == 0
        arriving[self._mesh.bottom_cells] += nothing[self._mesh.bottom_cells]
        return arriving / self._down(arriving)

    def _sum(self, values: Floats) -> float:
        return float(self._ranks.sum(np.array([self._ranks.own(values).sum()]))[0])
