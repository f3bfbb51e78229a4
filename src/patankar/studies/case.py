"""A case: an ocean, a model and a span of time, from a file or from Python."""

import functools
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import xarray as xr

from patankar._compiling import compiling_shown
from patankar._ranks import require_one_rank
from patankar.case.case_file import override, read_tables
from patankar.case.keys.table import parse
from patankar.case.settings import Settings
from patankar.errors import InputError
from patankar.io.results.joined import open_joined
from patankar.parallel.launch import world
from patankar.run.loop import run
from patankar.run.signals import Stopped
from patankar.run.simulation import Simulation
from patankar.studies.building import build, on_inputs
from patankar.studies.ensemble.driver import Ensemble
from patankar.studies.ensemble.members import read_members
from patankar.studies.fitting.driver import Fitting
from patankar.studies.fitting.result import FitResult
from patankar.studies.pds import ProductionSystem, as_production_system
from patankar.studies.spinup import driver

_Initialiser = TypeVar("_Initialiser", bound=Callable[..., None])


def _tables_only(initialise: _Initialiser) -> _Initialiser:
    """Answer ``Case("case.toml")`` with advice, and keep the signature to keywords."""

    @functools.wraps(initialise)
    def checked(case: "Case", /, *misplaced: object, **tables: Any) -> None:
        if misplaced:
            raise InputError(
                f"Case takes tables as keywords, but got {misplaced[0]!r:.60}. Read a case file "
                "with load_case(path), and give a dictionary as Case(**tables)."
            )
        initialise(case, **tables)

    return cast(_Initialiser, checked)


class Case:
    """Everything that a run needs. Each keyword is a table of the case file, as a dictionary.

    Wherever a case file takes a field, Python may also give an array, an `xarray.DataArray`, or a
    function of the seconds since the start. ``files`` may be an `xarray.Dataset`, ``model`` may
    be a `Model`, and the ocean may be ``{"mesh": ..., "u": ..., "v": ...}``.
    """

    @_tables_only
    def __init__(self, **tables: Any) -> None:
        self._folder = Path.cwd()
        self._tables, self._settings = tables, parse(Settings, tables)
        self._file: Path | None = None

    @compiling_shown(if_watched=True)
    def run(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        resume: bool = False,
    ) -> xr.Dataset:
        """Run the case, write its NetCDF files, and return the snapshots as a dataset.

        ``output`` takes the place of the case's own path. A case made in Python that has neither
        keeps its result in memory. An existing output is replaced only with ``overwrite``. With
        ``resume`` the run goes on from its checkpoint, or starts if it has written nothing yet.
        """
        if (path := self._output_path(output)) is not None:
            return open_joined(run(self._build_shared(), path, overwrite, resume=resume).snapshots)
        self._refuse_without_files(resume, "run")
        with tempfile.TemporaryDirectory() as folder:
            try:
                summary = run(self._build(), Path(folder) / "output.nc")
            except Stopped:
                raise KeyboardInterrupt from None  # Its checkpoint goes with the folder.
            with open_joined(summary.snapshots) as dataset:
                return dataset.load()

    @compiling_shown(if_watched=True)
    def spin_up(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        resume: bool = False,
    ) -> xr.Dataset:
        """Find the steady state, or under changing forcing the state that a year brings back.

        Return it as a dataset, and write it to ``output`` for ``initial.from``. Without that, a
        case file's state goes beside it, and one made in Python stays in memory. ``overwrite`` and
        ``resume`` are as in `run`. Raise `IntegrationError` if the search does not converge.
        """
        simulation = driver.prepare(self._settings, self._folder, self._file)
        search = driver.spin_up(simulation, self._state_path(output), overwrite, resume)
        return driver.as_dataset(simulation, search)

    @compiling_shown(if_watched=True)
    def ensemble(
        self,
        members: Any,
        output: str | os.PathLike[str] | None = None,
        *,
        shared_steps: bool = False,
        workers: int | None = None,
        overwrite: bool = False,
        resume: bool = False,
    ) -> xr.Dataset:
        """Run the case for each row of a table, and return one dataset along ``member``.

        ``members`` is a DataFrame, a dictionary of lists, a list of dictionaries or a CSV file.
        Its columns are parameters, or dotted keys such as ``"initial.nitrate"``. With
        ``shared_steps`` all members take the same steps, so that small differences between them
        are not noise. ``workers`` is the number of processes, by default one for each core. Under
        MPI the ranks share the members out. The other arguments are as in `spin_up`.
        """
        if (path := self._beside(output, "_ensemble.nc")) is not None:
            ensemble = self._ensemble(members, shared_steps)
            return open_joined(ensemble.run(path, world(), workers, overwrite, resume)[:1])
        self._refuse_without_files(resume, "ensemble")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "ensemble.nc"
            self._ensemble(members, shared_steps).run(path, world(), workers)
            with open_joined([path]) as dataset:
                return dataset.load()

    @compiling_shown(if_watched=True)
    def fit(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        overwrite: bool = False,
        resume: bool = False,
    ) -> FitResult:
        """Find the parameters of ``[fit]`` with which the case comes closest to its observations.

        The trials are logged beside ``output``, which becomes the fitted case if this one is from
        a file. Without it, a case file's go beside that file, and a case made in Python writes
        nothing. The other arguments are as in `ensemble`.
        """
        fit = Fitting(self._tables, self._folder, self._file)
        return fit.run(self._beside(output, "_fitted.toml"), workers, overwrite, resume)

    def production_system(self) -> ProductionSystem:
        """Return the whole case as a sparse production matrix, in the terms of `solve_pds`."""
        return as_production_system(self._build())

    def __repr__(self) -> str:
        return f"<Case {self._file or 'made in Python'}>"

    def _build(self) -> Simulation:
        return build(self._settings, self._folder, self._file)

    def _build_shared(self) -> Simulation:
        """Build this rank's part, which without a launcher is the whole."""
        if (ranks := world()).count == 1:
            return self._build()
        from patankar.case.shared_inputs import SharedInputs
        from patankar.parallel.team import Team

        assert isinstance(ranks, Team)
        with ranks.together():
            inputs = SharedInputs(self._settings, self._folder, ranks)
            return on_inputs(self._settings, inputs, self._file)

    def _ensemble(self, members: Any, shared_steps: bool) -> Ensemble:
        with world().together():
            rows = read_members(members, self._tables, self._folder)
        return Ensemble(self._settings, rows, self._folder, self._file, shared_steps)

    def _refuse_without_files(self, resume: bool, method: str) -> None:
        require_one_rank("A case with no output path")
        asked = self._settings.output
        if resume or asked.means is not None or asked.stations:
            needy = "resume" if resume else "output.stations" if asked.stations else "output.means"
            raise InputError(f"{needy} needs files that last. Give {method}() a path.")

    def _state_path(self, given: str | os.PathLike[str] | None) -> Path | None:
        return self._beside(given, "_spinup.nc")

    def _beside(self, given: str | os.PathLike[str] | None, ending: str) -> Path | None:
        if given is not None:
            return as_file(given, "output")
        return None if self._file is None else self._file.with_name(self._file.stem + ending)

    def _output_path(self, given: str | os.PathLike[str] | None) -> Path | None:
        if given is not None:
            return as_file(given, "output")
        if self._settings.output.path is not None:
            return self._folder / as_file(self._settings.output.path, "output.path")
        return self._beside(None, "_output.nc")


def load_case(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Case:
    """Read a case file. ``changes`` sets keys as ``--set`` does: ``{"time.rtol": 1e-4}``."""
    file = as_file(path, "path").absolute()
    if changes and not (isinstance(changes, Mapping) and all(isinstance(k, str) for k in changes)):
        raise InputError(f'changes is {changes!r:.60}. Write it as {{"time.rtol": 1e-4}}.')
    tables = override(read_tables(file), changes or {})
    parse(Settings, tables)  # A table named "self" could not even be passed on.
    case = Case(**tables)
    case._file, case._folder = file, file.parent
    return case


def as_file(given: str | os.PathLike[str], name: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} is {given!r:.60}. Give the path of a file.")
    # Path drops a last slash, which is all that tells a folder that is not there yet from a file.
    if (text := os.fspath(given)).endswith(("/", os.sep)):
        raise InputError(f"{name}: {text} is a folder. Name a file in it.")
    return Path(given).expanduser()
