"""Running every solver on every instance, resuming from whatever a folder already holds."""

from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path

import pandas as pd

from wsp.formats.files import blaming
from wsp.harness import certification
from wsp.harness.cluster import run_on_cluster
from wsp.harness.instances import Instance
from wsp.harness.job import Entrant, Job, Row, Settings, entrants_for
from wsp.harness.local import run_locally
from wsp.harness.objectives import objective_text
from wsp.harness.progress import progress
from wsp.harness.shrinking import save_disagreements
from wsp.harness.store import Manifest, Store
from wsp.harness.table import to_table
from wsp.harness.validation import Disagreement, by_instance, cross_validate
from wsp.model.errors import InputError, unknown
from wsp.model.names import counted
from wsp.model.result import Status
from wsp.model.run import check_whole
from wsp.solving.registry import DEFAULT_SOLVER, Solver

DEFAULT_SOLVERS = ("adaptive", "mpb", "pb", "cpsat", "cpsat-pattern")


@dataclass(repr=False)
class Comparison:
    instances: Sequence[Instance]
    solvers: Sequence[str | Solver] = DEFAULT_SOLVERS
    settings: Settings = field(default_factory=Settings)
    manifest: Manifest = field(default_factory=Manifest)
    rerun: Collection[str] = ()  # solvers whose stored rows are not to be reused
    flags: Sequence[str] = ()  # those that made a command know its plugins and programs


@dataclass(repr=False)
class Outcome:
    table: pd.DataFrame
    manifest: Manifest
    disagreements: list[Disagreement]
    reused: int = 0
    saved: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Outcome: {counted(len(self.table), 'run')}, {counted(len(self.disagreements), 'disagreement')}>"


def execute(
    comparison: Comparison,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    evidence: Path | None = None,
    publish: Callable[[Outcome, Path], None] | None = None,
) -> Outcome:
    """Disagreements are saved under `out`, or without it in the folder `evidence`.

    `publish` is called while the folder `out` is still locked.
    """
    check_whole("jobs", workers, 1, 1024)
    entrants = entrants_for(comparison.solvers)
    instances = {instance.name: instance for instance in comparison.instances}
    if len(instances) != len(comparison.instances):
        raise InputError("two instances have one name")
    names = [entrant.name for entrant in entrants]
    for name in comparison.rerun:
        if name not in names:
            raise InputError(f"rerun: {unknown('solver', name, names)} (this comparison has {', '.join(names)})")
    jobs = [Job(instance, entrant, comparison.settings) for instance in comparison.instances for entrant in entrants]
    manifest = _described(comparison, entrants, jobs)
    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(Store(out))
        runner = _Runner(store, workers, scheduler, comparison.rerun)
        runner.describe(manifest)
        reused = runner.complete(jobs, "Running")
        if manifest.certify:
            default = Entrant(DEFAULT_SOLVER)
            rows = by_instance(runner.rows[job.key] for job in jobs)
            # A cluster's workers may not see the folder, so there a certificate is checked and not kept.
            folder = store.folder if store and not scheduler else None
            certifying = [
                certification.certifying_job(instance, certifier, comparison.settings, folder)
                for name, instance in instances.items()
                if (certifier := certification.certifier(rows[name], entrants, default))
            ]
            manifest.certificates = {job.instance.name: job.key for job in certifying}
            runner.describe(manifest)
            runner.complete(certifying, "Certifying")
            entrants = entrants if default.name in names else [*entrants, default]
        table = to_table(manifest, runner.rows, comparison.instances)
        outcome = Outcome(table, manifest, cross_validate(table), reused)
        if store:
            if publish:
                publish(outcome, store.folder)
            evidence = store.folder / "disagreements"
        if evidence and outcome.disagreements:
            outcome.saved = save_disagreements(
                outcome.disagreements, instances, entrants, comparison.settings, evidence
            )
    return outcome


def _described(comparison: Comparison, entrants: Sequence[Entrant], jobs: Sequence[Job]) -> Manifest:
    return replace(
        comparison.manifest,
        solvers=[entrant.name for entrant in entrants],
        instances={each.name: each.described() for each in comparison.instances},
        keys=[job.key for job in jobs],
        objective=objective_text(comparison.instances),
        flags={
            entrant.name: [] if entrant.needs_no_flag else list(comparison.flags)
            for entrant in entrants
            if entrant.needs_no_flag or comparison.flags
        },
        started=datetime.now().astimezone().isoformat(timespec="seconds"),
    )


class _Runner:
    def __init__(self, store: Store | None, workers: int, scheduler: str | None, rerun: Collection[str]) -> None:
        self._store, self._workers, self._scheduler, self._rerun = store, workers, scheduler, rerun
        self.rows = store.rows if store else {}

    def describe(self, manifest: Manifest) -> None:
        if self._store:
            self._store.describe(manifest)

    def complete(self, jobs: Sequence[Job], label: str) -> int:
        """Run the jobs that have no row that still holds, and say how many had one."""
        waiting = [job for job in jobs if not self._holds(job)]
        if not waiting:
            return len(jobs)
        proofs = {job.key: Path(job.proof) for job in waiting if job.proof}
        for folder in {proof.parent for proof in proofs.values()}:
            with blaming(folder):
                folder.mkdir(exist_ok=True)
        with progress(label, len(jobs), len(jobs) - len(waiting)) as advance:

            def finished(row: Row) -> None:
                if (proof := proofs.get(row["key"])) and row["status"] == Status.UNSAT:
                    row["proof"] = f"{proof.parent.name}/{proof.name}"
                if self._store:
                    self._store.add(row)
                self.rows[row["key"]] = row
                advance()

            if self._scheduler:
                run_on_cluster(waiting, self._scheduler, finished)
            else:
                run_locally(waiting, self._workers, finished)
        return len(jobs) - len(waiting)

    def _holds(self, job: Job) -> bool:
        row = self.rows.get(job.key)
        if row is None or row.get("transient") or job.entrant.name in self._rerun:
            return False
        return not (job.proof and row["status"] == Status.UNSAT) or Path(job.proof).is_file()
