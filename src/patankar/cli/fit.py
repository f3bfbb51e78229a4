"""``patankar fit``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from patankar.cli.shared import (
    AsJson,
    Changes,
    Overwrite,
    WorkerCount,
    changed_case,
    json_text,
    output_option,
    say,
    stopped,
)


def fit(
    case: Annotated[Path, typer.Argument(help="The case file, with its table [fit].")],
    output: Annotated[
        str | None, output_option("Write the case here, not to CASE_fitted.toml.")
    ] = None,
    workers: WorkerCount = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the saved trials, or start with none.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Find the parameters with which a case comes closest to observations."""
    from patankar.studies.fitting.driver import Fitting
    from patankar.studies.workers import cores

    loaded = changed_case(case, changes)
    path = loaded._beside(output, "_fitted.toml")
    assert path is not None
    fitting = Fitting(loaded._tables, loaded._folder, loaded._file)
    for note in fitting.trials.first.inputs.notes:
        say(f"Note: {note}")
    for target in fitting.trials.targets:
        say(target.words)
    try:
        result = fitting.run(path, workers or cores(), overwrite, resume, say)
    except KeyboardInterrupt as stop:
        raise stopped(stop, "trials") from None
    typer.echo(json_text(asdict(result)) if as_json else repr(result))
    typer.echo(f"Wrote {path}, and the trials to {path.stem}.trials.csv", err=as_json)
