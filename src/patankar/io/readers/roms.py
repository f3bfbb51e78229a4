"""ROMS and CROCO: a C-grid with terrain-following layers, the first of which is on the bottom.

The outer ring of points, where the model sets its boundary values, is part of the mesh.
Under an ice shelf the layers span h less the draft zice, as in set_depth.F
(https://github.com/myroms/roms).
"""

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, geometry, labels, lookup, s_levels
from patankar.io.readers.assembly import Grid
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.reading import Reading, Stored
from patankar.io.variable import Variable
from patankar.ocean.stored_flow import THINNEST
from patankar.ocean.structured import Metrics, X, Y, on_links, to_faces

# The first pair holds the very flows that the model moved its own tracers with.
_CURRENTS = (("Huon", "Hvom"), ("u", "v"), ("u_eastward", "v_northward"), ("ubar", "vbar"))


def recognises(files: Files) -> bool:
    dimensions = {dimension for variable in files for dimension in variable.dimensions}
    on_depths = any(axes.vertical_dimension(variable) for variable in files)
    curve = files.find("Cs_r") if "pm" in files else None
    if curve and any(
        len(v.shape) == 3 and set(curve.dimensions) & set(v.dimensions) for v in files
    ):
        return True
    return "s_rho" in dimensions or ("xi_rho" in dimensions and not on_depths)


def read(files: Files, evidence: Evidence) -> Reading:
    floor = lookup.need(files, "The depth of the sea floor", "h")
    names = lookup.first_pair(files, _CURRENTS, usual=1)
    u, v = map(files.find, names)
    depth, draft = access.constant(floor, unit="m"), access.optional(files, "zice", unit="m")
    if draft is not None:
        draft = np.abs(np.nan_to_num(draft))
        depth = depth - draft
    if names == _CURRENTS[3]:
        text = "The files have only ubar and vbar, so the water is one layer."
        evidence.add("layers", "derived", text)
        layers, disorder = s_levels.one_layer(depth), None
    else:
        layers, disorder = s_levels.layers(files, u or v, depth, evidence)
    elevation = files.find("zeta")
    if elevation is None:
        evidence.add(
            "layers",
            "assumed",
            "There is no zeta in the files, so the sea surface is held at rest.",
        )
    else:
        access.require_shape(elevation, access.constant(elevation).shape, depth.shape)
    zeta = access.records(elevation, "m", rank=2) if elevation else lambda _: 0 * depth
    mask = access.optional(files, "mask_rho")
    wet = np.isfinite(zeta(0) + depth) if mask is None else mask > 0.5
    source = "h or zeta is missing" if mask is None else "mask_rho is 0"
    if (
        mask is None
        and wet.all()
        and u
        and v
        and (stirred := _stirred(u, v, wet.shape)) is not None
    ):
        wet, text = stirred, "There is no mask_rho, so land is taken to be where no current flows."
        evidence.add(
            "land", "doubted", f"{text} Add the grid file, or set ocean.variables.mask_rho."
        )
    else:
        evidence.add("land", "derived" if mask is None else "stated", f"Land is where {source}.")
    first = np.where(wet, np.maximum(layers(np.nan_to_num(zeta(0))), THINNEST), 0.0)
    grid = _grid(files, floor, first, evidence)
    x, y = (access.optional(files, name, unit="m") for name in ("x_rho", "y_rho"))
    grid.draft, grid.plane = draft, None if x is None or y is None else (x, y)
    if u is None or v is None:
        reading = grid.reading(None).without_currents(lookup.one_component(u, v, names))
    else:
        access.require_same_times(u, v)
        reading = _with_currents(files, grid, u, v)
        if elevation is not None:
            reading.thickness = Stored(elevation, lambda record: layers(zeta(record)))
    reading.obstacle = disorder or reading.obstacle
    return reading


def _stirred(u: Variable, v: Variable, shape: tuple[int, ...]) -> Flags | None:
    """Return the columns with a current on any face, if the others look like land."""
    wet = np.zeros(shape, bool)
    for variable, axis in ((u, X), (v, Y)):
        moving = np.asarray(geometry.has_values(variable, zero_is_land=True).any(axis=0))
        if moving.shape != tuple(n - (k - 2 == axis) for k, n in enumerate(shape)):
            return None
        np.moveaxis(wet, axis, 0)[:-1] |= np.moveaxis(moving, axis, 0)
        np.moveaxis(wet, axis, 0)[1:] |= np.moveaxis(moving, axis, 0)
    varied = len(np.unique(u.record(u.records - 1))) > 100
    return wet if varied and not wet.all() else None


def _grid(files: Files, floor: Variable, thickness: Floats, evidence: Evidence) -> Grid:
    horizontal = access.in_order(floor, 2)
    longitude, latitude = access.optional(files, "lon_rho"), access.optional(files, "lat_rho")
    coordinates = {}
    if (levels := files.find("s_rho")) is not None and levels.shape == thickness.shape[:1]:
        coordinates["s_rho"] = labels.fraction_coordinate("s_rho", levels.first())
    if longitude is not None and latitude is not None:
        coordinates |= labels.positions(("lon_rho", "lat_rho"), horizontal, longitude, latitude)
    pm, pn = access.optional(files, "pm"), access.optional(files, "pn")
    if (pm is None or pn is None) and longitude is not None and latitude is not None:
        metrics = geometry.curvilinear_metrics(longitude, latitude)
        evidence.add("sizes", "derived", "The sizes of the cells come from their positions.")
    else:
        evidence.add("sizes", "stated", "The sizes of the cells are 1/pm and 1/pn.")
        pm, pn = (
            access.constant(lookup.need(files, "A size of the cells", n)) for n in ("pm", "pn")
        )
        access.require_shape(floor, thickness.shape[1:], pm.shape)
        with np.errstate(divide="ignore"):
            widths = 1 / to_faces(pn, X), 1 / to_faces(pm, Y)
            distances = 1 / to_faces(pm, X), 1 / to_faces(pn, Y)
            metrics = Metrics(1 / pm, 1 / pn, None, *widths, *distances)
    dimensions = ("s_rho", *horizontal)
    return Grid(
        evidence,
        dimensions,
        coordinates,
        thickness,
        metrics,
        longitude,
        latitude,
        bottom_first=True,
    )


def _with_currents(files: Files, grid: Grid, u: Variable, v: Variable) -> Reading:
    shape, transports = grid.thickness.shape, u.name == _CURRENTS[0][0]
    unit = "m3 s-1" if transports else "m s-1"
    along = access.records(u, unit), access.records(v, unit)
    # Where cells fall dry, the model marks their currents as missing.
    settle = np.nan_to_num if "wetdry_mask_rho" in files else np.asarray

    def on_faces(values: Floats, axis: int, variable: Variable) -> Floats:
        inner = tuple(size - (index - 3 == axis) for index, size in enumerate(shape))
        # A cut by index keeps the face after the last cell too.
        access.require_shape(variable, values.shape, inner, shape)
        after = shape[axis] - values.shape[axis]
        padding = [(1, after) if index - 3 == axis else (0, 0) for index in range(3)]
        return np.asarray(np.pad(settle(values), padding, mode="edge"))

    def velocity(record: int) -> Floats:
        return on_links(on_faces(along[0](record), X, u), on_faces(along[1](record), Y, v))

    def turned(record: int) -> Floats:
        east, north = (np.where(grid.thickness > 0, settle(read(record)), 0.0) for read in along)
        x = east * np.cos(angle) + north * np.sin(angle)
        return on_links(to_faces(x, X), to_faces(north * np.cos(angle) - east * np.sin(angle), Y))

    if centred := u.name == _CURRENTS[2][0]:
        turn = lookup.need(files, "The angle of the grid", "angle")
        angle = access.constant(turn, unit="radian")
    else:
        masks = [access.optional(files, name) for name in ("mask_u", "mask_v")]
        if masks[0] is not None and masks[1] is not None:
            wide = [
                np.broadcast_to(mask, (shape[0], *mask.shape)) for mask in masks if mask is not None
            ]
            grid.passable = on_links(on_faces(wide[0], X, u), on_faces(wide[1], Y, v)) > 0.5
    wraps = (
        n for n, read in zip("xy", along, strict=True) if _wraps(files, read(u.records - 1), n)
    )
    grid.halo = grid.evidence.periodic(*(() if centred else wraps))
    currents = Stored(u, turned if centred else velocity)
    reading = grid.reading(currents, velocities=not transports, guessed=range(4), centred=centred)
    speeds = [files.find(name) for name in _CURRENTS[1]] if transports else [u, v]
    reading.speed = access.largest(*(access.records(speed, "m s-1") for speed in speeds if speed))
    return reading


def _wraps(files: Files, current: Floats, axis: str) -> bool:
    """Tell whether an axis is periodic, in which case its first face is also its last."""
    lines = np.moveaxis(np.nan_to_num(current), X if axis == "x" else Y, 0)
    option = "EW_PERIODIC" if axis == "x" else "NS_PERIODIC"
    stated = any(option in str(text) for text in files.sources[0].dataset.attrs.values())
    varied = lines[0].any() and not (lines == lines[0]).all()
    return len(lines) > 2 and np.array_equal(lines[0], lines[-1]) and bool(stated or varied)
