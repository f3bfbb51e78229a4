"""A field whose records are in files."""

import warnings
from functools import cached_property, lru_cache, reduce

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar.errors import InputError, PatankarWarning
from patankar.io.calendars import DAY
from patankar.io.clock import Clock
from patankar.io.fields.options import FileVariable
from patankar.io.fields.records import Records
from patankar.io.fields.requirement import Requirement
from patankar.io.time_axis import TimeAxis
from patankar.ocean.fields import Field, Steady
from patankar.ocean.timeline import Recorded, Timeline

_VALUES_PER_BLOCK = 2**17
# A run takes its values straight from a block of at least this many records.
_MANY = 16
# Up to this many values are checked before the run. Longer forcing is checked as it is read.
_VALUES_CHECKED_AHEAD = 30_000_000
# Of hourly light, so many records reach from any night into the day.
_RECORDS_FOR_SIZE = 24


def stored_field(given: FileVariable, clock: Clock, wanted: Requirement, repeat: bool) -> Field:
    """Return a variable as a field, after checking the records that the run will read."""
    blocks = _Blocks(given, wanted)
    where = f"{wanted.name}: {blocks.label}"
    timeline = clock.timeline(blocks.axis, where=where, repeat=repeat)
    if not timeline.steady:
        sparse = wanted.fill is None and all(p.tabular and p.at_a_point for p in blocks.parts)
        if sparse or wanted.fill == "linear":
            known = blocks.known()
            timeline = timeline.keeping(known)
            _check_ends(timeline, known, blocks.axis, clock, where)
    if timeline.steady:
        return Steady(blocks.record(int(timeline.cycle(0)[1][0])))
    needed = timeline.needed(clock.duration)[: max(2, _VALUES_CHECKED_AHEAD // blocks.size)]
    for number in np.unique(needed // blocks.length):
        unfit = number * blocks.length + np.flatnonzero(blocks.block(int(number))[1])
        for record in unfit[np.isin(unfit, needed)][: None if wanted.fill == "nearest" else 1]:
            blocks.record(int(record))
    check_gaps(timeline, clock, where, given.options.max_gap)
    return Recorded(timeline, blocks.record, blocks.with_record)


def _check_ends(
    timeline: Timeline, known: Flags, axis: TimeAxis | None, clock: Clock, where: str
) -> None:
    needed = timeline.needed(clock.duration)
    if axis is None or not known.any() or known[needed].all():
        return
    first, last = (axis.label(seconds) for seconds in axis.seconds[known][[0, -1]])
    raise InputError(
        f"{where} is missing on {axis.label(axis.seconds[needed[~known[needed]][0]])}, and has "
        f'values only from {first} to {last}. Set fill = "nearest", or keep the run within those.'
    )


def check_gaps(timeline: Timeline, clock: Clock, where: str, longest: float | None) -> None:
    if not (gaps := timeline.gaps(clock.duration, longest)):
        return
    begin, end, usual = max(gaps, key=lambda gap: gap[1] - gap[0])
    found = f"{where} has a gap of {_spoken(end - begin)}, from {clock.label(begin)} to "
    found += clock.label(end) + (f", and {len(gaps) - 1:,} more" if gaps[1:] else "")
    if longest is not None:
        raise InputError(f"{found}. Add the records that are missing, or raise max_gap.")
    warnings.warn(
        f"{found}. Its records are usually {_spoken(usual)} apart. A straight line bridges the "
        "gap. Add the records that are missing, or set max_gap to the longest that you accept.",
        PatankarWarning,
        stacklevel=2,
    )


def _spoken(seconds: float) -> str:
    size, unit = next(pair for pair in ((DAY, "d"), (3600, "h"), (0, "s")) if seconds >= pair[0])
    return f"{seconds / (size or 1):.4g} {unit}"


class _Blocks:
    """Reads many small records at once, since each call into the NetCDF library is slow."""

    def __init__(self, given: FileVariable, wanted: Requirement) -> None:
        self.wanted, self.options = wanted, given.options
        self.parts = [Records(given, name, wanted) for name in given.names]
        first, *others = self.parts
        self.axis, self.label = first.axis, " with ".join(str(p.variable) for p in self.parts)
        if not all(_same_times(self.axis, other.axis) for other in others):
            raise InputError(f"{wanted.name}: {self.label} must have the same times.")
        self.size = max(part.sampler.size for part in self.parts)
        self.length = max(1, _VALUES_PER_BLOCK // self.size)
        self.block = lru_cache(maxsize=2)(self._block)
        self.stand_ins = None
        if wanted.fill == "nearest" and first.at_a_point and self.axis is not None:
            self.stand_ins = _nearest_in_time(self.known(), self.axis)

    def known(self) -> Flags:
        return np.asarray(np.all([part.known(self.length) for part in self.parts], axis=0))

    def record(self, number: int) -> Floats:
        if self.stand_ins is not None:
            number = int(self.stand_ins[number])
        values, unfit = self.block(number // self.length)
        record: Floats = values[number % self.length]
        if unfit[number % self.length]:
            when = ""
            if self.axis is not None and len(self.axis.seconds) > 1:
                when = f" on {self.axis.label(self.axis.seconds[number])}"
            raise self.wanted.refusal(record, self.label, when, self.parts[0].have)
        return record

    def with_record(self, number: int) -> tuple[Floats, int] | None:
        """Return the block that has a record, and the number of its first, if all are usable."""
        if self.stand_ins is not None or self.length < _MANY:
            return None
        values, unfit = self.block(number // self.length)
        return None if unfit.any() else (values, number - number % self.length)

    def _read(self, begin: int, end: int) -> Floats:
        values = reduce(np.hypot, (part.read(slice(begin, end)) for part in self.parts))
        if (self.options.scale, self.options.offset) == (1, 0):
            return values
        return values * self.options.scale + self.options.offset

    def _block(self, number: int) -> tuple[Floats, Flags]:
        values = self._read(number * self.length, (number + 1) * self.length)
        precision = self.parts[0].precision * abs(self.options.scale)
        unfit = self.wanted.mend(values, precision=precision)
        if unfit.any() and np.isfinite(values[unfit]).all():
            unfit = self.wanted.mend(values, self._field_size, precision)
        return values, unfit

    @cached_property
    def _field_size(self) -> float:
        """A block may hold only the night, when the size of a field of light does not show."""
        count = self.parts[0].variable.records
        spread = np.linspace(0, count - 1, _RECORDS_FOR_SIZE).astype(int)
        numbers = {*range(min(count, _RECORDS_FOR_SIZE)), *spread.tolist()}
        return max(self.wanted.size(self._read(number, number + 1)) for number in sorted(numbers))


def _same_times(one: TimeAxis | None, other: TimeAxis | None) -> bool:
    if one is None or other is None:
        return one is other
    if len(one.seconds) != len(other.seconds):
        return False
    ours, theirs = (axis.seconds - axis.seconds[0] for axis in (one, other))
    return one.label(one.seconds[0]) == other.label(other.seconds[0]) and np.allclose(
        ours, theirs, rtol=0, atol=1
    )


def _nearest_in_time(has_value: Flags, axis: TimeAxis) -> Indices | None:
    """Return, for each record of a series at one point, the nearest one that has a value."""
    known = np.flatnonzero(has_value)
    if not known.size:
        return None
    times = axis.seconds[known]
    return np.asarray(known[np.searchsorted((times[1:] + times[:-1]) / 2, axis.seconds)])
