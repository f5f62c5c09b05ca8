"""A process and its descendants: what memory they hold, how one ended, and ending them all."""

import signal
from contextlib import suppress
from time import monotonic
from typing import Any

import psutil

# What an operator, a batch system or the kernel sends. A fault of the process's own gives another signal.
_SENT_FROM_OUTSIDE = {signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGXCPU}


class Family:
    """Listing a process's children is slow, so it is done only every `interval` seconds."""

    def __init__(self, pid: int, interval: float) -> None:
        self.head = psutil.Process(pid)
        self._descendants: set[Any] = set()
        self._interval, self._next_listing = interval, 0.0

    def resident_bytes(self) -> int:
        if monotonic() >= self._next_listing:
            self.list_descendants()
        total = 0
        with suppress(psutil.Error):
            total += self.head.memory_info().rss
        for process in self._descendants:
            with suppress(psutil.Error):
                total += process.memory_full_info().uss  # a fork shares the rest with its parent
        return total

    def list_descendants(self) -> None:
        self._next_listing = monotonic() + self._interval
        with suppress(psutil.Error):
            self._descendants = {each for each in self._descendants if each.is_running()}
            self._descendants.update(self.head.children(recursive=True))

    def kill_descendants(self) -> None:
        """Those that were listed, even if they have since left their parent or its process group."""
        for process in self._descendants:
            with suppress(psutil.Error):
                process.kill()


def ending(code: int) -> str:
    names = {number.value: number.name for number in signal.Signals}
    return f"was killed by {names.get(-code, -code)}" if code < 0 else f"exited with code {code}"


def killed_from_outside(code: int) -> bool:
    return -code in _SENT_FROM_OUTSIDE
