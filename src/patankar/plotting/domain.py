"""A picture of an ocean as its files were understood: water, coast, open edges and currents."""

from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io.readers.reading import Reading
from patankar.ocean.plan import OUTSIDE, StackedMesh
from patankar.ocean.structured import on_links

_ARROWS = 28  # along the longer side


class _Drawing(NamedTuple):
    cells: Floats  #: (points, corners, 2)
    faces: Floats  #: (links, 2, 2)
    #: (links, 2, 2), from the centre of each end to the face, as if no seam lay between them
    offsets: Floats
    labels: tuple[str, str]
    aspect: float


def figure(reading: Reading) -> Figure:
    """Draw a mesh in its own coordinates, and a grid of rows and columns by its indices."""
    mesh, plan = reading.mesh, reading.mesh.plan
    if not len(plan.width):
        raise InputError("--plot: the ocean is a column or a matrix, and has no map.")
    drawing = _rows_and_columns(mesh) if plan.topology is None else _polygons(mesh)
    point = mesh.layout.index[mesh.top_cells] % len(plan.area)
    wet = np.isin(plan.ends, point)
    joined, opened = (
        np.isin(np.arange(len(wet)), index % len(wet))
        for index in (mesh.side_index, mesh.opening_index)
    )
    centres = drawing.cells.mean(axis=1)
    # The two cells of a seam see their common face in different places.
    seen = centres[plan.ends] + drawing.offsets
    seam = joined & (plan.topology is None) & (np.abs(seen[:, 0] - seen[:, 1]).sum(axis=1) > 0.5)
    seam[plan.twins[:, 0]] = joined[plan.twins[:, 0]]
    halves = np.diff(drawing.faces, axis=1) / 2 * [[-1], [1]]
    seams = np.concatenate([seen[seam, end, None] + halves[seam] for end in (0, 1)])

    page = Figure((9, 6.5), layout="constrained")
    axes = page.subplots()
    depth = mesh.draft + np.add.reduceat(mesh.thickness, mesh.top_cells)
    water = PolyCollection(
        list(drawing.cells[point]),
        array=depth,
        cmap="Blues",
        edgecolors="face",
        linewidths=0.2,
        rasterized=True,
    )
    water.set_clim(-0.2 * depth.max(), 1.4 * depth.max())
    axes.add_collection(water)
    bar = page.colorbar(water, label="Depth of the floor (m)", shrink=0.6)
    bar.ax.set_ylim(depth.max(), 0)
    lines = [("coast", drawing.faces[wet.any(axis=1) & ~joined & ~opened], "black", 0.8)]
    for number, name in enumerate(mesh.openings.names):
        links = np.unique(mesh.opening_index[mesh.openings.edge == number] % len(wet))
        colour = ("red", "darkorange", "magenta", "brown")[number % 4]
        lines.append(
            (
                f"open: {name}".removesuffix(": open").replace("$", r"\$"),
                drawing.faces[links],
                colour,
                3.0,
            )
        )
    for label, segments, colour, width in [*lines, ("seam", seams, "limegreen", 3.0)]:
        if len(segments):
            axes.add_collection(
                LineCollection(list(segments), colors=colour, linewidths=width, label=label)
            )
    if reading.currents is not None:
        places, arrows = _thinned(centres[point], _drift(reading, drawing), drawing.aspect)
        if arrows.any():
            axes.quiver(*places.T, *arrows.T, angles="xy", color="0.25", width=0.002)
    axes.set_facecolor("#e8e0d0")
    axes.autoscale_view()
    if plan.topology and plan.topology.spherical and np.ptp(axes.get_xlim()) > 360:
        axes.set_xlim(plan.topology.x.min(), plan.topology.x.max())
    shape = drawing.aspect * np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim())
    axes.set_aspect(drawing.aspect if 0.15 < shape < 6 else "auto")
    axes.set_xlabel(drawing.labels[0], parse_math=False)
    axes.set_ylabel(drawing.labels[1], parse_math=False)
    axes.set_title(f"{mesh.columns:,} wet columns, with the last currents of the top layer")
    if axes.get_legend_handles_labels()[0]:
        page.legend(loc="outside lower center", ncols=6)
    return page


def _rows_and_columns(mesh: StackedMesh) -> _Drawing:
    rows, columns = mesh.plan.shape
    y, x = np.mgrid[: rows + 1, : columns + 1] - 0.5
    corner = np.stack([x, y])
    below, above = corner[:, :-1], corner[:, 1:]
    cells = np.stack([below[..., :-1], below[..., 1:], above[..., 1:], above[..., :-1]])
    faces = np.stack(
        [on_links(below, corner[..., :-1]), on_links(above, corner[..., 1:])]
    ).transpose(2, 0, 1)
    half = np.diff(faces, axis=1)[..., ::-1] / 2
    offsets = half * [[1], [-1]]
    # Across a fold both cells have the face on their north side.
    offsets[(mesh.plan.axis == -1) & (mesh.plan.ends != OUTSIDE).all(axis=1), 1] *= -1
    names = mesh.layout.dimensions
    return _Drawing(
        cells.reshape(4, 2, -1).transpose(2, 0, 1),
        faces,
        offsets,
        (f"{names[2]} (index)", f"{names[1]} (index)"),
        1.0,
    )


def _polygons(mesh: StackedMesh) -> _Drawing:
    plan = mesh.plan
    assert plan.topology is not None
    x, y, spherical, corners, _ = plan.topology
    nodes = np.column_stack([x, y])
    cells, faces = nodes[np.where(corners >= 0, corners, corners[:, :1])], nodes[plan.link_nodes]
    if spherical:
        cells[..., 0], faces[..., 0] = (
            np.unwrap(part[..., 0], period=360) for part in (cells, faces)
        )
    middles = faces.mean(axis=1, keepdims=True).repeat(2, axis=1)
    middles[plan.twins[:, 0], 1] = middles[plan.twins[:, 1], 0]
    offsets = middles - cells.mean(axis=1)[plan.ends]
    if not spherical:
        return _Drawing(cells, faces, offsets, ("x (m)", "y (m)"), 1.0)
    offsets[..., 0] = (offsets[..., 0] + 180) % 360 - 180
    aspect = 1 / np.cos(np.radians((y.min() + y.max()) / 2))
    return _Drawing(cells, faces, offsets, ("Longitude (°E)", "Latitude (°N)"), float(aspect))


def _drift(reading: Reading, drawing: _Drawing) -> Floats:
    """Return the way that each column's top cell moves in the picture, scaled by its speed."""
    mesh, currents = reading.mesh, reading.currents
    assert currents is not None
    flow = np.nan_to_num(mesh.on_faces(currents.read(currents.variable.records - 1)))
    sides, links = len(mesh.side_index), len(mesh.plan.width)
    if reading.velocities:
        height = np.r_[
            mesh.thickness[mesh.sides.cells].min(axis=1), mesh.thickness[mesh.openings.cell]
        ]
        flow = flow * height * np.r_[mesh.sides.width, mesh.openings.width]
    moment = np.zeros((mesh.cells, 2))
    for end, sign in ((0, 1), (1, -1)):
        np.add.at(
            moment,
            mesh.sides.cells[:, end],
            sign * flow[:sides, None] * drawing.offsets[mesh.side_index % links, end],
        )
    inside = drawing.offsets[mesh.opening_index % links, (mesh.opening_sign > 0).astype(int)]
    np.add.at(moment, mesh.openings.cell, -flow[sides:, None] * inside)
    way = moment[mesh.top_cells]
    point = mesh.layout.index[mesh.top_cells] % len(mesh.plan.area)
    size = np.ptp(drawing.cells[point], axis=1).mean(axis=1)
    return np.asarray(way / (size * np.sqrt(mesh.area) * mesh.thickness[mesh.top_cells])[:, None])


def _thinned(places: Floats, arrows: Floats, aspect: float) -> tuple[Floats, Floats]:
    """Keep one arrow in each square, with the root of its length so that weak currents show."""
    scaled = places * [1, aspect]
    square = np.floor(_ARROWS * (scaled - scaled.min(axis=0)) / (np.ptp(scaled, axis=0).max() or 1))
    kept = np.unique(square, axis=0, return_index=True)[1]
    length = np.linalg.norm(arrows[kept], axis=1, keepdims=True)
    return places[kept], arrows[kept] / np.sqrt(np.where(length > 0, length, 1))
