"""What a solver is told about one call, and where it keeps its counters."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from time import perf_counter
from typing import TYPE_CHECKING, Any, BinaryIO

from wsp.model.errors import InputError, quote
from wsp.model.result import Status

if TYPE_CHECKING:
    from wsp.model.objectives import Objective

MEGABYTE = 2**20
_MEMORY_CHECK_SECONDS = 0.01
_SMALL = 16 * MEGABYTE  # below this, asking the system costs more than the allocation


class LimitReached(Exception):
    """Raised through a solver to end its run with `timeout` or `memout`."""

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message


class Run:
    """The limits, seed and options of one call. Counters put in `stats` survive a timeout.

    Only a solver that lists an objective's kind in `optimises` is given one. It minimises `objective` over the plans
    that keep each earlier objective in `ceilings` to its cost. `best_plan` is such a plan, if one is known.
    """

    proof: BinaryIO | None = None  # where a solver that `certifies` writes its certificate, if one is wanted
    objective: "Objective | None" = None
    ceilings: "tuple[tuple[Objective, int], ...]" = ()
    best_plan: Mapping[Any, Any] | None = None

    def __init__(
        self,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        threads: int = 1,
        seed: int = 0,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.time_limit = time_limit
        self.memory_limit = memory_limit
        self.threads = int(threads)
        self.seed = int(seed)
        self.options = options or {}
        self.stats: dict[str, Any] = {}
        self._memory_before = 0 if memory_limit is None else _resident_bytes()
        self._started = self._search_started = perf_counter()
        self._deadline = math.inf if time_limit is None else self._started + time_limit
        self._next_memory_check = self._started + _MEMORY_CHECK_SECONDS

    def start_search(self) -> None:
        """Mark the end of model building, so that set-up and search are timed apart."""
        self._search_started = perf_counter()

    @contextmanager
    def _untimed(self) -> Iterator[None]:
        """Loading a solver counts towards neither limit, and towards no reported time."""
        since, held = perf_counter(), 0 if self.memory_limit is None else _resident_bytes()
        try:
            yield
        finally:
            spent = perf_counter() - since
            self._started += spent
            self._search_started += spent
            self._deadline += spent
            self._memory_before += 0 if self.memory_limit is None else _resident_bytes() - held

    def report_plan(self, plan: Mapping[Any, Any]) -> None:
        """Hand in a plan while optimising. It is checked, and the best one survives a timeout."""

    def report_bound(self, bound: int) -> None:
        """Say that no plan within the ceilings costs less than this."""

    def seconds_left(self) -> float:
        """Infinite when there is no time limit."""
        return max(0.0, self._deadline - perf_counter())

    def check_limits(self, allocating: int = 0) -> None:
        """End the run if time or memory is spent, or if `allocating` more bytes would not fit."""
        now = perf_counter()
        if now >= self._deadline:
            raise LimitReached(Status.TIMEOUT)
        if self.memory_limit is not None:
            needed = allocating
            if allocating > MEGABYTE or now >= self._next_memory_check:
                self._next_memory_check = now + _MEMORY_CHECK_SECONDS
                needed += _resident_bytes() - self._memory_before
            if needed > self.memory_limit * MEGABYTE:
                raise LimitReached(Status.MEMOUT, f"needs {needed // MEGABYTE:,} MB")
        if allocating > _SMALL and allocating > _available_bytes():
            raise LimitReached(Status.MEMOUT, f"needs {allocating // MEGABYTE:,} MB, more than is free")


def check_settings(time_limit: Any, memory_limit: Any, threads: Any = 1, seed: Any = 0) -> None:
    for name, limit in (("time limit", time_limit), ("memory limit", memory_limit)):
        is_number = isinstance(limit, Real) and not isinstance(limit, bool)
        if limit is not None and not (is_number and float(limit) >= 0):
            raise InputError(f"the {name} must be a number from 0, not {quote(limit)}")
    check_whole("threads", threads, 1, 1024)
    check_whole("the seed", seed, 0, 2**63 - 1)


def check_whole(name: str, value: Any, least: int, most: int) -> None:
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {quote(value)}")


def _resident_bytes() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def _available_bytes() -> int:
    import psutil

    return int(psutil.virtual_memory().available)
