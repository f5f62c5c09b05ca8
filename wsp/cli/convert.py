"""Writing a problem in another format, and turning another tool's answer back into a plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import wsp
from wsp.cli.shared import FAILED, tell
from wsp.cli.source import Source, reads_problem
from wsp.formats import WRITERS, format_for, models
from wsp.formats.files import blaming, replace_file
from wsp.formats.solution import read_solution
from wsp.model.errors import InputError
from wsp.model.names import numbered_names

_NUMBERED = ("course", "matrix", "dimacs", *models.WRITERS)
_WITH_OBJECTIVE = ("course", "opb", "lp", "mzn")


@reads_problem
def convert(
    source: Source,
    out: Annotated[Path, Argument(help="The file to write.", show_default=False)],
    format: Annotated[
        str | None, Option(help=f"One of {', '.join(WRITERS)} or xlsx; by default the suffix decides.")
    ] = None,
    answer: Annotated[
        Path | None, Option(help="Write the plan in this file, which another tool printed for the problem's model.")
    ] = None,
) -> None:
    """Write a problem in another format, or as a model for a SAT, pseudo-Boolean, MIP or MiniZinc solver."""
    if answer is None:
        reading = source.read()
        write_problem(reading.problem, out, format, reading.fewest_users)
    elif format is None:
        _write_answer(source, answer, out)
    else:
        raise InputError("--format is for problems; with --answer the suffix decides")


def write_problem(problem: wsp.Problem, out: Path, format: str | None, fewest_users: bool = False) -> None:
    format = format or format_for(out)
    if fewest_users and format in _WITH_OBJECTIVE:
        with blaming(out):
            replace_file(out, WRITERS[format](problem, fewest_users=True))
    else:
        wsp.write(problem, out, format=format)
        if fewest_users:
            tell(f"{out} leaves out Minimise-users. These formats keep it: {', '.join(_WITH_OBJECTIVE)}.")
    numbered = all(
        set(names) == set(numbered_names(prefix, len(names)))
        for names, prefix in ((problem.steps, "s"), (problem.users, "u"))
    )
    if not numbered and format in _NUMBERED:
        remedy = "--answer restores their names" if format in models.WRITERS else "JSON and CSV keep their names"
        tell(f"{out} numbers the steps and users from 1, in order. {remedy}.")


def _write_answer(source: Source, answer: Path, out: Path) -> None:
    from wsp.formats.sheets.plans import write_plan

    source.protect(out, "the plan")
    problem = source.read().problem
    plan = read_solution(answer, problem, source.options.encoding)
    if plan is None:
        tell(f"{answer} says unsat, which is passed on unchecked; wsp verify checks it.")
    elif faults := wsp.violations(problem, plan):
        tell(f"wsp: {answer}: the plan is invalid, so nothing is written: {faults[0]}")
        raise Exit(FAILED)
    write_plan(plan, out)
