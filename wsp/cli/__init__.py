"""The `wsp` command: arguments in, text out. Heavy libraries are imported by the commands that need them."""

import atexit
import gc
import io
import sys

import typer

from wsp import __version__
from wsp.adaptive.entry import one_shot
from wsp.cli import convert, experiments, problems, questions, report
from wsp.cli.shared import BAD_INPUT, FAILED, UNDECIDED, tell
from wsp.model.errors import InputError
from wsp.questions.oracle import SolverError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    problems.solve,
    problems.show,
    problems.verify,
    questions.explain,
    questions.optimise,
    questions.candidates,
    questions.repair,
    questions.resilience,
    convert.convert,
    problems.generate,
    problems.solvers,
    experiments.compare,
    experiments.run,
    report.report,
    experiments.crosscheck,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"wsp {__version__}")
        raise typer.Exit


@app.callback()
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


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Loading Numba makes so many objects that collecting them, then and at exit, takes a quarter of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    codes = {InputError: BAD_INPUT, SolverError: FAILED, TimeoutError: UNDECIDED, MemoryError: UNDECIDED}
    try:
        app(prog_name="wsp")
    except (InputError, SolverError, TimeoutError, MemoryError) as error:
        tell(f"wsp: {str(error) or 'out of memory'}")
        sys.exit(next(code for kind, code in codes.items() if isinstance(error, kind)))
