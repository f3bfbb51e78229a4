"""Carry a fit through: check it, search, judge the result, and write the fitted case."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from patankar._ranks import require_one_rank
from patankar.case.description import plain
from patankar.case.keys.table import parse
from patankar.case.settings import Settings
from patankar.errors import InputError, PatankarWarning
from patankar.io.digests import file_digests, sample_size
from patankar.io.results.durable import locked, replacing
from patankar.run.guards import HOW_TO_RESUME, check_flags, check_target
from patankar.studies.fitting.descent import Descent
from patankar.studies.fitting.fitted_case import fitted_text
from patankar.studies.fitting.journal import Journal, misfit
from patankar.studies.fitting.result import FitResult, uncertainty
from patankar.studies.fitting.trials import Trials
from patankar.studies.workers import Workers, worker_count

# The change of a parameter in a finite difference. Its effect must outweigh a spin-up's error.
_SHARE_IN_A_RUN, _SHARES_IN_A_SPIN_UP, _TOLERANCES = 0.01, (0.03, 0.1), 30
_RUNS_FOR_EACH = 25
# Of the way between the bounds. The search itself stays strictly inside them.
_ON_A_BOUND = 2e-3


class Fitting:
    def __init__(self, tables: Mapping[str, Any], folder: Path, case_file: Path | None) -> None:
        require_one_rank("A fit")
        self._tables, self._case_file, self._settings = tables, case_file, parse(Settings, tables)
        self._make = partial(Trials, self._settings, folder, case_file)
        self.trials = self._make()
        count, asked = len(self.trials.bounds.names), self._settings.fit.max_runs
        self._most_runs = asked or _RUNS_FOR_EACH * (count + 1)
        if self._most_runs <= 2 * count:
            raise InputError(f"fit.max_runs: the standard errors alone take {2 * count + 1} runs.")

    def run(
        self,
        path: Path | None,
        workers: int | None = None,
        overwrite: bool = False,
        resume: bool = False,
        report: Callable[[str], None] = lambda words: None,
    ) -> FitResult:
        trials, bounds = self.trials, self.trials.bounds
        journal, count = Journal(path, bounds.names), worker_count(workers, len(bounds.names))
        check_flags(overwrite, resume)
        if resume and path is None:
            raise InputError("resume needs files that last. Give fit() a path.")
        with ExitStack() as held:
            if path is not None:
                self._check_targets(path, journal)
                held.enter_context(locked(path))
                journal.open(path, self._origin(), overwrite, resume)
            pool = held.enter_context(closing(Workers(trials, self._make, count)))
            share = _SHARE_IN_A_RUN
            if trials.spins_up:
                share = float(np.clip(_TOLERANCES * trials.tolerance, *_SHARES_IN_A_SPIN_UP))
            descent = Descent(bounds, pool, journal, share, report)
            converged = descent.descend(self._settings.fit.tolerance, self._most_runs)
            result = self._judged(descent, converged)
            if path is not None and self._case_file is not None:
                text = fitted_text(self._case_file, self._tables, result.parameters, path)
                with replacing(path) as draft:
                    draft.write_text(text, encoding="utf-8", newline="")
        if not converged:
            warnings.warn(
                f"The fit has not converged in {self._most_runs} runs, and gives the best so far. "
                f"Raise fit.max_runs, and go on with {HOW_TO_RESUME}.",
                PatankarWarning,
                stacklevel=2,
            )
        return result

    def _check_targets(self, path: Path, journal: Journal) -> None:
        for target in filter(None, (path, journal.log)):
            check_target(self.trials.first, target)
            if target.exists() and any(map(target.samefile, self.trials.paths)):
                raise InputError(f"{target} is an input of this case. Choose another path.")
        if self._case_file is not None:
            fitted_text(self._case_file, self._tables, {}, path)

    def _origin(self) -> dict[str, Any]:
        trials = self.trials
        observed = np.concatenate([t.factor * t.placed.values for t in trials.targets])
        return {
            "case": plain(self._settings),
            "files": file_digests(trials.paths, sample_size(len(trials.paths))),
            "rest": plain([observed, trials.bounds.names, trials.first.ecosystem.parameters]),
        }

    def _judged(self, descent: Descent, converged: bool) -> FitResult:
        bounds, targets, position = self.trials.bounds, self.trials.targets, descent.position
        squares = [target.spread**2 for target in targets]
        spread = np.sqrt(np.average(squares, weights=[len(target.placed) for target in targets]))
        stated = all(target.errors_given for target in targets)
        found = uncertainty(descent.jacobian(central=True), descent.best.residuals, spread, stated)

        def by_name(values: Any) -> dict[str, Any]:
            return dict(zip(bounds.names, values, strict=True))

        near = by_name(position.tolist())
        return FitResult(
            parameters=by_name(bounds.values(position).tolist()),
            standard_errors=by_name((found.errors * bounds.slopes(position)).tolist()),
            units=by_name(bounds.units),
            correlations=by_name(map(by_name, found.correlations.tolist())),
            unconstrained=[name for name, free in by_name(found.unconstrained).items() if free],
            on_bound={
                name: "lower" if place < 0.5 else "upper"
                for name, place in near.items()
                if min(place, 1 - place) < _ON_A_BOUND
            },
            misfit=misfit(descent.best),
            first_misfit=descent.first_misfit,
            runs=descent.runs,
            failures=descent.failures,
            converged=converged,
        )
