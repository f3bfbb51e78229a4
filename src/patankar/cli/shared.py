"""The options, and the ways of speaking, that several commands have."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from patankar.studies.case import Case

CaseFile = Annotated[Path, typer.Argument(help="The case file.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as time.rtol=1e-4."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
WorkerCount = Annotated[
    int | None, typer.Option(min=1, help="The number of processes, instead of one for each core.")
]


def output_option(words: str, metavar: str = "PATH") -> object:
    return typer.Option("--output", "-o", metavar=metavar, help=words)


def shipped(folder: str) -> Path:
    """A wheel carries this folder inside the package, and a checkout has it at its root."""
    package = Path(__file__).parents[1]
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder


def changed_case(file: Path, changes: list[str] | None) -> "Case":
    from patankar.case.case_file import parse_assignment
    from patankar.parallel.launch import world
    from patankar.studies.case import load_case

    with world().together():
        return load_case(file, dict(map(parse_assignment, changes or [])))


def say(words: str) -> None:
    typer.echo(words, err=True)


def stopped(stop: KeyboardInterrupt, what: str) -> typer.Exit:
    say(f"Stopped. The {what} that have ended are kept. Go on with --resume.")
    return typer.Exit(128 + getattr(stop, "signal_number", 2))


def json_text(value: Any) -> str:
    """JSON has no NaN or infinity, so those become null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(inner) for key, inner in item.items()}
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=2)
