"""Test whether the cells of a field can grow when rare, and set how far down they are followed.

Such cells come back from a trough, and pull a front from its far tail. The test is ecology's: make
a cell rare among its neighbours, double it, and see whether its gain doubles too.
"""

import math

import numpy as np

from patankar._arrays import Floats
from patankar._portable import quick_view
from patankar.integrate.networks.breeding import mark_breeders
from patankar.integrate.networks.system import NetworkSystem

# As shares of the floor: a rare cell, and the least that any other is given.
_RARE, _COMMON = 1e-4, 0.1
# The true error of a step is so far under its estimate that it may grow by this much.
_SLACK = 10.0
# Deeper than this, the tail of a front no longer moves it.
_DEEPEST = 1e-11
# Growth that would change by this share in the rest of the span cannot be foreseen.
_DRIFT = 0.2
# The share of that rest between the first tests that find growth, and between all if it changes.
_PAUSE = 0.03


class InvasionTest:
    """It is made when there are many new suspects, and ever more rarely while growth is steady."""

    def __init__(self) -> None:
        self._tested = self._due = 0
        self._time, self._pause, self._steady = 0.0, math.inf, True

    def review(self, system: NetworkSystem, time: float, y: Floats, left: float) -> None:
        """Set the depth for a step from here, with this much of the span left."""
        census, steps = quick_view(system.scale.census), system.work.steps
        new = census.suspects - self._tested
        due = steps >= self._due or time > self._time + self._pause
        if new > self._tested // 4 or (due and (new or census.breeders)):
            before, time, census.growth = census.growth, max(time, census.suspected), 0.0
            _test(system, time, y)
            if before:
                drift = abs(census.growth - before) * left
                self._steady &= drift <= _DRIFT * before * abs(time - self._time)
            self._due = max(2 * steps, 32)
            if census.growth and not before:
                self._pause = _PAUSE * left
            elif self._steady:
                self._pause *= 8
            self._tested, self._time = census.suspects, time
            census.growth = max(census.growth, before)
        if census.growth:
            depth = _SLACK * math.exp(-census.growth * left) if self._steady else 0.0
            census.depth = min(max(depth, _DEEPEST), 1.0)


def _test(system: NetworkSystem, time: float, y: Floats) -> None:
    scale, slopes, gross = system.scale, system.slopes, system.gross
    common, rare = np.maximum(y, _COMMON * scale.floor), _RARE * scale.floor
    for colour, members in enumerate(np.split(slopes.by_colour, slopes.colour_start[1:-1])):
        chosen, state = members[scale.suspect[members]], common.copy()
        for row in range(2 if len(chosen) else 0):
            state[chosen] = (1 + row) * rare[chosen]
            if not system.read_rates(time, state, system.rates[-1]):
                break
            system.source.recall(gross[row])
            if row:
                mark_breeders(system.network, slopes, colour, 1.0, gross, scale, rare)
