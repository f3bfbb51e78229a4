"""Transport, processes and exchanges as one system for deferred correction, with no splitting.

This binds the parts of an ocean into the routines of an `OceanStep`. What is ordinary in a step is
a bound kernel. The methods here are what is not, and run only in oceans or steps that need them.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from patankar._arrays import Floats
from patankar._portable import as_instance, as_record, overwrite, quick_view
from patankar._routines import Action, Routine, Routines, When, new_flag
from patankar.dynamics.budget import Books, inventory
from patankar.dynamics.capacities import Capacities
from patankar.dynamics.exhaustion import Exhaustion
from patankar.dynamics.finish import Finish
from patankar.dynamics.norm import ErrorNorm
from patankar.dynamics.operator import Operator
from patankar.dynamics.outcome import Ingredients, Outcome
from patankar.dynamics.pools import Pools
from patankar.dynamics.ranges import Ranges
from patankar.dynamics.rates import Conditions, OceanRates
from patankar.dynamics.sliding import Sliding
from patankar.dynamics.step import Attempt, OceanStep, Shared
from patankar.dynamics.stiffness import Stiffness
from patankar.dynamics.transfers import Transfers, adding_up
from patankar.integrate.collocation import Collocation
from patankar.integrate.control import Work
from patankar.integrate.corrections import INVALID, LIMITED, Stages
from patankar.linear.choice import SolverName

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
        self.rates, self.rule, nodes = rates, rule, len(rule.weights)
        self.ecosystem, self.mesh, self.flow = rates.ecosystem, rates.mesh, rates.flow
        self.ranks, self.shape, self.autonomous = rates.ranks, rates.shape, rates.autonomous
        self.capacity, self.surroundings = rates.capacity, rates.surroundings
        transport, parties, ranks = rates.transport, rates.parties, rates.ranks
        table, grid = self.ecosystem.stoichiometry, transport.grid
        self.stages = stages = Stages.starting_from(start, nodes)
        length, shift, size = np.zeros((3, 1))
        self._shared = shared = Shared(np.zeros((nodes, 2)), length, shift, size, new_flag())
        self._attempt = quick_view(as_record(Attempt(self.autonomous)))
        self._conditions = [Conditions(rates, clock) for clock in shared.clocks]
        self._capacities = capacities = Capacities(rates, rule.knots)
        transfers, self._extents = (Transfers.zeros(grid, parties, *n) for n in ([nodes], []))
        self.at_nodes = [transfers.at(node) for node in range(nodes)]
        self._asked = transfers.edges.copy()
        self.stiffness = Stiffness(transport, parties.change, ranks)
        self.sliding = Sliding(rates, rule, stages, self.at_nodes, capacities, self.stiffness)
        # Mixing can change manyfold within a step, so then each node has a matrix of its own.
        operator = partial(
            Operator, rates, linear_solver, shared, self.stiffness, capacities.at_end
        )
        self._operators = [
            operator(self._conditions[node], capacities.at_nodes[node])
            for node in range(nodes - 1 if self.autonomous else 0, nodes)
        ]
        finish = Finish(grid, parties, self.mesh.column, ranks)
        self._exhaustion = Exhaustion(rates, finish)
        self._pools = Pools(self.ecosystem, self.mesh, ranks)
        self._ingredients = Ingredients(
            *(rates, rule, shared, transfers, self._extents, stages.corrections, self._conditions),
            *(self._operators, capacities, finish, Ranges(rates, keeps_range), self._pools),
        )
        self._inner: dict[int, Outcome] = {}
        self.error_norm = ErrorNorm(
            self.capacity(0.0), stages.y, self.ecosystem, self._attempt, ranks
        )
        held = self.inventory(0.0, start), self.inventory(0.0, start, gross=True)
        self._books = Books(self.ecosystem, rates.exchanges, ranks, *held)
        self.budget = self._books.budget
        self._owners = [table.names.index(name) for name in [*table.names, *table.deficit]]
        #: The cells in which a net rate got a weight under 1, summed over the steps.
        self.weighted = 0
        #: Gives the error for the last rate that was not valid, on the rank that met it.
        self.fault: Callable[[], BaseException] | None = None
        self.step = self._bind()
        self.forget()

    @property
    def work(self) -> Work:
        """A copy of the counts so far."""
        return as_instance(self.step.work, Work)

    @work.setter
    def work(self, work: Work) -> None:
        overwrite(self.step.work, work)

    def inventory(self, time: float, y: Floats, *, gross: bool = False) -> Floats:
        content = self.ecosystem.stoichiometry.content
        content = np.abs(content) if gross else content
        capacity, y = self.ranks.own(self.capacity(time)), self.ranks.own(y.reshape(self.shape))
        return self.ranks.sum(inventory(capacity, y, content))

    def forget(self) -> None:
        """Drop what is kept for each time, because a host has changed the inputs."""
        self.rates.forget()
        self._shared.clocks[:, 0] = math.nan

    def at_node(self, node: int, start: Floats) -> Floats:
        """Return the finished state at an inner node of the step just taken from ``start``."""
        if node not in self._inner:
            self._inner[node] = Outcome(self._ingredients, node, *np.empty((2, *self.shape)))
        outcome = self._inner[node]
        outcome.start[:] = start.reshape(self.shape)
        outcome.integrating()
        outcome.weighting()
        return outcome.y.copy()

    def diagnose(self, names: Sequence[str], time: float, y: Floats, node: int | None) -> Floats:
        """Return (cells, names). Give the node, if this is the state at one of the last step."""
        diagnose = partial(self.ecosystem.diagnose, names, self.surroundings(time))
        values = diagnose(y)
        if node is not None and self._attempt.slides:
            with self.ecosystem.totals_held():
                self.sliding.blend(node, diagnose, values)
        return values

    def _bind(self) -> OceanStep:
        stages, shared, ecosystem, norm = self.stages, self._shared, self.ecosystem, self.error_norm
        nodes, across = range(len(self.at_nodes)), self.ranks.count > 1
        start, result, change = (x.reshape(self.shape) for x in (*stages[:2], stages.change))
        corrections = [x.reshape(self.shape) for x in stages.corrections]
        outcome = Outcome(self._ingredients, nodes[-1], start, result)
        table, agreeing = ecosystem.stoichiometry, self._agree if across else None
        return OceanStep(
            work=quick_view(as_record(Work())),
            capacities=self._capacities.shares,
            attempt=self._attempt,
            shared=shared,
            stages=stages,
            beginning=Routine(
                None if self._capacities.steady else self._move_layers,
                self._find_suspects if ecosystem.jumps else None,
                self._exhaustion.clearing,
                norm.rescaling(None),
            ),
            updating=Routines(conditions.updating for conditions in self._conditions),
            reading=Routines(map(self._reading, nodes)),
            adding=Routines(map(self._adding, nodes)),
            agreeing=Routine(self._agree_on_rates if across else None),
            sliding=Routine(self._slide),
            checking_stiffness=Routine(self.stiffness.checking(shared.length, shared.status)),
            linearising=Routine(self._linearise),
            factoring=Routine(
                *(operator.factoring for operator in self._operators),
                When(self.stiffness.count, agreeing) if agreeing else None,
            ),
            solving=Routines(map(self._solving, [*nodes, nodes[-1]], [*corrections, change])),
            integrating=Routine(
                outcome.integrating,
                agreeing,
                self._check_gap if self._operators[0].has_sides else None,
            ),
            weighting=Routine(
                self._keep_unweighted if ecosystem.reversible else None,
                outcome.weighting,
                partial(table.cancel, result) if table.deficit else None,
                norm.noting_convergence,
            ),
            rescaling=norm.rescaling(stages.states[-1]),
            measuring=norm.measuring(stages.change, shared.size),
            accepting=Routine(
                norm.accepting,
                self._count_weighted if ecosystem.reversible else None,
                self._enter if self.budget.terms else None,
            ),
        )

    def _reading(self, node: int) -> Routine:
        y = self.stages.states[node].reshape(self.shape)
        given = self._conditions[node], y, self.at_nodes[node], self._asked[node]
        return Routine(
            partial(self.ranks.share, y) if self.ranks.count > 1 else None,
            self.rates.reading(*given, self._refuse),
        )

    def _adding(self, node: int) -> Routine:
        y, out = (x[node].reshape(self.shape) for x in (self.stages.states, self.stages.rates))
        rates, exhaustion, capacity = self.at_nodes[node], self._exhaustion, self._capacities.at_end
        adding = adding_up(self.rates.transport, self.rates.parties, rates, capacity, out)
        finding, start = exhaustion.finding(y, rates), self.stages.y.reshape(self.shape)

        def limit() -> None:
            self._unlimited = rates.processes.copy()
            exhaustion.limit(rates, capacity, start, self._shared.length.item(), out)
            adding()
            if finding.result[0]:
                self._shared.status[0] = LIMITED

        return Routine(finding, adding, When(exhaustion.count, limit))

    def _solving(self, node: int, x: Floats) -> Routine:
        operator = self._operators[node % len(self._operators)]
        solving: Action = operator.solving(x, self._weights)
        if not self.ecosystem.arrivals:
            return Routine(solving)
        arriving = np.empty_like(x)
        passing_on = operator.solving(arriving, self._weights)

        def follow() -> None:
            # The correction of a stiff donor changes what arrives below it by far more than itself.
            slopes, shared = self.stiffness.slopes.value, self._shared
            if not shared.status[0]:
                more = self._pools.response(slopes, self.at_nodes[node].processes, x)
                np.multiply(more, shared.shift / self._capacities.at_end, out=arriving)
                passing_on()
                np.add(x, arriving, out=x)

        return Routine(solving, When(self.stiffness.count, follow))

    def _weights(self) -> Floats:
        """Return one over the tolerance of each unknown of a cell."""
        return self.error_norm.weight[self._owners]

    def _refuse(self, fault: Callable[[], BaseException]) -> None:
        self.fault, self._shared.status[0] = fault, INVALID

    def _agree(self) -> None:
        self._shared.status[0] = self.ranks.most(self._shared.status.item())

    def _agree_on_rates(self) -> None:
        self.fault = self.fault if self._shared.status[0] == INVALID else None
        self._agree()

    def _move_layers(self) -> None:
        self._capacities.move(self._attempt.start, self._attempt.end)

    def _find_suspects(self) -> None:
        """Note the unknowns that may have become stiff unseen. Each costs an evaluation."""
        parts = self.error_norm.parts
        self._suspects = ~(parts < _SUSPECT * parts.max())[self._owners]
        parts[:] = math.nan

    def _laws(self, node: int, y: Floats, out: Floats) -> bool:
        """Fill in the rates at a state that is only tried, and say whether they are valid."""
        try:
            with self.ecosystem.totals_held(self._conditions[node].totals):
                valid = self.ecosystem.rates(self._conditions[node].around, y, out)
        except (ArithmeticError, ValueError):
            return False
        if arrivals := list(self.ecosystem.arrivals):
            # These depend on other cells, and the solve takes that into account.
            out[:, arrivals] = self.at_nodes[node].processes[:, arrivals]
        return valid

    def _slide(self) -> None:
        laws = [partial(self._laws, node) for node in range(len(self.at_nodes))]
        length, empty = self._shared.length.item(), self._exhaustion.empty
        if self._attempt.watches:
            self.sliding.watch(laws, length, self._weights(), empty)
            return
        self._attempt.node, self._shared.shift[0] = len(laws) - 1, self.rule.gamma * length
        self.sliding.relinearise(laws, self._linearise, length, self._weights(), empty)

    def _linearise(self, nearby: Floats | None = None) -> None:
        """Take slopes at the state of a node, or at one nearby if its rates are valid."""
        attempt, ecosystem = self._attempt, self.ecosystem
        laws = partial(self._laws, attempt.node)
        y = self.stages.states[attempt.node].reshape(self.shape)
        base, weight = self.at_nodes[attempt.node].processes, None
        if self._exhaustion.count[0]:
            base, limited = self._unlimited, base
            weight = np.divide(limited, base, np.ones_like(base), where=base != 0)
        if nearby is not None and laws(nearby, there := np.empty_like(base)):
            y, base = nearby, there

        def rates(nudged: Floats, out: Floats) -> bool:
            if not laws(nudged, out):
                return False
            if weight is not None:  # A rate that has a weight has it in its slopes too.
                out[:] = base + (out - base) * weight
            return True

        doubts = ecosystem.jumps and attempt.follows_failure and attempt.failures == 1
        suspects = self._suspects if doubts else attempt.surveys
        state, length = (y, self._capacities.at_end, base), self._shared.length.item()
        self.stiffness.linearise(rates, state, 1 / self._weights(), length, suspects)

    def _check_gap(self) -> None:
        """Solves across columns are not exact, which shows as a gap to the last iterate."""
        status, stages = self._shared.status, self.stages
        if not status[0] and any(operator.couples_columns for operator in self._operators):
            status[0] = not self.error_norm(np.maximum(stages.result, 0) - stages.states[-1]) <= 1

    def _keep_unweighted(self) -> None:
        self._unweighted = self._extents.processes.copy()

    def _count_weighted(self) -> None:
        cut = self._extents.processes != self._unweighted
        if self._exhaustion.count[0]:
            cut |= self.at_nodes[-1].processes != self._unlimited
        count = np.count_nonzero(self.ranks.own(cut).any(axis=1))
        self.weighted += int(self.ranks.sum(np.array([float(count)]))[0])

    def _enter(self) -> None:
        self._books.enter(self._extents, self._shared.length * self.rule.weights[-1] @ self._asked)
