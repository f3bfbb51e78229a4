"""The size of a change on a mesh: each tracer's volume-weighted root mean square, at its worst."""

import math
from typing import Any

import numpy as np

from patankar._arrays import Floats
from patankar._compiled import fast_kernel, kernel
from patankar._ranks import Ranks
from patankar._rows import Width, load, store, width_of, zeros
from patankar._threads import in_parallel
from patankar.ecosystem.stoichiometry import Stoichiometry
from patankar.integrate.control import Tolerance

# Without an atol, a tracer stops being held to rtol under these shares: of its own peak, and of
# the size that it took in the step in which it appeared.
_OF_ITS_PEAK, _OF_ITS_APPEARANCE = 1e-6, 1e-2
# And under these of the largest tracer, if it starts empty and in any case.
_IF_EMPTY, _LEAST = 1e-9, 1e-20
_APPEARS = 1e3  # times its peak
_CELLS_PER_BLOCK = 2048
_NONE = np.empty(0)


class ErrorNorm:
    """``memory`` holds each tracer's peak, its size on appearing, and its share of the largest."""

    def __init__(self, capacity: Floats, start: Floats, table: Stoichiometry, ranks: Ranks) -> None:
        self._table, self._ranks, capacity = table, ranks, ranks.own(capacity)
        count, self._width = len(table.names), width_of(len(table.names))
        self._shares = (capacity / ranks.sum(capacity.sum(axis=0)))[:, :count].copy()
        self._sums = np.empty((-(-len(capacity) // _CELLS_PER_BLOCK), count))
        self.tolerance = Tolerance(1e-3)
        self.memory = np.zeros((3, count))
        self.weight = np.zeros(count)
        #: each tracer's square in the change last measured in this attempt at a step
        self.parts: Floats | None = None
        self.start_from(start)

    def start_from(self, y: Floats) -> None:
        self.memory[:2] = 0.0
        self.accept(y, anew=True)
        self.memory[2] = np.where(self._now > _LEAST * self._now.max(), _LEAST, _IF_EMPTY)

    def accept(self, y: Floats, anew: bool = False) -> None:
        self._now = self._reached = self._measure(y, anew)
        np.maximum(self.memory[0], self._now, out=self.memory[0])

    def snapshot(self) -> Floats:
        return np.vstack([self.memory, self._now])

    def restore(self, snapshot: Floats) -> None:
        self.memory[:], self._now = snapshot[:-1], snapshot[-1].copy()

    def rescale(self, reached: Floats | None) -> None:
        """Set the tolerance for a step from the accepted state to this one, if there is one yet."""
        self._reached = (
            self._now if reached is None else self._measure(reached, not self._now.all())
        )
        atol, rtol = self.tolerance.atol, self.tolerance.rtol
        given: tuple[Any, Any] = (_NONE if atol is None else atol), rtol
        _weigh(self._now, self._reached, self.memory, *given, self.weight)

    def note_convergence(self) -> None:
        """No step has relative accuracy across the corner at which a tracer appears."""
        _note_appearance(self._reached, self.memory)

    def __call__(self, values: Floats) -> float:
        self.parts = self._ranks.sum(self._squares(values, self.weight))
        return _worst(self.parts)

    def by_cell(self, values: Floats) -> Floats:
        """Return what each tracer of each of this rank's own cells adds to the square."""
        return np.asarray(self._shares * (self._tracers(values) * self.weight) ** 2)

    def _measure(self, y: Floats, anew: bool) -> Floats:
        # Squares of very small or large values would leave the range of a float.
        unit = np.abs(self._tracers(y)).max(axis=0) if anew else self._now
        unit = np.maximum(self._ranks.combine(np.empty(0), unit)[1] if anew else unit, 1e-290)
        sizes: Floats = np.sqrt(self._ranks.sum(self._squares(y, 1 / unit))) * unit
        return sizes if anew or math.isfinite(sizes.sum()) else self._measure(y, True)

    def _tracers(self, values: Floats) -> Floats:
        values = self._ranks.own(values).reshape(len(self._shares), -1)
        return self._table.to_tracers(values) if self._table.deficit else values

    def _squares(self, values: Floats, factor: Floats) -> Floats:
        arrays = self._width, self._shares, factor[None], self._tracers(values), self._sums
        in_parallel(_square, len(self._sums), self._shares.size, *arrays)
        sums: Floats = self._sums[0] if len(self._sums) == 1 else self._sums.sum(axis=0)
        return sums


@kernel
def _weigh(
    now: Floats,
    reached: Floats,
    memory: Floats,
    atol: Floats,
    rtol: float,
    weight: Floats,
) -> None:
    largest = 0.0
    for k in range(len(now)):
        largest = max(largest, now[k], reached[k])
    for k in range(len(now)):
        floor = max(_OF_ITS_PEAK * memory[0, k], _OF_ITS_APPEARANCE * memory[1, k])
        floor = atol[k] / rtol if len(atol) else max(floor, memory[2, k] * largest)
        weight[k] = 1 / max(rtol * (max(now[k], reached[k]) + floor), 1e-300)


@kernel
def _note_appearance(reached: Floats, memory: Floats) -> None:
    for k in range(len(reached)):
        if reached[k] > _APPEARS * memory[0, k]:
            memory[1, k] = max(memory[1, k], reached[k])


@kernel
def _worst(squares: Floats) -> float:
    worst = 0.0
    for square in squares:
        worst = max(worst, square) if square < np.inf else np.inf
    return math.sqrt(worst)


@fast_kernel
def _square(
    begin: int, end: int, width: Width, shares: Floats, factor: Floats, values: Floats, sums: Floats
) -> None:
    for block in range(begin, end):
        total, scale = zeros(width), load(width, factor, 0)
        for cell in range(
            block * _CELLS_PER_BLOCK, min((block + 1) * _CELLS_PER_BLOCK, len(values))
        ):
            value = scale * load(width, values, cell)
            total += load(width, shares, cell) * value * value
        store(sums, block, total)
