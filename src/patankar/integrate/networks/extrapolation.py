"""Spare a large system the evaluations of a step's early corrections, and solves that are too good.

The rates at the knots of the last step are extrapolated with its curve. Each solve then gives the
Jacobian times its correction, which carries them along. For a linear system that is exact. A
correction takes such rates only if they last missed the true ones by less than it will leave
anyway, and it never ends a step.
"""

import math
from typing import Any

import numpy as np

from patankar._arrays import Floats
from patankar._compiled import fast_kernel
from patankar.integrate.collocation import Collocation, lagrange
from patankar.integrate.control import StepState
from patankar.integrate.corrections import VALID, Stages
from patankar.integrate.network import LONGEST_RUN
from patankar.integrate.networks.system import NetworkSystem
from patankar.linear.shifted import ShiftedMatrix

# The most that the rates may miss over a whole step, as a share of the correction.
_MISS = 0.4
_MOST_EXTRAPOLATED = 2
# After they have missed by this many corrections, they are not even kept for so many steps.
_HOPELESS, _REST = 2.0, 6
# Rates that miss by less than this many tolerances show a Jacobian that is as good as new.
_EXACT = 0.1
# Corrections that shrink by less get a new Jacobian at once, if that takes few evaluations.
_SLOW = 0.2
# What a solve may leave, as a share of the correction that is expected.
_FORCING = 0.02


class ExtrapolatingSystem:
    """A `NetworkSystem` in all else."""

    def __init__(
        self,
        system: NetworkSystem,
        rule: Collocation,
        stages: Stages,
        state: StepState,
        matrix: ShiftedMatrix,
    ) -> None:
        self._system, self._rule, self._stages, self._state = system, rule, stages, state
        self._matrix, self._convergence = matrix, abs(state.convergence)
        # Extrapolation through more knots makes more of what a solve has left.
        self._residual = 0.04 if len(stages.states) < 3 else 0.008
        # The state and the tendency at each knot of the last step. The two ends take turns.
        self._past = np.zeros((2, len(rule.knots), len(system.stock)))
        self._rows = np.arange(len(rule.knots))
        self._steps_read = self._corrections = 0  # The first is negative during a rest.
        self._first_change, self._miss = 0.0, math.inf  # In tolerances.
        self._contraction = 0.0  # The second change over the first.
        self._compared = self._extrapolating = False
        self._cheap = len(system.slopes.colour_start) - 1 <= 2 * len(stages.states)
        self._life = self._longest_life = float(StepState(0.0).jacobian_life)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._system, name)

    def begin(self, start: float, end: float, y: Floats) -> None:
        self._system.begin(start, end, y)
        self._steps_read = self._steps_read if self._state.past_length else 0
        self._corrections, self._compared = 0, self._steps_read < 2

    def evaluate(self, node: int, time: float, y: Floats, out: Floats) -> int:
        system, stages = self._system, self._stages
        if not node:
            self._begin_correction()
        if self._extrapolating:
            return VALID
        found = system.evaluate(node, time, y, out)
        if node == len(stages.states) - 1 and found == VALID and not self._compared:
            state, miss, self._compared = system.held[-1], stages.result, True
            self._extrapolate(state[None], miss[None])
            self._matrix.add_product(np.subtract(y, state, out=state), miss)
            miss -= out
            self._miss = system.norm(miss) * system.notes.length
        return found

    def solve(self, node: int, values: Floats) -> bool:
        solved = self._system.solve(node, values)
        if solved and self._steps_read >= 0 and values is not self._stages.change:
            self._matrix.add_last_product(values, self._rule.basis[:, node], self._stages.rates)
        return solved

    def accept(self, y: Floats) -> None:
        self._system.accept(y)
        if self._corrections == 2:
            self._contraction = self._state.contraction
        self._review_jacobian()
        if self._steps_read >= 2 and self._miss > _HOPELESS * max(self._first_change, 1.0):
            self._steps_read = -_REST
        elif self._steps_read >= 0:
            self._rows[[0, -1]] = self._rows[[-1, 0]]
            self._past[0, self._rows[1:]] = self._stages.curves[self._state.side, 1:]
            self._past[1, self._rows[1:]] = self._stages.rates
        self._steps_read += 1

    def _review_jacobian(self) -> None:
        """Have it renewed just before the age at which the last one slowed the corrections."""
        state = self._state
        if self._miss < _EXACT:
            state.contraction = 0.0
        if state.jacobian_age + 1 >= state.jacobian_life:
            self._life = min(1.15 * self._life, self._longest_life)
        # The first is of a state at which much may be idle, and it is then that breeders are seen.
        first = self._system.work.jacobians == 1 and _EXACT < self._miss < math.inf
        state.jacobian_life = 1 if first else int(self._life)

    def _begin_correction(self) -> None:
        done, stages, state = self._corrections, self._stages, self._state
        if done == 1:
            self._first_change = self._system.norm(stages.change)
        elif done == 2:
            self._contraction = state.contraction
        aged = self._cheap and state.jacobian_age and self._miss > _EXACT
        if done >= 2 and aged and state.contraction > _SLOW:
            self._life, state.stale = state.jacobian_age, True
        change = self._first_change * self._contraction**done
        likely_last = done > 0 and change * self._contraction <= self._convergence
        possible = not (self._compared or state.stale or self._system.notes.empties or likely_last)
        self._extrapolating = possible and done < _MOST_EXTRAPOLATED and self._miss < change * _MISS
        # No correction can meet a negative bound.
        state.convergence = self._convergence * (-1 if self._extrapolating else 1)
        rough = state.past_length > 0 and (self._extrapolating or not done)
        self._matrix.residual = max(self._residual, _FORCING * change * rough)
        self._corrections += 1
        if self._extrapolating and done:  # The rates are those of states that may be negative.
            stages.states[:] = stages.curves[state.side, 1:]
        elif self._extrapolating:
            self._extrapolate(stages.states, stages.rates)

    def _extrapolate(self, states: Floats, rates: Floats) -> None:
        """Fill in the last nodes, as many as there are rows for."""
        knots, ratio = self._rule.knots, self._system.notes.length / self._state.past_length
        places, shares = 1 + ratio * knots[-len(states) :], np.empty((len(knots), len(states)))
        shares[self._rows] = [[lagrange(knots, k, x) for x in places] for k in range(len(knots))]
        _combine(shares, self._past[0], states)
        _combine(shares, self._past[1], rates)


@fast_kernel
def _combine(shares: Floats, rows: Floats, out: Floats) -> None:
    size = out.shape[1]
    for first in range(0, size, LONGEST_RUN):
        block = range(np.uint64(first), np.uint64(min(first + LONGEST_RUN, size)))
        for node in range(len(out)):
            one, other = shares[0, node], shares[1, node]
            for i in block:
                out[node, i] = one * rows[0, i] + other * rows[1, i]
            for k in range(2, len(rows)):
                share = shares[k, node]
                for i in block:
                    out[node, i] += share * rows[k, i]
