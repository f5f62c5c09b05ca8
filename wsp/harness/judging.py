"""What of a measurement counts. An answer that broke a limit does not, or a solver would gain from ignoring it."""

import math
from collections.abc import Sequence
from typing import Any

from wsp.harness.board import Improvement
from wsp.harness.job import Job, Row
from wsp.model.result import DECIDED, Status

_NO_PLAN = dict.fromkeys(("plan", "plan_numbers", "plan_valid"))


def judged(measured: Row, job: Job) -> Row:
    row = _with_program_figures(measured) if job.entrant.is_program else dict(measured)
    improvements = row.pop("improvements", ())
    for name, limit, status in (
        ("seconds", job.settings.time_limit, Status.TIMEOUT),
        ("peak_memory_mb", job.settings.memory_limit, Status.MEMOUT),
    ):
        if row["status"] in DECIDED and limit is not None and row[name] > limit:
            stopped_short = row.get("cost") != row.get("bound")
            message = row["message"] if stopped_short else f"answered {row['status']} past the limit"
            row |= {"message": message, "status": status} | _NO_PLAN
    if job.instance.objective is not None:
        row |= _optimised(row, improvements, job)
    if row["status"] in DECIDED:
        row.pop("output", None)
    return row


def _with_program_figures(measured: Row) -> Row:
    counters = dict(measured.get("counters", {}))
    return measured | {
        "output": "\n".join(filter(None, [counters.pop("output", ""), measured.get("output")])),
        "peak_memory_mb": max(counters.pop("peak_memory_mb", 0.0), measured.get("peak_memory_mb", 0.0)),
        "counters": counters,
    }


def _optimised(row: Row, improvements: Sequence[Improvement], job: Job) -> Row:
    """A run that a limit ended, or that overran one, keeps the plan and the bound that it had in time."""
    history = row.pop("history", ())
    best: Row = {"cost": row.get("cost"), "bound": row.get("bound")}
    if row["status"] in (Status.TIMEOUT, Status.MEMOUT):
        # When the memory was exceeded is known only of a run that was stopped there.
        overran_memory = row["status"] == Status.MEMOUT and best["cost"] == best["bound"] is not None
        limit = 0 if overran_memory else job.settings.time_limit or math.inf
        in_time = [each for each in improvements if each.seconds <= limit]
        history = [each[:3] for each in in_time]
        best = _as_row(in_time[-1], job) if in_time else {"cost": None, "bound": None}
    trace: list[list[Any]] = []
    for seconds, cost, _ in history:
        if cost is not None and (not trace or cost != trace[-1][1]):
            trace.append([seconds, cost])
    return best | {"trace": trace, "optimal": best["cost"] is not None and best["cost"] == best["bound"]}


def _as_row(last: Improvement, job: Job) -> Row:
    row: Row = {"cost": last.cost, "bound": last.bound}
    if last.plan_numbers is None:
        return row
    problem = job.instance.problem
    plan = {str(step): str(problem.users[user]) for step, user in zip(problem.steps, last.plan_numbers, strict=True)}
    return row | {"status": Status.SAT, "plan": plan, "plan_numbers": last.plan_numbers, "plan_valid": True}
