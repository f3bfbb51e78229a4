"""What a field must be, and the messages for one that is not."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError, NegativeError, PatankarWarning
from patankar.io.fields.regrid.sampling import nearest_filler
from patankar.io.units import conversion, convertible, doubt, quantity
from patankar.ocean.mesh import Location, Mesh

# A few roundings in single precision, as a share of a field's size.
_ROUNDING = 1e-6
_ONE_ROUNDING = float(np.finfo(np.float32).eps)
_DOUBLE_ROUNDING = 1e-12
_LIKELY_UNITS = {
    "%": "per cent",
    "K": "kelvin",
    "degC": "degrees Celsius",
    "degF": "degrees Fahrenheit",
    "hPa": "hectopascal",
    "Pa": "pascal",
    "kPa": "kilopascal",
    "atm": "atmospheres",
    "cm s-1": "centimetres a second",
    "J m-2 h-1": "joules an hour",
    "J m-2 d-1": "joules a day",
    "ppb": "parts per billion",
}


@dataclass(frozen=True, eq=False)
class Requirement:
    mesh: Mesh
    name: str  #: the key of the case, for messages
    unit: str
    location: Location
    minimum: float | None = None
    maximum: float | None = None
    substance: str | None = None  #: as `conversion` takes it
    fill: float | str | None = None  #: "nearest", "linear", or a value
    have_unit: str | None = None  #: overrides the unit that the source states or lacks
    single: bool = False  #: it has one value at each time, as a river has
    conserve: bool = False  #: it is a flux per area, whatever its unit
    stock: bool = False  #: it is a tracer's start, so that moving a value to its bound makes mass

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.minimum, self.maximum
        return -math.inf if low is None else low, math.inf if high is None else high

    def conversion(self, have: str, what: str, substance: str | None = None) -> tuple[float, float]:
        """Return the scale and the offset from a unit, and warn of what that had to assume."""
        substance = self.substance or substance
        found = conversion(have, self.unit, name=what, substance=substance)
        if have != self.unit and (assumed := doubt(have, self.unit, substance)):
            warnings.warn(
                f"{what}: the unit {have!r} {assumed}. Set unit to one that says what is meant, "
                'such as "mg N/l", "ppmv" or "psu".',
                PatankarWarning,
                stacklevel=2,
            )
        return found

    @cached_property
    def _filler(self) -> Callable[[Floats], None]:
        if self.fill == "nearest":
            return nearest_filler(self.mesh, self.location)
        try:
            value = quantity(self.fill or 0.0, self.unit, name=self.name, substance=self.substance)
        except InputError:
            raise InputError(
                f'{self.name}: fill must be "nearest", "linear" or a value in {self.unit}, '
                f"but is {self.fill!r}."
            ) from None
        return lambda values: np.copyto(values, value, where=np.isnan(values))

    def size(self, values: Floats) -> float:
        """Return the largest magnitude among the values that are in range."""
        return float(np.abs(values[self._fit(values)]).max(initial=0.0))

    def mend(self, records: Floats, size: float = 0.0, precision: float = 0.0) -> Flags:
        """Fill gaps in place if that was asked for, and tell which records are still unfit.

        A value that passes a bound by the rounding of a field of this ``size``, or by the
        ``precision`` of its packing, becomes the bound.
        """
        if self.fill not in (None, "linear"):
            filler = self._filler
            for record in np.flatnonzero(np.isnan(records).any(axis=1)):
                filler(records[record])
        if self.location == "interface":
            top = records[:, self.mesh.top_cells]
            records[:, self.mesh.top_cells] = np.where(self._fit(top), top, self.minimum or 0.0)
        if not (fit := self._fit(records)).all():
            size, (low, high) = max(size, self.size(records)), self.bounds
            for bound, outside in ((low, records < low), (high, records > high)):
                if outside.any():
                    self._round_to(bound, records, outside, max(size, abs(bound)), precision)
            fit = self._fit(records)
        return np.asarray(~fit.all(axis=1))

    def _round_to(
        self, bound: float, records: Floats, outside: Flags, size: float, precision: float
    ) -> None:
        # A field of zeros, as of ice in summer, shows no size but that of its range.
        width = np.nan_to_num(self.bounds[1] - self.bounds[0], posinf=0.0)
        harmless = max(_DOUBLE_ROUNDING * max(size, width), precision)
        slack = max((_ONE_ROUNDING if self.stock else _ROUNDING) * size, harmless)
        excess = np.abs(records - bound)
        near = outside & (excess <= slack)
        if self.stock and (worst := excess[near].max(initial=0.0)) > harmless:
            warnings.warn(
                f"{self.name}: values that pass {bound:g} by up to {worst:.2g} {self.unit} are "
                f"read as {bound:g}. Beside {size:.3g}, that is rounding in single precision.",
                PatankarWarning,
                stacklevel=2,
            )
        records[near] = bound

    def refusal(self, values: Floats, what: str, when: str = "", have: str = "") -> InputError:
        """Return the error for an unfit record, which was read as being in the unit ``have``."""
        missing = ~np.isfinite(values)
        bad = np.flatnonzero(missing if missing.any() else ~self._fit(values))
        where, value = when, values[bad[0]]
        if len(values) > 1 and (len(bad) < len(values) or len(np.unique(values)) > 1):
            kind = "column" if self.location == "column" else "cell"
            count = (
                f"{len(bad):,} wet {kind}s{when}, the first"
                if bad[1:].size
                else f"1 wet {kind}{when},"
            )
            where = f" in {count} at {self.mesh.place(bad[0], self.location)}"
        if np.isinf(value):
            return InputError(f"{self.name}: {what} is not finite{where}, with {value}.")
        if missing.any():
            advice = 'Fill the gap, or set fill to "nearest" or a value.'
            if not missing.all():
                advice = 'Fill the gaps, or set fill = "nearest".'
            return InputError(f"{self.name}: {what} is missing{where}. {advice}")
        low, high = self.bounds
        limit = f"above {high:g}" if value > high else "negative" if low == 0 else f"below {low:g}"
        check = "unit" if value > 0 else "sign"
        advice = f"Check its {check}, and whether that number marks a missing value."
        return (NegativeError if value < low == 0 else InputError)(
            f"{self.name}: {what} is {limit}{where}, with {value:g} {self.unit}. "
            + (self._likely_unit(values, have or self.unit) or advice)
        )

    def _likely_unit(self, values: Floats, have: str) -> str:
        if self.substance == "salt" or not convertible(have, self.unit):
            return ""
        scale, offset = conversion(have, self.unit, name="")
        written = (values - offset) / scale
        for unit, word in _LIKELY_UNITS.items():
            if convertible(unit, self.unit) and (self.unit == "1") == (unit == "%"):
                scale, offset = conversion(unit, self.unit, name="")
                if self._fit(written * scale + offset).all():
                    return (
                        f'If it is in {word}, write "{written.max():g} {unit}", or for a file set '
                        f'unit = "{unit}".'
                    )
        return ""

    def _fit(self, values: Floats) -> Flags:
        low, high = self.bounds
        return np.isfinite(values) & (values >= low) & (values <= high)
