"""Put together the parts that step a user's rates by deferred correction, and run them."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from patankar._arrays import Floats
from patankar._compiling import compiling_shown
from patankar._portable import as_record, quick_view, whole_program
from patankar.errors import InputError, IntegrationError, PatankarWarning
from patankar.integrate.advance import ACCEPTED, NO_VALID_RATE, restart, too_short
from patankar.integrate.callbacks import Callback, PatternGrewError, Rates, bad_rate
from patankar.integrate.collocation import radau
from patankar.integrate.control import StepState, Tolerance, Work
from patankar.integrate.corrections import Stages
from patankar.integrate.networks import sparsity
from patankar.integrate.networks.dense_output import interpolate, last_piece
from patankar.integrate.networks.extrapolation import ExtrapolatingSystem
from patankar.integrate.networks.invasion import InvasionTest
from patankar.integrate.networks.jacobian import RateJacobian
from patankar.integrate.networks.large import SparseSolver
from patankar.integrate.networks.march import Cursor, Run, march
from patankar.integrate.networks.recurrence import Forcing
from patankar.integrate.networks.scale import LOST, Scale, rescale
from patankar.integrate.networks.small import Bridge, DenseSolver
from patankar.integrate.networks.sources import PythonSource
from patankar.integrate.networks.system import NetworkSystem, Notes
from patankar.linear.choice import SolverName

#: Up to this many unknowns, the Jacobian is dense and the whole loop is compiled.
SMALL = 40
_NOTHING = np.empty(0), np.empty((0, 0))
# After this many attempts have diverged, the pattern of the Jacobian is checked once more.
_FIRST_DOUBT = 8
# After a first step with less error than this, the next may grow twice as much as others.
_FAR_TOO_SHORT = 3e-5


class _CompiledMarch:
    """`march` in machine code. Its arguments always have the same types, so none is looked up."""

    def __init__(self) -> None:
        self._entry: Callable[..., int] | None = None

    def __call__(self, *arguments: Any) -> int:
        if self._entry is None:
            with compiling_shown(if_watched=True):
                self._entry = whole_program(march, *arguments)
        return self._entry(*arguments)


_compiled = _CompiledMarch()


class NetworkIntegrator:
    """``jac_sparsity`` is as the user gave it."""

    def __init__(
        self,
        rates: Rates,
        span: tuple[float, float],
        y: Floats,
        nodes: int,
        tolerance: Tolerance,
        state: StepState,
        linear_solver: SolverName,
        jacobian: Callback | None,
        jac_sparsity: Any,
    ) -> None:
        self._rates, self._source = rates, PythonSource(rates, jacobian)
        self._tolerance, self._solver_name, self._sparsity = tolerance, linear_solver, jac_sparsity
        self.is_small = 0 < len(y) <= SMALL and linear_solver in ("auto", "lu")
        parts = state, Forcing(span[0], span[0]), Cursor(span[1]), Work(), Notes(rates.signed)
        self._records: list[Any] = [as_record(part) if self.is_small else part for part in parts]
        views: list[Any] = [quick_view(part) if self.is_small else part for part in self._records]
        self.state, _, self.cursor, self.work, self._notes = views
        self._source.state = self.state
        self._rule, self._stages = radau(nodes), Stages.starting_from(y, nodes)
        # The estimate is of a lower order than the step, so the true error is far below it.
        most = 0.05 if self.is_small else 0.025
        convergence = min(most, 3 * tolerance.tightest ** ((nodes - 1) / (nodes + 1)))
        self.state.convergence = max(convergence, min(3e-15 / tolerance.tightest, 0.3))
        self.state.spare_corrections = 2 + 2 * nodes
        self._run: Run | None = None
        self._doubt, self._invasion, self._warned = _FIRST_DOUBT, InvasionTest(), False
        if self.is_small:
            self._first = [(memoryview(view).cast("B"), bytes(view)) for view in views]
            self._build_small()

    @property
    def time(self) -> float:
        return float(self.state.time)

    @property
    def y(self) -> Floats:
        return self._stages.y.copy()

    @property
    def calls_compiled_code(self) -> bool:
        return self.is_small and self._bridge.compiled

    def set_state(self, y: Floats) -> None:
        self._stages.y[:] = y
        restart(self.state)

    def start_again(self, y: Floats, args: tuple[Any, ...]) -> None:
        """Begin another run of the same small system, which owes nothing to the last."""
        for memory, first in self._first:
            memory[:] = first
        self._stages.y[:], self._rates.args, self.cursor.anew = y, args, True
        if self._bridge.compiled:
            self._bridge.args[:] = args

    def step(self, stop: float, jump: float) -> None:
        self.march(stop, jump, 1, *_NOTHING)

    def march(self, stop: float, jump: float, steps: int, times: Floats, states: Floats) -> None:
        """Take up to so many steps, and fill in the output from ``cursor.filled`` on."""
        cursor = self.cursor
        cursor.stop, cursor.jump, cursor.most_steps = stop, jump, steps
        if self.is_small:
            outcome = _compiled(self._run, times, states)
        else:
            outcome = self._march_large(times, states)
        if self._source.fatal or outcome != ACCEPTED:
            raise self._failure(outcome)
        if self._census.lost and not self._warned:
            self._warn_of_lost_breeder()
        if self.state.time >= cursor.span_end:
            self._source.warn_if_never_used()

    def last_step(self, keep: bool) -> Callable[[float], Floats]:
        """Return the state within the last step as a function of time. ``keep`` makes it last."""
        assert self._run is not None
        state, start, end = self.state, float(self.state.start), self.time
        given = self._stages.corrections, float(state.taken), float(state.shift)
        piece = last_piece(self._run.system, self._rule, *given)
        piece = piece.kept() if keep else piece

        def at(time: float) -> Floats:
            interpolate(piece, (time - start) / (end - start), out := np.empty(len(piece.y)))
            return out

        return at

    def strain(self) -> Floats:
        """Return how much each unknown adds to the error of the last step."""
        assert self._run is not None
        return np.abs(self._stages.change) * self._run.system.scale.weight

    def _march_large(self, times: Floats, states: Floats) -> int:
        while True:
            try:
                if self._run is None or self._run.system.rates.shape[1] != self._rates.count:
                    self._build_large(None)
                elif self.state.failures >= self._doubt:
                    self._doubt *= 8
                    self._build_large(self._run.system.slopes)
                assert self._run is not None and isinstance(self._run.system.solver, SparseSolver)
                self.state.least_growth = self._run.system.solver.matrix.least_growth
                time, left = max(self.time, self.state.earliest), self.cursor.span_end - self.time
                self._invasion.review(self._run.system, time, self._stages.y, left)
                outcome = march(self._run, times, states)
                if self.work.steps == 1 and self.state.error < _FAR_TOO_SHORT:
                    self.state.length *= 2
                return outcome
            except PatternGrewError:
                if (census := self._source.census).looking:
                    census.looking, census.looked = False, -1

    def _build_small(self) -> None:
        slots = self._rates.every_slot()
        network, size = self._rates.network(), self._rates.size
        slopes = RateJacobian.dense(size, self._rates.count)
        if self._sparsity is not None:
            sparsity.from_sparsity(network, self._sparsity)  # It is not needed, but is checked.
        self._bridge = Bridge(self._source, slopes, slots)
        solver = DenseSolver(np.zeros((size, size)), np.zeros((size, size)), np.zeros(size, bool))
        scale = Scale.of(self._tolerance, network, self._stages.y)
        self._assemble(network, self._bridge.addressed, solver, slopes, scale)

    def _build_large(self, known: RateJacobian | None) -> None:
        rates, y, time = self._rates, self._stages.y, max(self.time, self.state.earliest)
        if self._run is None:
            # Rates that are zero at the start may be missing from the pattern that they have then.
            with suppress(ArithmeticError):
                self.work.evaluations += 1
                rates.read_anew(time, sparsity.typical_state(y, np.full(len(y), y.max() or 1e-30)))
        network = rates.network()
        scale = self._run.system.scale if self._run else Scale.of(self._tolerance, network, y)
        rescale(scale, y, y)
        typical = sparsity.typical_state(y, np.clip(scale.floor, 1e-100, y.max() or 1e-30))

        net = np.empty(rates.count)

        def read(state: Floats, gross: Floats) -> bool:
            self.work.evaluations += 1
            if found := self._source.read(time, state, net) <= 0:
                rates.recall(gross)
            return found

        given = self._sparsity
        if given is None and self._source.jacobian is not None:
            given = sparse.csr_array(self._source.matrix(time, typical))
        if given is None:
            slopes = sparsity.detect(network, read, typical, known)
        else:
            slopes = known or sparsity.from_sparsity(network, given)
        if slopes is not known:
            solver = SparseSolver(network, slopes, self._solver_name)
            self._assemble(network, self._source, solver, slopes, scale)
        self.state.stale = True

    def _assemble(self, network: Any, source: Any, solver: Any, slopes: Any, scale: Scale) -> None:
        state, forcing, cursor, work, notes = self._records
        records = work, notes, len(self._rule.weights)
        system: Any = NetworkSystem.of(network, source, solver, slopes, scale, *records)
        self._source.attach(network, system.gross[0], self.is_small)
        self._census = self._source.census = quick_view(scale.census)
        if not self.is_small:
            system = ExtrapolatingSystem(system, self._rule, self._stages, state, solver.matrix)
        self._run = Run(system, self._rule, self._stages, state, forcing, cursor)

    def _warn_of_lost_breeder(self) -> None:
        assert self._run is not None
        scale = self._run.system.scale
        for i in np.flatnonzero((scale.fate == LOST) & scale.breeder)[:1]:
            self._warned = True
            warnings.warn(
                f"y[{i}] sank far under the default atol before it was seen to breed, near "
                f"t = {self.time:.6g}, so it may grow back late or never. Give atol=0, or an "
                "atol under its lowest value.",
                PatankarWarning,
                stacklevel=2,
            )

    def _failure(self, outcome: int) -> BaseException:
        source, notes = self._source, self._notes
        raised = source.fatal or (outcome == NO_VALID_RATE and notes.bad_entry < 0)
        error, source.error, source.fatal = source.error, None, False
        if raised and error is not None:
            return error
        if raised:
            self._bridge.repeat_last_call()
        elif outcome == NO_VALID_RATE:
            entry = self._rates.entry(int(notes.bad_entry))
            return InputError(bad_rate(entry, notes.bad_value, self.time))
        return IntegrationError(too_short(f"t = {self.time:.10g}"))
