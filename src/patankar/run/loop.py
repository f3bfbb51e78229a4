"""Step a simulation to its end, with its records and checkpoints on the way."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patankar._arrays import Flags, Floats
from patankar._compiled import kernel
from patankar.errors import InputError, OutputError
from patankar.io.results.durable import locked
from patankar.io.results.series import existing_parts, is_part, part_path
from patankar.run.checkpoint import Checkpoint
from patankar.run.guards import HOW_TO_REPLACE, HOW_TO_RESUME, check_flags, check_target, is_input
from patankar.run.quantities import element_unit
from patankar.run.recorder import Recorder
from patankar.run.signals import Stopped, stop_requests
from patankar.run.simulation import Simulation


@dataclass(frozen=True)
class Summary:
    steps: int
    rejected: int
    seconds: float  #: spent in steps, by this process
    least: float  #: of any tracer that is not signed, after any step
    budgets: dict[str, tuple[float, str, float]]  #: inventory, its unit, and relative imbalance
    snapshots: list[Path]  #: one file, or one a year
    others: list[Path]  #: the files of means and stations
    resumed: float | None  #: the time of the checkpoint that the run went on from
    held_down: str | None  #: what made the steps very short, if they were
    weighted: float | None  #: the share of cells and steps with a weight under 1 on a net rate


def run(
    simulation: Simulation,
    path: Path,
    overwrite: bool = False,
    report: Callable[[float], None] | None = None,
    *,
    resume: bool = False,
) -> Summary:
    """``report`` hears the time after each step."""
    with simulation.ranks.together(), closing(simulation.inputs), ExitStack() as held:
        check_flags(overwrite, resume)
        if simulation.ranks.leads:
            check_target(simulation, path)
            held.enter_context(locked(path))
        with stop_requests() as signals:
            return _Run(simulation, path, overwrite, resume).complete(report, signals)


class _Run:
    """Making one changes no file, so whatever is refused leaves an earlier run as it was."""

    def __init__(self, simulation: Simulation, path: Path, overwrite: bool, resume: bool) -> None:
        self.simulation, self.path = simulation, path
        self.checkpoint = Checkpoint(simulation, path, resume)
        saved = self.checkpoint.saved
        self.recorder = Recorder(simulation, path, saved["spacing"] if saved else None)
        self._counted = _unsigned_tracers(simulation)
        self.least = saved["least"] if saved else self._least_now()
        self.seconds = 0.0
        self.parts = self.recorder.parts()
        self.earlier = self._earlier_files(overwrite, resume) if simulation.ranks.leads else []

    def complete(self, report: Callable[[float], None] | None, signals: list[int]) -> Summary:
        saved, duration = self.checkpoint.saved, self.simulation.clock.duration
        resumed = saved["time"] if saved and saved["time"] else None
        try:
            if saved and saved["finished"] and resumed == duration:
                self.checkpoint.restore(self.recorder, reopen=False)
                return self._summary(resumed)
            if resumed:
                self.checkpoint.restore(self.recorder, reopen=True)
                if saved and saved["finished"]:
                    self.checkpoint.write(self.recorder, self.least)
            else:
                # From here on the files are this run's, and a resumed one clears them again.
                self.checkpoint.write(self.recorder, self.least)
                for file in self.earlier:
                    file.resolve().unlink(missing_ok=True)
                self.recorder.start()
            self._step_to_the_end(report, signals)
            self.checkpoint.write(self.recorder, self.least, finish=True)
            # The caller may have more to do, and has been asked to stop too.
            if signal := self._signal(signals):
                raise Stopped(f"Stopped at the very end. {self.path} is complete.", signal)
        except OSError as error:
            raise OutputError(
                f"Cannot write {self.path} or the files beside it: {error.strerror or error}. "
                f"Mend that, then go on from the last checkpoint with {HOW_TO_RESUME}."
            ) from error
        finally:
            self.recorder.close()
        return self._summary(resumed)

    def _step_to_the_end(self, report: Callable[[float], None] | None, signals: list[int]) -> None:
        simulation, recorder = self.simulation, self.recorder
        integrator, clock = simulation.integrator, simulation.clock
        spacing = 60 * simulation.settings.output.checkpoint_minutes
        due = time.perf_counter() + spacing
        while (begin := integrator.time) < clock.duration:
            began = time.perf_counter()
            signal = self._signal(signals)
            if signal or simulation.ranks.most(began > due):
                self.checkpoint.write(recorder, self.least)
                if signal:
                    raise Stopped(
                        f"Stopped on {clock.label(begin)}, with a checkpoint in "
                        f"{self.checkpoint.path}. Go on with {HOW_TO_RESUME}.",
                        signal,
                    )
                began = time.perf_counter()
                due = began + spacing
            integrator.step(recorder.next_stop)
            self.seconds += time.perf_counter() - began
            self.least = min(self.least, self._least_now())
            recorder.after_step(begin, integrator.time)
            if report:
                report(integrator.time)

    def _signal(self, signals: list[int]) -> int:
        """Return the number of a signal that any rank has had, or zero."""
        return int(self.simulation.ranks.most(signals[0] if signals else 0))

    def _least_now(self) -> float:
        least = _least(self.simulation.integrator.y, self._counted)
        return -self.simulation.ranks.most(-least)

    def _earlier_files(self, overwrite: bool, resume: bool) -> list[Path]:
        """Return the files that an earlier run has left, if this one may take their place."""
        check_target(self.simulation, self.checkpoint.path)
        saved, wanted, earlier = self.checkpoint.saved, set(self.parts), []
        for part, file in existing_parts(self.path).items():
            if part in wanted:
                check_target(self.simulation, file)
            elif not is_part(file, part) or is_input(self.simulation, file):
                continue
            earlier.append(file)
            if overwrite or (saved and (not saved["time"] or is_part(file, part))):
                continue
            if saved:
                raise InputError(
                    f"Cannot resume: {file} is damaged, or is not of this run. Put the right file "
                    "back, or start a new run from the checkpoint with initial.from."
                )
            if resume:
                raise InputError(
                    f"Cannot resume: {file} has no checkpoint {self.checkpoint.path.name} beside "
                    f"it. Put that back, or start again with {HOW_TO_REPLACE}."
                )
            raise InputError(
                f"output.path: {file} exists. Choose another path, replace it with "
                f"{HOW_TO_REPLACE}, or go on with its run with --resume."
            )
        # A checkpoint whose output has been deleted is replaced. Any other file of its name is not.
        if not (overwrite or saved) and self.checkpoint.is_another_file():
            raise InputError(
                f"output.path: {self.checkpoint.path} exists, where the checkpoint would go. "
                f"Choose another path, or replace it with {HOW_TO_REPLACE}."
            )
        return earlier

    def _summary(self, resumed: float | None) -> Summary:
        simulation = self.simulation
        system, integrator = simulation.system, simulation.integrator
        held = system.inventory(integrator.time, integrator.y)
        gross = system.inventory(integrator.time, integrator.y, gross=True)
        imbalance = system.budget.relative_imbalance(held, gross)
        budgets = {
            element: (held[k], element_unit(simulation, k), imbalance[k])
            for k, element in enumerate(system.budget.elements)
        }
        snapshots: list[Path] = []
        others: list[Path] = []
        for part in self.parts:
            if (file := part_path(self.path, part)).exists():
                (others if part.startswith((".means", ".stations")) else snapshots).append(file)
        steps, rejected = system.work.steps, system.work.rejected
        held_down = integrator.holdup.in_words()
        share = system.weighted / max(system.work.steps * simulation.inputs.whole.cells, 1)
        weighted = share if simulation.ecosystem.reversible else None
        return Summary(
            steps,
            rejected,
            self.seconds,
            self.least,
            budgets,
            snapshots,
            others,
            resumed,
            held_down,
            weighted,
        )


def _unsigned_tracers(simulation: Simulation) -> Flags:
    """Mark the unknowns whose least is reported. Sediment off the floor is always zero."""
    tracers = simulation.ecosystem.tracers.values()
    counted = np.zeros(simulation.system.shape, bool)
    for k, tracer in enumerate(tracers):
        cells = simulation.mesh.bottom_cells if tracer.sediment else slice(None)
        counted[cells, k] = not tracer.signed
    return (counted if counted.any() else ~counted).ravel()


@kernel
def _least(y: Floats, counted: Flags) -> float:
    least = np.inf
    for i in range(len(y)):
        if counted[i] & (y[i] < least):
            least = y[i]
    return least
