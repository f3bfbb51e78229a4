"""The columns of a grid that has no conventions of its own, and which of their cells are water."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import access, cuts, edges, lookup
from patankar.io.readers.evidence import Evidence
from patankar.io.variable import Variable

_FLOOR = lookup.FLOOR + "|depth|deptho|h|ht|bathy(metry)?|zbar_e_bottom"
_SURFACE = "(sea|water)_surface_(height|elevation).*|zeta|elev(ation)?|ssh|eta"
_MASK = (
    "(sea|land)_binary_mask|sea_area_fraction|sftof|t?mask(_?t)?|(land|sea|land_?sea)_?mask|lsm|wet"
)
# Counts of the levels in a column, and how many more than its wet cells each one counts.
_COUNTS = {"nlevels": 1, "kmt": 0, "mbathy": 0, "deptho_lev": 0, "bottom_level": 0}


@dataclass
class Columns:
    """The variables that lie on the cells of a grid."""

    files: Files
    evidence: Evidence
    #: how many levels a variable has here: 0 if it is flat, and None if it lies elsewhere
    levels: Callable[[Variable], int | None]
    #: returns a function that reads a record in a unit, with the levels along a first axis
    reader_of: Callable[[Variable, str], access.Read]
    area: Callable[[], Floats] | None = None  #: returns the m2 of each column

    def having(self, levels: int) -> Iterator[Variable]:
        every = (v for name in self.files.names() for v in self.files.versions(name))
        return (v for v in every if v.numeric and self.levels(v) in (levels, levels or 1))

    def find(self, pattern: str, levels: int = 0, role: str = "") -> Variable | None:
        """Return the variable that the case names for a role, or else one that fits the pattern."""
        if (told := lookup.told(self.files, role)) is not None:
            if self.levels(told) is None:
                raise InputError(
                    f"ocean.variables.{role}: {told} does not lie on the grid's cells."
                )
            return told if self.levels(told) == levels else None
        return lookup.described(self.having(levels), pattern)

    def numbers(self, variable: Variable) -> Floats:
        """Return a mask or a count, whose unit means nothing."""
        return self.reader_of(variable, "")(0)

    def floor(self) -> tuple[Variable, Floats] | None:
        """Return the metres down to the sea floor, which some files give as a height."""
        found = (
            self.find(_FLOOR, role="floor") or self.find(".*flowelem_bl") or self.find("altitude")
        )
        if found is None or not access.is_length(found):
            return None
        depth = self.reader_of(found, "m")(0)
        upward = found.text("standard_name") == "altitude" or np.nansum(depth) < 0
        return found, -depth if upward else depth

    def surface(self) -> Variable | None:
        return self.find(_SURFACE, role="elevation")

    def water(self, present: Flags, moving: Flags, order: slice) -> tuple[Flags, bool]:
        """Return the wet cells, and whether a mask or a count of levels says so.

        Values are ``present`` in some cells, and ``moving`` where they are not zero. ``order``
        puts the top layer first.
        """
        wet, stated, count = present, False, len(present)
        mask = self.find(_MASK, count, "mask") or self.find(_MASK, 0, "mask")
        if mask is not None and (water := self._masked(mask, moving)) is not None:
            wet, stated = wet & water, True
        level = np.arange(count).reshape(-1, *[1] * (wet.ndim - 1))[order]
        if counts := self.find("|".join(_COUNTS)):
            number = self.numbers(counts) - _COUNTS.get(counts.name.lower(), 0)
            wet = wet & (level < number)
            if self.floor() is None:
                cuts.check_floor(np.minimum(number, count), number, counts, self.evidence)
            if tops := self.find("ulevels|top_level"):
                wet &= level >= self.numbers(tops) - 1
            stated = True
            self.evidence.add(
                "land", "stated", f"Land follows from the levels counted in {counts}."
            )
        return wet, stated

    def _masked(self, mask: Variable, moving: Flags) -> Flags | None:
        """Return the water by a mask, whose name is often the wrong way round."""
        marked = np.nan_to_num(self.numbers(mask)) > 0
        if len(marked) == 1:
            moving = np.asarray(moving.any(axis=0, keepdims=True))
        inside, outside = (np.sum(moving & side) / max(side.sum(), 1) for side in (marked, ~marked))
        words = mask.text("standard_name") or mask.name.lower()
        is_land = bool(outside > inside)
        if min(inside, outside) > 0.5 or inside == outside:
            is_land = words.startswith(("land", "lsm"))
            meant = re.search("sea|land|wet", words + mask.text("long_name").lower())
            if inside and not meant and "mask" not in self.files.aliases:
                text = f"Currents flow on both sides of {mask}, so it is not taken for the coast."
                self.evidence.add("land", "doubted", f"{text} If it is, set ocean.variables.mask.")
                return None
        self.evidence.add("land", "stated", f"Land is where {mask} is {'not ' * is_land}0.")
        return np.asarray(marked != is_land)


def occupied(records: int, *components: access.Read) -> tuple[Flags, Flags]:
    """Return where there are values in any of a few records, and where they are not all zero."""
    present = edges.ever(lambda k: np.isfinite(components[0](k)), records)
    moving = edges.ever(lambda k: np.any([np.abs(c(k)) > 0 for c in components], axis=0), records)
    return present, moving


def zeros_are_rock(moving: Flags, values: Floats) -> bool:
    """Tell whether exact zeros have the shape of a sea floor, under currents that a model made."""
    count = moving.sum(axis=0)
    stacked = (np.logical_and.accumulate(moving) == moving).all(axis=0).mean() > 0.99
    # Packed currents repeat their values, but far less often than a formula does.
    varied = len(np.unique(values[moving][:10_000])) > min(0.5 * moving.sum(), 100) > 10
    return bool(stacked and varied and np.ptp(count) > 0 and np.mean(~moving) > 0.02)
