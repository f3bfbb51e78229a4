"""NEMO, with a mesh mask, a domain configuration or neither.

Currents are on the east and north faces. Land may be zero, whatever fill value is declared.
The eddy-induced velocities are those of ldf_eiv_dia, in NEMO's ldftra.F90.
"""

from collections.abc import Callable

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import (
    access,
    assembly,
    cuts,
    depth_levels,
    eddy_flow,
    geometry,
    labels,
    lookup,
    staggering,
)
from patankar.io.readers.assembly import Grid
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.reading import Reading, Stored
from patankar.io.units import convertible
from patankar.io.variable import Variable
from patankar.ocean.structured import Metrics, X, Y, beside, on_links, to_faces

# The flows that carried the model's tracers, those of eddies included.
_EFFECTIVE = ("uocetr_eff", "vocetr_eff")
_CURRENTS = (("uoce", "voce"), ("uo", "vo"), ("vozocrtx", "vomecrty"), ("un", "vn"))
_EDDIES = (("uoce_eiv", "voce_eiv"), ("vozoeivu", "vomeeivv"), ("ueiv_masstr", "veiv_masstr"))
_TRACERS = ("soce", "so", "vosaline", "so_abs", "toce", "thetao", "votemper", "thetao_con", "sn")
_MARKS = {"tmask", "e1u", "deptht", "depthu", "depthv"}


def recognises(files: Files) -> bool:
    return bool(_MARKS & {name for v in files for name in (v.name, *v.dimensions)})


def read(files: Files, evidence: Evidence) -> Reading:
    names = eddy_flow.currents(files, evidence, _EFFECTIVE, _CURRENTS, usual=0)
    u, v = map(files.find, names)
    tracer = next((t for t in map(files.find, _TRACERS) if t and len(t.shape) == 3), None)
    cells = tracer or files.find("tmask", "e3t_0", "e3t") or u or v
    if cells is None:
        raise InputError(f"{files.name}: there is no NEMO grid in {files}. Add mesh_mask.nc.")
    grid = _grid(files, cells, tracer, u, v, evidence)
    if u is None or v is None:
        return grid.reading(None).without_currents(lookup.one_component(u, v, names))
    access.require_same_times(u, v)
    eddies = [] if names == _EFFECTIVE else eddy_flow.parts(files, evidence, u, _EDDIES)
    passable = [_passable(files, grid, name) for name in "uv"]
    area = [_face_area(files, grid, name, u) for name in "uv"]

    def flow(variable: Variable, index: int, record: int) -> Floats:
        speed = convertible(variable.units or "m s-1", "m s-1") and variable.name not in _EFFECTIVE
        unit = "m s-1" if speed else "m3 s-1"
        values = assembly.c_grid_component(variable, unit, (X, Y)[index], grid, "after")(record)
        return values * area[index](record) if speed else values

    def flows(record: int) -> Floats:
        found = []
        for index, variable in enumerate((u, v)):
            induced = sum(np.nan_to_num(flow(pair[index], index, record)) for pair in eddies)
            found.append(np.where(passable[index], flow(variable, index, record) + induced, 0.0))
        return on_links(*found)

    grid.passable = on_links(*passable)
    guessed = assembly.unstored_edges(u, v, grid, "after")
    reading = grid.reading(
        Stored(u, flows), guessed=guessed, doubtful=True, stored="after", even=True
    )
    speeds = lookup.first_pair(files, _CURRENTS, usual=0)
    reading.speed = access.largest(
        *(access.records(s, "m s-1") for s in map(files.find, speeds) if s)
    )
    moving = [layers for layers in files.versions("e3t") if layers.records > 1]
    if moving:
        reading.thickness = Stored(moving[0], access.records(moving[0], "m"))
    return reading


def _grid(
    files: Files,
    cells: Variable,
    tracer: Variable | None,
    u: Variable | None,
    v: Variable | None,
    evidence: Evidence,
) -> Grid:
    vertical, *horizontal = access.in_order(cells, 3)
    shape = access.constant(cells, 3).shape
    layers = _thickness(files, "t")
    named = cells if axes.depths_of(cells, vertical) is not None else u or v or cells
    levels, spacing = None, np.zeros(())
    if layers is None or axes.depths_of(named, access.in_order(named, 3)[0]) is not None:
        said = evidence if layers is None else Evidence()
        levels, spacing = depth_levels.layers_of(named, access.in_order(named, 3)[0], said)
    if layers is not None:
        if (depths := axes.depths_of(named, access.in_order(named, 3)[0])) is not None:
            cuts.check_depths(named, depths, evidence, layers)
        evidence.add("layers", "stated", "The layers are those of e3t.")
    wet = _wet(files, shape, tracer, u, v, evidence)
    access.require_shape(cells, shape, wet.shape)
    thickness = np.where(wet, spacing if layers is None else layers, 0.0)

    dx, dy = access.optional(files, "e1t"), access.optional(files, "e2t")
    longitude, latitude = access.optional(files, "glamt"), access.optional(files, "gphit")
    if dx is None or dy is None or longitude is None or latitude is None:
        if u and v and cells is u and staggering.offset(files, u, v, X):
            place = staggering.Place({X: "after", Y: "after"})
            surface = staggering.surface_between(files, u, v, place)
        else:
            surface = geometry.surface_of(cells, files)
        evidence.add(
            "sizes",
            "derived",
            "There is no mesh mask, so the sizes of the cells come from their positions.",
        )
    else:
        surface = geometry.Surface(tuple(horizontal), {}, Metrics(dx, dy))
        evidence.add("sizes", "stated", "The sizes of the cells are e1t and e2t.")
        # Idealised set-ups store kilometres here.
        apart = geometry.curvilinear_metrics(longitude, latitude).dy
        if np.nanmax(np.abs(latitude)) <= 90 and not np.nanmedian(apart / dy) > 10:
            names = ("nav_lon", "nav_lat")
            surface.coordinates = labels.positions(names, surface.dimensions, longitude, latitude)
            surface.longitude, surface.latitude = longitude, latitude
    grid = surface.grid(vertical, levels, thickness, evidence)
    joined, grid.halo = _stated_seams(files, shape)
    grid.periodic = evidence.periodic(*grid.periodic, *joined)
    grid.draft = assembly.draft_of(wet, spacing if layers is None else layers)
    if (draft := access.optional(files, "isfdraft", "risfdep", "isf_draft")) is not None:
        grid.draft = np.where((grid.draft > 0) & (draft > 0), draft, grid.draft)
    grid.use_face_sizes(files, "e2u", "e1v", "e1u", "e2v")
    return grid


def _stated_seams(files: Files, shape: tuple[int, ...]) -> tuple[list[str], tuple[str, ...]]:
    """Return the axes that a whole grid says are periodic: with no halo, and with one."""
    for source in files.sources:
        stated = source.dataset.attrs
        if (
            list(np.ravel(stated.get("DOMAIN_size_global", []))) == [shape[X], shape[Y]]
            and "Iperio" in stated
        ):
            return [a for a, key in (("x", "Iperio"), ("y", "Jperio")) if stated.get(key) == 1], ()
    kind, *sizes = (files.find(name) for name in ("jperio", "jpjglo", "jpiglo"))
    if kind is None or [size and size.first().item() for size in sizes] != list(shape[1:]):
        return [], ()
    return [], {1: ("x",), 2: ("y",), 7: ("x", "y")}.get(int(kind.first().item()), ())


def _faces(values: Floats, axis: int, grid: Grid) -> Floats:
    return assembly.c_grid_faces(values, axis, grid.thickness.shape, "after", grid.periodic)


def _thickness(files: Files, point: str) -> Floats | None:
    """Return the thickness at rest. Old mesh masks have it as e3t, and a profile as e3t_0."""
    stored = [files.find(f"e3{point}{suffix}") for suffix in ("_0", "", "_1d")]
    for variable in stored:
        if variable is not None and len([size for size in variable.shape if size > 1]) > 1:
            return access.constant(variable, 3, "m")
    profile = next((variable for variable in stored if variable), None)
    if profile is None:
        return None
    layers = profile.first().reshape(-1, 1, 1)
    last, bottom = files.find(f"e3{point}_ps"), access.optional(files, "mbathy")
    if last is None or bottom is None:
        return layers
    partial = access.constant(last, 3)
    if len(partial) > 1:
        return partial
    return np.where(np.arange(1, len(layers) + 1)[:, None, None] == bottom, partial, layers)


def _wet(
    files: Files,
    shape: tuple[int, ...],
    tracer: Variable | None,
    u: Variable | None,
    v: Variable | None,
    evidence: Evidence,
) -> Flags:
    if (mask := access.optional(files, "tmask", rank=3)) is not None:
        evidence.add("land", "stated", "Land is where tmask is 0.")
        return mask > 0
    if (bottom := access.optional(files, "bottom_level", "mbathy")) is not None:
        level, top = (
            np.arange(1, shape[0] + 1)[:, None, None],
            access.optional(files, "top_level", "misf"),
        )
        evidence.add("land", "stated", "Land follows from the count of levels in each column.")
        return np.asarray((level <= bottom) & (level >= (1 if top is None else top)))
    if tracer is not None:
        evidence.add("land", "derived", f"Land is taken to be where {tracer} is zero or missing.")
        return geometry.without_holes(geometry.has_values(tracer, zero_is_land=True))
    evidence.add(
        "land",
        "derived",
        "Land is taken to be wherever no current enters or leaves. Add a grid_T file.",
    )
    wet = np.zeros(shape, bool)
    for variable, axis in ((u, X), (v, Y)):
        if variable is not None:
            moving = geometry.has_values(variable, zero_is_land=True)
            wet |= moving | np.delete(beside(moving, axis, False)[0], -1, axis)
    return geometry.without_holes(wet)


def _passable(files: Files, grid: Grid, point: str) -> Flags:
    axis = X if point == "u" else Y
    between = np.logical_and(*beside(grid.thickness > 0, axis, "yx"[axis] in grid.periodic))
    mask = access.optional(files, f"{point}mask", rank=3)
    return np.asarray(between if mask is None else between & (_faces(mask, axis, grid) > 0))


def _face_area(files: Files, grid: Grid, point: str, u: Variable) -> Callable[[int], Floats]:
    axis = X if point == "u" else Y
    wraps, metrics = "yx"[axis] in grid.periodic, grid.metrics
    width = metrics.x_width if axis == X else metrics.y_width
    wide = (
        to_faces(metrics.dy if axis == X else metrics.dx, axis, wraps) if width is None else width
    )
    for stored in files.versions(f"e3{point}"):
        if stored.axis is not None and stored.records == u.records:
            height = assembly.c_grid_component(stored, "m", axis, grid, "after")
            return lambda record: height(record) * wide
    rest = _thickness(files, point)
    if rest is None or rest.shape != grid.thickness.shape:
        area = np.minimum(*beside(grid.thickness, axis, wraps)) * wide
    else:
        area = _faces(rest, axis, grid) * wide
    return lambda _: np.asarray(area)
