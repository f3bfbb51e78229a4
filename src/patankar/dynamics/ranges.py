"""The range that a passive tracer must keep: that of its state and of the water that flows in."""

from collections.abc import Sequence

import numpy as np

from patankar._arrays import Floats
from patankar._compiled import kernel
from patankar.dynamics.rates import Conditions, OceanRates


class Ranges:
    """``keeps_range`` says whether transport leaves a uniform tracer uniform."""

    def __init__(self, rates: OceanRates, keeps_range: bool) -> None:
        table, self._ranks = rates.ecosystem.stoichiometry, rates.ranks
        by_law = np.isin([*table.names, *table.deficit], list(rates.ecosystem.speed_laws))
        sinks = (rates.transport.sinking != 0) | (by_law & rates.has_speed_laws)
        changed = table.change.any(axis=0) | table.sediment | sinks | rates.exchanges.forced
        self._passive = keeps_range & ~changed
        self._any = bool(self._passive.any())
        self._tracer = rates.exchanges.unknown % table.width

    def __bool__(self) -> bool:
        return self._any

    def __call__(self, y: Floats, conditions: Sequence[Conditions]) -> tuple[Floats, Floats]:
        """Return the lowest and highest value of each unknown, infinite unless it is passive."""
        extremes = _extremes(y)
        for flux, _, inflow in (each.crossing for each in conditions if len(self._tracer)):
            entering = inflow > 0
            for row, sign in zip(extremes, (-1, 1), strict=True):
                np.maximum.at(row, self._tracer[entering], sign * flux[entering] / inflow[entering])
        extremes = np.where(self._passive, self._ranks.combine(np.empty(0), extremes)[1], np.inf)
        return -extremes[0], extremes[1]

    def water(self, weights: Floats, conditions: Sequence[Conditions]) -> tuple[Floats, Floats]:
        """Return the m3 that have passed each face, and each entry of the exchanges."""
        faces = weights @ np.array([each.moment.motion.flow for each in conditions])
        return faces, weights @ np.array(
            [each.crossing.inflow - each.crossing.drain for each in conditions]
        )


@kernel
def _extremes(y: Floats) -> Floats:
    """Return minus the least of each unknown, and its largest."""
    extremes = np.empty((2, y.shape[1]))
    for k in range(y.shape[1]):
        least = most = y[0, k]
        for cell in range(len(y)):
            least, most = min(least, y[cell, k]), max(most, y[cell, k])
        extremes[0, k], extremes[1, k] = -least, most
    return extremes
