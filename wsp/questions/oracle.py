"""Many calls of one solver under one time limit, for the tools that are built on solving."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from wsp.model.errors import InputError
from wsp.model.problem import Plan, Problem
from wsp.model.result import DECIDED, Status
from wsp.model.run import LimitReached, Run, check_settings
from wsp.solving.registry import DEFAULT_SOLVER, NATIVE, Solver, get_solver, with_options
from wsp.solving.solve import solve

_OUT_OF_TIME = "the time limit was reached"


class SolverError(RuntimeError):
    """The solver failed, so the question has no answer."""


class Unsupported(InputError):
    """The solver cannot take one of the rules."""


FAILURES: dict[Status, type[Exception]] = {
    Status.TIMEOUT: TimeoutError,
    Status.MEMOUT: MemoryError,
    Status.UNSUPPORTED: Unsupported,
    Status.ERROR: SolverError,
}


class Oracle:
    """Its clock runs from when it is made, except while something is being loaded or compiled."""

    def __init__(
        self,
        solver: str | Solver,
        time_limit: float | None,
        memory_limit: float | None,
        threads: int,
        seed: int,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        check_settings(time_limit, memory_limit, threads, seed)
        self.solver, self.seed = get_solver(solver), seed
        self.counters: dict[str, Any] = {}
        self.rejected_plan: Plan | None = None
        self._options = with_options(self.solver, options) if options else None
        self._memory = Run(None, memory_limit, threads)
        self._time_limit = math.inf if time_limit is None else time_limit
        self._started = perf_counter()
        self._warm = False

    @property
    def is_default(self) -> bool:
        """Not judged by the function, which a comparison wraps in order to time it."""
        built_in = any(self.solver.description == each.description for each in NATIVE)
        return built_in and self.solver.name.partition(":")[0] == DEFAULT_SOLVER

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._time_limit - self.elapsed)

    def check_limits(self, allocating: int = 0) -> None:
        if self.elapsed >= self._time_limit:
            raise TimeoutError(_OUT_OF_TIME)
        try:
            self._memory.check_limits(allocating)
        except LimitReached as limit:
            raise MemoryError(limit.message) from None

    def restart_clock(self) -> None:
        self._started = perf_counter()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """What happens within counts towards neither limit."""
        since = perf_counter()
        yield
        self._started += perf_counter() - since
        self._memory = Run(None, self._memory.memory_limit, self._memory.threads)

    def warm_up(self) -> None:
        if not self._warm:
            self._warm = True
            with self.paused():
                # With a technique off, `adaptive` loads all its code, which must not count towards a memory limit.
                in_full = self.is_default and self._memory.memory_limit is not None
                solve(Problem({}), self.solver, options={"small": False} if in_full else None)

    def count(self, name: str, amount: float) -> None:
        self.counters[name] = self.counters.get(name, 0) + amount

    def plan_for(self, problem: Problem, solver: Solver | None = None, within: float = math.inf) -> Plan | None:
        """A plan, or None if there is none. Anything short of a verdict within `within` seconds raises."""
        self.warm_up()
        self.check_limits()
        called = perf_counter()
        result = solve(
            problem,
            solver or self.solver,
            time_limit=min(within, self.seconds_left),
            memory_limit=self._memory.memory_limit,
            threads=self._memory.threads,
            seed=self.seed,
            options=self._options,
        )
        self._started += max(0.0, perf_counter() - called - result.stats.seconds)  # a solver may compile on demand
        for name in ("setup_seconds", "nodes"):
            if result.stats.get(name) is not None:
                self.count(name, result.stats[name])
        if result.status in DECIDED:
            return result.plan
        if result.status is Status.TIMEOUT:
            raise TimeoutError(_OUT_OF_TIME)
        self.rejected_plan = result.rejected_plan
        raise FAILURES[result.status](result.message or "the memory limit was reached")
