"""Keep every trial, so that a search can be replayed to where it was stopped, and list them."""

import csv
import json
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from patankar._arrays import Floats
from patankar.case.changes import changes, listed
from patankar.errors import InputError
from patankar.io.results.durable import replacing
from patankar.run.guards import HOW_TO_REPLACE, HOW_TO_RESUME
from patankar.studies.fitting.trials import Outcome

_ORIGIN = "fit.json"
_OWN_FILE = re.compile(r"\.?(\d+\.npz|fit\.json)(\.part)?")
# These change no trial.
_FREE = ("output.", "fit.max_runs", "fit.tolerance")


def misfit(outcome: Outcome) -> float:
    return np.nan if outcome.failure else float(np.sqrt(np.mean(outcome.residuals**2)))


class Journal:
    """``path`` is that of the fitted case. With none, nothing is kept."""

    def __init__(self, path: Path | None, names: Sequence[str]) -> None:
        self.log = None if path is None else path.with_name(f"{path.stem}.trials.csv")
        self._folder = None if path is None else path.with_name(f"{path.stem}.progress")
        self._heading = ["run", "purpose", *names, "misfit", "failure"]
        self._files: dict[tuple[str, bytes], Path] = {}
        self._rows: list[list[Any]] = []

    def open(self, path: Path, origin: dict[str, Any], overwrite: bool, resume: bool) -> None:
        folder, log = self._folder, self.log
        assert folder is not None and log is not None
        if folder.exists() and not (
            folder.is_dir() and all(_OWN_FILE.fullmatch(file.name) for file in folder.iterdir())
        ):
            raise InputError(f"{folder} exists, where the trials would go. Choose another path.")
        begun = (folder / _ORIGIN).exists()
        if resume and begun:
            _require_the_same(folder, origin)
            self._read(folder)
            return
        for file in () if overwrite else filter(Path.exists, (path, log, folder / _ORIGIN)):
            more = f", or go on with {HOW_TO_RESUME}" if begun else ""
            raise InputError(
                f"{file} exists. Choose another path, or replace it with {HOW_TO_REPLACE}{more}."
            )
        folder.mkdir(exist_ok=True)
        for file in folder.iterdir():
            file.unlink()
        with replacing(folder / _ORIGIN) as draft:
            draft.write_text(json.dumps(origin))
        self._write_log()

    def find(self, purpose: str, values: Floats) -> Outcome | None:
        file = self._files.get((purpose, values.tobytes()))
        return None if file is None else _load(file)[2]

    def add(self, purpose: str, values: Floats, outcome: Outcome) -> None:
        if self._folder is None:
            return
        file = self._folder / f"{len(self._rows) + 1:04d}.npz"
        with replacing(file) as draft, draft.open("wb") as stream:
            np.savez(stream, purpose=purpose, values=values, **outcome._asdict())
        self._list(file, purpose, values, outcome)
        self._write_log()

    def _read(self, folder: Path) -> None:
        while (file := folder / f"{len(self._rows) + 1:04d}.npz").exists():
            try:
                self._list(file, *_load(file))
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
                break  # It is damaged, and is run again.
        self._write_log()

    def _list(self, file: Path, purpose: str, values: Floats, outcome: Outcome) -> None:
        self._files[purpose, values.tobytes()] = file
        score = "" if outcome.failure else misfit(outcome)
        reason = outcome.failure and f"Failed: {' '.join(outcome.failure.split())}"
        self._rows.append([len(self._rows) + 1, purpose, *values.tolist(), score, reason])

    def _write_log(self) -> None:
        assert self.log is not None
        with replacing(self.log) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([self._heading, *self._rows])


def _load(file: Path) -> tuple[str, Floats, Outcome]:
    with np.load(file) as saved:
        outcome = Outcome(*(saved[name] for name in Outcome._fields))
        return (
            str(saved["purpose"]),
            saved["values"],
            outcome._replace(failure=str(outcome.failure)),
        )


def _require_the_same(folder: Path, origin: dict[str, Any]) -> None:
    try:
        saved = json.loads((folder / _ORIGIN).read_text())
        found = changes(saved, origin, _FREE)
        if not found and saved["rest"] != origin["rest"]:
            found = ["the observations, the order of the parameters or the model's defaults differ"]
    except (ValueError, KeyError, TypeError):
        found = [f"its {_ORIGIN} is damaged"]
    if found:
        raise InputError(
            f"Cannot resume the fit in {folder}: {listed(found)}. Undo the change, or start "
            f"again with {HOW_TO_REPLACE}."
        )
