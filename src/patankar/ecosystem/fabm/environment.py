"""The dependencies that follow from the ocean, the date and the sunlight, by FABM's names."""

from collections.abc import Collection, Iterable
from functools import cached_property

import gsw
import numpy as np

from patankar._arrays import Floats
from patankar.ecosystem.ecosystem import Light, Surroundings
from patankar.ecosystem.lowering import ATTENUATION_DEPTH

PAR, SHORTWAVE = "downwelling_photosynthetic_radiative_flux", "downwelling_shortwave_flux"
DIFFUSIVITY, DAYS = "vertical_tracer_diffusivity", "number_of_days_since_start_of_the_year"
#: Each dependency that is filled in, and the forcings from which.
FILLED: dict[str, tuple[str, ...]] = {
    "cell_thickness": (),
    "depth": (),
    "pressure": (),
    "bottom_depth": (),
    "bottom_depth_below_geoid": (),
    "density": ("temperature", "practical_salinity"),
    DAYS: ("day_of_year",),
    DIFFUSIVITY: (),
    f"surface_{SHORTWAVE}": ("shortwave",),
    f"surface_{PAR}": ("shortwave",),
    PAR: ("shortwave",),
    SHORTWAVE: ("shortwave",),
}
#: The range of a temperate sea, for trial states and for the stand-ins of a first case.
TYPICAL = {
    "temperature": (5.0, 15.0),
    "practical_salinity": (34.0, 36.0),
    "density": (1024.0, 1028.0),
    "cell_thickness": (1.0, 1.0),
    "depth": (1.0, 50.0),
    "pressure": (1.0, 50.0),
    "bottom_depth": (50.0, 150.0),
    "bottom_depth_below_geoid": (50.0, 150.0),
    "latitude": (30.0, 60.0),
    "longitude": (0.0, 10.0),
    "wind_speed": (2.0, 12.0),
    "surface_air_pressure": (100_325.0, 102_325.0),
    "mole_fraction_of_carbon_dioxide_in_air": (360.0, 440.0),
    "ice_area_fraction": (0.0, 0.0),
    "bottom_stress": (0.0, 0.2),
    "absorption_of_silt": (0.02, 0.12),
    DAYS: (100.0, 200.0),
    DIFFUSIVITY: (1e-5, 1e-3),
    f"surface_{SHORTWAVE}": (20.0, 300.0),
    f"surface_{PAR}": (10.0, 150.0),
    PAR: (1.0, 100.0),
    SHORTWAVE: (1.0, 200.0),
}
# Metres over which the rest of the sunlight falls by e, in Jerlov's water type I.
_INFRARED_DEPTH = 0.35
# Gravity varies by 0.3 % either way from its value here.
_LATITUDE = 45.0


class Environment:
    """The values at one time in some columns of equal length, as (levels, columns).

    ``cells`` run from the floor up. The dependencies in ``given`` are read from the forcings.
    """

    def __init__(
        self, around: Surroundings, cells: np.ndarray, columns: np.ndarray, given: Collection[str]
    ) -> None:
        self.around, self._cells, self._columns, self._given = around, cells, columns, given
        self.thickness, self._draft = around.thickness[cells], around.draft[columns]

    def inherit(self, earlier: "Environment") -> None:
        """Take over what is slow to find and has not changed since an earlier time."""
        if not np.array_equal(self.thickness, earlier.thickness):
            return
        kept, now, then = {"_depth", "_pressure"}, self.around.forcings, earlier.around.forcings
        if "_density" in vars(earlier) and all(
            now[name] is then[name] for name in FILLED["density"]
        ):
            kept.add("_density")
        vars(self).update({name: vars(earlier)[name] for name in kept & vars(earlier).keys()})

    def values(self, names: Iterable[str], flat: Collection[str]) -> dict[str, Floats]:
        """Return all but the light under water. Those in ``flat`` have one value a column."""
        return {
            name: self._forcing(name, name in flat) if name in self._given else self._filled(name)
            for name in names
            if name in self._given or name not in (PAR, SHORTWAVE)
        }

    def light(self, light: Light, shading: Floats | float) -> dict[str, Floats]:
        """Return the light under water, where the model adds ``shading`` per metre."""
        clear: Floats | float = light.attenuation
        if ATTENUATION_DEPTH in self.around.forcings:
            clear = 1 / self._forcing(ATTENUATION_DEPTH, False)
        visible = self._left((clear + shading) * self.thickness, light) * light.par_fraction
        rest = self._left(self.thickness / _INFRARED_DEPTH, light) * (1 - light.par_fraction)
        found = {PAR: self._sunlight * visible, SHORTWAVE: self._sunlight * (visible + rest)}
        return {name: values for name, values in found.items() if name not in self._given}

    @staticmethod
    def _left(optical: Floats, light: Light) -> Floats:
        at_top = np.exp(optical - _from_the_top(optical))
        if not light.layer_mean:
            return np.asarray(at_top * np.exp(-optical / 2))
        mean = np.divide(-np.expm1(-optical), optical, np.ones_like(optical), where=optical != 0)
        return np.asarray(at_top * mean)

    @cached_property
    def _sunlight(self) -> Floats:
        name = f"surface_{SHORTWAVE}"
        sunlight = self._forcing(name if name in self._given else "shortwave", True)
        return np.where(self._draft > 0, 0.0, sunlight)

    @cached_property
    def _depth(self) -> Floats:
        return np.asarray(self._draft + _from_the_top(self.thickness) - self.thickness / 2)

    @cached_property
    def _pressure(self) -> Floats:
        return np.asarray(gsw.p_from_z(-self._depth, _LATITUDE))

    @cached_property
    def _density(self) -> Floats:
        salinity = gsw.SR_from_SP(self._forcing("practical_salinity", False))
        heat = gsw.CT_from_pt(salinity, self._forcing("temperature", False))
        return np.asarray(gsw.rho(salinity, heat, self._pressure))

    def _forcing(self, name: str, flat: bool) -> Floats:
        return np.asarray(self.around.forcings[name][self._columns if flat else self._cells])

    def _filled(self, name: str) -> Floats:
        match name:
            case "cell_thickness":
                return np.asarray(self.thickness)
            case "depth":
                return self._depth
            case "pressure":
                return self._pressure
            case "bottom_depth" | "bottom_depth_below_geoid":
                return np.asarray(self._depth[0] + self.thickness[0] / 2)
            case "density":
                return self._density
        if name == DAYS:
            return self._forcing("day_of_year", True) - 1
        # GOTM gives the whole of the sunlight as the surface PAR too, and models are tuned so.
        return self._sunlight


def _from_the_top(values: Floats) -> Floats:
    return np.cumsum(values[::-1], axis=0)[::-1]
