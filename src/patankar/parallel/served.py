"""Fields and currents that the leader reads whole, and deals out a record at a time.

Each is called at the same times on every rank, so all miss their caches together.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Generic

from patankar._arrays import Floats
from patankar._ranks import Value
from patankar.ocean.fields import Field, Formula, Steady
from patankar.ocean.flow import Currents, Flow, SteadyFlow
from patankar.ocean.mesh import Location
from patankar.ocean.partition import Selection, cut_currents
from patankar.ocean.stored_flow import StoredFlow, between
from patankar.ocean.timeline import Interval, Recorded
from patankar.parallel.team import Team

# A step looks back and forth over its own ends.
_INTERVALS_KEPT = 3


def served_field(team: Team, read: Callable[[], Field], location: Location) -> Field:
    """Return this rank's part of a field, which only the leader reads."""
    whole = _OnLeader(team, read)

    def deal(make: Callable[[], Floats]) -> Floats:
        return team.deal(make, lambda v, s: v[s.columns if location == "column" else s.cells])

    steady, recorded = team.from_leader(lambda: (whole().steady, isinstance(whole(), Recorded)))
    if steady:
        return Steady(deal(lambda: whole().at(0.0)))
    if not recorded:
        return Formula(lambda time: deal(lambda: whole().at(time)))

    def records() -> Recorded:
        field = whole()
        assert isinstance(field, Recorded)
        return field

    return _ServedRecords(
        _Intervals(team, lambda time: records().timeline.interval(time)),
        lambda record: deal(lambda: records().read(record)),
    )


def served_flow(team: Team, find: Callable[[], Flow]) -> Flow:
    """Return this rank's part of a flow. Both sides of a shared face get the same bits."""
    thickness = served_field(team, lambda: find().thickness, "cell")
    if team.from_leader(lambda: find().steady):
        return SteadyFlow(team.deal(lambda: find().at(0.0, 0.0), cut_currents), thickness)
    return _ServedFlow(team, find, thickness)


class _OnLeader(Generic[Value]):
    def __init__(self, team: Team, make: Callable[[], Value]) -> None:
        self._held = [make()] if team.leads else []

    def __call__(self) -> Value:
        return self._held[0]


class _Intervals:
    """Asks the leader which interval a time lies in, unless it is a recent one."""

    def __init__(self, team: Team, find: Callable[[float], Interval]) -> None:
        self._team, self._find = team, find
        self._known: list[Interval] = []

    def __call__(self, time: float) -> Interval:
        for interval in self._known:
            if interval.begin <= time < interval.end:
                return interval
        interval = self._team.from_leader(lambda: self._find(time))
        self._known = [interval, *self._known][:_INTERVALS_KEPT]
        return interval


class _ServedRecords:
    steady = False

    def __init__(self, intervals: _Intervals, read: Callable[[int], Floats]) -> None:
        self._interval, self._read = intervals, lru_cache(maxsize=3)(read)

    def at(self, time: float) -> Floats:
        return self._interval(time).blend(self._read, time)

    def next_record(self, time: float) -> float:
        return self._interval(time).end


class _ServedFlow:
    steady = False

    def __init__(self, team: Team, find: Callable[[], Flow], thickness: Field) -> None:
        self._team, self._find, self.thickness = team, find, thickness
        self._interval = _Intervals(team, lambda time: Interval(*self._whole().span(time), 0, 0))
        self._ends = lru_cache(maxsize=2)(self._fetch)

    def at(self, time: float, during: float) -> Currents:
        begin, end, *_ = self._interval(during)
        return between(begin, end, *self._ends(begin, end), time)

    def next_record(self, time: float) -> float:
        return self._interval(time).end

    def _whole(self) -> StoredFlow:
        flow = self._find()
        assert isinstance(flow, StoredFlow)
        return flow

    def _fetch(self, begin: float, end: float) -> tuple[Currents, Currents]:
        def cut(ends: tuple[Currents, Currents], part: Selection) -> tuple[Currents, Currents]:
            # Currents that are held stay one object, by which `between` knows them.
            first = cut_currents(ends[0], part)
            return first, first if ends[1] is ends[0] else cut_currents(ends[1], part)

        within = begin if math.isfinite(begin) else math.nextafter(end, begin)
        return self._team.deal(lambda: self._whole().ends(within), cut)
