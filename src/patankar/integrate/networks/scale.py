"""The error that each unknown is allowed, and the size of a change against that.

A change counts as its worst unknown does, so nothing idle dilutes it. Without an ``atol``, each
unknown belongs to a group, whose values set the floor below which only absolute error matters. A
species is a group of its own, however scarce. The cells of a field are one group, but
those among them that breed have a floor far under the largest of them.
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
# A cell that breeds is followed into a trough down to this share of the largest that does.
_TROUGH = 1e-16
# At the edge of a front a cell rises twice as fast as it breeds, and further ahead faster still.
_FILLED = 8.0
# What has become of an unknown. One that has been near its floor has later fallen if it is known to
# breed, and otherwise it may be `LOST`.
_UNSEEN, _SEEN, _FALLEN, LOST = range(4)
_MOST_STAGES = 64


@dataclass
class Census:
    accepted: float = 0.0  #: the largest value
    tried: float = 0.0  #: stands in while nothing at all has been accepted
    suspects: int = 0  #: how many cells of fields may breed
    breeders: int = 0  #: how many do
    lost: int = 0
    looked: int = 0  #: how many were lost at the last look ahead. If negative, one is due
    looking: bool = False
    length: float = 0.0  #: of the present step
    suspected: float = 0.0  #: the time at which the last suspect was found
    growth: float = 0.0  #: the fastest of a cell that breeds, when it is rare
    depth: float = 1.0  #: the floor of one that has always been rare, as a share of the largest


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
    census: Census
    breeds: Flags  #: whether a group can grow back from any trough, so that its peak sets no floor
    breeder: Flags  #: whether the unknown itself can
    suspect: Flags
    fate: Indices
    brood: Floats  #: the largest member of each group that breeds
    queue: Indices  #: room for a search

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
        parts = group, groups, is_field, least, peak, present, as_record(Census())
        breeds, breeder, suspect = np.zeros((3, size), bool)
        broods = breeds, breeder, suspect, np.zeros(size, np.uint8), np.zeros(size)
        queue = np.zeros(_MOST_STAGES, np.uint32)
        scale = cls(rtol, atol, weight, floor, *parts, *broods, queue)
        start_from(scale, y)
        if is_field.any() and not len(atol):  # Its cells may breed only in a later season.
            quick_view(scale.census).looked = -1
        return scale


@loop
def start_from(scale: Scale, y: Floats) -> None:
    """Forget any earlier run of these species, and take the floors that a first state sets."""
    census, most = scale.census, 0.0
    census.accepted, census.tried, census.lost, census.looked = 0.0, 0.0, 0, 0
    for i in range(len(y)):
        most, scale.peak[i], scale.fate[i] = max(most, y[i]), 0.0, _UNSEEN
        scale.breeds[i] = scale.breeder[i] = False
    for i in range(len(y)):
        scale.least[i] = _LEAST if y[i] > _LEAST * most or scale.is_field[i] else _IF_EMPTY
        g = scale.group[i]
        scale.peak[g] = max(scale.peak[g], y[i] * (_OF_THE_START / _OF_THE_PEAK))


@loop
def rescale(scale: Scale, y: Floats, reached: Floats) -> None:
    """Set the weights for a step from ``y``, which has been accepted, to a trial state."""
    if len(scale.atol):
        _given_floors(scale, y, reached)
    else:
        _default_floors(scale, y, reached)
    rtol, floor, weight = scale.rtol, scale.floor, scale.weight
    for i in range(np.uint64(len(y))):
        weight[i] = 1 / max(rtol[i] * (floor[i] + max(y[i], reached[i])), 1e-300)
    if scale.census.breeders:
        _follow_breeders(scale, y, reached)


@loop
def note_fates(scale: Scale, y: Floats) -> None:
    """Note what has risen to near its floor in an accepted state, and what has then sunk."""
    census, lost = scale.census, 0
    for i in range(np.uint64(0 if len(scale.atol) else len(y))):
        fate, floor = scale.fate[i], scale.floor[i]
        seen = y[i] > 0.01 * floor
        sunk = (y[i] < min(0.1 * scale.rtol[i], 1e-3) * floor) & (fate == _SEEN)
        sunk &= not (scale.breeder[i] | scale.suspect[i])
        fallen = scale.breeder[i] & (fate == _SEEN) & (not seen)
        scale.fate[i] = max(fate, max(_SEEN * seen + _FALLEN * fallen, LOST * sunk))
        lost += sunk
    census.lost += lost


@loop
def lift(scale: Scale, y: Floats, out: Floats) -> None:
    for i in range(len(y)):
        out[i] = max(y[i], 0.01 * scale.floor[i])


@inlined
def _default_floors(scale: Scale, y: Floats, reached: Floats) -> None:
    floor, least, peak, breeds = scale.floor, scale.least, scale.peak, scale.breeds
    group, groups, is_field, present = scale.group, scale.groups, scale.is_field, scale.present
    census = scale.census
    _largest_of_each(group, groups, y, present)
    for g in groups:
        peak[g] = max(peak[g], present[g])
        census.accepted = max(census.accepted, present[g])
        floor[g] = present[g]
    _largest_of_each(group, groups, reached, present)
    most = census.accepted
    for g in groups:
        present[g] = max(present[g], floor[g])
        most = max(most, present[g])
    if not census.accepted and most < np.inf:
        # No step has relative accuracy across the corner at which an empty system starts.
        most = census.tried = max(census.tried, most)
    for g in groups:
        past = 0.0 if breeds[g] else peak[g]
        size = max(past, present[g], (least[g] if census.accepted else 100.0) * most)
        present[g] = _OF_THE_PEAK * size + _OF_THE_FIELD * is_field[g] * present[g]
    for i in range(np.uint64(len(y))):
        floor[i] = present[group[i]]


@inlined
def _follow_breeders(scale: Scale, y: Floats, reached: Floats) -> None:
    """Keep the error of algae from following their nutrient, or a bloom elsewhere."""
    floor, group, breeder, brood = scale.floor, scale.group, scale.breeder, scale.brood
    for g in scale.groups:
        brood[g] = 0.0
    for i in range(np.uint64(len(y))):
        if breeder[i] and y[i] > brood[group[i]]:
            brood[group[i]] = y[i]
    least = _OF_THE_PEAK * _LEAST * scale.census.accepted
    fastest = _FILLED * scale.census.growth * scale.census.length
    for i in range(np.uint64(len(y))):
        if breeder[i] and scale.is_field[group[i]] and brood[group[i]]:
            floor[i] = min(floor[i], brood[group[i]] + least)
            fallen = scale.fate[i] >= _FALLEN
            deep = (_TROUGH if fallen else scale.census.depth) * brood[group[i]] + least
            if not fallen and reached[i] > y[i]:
                # What rises far faster than it breeds is being filled, which swamps its errors.
                rise = (reached[i] - y[i]) ** 2 / (reached[i] * y[i] * fastest**2)
                deep += reached[i] * rise * rise if rise < 1e100 else floor[i]
            size = min(floor[i], deep) + max(y[i], reached[i])
            scale.weight[i] = 1 / max(scale.rtol[i] * size, 1e-300)


@inlined
def _given_floors(scale: Scale, y: Floats, reached: Floats) -> None:
    rtol, atol, floor, census = scale.rtol, scale.atol, scale.floor, scale.census
    group, groups, is_field, present = scale.group, scale.groups, scale.is_field, scale.present
    for i in range(np.uint64(len(y))):
        floor[i] = atol[i] / rtol[i]
        census.accepted = max(census.accepted, y[i])
        if not census.accepted and reached[i] < np.inf:
            census.tried = max(census.tried, reached[i])
    if len(groups) < len(y):
        _largest_of_each(group, groups, y, present)
    for i in range(np.uint64(len(y))):
        # No step has relative accuracy where an unknown leaves zero or comes to it. Nor has it
        # far ahead of a front, where each cell grows by a higher power of time than the last.
        if not atol[i] and not (y[i] and reached[i]):
            floor[i] = _LEAST * (census.accepted or census.tried)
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
