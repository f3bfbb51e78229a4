"""``patankar models``."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from patankar.cli.starter import is_fabm
from patankar.errors import InputError, suggest


def models(
    name: Annotated[
        str | None,
        typer.Argument(help="The model to show in full, or the YAML file of one in FABM."),
    ] = None,
) -> None:
    """List the built-in models, or the tracers, parameters and forcings of one."""
    from patankar.ecosystem.ecosystem import Ecosystem, Light
    from patankar.ecosystem.fabm.ecosystem import FabmEcosystem
    from patankar.ecosystem.models import built_in, built_in_names
    from patankar.ecosystem.records import GEOGRAPHY, Process

    if name is None:
        for model in map(built_in, built_in_names()):
            typer.echo(f"{model.name}: {model.description}\n    {', '.join(model._tracers)}")
        typer.echo("\npatankar models NAME shows the tracers, parameters and forcings of one.")
        return
    if is_fabm(name):
        ecosystem: Ecosystem = FabmEcosystem(Path(name).expanduser(), {}, Light(1, 1))
    else:
        require_built_in(name, "NAME")
        ecosystem = Ecosystem(built_in(name), {}, Light(1, 1))
    model = ecosystem.model
    typer.echo(f"{name}: {model.description}")
    _table(
        ("Tracers", "start", "unit"),
        (
            (t.name, _default(t.initial), t.reservoir or t.unit, t.description)
            for t in model._tracers.values()
        ),
    )
    _table(
        ("Parameters", "default", "unit"),
        ((p.name, _default(p.default), p.unit, p.description) for p in model._parameters.values()),
    )
    forcings = (model._forcings[key] for key in ecosystem.forcings(list(model._laws)))
    _table(
        ("Forcings", "default", "unit"),
        (
            (
                f.name,
                "computed" if f.name in GEOGRAPHY else _default(f.default),
                f.unit,
                f.description,
            )
            for f in forcings
        ),
    )
    for title, wanted in (("Processes", True), ("Diagnostics", False)):
        laws = [law for law in model._laws.values() if isinstance(law, Process) == wanted]
        rows = ((law.name, law.where, law.unit, law.description) for law in laws)
        _table((title, "where", "unit"), rows)


def require_built_in(name: str, key: str) -> None:
    from patankar.ecosystem.models import built_in_names

    if name not in (known := built_in_names()):
        raise InputError(f"{key}: {name!r} is not a built-in model. {suggest(name, known)}")


def _default(value: float | None) -> str:
    return "needed" if value is None else f"{value:.6g}"


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [(*head, ""), *((f"  {first}", *rest) for first, *rest in rows)]
    if len(lines) > 1:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        typer.echo()
        for line in lines:
            typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())
