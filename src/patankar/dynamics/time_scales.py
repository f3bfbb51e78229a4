"""Find the times at which steps must end so as not to miss a forcing that is given as a function.

Records say when they turn, and the sun how fast. A function is sampled ahead of the run, on a grid
of times that does not depend on the steps, and steps end at the corners of that curve.
"""

import math
import warnings
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from patankar._arrays import Floats
from patankar._ranks import ALONE
from patankar.dynamics.rates import OceanRates
from patankar.ecosystem.records import DATE, DAY
from patankar.errors import PatankarWarning
from patankar.ocean.fields import Formula

# Samples lie a share of the time so far apart, within these seconds, which no day is a multiple
# of. After some decades they lie wider again, and on a large grid they are fewer throughout.
_CLOSEST, _WIDEST, _SHARE, _LATE_SHARE = 601.0, 10_301.0, 1e-3, 2e-5
_LARGE, _FEWER = 10_000, 3.0
_SAMPLES = 256  # at a time
# The curve has a corner where a line misses it by these shares of its range and of its size.
_OF_THE_RANGE, _OF_THE_SIZE = 0.1, 1e-4
# A change between two samples is a jump if this share of it outlasts so many halvings of the gap.
_OF_A_JUMP, _HALVINGS = 0.6, 14
_COLUMNS = 8


class TimeScales:
    """``guided`` says whether the user has named times or a longest step."""

    def __init__(self, rates: OceanRates, y: Floats, duration: float, guided: bool) -> None:
        formulas = [field for field in rates.varying if isinstance(field, Formula)]
        self.longest_step = min(
            (field.longest_step or math.inf for field in formulas), default=math.inf
        )
        self._signals = [_of_field(rates, f) for f in formulas if f.longest_step is None]
        if rates.ecosystem.uses_time or rates.ecosystem.uses_date:
            self._signals.append(_of_laws(rates, y.reshape(rates.shape)))
        self._ranks, self._duration, self._guided = rates.ranks, duration, guided
        self._fewer = _FEWER if rates.ranks.overall(rates.mesh.cells) > _LARGE else 1.0
        self._corners: list[float] = []
        self._sampled = 0.0

    def next_corner(self, time: float, ahead: float) -> float:
        """Return the first corner after ``time``. One later than ``ahead`` may be missed."""
        if not self._signals:
            return math.inf
        while self._sampled < min(ahead, self._duration) and (
            not self._corners or self._corners[-1] <= time
        ):
            self._sample(time)
        later = bisect_right(self._corners, time)
        return self._corners[later] if later < len(self._corners) else math.inf

    def _sample(self, now: float) -> None:
        start = self._sampled
        closest = min(_CLOSEST, _SHARE * self._duration)
        spacing = self._fewer * max(min(max(_SHARE * start, closest), _WIDEST), _LATE_SHARE * start)
        times = start + spacing * np.arange(_SAMPLES + 1)
        self._sampled = float(times[-1])
        if self._sampled <= now:
            return
        if spacing > DAY and not self._guided:
            self._guided = True
            warnings.warn(
                f"From here on, a forcing that is a function of time is looked at only every "
                f"{spacing / DAY:.2g} days or more, so a shorter pulse may be missed. If it has "
                "any, set time.max_step or time.t_stops.",
                PatankarWarning,
                stacklevel=2,
            )
        times = times[times <= self._duration]
        curves = self._curves(times.tolist())
        allowed = _OF_THE_RANGE * np.ptp(curves, axis=0) + _OF_THE_SIZE * np.abs(curves).max(axis=0)
        allowed = np.where(allowed > 0, allowed, 1)
        corners = times[_corners(curves / allowed)].tolist()
        changes = np.abs(np.diff(curves, axis=0)) / allowed
        for first in np.flatnonzero(changes.max(axis=1, initial=0.0) > 1):
            span = slice(first, first + 2)
            corners += self._jump(times[span].tolist(), curves[span], int(changes[first].argmax()))
        self._corners += sorted(set(corners))

    def _curves(self, times: list[float]) -> Floats:
        samples = [np.concatenate([signal(time) for signal in self._signals]) for time in times]
        return self._ranks.sum(np.nan_to_num(samples, posinf=0.0, neginf=0.0))

    def _jump(self, times: list[float], curves: Floats, curve: int) -> list[float]:
        """Return the time just before a curve jumps between two samples, if it does."""
        (early, late), (before, after) = times, curves[:, curve]
        first, least = early, _OF_A_JUMP * abs(after - before)
        for _ in range(_HALVINGS):
            middle = (early + late) / 2
            value = self._curves([middle])[0, curve]
            if abs(value - before) > abs(after - value):
                late, after = middle, value
            else:
                early, before = middle, value
            if abs(after - before) < least:
                return []
        return [early] if early > first else []


def _corners(curves: Floats) -> list[int]:
    """Simplify (samples, curves) as Ramer (1972) does, and return the samples that are kept."""
    kept, spans = [], [(0, len(curves) - 1)]
    while spans:
        first, last = spans.pop()
        line = np.linspace(curves[first], curves[last], last - first + 1)
        miss = np.abs(curves[first : last + 1] - line).max(axis=1, initial=0.0)
        if miss.max() > 1:
            kept.append(corner := first + int(miss.argmax()))
            spans += [(first, corner), (corner, last)]
    # A pulse that covers an end of these samples has only its edge among them, next to this.
    return sorted({*kept, len(curves) - 1} - {0}) if kept else []


def _of_field(rates: OceanRates, field: Formula) -> Callable[[float], Floats]:
    mesh, ranks = rates.mesh, rates.ranks
    own = len(ranks.own(np.empty(mesh.cells)))
    counts = {mesh.columns: int(mesh.column[own - 1]) + 1, mesh.cells: own}

    def signal(time: float) -> Floats:
        values = field.at(time)
        values = values[: counts.get(len(values))]
        return np.array([values.sum(), values @ values])

    return signal


def _among_the_first(rates: OceanRates) -> int:
    """Count this rank's columns that are among the whole ocean's first. They are its own first."""
    ranks, mesh = rates.ranks, rates.mesh
    numbers = ranks.own(ranks.scatter(lambda: np.arange(float(ranks.overall(mesh.cells)))))
    tops, last = numbers[mesh.top_cells[mesh.top_cells < len(numbers)]], -1.0
    for _ in range(_COLUMNS):
        last = -ranks.most(-tops[tops > last].min(initial=math.inf))
    return int(np.count_nonzero(tops <= last))


def _of_laws(rates: OceanRates, y: Floats) -> Callable[[float], Floats]:
    """Follow the laws through time in a few columns, where all else stays as it is at the start."""
    ecosystem, around = rates.ecosystem.for_sampling(), rates.surroundings(0.0)
    count, ranks = _among_the_first(rates), rates.ranks
    around = around._replace(area=around.area[:count], ranks=ALONE)
    typical = ranks.sum(ranks.own(y).sum(axis=0)) / ranks.overall(len(y))
    # No rate is to vanish for want of a tracer.
    y = y[: around.column_start[count]] + np.where(
        typical > 0, 0.1 * typical, 1e-3 * (typical.max() or 1.0)
    )
    processes, speeds = np.zeros((len(y), len(ecosystem.processes))), np.zeros(y.shape)

    def signal(time: float) -> Floats:
        date = {DATE: rates.forcings[DATE].at(time)} if ecosystem.uses_date else {}
        now = around._replace(time=time, forcings={**around.forcings, **date})
        with ecosystem.totals_held(), suppress(ArithmeticError, ValueError):
            if count:
                ecosystem.rates(now, y, processes)
            if count and rates.has_speed_laws:
                ecosystem.speeds(now, y, speeds)
        return np.append(processes.sum(axis=0), speeds.sum(axis=0))

    return signal
