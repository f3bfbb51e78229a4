"""Advance a system with a scheme of true stages, one accepted step at a time."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError, IntegrationError, PatankarWarning
from patankar.integrate.advance import too_short
from patankar.integrate.callbacks import is_arithmetic
from patankar.integrate.control import (
    FixedSteps,
    StepState,
    Tolerance,
    even_length,
    first_length,
    next_length,
)
from patankar.integrate.network import tendency
from patankar.integrate.networks.scale import Scale, rescale, worst
from patankar.integrate.stages.fronts import HARMFUL, HARMLESS, pile_height
from patankar.integrate.stages.limiting import NoStageError
from patankar.integrate.stages.system import BadRateError, Scheme, System, Trial
from patankar.linear.pattern import StalledError

# A shorter step is easier to solve, but a solver that keeps stalling is the wrong one.
_MOST_STALLS, _FORGIVEN = 20, 0.1
_MOST_SEARCHES, _MOST_HALVINGS, _MOST_ATTEMPTS = 60, 12, 200
# The shortest step, in roundings of the time, and how many in a row may miss the tolerance.
_SHORTEST, _MOST_JUMPS = 8, 100
# A step to an output time is in doubt if its error is this many times the tolerance.
_DOUBTFUL = 20.0


class StageIntegrator:
    def __init__(
        self,
        system: System,
        scheme: Scheme,
        control: FixedSteps | Tolerance,
        state: StepState,
        span_end: float,
        y: Floats,
    ) -> None:
        self._system, self._scheme, self._control, self.state = system, scheme, control, state
        self.work, self.y, self._span_end = system.work, y, span_end
        self._before, self._miss = y, np.zeros(len(y))
        self._scale: Scale | None = None
        self._stalls, self._jumps, self._warned = 0.0, 0, False
        if isinstance(control, Tolerance):
            system.leeway = min(10 * float(np.max(control.rtol, initial=0.0)), 0.1)

    @property
    def time(self) -> float:
        return self.state.time

    def set_state(self, y: Floats) -> None:
        self.y = y

    def step(self, stop: float, jump: float) -> None:
        """Take one step, which ends at ``stop`` or before it. The rates may jump at ``jump``."""
        system, state = self._system, self.state
        system.earliest = state.earliest if state.earliest > state.time else -math.inf
        self._jump = jump
        if isinstance(self._control, FixedSteps):
            end, y = self._fixed(self._control, stop)
        else:
            end, y = self._adaptive(self._control, stop)
        self.work.steps += 1
        state.start, state.time, self._before, self.y = state.time, end, self.y, y
        if end == jump:
            state.earliest = math.nextafter(end, math.inf)

    def last_step(self, keep: bool) -> Callable[[float], Floats]:
        """Return the state within the last step as a function of time, by stepping again."""
        start, y, earliest = self.state.start, self._before, self._system.earliest

        def at(time: float) -> Floats:
            self._system.earliest = earliest
            try:
                trial = self._attempt(start, time, y, self._scale is not None)
            except NoStageError:
                return self._attempt(start, time, y).y
            except StalledError as stall:
                raise IntegrationError(f"In the output at t = {time:.10g}: {stall}") from None
            if self._scale is not None and not self._warned and self._error(trial, y) > _DOUBTFUL:
                self._warned = True
                warnings.warn(
                    f"The value at t = {time:.10g} is in doubt, since the rates there differ from "
                    "those that the step over it saw. Give t_stops or max_step.",
                    PatankarWarning,
                    stacklevel=2,
                )
            return trial.y

        return at

    def strain(self) -> Floats:
        """Return how much each unknown adds to the error of the last step."""
        return self._miss if self._scale is None else np.abs(self._miss) * self._scale.weight

    def _attempt(
        self, start: float, end: float, y: Floats, estimate: bool = False, depth: int = 0
    ) -> Trial:
        self._system.latest = math.nextafter(end, start) if end == self._jump else math.inf
        try:
            return self._scheme._step(self._system, start, end, y, estimate)
        except NoStageError:  # A cycle of reactions multiplies its own donors within the step.
            if estimate or depth == _MOST_HALVINGS:
                raise
        middle = start + (end - start) / 2
        halfway = self._attempt(start, middle, y, False, depth + 1).y
        return self._attempt(middle, end, halfway, False, depth + 1)

    def _fixed(self, control: FixedSteps, stop: float) -> tuple[float, Floats]:
        end = control.next_end(self.time, stop)
        if end <= self.time:
            raise InputError(f"step is too short to move the time on from t = {self.time:.10g}.")
        try:
            trial = self._attempt(self.time, end, self.y)
            if not self._warned and (height := pile_height(trial, self.y)) > HARMFUL:
                self._warn_of_front(end - self.time, height)
        except StalledError as stall:
            raise self._located(stall) from None
        if not np.isfinite(trial.y.sum()):
            raise IntegrationError(f"The state overflows in the step from t = {self.time:.10g}.")
        return end, trial.y

    def _warn_of_front(self, length: float, height: float) -> None:
        self._warned, safe, left = True, length, height
        for _ in range(_MOST_SEARCHES):
            safe *= min(0.7, 1 / left)
            left = pile_height(self._attempt(self.time, self.time + safe, self.y), self.y)
            if left <= HARMLESS:
                break
        warnings.warn(
            f"The step of {length:.2g} from t = {self.time:.10g} is too long for a front that "
            f"moves into empty cells. Mass piles up there to {height:.2g} times the highest value "
            f"before, so the result is positive and conservative but wrong. A step of {safe:.2g} "
            "is safe here, and so are adaptive steps.",
            PatankarWarning,
            stacklevel=2,
        )

    def _adaptive(self, tolerance: Tolerance, stop: float) -> tuple[float, Floats]:
        state, time, shortest = self.state, self.time, _SHORTEST * math.ulp(self.time)
        if self._scale is None:
            self._start(tolerance)
        fault: Exception | None = None
        for attempt in range(_MOST_ATTEMPTS):
            state.length = max(state.length, shortest)
            length = even_length(min(state.length, state.longest), stop - time)
            end, last_chance = (
                stop if length == stop - time else time + length,
                state.length == shortest,
            )
            if end <= time:
                raise InputError(f"max_step is too short to move on from t = {time:.10g}.")
            error, fault = math.inf, None
            try:
                trial = self._attempt(time, end, self.y, estimate=True)
                error = self._error(trial, self.y)
            except StalledError as stall:
                self._stalls += not isinstance(stall, NoStageError)
                if self._stalls > _MOST_STALLS or last_chance:
                    raise self._located(stall) from None
            except (ArithmeticError, ValueError, BadRateError) as raised:
                if not isinstance(raised, BadRateError) and not is_arithmetic(raised):
                    raise
                fault = raised
            state.length = next_length(state, end - time, error, self._scheme.order, attempt > 0)
            if error <= 1:
                self._stalls, self._jumps = max(self._stalls - _FORGIVEN, 0), 0
                return end, trial.y
            if last_chance:
                # The state moves faster than a float can count time, as where a donor runs out
                # at a rate that grows. If its total stands still, that is a jump and no blow-up.
                self._jumps += 1
                gained = abs(trial.y.sum() - self.y.sum()) if error < math.inf else math.inf
                if gained <= 1e-6 * self.y.sum() and self._jumps <= _MOST_JUMPS:
                    state.length = shortest
                    return end, trial.y
                break
            self.work.rejected += 1
        raise fault or IntegrationError(too_short(f"t = {time:.10g}"))

    def _start(self, tolerance: Tolerance) -> None:
        self._system.latest = math.inf
        gross, network = self._system.read(self.time, self.y), self._system.rates.network()
        self._scale = scale = Scale.of(tolerance, network, self.y)
        rescale(scale, self.y, self.y)
        tendency(network, gross[:, 0] - gross[:, 1], self._miss)
        size, speed = worst(scale.weight, self.y), worst(scale.weight, self._miss)
        first = first_length(self._span_end - self.time, size, speed)
        self.state.length = self.state.length or max(first, 100 * math.ulp(self.time))

    def _error(self, trial: Trial, before: Floats) -> float:
        assert self._scale is not None
        if not trial.rivals:
            raise InputError(f"{self._scheme!r} has no estimate of its error. Give a step.")
        rescale(self._scale, before, trial.y)
        self._miss = trial.y - trial.rivals[0]
        return math.hypot(*(worst(self._scale.weight, trial.y - rival) for rival in trial.rivals))

    def _located(self, stall: StalledError) -> IntegrationError:
        return IntegrationError(f"In the step from t = {self.time:.10g}: {stall}")
