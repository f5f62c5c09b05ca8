"""Running every solver on every instance, resuming from whatever a folder already holds."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from wsp.harness.cluster import run_on_cluster
from wsp.harness.instances import Instance
from wsp.harness.job import Entrant, Job, Row, Settings
from wsp.harness.local import run_locally
from wsp.harness.shrinking import save_disagreements
from wsp.harness.store import Manifest, Store
from wsp.harness.table import to_table
from wsp.harness.validation import Disagreement, cross_validate
from wsp.model.errors import InputError
from wsp.model.run import check_whole
from wsp.solving.registry import Solver

DEFAULT_SOLVERS = ("adaptive", "mpb", "pb", "cpsat", "cpsat-pattern")


@dataclass
class Comparison:
    instances: Sequence[Instance]
    solvers: Sequence[str | Solver] = DEFAULT_SOLVERS
    settings: Settings = field(default_factory=Settings)
    manifest: Manifest = field(default_factory=Manifest)


@dataclass
class Outcome:
    table: pd.DataFrame
    manifest: Manifest
    disagreements: list[Disagreement]
    reused: int = 0
    saved: list[Path] = field(default_factory=list)


def execute(
    comparison: Comparison,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    evidence: Path | None = None,
    publish: Callable[[Outcome, Path], None] | None = None,
) -> Outcome:
    """Disagreements are saved under `out`, or without it in the folder `evidence`."""
    check_whole("jobs", workers, 1, 1024)
    entrants = entrants_for(comparison.solvers)
    problems = {instance.name: instance.problem for instance in comparison.instances}
    if len(problems) != len(comparison.instances):
        raise InputError("two instances have one name")
    jobs = [Job(instance, entrant, comparison.settings) for instance in comparison.instances for entrant in entrants]
    manifest = replace(
        comparison.manifest,
        solvers=[entrant.name for entrant in entrants],
        instances={
            each.name: {"expected": each.expected, "group": each.group, "value": each.value}
            for each in comparison.instances
        },
        keys=[job.key for job in jobs],
    )
    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(Store(out))
        rows = store.rows if store else {}
        if store:
            store.describe(manifest)
        waiting = [job for job in jobs if job.key not in rows]
        _run(waiting, len(jobs), rows, store, workers, scheduler)
        table = to_table(manifest, rows, problems)
        outcome = Outcome(table, manifest, cross_validate(table), reused=len(jobs) - len(waiting))
        if store:
            if publish:
                publish(outcome, store.folder)
            evidence = store.folder / "disagreements"
        if evidence and outcome.disagreements:
            outcome.saved = save_disagreements(outcome.disagreements, problems, entrants, comparison.settings, evidence)
    return outcome


def entrants_for(solvers: Sequence[str | Solver]) -> list[Entrant]:
    entrants = {entrant.name: entrant for entrant in map(Entrant, solvers)}
    if not entrants:
        raise InputError("name at least one solver")
    return list(entrants.values())


def progress_bar() -> Progress:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal, refresh_per_second=2)


def _run(
    waiting: Sequence[Job], total: int, rows: dict[str, Row], store: Store | None, workers: int, scheduler: str | None
) -> None:
    with progress_bar() as progress:
        task = progress.add_task("Running", total=total, completed=total - len(waiting))

        def finished(row: Row) -> None:
            if store:
                store.add(row)
            rows[row["key"]] = row
            progress.advance(task)

        if scheduler and waiting:
            run_on_cluster(waiting, scheduler, finished)
        else:
            run_locally(waiting, workers, finished)
