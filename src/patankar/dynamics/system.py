"""Transport, processes and exchanges as one system for deferred correction, with no splitting."""

from collections.abc import Callable
from functools import partial

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.dynamics.budget import Books, inventory
from patankar.dynamics.exhaustion import Exhaustion
from patankar.dynamics.finish import Finish
from patankar.dynamics.norm import ErrorNorm
from patankar.dynamics.operator import Operator
from patankar.dynamics.pools import Pools
from patankar.dynamics.ranges import Ranges
from patankar.dynamics.rates import Conditions, OceanRates
from patankar.dynamics.stiffness import Stiffness
from patankar.dynamics.transfers import Transfers, add_up
from patankar.integrate.callbacks import is_arithmetic
from patankar.integrate.collocation import Collocation
from patankar.integrate.control import Work
from patankar.integrate.corrections import DIVERGED, INVALID, LIMITED, VALID, Stages
from patankar.linear.choice import SolverName

# Every tracer is looked at for stiffness once in this many steps, and after a failure.
_SURVEYS = 32
# Where rates jump, a first failure casts doubt only on tracers with this share of the worst square.
_SUSPECT = 0.1


class OceanSystem:
    """The state is (cells, unknowns), flattened. ``keeps_range`` is as `Ranges` has it."""

    def __init__(
        self,
        rates: OceanRates,
        start: Floats,
        rule: Collocation,
        linear_solver: SolverName,
        keeps_range: bool,
    ) -> None:
        self.rates, self.rule, self.work = rates, rule, Work()
        self.ecosystem, self.mesh, self.flow = rates.ecosystem, rates.mesh, rates.flow
        self.ranks, self.shape, self.autonomous = rates.ranks, rates.shape, rates.autonomous
        self.capacity, self.surroundings = rates.capacity, rates.surroundings
        transport, parties, ranks, nodes = (
            rates.transport,
            rates.parties,
            rates.ranks,
            len(rule.weights),
        )
        table, grid = self.ecosystem.stoichiometry, transport.grid
        self._add_up = partial(add_up, transport.width, grid, parties)
        self._all = Transfers.zeros(grid, parties, nodes)
        self.at_nodes = [self._all.at(node) for node in range(nodes)]
        self._extents, self._asked = Transfers.zeros(grid, parties), self._all.edges.copy()
        self._finish = Finish(grid, parties, self.mesh.column, ranks)
        self._exhaustion = Exhaustion(parties, self._finish, self.shape, self.ecosystem.reversible)
        self._pools, self._ranges = (
            Pools(self.ecosystem, self.mesh, ranks),
            Ranges(rates, keeps_range),
        )
        self.stiffness = Stiffness(transport.width, grid, parties.change, ranks)
        # Mixing can change manyfold within a step, so then each node has a matrix of its own.
        count = (
            1 if self.autonomous and (rates.speeds_steady or not rates.has_speed_laws) else nodes
        )
        self._operators = [Operator(transport, parties, linear_solver, ranks) for _ in range(count)]
        self._conditions: dict[int, tuple[float, Conditions]] = {}
        self.error_norm = ErrorNorm(self.capacity(0.0), start, table, ranks)
        held = self.inventory(0.0, start), self.inventory(0.0, start, gross=True)
        self._books = Books(self.ecosystem, rates.exchanges, ranks, *held)
        self.budget, self.capacities = self._books.budget, np.empty((0, 0))
        self._owners = [table.names.index(name) for name in [*table.names, *table.deficit]]
        self._finished, self._failures = True, 0
        #: The cells in which a net rate got a weight under 1, summed over the steps.
        self.weighted = 0
        #: Gives the error for the last rate that was not valid, on the rank that met it.
        self.fault: Callable[[], BaseException] | None = None

    def inventory(self, time: float, y: Floats, *, gross: bool = False) -> Floats:
        content = self.ecosystem.stoichiometry.content
        content = np.abs(content) if gross else content
        capacity, y = self.ranks.own(self.capacity(time)), self.ranks.own(y.reshape(self.shape))
        return self.ranks.sum(inventory(capacity, y, content))

    def begin(self, start: float, end: float, y: Floats) -> None:
        self._during, self._length = (start + end) / 2, max(end - start, 2.0**-52 * start)
        self._survey = self._suspects()
        self._y, self._capacity, self._finished = y.reshape(self.shape), self.capacity(end), False
        self._conditions.clear()
        self._exhaustion.begin(self._y, self._length)
        self.rescale(y, None)
        if not self.flow.thickness.steady:
            first = (self.capacity(start) / self._capacity).reshape(-1)
            self.capacities = first + self.rule.knots[:, None] * (1 - first)

    def evaluate(self, node: int, time: float, y: Floats, out: Floats) -> int:
        self.work.evaluations += 1
        y, out, rates = (
            self.ranks.share(y).reshape(self.shape),
            out.reshape(self.shape),
            self.at_nodes[node],
        )
        known, conditions = self._conditions.get(node, (None, None))
        if conditions is None or known != time:
            conditions = self.rates.conditions(time, self._during)
        try:
            found = self.rates.read(conditions, y, rates)
            self.fault = (
                None if found else partial(self.rates.fault, time, conditions.around, y.copy())
            )
        except (ArithmeticError, ValueError) as error:
            if not is_arithmetic(error):
                raise
            found, self.fault = None, partial(_same, error)
        status = INVALID
        if found is not None:
            self._conditions[node], self._asked[node], self._unlimited = (
                (time, found),
                rates.edges,
                None,
            )
            status = LIMITED if self._exhaustion.find(y, rates) else VALID
            self._add_up(rates, self._capacity, out)
            if self._exhaustion.count:
                self._unlimited = rates.processes.copy()
                self._exhaustion.limit(rates, self._capacity, out)
                self._add_up(rates, self._capacity, out)
        return int(self.ranks.most(status))

    def linearise(self, node: int, time: float, y: Floats) -> None:
        self.work.jacobians += 1
        around, limited = self._conditions[node][1].around, self.at_nodes[node].processes
        base = limited if self._unlimited is None else self._unlimited

        def rates(nudged: Floats, out: Floats) -> bool:
            try:
                with self.ecosystem.totals_held():
                    valid = self.ecosystem.rates(around, nudged, out)
            except (ArithmeticError, ValueError):
                return False
            if base is not limited:  # A rate that has a weight has it in its slopes too.
                out[:] = base + (out - base) * np.divide(
                    limited, base, np.ones_like(base), where=base != 0
                )
            # What arrives depends on other cells, and `solve` takes that into account.
            arrivals = list(self.ecosystem.arrivals)
            out[:, arrivals] = base[:, arrivals]
            return valid

        state = y.reshape(self.shape), self._capacity, base
        self.stiffness.linearise(rates, state, 1 / self._weights, self._length, self._survey)

    def factor(self, shift: float) -> float:
        self.work.factorisations += 1
        slopes, stable = self.stiffness.slopes, True
        self._shift = shift
        for node, operator in enumerate(self._operators):
            _, moment, crossing = self._conditions[node][1]
            capacity = self._capacity_at(node)
            stable &= operator.factor(shift, moment.motion, capacity, crossing.drain, slopes)
        return -1.0 if len(slopes.tracers) and self.ranks.most(not stable) else shift

    def solve(self, node: int, values: Floats) -> bool:
        operator = self._operators[node % len(self._operators)]
        x, slopes = values.reshape(self.shape), self.stiffness.slopes
        solved = operator.solve(self._capacity, x, self._weights)
        if not (solved and self.ecosystem.arrivals and len(slopes.tracers)):
            return solved
        # The correction of a stiff donor changes what arrives below it by far more than itself.
        arriving = self._pools.response(slopes, self.at_nodes[node].processes, x)
        arriving *= self._shift / self._capacity
        solved = operator.solve(self._capacity, arriving, self._weights)
        x += arriving
        return solved

    def finish(self, rule: Collocation, stages: Stages, length: float, shift: float) -> float:
        self._finished, self._stages, self._length = True, stages, length
        last, result = len(self.at_nodes) - 1, stages.result.reshape(self.shape)
        self._integrate(last, result)
        if any(operator.couples_columns for operator in self._operators):
            # Only then are the solves not exact, which shows as a gap to the last iterate.
            gap = self.norm(np.maximum(stages.result, 0) - stages.states[last])
            if not gap <= 1:
                return DIVERGED
        if self.ecosystem.reversible:
            self._unweighted = self._extents.processes.copy()
        self._weight(last, result)
        self.ecosystem.stoichiometry.cancel(result)
        self.error_norm.note_convergence()
        return 0.0 if np.isfinite(self.ranks.most(float(stages.result.sum()))) else DIVERGED

    def rescale(self, y: Floats, reached: Floats | None) -> None:
        self.error_norm.rescale(reached)
        self._weights = self.error_norm.weight[self._owners]

    def norm(self, values: Floats) -> float:
        return self.error_norm(values)

    def accept(self, y: Floats) -> None:
        self.error_norm.accept(y)
        self._failures = 0
        if self.ecosystem.reversible:
            cut = self._extents.processes != self._unweighted
            if self._unlimited is not None:
                cut |= self.at_nodes[-1].processes != self._unlimited
            count = np.count_nonzero(self.ranks.own(cut).any(axis=1))
            self.weighted += int(self.ranks.sum(np.array([float(count)]))[0])
        if self.budget.terms:
            self._books.enter(self._extents, self._length * self.rule.weights[-1] @ self._asked)

    def at_node(self, node: int, start: Floats) -> Floats:
        """Return the finished state at an inner node of the step just taken from ``start``."""
        self._y, y = start.reshape(self.shape), np.empty(self.shape)
        self._integrate(node, y)
        self._weight(node, y)
        return y

    def _suspects(self) -> Flags | bool:
        """Return the unknowns that may have become stiff unseen. Each costs an evaluation."""
        parts, self.error_norm.parts = self.error_norm.parts, None
        if self._finished:
            return self.work.steps % _SURVEYS == 0
        self._failures += 1
        if self._failures > 1 or parts is None or not self.ecosystem.jumps:
            return True
        return np.asarray(~(parts < _SUSPECT * parts.max()))[self._owners]

    def _capacity_at(self, node: int) -> Floats:
        if not len(self.capacities):
            return self._capacity
        return np.asarray(self.capacities[node + 1].reshape(self.shape) * self._capacity)

    def _integrate(self, node: int, y: Floats) -> None:
        """Find the extent of each transfer up to a node, and the state that they lead to."""
        self._all.integrate(self._length * self.rule.weights[node], self._extents)
        shares, corrections = self.rule.implicit[node], self._stages.corrections
        if len(self._operators) == 1:
            shares, corrections = np.ones(1), (shares @ corrections)[None]
        for operator, share, x in zip(self._operators, shares.tolist(), corrections, strict=True):
            operator.add_transfers(share, x.reshape(self.shape), self._extents)
        self._balance(node, self._extents, y)

    def _balance(self, node: int, extents: Transfers, y: Floats) -> None:
        self._add_up(extents, self._capacity_at(node), y)
        if len(self.capacities):
            y += self._y * (self.capacities[0] / self.capacities[node + 1]).reshape(self.shape)
        else:
            y += self._y

    def _weight(self, node: int, y: Floats) -> None:
        """Apply Patankar's weights to the extents, and so to their result."""
        capacity, extents = self._capacity_at(node), self._extents
        if self._ranges:
            conditions = [self._conditions[k][1] for k in range(len(self.at_nodes))]
            water = self._ranges.water(self._length * self.rule.weights[node], conditions)
            self._finish.keep_within(self._ranges(self._y, conditions), water, extents, capacity, y)
        if not self._pools:
            self._finish.keep_positive(extents, capacity, y)
            self.ranks.share(y)
            return
        faces, edges = extents.faces.copy(), extents.edges.copy()

        def again(processes: Floats) -> tuple[Floats, Floats]:
            extents.faces[:], extents.processes[:], extents.edges[:] = faces, processes, edges
            self._balance(node, extents, y)
            self._finish.keep_positive(extents, capacity, y)
            return y, extents.processes

        self._pools.settle(extents.processes, capacity, again)


def _same(error: BaseException) -> BaseException:
    return error
