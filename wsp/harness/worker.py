"""The process in which solvers run. It measures; `supervisor` enforces the limits from outside."""

import ctypes
import gc
import logging
import os
import pickle
import re
import resource
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from numbers import Integral, Real
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import psutil

import wsp
from wsp.harness.board import Board, Improvement
from wsp.harness.coldness import Coldness
from wsp.harness.request import Request
from wsp.model.errors import InputError
from wsp.model.problem import Plan, Problem, user_numbers
from wsp.model.result import DECIDED, Result, Status
from wsp.model.run import MEGABYTE, Run
from wsp.solving.registry import Solver

_REPEAT_SECONDS = 0.015
_MOST_REPEATS = 9
_TIMES = ("seconds", "setup_seconds", "search_seconds")
_CHECKING_ALLOWANCE = 10  # times the limit of the run that wrote the certificate
_MOST_TRACEBACK = 8000
_PR_SET_CHILD_SUBREAPER = 36


class _Forward(logging.Handler):
    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection

    def emit(self, record: logging.LogRecord) -> None:
        self._connection.send(("notice", record.getMessage()))


class _Worker:
    def __init__(self, connection: Connection, board: Board) -> None:
        self._connection, self._board, self._coldness = connection, board, Coldness(board)
        self._solvers: dict[tuple[bytes, bool], Solver] = {}
        self._raised: Exception | None = None

    def serve(self) -> None:
        while True:
            try:
                request = self._connection.recv()
            except EOFError:
                return
            self._connection.send(("done", self._answer(request)))

    def _answer(self, request: Request) -> dict[str, Any]:
        self._board.clear()
        try:
            problem, objective = pickle.loads(request.question)
            solver = self._load(request.solver, optimising=objective is not None)
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            return {"status": Status.ERROR, "message": message, "output": _traceback(error), "transient": True}
        children = set(psutil.Process().children()) if request.is_program else set()
        if request.certify:
            row = self._certify(request, problem, solver)
        else:
            row = self._measure(request, problem, objective, solver)
        if request.is_program:
            _end_strays(children)
        if row["status"] == Status.ERROR and self._raised is not None:
            row["output"] = "\n".join(filter(None, [row.get("output"), _traceback(self._raised)]))
            row["transient"] = isinstance(self._raised, OSError | ImportError)  # the machine's fault, not the code's
        self._raised = None
        return row

    def _load(self, packed: bytes, optimising: bool) -> Solver:
        if (packed, optimising) not in self._solvers:
            solver = pickle.loads(packed)
            if optimising:
                from wsp.questions.optimisation import warm_up

                warm_up(solver)
            self._solvers[packed, optimising] = replace(solver, function=self._observed(solver._ready), warm_up=None)
            gc.freeze()  # so that no run pays for collecting what the imports left
        return self._solvers[packed, optimising]

    def _observed(self, function: Any) -> Any:
        """The solver's function, with the start of its search written down and its exception kept."""

        def observed(problem: Problem, run: Run) -> Any:
            since = perf_counter()

            def start_search() -> None:
                nonlocal since
                Run.start_search(run)
                before, since = since, perf_counter()
                self._board.add_setup(since - before)

            run.start_search = start_search  # type: ignore[method-assign]
            try:
                return function(problem, run)
            except Exception as error:
                self._raised = error
                raise

        return observed

    def _start(self, seconds: float | None, resting: int) -> None:
        self._board.clear()
        self._raised = None
        self._connection.send(("started", (resting, seconds)))

    def _measure(self, request: Request, problem: Problem, objective: Any, solver: Solver) -> dict[str, Any]:
        def timed(first_try: bool = False) -> tuple[Result, float]:
            self._coldness.start(excused=first_try)
            self._start(request.settings["time_limit"], resting)
            before = _cpu_seconds()
            return self._call(problem, objective, solver, request.settings), _cpu_seconds() - before

        resting = _reset_peak_memory()
        runs = [timed(first_try=True)]
        unfair = (Status.TIMEOUT, Status.MEMOUT, *(DECIDED if request.repeat else ()))
        if self._coldness.noticed and runs[0][0].status in unfair:
            self._raised = None
            resting = _reset_peak_memory()
            gc.freeze()
            runs = [timed()]
        first, peak = runs[0][0], _peak_memory()
        while request.repeat and first.status in DECIDED and len(runs) < _MOST_REPEATS:
            if sum(result.stats.seconds for result, _ in runs) >= _REPEAT_SECONDS:
                break
            runs.append(timed())
            if runs[-1][0].status is not first.status:
                return {**_describe(problem, runs[-1][0]), **_changed_its_mind(first, runs[-1][0])}
        median, cpu_seconds = sorted(runs, key=lambda run: run[0].stats.seconds)[(len(runs) - 1) // 2]
        in_a_child = first.stats.get("child_memory_mb") or 0.0  # a child may be gone before the supervisor sees it
        return {
            "cpu_seconds": cpu_seconds,
            "peak_memory_mb": None if peak is None else max(0, peak - resting) / MEGABYTE + in_a_child,
            "repeats": len(runs),
            **_describe(problem, median),
            **({} if objective is None else _describe_costs(median)),
        }

    def _call(self, problem: Problem, objective: Any, solver: Solver, settings: dict[str, Any]) -> Result:
        if objective is None:
            return wsp.solve(problem, solver, **settings)
        optimise, started = wsp.optimise, perf_counter()

        def write_down(best: Result) -> None:
            self._board.add(Improvement(perf_counter() - started, best.cost, best.bound, _numbers(problem, best.plan)))

        return optimise(problem, objective, solver, progress=write_down, **settings)

    def _certify(self, request: Request, problem: Problem, solver: Solver) -> dict[str, Any]:
        limit, resting = request.settings["time_limit"], _reset_peak_memory()
        with tempfile.TemporaryDirectory(prefix="wsp-") as scratch:
            proof = os.path.join(scratch, "proof")  # so that a kill leaves no draft among the results
            try:
                solving = partial(wsp.solve, problem, solver, proof=proof, **request.settings)
                row = _describe(problem, self._warm(solving, limit, resting))
            except InputError as error:
                return {"status": Status.UNSUPPORTED, "message": str(error)}
            if row["status"] != Status.UNSAT:
                return row
            row |= self._warm(partial(_check, problem, proof), limit and limit * _CHECKING_ALLOWANCE, resting)
            if request.proof:
                shutil.move(proof, request.proof)
            return row

    def _warm(self, work: Callable[[], Any], seconds: float | None, resting: int) -> Any:
        """The work's result, from a second go if the first imported or compiled."""
        for first_try in (True, False):
            self._coldness.start(excused=first_try)
            self._start(seconds, resting)
            result = work()
            if not self._coldness.noticed:
                break
        return result


def _check(problem: Problem, proof: str) -> dict[str, Any]:
    started = perf_counter()
    try:
        faults = wsp.check_proof(problem, proof)
    except InputError as error:
        faults = [error.cause]
    return {"faults": faults[:3], "check_seconds": perf_counter() - started}


def _changed_its_mind(first: Result, later: Result) -> dict[str, Any]:
    if later.status not in DECIDED:
        return {}
    return {"status": Status.ERROR, "message": f"said {first.status}, then {later.status} on a repeat"}


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return process_time() + children.ru_utime + children.ru_stime


def _numbers(problem: Problem, plan: Plan | None) -> list[int] | None:
    number = user_numbers(problem)
    return None if plan is None else [number[plan[step]] for step in problem.steps]


def _describe(problem: Problem, result: Result) -> dict[str, Any]:
    offered: Mapping[Any, Any] | None = result.plan if result.plan is not None else result.rejected_plan
    counters = {str(name): _storable(value) for name, value in result.stats.items() if name not in _TIMES}
    return {
        "status": result.status,
        "message": result.message,
        **{name: float(result.stats.get(name, 0.0)) for name in _TIMES},
        "counters": counters,
        "plan": None if offered is None else {str(step): str(user) for step, user in offered.items()},
        "plan_numbers": _numbers(problem, result.plan),
        "plan_valid": None if offered is None else result.plan is not None,
    }


def _describe_costs(result: Result) -> dict[str, Any]:
    return {"cost": result.cost, "bound": result.bound, "history": list(result.history)}


def _traceback(error: BaseException) -> str:
    below_us = error.__traceback__
    while (
        below_us and below_us.tb_next and any(frame.f_globals is globals() for frame, _ in traceback.walk_tb(below_us))
    ):
        below_us = below_us.tb_next
    return "".join(traceback.format_exception(type(error), error, below_us))[-_MOST_TRACEBACK:].strip()


def _end_strays(spared: set[Any]) -> None:
    """What a program left behind has been handed to this process, and must not run on into the next measurement."""
    while strays := set(psutil.Process().children()) - spared:
        for stray in strays:
            with suppress(psutil.Error):
                stray.kill()
                stray.wait()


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
    for descriptor in sys.argv[1:]:
        os.set_inheritable(int(descriptor), False)
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # on Linux, orphans stay within reach
    channel = Connection(int(sys.argv[1]))
    sys.path += [folder for folder in channel.recv() if folder not in sys.path]
    logging.getLogger("wsp").addHandler(_Forward(channel))
    _Worker(channel, Board(int(sys.argv[2]))).serve()
