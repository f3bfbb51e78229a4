"""One variable, whose records may be spread over many files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io import time_axis, time_decoding
from patankar.io.memory import require_memory
from patankar.io.packing import unpack
from patankar.io.time_axis import TimeAxis
from patankar.io.time_counts import UNSTATED, Timing

_BYTES_PER_VALUE = 24


@dataclass(eq=False)
class Source:
    """An open file, or a dataset that the user holds."""

    dataset: xr.Dataset
    label: str
    key: str  #: of the case, which begins every message
    stored: bool = False  #: it comes from a file
    release: Callable[[], None] = lambda: None  #: closes the file until it is next read
    timing: Timing = UNSTATED
    _axes: dict[object, TimeAxis | None] = field(default_factory=dict)

    def axis(self, dimension: str, instants: bool = False) -> TimeAxis | None:
        key = (dimension, instants, self.timing)
        if key not in self._axes:
            where = f"{self.key}: {self.label}"
            self._axes[key] = time_decoding.decode(
                self.dataset, dimension, where, self.timing, instants=instants
            )
        return self._axes[key]

    def stamp(self, name: str) -> TimeAxis | None:
        """Return the one time of a variable that has no time dimension, if it names one."""
        lone = time_decoding.stamp_of(self.dataset, self.dataset.variables[name])
        if lone is None:
            return None
        return time_decoding.decode_stamp(
            self.dataset, lone, f"{self.key}: {self.label}", self.timing
        )

    def line(self, dimension: str) -> Floats | None:
        """Return the positions along a dimension, if it has a full set of its own."""
        stored = self.dataset.variables.get(dimension)
        if stored is None or stored.dims != (dimension,) or stored.dtype.kind not in "fiu":
            return None
        values = unpack(stored.values, stored.attrs)
        return values if np.isfinite(values).all() else None

    def siblings(self) -> "list[Variable]":
        return [Variable(str(name), [self]) for name in self.dataset.variables]

    def get(self, name: str) -> "Variable | None":
        return Variable(name, [self]) if name in self.dataset.variables else None


class Variable:
    """Values in double precision with NaN where missing, read only when they are asked for.

    ``dimensions`` and ``shape`` leave out time. Records are numbered in the order of their times.
    """

    def __init__(self, name: str, sources: Sequence[Source]) -> None:
        self.name, self.sources, self.source = name, sources, sources[0]
        stored = self.source.dataset.variables[name]
        self.attributes: dict[Any, Any] = stored.attrs
        self.time_dimension = time_decoding.time_dimension(self.source.dataset, stored)
        self.dimensions = tuple(str(d) for d in stored.dims if d != self.time_dimension)
        self.shape = tuple(stored.sizes[dimension] for dimension in self.dimensions)
        self.numeric = stored.dtype.kind in "fiub"
        self._open = self.source

    def __str__(self) -> str:
        more = f" and {len(self.sources) - 1} more" if len(self.sources) > 1 else ""
        return f"{self.name!r} in {self.source.label}{more}"

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    @property
    def units(self) -> str:
        units = next(filter(None, map(self.text, ("units", "unit", "Units", "Unit", "UNITS"))), "")
        # FVCOM spells its diffusivities "m 2 s-1".
        return re.sub(r"^m 2(?= )", "m2", units)

    @property
    def is_mean(self) -> bool:
        return bool(re.search(r"time\w*: *(\w+: *)*mean", self.text("cell_methods"), re.IGNORECASE))

    @property
    def is_instant(self) -> bool:
        methods = self.text("cell_methods")
        point = re.search(r"time\w*: *(\w+: *)*(point|instant)", methods, re.IGNORECASE)
        return bool(point) and not self.is_mean

    @property
    def stamped(self) -> bool:
        """Whether each file holds one record, under a date and no time dimension."""
        dataset = self.source.dataset
        if self.time_dimension or self.name in dataset.coords:
            return False
        if len(self.sources) == 1:
            # A lone record is steady, and can be used even if its date cannot.
            try:
                return self.source.stamp(self.name) is not None
            except InputError:
                return False
        if self.source.timing.spacing:
            return True
        return time_decoding.stamp_of(dataset, dataset.variables[self.name]) is not None

    @property
    def stamps_assumed(self) -> bool:
        """Whether its records are taken for means, though they may be snapshots."""
        unsaid = not self.source.timing.stamps and not self.name.endswith("tave")
        return unsaid and self.records > 1 and self._stamped_at_end()

    @property
    def precision(self) -> float:
        """Half the step between packed values, or 0."""
        stored = self.source.dataset.variables[self.name]
        if np.dtype(stored.encoding.get("dtype", stored.dtype)).kind not in "iu":
            return 0.0
        return abs(float((stored.encoding | stored.attrs).get("scale_factor", 0))) / 2

    @property
    def axis(self) -> TimeAxis | None:
        return self._records[0]

    @property
    def records(self) -> int:
        return len(self._records[1])

    def first(self) -> Floats:
        """Return the first stored record, without a look at the time axis."""
        return np.asarray(self._read(self.source, slice(0, 1))[0])

    def record(self, number: int) -> Floats:
        return np.asarray(self.read(number, number + 1)[0])

    def read(self, begin: int, end: int, window: dict[str, slice] | None = None) -> Floats:
        """Return consecutive records along a new first axis, cut to a window if one is given."""
        source, position = (part[begin:end] for part in self._records[1:])
        breaks = np.flatnonzero((np.diff(source) != 0) | (np.diff(position) != 1)) + 1
        pieces = [
            self._read(self.sources[source[a]], slice(position[a], position[b - 1] + 1), window)
            for a, b in zip([0, *breaks], [*breaks, len(source)], strict=True)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def _read(self, source: Source, part: slice, window: dict[str, slice] | None = None) -> Floats:
        if not self.numeric:
            raise InputError(f"{source.key}: {self} does not hold numbers.")
        if source is not self._open:
            # Each open file keeps megabytes of cache, which must not pile up over a long run.
            self._open.release()
            self._open = source
        stored = source.dataset.variables[self.name]
        time = [d for d in stored.dims if d not in self.dimensions]
        cut = stored.isel({**dict.fromkeys(time, part), **(window or {})})
        require_memory(_BYTES_PER_VALUE * cut.size, f"{source.key}: one record of {self}")
        try:
            cut = cut.load()
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"{source.key}: cannot read {self.name!r} in {source.label}: {error}. "
                "The file may be damaged."
            ) from None
        values = unpack(cut.transpose(*time, *self.dimensions).values, stored.attrs)
        return values if time else values[None]

    @cached_property
    def _records(self) -> tuple[TimeAxis | None, Indices, Indices]:
        """The axis, and the source and the position in it of each record."""
        axes = []
        for source in self.sources:
            dimension = time_decoding.time_dimension(
                source.dataset, source.dataset.variables[self.name]
            )
            if dimension is not None:
                axes.append(source.axis(dimension, self.is_instant))
            else:
                axes.append(source.stamp(self.name) if self.stamped else None)
        timed = [axis for axis in axes if axis is not None]
        timing = self.source.timing
        if len(timed) < len(axes) and timing.spacing:
            sizes = [s.dataset.sizes.get(self.time_dimension, 1) for s in self.sources]
            times = np.split(timing.spacing * np.arange(float(sum(sizes))), np.cumsum(sizes)[:-1])
            timed = [TimeAxis(None, seconds) for seconds in times]
        if len(timed) < len(axes):
            for source in self.sources[1:]:
                self._require_twins(self.source, 0, source, 0)
            return None, np.zeros(1, int), np.zeros(1, int)
        axis = time_axis.join(timed, f"{self.source.key}: {self}")
        counts = [len(part.seconds) for part in timed]
        source_of = np.repeat(np.arange(len(counts)), counts)
        position = np.concatenate([np.arange(count) for count in counts])
        # Where a restarted run wrote a time twice, the later record is the one it went on from.
        order = np.argsort(axis.seconds, kind="stable")
        last = np.append(np.diff(axis.seconds[order]) > 0, True)
        kept = order[last]
        for hidden in np.setdiff1d(np.arange(len(counts)), source_of[kept]):
            record = np.flatnonzero(source_of == hidden)[0]
            twin = kept[np.searchsorted(axis.seconds[kept], axis.seconds[record])]
            self._require_twins(
                self.sources[hidden], 0, self.sources[source_of[twin]], position[twin]
            )
        if len(kept) == 1 < max(counts):
            raise InputError(f"{self.source.key}: every record of {self} has the same time.")
        self._require_one_grid()
        axis = axis.take(kept)
        stamps = timing.stamps or ("end" if self._stamped_at_end() else None)
        if stamps and not self.is_instant:
            axis = time_axis.as_means(axis, stamps)
        return axis, source_of[kept], position[kept]

    def _stamped_at_end(self) -> bool:
        """MITgcm writes a mean under the time at which it ends, and gives no bounds."""
        variables = self.source.dataset.variables
        return "iter" in variables and (self.name.endswith("tave") or "diag_levels" in variables)

    def _require_one_grid(self) -> None:
        """Refuse files that are laid out otherwise, since only the first one's axes are read."""
        for dimension in self.dimensions if len(self.sources) > 1 else ():
            ours = self.source.line(dimension)
            if ours is None or len(ours) < 2:
                continue
            margin = 0.01 * np.abs(np.diff(ours)).min()
            for source in self.sources[1:]:
                theirs = source.line(dimension)
                if theirs is not None and not np.allclose(ours, theirs, 2e-7, margin):
                    raise InputError(
                        f"{source.key}: {self.source.label} and {source.label} have different "
                        f"values along {dimension!r}, so their records of {self.name!r} cannot be "
                        "joined. Put them on one grid, or name only the files that you mean."
                    )

    def _require_twins(self, one: Source, at: int, other: Source, other_at: int) -> None:
        values = (
            self._read(one, slice(at, at + 1)),
            self._read(other, slice(other_at, other_at + 1)),
        )
        if not np.allclose(*values, rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(
                f"{one.key}: {one.label} and {other.label} hold different values of {self.name!r} "
                "for the same time. Name only one of them. If they are tiles that do not say "
                "where they lie, join them first. If they are an ocean's records and have no "
                "times, set ocean.record_spacing."
            )
