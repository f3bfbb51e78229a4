"""Find where a move of each cell's state runs into a corner of a rate law, by bisection."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar._compiled import kernel

#: Fills in the rates at a state, and says whether they are valid.
Laws: TypeAlias = Callable[[Floats, Floats], bool]

# A tracer is nudged by so many pushes, and followed if the rates then undo this share of one.
_NUDGE, _UNDONE = 2.5, 0.5
# Rates are straight if this share of the nudge undoes about as much, in proportion.
_NEAR = 0.1
# In tolerances: the width of a last bracket, and what a process may move unheeded.
_NARROW, _UNHEEDED = 0.01, 0.05
# And the share of a way's length that a smooth law may add to the latter.
_SMOOTH = 0.2
# A way that moves another tracer by this share of its own, in tolerances, takes that one along.
_ALONG = 0.01
# At a corner, the last bracket is this many times as steep as the nudge.
_SHARP = 3.0
_MOST_HALVINGS = 40


class Node(NamedTuple):
    """An iterate, and the move that its residual asks for."""

    laws: Laws
    y: Floats
    rates: Floats  #: at ``y``
    push: Floats


class Ways(NamedTuple):
    """Lines through the states of some cells. A unit along each adds one to its tracer."""

    cells: Indices
    tracers: Indices
    directions: Floats  #: (ways, unknowns)
    slopes: Floats  #: (ways, processes): of the rates, along it


class Corners(NamedTuple):
    """Where some ways end, one in a cell at most."""

    ways: Ways
    distances: Floats  #: (nodes, ways)
    gains: Floats  #: (nodes, ways, processes): the rates there, less those at the iterate
    jumps: Floats  #: how far the step in the rates at each corner would move its tracer
    sides: Floats  #: (nodes, 2, ways): the distances just short of the end, and just beyond it
    shares: Floats  #: (nodes, ways): of the far side in the rates there. NaN if it has no end


class Search(NamedTuple):
    """A move falls short of its push by what the rates at its end give less than at its start.

    That is a step of backward Euler within each cell, which has a solution at a jump too, with
    rates between those of the two sides.
    """

    nodes: Sequence[Node]
    change: Floats  #: (processes, unknowns)
    reach: Floats  #: (cells, unknowns): the length of that step, over the capacity
    weights: Floats  #: one over the tolerance of each unknown
    barred: list[int]  #: processes that deliver to other cells, so that no corner may touch them

    def corners(self, wanted: Flags) -> list[Corners]:
        """Search these cells. Several corners in one must leave each other's processes alone."""
        found = []
        touched, owned = np.zeros((2, *self.nodes[0].rates.shape), bool)
        owned[:, self.barred] = True
        for ways, chords in self._rounds(wanted):
            cells, tracers = ways[:2]
            ends = (self._bisect(node, ways) for node in self.nodes)
            distances, gains, slopes, steepness, jumps, sides, shares = map(
                np.array, zip(*ends, strict=True)
            )
            moves = _largest_moves(cells, gains, self.change, self.reach, self.weights)
            smooth = _UNHEEDED + _SMOOTH * abs(distances) * self.weights[tracers]
            touches = np.asarray((moves > smooth[:, :, None]).any(axis=0))
            owns = touches | (self.change.T[tracers] != 0)
            kept = np.flatnonzero(~np.any(touches & owned[cells] | owns & touched[cells], axis=1))
            touched[cells[kept]] |= touches[kept]
            owned[cells[kept]] |= owns[kept]
            # The nodes share one matrix. Unless all are on the corner, it keeps the way's slope,
            # with which corrections converge on either side (Peaceman and Rachford, 1955).
            steep = steepness.min(axis=0) > 1
            ways.slopes[steep] = slopes[steepness.argmin(axis=0), np.arange(len(cells))][steep]
            jumps = np.where(steepness > _SHARP * chords, jumps, 0.0).max(axis=0)
            ways = Ways._make(values[kept] for values in ways)
            at_ends = distances[:, kept], gains[:, kept], jumps[kept]
            found.append(Corners(ways, *at_ends, sides[:, :, kept], shares[:, kept]))
        return found

    def _rounds(self, wanted: Flags) -> Iterator[tuple[Ways, Floats]]:
        """Yield a way in each cell, with the steepness of its chord. Bent and steep ones go first.

        A way follows what a nudge of one tracer does to them all, which at a jump is that jump.
        Its slopes are those that would just undo a move along it.
        """
        lists = [way for node in self.nodes for way in self._nudged(node, wanted)]
        if not lists:
            return
        cells, tracers, slopes, chords, straight = map(np.concatenate, zip(*lists, strict=True))
        directions = -np.einsum("wp,pk->wk", slopes, self.change) * self.reach[cells]
        left = np.lexsort((-chords, straight, cells))
        while len(left):
            leads = np.append(True, cells[left[1:]] != cells[left[:-1]])
            first = left[leads]
            yield Ways(*(x[first] for x in (cells, tracers, directions, slopes))), chords[first]
            leader = first[leads.cumsum() - 1]
            along = abs(directions[leader, tracers[left]]) * self.weights[tracers[left]]
            left = left[along < _ALONG * self.weights[tracers[leader]]]

    def _nudged(self, node: Node, wanted: Flags) -> Iterator[tuple[Any, ...]]:
        """Yield what `_damped` lists for each tracer, and whether the rates are straight there."""
        laws, y, rates, push = node
        nudged, out = y.copy(), np.empty_like(rates)
        for k in np.flatnonzero(self.change.any(axis=0)).tolist():
            nudged[:, k] = np.maximum(y[:, k] + _NUDGE * push[:, k], 0.0)
            # A nudge that zero stops counts in full, or a jump at zero would not be sharp.
            given = wanted & laws(nudged, out), _NUDGE * push[:, k], rates, out
            listed = _damped(k, given, self.change, self.reach, _UNDONE / _NUDGE)
            if len(cells := listed[0]):
                far = _NEAR * (out[cells] - rates[cells]) @ self.change[:, k]
                nudged[:, k] = y[:, k] + _NEAR * (nudged[:, k] - y[:, k])
                near = (out[cells] - rates[cells]) @ self.change[:, k] if laws(nudged, out) else far
                yield *listed, abs(near - far) < abs(far) / 2
            nudged[:, k] = y[:, k]

    def _bisect(self, node: Node, ways: Ways) -> tuple[Floats, ...]:
        """Return one node's part of `Corners`, with slopes and steepness after the gains.

        With no end, go the whole push.
        """
        (laws, y, rates, pushes), (cells, tracers, directions, _) = node, ways
        push = pushes[cells, tracers]
        whole, per_push = push[:, None] * directions, 1 / np.where(abs(push) > 1e-290, push, np.inf)
        effect = self.change.T[tracers] * (self.reach[cells, tracers] * per_push)[:, None]
        lengths = (abs(whole) * self.weights).max(axis=1)
        nudged, out, line = y.copy(), np.empty_like(rates), (cells, y, whole)
        ends = np.array([np.zeros(len(cells)), np.ones(len(cells))])
        for _ in range(_MOST_HALVINGS):
            _place(line, (ends[0] + ends[1]) / 2, nudged)
            valid = laws(nudged, out)
            if not (valid and _halve(cells, rates, out, effect, lengths / _NARROW, ends)):
                break
        # A law may feel the cells above, so the ends are read anew now that all have come to rest.
        gains = np.zeros((2, *effect.shape))
        for end, gain in zip(ends, gains, strict=True):
            _place(line, end, nudged)
            if valid := valid and laws(nudged, out):
                gain[:] = out[cells] - rates[cells]
        short, over = ends - 1 - (effect * gains).sum(axis=2)
        ended = valid & (short < 0) & (over >= 0)
        gains[:, ~ended], ends[:, ~ended] = 0.0, [[0.0], [1.0]]
        short, rise = np.where(ended, short, -1.0), np.where(ended, over - short, 1.0)
        share, width, jump = -short / rise, ends[1] - ends[0], gains[1] - gains[0]
        distances, slopes = (ends[0] + share * width) * push, jump * (per_push / width)[:, None]
        gained = gains[0] + share[:, None] * jump
        sides = ends * push, np.where(ended, share, np.nan)
        return distances, gained, slopes, rise / width - 1, (rise - width) * abs(push), *sides


@kernel
def _damped(
    k: int, given: tuple[Flags, Floats, Floats, Floats], change: Floats, reach: Floats, least: float
) -> tuple[Indices, Indices, Floats, Floats]:
    """List the cells in which the rates undo over this share of a nudge of this tracer."""
    wanted, nudge, before, after = given
    cells, undone, count = np.empty(len(nudge), np.int64), np.empty(len(nudge)), 0
    for cell in range(len(nudge)):
        own = 0.0
        for process in range(len(change)):
            own -= change[process, k] * (after[cell, process] - before[cell, process])
        if wanted[cell] and nudge[cell] and own * reach[cell, k] / nudge[cell] > least:
            cells[count], undone[count] = cell, own * reach[cell, k]
            count += 1
    tracers, chords = np.empty(count, np.int64), np.empty(count)
    slopes = np.empty((count, len(change)))
    for way in range(count):
        cell = cells[way]
        tracers[way], chords[way] = k, undone[way] / nudge[cell]
        for process in range(len(change)):
            slopes[way, process] = (after[cell, process] - before[cell, process]) / undone[way]
    return cells[:count], tracers, slopes, chords


@kernel
def _place(line: tuple[Indices, Floats, Floats], shares: Floats, out: Floats) -> None:
    cells, y, whole = line
    for way, cell in enumerate(cells):
        for k in range(y.shape[1]):
            out[cell, k] = max(y[cell, k] + shares[way] * whole[way, k], 0.0)


@kernel
def _halve(
    cells: Indices, before: Floats, after: Floats, effect: Floats, parts: Floats, ends: Floats
) -> int:
    """Take in the rates at the middle of each bracket. Return how many are over a part wide."""
    wide = 0
    for way, cell in enumerate(cells):
        if (ends[1, way] - ends[0, way]) * parts[way] > 1.0:
            middle = (ends[0, way] + ends[1, way]) / 2
            over = middle - 1.0
            for process in range(effect.shape[1]):
                over -= effect[way, process] * (after[cell, process] - before[cell, process])
            ends[1 if over >= 0.0 else 0, way] = middle
            wide += (ends[1, way] - ends[0, way]) * parts[way] > 1.0
    return wide


@kernel
def _largest_moves(
    cells: Indices, rates: Floats, change: Floats, reach: Floats, weights: Floats
) -> Floats:
    """Return the most tolerances by which each of these rates moves any unknown."""
    moves = np.empty(rates.shape)
    for way, cell in enumerate(cells):
        for process in range(len(change)):
            most = 0.0
            for k in range(len(weights)):
                most = max(most, abs(change[process, k]) * reach[cell, k] * weights[k])
            for node in range(len(rates)):
                moves[node, way, process] = most * abs(rates[node, way, process])
    return moves
