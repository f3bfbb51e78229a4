"""MOM5 and POP: B-grids on depth levels, with both currents at each cell's north-east corner.

The flows of eddies are those of ocean_nphysicsC.F90 in MOM5, and of hmix_gm.F90 in POP.
"""

from dataclasses import replace

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import (
    access,
    assembly,
    depth_levels,
    eddy_flow,
    edges,
    geometry,
    labels,
    lookup,
    seams,
)
from patankar.io.readers.assembly import Grid
from patankar.io.readers.columns import zeros_are_rock
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.reading import Reading, Stored
from patankar.io.units import convertible
from patankar.io.variable import Variable
from patankar.ocean.mesh import Coordinate
from patankar.ocean.structured import X, Y, beside, off_links, on_links, spherical_metrics, to_faces

_CURRENTS = (("u", "v"), ("UVEL", "VVEL"))
_TRANSPORTS = ("tx_trans", "ty_trans")
_MOM_EDDIES = tuple(
    [(f"tx_trans_{kind}{form}", f"ty_trans_{kind}{form}") for form in ("_adv", "")]
    for kind in ("gm", "submeso")
)
_POP_EDDIES = ([("UISOP", "VISOP")], [("USUBM", "VSUBM")])
_CELLS = ("salt", "temp", "SALT", "TEMP", "dzt", "wt", "WVEL")
_MARKS = {"xu_ocean", "xt_ocean", "ULAT", "TAREA", "KMT", "z_t", "ULON"}


def recognises(files: Files) -> bool:
    return bool(_MARKS & {name for v in files for name in (v.name, *v.dimensions)})


def read(files: Files, evidence: Evidence) -> Reading:
    names = lookup.first_pair(files, _CURRENTS, usual=int("z_t" in files))
    u, v = map(files.find, names)
    x_flow, y_flow = (t if t and len(t.shape) == 3 else None for t in map(files.find, _TRANSPORTS))
    cells = next((c for c in map(files.find, _CELLS) if c and len(c.shape) == 3), None)
    grid, stored = _grid(files, cells, u or v, u or v or x_flow or cells, evidence)
    channels: list[str] = []
    if x_flow and y_flow:
        access.require_same_times(x_flow, y_flow)
        currents = Stored(x_flow, assembly.c_grid_currents(x_flow, y_flow, "m3 s-1", grid))
        guessed = assembly.unstored_edges(x_flow, y_flow, grid, "after")
    elif u and v:
        access.require_same_times(u, v)
        lacking = [2 * (axis == Y) + (stored[axis] == "before") for axis in (X, Y)]
        lacking = [edge for edge in lacking if "xy"[edge // 2] not in grid.periodic]
        for axis in {"xy"[edge // 2] for edge in lacking} if stored[X] == stored[Y] else ():
            joined = replace(grid, periodic=(*grid.periodic, axis))
            flows = _from_corners(files, joined, u, v, stored, [])(u.records - 1)
            x, y = off_links(flows, grid.thickness.shape[1:])
            # The trial makes the end faces equal, which must not pass for evidence.
            np.moveaxis(x if axis == "x" else y, X if axis == "x" else Y, 0)[
                -(stored[X] == "before")
            ] = 0
            channels += [axis] * (axis in seams.channels(x, y, stored[X], even=False))
        plan, shut = grid.plan(), _from_corners(files, grid, u, v, stored, lacking)(u.records - 1)
        unstored = plan.on_edge & np.isin(plan.edge, lacking)
        guessed = [edge for edge in lacking if edges.leaks(plan, shut, unstored, edge)]
        walls = [edge for edge in lacking if edge not in guessed]
        currents = Stored(u, _from_corners(files, grid, u, v, stored, walls))
    else:
        return grid.reading(None).without_currents(lookup.one_component(u, v, names))
    transports = currents.variable is not u
    reading = grid.reading(
        currents, guessed=guessed, doubtful=transports, stored="after" if transports else None
    )
    reading.channels += tuple(channels)
    eddies = eddy_flow.parts(files, evidence, currents.variable, *_MOM_EDDIES, *_POP_EDDIES)
    if induced := [_induced(grid, *pair) for pair in eddies]:
        reading.induced = access.summed(induced)
    if u and v:
        reading.speed = access.fastest(access.records(u, "m s-1"), access.records(v, "m s-1"))
    if (layers := files.find("dzt")) is not None and layers.records > 1:
        reading.thickness = Stored(layers, access.records(layers, "m"))
    return reading


def _induced(grid: Grid, x: Variable, y: Variable) -> access.Read:
    """Return the eddies' flow, which both models keep on the east and north faces."""
    speed = convertible(x.units, "m s-1")
    given = assembly.c_grid_currents(x, y, "m s-1" if speed else "m3 s-1", grid)
    height = on_links(
        *(np.minimum(*beside(grid.thickness, a, "yx"[a] in grid.periodic)) for a in (X, Y))
    )
    area = height * grid.plan().width

    def read(record: int) -> Floats:
        return np.nan_to_num(given(record) * (area if speed else height > 0))

    # An eddy flow sums to zero over depth. MOM5's skew form stores that sum down to each level.
    last = read(x.records - 1)
    if speed or np.abs(last.sum(axis=0)).sum() < 0.01 * np.abs(last).sum():
        return read
    return lambda record: np.diff(read(record), axis=0, prepend=0.0)


def _from_corners(
    files: Files, grid: Grid, u: Variable, v: Variable, stored: dict[int, str], walls: list[int]
) -> access.Read:
    """Each face carries half of the flow past each of the two corners that it joins."""
    shape, plan = grid.thickness.shape, grid.plan()
    height = grid.thickness
    for axis in (X, Y):
        height = np.minimum(*beside(height, axis, "yx"[axis] in grid.periodic))

    for edge in walls:
        np.moveaxis(height, Y if edge // 2 else X, 0)[-(edge % 2)] = 0.0

    def corners(values: Floats) -> Floats:
        for axis in (X, Y):
            values = assembly.c_grid_faces(values, axis, shape, stored[axis], grid.periodic)
        return values

    lengths = [
        access.optional(files, *names, unit="m") for names in (("DYU", "dyu"), ("DXU", "dxu"))
    ]
    exact = [corners(length) for length in lengths if length is not None]
    areas = [height * length for length in exact] if len(exact) == 2 else [height, height]
    components = access.records(u, "m s-1"), access.records(v, "m s-1")
    access.require_shape(u, components[0](0).shape, shape, height.shape)

    def transport(record: int) -> Floats:
        x, y = (
            np.where(height > 0, np.nan_to_num(corners(read(record))) * area, 0.0)
            for read, area in zip(components, areas, strict=True)
        )
        flow = on_links(to_faces(x, Y)[:, 1:-1], to_faces(y, X)[..., 1:-1])
        return flow if len(exact) == 2 else flow * plan.width

    return transport


def _grid(
    files: Files,
    cells: Variable | None,
    current: Variable | None,
    layered: Variable | None,
    evidence: Evidence,
) -> tuple[Grid, dict[int, str]]:
    """Return the grid, and on which side of its cell a corner lies along each axis."""
    if layered is None:
        raise InputError(f"{files.name}: there are no currents and no tracers in {files}.")
    vertical = access.in_order(layered, 3)[0]
    levels, layers = _layers(files, layered, vertical, evidence)
    stored = {X: "after", Y: "after"}
    points = cells or files.find("TAREA", "area_t", "KMT", "kmt", "ht")
    surface = geometry.surface_of(
        points or layered,
        files,
        None if points is None else access.in_order(points, 2 + (points is cells))[-2:],
    )
    if "xu_ocean" in layered.dimensions and "yu_ocean" in layered.dimensions:
        surface = _between_corners(files, surface, points is None, stored)
    elif (longitude := access.optional(files, "TLONG")) is not None:
        latitude = access.constant(lookup.need(files, "The latitude of the cells", "TLAT"))
        metrics = geometry.curvilinear_metrics(longitude, latitude)
        coordinates = labels.positions(("TLONG", "TLAT"), surface.dimensions, longitude, latitude)
        surface = geometry.Surface(surface.dimensions, coordinates, metrics, longitude, latitude)

    shape = (len(layers), *surface.metrics.dx.shape)
    wet = _wet(files, shape, cells, current, stored, evidence)
    thickness = np.broadcast_to(layers, shape)
    if (own := access.optional(files, "dzt", "DZT", rank=3, unit="m")) is not None:
        thickness = own
    elif (floor := access.optional(files, "ht", "HT", unit="m")) is not None:
        left = floor - (layers.cumsum(axis=0) - layers)
        thickness = np.where(left > 0, np.minimum(layers, left), layers)
        if files.find("KMT", "kmt") is None:
            wet = wet & (left > 1e-3 * layers)
    grid = surface.grid(vertical, levels, np.where(wet, thickness, 0.0), evidence)

    def metric(*names: str, unit: str = "m") -> Floats | None:
        return access.optional(files, *names, unit=unit)

    dx, dy = metric("DXT", "dxt"), metric("DYT", "dyt")
    if dx is not None and dy is not None:
        grid.metrics = grid.metrics._replace(dx=dx, dy=dy, y_width=None)
    if (area := metric("TAREA", "area_t", unit="m2")) is not None:
        grid.metrics = grid.metrics._replace(area=area)
        evidence.add("sizes", "stated", "The areas of the cells are in the files.")
    else:
        evidence.add(
            "sizes",
            "derived",
            "There is no grid file, so the sizes of the cells come from their positions.",
        )
    grid.use_face_sizes(files, "HTE", "HTN")
    return grid, stored


def _between_corners(
    files: Files, surface: geometry.Surface, only_corners: bool, stored: dict[int, str]
) -> geometry.Surface:
    """Return MOM5's cells. A cut by longitude or latitude may begin with a corner."""
    corners = [lookup.need(files, "An axis", name).first() for name in ("yu_ocean", "xu_ocean")]
    if not only_corners:
        for axis, line in zip((Y, X), corners, strict=True):
            centres = surface.coordinates.get(surface.dimensions[axis])
            if centres is not None and line[0] < centres.values[0]:
                stored[axis] = "before"
        return surface
    edges = [np.append(2 * line[0] - line[1], line) for line in corners]
    y, x = ((line[1:] + line[:-1]) / 2 for line in edges)
    dimensions = ("yt_ocean", "xt_ocean")
    coordinates = {
        name: Coordinate((name,), values, attributes)
        for name, values, attributes in zip(dimensions, (y, x), labels.GEOGRAPHIC, strict=True)
    }
    metrics = spherical_metrics(edges[1], edges[0].clip(-90, 90))
    return geometry.Surface(dimensions, coordinates, metrics, *np.meshgrid(x, y))


def _layers(
    files: Files, layered: Variable, vertical: str, evidence: Evidence
) -> tuple[Coordinate, Floats]:
    guesses = Evidence()
    levels, layers = depth_levels.layers_of(layered, vertical, guesses)
    for name in ("dz", "sw_ocean", "z_w_bot"):
        stored = files.find(name)
        if stored is not None and stored.shape == layers.shape[:1] and name != vertical:
            metres = axes.as_depths(stored.first(), stored.units or "cm")
            if metres is not None and (name == "dz" or metres[0] < 3 * layers[0, 0, 0]):
                thickness = metres if name == "dz" else np.diff(metres, prepend=0.0)
                evidence.add("layers", "stated", f"The layers are those of {stored}.")
                return levels, thickness.reshape(-1, 1, 1)
    evidence.facts += guesses.facts
    return levels, layers


def _wet(
    files: Files,
    shape: tuple[int, ...],
    cells: Variable | None,
    current: Variable | None,
    stored: dict[int, str],
    evidence: Evidence,
) -> Flags:
    if (count := access.optional(files, "KMT", "kmt")) is not None:
        evidence.add("land", "stated", "Land follows from the count of levels in each column.")
        return np.asarray(np.arange(shape[0])[:, None, None] < count)
    if cells is not None:
        evidence.add("land", "derived", f"Land is taken to be where {cells} is missing.")
        wet = geometry.has_values(cells, zero_is_land=cells.name.lower() == "salt")
        access.require_shape(cells, wet.shape, shape)
        return geometry.without_holes(wet)
    assert current is not None
    wet, moving = geometry.has_values(current), geometry.has_values(current, zero_is_land=True)
    mark = "missing"
    if wet.all() and zeros_are_rock(moving, access.records(current, "m s-1")(current.records - 1)):
        wet, mark = moving, "zero"
    text = f"Land is taken to be where {current} is {mark} at all four corners."
    evidence.add("land", "derived", text)
    for axis in (X, Y):
        both = np.logical_or(*beside(wet, axis, False))
        wet = np.delete(both, -1 if stored[axis] == "after" else 0, axis)
    return geometry.without_holes(wet)
