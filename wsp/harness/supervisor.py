"""Keeps one worker process warm, and kills it when a run breaks its limits."""

import logging
import math
import os
import sys
import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from time import monotonic
from typing import Self

import psutil

from wsp.harness.environment import hardware, library_versions
from wsp.harness.instances import Instance
from wsp.harness.job import Job, Row, Settings
from wsp.harness.judging import judged
from wsp.harness.packing import pack
from wsp.harness.process import WorkerProcess
from wsp.harness.request import Request
from wsp.model.errors import InputError
from wsp.model.objectives import FewestUsers
from wsp.model.problem import Problem
from wsp.model.result import DECIDED, Status
from wsp.model.rules import Separation
from wsp.model.run import MEGABYTE

_GRACE_SECONDS = 0.5  # for a solver that stops by itself to hand in its counters
_LOADING_SECONDS = 600.0
_TRIAL_SECONDS = 5.0
_POLL_SECONDS = 0.01
_DEFAULT_MEMORY_MB = psutil.virtual_memory().total / 2 / MEGABYTE  # even with no limit, spare the machine
_shown_notices: set[str] = set()


class Supervisor:
    """Runs jobs one at a time. Whatever a solver does, the cost is one row."""

    def __init__(self, search_path: Sequence[str] | None = None, stop: threading.Event | None = None) -> None:
        self._search_path = importable_folders() if search_path is None else search_path
        self._stop = stop or threading.Event()
        self._process: WorkerProcess | None = None
        self._failed_trial: set[bytes] = set()
        self._marks_search: set[bytes] = set()  # the solvers that have been seen to call `start_search`
        self._startup: dict[bytes, float] = {}
        self._packed: tuple[Instance, bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()

    def run(self, job: Job, repeat: bool = True) -> Row:
        self._warm(job)
        measured = self._exchange(job, repeat)
        measured = measured if job.certify else judged(measured, job)
        if job.entrant.is_program:
            measured["startup_seconds"] = self._startup.get(job.entrant.packed)
        return job.row(**measured, versions=library_versions(), hardware=hardware())

    def _warm(self, job: Job) -> None:
        """An untimed trial, in case the solver imports or compiles lazily. It also shows a program's start-up time."""
        packed = job.entrant.packed
        task = (packed, "solve" if job.instance.objective is None else "optimise")
        if packed in self._failed_trial or task in self._running().warm:
            return
        rules = [rule for rule in [Separation("s1", "s2")] if job.entrant.accepts(rule)]
        problem = Problem({"s1": ["u1", "u2"], "s2": ["u1", "u2"]}, rules)
        instance = Instance("trial", problem, objective=None if job.instance.objective is None else FewestUsers())
        trial = Job(instance, job.entrant, replace(job.settings, time_limit=_TRIAL_SECONDS, memory_limit=None))
        row = self._exchange(trial, repeat=False)
        if job.entrant.is_program and row["status"] in DECIDED:
            again = self._exchange(replace(trial, instance=replace(instance, objective=None)), repeat=True)
            self._startup[packed] = min(row["search_seconds"], again.get("search_seconds", math.inf))
        if self._process is None:
            self._failed_trial.add(packed)
        else:
            self._process.warm.add(task)

    def _running(self) -> WorkerProcess:
        if self._process is None or self._process.has_ended():
            self.close()
            self._process = WorkerProcess(self._search_path)
        return self._process

    def _exchange(self, job: Job, repeat: bool) -> Row:
        entrant, process = job.entrant, self._running()
        try:
            if self._packed is None or self._packed[0] is not job.instance:
                self._packed = job.instance, pack((job.instance.problem, job.instance.objective), "the problem")
        except InputError as error:
            return {"status": Status.ERROR, "message": error.cause}
        settings = asdict(job.settings)
        request = Request(entrant.packed, self._packed[1], settings, repeat, entrant.is_program, job.certify, job.proof)
        row, answered = self._await(process, request, _Watch(process, job.settings))
        setup = process.board.setup_seconds
        if setup is not None:
            self._marks_search.add(entrant.packed)
        if "seconds" in row and (not answered or (setup is None and row["status"] in (Status.TIMEOUT, Status.MEMOUT))):
            never_began = row["seconds"] if entrant.packed in self._marks_search else 0.0
            row["setup_seconds"] = min(row["seconds"], never_began if setup is None else setup)
            row["search_seconds"] = row["seconds"] - row["setup_seconds"]
        if job.instance.objective is not None:
            row["improvements"] = process.board.improvements()
        if not answered:
            self.close()
        return row

    def _await(self, process: WorkerProcess, request: Request, watch: "_Watch") -> tuple[Row, bool]:
        """The row, and whether it is the worker's own."""
        try:
            process.forget_errors()
            process.connection.send(request)
            while (verdict := watch.broken_limit()) is None:
                if self._stop.is_set():
                    raise KeyboardInterrupt
                if not process.connection.poll(_POLL_SECONDS):
                    if process.has_ended() and not process.connection.poll():
                        raise EOFError
                    watch.sample()
                    continue
                kind, content = process.connection.recv()
                if kind == "done":
                    content["peak_memory_mb"] = max(content.get("peak_memory_mb") or 0.0, watch.peak_mb)
                    return dict(content), True
                if kind == "started":
                    watch.start(*content)
                elif content not in _shown_notices:
                    _shown_notices.add(content)
                    logging.getLogger("wsp").warning("%s", content)
        except (EOFError, OSError):
            verdict = watch.ended(Status.ERROR, "") | process.death()
        return verdict, False


class _Watch:
    """The clock and memory of one run, seen from outside."""

    def __init__(self, process: WorkerProcess, settings: Settings) -> None:
        self._process, self._most_memory = process, settings.memory_limit or _DEFAULT_MEMORY_MB
        self._since = self._sampled = monotonic()
        self._resting: int | None = None
        self._allowed = _LOADING_SECONDS
        self._compiling = 0.0
        self._cpu_before = math.nan
        self.peak_mb = 0.0

    def start(self, resting: int, time_limit: float | None) -> None:
        if resting != self._resting:  # a cold run is being made again, and its memory is forgotten with it
            self.peak_mb = 0.0
        self._since = self._sampled = monotonic()
        self._resting, self._allowed, self._compiling = resting, (time_limit or math.inf) + _GRACE_SECONDS, 0.0
        self._cpu_before = self._process.cpu_seconds()

    def sample(self) -> None:
        before, self._sampled = self._sampled, monotonic()
        if self._process.board.compiling:
            self._compiling = min(_LOADING_SECONDS, self._compiling + self._sampled - before)
        elif self._resting is not None:
            self.peak_mb = max(self.peak_mb, (self._process.family.resident_bytes() - self._resting) / MEGABYTE)

    def broken_limit(self) -> Row | None:
        if self.peak_mb > self._most_memory:
            return self.ended(Status.MEMOUT, "killed at the memory limit")
        if self._elapsed() <= self._allowed:
            return None
        if self._resting is None:
            return self.ended(Status.ERROR, "the solver never loaded") | {"transient": True}
        return self.ended(Status.TIMEOUT, "killed at the time limit")

    def ended(self, status: Status, cause: str) -> Row:
        cpu_seconds = self._process.cpu_seconds() - self._cpu_before
        return {
            "status": status,
            "seconds": 0.0 if self._resting is None else self._elapsed(),
            "cpu_seconds": None if math.isnan(cpu_seconds) else cpu_seconds,
            "peak_memory_mb": self.peak_mb,
            "message": cause,
        }

    def _elapsed(self) -> float:
        return monotonic() - self._since - self._compiling


def importable_folders() -> list[str]:
    return [os.path.abspath(folder) for folder in sys.path]
