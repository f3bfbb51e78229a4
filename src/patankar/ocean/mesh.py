"""One mesh for every grid: wet cells stacked in columns, and the faces between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from patankar._arrays import Floats, Indices

#: Where a field lives. An "interface" field has a value for the top face of each cell, and the
#: values at the sea surface play no part.
Location: TypeAlias = Literal["cell", "column", "interface"]


class Coordinate(NamedTuple):
    """A coordinate variable of the user's grid, as the output will hold it."""

    dimensions: tuple[str, ...]
    values: Floats
    attributes: Mapping[str, Any]


class Topology(NamedTuple):
    """The polygons of an unstructured mesh, land included, as UGRID describes them."""

    x: Floats  #: of each node, in degrees east if ``spherical`` and otherwise in m
    y: Floats
    spherical: bool
    face_nodes: Indices  #: (polygons, most corners), anticlockwise from 0, and padded with -1
    #: the files' number for each node, if some were copied to cut a periodic mesh open
    original: Indices | None = None


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each wet cell sits in the user's own arrays.

    The vertical dimension is the first, and the rest are horizontal. A box has none at all.
    """

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    index: Indices  #: of each cell in the flattened array
    coordinates: Mapping[str, Coordinate] = field(default_factory=dict)
    topology: Topology | None = None


@dataclass(frozen=True, eq=False)
class Sides:
    """Faces between cells of different columns. A face is as high as its thinner cell."""

    cells: Indices  #: (sides, 2); a positive flow goes from the first to the second
    width: Floats  #: m
    reach: Floats  #: (sides, 2), m from each cell's centre to the face
    #: 0 or 1 where faces follow each other along a grid line, each one's second cell being the
    #: next one's first; -1 where there is no such line
    axis: Indices
    #: (sides, 2, 2, 2) on a mesh of polygons: from the centroid of each of the two cells, the m
    #: east and north to the middle of the face, and then to the other centroid
    arms: Floats | None = None

    def take(self, chosen: Indices, cells: Indices) -> "Sides":
        """Return some of the sides, with new numbers for their cells."""
        arms = None if self.arms is None else self.arms[chosen]
        return Sides(cells, self.width[chosen], self.reach[chosen], self.axis[chosen], arms)


@dataclass(frozen=True, eq=False)
class Openings:
    """Faces through which water enters and leaves the mesh."""

    cell: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    width: Floats = field(default_factory=lambda: np.empty(0))  #: m
    edge: Indices = field(default_factory=lambda: np.empty(0, np.intp))  #: index into ``names``
    names: tuple[str, ...] = ()  #: such as "west"


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """The wet cells of an ocean.

    Cells are numbered column by column, from the surface down. Faces are numbered with the
    interfaces inside columns first, in the order of `lower_cells`, and then the `sides`.
    """

    column_start: Indices  #: (columns + 1,), the first cell of each column
    area: Floats  #: m2, of each column
    thickness: Floats  #: m, of each cell; a flow may carry thicknesses that move
    sides: Sides
    layout: Layout
    openings: Openings = field(default_factory=Openings)
    longitude: Floats | None = None  #: degrees east, of each column
    latitude: Floats | None = None  #: degrees north, of each column
    #: m from sea level down to the top of each column's water, which under ice is above zero
    draft: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.draft):
            object.__setattr__(self, "draft", np.zeros(self.columns))

    @property
    def cells(self) -> int:
        return len(self.thickness)

    @property
    def columns(self) -> int:
        return len(self.area)

    @cached_property
    def column(self) -> Indices:
        """The column of each cell."""
        return np.repeat(np.arange(self.columns), np.diff(self.column_start))

    @property
    def top_cells(self) -> Indices:
        return self.column_start[:-1]

    @property
    def bottom_cells(self) -> Indices:
        return self.column_start[1:] - 1

    @cached_property
    def lower_cells(self) -> Indices:
        """Every cell that has water above it."""
        return np.flatnonzero(self.column[1:] == self.column[:-1]) + 1

    @cached_property
    def faces(self) -> Indices:
        """The two cells of every face. Of an interface, the first is the upper one."""
        interfaces = np.column_stack([self.lower_cells - 1, self.lower_cells])
        return np.concatenate([interfaces, self.sides.cells]).astype(np.uint32)

    @cached_property
    def volume(self) -> Floats:
        return np.asarray(self.area[self.column] * self.thickness)

    @cached_property
    def depth(self) -> Floats:
        """Metres from the top of the water down to the centre of each cell. See also `draft`."""
        return self.summed_down(self.thickness) - self.thickness / 2

    def summed_down(self, values: Floats) -> Floats:
        """Return each cell's value plus those of the cells above it."""
        level = np.arange(self.cells) - self.top_cells[self.column]
        stacked = np.zeros((self.columns, level.max() + 1))
        stacked[self.column, level] = values
        return np.asarray(stacked.cumsum(axis=1)[self.column, level])

    def count(self, location: Location) -> int:
        """Return the number of values in a field at this location."""
        return self.columns if location == "column" else self.cells

    def place(self, index: int, location: Location = "cell") -> str:
        """Say where a cell or column is, for a message."""
        cell = self.top_cells[index] if location == "column" else index
        if not self.layout.shape:
            return "the box"
        words = []
        if self.longitude is not None and self.latitude is not None:
            north = self.latitude[self.column[cell]]
            east = (self.longitude[self.column[cell]] + 180) % 360 - 180
            words.append(f"{abs(north):.1f} {'NS'[int(north < 0)]}")
            words.append(f"{abs(east):.1f} {'EW'[int(east < 0)]}")
        position = np.unravel_index(self.layout.index[cell], self.layout.shape)
        indices = [f"{name}={i}" for name, i in zip(self.layout.dimensions, position, strict=True)]
        if location == "column":
            indices = indices[1:]
        else:
            words.append(f"{self.depth[cell]:.4g} m deep")
        if indices:
            words.append(f"({', '.join(indices)})")
        return " ".join(words) or "the surface"

    def to_grid(self, values: Floats, location: Location = "cell") -> Floats:
        """Spread a field over the user's own array, with NaN on land."""
        shape, index = self.layout.shape, self.layout.index
        if location == "column":
            shape = shape[1:]
            index = index[self.top_cells] % int(np.prod(shape))
        grid = np.full(shape, np.nan)
        grid.reshape(-1)[index] = values
        return grid

    def __repr__(self) -> str:
        return f"<Mesh of {self.cells:,} wet cells in {self.columns:,} columns>"
