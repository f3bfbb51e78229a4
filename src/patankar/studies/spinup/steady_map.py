"""The map whose fixed point is a steady state: a long step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from patankar._arrays import Floats
from patankar.ecosystem.records import DAY
from patankar.errors import IntegrationError
from patankar.linear.pattern import StalledError
from patankar.run.simulation import Simulation
from patankar.studies.spinup.acceleration import Shortening
from patankar.studies.spinup.long_step import LongStep
from patankar.studies.spinup.outcome import HORIZON, Outcome, Sizes

_GROWTH = 10.0
# Where lagged rates overshoot for ever in the longest steps, steps of this length damp them.
_CAREFUL = 10 * 365 * DAY
# A change that never shrinks counts for this many horizons. It may be no more than rounding.
_MOST_HORIZONS = 1e4
_TINY = np.finfo(float).tiny


class SteadyMap:
    """Patankar-Euler steps that grow to the horizon. ``plan`` is the next and the longest."""

    memory = 30

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self.plan = simulation, [DAY, HORIZON]
        self.sizes = Sizes(simulation)
        tracers = simulation.ecosystem.tracers.values()
        capacity = simulation.system.capacity(0.0)[:, : len(tracers)]
        signed = np.array([tracer.signed and not tracer.reservoir for tracer in tracers])
        self._shorten = Shortening(simulation.mesh, capacity, signed)

    def take_care(self) -> bool:
        """Take shorter steps from now on, and say if that is a change."""
        earlier, self.plan = self.plan[1], [min(self.plan[0], _CAREFUL), _CAREFUL]
        return earlier != _CAREFUL

    def __call__(self, state: Floats, check: Callable[[], None]) -> Outcome:
        system, table = self._simulation.system, self._simulation.ecosystem.stoichiometry
        y, (length, longest) = table.to_unknowns(state).ravel(), self.plan
        while True:
            check()
            try:
                long_step = LongStep(system, y, length)
                change = long_step.change()
                later = long_step.rough_remainder(change) if length == longest else change * 0
                break
            except StalledError as stall:
                if (length := length / _GROWTH) < DAY:
                    raise IntegrationError(f"{stall} Nor does a step of a day.") from None
        self.plan = [min(length * _GROWTH, longest), longest]
        step, next_step = (table.to_tracers(x.reshape(system.shape)) for x in (change, later))
        # Steps shrink as a geometric series. Its sum shows a tracer that outlasts the horizon.
        now, shrinkage = np.abs(step).max(axis=0), np.abs(step - next_step).max(axis=0)
        least = HORIZON / length
        steps = np.maximum(now / (shrinkage + now / (least * _MOST_HORIZONS) + _TINY), least)
        size, after = self.sizes.of(state, state, state + step), partial(self._shorten, state)
        return Outcome(state, step, step * steps, size, after, length == longest)
