"""Reports. They are made from stored rows alone."""

from base64 import b64encode
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from wsp.formats.files import blaming, replace_file
from wsp.report import findings, markup
from wsp.report.statistics import Summary, duration, prepared, summaries

if TYPE_CHECKING:
    from wsp.harness.comparison import Outcome

_MOST_INSTANCES_LISTED = 2000
_FIGURES = ("sweep", "cactus", "pair", "scatters", "effort")
_TABLES = ("solved", "speedups", "effort", "cell-times", "cell-nodes", "pair-timeouts", "pair-classes")


def write_report(outcome: "Outcome", folder: Path) -> None:
    """Write results.csv, summary.md, report.html, tables/ and figures/."""
    import jinja2

    from wsp.report.figures import pictures

    replace_file(folder / "results.csv", markup.results_csv(outcome.table))
    runs = prepared(outcome.table)
    tables, figures = summaries(runs, outcome.manifest), pictures(runs, outcome.manifest)
    _clear_earlier_files(folder)
    for table in tables:
        replace_file(folder / "tables" / f"{table.name}.md", markup.markdown(table))
        replace_file(folder / "tables" / f"{table.name}.tex", markup.latex(table))
    for figure in figures:
        replace_file(folder / "figures" / f"{figure.name}.png", figure.png)
        replace_file(folder / "figures" / f"{figure.name}.pdf", figure.pdf)

    method, validation, faults = (findings.method(outcome), findings.validation(outcome), findings.faults(outcome))
    sections = [
        f"# {markup.markdown_text(outcome.manifest.title)}\n",
        "".join(f"- {markup.markdown_text(line)}\n" for line in [*method, *validation, *faults]),
        *map(markup.markdown, tables),
        *(f"![{each.name}](figures/{each.name}.png)\n\n{markup.markdown_text(each.caption)}\n" for each in figures),
    ]
    replace_file(folder / "summary.md", "\n".join(sections))
    template = files(__name__).joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    html = page.render(
        title=outcome.manifest.title,
        method=method,
        validation=validation,
        faults=faults,
        tables=tables,
        figures=[(figure.caption, b64encode(figure.png).decode()) for figure in figures],
        runs=_every_run(outcome),
    )
    replace_file(folder / "report.html", html)


def _clear_earlier_files(folder: Path) -> None:
    """A figure from an earlier comparison must not pass for part of this one."""
    with blaming(folder):
        for subfolder, names, suffixes in (("figures", _FIGURES, ("png", "pdf")), ("tables", _TABLES, ("md", "tex"))):
            (folder / subfolder).mkdir(exist_ok=True)
            for name in names:
                for suffix in suffixes:
                    (folder / subfolder / f"{name}.{suffix}").unlink(missing_ok=True)


def _every_run(outcome: "Outcome") -> Summary:
    cells = {(row.instance, row.solver): f"{row.status}, {duration(row.seconds)}" for row in outcome.table.itertuples()}
    names, solvers = list(outcome.manifest.instances), outcome.manifest.solvers
    rows = [[name, *(cells.get((name, solver), "–") for solver in solvers)] for name in names[:_MOST_INSTANCES_LISTED]]
    return Summary(
        "runs",
        "Every run",
        f"{len(rows)} of {len(names)} instances; results.csv has all.",
        ["Instance", *solvers],
        rows,
    )
