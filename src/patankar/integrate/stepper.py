"""Integrate one step at a time, for callers who own the loop."""

import math
import warnings
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from patankar._arrays import Floats
from patankar.errors import InputError, PatankarWarning
from patankar.integrate import arguments
from patankar.integrate.callbacks import Callback, Rates
from patankar.integrate.control import FixedSteps, StepState
from patankar.integrate.crawl import CrawlWatch
from patankar.integrate.networks.integrator import NetworkIntegrator
from patankar.integrate.production import MatrixRates
from patankar.integrate.reactions import ReactionRates
from patankar.integrate.schemes.mpdec import MPDeC
from patankar.integrate.schemes.names import as_scheme
from patankar.integrate.stages.integrator import StageIntegrator
from patankar.integrate.stages.matrix_system import MatrixSystem
from patankar.integrate.stages.reaction_system import ReactionSystem, as_transfers
from patankar.integrate.stages.system import Scheme, System
from patankar.linear.choice import SolverName, check_solver_name

_DEFAULT_RTOL, _FIXED_ORDER = 1e-3, 3
# The order is 5, and 7 under this tolerance.
_TIGHT = 3e-7


class StepOptions(TypedDict, total=False):
    method: Scheme | str | None
    step: float | Sequence[float] | Floats | None
    rtol: ArrayLike | None
    atol: ArrayLike | None
    first_step: float | None
    max_step: float | None
    t_stops: ArrayLike | None
    jac: Any
    jac_sparsity: Any
    signed: bool


class Stepper:
    """The integration of `solve_pds`, one step at a time.

    The arguments are those of `solve_pds`, without ``t_eval``, ``dense_output``, ``events`` and
    ``progress``.

    Attributes
    ----------
    t, y
        The time and the state. To change the state between steps, assign a new array to ``y``.
    done
        Whether the end of the span is reached.
    method
        The scheme in use.
    nfev, njev, nlu, nsolve, nstep, nreject
        The counts of `Solution`, so far.
    """

    method: Scheme
    _stops: list[float]
    _y: Floats | None
    _within: Callable[[float], Floats] | None
    _watch: CrawlWatch | None

    def __init__(
        self,
        production: Callback,
        t_span: Sequence[float],
        y0: ArrayLike,
        *,
        source: Callback | None = None,
        sink: Callback | None = None,
        weights: ArrayLike | None = None,
        args: tuple[Any, ...] | None = None,
        linear_solver: SolverName = "auto",
        **options: Unpack[StepOptions],
    ) -> None:
        span = arguments.as_span(t_span)
        y = arguments.as_state("y0", y0, span[0])
        weights = 1 if weights is None else weights
        rates = MatrixRates(
            arguments.as_function("production", production),
            None if source is None else arguments.as_function("source", source),
            None if sink is None else arguments.as_function("sink", sink),
            arguments.for_each_unknown("weights", weights, len(y), zero=False),
            arguments.as_args(args),
            bool(options.pop("signed", False)),
        )
        self._start(rates, span, y, linear_solver, **options)

    @classmethod
    def for_reactions(
        cls,
        stoichiometry: Any,
        rates: Callback,
        t_span: Sequence[float],
        y0: ArrayLike,
        *,
        args: tuple[Any, ...] | None = None,
        linear_solver: SolverName = "auto",
        **options: Unpack[StepOptions],
    ) -> "Stepper":
        """Return a stepper for the system of `solve_reactions`."""
        span = arguments.as_span(t_span)
        y = arguments.as_state("y0", y0, span[0])
        rates, signed = arguments.as_function("rates", rates), bool(options.pop("signed", False))
        reactions = ReactionRates(stoichiometry, rates, len(y), arguments.as_args(args), signed)
        if linear_solver in ("amg", "line") and not reactions.only_transfers:
            raise InputError(
                f"linear_solver {linear_solver!r} needs reactions that each move one species into "
                "one other, amount for amount. Use 'auto' or 'lu'."
            )
        stepper = cls.__new__(cls)
        stepper._start(reactions, span, y, linear_solver, **options)
        return stepper

    def step(self, until: float | None = None) -> None:
        """Take one step, which ends no later than ``until``."""
        if self.done:
            raise InputError(f"The stepper is at the end of its span, t = {self._end:.10g}.")
        stop = self._end if until is None else self._ahead("until", until)
        if stop == self.t:
            raise InputError(f"until is {stop:.10g}, which is the present time. Give a later one.")
        before, jump = (self.t, self.y), self._next_jump()
        self._before, self._within = before, None
        if len(before[1]):
            self._integrator.step(min(stop, jump), jump)
        else:
            self._integrator.state.time = stop
        self._stepped()

    def advance(self, t: float) -> Floats:
        """Take steps until one ends exactly at ``t``, and return the state there."""
        t = self._ahead("t", t)
        while self.t < t:
            self.step(t)
        return self.y

    def interpolate(self, t: float) -> Floats:
        """Return the state at a time within the last step, as dense output does."""
        return self._at(
            float(arguments.as_times("t", arguments.as_number("t", t), self._before[0], self.t))
        )

    @property
    def t(self) -> float:
        return self._integrator.time

    @property
    def y(self) -> Floats:
        if self._y is None:
            self._y = self._integrator.y.view()
            self._y.flags.writeable = False
        return self._y

    @y.setter
    def y(self, given: ArrayLike) -> None:
        y = arguments.as_state("y", given, self.t)
        if y.shape != self.y.shape:
            raise InputError(f"y has shape {y.shape}. It must stay {self.y.shape}.")
        self._integrator.set_state(y)
        self._y, self._before = None, (self.t, y)

    @property
    def done(self) -> bool:
        return self.t >= self._end

    @property
    def nfev(self) -> int:
        return int(self._integrator.work.evaluations)

    @property
    def njev(self) -> int:
        return int(self._integrator.work.jacobians)

    @property
    def nlu(self) -> int:
        work = self._integrator.work
        return int(
            work.solves if isinstance(self._integrator, StageIntegrator) else work.factorisations
        )

    @property
    def nsolve(self) -> int:
        return int(self._integrator.work.solves)

    @property
    def nstep(self) -> int:
        return int(self._integrator.work.steps)

    @property
    def nreject(self) -> int:
        return int(self._integrator.work.rejected)

    def __repr__(self) -> str:
        return f"<Stepper at t = {self.t:g} of {self._end:g}, with {self.method!r}>"

    def _ahead(self, name: str, t: float) -> float:
        return float(arguments.as_times(name, arguments.as_number(name, t), self.t, self._end))

    def _at(self, t: float) -> Floats:
        if t == self._before[0] or t == self.t or not len(self.y):
            return (self._before[1] if t == self._before[0] else self.y).copy()
        if self._within is None:
            self._within = self._integrator.last_step(False)
        return self._within(t)

    def _start_again(self, y: Floats, args: tuple[float, ...]) -> None:
        assert isinstance(self._integrator, NetworkIntegrator)
        self._integrator.start_again(y, args)
        self._y, self._watch = None, CrawlWatch(len(y), self.t, self._end)

    def _next_jump(self) -> float:
        later = bisect_right(self._stops, self.t)
        return self._stops[later] if later < len(self._stops) else math.inf

    def _stepped(self) -> None:
        self._y, integrator = None, self._integrator
        if self._watch:
            self._watch.look(self.nstep, integrator.state, integrator.strain)

    def _start(
        self,
        rates: Rates,
        span: tuple[float, float],
        y: Floats,
        linear_solver: SolverName,
        *,
        method: Scheme | str | None = None,
        step: float | Sequence[float] | Floats | None = None,
        t_stops: ArrayLike | None = None,
        **adaptive: Any,
    ) -> None:
        for name in adaptive.keys() - StepOptions.__annotations__:
            raise TypeError(f"Stepper got an unexpected keyword argument {name!r}")
        check_solver_name(linear_solver)
        adaptive = {name: value for name, value in adaptive.items() if value is not None}
        self._end, self._before, state = span[1], (span[0], y), StepState(span[0])
        self._y = self._within = None
        self._stops = []
        if t_stops is not None:
            self._stops = np.unique(arguments.as_times("t_stops", t_stops)).tolist()
        if span[0] in self._stops:
            state.earliest = math.nextafter(span[0], math.inf)
        self._watch = CrawlWatch(len(y), *span) if step is None else None
        self._integrator: NetworkIntegrator | StageIntegrator
        if step is not None:
            steps, self.method = FixedSteps(*span, step), as_scheme(method, _FIXED_ORDER)
            _warn_of_unused("step fixes the steps", adaptive)
            system = _stage_system(rates, linear_solver)
            self._integrator = StageIntegrator(system, self.method, steps, state, span[1], y)
            return
        rtol, atol = adaptive.pop("rtol", _DEFAULT_RTOL), adaptive.pop("atol", None)
        tolerance = arguments.as_tolerance(rtol, atol, len(y))
        state.longest = arguments.as_length("max_step", adaptive.pop("max_step", math.inf))
        if state.longest < math.ulp(span[1]) / 2:
            raise InputError(
                f"max_step is {state.longest:g}, too short to move the time on near {span[1]:g}."
            )
        if "first_step" in adaptive:
            state.length = arguments.as_length("first_step", adaptive.pop("first_step"))
        self.method = as_scheme(method, 5 if tolerance.tightest > _TIGHT else 7)
        if isinstance(self.method, MPDeC) and (nodes := self.method._radau_nodes):
            jacobian = _as_jacobian(adaptive.get("jac"), rates.args)
            given = nodes, tolerance, state, linear_solver, jacobian, adaptive.get("jac_sparsity")
            self._integrator = NetworkIntegrator(rates, span, y, *given)
        else:
            _warn_of_unused(f"{self.method!r} takes no Jacobian", adaptive)
            system = _stage_system(rates, linear_solver)
            self._integrator = StageIntegrator(system, self.method, tolerance, state, span[1], y)


def _as_jacobian(jac: Any, args: tuple[Any, ...]) -> Callback | None:
    if jac is None or callable(jac):
        return None if jac is None else arguments.bound("jac", jac, args)
    return lambda time, y: jac


def _warn_of_unused(reason: str, options: dict[str, Any]) -> None:
    if options:
        message = f"{reason}, so these have no effect: {', '.join(options)}."
        warnings.warn(message, PatankarWarning, stacklevel=5)


def _stage_system(rates: Rates, linear_solver: SolverName) -> System:
    if isinstance(rates, MatrixRates):
        return MatrixSystem(rates, linear_solver)
    assert isinstance(rates, ReactionRates)
    return as_transfers(rates, linear_solver) if rates.only_transfers else ReactionSystem(rates)
