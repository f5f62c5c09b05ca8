"""What the tables share. An undecided run always counts against its solver, and is never dropped from an average."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from wsp.model.result import DECIDED, Status

_RESAMPLES = 2000
_MOST_RESAMPLED = 1000  # beyond this the bootstrap gives the normal interval, only slowly
_MOST_LISTED = 200
TIMEOUT_NOTE = "Every undecided run is counted as a timeout and charged the limit, which flatters its solver."


@dataclass(frozen=True)
class Summary:
    name: str  # the stem of its files
    title: str
    note: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # how many are aligned to the left


def listing(
    name: str, title: str, note: str, header: list[str], rows: Iterable[list[str]], count: int, text_columns: int = 2
) -> Summary:
    """A table with a row for each of `count` things, which says so when it is cut short."""
    cut = f" These are the first {_MOST_LISTED} of {count:,}; results.csv has every run." * (count > _MOST_LISTED)
    return Summary(name, title, note + cut, header, list(islice(rows, _MOST_LISTED)), text_columns)


def parts(cost: Any) -> tuple[float, ...]:
    """A cost as one number for each objective, and as none where there is no cost."""
    if isinstance(cost, list | tuple):
        return tuple(cost)
    return () if pd.isna(cost) else (cost,)


def least_costs(table: pd.DataFrame) -> dict[str, tuple[float, ...]]:
    """The cost of the best plan that any solver found, by instance."""
    least: dict[str, tuple[float, ...]] = {}
    for name, status, cost in zip(table["instance"], table["status"], map(parts, table["cost"]), strict=True):
        if status == Status.SAT and cost:
            least[name] = min(cost, least.get(name, cost))
    return least


def prepared(table: pd.DataFrame) -> pd.DataFrame:
    """Add `decided`, and `charged`: the time of a decided run, or else the time limit.

    A refuted answer decides nothing, and nor does a plan that is not proved optimal when there is an objective.
    `base` and `superseded` come from merging: a solver's name without its folder, and whether a later folder
    repeats the run.
    """
    table = table.copy()
    table.attrs = {}  # pandas copies them at every step
    least = least_costs(table)
    beaten = [parts(cost) > least.get(name, ()) for name, cost in zip(table["instance"], table["cost"], strict=True)]
    unproved = (table["status"] == Status.SAT) & (table["optimal"].eq(False) | np.array(beaten, bool))
    decided = table["status"].isin(DECIDED) & ~unproved & table["assurance"].ne("refuted")
    limit = table["time_limit"].fillna(table["seconds"].max())
    return table.assign(
        decided=decided,
        limit=limit,
        charged=table["seconds"].where(decided, limit).clip(lower=1e-6),
        family=table["family"].where(table["family"].astype(bool), table["group"]).fillna(""),
        base=table.get("base", table["solver"]),
        superseded=table.get("superseded", False),
    )


def latest(runs: pd.DataFrame) -> pd.DataFrame:
    """One run for each solver and instance, under the solver's own name."""
    return runs.assign(solver=runs["base"])[~runs["superseded"]]


def joined(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """One row for each instance in both. The columns of the second end in `_other`."""
    return ours.merge(theirs, on="instance", suffixes=("", "_other"))


def paired(runs: pd.DataFrame, first: str, second: str) -> pd.DataFrame:
    """Two solvers joined on the instances that both support."""
    supported = runs["status"] != Status.UNSUPPORTED
    return joined(*(runs[supported & (runs["solver"] == solver)] for solver in (first, second)))


def fastest(runs: pd.DataFrame) -> pd.DataFrame:
    """The best run on each instance that some solver supports."""
    supported = runs[runs["status"] != Status.UNSUPPORTED]
    ranked = supported.sort_values(["decided", "charged"], ascending=[False, True], kind="stable")
    return ranked.drop_duplicates("instance")


def quicker(both: pd.DataFrame, side: str, other: str) -> pd.Series:
    """Where one side of a joined table decided the instance first. A side is "" or "_other"."""
    return both[f"decided{side}"] & (~both[f"decided{other}"] | (both[f"charged{side}"] < both[f"charged{other}"]))


def contest_header(first: str, second: str) -> list[str]:
    counts = [f"{side} {what}" for what in ("faster", "timeouts") for side in (first, second)]
    return ["Instances", "Speed-up", "95% interval", *counts]


def contest(both: pd.DataFrame) -> list[str]:
    """How far the first side of a joined table is ahead of the second."""
    ratios = both["charged_other"] / both["charged"]
    counted = (quicker(both, "", "_other"), quicker(both, "_other", ""), ~both["decided"], ~both["decided_other"])
    counts = [str(each.sum()) for each in counted]
    return [str(len(both)), f"{number(geometric_mean(ratios))}×", interval_text(ratios), *counts]


def with_total(rows: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    groups = [(name or "other", cell) for name, cell in rows.groupby(column, sort=False)]
    return [*(groups if len(groups) > 1 else ()), ("all", rows)] if len(rows) else []


def geometric_mean(ratios: Any) -> float:
    return float(np.exp(np.log(np.asarray(ratios, float)).mean()))


def interval(ratios: Any) -> tuple[float, float]:
    """The 95% bootstrap interval of a geometric mean. One ratio says nothing of the spread."""
    logs = np.log(np.asarray(ratios, float))
    if len(logs) < 2:
        return 0, math.inf
    if len(logs) > _MOST_RESAMPLED:
        ends = logs.mean() + np.array([-1.96, 1.96]) * logs.std(ddof=1) / math.sqrt(len(logs))
    else:
        ends = np.percentile(np.random.default_rng(0).choice(logs, (_RESAMPLES, len(logs))).mean(axis=1), [2.5, 97.5])
    return math.exp(ends[0]), math.exp(ends[1])


def interval_text(ratios: Any) -> str:
    return " – ".join(map(number, interval(ratios))) if len(ratios) > 1 else "–"


def par2(runs: pd.DataFrame) -> float:
    return float(runs["charged"].where(runs["decided"], 2 * runs["charged"]).mean())


def censored(runs: pd.DataFrame) -> bool:
    """Whether the median time is only a lower bound."""
    return bool(runs["decided"].mean() <= 0.5)


def verdicts(runs: pd.DataFrame) -> pd.Series:
    """For each instance, sat, unsat or undecided. A checked plan outweighs an unsat."""
    standing = runs["status"].where(runs["assurance"].ne("refuted"))
    said = pd.DataFrame({str(status): standing == status for status in DECIDED}).groupby(runs["instance"], sort=False)
    found = said.any()
    return pd.Series(np.select([found["sat"], found["unsat"]], ["sat", "unsat"], "undecided"), found.index)


def outcome_text(decided: bool, status: str, seconds: float) -> str:
    """A run's time, or why it has none."""
    return duration(seconds) if decided else {"sat": "not optimal", "unsat": "refuted"}.get(status, status)


def duration(seconds: float) -> str:
    if pd.isna(seconds):
        return "–"
    scale, unit = (1, "s") if abs(seconds) >= 0.9995 else (1e3, "ms") if abs(seconds) >= 0.9995e-3 else (1e6, "µs")
    return f"{number(seconds * scale)} {unit}"


def number(value: float) -> str:
    if pd.isna(value):
        return "–"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(float(value), precision=3, fractional=False, trim="-")
