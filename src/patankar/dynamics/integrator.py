"""Step an ocean by deferred correction, with adaptive or fixed steps."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import astuple
from functools import cache
from typing import Any

import numba
import numpy as np

from patankar._arrays import Floats
from patankar._calls import Call
from patankar._portable import as_record, overwrite, portable, program, quick_view
from patankar._references import by_reference
from patankar._routines import raise_again
from patankar.dynamics.fits import Fits
from patankar.dynamics.holdup import Holdup, Wording
from patankar.dynamics.sliding import Spells
from patankar.dynamics.step import OceanStep
from patankar.dynamics.system import OceanSystem
from patankar.dynamics.time_scales import TimeScales
from patankar.ecosystem.ecosystem import Surroundings
from patankar.ecosystem.records import DAY
from patankar.errors import InputError, IntegrationError
from patankar.integrate.advance import ACCEPTED, NO_VALID_RATE, restart, take_step, too_short
from patankar.integrate.collocation import Collocation
from patankar.integrate.control import FixedSteps, StepState, Tolerance

# Fixed steps correct to a share of this tolerance, and are split at this many times its error.
_FIXED, _FIXED_CONVERGENCE, _FIXED_LENIENCE = Tolerance(1e-3), 0.1, 30.0
# No output lies within a step, so its error is well below the estimate, which is of its curve.
_ERROR_WEIGHT, _CONVERGENCE = 0.5, 0.25
# It is less far below where a limiter puts corners in the fluxes.
_IF_LIMITED = 0.7
# After this many failures, a sharp corner in a law is taken for a jump.
_JUMP = 40
# Slow corrections are held closer by this factor, or the predictor keeps their noise alive.
_IF_SLOW = 0.01
# Where rates are known to jump, some cell of a large ocean is always on a jump. Its iterates go to
# and fro about the right value, which each misses by half their difference.
_TO_AND_FRO = 2.0
# Where a cell meets or leaves a corner within a step, the end is no better than the curve, and the
# matrix damps the estimate. With half of this factor, runs across a moving jump missed their rtol.
_ACROSS_CORNERS = 16.0
# With so few unknowns, and so many steps expected, the loop of corrections is compiled too. That
# expectation rests on at least a few steps, and is never more than so many times their count.
_SMALL, _MANY, _FEW, _SURE = 20_000, 3000, 30, 100
_CARRIED = ("length", "ceiling", "lag", "past_length", "error", "earliest", "settling", "streak")


class OceanIntegrator:
    """Time is in seconds. ``stops`` are times at which any rate may jump."""

    def __init__(
        self,
        system: OceanSystem,
        control: FixedSteps | Tolerance,
        y: Floats,
        duration: float,
        limits: tuple[float, Sequence[float]],
        wording: Wording,
    ) -> None:
        self.system, self._label = system, system.rates.label
        self._max_step, self._stops = limits
        self._history = system.ecosystem.history
        guided = self._max_step < math.inf or bool(self._stops)
        self._scales = TimeScales(system.rates, y, duration, guided)
        self._stages, self._duration = system.stages, duration
        self.state = quick_view(as_record(StepState(0.0)))
        self._limits = np.zeros(2)
        self._compiled: Call | None = None
        self.holdup = Holdup(system, wording)
        self._fits = Fits(system.rates)
        self._fits.check(0.0, y)
        self.start_from(y, control)

    def start_from(self, y: Floats, control: FixedSteps | Tolerance) -> None:
        """Go back to the start of the run, with nothing learnt."""
        self.control, self._spells = control, Spells()
        if self._history:
            self._history.forget()
        overwrite(state := self.state, StepState(0.0, self._max_step, filters=True))
        state.jacobian_life, state.most_left = 1, 2.0
        jumps = self.system.ecosystem.jumps
        state.spare_corrections, state.if_slow = (4, 1.0) if jumps else (8, _IF_SLOW)
        state.error_weight, self.convergence = _ERROR_WEIGHT, _CONVERGENCE
        if isinstance(control, Tolerance):
            # A tendency would show only the mixing, which is stiff and does not limit the step.
            state.length = 3 * DAY * math.sqrt(control.tightest)
            state.longest = min(state.longest, self._scales.longest_step)
            if self.system.rates.meets_limiter:
                state.error_weight = _IF_LIMITED
            if jumps:
                # Across a corner in the rates, a step's end is no better than its curve.
                state.error_weight, self.convergence = 1.0, _TO_AND_FRO * _CONVERGENCE
        else:
            state.length, state.ordered, state.spare_corrections = math.inf, True, 10
            state.error_weight /= _FIXED_LENIENCE
            self.convergence = _FIXED_CONVERGENCE
            if jumps:
                # Corrections settle no closer than the jump.
                self.convergence *= _FIXED_LENIENCE
        self._error_weight, self.y = state.error_weight, y
        self.system.error_norm.start(control if isinstance(control, Tolerance) else _FIXED)

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def y(self) -> Floats:
        return self._y

    @y.setter
    def y(self, y: Floats) -> None:
        self._stages.y[:] = self._y = y
        self.system.error_norm.accept_anew()
        restart(self.state)

    def forget(self) -> None:
        """Hear that a host has changed the inputs."""
        self.system.forget()
        restart(self.state)

    def next_jump(self, time: float) -> float:
        later = bisect_right(self._stops, time)
        stop = self._stops[later] if later < len(self._stops) else math.inf
        return min(stop, self.system.rates.next_jump(time))

    def step(self, stop: float) -> None:
        """Take one step, which ends at ``stop`` or before it."""
        system, state, time = self.system, self.state, self.state.time
        stop, planned = min(stop, jump := self.next_jump(time)), state.length
        if isinstance(self.control, FixedSteps):
            stop = self.control.next_end(time, stop)
        else:
            stop = min(stop, system.rates.next_corner(time))
            stop = min(stop, self._scales.next_corner(time, min(stop, time + 9 * state.length)))
        if min(stop, time + state.longest) <= time:
            raise InputError(f"time: the step is too short to move on from {self._label(time)}.")
        state.convergence, state.most_stalled = self.convergence, float(state.streak >= _JUMP)
        if system.ecosystem.jumps and isinstance(self.control, Tolerance):
            state.most_stalled = _TO_AND_FRO
        looks, slides = self._spells.left > 0, bool(self._spells.met)
        system.step.attempt.slides, system.step.attempt.watches = slides, looks and not slides
        state.error_weight = self._error_weight * (_ACROSS_CORNERS if slides else 1.0)
        self._limits[0], self._limits[1], system.step.attempt.stop = stop, jump, stop
        if self._compiled is None and self._worth_compiling():
            arguments = system.step, system.rule, state, self._limits
            self._compiled = Call(_whole_step(), *arguments, otherwise=raise_again)
        if self._compiled is None:
            outcome = _take_step(system.step, system.rule, state, self._limits)
        else:
            outcome = self._compiled()
        if outcome != ACCEPTED:
            if outcome == NO_VALID_RATE and system.fault:
                raise system.fault()
            system.ranks.most(0.0)  # Another rank may have met the fault, and is heard here.
            cause = self.holdup.of_failure(self._stages.change)
            raise IntegrationError(f"{too_short(self._label(time))} {cause}".rstrip())
        if isinstance(self.control, FixedSteps) and state.time == stop:
            # Each step is tried in half as many parts as the last, so a cycle splits the same ones.
            state.length, state.ceiling = max(planned, 2 * state.taken), math.inf
        self._spells.note(self._worth_of_sliding(slides) if looks else 0.0, state.streak)
        if self._spells.met and not slides:  # The failures of plain steps say nothing of these.
            state.ceiling = math.inf
        self.before, self._y = self._y, self._stages.y.copy()
        self._fits.check(state.time, self._y)
        if self._history:
            self._history.remember(*self._now())
        if planned < min(stop - time, state.longest):
            self.holdup.note(state.taken, self._stages.change, time, self._duration - time)

    def memory(self) -> tuple[dict[str, Any], Floats]:
        """Return all that the next step owes to earlier ones: some numbers, and the last curve."""
        system = self.system
        numbers = {name: repr(float(getattr(self.state, name))) for name in _CARRIED}
        if system.weighted:
            numbers["weighted"] = str(system.weighted)
        arrays = {"norm": system.error_norm.snapshot(), "fastest": system.stiffness.fastest}
        arrays["spells"] = np.array(astuple(self._spells), float)
        curve = self._stages.curves[1 - self.state.side].reshape(-1, *system.shape)
        if self._history:  # It is kept as further knots of the curve.
            past, (cells, width) = self._history.memory(*self._now()), system.shape
            past = np.pad(past, [(0, 0), (0, -past.shape[1] % width)]).reshape(cells, -1, width)
            curve = np.concatenate([curve, past.swapaxes(0, 1)])
        return numbers | {name: values.tolist() for name, values in arrays.items()}, curve

    def resume(self, time: float, y: Floats, numbers: dict[str, Any], curve: Floats | None) -> None:
        """Go on from what `memory` gave, or without a curve from the length of the step alone."""
        self.y, self.state.time = y, time
        self.system.weighted = int(numbers.get("weighted", 0))
        for name in numbers.keys() & set(_CARRIED):
            setattr(self.state, name, type(getattr(self.state, name))(float(numbers[name])))
        if curve is not None:
            curve, past = np.split(curve, [self._stages.curves.shape[1]])
            if self._history:
                self._history.resume(self._now()[0], np.hstack(list(past)))
            self._stages.curves[1 - self.state.side] = curve.reshape(len(curve), -1)
            self.system.error_norm.restore(np.array(numbers["norm"]))
            self.system.stiffness.fastest[:] = numbers["fastest"]
            self._spells = Spells(*numbers.get("spells", ()))

    def _worth_of_sliding(self, slid: bool) -> float:
        worth = self.system.sliding.worth(slid, self.system.error_norm)
        if isinstance(self.control, FixedSteps):  # Plain ones are split until they converge.
            worth *= self.state.most_left / self.state.convergence
        return worth

    def _worth_compiling(self) -> bool:
        """Say whether the interpreter would take much of a long run. Results are the same."""
        if len(self._y) > _SMALL or self.system.ranks.count > 1 or numba.config.DISABLE_JIT:
            return False
        steps, time = self.system.step.work.steps, self.state.time
        expected = steps * self._duration / time if steps >= _FEW and time else steps
        return bool(_whole_step().overloads) or min(expected, _SURE * steps) >= _MANY

    def _now(self) -> tuple[Surroundings, Floats]:
        return self.system.surroundings(self.time), self._y.reshape(self.system.shape)


@portable
def _take_step(system: OceanStep, rule: Collocation, state: StepState, limits: Floats) -> int:
    step = by_reference(system)
    return take_step(step, by_reference(rule), step.stages, state, limits[0], limits[1])


@cache
def _whole_step() -> Any:
    """Return `_take_step` as a kernel, which is the same for every ocean and every model."""
    return program(_take_step, no_cpython_wrapper=True)
