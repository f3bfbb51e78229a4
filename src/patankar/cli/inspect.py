"""``patankar inspect``."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from patankar.errors import InputError, suggest

if TYPE_CHECKING:
    from patankar.io.files import Files
    from patankar.io.readers.reading import Reading
    from patankar.io.survey import Survey

OceanFiles = Annotated[
    list[str], typer.Argument(help="The model's files, its grid file included. Globs will do.")
]
Format = Annotated[
    str | None, typer.Option("--format", help="Read them as this format, such as roms.")
]
Keys = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="State a key, such as ocean.frame=east."),
]
_KEYS = ["open_edges", "periodic", "north_fold", "frame", "eddy_flow"]
_KEYS += ["variables", "calendar", "record_spacing", "stamps"]
_INDENT, _WIDTH = 13, 100


def inspect(
    files: OceanFiles,
    format: Format = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Draw the domain, as a PNG, PDF or SVG.")
    ] = None,
    keys: Keys = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the picture.")] = False,
) -> None:
    """Say what is in a model's files, what is assumed and what is missing."""
    from patankar.io.files import Files

    if plot is not None:
        _check_picture(plot, overwrite)
    found, reading = look(Files(files, name="The files"), format, stated(keys))
    if plot is not None:
        from patankar.plotting import domain, pages

        if reading is None:
            raise InputError("--plot: the files hold no ocean grid to draw.")
        with pages.style():
            pages.write_still(domain.figure(reading), plot)
    if as_json:
        typer.echo(json.dumps(asdict(found), indent=2))
        return
    for title, texts in _lines(found):
        for number, text in enumerate(texts):
            lead = ("" if number else title).ljust(_INDENT)
            typer.echo(
                textwrap.fill(
                    printable(text),
                    _WIDTH,
                    initial_indent=lead,
                    subsequent_indent=" " * (_INDENT + 2),
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            )


def stated(keys: list[str] | None) -> dict[str, Any]:
    """Return the part of [ocean] that --set gives."""
    from patankar.case.case_file import override, parse_assignment

    changes = {
        key.removeprefix("ocean."): value for key, value in map(parse_assignment, keys or [])
    }
    for key in changes:
        if key.split(".")[0] not in _KEYS:
            hint = suggest(f"ocean.{key.rpartition('.')[2]}", [f"ocean.{k}" for k in _KEYS])
            raise InputError(f"--set: {key!r} says nothing of the files. {hint}")
    return override({}, changes)


def look(
    files: "Files", format: str | None, keys: dict[str, Any]
) -> "tuple[Survey, Reading | None]":
    from patankar.case.keys.ocean import Ocean
    from patankar.case.keys.table import parse
    from patankar.case.ocean import describe_files, told_by
    from patankar.io.survey import survey

    ocean = parse(Ocean, keys | {"files": files}, "ocean")
    describe_files(ocean, files)
    return survey(files, format, told_by(ocean))


def _check_picture(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg") or path.is_dir():
        raise InputError(f"--plot: {path} must name the picture, and end in .png, .pdf or .svg.")
    if not path.parent.is_dir():
        raise InputError(f"--plot: there is no folder {path.parent}.")
    if path.exists() and not overwrite:
        raise InputError(f"--plot: {path} exists. Choose another path, or add --overwrite.")


def printable(text: str) -> str:
    """Keep a name from a file on one line, and out of the terminal's control."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _lines(found: "Survey") -> Iterator[tuple[str, list[str]]]:
    from patankar.io.survey import spoken

    if found.format is not None:
        sizes = " × ".join(f"{size} {name}" for name, size in found.dimensions.items())
        yield "Format", [found.format]
        yield (
            "Grid",
            [f"{sizes}, with {found.wet_cells:,} wet cells in {found.wet_columns:,} columns"],
        )
        yield "Size", [f"{found.area_m2:.6e} m2 and {found.volume_m3:.6e} m3"]
    span = (
        "steady or repeating"
        if found.span_s is None
        else f"with records for {spoken(found.span_s)}"
    )
    yield "Time", [f"From {found.start} in the {found.calendar} calendar, {span}"]
    if found.max_speed_m_s:
        yield "Currents", [f"Up to {found.max_speed_m_s:.3g} m/s"]
    if found.suggested_step_s:
        yield "Step", [f"About {spoken(found.suggested_step_s)}, or let time.rtol choose"]
    fields = [f"{name} ({unit})" if unit else name for name, unit in found.variables.items()]
    yield "Variables", [", ".join(fields)] if fields else []
    usable = found.usable | {f"mixing_tensor.{key}": v for key, v in found.mixing_tensor.items()}
    yield "Usable", [f"{name} as {key}" for key, name in usable.items()]
    yield "Gaps", [f"No currents between {begin} and {end}" for begin, end in found.gaps]
    for origin in ("told", "stated", "derived"):
        yield (
            origin.capitalize(),
            [fact["text"] for fact in found.facts if fact["origin"] == origin],
        )
    derived = {fact["text"] for fact in found.facts if fact["origin"] == "derived"}
    yield "Assumed", [text for text in found.assumed if text not in derived]
    yield "Warning", found.warnings
    yield "Missing", found.missing
    verdict = "Write a case for these files with patankar init."
    yield "Next", [verdict if found.runnable else "These files cannot be run as an ocean."]
