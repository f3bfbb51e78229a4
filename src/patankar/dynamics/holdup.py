"""Which tracer, place and process hold the steps down, when those are very short."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar.dynamics.system import OceanSystem
from patankar.errors import PatankarWarning

# Seconds. One in every so many steps under this length is looked at, and this many make a finding.
_SHORT, _EVERY, _ENOUGH = 3600.0, 16, 8
# So many of them, of under a minute each, get a warning if there are this many more to come.
_CRAWL, _MINUTE, _ENDLESS = 128 * _EVERY, 60.0, 1e5


class Wording(NamedTuple):
    place: Callable[[int], str]  #: of a cell of the whole mesh
    length: Callable[[float], str]  #: of so many seconds


class Holdup:
    def __init__(self, system: OceanSystem, wording: Wording) -> None:
        self._system, (self._place, self._lasting), self._short = system, wording, 0
        self._since, self._warned = 0.0, False
        self._seen: dict[tuple[str, str], list[tuple[float, int]]] = {}

    def note(self, length: float, error: Floats, time: float, left: float) -> None:
        """Hear of a step whose length was not set from outside, and of its estimated error."""
        self._short += length < _SHORT
        if length >= _SHORT or self._short % _EVERY:
            return
        tracer, cause, cell = self._culprit(error)
        self._seen.setdefault((tracer, cause), []).append((length, cell))
        if self._short % _CRAWL or self._warned:
            return
        pace, self._since = (time - self._since) / _CRAWL, time
        if pace < _MINUTE and left > _ENDLESS * pace and (words := self.in_words()):
            self._warned = True
            warnings.warn(
                f"On {self._system.rates.label(time)}, steps are held down {words}. If a rate law "
                "has a jump there, round it, as in x / (x + 1e-4).",
                PatankarWarning,
                stacklevel=2,
            )

    def in_words(self) -> str | None:
        if sum(map(len, self._seen.values())) < _ENOUGH or not self._system.ranks.leads:
            return None
        (tracer, cause), seen = max(self._seen.items(), key=lambda item: len(item[1]))
        lengths, cells = np.transpose(seen)
        place = self._place(int(np.bincount(cells.astype(int)).argmax()))
        length = self._lasting(float(np.median(lengths)))
        return f"to about {length} by {tracer} at {place}, through {cause}"

    def of_failure(self, error: Floats) -> str:
        """Return a sentence on where the last attempt went most wrong."""
        with np.errstate(all="ignore"):
            tracer, cause, cell = self._culprit(error)
        leads = self._system.ranks.leads
        return f"It is worst in {tracer} at {self._place(cell)}, through {cause}." if leads else ""

    def _culprit(self, error: Floats) -> tuple[str, str, int]:
        system, ranks = self._system, self._system.ranks
        parts = system.error_norm.by_cell(error)
        tracer = int(ranks.sum(parts.sum(axis=0)).argmax())
        found = np.zeros((system.shape[0], 2))
        cell, found[: len(parts), 0] = int(parts[:, tracer].argmax()), parts[:, tracer]
        found[cell, 1] = self._cause(cell, tracer)
        found = ranks.gather(found)
        cell, ecosystem = int(found[:, 0].argmax()), system.ecosystem
        causes = [
            *(f"the process {p.name}" for p in ecosystem.processes),
            "transport",
            "an exchange",
        ]
        return ecosystem.stoichiometry.names[tracer], causes[int(found[cell, 1])], cell

    def _cause(self, cell: int, tracer: int) -> int:
        """Return the transfer of this tracer whose rate changed most within the step."""
        first, last = self._system.at_nodes[0], self._system.at_nodes[-1]
        rates, table = self._system.rates, self._system.ecosystem.stoichiometry
        amounts = np.abs(table.to_tracers(table.change)[:, tracer])
        processes = amounts * np.abs(last.processes[cell] - first.processes[cell])
        faces = np.flatnonzero((rates.mesh.faces == cell).any(axis=1))
        moved = np.abs(last.faces[faces, tracer] - first.faces[faces, tracer]).max(initial=0.0)
        entries = rates.exchanges.unknown == cell * table.width + tracer
        return int(np.argmax([*processes, moved, np.abs(last.edges - first.edges)[entries].sum()]))
