"""``patankar compare``."""

from pathlib import Path
from typing import Annotated

import typer

from patankar.cli.shared import AsJson, json_text, output_option
from patankar.errors import InputError

_PAIRS, _HEADING = "pairs.csv", b"variable,source,time,"


def compare(
    run: Annotated[str, typer.Argument(metavar="OUTPUT", help="That of a run or of a spin-up.")],
    observed: Annotated[
        list[str], typer.Argument(help="Tables of bottles, Argo profiles or gridded atlases.")
    ],
    match: Annotated[
        list[str] | None,
        typer.Option(metavar="MODEL=OBSERVED", help="Pair two variables, as in oxygen=DOXY."),
    ] = None,
    units: Annotated[
        list[str] | None,
        typer.Option("--unit", metavar="MODEL=UNIT", help="The unit of a variable's observations."),
    ] = None,
    good_flags: Annotated[
        list[int] | None,
        typer.Option("--good-flag", metavar="FLAG", help="Accept only this. May be repeated."),
    ] = None,
    any_year: Annotated[
        bool, typer.Option("--any-year", help="Go by the day of the year, in the run's last year.")
    ] = False,
    time: Annotated[
        str | None,
        typer.Option(metavar="DATE", help='Take the run at this date, "last" or "mean" for all.'),
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(metavar="DISTANCE", help='The reach of a lone column, instead of "100 km".'),
    ] = None,
    folder: Annotated[
        Path | None, output_option("For the pairs and the pictures.", "FOLDER")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Write into a folder that holds other files.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Sample a run at observations, score it, and draw the differences."""
    from patankar.analysis import comparison

    if folder is None and not as_json:
        stem = "".join(letter for letter in Path(run).stem if letter not in "*?[]").rstrip(".")
        folder = Path(run).with_name(f"{stem}_compared")
    if folder is not None:
        _check_folder(folder, observed, overwrite)
    found = comparison.compare(
        run,
        *observed,
        match=_pairs(match, "--match", "oxygen=DOXY"),
        units=_pairs(units, "--unit", "oxygen=umol/kg"),
        good_flags=good_flags,
        any_year=any_year,
        time=time,
        within=within,
    )
    typer.echo(json_text(found.scores) if as_json else repr(found))
    if folder is None:
        return
    from patankar.io.results.durable import replacing
    from patankar.plotting.comparison import plot_comparison

    folder.mkdir(parents=True, exist_ok=True)
    # A spreadsheet would take the name of a file such as "=a.csv" for a formula.
    sources = found.pairs.source.str.replace(r"^(?=[-+=@\s])", "./", regex=True)
    with replacing(folder / _PAIRS) as draft:
        found.pairs.assign(source=sources).to_csv(draft, index=False, float_format="%.9g")
    names = ", ".join(path.name for path in plot_comparison(found, folder))
    typer.echo(f"Wrote {_PAIRS}, {names} in {folder}", err=as_json)


def _pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{flag} {text}: write it as in {flag} {example}.")
        pairs[name] = value
    return pairs


def _check_folder(folder: Path, observed: list[str], overwrite: bool) -> None:
    """An earlier comparison is replaced without asking, and nothing else is."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"--output: {folder} is a file. Name a folder.")
    ours = False
    if (pairs := folder / _PAIRS).is_file():
        if any(Path(given).exists() and pairs.samefile(given) for given in observed):
            raise InputError(f"--output: {pairs} is one of the observations. Name another folder.")
        with pairs.open("rb") as file:
            ours = file.read(len(_HEADING)) == _HEADING
    if not (ours or overwrite) and (pairs.exists() or any(folder.glob("*.png"))):
        raise InputError(
            f"--output: {folder} holds files that the comparison may replace. Name another folder, "
            "or give --overwrite."
        )
