"""Reports. They are made from stored rows alone."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wsp.harness.comparison import Outcome


def write_report(outcome: "Outcome", folder: Path) -> None:
    """Write results.csv, summary.md, report.html, tables/ and figures/."""
    from wsp.report.files import write_files

    write_files(outcome, folder)
