"""The sunlight of a case that has it computed."""

from collections.abc import Mapping

import numpy as np

from patankar._arrays import Floats
from patankar.case.geography import day_and_hour
from patankar.case.inputs import Inputs
from patankar.case.settings import Settings
from patankar.ecosystem.model import Model
from patankar.ecosystem.sunlight import daily_mean_shortwave, shortwave
from patankar.errors import InputError
from patankar.io.calendars import YEAR_DAYS
from patankar.io.units import conversion, convertible
from patankar.ocean.fields import SEASONAL_STEP, Derived, Field, Formula

# Seconds. A shorter day has next to no light. Steps that fitted a day would err alike on each.
_HOURLY_STEP = 3407.0
# Regridding leaves ice covers a little beyond 0 and 1. Further out lie percentages and fill values.
_OVERSHOOT = 0.25


def sunlight(
    settings: Settings, model: Model, inputs: Inputs, forcings: Mapping[str, Field]
) -> Field:
    """Return the shortwave just under the surface, as a mean over open water and ice."""
    light, ice_cover = settings.light, _ice_cover(settings, model, inputs, forcings)
    latitude, longitude, start = inputs.mesh.latitude, inputs.mesh.longitude, inputs.clock.start
    hourly = light.sun == "hourly"
    if latitude is None or (hourly and longitude is None):
        raise InputError(
            f"light.sun: this grid has no {'latitude' if latitude is None else 'longitude'}. Set "
            "it under [ocean] for a box or a column, or give forcing.shortwave."
        )

    def compute(time: float) -> Floats:
        day, hour = day_and_hour(start, time)
        covered = 0.0 if ice_cover is None else np.clip(ice_cover.at(time), 0, 1)
        share = light.transmission * (1 - covered * (1 - light.ice_transmission))
        air = {"transmission": share, "year_length": YEAR_DAYS[start.calendar]}
        if hourly and longitude is not None:
            return shortwave(latitude, longitude, day, hour, **air)  # type: ignore[arg-type]
        return daily_mean_shortwave(latitude, day, hour, **air)  # type: ignore[arg-type]

    inputs.fields.append(Formula(compute, _HOURLY_STEP if hourly else SEASONAL_STEP))
    return inputs.fields[-1]


def _ice_cover(
    settings: Settings, model: Model, inputs: Inputs, forcings: Mapping[str, Field]
) -> Field | None:
    """Return the share of each column that is under ice, unless the model dims its own light."""
    key, declared = "forcing.ice_cover", model._forcings.get("ice_cover")
    if declared is None:
        given = settings.forcing.get("ice_cover")
        if given is None:
            return None
        return inputs.field(given, key, "1", "column", -_OVERSHOOT, maximum=1 + _OVERSHOOT)
    takes = (set(law.arguments) for law in model._laws.values())
    dims_itself = any("ice_cover" in names and names & {"par", "shortwave"} for names in takes)
    if dims_itself or "ice_cover" not in forcings or not convertible(declared.unit, "1"):
        return None
    scale = conversion(declared.unit, "1", name=key)[0]
    columns = slice(None) if declared.surface else inputs.mesh.top_cells
    return Derived(lambda cover: scale * cover[columns], forcings["ice_cover"])
