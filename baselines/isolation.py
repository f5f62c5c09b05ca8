"""Runs an engine where it can be stopped.

No library here stops promptly in all of loading, presolve, search and freeing its model, so the engine gets a forked
process that can be killed. A model so small that nothing can take long gets a thread, which starts sooner. Either way
the engine is off the main thread, where PySAT would replace the handler of SIGINT.
"""

import ctypes
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import psutil

from .engine import Engine, Listener, Report
from .formula import Batch, Formula

_MOST_PLANS_IN_PROCESS = 100_000
_MOST_LITERALS_IN_PROCESS = 20_000
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.15  # for an engine that stops by itself to hand in its counters
_MEGABYTE = 2**20
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
# A fork must not copy a library's lock while an engine on another thread holds it.
_libraries_in_use = threading.Lock()


class Host:
    """One engine, for one run. Call `close` whatever happens."""

    def __init__(self, kind: type[Engine], formula: Formula) -> None:
        self._kind, self._formula, self._run = kind, formula, formula.instance.run
        self._connection: Any = None
        self._thread: threading.Thread | None = None
        self._child: Any = None
        self._resting = 0

    def load(self) -> None:
        """Hand the engine what has been added to the formula."""
        batch = self._formula.take_batch()
        if self._connection is None:
            with _interrupts_deferred():
                self._start(batch)
        else:
            self._connection.send(batch)
        self._formula.batch.variables = self._receive(0)[1]

    def search(self, listener: Listener) -> Report:
        self._connection.send(None)
        while True:
            kind, report = self._receive(_GRACE_SECONDS)
            if kind == "done":
                return report
            listener(report)

    def close(self) -> None:
        with _interrupts_deferred():
            if self._connection is not None:
                self._connection.close()
                self._connection = None
            if self._thread is not None:
                self._thread.join(_GRACE_SECONDS)
                self._thread = None
            if self._child is not None:
                self._end_child()

    def _start(self, batch: Batch) -> None:
        self._connection, theirs = Pipe()
        if not hasattr(os, "fork") or _is_tiny(self._formula, batch):
            self._thread = self._serve_on_a_thread(theirs, batch, _libraries_in_use)
            return
        parent = os.getpid()
        with _libraries_in_use:
            child = os.fork()
        if child == 0:
            try:
                self._become_child(parent, theirs, batch)
            finally:
                os._exit(0)
        theirs.close()
        self._child = psutil.Process(child)

    def _become_child(self, parent: int, connection: Connection, batch: Batch) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.disable()  # a collection would copy the parent's pages and run its finalisers
        if _prctl is not None:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            self._connection.close()
            connection.send(("resting", psutil.Process().memory_info().rss))
            self._serve_on_a_thread(connection, batch, nullcontext()).join()

    def _serve_on_a_thread(self, connection: Connection, batch: Batch, lock: Any) -> threading.Thread:
        thread = threading.Thread(target=_serve, args=(self._kind, self._formula, batch, connection, lock), daemon=True)
        thread.start()
        return thread

    def _receive(self, grace: float) -> tuple[str, Any]:
        deadline = perf_counter() + self._run.seconds_left() + grace
        while True:
            ready = self._connection.poll(_POLL_SECONDS)
            if perf_counter() >= deadline or self._run.seconds_left() > _POLL_SECONDS:
                self._check_limits()
            if not ready:
                continue
            try:
                kind, content = self._connection.recv()
            except (EOFError, OSError):
                raise RuntimeError(f"the engine's process {self._end_child()}") from None
            if kind == "failed":
                raise content
            if kind != "resting":
                return kind, content
            self._resting = content

    def _check_limits(self) -> None:
        self._run.check_limits()
        if self._run.memory_limit is not None and self._resting:
            grown = self._child.memory_info().rss - self._resting
            if grown > self._run.memory_limit * _MEGABYTE / 2:  # the formula, in this process, is the lesser part
                self._run.check_limits(grown)

    def _end_child(self) -> str:
        """Returns how it ended."""
        child, self._child = self._child, None
        with suppress(ProcessLookupError, ChildProcessError):  # the caller may have the system reap its children
            if child is not None:
                os.kill(child.pid, signal.SIGKILL)
                _, status, usage = os.wait4(child.pid, 0)
                peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
                if self._resting:
                    self._run.stats["child_memory_mb"] = max(0, peak - self._resting) / _MEGABYTE
                code = os.waitstatus_to_exitcode(status)
                return f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        return "ended"


def _is_tiny(formula: Formula, batch: Batch) -> bool:
    plans = 1
    for domain in formula.instance.domains:
        plans *= len(domain)
        if plans > _MOST_PLANS_IN_PROCESS:
            return False
    return batch.size() <= _MOST_LITERALS_IN_PROCESS


def _serve(
    kind: type[Engine], formula: Formula, batch: Batch | None, connection: Connection, lock: AbstractContextManager[Any]
) -> None:
    """Load each batch that arrives, and search when None does."""
    sending = threading.Lock()

    def send(*message: Any) -> None:
        with sending, suppress(OSError):
            connection.send(message)

    with connection:
        try:
            with lock:
                engine = kind(formula)
            while True:
                with lock:
                    answer = engine.load(batch) if batch else engine.search(lambda report: send("news", report))
                send("done", answer)
                batch = connection.recv()
        except (EOFError, ConnectionError):
            pass
        except MemoryError:
            send("failed", MemoryError("the engine ran out of memory"))
        except Exception as error:
            send("failed", RuntimeError(f"{type(error).__name__}: {error}"))


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in a fork hook or a finaliser, and one that lands here could leak the child."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    caught = []
    handler = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)
