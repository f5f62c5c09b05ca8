"""The `wsp` command: arguments in, text out. Heavy libraries are imported by the commands that need them."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path

import typer

from wsp import __version__
from wsp.adaptive.entry import one_shot
from wsp.cli.shared import BAD_INPUT, FAILED, UNDECIDED, tell
from wsp.model.errors import InputError
from wsp.questions.oracle import SolverError

# Each command, and the module that has it.
_COMMANDS = {
    **dict.fromkeys(("solve", "show", "verify"), "problems"),
    **dict.fromkeys(("explain", "optimise", "candidates", "repair", "resilience"), "questions"),
    "convert": "convert",
    **dict.fromkeys(("generate", "solvers"), "problems"),
    **dict.fromkeys(("compare", "run"), "experiments"),
    "report": "report",
    "crosscheck": "experiments",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"wsp {__version__}")
        raise typer.Exit


def _options(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    """Solve, compare and cross-validate workflow satisfiability problems.

    Exit codes: 0 answered; 1 an invalid plan, a disagreement or a solver's error; 2 bad input or an
    unsupported rule; 3 undecided within the limits.
    """
    if context.invoked_subcommand not in ("compare", "run", "crosscheck"):  # these measure, as the library does
        context.with_resource(one_shot())


def _command(name: str) -> Callable[..., None]:
    return getattr(import_module(f"wsp.cli.{_COMMANDS[name]}"), name)


def _app_with(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    for name in names:
        app.command()(_command(name))
    return app


def _app_for(arguments: list[str]) -> tuple[typer.Typer, list[str]]:
    """The least that serves this call, and the arguments left for it.

    Typer builds a Pydantic validator for every parameter that it is given, which takes longer than a small solve.
    """
    match arguments:
        case ["solve" | "show" | "explain" as name, file] if not file.startswith("-") and os.access(file, os.R_OK):
            app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

            @app.command(add_help_option=False)
            def with_defaults() -> None:
                with one_shot():
                    _command(name)(Path(file))

            return app, []
        case [name, *_] if name in _COMMANDS:
            return _app_with([name]), arguments
    return _app_with(_COMMANDS), arguments


def __getattr__(name: str) -> typer.Typer:
    if name != "app":
        raise AttributeError(f"module 'wsp.cli' has no attribute {name!r}")
    return _app_with(_COMMANDS)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Loading Numba makes so many objects that collecting them, then and at exit, takes a quarter of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    codes = {InputError: BAD_INPUT, SolverError: FAILED, TimeoutError: UNDECIDED, MemoryError: UNDECIDED}
    app, arguments = _app_for(sys.argv[1:])
    try:
        app(arguments, prog_name="wsp")
    except (InputError, SolverError, TimeoutError, MemoryError) as error:
        tell(f"wsp: {str(error) or 'out of memory'}")
        sys.exit(next(code for kind, code in codes.items() if isinstance(error, kind)))
