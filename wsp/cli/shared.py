"""Exit codes, options and output that several commands share."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wsp.formats.files import blaming, read_bytes
from wsp.formats.solution import Names
from wsp.model.errors import InputError, printable, quote
from wsp.model.problem import Plan, Problem
from wsp.model.result import Status

FAILED, BAD_INPUT, UNDECIDED = 1, 2, 3
EXIT_CODES = {Status.ERROR: FAILED, Status.UNSUPPORTED: BAD_INPUT, Status.TIMEOUT: UNDECIDED, Status.MEMOUT: UNDECIDED}

File = Annotated[Path, Argument(help="A problem in any format.", show_default=False)]
Users = Annotated[int | None, Option(help="The number of users, for a graph.")]
Rules = Annotated[Path | None, Option(help="A second CSV file or workbook with the rules.")]
Encoding = Annotated[str | None, Option(help="The text encoding, where it is ambiguous.")]
Delimiter = Annotated[str | None, Option(help="The CSV delimiter, where it is ambiguous.")]
Format = Annotated[str | None, Option(help="course, matrix, dimacs, json, csv or xlsx; by default the suffix decides.")]
SolverName = Annotated[str, Option(help="A name from 'wsp solvers', with any options: adaptive:symmetry=off.")]
SolverNames = Annotated[str | None, Option(help="Solver names with commas between; speed-ups refer to the first.")]
TimeLimit = Annotated[float | None, Option(help="Seconds.")]
MemoryLimit = Annotated[float | None, Option(help="Megabytes.")]
Threads = Annotated[int, Option(help="Threads for a solver that can use them.")]
Seed = Annotated[int, Option(help="The random seed.")]
Fixed = Annotated[list[str] | None, Option("--fix", metavar="STEP=USER", help="Give a step its user in advance.")]
Plugins = Annotated[list[Path] | None, Option("--plugin", help="A Python file that calls wsp.register.")]


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def show(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """A table as wide as it needs to be, because a cut-off figure is worse than a wrapped line."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, heading in enumerate(header):
        table.add_column(Text(printable(heading)), justify="left" if column < text_columns else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=10_000).print(table)


def load_plugins(paths: Sequence[Path] | None) -> None:
    import traceback
    import types

    for path in paths or ():
        source = read_bytes(path)
        sys.path.append(str(path.resolve().parent))
        module = types.ModuleType("wsp_plugin")  # not importable, so its solvers travel to workers by value
        module.__file__ = str(path)
        with blaming(path):
            try:
                exec(compile(source, path, "exec"), module.__dict__)
            except Exception as error:
                lines = [
                    frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
                ]
                line = lines[-1] if lines else getattr(error, "lineno", None)
                raise InputError(f"{type(error).__name__}: {error}", line=line) from None


def split_names(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]


def json_plan(plan: Plan) -> dict[str, Any]:
    return {str(step): user if isinstance(user, str | int) else str(user) for step, user in plan.items()}


def parse_fixed(assignments: Sequence[str] | None, problem: Problem) -> Plan:
    fixed: Plan = {}
    if not assignments:
        return fixed
    steps, users = Names("step", problem.steps), Names("user", problem.users)
    for assignment in assignments:
        step, equals, user = assignment.rpartition("=")
        if not equals:
            raise InputError(f"--fix takes STEP=USER, not {quote(assignment)}")
        chosen = users.find(user.strip())
        if fixed.setdefault(steps.find(step.strip()), chosen) != chosen:
            raise InputError(f"--fix gives {quote(step)} two users")
    return fixed
