"""The ``crumple`` command: one module for each subcommand, and one way to report a mistake."""

import importlib
import importlib.util
import io
import sys
import warnings
from typing import Annotated

import typer

from crumple import CrumpleError, CrumpleWarning, __version__

_COMMANDS = (
    *("run", "init", "check", "status", "export", "report", "import_runs"),
    *("design", "suggest", "fit", "predict", "optimize", "reliability"),
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in _COMMANDS:
    if importlib.util.find_spec(f"studies._commands.{_name}"):
        app.command(_name.partition("_")[0])(importlib.import_module(f"studies._commands.{_name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"crumple {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Get the most out of a few expensive simulations: design, simulate, model, optimize."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit: with status 2 and one message for a user's mistake."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the console's code page lacks must not end a study
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", CrumpleWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        try:
            app(arguments, prog_name="crumple")
        except CrumpleError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except OSError as error:
            place = f": {error.filename}" if error.filename else ""
            print(f"Error: {error.strerror or error}{place}", file=sys.stderr)
            sys.exit(2)
