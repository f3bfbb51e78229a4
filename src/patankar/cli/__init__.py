"""The ``patankar`` command. Each command imports what it needs when it runs, so help is quick."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from patankar import __version__
from patankar._ranks import launched, require_one_rank
from patankar.cli.compare import compare
from patankar.cli.demo import demo
from patankar.cli.ensemble import ensemble
from patankar.cli.examples import examples
from patankar.cli.fit import fit
from patankar.cli.init import init
from patankar.cli.inspect import inspect
from patankar.cli.models import models
from patankar.cli.plot import plot
from patankar.cli.run import run
from patankar.cli.spinup import spinup
from patankar.errors import PatankarError, PatankarWarning

_COMPILING = ("demo", "run", "spinup", "ensemble", "fit")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo)
app.command()(examples)
app.command()(inspect)
app.command()(models)
app.command()(init)
app.command()(run)
app.command()(spinup)
app.command()(ensemble)
app.command()(plot)
app.command()(compare)
app.command()(fit)


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Run ocean ecosystems that stay positive and conserve every element."""
    if version:
        typer.echo(f"patankar {__version__}")
        raise typer.Exit
    if context.invoked_subcommand not in ("run", "ensemble"):
        require_one_rank(f"patankar {context.invoked_subcommand}")
    if context.invoked_subcommand in _COMPILING and "--help" not in sys.argv:
        from patankar._compiling import compiling_shown

        context.with_resource(compiling_shown())


def main() -> None:
    if launched()[1]:
        # The first rank speaks for all, and hears of the others' errors.
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *more: Any, **keys: Any) -> None:
        if issubclass(category, PatankarWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *more, **keys)

    warnings.showwarning = show
    try:
        app(prog_name="patankar")
    except (PatankarError, OSError) as error:
        sys.exit(f"Error: {error}")
    except MemoryError:
        sys.exit("Error: there is not enough memory. Use a smaller region or fewer tracers.")
