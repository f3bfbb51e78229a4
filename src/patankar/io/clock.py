"""The time of a run, and where the records of a file fall in it."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io import calendars
from patankar.io.calendars import DAY, Date
from patankar.io.files import Files
from patankar.io.time_axis import TimeAxis
from patankar.io.units import quantity, split_quantity
from patankar.ocean.timeline import Timeline

_LONGEST_RUN = 1e6  # years
_MONTHS_IN = {"month": 1, "months": 1, "year": 12, "years": 12, "yr": 12, "yrs": 12, "y": 12}
# Times that were stored as fractions of a day are off by this many seconds or fewer.
_SLACK = 1.0
# Files count from dates such as 1-1-1, but whoever types 01/02/03 may mean any of three days.
_SHORT_YEAR = re.compile(r"\s*\d\d?[-/]\d\d?[-/]\d\d")


@dataclass(frozen=True)
class Clock:
    """A run's start and length. Run time is in seconds from the start."""

    start: Date
    duration: float
    undated_start: float = 0.0  #: what a time axis with no origin reads at the start

    @property
    def calendar(self) -> str:
        return str(self.start.calendar)

    @property
    def units(self) -> str:
        """The CF units of run time."""
        start = self.start
        fraction = f".{start.microsecond:06d}" if start.microsecond else ""
        return (
            f"seconds since {start.year:04d}-{start.month:02d}-{start.day:02d} "
            f"{start.hour:02d}:{start.minute:02d}:{start.second:02d}{fraction}"
        )

    def label(self, seconds: float) -> str:
        """Return the date at this time of the run, for a message."""
        return calendars.label(calendars.later(self.start, seconds))

    def seconds_to(self, date: Date) -> float:
        return float(calendars.same_dates(date, np.zeros(1), self.start)[0])

    def run_time(self, axis: TimeAxis, seconds: Floats) -> Floats:
        if axis.origin is None:
            return seconds - self.undated_start
        return calendars.same_dates(axis.origin, seconds, self.start)

    def timeline(
        self, axis: TimeAxis | None, *, where: str, repeat: bool = False, held: bool = False
    ) -> Timeline:
        """Place records in the run, or refuse if they do not cover it.

        With ``held``, a mean holds between its bounds instead of standing at its centre.
        """
        if axis is None or len(axis.seconds) == 1:
            return Timeline.of(np.zeros(1))
        seconds, records = axis.seconds, np.arange(len(axis.seconds))
        if held and axis.bounds is not None:
            seconds, records = axis.bounds.ravel(), records.repeat(2)
        if repeat or axis.climatology:
            return self._repeating(axis, seconds, records)
        ends = (axis.seconds if axis.bounds is None else axis.bounds).ravel()
        times, covered = self.run_time(axis, seconds), self.run_time(axis, ends)
        covered = covered[np.isfinite(covered)]
        if not covered.size or covered.min() > _SLACK or covered.max() < self.duration - _SLACK:
            foreign = axis.origin is not None and axis.origin.calendar != self.calendar
            hint = " If the files' calendar is mislabelled, set time.override_calendars = true."
            raise InputError(
                f"{where} covers {axis.label(ends.min())} to {axis.label(ends.max())}, but the "
                f"run goes from {self.label(0)} to {self.label(self.duration)}. "
                "Change time.start, time.duration or time.end, or set repeat = true."
                + hint
                * foreign
            )
        exists = np.isfinite(times)
        return Timeline.of(times[exists], records[exists])

    def _repeating(self, axis: TimeAxis, seconds: Floats, records: Indices) -> Timeline:
        span = float(axis.seconds[-1] - axis.seconds[0])
        spacing = span / (len(axis.seconds) - 1)
        period = axis.period or span + spacing
        if axis.bounds is not None and not axis.period:
            period = max(float(axis.bounds.max() - axis.bounds.min()), span + spacing / 2)
        if axis.origin is not None and not axis.period:
            year = calendars.YEAR_DAYS[axis.origin.calendar] * DAY
            # The last record may be the first of the next cycle, or one spacing short of it.
            for length, margin in ((period, spacing / 4), (span, 0.0)):
                years = round(length / year)
                if years and abs(length - years * year) <= max(margin, DAY):
                    return self._yearly(axis.origin, seconds, records, years)
            if axis.climatology and span < year:
                return self._yearly(axis.origin, seconds, records, 1)
        first = np.nan_to_num(self.run_time(axis, seconds[:1])[0])
        keep = seconds - seconds[0] <= period
        times, records = (seconds - seconds[0] + first)[keep], records[keep]
        return Timeline(lambda number: (times + number * period, records), period)

    def _yearly(self, origin: Date, seconds: Floats, records: Indices, years: int) -> Timeline:
        """Give each record its own date in every cycle, so that the seasons never slip."""
        first_year = calendars.later(origin, seconds[0]).year
        shift = (self.start.year - first_year) // years * years

        def placed(number: int) -> Floats:
            return calendars.same_dates(origin, seconds, self.start, shift + number * years)

        def cycle(number: int) -> tuple[Floats, Indices]:
            times = placed(number)
            keep = times < np.nanmin(placed(number + 1))
            return times[keep], records[keep]

        return Timeline(cycle, years * calendars.YEAR_DAYS[self.calendar] * DAY)


def make_clock(
    start: datetime.date | str | None,
    duration: float | str | None,
    calendar: str | None = None,
    files: Files | None = None,
    end: datetime.date | str | None = None,
) -> Clock:
    """Return the clock of a run.

    The calendar and the start default to those of the ocean's files, and otherwise to the standard
    calendar and 2000-01-01. A duration in months or years follows the calendar. Without a
    duration, the run lasts until ``end``.
    """
    axes = [] if files is None else files.time_axes()
    # The first time for which every variable has a record.
    axes = [axis for axis in axes if len(axis.seconds) > 1] or axes
    dated = [axis for axis in axes if axis.origin is not None]
    firsts = [calendars.later(axis.origin, axis.seconds[0]) for axis in dated]
    first = max(firsts, key=lambda date: date.timetuple()[:6], default=None)
    if calendar is None:
        calendar = "standard" if first is None else first.calendar
    calendar = calendars.calendar_name(calendar, name="time.calendar")
    if start is None:
        start = datetime.date(2000, 1, 1) if first is None else first
        if first is not None and first.year == 0 and all(axis.climatology for axis in dated):
            start = first.replace(year=2000)
    date = date_of(start, calendar, "time.start")
    undated = max((float(axis.seconds[0]) for axis in axes if axis.origin is None), default=0.0)
    if duration is not None or end is None:
        return Clock(date, length_of(duration, date, "time.duration"), undated)
    clock = Clock(date, 0.0, undated)
    seconds = clock.seconds_to(date_of(end, calendar, "time.end"))
    if not 0 < seconds <= _LONGEST_RUN * 366 * DAY:
        raise InputError(
            f"time.end: {end} must be after the start, which is {clock.label(0)}, by under "
            f"{_LONGEST_RUN:,.0f} years."
        )
    return replace(clock, duration=seconds)


def length_of(span: Any, start: Date, key: str, *, zero: bool = False) -> float:
    """Return the seconds of a span of time. Months and years follow the calendar."""
    number, unit = split_quantity(span, "s", name=key)
    seconds = quantity(span, "s", name=key)
    if not (0 < seconds <= _LONGEST_RUN * 366 * DAY or (zero and not seconds)):
        raise InputError(f"{key}: {span!r} must be above zero and under {_LONGEST_RUN:,.0f} years.")
    months = _MONTHS_IN.get(unit.lower())
    return calendars.months_to_seconds(start, number * months) if months else seconds


def date_of(given: Date, calendar: str, key: str) -> Date:
    if isinstance(given, np.datetime64):
        given = str(given)
    parts = None
    if isinstance(given, str):
        parts = None if _SHORT_YEAR.match(given) else calendars.parse_date(given)
    elif hasattr(given, "year"):
        seconds = calendars.time_of_day(given) if hasattr(given, "hour") else 0.0
        if getattr(given, "tzinfo", None) is not None:
            seconds -= given.utcoffset().total_seconds()
        parts = (given.year, given.month, given.day, seconds)
    if parts is None:
        raise InputError(
            f"{key}: {given!r} is not a date that starts with its year in four digits. "
            "Write it as 2000-01-31 12:00:00."
        )
    if parts[0] == 0 and calendar in ("standard", "julian"):
        calendar = "proleptic_gregorian"
    try:
        return calendars.make_date(calendar, *parts)
    except ValueError:
        raise InputError(f"{key}: the {calendar} calendar has no {given}.") from None
