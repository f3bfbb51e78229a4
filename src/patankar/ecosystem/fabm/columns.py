"""FABM on a mesh: an instance for each length of column, since its library has a level floor.

FABM carries some values from call to call, and a step asks for rates at trial states and times.
So each call starts from what FABM held at the end of the last step that was accepted.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.ecosystem.ecosystem import Light, Surroundings
from patankar.ecosystem.fabm import library
from patankar.ecosystem.fabm.block import ATTENUATION, Block, Sources
from patankar.ecosystem.fabm.description import Description
from patankar.ecosystem.fabm.environment import PAR, SHORTWAVE, Environment
from patankar.ecosystem.fabm.layout import gather
from patankar.ecosystem.fabm.library import Configuration
from patankar.errors import InputError

# A model that improves its pH once in each call gets this many at the start, and after a step.
_CALLS_AT_START, _CALLS_AFTER_STEP = 30, 6
_TIMES_KEPT = 4


class Group(NamedTuple):
    block: Block
    cells: Indices  #: (levels, columns), from the floor up
    columns: Indices


class Setup(NamedTuple):
    configuration: Configuration
    description: Description
    light: Light
    given: frozenset[str]  #: the dependencies that are forcings
    deficit: Indices  #: as `layout.deficits` gives them


class Columns:
    def __init__(self, setup: Setup, column_start: Indices, saved: Collection[str]) -> None:
        self._setup, description = setup, setup.description
        supplied = description.required | (setup.given & description.dependencies.keys())
        self._lit = bool({PAR, SHORTWAVE} & supplied - setup.given)
        self._flat = {n for n, one in description.dependencies.items() if one.domain != "water"}
        self._uniform = [n for n in setup.given if _domain(description, n) == "ocean"]
        start = column_start.astype(np.intp)
        lengths, self._count = np.diff(start), int(start[-1])
        if lengths.max() > 1:
            _require_depth_axis(setup)
        self.groups = []
        for levels in np.unique(lengths).tolist():
            columns = np.flatnonzero(lengths == levels)
            cells = start[columns] + np.arange(levels)[::-1, None]
            block = Block(setup.configuration, cells.shape, supplied, [*saved, ATTENUATION])
            self.groups.append(Group(block, cells, columns))
        self._seen: list[list[tuple[Environment, dict[str, Floats]]]] = []
        self._fresh = self._kept = self._copy_memory()
        self._time: float | None = None

    def sources(self, around: Surroundings, y: Floats) -> Iterator[tuple[Group, Sources]]:
        """Yield the rates of each group of columns, for (cells, unknowns)."""
        if self._time is None and self._setup.description.remembers:
            self._advance(around, y, _CALLS_AT_START)
        return self._evaluate(around, y)

    def remember(self, around: Surroundings, y: Floats) -> None:
        """Hear of the state at the end of a step."""
        self._advance(around, y, _CALLS_AFTER_STEP)

    def forget(self) -> None:
        self._kept, self._time = self._fresh, None

    def memory(self) -> Floats:
        """Return what FABM holds as (cells, values), so that it is saved like a state."""
        found = np.zeros((self._count, len(self._kept[0])))
        for group, kept in zip(self.groups, self._kept, strict=True):
            for k, held in enumerate(kept):
                found[group.cells, k] = held
        return found

    def resume(self, time: float, memory: Floats) -> None:
        self._time, self._kept = time, self._copy_memory()
        for group, kept in zip(self.groups, self._kept, strict=True):
            for k, held in enumerate(kept):
                held[:] = memory[group.cells[: held.shape[0], : held.shape[1]], k]

    def _advance(self, around: Surroundings, y: Floats, calls: int) -> None:
        for _ in range(calls if self._setup.description.iterates else 1):
            for _ in self._evaluate(around, y):
                pass
            self._kept, self._time = self._copy_memory(), around.time

    def _copy_memory(self) -> list[list[Floats]]:
        return [[held.copy() for held in group.block.memory] for group in self.groups]

    def _evaluate(self, around: Surroundings, y: Floats) -> Iterator[tuple[Group, Sources]]:
        # A mean of the output looks back into the last step, and FABM's time must not.
        time = max(around.time, self._time or 0.0)
        each = zip(self.groups, self._kept, self._environments(around), strict=True)
        for group, kept, (environment, supplied) in each:
            block, light = group.block, self._setup.light
            block.thickness[:] = environment.thickness
            block.supply(supplied)
            gather(y, self._setup.deficit, group.cells, block.states)
            if self._lit and ATTENUATION in block.diagnostics:
                # FABM gives its attenuation only along with its rates.
                _restore(block, kept)
                block.sources(time)
                block.supply(environment.light(light, block.diagnostics[ATTENUATION]))
            _restore(block, kept)
            yield group, block.sources(time)

    def _environments(self, around: Surroundings) -> list[tuple[Environment, dict[str, Floats]]]:
        for seen in self._seen:
            if _alike(seen[0][0].around, around):
                return seen
        for name in self._uniform:
            if np.ptp(around.forcings[name]):
                raise InputError(f"forcing.{name}: FABM takes one value for the whole ocean.")
        seen = []
        for k, (block, cells, columns) in enumerate(self.groups):
            environment = Environment(around, cells, columns, self._setup.given)
            if self._seen:
                environment.inherit(self._seen[0][k][0])
            values = environment.values(block.inputs, self._flat)
            values |= environment.light(self._setup.light, 0.0) if self._lit else {}
            for name, target in block.inputs.items():
                if target.size == 1:
                    values[name] = values[name].ravel()[:1]
            seen.append((environment, values))
        self._seen = [seen, *self._seen[: _TIMES_KEPT - 1]]
        return seen


def _alike(one: Surroundings, other: Surroundings) -> bool:
    return one is other or (
        one.time == other.time
        and np.array_equal(one.thickness, other.thickness)
        and all(np.array_equal(one.forcings[name], new) for name, new in other.forcings.items())
    )


def _domain(description: Description, name: str) -> str | None:
    return description.dependencies[name].domain if name in description.dependencies else None


def _restore(block: Block, kept: list[Floats]) -> None:
    for held, before in zip(block.memory, kept, strict=True):
        held[:] = before


def _require_depth_axis(setup: Setup) -> None:
    """Nothing can be summed down a column without its thicknesses or its depths."""
    needs = setup.description.dependencies.keys() & {"cell_thickness", "depth", "pressure"}
    if not needs or library.library_for(setup.configuration):
        return
    remedy = f"pygetm has one that does. Run: {library.INSTALL}"
    if other := library.with_depth_axis():
        why = library.load_error(setup.configuration, other)
        remedy = f"So it runs only in a box, since that of pygetm does not load it: {why}"
    raise setup.configuration.error(
        f"this asks for {min(needs)}, so it may work down each column, as light does. pyfabm's "
        f"own library has no depth axis, and would take every cell to be at the surface. {remedy}"
    )
