"""Commands that run many solvers on many problems."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from wsp.cli import entrants, shared
from wsp.cli.folders import takes_reading_flags
from wsp.cli.report import conclude
from wsp.cli.shared import BAD_INPUT, FAILED, show, show_table, split_names, tell
from wsp.formats.reading import Options
from wsp.model.names import counted
from wsp.model.result import DECIDED, Status

if TYPE_CHECKING:
    from wsp.harness.comparison import Comparison

_EVIDENCE = Path("wsp-disagreements")
Jobs = Annotated[int, Option(help="Runs at once.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Certify = Annotated[bool, Option("--certify", help="Write and check a certificate for each unsat instance, untimed.")]
Rerun = Annotated[list[str] | None, Option(metavar="SOLVER", help="Do not reuse this solver's stored rows.")]


@takes_reading_flags
def compare(
    options: Options,
    paths: Annotated[list[Path], Argument(help="Problem files, and folders of them.", show_default=False)],
    solvers: shared.SolverNames = None,
    time_limit: shared.TimeLimit = 60,
    memory_limit: shared.MemoryLimit = None,
    threads: shared.Threads = 1,
    seed: shared.Seed = 0,
    objective: Annotated[
        str | None, Option(metavar="NAMES", help="Optimise: fewest-users, even-load, costs, penalties, fewest-changes.")
    ] = None,
    certify: Certify = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, Option(help="A folder for the rows and the report. A run resumes from it.")] = None,
    rerun: Rerun = None,
    plugin: shared.Plugins = None,
    external: entrants.Externals = None,
    external_format: entrants.ExternalFormat = "course",
    external_supports: entrants.ExternalSupports = None,
) -> None:
    """Run solvers on problem files, cross-validate their answers and summarise."""
    from wsp.harness.comparison import DEFAULT_SOLVERS, Comparison
    from wsp.harness.folders import load_paths
    from wsp.harness.job import Settings
    from wsp.harness.objectives import objective_names, with_objectives
    from wsp.harness.store import Manifest

    programs, flags = entrants.define(plugin, external, external_format, external_supports)
    settings = Settings(time_limit, memory_limit, threads, seed)
    objectives = None if objective is None else objective_names(objective)
    found = load_paths(paths, options)
    chosen = [*(DEFAULT_SOLVERS if solvers is None else split_names(solvers)), *programs]
    manifest = Manifest(unreadable=found.unreadable, skipped=found.skipped)
    comparison = Comparison(
        with_objectives(found.instances, objectives, options), chosen, settings, manifest, flags=flags
    )
    _execute(comparison, certify, rerun, jobs, scheduler, out)


@takes_reading_flags
def run(
    options: Options,
    study: Annotated[Path, Argument(help="A study file in TOML.", show_default=False)],
    out: Annotated[Path | None, Option(help="The result folder; by default results/STUDY.")] = None,
    time_limit: Annotated[float | None, Option(help="Seconds a run, in place of the study's limit.")] = None,
    quick: Annotated[bool, Option("--quick", help="Two instances a cell, and by default 2 s a run at most.")] = False,
    certify: Certify = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    rerun: Rerun = None,
    plugin: shared.Plugins = None,
    external: entrants.Externals = None,
    external_format: entrants.ExternalFormat = "course",
    external_supports: entrants.ExternalSupports = None,
) -> None:
    """Run a study file."""
    from wsp.harness.study import read_study

    programs, flags = entrants.define(plugin, external, external_format, external_supports)
    comparison = read_study(study, quick, time_limit, options)
    comparison.solvers, comparison.flags = [*comparison.solvers, *programs], flags
    _execute(comparison, certify, rerun, jobs, scheduler, out or Path("results") / study.stem)


def crosscheck(
    solvers: Annotated[
        str | None, Option(help="Names with commas between; by default those of --external, or else all installed.")
    ] = None,
    count: Annotated[int, Option(min=1, help="How many problems, corner cases first.")] = 300,
    seed: shared.Seed = 0,
    time_limit: shared.TimeLimit = 5,
    certify: Annotated[bool, Option(help="Check the certificates of the solvers that write them.")] = True,
    out: Annotated[Path, Option(help="Where to save a disagreement.")] = _EVIDENCE,
    plugin: shared.Plugins = None,
    external: entrants.Externals = None,
    external_format: entrants.ExternalFormat = "course",
    external_supports: entrants.ExternalSupports = None,
) -> None:
    """Test solvers against brute force on corner cases and random problems that need search, up to the first fault."""
    from wsp.harness import crosscheck as checking
    from wsp.harness.job import Settings, entrants_for
    from wsp.solving import registry

    programs, _ = entrants.define(plugin, external, external_format, external_supports)
    installed = (name for name in registry.solvers() if registry.get_solver(name).installed)
    tested = entrants_for((programs or list(installed)) if solvers is None else [*split_names(solvers), *programs])
    findings = checking.crosscheck(tested, count, Settings(time_limit, seed=seed), certify, out)
    if findings.faults:
        show([*findings.faults, *(f"Saved {path}" for path in findings.saved)])
        raise Exit(FAILED)
    counts, columns = findings.counts, [*Status, checking.NOT_RUN, checking.CERTIFIED]
    show_table(
        ["Solver", *columns], ([each.name, *(str(counts[each.name, name]) for name in columns)] for each in tested)
    )
    if silent := [each.name for each in tested if not any(counts[each.name, status] for status in DECIDED)]:
        raise TimeoutError(f"{', '.join(silent)} decided nothing, so nothing was checked")
    print(f"\nNo disagreements with brute force on {counted(count, 'problem')}.")


def _execute(
    comparison: "Comparison", certify: bool, rerun: list[str] | None, jobs: int, scheduler: str | None, out: Path | None
) -> None:
    from wsp.experiments import run_and_report

    comparison.manifest.certify |= certify
    comparison.rerun = split_names(",".join(rerun or ()))
    for message in comparison.manifest.skipped:
        tell(f"wsp: skipped {message}")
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
