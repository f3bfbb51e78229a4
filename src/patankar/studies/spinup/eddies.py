"""What the eddies move in a long step, as a linear operator.

Their fluxes across gradients nearly cancel their vertical diffusion. With that diffusion alone, the
deep sea would seem to forget an anomaly many times as fast as it does.
"""

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar.dynamics.rates import OceanRates
from patankar.ocean.eddies.stencil import Mixing


def eddy_fluxes(
    rates: OceanRates, mixing: Mixing | None, seconds: float, pairs: int
) -> sparse.csr_array:
    """Return (pairs, unknowns). The first pairs are those of each face and tracer."""
    shape = pairs, rates.shape[0] * rates.shape[1]
    if mixing is None:
        return sparse.csr_array(shape)
    carried = sparse.diags_array(seconds * rates.transport.grid.carried[0])
    fluxes = sparse.csr_array(sparse.kron(mixing.matrix(), carried))
    fluxes.resize(shape)
    return fluxes


def where_plenty(fluxes: sparse.csr_array, y: Floats, held: Floats) -> sparse.csr_array:
    """Leave out the fluxes that could empty their donors, and so need a Patankar weight.

    ``held`` is (pairs, 2), the values of ``y`` at both ends.
    """
    flux = fluxes @ y
    donor = np.where(flux > 0, held[:, 0], held[:, 1])
    plenty = np.abs(flux) <= donor * abs(fluxes).sum(axis=1)
    return sparse.csr_array(sparse.diags_array(plenty.astype(float)) @ fluxes)


def outflow(ends: Indices, unknowns: int) -> sparse.csr_array:
    """Return (unknowns, pairs): what each loses by a flux from the first end to the second."""
    pairs = np.arange(len(ends))
    entries = np.tile([1.0, -1.0], len(ends)), (ends.ravel(), pairs.repeat(2))
    return sparse.csr_array(entries, (unknowns, len(ends)))
