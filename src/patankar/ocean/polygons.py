"""Plans of unstructured meshes, made of triangles or other convex polygons."""

from dataclasses import replace

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.ocean.mesh import Topology
from patankar.ocean.plan import OUTSIDE, Plan
from patankar.ocean.structured import EARTH_RADIUS, east_and_north, unit_vectors


def polygon_plan(x: Floats, y: Floats, corners: Indices, *, spherical: bool) -> tuple[Plan, Floats]:
    """Return the plan, and the unit normal of each link's face as (eastward, northward).

    ``x`` and ``y`` place the nodes, in degrees or metres. ``corners`` lists the nodes of each
    polygon in either direction, followed by -1 where it has fewer than others.
    """
    nodes = EARTH_RADIUS * unit_vectors(x, y) if spherical else np.column_stack([x, y, 0 * x])
    used = corners >= 0
    # Repeating the first corner closes each ring, and adds only sides of no length.
    ring = np.where(used, corners, corners[:, :1])
    centre = (nodes[ring] * used[..., None]).sum(axis=1) / used.sum(axis=1)[:, None]
    area = sum(
        _triangle(nodes[ring[:, 0]], nodes[ring[:, k]], nodes[ring[:, k + 1]], spherical)
        for k in range(1, ring.shape[1] - 1)
    )

    pairs = np.sort(np.stack([ring, np.roll(ring, -1, axis=1)], axis=-1), axis=-1).reshape(-1, 2)
    owner = np.repeat(np.arange(len(ring)), ring.shape[1])
    real = pairs[:, 0] != pairs[:, 1]
    pairs, owner = pairs[real], owner[real]
    key = pairs[:, 0].astype(np.int64) * len(nodes) + pairs[:, 1]
    _, first, link = np.unique(key, return_index=True, return_inverse=True)
    ends = np.column_stack([owner[first], np.full(len(first), OUTSIDE)])
    again = np.setdiff1d(np.arange(len(key)), first)
    ends[link[again], 1] = owner[again]

    start, stop = nodes[pairs[first, 0]], nodes[pairs[first, 1]]
    middle = (start + stop) / 2
    east, north = east_and_north(middle) if spherical else np.eye(3)[:2]
    normal = np.cross(stop - start, np.cross(east, north))
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    beyond = np.einsum("ij,ikj->ik", normal, middle[:, None] - centre[ends])
    normal *= np.sign(beyond[:, :1])
    reach = np.abs(np.where(ends == OUTSIDE, beyond[:, :1], beyond))
    longitude = latitude = None
    if spherical:
        turn = np.degrees(np.arctan2(centre[:, 1], centre[:, 0])) - x[ring[:, 0]]
        longitude = x[ring[:, 0]] + (turn + 180) % 360 - 180
        latitude = np.degrees(np.arctan2(centre[:, 2], np.hypot(centre[:, 0], centre[:, 1])))
    plan = Plan(
        shape=(len(ring),),
        area=np.asarray(area),
        ends=ends,
        width=np.linalg.norm(stop - start, axis=1),
        reach=reach,
        axis=np.full(len(ends), -1),
        edge=np.zeros(len(ends), int),
        edge_names=("open",),
        longitude=longitude,
        latitude=latitude,
        topology=Topology(x, y, spherical, _anticlockwise(corners, nodes, spherical)),
        link_nodes=pairs[first],
        arms=_arms(nodes[ring], ends, middle, spherical),
    )
    return plan, np.column_stack([(normal * way).sum(axis=1) for way in (east, north)])


def joined(plan: Plan, twins: Indices) -> Plan:
    """Make one face of each pair of links on the rim. The second of them then joins nothing."""
    assert plan.arms is not None
    kept, other = twins.T
    ends, reach, arms = plan.ends.copy(), plan.reach.copy(), plan.arms.copy()
    ends[kept, 1], reach[kept, 1] = ends[other, 0], reach[other, 0]
    ends[other] = OUTSIDE
    arms[kept, 1, 0] = arms[other, 0, 0]
    arms[kept, :, 1] = arms[kept, :, 0] - arms[kept, ::-1, 0]
    return replace(plan, ends=ends, reach=reach, arms=arms, twins=np.r_[plan.twins, twins])


def _arms(rings: Floats, ends: Indices, middle: Floats, spherical: bool) -> Floats:
    fan = rings[:, :1], rings[:, 1:-1], rings[:, 2:]
    size = np.linalg.norm(np.cross(fan[1] - fan[0], fan[2] - fan[0]), axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):  # A polygon of no area is refused later.
        centroid = ((size * sum(fan)).sum(axis=1) / (3 * size.sum(axis=1)))[ends]
    arms = np.stack([middle[:, None] - centroid, centroid[:, ::-1] - centroid], axis=2)
    if not spherical:
        return np.ascontiguousarray(arms[..., :2])
    return np.stack([(arms * way[:, :, None]).sum(axis=-1) for way in east_and_north(centroid)], -1)


def _anticlockwise(corners: Indices, nodes: Floats, spherical: bool) -> Indices:
    ring = nodes[np.where(corners >= 0, corners, corners[:, :1])]
    spokes = ring - ring[:, :1]
    twice = np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1)
    clockwise = ((twice * ring[:, 0]).sum(axis=1) if spherical else twice[:, 2]) < 0
    count = (corners >= 0).sum(axis=1, keepdims=True)
    backward = np.take_along_axis(corners, -np.arange(corners.shape[1]) % count, axis=1)
    return np.where(clockwise[:, None] & (corners >= 0), backward, corners)


def _triangle(a: Floats, b: Floats, c: Floats, spherical: bool) -> Floats:
    twice = np.cross(b - a, c - a)
    if not spherical:
        return np.asarray(np.abs(twice[:, 2]) / 2)
    # The solid angle by the formula of Van Oosterom and Strackee (1983).
    volume = np.abs((a * twice).sum(axis=1)) / EARTH_RADIUS
    spread = EARTH_RADIUS**2 + (a * b + b * c + c * a).sum(axis=1)
    return np.asarray(2 * EARTH_RADIUS**2 * np.arctan2(volume, spread))
