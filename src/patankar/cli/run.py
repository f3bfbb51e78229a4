"""``patankar run``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from patankar.cli.shared import CaseFile, Changes, Overwrite, changed_case, output_option, say

if TYPE_CHECKING:
    from patankar.studies.case import Case


def run(
    case: CaseFile,
    output: Annotated[str | None, output_option("Write here, not where the case says.")] = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint, or start if there is none.")
    ] = False,
) -> None:
    """Run a case, and write its NetCDF file."""
    run_with_progress(changed_case(case, changes), output, overwrite, resume)


def run_with_progress(
    case: "Case", output: str | Path | None, overwrite: bool, resume: bool = False
) -> Sequence[Path]:
    """Run a case under a progress bar, print its summary, and return its files of snapshots."""
    from rich import progress
    from rich.console import Console

    from patankar.run.loop import run as run_simulation
    from patankar.run.signals import Stopped

    path = case._output_path(output)
    assert path is not None
    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task("Reading and compiling", total=None)
        simulation = case._build_shared()
        for note in simulation.inputs.notes:
            console.print(f"Note: {note}", markup=False, highlight=False, soft_wrap=True)
        mesh, clock = simulation.inputs.whole, simulation.clock
        words = f"{simulation.ecosystem.model.name} in {mesh.cells:,} cells"
        bar.update(task, description=words, total=clock.duration)
        try:
            summary = run_simulation(
                simulation,
                path,
                overwrite,
                lambda time: bar.update(task, completed=time),
                resume=resume,
            )
        except Stopped as stop:
            bar.stop()
            say(str(stop))
            raise typer.Exit(128 + stop.signal_number) from None
        bar.update(task, completed=clock.duration)
    if summary.resumed is not None:
        typer.echo(f"Resumed      from {clock.label(summary.resumed)}")
    typer.echo(f"Steps        {summary.steps:,} ({summary.rejected:,} more rejected)")
    if summary.held_down:
        typer.echo(f"Held down    {summary.held_down}")
    typer.echo(f"Time         {summary.seconds:.2f} s in steps, to {clock.label(clock.duration)}")
    typer.echo(f"Least value  {summary.least:.3g}")
    if summary.weighted is not None:
        typer.echo(f"Weighted     a rate, in {100 * summary.weighted:.2g} % of cells and steps")
    for element, (held, unit, imbalance) in summary.budgets.items():
        typer.echo(f"Budget of {element:<2} {held:.9g} {unit}, closed to {abs(imbalance):.1e}")
    if not simulation.ranks.leads:
        return summary.snapshots
    first, *rest = summary.snapshots
    typer.echo(f"Wrote {first}" + (f" to {rest[-1].name}" if rest else ""))
    if others := [file.name for file in summary.others]:
        typer.echo(
            f"Also  {', '.join(others if len(others) < 5 else [others[0], '...', others[-1]])}"
        )
    return summary.snapshots
