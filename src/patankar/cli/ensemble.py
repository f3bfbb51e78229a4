"""``patankar ensemble``."""

from pathlib import Path
from typing import Annotated

import typer

from patankar.cli.shared import (
    CaseFile,
    Changes,
    Overwrite,
    WorkerCount,
    changed_case,
    output_option,
    say,
    stopped,
)


def ensemble(
    case: CaseFile,
    members: Annotated[
        Path, typer.Argument(help="A CSV file with a column for each parameter or key to vary.")
    ],
    output: Annotated[str | None, output_option("Write here, not to CASE_ensemble.nc.")] = None,
    shared_steps: Annotated[
        bool, typer.Option("--shared-steps", help="Give all members the same steps.")
    ] = False,
    workers: WorkerCount = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the members that have run already.")
    ] = False,
) -> None:
    """Run a case for each row of a table, into one file."""
    from patankar.parallel.launch import world
    from patankar.studies.workers import cores

    loaded = changed_case(case, changes)
    path = loaded._beside(output, "_ensemble.nc")
    assert path is not None
    try:
        files = loaded._ensemble(members, shared_steps).run(
            path, world(), workers or cores(), overwrite, resume, say
        )
    except KeyboardInterrupt as stop:
        raise stopped(stop, "members") from None
    typer.echo(f"Wrote {', '.join(map(str, files))}")
