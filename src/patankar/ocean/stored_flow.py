"""A flow made from stored records of currents and layer thickness."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import CorrectionWarning, PatankarWarning
from patankar.ocean.continuity import Continuity
from patankar.ocean.fields import Field, Steady
from patankar.ocean.flow import Currents
from patankar.ocean.mesh import Mesh
from patankar.ocean.timeline import Recorded, Timeline

#: Metres of water that a vanished layer or a dry cell keeps, so that it has a concentration.
THINNEST = 1e-3
#: A correction above this share of the currents draws a warning.
LARGE_CORRECTION = 0.2
_LARGE_STRETCH = 0.01


class Records(NamedTuple):
    timeline: Timeline
    read: Callable[[int], Floats]

    def at(self, time: float, during: float) -> Floats:
        return self.timeline.interval(during).blend(self.read, time)


class StoredFlow:
    """Stored currents, corrected so that they close the budget of cells that may swell and shrink.

    ``horizontal`` holds a value for each side and then each opening: m3/s, or m/s if
    ``velocities`` is true. Without ``thickness``, that of the mesh holds throughout.
    ``inferred`` is as in `Continuity`. ``induced`` reads m3/s to add to each record.
    """

    def __init__(
        self,
        mesh: Mesh,
        horizontal: Records,
        thickness: Records | None = None,
        *,
        velocities: bool = False,
        inferred: Flags | None = None,
        induced: Callable[[int], Floats] | None = None,
    ) -> None:
        self._mesh = mesh
        self.continuity = Continuity(mesh, inferred)

        def read(record: int) -> Floats:
            values = horizontal.read(record)
            return values if induced is None else np.stack([values, induced(record)])

        self._horizontal = Records(horizontal.timeline, lru_cache(maxsize=2)(read))
        self._velocities = velocities
        self.thickness: Field = Steady(mesh.thickness)
        self._timelines = [horizontal.timeline]
        if thickness is not None and not thickness.timeline.steady:
            self._timelines.append(thickness.timeline)
            self.thickness = Recorded(
                thickness.timeline, lambda record: self._filled(thickness.read(record))
            )
        self.steady = all(timeline.steady for timeline in self._timelines)
        self._energies = np.zeros(3)
        self._warned: set[str] = set()
        self._of_record = lru_cache(maxsize=3)(self._close_record)
        self._of_interval = lru_cache(maxsize=2)(self._close_interval)

    @property
    def correction(self) -> float:
        """The root mean square change of speed over that speed, in the records read so far."""
        change, given, closed = self._energies.tolist()
        return math.sqrt(change / max(given, closed)) if change else 0.0

    def at(self, time: float, during: float) -> Currents:
        return between(*self.span(during), *self.ends(during), time)

    def span(self, during: float) -> tuple[float, float]:
        """Return the times of the records on either side."""
        intervals = [timeline.interval(during) for timeline in self._timelines]
        return max(i.begin for i in intervals), min(i.end for i in intervals)

    def ends(self, during: float) -> tuple[Currents, Currents]:
        """Return the currents at both ends of that span."""
        if self.thickness.steady:
            first, second = map(self._of_record, self._horizontal.timeline.interval(during)[2:])
        else:
            first, second = self._of_interval(*self.span(during))
        self._judge(self.correction)
        return first, second

    def unexplained(self, time: float) -> Floats:
        """Return the m3/s that the stored currents take from each column, and nothing supplies."""
        return self.continuity.shortage(*self._as_stored(time))

    def judge_start(self, inflow: Floats) -> None:
        """Warn of the first correction anew, now that rivers bring these m3/s to the cells."""
        (given, rise), thickness = self._as_stored(0.0), self.thickness.at(0.0)
        mesh, before = self._mesh, self._energies.copy()
        held = np.clip(self.unexplained(0.0), 0, np.bincount(mesh.column, inflow, mesh.columns))
        lessened = np.asarray(rise - np.bincount(mesh.top_cells, held / mesh.area, mesh.cells))
        self._energies[:] = 0
        self._closed(given, thickness, lessened)
        correction, self._energies = self.correction, before
        if correction > LARGE_CORRECTION:
            self._warned.discard("correction")
            self._judge(correction)

    def next_record(self, time: float) -> float:
        if self.steady:
            return math.inf
        return min(timeline.interval(time).end for timeline in self._timelines)

    def _judge(self, correction: float) -> None:
        if correction > LARGE_CORRECTION:
            self._warn_once("correction", CorrectionWarning(correction_warning(correction)))

    def _as_stored(self, time: float) -> tuple[Floats, Floats | float]:
        """Return the horizontal flow before its correction, and the growth of the layers."""
        begin, end = self.span(time)
        given = self._in_flows(self._horizontal.at(time, time), self.thickness.at(time))
        if math.isinf(end - begin):
            return given, 0.0
        return given, (self.thickness.at(end) - self.thickness.at(begin)) / (end - begin)

    def _close_record(self, record: int) -> Currents:
        return self._close(self._horizontal.read(record), self.thickness.at(0.0), 0.0)

    def _close_interval(self, begin: float, end: float) -> tuple[Currents, Currents]:
        if math.isinf(end - begin):
            time = begin if math.isinf(end) else np.nextafter(end, begin)
            held = self._close(self._horizontal.at(time, time), self.thickness.at(time), 0.0)
            return held, held
        before, after = self.thickness.at(begin), self.thickness.at(end)
        rise = (after - before) / (end - begin)
        return (
            self._close(self._horizontal.at(begin, begin), before, rise),
            self._close(self._horizontal.at(end, begin), after, rise),
        )

    def _close(self, horizontal: Floats, thickness: Floats, rise: Floats | float) -> Currents:
        return self._closed(self._in_flows(horizontal, thickness), thickness, rise)

    def _in_flows(self, horizontal: Floats, thickness: Floats) -> Floats:
        horizontal, *induced = np.atleast_2d(horizontal)
        if self._velocities:
            horizontal = self.continuity.flow_of(horizontal, thickness)
        return sum(induced, horizontal)

    def _closed(self, horizontal: Floats, thickness: Floats, rise: Floats | float) -> Currents:
        currents = self.continuity.close(horizontal, thickness, rise)
        closed = np.concatenate([currents.across[len(self._mesh.lower_cells) :], currents.inward])
        flows = (closed - horizontal, horizontal, closed)
        self._energies += [self.continuity.energy(flow, thickness) for flow in flows]
        return currents

    def _filled(self, thickness: Floats) -> Floats:
        filled = self.continuity.fill_basins(thickness)
        stretch = np.abs(filled / thickness - 1)
        if stretch.max() > _LARGE_STRETCH:
            self._warn_once(
                "stretch",
                f"The water around {self._mesh.place(int(stretch.argmax()), 'column')} changes its "
                f"volume by {stretch.max():.1%} in the files, but has no open edge. Its volume is "
                "held constant. If a river or a tide feeds it, name the edge in open_edges.",
            )
        return filled

    def _warn_once(self, kind: str, message: str | Warning) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(message, PatankarWarning, stacklevel=3)


def correction_warning(correction: float) -> str:
    return (
        f"The currents had to be changed by {correction:.0%} to close the volume budget. "
        "The files may be thinned out, lack some layers or an open edge, or have records too far "
        "apart to follow the sea surface."
    )


def between(begin: float, end: float, first: Currents, second: Currents, time: float) -> Currents:
    """Return the currents on the straight line from the first to the second."""
    if first is second or time <= begin:
        return first
    if time >= end:
        return second
    share = (time - begin) / (end - begin)
    return Currents(*(a + share * (b - a) for a, b in zip(first, second, strict=True)))
