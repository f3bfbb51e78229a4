"""Turn the keys of [time] into a clock, and into limits on the steps."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from patankar.case.amounts import positive
from patankar.case.keys.time import Time
from patankar.io.calendars import DAY
from patankar.io.clock import Clock, date_of, length_of

_DATE = re.compile(r"\s*-?\d+[-/](\d|[A-Za-z]{3}[-/])")


class StepLimits(NamedTuple):
    max_step: float  #: seconds, or infinity
    t_stops: tuple[float, ...]  #: seconds from the start, rising, and strictly inside the run


def step_limits(time: Time, clock: Clock) -> StepLimits:
    longest = math.inf if time.max_step is None else positive(time.max_step, "s", "time.max_step")
    given = [] if time.t_stops is None else time.t_stops
    listed = given if np.iterable(given) and not isinstance(given, str) else [given]
    stops = sorted({run_time(stop, clock, "time.t_stops") for stop in listed})
    return StepLimits(longest, tuple(stop for stop in stops if 0 < stop < clock.duration))


def notes_on(time: Time) -> list[str]:
    bare = re.fullmatch(r"\d+\.?\d*", str(time.duration))
    if not bare or float(time.duration) >= DAY:
        return []
    number = f"{float(time.duration):g}"
    return [f'time.duration has no unit, so it is {number} seconds. For days write "{number} d".']


def run_time(stop: Any, clock: Clock, key: str) -> float:
    """Return the seconds from the start of the run to a date, or those of a span."""
    written = isinstance(stop, str) and _DATE.match(stop)
    if written or hasattr(stop, "year") or isinstance(stop, np.datetime64):
        return clock.seconds_to(date_of(stop, clock.calendar, key))
    return length_of(stop, clock.start, key, zero=True)
