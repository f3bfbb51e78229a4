"""What a third-order face value adds to the upwind one, limited as in Koren (1993)."""

from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import inlined
from patankar._rows import Index, Width, larger, load, smaller
from patankar.ocean.mesh import Mesh

# Koren lets a face take the receiver's own value. Where the speed grows with depth, a steady rain
# would sit on that bound: a cell's inflow then grows with itself, and the column oscillates. So the
# bound keeps off by the first share, which speeds that differ by the second bring about in full.
_KEPT_OFF, _UNEVEN = 1 / 3, 0.05
_TINY = np.finfo(float).tiny


class Limiter(NamedTuple):
    """For each face and way, a parabola through the donor, the receiver and the cell behind.

    Where no cell lies behind the donor on a grid line, the face value stays upwind.
    """

    behind: Indices
    slope_ahead: Floats
    slope_behind: Floats


#: For upwind advection.
NO_LIMITER = Limiter(np.empty((0, 2), np.uint32), np.empty((0, 2)), np.empty((0, 2)))


def limiter_of(mesh: Mesh) -> Limiter:
    faces, interfaces = mesh.faces, len(mesh.lower_cells)
    axis = np.concatenate([np.full(interfaces, 2), mesh.sides.axis])
    size = np.concatenate([mesh.thickness[faces[:interfaces]], 2 * mesh.sides.reach])
    behind, size_behind = faces.copy(), size.copy()
    for line in range(3):
        along = np.flatnonzero(axis == line)
        for way in range(2):
            arriving = np.full(mesh.cells, -1)
            arriving[faces[along, 1 - way]] = along
            earlier = arriving[faces[along, way]]
            found, earlier = along[earlier >= 0], earlier[earlier >= 0]
            behind[found, way] = faces[earlier, way]
            size_behind[found, way] = size[earlier, way]
    ahead = size[:, ::-1]
    span = size_behind + size + ahead
    slope_ahead = size * (size_behind + size) / ((size + ahead) * span)
    slope_behind = size * ahead / ((size_behind + size) * span)
    return Limiter(behind, slope_ahead, slope_behind)


@inlined
def face_offset(
    width: Width, limiter: Limiter, face: Index, way: Index, y: Floats, held: Floats, ahead: Floats
) -> Floats:
    """Return the face value less ``held``, the donor's. The receiver's is ``ahead``."""
    rise, risen = ahead - held, held - load(width, y, limiter.behind[face, way])
    return _limited(limiter, face, way, rise, risen, rise)


@inlined
def flux_offset(
    limiter: Limiter,
    face: Index,
    way: Index,
    speeds: tuple[Floats, Floats, Floats],
    values: tuple[Floats, Floats, Floats],
) -> Floats:
    """Return speed times value at a face less the donor's. Cells are behind, donor and receiver.

    With depth, that flux changes far less than either of its factors.
    """
    held = speeds[1] * values[1]
    rise, risen = speeds[2] * values[2] - held, held - speeds[0] * values[0]
    uneven = abs(speeds[2] - speeds[1]) / (_UNEVEN * larger(speeds[1], speeds[2]) + _TINY)
    return _limited(limiter, face, way, rise, risen, rise - _KEPT_OFF * smaller(uneven, 1.0) * rise)


@inlined
def _limited(
    limiter: Limiter, face: Index, way: Index, rise: Floats, risen: Floats, bound: Floats
) -> Floats:
    offset = limiter.slope_ahead[face, way] * rise + limiter.slope_behind[face, way] * risen
    # The least of the three if they agree in sign, or else zero.
    least, most = smaller(smaller(bound, risen), offset), larger(larger(bound, risen), offset)
    return larger(least, 0.0) + smaller(most, 0.0)
