"""The choice of step: fixed, listed, or adapted to a tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patankar._arrays import Floats
from patankar._portable import portable
from patankar.errors import InputError

# A step that would leave less than this share of itself before a stop goes on to the stop.
_SLIVER = 1e-9
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.9, 5.0, 0.1
_AFTER_TWO_FAILURES = 0.25
SETTLING = 3


@dataclass(frozen=True)
class Tolerance:
    """The error allowed in a step. An ``atol`` of None follows the size of the state."""

    rtol: float | Floats
    atol: float | Floats | None = None

    @property
    def tightest(self) -> float:
        return float(np.min(self.rtol, initial=1.0))


@dataclass
class Work:
    """Counts of what an integration has done."""

    steps: int = 0
    rejected: int = 0
    evaluations: int = 0
    solves: int = 0
    jacobians: int = 0
    factorisations: int = 0


class FixedSteps:
    """Steps that end at whole multiples of one length, or at the sums of a list of lengths.

    A stop in between cuts a step in two, and moves none of the later ones.
    """

    def __init__(self, start: float, end: float, step: float | Sequence[float] | Floats) -> None:
        try:
            lengths = np.asarray(step, float)
        except (TypeError, ValueError):
            raise InputError(f"step is {step!r}. Give a number or a list of numbers.") from None
        if lengths.ndim > 1 or lengths.size == 0:
            raise InputError(f"step has shape {lengths.shape}. Give a number or a list of numbers.")
        for place in np.flatnonzero(~(np.isfinite(lengths) & (lengths > 0)))[:1]:
            name = f"step[{place}]" if lengths.ndim else "step"
            raise InputError(f"{name} is {lengths.flat[place]}. It must be positive and finite.")
        if not lengths.ndim and math.isfinite(end) and lengths < math.ulp(end) / 2:
            raise InputError(f"step is {lengths:g}, too short to move the time on near {end:g}.")
        self._start, self._length = start, float(lengths.flat[0])
        self._ends = start + lengths.cumsum() if lengths.ndim else None
        if self._ends is not None:
            if self._ends[-1] < end - _SLIVER * (end - start) and math.isfinite(end):
                raise InputError(
                    f"step: the {lengths.size} steps end at t = {self._ends[-1]:g}, before the "
                    f"end of the span at {end:g}."
                )
            self._ends[-1] = max(self._ends[-1], end)

    def next_end(self, time: float, stop: float) -> float:
        if self._ends is None:
            taken = math.floor((time - self._start) / self._length + _SLIVER)
            end = self._start + (taken + 1) * self._length
            if end <= time:  # Far from the start, rounding can outweigh the sliver.
                end = self._start + (taken + 2) * self._length
        else:
            index = int(np.searchsorted(self._ends, time, "right"))
            if index + 1 < len(self._ends) and self._ends[index] - time < 8 * math.ulp(time):
                index += 1
            end = float(self._ends[index])
        return stop if end >= stop - max(_SLIVER * (end - time), 4 * math.ulp(end)) else end


@dataclass(slots=True)
class StepState:
    """The settings of step control, and all that it carries from one step to the next."""

    time: float
    longest: float = math.inf
    filters: bool = False  #: whether the estimate leaves out what stiffness damps within the step
    ordered: bool = False  #: whether there are enough corrections for the order, at any tolerance
    error_weight: float = 1.0
    convergence: float = 0.03  #: what corrections may leave, in tolerances
    if_slow: float = 1.0  #: the share of that for slow ones, for as long as they gain
    most_left: float = math.inf  #: the most that is taken to be left, in units of the last one
    most_stalled: float = 0.0  #: corrections that stall under this count as error, not as failure
    spare_corrections: int = 5
    jacobian_life: int = 50  #: the most steps that one Jacobian serves
    least_growth: float = 1.0  #: a step that could grow by less stays, and so does its matrix

    length: float = 0.0  #: of the next step, or zero before the first
    ceiling: float = math.inf  #: below a length at which corrections have diverged
    lag: float = 0.0  #: time that has passed, but is too short to change ``time``
    start: float = 0.0  #: of the last step
    taken: float = 0.0  #: its length
    past_length: float = 0.0  #: the same, or zero if its curve cannot be carried on
    error: float = 0.0  #: of the last step
    side: int = 0  #: which of the two curves is next
    stale: bool = True  #: whether a new Jacobian is due
    jacobian_age: int = 0
    settling: int = SETTLING  #: steps left in which the jump before them may still be fading
    refusals: int = 0  #: attempts that met a bad rate, since the last step that was not minute
    failures: int = 0  #: attempts whose corrections diverged
    streak: int = 0  #: the same, since they last left the step free

    end: float = 0.0  #: of the present attempt
    earliest: float = -math.inf  #: the first and last times at which it may read rates
    latest: float = 0.0
    shift: float = 0.0  #: gamma times the length, as the matrix has it
    corrections: int = 0
    stalled: float = 0.0  #: the size at which they have stalled, over ``most_stalled``
    contraction: float = 0.0  #: the last correction over the one before


@portable
def first_length(span: float, size: float, speed: float) -> float:
    """Return a first step for a state of this size, which changes at this speed."""
    # A system at rest shows no time scale, and must not cross its span before its forcing begins.
    longest = 1e-3 * span
    return min(longest, max(0.01 * size / speed, 1e-12 * longest)) if size and speed else longest


@portable
def even_length(length: float, left: float) -> float:
    """Return the next step towards a stop. Even steps are better than long ones and a sliver."""
    steps = left / length
    if steps <= 1 + _SLIVER:
        return left
    return left / math.ceil(steps - _SLIVER) if steps < 8 else length


@portable
def next_length(state: StepState, length: float, error: float, order: int, retried: bool) -> float:
    """Return the length to try after a step of this length, whose error is of this order."""
    if not error <= 1:
        shrinking = _SAFETY * error ** (-1 / order) if error < math.inf else 0.0
        if retried:  # The error is not falling as the order says, as at a jump.
            shrinking = min(shrinking, _AFTER_TWO_FAILURES)
        return length * max(shrinking, _MOST_SHRINKING)
    growth = _SAFETY * max(error, 1e-30) ** (-1 / order)
    if state.past_length and state.error > 0.01:
        # Gustafsson's (1994) predictive control: an error that is rising will go on rising.
        trend = length / state.past_length * (state.error / max(error, 0.01)) ** (1 / order)
        growth *= min(max(trend, 0.5), 1.0)
    if retried or 1 <= growth < state.least_growth:
        return length * min(growth, 1.0)
    # A step that a stop cut short does not hold back the next.
    return min(length * growth, max(state.length, length * _MOST_GROWTH))
