"""Find out what the dimensions and coordinates of a variable mean."""

import re
from collections.abc import Iterator

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.units import conversion, convert, convertible
from patankar.io.variable import Variable

_VERTICAL = re.compile(
    r"z|z[lituwc]|zp1|z_.*|k|k_[lu]|nz1?|.*depth.*|o?lev(el)?s?|nav_lev|s_(rho|w)|sig(lay|lev|ma).*"
    r"|s[tw]_ocean|.*layers?|pres(sure)?|zax.*|zm?d\d+|z[lu][dt]\d+",
    re.IGNORECASE,
)
# Where models keep what belongs between two layers, by its dimension or else by its name.
# MITgcm: the codes "L" and "U" in pkg/diagnostics. MOM5: diff_cbt is at the bottom of a T cell.
_FACES = {
    "top": (
        r"Zl|k_l|Zld\d+|depthw|z_w|z_w_top",
        r"KPP(diff|visc)\w*|GGL90(Kr|diffKr|ArU|ArV)|MYDIFFR|PPDIFFR|KLdiffKr|GM_Kw[xyz]|DIFFKR"
        r"|av[ts]|avt_evd|votkeav[ts]|nuh",
    ),
    "bottom": (r"Zu|k_u|Zud\d+|sw_ocean|z_w_bot", r"diff_cbt\w*|VDC_[TS]"),
}
_GEOGRAPHIC = {
    "longitude": (r"degrees?[_ ]?e(ast)?", r"(nav_|geo|[tu])?lon(g|gitude)?(_\w+|[ct])?|glamt"),
    "latitude": (r"degrees?[_ ]?n(orth)?", r"(nav_|geo|[tu])?lat(itude)?(_\w+|[ct])?|gphit"),
}


def axis_letter(axis: Variable | None) -> str:
    """Return "X", "Y" or "Z" if a coordinate says which it is."""
    if axis is None:
        return ""
    for letter, kind in (("X", "longitude"), ("Y", "latitude")):
        projected = (f"projection_{letter.lower()}_coordinate", f"grid_{kind}")
        if is_geographic(axis, kind) or axis.text("standard_name") in projected:
            return letter
    if axis.name.upper() in ("X", "Y"):
        return axis.name.upper()
    return (axis.text("axis") or axis.text("cartesian_axis")).upper()


def vertical_dimension(variable: Variable) -> str | None:
    for dimension in variable.dimensions:
        axis = variable.source.get(dimension)
        if _VERTICAL.fullmatch(dimension) or axis_letter(axis) == "Z":
            return dimension
        if axis is not None and (axis.text("positive") or axis.text("standard_name") == "depth"):
            return dimension
    return None


def face_of(variable: Variable, dimension: str) -> str | None:
    """Return "top" or "bottom" if a variable with a value for each layer has it on that face."""
    for index, word in enumerate((dimension, variable.name)):
        for face, patterns in _FACES.items():
            if re.fullmatch(patterns[index], word):
                # Other programs use the name for any diffusivity. GETM's layers have no depths.
                return None if word == "nuh" and dimension not in ("level", "sigma") else face
    return None


def as_depths(values: Floats, units: str) -> Floats | None:
    """Return metres below the surface, or None if the levels are not depths.

    The sign comes from the values, since the sea is below its surface whatever ``positive`` says.
    """
    if units.lower() in ("dbar", "decibar", "decibars"):
        units = "m"
    if not convertible(units, "m") or not np.isfinite(values).all():
        return None
    depths = values * conversion(units, "m", name="")[0]
    return depths if depths.sum() >= 0 else -depths


def depths_of(variable: Variable, dimension: str) -> Floats | None:
    """Return the depth of each level, if it is the same at every point."""
    size = variable.shape[variable.dimensions.index(dimension)]
    for name in (dimension, *variable.text("coordinates").split(), "depth"):
        axis = variable.source.get(name)
        if axis is None or dimension not in axis.dimensions or np.prod(axis.shape) != size:
            continue
        unstated = "m" if re.search("depth|nav_lev", name, re.IGNORECASE) else ""
        if (depths := as_depths(axis.first().ravel(), axis.units or unstated)) is not None:
            return depths
    return None


def is_geographic(variable: Variable, kind: str) -> bool:
    """Tell whether a variable is a "longitude" or a "latitude"."""
    units, names = _GEOGRAPHIC[kind]
    if re.fullmatch(units, variable.units, re.IGNORECASE):
        return True
    named = variable.text("standard_name") == kind or re.fullmatch(names, variable.name.lower())
    return bool(named) and variable.units.lower()[:3] in ("", "deg")


def geographic(
    variable: Variable, files: Files, kind: str, *, spare: bool = False
) -> Variable | None:
    """Return the "longitude" or the "latitude" of a variable's points.

    With ``spare`` it may have further dimensions of length 1.
    """
    named = variable.text("coordinates").split()
    found = [
        candidate
        for candidate in companions(variable, files)
        if (len(candidate.shape) in (1, 2) or (spare and sum(n > 1 for n in candidate.shape) == 2))
        and candidate.numeric
        and is_geographic(candidate, kind)
    ]
    return max(found, key=lambda c: (len(c.dimensions), c.name in named), default=None)


def companions(variable: Variable, files: Files) -> Iterator[Variable]:
    """Yield the variables on the same points, those of the same file first."""
    sizes = set(zip(variable.dimensions, variable.shape, strict=True))
    own = variable.source.siblings()
    others = [other for other in files if other.name not in variable.source.dataset.variables]
    for other in own + others:
        if set(zip(other.dimensions, other.shape, strict=True)) <= sizes:
            yield other


def arranged(values: Floats, have: tuple[str, ...], want: tuple[str, ...]) -> Floats:
    """Put the last axes in another order, dropping or adding axes of length 1."""
    lead = values.ndim - len(have)
    order = [have.index(name) for name in want if name in have]
    order += [axis for axis in range(len(have)) if axis not in order]
    shape = [values.shape[lead + have.index(name)] if name in have else 1 for name in want]
    moved = values.transpose(*range(lead), *(lead + axis for axis in order))
    return moved.reshape(*values.shape[:lead], *shape)


def geographic_axis(variable: Variable, dimension: str) -> bool:
    """Tell whether a dimension's own coordinate is a longitude or a latitude."""
    axis = variable.source.get(dimension)
    return axis is not None and any(is_geographic(axis, kind) for kind in _GEOGRAPHIC)


def bounds_of(axis: Variable) -> Floats | None:
    """Return the edges of an axis, if the file has them and they leave no gaps."""
    stored = axis.source.get(axis.text("bounds") or axis.text("edges") or f"{axis.name}_bnds")
    if stored is None or not stored.numeric:
        return None
    bounds, centres = stored.first(), axis.first()
    if convertible(stored.units, "m") and convertible(axis.units, "m"):
        bounds = convert(bounds, stored.units, axis.units, name="")
    if bounds.shape == (len(centres), 2):
        bounds = np.sort(bounds, axis=1)[:, :: 1 if centres[-1] >= centres[0] else -1]
        if not np.allclose(bounds[1:, 0], bounds[:-1, 1], rtol=1e-5):
            return None
        bounds = np.append(bounds[:, 0], bounds[-1, 1])
    return bounds if bounds.shape == (len(centres) + 1,) and np.isfinite(bounds).all() else None


def edges_of(centres: Floats, axis: Variable | None) -> Floats:
    if axis is not None:
        if (bounds := bounds_of(axis)) is not None and np.array_equal(axis.first(), centres):
            return bounds
        steps = np.diff(centres)
        if len(centres) < 2 or not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(
                f"{axis.source.key}: {axis} must have two or more values that only rise or only "
                "fall, to give the size of the cells."
            )
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
