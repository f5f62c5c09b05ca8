"""Before and after: two runs of one solver, side by side."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from wsp.model.result import DECIDED, Status
from wsp.report.costs import cost_text
from wsp.report.statistics import (
    Summary,
    duration,
    geometric_mean,
    interval,
    interval_text,
    joined,
    listing,
    number,
    outcome_text,
)

# A stored row holds one time, so what counts as noise cannot be estimated from it and is fixed here.
_RUN_FACTOR, _RUN_SECONDS = 1.5, 0.0002
_DRIFT = 1.1  # a machine's speed drifts, and that moves all the times of a run together


def reruns(runs: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """The names of each earlier and later run of one solver."""
    for _, names in runs.groupby("base", sort=False)["solver"]:
        yield from pairwise(names.unique())


def change_tables(runs: pd.DataFrame) -> list[Summary]:
    sides = [_side_by_side(runs, before, after) for before, after in reruns(runs)]
    if not (sides := [both for both in sides if len(both)]):
        return []
    every = pd.concat(sides, ignore_index=True)
    return [_overview(sides), _verdicts(every[every["changed"]]), _times(every[every["faster"] | every["slower"]])]


def _side_by_side(runs: pd.DataFrame, before: str, after: str) -> pd.DataFrame:
    both = joined(runs[runs["solver"] == before], runs[runs["solver"] == after])
    # Both are cut at the lower limit, or else a longer wait for a timeout would pass for a slowdown.
    limit = np.minimum(both["limit"], both["limit_other"])
    old, new = (np.minimum(both[f"charged{side}"], limit).clip(lower=1e-6) for side in ("", "_other"))
    timed = (both["status"] != Status.UNSUPPORTED) & (both["status_other"] != Status.UNSUPPORTED)
    noticed = timed & ((old - new).abs() > _RUN_SECONDS)
    was, now = (_answers(both, side) for side in ("", "_other"))
    return both.assign(
        timed=timed,
        ratio=old / new,
        faster=noticed & (old > new * _RUN_FACTOR),
        slower=noticed & (new > old * _RUN_FACTOR),
        was=was,
        now=now,
        changed=was != now,
    )


def _answers(both: pd.DataFrame, side: str) -> pd.Series:
    """A verdict, with its cost where that was claimed to be optimal."""
    columns = (both[name + side] for name in ("status", "optimal", "cost"))
    answers = [
        f"optimal at {cost_text(cost)}" if status == Status.SAT and optimal in (True,) else status
        for status, optimal, cost in zip(*columns, strict=True)
    ]
    return pd.Series(answers, both.index, dtype=object)


def _overview(sides: list[pd.DataFrame]) -> Summary:
    rows = []
    for both in sides:
        ratios = both["ratio"][both["timed"]]
        low, high = interval(ratios)
        overall = "faster" if low > _DRIFT else "slower" if high < 1 / _DRIFT else "no clear change"
        speed = f"{number(geometric_mean(ratios))}×" if len(ratios) else "–"
        counts = [str(both[column].sum()) for column in ("faster", "slower", "changed")]
        timeouts = [str((both["timed"] & ~both[column]).sum()) for column in ("decided", "decided_other")]
        names = [both["solver"].iloc[0], both["solver_other"].iloc[0]]
        rows.append([*names, overall, str(len(both)), speed, interval_text(ratios), *counts, *timeouts])
    header = ["Before", "After", "Overall", "Instances", "Speed-up", "95% interval", "Got faster", "Got slower"]
    header += ["Verdicts changed", "Timeouts before", "Timeouts after"]
    note = (
        f"A speed-up above 1 means that the later run is faster. Overall, a change is clear when its whole interval"
        f" lies beyond a factor of {_DRIFT}. One instance has changed beyond noise when its time moved by more than a"
        f" factor of {_RUN_FACTOR} and by more than {duration(_RUN_SECONDS)}. Times are cut at the lower of the two"
        " limits, and an undecided run counts as a timeout."
    )
    return Summary("changes", "Before and after", note, header, rows, text_columns=3)


def _verdicts(changed: pd.DataFrame) -> Summary:
    answered, answers = (changed[column].isin(DECIDED) for column in ("status", "status_other"))
    ranked = changed.assign(rank=np.select([answered & answers, answered], [0, 1], 2)).sort_values(
        "rank", kind="stable"
    )
    rows = ([row.instance, row.solver_other, row.was, row.now] for row in ranked.itertuples())
    note = "Answers that turned into other answers come first, and then answers that were lost."
    header = ["Instance", "Solver", "Before", "After"]
    return listing("changed-verdicts", "Verdicts that changed", note, header, rows, len(ranked), text_columns=4)


def _times(changed: pd.DataFrame) -> Summary:
    ranked = changed.assign(factor=np.maximum(changed["ratio"], 1 / changed["ratio"]))
    rows = (
        [
            row.instance,
            row.solver_other,
            outcome_text(row.decided, row.status, row.charged),
            outcome_text(row.decided_other, row.status_other, row.charged_other),
            f"{'' if row.decided and row.decided_other else '≥ '}{number(row.factor)}×"
            f" {'faster' if row.faster else 'slower'}",
        ]
        for row in ranked.sort_values("factor", ascending=False, kind="stable").itertuples()
    )
    header = ["Instance", "Solver", "Before", "After", "Change"]
    return listing("changed-times", "Times that changed", "The largest change comes first.", header, rows, len(ranked))
