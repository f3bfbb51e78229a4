"""Which two records a time lies between, also when the records repeat for ever."""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats, Indices

# An interval is a gap if it is this many times as long as is usual, both near it and overall.
_GAP, _NEIGHBOURS = 5.0, 5


class Interval(NamedTuple):
    begin: float
    end: float
    first: int  #: the record at ``begin``
    second: int  #: the record at ``end``

    def blend(self, read: Callable[[int], Floats], time: float) -> Floats:
        """Return the value on the straight line between the two records."""
        if time <= self.begin or self.first == self.second:
            return read(self.first)
        if time >= self.end:
            return read(self.second)
        share = (time - self.begin) / (self.end - self.begin)
        return (1 - share) * read(self.first) + share * read(self.second)


class Timeline:
    """The times of records. The first and the last record hold outside them.

    ``cycle(n)`` returns the times and record numbers of the n-th repeat, which begins about
    ``n * period`` after the zeroth. Without a period there is only the zeroth.
    """

    def __init__(
        self, cycle: Callable[[int], tuple[Floats, Indices]], period: float | None = None
    ) -> None:
        self.cycle = lru_cache(maxsize=4)(cycle)
        self.period = period
        self._last = Interval(0.0, 0.0, 0, 0)
        self._times: list[float] = []
        self._records: list[int] = []

    @classmethod
    def of(cls, times: Floats, records: Indices | None = None) -> "Timeline":
        numbers = np.arange(len(times)) if records is None else records
        return cls(lambda _: (times, numbers))

    @property
    def steady(self) -> bool:
        records = self.cycle(0)[1]
        return bool((records == records[0]).all())

    def interval(self, time: float) -> Interval:
        """Return the interval with ``begin <= time < end``."""
        last = self._last
        if last.begin <= time < last.end:
            return last
        if not self._times or not self._times[0] <= time < self._times[-1]:
            times, records = self.around(time)
            self._times, self._records = times.tolist(), records.tolist()
        later = min(bisect_right(self._times, time), len(self._times) - 1)
        begin, end = self._times[later - 1 : later + 1]
        self._last = Interval(begin, end, self._records[later - 1], self._records[later])
        return self._last

    def needed(self, duration: float) -> Indices:
        """Return the records that a run of this length reads."""
        if self.period is not None and duration >= self.period:
            return np.unique(self.cycle(0)[1])
        times, records = self.around(0.0, ahead=2)
        first = np.searchsorted(times, 0.0, side="right") - 1
        return np.flatnonzero(np.bincount(records[first : np.searchsorted(times, duration) + 1]))

    def keeping(self, wanted: Flags) -> "Timeline":
        """Pass over the other records. The ends stay, unless the records repeat."""

        def cycle(number: int) -> tuple[Floats, Indices]:
            times, records = self.cycle(number)
            keep = wanted[records]
            if self.period is None or not keep.any():
                keep[[0, -1]] = True
            return times[keep], records[keep]

        return Timeline(cycle, self.period)

    def gaps(
        self, duration: float, longest: float | None = None
    ) -> list[tuple[float, float, float]]:
        """Return the begin, the end and the usual spacing of each gap that a run meets.

        A gap is longer than ``longest``, or without it far longer than is usual.
        """
        times = self.cycle(0)[0] if self.period is None else self.around(0.0, ahead=2)[0]
        times = np.unique(times)
        lengths, until = np.diff(times), min(duration, self.period or math.inf)
        if not lengths.size:
            return []
        usual, found = float(np.quantile(lengths, 0.5, method="lower")), []
        long = lengths > (_GAP * usual if longest is None else longest)
        for k in np.flatnonzero(long & (times[1:] > 0) & (times[:-1] < until)):
            sides = lengths[max(k - _NEIGHBOURS, 0) : k], lengths[k + 1 : k + 1 + _NEIGHBOURS]
            near = max((np.quantile(s, 0.5, method="lower") for s in sides if s.size), default=0.0)
            if longest is not None or lengths[k] > _GAP * near:
                found.append((float(times[k]), float(times[k + 1]), usual))
        return found

    def around(self, time: float, ahead: int = 1) -> tuple[Floats, Indices]:
        """Return the times and numbers of records on both sides of a time."""
        times, records = self.cycle(0)
        if self.period is None:
            return np.r_[-math.inf, times, math.inf], np.r_[records[0], records, records[-1]]
        number = math.floor((time - times[0]) / self.period)
        cycles = [self.cycle(near) for near in range(number - 1, number + ahead + 1)]
        return np.concatenate([c[0] for c in cycles]), np.concatenate([c[1] for c in cycles])


class Window(NamedTuple):
    """Some records of a field that lie together in memory."""

    times: Floats
    rows: Indices  #: for each time, that of its record, or -1
    records: Floats


class Recorded:
    """A field that runs in straight lines between records, which are read when needed.

    If many are read at once, ``block`` returns those that lie with a given one, and the number of
    the first of them. It returns None if they must be read one by one.
    """

    steady = False

    def __init__(
        self,
        timeline: Timeline,
        read: Callable[[int], Floats],
        block: Callable[[int], tuple[Floats, int] | None] | None = None,
    ) -> None:
        self.timeline, self._block = timeline, block
        self.read = lru_cache(maxsize=3)(read)

    def at(self, time: float) -> Floats:
        return self.timeline.interval(time).blend(self.read, time)

    def next_record(self, time: float) -> float:
        return self.timeline.interval(time).end

    def window(self, time: float) -> Window | None:
        block = self._block and self._block(self.timeline.interval(time).second)
        if not block:
            return None
        (records, first), (times, numbers) = block, self.timeline.around(time)
        held = (numbers >= first) & (numbers < first + len(records))
        rows = np.where(held, numbers - first, -1).astype(np.int64)
        return Window(times.astype(float), rows, np.ascontiguousarray(records, float))
