"""The seams of a mesh of polygons.

Some meshes have polygons that reach from one end to the other, as FESOM2's do with a cyclic_length
(trim_cyclic, https://github.com/FESOM/fesom2). Those are cut open here, with copies of some nodes.
Others come cut open, and only their currents tell them from a basin whose two ends are alike.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from patankar._arrays import Flags, Floats, Indices
from patankar.errors import InputError
from patankar.io.readers.evidence import Evidence, Offer
from patankar.io.readers.seams import doubt_of_channel
from patankar.ocean.plan import Plan
from patankar.ocean.structured import EARTH_RADIUS

_LINES, _SAMPLES, _NEIGHBOURS, _TRIED_FACES = 32, 24, 14, 12


class Cut(NamedTuple):
    """A mesh whose polygons each lie in one piece. Copies of nodes follow those of the files."""

    nodes: Floats  #: (nodes, 2), in the degrees or metres of the files
    corners: Indices
    original: Indices  #: for each node, its number in the files
    periods: dict[str, Offer[float]]  #: along the axes that were cut
    #: m in a degree, if the model took longitude and latitude for flat
    flat_degree: float | None = None


class Ends(NamedTuple):
    """Faces of the rim that a shift along an axis lays on each other."""

    period: float
    twins: Indices  #: (pairs, 2), the links at the low end and at the high end


def told_period(evidence: Evidence, axis: str) -> float | None:
    told = evidence.told.periodic
    return told.get(axis) if isinstance(told, Mapping) else None


def cut_open(
    nodes: Floats, corners: Indices, spherical: bool, area: Floats | None, evidence: Evidence
) -> Cut:
    """``area`` is that of each polygon in m2, if the files state it."""
    whole = Cut(nodes, corners, np.arange(len(nodes)), {})
    ring = np.where(corners >= 0, corners, corners[:, :1])
    points = nodes[ring]
    if spherical:
        points[..., 0] = contiguous(nodes[:, 0])[ring]
    spans, extent = np.ptp(points, axis=1), np.ptp(points, axis=(0, 1))
    long = spans > 0.500001 * extent
    if spherical and extent[0] > 180 and (told_period(evidence, "x") or 360) >= 360:
        # Polygons are long round the globe too, where they cross the date line or a pole.
        polar = np.abs(points[long[:, 0], :, 1]).max(initial=0) > 85
        if polar or 360 - extent[0] < 4 * np.quantile(spans[:, 0], 0.75):
            return whole
    stretch = np.cos(np.radians(points[..., 1].mean(axis=1))) if spherical else np.ones(len(ring))
    if spherical and area is not None:
        whole = whole._replace(flat_degree=_flat_degree(points, area, stretch, long))
        stretch = np.ones(len(ring)) if whole.flat_degree else stretch
    long[:, 1] &= not spherical or whole.flat_degree is not None
    long &= ~long.all(axis=0)
    if not long.any():
        return whole
    low = long[:, None] & (points < (points.min(axis=1) + spans / 2)[:, None])
    period = extent + [np.median(spans[~long[:, k], k]) for k in (0, 1)]
    # A coarse mesh has long polygons too, but they do not lie over their neighbours.
    choices = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], bool)
    cut = min(choices, key=lambda axes: _folds(points + low * axes * period, ring))
    if not cut.any():
        return whole
    low, long = low & cut, long & cut
    periods = {}
    for k in np.flatnonzero(cut).tolist():
        axis, sizes = "xy"[k], None if area is None else area / stretch
        if not (long[:, k] & ~long[:, 1 - k]).any():
            raise InputError(
                "ocean.files: some polygons reach from one end of the mesh to the other, along "
                "neither x nor y. Turn the nodes and currents so that the channel follows an axis."
            )
        found = _period(points + low * period, low[..., k], ring, long, k, period[k], sizes)
        told = told_period(evidence, axis)
        if told and found.origin != "doubted" and abs(told / found.value - 1) > 0.01:
            text = f"ocean.periodic gives {told:g} for {axis}, but the mesh has {found.value:.6g}"
            evidence.add("seams", "doubted", f"{text}{found.text}.")
        periods[axis] = Offer("told", "", told) if told else found
        period[k] = periods[axis].value
    if _folds(points + low * period, ring) > _folds(points, ring) / 2:
        raise InputError(
            f"ocean.periodic: a period of {period[cut][0]:g} folds the mesh over itself, since its "
            f"nodes span {extent[cut][0]:g}. Give the period in the degrees or metres of the nodes."
        )
    moved = low.any(axis=-1) & (corners >= 0)
    copies, which = np.unique(
        np.column_stack([corners[moved], low[moved]]), axis=0, return_inverse=True
    )
    corners = corners.copy()
    corners[moved] = len(nodes) + which.ravel()
    return whole._replace(
        nodes=np.concatenate([nodes, nodes[copies[:, 0]] + copies[:, 1:] * period]),
        corners=corners,
        original=np.r_[whole.original, copies[:, 0]],
        periods=periods,
    )


def contiguous(longitude: Floats) -> Floats:
    """Move the jump of 360 degrees into the widest gap."""
    around = np.unique(longitude[np.isfinite(longitude)] % 360)
    west = np.roll(around, -1)[np.diff(around, append=around[0] + 360).argmax()]
    return np.asarray((longitude % 360 - west) % 360 + west)


def _signed_area(points: Floats) -> Floats:
    x, y = np.moveaxis(points - points[:, :1], -1, 0)
    return np.asarray((x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) / 2)


def _flat_degree(points: Floats, area: Floats, cosine: Floats, long: Flags) -> float | None:
    """FESOM2's Cartesian runs count in degrees, whose length does not shrink towards the pole."""
    usual = ~long.any(axis=1) & (_signed_area(points) != 0)
    if not usual.any():
        return None
    ratio = area[usual] / np.abs(_signed_area(points[usual]))
    flat = np.ptp(ratio) < 0.1 * np.ptp(cosine[usual]) * np.median(ratio)
    degree = float(np.sqrt(np.median(ratio)))
    return degree if flat and abs(degree / np.radians(EARTH_RADIUS) - 1) < 0.01 else None


def _folds(points: Floats, ring: Indices) -> int:
    """Count the sides whose two polygons lie on the same hand."""
    after = np.roll(ring, -1, axis=1)
    hand = np.sign(_signed_area(points))[:, None] * np.sign(after - ring)
    side = np.minimum(ring, after).astype(np.int64) * (ring.max() + 1) + np.maximum(ring, after)
    number = np.unique(side.ravel(), return_inverse=True)[1]
    return int(np.sum(np.abs(np.bincount(number, hand.ravel())) > 1))


def _period(
    points: Floats,
    low: Flags,
    ring: Indices,
    long: Flags,
    axis: int,
    guess: float,
    sizes: Floats | None,
) -> Offer[float]:
    """Return the period that gives the seam's polygons their ``sizes``, or else their neighbours'.

    The ``low`` corners of ``points`` have been moved on by the ``guess``.
    """
    seam, usual = long[:, axis] & ~long[:, 1 - axis], ~long.any(axis=1)
    signed = _signed_area(points)
    further = _signed_area(points[seam] + low[seam, :, None] * np.eye(2)[axis])
    flat, growth = np.abs(signed), np.sign(signed[seam]) * (further - signed[seam])
    if sizes is not None:
        wanted = sizes[seam] * np.median(flat[usual] / sizes[usual])
        change = (wanted - flat[seam]).sum() / growth.sum()
        return Offer("stated", ", as the areas of its cells show", float(guess + change))
    beside = flat[usual & np.isin(ring, ring[seam]).any(axis=1)]
    change = (beside.mean() - flat[seam]).sum() / growth.sum()
    ours, theirs = (np.quantile(a, [0, 0.5, 1]) for a in (flat[seam] + change * growth, beside))
    if np.allclose(ours, theirs, rtol=1e-3, atol=0):
        return Offer("derived", ", as its even spacing shows", float(guess + change))
    text = (
        ", if the polygons across the seam are as large as their neighbours. "
        f"State it as ocean.periodic = {{ {'xy'[axis]} = {guess + change:.6g} }}"
    )
    return Offer("doubted", text, float(guess + change))


def copied_links(cut: Cut, plan: Plan, axes: tuple[str, ...]) -> Indices:
    """Return the pairs of links that were one before the mesh was cut along these axes."""
    rim = np.flatnonzero(plan.on_edge)
    nodes = np.asarray(plan.link_nodes)[rim]
    pairs = _equal_pairs(cut.original[nodes])
    shift = np.abs(np.diff(cut.nodes[nodes].mean(axis=1)[pairs], axis=1)[:, 0])
    apart = [k for k, axis in enumerate("xy") if axis in cut.periods and axis not in axes]
    across = shift[:, apart] > [cut.periods["xy"[k]].value / 2 for k in apart]
    return np.asarray(rim[pairs[~across.any(axis=1)]])


def touching_links(nodes: Floats, plan: Plan) -> Indices:
    """Return the pairs of links on the rim that lie on each other, each with nodes of its own."""
    rim = np.flatnonzero(plan.on_edge)
    places = nodes[np.asarray(plan.link_nodes)[rim].ravel()] @ [1, 1j]
    return np.asarray(rim[_equal_pairs(np.unique(places, return_inverse=True)[1].reshape(-1, 2))])


def _equal_pairs(sides: Indices) -> Indices:
    """Pair the rows that hold the same two numbers."""
    side = np.sort(sides) @ [sides.max(initial=0) + 1, 1]
    order = np.argsort(side, kind="stable")
    first = np.flatnonzero(np.diff(side[order]) == 0)
    return order[np.column_stack([first, first + 1])]


def matching_ends(
    nodes: Floats, plan: Plan, normal: Floats, axis: int, period: float | None
) -> Ends | None:
    """Return the ends of a mesh that fit each other, shifted by ``period`` if that is known."""
    rim = np.flatnonzero(plan.on_edge)
    if not rim.size:
        return None
    faces = nodes[np.asarray(plan.link_nodes)[rim]]
    middle, along = faces.mean(axis=1), faces[:, 1] - faces[:, 0]
    slack = 0.02 * np.linalg.norm(along, axis=1)
    periods = {period} if period else set()
    for face in () if period else np.argsort(middle[:, axis])[:_TRIED_FACES]:
        way = middle - middle[face]
        periods.add(way[np.abs(way[:, 1 - axis]) <= slack[face], axis].max())
    tree, found = KDTree(middle), []
    for shift in sorted(p for p in periods if p > np.ptp(middle[:, axis]) / 2):
        miss, other = tree.query(middle + shift * np.eye(2)[axis])
        fits = (miss < slack) & (np.abs(slack[other] - slack) < 0.02 * slack)
        fits &= (normal[rim] * normal[rim[other]]).sum(axis=1) < -0.99
        if fits.any():
            found.append(Ends(float(shift), np.column_stack([rim[fits], rim[other[fits]]])))
    return max(found, key=lambda ends: len(ends.twins), default=None)


def flows_round(
    faces: Floats,
    axis: int,
    centres: Floats,
    current: NDArray[np.complexfloating],
    *,
    same: bool,
) -> Offer[None] | None:
    """Offer a seam if a current, u + iv at the centres, runs out at one end and on at the other.

    It is judged by local quadratic fits, on lines between the middles of the twin ``faces``, at
    which the files may hold the very ``same`` values. One that does not change along those lines
    fits a cut from a longer channel too.
    """
    if len(centres) < _NEIGHBOURS:
        return None
    faces = faces[:: -(-len(faces) // _LINES)]
    places = np.linspace(faces[:, 0], faces[:, 1], _SAMPLES, axis=1)
    distance, near = KDTree(centres).query(places, _NEIGHBOURS)
    radius = distance[..., -1]
    way = (centres[near] - places[:, :, None]) / radius[..., None, None]
    s, t = way[..., axis], way[..., 1 - axis]
    terms = np.stack([np.ones_like(s), s, t, s * s, s * t, t * t], axis=-1)
    fit = (np.linalg.pinv(terms, 1e-3) @ current[near][..., None])[..., 0]
    value, slope = fit[..., 0], fit[..., 1] / radius
    speed, steep = np.abs(value).mean(), np.abs(slope[:, 0] + slope[:, -1]).mean() / 2
    crosses = np.abs((value.real, value.imag)[axis][:, [0, -1]].mean(axis=1)).mean() > 0.1 * speed
    varies = np.abs(value - value.mean(axis=1, keepdims=True)).mean() > 0.02 * speed
    # An even flow at the two ends, as on either side of a sill, is no evidence.
    smooth = steep > max(0.3 * np.abs(slope).mean(), np.abs(slope[:, 0] - slope[:, -1]).mean())
    jump = np.abs(value[:, 0] - value[:, -1]).mean()
    meets = same or jump < 0.2 * steep * radius[:, [0, -1]].mean()
    if not (crosses and varies and smooth and meets):
        return None
    text = ", since its ends fit each other and the currents run on across them"
    doubt = doubt_of_channel("xy"[axis], value)
    return Offer("doubted", text + doubt, None) if doubt else Offer("derived", text, None)
