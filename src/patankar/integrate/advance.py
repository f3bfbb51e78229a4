"""Take one accepted step of deferred correction, after as many attempts as that needs."""

import math

import numpy as np

from patankar._arrays import Floats
from patankar._portable import portable, sliced
from patankar.integrate.collocation import Collocation
from patankar.integrate.control import SETTLING, StepState, even_length, next_length
from patankar.integrate.corrections import (
    BAD_RATE,
    DIVERGED,
    CorrectedSystem,
    Stages,
    conclude,
    correct,
)

#: How a step ends. With the last two, nothing has changed but the length to try.
ACCEPTED, TOO_SHORT, NO_VALID_RATE = 0, 1, 2

_ROUNDING = 2.0**-52
_MOST_ATTEMPTS = 60
# Steps in a row that are too short for a float to count. A donor that runs out at a growing rate
# needs some hundreds, and a solution that blows up needs them without end.
_MOST_UNCOUNTED = 1500
# At a state beyond which a rate is bad, minute steps that change nothing can go on for ever.
_MOST_REFUSALS, _MINUTE = 100, 1e-7
# A curve is not carried on over more than this many times its own length.
_FARTHEST = 12.0
_SLOW, _FAST = 0.15, 0.03
# A streak of failures is over once the ceiling is this many times the step.
_CLEAR = 30.0


def too_short(when: str) -> str:
    return (
        f"At {when} no step is short enough to meet the tolerance. The solution may blow up "
        "there. If it does not, raise rtol or atol."
    )


@portable
def restart(state: StepState) -> None:
    """Forget the last step, since the rates or the state have jumped."""
    state.past_length, state.stale, state.settling = 0.0, True, SETTLING


@portable
def take_step(
    system: CorrectedSystem,
    rule: Collocation,
    stages: Stages,
    state: StepState,
    stop: float,
    jump: float,
) -> int:
    """Move the time on, to ``stop`` at most. Rates may jump at ``jump``, which is no earlier."""
    order, error, rejections, uncounted = len(rule.knots), 0.0, 0, 0
    start, grain = state.time, _ROUNDING * abs(state.time)
    while rejections < _MOST_ATTEMPTS and uncounted < _MOST_UNCOUNTED:
        length = _lay_out(state, stop, jump)
        if not length > 0:
            break
        error = correct(system, rule, stages, state, length)
        if error >= 0:
            error = conclude(system, rule, stages, state, length, stop - start)
        if 0 <= error <= 1:
            copy(0, len(stages.y), stages.result, stages.y)
            system.accept(stages.y)
            system.work.steps += 1
            if length > _MINUTE * max(abs(start), stop - start):
                state.refusals = 0
            _move_on(state, length, error, order, rejections > 0)
            if state.time == jump:
                state.earliest = np.nextafter(jump, math.inf)
                restart(state)
            if state.time > start:
                state.start = start
                return ACCEPTED
            rejections, uncounted = 0, uncounted + 1
        elif error == DIVERGED and state.jacobian_age:
            state.stale, state.jacobian_age = True, 0
        elif error == BAD_RATE and (length <= 4 * grain or state.refusals > _MOST_REFUSALS):
            break
        else:
            _shorten(state, length, error, order, rejections > 0)
            rejections += 1
            system.work.rejected += 1
    return NO_VALID_RATE if error == BAD_RATE and uncounted < _MOST_ATTEMPTS else TOO_SHORT


@portable
def _lay_out(state: StepState, stop: float, jump: float) -> float:
    """Set the times of the next attempt, and return its length."""
    left = stop - state.time - state.lag
    length = even_length(min(state.length, state.longest), left)
    end = stop if length == left else min(state.time + (state.lag + length), stop)
    if length > 64 * _ROUNDING * abs(state.time) or end == stop:
        length = end - state.time - state.lag
    # Whichever side the user's `<` or `<=` gives to a jump, a step sees the rates of its own.
    state.end, state.earliest = end, max(state.earliest, state.time)
    state.latest = max(np.nextafter(end, state.time) if end == jump else end, state.earliest)
    if length > _FARTHEST * state.past_length:
        state.past_length = 0.0
    return length


@portable
def _shorten(state: StepState, length: float, error: float, order: int, retried: bool) -> None:
    if error < 0:
        state.length = length * (0.2 if retried else 0.5)
        state.ceiling, state.stale = 0.8 * length, True
        state.failures, state.streak = state.failures + 1, state.streak + 1
        state.refusals += error == BAD_RATE
    else:
        state.length = next_length(state, length, error, order, retried)
        state.stale = state.contraction > _SLOW


@portable
def _move_on(state: StepState, length: float, error: float, order: int, retried: bool) -> None:
    """Accept a step, and choose the next length and whether that gets a new Jacobian."""
    state.length = next_length(state, length, error, order, retried)
    state.settling = max(state.settling - 1, 0)
    rate = state.contraction
    easy = rate < _SLOW or state.corrections <= 2
    state.ceiling *= 2.0 if rate < _FAST else 1.4 if easy else 1.07
    if state.ceiling > _CLEAR * length:
        state.streak = 0
    state.length = min(state.length, state.ceiling)
    state.jacobian_age += 1
    slow = rate > _SLOW and state.corrections > 2
    state.stale = slow or state.jacobian_age >= state.jacobian_life
    state.lag = length - (state.end - state.time - state.lag)
    state.time, state.error, state.side = state.end, error, 1 - state.side
    state.past_length = state.taken = length


@sliced
def copy(begin: int, end: int, source: Floats, target: Floats) -> None:
    for i in range(np.uint64(begin), np.uint64(end)):
        target[i] = source[i]
