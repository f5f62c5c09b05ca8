"""Print the benchmark tables as Markdown."""

from pathlib import Path
from typing import Annotated

import typer

from wsp.report.markup import markdown
from wsp.report.statistics import Summary

from .families import Families
from .race import run_races, summarise
from .targets import TARGETS
from .techniques import techniques

_RACES = ("hard_course_files", "course_examples", "counting", "symmetric", "lists", "colouring", "chains")
_PARTS = (*TARGETS, *_RACES, "techniques")


def main(
    parts: Annotated[list[str] | None, typer.Argument(help=f"By default all of: {', '.join(_PARTS)}.")] = None,
    public: Annotated[Path, typer.Option(help="The folder of public instances.")] = Path("../shared/instances"),
    seed: Annotated[int, typer.Option(help="The first seed. Tuning used seeds below 100.")] = 1000,
    per_cell: Annotated[int, typer.Option(help="Generated instances in each cell of a race.")] = 2,
    limit: Annotated[float, typer.Option(help="Seconds for a baseline.")] = 30,
    jobs: Annotated[int, typer.Option(help="Races at once.")] = 1,
) -> None:
    chosen = parts or list(_PARTS)
    if strange := set(chosen) - set(_PARTS):
        raise typer.BadParameter(f"{', '.join(strange)}: choose from {', '.join(_PARTS)}")
    if not public.is_dir():
        typer.echo(f"Skipping the public instances: {public} is absent.", err=True)
    families = Families(public, seed, per_cell)
    figures = [list(figure) for name, measure in TARGETS.items() if name in chosen for figure in measure(families)]
    if figures:
        note = "Measured one at a time, with nothing else running."
        print(markdown(Summary("targets", "Single figures", note, ["Measure", "Result"], figures)), flush=True)
    races = {
        name.replace("_", " "): run_races(getattr(families, name)(), limit, jobs) for name in _RACES if name in chosen
    }
    if races := {name: results for name, results in races.items() if results}:
        print(*map(markdown, summarise(races, limit)), sep="\n", flush=True)
    if "techniques" in chosen:
        print(markdown(techniques(families)))


typer.run(main)
