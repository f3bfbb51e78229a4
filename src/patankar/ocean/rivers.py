"""Carry the water of rivers to the open edges of the ocean.

A stored flow was closed without its rivers, so any river water that it held has been corrected
away. The same correction puts that part back. The rest leaves where the flow itself leaves.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from patankar._arrays import Flags, Floats, Indices
from patankar._ranks import Ranks
from patankar.ocean.continuity import Continuity
from patankar.ocean.fields import ALWAYS, AtRecords, Field, Period
from patankar.ocean.flow import Currents, Flow
from patankar.ocean.mesh import Mesh, Openings
from patankar.ocean.partition import cut_currents
from patankar.ocean.stored_flow import between


class River(NamedTuple):
    cells: Indices  #: of the whole mesh
    shares: Floats
    discharge: Field  #: m3/s
    period: Period


@runtime_checkable
class Corrected(Protocol):
    """A flow that was made to close its budget, and knows what it lacked."""

    @property
    def continuity(self) -> Continuity: ...

    def unexplained(self, time: float) -> Floats: ...


def basins(mesh: Mesh) -> Indices:
    """Number the bodies of water, and return that of each cell."""
    ends = tuple(mesh.column[mesh.sides.cells].T)
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), (mesh.columns,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1][mesh.column])


def drains(mesh: Mesh) -> Flags:
    """Tell for each cell whether water can get from it to an open edge."""
    basin = basins(mesh)
    return np.isin(basin, basin[mesh.openings.cell])


def brought(rivers: Sequence[River], mesh: Mesh, time: float) -> Floats:
    """Return the m3/s that enter each cell."""
    inflow = np.zeros(mesh.cells)
    for river in rivers:
        inflow[river.cells] += river.discharge.at(time) * river.shares
    return inflow


class RiverFlow:
    """A flow with rivers added. Only the leader uses ``whole`` and ``whole_flow``."""

    def __init__(
        self, flow: Flow, rivers: Sequence[River], whole: Mesh, whole_flow: Flow, ranks: Ranks
    ) -> None:
        self._flow, self._rivers, self._ranks = flow, rivers, ranks
        self.thickness = flow.thickness
        self._routes = _Routes(whole, whole_flow) if ranks.leads else None
        self._added = AtRecords(self._route, [flow, *(river.discharge for river in rivers)])
        self.steady = self._added.steady and all(river.period == ALWAYS for river in rivers)

    def at(self, time: float, during: float) -> Currents:
        flowing = tuple(river.period.holds(during) for river in self._rivers)
        added = between(0.0, 1.0, *self._added.around(time, flowing))
        given = self._flow.at(time, during)
        return Currents(given.across + added.across, given.inward + added.inward)

    def next_record(self, time: float) -> float:
        return self._flow.next_record(time)

    def _route(self, time: float, flowing: tuple[bool, ...]) -> Currents:
        def whole() -> Currents:
            assert self._routes is not None
            return self._routes.of(
                [r for r, on in zip(self._rivers, flowing, strict=True) if on], time
            )

        return self._ranks.deal(whole, cut_currents)


class _Routes:
    def __init__(self, mesh: Mesh, flow: Flow) -> None:
        self._mesh, self._flow = mesh, flow
        self._basin, self._drains = basins(mesh)[mesh.openings.cell], drains(mesh)
        self._through: Callable[[bytes], Continuity] = lru_cache(maxsize=4)(self._with_outlets)

    def of(self, rivers: Sequence[River], time: float) -> Currents:
        """Return the currents that take away what the rivers bring."""
        mesh, flow = self._mesh, self._flow
        inflow, sides = brought(rivers, mesh, time) * self._drains, len(mesh.sides.width)
        thickness, fall = flow.thickness.at(time), -inflow / mesh.area[mesh.column]
        across, inward = np.zeros(len(mesh.faces)), np.zeros(len(mesh.openings.cell))
        if isinstance(flow, Corrected):
            total = np.bincount(mesh.column, inflow, mesh.columns)
            held = np.clip(flow.unexplained(time), 0, total) / np.where(total > 0, total, 1)
            if held.any():
                restored = fall * held[mesh.column]
                across, inward = flow.continuity.close(
                    np.zeros(sides + len(inward)), thickness, restored
                )
                fall = fall - restored
        if fall.any():
            outlets = self._outlets(flow.at(time, time).inward + inward)
            none = np.zeros(sides + outlets.sum())
            new = self._through(outlets.tobytes()).close(none, thickness, fall)
            across = across + new.across
            inward[outlets] += new.inward
        return Currents(across, inward)

    def _outlets(self, inward: Floats) -> Flags:
        if not self._flow.steady:  # Each new set of outlets costs a solver, so take whole edges.
            edge = self._mesh.openings.edge
            inward = np.bincount(edge, inward)[edge].astype(float)
        leaving = inward < 0
        return np.asarray(leaving | ~np.isin(self._basin, self._basin[leaving]))

    def _with_outlets(self, outlets: bytes) -> Continuity:
        kept, edge = np.frombuffer(outlets, bool), self._mesh.openings
        openings = Openings(edge.cell[kept], edge.width[kept], edge.edge[kept], edge.names)
        return Continuity(replace(self._mesh, openings=openings))
