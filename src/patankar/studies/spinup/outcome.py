"""What one iteration of a spin-up gives, and the sizes that its errors are measured against."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar.ecosystem.records import DAY
from patankar.run.simulation import Simulation

#: Convergence is judged by the change still to come in this time, which outlasts the deep ocean.
HORIZON = 10_000 * 365 * DAY
#: Values under this have lost their accuracy.
UNDERFLOW = 1e-280
# A tracer that dies out is measured against this share of its peak, unless it grows by this factor.
_OF_ITS_PEAK, _GROWS = 1e-6, 1.001


class Outcome(NamedTuple):
    """What a map makes of a state. Each array is (cells, tracers)."""

    reached: Floats  #: a state that is positive and has the same inventories
    step: Floats  #: from the given state towards the fixed point
    to_come: Floats  #: an estimate of the change still to come
    size: Floats  #: of each tracer
    after: Callable[[Floats], Floats]  #: gives the state that a move from ``reached`` leads to
    comparable: bool  #: whether the step may be combined with others


class Sizes:
    """A tracer is measured against itself alone, so that its unit does not matter."""

    def __init__(self, simulation: Simulation) -> None:
        #: the largest value of each tracer so far
        self.peak: Floats = _largest(simulation.tracers())
        self._signed = np.array([t.signed for t in simulation.ecosystem.tracers.values()])

    def note(self, tracers: Floats) -> None:
        self.peak = np.maximum(self.peak, _largest(tracers))

    def of(self, present: Floats, before: Floats, after: Floats) -> Floats:
        """Return the size of each tracer at ``present``, given what a map has made of a state."""
        self.note(present)
        # A population that has crashed on the way has not died out if it now recovers.
        recovers = (_largest(after) > _GROWS * _largest(before)) & ~self._signed
        size = _largest(present) + np.where(recovers, 0, _OF_ITS_PEAK * self.peak)
        size = np.where(size > 0, size, _largest(after))
        # What is absent and stays so has only the rounding of the others.
        return np.maximum(np.where(size > 0, size, size.max()), UNDERFLOW)


def _largest(tracers: Floats) -> Floats:
    return np.asarray(np.abs(tracers).max(axis=0))
