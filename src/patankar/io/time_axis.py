"""The times of records, however they were stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io import calendars
from patankar.io.calendars import Date, make_date


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of records, in seconds from an origin that a file may have left out."""

    origin: Date | None
    seconds: Floats
    bounds: Floats | None = None  #: (records, 2), if the records are means
    climatology: bool = False  #: the file says that its records repeat
    period: float | None = None  #: seconds, if the file states it

    def take(self, records: Indices) -> "TimeAxis":
        bounds = None if self.bounds is None else self.bounds[records]
        return replace(self, seconds=self.seconds[records], bounds=bounds)

    def label(self, seconds: float) -> str:
        if self.origin is None:
            return f"{seconds:.10g} s"
        return calendars.label(calendars.later(self.origin, seconds))


def join(axes: Sequence[TimeAxis], where: str) -> TimeAxis:
    """Put the axes of several files end to end."""
    first = axes[0]
    kinds = {"no date" if axis.origin is None else axis.origin.calendar for axis in axes}
    if len(kinds) > 1 and kinds != {"standard", "proleptic_gregorian"}:
        raise InputError(f"{where} has several calendars: {', '.join(sorted(kinds))}.")

    def moved(axis: TimeAxis, seconds: Floats) -> Floats:
        if axis.origin is None:
            return seconds
        return calendars.same_dates(axis.origin, seconds, first.origin)

    bounds = [moved(axis, axis.bounds) for axis in axes if axis.bounds is not None]
    return replace(
        first,
        seconds=np.concatenate([moved(axis, axis.seconds) for axis in axes]),
        bounds=np.concatenate(bounds) if len(bounds) == len(axes) else None,
    )


def as_means(axis: TimeAxis, stamps: str) -> TimeAxis:
    """Give bounds to means that are stamped with the "start" or the "end" of their periods."""
    if axis.bounds is not None or len(axis.seconds) < 2 or stamps == "middle":
        return axis
    times = axis.seconds
    if stamps == "end":
        edges = np.append(2 * times[0] - times[1], times)
    else:
        edges = np.append(times, 2 * times[-1] - times[-2])
    return centred(replace(axis, bounds=np.column_stack([edges[:-1], edges[1:]])))


def centred(axis: TimeAxis) -> TimeAxis:
    """Move means that are stamped with the start of their period, or as in POP with its end."""
    if axis.bounds is None or not (axis.seconds[:, None] == axis.bounds).all(axis=0).any():
        return axis
    return replace(axis, seconds=axis.bounds.mean(axis=1))


def axis_of_years(years: Floats) -> TimeAxis:
    """A whole year stands for all of it, and a decimal year for an instant."""
    whole = np.floor(years).astype(int)
    edges = (whole[:, None] + [-1970, -1969]).astype("datetime64[Y]").astype("datetime64[s]")
    bounds = (edges - edges[0, 0]).astype(float)
    origin = make_date("proleptic_gregorian", int(whole[0]))
    share = years - whole
    if not share.any() or (share == 0.5).all():
        return TimeAxis(origin, bounds.mean(axis=1), bounds)
    return TimeAxis(origin, np.round(bounds[:, 0] + share * np.diff(bounds)[:, 0]))
