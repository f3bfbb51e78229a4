"""One step of deferred correction: predict, correct the residual, finish, and estimate the error.

This serves every system. It is interpreted for a large one, and compiled for a small one.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from patankar._arrays import Floats
from patankar._portable import portable, sliced
from patankar.integrate.collocation import Collocation, lagrange
from patankar.integrate.control import StepState, Work

#: What an evaluation of the rates finds. `LIMITED` means that a donor has newly run out.
VALID, LIMITED, INVALID = 0, 1, 2
#: In place of the error of a step.
DIVERGED, BAD_RATE = -1.0, -2.0

# Values that are worked on together, few enough to stay in the fastest cache.
_BLOCK = 256
_NEGLIGIBLE, _STALLED = 1e-3, 0.6
_SLOW, _NO_GAIN = 0.35, 0.9
_SMALL, _MOST_FILTERS = 0.05, 8


class Stages(NamedTuple):
    """The arrays of a step. Those of two dimensions have a row for each node."""

    y: Floats  #: at the start
    result: Floats
    states: Floats  #: never negative, since rates are read at them
    rates: Floats
    corrections: Floats
    change: Floats  #: of the last correction, and then the estimate of the error
    curves: Floats  #: (2, knots, unknowns): of this step and of the one before, in turns

    @classmethod
    def starting_from(cls, y: Floats, nodes: int) -> "Stages":
        result, change = np.zeros((2, len(y)))
        states, rates, corrections = np.zeros((3, nodes, len(y)))
        curves = np.zeros((2, nodes + 1, len(y)))
        return cls(y.copy(), result, states, rates, corrections, change, curves)


class CorrectedSystem(Protocol):
    """Rates, an approximate solve, and the finish."""

    @property
    def work(self) -> Work: ...

    @property
    def capacities(self) -> Floats:
        """At each knot, as a share of those at the end. If they do not move, it has no rows."""

    def begin(self, start: float, end: float, y: Floats) -> None: ...

    def evaluate(self, node: int, time: float, y: Floats, out: Floats) -> int:
        """Keep the rate of each transfer, and give their sum for each unknown."""

    def linearise(self, node: int, time: float, y: Floats) -> None:
        """Take a new Jacobian J, at the state that was last evaluated."""

    def factor(self, shift: float) -> float:
        """Get ready to solve with ``I - shift J``. Return the shift, which may be an older one.

        Return -1 if a mode is seen to grow within the shift, since the step would damp it instead.
        """

    def solve(self, node: int, values: Floats) -> bool:
        """Solve in place, and say whether that worked."""

    def finish(self, rule: Collocation, stages: Stages, length: float, shift: float) -> float:
        """Form the result from transfers. Return the error that this adds, or `BAD_RATE`."""

    def rescale(self, y: Floats, reached: Floats) -> None:
        """Set the tolerance for a step between these states."""

    def norm(self, values: Floats) -> float:
        """Return the size of a change, in tolerances."""

    def accept(self, y: Floats) -> None: ...


@portable
def correct(
    system: CorrectedSystem, rule: Collocation, stages: Stages, state: StepState, length: float
) -> float:
    """Predict, and correct until that has converged. Return 0, or `DIVERGED` or `BAD_RATE`."""
    count, size = stages.states.shape
    curve, states, corrections = stages.curves[state.side], stages.states, stages.corrections
    past = stages.curves[1 - state.side]
    system.begin(state.time, state.end, stages.y)
    # The ratio of this step to the last, or zero where the rates at the start take its place.
    ratio = length / state.past_length if state.past_length else 0.0
    if not ratio:
        if system.evaluate(0, state.earliest, stages.y, past[0]) == INVALID:
            return BAD_RATE
        system.rescale(stages.y, stages.y)
    _predict(0, size, rule.knots, ratio, past, stages.y, states, curve)
    # Each correction gains one order, and a single one after extrapolation is unstable.
    fewest = max(2, count - 1 if ratio else 2 * count - 1) if state.ordered else 2
    most, shift, earlier = fewest + state.spare_corrections, 0.0, math.inf
    state.contraction = state.stalled = 0.0
    for number in range(1, 2 * most):
        for node in range(count):
            time = min(state.time + rule.knots[node + 1] * length, state.latest)
            time = state.latest if node == count - 1 else max(time, state.earliest)
            found = system.evaluate(node, time, states[node], stages.rates[node])
            if found == INVALID:
                return BAD_RATE
            if found == LIMITED:
                state.stale, earlier, most = True, math.inf, most + 1
            if state.stale and node == count // 2:
                system.linearise(node, time, states[node])
                state.stale, state.jacobian_age, shift = False, 0, 0.0
        if not shift:
            state.shift = shift = system.factor(rule.gamma * length)
        if shift < 0:
            return DIVERGED
        given = stages.y, states, stages.rates, system.capacities
        _residual(0, size, rule.to_basis, rule.weights_in_basis, length, given, corrections)
        for node in range(count):
            if node:
                _add_earlier(0, size, rule.lower, node, corrections)
            if not system.solve(node, corrections[node]):
                return DIVERGED
        system.work.solves += count
        _update(0, size, rule.basis, corrections, states, curve, stages.change)
        if number == 1 or not ratio:
            system.rescale(stages.y, states[count - 1])
        change = system.norm(stages.change)
        if not change < math.inf:
            return DIVERGED
        state.corrections = number
        if earlier < math.inf:
            rate = change / earlier if change > _NEGLIGIBLE * state.convergence else 0.0
            state.contraction = rate
            left = min(rate / (1 - rate) if rate < 1 else math.inf, state.most_left)
            # Those that gain nothing cannot be carried on, and must be nearer to begin with.
            nearer = math.sqrt(state.if_slow) if rate >= _NO_GAIN else 1.0
            if number >= fewest and change * left <= nearer * state.convergence:
                slow = _SLOW < rate < _NO_GAIN and number < 2 * most - 1
                if not (slow and change * left > state.if_slow * state.convergence):
                    return 0.0
                earlier = change
                continue
            if number > fewest and rate > _STALLED and change < state.most_stalled:
                # At a jump in a rate law, iterates go to and fro however short the step is.
                state.stalled = change / state.most_stalled
                return 0.0
            hopeless = change * left * min(rate, 2.0) ** (most - number) > state.convergence
            if number >= most or (
                hopeless
                and (number > max(count, fewest) or (rate > 2 and change > state.most_stalled))
            ):
                return DIVERGED
        earlier = change
    return DIVERGED


@portable
def conclude(
    system: CorrectedSystem,
    rule: Collocation,
    stages: Stages,
    state: StepState,
    length: float,
    left: float,
) -> float:
    """Finish a step, with a stop ``left`` ahead. Return its error, or `DIVERGED` or `BAD_RATE`."""
    size, curve, past = len(stages.y), stages.curves[state.side], stages.curves[1 - state.side]
    ratio = length / state.past_length if state.past_length else 0.0
    error = system.finish(rule, stages, length, state.shift)
    if error < 0:
        return error
    slope = rule.slope_scale * length
    _estimate(0, size, rule.slopes, ratio, slope, system.capacities, past, curve, stages.change)
    # A solve damps each part of the estimate as the system would. Rates at the start need one, as
    # they hold that state's errors times the stiffness. So does a system with no output in a step.
    filters, estimate = (not ratio) + state.filters, system.norm(stages.change)
    # The transient after a jump matters only by what is left of it at the stop.
    more = min(int(left / length) - 1, _MOST_FILTERS) if state.filters and state.settling else 0
    for number in range(filters + max(more, 0)):
        if state.error_weight * estimate < (_SMALL if number < filters else 0.5):
            break
        system.solve(len(stages.states) - 1, stages.change)
        estimate = system.norm(stages.change)
    estimate *= state.error_weight
    return max(estimate, error, state.stalled) if estimate + error < math.inf else DIVERGED


@sliced
def _predict(
    begin: int,
    end: int,
    knots: Floats,
    ratio: float,
    past: Floats,
    y: Floats,
    states: Floats,
    curve: Floats,
) -> None:
    """Extrapolate the curve of the step before, or without one stay at the start.

    What is empty stays so, which lets the first evaluation find a donor that has run out.
    """
    last = len(knots) - 1
    for first in range(begin, end, _BLOCK):
        block = range(np.uint64(first), np.uint64(min(first + _BLOCK, end)))
        for i in block:
            curve[0, i] = y[i]
        for node in range(last):
            for i in block:
                states[node, i] = past[last, i] if ratio else y[i]
            for k in range(last if ratio else 0):
                share = lagrange(knots, k, 1 + ratio * knots[node + 1])
                for i in block:
                    states[node, i] += share * (past[k, i] - past[last, i])
            for i in block:
                states[node, i] = max(states[node, i], 0.0) if y[i] else 0.0


@sliced
def _residual(
    begin: int,
    end: int,
    to_basis: Floats,
    weights: Floats,
    length: float,
    given: tuple[Floats, Floats, Floats, Floats],
    out: Floats,
) -> None:
    y, states, rates, capacities = given
    for first in range(begin, end, _BLOCK):
        block = range(np.uint64(first), np.uint64(min(first + _BLOCK, end)))
        for node in range(len(out)):
            for i in block:
                out[node, i] = 0.0
            for k in range(len(out)):
                share, weight = to_basis[node, k], length * weights[node, k]
                if len(capacities):
                    for i in block:
                        held = capacities[0, i] * y[i] - capacities[k + 1, i] * states[k, i]
                        out[node, i] += share * held + weight * rates[k, i]
                else:
                    for i in block:
                        out[node, i] += share * (y[i] - states[k, i]) + weight * rates[k, i]


@sliced
def _add_earlier(begin: int, end: int, lower: Floats, node: int, corrections: Floats) -> None:
    for k in range(node):
        share = lower[node, k]
        for i in range(np.uint64(begin), np.uint64(end)):
            corrections[node, i] += share * corrections[k, i]


@sliced
def _update(
    begin: int,
    end: int,
    basis: Floats,
    corrections: Floats,
    states: Floats,
    curve: Floats,
    change: Floats,
) -> None:
    for first in range(begin, end, _BLOCK):
        block = range(np.uint64(first), np.uint64(min(first + _BLOCK, end)))
        for i in block:
            change[i] = 0.0
        for node in range(len(states)):
            for i in block:
                curve[node + 1, i] = states[node, i] + corrections[node, i]
            for k in range(node + 1, len(states)):
                share = basis[node, k]
                for i in block:
                    curve[node + 1, i] += share * corrections[k, i]
            for i in block:
                new = 0.0 if curve[node + 1, i] < 0.0 else curve[node + 1, i]
                moved, states[node, i] = new - states[node, i], new
                change[i] = change[i] if abs(moved) <= abs(change[i]) else moved


@sliced
def _estimate(
    begin: int,
    end: int,
    slopes: Floats,
    ratio: float,
    slope: float,
    capacities: Floats,
    past: Floats,
    curve: Floats,
    out: Floats,
) -> None:
    """Find the jump in slope at the start of the step, which is of the order of the curve."""
    for first in range(begin, end, _BLOCK):
        block = range(np.uint64(first), np.uint64(min(first + _BLOCK, end)))
        for i in block:
            out[i] = 0.0 if ratio else slope * past[0, i]
        if len(capacities) and not ratio:
            for i in block:
                growth = 0.0
                for k in range(len(curve)):
                    growth += slopes[0, k] * capacities[k, i]
                out[i] = (out[i] - growth * curve[0, i]) / capacities[0, i]
        for k in range(1, len(curve)):
            before, after = ratio * slopes[1, k], slopes[0, k]
            for i in block:
                out[i] += before * (past[k, i] - past[0, i]) - after * (curve[k, i] - curve[0, i])
