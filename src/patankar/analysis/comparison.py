"""A run against observations: the matched pairs and their scores."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from patankar._arrays import Floats
from patankar.errors import InputError, PatankarWarning, suggest
from patankar.io import time_decoding
from patankar.io.calendars import label, later, make_date, parse_date
from patankar.io.observations.collecting import Collected, collect, no_overlap
from patankar.io.observations.frame import Frame
from patankar.io.observations.matching import NEARBY, TOO_DEEP, Placed, Placing, Sampler
from patankar.io.observations.observed import Reading
from patankar.io.observations.sources import listed
from patankar.io.observations.timing import Span
from patankar.io.results.joined import open_joined
from patankar.io.time_axis import TimeAxis
from patankar.io.units import quantity

_VALUES_AT_ONCE = 4_000_000
_KEY = "The observations"
_OTHER_DATES = (
    "To compare by the day of the year, give --any-year (any_year=True). To set the dates aside, "
    'give --time last or --time mean (time="last").'
)


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` finds. Printing it gives a table.

    Attributes
    ----------
    scores : dict
        For each variable of the model: ``count``, ``bias`` (model less observed), ``rmse``,
        ``correlation``, ``model_mean``, ``observed_mean``, ``model_deviation`` and
        ``observed_deviation`` in the model's ``unit``, the names of the ``observed`` variables,
        and the number of points ``dropped`` for each reason.
    pairs : pandas.DataFrame
        A row for each observation that was used, with its place, its time, its weight and the
        model's value.
    notes : list of str
        How times were met, where the observations have none that the run has too.
    """

    scores: dict[str, dict[str, Any]]
    pairs: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        width = max(len("Variable"), *map(len, self.scores))
        lines = [f"{'Variable':<{width}} {'Count':>9} {'Bias':>11} {'RMSE':>11} Correlation  Unit"]
        for name, s in self.scores.items():
            lines.append(
                f"{name:<{width}} {s['count']:>9,} {s['bias']:>11.4g} {s['rmse']:>11.4g} "
                f"{s['correlation']:>11.3f}  {s['unit']}"
            )
        for name, s in self.scores.items():
            dropped = ", ".join(f"{count:,} {reason}" for reason, count in s["dropped"].items())
            lines.append(f"{name}: against {', '.join(s['observed'])}; dropped {dropped or 'none'}")
        return "\n".join(lines + self.notes)


def compare(
    run: xr.Dataset | str | os.PathLike[str],
    *observed: Any,
    match: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    good_flags: Sequence[int] | None = None,
    any_year: bool = False,
    time: str | None = None,
    within: float | str | None = None,
) -> Comparison:
    """Sample a run at observations, and score it.

    Parameters
    ----------
    run : Dataset or path
        Snapshots, means, stations or a spin-up. A pattern may name yearly files.
    *observed : path, DataFrame or Dataset
        Tables of bottles, Argo profiles, other points in NetCDF, or gridded atlases.
    match : dict, optional
        The observed variable for a variable of the model, where names do not tell.
    units : dict, optional
        The unit of the observations of a variable of the model, in place of the file's.
    good_flags : list of int, optional
        The quality flags to accept, in place of those of the format.
    any_year : bool
        Put each observation on its day of the year, in the run's last year.
    time : str, optional
        Set the observations' dates aside, and take the run at this date, at its ``"last"``
        record, or as the ``"mean"`` of its last year.
    within : float or str, optional
        How far from a lone column or a station observations may be. The default is ``"100 km"``.
    """
    if any_year and time is not None:
        raise InputError("Give either --any-year or --time, not both.")
    items = listed([i for each in observed for i in _as_list(each)], Path(), _KEY)
    nearby = NEARBY if within is None else quantity(within, "m", name="--within")
    with _opened(run) as dataset:
        frame, axis = Frame(dataset), _records(dataset)
        for flag, table in (("--match", match), ("--unit", units)):
            for name in set(table or ()) - frame.fields.keys():
                hint = suggest(name, frame.fields)
                raise InputError(f"{flag}: the run has no variable {name!r}. {hint}")
        if not frame.fields:
            raise InputError("The run has no tracer or diagnostic to compare.")
        span = None if axis is None else _span(axis)
        placing = Placing(frame, span, any_year, _moment(time, axis), nearby)
        names = {name: (match or {}).get(name) for name in frame.fields}
        readings = {name: Reading((units or {}).get(name), good_flags) for name in names}
        found = collect(items, placing, names, readings, _KEY)
        tables = {name: _pairs(entry, placing, axis) for name, entry in found.items()}
        if not any(map(len, tables.values())):
            dropped = sum((entry.dropped for entry in found.values()), Counter[str]())
            raise no_overlap(_KEY, dropped, placing, _OTHER_DATES)
        if dataset.attrs.get("patankar_spin_up") == "cycle":
            warnings.warn(
                "This state is the start of a cycle, and stands here for every season. To compare "
                "season by season, run a year from it, and give that with --any-year.",
                PatankarWarning,
                stacklevel=2,
            )
    scores = {name: _scores(tables[name], entry) for name, entry in found.items()}
    pairs = pd.concat([table for table in tables.values() if len(table)], ignore_index=True)
    notes = []
    if span is not None and span.last > span.first:
        parts = (part for entry in found.values() for part in entry.parts)
        if any((part.times == span.last_year()).all(axis=1).any() for part in parts):
            first, last = (label(later(span.start, time)) for time in span.last_year())
            notes.append(f"What has no date is compared with the mean from {first} to {last}.")
    return Comparison(scores, pairs, notes)


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


@contextmanager
def _opened(run: Any) -> Iterator[xr.Dataset]:
    if isinstance(run, xr.Dataset):
        yield run
        return
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"The run is {run!r:.60}. Give its dataset, or the path of its output.")
    paths = listed(run, Path(), "The run")
    try:
        dataset = open_joined(paths)
    except (OSError, ValueError, KeyError):
        raise InputError(f"{run} cannot be read as the output of one run.") from None
    with dataset:
        yield dataset


def _records(dataset: xr.Dataset) -> TimeAxis | None:
    if "time" not in dataset.variables:
        return None
    dated = dataset[[name for name in ("time", "time_bounds") if name in dataset.variables]]
    if "time" not in dated.dims:
        dated = dated.expand_dims("time")
    axis = time_decoding.decode(dated, "time", "The run", instants=True)
    if axis is None or axis.origin is None or (np.diff(axis.seconds) <= 0).any():
        raise InputError("The run's times are not dates in order. Give the files of one series.")
    return axis


def _span(axis: TimeAxis) -> Span:
    edges = axis.seconds if axis.bounds is None else axis.bounds
    return Span(axis.origin, float(edges.min()), float(edges.max()))


def _moment(time: str | None, axis: TimeAxis | None) -> tuple[float, float] | None:
    if time is None or axis is None:
        return None
    span = _span(axis)
    if time in ("last", "mean"):
        return span.last_year() if time == "mean" else (axis.seconds[-1], axis.seconds[-1])
    try:
        date = make_date(span.start.calendar, *parse_date(str(time)) or (0, 0, 0, 0))
    except ValueError:
        raise InputError(f'--time: {time!r} is no date of this run, "last" or "mean".') from None
    if not span.first <= (seconds := (date - span.start).total_seconds()) <= span.last:
        first, last = axis.label(span.first), axis.label(span.last)
        raise InputError(f"--time: the run goes from {first} to {last}.")
    return seconds, seconds


def _pairs(entry: Collected, placing: Placing, axis: TimeAxis | None) -> pd.DataFrame:
    placed = Placed.joined(entry.parts)
    values = _sampled(placed, entry.wanted.name, placing.frame, axis)
    if lost := int(np.isnan(values).sum()):
        entry.dropped[TOO_DEEP] += lost
    placed, values = placed.take(~np.isnan(values)), values[~np.isnan(values)]
    x, y = ("longitude", "latitude") if placing.frame.spherical else ("x", "y")
    middles, which = np.unique(placed.times.mean(axis=1), return_inverse=True)
    dates = np.array(["" if axis is None else axis.label(time) for time in middles], object)
    return pd.DataFrame(
        {
            "variable": entry.wanted.name,
            "source": np.array([file for file, _ in entry.origins], object)[placed.source],
            "time": dates[which],
            x: placed.x,
            y: placed.y,
            "depth": placed.depth,
            "observed": placed.values,
            "model": values,
            "weight": placed.weights(),
        }
    )


def _sampled(placed: Placed, name: str, frame: Frame, axis: TimeAxis | None) -> Floats:
    grid, total = frame.grid, np.zeros(len(placed))
    axis = axis or TimeAxis(None, np.zeros(1))
    sampler = Sampler(placed, axis.seconds, axis.bounds)
    count = max(1, _VALUES_AT_ONCE // frame.faces.size)
    for first in range(0, len(sampler.needed), count):
        records = sampler.needed[first : first + count].tolist()
        values, faces = grid.stacked(name, records), grid.interfaces(records)
        for k, record in enumerate(records):
            sampler.add(total, record, values[k % len(values)], faces[k % len(faces)])
    return total


def _scores(pairs: pd.DataFrame, entry: Collected) -> dict[str, Any]:
    model, observed, weight = (pairs[key].to_numpy() for key in ("model", "observed", "weight"))

    def mean(values: Floats) -> float:
        return float(values @ weight / weight.sum()) if len(pairs) else np.nan

    def anomaly(values: Floats) -> Floats:
        """Rounding in a uniform field is no pattern."""
        uniform = not len(values) or np.ptp(values) <= 1e-12 * np.abs(values).max()
        return np.asarray((values - mean(values)) * (not uniform))

    ours, theirs = anomaly(model), anomaly(observed)
    deviations = mean(ours**2) ** 0.5, mean(theirs**2) ** 0.5
    both = deviations[0] * deviations[1]
    return {
        "count": len(pairs),
        "bias": mean(model - observed),
        "rmse": mean((model - observed) ** 2) ** 0.5,
        "correlation": float(np.clip(mean(ours * theirs) / both, -1, 1)) if both > 0 else np.nan,
        "model_mean": mean(model),
        "observed_mean": mean(observed),
        "model_deviation": deviations[0],
        "observed_deviation": deviations[1],
        "unit": entry.wanted.unit,
        "observed": list(dict.fromkeys(variable for _, variable in entry.origins)),
        "dropped": dict(entry.dropped.most_common()),
    }
