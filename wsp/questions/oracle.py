"""Many calls of one solver under one time limit, for the tools that are built on solving."""

import math
from collections.abc import Mapping
from time import perf_counter
from typing import Any

from wsp.model.errors import InputError
from wsp.model.problem import Plan, Problem
from wsp.model.result import DECIDED, Status
from wsp.model.run import check_settings
from wsp.solving.registry import Solver, get_solver, with_options
from wsp.solving.solve import solve

_OUT_OF_TIME = "the time limit was reached"


class SolverError(RuntimeError):
    """The solver failed, so the question has no answer."""


class Unsupported(InputError):
    """The solver cannot take one of the rules."""


class Oracle:
    """The clock runs from the making of the oracle, except while a solver is loaded."""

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
        self.solver = get_solver(solver)
        self.memory_limit, self.threads, self.seed = memory_limit, threads, seed
        self.counters: dict[str, Any] = {}
        self.rejected_plan: Plan | None = None
        self._options = with_options(self.solver, options) if options else None
        self._deadline = perf_counter() + (math.inf if time_limit is None else time_limit)
        self._warm = False

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - perf_counter())

    def check_time(self) -> None:
        if perf_counter() >= self._deadline:
            raise TimeoutError(_OUT_OF_TIME)

    def discount(self, since: float) -> None:
        """Take the time since that moment off the clock."""
        self._deadline += perf_counter() - since

    def warm_up(self) -> None:
        if not self._warm:
            started, self._warm = perf_counter(), True
            solve(Problem({}), self.solver)
            self.discount(started)

    def plan_for(self, problem: Problem, solver: Solver | None = None) -> Plan | None:
        """A plan, or None if there is none. Anything short of a verdict raises."""
        self.warm_up()
        self.check_time()
        result = solve(
            problem,
            solver or self.solver,
            time_limit=self.seconds_left,
            memory_limit=self.memory_limit,
            threads=self.threads,
            seed=self.seed,
            options=self._options,
        )
        for name in ("setup_seconds", "nodes"):
            if result.stats.get(name) is not None:
                self.counters[name] = self.counters.get(name, 0) + result.stats[name]
        if result.status in DECIDED:
            return result.plan
        if result.status is Status.TIMEOUT:
            raise TimeoutError(_OUT_OF_TIME)
        self.rejected_plan = result.rejected_plan
        failures = {Status.MEMOUT: MemoryError, Status.UNSUPPORTED: Unsupported, Status.ERROR: SolverError}
        raise failures[result.status](result.message or "the memory limit was reached")
