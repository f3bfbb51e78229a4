"""The size of a change on a mesh: each tracer's volume-weighted root mean square, at its worst."""

import math
from functools import partial

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._calls import Call, bound_kernel, fast_bound_kernel
from patankar._ranks import Ranks
from patankar._routines import Routine, When
from patankar._rows import Width, load, store, width_of, zeros
from patankar.dynamics.step import Attempt
from patankar.ecosystem.ecosystem import Ecosystem
from patankar.integrate.control import Tolerance

# Without an atol, a tracer stops being held to rtol under these shares: of its own peak, and of
# the size that it took in the step in which it appeared.
_OF_ITS_PEAK, _OF_ITS_APPEARANCE = 1e-6, 1e-2
# And under these of the largest tracer, if it starts empty and in any case.
_IF_EMPTY, _LEAST = 1e-9, 1e-20
# What breeds can grow back from next to nothing. It has this share, and none of its own peak,
# until it dies out abruptly, or fails a step's corrections more than so many times.
_IF_BRED, _PATIENCE = 1e-40, 3
_APPEARS = 1e3  # times its peak
# A tracer that starts empty at first grows as a power of time, which a step follows far better than
# its curve does, and which dilutes early errors. So it is held to the size that it is heading for.
# That is at most this many times its own, by the cube of the step's share of the time so far.
_AHEAD = 50.0
_CELLS_PER_BLOCK = 2048
_SMALLEST_UNIT = 1e-290


class ErrorNorm:
    """``memory`` holds each tracer's peak, its size on appearing, and its share of the largest.

    ``y`` is the array that holds the accepted state.
    """

    def __init__(
        self, capacity: Floats, y: Floats, ecosystem: Ecosystem, attempt: Attempt, ranks: Ranks
    ) -> None:
        table, self._feeds, self._attempt = ecosystem.stoichiometry, ecosystem.feeds(), attempt
        self._table, self._ranks, self._y, capacity = table, ranks, y, ranks.own(capacity)
        count, self._width = len(table.names), width_of(len(table.names))
        self._shares = (capacity / ranks.sum(capacity.sum(axis=0)))[:, :count].copy()
        self._sums = np.empty((-(-len(capacity) // _CELLS_PER_BLOCK), count))
        self._net = np.empty(self._shares.shape if table.deficit else 0)
        self._signed = np.array([table.names.index(name) for name in table.deficit], np.uint32)
        self.memory, self._allowed = np.zeros((3, count)), np.zeros((2, count))
        self._now, self._reached, self._per_unit, self.weight = np.zeros((4, count))
        #: each tracer's square in the change last measured
        self.parts = np.zeros(count)
        self._noting = Call(_note_state, self._now, self.memory, self._per_unit)
        self.accepting = Routine(self._sizing(y, self._now), self._noting)
        #: No step has relative accuracy across the corner at which a tracer appears.
        self.noting_convergence = Call(_note_appearance, self._reached, self.memory)

    def start(self, tolerance: Tolerance) -> None:
        """Forget all but the present state."""
        self._allowed[0] = tolerance.rtol
        self._allowed[1] = -1.0 if tolerance.atol is None else tolerance.atol
        self.memory[:2] = 0.0
        self.accept_anew()
        self.memory[2] = np.where(self._now > _LEAST * self._now.max(), _LEAST, _IF_EMPTY)
        scarce = self._now <= _IF_EMPTY * self._now.max()
        among = self._feeds & np.outer(scarce, scarce)
        for _ in range(len(among).bit_length()):
            among |= among @ among
        # It breeds by itself, or in a cycle of stages that all start scarce.
        self.memory[2, self._feeds.diagonal() | among.diagonal()] = _IF_BRED

    def accept_anew(self) -> None:
        """Hear that the state has been replaced."""
        self._size_anew(self._y, self._now)
        self._noting()

    def snapshot(self) -> Floats:
        return np.vstack([self.memory, self._now])

    def restore(self, snapshot: Floats) -> None:
        self.memory[:], self._now[:] = snapshot[:-1], snapshot[-1]
        self._noting()

    def rescaling(self, reached: Floats | None) -> Routine:
        """Set the tolerance for a step from the accepted state to this one, if there is one yet."""
        sizes = self._now if reached is None else self._reached
        return Routine(
            None if reached is None else self._sizing(reached, sizes),
            Call(
                _weigh,
                self._now,
                sizes,
                self.parts,
                self.memory,
                self._allowed,
                self._attempt,
                self.weight,
            ),
        )

    def measuring(self, values: Floats, size: Floats) -> Routine:
        """Put the size of a change, in tolerances, in ``size[0]``."""
        return Routine(
            self._squaring(values, self.weight), Call(_worst, self._sums, self.parts, size)
        )

    def __call__(self, values: Floats) -> float:
        self.measuring(values, size := np.empty(1))()
        return float(size[0])

    def by_cell(self, values: Floats) -> Floats:
        """Return what each tracer of each of this rank's own cells adds to the square."""
        return np.asarray(self._shares * (self._tracers(values) * self.weight) ** 2)

    def _sizing(self, y: Floats, out: Floats) -> Routine:
        """Squares would leave the range of a float, were they not in units of the last sizes."""
        roots = Call(_roots, self._sums, self._per_unit, out)
        overflowed = When(roots.result, partial(self._size_anew, y, out))
        return Routine(self._squaring(y, self._per_unit), roots, overflowed)

    def _size_anew(self, y: Floats, out: Floats) -> None:
        unit = self._ranks.combine(np.empty(0), np.abs(self._tracers(y)).max(axis=0))[1]
        per_unit = 1 / np.maximum(unit, _SMALLEST_UNIT)
        Routine(self._squaring(y, per_unit), Call(_roots, self._sums, per_unit, out))()

    def _tracers(self, values: Floats) -> Floats:
        values = self._ranks.own(values).reshape(len(self._shares), -1)
        return self._table.to_tracers(values) if self._table.deficit else values

    def _squaring(self, values: Floats, factor: Floats) -> Routine:
        signed, sums = bool(self._table.deficit), self._sums
        unknowns = self._ranks.own(values).reshape(len(self._shares), -1)
        tracers = self._net if signed else unknowns
        arrays = self._width, self._shares, factor[None], tracers, sums
        return Routine(
            Call(_find_net, self._width, self._signed, unknowns, tracers) if signed else None,
            Call(_square, *arrays, over=(len(sums), self._shares.size)),
            self._sum_over_ranks if self._ranks.count > 1 else None,
        )

    def _sum_over_ranks(self) -> None:
        self._sums[0], self._sums[1:] = self._ranks.sum(self._sums.sum(axis=0)), 0.0


@bound_kernel
def _find_net(width: Width, signed: Indices, unknowns: Floats, out: Floats) -> None:
    for cell in range(np.uint64(len(out))):
        for k in range(np.uint64(len(width))):
            out[cell, k] = unknowns[cell, k]
        for j in range(len(signed)):
            out[cell, signed[j]] -= unknowns[cell, len(width) + j]


@bound_kernel
def _weigh(
    now: Floats,
    reached: Floats,
    parts: Floats,
    memory: Floats,
    allowed: Floats,
    attempt: Attempt,
    weight: Floats,
) -> None:
    largest, length = 0.0, attempt.end - attempt.start
    for k in range(len(now)):
        largest = max(largest, max(now[k], reached[k]))
    for k in range(len(now)):
        size, trough = max(now[k], reached[k]), _OF_ITS_PEAK * memory[0, k]
        gone = trough > 0.0 and (now[k] == 0.0 or _APPEARS * reached[k] < now[k])
        gone |= attempt.failures > _PATIENCE and parts[k] > 1.0
        if memory[2, k] == _IF_BRED and gone and now[k] < max(trough, _IF_EMPTY * largest):
            memory[2, k] = _IF_EMPTY
        share = _IF_EMPTY if memory[2, k] == _IF_BRED and not size else memory[2, k]
        floor = max(_OF_ITS_APPEARANCE * memory[1, k], share * largest)
        if share != _IF_BRED:
            floor = max(floor, trough)
        if share == _IF_EMPTY and length > 0.0:
            growth = (reached[k] - now[k]) * (attempt.stop - attempt.end) / length
            floor = max(floor, min(growth, _AHEAD * (length / attempt.end) ** 3 * reached[k]))
        rtol, atol = allowed[0, k], allowed[1, k]
        weight[k] = 1 / max(rtol * size + (atol if atol >= 0 else rtol * floor), 1e-300)


@bound_kernel
def _note_state(now: Floats, memory: Floats, per_unit: Floats) -> None:
    for k in range(len(now)):
        memory[0, k], per_unit[k] = max(memory[0, k], now[k]), 1 / max(now[k], _SMALLEST_UNIT)


@bound_kernel
def _note_appearance(reached: Floats, memory: Floats) -> None:
    for k in range(len(reached)):
        if reached[k] > _APPEARS * memory[0, k]:
            memory[1, k] = max(memory[1, k], reached[k])


@bound_kernel
def _roots(sums: Floats, per_unit: Floats, out: Floats) -> int:
    """Return the count of sizes that are not finite."""
    lost = 0
    for k in range(len(out)):
        total = 0.0
        for block in range(len(sums)):
            total += sums[block, k]
        out[k] = math.sqrt(total) / per_unit[k]
        lost += not total < math.inf
    return lost


@bound_kernel
def _worst(sums: Floats, parts: Floats, size: Floats) -> None:
    worst = 0.0
    for k in range(len(parts)):
        parts[k] = 0.0
        for block in range(len(sums)):
            parts[k] += sums[block, k]
        worst = max(worst, parts[k]) if parts[k] < math.inf else math.inf
    size[0] = math.sqrt(worst)


@fast_bound_kernel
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
