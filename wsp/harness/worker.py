"""The process in which solvers run. It measures; `supervisor` enforces the limits from outside."""

import ctypes
import gc
import logging
import os
import pickle
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from numbers import Integral, Real
from pathlib import Path
from time import process_time
from typing import Any

import psutil

from wsp.model.problem import Problem, user_numbers
from wsp.model.result import DECIDED, Result, Status
from wsp.model.run import MEGABYTE
from wsp.solving.registry import Solver
from wsp.solving.solve import solve

_REPEAT_SECONDS = 0.015
_MOST_REPEATS = 9
_TIMES = ("seconds", "setup_seconds", "search_seconds")


class _Forward(logging.Handler):
    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection

    def emit(self, record: logging.LogRecord) -> None:
        self._connection.send(("notice", record.getMessage()))


def serve(connection: Connection) -> None:
    logging.getLogger("wsp").addHandler(_Forward(connection))
    solvers: dict[bytes, Solver] = {}
    while True:
        try:
            packed_solver, packed_problem, settings, repeat = connection.recv()
        except EOFError:
            return
        try:
            if packed_solver not in solvers:
                solver = pickle.loads(packed_solver)
                solver._ready  # noqa: B018
                solvers[packed_solver] = solver
                gc.freeze()  # so that no run pays for collecting what the imports left
            problem = pickle.loads(packed_problem)
        except Exception as error:
            connection.send(("done", {"status": Status.ERROR, "message": f"{type(error).__name__}: {error}"}))
            continue
        connection.send(("done", _measure(connection, problem, solvers[packed_solver], settings, repeat)))


def _measure(
    connection: Connection, problem: Problem, solver: Solver, settings: dict[str, Any], repeat: bool
) -> dict[str, Any]:
    resting = _reset_peak_memory()
    connection.send(("started", resting))
    runs = [_timed(problem, solver, settings)]
    first, peak = runs[0][0], _peak_memory()
    while repeat and first.status in DECIDED and len(runs) < _MOST_REPEATS:
        if sum(result.stats.seconds for result, _ in runs) >= _REPEAT_SECONDS:
            break
        connection.send(("started", resting))
        runs.append(_timed(problem, solver, settings))
        if runs[-1][0].status is not first.status:
            return {**_describe(problem, runs[-1][0]), **_changed_its_mind(first, runs[-1][0])}
    median, cpu_seconds = sorted(runs, key=lambda run: run[0].stats.seconds)[(len(runs) - 1) // 2]
    return {
        **_describe(problem, median),
        "cpu_seconds": cpu_seconds,
        "peak_memory_mb": None if peak is None else max(0, peak - resting) / MEGABYTE,
        "repeats": len(runs),
    }


def _changed_its_mind(first: Result, later: Result) -> dict[str, Any]:
    if later.status not in DECIDED:
        return {}
    return {"status": Status.ERROR, "message": f"said {first.status}, then {later.status} on a repeat"}


def _timed(problem: Problem, solver: Solver, settings: dict[str, Any]) -> tuple[Result, float]:
    before = _cpu_seconds()
    result = solve(problem, solver, **settings)
    return result, _cpu_seconds() - before


def _cpu_seconds() -> float:
    times = os.times()
    return process_time() + times.children_user + times.children_system


def _describe(problem: Problem, result: Result) -> dict[str, Any]:
    offered: Mapping[Any, Any] | None = result.plan if result.plan is not None else result.rejected_plan
    numbers = None if result.plan is None else [user_numbers(problem)[result.plan[step]] for step in problem.steps]
    return {
        "status": result.status,
        "message": result.message,
        **{name: float(result.stats[name]) for name in _TIMES},
        "counters": {str(name): _storable(value) for name, value in result.stats.items() if name not in _TIMES},
        "plan": None if offered is None else {str(step): str(user) for step, user in offered.items()},
        "plan_numbers": numbers,
        "plan_valid": None if offered is None else result.plan is not None,
    }


def _storable(value: Any) -> Any:
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) else value if value is None else str(value)


def _reset_peak_memory() -> int:
    """Give freed memory back and restart the kernel's peak, so that one run never pays for another."""
    gc.collect()
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return int(psutil.Process().memory_info().rss)


def _peak_memory() -> int | None:
    """None where the system keeps no peak that can be reset; the supervisor's samples then stand in."""
    with suppress(OSError):
        found = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        if found and os.access("/proc/self/clear_refs", os.W_OK):
            return int(found[1]) * 1024
    return None


if __name__ == "__main__":
    channel = Connection(int(sys.argv[1]))
    os.set_inheritable(channel.fileno(), False)
    sys.path += [folder for folder in channel.recv() if folder not in sys.path]
    serve(channel)
