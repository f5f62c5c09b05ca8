"""The summary tables. An undecided run always counts against its solver, and is never dropped from an average."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wsp.harness.store import Manifest
from wsp.model.result import DECIDED, Status

_RESAMPLES = 2000


@dataclass(frozen=True)
class Summary:
    name: str  # the stem of its files
    title: str
    note: str
    header: list[str]
    rows: list[list[str]]


def prepared(table: pd.DataFrame) -> pd.DataFrame:
    """Add `decided`, and `charged`: the time of a decided run, or else the time limit."""
    decided = table["status"].isin(DECIDED)
    limit = table["time_limit"].fillna(table["seconds"].max())
    return table.assign(decided=decided, charged=table["seconds"].where(decided, limit).clip(lower=1e-6))


def paired(runs: pd.DataFrame, first: str, second: str) -> pd.DataFrame:
    """One row for each instance that both solvers support. The second's columns end in `_other`."""
    supported = runs[runs["status"] != Status.UNSUPPORTED]
    ours, theirs = (supported[supported["solver"] == solver] for solver in (first, second))
    return ours.merge(theirs, on="instance", suffixes=("", "_other"))


def summaries(runs: pd.DataFrame, manifest: Manifest) -> list[Summary]:
    found = [_solved(runs), _speedups(runs, manifest.solvers[0]), _effort(runs)]
    if runs["group"].nunique() > 1:
        found += _by_group(runs)
    if manifest.pair:
        found += [_cells(runs, *manifest.pair), _classes(runs, *manifest.pair)]
    return [summary for summary in found if summary.rows]


def geometric_mean(ratios: Any) -> float:
    return float(np.exp(np.log(np.asarray(ratios, float)).mean()))


def duration(seconds: float) -> str:
    if pd.isna(seconds):
        return "–"
    scale, unit = (1, "s") if abs(seconds) >= 0.9995 else (1e3, "ms") if abs(seconds) >= 0.9995e-3 else (1e6, "µs")
    return f"{number(seconds * scale)} {unit}"


def number(value: float) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _solved(runs: pd.DataFrame) -> Summary:
    rows = []
    for solver, own in runs.groupby("solver", sort=False):
        counts = own["status"].value_counts()
        penalised = own["charged"].where(own["decided"], 2 * own["charged"])
        solved = f"{own['decided'].sum()}/{len(own)}"
        statuses = [str(counts.get(status, 0)) for status in Status]
        rows.append([solver, solved, *statuses, duration(penalised.mean()), _median_time(own)])
    note = "PAR-2 is the mean time with each undecided run charged twice the limit. Times include model building."
    return Summary("solved", "Solved", note, ["Solver", "Solved", *Status, "PAR-2", "Median"], rows)


def _median_time(own: pd.DataFrame) -> str:
    censored = not math.isfinite(own["charged"].where(own["decided"], math.inf).median())
    return ("≥ " if censored else "") + duration(own["charged"].median())


def _speedups(runs: pd.DataFrame, reference: str) -> Summary:
    rows = []
    for solver in runs["solver"].unique():
        both = paired(runs, reference, solver)
        if solver == reference or both.empty:
            continue
        ratios = (both["charged_other"] / both["charged"]).to_numpy()
        rng = np.random.default_rng(0)
        means = [geometric_mean(rng.choice(ratios, len(ratios))) for _ in range(_RESAMPLES)]
        low, high = np.percentile(means, [2.5, 97.5])
        searching = both["search_seconds_other"].where(both["decided_other"], both["charged_other"]).clip(lower=1e-6)
        rows.append(
            [
                solver,
                str(len(both)),
                f"{number(geometric_mean(ratios))}×",
                f"{number(low)} – {number(high)}" if len(both) > 1 else "–",
                f"{number(geometric_mean(searching / both['charged']))}×",
                str((ratios < 1).sum()),
                f"{(~both['decided']).sum()} / {(~both['decided_other']).sum()}",
            ]
        )
    header = ["Against", "Instances", "Speed-up", "95% interval", "Search only", "It was faster", "Undecided"]
    note = (
        f"Geometric mean of the other's time over {reference}'s, with a bootstrap interval. Search only leaves out"
        " the other's model building. An undecided run counts as the limit, which flatters it; the last column"
        f" counts them for {reference} / the other."
    )
    return Summary("speedups", f"Speed-up of {reference}", note, header, rows)


def _effort(runs: pd.DataFrame) -> Summary:
    rows = []
    for solver, own in runs[runs["status"] != Status.UNSUPPORTED].groupby("solver", sort=False):
        solved, memory = own[own["decided"]], own["peak_memory_mb"]
        counted = own["nodes"].dropna()
        sizes = (solved["steps"].max(), counted.median(), counted.max(), memory.mean(), memory.max())
        rows.append(
            [solver, f"{duration(solved['seconds'].mean())} ({len(solved)} of {len(own)})", *map(number, sizes)]
        )
    header = ["Solver", "Mean time if solved", "Most steps solved", "Median nodes", "Most nodes", "Mean MB", "Most MB"]
    note = (
        "Nodes and memory include undecided runs, up to where they stopped. Each solver has its own idea of a node."
        " Memory is a run's peak above the idle worker."
    )
    return Summary("effort", "Nodes and memory", note, header, rows)


def verdicts(runs: pd.DataFrame) -> pd.Series:
    """For each instance, sat, unsat or undecided."""
    statuses = runs.groupby("instance", sort=False)["status"].agg(set)
    return statuses.map(lambda found: next((str(status) for status in DECIDED if status in found), "undecided"))


def _by_group(runs: pd.DataFrame) -> list[Summary]:
    solvers = list(runs["solver"].unique())
    times, nodes = [], []
    for group, cell in runs.groupby("group", sort=False):
        counts = verdicts(cell).value_counts()
        own = [cell[cell["solver"] == solver] for solver in solvers]
        shares = " / ".join(str(counts.get(verdict, 0)) for verdict in ("sat", "unsat", "undecided"))
        times.append([group, shares, *(_median_time(each) + _undecided(each) for each in own)])
        nodes.append([group, *(number(each["nodes"].dropna().median()) + _undecided(each) for each in own)])
    note = "In brackets: undecided runs, which count with the {} they had reached."
    return [
        Summary(
            "cell-times", "Median time by cell", note.format("limit"), ["Cell", "sat / unsat / open", *solvers], times
        ),
        Summary("cell-nodes", "Median nodes by cell", note.format("nodes"), ["Cell", *solvers], nodes),
    ]


def _undecided(own: pd.DataFrame) -> str:
    count = (~own["decided"]).sum()
    return f" ({count})" if count else ""


def _cells(runs: pd.DataFrame, first: str, second: str) -> Summary:
    rows = []
    for group, cell in _with_total(paired(runs, first, second)):
        undecided = [(~cell["decided"]).sum(), (~cell["decided_other"]).sum()]
        neither = (~cell["decided"] & ~cell["decided_other"]).sum()
        same_nodes = (cell["decided"] & cell["decided_other"] & (cell["nodes"] == cell["nodes_other"])).sum()
        counts = map(str, [len(cell), *undecided, neither, same_nodes])
        rows.append([group, *counts, number(_mean(cell, "failed_leaves_other"))])
    header = ["Cell", "Instances", f"{first} undecided", f"{second} undecided", "Both undecided", "Same nodes"]
    note = "A failed leaf is a complete pattern that could not be matched to users."
    return Summary(
        "pair-timeouts", f"{first} and {second}: timeouts", note, [*header, f"{second} failed leaves, mean"], rows
    )


def _classes(runs: pd.DataFrame, first: str, second: str) -> Summary:
    rows = []
    for group, cell in _with_total(paired(runs, first, second)):
        ours, theirs, quicker = (cell["decided"], cell["decided_other"], cell["charged"] <= cell["charged_other"])
        for name, members in (
            (f"only {first} finished", cell[ours & ~theirs]),
            (f"{first} faster", cell[ours & theirs & quicker]),
            (f"{second} faster", cell[ours & theirs & ~quicker]),
            (f"only {second} finished", cell[~ours & theirs]),
        ):
            if len(members):
                times = [members["charged"].mean(), members["charged_other"].mean()]
                gap = [number(max(times) / min(times)), duration(max(times) - min(times))]
                counters = [
                    number(_mean(members, counter + side))
                    for counter in ("pruning_height", "nodes")
                    for side in ("", "_other")
                ]
                rows.append([group, name, str(len(members)), *map(duration, times), *gap, *counters])
    measures = [f"{solver} {measure}" for measure in ("height", "nodes") for solver in (first, second)]
    header = ["Cell", "Class", "Count", f"{first} time", f"{second} time", "Ratio", "Difference", *measures]
    note = (
        "Means over each class. A solver that did not finish counts as the limit, so its time, ratio and nodes"
        " are lower bounds. Height is the mean depth of pruned nodes."
    )
    return Summary("pair-classes", f"{first} and {second}: classes", note, header, rows)


def _with_total(both: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    groups = list(both.groupby("group", sort=False))
    return [*groups, ("all", both)] if len(groups) > 1 else groups


def _mean(members: pd.DataFrame, column: str) -> float:
    return float(pd.to_numeric(members[column], errors="coerce").mean()) if column in members else math.nan
