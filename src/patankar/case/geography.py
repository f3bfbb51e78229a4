"""The forcings that follow from where a column is, and from the date."""

import datetime

import cftime
import numpy as np

from patankar._arrays import Floats
from patankar.case.inputs import Inputs
from patankar.ecosystem.sunlight import day_length
from patankar.errors import InputError
from patankar.io.calendars import YEAR_DAYS
from patankar.ocean.fields import SEASONAL_STEP, Field, Formula, Steady


def geography(name: str, inputs: Inputs) -> Field:
    """Return one of `records.GEOGRAPHY`, with a value for each column."""
    mesh, start = inputs.mesh, inputs.clock.start

    def place(coordinate: str) -> Floats:
        if (values := getattr(mesh, coordinate)) is None:
            raise InputError(
                f"forcing.{name}: the model needs this, and the grid has no {coordinate}. Set "
                f"ocean.{coordinate} for a box or a column, or give forcing.{name}."
            )
        return np.array(values, float)

    if name == "latitude":
        return Steady(place(name))
    if name == "longitude":
        return Steady((place(name) + 180) % 360 - 180)
    latitude = place("latitude") if name == "day_length" else None

    def compute(time: float) -> Floats:
        day, hour = day_and_hour(start, time)
        if latitude is None:
            return np.full(mesh.columns, day + hour / 24)
        return day_length(latitude, day, hour, year_length=YEAR_DAYS[start.calendar])

    inputs.fields.append(Formula(compute, SEASONAL_STEP))
    return inputs.fields[-1]


def day_and_hour(start: cftime.datetime, time: float) -> tuple[int, float]:
    """Return the day of the year and the hour of the day, so many seconds after the start."""
    date = start + datetime.timedelta(seconds=time)
    seconds = date.second + date.microsecond / 1e6
    return date.dayofyr, date.hour + date.minute / 60 + seconds / 3600
