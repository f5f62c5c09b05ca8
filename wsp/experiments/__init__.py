"""Comparisons from Python: the harness runs them, and the report is written from their stored rows."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wsp.harness.comparison import DEFAULT_SOLVERS, Comparison, Outcome, execute
from wsp.harness.instances import Instance, load_paths
from wsp.harness.job import Settings
from wsp.harness.store import Manifest
from wsp.model.errors import InputError, quote
from wsp.model.problem import Problem, require_problem
from wsp.model.result import DECIDED
from wsp.solving.registry import Solver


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
    return run_and_report(
        Comparison(instances, chosen, settings, Manifest(unreadable=unreadable)), jobs, scheduler, out
    ).table


def run_and_report(
    comparison: Comparison,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    evidence: Path | None = None,
) -> Outcome:
    return execute(comparison, jobs, scheduler, out, evidence, _write_report)


def _write_report(outcome: Outcome, folder: Path) -> None:
    from wsp.report import write_report

    write_report(outcome, folder)


def _gather(problems: Any) -> tuple[list[Instance], list[str]]:
    if isinstance(problems, Mapping):
        for problem in problems.values():
            require_problem(problem)
        return [Instance(str(name), problem) for name, problem in problems.items()], []
    paths = list(problems) if isinstance(problems, Iterable) and not isinstance(problems, str) else [problems]
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError('compare takes {"name": problem, ...}, or the paths of files and folders')
    return load_paths(paths)
