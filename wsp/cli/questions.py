"""Commands that ask more of a problem than whether it has a plan."""

from pathlib import Path
from typing import Annotated

from typer import Option

import wsp
from wsp.cli import shared
from wsp.cli.convert import write_problem
from wsp.cli.shared import parse_fixed, show
from wsp.cli.source import Source, reads_problem
from wsp.formats import format_for, render
from wsp.solving.registry import DEFAULT_SOLVER


@reads_problem
def explain(
    source: Source,
    out: Annotated[Path | None, Option(help="Also write the conflict as a problem file.")] = None,
    format: shared.Format = None,
    solver: shared.SolverName = DEFAULT_SOLVER,
    time_limit: shared.TimeLimit = None,
    threads: shared.Threads = 1,
    fix: shared.Fixed = None,
) -> None:
    """Say why there is no plan: a minimal set of rules that cannot all hold."""
    problem = source.read().problem
    if out is not None:
        render(wsp.Problem({}), format or format_for(out))  # refuse a bad name before the long part
        source.protect(out)
    fixed = parse_fixed(fix, problem)
    conflict = wsp.explain(problem, solver, fixed=fixed, time_limit=time_limit, threads=threads)
    if conflict is None:
        print("sat: the problem has a plan, so there is no conflict")
        return
    show(str(conflict).split("\n"))
    if out is not None:
        write_problem(conflict.problem, out, format)
