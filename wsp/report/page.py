"""The report as one page that works offline: its tables as HTML, its runs as data, and Plotly to draw them."""

import json
import math
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from wsp.harness.comparison import Outcome
from wsp.harness.store import Manifest
from wsp.report import findings
from wsp.report.changes import reruns
from wsp.report.costs import cost_text, progress, with_plans
from wsp.report.figures import Picture
from wsp.report.grids import grids, ordered, value_text
from wsp.report.rivals import baselines
from wsp.report.statistics import Summary, parts, verdicts
from wsp.report.tables import reference_of

_SCRIPTS = ("runs.js", "plots.js", "explorer.js")
_MOST_FAULTS_SHOWN = 200
_LONGEST_TEXT = 4000


def page(outcome: Outcome, runs: pd.DataFrame, tables: Sequence[Summary], figures: Sequence[Picture] = ()) -> str:
    here = files(__package__)
    scripts = (
        []
        if runs.empty
        else [
            files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8"),
            "\n".join(here.joinpath(name).read_text(encoding="utf-8") for name in _SCRIPTS),
        ]
    )
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
        here.joinpath("page.html").read_text(encoding="utf-8")
    )
    faults = findings.faults(outcome)
    return template.render(
        title=outcome.manifest.title,
        method=[*findings.method(outcome), *findings.skipped(outcome)],
        warnings=findings.warnings(outcome),
        headlines=findings.headlines(runs, outcome.manifest),
        validation=findings.validation(outcome),
        faults=faults[:_MOST_FAULTS_SHOWN],
        more_faults=len(faults[_MOST_FAULTS_SHOWN:]),
        tables=tables,
        figures=[(figure.caption, b64encode(figure.png).decode()) for figure in figures],
        style=here.joinpath("page.css").read_text(encoding="utf-8"),
        data="" if runs.empty else _embedded(_data(runs, outcome.manifest)),
        scripts=scripts,
        # The browser then runs these scripts and no other, whatever a name may hold.
        hashes=" ".join(f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'" for script in scripts),
    )


def _embedded(data: dict[str, Any]) -> str:
    """JSON in which no name can end the script element around it."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return text.replace("<", r"\u003c").replace(">", r"\u003e").replace("&", r"\u0026")


def _data(runs: pd.DataFrame, manifest: Manifest) -> dict[str, Any]:
    """Column by column, which is a fraction of the size of row by row."""
    runs = runs.reset_index(drop=True)
    instances = runs.drop_duplicates("instance")
    positions = pd.Index(instances["instance"])
    parameters = instances["parameters"].tolist()
    names = dict.fromkeys([*manifest.varied, *(name for each in parameters for name in each)])
    filters = {name: ordered([each[name] for each in parameters if name in each]) for name in names}
    halves = runs["command"].str.partition(" --solvers")  # all of an instance's runs share the first half
    texts = {
        "solver": runs["solver"],
        "status": runs["status"],
        "assurance": runs["assurance"],
        "message": _clipped(runs["message"]),
        "output": _clipped(runs["output"]),
        "certificate": _clipped(runs["certificate_message"]),
        "cost": runs["cost"].where(runs["status"] == "sat").map(cost_text),
        "bound": runs["bound"].map(cost_text),
        "command_start": halves[0],
        "command_end": halves[1] + halves[2],
    }
    rivals = baselines(runs["base"].unique(), reference_of(runs, manifest))
    measures = ("seconds", "charged", "setup_seconds", "startup_seconds", "nodes", "peak_memory_mb")
    return {
        "runs": {
            "instance": positions.get_indexer(runs["instance"]).tolist(),
            **{name: _coded(column) for name, column in texts.items()},
            **{name: _numbers(runs[name], exact=name == "nodes") for name in measures},
            **{name: runs[name].astype(int).tolist() for name in ("decided", "superseded")},
        },
        "instances": {
            "name": positions.tolist(),
            "family": _coded(instances["family"]),
            "verdict": _coded(verdicts(runs)),
            **{name: _numbers(instances[name], exact=True) for name in ("steps", "users", "rules")},
            "parameters": _coded(pd.Series([_pairs(each) for each in parameters])),
        },
        "filters": [[name, values] for name, values in filters.items() if len(values) > 1],
        "grids": [
            {
                "title": grid.title,
                "axes": list(grid.axes.items()),
                "instances": positions.get_indexer(grid.cells.index).tolist(),
            }
            for grid in grids(runs, manifest)
        ],
        "traces": [
            [run.Index, [[float(f"{seconds:.4g}"), *parts(cost)] for seconds, cost in progress(run)]]
            for run in with_plans(runs).itertuples()
        ],
        "baselines": list(runs["solver"][runs["base"].isin(rivals) & ~runs["superseded"]].unique()),
        "scatter": next(reruns(runs), ())[::-1] or (manifest.pair or [])[::-1],
    }


def _pairs(parameters: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    return tuple((name, value_text(value)) for name, value in parameters.items())


def _clipped(column: pd.Series) -> pd.Series:
    """The end of a long output is where its error is."""
    return (
        column.astype(object)
        .fillna("")
        .map(lambda text: text if len(text) <= _LONGEST_TEXT else "…" + text[-_LONGEST_TEXT:])
    )


def _coded(column: pd.Series) -> dict[str, list[Any]]:
    """Each distinct value once, and its position for each row."""
    codes, values = pd.factorize(column.astype(object).fillna(""))
    return {"values": list(values), "codes": codes.tolist()}


def _numbers(column: pd.Series, exact: bool) -> list[float | None]:
    values = pd.to_numeric(column, errors="coerce").astype(float).tolist()
    return [None if not math.isfinite(each) else round(each) if exact else float(f"{each:.4g}") for each in values]
