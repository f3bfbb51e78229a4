"""Where a grid joins itself: around the globe, along a channel, or across a north fold.

NEMO's halos and folds are those of https://sites.nemo-ocean.io/user-guide/migration.html.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from patankar._arrays import Flags, Floats, Indices
from patankar.io.readers.evidence import Evidence
from patankar.ocean.plan import OUTSIDE, Plan
from patankar.ocean.structured import EARTH_RADIUS, X, Y, all_faces, great_circle, unit_vectors

# So many points along a channel are enough to count its patterns.
_MOST_POINTS = 256


def placed(longitude: Floats, latitude: Floats) -> Floats:
    """Return `unit_vectors`, with NaN in parts that hold only land and were never computed."""
    points = unit_vectors(longitude, latitude)
    blank = (longitude == latitude) & np.isin(longitude, (0, -1))
    if blank.sum() > 2:
        points[blank] = np.nan
    return points


def wraps_around(longitude: Floats | None, latitude: Floats | None) -> bool:
    """Tell whether the last point of most rows is the western neighbour of the first."""
    if longitude is None or latitude is None:
        return False
    points = placed(longitude, latitude)
    if points.shape[1] < 4:
        return False
    seam, step = (great_circle(points[:, 0], points[:, other]) for other in (-1, 1))
    near = ((seam > 0.3 * step) & (seam < 1.5 * step))[np.isfinite(seam + step)]
    return bool(near.size and near.mean() > 0.5)


def centres_before(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude of the cells that have these points on their east faces."""
    points = placed(longitude, latitude)
    first = 2 * points[:, 0] - points[:, 1]
    if points.shape[1] > 8 and wraps_around(longitude[:, :-2], latitude[:, :-2]):
        first = points[:, -3]
    elif wraps_around(longitude, latitude):
        first = points[:, -1]
    before = np.concatenate([first[:, None], points[:, :-1]], axis=1)
    beyond = np.concatenate([points[:, 1:], points[:, -1:]], axis=1)
    before = np.where(np.isnan(before), 2 * points - beyond, before)
    x, y, z = np.moveaxis(np.where(np.isnan(before), points, points + before), -1, 0)
    east = longitude + (np.degrees(np.arctan2(y, x)) - longitude + 180) % 360 - 180
    north = np.degrees(np.arctan2(z, np.hypot(x, y)))
    return np.where(np.isnan(z), longitude, east), np.where(np.isnan(z), latitude, north)


def channels(x_flow: Floats, y_flow: Floats, stored: str, *, even: bool) -> list[str]:
    """Return the axes along which a C-grid is periodic, judged by its flows on all faces.

    Its two end faces are one, and what enters at a ``stored`` end is just what the other end has to
    lose. A flow that is the same all along also fits a cut, and counts only if ``even``.
    """
    shape = (x_flow.shape[Y], y_flow.shape[X])
    far, near = (-1, 0) if stored == "before" else (0, -1)
    given = {X: x_flow, Y: y_flow}
    flows = {}
    for axis, flow in given.items():
        own = flow.sum(axis=0).take(np.arange(shape[axis]) + (stored == "after"), axis)
        flows[axis] = all_faces(own, axis, shape[axis], stored=stored, periodic=True)
    net = np.diff(flows[X], axis=X) + np.diff(flows[Y], axis=Y)
    found = []
    for axis, flow in given.items():
        rows = np.arange(shape[-3 - axis])
        rows = np.delete(rows, far) if len(rows) > 2 else rows
        through = np.abs(flow.take(near, axis))[:, rows].sum()
        if shape[axis] < 2 or not through:
            continue
        twins = np.abs(flow.take(0, axis) - flow.take(-1, axis)).sum() < 1e-6 * through
        excess = np.moveaxis(net, axis, 0)[:, rows]
        lines = np.moveaxis(flows[axis], axis, 0)[:, rows]
        rim, usual = np.abs(excess[far]).sum(), np.median(np.abs(excess).sum(axis=1))
        # Under a moving surface no column closes, but the seam must do far better than a cut would.
        as_cut = np.abs(lines[far] - lines[1 if far == 0 else -2]).sum()
        closes = rim < 1e-3 * through or rim < min(3 * usual, 0.05 * through, 0.2 * as_cut)
        varies = np.ptp(flows[axis], axis=axis).sum() > 1e-2 * through
        if (twins or closes) and (varies or even):
            found.append("yx"[axis])
    return found


def doubt_of_channel(axis: str, lines: NDArray[Any]) -> str | None:
    """Say why currents that meet at the two ends do not prove a seam, if they do not.

    ``lines`` are (lines, points along the axis). The many patterns of an eddying flow cannot all
    meet by chance. But a tide has only two, and they meet in any whole number of wavelengths.
    """
    lines = lines[:, :: -(-lines.shape[1] // _MOST_POINTS)]
    changes = lines - lines.mean(axis=1, keepdims=True)
    power = np.linalg.eigvalsh(changes.conj().T @ changes)
    if power.sum() <= 1e-6 * np.square(np.abs(lines)).sum() or power[-2:].sum() < 0.9 * power.sum():
        return None
    return (
        ". An open channel that holds a whole wave of the tide would look the same. "
        f'Set ocean.periodic = ["{axis}"] to confirm the seam. If the ends are open, set it to [] '
        "and name them in ocean.open_edges"
    )


def smooth_across(axis: int, *fields: Floats) -> bool:
    """Tell whether fields at the centres run on from their last point to their first."""
    if fields[0].shape[axis] < 8:
        return False
    lines = np.moveaxis(np.stack(fields), axis, 0).reshape(fields[0].shape[axis], -1)
    steps = np.roll(lines, -1, axis=0) - lines
    kinks = np.abs(steps - (np.roll(steps, 1, axis=0) + np.roll(steps, -1, axis=0)) / 2).sum(axis=1)
    sizes = np.abs(steps).sum(axis=1)
    usual = sizes[-1] > 0.3 * sizes.mean() and kinks[-1] <= 2 * np.median(kinks[1:-2])
    return bool(usual and kinks[-1] < 0.5 * sizes[-1])


def repeats_first(axis: int, *fields: Floats) -> bool:
    """Tell whether fields at the centres run round to a last point that is their first again."""
    first, last = (np.stack(fields).take(k, axis) for k in (0, -1))
    same = np.abs(first - last).sum() < 1e-6 * np.abs(first).sum()
    return bool(same) and smooth_across(axis, *(np.delete(f, -1, axis) for f in fields))


def has_halo(flow: Floats, axis: int) -> bool:
    """Tell whether the first and last cells repeat the other end, by the flows on all faces."""
    lines = np.moveaxis(flow, axis, 0)
    if len(lines) < 6 or not lines[1].any() or np.array_equal(lines[1], lines[2]):
        return False
    return bool(
        np.allclose(lines[1], lines[-2], 1e-7, 0) and np.allclose(lines[2], lines[-1], 1e-7, 0)
    )


def without_halo(plan: Plan, axis: str, *, only_last: bool = False) -> tuple[Plan, Flags]:
    """Leave out the copies at the ends of "x" or "y", and join the rest. Return what remains."""
    lines = np.moveaxis(np.arange(len(plan.area)).reshape(plan.shape), "yx".index(axis), 0)
    ends = plan.ends.copy()
    if only_last:
        ends[np.isin(ends[:, 0], lines[-2]) & np.isin(ends[:, 1], lines[-1]), 1] -= lines[-1, 0]
    else:
        ends[np.isin(ends[:, 0], lines[0]) & np.isin(ends[:, 1], lines[1]), 0] += lines[-2, 0]
    copies = lines[-1] if only_last else lines[[0, -1]]
    return replace(plan, ends=ends), ~np.isin(np.arange(len(plan.area)), copies)


def join_seams(plan: Plan, wet: Flags, evidence: Evidence) -> tuple[Plan, Flags]:
    """Join the seams of a global grid. Return the plan, and the points that remain.

    Some models repeat a column or a row as a halo, and tripolar grids fold along their northern
    row, which is the first one in MPI-ESM.
    """
    keep = np.ones(len(plan.area), bool)
    if (
        plan.longitude is None
        or plan.latitude is None
        or len(plan.shape) != 2
        or min(plan.shape) < 4
    ):
        return plan, keep
    points = placed(plan.longitude, plan.latitude)
    height = np.nan_to_num(points[:, 2], nan=-1.0).reshape(plan.shape).max(axis=1)
    side = int(height[-4:].max() >= height[:4].max())
    original = _originals(plan, points, wet, side)
    keep = original == np.arange(len(keep))
    ends, axis, reach = plan.ends.copy(), plan.axis.copy(), plan.reach.copy()
    if not keep.all():
        text = f"{np.sum(~keep):,} columns repeat others along a seam, and are left out."
        evidence.add("seams", "derived", text)
        copied = np.append(~keep, False)[ends]
        ends = np.append(original, OUTSIDE)[ends]
        ends[copied.all(axis=1) | (copied.any(axis=1) & plan.on_edge)] = OUTSIDE
        seam = np.flatnonzero(copied.any(axis=1) & (ends != OUTSIDE).all(axis=1))
        # A face on the seam appears once from each side, and may also be there in its own right.
        order = np.concatenate([np.flatnonzero(~copied.any(axis=1)), seam])
        pair = np.sort(ends[order], axis=1) @ np.array([len(keep) + 1, 1])
        ends[np.setdiff1d(seam, order[np.unique(pair, return_index=True)[1]])] = OUTSIDE
        if (axis[seam] == 0).any():
            ends[plan.on_edge & (plan.axis == 0)] = OUTSIDE
        axis[seam[axis[seam] == 1]] = -1

    last = np.arange(len(keep)).reshape(plan.shape)[-side]
    north = np.flatnonzero(plan.axis == 1).reshape(-1, len(last))[-side]
    across = great_circle(points[last], points[last[::-1]])
    known = np.isfinite(across * plan.reach[north].sum(axis=1))
    mirrored = (across < 3 * plan.reach[north].sum(axis=1) / 2)[known]
    told = evidence.told.north_fold
    inner = last[2:-2]
    if not keep[inner].all():
        # The fold runs through this row or below it, so its north faces are others over again.
        ends[north] = OUTSIDE
        evidence.add(
            "seams", "derived", "The grid is tripolar, and folds through its northern rows."
        )
    # A row that circles the pole is also close to its mirror image, but keeps to one latitude.
    elif told or (
        told is None
        and known.any()
        and np.ptp(plan.latitude[last][known]) > 1
        and mirrored.mean() > 0.7
    ):
        text = "The grid is tripolar, and folds along its northern row."
        evidence.add("seams", "told" if told else "derived", text)
        half = len(last) // 2
        ends[north[:half], side], ends[north[half:]], axis[north] = last[::-1][:half], OUTSIDE, -1
        reach[north[known]] = across[known, None] / 2
    return replace(plan, ends=ends, axis=axis, reach=reach), keep


def _originals(plan: Plan, points: Floats, wet: Flags, side: int) -> Indices:
    """Return the point that each point is a copy of, which for most is itself.

    North is at the last row if ``side`` is 1, and at the first if it is 0.
    """
    rim = np.zeros(plan.shape, bool)
    rim[:, :2] = rim[:, -2:] = rim[:: 1 - 2 * side][:4] = True
    # The points of a whole row on the pole coincide without being copies.
    polar = np.abs(points[:, 2]) >= 1 - 1e-12
    known = np.isfinite(points[:, 2]) & ~(polar & (polar.sum() > 2))
    near = np.flatnonzero(rim.ravel() & wet & known & (plan.area > 0))
    row, column = np.unravel_index(near, plan.shape)
    outer = (column == 0) | (column == plan.shape[1] - 1)
    near = near[np.lexsort((column, outer, row if side else -row))]
    original = np.arange(len(points))
    if near.size:
        size = np.minimum(np.sqrt(plan.area[near]), np.median(plan.width[plan.width > 0]))
        twins = KDTree(points[near]).query_ball_point(points[near], 0.01 * size / EARTH_RADIUS)
        first = np.array([min(group) for group in twins])
        # Where every point has one position, the positions are only a label.
        if max(map(len, twins)) <= 6:
            original[near] = near[first]
    return original
