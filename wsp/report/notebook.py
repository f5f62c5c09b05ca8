"""A report as an object, which a notebook displays."""

from html import escape
from os import PathLike
from pathlib import Path

import pandas as pd

from wsp.model.errors import printable
from wsp.report import findings, write_report
from wsp.report.sources import gather
from wsp.report.statistics import prepared
from wsp.report.tables import summaries


class Report:
    """The report on result folders, or on tables from `compare` and `run_study`.

    Several are merged, the earliest first, and two runs of one solver are set side by side.
    A notebook shows the page itself, and `print` gives its first lines.
    """

    def __init__(self, *sources: str | PathLike[str] | pd.DataFrame) -> None:
        self._outcome = gather(sources)
        self._runs = prepared(self._outcome.table)

    def write(self, folder: str | PathLike[str]) -> Path:
        """Write the page, the tables and the figures into a folder, and return the path of the page."""
        write_report(self._outcome, Path(folder))
        return Path(folder) / "report.html"

    def _lines(self) -> list[str]:
        outcome = self._outcome
        lines = [f"{outcome.manifest.title}: {findings.method(outcome)[0]}", *findings.warnings(outcome)]
        lines += [*findings.headlines(self._runs, outcome.manifest), " ".join(findings.validation(outcome))]
        return [printable(line) for line in lines]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        from wsp.report.page import page

        whole = page(self._outcome, self._runs, summaries(self._runs, self._outcome.manifest))
        source = whole.replace("&", "&amp;").replace('"', "&quot;")
        # The frame keeps the page and the notebook out of each other's reach. An untrusted notebook drops it.
        return (
            f'<iframe title="Report" sandbox="allow-scripts allow-downloads" srcdoc="{source}"'
            ' style="width: 100%; height: 48rem; border: 1px solid #d8dee4"></iframe>'
            f"<details><summary>In brief</summary>{'<br>'.join(map(escape, self._lines()))}</details>"
        )
