"""Boxes, columns and regular grids, from plain arrays."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from patankar._arrays import Floats
from patankar.errors import InputError, suggest
from patankar.ocean.mesh import Coordinate, Layout, Mesh
from patankar.ocean.plan import Plan, StackedMesh, stack
from patankar.ocean.structured import EDGES, Metrics, spherical_metrics, structured_plan

DEPTH = {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}
LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
#: A column with only a latitude is put at the longitude 0. This marks one that has its own.
GIVEN_LONGITUDE = {"long_name": "longitude of the column"}
LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}


def box_mesh(
    depth: float = 1.0,
    *,
    area: float = 1.0,
    longitude: float | None = None,
    latitude: float | None = None,
) -> Mesh:
    """Return one well-mixed cell, ``depth`` metres deep and ``area`` square metres wide."""
    column = column_mesh(
        _sizes([depth], "depth"), area=area, longitude=longitude, latitude=latitude
    )
    place = {name: value for name, value in column.layout.coordinates.items() if name != "depth"}
    return replace(column, layout=Layout((), (), column.layout.index, place))


def column_mesh(
    thickness: ArrayLike,
    *,
    area: float = 1.0,
    longitude: float | None = None,
    latitude: float | None = None,
) -> Mesh:
    """Return a water column, given the metres of each layer from the surface down."""
    layers = _sizes(thickness, "thickness")
    coordinates = {"depth": Coordinate(("depth",), _centres(layers), DEPTH)}
    if latitude is not None:
        if not abs(latitude) <= 90:
            raise InputError(f"latitude must lie between -90 and 90, but is {latitude}.")
        words = LONGITUDE if longitude is None else LONGITUDE | GIVEN_LONGITUDE
        longitude = longitude or 0.0
        coordinates["longitude"] = Coordinate((), np.array(longitude, float), words)
        coordinates["latitude"] = Coordinate((), np.array(latitude, float), LATITUDE)
    elif longitude is not None:
        raise InputError("A longitude needs a latitude too.")
    plan = lone_point((), _sizes(area, "area")[0], longitude, latitude)
    return stack(plan, layers, ("depth",), coordinates)


def rectangular_mesh(
    dx: ArrayLike,
    dy: ArrayLike,
    dz: ArrayLike,
    *,
    wet: ArrayLike | None = None,
    periodic: Collection[str] = (),
    open_edges: Collection[str] = (),
) -> Mesh:
    """Return a flat grid with the dimensions (depth, y, x).

    Parameters
    ----------
    dx, dy, dz
        The size in metres of each cell along that axis, with ``dz`` from the surface down.
        For partial cells, ``dz`` may have the shape of the grid, with 0 on land.
    wet
        True for water, with the shape (depth, y, x) or (y, x).
    periodic
        The axes that wrap around: "x", "y" or both.
    open_edges
        Any of "west", "east", "south" and "north". The other edges are walls.
    """
    east, north = _sizes(dx, "dx"), _sizes(dy, "dy")
    coordinates = {
        name: Coordinate(
            (name,),
            _centres(sizes),
            {"long_name": f"distance along {name}", "units": "m", "axis": name.upper()},
        )
        for name, sizes in (("y", north), ("x", east))
    }
    periodic = _chosen(periodic, ("x", "y"), "periodic")
    plan = structured_plan(Metrics(*np.meshgrid(east, north)), periodic=periodic)
    return _layered(plan, dz, wet, coordinates, periodic, open_edges)


def spherical_mesh(
    longitude_edges: ArrayLike,
    latitude_edges: ArrayLike,
    dz: ArrayLike,
    *,
    wet: ArrayLike | None = None,
    periodic: Collection[str] | None = None,
    open_edges: Collection[str] = (),
) -> Mesh:
    """Return a grid on the Earth with the dimensions (depth, latitude, longitude).

    The edges of the cells are in degrees and increase. A grid that spans 360 degrees is periodic
    in "x" unless ``periodic`` says otherwise. The rest is as in `rectangular_mesh`.
    """
    east, north = _numbers(longitude_edges), _numbers(latitude_edges)
    for name, edges in (("longitude_edges", east), ("latitude_edges", north)):
        if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise InputError(f"{name} must be a list of two or more numbers that increase.")
    span = east[-1] - east[0]
    if np.abs(north).max() > 90 or span > 360.001:
        raise InputError("Latitudes must lie between -90 and 90, and longitudes span 360 at most.")
    if periodic is None:
        periodic = ("x",) if span > 359.999 else ()
    periodic = _chosen(periodic, ("x",), "periodic")
    longitude, latitude = (east[1:] + east[:-1]) / 2, (north[1:] + north[:-1]) / 2
    coordinates = {
        "latitude": Coordinate(("latitude",), latitude, LATITUDE | {"axis": "Y"}),
        "longitude": Coordinate(("longitude",), longitude, LONGITUDE | {"axis": "X"}),
    }
    metrics = spherical_metrics(east, north)
    plan = structured_plan(
        metrics, periodic=periodic, longitude=longitude, latitude=latitude[:, None]
    )
    return _layered(plan, dz, wet, coordinates, periodic, open_edges)


def lone_point(
    shape: tuple[int, ...], area: float, longitude: float | None, latitude: float | None
) -> Plan:
    """Return the plan of a single column."""
    none = np.empty(0, np.intp)
    east, north = (None if at is None else np.array([at], float) for at in (longitude, latitude))
    ends, reach = np.empty((0, 2), np.intp), np.empty((0, 2))
    return Plan(shape, np.array([area]), ends, np.empty(0), reach, none, none, (), east, north)


def _layered(
    plan: Plan,
    dz: ArrayLike,
    wet: ArrayLike | None,
    coordinates: dict[str, Coordinate],
    periodic: Collection[str],
    open_edges: Collection[str],
) -> StackedMesh:
    thickness = _numbers(dz)
    if thickness.ndim != 3:
        thickness = _sizes(dz, "dz")[:, None, None]
    elif not (thickness >= 0).all():
        raise InputError("dz must hold numbers that are not negative, with 0 on land.")
    shape = (len(thickness), *plan.shape)
    water = np.asarray(True if wet is None else wet)
    for name, array in (("dz", thickness), ("wet", water)):
        if array.shape not in (shape, shape[1:], (shape[0], 1, 1), ()):
            raise InputError(f"{name} has the shape {array.shape}, but the grid has {shape}.")
    edges = [EDGES.index(edge) for edge in _chosen(open_edges, EDGES, "open_edges")]
    for edge in edges:
        if "xy"[edge // 2] in periodic:
            raise InputError(f"The {EDGES[edge]} edge cannot be both open and periodic.")
    depth = Coordinate(("depth",), _centres(thickness.max(axis=(1, 2))), DEPTH)
    return stack(
        plan,
        np.broadcast_to(np.where(water > 0, thickness, 0.0), shape),
        ("depth", *coordinates),
        {"depth": depth, **coordinates},
        open_links=np.isin(plan.edge, edges),
    )


def _numbers(values: ArrayLike) -> Floats:
    """Return NaN for what holds no numbers, which each caller refuses in its own words."""
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _sizes(values: ArrayLike, name: str) -> Floats:
    sizes = np.atleast_1d(_numbers(values))
    if sizes.ndim != 1 or not sizes.size or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"{name} must be a number above zero, or a list of such numbers.")
    return sizes


def _centres(sizes: Floats) -> Floats:
    return np.cumsum(sizes) - sizes / 2


def _chosen(given: Collection[str], known: tuple[str, ...], name: str) -> tuple[str, ...]:
    chosen = (given,) if isinstance(given, str | bool) else tuple(given)
    for choice in chosen:
        if choice not in known:
            raise InputError(f"{name}: {choice!r} is not possible here. {suggest(choice, known)}")
    return chosen
