"""The parameters of a fit, and the coordinates in which it searches."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from patankar._arrays import Floats
from patankar.case.keys.table import check_names
from patankar.ecosystem.ecosystem import Ecosystem
from patankar.errors import InputError
from patankar.io.units import quantity

_KEY = "fit.parameters"
_LONGEST_DIFFERENCE = 0.1
# Between these shares of the way between the bounds, a start sets the scale of the search itself.
_AS_ZERO, _SMALL = 1e-6, 0.05


class Bounds:
    """A position goes from 0 at the lower bound to 1 at the upper. If both are positive, it is
    logarithmic, as rates are known to within factors. Where they dwarf the start, it is so too,
    but for a linear part around zero."""

    def __init__(self, given: Mapping[str, Any], ecosystem: Ecosystem) -> None:
        declared = ecosystem.model._parameters
        if not given:
            raise InputError(f"{_KEY}: this is missing. Give bounds, as in name = [0.3, 3].")
        check_names(given, declared, _KEY, "parameter")
        self.names, self.units, pairs = list(given), [declared[n].unit for n in given], []
        for name, pair in given.items():
            key, unit, start = f"{_KEY}.{name}", declared[name].unit, ecosystem.parameters[name]
            if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
                raise InputError(f"{key}: give a lower and an upper bound, and not {pair!r:.60}.")
            low, high = (quantity(bound, unit, name=key) for bound in pair)
            least, most = declared[name].minimum, declared[name].maximum
            if not low < high:
                raise InputError(f"{key}: the lower bound, {low:g}, must be under the upper one.")
            if (least is not None and low < least) or (most is not None and high > most):
                edge = f"at least {least:g}" if least is not None and low < least else ""
                raise InputError(
                    f"{key}: the bounds {low:g} and {high:g} go beyond what the model allows. The "
                    f"parameter must be {edge or f'at most {most:g}'}."
                )
            if not low <= start <= high:
                raise InputError(
                    f"{key}: the search starts from the case's value, {start:g} {unit}, which is "
                    f"outside the bounds {low:g} and {high:g}. Widen them, or set "
                    f"model.parameters.{name}."
                )
            pairs.append((low, high))
        self.low, self.high = np.array(pairs).T
        self._logarithmic = self.low > 0
        values = np.array([ecosystem.parameters[name] for name in given], float)
        share = np.abs(values) / (self.high - self.low)
        self._stretched = ~self._logarithmic & (share > _AS_ZERO) & (share < _SMALL)
        self._scale = np.where(self._stretched, np.abs(values) / 3, 0.1 * (self.high - self.low))
        self._origin = self._warped(self.low)
        self._width = self._warped(self.high) - self._origin
        self.start = (self._warped(values) - self._origin) / self._width

    def values(self, position: Floats) -> Floats:
        warped = self._origin + self._width * position
        values = np.exp(warped, out=warped, where=self._logarithmic)
        values[self._stretched] = (self._scale * np.sinh(values * self._stretched))[self._stretched]
        # So that the start is the case's own value, and the log has all that there is to a trial.
        return np.clip([float(f"{value:.12g}") for value in values], self.low, self.high)

    def slopes(self, position: Floats) -> Floats:
        """Return the change in each value for a change in its position."""
        values = self.values(position)
        plain = np.where(self._stretched, np.hypot(values, self._scale), 1)
        return np.asarray(self._width * np.where(self._logarithmic, values, plain))

    def differences(self, position: Floats, share: float) -> Floats:
        """Return the moves that change each value by this share, for finite differences."""
        size = np.maximum(np.abs(self.values(position)), self._scale)
        moves = share * np.where(self._logarithmic | self._stretched, 1, size) / self._width
        return np.asarray(np.minimum(moves, _LONGEST_DIFFERENCE))

    def _warped(self, values: Floats) -> Floats:
        plain = np.where(self._stretched, np.arcsinh(values / self._scale), values)
        return np.asarray(np.log(values, out=plain, where=self._logarithmic))
