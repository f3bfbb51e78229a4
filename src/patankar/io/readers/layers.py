"""The layers of a grid that has no conventions of its own.

They come from the first of: a thickness, the heights of the interfaces, a parametric coordinate,
the heights of the centres, and depth levels cut off at the floor.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.io import axes
from patankar.io.readers import (
    access,
    assembly,
    cuts,
    depth_levels,
    edges,
    geometry,
    labels,
    parametric,
)
from patankar.io.readers.columns import Columns, occupied, zeros_are_rock
from patankar.io.readers.evidence import Evidence
from patankar.io.variable import Variable
from patankar.ocean.mesh import Coordinate
from patankar.ocean.stored_flow import THINNEST

_THICKNESS = "cell_thickness|thkcello|hn?t?|helem|dzt|e3t|layer_?thickness"
_HEIGHTS = r"(height|depth|altitude)(_(above|below)_.*)?|z[fc]t|z_?(w|r|rho)|.*_z(w|cc)"


class Layers(NamedTuple):
    coordinate: Coordinate | None
    read: access.Read  #: m, for each record of ``moving``
    wet: Flags
    moving: Variable | None = None
    bottom_first: bool = False
    draft: Floats | None = None

    def first(self) -> Floats:
        """Return the thickness at the start, with 0 on land."""
        return np.where(self.wet, np.fmax(self.read(0), THINNEST), 0.0)


def find_layers(columns: Columns, field: Variable, vertical: str, *values: access.Read) -> Layers:
    """Return the layers of a field. ``values`` read it and its mates on the cells."""
    present, moving = occupied(field.records, *values)
    count, evidence = len(present), columns.evidence
    depths = axes.depths_of(field, vertical) if vertical else None
    formula = parametric.coordinate_of(columns.files, vertical) if depths is None else None
    thickness = _thickness(columns, count) if vertical else None
    if not vertical and (flat := columns.find("cell_thickness", 0, "thickness")):
        thickness = flat, columns.reader_of(flat, "m")
    heights = columns.find(_HEIGHTS, count + 1) if vertical else None
    centres = columns.find(_HEIGHTS, count) if vertical and depths is None else None

    if thickness is not None:
        stored, read = thickness
        evidence.add("layers", "stated", f"The layers are those of {stored}.")
        present &= edges.ever(lambda record: read(record) > 0, stored.records)
        upward = _upward(columns, field, vertical, depths, present, heights or centres)
        layers = Layers(None, read, present, stored, upward)
    elif heights is not None and access.is_length(heights):
        evidence.add("layers", "stated", f"The layers lie between the heights {heights}.")
        layers = _between(_heights(columns, heights), present, heights)
    elif formula is not None:
        evidence.add("layers", "stated", f"The layers follow from {formula}.")
        interfaces, source, sigma = parametric.interfaces(columns, formula, moving)
        layers = _between(interfaces, present, source)
        if sigma is not None:
            layers = layers._replace(coordinate=labels.fraction_coordinate(vertical, sigma))
    elif vertical and depths is None and (fixed := parametric.altitudes(columns, count)):
        evidence.add("layers", "stated", "The layers are fixed between the floor and the surface.")
        layers = _between(fixed[0], present, fixed[1])
    elif not vertical and (present.ndim == 2 or (_is_depth_mean(field) and columns.floor())):
        source, height = parametric.water(columns)
        evidence.add("layers", "stated", "The water is one layer, from the floor to the surface.")
        layers = _between(lambda k: np.concatenate([0 * height(k), -height(k)]), present, source)
        layers = layers._replace(coordinate=labels.fraction_coordinate("layer", np.array([-0.5])))
    elif centres is not None and access.is_length(centres) and (floor := columns.floor()):
        evidence.add("layers", "derived", f"The layers meet halfway between the heights {centres}.")
        around = parametric.around(_heights(columns, centres), floor[1], columns, centres)
        layers = _between(around, present, centres)
    else:
        return _on_depths(columns, field, vertical, present, moving, values[0])
    order = slice(None, None, -1 if layers.bottom_first else 1)
    wet, stated = columns.water(layers.wet, moving, order)
    if not stated:
        evidence.add("land", "derived", "Land is where the layers or the currents are missing.")
    layers = layers._replace(wet=geometry.without_holes(wet))
    if depths is not None:
        coordinate, spacing = depth_levels.layers_of(field, vertical, Evidence())
        spacing = spacing.reshape(-1, *[1] * (wet.ndim - 1))
        draft = _draft(layers.wet[order], spacing[order])
        layers = layers._replace(coordinate=coordinate, draft=draft)
    if formula is None and count > 1 and layers.draft is None and (floor := columns.floor()):
        cuts.check_floor(layers.first().sum(axis=0), floor[1], floor[0], evidence)
    return layers


def _thickness(columns: Columns, count: int) -> tuple[Variable, access.Read] | None:
    """Return what states the thickness of the cells, which may be their volume or their mass."""
    if (found := columns.find(_THICKNESS, count, "thickness")) and access.is_length(found):
        return found, columns.reader_of(found, "m")
    if columns.area and (found := columns.find("ocean_volume|volcello", count)):
        volume, area = columns.reader_of(found, "m3"), columns.area()
        return found, lambda record: volume(record) / np.where(area > 0, area, np.nan)
    found = columns.find("sea_water_mass_per_unit_area|masscello", count)
    return (found, columns.reader_of(found, "m")) if found else None


def _is_depth_mean(field: Variable) -> bool:
    words = f"{field.text('standard_name')} {field.text('long_name')}".lower()
    return bool(re.search("barotropic|(depth|vertical(ly)?).(averaged|mean)", words))


def _draft(wet: Flags, spacing: Floats) -> Floats | None:
    draft = assembly.draft_of(wet, spacing)
    return draft if draft.max() > assembly.LOWEST_TIDE else None


def _heights(columns: Columns, variable: Variable) -> access.Read:
    read = columns.reader_of(variable, "m")
    sign = -1.0 if np.nansum(read(0)) > 0 else 1.0
    return lambda record: sign * read(record)


def _between(heights: access.Read, present: Flags, source: Variable | None) -> Layers:
    """Return the layers between interfaces. One that is gone in water keeps a film of it."""
    upward = bool(np.nansum(np.diff(heights(0), axis=0)) > 0)

    def read(record: int) -> Floats:
        return np.diff(heights(record), axis=0) * (1 if upward else -1)

    records = source.records if source else 1
    known = edges.ever(lambda record: np.isfinite(read(record)), records)
    filled = edges.ever(lambda record: read(record) > 0, records)
    # Levels in the rock have no height, but a column that is dry all through may flood.
    wet = present & known & (filled | ~filled.any(axis=0))
    return Layers(None, lambda record: np.nan_to_num(read(record)), wet, source, upward)


def _upward(
    columns: Columns,
    field: Variable,
    vertical: str,
    depths: Floats | None,
    wet: Flags,
    heights: Variable | None,
) -> bool:
    """Tell whether layers that are given by their thickness begin at the bottom."""
    if len(wet) == 1:
        return False
    if depths is not None:
        return bool(depths[0] > depths[-1])
    if heights is not None:
        return bool(np.nansum(np.diff(_heights(columns, heights)(0), axis=0)) > 0)
    if field.name == "uk" or (vertical in ("level", "sigma") and field.name in ("uu", "hn", "h")):
        return True  # GETM
    axis = field.source.get(vertical)
    if axis is not None and (way := axis.text("positive").lower()) and len(axis.shape) == 1:
        rising = np.diff(axis.first()).sum() > 0
        return bool(not rising if re.search("kg|g/cm", axis.units) else rising == (way == "up"))
    if wet[0].sum() != wet[-1].sum():
        return bool(wet[0].sum() < wet[-1].sum())
    text = f"Nothing says which end of {vertical!r} is the surface, so it is taken to be the first."
    columns.evidence.add(
        "layers", "doubted", f'{text} Give it a coordinate with positive = "up" or "down".'
    )
    return False


def _on_depths(
    columns: Columns,
    field: Variable,
    vertical: str,
    present: Flags,
    moving: Flags,
    values: Callable[[int], Floats],
) -> Layers:
    evidence = columns.evidence
    # A mesh may keep its list of interfaces in a file of its own.
    coordinate, spacing = depth_levels.layers_of(field, vertical, evidence, columns.files)
    spacing = spacing.reshape(-1, *[1] * (present.ndim - 1))
    upward = abs(coordinate.values[0]) > abs(coordinate.values[-1])
    order = slice(None, None, -1 if upward else 1)
    wet, stated = columns.water(present, moving, order)
    wet, moving, spacing = wet[order], moving[order], spacing[order]
    thickness = np.broadcast_to(spacing, wet.shape)
    shallowest = axes.as_depths(coordinate.values, coordinate.attributes["units"])
    if not vertical and (floor := columns.floor()) and floor[0].text("standard_name"):
        text = f"{field} is taken for a surface current. If it is a mean over depth, set"
        evidence.add("layers", "doubted", f'{text} ocean.variables.thickness = "{floor[0].name}".')
    elif vertical and shallowest is not None and (floor := columns.floor()):
        top = spacing.cumsum(axis=0) - spacing
        # A cut may begin below the surface.
        top = top + (shallowest.min() - spacing[0] / 2) * (shallowest.min() > spacing[0])
        left = np.nan_to_num(floor[1]) - top
        above = left > 1e-3 * spacing
        named = floor[0].text("standard_name") or "floor" in columns.files.aliases
        if not named and np.sum(moving & wet & ~above) > 0.2 * np.sum(moving & wet):
            text = f"Currents flow below {floor[0]}, so it is not taken for the sea floor."
            evidence.add("land", "doubted", f"{text} If it is, set ocean.variables.floor.")
        else:
            wet, stated = wet & above, True
            # A model may let its last cell reach some way into the level below.
            last = wet & ~np.append(wet[1:], wet[-1:], axis=0)
            thickness = np.minimum(
                left, spacing + last * np.append(spacing[1:], spacing[-1:], axis=0)
            )
            evidence.add("land", "stated", f"The water ends at the floor {floor[0]}.")
            reached = np.where(wet, top + thickness, 0.0).max(axis=0)
            cuts.check_floor(reached, floor[1], floor[0], evidence)
    if not stated and present.all() and zeros_are_rock(moving, values(field.records - 1)[order]):
        wet = moving
        text = f"Land is taken to be where {field} is always exactly zero."
        evidence.add("land", "doubted", f"{text} Name a mask as ocean.variables.mask to be sure.")
    elif not stated:
        evidence.add("land", "derived", f"Land is taken to be where {field} is missing.")
    wet = geometry.without_holes(wet)
    draft, fixed = _draft(wet, spacing), thickness[order]
    return Layers(coordinate, lambda _: fixed, wet[order], None, upward, draft)
