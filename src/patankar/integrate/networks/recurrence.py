"""Keep steps from growing past a forcing that comes back, such as daylight or a repeated dose.

Once rates are known to depend on time, each step notes how much they changed at a fixed state.
That gives the width of the pulses met so far. A step longer than those is first searched for one.
"""

import math
from dataclasses import dataclass

from patankar._arrays import Floats
from patankar._portable import loop, portable
from patankar.integrate.network import tendency
from patankar.integrate.networks.system import NetworkSystem, copy, subtract

# A step is active if the rates change by this share of the most that they have in any.
_ACTIVE = 0.03
# Until rates are known to depend on time, only so many steps after a rejection are looked at,
# and ever fewer of the rest.
_WATCHED = 4
# So many active steps in a row are a smooth pulse. One that stands alone holds a jump.
_SMOOTH = 3
# Only so many smooth pulses set the spacing. Later steps may outgrow them, as a total builds up.
_LEARNING = 2
# The search ends after this many samples with nothing found, or this many of the longest pause.
_MOST_SAMPLES, _MOST_PAUSES = 600, 3


@dataclass
class Forcing:
    """What the run has seen of the way in which its rates depend on time."""

    last_active: float
    last_jump: float
    known: bool = False
    rejected: int = 0  #: the count of rejections at the last look
    watch_until: int = 0
    strongest: float = 0.0  #: change of a tendency, in its own units since tolerances move
    strongest_in: int = 0  #: the unknown that had it
    streak: int = 0
    smooth_pulses: int = 0
    smooth_step: float = 0.0  #: the longest that has followed a smooth pulse
    between_jumps: float = math.inf  #: the shortest
    pause: float = 0.0  #: the longest


@portable
def observe(system: NetworkSystem, forcing: Forcing, start: float, end: float, y: Floats) -> None:
    """Learn from a step that has been accepted, which read its rates from ``start`` to ``end``."""
    steps = system.work.steps
    if system.work.rejected > forcing.rejected:
        forcing.rejected, forcing.watch_until = system.work.rejected, steps + _WATCHED
    if not (forcing.known or steps < forcing.watch_until or steps & (steps - 1) == 0):
        return
    if not system.notes.empties:  # The step's last rates have no weights, and need no new read.
        y = system.traced
        copy(system.rates[-3], system.rates[-2])
    elif not system.read_rates(end, y, system.rates[-2]):
        return
    change = _change_since(system, start, y)
    forcing.known |= change > 0
    if change * (end - start) > 1e-3 and change > _ACTIVE * _strongest(system, forcing):
        if change > _strongest(system, forcing):
            forcing.strongest_in = i = _worst_place(system.scale.weight, system.held[-1])
            forcing.strongest = abs(system.held[-1, i])
        forcing.pause = max(forcing.pause, start - forcing.last_active)
        forcing.last_active = end
        forcing.streak += 1
        if forcing.streak >= _SMOOTH and forcing.smooth_pulses < _LEARNING:
            forcing.smooth_step = max(forcing.smooth_step, end - start)
        elif forcing.streak == 1 and start - forcing.last_jump > 30 * (end - start):
            forcing.between_jumps = min(forcing.between_jumps, start - forcing.last_jump)
        forcing.last_jump = end
    else:
        forcing.smooth_pulses += forcing.streak >= _SMOOTH
        forcing.streak = 0
        forcing.strongest *= 0.99  # The rates that it was found in change with the state.


@portable
def next_pulse(
    system: NetworkSystem, forcing: Forcing, start: float, end: float, y: Floats
) -> float:
    """Return the first sampled time before ``end`` at which the rates have changed, or infinity."""
    spacing = min(
        forcing.smooth_step if forcing.smooth_step else math.inf, forcing.between_jumps / 2
    )
    if not end - start > 2 * spacing or forcing.streak:
        return math.inf
    end = min(end, forcing.last_active + max(_MOST_SAMPLES * spacing, _MOST_PAUSES * forcing.pause))
    time = start + spacing
    if time < end and system.read_rates(start, y, system.rates[-2]):
        while start < time < end:
            change = _change_since(system, time, y)
            if change * (end - start) > 1 and change > _ACTIVE * _strongest(system, forcing):
                return time
            time += spacing
    return math.inf


@portable
def _change_since(system: NetworkSystem, time: float, y: Floats) -> float:
    """Return the rates less those in the first spare row, in tolerances a unit of time."""
    if not system.read_rates(time, y, system.rates[-1]):
        return 0.0
    subtract(system.rates[-1], system.rates[-2], system.rates[-1])
    tendency(system.network, system.rates[-1], system.held[-1])
    return system.norm(system.held[-1])


@portable
def _strongest(system: NetworkSystem, forcing: Forcing) -> float:
    return float(forcing.strongest * system.scale.weight[forcing.strongest_in])


@loop
def _worst_place(weight: Floats, values: Floats) -> int:
    place = 0
    for i in range(len(values)):
        if abs(values[i]) * weight[i] > abs(values[place]) * weight[place]:
            place = i
    return place
