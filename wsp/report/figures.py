"""The figures of a report. They are drawn without pyplot, so a notebook's own plots are left alone."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wsp.harness.store import Manifest
from wsp.report.costs import with_plans
from wsp.report.grids import grids
from wsp.report.panels import MOST_COST_PANELS, cost_curves, heat_map
from wsp.report.statistics import fastest, latest, paired, verdicts
from wsp.report.styles import by_solver, keep_in_view, label

_MOST_DRAWN_AS_SHAPES = 5000  # more points than this are one image inside a PDF
_STYLE: Any = {
    "font.size": 9,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@dataclass(frozen=True)
class Picture:
    name: str  # the stem of its files
    caption: str
    png: bytes
    pdf: bytes


def pictures(runs: pd.DataFrame, manifest: Manifest) -> list[Picture]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return [
            Picture(name, caption, _saved(figure, "png"), _saved(figure, "pdf"))
            for name, caption, figure in _figures(runs, manifest)
        ]


def _figures(runs: pd.DataFrame, manifest: Manifest) -> Iterator[tuple[str, str, Figure]]:
    if runs.empty:
        return
    if runs["value"].nunique() > 1:
        caption = "Medians. A hollow marker means that half the runs or more were undecided, so it is a lower bound."
        yield "sweep", caption, _sweep(runs[runs["value"].notna()], manifest.swept or "value")
    for number, grid in enumerate((grid for grid in grids(runs, manifest) if len(grid.axes) > 1), 1):
        pooled = f" A cell pools all values of {', '.join(list(grid.axes)[2:])}." * (len(grid.axes) > 2)
        caption = f"Median times on {grid.title}. A cross means that half the runs or more were undecided.{pooled}"
        yield "heatmap" if number == 1 else f"heatmap-{number}", caption, heat_map(runs, grid)
    yield "cactus", "How many instances each solver decides within a given time each.", _cactus(runs)
    if len(planned := with_plans(runs)):
        caption = (
            f"The cost of the best plan so far, by the first objective, on up to {MOST_COST_PANELS} of the slowest"
            " instances. A line ends in a hollow marker where the optimum was not proved."
        )
        yield "costs", caption, cost_curves(planned)
    caption = (
        "One point an instance. Above the diagonal, {} is faster. A cross is an undecided run, drawn at the limit."
    )
    if manifest.pair:
        yield "pair", caption.format(manifest.pair[1]), _scatters(latest(runs), manifest.pair[1], manifest.pair[:1])
    reference, *others = manifest.solvers
    if others and sorted(manifest.solvers) != sorted(manifest.pair or ()):
        yield "scatters", caption.format(reference), _scatters(runs, reference, others)
    yield ("effort", "Nodes and peak memory of each run. A cross is an undecided run, where it stopped.", _effort(runs))


def _saved(figure: Figure, kind: str) -> bytes:
    output = io.BytesIO()
    figure.savefig(output, format=kind, dpi=110, metadata={"Software" if kind == "png" else "CreationDate": None})
    figure.set_layout_engine("none")  # laying it out is most of the cost, and once is enough
    return output.getvalue()


def _cactus(runs: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    lines = {}
    for name, own, style in by_solver(runs):
        times = np.sort(own["charged"][own["decided"]])
        (lines[name],) = axes.plot(
            np.arange(1, len(times) + 1), times, **style, ms=4, markevery=max(1, len(times) // 20)
        )
    if len(lines) > 1:
        best = fastest(latest(runs)).query("decided")["charged"].to_numpy()
        (lines["virtual best"],) = axes.plot(np.arange(1, len(best) + 1), best, color="black", linestyle=":")
    keep_in_view(axes.axhspan, runs["charged"].max())
    axes.set(yscale="log", xlabel=f"instances decided, of {runs['instance'].nunique()}", ylabel="seconds")
    axes.locator_params("x", integer=True)
    figure.legend(lines.values(), lines.keys(), loc="outside right upper", frameon=False)
    return figure


def _scatters(runs: pd.DataFrame, reference: str, others: list[str]) -> Figure:
    columns = min(3, len(others))
    rows, side = -(-len(others) // columns), 3.1 if columns > 1 else 4.6
    figure = Figure(figsize=(side * columns, side * rows), layout="constrained")
    span = (runs["charged"].min() / 3.2, runs["charged"].max() * 3.2)  # at least a decade, so it has a tick
    for position, solver in enumerate(others, 1):
        axes = figure.add_subplot(rows, columns, position)
        both = paired(runs, reference, solver)
        finished = both["decided"] & both["decided_other"]
        axes.plot(span, span, color="grey", linewidth=0.8)
        axes.scatter(both["charged"][finished], both["charged_other"][finished], s=12, alpha=0.6, linewidths=0)
        axes.scatter(both["charged"][~finished], both["charged_other"][~finished], s=22, marker="x", color="C3")
        axes.set(xscale="log", yscale="log", xlim=span, ylim=span)
        axes.set(xlabel=f"{label(reference)}, seconds", ylabel=f"{label(solver)}, seconds")
        axes.minorticks_off()
        for points in axes.collections:
            points.set_rasterized(len(runs) > _MOST_DRAWN_AS_SHAPES)
    return figure


def _effort(runs: pd.DataFrame) -> Figure:
    groups = list(by_solver(runs))
    figure = Figure(figsize=(8, 1 + 0.36 * len(groups)), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    rng = np.random.default_rng(0)
    for axes, column, title, floor in zip(
        panels, ("nodes", "peak_memory_mb"), ("nodes", "peak MB"), (1, 0.01), strict=True
    ):
        for height, (_, own, style) in enumerate(groups):
            for decided, marker in ((True, "o"), (False, "x")):
                values = own[column][own["decided"] == decided].dropna().clip(lower=floor)
                spread = height + rng.uniform(-0.25, 0.25, len(values))
                points = axes.scatter(values, spread, s=12, alpha=0.6, color=style["color"], marker=marker)
                points.set_rasterized(len(runs) > _MOST_DRAWN_AS_SHAPES)
        keep_in_view(axes.axvspan, 2 * floor)
        axes.set(xscale="log", xlabel=title, ylim=(len(groups) - 0.5, -0.5))
        axes.minorticks_off()
    panels[0].set_yticks(range(len(groups)), [name for name, _, _ in groups])
    return figure


def _sweep(runs: pd.DataFrame, swept: str) -> Figure:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    time_axes, node_axes, share_axes = figure.subplots(1, 3, width_ratios=(3, 3, 2))
    lines = {}
    for name, own, style in by_solver(runs):
        cells = own.groupby("value")
        censored = cells["decided"].mean() <= 0.5
        for axes, column, floor in ((node_axes, "nodes", 1), (time_axes, "charged", 0)):
            medians = cells[column].median().clip(lower=floor)
            (lines[name],) = axes.plot(medians, **style, ms=5)
            axes.plot(medians[censored], **style, ms=5, linestyle="none", markerfacecolor="white")
    keep_in_view(node_axes.axhspan, 2)
    keep_in_view(time_axes.axhspan, runs["charged"].median())
    answers = verdicts(runs).groupby(runs.groupby("instance", sort=False)["value"].first())
    known, unknown = (answers.agg(lambda cell, kind=kind: (cell == kind).mean()) for kind in ("sat", "undecided"))
    share_axes.plot(known, color="black", marker="o", ms=4)
    share_axes.fill_between(known.index, known, known + unknown, color="grey", alpha=0.3)
    time_axes.set(yscale="log", xlabel=label(swept), ylabel="median seconds")
    node_axes.set(yscale="log", xlabel=label(swept), ylabel="median nodes")
    share_axes.set(ylim=(-0.03, 1.03), xlabel=label(swept), ylabel="share satisfiable (shaded: undecided)")
    figure.legend(lines.values(), lines.keys(), loc="outside right upper", frameon=False)
    return figure
