"""Print the benchmark tables as Markdown."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from wsp.report.markup import markdown
from wsp.report.statistics import Summary

from .families import CELLS, PUBLIC, Families
from .race import stored, summarise
from .targets import TARGETS
from .techniques import techniques

_RACES = (*PUBLIC, *CELLS)
_PARTS = (*TARGETS, *_RACES, "techniques")


def main(
    parts: Annotated[list[str] | None, typer.Argument(help=f"By default all of: {', '.join(_PARTS)}.")] = None,
    public: Annotated[Path, typer.Option(help="The folder of public instances.")] = Path("../shared/instances"),
    seed: Annotated[int, typer.Option(help="The first seed. Tuning used seeds below 1000 and from 10000.")] = 2000,
    count: Annotated[int, typer.Option(help="Generated instances in each family.")] = 10,
    limit: Annotated[float, typer.Option(help="Seconds for a search.")] = 30,
    screen: Annotated[int | None, typer.Option(help="Run every baseline on only so many instances a family.")] = None,
    keep: Annotated[Path | None, typer.Option(help="A folder that keeps each family's races, to resume from.")] = None,
) -> None:
    chosen = parts or list(_PARTS)
    if strange := set(chosen) - set(_PARTS):
        raise typer.BadParameter(f"{', '.join(strange)}: choose from {', '.join(_PARTS)}")
    if not public.is_dir():
        typer.echo(f"Skipping the public instances: {public} is absent.", err=True)
    families = Families(public, seed, count)
    figures = [list(figure) for name, measure in TARGETS.items() if name in chosen for figure in measure(families)]
    if figures:
        note = "Measured one at a time."
        print(markdown(Summary("targets", "Single figures", note, ["Measure", "Result"], figures)), flush=True)
    with TemporaryDirectory() as scratch:
        races = {
            name: stored((keep or Path(scratch)) / f"{name}.json", problems, limit, screen)
            for name in chosen
            if name in _RACES and (problems := families.instances(name))
        }
    if races:
        print(*map(markdown, summarise(races, limit)), sep="\n", flush=True)
    if "techniques" in chosen:
        print(markdown(techniques(families)))


typer.run(main)
