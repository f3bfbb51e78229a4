"""``patankar demo``."""

from typing import Annotated

import typer

from patankar.cli.run import run_with_progress
from patankar.cli.shared import Changes, Overwrite, changed_case, output_option, shipped
from patankar.errors import InputError


def demo(
    given: Annotated[
        str, output_option("The NetCDF file. The picture goes beside it.")
    ] = "north_atlantic_bloom.nc",
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a year of North Atlantic plankton, and draw the spring bloom."""
    from patankar.io.results.joined import open_joined
    from patankar.plotting.bloom import draw_bloom
    from patankar.studies.case import as_file

    output = as_file(given, "--output")
    if output.is_dir():
        raise InputError(f"--output: {output} is a folder. Name a file, such as bloom.nc.")
    picture = output.with_suffix(".png")
    if picture == output:
        raise InputError(f"--output: {output} is to be a NetCDF file. Give it the suffix .nc.")
    if picture.exists() and not overwrite:
        raise InputError(f"{picture} exists. Choose another path with -o, or give --overwrite.")
    case_file = shipped("data") / "north_atlantic.toml"
    typer.echo(f"Running {case_file}")
    case = changed_case(case_file, changes)
    with open_joined(run_with_progress(case, output, overwrite)) as run:
        draw_bloom(run, picture)
    typer.echo(f"Drew  {picture}")
