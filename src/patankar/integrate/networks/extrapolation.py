"""Spare a large system the evaluations of each step's first correction.

Rates that were read at the knots of the last step are extrapolated, and the Jacobian accounts for
the difference in state. For a linear system that is exact. Every later correction reads the true
rates, so a poor extrapolation only costs one more of them, and is then left off for a while.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from patankar._arrays import Floats
from patankar._compiled import fast_kernel
from patankar.integrate.collocation import lagrange
from patankar.integrate.control import StepState
from patankar.integrate.corrections import VALID
from patankar.integrate.network import LONGEST_RUN
from patankar.integrate.networks.system import NetworkSystem

_LONGEST_PAUSE = 16


class ExtrapolatingSystem:
    """A `NetworkSystem` in all else. ``add_product(x, out)`` adds the Jacobian times x."""

    def __init__(
        self,
        system: NetworkSystem,
        knots: Floats,
        state: StepState,
        add_product: Callable[[Floats, Floats], None],
    ) -> None:
        self._system, self._knots, self._state = system, knots, state
        self._add_product = add_product
        # For each knot, the state and the tendency last read there. The two ends take turns.
        self._readings = np.zeros((len(knots), 2, len(system.stock)))
        self._rows = np.arange(len(knots))
        self._known = self._due = self._pause = self._wait = 0
        self._usual = 2  # Corrections, in the last step that read all its rates.
        self._accepted = self._extrapolated = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._system, name)

    def begin(self, start: float, end: float, y: Floats) -> None:
        system, state = self._system, self._state
        system.begin(start, end, y)
        self._known *= bool(state.past_length)
        ready = self._accepted and self._known >= 2 and not (state.stale or system.notes.empties)
        self._extrapolated, self._accepted = ready and not self._wait, False
        self._due = (len(self._knots) - 1) * self._extrapolated

    def evaluate(self, node: int, time: float, y: Floats, out: Floats) -> int:
        system, knots = self._system, self._knots
        if not self._due:
            found = system.evaluate(node, time, y, out)
            if self._wait <= 2:
                reading = self._readings[self._rows[(node + 1) % (len(knots) - 1)]]
                reading[0], reading[1] = y, out
            return found
        self._due -= 1
        place = 1 + system.notes.length / self._state.past_length * knots[node + 1]
        shares = np.array([lagrange(knots, k, place) for k in range(len(knots))])
        _extrapolate(shares, self._rows, self._readings, y, system.held[-1], out)
        self._add_product(system.held[-1], out)
        return VALID

    def accept(self, y: Floats) -> None:
        rows = self._rows
        rows[0], rows[-1] = rows[-1], rows[0]
        self._known, self._accepted = (self._known + 1) * (self._wait <= 2), True
        self._wait = max(self._wait - 1, 0)
        if not self._extrapolated:
            self._usual = self._state.corrections
        elif self._state.corrections <= self._usual:
            self._pause //= 2
        else:
            self._wait = self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE)


@fast_kernel
def _extrapolate(
    shares: Floats, rows: Any, readings: Floats, y: Floats, gap: Floats, out: Floats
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
