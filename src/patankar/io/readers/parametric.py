"""CF's parametric vertical coordinates of the ocean.

The formulas are those of appendix D of the CF conventions.
"""

import re

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import access, cuts, lookup
from patankar.io.readers.columns import Columns
from patankar.io.units import convertible
from patankar.io.variable import Variable

_KINDS = ("sigma", "s", "s_g1", "s_g2", "sigma_z", "double_sigma")
_LENGTHS = ("depth_c", "zlev", "z1", "z2", "href")


def coordinate_of(files: Files, dimension: str) -> Variable | None:
    """Return the parametric coordinate along a dimension, which may be just a list named sigma."""
    along = [v for v in files if v.dimensions == (dimension,) and v.numeric]
    stated = (v for v in along if re.match("ocean_.*coordinate", v.text("standard_name")))
    named = (v for v in along if "sigma" in v.name.lower() and np.abs(v.first()).max() <= 1)
    return next(stated, None) or next(named, None)


def water(columns: Columns) -> tuple[Variable | None, access.Read]:
    """Return the variable that moves the surface, and a reader of the height of the water."""
    total = columns.find("sea_floor_depth_below_sea_surface")
    if total is not None and "floor" not in columns.files.aliases:
        return total, columns.reader_of(total, "m")
    depth, (elevation, eta) = _floor(columns), _surface(columns, columns.surface())
    return elevation, lambda record: depth + eta(record)


def interfaces(
    columns: Columns, centres: Variable, flowing: Flags
) -> tuple[access.Read, Variable | None, Floats | None]:
    """Return a reader of the interfaces' heights, what moves them, and each layer's sigma.

    Currents are ``flowing`` in some of the cells.
    """
    files, kind = columns.files, _kind(centres)
    if kind not in _KINDS:
        raise InputError(
            f"{files.name}: {centres} is an {centres.text('standard_name')}, which cannot be read. "
            "Add the thickness of the layers, and name it as ocean.variables.thickness."
        )
    longer = (v for v in files if v.shape == (centres.shape[0] + 1,) and not v.time_dimension)
    found = (coordinate_of(files, v.dimensions[0]) for v in longer)
    faces = next((v for v in found if v is not None and _kind(v) == kind), None)
    named = dict(re.findall(r"(\w+) *: *(\S+)", (faces or centres).text("formula_terms")))

    def term(name: str) -> Floats:
        if name not in named:
            raise InputError(f"{files.name}: the formula_terms of {centres} lack {name!r}.")
        variable = lookup.need(files, f"The term {name} of {centres.name}", named[name])
        is_length = name in _LENGTHS and convertible(variable.units or "m", "m")
        return (access.metres(variable) if is_length else variable.first()).reshape(shape)

    floor, surface = (files.find(named.get(name, "")) for name in ("depth", "eta"))
    # Some versions of D-Flow FM name the whole height of the water as the depth.
    whole = floor is not None and floor.text("standard_name").endswith("below_sea_surface")
    if kind == "sigma" and (whole or not floor):
        source, height = water(columns)
        depth, eta = 0 * height(0), height
    else:
        depth = columns.reader_of(floor, "m")(0) if floor and not whole else _floor(columns)
        depth = -depth if np.nansum(depth) < 0 else depth
        source, eta = _surface(columns, surface or columns.surface())
    shape = (-1, *[1] * (depth.ndim - 1))
    if kind == "sigma_z":
        sigma, levels = term("sigma"), term("zlev")
        if "nsigma" in named and np.isfinite(sigma + levels).all():
            # Before CF 1.9 both lists were full, and a count said how many levels are sigma.
            rank = np.arange(len(sigma)).reshape(shape)
            rank = rank if abs(levels.flat[0]) <= abs(levels.flat[-1]) else rank[::-1]
            upper = rank < term("nsigma") + (faces is not None)
            sigma, levels = np.where(upper, sigma, np.nan), np.where(upper, np.nan, levels)
        critical = np.abs(term("depth_c"))
        if faces is None:
            sigma, levels = _sigma_z_faces(centres, sigma, levels, critical.item(), columns)
        return _sigma_z(columns, depth, eta, sigma, levels, critical), source, None

    if kind == "double_sigma":
        z1, z2, a, href = (term(name).item() for name in ("z1", "z2", "a", "href"))
        half = (z1 - z2) / 2
        turn = np.tanh(a / half * (np.copysign(depth, href) - href)) if half else 0.0
        split = np.minimum(np.abs((z1 + z2) / 2 + half * turn), depth)
        sigma = _double_sigma_faces(centres, faces, columns).reshape(shape)
        above, below = np.minimum(sigma, 1), np.maximum(sigma - 1, 0)
        rest = -above * split - below * (depth - split)
        return lambda record: rest + (1 - above) * eta(record), source, None

    s = -np.abs((faces or centres).first()).reshape(shape)
    curve = term("C") if kind in ("s_g1", "s_g2") else s
    lowest = int(s.argmin())
    if faces is None and np.ptp(s) == 1 and flowing.any() and not flowing[lowest].any():
        # GETM and POM list the interfaces, and leave the layer that goes with the floor empty.
        s, curve = (np.insert(values, lowest, -1.0, axis=0) for values in (s, curve))
    elif faces is None:
        s, curve = _midway(centres, s, curve, columns)
    if kind == "s":
        curve = song_haidvogel(s, term("a").item(), term("b").item())
    cuts.check_span(s.ravel(), columns.evidence)
    critical = np.zeros(()) if kind == "sigma" else term("depth_c")

    def heights(record: int) -> Floats:
        level = eta(record)
        if kind == "sigma":
            return level + s * (depth + level)
        if kind == "s_g2":
            return level + (level + depth) * (critical * s + depth * curve) / (critical + depth)
        rest = critical * s + (depth - critical) * curve
        return rest + level * (1 + (s if kind == "s" else rest / depth))

    return heights, source, (s[1:] + s[:-1]).ravel() / 2


def song_haidvogel(s: Floats, surface: float, bottom: float) -> Floats:
    """Return the stretching curve of Song and Haidvogel (1994)."""
    if surface == 0:
        return s
    lower = (np.tanh(surface * (s + 0.5)) / np.tanh(surface / 2) - 1) / 2
    return np.asarray((1 - bottom) * np.sinh(surface * s) / np.sinh(surface) + bottom * lower)


def altitudes(columns: Columns, count: int) -> tuple[access.Read, Variable] | None:
    """Return a reader of fixed interfaces that the floor and a tide cut off, as in D-Flow FM."""
    lists = (v for v in columns.files if v.shape == (count + 1,) and not v.time_dimension)
    listed = lookup.described(lists, "altitude|.*interface_z")
    floor, surface = columns.floor(), columns.surface()
    if listed is None or floor is None or surface is None:
        return None
    levels, eta = access.metres(listed), columns.reader_of(surface, "m")
    levels[levels.argmax()] = np.inf
    levels = levels.reshape(-1, *[1] * (floor[1].ndim - 1))
    return lambda record: np.maximum(np.minimum(levels, eta(record)), -floor[1]), surface


def around(centres: access.Read, depth: Floats, columns: Columns, source: Variable) -> access.Read:
    """Return a reader of interfaces halfway between centres, from the floor to the surface."""
    surface = columns.surface()
    eta = _surface(columns, surface if surface and surface.records == source.records else None)[1]
    order = slice(None, None, -1 if np.nansum(np.diff(centres(0), axis=0)) > 0 else 1)

    def heights(record: int) -> Floats:
        z = centres(record)[order]
        inner = np.fmax((z[1:] + z[:-1]) / 2, -depth)
        return np.concatenate([eta(record) + 0 * depth, inner, -depth])[order]

    return heights


def trimmed(faces: Floats, centres: Floats) -> Floats:
    """Draw in the first and last interface where they are so far off that layers were cut away."""
    for end, inner in ((0, 1), (-1, -2)) if len(centres) > 1 else ():
        if np.mean(abs(faces[end] - centres[end])) > 3 * np.mean(
            abs(centres[end] - centres[inner])
        ):
            faces[end] = 2 * centres[end] - faces[inner]
    return faces


def _kind(variable: Variable) -> str:
    name = re.sub("^ocean_|_coordinate|/general", "", variable.text("standard_name"))
    return name if variable.text("standard_name").startswith("ocean_") else "sigma"


def _floor(columns: Columns) -> Floats:
    if (found := columns.floor()) is None:
        raise InputError(
            f"{columns.files.name}: the depth of the sea floor is missing from {columns.files}. "
            "Add the file that has it, or name it as ocean.variables.floor."
        )
    return found[1]


def _surface(columns: Columns, elevation: Variable | None) -> tuple[Variable | None, access.Read]:
    if elevation is None:
        text = "The files give no elevation, so the sea surface is held at rest."
        columns.evidence.add("layers", "assumed", text)
        return None, lambda _: np.zeros(())
    return elevation, columns.reader_of(elevation, "m")


def _midway(
    centres: Variable, s: Floats, curve: Floats, columns: Columns, span: float = 1
) -> tuple[Floats, Floats]:
    """Return s and the stretching curve between the layers, for files that have only centres.

    The coordinate in the files, and so its bounds, is ``span`` times s.
    """
    order = slice(None, None, -1 if s.flat[0] < s.flat[-1] else 1)
    line, values = s.ravel()[order], curve.ravel()[order]
    if not (np.diff(line) < 0).all():
        raise InputError(f"{centres.source.key}: the levels of {centres} are out of order.")
    faces = np.r_[0.0, (line[1:] + line[:-1]) / 2, -1.0]
    bounds = centres.source.get(centres.text("bounds"))
    if bounds is not None and bounds.shape == (len(line), 2):
        pairs = -np.abs(bounds.first()[order]) / span
        faces = np.r_[pairs.max(axis=1), pairs.min()]
    elif len(line) > 1:
        faces = trimmed(faces, line)
        text = f"The layers are taken to meet halfway between the levels of {centres}."
        columns.evidence.add("layers", "assumed", text)
    stretched = np.interp(-faces, np.r_[0, -line, 1], np.r_[0, values, -1])
    return faces[order].reshape(-1, *s.shape[1:]), stretched[order].reshape(-1, *s.shape[1:])


def _double_sigma_faces(centres: Variable, faces: Variable | None, columns: Columns) -> Floats:
    """Return sigma between the layers. It is 1 where the two systems meet, and 2 at the floor."""
    sigma = np.abs((faces or centres).first())
    if not 1 < sigma.max() <= 2:
        raise InputError(
            f"{centres.source.key}: the sigma of {faces or centres} reaches {sigma.max():g}, but "
            "that of a double sigma coordinate runs from 0 through 1 to 2 at the floor. Add the "
            "thickness of the layers, and name it as ocean.variables.thickness."
        )
    if faces is not None:
        return sigma
    between = -2 * _midway(centres, -sigma / 2, -sigma / 2, columns, span=2)[0]
    between[1:-1][np.diff(sigma > 1)] = 1
    return np.asarray(between)


def _sigma_z_faces(
    centres: Variable, sigma: Floats, levels: Floats, critical: float, columns: Columns
) -> tuple[Floats, Floats]:
    """Return sigma and zlev between the layers, for files that have only centres."""
    upper = np.isfinite(sigma).ravel()
    fractions, depths = (
        np.sort(np.abs(sigma.ravel()[upper])),
        np.sort(np.abs(levels.ravel()[~upper])),
    )
    faces = np.full((2, len(upper) + 1), np.nan)
    faces[0, : upper.sum() + 1] = -np.r_[0, (fractions[1:] + fractions[:-1]) / 2, 1]
    if depths.size:
        tops = np.r_[critical, (depths[1:] + depths[:-1]) / 2]
        faces[1, upper.sum() + 1 :] = np.r_[tops[1:], 2 * depths[-1] - tops[-1]]
    text = f"The layers are taken to meet halfway between the levels of {centres}."
    columns.evidence.add("layers", "assumed", text)
    top_first = upper[0] and not (upper[-1] and abs(sigma.flat[0]) > abs(sigma.flat[-1]))
    faces = faces[:, :: 1 if top_first else -1].reshape(2, -1, *sigma.shape[1:])
    return faces[0], faces[1]


def _sigma_z(
    columns: Columns,
    depth: Floats,
    eta: access.Read,
    sigma: Floats,
    levels: Floats,
    critical: Floats,
) -> access.Read:
    """Sigma spans only the water above a critical depth, and fixed levels lie below that."""
    if (np.isfinite(sigma) == np.isfinite(levels)).sum() > 1:
        raise InputError(
            f"{columns.files.name}: each level of an ocean_sigma_z_coordinate needs either a sigma "
            "or a zlev. Add nsigma to its formula_terms, or name ocean.variables.thickness."
        )
    fixed = np.maximum(-np.abs(levels), -depth)

    def heights(record: int) -> Floats:
        level = eta(record)
        moving = level + sigma * (np.minimum(critical, depth) + level)
        return np.where(np.isfinite(sigma), moving, fixed)

    return heights
