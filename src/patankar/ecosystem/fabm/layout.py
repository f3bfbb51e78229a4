"""Move values between our (cells, unknowns) and FABM's (variables, levels, columns)."""

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar.ecosystem.stoichiometry import Stoichiometry


def deficits(table: Stoichiometry) -> Indices:
    """Return the unknown that holds each variable's negative part, or -1."""
    return np.array([table.deficit.get(name, -1) for name in table.names])


@kernel
def gather(
    y: Floats, deficit: Indices, cells: Indices, states: tuple[Floats, Floats, Floats]
) -> None:
    """Fill the states in the water, at the surface and on the floor."""
    water, surface, floor = states
    first, second = len(water), len(water) + len(surface)
    for level in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            cell = cells[level, column]
            for k in range(first):
                value = y[cell, k]
                water[k, level, column] = value if deficit[k] < 0 else value - y[cell, deficit[k]]
            # Those out of the water are kept in the lowest cell.
            for k in range(first, len(deficit) if level == 0 else 0):
                value = y[cell, k] if deficit[k] < 0 else y[cell, k] - y[cell, deficit[k]]
                if k < second:
                    surface[k - first, :, column] = value
                else:
                    floor[k - second, :, column] = value


@kernel
def scatter_sinking(rising: Floats, deficit: Indices, cells: Indices, out: Floats) -> bool:
    """Fill these cells with speeds downwards, and say whether all are finite."""
    finite = True
    for level in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            cell = cells[level, column]
            for k in range(len(rising), out.shape[1]):
                out[cell, k] = 0.0
            for k in range(len(rising)):
                out[cell, k] = speed = -rising[k, level, column]
                finite &= abs(speed) < np.inf
                if deficit[k] >= 0:
                    out[cell, deficit[k]] = speed
    return finite
