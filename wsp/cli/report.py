"""The report command, and the summary that a comparison prints when it ends."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from wsp.cli.shared import BAD_INPUT, FAILED, show, show_table, tell
from wsp.model.names import counted
from wsp.model.result import Status

if TYPE_CHECKING:
    from wsp.harness.comparison import Outcome

_MERGED = Path("results") / "merged"
_TABLES_SHOWN = ("changes", "changed-verdicts", "changed-times", "solved", "baselines", "speedups", "costs", "symmetry")
_MOST_SHOWN = 20


def report(
    folders: Annotated[list[Path], Argument(help="Result folders, the earliest first.", show_default=False)],
    out: Annotated[
        Path | None, Option(help=f"Where to write it; by default the result folder, or {_MERGED} for several.")
    ] = None,
) -> None:
    """Make a report from stored rows. Several folders are merged, with two runs of a solver side by side."""
    from wsp.report import write_report
    from wsp.report.sources import gather

    outcome = gather(folders)
    out = out or (folders[0] if len(folders) == 1 else _MERGED)
    write_report(outcome, out)
    conclude(outcome, out)


def conclude(outcome: "Outcome", out: Path | None) -> None:
    from wsp.report import findings
    from wsp.report.statistics import prepared
    from wsp.report.tables import summaries

    runs = prepared(outcome.table)
    show([outcome.manifest.title, *findings.method(outcome)])
    if outcome.reused:
        print(f"{counted(outcome.reused, 'run')} {'was' if outcome.reused == 1 else 'were'} already stored.")
    for summary in summaries(runs, outcome.manifest):
        if summary.name in _TABLES_SHOWN:
            listed = summary.rows[:_MOST_SHOWN] if summary.header[0] == "Instance" else summary.rows
            show(["", summary.title])
            show_table(summary.header, listed, summary.text_columns)
            show(["... and more in the report."] * (len(listed) < len(summary.rows)))
    faults = findings.faults(outcome)
    show(["", *findings.headlines(runs, outcome.manifest), " ".join(findings.validation(outcome))])
    show(faults[:_MOST_SHOWN])
    if len(faults) > _MOST_SHOWN:
        print(f"... and {len(faults) - _MOST_SHOWN} more.")
    for warning in findings.warnings(outcome):
        tell(warning)
    show(f"Saved {path}" for path in outcome.saved)
    show([f"Report: {out / 'report.html'}" if out else "Give --out DIR to keep the rows and get a report."])
    if outcome.disagreements or (outcome.table["status"] == Status.ERROR).any():
        raise Exit(FAILED)
    if outcome.manifest.unreadable:
        raise Exit(BAD_INPUT)
