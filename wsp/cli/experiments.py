"""Commands that run many solvers on many problems."""

from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from wsp.cli import shared
from wsp.cli.report import conclude
from wsp.cli.shared import BAD_INPUT, FAILED, show, show_table, split_names, tell
from wsp.model.result import DECIDED, Status

if TYPE_CHECKING:
    from wsp.harness.comparison import Comparison

_EVIDENCE = Path("wsp-disagreements")
Jobs = Annotated[int, Option(help="Runs at once.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


def compare(
    paths: Annotated[list[Path], Argument(help="Problem files, and folders of them.", show_default=False)],
    solvers: shared.SolverNames = None,
    time_limit: shared.TimeLimit = 60,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, Option(help="A folder for the rows and the report. A run resumes from it.")] = None,
    users: shared.Users = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
    plugin: shared.Plugins = None,
) -> None:
    """Run solvers on problem files, cross-validate their answers and summarise."""
    from wsp.harness.comparison import DEFAULT_SOLVERS, Comparison
    from wsp.harness.instances import load_paths
    from wsp.harness.job import Settings
    from wsp.harness.store import Manifest

    shared.load_plugins(plugin)
    settings = Settings(time_limit, memory_limit, threads, seed)
    instances, unreadable = load_paths(paths, users, encoding, delimiter)
    chosen = DEFAULT_SOLVERS if solvers is None else split_names(solvers)
    _execute(Comparison(instances, chosen, settings, Manifest(unreadable=unreadable)), jobs, scheduler, out)


def run(
    study: Annotated[Path, Argument(help="A study file in TOML.", show_default=False)],
    out: Annotated[Path | None, Option(help="The result folder; by default results/STUDY.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds a run, in place of the study's limit.")] = None,
    quick: Annotated[bool, Option("--quick", help="Two instances a cell, and by default 2 s a run at most.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    plugin: shared.Plugins = None,
) -> None:
    """Run a study file."""
    from wsp.harness.study import QUICK_SECONDS, read_study

    shared.load_plugins(plugin)
    comparison = read_study(study, quick)
    if quick and time_limit is None:
        time_limit = min(QUICK_SECONDS, comparison.settings.time_limit or QUICK_SECONDS)
    if time_limit is not None:
        comparison.settings = replace(comparison.settings, time_limit=time_limit)
    _execute(comparison, jobs, scheduler, out or Path("results") / study.stem)


def crosscheck(
    solvers: Annotated[str | None, Option(help="Names with commas between; by default, all installed.")] = None,
    count: Annotated[int, Option(min=1, help="How many problems, corner cases first.")] = 300,
    seed: shared.Seed = 0,
    time_limit: shared.TimeLimit = 5,
    out: Annotated[Path, Option(help="Where to save a disagreement.")] = _EVIDENCE,
    plugin: shared.Plugins = None,
) -> None:
    """Test solvers against brute force on corner cases and small random problems, up to the first fault."""
    from wsp.harness.comparison import entrants_for, progress_bar
    from wsp.harness.crosscheck import BRUTE_FORCE, stream
    from wsp.harness.instances import Instance
    from wsp.harness.job import Settings
    from wsp.harness.shrinking import judge, save_disagreements, save_problem
    from wsp.harness.supervisor import Supervisor
    from wsp.solving import registry

    shared.load_plugins(plugin)
    installed = (name for name in registry.solvers() if registry.get_solver(name).installed)
    tested = entrants_for(list(installed) if solvers is None else split_names(solvers))
    entrants, settings = [*entrants_for([BRUTE_FORCE]), *tested], Settings(time_limit, seed=seed)
    statuses: Counter[tuple[str, str]] = Counter()
    with Supervisor() as supervisor, progress_bar() as progress:
        problems = islice(stream(seed, [entrant.supports for entrant in tested]), count)
        for name, problem in progress.track(problems, count, description="Checking"):
            rows, found = judge(supervisor, Instance(name, problem), entrants, settings)
            statuses.update((row["solver"], row["status"]) for row in rows)
            errors = [f"{name}: {row['solver']}: {row['message']}" for row in rows if row["status"] == Status.ERROR]
            if found or errors:
                break
    if found or errors:
        show([f"Disagreement on {each}" for each in found] or [f"Error on {each}" for each in errors])
        saved = save_disagreements(found, {name: problem}, entrants, settings, out) or [
            save_problem(problem, out, name)
        ]
        show(f"Saved {path}" for path in saved)
        raise Exit(FAILED)
    show_table(
        ["Solver", *Status], ([each.name, *(str(statuses[each.name, status]) for status in Status)] for each in tested)
    )
    if silent := [each.name for each in tested if not any(statuses[each.name, status] for status in DECIDED)]:
        raise TimeoutError(f"{', '.join(silent)} decided nothing, so nothing was checked")
    print(f"\nNo disagreements with brute force on {count} problems.")


def _execute(comparison: "Comparison", jobs: int, scheduler: str | None, out: Path | None) -> None:
    from wsp.experiments import run_and_report

    for message in comparison.manifest.unreadable:
        tell(f"wsp: {message}")
    if not comparison.instances:
        raise Exit(BAD_INPUT)
    try:
        outcome = run_and_report(comparison, jobs, scheduler, out, _EVIDENCE)
    except KeyboardInterrupt:
        tell(f"Stopped. Finished runs are in {out}; the same command resumes." if out else "Stopped.")
        raise
    conclude(outcome, out)
