"""``patankar examples``."""

from pathlib import Path
from typing import Annotated

import typer

from patankar.cli.shared import shipped
from patankar.errors import InputError


def examples(
    folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path("examples"),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace examples that you have changed.")
    ] = False,
) -> None:
    """Copy the manual's scripts, cases and tables into a folder."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    files = [f for f in shipped("examples").iterdir() if f.suffix in (".py", ".toml", ".csv")]
    contents = {folder / file.name: file.read_bytes() for file in sorted(files)}
    changed = [path for path in contents if path.exists() and path.read_bytes() != contents[path]]
    if changed and not overwrite:
        raise InputError(
            f"{folder} holds other versions of {', '.join(path.name for path in changed)}. Name "
            "another folder, or replace them with --overwrite."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        if path in changed or not path.exists():
            path.write_bytes(content)
    typer.echo(f"{folder} holds {len(contents)} files. Try: python {folder / 'station.py'}")
