"""The depths of samples, from whichever vertical position they were given with."""

import gsw
import numpy as np

from patankar._arrays import Floats
from patankar.io.units import convert, convertible

# Where no latitude is given. At any other, a depth from pressure differs by under 0.3 %.
_MIDDLE_LATITUDE = 45.0


def is_pressure(unit: str) -> bool:
    return convertible(unit, "dbar")


def as_depths(values: Floats, unit: str, latitude: Floats | None, *, name: str) -> Floats:
    """Return metres below the surface, from depths, heights or pressures."""
    if not is_pressure(unit):
        depths = convert(values, unit, "m", name=name)
        return depths if np.nansum(depths) >= 0 else -depths
    known = np.nan_to_num(np.nan if latitude is None else latitude, nan=_MIDDLE_LATITUDE)
    with np.errstate(all="ignore"):
        pressures = np.maximum(convert(values, unit, "dbar", name=name), 0)
        return np.asarray(-gsw.z_from_p(pressures, known))
