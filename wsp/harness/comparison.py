"""Running every solver on every instance, resuming from whatever a folder already holds."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from wsp.harness.cluster import run_on_cluster
from wsp.harness.instances import Instance, load_paths
from wsp.harness.job import Entrant, Job, Row, Settings
from wsp.harness.local import run_locally
from wsp.harness.shrinking import save_disagreements
from wsp.harness.store import Manifest, Store
from wsp.harness.table import to_table
from wsp.harness.validation import Disagreement, cross_validate
from wsp.model.errors import InputError, quote
from wsp.model.problem import Problem, require_problem
from wsp.model.result import DECIDED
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


def compare(
    problems: Mapping[str, Problem] | str | PathLike[str] | Iterable[str | PathLike[str]],
    solvers: Sequence[str | Solver] = DEFAULT_SOLVERS,
    *,
    time_limit: float | None = 60,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
    expected: Mapping[str, str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Run each solver on each problem in a process that can be killed, and return one row a run.

    `problems` maps names to problems, or names files and folders. `expected` gives known verdicts by name.
    With `out`, rows are stored as they finish, a second call resumes, and the report is written there.
    `jobs` runs that many at once; `scheduler` is the address of a Dask scheduler to use instead.
    """
    settings = Settings(time_limit, memory_limit, threads, seed)
    instances, unreadable = _gather(problems)
    if unreadable and not instances:
        raise InputError(unreadable[0])
    for message in unreadable:
        logging.getLogger("wsp").warning("Skipped %s", message)
    for name, verdict in (expected or {}).items():
        if verdict not in DECIDED or name not in {instance.name for instance in instances}:
            raise InputError(f"expected maps an instance's name to sat or unsat, not {quote(name)} to {quote(verdict)}")
    instances = [replace(each, expected=(expected or {}).get(each.name, each.expected)) for each in instances]
    chosen = solvers.split(",") if isinstance(solvers, str) else list(solvers)
    return execute(Comparison(instances, chosen, settings, Manifest(unreadable=unreadable)), jobs, scheduler, out).table


def execute(
    comparison: Comparison,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    evidence: Path | None = None,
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
            from wsp.report import write_report

            write_report(outcome, store.folder)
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


def _gather(problems: Any) -> tuple[list[Instance], list[str]]:
    if isinstance(problems, Mapping):
        for problem in problems.values():
            require_problem(problem)
        return [Instance(str(name), problem) for name, problem in problems.items()], []
    paths = list(problems) if isinstance(problems, Iterable) and not isinstance(problems, str) else [problems]
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError('compare takes {"name": problem, ...}, or the paths of files and folders')
    return load_paths(paths)
