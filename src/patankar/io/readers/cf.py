"""Products that follow the CF conventions, such as CMEMS, HYCOM, CMIP6 and GETM.

The grid may be regular, projected or curvilinear, with the currents at the cells' centres, on their
faces or at their corners. CMIP6's umo includes the flow of eddies (Tables/CMIP6_Omon.json,
https://github.com/PCMDI/cmip6-cmor-tables). GETM's long names say whether uu is at a T-point or a
U-point, and its layers begin at the bottom, after an empty one (src/ncdf/init_3d_ncdf.F90,
https://github.com/getm-model/code).
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from patankar._arrays import Floats
from patankar.io.files import Files
from patankar.io.readers import (
    access,
    assembly,
    eddy_flow,
    edges,
    frames,
    geometry,
    lookup,
    seams,
    staggering,
)
from patankar.io.readers.evidence import Evidence, Offer
from patankar.io.readers.layers import Layers
from patankar.io.readers.product_grid import grid_around
from patankar.io.readers.reading import Reading, Stored
from patankar.io.units import convertible
from patankar.io.variable import Variable
from patankar.ocean.structured import X, Y, on_links, to_faces

_STANDARD_NAMES = (
    "{way}_sea_water_velocity",
    "sea_water_{axis}_velocity",
    "{axis}_sea_water_velocity",
    "(?!barotropic|bolus).*{way}_sea_water_velocity(_assuming.*)?",
)
_NAMES = "{c}o?|{c}{c}|{c}nod|water_{c}|{c}[-_]?vel(ocity)?|{c}_{way}|{c}total|{c}_?curr?(ent)?"
_TITLES = {
    "u": "(zonal|eastward) (current|velocity)",
    "v": "(meridional|northward) (current|velocity)",
}
_EDDIES = (
    "bolus_(sea_water_{axis}|{way}_sea_water)_velocity|bolus_{c}|{c}_?bolus|{c}o?_?(eiv|gm)"
    "|(sea_water_{axis}|{way}_sea_water)_velocity_due_to_parameterized_mesoscale_eddies"
)
_WORDS = {
    "u": {"c": "u", "way": "eastward", "axis": "x"},
    "v": {"c": "v", "way": "northward", "axis": "y"},
}
_TRANSPORTS = ("umo", "vmo")
_TRACERS = ("so", "salinity", "salt", "thetao", "temperature", "water_temp", "temp")
_AT_CENTRES = "|".join(("cell_thickness|thkcello|hn?|(vol|mass)cello", *_TRACERS))


def component(
    files: Files, letter: str, among: Iterable[Variable] | None = None
) -> Variable | None:
    """Return the current "u" or "v"."""
    words = _WORDS[letter]
    usual = (name for name in files.aliases if re.fullmatch(_NAMES.format(**words), name))
    if (told := lookup.told(files, letter) or files.find(*usual)) is not None:
        return told
    fields = [v for v in (files if among is None else among) if v.dimensions]
    fields.sort(key=lambda v: -len(v.dimensions))
    for pattern in _STANDARD_NAMES:
        for variable in fields:
            if re.fullmatch(pattern.format(**words), variable.text("standard_name")):
                return variable
    for variable in fields:
        named = re.fullmatch(_NAMES.format(**words), variable.name, re.IGNORECASE)
        titled = re.fullmatch(_TITLES[letter], variable.text("long_name").lower())
        wind = "wind" in (variable.text("standard_name") + variable.text("long_name")).lower()
        if (named or titled) and not wind and convertible(variable.units or "m s-1", "m s-1"):
            return variable
    return None


def eddies(files: Files, evidence: Evidence, u: Variable) -> list[tuple[Variable, Variable]]:
    """Return any eddy-induced velocities that go with a current."""
    x, y = (lookup.described(files, _EDDIES.format(**_WORDS[letter])) for letter in "uv")
    return eddy_flow.parts(
        files, evidence, u, [(x.name, y.name) if x and y else ("bolus_u", "bolus_v")]
    )


def recognises(files: Files) -> bool:
    return any(component(files, letter) for letter in "uv") or bool(files.find(*_TRANSPORTS))


def read(files: Files, evidence: Evidence) -> Reading:
    speeds = u, v = component(files, "u"), component(files, "v")
    resolved = [(u.name if u else "uo", v.name if v else "vo")]
    names = ("u", "v")
    if eddy_flow.currents(files, evidence, _TRANSPORTS, resolved, 0) == _TRANSPORTS:
        names, (u, v) = _TRANSPORTS, map(files.find, _TRANSPORTS)
    first = u or v or lookup.need(files, "The current along x", "u")
    for bare in (c for c in (u, v) if c and not c.units):
        evidence.add("currents", "assumed", f"{bare} has no unit, and is taken to be in m/s.")
    if u is None or v is None:
        lone = access.records(first, "m3 s-1" if first.name in _TRANSPORTS else "m s-1")
        grid = grid_around(files, evidence, first, first, [lone])[0]
        reading = grid.reading(None).without_currents(lookup.one_component(u, v, names))
        reading.speed = None if first.name in _TRANSPORTS else access.largest(lone)
        return reading

    access.require_same_times(u, v)
    cubes = (c for c in files if len(c.shape) == len(u.shape) and c.name not in (u.name, v.name))
    centred = (
        c for c in cubes if all(0 <= a - b <= 1 for a, b in zip(u.shape, c.shape, strict=True))
    )
    cells = lookup.described(centred, _AT_CENTRES)
    place = staggering.find(files, evidence, u, v, cells)
    added = [] if u.name == _TRANSPORTS[0] else eddies(files, evidence, u)
    if place is None:
        reading, layers = _at_centres(files, evidence, [(u, v), *added], cells)
    else:
        reading, layers = _on_faces(files, evidence, [(u, v), *added], cells, place)
        if known := [c for c in speeds if c and c.records == u.records]:
            reading.speed = access.largest(*(access.records(c, "m s-1") for c in known))
    if layers.moving is not None and layers.moving.records > 1:
        reading.thickness = Stored(layers.moving, layers.read)
    return reading


def _compass(
    evidence: Evidence, surface: geometry.Surface, u: Variable, v: Variable
) -> list[tuple[Floats | float, Floats | float]]:
    """Return the parts of u and of v in a step along x, and in one along y."""
    told, words = evidence.told.frame, f"{u.text('standard_name') or u.text('long_name')} {u.name}"
    curved = set(surface.coordinates) != set(surface.dimensions)
    unsaid = f'{u} is taken to point along the grid. If it points east, set ocean.frame = "east".'
    offers: list[Offer[str | Sequence[float]] | None] = [
        None if told is None else Offer("told", f"The frame of the currents is {told}.", told),
        Offer("stated", f"{u} points east.", "east")
        if re.search("east|zonal|global x", words.lower())
        else None,
        Offer("doubted", unsaid, "grid")
        if curved and not u.text("standard_name")
        else Offer("stated", f"{u} points along the grid.", "grid"),
    ]
    frame = evidence.decide("frame", *offers)
    if frame == "grid":
        signs = staggering.signs_of(evidence, surface, u, v)
        return [(signs[0], 0.0), (0.0, signs[1])]
    if isinstance(frame, str) or surface.longitude is None or surface.latitude is None:
        return surface.compass()
    angle = frames.angle_under(frame, surface.longitude, surface.latitude)
    return [frames.turned(np.asarray(e), np.asarray(n), -angle) for e, n in surface.compass()]


def _at_centres(
    files: Files, evidence: Evidence, pairs: list[tuple[Variable, Variable]], cells: Variable | None
) -> tuple[Reading, Layers]:
    u, v = pairs[0]
    access.require_shape(v, tuple(sorted(v.shape)), tuple(sorted(u.shape)))
    surface = geometry.surface_of(u, files)
    order = (access.in_order(u, 3)[0], *surface.dimensions)

    def reader_of(variable: Variable, unit: str = "m s-1") -> access.Read:
        same = set(variable.dimensions) == set(u.dimensions)
        return access.reader_of(variable, unit, order) if same else access.records(variable, unit)

    along_u, along_v = (access.summed([reader_of(pair[k]) for pair in pairs]) for k in (0, 1))
    values = [along_u, along_v]
    if (
        cells
        and cells.shape == u.shape
        and cells.name.lower() in _TRACERS
        and geometry.has_values(u).all()
    ):
        water = np.where(geometry.has_values(cells, zero_is_land=True), 1.0, np.nan)
        evidence.add("land", "derived", f"Land is taken to be where {cells} is zero or missing.")
        values = [lambda _: water]
    grid, layers, _ = grid_around(files, evidence, u, u, values, surface)
    compass = _compass(evidence, surface, u, v)

    def on_grid(record: int) -> list[Floats]:
        east, north = (np.where(layers.wet, read(record), 0.0) for read in (along_u, along_v))
        return [east * eastward + north * northward for eastward, northward in compass]

    def velocity(record: int) -> Floats:
        x, y = on_grid(record)
        return on_links(to_faces(x, X, "x" in grid.periodic), to_faces(y, Y, "y" in grid.periodic))

    last = [np.nan_to_num(part) for part in on_grid(u.records - 1)]
    loose = [(name, axis) for name, axis in (("x", X), ("y", Y)) if name not in grid.periodic]
    grid.repeats = tuple(n for n, axis in (("x", X), ("y", Y)) if seams.repeats_first(axis, *last))
    reading = grid.reading(Stored(u, velocity), velocities=True, guessed=range(4), centred=True)
    # A global grid has left out its copy already, by its position.
    round_again = grid.repeats if reading.mesh.columns == layers.wet.any(axis=0).sum() else ()
    reading.channels = tuple(
        name for name, axis in loose if name in round_again or seams.smooth_across(axis, *last)
    )
    reading.speed = access.fastest(along_u, along_v)
    return reading, layers


def _on_faces(
    files: Files,
    evidence: Evidence,
    pairs: list[tuple[Variable, Variable]],
    cells: Variable | None,
    place: staggering.Place,
) -> tuple[Reading, Layers]:
    """Read a C-grid or a B-grid."""
    u, v = pairs[0]
    unit = "m3 s-1" if u.name == _TRANSPORTS[0] else "m s-1"
    if cells is None:
        surface, wet = staggering.cells_between(files, u, v, place)
    else:
        surface, wet = None, geometry.has_values(cells, zero_is_land=True)
    water = np.where(wet, 1.0, np.nan)
    grid, layers, surface = grid_around(files, evidence, cells or u, u, [lambda _: water], surface)
    signs = place.signs or surface.signs
    if unit == "m s-1":
        signs = staggering.signs_of(evidence, surface, u, v)

    guessed = [
        edge
        for axis in (X, Y)
        for edge in assembly.unstored_edges(u, v, grid, place.stored[axis])
        if edge // 2 == (axis == Y)
    ]

    def along_links(walls: list[int]) -> access.Read:
        def reader_of(variable: Variable, axis: int) -> access.Read:
            if place.corners:
                return staggering.from_corners(variable, axis, grid, place, walls)
            return assembly.c_grid_component(variable, unit, axis, grid, place.stored[axis])

        x, y = (
            access.summed([reader_of(p[k], axis) for p in pairs]) for k, axis in enumerate((X, Y))
        )
        return lambda record: on_links(signs[0] * x(record), signs[1] * y(record))

    currents = along_links(guessed)
    if place.corners:
        plan = grid.plan()
        shut, unstored = (
            grid.flows_of(currents(u.records - 1), plan),
            plan.on_edge & np.isin(plan.edge, guessed),
        )
        currents = along_links([e for e in guessed if not edges.leaks(plan, shut, unstored, e)])
    else:
        # A face that never has a value is one that the model keeps shut.
        grid.passable = edges.ever(lambda record: np.isfinite(currents(record)), u.records)
    stored = place.stored[X] if place.stored[X] == place.stored[Y] else None
    reading = grid.reading(
        Stored(u, currents),
        velocities=unit == "m s-1",
        guessed=guessed,
        doubtful=True,
        stored=stored,
    )
    return reading, layers
