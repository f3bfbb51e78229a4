"""``patankar spinup``."""

from typing import Annotated

import typer

from patankar.cli.shared import CaseFile, Changes, Overwrite, changed_case, output_option


def spinup(
    case: CaseFile,
    output: Annotated[
        str | None, output_option("Write the state here, not to CASE_spinup.nc.")
    ] = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from saved progress, or start if there is none.")
    ] = False,
) -> None:
    """Find a case's steady state or repeating year, for runs to start from."""
    from patankar.run.quantities import element_unit
    from patankar.run.signals import Stopped
    from patankar.studies.spinup.driver import prepare, spin_up
    from patankar.studies.spinup.search import Search

    def report(search: Search) -> None:
        line = f"{len(search.errors):>4}  error {search.errors[-1]:.1e}  {search.worst}"
        typer.echo(line, err=True)

    loaded = changed_case(case, changes)
    path = loaded._state_path(output)
    simulation = prepare(loaded._settings, loaded._folder, loaded._file)
    system, clock, ecosystem = simulation.system, simulation.clock, simulation.ecosystem
    for note in simulation.inputs.notes:
        typer.echo(f"Note: {note}", err=True)
    cycle = f"the cycle from {clock.label(0)} to {clock.label(clock.duration)}"
    typer.echo(
        f"Seeking {'the steady state' if system.autonomous else cycle} of {ecosystem.model.name} "
        f"in {simulation.mesh.cells:,} cells",
        err=True,
    )
    try:
        search = spin_up(simulation, path, overwrite, resume, report)
    except Stopped as stop:
        typer.echo(str(stop), err=True)
        raise typer.Exit(128 + stop.signal_number) from None
    unit = "long steps" if search.steady else "periods"
    typer.echo(f"Converged    in {len(search.errors)} {unit}, to {search.errors[-1]:.1e}")
    held = system.inventory(0.0, ecosystem.stoichiometry.to_unknowns(search.result))
    for k, element in enumerate(system.budget.elements):
        words = f"{held[k]:.9g} {element_unit(simulation, k)}"
        typer.echo(f"Inventory of {element} {words}, from {system.budget.initial[k]:.9g}")
    typer.echo(f"Wrote {path}, for initial.from")
