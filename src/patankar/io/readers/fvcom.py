"""FVCOM: triangles with sigma layers. Currents are at their centres, and depths at the nodes.

Built without SPHERICAL, it computes in metres, and u points along x whatever its attributes say
(src/mod_setup.F and src/mod_ncdio.F, https://github.com/FVCOM-GitHub/FVCOM).
"""

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import access, cuts, labels, lookup, parametric
from patankar.io.readers.evidence import Evidence, Offer
from patankar.io.readers.layers import Layers
from patankar.io.readers.reading import Reading
from patankar.io.readers.unstructured import Marks, Polygons, Vectors

# The model removes the current across a coast, so little of it may seem to cross one.
_COAST = 0.05


def recognises(files: Files) -> bool:
    table = files.find("nv")
    return (
        table is not None
        and len(table.shape) == 2
        and 3 in table.shape
        and ("siglev" in files or "siglay" in files or "nele" in table.dimensions)
    )


def read(files: Files, evidence: Evidence) -> Reading:
    table = lookup.need(files, "The nodes of each triangle", "nv")
    # A run leaves all zero the positions that it does not have.
    has = {n: bool(v and np.ptp(v.first()) > 0) for n in ("lon", "x") for v in [files.find(n)]}
    flat = any(s.dataset.attrs.get("CoordinateSystem") == "Cartesian" for s in files.sources)
    names = ("lon", "lat") if has["lon"] and not (flat and has["x"]) else ("x", "y")
    x, y = (lookup.need(files, "The position of the nodes", name) for name in names)
    first = int(table.attributes.get("start_index", min(np.nanmin(table.first()), 1)))
    triangles = table.dimensions[0 if table.shape[0] != 3 else 1]
    mesh = Polygons.read(files, evidence, (x, y), table, first, triangles)
    frame: Offer[Floats | float] | None = None
    if has["lon"] and not mesh.outline.spherical:
        east, north = (lookup.need(files, "A position", name).first() for name in ("lon", "lat"))
        mesh.outline.place = east, north
    elif flat and mesh.outline.spherical:
        text = "The model ran in metres, but the files lack x and y, so u is taken to point east."
        frame = Offer("doubted", f'{text} Add them, or set ocean.frame = "east".', 0.0)
    depth = mesh.reader_of(lookup.need(files, "The depth of the sea floor", "h"), "m")(0)

    u, v = files.find("u"), files.find("v")
    if u is None and v is None and "ua" in files:
        u, v, sigma = files.find("ua"), files.find("va"), np.array([[0.0], [-1.0]])
    else:
        sigma = _interfaces(files, mesh)
    share = np.abs(np.diff(sigma, axis=0))
    cuts.check_span(sigma.mean(axis=1), evidence)
    evidence.add("layers", "stated", "The layers follow from h, zeta and sigma.")
    elevation = files.find("zeta")
    zeta = mesh.reader_of(elevation, "m") if elevation else lambda _: 0 * depth

    def layers(record: int) -> Floats:
        return np.asarray(share * (depth + zeta(record)))

    levels = labels.fraction_coordinate("siglay", (sigma[1:] + sigma[:-1]).mean(axis=1) / 2)
    if elevation is None:
        text = "There is no zeta in the files, so the sea surface is held at rest."
        evidence.add("layers", "assumed", text)
    vectors, marks = None, Marks(along_coast=_COAST)
    if u and v:
        access.require_same_times(u, v)
        vectors = Vectors(u, mesh.reader_of(u, "m s-1"), mesh.reader_of(v, "m s-1"), frame)
    if (listed := files.find("obc_nodes")) is not None:
        marks = Marks(mesh.between(listed), flagged=True)
    water = Layers(levels, layers, np.isfinite(layers(0)), elevation)
    reading = mesh.reading(evidence, "siglay", water, vectors, marks)
    return reading if vectors else reading.without_currents(lookup.one_component(u, v, ("u", "v")))


def _interfaces(files: Files, mesh: Polygons) -> Floats:
    stored = lookup.need(files, "The sigma of the layers", "siglev", "siglay")
    sigma = stored.first()[:, None] if len(stored.shape) == 1 else mesh.reader_of(stored, "1")(0)
    if abs(np.sign(np.diff(sigma.mean(axis=1))).sum()) != len(sigma) - 1:
        raise InputError(f"{files.name}: the levels of {stored} are out of order.")
    if stored.name == "siglev":
        return sigma
    faces = np.concatenate([0 * sigma[:1], (sigma[1:] + sigma[:-1]) / 2, 0 * sigma[:1] - 1])
    return parametric.trimmed(faces, sigma)
