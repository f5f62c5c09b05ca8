"""One worker process, seen from outside."""

import math
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing import Pipe

import psutil

from wsp.harness.board import Board
from wsp.harness.family import Family, ending, killed_from_outside

_LISTING_SECONDS = 0.25
_LAST_WORDS_BYTES = 4000


class WorkerProcess:
    """A worker in a process group of its own, and a shell that kills the group if this process dies."""

    def __init__(self, search_path: Sequence[str]) -> None:
        self.connection, theirs = Pipe()
        self._errors = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._board_file = tempfile.TemporaryFile()  # noqa: SIM115
        self.board = Board(self._board_file.fileno())
        self._scratch = tempfile.TemporaryDirectory(prefix="wsp-", ignore_cleanup_errors=True)
        shared = [theirs.fileno(), self._board_file.fileno()]
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "wsp.harness.worker", *map(str, shared)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            pass_fds=shared,
            start_new_session=True,
            # A killed solver cannot delete its temporary files, so they go where we can.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "TMPDIR": self._scratch.name},
        )
        theirs.close()
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", 'read line; kill -s KILL -- "-$0"', str(self._child.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.family = Family(self._child.pid, _LISTING_SECONDS)
        self.warm: set[tuple[bytes, str]] = set()
        self.connection.send(list(search_path))

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def cpu_seconds(self) -> float:
        with suppress(psutil.Error):
            return float(sum(self.family.head.cpu_times()[:4]))
        return math.nan

    def forget_errors(self) -> None:
        """So that one solver's words are never given as the last of another."""
        self._errors.truncate(0)

    def death(self) -> dict[str, object]:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        code = self._child.returncode or 0
        self._errors.seek(max(0, os.fstat(self._errors.fileno()).st_size - _LAST_WORDS_BYTES))
        output = self._errors.read().decode(errors="replace").strip()
        message = ": ".join([f"the solver's process {ending(code)}", *output[-500:].splitlines()[-1:]])
        return {"message": message, "output": output, "transient": killed_from_outside(code)}

    def kill(self) -> None:
        self.family.list_descendants()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, signal.SIGKILL)
        self.family.kill_descendants()
        self._guard.kill()
        self._guard.communicate()
        self._child.wait()
        for file in (self.connection, self._errors, self._board_file):
            file.close()
        self._scratch.cleanup()
