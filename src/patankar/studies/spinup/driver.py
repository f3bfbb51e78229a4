"""Carry a spin-up through to its state file, and leave its progress behind whatever happens."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import xarray as xr

from patankar._ranks import require_one_rank
from patankar.case.fabm import refuse_fabm
from patankar.case.settings import Settings
from patankar.errors import InputError, IntegrationError, OutputError
from patankar.io.clock import make_clock
from patankar.io.results.durable import locked
from patankar.io.results.state_file import is_plain_state, write_state_file
from patankar.run.guards import HOW_TO_REPLACE, HOW_TO_RESUME, check_flags, check_target
from patankar.run.signals import Stopped, stop_requests
from patankar.run.simulation import Simulation
from patankar.run.state import form_of, state_of
from patankar.studies.building import build
from patankar.studies.spinup.progress import Progress
from patankar.studies.spinup.search import Search


def prepare(settings: Settings, folder: Path, case_file: Path | None) -> Simulation:
    """Return the simulation of one period."""
    require_one_rank("A spin-up")
    return build(for_one_period(settings), folder, case_file)


def for_one_period(settings: Settings) -> Settings:
    refuse_fabm(settings, "a spin-up", "Run it for many years, with ocean.repeat = true.")
    period = settings.spin_up.period
    try:
        make_clock(None, period)
    except InputError as error:
        raise InputError(str(error).replace("time.duration", "spin_up.period")) from None
    span = settings.time.model_copy(update={"duration": period})
    return settings.model_copy(update={"time": span})


def spin_up(
    simulation: Simulation,
    path: Path | None,
    overwrite: bool = False,
    resume: bool = False,
    report: Callable[[Search], None] = lambda search: None,
) -> Search:
    """Return the search once it has converged. ``report`` hears of each iteration."""
    with closing(simulation.inputs):
        search = Search(simulation)
        if path is None:
            if resume:
                raise InputError("resume needs files that last. Give spin_up() a path.")
            converge(simulation, search, report)
            return search
        check_target(simulation, path)
        progress = Progress(simulation, path)
        check_target(simulation, progress.path)
        with locked(path), stop_requests() as signals:
            _check_earlier(path, progress.path, overwrite, resume)
            if resume and progress.path.exists():
                progress.restore(search)
            try:
                _with_progress(simulation, search, report, progress, signals)
                write_result(path, simulation, search)
            except OSError as error:
                raise OutputError(
                    f"Cannot write {path} or the file beside it: {error.strerror or error}. Mend "
                    f"that, then go on with {HOW_TO_RESUME}."
                ) from error
            if signals:
                raise Stopped(f"Stopped at the very end. {path} is complete.", signals[0])
        return search


def as_dataset(simulation: Simulation, search: Search) -> xr.Dataset:
    """Return the result on the user's own grid."""
    with closing(simulation.inputs):
        state = form_of(simulation, search.result).dataset(_attributes(simulation, search))
    # Callers count on the variables being the model's fields and the volume.
    of_the_grid = state.filter_by_attrs(role="grid").data_vars
    return state.set_coords([name for name in of_the_grid if name != "cell_volume"])


def write_result(path: Path, simulation: Simulation, search: Search) -> None:
    """Write a file that runs can start from, and that has the fields on their grid too."""
    form, state = form_of(simulation, search.result), state_of(simulation, search.result, 0.0)
    words = _attributes(simulation, search)
    write_state_file(path, state, simulation.mesh.layout, lambda file: form.write(file, words))


def _attributes(simulation: Simulation, search: Search) -> dict[str, Any]:
    found = "Steady state" if search.steady else "Start of the cycle"
    return {
        "title": f"{found} of the model {simulation.ecosystem.model.name}",
        "patankar_spin_up": "steady" if search.steady else "cycle",
        "iterations": len(search.errors),
        "error": search.errors[-1],
    }


def _check_earlier(path: Path, progress: Path, overwrite: bool, resume: bool) -> None:
    check_flags(overwrite, resume)
    if overwrite:
        return
    if resume and progress.exists():
        if path.exists() and not is_plain_state(path):
            raise InputError(
                f"Cannot resume: {path} is not the state of a spin-up, and the result would take "
                "its place. Move it away or delete it."
            )
        return
    for file in filter(Path.exists, (path, progress)):
        more = f", or go on with {HOW_TO_RESUME}" if progress.exists() else ""
        raise InputError(
            f"{file} exists. Choose another path, or replace it with {HOW_TO_REPLACE}{more}."
        )


def _with_progress(
    simulation: Simulation,
    search: Search,
    report: Callable[[Search], None],
    progress: Progress,
    signals: list[int],
) -> None:
    spacing = 60 * simulation.settings.output.checkpoint_minutes
    due, saved = time.perf_counter() + spacing, len(search.errors)

    def check() -> None:
        nonlocal due, saved
        if signals:
            raise Stopped(
                f"Stopped after {len(search.errors)} iterations, which are kept in "
                f"{progress.path}. Go on with {HOW_TO_RESUME}.",
                signals[0],
            )
        if len(search.errors) > saved and time.perf_counter() > due:
            progress.write(search)
            due, saved = time.perf_counter() + spacing, len(search.errors)

    # This finds out at once, and not after hours, if the folder cannot be written to.
    progress.write(search)
    try:
        converge(simulation, search, report, check)
    except Stopped:
        progress.write(search)
        raise
    except IntegrationError as error:
        progress.write(search)
        raise IntegrationError(
            f"{error} The latest state is in {progress.path}, and {HOW_TO_RESUME} goes on from it."
        ) from None
    progress.write(search)


def converge(
    simulation: Simulation,
    search: Search,
    report: Callable[[Search], None] = lambda search: None,
    check: Callable[[], None] = lambda: None,
) -> None:
    asked, errors = simulation.settings.spin_up, search.errors
    while not (errors and errors[-1] <= asked.tolerance):
        if len(errors) >= asked.max_iterations:
            kind = "steady state" if search.steady else "repeating cycle"
            causes = " ".join(search.obstacles.found.values()) or (
                "Otherwise the case may never settle, as when a source has no sink, or when "
                "populations oscillate by themselves."
            )
            raise IntegrationError(
                f"The spin-up has found no {kind} in {len(errors)} iterations. The error is "
                f"{errors[-1]:.1e}, in {search.worst}, and spin_up.tolerance is "
                f"{asked.tolerance:g}. The least was {min(errors):.1e}. If it is still falling, "
                f"raise spin_up.max_iterations. {causes}"
            )
        search.iterate(check)
        report(search)
