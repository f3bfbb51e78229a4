"""An ocean's transfers in proportion to their donors, as a production matrix has them."""

from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.dynamics.exchanges import Crossing
from patankar.dynamics.rates import OceanRates
from patankar.dynamics.transfers import Transfers
from patankar.ecosystem.ecosystem import Surroundings
from patankar.ocean.transport import Moment


def face_ends(rates: OceanRates) -> Indices:
    """Return the two unknowns of each face and tracer."""
    width = rates.shape[1]
    ends = rates.mesh.faces[:, None, :].astype(np.int64) * width + np.arange(width)[:, None]
    return np.asarray(ends.reshape(-1, 2))


class Reading(NamedTuple):
    around: Surroundings
    moment: Moment
    crossing: Crossing


def read_all(rates: OceanRates, time: float, y: Floats) -> tuple[Reading, Transfers]:
    transfers = Transfers.zeros(rates.transport.grid, rates.parties)
    found = rates.read(time, y.reshape(rates.shape), transfers)
    return Reading(found.around, found.moment, found.crossing), transfers


def gross_fluxes(rates: OceanRates, conductances: Floats, net: Floats, y: Floats) -> Floats:
    """Return (faces tracers, 2), forth and back, none negative, whose differences are ``net``.

    What is not upwind goes with the stronger way.
    """
    conductances = conductances.reshape(-1, 2)
    forth, back = (conductances * y[face_ends(rates)]).T
    rest, forward = net.ravel() - (forth - back), conductances[:, 0] >= conductances[:, 1]
    forth, back = forth + np.where(forward, rest, 0), back - np.where(forward, 0, rest)
    both = np.column_stack([forth, back])
    return np.asarray(np.maximum(both, 0) - np.minimum(both, 0)[:, ::-1])
