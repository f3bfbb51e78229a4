"""Why a case may have no equilibrium: an element that goes one way, or a pool that piles up."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.errors import PatankarWarning
from patankar.run.simulation import Simulation
from patankar.studies.upwind import read_all

# A cell has run out of a tracer if it has under this share of the largest value, now or at first.
_RUN_OUT = 0.05
# A pool that piles up in one cell for this many iterations on end is no longer a transient.
_PERSISTENT = 8


class Obstacles:
    """Watches a search, and warns once of each. ``found`` has those of the latest iteration."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._table = simulation, simulation.ecosystem.stoichiometry
        self._change = self._table.to_tracers(self._table.change)
        self._streak = np.zeros((simulation.mesh.cells, len(self._table.names)), int)
        self._at_start = np.abs(simulation.tracers()).max(axis=0)
        self._told: set[str] = set()
        self.found: dict[str, str] = {}

    def watch(self, state: Floats, growth: Floats) -> None:
        """Hear of an iterate, and of how it grows by itself. Both are (cells, tracers)."""
        rates = read_all(self._simulation.system.rates, 0.0, self._table.to_unknowns(state))[1]
        running = (rates.processes != 0).any(axis=0)
        self.found = dict([*self._one_way(running), *self._piles(running, state, growth)])
        for subject, words in self.found.items():
            if subject not in self._told:
                self._told.add(subject)
                warnings.warn(words, PatankarWarning, stacklevel=2)

    def _one_way(self, running: Flags) -> Iterator[tuple[str, str]]:
        table, system = self._table, self._simulation.system
        crosses = system.budget.involved[: len(system.rates.exchanges.terms)].any(axis=0)
        # It is no surprise that a lone tracer with no source decays away.
        shared = np.count_nonzero(table.content[: len(table.names)], axis=0) > 1
        # A source that is idle for no known reason may only be out of season.
        off = [not runs and bool(self._zeros(k)) for k, runs in enumerate(running)]
        lost = ~crosses & shared & ((table.gain <= 0) | np.array(off, bool)[:, None]).all(axis=0)
        losing = running[:, None] & (table.gain < 0) & lost
        if losing.any():
            elements = _listed(np.compress(losing.any(axis=0), table.elements))
            processes = np.flatnonzero(losing.any(axis=1)).tolist()
            parameters = _listed(name for k in processes for name in self._parameters(k))
            yield (
                "one way",
                f"The case loses {elements} by {self._names(processes)}, and nothing brings any "
                "back. So it can only settle where that loss has stopped, as in a sea with no "
                f"life. Give it a source that makes up for the loss, or switch the loss off"
                f"{parameters and f' (see {parameters})'}.",
            )

    def _piles(self, running: Flags, state: Floats, growth: Floats) -> Iterator[tuple[str, str]]:
        """Find where a pool on the floor grows, while all its sinks are off or lack a reactant."""
        table, takes = self._table, self._change < 0
        scarce = np.abs(state) < _RUN_OUT * np.maximum(np.abs(state).max(axis=0), self._at_start)
        for pool, name in enumerate(table.names):
            if not table.sediment[pool] or name in table.reservoirs:
                continue
            needs = takes[takes[:, pool] & running] & (np.arange(len(table.names)) != pool)
            piling = (growth[:, pool] > 0) & (scarce @ needs.T).all(axis=1)
            self._streak[:, pool] = np.where(piling, self._streak[:, pool] + 1, 0)
            cells = np.flatnonzero(self._streak[:, pool] >= _PERSISTENT)
            # A sink that is idle for no known reason may only be out of season.
            idle = np.flatnonzero(takes[:, pool] & ~running).tolist()
            if not cells.size or not all(map(self._zeros, idle)):
                continue
            fullest = int(cells[state[cells, pool].argmax()])
            lacking = _listed(np.compress(needs.any(axis=0) & scarce[fullest], table.names))
            off = _listed(f"{parameter} = 0" for k in idle for parameter in self._zeros(k))
            yield (
                f"pool {name}",
                f"The {name} keeps piling up in {cells.size} cell{'s' * (cells.size > 1)}, most at "
                f"{self._simulation.mesh.place(fullest)}"
                f"{lacking and f', where its sinks have run out of {lacking}'}. It may never "
                f"settle. Give it a sink that works there, such as resuspension"
                f"{off and f', or the one that {off} switches off'}.",
            )

    def _zeros(self, process: int) -> list[str]:
        values = self._simulation.ecosystem.parameters
        return [name for name in self._parameters(process) if values[name] == 0]

    def _names(self, processes: list[int]) -> str:
        return _listed(self._simulation.ecosystem.processes[k].name for k in processes)

    def _parameters(self, process: int) -> list[str]:
        ecosystem = self._simulation.ecosystem
        law = ecosystem.model._laws.get(ecosystem.processes[process].name)
        return [name for name in law.arguments if name in ecosystem.parameters] if law else []


def _listed(words: Iterable[str]) -> str:
    *most, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(most)} and {last}" if most else last
