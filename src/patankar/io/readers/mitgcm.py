"""MITgcm, in binary files or as xmitgcm and the MNC package write it.

Currents are on the west and south faces. The open fraction of a cell or a face is its hFac. GM_PsiX
and GM_PsiY are written only where the eddies' flow is no part of the tensor
(pkg/gmredi/gmredi_diagnostics_fill.F, https://github.com/MITgcm/MITgcm).
"""

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io import axes
from patankar.io.files import Files
from patankar.io.readers import access, assembly, cuts, eddy_flow, labels, lookup, seams
from patankar.io.readers.assembly import Grid
from patankar.io.readers.evidence import Evidence
from patankar.io.readers.reading import Reading, Stored
from patankar.io.variable import Source, Variable
from patankar.ocean.structured import Metrics, X, Y, beside, great_circle, on_links, to_faces

# The first pair is already multiplied by hFac, and so is exact under a moving surface.
_WEIGHTED = ("UVELMASS", "VVELMASS")
_CURRENTS = (_WEIGHTED, ("UVEL", "VVEL"), ("U", "V"), ("uVeltave", "vVeltave"))
_FRACTION = ("hFacC", "HFacC", "maskC")


def recognises(files: Files) -> bool:
    return any(name in files for name in ("hFacC", "HFacC", "drF", "dxG", "UVELMASS", "XG", "Xp1"))


def read(files: Files, evidence: Evidence) -> Reading:
    cells = _fractions(files, evidence)
    if len(cells.dimensions) > 3 and sorted(cells.shape)[-4] > 1:
        raise _several_faces(cells)
    names = lookup.first_pair(files, _CURRENTS, usual=1)
    u, v = map(files.find, names)
    grid, height = _grid(files, cells, evidence)
    if u is None or v is None:
        return grid.reading(None).without_currents(lookup.one_component(u, v, names))
    access.require_same_times(u, v)
    eddies = eddy_flow.parts(files, evidence, u, [("GM_PsiX", "GM_PsiY")])
    if u.stamps_assumed:
        evidence.add(
            "dates",
            "doubted",
            f"{u} is taken to hold means that are stamped with their ends, as MITgcm's diagnostics "
            'usually do. Set ocean.stamps = "end" to say so, or "middle" for snapshots.',
        )

    def flows(record: int) -> Floats:
        found = []
        widths = (grid.metrics.x_width, grid.metrics.y_width)
        for index, (axis, high, wide) in enumerate(zip((X, Y), height, widths, strict=True)):
            speed = assembly.c_grid_component((u, v)[index], "m s-1", axis, grid, "before")(record)
            flow = speed * (high if names != _WEIGHTED else _layers(files))
            for pair in eddies:
                stream = assembly.c_grid_component(pair[index], "m2 s-1", axis, grid, "before")
                flow = flow + np.diff(np.nan_to_num(stream(record)) * (high > 0), axis=0, append=0)
            assert wide is not None
            found.append(np.where(high > 0, flow * wide, 0.0))
        return on_links(*found)

    guessed = assembly.unstored_edges(u, v, grid, "before")
    reading = grid.reading(
        Stored(u, flows), guessed=guessed, doubtful=True, stored="before", even=True
    )
    reading.speed = access.largest(access.records(u, "m s-1"), access.records(v, "m s-1"))
    return reading


def _several_faces(cells: Variable) -> InputError:
    return InputError(
        f"{cells.source.key}: {cells} is on a cubed-sphere or LLC grid with several faces, which "
        "cannot be read. Cut out one face, or interpolate to longitude and latitude."
    )


def _on_earth(files: Files, cells: Variable, longitude: Floats, latitude: Floats) -> bool:
    """Tell degrees from the metres of a Cartesian grid, which get the same label."""
    if not np.nanmax(np.abs(latitude)) <= 90:
        return False
    points, sizes = seams.placed(longitude, latitude), access.optional(files, "dxG", "dyG")
    if sizes is None or min(longitude.shape) < 2:
        return True
    steps = [great_circle(points[1:], points[:-1]), great_circle(points[:, 1:], points[:, :-1])]
    if np.nanmedian(steps[1]) > 1e3 * np.nanmedian(sizes):
        return False
    # Faces that are stored side by side in one array do not all meet on the globe.
    rows, columns = longitude.shape
    packed = rows == 6 * columns or columns == 6 * rows or rows == 13 * columns
    if packed and any(np.nanmax(step) > 8 * np.nanmedian(step) for step in steps):
        raise _several_faces(cells)
    return True


def _draft(files: Files, fraction: Floats, layers: Floats) -> Floats:
    """Return the depth of the top of the water, where the first wet cell may be partly ice."""
    wet = fraction > 0
    draft = assembly.draft_of(wet, layers)
    if (surface := access.optional(files, "Ro_surf", "rSurfC")) is not None:
        return np.where(wet.any(axis=0), np.maximum(-surface, 0.0), 0.0)
    if not draft.any():
        return draft
    # What a column's only cell lacks may as well be rock.
    first = wet & (wet.cumsum(axis=0) == 1) & (wet.sum(axis=0) > 1)
    return np.asarray(draft + (first * layers * np.maximum(1 - fraction, 0)).sum(axis=0))


def _layers(files: Files) -> Floats:
    if "drF" not in files and (faces := files.find("Zp1", "RF")) is not None:
        return np.abs(np.diff(faces.first().ravel())).reshape(-1, 1, 1)
    layers = lookup.need(files, "The thickness of the layers", "drF")
    return np.abs(layers.first()).reshape(-1, 1, 1)


def _fractions(files: Files, evidence: Evidence) -> Variable:
    """Return hFacC, or else make it from the depth of the floor."""
    floor = files.find("Depth")
    if floor is None or files.find(*_FRACTION[:2]):
        return lookup.need(files, "The open fraction of each cell", *_FRACTION)
    layers, source = _layers(files), floor.source
    fraction = ((access.constant(floor) - layers.cumsum(axis=0)) / layers + 1).clip(0, 1).round(5)
    if (mask := access.optional(files, "maskC", rank=3)) is not None:
        if ((mask > 0).any(axis=0) & (mask[0] == 0)).any():
            return lookup.need(files, "A mask", "maskC")  # Under ice, Depth is the water's height.
        fraction = np.where(mask > 0, np.where(fraction > 0, fraction, 1.0), 0.0)
    dimensions = ("k" if "i" in floor.dimensions else "Z", *access.in_order(floor, 2))
    evidence.add("land", "derived", f"There is no hFacC in the files, so it follows from {floor}.")
    made = source.dataset.assign(hFacC=(dimensions, fraction))
    return Variable("hFacC", [Source(made, source.label, source.key)])


def _grid(files: Files, cells: Variable, evidence: Evidence) -> tuple[Grid, list[Floats]]:
    """Return the grid, and the open height of its x and y faces."""
    dimensions = access.in_order(cells, 3)
    fraction, layers = np.nan_to_num(access.constant(cells, 3)), _layers(files)
    access.require_shape(cells, fraction.shape, (len(layers), *fraction.shape[1:]))
    coordinates = labels.coordinates_of(cells, dimensions)
    if dimensions[0] not in coordinates and (centres := files.find("RC")) is not None:
        coordinates[dimensions[0]] = labels.vertical_coordinate(
            dimensions[0], centres.first().ravel(), "m"
        )
    if (depths := axes.depths_of(cells, dimensions[0])) is not None:
        cuts.check_depths(cells, depths, evidence, layers)
        if depths[0] > depths[-1]:
            raise InputError(
                f"{files.name}: the levels of {cells} begin at the bottom. Reverse them."
            )
    evidence.add("land", "stated", f"Land is where {cells} is 0.")
    evidence.add("layers", "stated", f"The layers are drF times {cells.name}.")
    evidence.add("sizes", "stated", "The sizes of the cells are dxG, dyG and any rA.")
    longitude = latitude = None
    east, north = (axes.geographic(cells, files, kind) for kind in ("longitude", "latitude"))
    if east and north:
        degrees = [axes.arranged(c.first(), c.dimensions, dimensions[1:]) for c in (east, north)]
        if _on_earth(files, cells, *np.broadcast_arrays(*degrees)):
            longitude, latitude = np.broadcast_arrays(*degrees)
            if len(east.dimensions) > 1:
                names = (east.name, north.name)
                coordinates |= labels.positions(names, dimensions[1:], longitude, latitude)
        else:
            coordinates = labels.in_metres(coordinates)
    periodic = evidence.periodic(*"x" * seams.wraps_around(longitude, latitude))

    def faces(values: Floats, axis: int) -> Floats:
        return assembly.c_grid_faces(values, axis, fraction.shape, "before", periodic)

    def metric(name: str, axis: int) -> Floats:
        variable = lookup.need(files, "A size of the cells", name)
        values = faces(access.constant(variable), axis)
        rows, columns = fraction.shape[1:]
        access.require_shape(variable, values.shape, (rows + (axis == Y), columns + (axis == X)))
        return values

    x_width, y_width = metric("dyG", X), metric("dxG", Y)
    metrics = Metrics(
        dx=to_faces(y_width, Y)[1:-1],
        dy=to_faces(x_width, X)[:, 1:-1],
        area=access.optional(files, "rA", "RAC", "rAc", "RA"),
        x_width=x_width,
        y_width=y_width,
        x_distance=metric("dxC", X) if "dxC" in files else None,
        y_distance=metric("dyC", Y) if "dyC" in files else None,
    )
    height = []
    for axis, names in ((X, ("hFacW", "HFacW")), (Y, ("hFacS", "HFacS"))):
        stored = access.optional(files, *names, rank=3)
        inner = np.minimum(*beside(fraction, axis, "yx"[axis] in periodic))
        share = inner if stored is None else np.nan_to_num(faces(stored, axis)) * (inner > 0)
        height.append(layers * share)
    passable = on_links(*height) > 0
    thickness = layers * fraction
    if (floor := files.find("Depth")) is not None and floor.shape == fraction.shape[1:]:
        cuts.check_floor(thickness.sum(axis=0), access.constant(floor), floor, evidence)
    grid = Grid(
        evidence,
        dimensions,
        coordinates,
        thickness,
        metrics,
        longitude,
        latitude,
        periodic,
        passable=passable,
        draft=_draft(files, fraction, layers),
    )
    return grid, height
