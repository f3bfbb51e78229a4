"""Save all that a run needs to go on bit for bit, and put it back."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from patankar.case.changes import changes, listed
from patankar.case.description import plain
from patankar.case.saved import read_own_state
from patankar.errors import InputError
from patankar.io.digests import file_digests, sample_size
from patankar.io.results.series import part_path
from patankar.io.results.state_file import read_progress, write_state_file
from patankar.run.guards import input_paths
from patankar.run.recorder import Recorder
from patankar.run.simulation import Simulation
from patankar.run.state import state_of

_REFUSAL = "Cannot resume"
# These change no record.
_FREE = ("time.duration", "time.end", "output.path", "output.checkpoint_minutes")


class Checkpoint:
    """The checkpoint beside an output. With ``resume`` it is read, and held against the case."""

    def __init__(self, simulation: Simulation, output: Path, resume: bool) -> None:
        self._simulation, self.path = simulation, part_path(output, ".checkpoint")
        self.saved: dict[str, Any] | None = None
        if simulation.ranks.leads:
            self._open(resume)
        self.saved = simulation.ranks.from_leader(lambda: self.saved)
        for account in self.saved["budget"].values() if self.saved else ():
            simulation.system.budget.keep_to(account["flux"])

    def _open(self, resume: bool) -> None:
        simulation = self._simulation
        if resume and self.path.exists():
            self.saved = read_progress(self.path, _REFUSAL)
            if self.saved is None:
                raise InputError(
                    f"{_REFUSAL}: {self.path} holds only a state. Start from it with initial.from."
                )
        paths = input_paths(simulation)
        allowance = self.saved["origin"]["bytes_read"] if self.saved else sample_size(len(paths))
        self._origin = {
            "case": plain(simulation.settings),
            "parameters": plain(simulation.ecosystem.parameters),
            "start": f"{simulation.clock.label(0)} ({simulation.clock.calendar})",
            "duration": simulation.clock.duration,
            "bytes_read": allowance,
            "files": file_digests(paths, allowance),
        }
        if self.saved:
            self._compare(self.saved["origin"])

    def is_another_file(self) -> bool:
        try:
            return self.path.exists() and read_progress(self.path, "") is None
        except InputError:
            return True

    def write(self, recorder: Recorder, least: float, finish: bool = False) -> None:
        """With ``finish``, go on to complete the output files, and then save that they are."""
        simulation = self._simulation
        integrator, budget = simulation.integrator, simulation.system.budget
        # A step leaves either a signed tracer or its deficit at zero, so the tracers say all.
        state = state_of(simulation, simulation.ranks.gather(simulation.tracers()), integrator.time)
        state.sums = {name: simulation.ranks.gather(total) for name, total in recorder.sums.items()}
        numbers, curve = integrator.memory()
        state.curve = np.array([simulation.ranks.gather(knot) for knot in curve])
        if not simulation.ranks.leads:
            return
        state.progress = {
            "time": integrator.time,
            "finished": False,
            "stepping": numbers,
            "work": asdict(simulation.system.work),
            "least": least,
            "budget": {
                element: {
                    "initial": budget.initial[k],
                    "shortfall": budget.shortfall[k],
                    "flux": budget.reported(k),
                }
                for k, element in enumerate(budget.elements)
            },
            "spacing": recorder.spacing,
            # This puts the records on disk first, so a checkpoint never counts one that is not.
            "series": recorder.positions(),
            "origin": self._origin,
        }
        write_state_file(self.path, state, simulation.inputs.whole.layout)
        if finish:
            recorder.finish()
            state.progress["finished"] = True
            write_state_file(self.path, state, simulation.inputs.whole.layout)

    def restore(self, recorder: Recorder, *, reopen: bool) -> None:
        """Put the saved state back, check the output, and with ``reopen`` go on writing it."""
        simulation, saved = self._simulation, self.saved
        assert saved is not None
        integrator, system, ecosystem = (
            simulation.integrator,
            simulation.system,
            simulation.ecosystem,
        )
        state = read_own_state(self.path, simulation.inputs, _REFUSAL)
        if state.tracers.keys() != ecosystem.tracers.keys():
            raise InputError(
                f"{_REFUSAL}: {self.path} has the tracers {', '.join(state.tracers)}, and the "
                f"model now has {', '.join(ecosystem.tracers)}."
            )
        tracers = np.column_stack([state.tracers[name] for name in ecosystem.tracers])
        y = ecosystem.stoichiometry.to_unknowns(tracers).ravel()
        # Format 1 holds only the length of the next step, so that step starts without a predictor.
        numbers = saved.get("stepping") or {"length": saved["next_step"] or integrator.state.length}
        integrator.resume(saved["time"], y, numbers, state.curve)
        system.work = replace(system.work, **saved["work"])
        budget = system.budget
        for k, element in enumerate(budget.elements):
            account = saved["budget"][element]
            budget.initial[k], budget.shortfall[k] = account["initial"], account["shortfall"]
            budget.flux[:, k] = [account["flux"].get(term, 0.0) for term in budget.terms]
        recorder.check(saved["series"])
        if reopen:
            recorder.resume(saved["series"], state.sums)

    def _compare(self, old: dict[str, Any]) -> None:
        new = self._origin
        found = changes(old, new, _FREE)
        if new["duration"] < old["duration"]:
            label = self._simulation.clock.label
            found.append(
                f"time.duration reached {label(old['duration'])} and now ends earlier, on "
                f"{label(self._simulation.clock.duration)}"
            )
        if found:
            raise InputError(
                f"{_REFUSAL}: the case differs from the one in {self.path}: {listed(found)}. "
                "Only a longer duration is allowed. Undo the change, or start a new run from the "
                "checkpoint with initial.from."
            )
