"""Save how far a spin-up has come, so that it can go on bit for bit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from patankar.case.changes import changes, listed
from patankar.case.description import plain
from patankar.errors import InputError
from patankar.io.digests import file_digests, sample_size
from patankar.io.results.series import part_path
from patankar.io.results.state_file import read_state_file, write_state_file
from patankar.run.guards import input_paths
from patankar.run.simulation import Simulation
from patankar.run.state import state_of
from patankar.studies.spinup.search import Search

_REFUSAL = "Cannot resume"
# These leave the saved iterates valid.
_FREE = ("output.", "spin_up.tolerance", "spin_up.max_iterations")
# Steps towards a cycle that another method took cannot be combined with those of this one.
_METHOD = 2


class Progress:
    """The file beside a spin-up's output. Its tracers are the latest state, converged or not."""

    def __init__(self, simulation: Simulation, output: Path) -> None:
        self._simulation, self.path = simulation, part_path(output, ".progress")
        paths = input_paths(simulation)
        self._origin = {
            "case": plain(simulation.settings),
            "parameters": plain(simulation.ecosystem.parameters),
            "files": file_digests(paths, sample_size(len(paths))),
        }

    def write(self, search: Search) -> None:
        history = search.anderson
        arrays = [search.next, *history.states, *history.steps]
        sums = {
            f"{number}_{name}": values
            for number, array in enumerate(arrays)
            for name, values in zip(self._simulation.ecosystem.tracers, array.T, strict=True)
        }
        saved = {
            "errors": search.errors,
            "worst": search.worst,
            "plan": search.map.plan,
            "remembered": len(history.states),
            "peak": search.map.sizes.peak.tolist(),
            "radius": search.radius,
            "method": _METHOD,
            **self._origin,
        }
        state = state_of(self._simulation, search.result, 0.0)
        state = replace(state, sums=sums, progress={"spin_up": saved})
        write_state_file(self.path, state, self._simulation.mesh.layout)

    def restore(self, search: Search) -> None:
        state = read_state_file(self.path, self._simulation.mesh.layout, _REFUSAL)
        saved, names = (state.progress or {}).get("spin_up"), self._simulation.ecosystem.tracers
        if saved is None:
            raise InputError(f"{_REFUSAL}: {self.path} is not the progress of a spin-up.")
        found = changes(saved, self._origin, _FREE)
        if found or state.tracers.keys() != names.keys():
            raise InputError(
                f"{_REFUSAL}: the case differs from the one in {self.path}: "
                f"{listed(found) or 'the model has other tracers'}. Undo the change, or "
                "start a new spin-up from that file with initial.from."
            )
        count = saved["remembered"]
        search.next, *history = (
            np.column_stack([state.sums[f"{number}_{name}"] for name in names])
            for number in range(2 * count + 1)
        )
        if search.steady or saved.get("method") == _METHOD:
            search.anderson.states, search.anderson.steps = history[:count], history[count:]
        search.radius = saved.get("radius", search.radius)
        search.result = np.column_stack([state.tracers[name] for name in names])
        search.errors, search.worst = saved["errors"], saved["worst"]
        search.map.plan = saved["plan"]
        search.map.sizes.peak = np.array(saved.get("peak", search.map.sizes.peak))
        if not search.steady:
            search.adapt()
