"""The files of a report."""

import re
from pathlib import Path

from wsp.formats.files import blaming, replace_file
from wsp.harness.comparison import Outcome
from wsp.report import findings, markup
from wsp.report.figures import pictures
from wsp.report.page import page
from wsp.report.statistics import prepared
from wsp.report.tables import summaries

_OUR_FILES = {
    "figures": r"(sweep|heatmap(-[0-9]+)?|cactus|costs|pair|scatters|effort)\.(png|pdf)",
    "tables": (
        r"(solved|baselines|baseline-wins|speedups|virtual-best|symmetry|verdicts|effort|(instance-)?costs"
        r"|changes|changed-(times|verdicts)|cell-(times|nodes)|pair-(timeouts|classes))\.(md|tex)"
    ),
}


def write_files(outcome: Outcome, folder: Path) -> None:
    _clear_earlier_files(folder)
    replace_file(folder / "results.csv", markup.results_csv(outcome.table))
    runs = prepared(outcome.table)
    tables, figures = summaries(runs, outcome.manifest), pictures(runs, outcome.manifest)
    for table in tables:
        replace_file(folder / "tables" / f"{table.name}.md", markup.markdown(table))
        replace_file(folder / "tables" / f"{table.name}.tex", markup.latex(table))
    for figure in figures:
        replace_file(folder / "figures" / f"{figure.name}.png", figure.png)
        replace_file(folder / "figures" / f"{figure.name}.pdf", figure.pdf)
    said = [
        *findings.method(outcome),
        *findings.skipped(outcome),
        *findings.warnings(outcome),
        *findings.headlines(runs, outcome.manifest),
        *findings.validation(outcome),
        *findings.faults(outcome),
    ]
    sections = [
        f"# {markup.markdown_text(outcome.manifest.title)}\n",
        "".join(f"- {markup.markdown_text(line)}\n" for line in said),
        *map(markup.markdown, tables),
        *(f"![{each.name}](figures/{each.name}.png)\n\n{markup.markdown_text(each.caption)}\n" for each in figures),
    ]
    replace_file(folder / "summary.md", "\n".join(sections))
    replace_file(folder / "report.html", page(outcome, runs, tables, figures))


def _clear_earlier_files(folder: Path) -> None:
    """A figure from an earlier comparison must not pass for part of this one. Files of other names stay."""
    with blaming(folder):
        for subfolder, names in _OUR_FILES.items():
            (folder / subfolder).mkdir(parents=True, exist_ok=True)
            for file in (folder / subfolder).iterdir():
                if re.fullmatch(names, file.name):
                    file.unlink()
