"""A user's own transport matrix, in place of currents.

Each entry off the diagonal becomes a one-way flow of water between two cells.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, depth_levels, labels, lookup
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.reading import Reading, Stored
from patankar.io.variable import Variable
from patankar.ocean.grids import lone_point
from patankar.ocean.mesh import Sides
from patankar.ocean.plan import StackedMesh, stack

_NAMES = ("volume", "row", "column", "rate")
# A matrix in single precision conserves mass to about a thousandth of this.
_LEAK = 1e-4


def transport_matrix(matrix: Any, volume: Any) -> xr.Dataset:
    """Return an ocean whose transport is ``dc/dt = matrix @ c``, to give as a case's ``files``.

    Parameters
    ----------
    matrix
        Sparse or dense, in s-1, with a row and a column for each wet cell.
    volume
        In m3, for each cell. A `xarray.DataArray` with a depth axis and two horizontal ones also
        says which cells lie above which. Its wet cells are those above zero, in the array's order.
    """
    try:
        entries = sparse.coo_array(matrix)
    except (TypeError, ValueError):
        raise InputError("matrix must be a dense or sparse array of numbers.") from None
    if not isinstance(volume, xr.DataArray):
        values = np.asarray(volume, float)
        if values.ndim != 1:
            raise InputError("volume must be a list, or an xarray.DataArray with a depth axis.")
        volume = xr.DataArray(values, dims="cell")
    cells = int((volume > 0).sum())
    if entries.shape != (cells, cells):
        raise InputError(f"matrix has the shape {entries.shape}, but {cells:,} cells are wet.")
    return xr.Dataset(
        {
            "volume": volume.assign_attrs({"units": "m3"} | volume.attrs),
            "row": ("entry", entries.row),
            "column": ("entry", entries.col),
            "rate": ("entry", entries.data, {"units": "s-1"}),
        }
    )


def recognises(files: Files) -> bool:
    return all(name in files for name in _NAMES)


def read(files: Files, evidence: Evidence) -> Reading:
    volume, row, column, rate = (lookup.need(files, "Part of the matrix", n) for n in _NAMES)
    mesh, cell_of = _mesh(files, volume, evidence)
    if rate.records > 1:
        raise InputError(f"{files.name}: {rate} has several records, but a matrix must be steady.")
    rates = access.reader_of(rate, "s-1", rate.dimensions)(0)
    ends = np.array([row.first(), column.first()])
    if not ((ends >= 0) & (ends < mesh.cells)).all() or not np.isfinite(rates).all():
        raise InputError(
            f"{files.name}: the matrix needs finite rates, and rows and columns from 0 to "
            f"{mesh.cells - 1}, one for each wet cell."
        )
    receiver, donor = cell_of[ends.astype(int)]
    flows = sparse.csr_array((rates * mesh.volume[receiver], (donor, receiver)), (mesh.cells,) * 2)
    _require_conservation(flows, mesh, files.name)
    flows = flows - sparse.diags_array(flows.diagonal())

    if (against := -flows.minimum(0)).nnz:
        evidence.add(
            "currents",
            "doubted",
            f"{against.nnz:,} entries off the diagonal are negative, and would make tracers "
            "negative. Each is turned into a flow the other way, which adds "
            f"{2 * against.sum() / abs(flows).sum():.2%} of all exchange as mixing.",
        )
        flows = flows.maximum(0) + against.T
    # Between layers the two-way part is mixing, and the rest follows from continuity.
    lower, mixing = mesh.lower_cells, np.zeros(mesh.cells)
    exchange = np.minimum(flows.diagonal(1), flows.diagonal(-1))[lower - 1]
    mixing[lower] = exchange * np.diff(mesh.depth)[lower - 1] / mesh.area[mesh.column[lower]]
    entries = flows.tocoo()
    cells = np.column_stack([entries.row, entries.col]).astype(np.intp)
    layered = (np.ptp(cells, axis=1) == 1) & (np.ptp(mesh.column[cells], axis=1) == 0)
    keep = ~layered & (entries.data > 0)
    cells, across = cells[keep], entries.data[keep]
    # A face as wide as its flow makes any correction proportional to that flow.
    width = across / mesh.thickness[cells].min(axis=1)
    sides = Sides(cells, width, np.ones(cells.shape), np.full(len(cells), -1))
    mesh = replace(mesh, sides=sides, side_index=np.arange(len(cells)))
    return Reading(mesh, evidence, Stored(rate, lambda _: across), mixing=mixing)


def _mesh(files: Files, volume: Variable, evidence: Evidence) -> tuple[StackedMesh, Any]:
    """Return the mesh without its sides, and its cell for each row of the matrix."""
    longitude = latitude = None
    if len(volume.shape) == 1:
        dimensions, coordinates, layers = ("level", *volume.dimensions), {}, np.ones((1, 1))
        upward = False
        evidence.add(
            "layers",
            "assumed",
            "The cells do not lie in columns, so each has full light and nothing sinks.",
        )
    else:
        dimensions = access.in_order(volume, 3)
        levels, layers = depth_levels.layers_of(volume, dimensions[0], evidence)
        coordinates = labels.coordinates_of(volume, dimensions)
        upward = abs(levels.values[0]) > abs(levels.values[-1])
    values = np.nan_to_num(access.reader_of(volume, "m3", dimensions)(0))
    east, north = (axes.geographic(volume, files, kind) for kind in ("longitude", "latitude"))
    if east and north:
        degrees = (axes.arranged(c.first(), c.dimensions, dimensions[1:]) for c in (east, north))
        longitude, latitude = (np.broadcast_to(d, values.shape[1:]) for d in degrees)
        if east.dimensions == north.dimensions:
            coordinates |= labels.positions(
                (east.name, north.name), dimensions[1:], longitude, latitude
            )
    area = (values / layers).max(axis=0)
    plan = replace(
        lone_point(area.shape, 1.0, None, None),
        area=area.ravel(),
        longitude=None if longitude is None else longitude.ravel(),
        latitude=None if latitude is None else latitude.ravel(),
    )
    thickness = np.divide(values, area, out=np.zeros_like(values), where=values > 0)
    mesh = stack(plan, thickness, dimensions, coordinates, bottom_first=upward)
    stored = axes.arranged(
        mesh.to_grid(np.arange(float(mesh.cells))), dimensions, volume.dimensions
    )
    return mesh, stored[np.isfinite(stored)].astype(np.intp)


def _require_conservation(flows: Any, mesh: StackedMesh, name: str) -> None:
    diagonal: Floats = flows.diagonal()
    if (diagonal >= 0).all() and diagonal.any():
        raise InputError(
            f"{name}: the diagonal of the matrix is positive. It must be that of dc/dt = A c, in "
            "s-1. Change its sign, or subtract the identity and divide by its time step."
        )
    leak = np.abs(flows.sum(axis=1)) > _LEAK * abs(flows).sum(axis=1)
    if diagonal.any() and leak.any():
        raise InputError(
            f"{name}: with these volumes the matrix gains or loses mass in {leak.sum():,} cells, "
            f"the first at {mesh.place(int(leak.argmax()))}. Check that it is not transposed, and "
            "that the cells are in the same order in both."
        )
