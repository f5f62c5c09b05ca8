"""Costs and bounds, for a comparison with an objective."""

from typing import Any

import pandas as pd

from wsp.model.result import Status
from wsp.report.statistics import Summary, duration, least_costs, listing, parts


def cost_text(cost: Any) -> str:
    numbers = ["–" if pd.isna(part) else str(int(part) if part == int(part) else part) for part in parts(cost)]
    return f"({', '.join(numbers)})" if len(numbers) > 1 else "".join(numbers) or "–"


def with_plans(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[(runs["status"] == Status.SAT) & runs["cost"].notna()]


def progress(run: Any) -> list[tuple[float, Any]]:
    """The time and cost of each better plan, and then of the run's end."""
    found = [(seconds, cost) for seconds, cost in run.trace] if isinstance(run.trace, list | tuple) else []
    # A quick run is repeated and its median time kept, which may be earlier than the moments in its trace.
    return [(max(min(seconds, run.seconds), 1e-6), cost) for seconds, cost in [*found, (run.seconds, run.cost)]]


def cost_tables(runs: pd.DataFrame) -> list[Summary]:
    best = least_costs(runs)
    return [_by_solver(runs, best), _by_instance(runs, best)] if best else []


def _by_solver(runs: pd.DataFrame, best: dict[str, tuple[float, ...]]) -> Summary:
    rows = []
    for solver, own in runs[runs["instance"].isin(best)].groupby("solver", sort=False):
        found = list(with_plans(own).itertuples())
        matched = sum(parts(run.cost) == best[run.instance] for run in found)
        missing = len(own) - len(found)
        gaps = [
            (missing + sum(_gap(parts(run.cost), lower(run)) for run in found)) / len(own)
            for lower in (lambda run: best[run.instance], lambda run: parts(run.bound))
        ]
        first = pd.Series([progress(run)[0][0] for run in found], dtype=float).median()
        counts = [f"{len(found)}/{len(own)}", str(matched), str(sum(run.decided for run in found))]
        rows.append([solver, *counts, *(f"{gap:.1%}" for gap in gaps), duration(first)])
    header = ["Solver", "Plans", "Best cost", "Proved optimal", "Gap to the best", "Gap to its bound", "First plan"]
    note = (
        "Over the instances where some solver found a plan. A gap is the mean share of the cost that lies above the"
        " best cost found, or above the solver's own bound; a run with no plan has a gap of 100%. First plan is the"
        " median time over the runs that found one."
    )
    return Summary("costs", "Costs and bounds", note, header, rows)


def _gap(cost: tuple[float, ...], lower: tuple[float, ...]) -> float:
    """Objectives are in order of priority, so the first one that differs decides."""
    for upper, least in zip(cost, lower or (0,) * len(cost), strict=False):
        if upper != least:
            return max(0, 1 - (least or 0) / upper) if upper else 0
    return 0


def _by_instance(runs: pd.DataFrame, best: dict[str, tuple[float, ...]]) -> Summary:
    solvers = list(runs["solver"].unique())
    cells = {}
    for run in runs[["instance", "solver", "status", "cost", "bound"]].itertuples():
        found = cost_text(run.cost) if run.status == Status.SAT else run.status
        cells[run.instance, run.solver] = f"{found} / {cost_text(run.bound)}" if parts(run.bound) else found
    rows = ([name, cost_text(cost), *(cells.get((name, each), "–") for each in solvers)] for name, cost in best.items())
    note = "Each cell has the cost of the solver's best plan and then its lower bound. The two meet at an optimum."
    header = ["Instance", "Best", *solvers]
    return listing("instance-costs", "Cost and bound by instance", note, header, rows, len(best), text_columns=1)
