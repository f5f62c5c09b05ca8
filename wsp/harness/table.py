"""Stored rows as a DataFrame."""

import shlex
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Self

import pandas as pd

from wsp.harness import certification
from wsp.harness.instances import Instance
from wsp.harness.job import Row
from wsp.harness.objectives import as_tuple
from wsp.harness.store import Manifest
from wsp.harness.validation import by_instance, unsat_assurance
from wsp.model.result import Status

_MEASURES = ["seconds", "setup_seconds", "search_seconds", "cpu_seconds", "peak_memory_mb", "nodes"]
_FIRST = ["instance", "solver", "status", *_MEASURES]
_COSTS = ["cost", "bound", "optimal", "trace"]
_LAST = [
    *("repeats", "plan", "plan_valid", "message", "expected", "group", "value", "steps", "users", "rules"),
    *("time_limit", "memory_limit", "threads", "seed", "options", "instance_hash", "solver_hash"),
    *("versions", "hardware", "family", "parameters", "source", "command", "startup_seconds", "output"),
    *("assurance", *certification.COLUMNS, *_COSTS),
]
_OWN = {*_FIRST, *_LAST}
_NUMBERS = [*_MEASURES, "time_limit", "value", "startup_seconds", "certify_seconds", "check_seconds"]
_NONE_IF_MISSING = ["plan", "plan_valid", "expected", "source", "assurance", *certification.COLUMNS[:4], *_COSTS]
_GENERATED = "instance.json"


class ByName(dict[str, Any]):
    """What lies behind a table, by instance. pandas deep-copies `attrs` at every step, and these are immutable."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<one for each instance, {len(self):,} in all>"


def to_table(manifest: Manifest, rows: Mapping[str, Row], instances: Sequence[Instance] | None = None) -> pd.DataFrame:
    """With the `instances`, plans are in the problems' own names and can be checked again."""
    problems = {instance.name: instance.problem for instance in instances or ()}
    about = {name: _about(name, manifest, rows) for name in manifest.instances}
    records = []
    counters: dict[str, None] = {}
    for row in (rows[key] for key in manifest.keys if key in rows):
        counted = {
            name: value for name, value in row.get("counters", {}).items() if name == "nodes" or name not in _OWN
        }
        counters |= dict.fromkeys(counted)
        record = {**counted, "message": "", "output": "", **row, **about.get(row["instance"], {})}
        record["command"] = _command(record, manifest.flags.get(row["solver"]))
        if row["instance"] in problems and row.get("plan_numbers") is not None:
            problem = problems[row["instance"]]
            users = [problem.users[number] for number in row["plan_numbers"]]
            record["plan"] = dict(zip(problem.steps, users, strict=True))
        if row.get("trace") is not None:
            record |= {name: _cost(row[name]) for name in ("cost", "bound")}
            record["trace"] = [[seconds, _cost(cost)] for seconds, cost in row["trace"]]
        records.append(record)
    for group in by_instance(records).values():
        assurances = {Status.SAT: "certified", Status.UNSAT: unsat_assurance(group)}
        for each in group:
            each["assurance"] = assurances.get(each["status"])  # type: ignore[index]
    table = pd.DataFrame(records, columns=[*_FIRST, *(name for name in counters if name != "nodes"), *_LAST])
    for name in _NUMBERS:
        table[name] = pd.to_numeric(table[name], errors="coerce")
    for name in _NONE_IF_MISSING:
        table[name] = pd.Series([record.get(name) for record in records], dtype=object)
    if instances is not None:
        table.attrs["problems"] = ByName(problems)
        table.attrs["objectives"] = ByName({each.name: as_tuple(each.objective) for each in instances})
    return table


def _about(name: str, manifest: Manifest, rows: Mapping[str, Row]) -> dict[str, Any]:
    known = {"family": "", "parameters": {}, **manifest.instances[name]}
    if manifest.swept and not known["parameters"] and known.get("value") is not None:  # all that version 1 kept
        known["parameters"] = {manifest.swept: known["value"]}
    certifying = rows.get(manifest.certificates.get(name, ""))
    return known | (certification.certificate_columns(certifying) if certifying else {})


def _cost(stored: Any) -> Any:
    return tuple(stored) if isinstance(stored, list) else stored


def _command(record: Row, solver_flags: Sequence[str] | None) -> str:
    """A line for a shell that repeats the run, or nothing if Python gave the problem, objective or solver."""
    made_by, source = record.get("made_by"), record.get("source")
    if solver_flags is None or record.get("read_by") is None or not (made_by or source):
        return ""
    file = _GENERATED if made_by else f"./{source}" if str(source).startswith("-") else str(source)
    words = ["wsp", "compare", file, *record["read_by"], f"--solvers={record['solver']}", *solver_flags]
    words.append(f"--time-limit={record.get('time_limit') or 'inf'}")
    for name, default in (("memory_limit", None), ("threads", 1), ("seed", 0)):
        if record.get(name, default) != default:
            words.append(f"--{name.replace('_', '-')}={record[name]}")
    commands = [["wsp", "generate", *made_by, "--out", file], words] if made_by else [words]
    return " && ".join(" ".join(map(_quoted, command)) for command in commands)


_quoted = lru_cache(maxsize=1024)(shlex.quote)
