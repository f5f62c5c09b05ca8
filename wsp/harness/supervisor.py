"""Keeps one worker process warm, and kills it when a run breaks its limits."""

import logging
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from multiprocessing import Pipe
from time import monotonic
from typing import Any, Self

import cloudpickle
import psutil

from wsp.harness.environment import hardware, library_versions
from wsp.harness.job import Entrant, Job, Row, Settings
from wsp.model.problem import Problem
from wsp.model.result import DECIDED, Status
from wsp.model.rules import Separation
from wsp.model.run import MEGABYTE

_GRACE_SECONDS = 0.5  # for a solver that stops by itself to hand in its counters
_LOADING_SECONDS = 600.0
_TRIAL_SECONDS = 5.0
_POLL_SECONDS = 0.01
_FAMILY_SECONDS = 0.25  # listing a process's children is slow
_TRIAL = Problem({"s1": ["u1", "u2"], "s2": ["u1", "u2"]}, [Separation("s1", "s2")])
_DEFAULT_MEMORY_MB = psutil.virtual_memory().total / 2 / MEGABYTE  # even with no limit, spare the machine
_shown_notices: set[str] = set()


class _Process:
    """A worker in a process group of its own, and a shell that kills the group if this process dies."""

    def __init__(self, search_path: Sequence[str]) -> None:
        self.connection, theirs = Pipe()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "wsp.harness.worker", str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        theirs.close()
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", 'read line; kill -s KILL -- "-$0"', str(self._child.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._handle = psutil.Process(self._child.pid)
        self._descendants: set[Any] = set()
        self._next_listing = 0.0
        self.warm: set[bytes] = set()
        self.connection.send(list(search_path))

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def resident_bytes(self) -> int:
        if monotonic() >= self._next_listing:
            self._list_descendants()
        total = 0
        with suppress(psutil.Error):
            total += self._handle.memory_info().rss
        for process in self._descendants:
            with suppress(psutil.Error):
                total += process.memory_full_info().uss  # a fork shares the rest with the worker
        return total

    def cpu_seconds(self) -> float:
        with suppress(psutil.Error):
            return float(sum(self._handle.cpu_times()[:4]))
        return math.nan

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        code = self._child.returncode or 0
        self._errors.seek(max(0, os.fstat(self._errors.fileno()).st_size - 500))
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        signals = {number.value: number.name for number in signal.Signals}
        cause = f"was killed by {signals.get(-code, -code)}" if code < 0 else f"exited with code {code}"
        return ": ".join([f"the solver's process {cause}", *last_words])

    def kill(self) -> None:
        self._list_descendants()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, signal.SIGKILL)
        for process in self._descendants:  # some may have left the group
            with suppress(psutil.Error):
                process.kill()
        self._guard.kill()
        self._guard.communicate()
        self._child.wait()
        self.connection.close()
        self._errors.close()

    def _list_descendants(self) -> None:
        self._next_listing = monotonic() + _FAMILY_SECONDS
        with suppress(psutil.Error):
            self._descendants = {each for each in self._descendants if each.is_running()}
            self._descendants.update(self._handle.children(recursive=True))


class Supervisor:
    """Runs jobs one at a time. Whatever a solver does, the cost is one row."""

    def __init__(self, search_path: Sequence[str] | None = None, stop: threading.Event | None = None) -> None:
        self._search_path = importable_folders() if search_path is None else search_path
        self._stop = stop or threading.Event()
        self._process: _Process | None = None
        self._failed_trial: set[bytes] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()

    def run(self, job: Job, repeat: bool = True) -> Row:
        self._warm(job.entrant, job.settings)
        measured = self._exchange(job.entrant, job.instance.problem, job.settings, repeat)
        return job.row(**_judged(measured, job.settings), versions=library_versions(), hardware=hardware())

    def _warm(self, entrant: Entrant, settings: Settings) -> None:
        """A solver with no `warm_up` of its own gets an untimed trial, in case it imports or compiles lazily."""
        packed = entrant.packed
        if entrant.warms_itself or packed in self._failed_trial or (self._process and packed in self._process.warm):
            return
        self._exchange(entrant, _TRIAL, replace(settings, time_limit=_TRIAL_SECONDS), repeat=False)
        (self._failed_trial if self._process is None else self._process.warm).add(packed)

    def _exchange(self, entrant: Entrant, problem: Problem, settings: Settings, repeat: bool) -> Row:
        if self._process is None or self._process.has_ended():
            self.close()
            self._process = _Process(self._search_path)
        process = self._process
        try:
            request = (entrant.packed, cloudpickle.dumps(problem), asdict(settings), repeat)
        except Exception as error:
            return {"status": Status.ERROR, "message": f"the problem cannot be sent to a worker: {error}"}
        watch = _Watch(process, settings)
        try:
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
                    return dict(content)
                if kind == "started":
                    watch.start(content)
                elif content not in _shown_notices:
                    _shown_notices.add(content)
                    logging.getLogger("wsp").warning("%s", content)
        except (EOFError, OSError):
            verdict = watch.ended(Status.ERROR, process.cause_of_death())
        self.close()
        return verdict


class _Watch:
    """The clock and memory of one run, seen from outside."""

    def __init__(self, process: _Process, settings: Settings) -> None:
        self._process, self._settings = process, settings
        self._since = monotonic()
        self._resting: int | None = None
        self._cpu_before = math.nan
        self.peak_mb = 0.0

    def start(self, resting: int) -> None:
        self._since, self._resting = monotonic(), resting
        self._cpu_before = self._process.cpu_seconds()

    def sample(self) -> None:
        if self._resting is not None:
            self.peak_mb = max(self.peak_mb, (self._process.resident_bytes() - self._resting) / MEGABYTE)

    def broken_limit(self) -> Row | None:
        elapsed = monotonic() - self._since
        if self._resting is None:
            return self.ended(Status.ERROR, "the solver never loaded") if elapsed > _LOADING_SECONDS else None
        if self.peak_mb > (self._settings.memory_limit or _DEFAULT_MEMORY_MB):
            return self.ended(Status.MEMOUT, "killed at the memory limit")
        if elapsed > (self._settings.time_limit or math.inf) + _GRACE_SECONDS:
            return self.ended(Status.TIMEOUT, "killed at the time limit")
        return None

    def ended(self, status: Status, cause: str) -> Row:
        seconds = 0.0 if self._resting is None else monotonic() - self._since
        cpu_seconds = self._process.cpu_seconds() - self._cpu_before
        return {
            "status": status,
            "seconds": seconds,
            "cpu_seconds": None if math.isnan(cpu_seconds) else cpu_seconds,
            "peak_memory_mb": self.peak_mb,
            "message": cause,
        }


def importable_folders() -> list[str]:
    return [os.path.abspath(folder) for folder in sys.path]


def _judged(measured: Row, settings: Settings) -> Row:
    """An answer that broke a limit does not count, or a solver would gain from ignoring it."""
    if measured["status"] in DECIDED:
        for name, limit, status in (
            ("seconds", settings.time_limit, Status.TIMEOUT),
            ("peak_memory_mb", settings.memory_limit, Status.MEMOUT),
        ):
            if limit is not None and measured[name] > limit:
                late = {"message": f"answered {measured['status']} past the limit", "status": status}
                return measured | late | dict.fromkeys(("plan", "plan_numbers", "plan_valid"))
    return measured
