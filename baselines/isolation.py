"""Runs an engine where it can be stopped.

On a large model no library here stops promptly in all of loading, presolve, search and freeing, so the engine gets a
forked process that can be killed. A fork costs more than solving a small model, which therefore gets a thread. Either
way the engine is off the main thread, where PySAT would replace the handler of SIGINT.
"""

import ctypes
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import prod
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

import psutil

from .engine import Engine, Listener, Report
from .formula import Batch, Formula

_FEW_PLANS = 1_000_000  # with no more than this, no search on a small model takes long
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.15  # for an engine that stops by itself to hand in its counters
_STOPPING_SECONDS = 0.4
_MEGABYTE = 2**20
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
# A fork must not copy a library's own lock while another thread, loading a model, holds it.
_loading = threading.Lock()


class Host:
    """One engine, for one run. Call `close` whatever happens."""

    def __init__(self, kind: type[Engine], formula: Formula) -> None:
        self._kind, self._formula, self._run = kind, formula, formula.instance.run
        self._engine: Engine | None = None
        self._connection: Any = None
        self._thread: threading.Thread | None = None
        self._child: int | None = None
        self._resting = 0
        self._loaded = 0

    def load(self) -> None:
        """Hand the engine what has been added to the formula."""
        batch = self._formula.take_batch()
        self._loaded += batch.size()
        if self._child is None and hasattr(os, "fork") and not self._is_small():
            self._fork(batch)
        elif self._connection is None:
            with _interrupts_deferred():
                self._connection, theirs = Pipe()
                self._thread = self._serve_on_a_thread(theirs, batch, may_pause=hasattr(os, "fork"))
                del theirs
        else:
            self._connection.send(batch)
        self._formula.batch.variables = self._receive(0)[1]

    def search(self, listener: Listener) -> Report:
        self._connection.send(None)
        while True:
            kind, report = self._receive(_GRACE_SECONDS)
            if kind == "news":
                listener(report)
            elif report.paused:
                self._fork(None)
            else:
                return report

    def close(self) -> None:
        with _interrupts_deferred():
            self._hang_up(stop=True)
            self._end_child()
            self._engine = None

    def _is_small(self) -> bool:
        instance = self._formula.instance
        sizes = [len(domain) for domain in instance.domains]
        # A model with an integer a step is short, but its engine spells out each pair of steps user by user.
        pairs = len(sizes) + instance.separated.number_of_edges() + len(self._formula.pairs)
        if max(self._loaded, 2 * pairs * sum(sizes) // max(1, len(sizes))) > self._kind.small_model:
            return False
        return self._kind.stops_when_small or prod(sizes) <= _FEW_PLANS

    def _hang_up(self, stop: bool) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
        deadline = perf_counter() + _STOPPING_SECONDS
        while self._thread is not None and self._thread.is_alive() and perf_counter() < deadline:
            self._thread.join(_POLL_SECONDS)
            if stop and self._engine is not None and self._thread.is_alive():
                self._engine.stop()
        self._thread = None

    def _fork(self, request: Batch | None) -> None:
        """The child inherits the request, and the engine if a thread has begun with it."""
        with _interrupts_deferred():
            self._hang_up(stop=False)
            self._connection, theirs = Pipe()
            parent = os.getpid()
            with _loading:
                self._child = os.fork()
            if self._child == 0:
                try:
                    self._become_child(parent, theirs, request)
                finally:
                    os._exit(0)
            theirs.close()
            del theirs

    def _become_child(self, parent: int, connection: Connection, request: Batch | None) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.disable()  # a collection would copy the parent's pages and run its finalisers
        if _prctl is not None:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            self._connection.close()
            connection.send(("resting", psutil.Process().memory_info().rss))
            self._serve_on_a_thread(connection, request, may_pause=False).join()

    def _serve_on_a_thread(self, connection: Connection, request: Batch | None, may_pause: bool) -> threading.Thread:
        thread = threading.Thread(target=self._serve, args=(connection, request, may_pause), daemon=True)
        thread.start()
        return thread

    def _serve(self, connection: Connection, request: Batch | None, may_pause: bool) -> None:
        """Load each batch that arrives, and search when None does."""
        sending = threading.Lock()

        def send(*message: Any) -> None:
            with sending, suppress(OSError):
                connection.send(message)

        with connection:
            try:
                with _loading:
                    engine = self._engine = self._engine or self._kind(self._formula)
                engine.may_pause = may_pause
                while True:
                    if request is None:
                        send("done", engine.search(lambda report: send("news", report)))
                    else:
                        with _loading:
                            send("done", engine.load(request))
                    request = connection.recv()
            except (EOFError, ConnectionError):
                pass
            except MemoryError:
                send("failed", MemoryError("the engine ran out of memory"))
            except Exception as error:
                send("failed", RuntimeError(f"{type(error).__name__}: {error}"))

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
            grown = psutil.Process(self._child).memory_info().rss - self._resting
            if grown > self._run.memory_limit * _MEGABYTE / 2:  # the formula, in this process, is the lesser part
                self._run.check_limits(grown)

    def _end_child(self) -> str:
        """Returns how it ended."""
        child, self._child = self._child, None
        with suppress(ProcessLookupError, ChildProcessError):  # the caller may have the system reap its children
            if child is not None:
                os.kill(child, signal.SIGKILL)
                _, status, usage = os.wait4(child, 0)
                peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
                if self._resting:
                    self._run.stats["child_memory_mb"] = max(0, peak - self._resting) / _MEGABYTE
                code = os.waitstatus_to_exitcode(status)
                return f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        return "ended"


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
