"""Take many steps on a network and gather the output. For a small one, all of this is compiled."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from patankar._arrays import Floats
from patankar._portable import loop, portable
from patankar._references import by_reference
from patankar.integrate.advance import ACCEPTED, take_step
from patankar.integrate.collocation import Collocation
from patankar.integrate.control import StepState, first_length
from patankar.integrate.corrections import INVALID, Stages
from patankar.integrate.networks.dense_output import interpolate, last_piece
from patankar.integrate.networks.recurrence import Forcing, next_pulse, observe
from patankar.integrate.networks.scale import lift, start_from
from patankar.integrate.networks.system import NetworkSystem, copy

# Times ahead are spread by the golden ratio, so that no period hides between them.
_LOOKS, _GOLDEN = 4, 0.6180339887


@dataclass
class Cursor:
    """How far a call of `march` is to go, and how far it went."""

    span_end: float
    stop: float = 0.0
    jump: float = math.inf
    most_steps: int = 1
    every_step: bool = False  #: whether the output is each step's end, and not at given times
    anew: bool = False  #: whether the system is to forget an earlier run
    filled: int = 0  #: rows of output


class Run(NamedTuple):
    system: NetworkSystem
    rule: Collocation
    stages: Stages
    state: StepState
    forcing: Forcing
    cursor: Cursor


@portable
def march(run: Run, times: Floats, states: Floats) -> int:
    """Step towards the stop, and return how the last step ended."""
    return _march(by_reference(run), times, states)


@portable
def _march(run: Run, times: Floats, states: Floats) -> int:
    system, stages, state, forcing, cursor = (
        run.system,
        run.stages,
        run.state,
        run.forcing,
        run.cursor,
    )
    census = system.scale.census
    if cursor.anew:
        cursor.anew = False
        start_from(system.scale, stages.y)
        for i in range(len(stages.y)):
            system.empty[i] = False
    if not state.length:
        state.length = _first_length(run)
    for _ in range(cursor.most_steps):
        earliest = max(state.time, state.earliest)
        ahead = min(state.time + min(state.length, state.longest), cursor.stop)
        if census.lost > 4 * census.looked:
            _look_ahead(run, earliest)
        stop = min(next_pulse(system, forcing, earliest, ahead, stages.y), cursor.stop)
        outcome = take_step(system, run.rule, stages, state, stop, cursor.jump)
        if outcome != ACCEPTED:
            return outcome
        _record(run, times, states)
        if state.time < cursor.span_end:
            observe(system, forcing, earliest, state.latest, stages.y)
        if state.time >= cursor.stop:
            break
    return ACCEPTED


@portable
def _first_length(run: Run) -> float:
    system, stages, state, cursor = run.system, run.stages, run.state, run.cursor
    span, now = cursor.span_end - state.time, max(state.time, state.earliest)
    system.begin(state.time, state.time + first_length(span, 0.0, 0.0), stages.y)
    system.rescale(stages.y, stages.y)
    valid = system.evaluate(0, now, stages.y, stages.change) != INVALID
    return first_length(span, system.norm(stages.y), system.norm(stages.change) if valid else 0.0)


@portable
def _look_ahead(run: Run, now: float) -> None:
    """See whether what is dormant or has sunk will breed later, as algae do after a night."""
    system, stages, census = run.system, run.stages, run.system.scale.census
    census.looked, lifted, rates = census.lost, stages.result, system.rates
    lift(system.scale, stages.y, lifted)
    if not system.read_rates(now, lifted, rates[-2]):
        return
    census.looking = True
    end = run.cursor.span_end if run.cursor.span_end < math.inf else run.cursor.stop
    for k in range(1, _LOOKS + 1):
        time = now + (k * _GOLDEN % 1) * (end - now)
        if system.read_rates(time, lifted, rates[0]) and _differ(rates[0], rates[-2]):
            system.linearise(0, time, lifted)
            run.state.stale = True
    census.looking = False


@loop
def _differ(a: Floats, b: Floats) -> bool:
    count = 0
    for k in range(len(a)):
        count += a[k] != b[k]
    return count > 0


@portable
def _record(run: Run, times: Floats, states: Floats) -> None:
    system, stages, state, cursor = run.system, run.stages, run.state, run.cursor
    if cursor.every_step:
        times[cursor.filled] = state.time
    elif cursor.filled < len(times) and times[cursor.filled] < state.time:
        piece = last_piece(system, run.rule, stages.corrections, state.taken, state.shift)
        while cursor.filled < len(times) and times[cursor.filled] < state.time:
            place = (times[cursor.filled] - state.start) / (state.time - state.start)
            interpolate(piece, place, states[cursor.filled])
            cursor.filled += 1
    while cursor.filled < len(times) and times[cursor.filled] == state.time:
        copy(stages.y, states[cursor.filled])
        cursor.filled += 1
