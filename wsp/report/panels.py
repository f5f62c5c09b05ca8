"""Figures with many small panels: heat maps over two parameters, and cost against time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from wsp.report.costs import progress
from wsp.report.grids import Grid
from wsp.report.statistics import parts, verdicts
from wsp.report.styles import by_solver, label

MOST_COST_PANELS = 9


def _panels(count: int) -> tuple[Figure, list[Any]]:
    columns = min(3, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(3.1 * columns + 1.5, 2.7 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def heat_map(runs: pd.DataFrame, grid: Grid) -> Figure:
    across, up, *_ = grid.axes
    runs = runs[runs["instance"].isin(grid.cells.index)]

    def by_cell(values: pd.Series, instances: Any, measure: str) -> Any:
        cells = values.groupby([grid.cells[name].reindex(instances).to_numpy() for name in (up, across)])
        return cells.agg(measure).unstack().reindex(index=grid.axes[up], columns=grid.axes[across]).to_numpy(float)

    solvers = [(name, own, by_cell(own["charged"], own["instance"], "median")) for name, own, _ in by_solver(runs)]
    medians = np.array([times for *_, times in solvers])
    scale = LogNorm(np.nanmin(medians) / 1.1, np.nanmax(medians) * 1.1)
    figure, panels = _panels(len(solvers) + 1)
    for axes, (name, own, times) in zip(panels, solvers, strict=False):
        image = axes.imshow(times, norm=scale, cmap="YlOrRd", origin="lower", aspect="auto")
        rows, columns = np.nonzero(by_cell(own["decided"], own["instance"], "mean") <= 0.5)
        axes.scatter(columns, rows, marker="x", color="black", s=18)
        axes.set_title(name)
    figure.colorbar(image, ax=panels, label="median seconds", aspect=40)
    known = verdicts(runs).loc[lambda found: found != "undecided"]
    if len(known):
        shares = by_cell(known == "sat", known.index, "mean")
        image = panels[-1].imshow(shares, vmin=0, vmax=1, cmap="Blues", origin="lower", aspect="auto")
        figure.colorbar(image, ax=panels[-1])
    panels[-1].set_title("share satisfiable, of the decided")
    for axes in panels:
        axes.grid(False)
        axes.set_facecolor("lightgrey")  # for a cell with nothing to measure
        axes.set(xlabel=label(across), ylabel=label(up))
        for set_ticks, values in ((axes.set_xticks, grid.axes[across]), (axes.set_yticks, grid.axes[up])):
            stride = -(-len(values) // 8)
            set_ticks(range(0, len(values), stride), map(label, values[::stride]))
    return figure


def cost_curves(planned: pd.DataFrame) -> Figure:
    slowest = planned.groupby("instance", sort=False)["seconds"].sum().nlargest(MOST_COST_PANELS).index
    figure, panels = _panels(len(slowest))
    lines = {}
    for name, own, style in by_solver(planned):
        for run in own[own["instance"].isin(slowest)].itertuples():
            axes = panels[slowest.get_loc(run.instance)]
            times, costs = zip(*((seconds, parts(cost)[0]) for seconds, cost in progress(run)), strict=True)
            (lines[name],) = axes.step(times, costs, where="post", **style, ms=4)
            axes.plot(times[-1], costs[-1], **style, ms=7, markerfacecolor=None if run.decided else "white")
            axes.axvspan(times[-1] / 10, times[-1], alpha=0)  # a decade is sure to hold a tick
    for axes, instance in zip(panels, slowest, strict=True):
        axes.set(xscale="log", xlabel="seconds", ylabel="cost", title=label(instance))
        axes.locator_params("y", integer=True, min_n_ticks=1)
        axes.minorticks_off()
    figure.legend(lines.values(), lines.keys(), loc="outside right upper", frameon=False)
    return figure
