"""Notice a solve that will take far too many steps, and say what holds it back."""

import warnings
from collections.abc import Callable

import numpy as np

from patankar._arrays import Floats
from patankar.errors import PatankarWarning
from patankar.integrate.control import StepState

# The first look is after about this much work, as steps times unknowns, within these steps.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 2e6, 256, 8192
# It crawls if the rest would take this many times the steps so far, and it is not speeding up.
_HOPELESS, _SPEEDING_UP = 50, 4
# The same if it would take this many times, after so many attempts whose corrections diverged.
_LONG, _MANY_FAILURES = 3, 200
_FAST = (
    "If those need less accuracy, raise their atol. Otherwise look for a rate of theirs that "
    "jumps, or give jac_sparsity."
)
_STEEP = (
    "Its corrections keep diverging, as they do where a rate jumps or turns a sharp corner. A "
    "sink like y / (y + K) does that in each cell that runs out, unless K is over about 1e-3 of "
    "the largest value. Round such a corner, or give jac_sparsity."
)


class CrawlWatch:
    """Looks each time that the count of steps has doubled."""

    def __init__(self, size: int, start: float, end: float) -> None:
        self._due: float = min(max(_WORK / max(size, 1), _FEWEST_STEPS), _MOST_STEPS) / 4
        self._end, self._marks = end, [(0, start)]
        self._failures: float = _MANY_FAILURES // 2
        self._since = 0, start

    def look(self, steps: int, state: StepState, strain: Callable[[], Floats]) -> None:
        time, longest, failures = state.time, state.longest, state.failures
        if failures >= self._failures and failures > steps / 5:
            self._failures = failures + _MANY_FAILURES // 2
            length, self._since = (time - self._since[1]) / (steps - self._since[0]), (steps, time)
            if self._end - time > _LONG * steps * length > 0 and failures >= _MANY_FAILURES:
                self._warn(steps, time, length, strain(), _STEEP)
        if steps < self._due:
            return
        self._due, self._marks = 2 * steps, [*self._marks, (steps, time)]
        if len(self._marks) < 4:
            return
        counts, spans = np.diff(self._marks[-3:], axis=0).T
        before, length = spans / counts
        if length > min(_SPEEDING_UP * before, longest / 2):
            return
        if (self._end - time) / length > _HOPELESS * steps:
            self._warn(steps, time, length, strain(), _FAST)

    def _warn(self, steps: int, time: float, length: float, shares: Floats, advice: str) -> None:
        self._due = self._failures = np.inf
        worst = [k for k in np.argsort(-shares)[:3] if shares[k] >= 0.1 * shares.max()]
        warnings.warn(
            f"The solve crawls: {steps:,} steps have reached t = {time:.6g}, and at {length:.2g} "
            f"each the rest would take {(self._end - time) / length:.2g} more. The step is held "
            f"down by {', '.join(f'y[{k}]' for k in worst)}. {advice}",
            PatankarWarning,
            stacklevel=5,
        )
