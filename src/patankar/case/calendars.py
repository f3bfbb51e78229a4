"""Decide whether files count in the calendar that they name, or in that of ``time.calendar``.

A file keeps its own, and is matched to the run by date, unless the case overrides it or its times
make sense only in the run's.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar.case.keys.time import Time
from patankar.errors import InputError, PatankarWarning
from patankar.io.calendars import DAY, YEAR_DAYS, later, time_of_day
from patankar.io.clock import Clock, make_clock
from patankar.io.files import Files
from patankar.io.time_axis import TimeAxis
from patankar.io.variable import Variable

_MONTHS_AS_PROOF = 6


class _Dates(NamedTuple):
    """The times of some files, counted in one calendar, and the run that would follow."""

    axes: list[TimeAxis]
    clock: Clock

    @property
    def series(self) -> list[TimeAxis]:
        return [axis for axis in self.axes if axis.origin is not None and len(axis.seconds) > 1]

    @property
    def foreign(self) -> list[str]:
        """The calendars whose years are not those of the run."""
        theirs = {axis.origin.calendar for axis in self.series if axis.origin is not None}
        return sorted(name for name in theirs if YEAR_DAYS[name] != YEAR_DAYS[self.clock.calendar])

    def cover(self) -> list[TimeAxis]:
        found = []
        for axis in self.series:
            with suppress(InputError):
                self.clock.timeline(axis, where="")
                found.append(axis)
        return found

    @property
    def neatness(self) -> tuple[bool, bool, bool]:
        """Whether the records keep their place in the month, begin a year, and begin a month."""
        firsts = [later(axis.origin, _starts(axis)[0]) for axis in self.series]
        monthly = any(_follows_months(axis, even=True) for axis in self.series)
        months = [date.month for date in firsts if date.day == 1]
        return monthly, 1 in months, bool(months)

    def span(self, axis: TimeAxis) -> tuple[float, float]:
        times = self.clock.run_time(axis, axis.seconds if axis.bounds is None else axis.bounds)
        times = times[np.isfinite(times)]
        return times.min(initial=np.inf), times.max(initial=-np.inf)


def settle_ocean(files: Files, time: Time, *, repeat: bool) -> list[str]:
    """Have the ocean's files count in the run's calendar if they should. Return any notes."""

    def dates(overrides: bool) -> _Dates:
        files.set_timing(overrides=overrides)
        clock = make_clock(time.start, time.duration, time.calendar, files, time.end)
        return _Dates(files.time_axes(), clock)

    overrides, notes = True, list[str]()
    if not time.override_calendars and _names_a_calendar(files):
        overrides, notes = _judge(dates, files.name, "ocean.calendar", repeat)
    files.set_timing(overrides=overrides)
    return notes


def settle_field(
    variable: Variable, clock: Clock, key: str, *, repeat: bool
) -> tuple[bool, list[str]]:
    """Return whether a variable should count in the run's calendar, and any notes."""

    def dates(overrides: bool) -> _Dates:
        sources = [
            replace(source, timing=replace(source.timing, overrides=overrides))
            for source in variable.sources
        ]
        axis = (Variable(variable.name, sources) if overrides else variable).axis
        return _Dates([] if axis is None else [axis], clock)

    return _judge(dates, f"{key}: {variable}", f"{key}.calendar", repeat)


def _judge(
    dates: Callable[[bool], _Dates], where: str, key: str, repeat: bool
) -> tuple[bool, list[str]]:
    own = ours = None
    with suppress(InputError):
        own = dates(False)
    if own is not None and not own.foreign:
        return False, []
    with suppress(InputError):
        ours = dates(True)
    if ours is not None and (reason := _mislabelled(own, ours, repeat)):
        warnings.warn(
            f"{where}: time.calendar overrides the calendar in the files, in which {reason}. "
            f'Set {key} = "{ours.clock.calendar}" to confirm that, or to theirs to keep it.',
            PatankarWarning,
            stacklevel=2,
        )
        return True, []
    if own is None:
        return False, []
    notes = [
        f"{where}: the {calendar} calendar is matched by date to the run's, {own.clock.calendar}. "
        f"If it is mislabelled, set time.override_calendars = true or {key}."
        for calendar in own.foreign
    ]
    # Records begin a month by chance too often for that to raise a doubt.
    if ours is not None and ours.neatness[:2] > own.neatness[:2]:
        doubt = f"Its records fit the months of the run better. If it is right, name it in {key}."
        warnings.warn(f"{notes[0]} {doubt}", PatankarWarning, stacklevel=2)
        return False, []
    return False, notes


def _mislabelled(own: _Dates | None, ours: _Dates, repeat: bool) -> str | None:
    """Return what shows that the files' own calendar is wrong."""
    if own is None:
        return "their dates cannot be read"
    if any(map(_follows_months, ours.series)) and not any(map(_follows_months, own.series)):
        return "their monthly records drift through the months"
    if repeat or own.neatness > ours.neatness or own.cover() or not (covering := ours.cover()):
        return None
    # Records that are only a few days short must not be moved until they fit.
    spans = [own.span(axis) for axis in own.series]
    apart = all(last < 0 or first > own.clock.duration for first, last in spans)
    aligned = any(abs(ours.span(axis)[0]) <= 1 for axis in covering)
    return "they do not cover the run" if apart or aligned else None


def _starts(axis: TimeAxis) -> Floats:
    return axis.seconds if axis.bounds is None else axis.bounds[:, 0]


def _follows_months(axis: TimeAxis, *, even: bool = False) -> bool:
    """Tell whether records, uneven unless ``even``, each lie at the same place in their month."""
    times = _starts(axis)
    steps = np.diff(times) / DAY
    if len(times) < _MONTHS_AS_PROOF or steps.min() < 28 or steps.max() > 31:
        return False
    if np.ptp(steps) < 0.4 and not even:
        return False
    dates = [later(axis.origin, seconds) for seconds in times]
    day = np.array([date.day - 1 + time_of_day(date) / DAY for date in dates])
    length = np.array([date.daysinmonth for date in dates])
    return any(np.ptp(day - share * length) < 0.01 for share in (0, 0.5, 1))


def _names_a_calendar(files: Files) -> bool:
    """Dates that xarray has decoded are in one."""
    variables = [v for source in files.sources for v in source.dataset.variables.values()]
    named = any(str(key).lower().startswith("calendar") for v in variables for key in v.attrs)
    return named or any(v.dtype.kind == "M" or "calendar" in v.encoding for v in variables)
