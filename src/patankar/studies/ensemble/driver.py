"""Run the members of an ensemble in processes or on ranks, and join their files."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar._ranks import Ranks, launched
from patankar.case.description import case_text
from patankar.case.settings import Settings
from patankar.errors import InputError, IntegrationError, PatankarWarning
from patankar.io.digests import file_digests, sample_size
from patankar.io.results.durable import locked, replacing
from patankar.io.results.ensemble_file import join_members
from patankar.io.results.series import part_path
from patankar.run.guards import (
    HOW_TO_REPLACE,
    HOW_TO_RESUME,
    check_flags,
    check_target,
    input_paths,
)
from patankar.run.loop import run
from patankar.studies.building import ReusedInputs
from patankar.studies.ensemble.members import Members
from patankar.studies.ensemble.steps import shared_ends
from patankar.studies.workers import Workers, worker_count

_MARK = "ensemble.json"


class _Task(NamedTuple):
    member: int
    name: str  #: of its files
    ends: Floats | None = None  #: of the steps to take


class _Runner:
    """Each task leaves a note beside its output once that is whole, or has failed."""

    def __init__(
        self, settings: Sequence[Settings], folder: Path, case_file: Path | None, work: Path
    ) -> None:
        # A member's files last only until they are joined.
        plain = {"yearly": False, "compress": False}
        self._settings = [
            each.model_copy(update={"output": each.output.model_copy(update=plain)})
            for each in settings
        ]
        self._work, self.inputs = work, ReusedInputs(self._settings[0], folder, case_file)

    def __call__(self, task: _Task) -> None:
        ends, corners, failure = [0.0], [], ""
        try:
            simulation = self.inputs.simulation(self._settings[task.member])
        except InputError as error:
            raise InputError(f"Member {task.member}: {error}") from None
        integrator = simulation.integrator

        def note(time: float) -> None:
            if time in (integrator.next_jump(ends[-1]), simulation.rates.next_corner(ends[-1])):
                corners.append(time)
            ends.append(time)

        if task.ends is not None:
            simulation.follow(task.ends)
        try:
            run(simulation, self._work / f"{task.name}.nc", True, note)
        except (IntegrationError, InputError) as error:
            failure = str(error)
        with replacing(self._work / f"{task.name}.json") as draft:
            draft.write_text(json.dumps({"failure": failure, "ends": ends[1:], "corners": corners}))

    def close(self) -> None:
        self.inputs.close()


class Ensemble(NamedTuple):
    base: Settings
    members: Members
    folder: Path
    case_file: Path | None
    shared_steps: bool

    def run(
        self,
        path: Path,
        ranks: Ranks,
        workers: int | None = None,
        overwrite: bool = False,
        resume: bool = False,
        report: Callable[[str], None] = lambda words: None,
    ) -> list[Path]:
        """Return the files, of which the first has the snapshots."""
        settings, work = self.members.settings, path.with_name(f"{path.stem}.members")
        asked = self.base.output
        parts = ["", *[".means"] * (asked.means is not None), *[".stations"] * bool(asked.stations)]
        count = worker_count(workers, len(settings)) if ranks.count == 1 else 1
        make = partial(_Runner, settings, self.folder, self.case_file, work)
        with ranks.together(), ExitStack() as held:
            runner = make()
            pool = held.enter_context(closing(Workers(runner, make, count)))
            first = runner.inputs.simulation(settings[0])
            targets = [part_path(path, part) for part in parts]
            if ranks.leads:
                for target in targets:
                    check_target(first, target)
                held.enter_context(locked(path))
                _prepare(work, targets, self._digest(input_paths(first)), overwrite, resume)
            ranks.most(0)

            def run_all(name: str, ends: Floats | None, words: str) -> list[dict[str, Any]]:
                tasks = [_Task(k, f"{name}_{k}", ends) for k in range(len(settings))]
                own = tasks[launched()[1] :: ranks.count]
                left = [task for task in own if not (work / f"{task.name}.json").exists()]
                for done, (k, _) in enumerate(pool.each(left), len(own) - len(left) + 1):
                    report(f"{done:>4} of {len(own)}  member {left[k].member} {words}")
                ranks.most(0)
                files = (work / f"{task.name}.json" for task in tasks)
                return ranks.from_leader(lambda: [json.loads(file.read_text()) for file in files])

            ends = None
            if self.shared_steps:
                notes = [n for n in run_all("pilot", None, "has chosen steps") if not n["failure"]]
                if notes:
                    ends = shared_ends(
                        *([np.array(n[k]) for n in notes] for k in ("ends", "corners"))
                    )
            failures = [note["failure"] for note in run_all("member", ends, "has run")]
            if ranks.leads:
                self._join(work, dict(zip(parts, targets, strict=True)), failures)
            ranks.most(0)
        return targets

    def _digest(self, paths: list[Path]) -> str:
        cases = [case_text(each) for each in self.members.settings]
        text = json.dumps([cases, self.shared_steps, file_digests(paths, sample_size(len(paths)))])
        return hashlib.sha256(text.encode()).hexdigest()

    def _join(self, work: Path, targets: dict[str, Path], failures: list[str]) -> None:
        labels, failed = dict(self.members.labels), [k for k, text in enumerate(failures) if text]
        if len(failed) == len(failures):
            shutil.rmtree(work)
            raise IntegrationError(f"Every member has failed. The first: {failures[0]}")
        if failed:
            labels["failure"] = failures, {"long_name": "why the member has no values"}
        for part, target in targets.items():
            paths = [
                None if failure else part_path(work / f"member_{k}.nc", part)
                for k, failure in enumerate(failures)
            ]
            join_members(paths, target, labels, case_text(self.base), self.base.output.compress)
        shutil.rmtree(work)
        if failed:
            warnings.warn(
                f"{len(failed)} of {len(failures)} members have failed, and are missing values. "
                f"The coordinate 'failure' says why. Member {failed[0]}: {failures[failed[0]]}",
                PatankarWarning,
                stacklevel=2,
            )


def _prepare(work: Path, targets: list[Path], digest: str, overwrite: bool, resume: bool) -> None:
    check_flags(overwrite, resume)
    mark = work / _MARK
    if work.exists() and not mark.is_file() and (not work.is_dir() or any(work.iterdir())):
        raise InputError(f"{work} exists, where the members' files would go. Choose another path.")
    if resume and mark.exists():
        if mark.read_text() == json.dumps(digest):
            return
        raise InputError(
            f"Cannot resume: the case, its files or the table differ from those of {work}. Undo "
            f"the change, or start again with {HOW_TO_REPLACE}."
        )
    for file in () if overwrite else filter(Path.exists, (*targets, mark)):
        more = f", or go on with {HOW_TO_RESUME}" if mark.exists() else ""
        raise InputError(
            f"{work if file == mark else file} exists. Choose another path, or replace it with "
            f"{HOW_TO_REPLACE}{more}."
        )
    if work.exists():
        shutil.rmtree(work)
    work.mkdir()
    mark.write_text(json.dumps(digest))
