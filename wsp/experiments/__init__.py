"""Comparisons from Python: the harness runs them, and the report is written from their stored rows."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from wsp.harness.comparison import DEFAULT_SOLVERS, Comparison, Outcome, execute
from wsp.harness.folders import Found, load_paths
from wsp.harness.instances import Instance
from wsp.harness.job import Settings
from wsp.harness.objectives import with_objectives
from wsp.harness.store import Manifest
from wsp.harness.study import read_study
from wsp.model.errors import InputError, printable, quote
from wsp.model.objectives import Objective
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
    objective: Objective | Sequence[Objective] | str | Mapping[str, Any] | None = None,
    certify: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    rerun: Sequence[str] = (),
) -> pd.DataFrame:
    """Run each solver on each problem in a process that can be killed, and return one row a run.

    `problems` maps names to problems, or names files and folders. `expected` gives known verdicts by name.
    With `objective` the solvers optimise; it is what `optimise` takes, or maps each problem's name to that.
    `certify` has a certificate written and checked for each unsat instance, outside the timed runs.
    `jobs` runs that many at once; `scheduler` is the address of a Dask scheduler to use instead.
    With `out`, rows are stored as they finish, a second call resumes, and the report is written there.
    `rerun` names solvers whose stored rows are to be measured again.
    """
    settings = Settings(time_limit, memory_limit, threads, seed)
    found = _gather(problems)
    manifest = Manifest(unreadable=found.unreadable, skipped=found.skipped, certify=bool(certify))
    _warn(manifest, found.instances)
    names = {instance.name for instance in found.instances}
    for name, verdict in (expected or {}).items():
        if verdict not in DECIDED or name not in names:
            raise InputError(f"expected maps an instance's name to sat or unsat, not {quote(name)} to {quote(verdict)}")
    instances = [replace(each, expected=(expected or {}).get(each.name, each.expected)) for each in found.instances]
    comparison = Comparison(with_objectives(instances, objective), _listed(solvers), settings, manifest, _listed(rerun))
    return _returned(run_and_report(comparison, jobs, scheduler, out), out)


def run_study(
    path: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    time_limit: float | None = None,
    quick: bool = False,
    certify: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    rerun: Sequence[str] = (),
) -> pd.DataFrame:
    """Run a study file, and return one row a run.

    `time_limit` replaces the study's. `quick` takes two instances a cell, by default for at most 2 s a run.
    The other arguments are those of `compare`.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"run_study takes the path of a study file, not {quote(path)}")
    comparison = read_study(path, quick, time_limit)
    comparison.manifest.certify |= bool(certify)
    comparison.rerun = _listed(rerun)
    _warn(comparison.manifest, comparison.instances)
    return _returned(run_and_report(comparison, jobs, scheduler, out), out)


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


def _returned(outcome: Outcome, out: str | PathLike[str] | None) -> pd.DataFrame:
    outcome.table.attrs.update(manifest=outcome.manifest, folder=None if out is None else str(out))
    return outcome.table


def _warn(manifest: Manifest, instances: Sequence[Instance]) -> None:
    if manifest.unreadable and not instances:
        raise InputError(manifest.unreadable[0])
    for message in [*manifest.unreadable, *manifest.skipped]:
        logging.getLogger("wsp").warning("Skipped %s", printable(message))


def _listed(names: Any) -> list[Any]:
    return names.split(",") if isinstance(names, str) else list(names)


def _gather(problems: Any) -> Found:
    if isinstance(problems, Mapping):
        for problem in problems.values():
            require_problem(problem)
        return Found([Instance(str(name), problem) for name, problem in problems.items()])
    paths = list(problems) if isinstance(problems, Iterable) and not isinstance(problems, str) else [problems]
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError('compare takes {"name": problem, ...}, or the paths of files and folders')
    return load_paths(paths)
