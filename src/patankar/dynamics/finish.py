"""Patankar's weights on a mesh: a donor that has run out gives only what it has.

The rule is that of `patankar.integrate.networks.finish`, but in rounds, whose result depends on no
order of the cells and so not on the ranks. It also keeps a passive tracer within its range.
What a cell holds above the lowest value, and its room below the highest, are carried by the same
water as the tracer, so each is a donor that must not run out either.
"""

from typing import Any, NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats, Indices, Integer
from patankar._calls import Call, Slot, bound_kernel
from patankar._compiled import inlined
from patankar._ranks import Ranks
from patankar._routines import new_flag
from patankar._rows import Width, load, store, width_of, zeros
from patankar.dynamics.transfers import Parties, Transfers
from patankar.integrate.networks.finish import is_spent, share_to_cut
from patankar.ocean.transport import Grid

# A range may be left by this share of its ends, which is the rounding of a cell's volume budget.
_SLACK = 2e-12
# A donor that is short once more keeps a little in hand. With exactly nothing, it would pass on
# every later shortfall, however small, and so would each empty cell beyond it. Where faces play no
# part it keeps nothing, or it would not be known as empty, and would run out anew in every step.
_IN_HAND = 1.125
_NONE = np.empty(0)


class Limit(NamedTuple):
    """Each unknown's ``sign (y - level)`` is to be at least minus its slack."""

    sign: float
    level: Floats
    slack: Floats
    through_faces: Floats  #: m3 of water; empty if the levels are zero
    through_edges: Floats


class _Round(NamedTuple):
    short: Indices  #: cells
    touched: Indices
    is_touched: Flags
    visits: Indices
    cut: Floats  #: (cells, unknowns), one less the weight
    owed: Floats


class Finish:
    def __init__(self, grid: Grid, parties: Parties, column: Indices, ranks: Ranks) -> None:
        self._ranks = ranks
        cells, width = len(column), parties.change.shape[1]
        self._own = len(ranks.own(np.empty(cells)))
        short, touched, visits = np.zeros((3, cells), np.uint32)
        cut, owed = np.zeros((2, cells, width))
        self._round = _Round(short, touched, np.zeros(cells, bool), visits, cut, owed)
        self._positive = Limit(1.0, np.zeros(width), np.zeros(width), _NONE, _NONE)
        nothing, self._count = Transfers(cut[:0], cut[:0], _NONE), new_flag()
        self._slots: list[Slot[Any]] = [Slot(x) for x in (self._positive, nothing, cut, cut)]
        row = width_of(width)
        given = row, grid, column.astype(np.uint32), parties, *self._slots, self._round, self._count
        self._finding_short = Call(
            _find_short, row, self._slots[0], self._slots[3], self._round, self._own
        )
        self._finding, self._applying = (
            Call(_find_cuts, *given),
            Call(_apply_cuts, *given, self._own),
        )

    def keep_positive(self, transfers: Transfers, capacity: Floats, y: Floats) -> None:
        """Weight the transfers until nothing is negative in ``y``, their result."""
        self._run(self._positive, transfers, capacity, y, True)

    def keep_positive_locally(self, transfers: Transfers, capacity: Floats, y: Floats) -> None:
        """Do the same, and leave the faces as they are."""
        self._run(self._positive, transfers._replace(faces=transfers.faces[:0]), capacity, y, False)

    def keep_within(
        self,
        bounds: tuple[Floats, Floats],
        water: tuple[Floats, Floats],
        transfers: Transfers,
        capacity: Floats,
        y: Floats,
    ) -> None:
        """``bounds`` are infinite for a tracer that has none. ``water`` is as in `Limit`."""
        lowest, highest = bounds
        slack = _SLACK * np.where(np.isfinite(highest), highest, np.inf)
        for sign, level in ((-1.0, highest), (1.0, lowest)):
            wanted = np.isfinite(level) & (level > 0)
            if wanted.any():
                limit = Limit(
                    sign, np.where(wanted, level, 0), np.where(wanted, slack, np.inf), *water
                )
                self._run(limit, transfers, capacity, y, True)

    def _run(
        self, limit: Limit, transfers: Transfers, capacity: Floats, y: Floats, shared: bool
    ) -> None:
        work, ranks, shared = self._round, self._ranks, shared and self._ranks.count > 1
        for slot, value in zip(self._slots, (limit, transfers, capacity, y), strict=True):
            slot.set(value)
        count = self._finding_short()
        while ranks.most(count) if shared else count:
            self._count[0] = count
            self._finding()
            if shared:
                halo = self._own + np.flatnonzero(ranks.share(work.cut)[self._own :].any(axis=1))
                work.short[count : count + len(halo)] = halo
                self._count += len(halo)
            count = self._applying()


@inlined
def _is_short(limit: Limit, y: Floats, cell: Integer, k: Integer) -> bool:
    return bool(limit.sign * (y[cell, k] - limit.level[k]) < -limit.slack[k])


@inlined
def _any_short(width: Width, limit: Limit, y: Floats, cell: Integer) -> bool:
    found = False
    for k in range(np.uint64(len(width))):
        found |= _is_short(limit, y, cell, k)
    return found


@bound_kernel
def _find_short(width: Width, limit: Limit, y: Floats, work: _Round, own: int) -> int:
    count = 0
    for cell in range(np.uint64(own)):
        work.short[count], work.visits[cell] = cell, 0
        count += _any_short(width, limit, y, cell)
    return count


@inlined
def _face(grid: Grid, column: Indices, cell: Integer, number: int) -> tuple[Integer, float]:
    """Return a face of a cell, and the sign of what leaves the cell through it, or zero if none."""
    own, one = np.uint64(column[cell]), np.uint64(1)
    if number == 0:
        return cell - own - one, -1.0 if cell > grid.column_start[own] else 0.0
    if number == 1:
        return cell - own, 1.0 if cell + one < grid.column_start[own + one] else 0.0
    side = np.uint64(grid.side[grid.side_start[cell] + np.uint64(number - 2)])
    return side >> one, 1.0 - 2.0 * (side & one)


@inlined
def _count_faces(grid: Grid, faces: Floats, cell: Integer) -> int:
    sides = np.int64(grid.side_start[cell + np.uint64(1)] - grid.side_start[cell])
    return int(sides) + 2 if len(faces) else 0


@inlined
def _beyond(limit: Limit, amount: float, water: Floats, place: Integer, k: Integer) -> float:
    """Return what a transfer moves beyond what its water would, were that at the level."""
    return float(amount - limit.level[k] * water[place]) if len(water) else amount


@bound_kernel
def _find_cuts(
    width: Width,
    grid: Grid,
    column: Indices,
    parties: Parties,
    limit: Limit,
    transfers: Transfers,
    capacity: Floats,
    y: Floats,
    work: _Round,
    listed_count: Indices,
) -> None:
    (faces, processes, edges), (start, process, taken) = transfers, parties.involved
    one, unknowns = np.uint64(1), np.uint64(len(width))
    for place in range(listed_count[0]):
        cell = np.uint64(work.short[place])
        work.visits[cell] += 1
        for k in range(unknowns):
            if not _is_short(limit, y, cell, k):
                continue
            given = 0.0
            for number in range(_count_faces(grid, faces, cell)):
                face, outward = _face(grid, column, cell, number)
                if outward:
                    moved = _beyond(limit, faces[face, k], limit.through_faces, face, k)
                    given += max(limit.sign * outward * moved, 0.0)
            for listed in range(start[k], start[k + one]):
                given += max(taken[listed] * processes[cell, process[listed]], 0.0)
            for listed in range(parties.edge_start[cell], parties.edge_start[cell + one]):
                entry = parties.edge[listed]
                if parties.edge_unknown[entry] == cell * unknowns + k:
                    moved = _beyond(limit, edges[entry], limit.through_edges, entry, k)
                    given += max(-limit.sign * moved, 0.0)
            owed = work.owed[cell, k] = abs(y[cell, k] - limit.level[k])
            if given > 0.0:
                visits = int(work.visits[cell])
                owed *= capacity[cell, k] * (1.0 if visits == 1 or not len(faces) else _IN_HAND)
                work.cut[cell, k] = share_to_cut(owed, given, visits)
            elif not len(limit.through_faces) and not limit.level[k]:
                y[cell, k] = 0.0  # Only rounding can have made it short.


@bound_kernel
def _apply_cuts(
    width: Width,
    grid: Grid,
    column: Indices,
    parties: Parties,
    limit: Limit,
    transfers: Transfers,
    capacity: Floats,
    y: Floats,
    work: _Round,
    listed_count: Indices,
    own: int,
) -> int:
    """Return the count of cells that are short now, and list them."""
    (faces, processes, edges), touched = transfers, 0
    one, unknowns = np.uint64(1), np.uint64(len(width))
    for place in range(listed_count[0]):
        cell = np.uint64(work.short[place])
        for k in range(unknowns):
            if work.cut[cell, k] == 0.0:
                continue
            touched = _touch(work, cell, touched)
            _cut_processes(width, parties, processes, capacity, y, work.cut, cell, k)
            for number in range(_count_faces(grid, faces, cell)):
                face, outward = _face(grid, column, cell, number)
                if not outward:
                    continue
                moved = _beyond(limit, faces[face, k], limit.through_faces, face, k)
                if limit.sign * outward * moved > 0.0:
                    refund = work.cut[cell, k] * moved
                    receiver = np.uint64(grid.faces[face, np.uint64(outward > 0)])
                    faces[face, k] -= refund
                    y[cell, k] += outward * refund / capacity[cell, k]
                    y[receiver, k] -= outward * refund / capacity[receiver, k]
                    touched = _touch(work, receiver, touched)
        for listed in range(parties.edge_start[cell], parties.edge_start[cell + one]):
            entry = parties.edge[listed]
            k = parties.edge_unknown[entry] - cell * unknowns
            moved = _beyond(limit, edges[entry], limit.through_edges, entry, k)
            if limit.sign * moved < 0.0:
                edges[entry] -= work.cut[cell, k] * moved
                y[cell, k] -= work.cut[cell, k] * moved / capacity[cell, k]
    for place in range(listed_count[0]):
        cell = np.uint64(work.short[place])
        for k in range(unknowns):
            if work.cut[cell, k] and is_spent(y[cell, k] - limit.level[k], work.owed[cell, k]):
                y[cell, k] = limit.level[k]
        store(work.cut, cell, zeros(width))
    count = 0
    for place in range(touched):
        cell = np.uint64(work.touched[place])
        work.is_touched[cell], work.short[count] = False, cell
        count += _any_short(width, limit, y, cell) & bool(np.int64(cell) < own)
    return count


@inlined
def _cut_processes(
    width: Width,
    parties: Parties,
    extents: Floats,
    capacity: Floats,
    y: Floats,
    cut: Floats,
    cell: Integer,
    donor: Integer,
) -> None:
    """Weight those in which this donor is the first with the least weight."""
    change, (start, involved, taken), own = parties.change, parties.involved, cut[cell, donor]
    for listed in range(start[donor], start[donor + np.uint64(1)]):
        process = involved[listed]
        extent = extents[cell, process]
        if not taken[listed] * extent > 0.0:
            continue
        yields = False
        for k in range(np.uint64(len(width))):
            ahead = (cut[cell, k] > own) | ((cut[cell, k] == own) & (k < donor))
            yields |= ahead & (change[process, k] * extent < 0.0)
        if not yields:
            extents[cell, process] -= own * extent
            returned = load(width, change, process) * (own * extent) / load(width, capacity, cell)
            store(y, cell, load(width, y, cell) - returned)


@inlined
def _touch(work: _Round, cell: Integer, count: int) -> int:
    if work.is_touched[cell]:
        return count
    work.is_touched[cell], work.touched[count] = True, cell
    return count + 1
