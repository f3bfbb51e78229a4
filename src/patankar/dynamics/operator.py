"""The matrix that corrections solve with, at one node of a step: all that is stiff in an ocean.

That is upwind transport within columns, stiff reactions, drains, and those sides through which a
cell loses much of its water within the step. The corrections see to all the rest.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._calls import Call, Slot, bound_kernel, fast_bound_kernel
from patankar._routines import Action, Routine, When
from patankar._rows import Width, load, store, zeros
from patankar.dynamics import columns
from patankar.dynamics.columns import Columns
from patankar.dynamics.rates import Conditions, OceanRates
from patankar.dynamics.step import Shared
from patankar.dynamics.stiffness import Stiffness
from patankar.dynamics.transfers import Transfers, weighted_sum
from patankar.linear.choice import SolverName
from patankar.linear.shifted import ShiftedMatrix
from patankar.ocean.transport import Grid, Motion

# The shift, times the rate at which a cell loses water sideways: above the first its sides are
# implicit, and above the second sweeps over columns give way to a sparse solver.
_STIFF, _TOO_STIFF = 0.35, 20.0
_MOST_SWEEPS = 2048


class Operator:
    """``at_end`` is the capacity at the end of the step, and ``capacity`` that at the node.

    `factoring` raises the shared status if a mode is seen to grow, and a solve does if it fails.
    """

    def __init__(
        self,
        rates: OceanRates,
        solver: SolverName,
        shared: Shared,
        stiffness: Stiffness,
        at_end: Floats,
        conditions: Conditions,
        capacity: Floats,
    ) -> None:
        self._transport, self._ranks, self._solver = rates.transport, rates.ranks, solver
        self._status, self._slopes = shared.status, stiffness.slopes
        self._at_end, self._capacity = at_end, capacity
        self._fixed = width, grid = rates.transport.width, rates.transport.grid
        self._edges = rates.parties.edge_unknown, conditions.crossing.drain, shared.shift
        self._over, drains = (rates.mesh.columns, capacity.size), len(self._edges[0]) > 0
        self._held = np.empty_like(capacity) if drains else capacity
        # Each evaluation gives new speeds, and the matrix must keep its own.
        motion = given = conditions.moment.motion
        if rates.speeds_vary:
            motion = motion._replace(speeds=np.empty(rates.shape))
        pivots, blocks = np.empty(rates.shape), np.empty((0, 0, 0))
        self._matrix = Slot(Columns(shared.shift, motion, self._held, pivots, blocks))
        self._every = np.arange(rates.mesh.columns, dtype=np.uint32)
        self._order, self._coupling = self._every.copy(), Slot(np.empty((0, 2)))
        self.has_sides, self.couples_columns = len(grid.side) > 0 or rates.ranks.count > 1, False
        self._turnover: tuple[Floats, float] | None = None
        self._sparse: ShiftedMatrix | None = None
        self._sweeps: list[int] = []  #: for each, the count of columns in ``_order``
        matrix = width, grid, self._matrix
        self._factoring_blocks = Call(
            columns.factor_blocks, *matrix, self._slopes, shared.status, over=self._over
        )
        self.factoring = Routine(
            _copying(given.speeds, motion.speeds) if rates.speeds_vary else None,
            _copying(capacity, self._held) if drains else None,
            Call(_hold_drains, *self._edges, self._held.reshape(-1)) if drains else None,
            self._couple if self.has_sides else None,
            Call(columns.factor, *matrix, over=self._over),
            When(stiffness.count, self._factor_blocks),
        )

    def solving(self, x: Floats, weight: Callable[[], Floats]) -> Action:
        """Solve in place for ``at_end x``. ``weight`` gives one over each tracer's tolerance."""
        alone = self._solving_columns(self._every, x)

        @cache
        def sweep() -> list[Call]:
            given, new = self._room
            arrays = self._order, self._coupling, self._at_end, given, x, new
            return [
                Call(_gather, *self._fixed, *arrays, over=self._over),
                self._solving_columns(self._order, new),
                Call(_copy_columns, *self._fixed, self._order, new, x, over=self._over),
            ]

        def with_sides() -> None:
            if self._sparse is not None:
                np.multiply(x, self._at_end / self._held, out=x)
                self._status[0] = not self._sparse.solve(x.reshape(-1), np.tile(weight(), len(x)))
                return
            if self._sweeps:
                self._room[0] = x
            alone()
            for count in self._sweeps:
                self._ranks.share(x)
                for call in sweep():
                    call(count)

        return with_sides if self.has_sides else alone

    def adding_transfers(self, share: float, x: Floats, out: Transfers) -> Routine:
        """Add a share of what ``shift J x`` moves."""
        within = self._matrix, self._slopes, share, x, out
        sides = Call(_add_sides, *self._fixed, self._coupling, share, x, out.faces)

        def add_sides() -> None:
            if self.couples_columns:
                self._ranks.share(x)
                sides()

        drains = *self._edges, share, x.reshape(-1), out.edges
        return Routine(
            Call(columns.add_transfers, *self._fixed, *within, over=self._over),
            Call(_add_drains, *drains) if len(out.edges) else None,
            add_sides if self.has_sides else None,
        )

    @cached_property
    def _room(self) -> Floats:
        return np.empty((2, *self._capacity.shape))

    def _solving_columns(self, chosen: Indices, x: Floats) -> Call:
        arrays = self._matrix, self._slopes, chosen, self._at_end, x
        return Call(columns.solve, *self._fixed, *arrays, over=self._over)

    def _factor_blocks(self) -> None:
        matrix, count = self._matrix.value, len(self._slopes.value.tracers)
        if self._sparse is None:
            if matrix.blocks.shape[1] != count:
                self._matrix.set(matrix._replace(blocks=np.empty((len(self._held), count, count))))
            self._factoring_blocks()

    def _couple(self) -> None:
        """Make the stiff sides implicit, if there are any."""
        matrix, grid, ranks = self._matrix.value, self._fixed[1], self._ranks
        if self.couples_columns:
            self._matrix.set(matrix := matrix._replace(held=self._held))
            self._sparse, self._sweeps = None, []
        if self._turnover is None or not self._transport.steady:
            rate = np.empty(len(self._held))
            Call(_turnover, grid, matrix.motion, self._capacity, self._water, rate)()
            self._turnover = rate, ranks.most(float(ranks.share(rate).max()))
        stiffness = matrix.shift.item() * self._turnover[1]
        self.couples_columns = stiffness > _STIFF
        if not self.couples_columns:
            return
        self._coupling.set(np.zeros((len(grid.faces) - len(grid.area), 2)))
        held, worst = self._held.copy(), np.zeros(len(self._every))
        Call(_couple, grid, matrix, self._turnover[0], self._coupling.value, held, worst)()
        too_stiff = self._solver == "auto" and stiffness > _TOO_STIFF
        if (self._solver in ("lu", "amg") or too_stiff) and ranks.count == 1:
            self._sparse = self._assemble()
            return
        self._matrix.set(matrix._replace(held=held))
        # Each column gets the sweeps that its own stiffness needs, spread evenly and the last too.
        most = min(math.ceil(_sweeps_for(np.array(stiffness))), _MOST_SWEEPS)
        coupled = np.flatnonzero(worst)
        period = 2 ** np.log2(np.maximum(most / _sweeps_for(worst[coupled]), 1)).astype(int)
        self._order[: len(coupled)] = coupled[np.argsort(period, kind="stable")]
        due = {2**k: int(np.count_nonzero(period <= 2**k)) for k in range(most.bit_length())}
        self._sweeps = [due[k & -k] if k else len(coupled) for k in reversed(range(most))]

    @property
    def _water(self) -> int:
        """The first unknown that moves with the water."""
        return int(self._fixed[1].carried.argmax())

    def _assemble(self) -> ShiftedMatrix:
        matrix, slopes, grid = self._matrix.value, self._slopes.value, self._fixed[1]
        (cells, width), mesh = matrix.held.shape, self._transport.mesh
        rates = self._transport.conductances(matrix.motion)
        rates[len(grid.area) :] = self._coupling.value[:, None] / matrix.shift * grid.carried.T
        ends = grid.faces[:, None, :].astype(np.int64) * width + np.arange(width)[:, None]
        used = rates != 0
        donors, receivers, rates = ends[used], ends[:, :, ::-1][used], rates[used]
        level = np.arange(cells) - mesh.top_cells[mesh.column]
        stiff = np.flatnonzero(level < slopes.levels[mesh.column])
        reacting = slopes.unknowns[: len(slopes.tracers), stiff]
        tracer, place, other = np.nonzero(reacting)
        rows = np.concatenate([donors, receivers, stiff[place] * width + other])
        cols = np.concatenate([donors, donors, stiff[place] * width + slopes.tracers[tracer]])
        values = np.concatenate([rates, -rates, -reacting[tracer, place, other]])
        whole = ShiftedMatrix(matrix.held.ravel(), rows, cols, self._solver)
        whole.negated.values[:] = np.bincount(whole.places, values, len(whole.negated.values))
        whole.prepare(matrix.shift.item())
        return whole


def _sweeps_for(stiffness: Floats) -> Floats:
    return np.asarray((0.2 + stiffness) * np.log(20 * (1 + stiffness)))


def _copying(source: Floats, target: Floats) -> Call:
    return weighted_sum(np.ones(1), np.ones(1), source.reshape(1, -1), target.reshape(-1))


@bound_kernel
def _hold_drains(unknown: Indices, drain: Floats, shift: Floats, held: Floats) -> None:
    for entry in range(len(drain)):
        held[unknown[entry]] += shift[0] * max(drain[entry], 0.0)


@bound_kernel
def _add_drains(
    unknown: Indices, drain: Floats, shift: Floats, share: float, x: Floats, out: Floats
) -> None:
    for entry in range(len(drain)):
        out[entry] -= share * shift[0] * max(drain[entry], 0.0) * x[unknown[entry]]


@bound_kernel
def _turnover(grid: Grid, motion: Motion, capacity: Floats, water: int, out: Floats) -> None:
    for cell in range(len(out)):
        leaving = 0.0
        for entry in range(grid.side_start[cell], grid.side_start[cell + 1]):
            face, second = grid.side[entry] >> 1, grid.side[entry] & 1
            leaving += motion.mixing[face] + max(
                -motion.flow[face] if second else motion.flow[face], 0.0
            )
        out[cell] = leaving * grid.carried[0, water] / capacity[cell, water]


@bound_kernel
def _couple(
    grid: Grid, matrix: Columns, turnover: Floats, coupling: Floats, held: Floats, worst: Floats
) -> None:
    """Fill in the volumes that implicit sides pass, and the stiffness at each column's."""
    shift, motion = matrix.shift[0], matrix.motion
    for column in range(len(worst)):
        for cell in range(grid.column_start[column], grid.column_start[column + 1]):
            for entry in range(grid.side_start[cell], grid.side_start[cell + 1]):
                face, way = np.int64(grid.side[entry] >> 1), np.int64(grid.side[entry] & 1)
                stiffness = shift * max(turnover[cell], turnover[grid.faces[face, 1 - way]])
                if stiffness > _STIFF:
                    leaving = motion.mixing[face] + max((1 - 2 * way) * motion.flow[face], 0.0)
                    coupling[face - len(grid.area), way] = shift * leaving
                    worst[column] = max(worst[column], stiffness)
                    for k in range(held.shape[1]):
                        held[cell, k] += shift * leaving * grid.carried[0, k]


@fast_bound_kernel
def _gather(
    begin: int,
    end: int,
    width: Width,
    grid: Grid,
    chosen: Indices,
    coupling: Floats,
    capacity: Floats,
    given: Floats,
    x: Floats,
    out: Floats,
) -> None:
    """Add to the right-hand side what the other columns sent in the sweep before."""
    carried, one, interfaces = load(width, grid.carried, 0), np.uint64(1), np.uint64(len(grid.area))
    for place in range(begin, end):
        column = chosen[place]
        for cell in range(grid.column_start[column], grid.column_start[column + one]):
            arriving = zeros(width)
            for entry in range(grid.side_start[cell], grid.side_start[cell + one]):
                face, other = grid.side[entry] >> one, (grid.side[entry] & one) ^ one
                arriving += coupling[face - interfaces, other] * load(
                    width, x, grid.faces[face, other]
                )
            store(
                out,
                cell,
                load(width, given, cell) + carried * arriving / load(width, capacity, cell),
            )


@bound_kernel
def _copy_columns(
    begin: int, end: int, width: Width, grid: Grid, chosen: Indices, source: Floats, target: Floats
) -> None:
    for place in range(begin, end):
        column = chosen[place]
        for cell in range(grid.column_start[column], grid.column_start[column + 1]):
            store(target, cell, load(width, source, cell))


@fast_bound_kernel
def _add_sides(
    width: Width, grid: Grid, coupling: Floats, share: float, x: Floats, out: Floats
) -> None:
    for side in range(len(coupling)):
        if coupling[side, 0] or coupling[side, 1]:
            face = side + len(grid.area)
            moved = coupling[side, 0] * load(width, x, grid.faces[face, 0])
            moved -= coupling[side, 1] * load(width, x, grid.faces[face, 1])
            store(out, face, load(width, out, face) + share * load(width, grid.carried, 0) * moved)
