"""Which records of a run an observation meets, and by what weights."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from patankar._arrays import Flags, Floats
from patankar.io.calendars import DAY, Date, later, same_dates
from patankar.io.time_axis import TimeAxis

# Seconds, by which a time may miss the first or the last record.
_SLACK = 1.0
# An observation on a day that the run lacks is still wanted.
_moved = partial(same_dates, nearest=True)


class Span(NamedTuple):
    """The time that a run covers, in seconds from its ``start``."""

    start: Date
    first: float
    last: float

    def last_year(self) -> tuple[float, float]:
        """Return the run's last year, or all of a run that is shorter."""
        year_before = _moved(self.start, np.array([self.last]), self.start, years=-1)
        return max(self.first, float(year_before[0])), self.last


def intervals(times: TimeAxis | None, count: int, span: Span, any_year: bool) -> Floats:
    """Return (count, 2): when each observation begins and ends in the run. An instant does both.

    What has no date is a mean over the run's last year. A climatology falls in that year too.
    """
    if times is None:
        return np.tile(span.last_year(), (count, 1))
    own = np.column_stack([times.seconds] * 2) if times.bounds is None else times.bounds
    if times.origin is None:
        return own
    if not (any_year or times.climatology):
        return _moved(times.origin, own, span.start)
    year = later(span.start, span.last).year
    options = []
    for each in (year, year - 1, year - 2):
        begin, end = _moved(times.origin, own, span.start, in_year=each).T
        # It goes over New Year, or is the whole year.
        wraps = (end <= begin) & (own[:, 1] > own[:, 0])
        end = np.where(wraps, _moved(times.origin, own[:, 1], span.start, in_year=each + 1), end)
        options.append(np.column_stack([begin, end]))
    stacked = np.array(options)
    best = np.nan_to_num(_covered(stacked, span)).round(6).argmax(axis=0)
    chosen = stacked[best, np.arange(count)]
    chosen[chosen[:, 1] - chosen[:, 0] >= 359 * DAY] = span.last_year()
    return np.asarray(chosen)


def within(times: Floats, span: Span) -> Flags:
    """Tell which instants the run includes, and of which means it has at least half."""
    return _covered(times, span) >= 0.5


def record_weights(times: Floats, records: Floats, bounds: Floats | None) -> sparse.csr_array:
    """Return (times, records). Snapshots are joined by lines, and means hold over their bounds."""
    edges = records if bounds is None else np.append(bounds[:, 0], bounds[-1, 1])
    shape = len(times), len(records)
    if len(records) == 1:
        return sparse.csr_array(np.ones(shape))
    begin, end = np.clip(times, edges[0], edges[-1]).T
    first = np.clip(np.searchsorted(edges, begin, "right") - 1, 0, len(edges) - 2)
    counts = np.maximum(np.searchsorted(edges, end, "left") - first, 1)
    row = np.repeat(np.arange(len(times)), counts)
    piece = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    low, high = np.maximum(begin[row], edges[piece]), np.minimum(end[row], edges[piece + 1])
    length = (end - begin)[row]
    share = np.divide(high - low, length, out=np.ones(len(row)), where=length > 0)
    if bounds is None:
        along = ((low + high) / 2 - edges[piece]) / np.diff(edges)[piece]
        row, piece = np.tile(row, 2), np.append(piece, piece + 1)
        share = np.append(share * (1 - along), share * along)
    weights = sparse.csr_array((share, (row, piece)), shape)
    weights.eliminate_zeros()
    return weights


def _covered(times: Floats, span: Span) -> Floats:
    begin, end = times[..., 0], times[..., 1]
    overlap = np.minimum(end, span.last + _SLACK) - np.maximum(begin, span.first - _SLACK)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(end > begin, overlap / (end - begin), overlap >= 0)
