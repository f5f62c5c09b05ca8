"""The report command, and the summary that a comparison prints when it ends."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from wsp.cli.shared import BAD_INPUT, FAILED, show, show_table
from wsp.model.result import Status

if TYPE_CHECKING:
    from wsp.harness.comparison import Outcome

_MOST_FAULTS_SHOWN = 20


def report(folder: Annotated[Path, Argument(help="A result folder.", show_default=False)]) -> None:
    """Make the report again from stored rows."""
    from wsp.harness.comparison import Outcome
    from wsp.harness.store import load
    from wsp.harness.table import to_table
    from wsp.harness.validation import cross_validate
    from wsp.report import write_report

    manifest, rows = load(folder)
    table = to_table(manifest, rows)
    outcome = Outcome(table, manifest, cross_validate(table))
    write_report(outcome, folder)
    conclude(outcome, folder)


def conclude(outcome: "Outcome", out: Path | None) -> None:
    from wsp.report import findings
    from wsp.report.statistics import prepared, summaries

    show([outcome.manifest.title, *findings.method(outcome)])
    if outcome.reused:
        print(f"{outcome.reused} runs were already stored.")
    for summary in summaries(prepared(outcome.table), outcome.manifest):
        if summary.name in ("solved", "speedups"):
            show(["", summary.title])
            show_table(summary.header, summary.rows)
    faults = findings.faults(outcome)
    show(["", " ".join(findings.validation(outcome)), *faults[:_MOST_FAULTS_SHOWN]])
    if len(faults) > _MOST_FAULTS_SHOWN:
        print(f"... and {len(faults) - _MOST_FAULTS_SHOWN} more.")
    show(f"Saved {path}" for path in outcome.saved)
    show([f"Report: {out / 'report.html'}" if out else "Give --out DIR to keep the rows and get a report."])
    if outcome.disagreements or (outcome.table["status"] == Status.ERROR).any():
        raise Exit(FAILED)
    if outcome.manifest.unreadable:
        raise Exit(BAD_INPUT)
