"""Redi mixing and the Gent-McWilliams skew flux, by the triads of Griffies et al. (1998).

Each triad has a gradient along the layer and one upwards, and a slope of its own from the same
differences of density. Redi mixing is then the descent of a sum of squares that are zero for
density, and the skew flux is antisymmetric. Neither can raise a variance. The Redi slope is
measured against the layer, so layers may tilt.
"""

from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar._compiled import kernel
from patankar.ocean.eddies.density import EquationOfState
from patankar.ocean.eddies.eddies import Eddies
from patankar.ocean.eddies.stencil import Stencil, Weights, stencil_of
from patankar.ocean.fields import Field
from patankar.ocean.mesh import Mesh


class Taper(NamedTuple):
    """Beyond ``max_slope`` the tensor falls as the square of the slope (Gerdes et al. 1991)."""

    max_slope: float = 0.01
    horizontal: bool = False  #: whether what Redi mixing loses becomes horizontal diffusion


class _Geometry(NamedTuple):
    area: Floats  #: of each cell
    width: Floats  #: of each side
    reach: Floats
    thickness: Floats
    depth: Floats


class _Water(NamedTuple):
    temperature: Floats
    salinity: Floats
    by_temperature: Floats  #: the derivative of density
    by_salinity: Floats
    redi: Floats  #: m2/s
    skew: Floats


def computed_eddies(
    mesh: Mesh,
    thickness: Field,
    water: tuple[Field, Field],
    diffusivities: tuple[Field, Field],
    state: EquationOfState,
    taper: Taper,
) -> Eddies:
    """``water`` is temperature and salinity. The diffusivities are the isopycnal and the skew one.

    A side's weights depend on all the neighbours of its two cells, so a halo must be two deep.
    """
    stencil, sides = stencil_of(mesh), mesh.sides
    plan = mesh.area[mesh.column], sides.width, sides.reach

    def weigh(height: Floats, heat: Floats, salt: Floats, redi: Floats, skew: Floats) -> Weights:
        depth = mesh.draft[mesh.column] + mesh.summed_down(height) - height / 2
        shapes = (mesh.cells,), (len(stencil.end), 2), (len(sides.width), 5)
        weights = Weights(*(np.zeros(shape) for shape in shapes))
        given = _Water(heat, salt, *state(heat, salt, depth), redi, skew)
        _weigh(stencil, _Geometry(*plan, height, depth), given, taper, weights)
        return weights

    return Eddies(stencil, weigh, thickness, *water, *diffusivities)


@kernel
def _across(stencil: Stencil, end: int) -> tuple[int, int, int]:
    """Return the side of an end, 1 if it is that side's second, and the cell beyond."""
    return int(stencil.end[end]) // 2, int(stencil.end[end]) % 2, int(stencil.neighbour[end])


@kernel
def _denser(water: _Water, cell: int, other: int) -> float:
    """Return by how much another cell's water would be denser if it were brought to this cell."""
    warmer = water.temperature[other] - water.temperature[cell]
    saltier = water.salinity[other] - water.salinity[cell]
    return water.by_temperature[cell] * warmer + water.by_salinity[cell] * saltier  # type: ignore[no-any-return]


@kernel
def _weigh(stencil: Stencil, grid: _Geometry, water: _Water, taper: Taper, out: Weights) -> None:
    """Gradients lead from a cell to its neighbour, and upwards."""
    height, stacked = grid.thickness, stencil.stacked
    # Each end is summed apart, so that rounding does not depend on the order of the cells.
    conductance = np.zeros((len(grid.width), 2))
    for cell in range(len(height)):
        ends = range(stencil.end_start[cell], stencil.end_start[cell + 1])
        for way in range(2):
            other = stacked[cell, way]
            if other == cell:
                continue
            spacing = (height[cell] + height[other]) / 2
            upward = (1 - 2 * way) * _denser(water, cell, other) / spacing
            square = 0.0  # Of the horizontal gradient of density.
            for end in ends:
                side, second, beyond = _across(stencil, end)
                rise = grid.depth[cell] - grid.depth[beyond]
                level = (_denser(water, cell, beyond) - rise * upward) / grid.reach[side].sum()
                square += grid.width[side] * grid.reach[side, second] / grid.area[cell] * level**2
            scale = max(upward**2, square / taper.max_slope**2)
            inverse = 1 / scale if scale > 1e-200 else 0.0
            kept = upward**2 * inverse
            # Water of one density has no slope, and mixes horizontally.
            flat = 1 - kept if taper.horizontal or not inverse else 0.0
            # At the surface and the floor, one triad stands for the whole height of the cell.
            alone = 2.0 if stacked[cell, 1 - way] == cell else 1.0
            for end in ends:
                side, second, beyond = _across(stencil, end)
                distance = grid.reach[side].sum()
                face = grid.width[side] * min(height[cell], height[beyond])
                volume = face * grid.reach[side, second] / 2
                tilt = (grid.depth[cell] - grid.depth[beyond]) / distance
                along = _denser(water, cell, beyond) / distance
                redi = alone * volume * (water.redi[cell] + water.redi[beyond]) / 2
                symmetric = -redi * (along * upward * inverse + flat * tilt)
                skew = 0.0
                # The stream function is zero on the floor, and in water that is not stable.
                if upward < 0 and stacked[beyond, way] != beyond:
                    slope = (tilt * upward - along) * upward * inverse
                    skew = volume * slope * (water.skew[cell] + water.skew[beyond]) / 2
                vertical = redi * (along**2 * inverse + flat * tilt**2)
                out.diffusivity[cell + way] += vertical / (grid.area[cell] * spacing)
                out.downward[end, way] = (symmetric + skew) / (spacing * distance)
                conductance[side, second] += redi * (kept + flat) / distance**2
                across = (2 * second - 1) * (symmetric - skew) / (spacing * distance)
                out.sideways[side, 1 + 2 * second + way] = across
    for side in range(len(conductance)):
        out.sideways[side, 0] = conductance[side, 0] + conductance[side, 1]
