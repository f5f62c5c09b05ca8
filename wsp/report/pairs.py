"""The two tables of a study's `pair`, which set two solvers against each other cell by cell, as the paper does."""

import math

import pandas as pd

from wsp.report.statistics import Summary, duration, number, paired


def pair_tables(runs: pd.DataFrame, first: str, second: str) -> list[Summary]:
    return [_cells(runs, first, second), _classes(runs, first, second)]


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
