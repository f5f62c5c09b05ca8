"""Stored rows as a DataFrame."""

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from wsp.harness.job import Row
from wsp.harness.store import Manifest
from wsp.model.problem import Problem

_MEASURES = ["seconds", "setup_seconds", "search_seconds", "cpu_seconds", "peak_memory_mb", "nodes"]
_FIRST = ["instance", "solver", "status", *_MEASURES]
_LAST = [
    *("repeats", "plan", "plan_valid", "message", "expected", "group", "value", "steps", "users", "rules"),
    *("time_limit", "memory_limit", "threads", "seed", "options", "instance_hash", "solver_hash"),
    *("versions", "hardware"),
]


class Problems(dict[str, Problem]):
    """The problems behind a table. pandas deep-copies `attrs` at every step, and these are immutable."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def to_table(
    manifest: Manifest, rows: Mapping[str, Row], problems: Mapping[str, Problem] | None = None
) -> pd.DataFrame:
    records = []
    counters: dict[str, None] = {}
    for row in (rows[key] for key in manifest.keys if key in rows):
        counted = row.get("counters", {})
        counters |= dict.fromkeys(name for name in counted if name not in _FIRST + _LAST)
        record = {**counted, "message": "", **row, **manifest.instances.get(row["instance"], {})}
        if problems is not None and row.get("plan_numbers") is not None:
            problem = problems[row["instance"]]
            users = [problem.users[number] for number in row["plan_numbers"]]
            record["plan"] = dict(zip(problem.steps, users, strict=True))
        records.append(record)
    table = pd.DataFrame(records, columns=[*_FIRST, *counters, *_LAST])
    for name in [*_MEASURES, "time_limit", "value"]:
        table[name] = pd.to_numeric(table[name], errors="coerce")
    for name in ("plan", "plan_valid", "expected"):
        table[name] = pd.Series([record.get(name) for record in records], dtype=object)
    if problems is not None:
        table.attrs["problems"] = Problems(problems)
    return table
