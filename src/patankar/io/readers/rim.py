"""Which faces on the rim of a mesh of polygons are open, and which are coast."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from patankar._arrays import Flags, Floats, Indices
from patankar.io.readers import edges
from patankar.io.readers.evidence import Evidence, Offer
from patankar.io.readers.layers import Layers
from patankar.io.variable import Variable
from patankar.ocean.plan import OUTSIDE, Plan

# A face is judged by the budget of all cells within this many steps, which averages out the
# error of currents that are known only at the centres.
_STEPS = 3
# An open stretch carries this many times the larger errors in the budgets of single cells.
_CLEAR = 2.0


class _Unneeded(Offer[Flags]):
    """Faces that are opened only because the case wants some, and so stay in doubt."""


def is_asked(evidence: Evidence) -> bool:
    """Tell whether the case leaves the place of the open faces to the files."""
    told = evidence.told.open_edges
    return told is None or (bool(told) and not isinstance(told, Mapping))


def decide(evidence: Evidence, plan: Plan, found: Offer[Flags] | None) -> tuple[Plan, Flags]:
    """Return the plan with its edges named, and the links that are open."""
    told = evidence.told.open_edges
    if told and isinstance(told, Mapping):
        assert plan.topology is not None
        x, y = (values[plan.link_nodes] for values in plan.topology[:2])
        x = np.unwrap(x, period=360) if plan.topology.spherical else x
        plan, links = edges.named_by_regions(plan, told, x.mean(axis=1), y.mean(axis=1))
        found = Offer("told", "as the case says", links)
    elif told is not None:
        edges.numbers_of(told, plan.edge_names)
        if not (told and found):
            found = None
        elif not isinstance(found, _Unneeded):
            found = found._replace(origin="told")
    origin, reason, links = found or Offer("told", "as the case says", np.zeros(1, bool))
    links = links & plan.on_edge
    text = f"Of the {plan.on_edge.sum():,} faces on the rim, {links.sum():,} are open, {reason}."
    if origin == "doubted":
        text += " Check them with inspect --plot, and state them in ocean.open_edges."
        text += " If they are the two ends of a periodic channel, set ocean.periodic."
    evidence.add("coast", origin, text)
    return plan, links


def by_budget(
    plan: Plan,
    normal: Floats,
    layers: Layers,
    variable: Variable,
    components: Callable[[int], tuple[Floats, Floats]],
    along_coast: float,
    possible: Flags,
    *,
    insist: bool,
) -> Offer[Flags]:
    """Open the faces where the water nearby cannot close its budget unless the current crosses.

    If there are none, and the case does ``insist`` on some, the current alone decides.
    """
    rim, inner = np.flatnonzero(plan.on_edge), (plan.ends != OUTSIDE).all(axis=1)
    if not rim.size:
        return Offer("derived", "since there are none", plan.on_edge)
    cell, size = plan.ends[rim, 0], len(plan.area)
    joined = sparse.csr_array((np.ones(inner.sum()), tuple(plan.ends[inner].T)), (size, size))
    step = joined + joined.T + sparse.eye_array(size)
    patch = sparse.csr_array((np.ones(len(rim)), (np.arange(len(rim)), cell)), (len(rim), size))
    for _ in range(_STEPS):
        patch = (patch @ step).sign()
    beside = patch[:, cell]
    ends = plan.inner_ends

    sums, errors, samples = np.zeros((6, len(rim))), np.zeros(size), []
    for record in edges.sampled(variable.records):
        thickness, rise = _water(layers, variable, record)
        area = thickness[:, ends].mean(axis=-1) * (thickness[:, ends].min(axis=-1) > 0) * plan.width
        east, north = (
            np.nan_to_num(part)[:, ends].mean(axis=-1) * area for part in components(record)
        )
        flow = (east * normal[:, 0] + north * normal[:, 1]).sum(axis=0)
        whole = np.hypot(east.sum(axis=0), north.sum(axis=0))[rim]
        gain = edges.net_inflow(plan, flow * inner) - plan.area * rise
        excess, errors = patch @ gain, errors + gain**2
        out = beside @ flow[rim]
        samples.append((flow[rim], excess))
        sums += np.square([flow[rim], whole, out, beside @ whole, excess, excess - out])
    across, whole, out, passing, shut, open_ = np.sqrt(sums)
    links, found = np.zeros(len(plan.width), bool), np.zeros(len(rim), bool)
    # The less of a current that crosses, the more of the imbalance it must explain.
    for share, rest in ((along_coast, 0.5), (along_coast / 3, 0.1)):
        found |= (across > share * whole) & (out > share * passing / 2) & (open_ < rest * shut)
    found &= possible[rim]
    # Round the corner from an opening, a coast would pass on that opening's evidence.
    pairs = sparse.coo_array(beside)
    alike = (normal[rim[pairs.row]] * normal[rim[pairs.col]]).sum(axis=1) > 0.5
    ours = sparse.csr_array((1.0 * alike, (pairs.row, pairs.col)), beside.shape)
    left = np.array([excess - (beside - ours) @ (flow * found) for flow, excess in samples])
    own = np.array([ours @ flow for flow, _ in samples])
    found &= np.linalg.norm(left - own, axis=0) < 0.7 * np.linalg.norm(left, axis=0)
    # At a headland a few faces pass by chance, with flows like the errors of cells in open water.
    basin, inland = connected_components(step)[1], ~np.isin(np.arange(size), cell)
    touching = _touching(plan, rim)
    stretch = _stretches(touching, found)
    for number in np.unique(stretch[found]):
        faces = stretch == number
        around = errors[inland & (basin == basin[cell[faces][0]])]
        # Errors grow with the cells, so the largest cells are judged by their own neighbours.
        nearby = errors[inland & (patch.T @ faces > 0)]
        if around.size and across[faces].sum() < _CLEAR * np.sqrt(
            max(np.quantile(around, 0.99), faces.sum() * nearby.max(initial=0))
        ):
            found[faces] = False
    depth = layers.first().sum(axis=0)[cell]
    links[rim] = _bridged(touching, found, normal[rim], plan.width[rim], depth)
    if insist and not links.any():
        links[rim] = across > along_coast * whole
        reason = "where a current points across it, though the volume budget needs none"
        return _Unneeded("doubted", reason, links)
    if not links.any():
        return Offer("derived", "since the volume budget needs none", links)
    return Offer("doubted", "where the volume budget cannot close otherwise", links)


def _touching(plan: Plan, rim: Indices) -> sparse.csr_array:
    nodes = np.asarray(plan.link_nodes)[rim].ravel()
    ends = sparse.csr_array((np.ones(len(nodes)), (np.arange(len(rim)).repeat(2), nodes)))
    return sparse.csr_array(ends @ ends.T)


def _stretches(touching: sparse.csr_array, chosen: Flags) -> Indices:
    """Number the runs of chosen faces along the rim, and give the other faces -1."""
    number = np.full(len(chosen), -1)
    if chosen.any():
        number[chosen] = connected_components(touching[chosen][:, chosen])[1]
    return number


def _bridged(
    touching: sparse.csr_array, found: Flags, normal: Floats, width: Floats, depth: Floats
) -> Flags:
    """Open the short, straight and deep gaps in an open edge, where the current runs along it."""
    stretch, gap, bridged = _stretches(touching, found), _stretches(touching, ~found), found.copy()
    for number in np.unique(gap[~found & (touching @ found > 0)]):
        faces = gap == number
        ends = np.flatnonzero(found & (touching @ faces > 0))
        straight = len(ends) == 2 and (normal[faces] @ normal[ends].T).min() > 0.7
        short = width[faces].sum() < 0.25 * width[np.isin(stretch, stretch[ends])].sum()
        bridged[faces] = straight and short and depth[faces].min() > 0.5 * depth[ends].min()
    return bridged


def _water(layers: Layers, currents: Variable, record: int) -> tuple[Floats, Floats | float]:
    """Return the thickness at a record of the currents, and how fast each column rises."""
    source = layers.moving
    if (
        source is None
        or source.axis is None
        or source.records != currents.records
        or source.records < 2
    ):
        return layers.first(), 0.0

    def thickness(at: int) -> Floats:
        return np.where(layers.wet, np.fmax(layers.read(at), 0.0), 0.0)

    before, after = max(record - 1, 0), min(record + 1, source.records - 1)
    elapsed = source.axis.seconds[after] - source.axis.seconds[before]
    return thickness(record), (thickness(after) - thickness(before)).sum(axis=0) / elapsed
