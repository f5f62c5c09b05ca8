"""Writing a problem in another format."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import wsp
from wsp.cli import shared
from wsp.cli.shared import tell
from wsp.cli.source import Source, reads_problem
from wsp.formats import format_for
from wsp.model.names import numbered_names


@reads_problem
def convert(
    source: Source,
    out: Annotated[Path, Argument(help="The file to write.", show_default=False)],
    format: shared.Format = None,
) -> None:
    """Write a problem in another format."""
    write_problem(source.read().problem, out, format)


def write_problem(problem: wsp.Problem, out: Path, format: str | None) -> None:
    wsp.write(problem, out, format=format)
    numbered = all(
        set(names) == set(numbered_names(prefix, len(names)))
        for names, prefix in ((problem.steps, "s"), (problem.users, "u"))
    )
    if not numbered and (format or format_for(out)) not in ("json", "csv"):
        tell(f"{out} numbers the steps and users from 1, in order. JSON and CSV keep their names.")
