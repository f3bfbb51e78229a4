"""The shape of a mesh of polygons: its nodes, its plan, and where it joins itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io.readers import frames, periodic
from patankar.io.readers.evidence import Evidence, Offer
from patankar.ocean.plan import Plan
from patankar.ocean.polygons import joined, polygon_plan
from patankar.ocean.structured import unit_vectors

#: For some ends: the current u + iv in each polygon, and whether the files repeat it at both.
Currents = Callable[[periodic.Ends], tuple[NDArray[np.complexfloating], bool]]


@dataclass
class Outline:
    cut: periodic.Cut
    in_degrees: bool
    evidence: Evidence
    #: the longitude and latitude of the files' nodes, on a mesh that is computed in metres
    place: tuple[Floats, Floats] | None = None

    @property
    def spherical(self) -> bool:
        return self.in_degrees and self.cut.flat_degree is None

    @cached_property
    def nodes(self) -> Floats:
        """(nodes, 2), in degrees on the sphere and otherwise in metres."""
        return self.cut.nodes * (self.cut.flat_degree or 1.0)

    @cached_property
    def geometry(self) -> tuple[Plan, Floats]:
        """The plan, and the normal of each link."""
        corners, place = self.cut.corners, self._on_globe()
        x, y = self.nodes.T
        with np.errstate(invalid="ignore"):
            plan, normal = polygon_plan(x, y, corners, spherical=self.spherical)
            if place is not None:
                globe = polygon_plan(place[:, 0], place[:, 1], corners, spherical=True)[0]
                plan = replace(
                    plan,
                    longitude=globe.longitude,
                    latitude=globe.latitude,
                    topology=globe.topology,
                )
        if self.cut.periods:
            assert plan.topology is not None
            plan = replace(plan, topology=plan.topology._replace(original=self.cut.original))
            axes = self.evidence.periodic(*self.cut.periods)
            plan = joined(plan, periodic.copied_links(self.cut, plan, axes))
        return plan, normal

    @property
    def link_nodes(self) -> Indices:
        """The two nodes of each link as the files number them, the lower first."""
        return np.sort(self.cut.original[self.geometry[0].link_nodes])

    def along(self, pairs: Indices) -> Floats:
        """Return the way from the first of each pair of nodes to the second, across any seam."""
        way = np.diff(self.cut.nodes[pairs], axis=1)[:, 0]
        periods = [("x", 360.0)] * self.in_degrees
        for axis, period in periods + [(a, p.value) for a, p in self.cut.periods.items()]:
            way[:, "xy".index(axis)] -= period * np.round(way[:, "xy".index(axis)] / period)
        return way

    def centres(self) -> Floats:
        return self._means(self.nodes)

    def _means(self, nodes: Floats) -> Floats:
        corners = self.cut.corners
        return np.asarray(nodes[corners].mean(axis=1, where=corners[..., None] >= 0))

    def angle_of_x(self) -> Floats | float:
        """Return the radians by which x lies anticlockwise of east, on a mesh with both."""
        plan, place = self.geometry[0], self._on_globe()
        if place is None or plan.longitude is None or plan.latitude is None:
            return 0.0
        flat = self.nodes[self.cut.corners[:, :3]]
        globe = unit_vectors(*place.T)[self.cut.corners[:, :3]]
        way = np.linalg.solve(flat[:, 1:] - flat[:, :1], globe[:, 1:] - globe[:, :1])[:, 0]
        return frames.angle_of(np.asarray(way), plan.longitude, plan.latitude)

    def join_ends(self, currents: Currents | None) -> None:
        """Join the ends that the case or the ``currents`` show to be one, and record each seam."""
        evidence, told = self.evidence, self.evidence.told.periodic
        self._join_touching(currents)
        for axis in "xy":
            found = self.cut.periods.get(axis)
            if told is not None and axis not in told:
                continue
            if found is None and (found := self._join_alike(axis, currents)) is None:
                if told is None:
                    continue
                raise InputError(
                    f"ocean.periodic: no polygon of the mesh reaches round in {axis}, and no faces "
                    "at its two ends fit each other."
                )
            unit = "degrees" if self.in_degrees else "m"
            text = f"The mesh is periodic in {axis}, over {found.value:.6g} {unit}{found.text}."
            evidence.add("seams", found.origin, text)

    def _join_touching(self, currents: Currents | None) -> None:
        """Join pieces that were stored with nodes of their own. A thin dam is stored so too."""
        (plan, normal), told = self.geometry, self.evidence.told.periodic
        twins = periodic.touching_links(self.cut.nodes, plan)
        twins = twins[(normal[twins[:, 0]] * normal[twins[:, 1]]).sum(axis=1) < -0.9]
        if not len(twins):
            return
        longitude = self.cut.nodes[np.asarray(plan.link_nodes)[twins], 0]
        if self.spherical and not (longitude % 180).any():
            join, why = told is None or "x" in told, "they lie at 0 or 180 degrees east"
        elif currents is None:
            return
        else:
            beside = currents(periodic.Ends(0.0, twins))[0][plan.ends[twins, 0]]
            out = (beside * (normal[twins] @ [1, -1j])).real
            join = -out.prod(axis=1).sum() > 0.15 * np.abs(beside).prod(axis=1).sum()
            why = "the currents cross them"
        text = f"The mesh has {len(twins):,} pairs of faces that lie on each other"
        if join:
            self.geometry = joined(plan, twins), normal
            self.evidence.add("seams", "derived", f"{text}. They are joined, since {why}.")
        elif told is None:
            advice = "If water can pass there, give both sides the same nodes."
            self.evidence.add("coast", "doubted", f"{text}, and are taken for a dam. {advice}")

    def _join_alike(self, axis: str, currents: Currents | None) -> Offer[float] | None:
        (plan, normal), k, told = self.geometry, "xy".index(axis), self.evidence.told
        if self.spherical and axis == "y":
            return None
        nodes, period = self.cut.nodes, periodic.told_period(self.evidence, axis)
        if self.spherical and np.ptp(nodes[plan.link_nodes, 0], axis=1).max() > 180:
            nodes = np.column_stack([periodic.contiguous(nodes[:, 0]), nodes[:, 1]])
            if np.ptp(nodes[plan.link_nodes, 0], axis=1).max() > 180:
                return Offer("stated", ", across the date line", 360.0)
        whole = self.spherical and np.ptp(nodes[:, 0]) > 359.99
        ends = periodic.matching_ends(nodes, plan, normal, k, 360.0 if whole else period)
        if ends is None:
            return None
        if whole:
            found = Offer("stated", ", since its two ends lie in one place", 360.0)
        elif told.periodic is not None:
            found = Offer("told", "", ends.period)
        elif currents is None or told.open_edges:
            return None
        else:
            # In units of a polygon, so that long and thin ones have neighbours on all sides.
            size = np.median(np.ptp(nodes[self.cut.corners[:, :3]], axis=1), axis=0)
            size = np.where(size > 0, size, 1.0)
            faces = nodes[np.asarray(plan.link_nodes)[ends.twins]].mean(axis=2) / size
            current, same = currents(ends)
            seam = periodic.flows_round(faces, k, self._means(nodes) / size, current, same=same)
            if seam is None:
                return None
            found = Offer(seam.origin, seam.text, ends.period)
        self.geometry = joined(plan, ends.twins), normal
        return found

    def _on_globe(self) -> Floats | None:
        if self.cut.flat_degree is not None:
            return self.cut.nodes
        if self.place is None:
            return None
        place, stored = np.column_stack(self.place), len(self.place[0])
        if not self.cut.periods:
            return place
        # The copies of nodes lie a period further along the projection.
        nodes, original = self.nodes, self.cut.original
        slope = np.linalg.lstsq(
            nodes[:stored] - nodes[0], (place - place[0] + 180) % 360 - 180, rcond=None
        )[0]
        return np.asarray(place[original] + (nodes - nodes[original]) @ slope)
