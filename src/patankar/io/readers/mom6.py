"""MOM6, on its own layers or on depth levels, with symmetric memory or without.

Without it, currents are on the east and north faces. Layers may vanish. umo is the flow that
carried the tracers: uh with the eddies' uhGM and uhml (src/diagnostics/MOM_diagnostics.F90,
https://github.com/NOAA-GFDL/MOM6).
"""

from dataclasses import replace

import numpy as np

from patankar._arrays import Floats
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
)
from patankar.io.readers.assembly import Grid
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.reading import Reading, Stored
from patankar.io.units import convertible
from patankar.io.variable import Variable
from patankar.ocean.stored_flow import THINNEST
from patankar.ocean.structured import Metrics

_WHOLE = ("umo", "vmo")
_EDDIES = ([("uhGM", "vhGM")], [("uhml", "vhml")])
_CURRENTS = (("uh", "vh"), ("u", "v"), ("uo", "vo"))
_TRACERS = ("so", "salt", "thetao", "temp")


def recognises(files: Files) -> bool:
    return any({"xq", "yq", "lonq"} & set(variable.dimensions) for variable in files)


def read(files: Files, evidence: Evidence) -> Reading:
    names = eddy_flow.currents(files, evidence, _WHOLE, _CURRENTS, usual=1)
    u, v = (_longest(files.versions(name)) for name in names)
    layers = _layers(files, u or v)
    grid = _grid(files, layers, u or v, evidence)
    if u is None or v is None:
        return grid.reading(None).without_currents(lookup.one_component(u, v, names))
    v = next((c for c in files.versions(v.name) if _alike(c, u) and c.is_mean == u.is_mean), v)
    access.require_same_times(u, v)
    velocities = convertible(u.units or "m s-1", "m s-1")
    unit = "m s-1" if velocities else "m3 s-1"
    joined = assembly.c_grid_currents(u, v, unit, grid)
    eddies = [] if names == _WHOLE else eddy_flow.parts(files, evidence, u, *_EDDIES)
    induced = [assembly.c_grid_currents(x, y, "m3 s-1", grid) for x, y in eddies]
    # The model marks every face that it keeps shut as missing, also between two wet cells.
    grid.passable = edges.ever(lambda record: np.isfinite(joined(record)), u.records)
    guessed = assembly.unstored_edges(u, v, grid, "after")
    reading = grid.reading(
        Stored(u, joined),
        velocities=velocities,
        guessed=guessed,
        doubtful=True,
        stored="after",
        even=not velocities,
    )
    if induced:
        reading.induced = lambda record: np.nan_to_num(access.summed(induced)(record))
    speeds = [c for pair in _CURRENTS[1:] for name in pair for c in files.versions(name)]
    if fastest := [c for c in speeds if c.records == u.records]:
        reading.speed = access.largest(*(access.records(c, "m s-1") for c in fastest))
    if layers is not None:
        reading.thickness = Stored(layers, _thickness(layers))
        reading.held = _between_snapshots(u, layers)
    return reading


def _longest(versions: list[Variable]) -> Variable | None:
    return max(versions, key=lambda v: (len(v.shape), v.records, not v.is_mean), default=None)


def _alike(one: Variable, other: Variable) -> bool:
    """Tell whether two variables are on the same layers."""
    return axes.vertical_dimension(one) == axes.vertical_dimension(other)


def _layers(files: Files, current: Variable | None) -> Variable | None:
    """Return the thickness that goes with the currents. Mean flows need it from snapshots."""
    found = [version for name in ("h", "thkcello") for version in files.versions(name)]
    found = found or [v for v in files if v.text("standard_name") == "cell_thickness"]
    if current is None:
        return _longest(found)
    found = [version for version in found if _alike(version, current)]
    if not found and axes.vertical_dimension(current) == "zl":
        found = files.versions("e")
    return max(
        found,
        key=lambda v: (_between_snapshots(current, v), v.is_mean == current.is_mean),
        default=None,
    )


def _thickness(layers: Variable) -> access.Read:
    read = access.records(layers, "m")
    return (lambda record: -np.diff(read(record), axis=0)) if layers.name == "e" else read


def _between_snapshots(current: Variable, layers: Variable) -> bool:
    means, snapshots = current.axis, layers.axis
    if means is None or snapshots is None or means.bounds is None or layers.is_mean:
        return False
    inner = means.bounds[:-1, 1]
    return bool(
        inner.size and means.origin == snapshots.origin and np.isin(inner, snapshots.seconds).all()
    )


def _grid(
    files: Files, layers: Variable | None, current: Variable | None, evidence: Evidence
) -> Grid:
    tracers = [t for name in _TRACERS for t in files.versions(name)]
    cells = layers or next((t for t in tracers if current is None or _alike(t, current)), None)
    if cells is None:
        raise InputError(
            f"{files.name}: the thickness of the layers, 'h' or 'thkcello', is missing from "
            f"{files}. Add the file that has it, or name it as ocean.variables.h. On depth "
            "levels, a tracer such as 'so' will do."
        )
    _, *horizontal = access.in_order(cells, 3)
    layered = current or cells
    vertical = access.in_order(layered, 3)[0]
    levels = labels.coordinates_of(layered, (vertical,)).get(vertical)
    if layers is None:
        levels, spacing = depth_levels.layers_of(cells, vertical, evidence)
        thickness = spacing * geometry.without_holes(
            geometry.has_values(cells, zero_is_land=cells.name in ("so", "salt"))
        )
        if (floor := access.optional(files, "deptho", "depth_ocean", "D", unit="m")) is not None:
            left = floor - (spacing.cumsum(axis=0) - spacing)
            thickness = np.where(left > 0, np.minimum(thickness, left), thickness)
    else:
        evidence.add("layers", "stated", f"The layers are those of {layers}.")
        first = _thickness(layers)(0)
        thickness = np.where(np.isfinite(first), np.maximum(first, THINNEST), 0.0)
    mask = access.optional(files, "wet")
    source = f"{cells} is missing" if mask is None else "'wet' is 0"
    evidence.add("land", "stated", f"Land is where {source}.")
    if mask is not None:
        access.require_shape(cells, thickness.shape[1:], mask.shape)
        thickness = np.where(mask > 0, thickness, 0.0)

    area = access.optional(files, "Ah", "areacello", "area_t", unit="m2")
    if area is None:
        surface = geometry.surface_of(cells, files)
        if surface.longitude is not None:
            evidence.add(
                "sizes",
                "doubted",
                "There is no ocean_geometry.nc or static file, so the sizes of the cells come from "
                "the nominal axes, as on a sphere. That is wrong for a Cartesian or tripolar grid.",
            )
    else:
        access.require_shape(cells, thickness.shape[1:], area.shape)
        evidence.add("sizes", "stated", "The areas of the cells are in the files.")
        surface = _surface(files, cells, tuple(horizontal), area)
    grid = surface.grid(vertical, levels, thickness, evidence)
    grid.bottom_first = False
    grid.use_face_sizes(files, "dyCu", "dxCv", "dxCu", "dyCv")
    grid.draft = _draft(files, thickness)
    return grid


def _draft(files: Files, thickness: Floats) -> Floats | None:
    """An ice shelf presses the top interface down, far below any tide."""
    if (interfaces := files.find("e")) is not None:
        top = access.constant(interfaces, 3, "m")[0]
    elif (surface := access.optional(files, "SSH", "ssh", unit="m")) is not None:
        top = surface
    else:
        return None
    if top.shape != thickness.shape[1:]:
        return None
    return np.where(thickness.any(axis=0) & (top < -assembly.LOWEST_TIDE), -top, 0.0)


def _surface(
    files: Files, cells: Variable, dimensions: tuple[str, ...], area: Floats
) -> geometry.Surface:
    coordinates = labels.coordinates_of(cells, ("", *dimensions))
    dx, dy = (
        access.optional(files, *names, unit="m") for names in (("dxT", "dxt"), ("dyT", "dyt"))
    )
    longitude, latitude = access.optional(files, "geolon"), access.optional(files, "geolat")
    on_earth = all("degrees" in c.attributes["units"] for c in coordinates.values())
    if longitude is None or latitude is None or not on_earth:
        nominal = geometry.surface_of(cells, files)
        return replace(nominal, metrics=_fitted(nominal.metrics, dx, dy, area))
    if np.ptp(longitude, axis=0).any() or np.ptp(latitude, axis=1).any():
        coordinates |= labels.positions(("geolon", "geolat"), dimensions, longitude, latitude)
    metrics = _fitted(geometry.curvilinear_metrics(longitude, latitude), dx, dy, area)
    return geometry.Surface(dimensions, coordinates, metrics, longitude, latitude)


def _fitted(estimate: Metrics, dx: Floats | None, dy: Floats | None, area: Floats) -> Metrics:
    if dx is not None and dy is not None:
        return Metrics(dx, dy, area)
    with np.errstate(invalid="ignore", divide="ignore"):
        return Metrics(area / estimate.dy, estimate.dy, area)
