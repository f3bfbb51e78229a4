"""The error that each unknown is allowed, and the size of a change against that.

A change counts as its worst unknown does, so nothing idle dilutes it. Without an ``atol``, each
unknown belongs to a group, whose values set the floor below which only absolute error matters. A
species is a group of its own, however scarce. The cells of a field are one group, but
those among them that breed have no floor above the largest of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar._compiled import inlined, kernel
from patankar._portable import as_record, loop, quick_view
from patankar.integrate.control import Tolerance
from patankar.integrate.network import Network

# Floors, as shares: of a group's start, of its peak so far, and of a field's present largest value.
_OF_THE_START, _OF_THE_PEAK, _OF_THE_FIELD = 1e-3, 1e-5, 0.1
# A species counts as at least this share of the largest: if it starts empty, and in any case.
_IF_EMPTY, _LEAST = 1e-5, 1e-18
# Unknowns that transfers join make a field, if there are more than this many.
_MOST_SPECIES = 50
# A part of a field is one itself, if it has this share of the cells and is set off by this ratio.
_LEAST_PART, _GAP = 0.05, 1e3


@dataclass
class _Largest:
    accepted: float = 0.0
    tried: float = 0.0  #: stands in while nothing at all has been accepted
    breeders: float = 0.0  #: how many cells of fields breed


class Scale(NamedTuple):
    rtol: Floats
    atol: Floats  #: empty by default
    weight: Floats  #: one over the error allowed
    floor: Floats  #: the size at which the absolute and the relative error allowed are equal
    group: Indices  #: the number of one unknown in it
    groups: Indices
    is_field: Floats
    least: Floats  #: as a share of the largest
    peak: Floats  #: and no less than makes the floor that the start sets
    present: Floats
    largest: _Largest
    breeds: Flags  #: whether a group can grow back from any trough, so that its peak sets no floor
    breeder: Flags  #: whether the unknown itself can
    brood: Floats  #: (2, groups): how many of its members breed, and the largest of those
    members: Indices

    @classmethod
    def of(cls, tolerance: Tolerance, network: Network, y: Floats) -> "Scale":
        size = len(y)
        rtol = np.full(size, tolerance.rtol)
        atol = np.empty(0) if tolerance.atol is None else np.full(size, tolerance.atol)
        group: Indices = np.arange(size, dtype=np.uint32)
        if size > _MOST_SPECIES and not (len(atol) and atol.all()):
            group = _fields(*network.by_transfer, y)
        members = np.bincount(group, minlength=size)
        groups, is_field = np.flatnonzero(members).astype(np.uint32), (members > 1).astype(float)
        weight, floor, least, peak, present = np.zeros((5, size))
        parts = group, groups, is_field, least, peak, present, as_record(_Largest())
        breeds, breeder = np.zeros((2, size), bool)
        broods = breeds, breeder, np.zeros((2, size)), members.astype(np.uint32)
        return cls(rtol, atol, weight, floor, *parts, *broods).start_from(y)

    def start_from(self, y: Floats) -> "Scale":
        filled = (y > _LEAST * y.max(initial=0.0)) | (self.is_field > 0)
        self.least[:], self.peak[:] = np.where(filled, _LEAST, _IF_EMPTY), 0.0
        np.maximum.at(self.peak, self.group, y * (_OF_THE_START / _OF_THE_PEAK))
        largest, self.breeds[:], self.breeder[:] = quick_view(self.largest), False, False
        largest.accepted = largest.tried = largest.breeders = 0.0
        return self


@loop
def rescale(scale: Scale, y: Floats, reached: Floats) -> None:
    """Set the weights for a step from ``y``, which has been accepted, to a trial state."""
    if len(scale.atol):
        _given_floors(scale, y, reached)
    else:
        _default_floors(scale, y, reached)
        if 0 < scale.largest.breeders < len(y):
            _floors_of_breeders(scale, y)
    rtol, floor, weight = scale.rtol, scale.floor, scale.weight
    for i in range(np.uint64(len(y))):
        weight[i] = 1 / max(rtol[i] * (floor[i] + max(y[i], reached[i])), 1e-300)


@inlined
def _default_floors(scale: Scale, y: Floats, reached: Floats) -> None:
    _, _, _, floor, group, groups, is_field, least, peak, present, largest, breeds, _, _, _ = scale
    _largest_of_each(group, groups, y, present)
    for g in groups:
        peak[g] = max(peak[g], present[g])
        largest.accepted = max(largest.accepted, present[g])
        floor[g] = present[g]
    _largest_of_each(group, groups, reached, present)
    most = largest.accepted
    for g in groups:
        present[g] = max(present[g], floor[g])
        most = max(most, present[g])
    if not largest.accepted and most < np.inf:
        # No step has relative accuracy across the corner at which an empty system starts.
        most = largest.tried = max(largest.tried, most)
    for g in groups:
        past = 0.0 if breeds[g] else peak[g]
        size = max(past, present[g], (least[g] if largest.accepted else 100.0) * most)
        present[g] = _OF_THE_PEAK * size + _OF_THE_FIELD * is_field[g] * present[g]
    for i in range(np.uint64(len(y))):
        floor[i] = present[group[i]]


@inlined
def _floors_of_breeders(scale: Scale, y: Floats) -> None:
    """Keep the floor of algae from following their nutrient, which is in the same field."""
    floor, group, breeder, brood = scale.floor, scale.group, scale.breeder, scale.brood
    for g in scale.groups:
        brood[0, g] = brood[1, g] = 0.0
    for i in range(np.uint64(len(y))):
        if breeder[i]:
            brood[0, group[i]] += 1.0
            brood[1, group[i]] = max(brood[1, group[i]], y[i])
    least = _OF_THE_PEAK * _LEAST * scale.largest.accepted
    for i in range(np.uint64(len(y))):
        g = group[i]
        # A few cells, as at the tip of a front, are no species. Nor has an empty one a size.
        many = scale.is_field[g] > 0 and brood[0, g] > _LEAST_PART * scale.members[g]
        if breeder[i] and many and brood[1, g] > 0.0:
            floor[i] = min(floor[i], brood[1, g] + least)


@inlined
def _given_floors(scale: Scale, y: Floats, reached: Floats) -> None:
    rtol, atol, _, floor, group, groups, is_field, _, _, present, largest, _, _, _, _ = scale
    for i in range(np.uint64(len(y))):
        floor[i] = atol[i] / rtol[i]
        largest.accepted = max(largest.accepted, y[i])
        if not largest.accepted and reached[i] < np.inf:
            largest.tried = max(largest.tried, reached[i])
    if len(groups) < len(y):
        _largest_of_each(group, groups, y, present)
    for i in range(np.uint64(len(y))):
        # No step has relative accuracy where an unknown leaves zero or comes to it. Nor has it
        # far ahead of a front, where each cell grows by a higher power of time than the last.
        if not atol[i] and not (y[i] and reached[i]):
            floor[i] = _LEAST * (largest.accepted or largest.tried)
        elif not atol[i] and is_field[group[i]]:
            floor[i] = _LEAST * present[group[i]]


@loop
def worst(weight: Floats, values: Floats) -> float:
    """Return the largest change in tolerances, or infinity if any is not a number."""
    # As integers, sizes keep their order, NaN comes last, and the loop can take several at once.
    most = np.int64(0)
    for i in range(np.uint64(len(values))):
        bits = np.float64(abs(values[i] * weight[i])).view(np.int64)
        most = bits if bits > most else most
    size = np.int64(most).view(np.float64)
    return float(size) if size == size else np.inf


@inlined
def _largest_of_each(group: Indices, groups: Indices, values: Floats, out: Floats) -> None:
    for each in groups:
        out[each] = 0.0
    g, most = group[0], 0.0
    for i in range(np.uint64(len(values))):
        if group[i] != g:
            out[g], g = most, group[i]
            most = out[g]
        most = values[i] if values[i] > most else most
    out[g] = most


@kernel
def _fields(start: Indices, unknown: Indices, amount: Floats, y: Floats) -> Indices:
    """Group the unknowns that pass one substance between them, by union and find."""
    size = len(y)
    parents, members = np.zeros((2, size), np.uint32), np.zeros((2, size), np.uint32)
    for i in range(size):
        parents[0, i] = parents[1, i] = i
    for transfer in range(len(start) - 1):
        entry = start[transfer]
        if start[transfer + 1] == entry + 2 and amount[entry] == -amount[entry + 1]:
            a, b = unknown[entry], unknown[entry + 1]
            alike = max(y[a], y[b]) < _GAP * min(y[a], y[b])
            for kind in range(2 if alike else 1):
                one, other = _root(parents[kind], a), _root(parents[kind], b)
                parents[kind, max(one, other)] = min(one, other)
    for i in range(size):
        for kind in range(2):
            parents[kind, i] = parents[kind, parents[kind, i]]
            members[kind, parents[kind, i]] += 1
    # The rest of a field, such as its empty cells, goes with its largest value.
    top, group = parents[0].copy(), np.zeros(size, np.uint32)
    for i in range(size):
        if y[i] > y[top[parents[0, i]]]:
            top[parents[0, i]] = i
    for i in range(size):
        whole, part = members[0, parents[0, i]], members[1, parents[1, i]]
        if whole <= _MOST_SPECIES:
            group[i] = i
        elif part > max(_MOST_SPECIES, _LEAST_PART * whole):
            group[i] = parents[1, i]
        else:
            group[i] = parents[1, top[parents[0, i]]]
    return group


@inlined
def _root(parent: Indices, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i
