"""Keep layers that have vanished at the surface or the floor mixed with the nearest water.

Such a layer holds nothing, so it must not stand between that water and the air or the sediment.
"""

import numpy as np

from patankar._arrays import Floats
from patankar._layers import VANISHED, water_ends
from patankar.ocean.fields import Derived, Field
from patankar.ocean.mesh import Mesh

# In m/s: far above the speeds of gas transfer and of settling.
_EXCHANGE_SPEED = 0.02


def mixed_through(vertical: Field, mesh: Mesh, thickness: Field) -> Field:
    """Return the vertical diffusivity, raised on the interfaces of such layers."""
    outermost, cell = np.concatenate([mesh.top_cells, mesh.bottom_cells]), np.arange(mesh.cells)

    def raised(diffusivity: Floats, height: Floats) -> Floats:
        if height[outermost].min() >= VANISHED:
            return diffusivity
        highest, lowest = water_ends(mesh.column_start, height)[:, mesh.column]
        least = _EXCHANGE_SPEED * (height + np.roll(height, 1)) / 2
        beyond = (cell <= highest) | (cell > lowest)
        return np.where(beyond, np.maximum(diffusivity, least), diffusivity)

    if thickness.steady and thickness.at(0.0)[outermost].min() >= VANISHED:
        return vertical
    return Derived(raised, vertical, thickness)
