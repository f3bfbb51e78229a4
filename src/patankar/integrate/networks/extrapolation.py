"""Spare a large system the evaluations of a step's early corrections.

Rates that were read at the knots of the last step are extrapolated, and the Jacobian accounts for
the difference in state. For a linear system that is exact. A correction takes such rates only if
they last missed the true ones by less than it will leave anyway, and it never ends a step.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import fast_kernel
from patankar.integrate.collocation import Collocation, lagrange
from patankar.integrate.control import StepState
from patankar.integrate.corrections import VALID, Stages
from patankar.integrate.network import LONGEST_RUN
from patankar.integrate.networks.system import NetworkSystem

# The most that the rates may miss over a whole step, as a share of the correction.
_MISS = 0.4
_MOST_EXTRAPOLATED = 2


class ExtrapolatingSystem:
    """A `NetworkSystem` in all else. ``add_product(x, out)`` adds the Jacobian times x."""

    def __init__(
        self,
        system: NetworkSystem,
        rule: Collocation,
        stages: Stages,
        state: StepState,
        add_product: Callable[[Floats, Floats], None],
    ) -> None:
        self._system, self._knots, self._stages, self._state = system, rule.knots, stages, state
        self._add_product, self._convergence = add_product, abs(state.convergence)
        # For each knot, the state and the tendency last read there. The two ends take turns.
        self._readings = np.zeros((len(rule.knots), 2, len(system.stock)))
        self._rows = np.arange(len(rule.knots))
        self._steps_read = self._corrections = 0
        self._first_change, self._miss = 0.0, math.inf  # In tolerances.
        self._contraction = 0.0  # The second change over the first.
        self._accepted = self._has_readings = self._extrapolating = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._system, name)

    def begin(self, start: float, end: float, y: Floats) -> None:
        self._system.begin(start, end, y)
        self._steps_read *= bool(self._state.past_length)
        # A second attempt finds the readings of the last step written over.
        self._has_readings = self._accepted and self._steps_read >= 2
        self._corrections, self._accepted = 0, False

    def evaluate(self, node: int, time: float, y: Floats, out: Floats) -> int:
        system = self._system
        if not node:
            self._extrapolating = self._may_extrapolate()
            # No correction can meet a negative bound.
            self._state.convergence = self._convergence * (-1 if self._extrapolating else 1)
            self._corrections += 1
        if self._extrapolating:
            self._extrapolate(node, y, out)
            return VALID
        found = system.evaluate(node, time, y, out)
        if node == len(self._knots) - 2 and found == VALID:
            if self._has_readings:
                self._extrapolate(node, y, miss := self._stages.result)
                miss -= out
                self._miss = system.norm(miss) * system.notes.length
                self._has_readings = False
            _keep(self._stages.states, self._stages.rates, self._rows, self._readings)
        return found

    def accept(self, y: Floats) -> None:
        self._system.accept(y)
        if self._corrections == 2:
            self._contraction = self._state.contraction
        self._rows[[0, -1]] = self._rows[[-1, 0]]
        self._steps_read, self._accepted = self._steps_read + 1, True

    def _may_extrapolate(self) -> bool:
        done = self._corrections
        if done == 1:
            self._first_change = self._system.norm(self._stages.change)
        elif done == 2:
            self._contraction = self._state.contraction
        if not self._has_readings or self._state.stale or self._system.notes.empties:
            return False
        change = self._first_change * self._contraction**done
        if done and not (self._extrapolating and change * self._contraction > self._convergence):
            return False  # This one is likely to be the last.
        return done < _MOST_EXTRAPOLATED and self._miss < change * _MISS

    def _extrapolate(self, node: int, y: Floats, out: Floats) -> None:
        knots, gap = self._knots, self._system.held[-1]
        place = 1 + self._system.notes.length / self._state.past_length * knots[node + 1]
        shares = np.array([lagrange(knots, k, place) for k in range(len(knots))])
        _combine(shares, self._rows, self._readings, y, gap, out)
        self._add_product(gap, out)


def _keep(states: Floats, rates: Floats, rows: Indices, readings: Floats) -> None:
    for node in range(len(states)):
        reading = readings[rows[(node + 1) % len(states)]]
        reading[0], reading[1] = states[node], rates[node]


@fast_kernel
def _combine(
    shares: Floats, rows: Indices, readings: Floats, y: Floats, gap: Floats, out: Floats
) -> None:
    for first in range(0, len(y), LONGEST_RUN):
        block = range(np.uint64(first), np.uint64(min(first + LONGEST_RUN, len(y))))
        for i in block:
            gap[i], out[i] = y[i], 0.0
        for k in range(len(rows)):
            share, states, rates = shares[k], readings[rows[k], 0], readings[rows[k], 1]
            for i in block:
                gap[i] -= share * states[i]
            for i in block:
                out[i] += share * rates[i]
