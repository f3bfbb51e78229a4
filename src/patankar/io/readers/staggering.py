"""Where on its cells a CF product keeps its currents."""

from itertools import product
from typing import NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, assembly, geometry, labels, seams
from patankar.io.readers.assembly import Grid
from patankar.io.readers.evidence import Evidence
from patankar.io.variable import Variable
from patankar.ocean.mesh import Coordinate
from patankar.ocean.structured import Metrics, X, Y, all_faces, beside, to_faces

_SIDES = ("after", "before")


class Place(NamedTuple):
    stored: dict[int, str]  #: "before" or "after" each cell, along `X` and along `Y`
    corners: bool = False  #: as on a B-grid, and not on the faces
    signs: tuple[float, float] | None = None  #: of the components along the indices, if derived


def find(
    files: Files, evidence: Evidence, u: Variable, v: Variable, cells: Variable | None
) -> Place | None:
    """Return the place of the currents, or None if both are at the centres."""
    along_x, along_y = offset(files, u, v, X), offset(files, v, u, Y)
    place = None
    if u.name == "uu" and "u-point" in u.text("long_name").lower():
        place = Place({X: "after", Y: "after"})  # GETM gives them the centres' axes
    elif along_x:
        place = Place({X: along_x, Y: along_y or along_x})
    elif cells is not None:
        along_x, along_y = offset(files, u, cells, X), offset(files, u, cells, Y)
        if along_x and along_y:
            place = Place({X: along_x, Y: along_y}, corners=True)
    if u.name == "umo":
        place = _by_budget(evidence, u, v, place)
    if place is not None:
        where = "corners" if place.corners else "faces"
        evidence.add("currents", "stated", f"The currents lie on the {where} of the cells.")
    return place


def _by_budget(evidence: Evidence, u: Variable, v: Variable, place: Place | None) -> Place:
    """Transports lie on faces whatever their positions say, and only one way closes the budget."""
    given = Place({X: "after", Y: "after"}) if place is None else place._replace(corners=False)
    x, y = (np.nan_to_num(access.records(c, "m3 s-1")(c.records - 1)).sum(axis=0) for c in (u, v))
    shape = (len(x), y.shape[X])

    def excess(choice: tuple[str, str, float]) -> float:
        east = all_faces(x, X, shape[X], stored=choice[0], periodic=True)
        north = all_faces(y, Y, shape[Y], stored=choice[1], periodic=True)
        net = np.diff(east, axis=X) + choice[2] * np.diff(north, axis=Y)
        return float(np.abs(net[1:-1, 1:-1]).sum())

    best = min(product(_SIDES, _SIDES, (1.0, -1.0)), key=excess)
    if excess(best) < 0.5 * excess((given.stored[X], given.stored[Y], 1.0)):
        text = f"The budget closes with {u.name} {best[0]} and {v.name} {best[1]} each cell"
        evidence.add(
            "currents", "derived", text + ", and rows that run south" * (best[2] < 0) + "."
        )
        return Place({X: best[0], Y: best[1]}, signs=(1.0, best[2]))
    return given


def _points(files: Files, variable: Variable) -> Floats | None:
    """Return the place of each point as (y, x, parts), on the globe or in a plane."""
    order = access.in_order(variable, 3)[1:]
    pair = [
        axes.geographic(variable, files, kind, spare=True) for kind in ("longitude", "latitude")
    ]
    lines = [variable.source.get(name) for name in order]
    found = [c for c in (pair if all(pair) else lines) if c and c.numeric]
    if len(found) < 2:
        return None
    parts = np.broadcast_arrays(*(axes.arranged(c.first(), c.dimensions, order) for c in found))
    return seams.placed(*parts) if all(pair) else np.stack(parts, axis=-1)


def offset(files: Files, one: Variable, other: Variable, axis: int) -> str | None:
    """Tell whether the points of one variable lie "before" or "after" the other's along an axis."""
    ours, theirs = _points(files, one), _points(files, other)
    if ours is None or theirs is None:
        return None
    rows, columns = np.minimum(ours.shape[:2], theirs.shape[:2])
    ours, theirs = (np.moveaxis(p[:rows, :columns], axis - 1, 0) for p in (ours, theirs))
    step = np.diff(ours, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        offsets = ((ours - theirs)[:-1] * step).sum(axis=-1) / (step * step).sum(axis=-1)
    offsets = offsets[np.isfinite(offsets)]
    usual = np.median(offsets) if offsets.size else 0.0
    return "after" if usual > 0.25 else "before" if usual < -0.25 else None


def cells_between(
    files: Files, u: Variable, v: Variable, place: Place
) -> tuple[geometry.Surface, Flags]:
    """Return the cells where the rows of u cross the columns of v, and those with a wet face."""
    surface = surface_between(files, u, v, place)
    shape = surface.metrics.dx.shape
    gaps = not all(geometry.has_values(c).all() for c in (u, v))
    wet = np.zeros((), bool)
    for variable, axis in ((u, X), (v, Y)):
        valid = geometry.has_values(variable, zero_is_land=not gaps)
        if valid.shape[axis] == shape[axis]:
            beyond = (1, 0) if place.stored[axis] == "after" else (0, 1)
            valid = np.pad(valid, [beyond if k - 3 == axis else (0, 0) for k in range(3)])
        wet = wet | np.delete(valid, 0, axis) | np.delete(valid, -1, axis)
    return surface, wet if wet.any() else ~wet


def surface_between(files: Files, u: Variable, v: Variable, place: Place) -> geometry.Surface:
    """Return the cells where the rows of u cross the columns of v."""
    (_, y, _), x = access.in_order(u, 3), access.in_order(v, 3)[2]
    columns = v.shape[v.dimensions.index(x)]
    around_u, around_v = geometry.surface_of(u, files), geometry.surface_of(v, files)

    def centred(values: Floats) -> Floats:
        if values.shape[X] == columns:
            beyond = (1, 0) if place.stored[X] == "after" else (0, 1)
            values = np.pad(values, [(0, 0), beyond], "reflect", reflect_type="odd")
        return (values[:, 1:] + values[:, :-1]) / 2

    coordinates: dict[str, Coordinate] = {}
    for name, around in ((y, around_u), (x, around_v)):
        coordinates |= {name: around.coordinates[name]} if name in around.coordinates else {}
    longitude, latitude = around_u.longitude, around_u.latitude
    metrics = Metrics(centred(around_u.metrics.dx), centred(around_u.metrics.dy))
    names = [name for name, c in around_u.coordinates.items() if len(c.dimensions) == 2]
    if longitude is not None and latitude is not None and names:
        way = slice(None, None, 1 if place.stored[X] == "after" else -1)
        found = seams.centres_before(longitude[:, way], latitude[:, way])
        longitude, latitude = (part[:, -columns:][:, way] for part in found)
        coordinates |= labels.positions((names[0], names[1]), (y, x), longitude, latitude)
        metrics = geometry.curvilinear_metrics(longitude, latitude)
    elif longitude is not None and latitude is not None:
        longitude, latitude = centred(np.unwrap(longitude, period=360)), centred(latitude)
    return geometry.Surface((y, x), coordinates, metrics, longitude, latitude, around_u.signs)


def signs_of(
    evidence: Evidence, surface: geometry.Surface, u: Variable, v: Variable
) -> tuple[float, float]:
    """Return the signs along the indices of currents that point along the grid.

    Where the rows run to the right of x, as MPI-ESM's do, v may still point to its left. Currents
    hardly diverge, so one component falls where the other grows, and that tells.
    """
    (x_east, x_north), (y_east, y_north) = surface.compass()
    signs = surface.signs
    turn = np.nanmedian(x_east * y_north - x_north * y_east) * signs[0] * signs[1]
    if not turn < 0 or min(surface.metrics.dx.shape) < 3:
        return signs
    rows, columns = surface.metrics.dx.shape
    x, y = (access.records(c, "m s-1")(c.records - 1)[:, :rows, :columns] for c in (u, v))
    along_x = signs[0] * np.gradient(x * surface.metrics.dy, axis=X)
    along_y = signs[1] * np.gradient(y * surface.metrics.dx, axis=Y)
    kept, reversed_ = (np.nansum(np.abs(along_x + way * along_y)) for way in (1, -1))
    if reversed_ < 0.8 * kept:
        evidence.add("frame", "derived", f"The budget closes with {v} against the order of rows.")
        return signs[0], -signs[1]
    if kept > 0.8 * reversed_:
        text = f"The grid is left-handed, and {v} is taken to point to the next row."
        evidence.add("frame", "doubted", f"{text} Check that with inspect --plot.")
    return signs


def from_corners(
    variable: Variable, axis: int, grid: Grid, place: Place, walls: list[int]
) -> access.Read:
    """Return a reader of the velocity through faces, each the mean of its two corners."""
    read, shape, across = access.records(variable, "m s-1"), grid.thickness.shape, -3 - axis
    wet = grid.thickness > 0
    for along in (X, Y):
        wet = np.logical_and(*beside(wet, along, "yx"[along] in grid.periodic))
    for edge in walls:
        np.moveaxis(wet, Y if edge // 2 else X, 0)[-(edge % 2)] = False

    def velocity(record: int) -> Floats:
        values = np.nan_to_num(read(record))
        for along in (X, Y):
            values = assembly.c_grid_faces(values, along, shape, place.stored[along], grid.periodic)
        return np.delete(to_faces(values * wet, across), [0, -1], across)

    return velocity
