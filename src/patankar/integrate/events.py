"""Find the times at which a user's function of the state crosses zero."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.integrate.arguments import as_number, bound
from patankar.integrate.callbacks import as_floats

State: TypeAlias = Callable[[float], Floats]

_ROUNDING = 4 * float(np.finfo(float).eps)


class Event:
    """One function, with SciPy's attributes ``terminal`` and ``direction``, and its crossings."""

    def __init__(self, name: str, function: Any, args: Any, time: float, y: Floats) -> None:
        self._name, self._function = name, bound(name, function, args)
        self._direction = as_number(f"{name}.direction", getattr(function, "direction", 0))
        terminal = getattr(function, "terminal", None) or 0
        if not isinstance(terminal, int | np.integer | np.bool_) or terminal < 0:
            raise InputError(f"{name}.terminal is {terminal!r}. Give True, False or a count.")
        self._limit = int(terminal) or math.inf
        self._began, self._last = time, self._value(time, y)
        self.times: list[float] = []
        self.states: list[Floats] = []

    @property
    def ends_run(self) -> bool:
        return len(self.times) >= self._limit

    def crossing(self, start: float, end: float, state: State, y: Floats) -> float | None:
        """Return the time of a crossing in the next part of a step, which ends in ``y``."""
        before, after = self._last, self._value(end, y)
        self._last = after
        rises = before <= 0 <= after and self._direction >= 0
        falls = before >= 0 >= after and self._direction <= 0
        # A zero at the end of a part is also at the start of the next, and counts once.
        if not (rises or falls) or before == after or (before == 0 and start > self._began):
            return None
        if before == 0:
            return start
        if after == 0:
            return self._first_zero(start, end, state, before)
        from scipy.optimize import brentq  # It is slow to import, and most runs have no event.

        # A pool that runs out stays at zero, which to Brent's method would be a root anywhere.
        beyond = math.copysign(1e-300, after)
        root = brentq(
            lambda time: self._value(time, state(time)) or beyond,
            start,
            end,
            xtol=_ROUNDING * (end - start),
            rtol=_ROUNDING,
            maxiter=500,
        )
        return float(root)

    def _first_zero(self, start: float, end: float, state: State, before: float) -> float:
        while start < (middle := start + (end - start) / 2) < end:
            reached = self._value(middle, state(middle)) * math.copysign(1, before) <= 0
            start, end = (start, middle) if reached else (middle, end)
        return end

    def _value(self, time: float, y: Floats) -> float:
        value = as_floats(self._name, self._function(time, y.copy()), time)
        if value.size != 1 or not np.isfinite(value).all():
            raise InputError(
                f"{self._name} returned {value} at t = {time:.10g}. It must be one finite number."
            )
        return float(value.item())


def as_events(given: Any, args: Any, time: float, y: Floats) -> list[Event]:
    if given is None:
        return []
    if not isinstance(given, list | tuple):
        return [Event("events", given, args, time, y)]
    return [Event(f"events[{k}]", function, args, time, y) for k, function in enumerate(given)]


def record_crossings(
    events: list[Event], start: float, end: float, state: State, parts: int
) -> float | None:
    """Note the crossings in each part of a step, and return the time of one that ends the run."""
    for left, right in pairwise(np.linspace(start, end, parts + 1).tolist() if events else []):
        y, last = state(right), None
        found = [(event.crossing(left, right, state, y), event) for event in events]
        crossings = [(time, event) for time, event in found if time is not None]
        for time, event in sorted(crossings, key=lambda crossing: crossing[0]):
            if last is None or time == last:
                event.times.append(time)
                event.states.append(state(time))
                last = time if event.ends_run else last
        if last is not None:
            return last
    return None
