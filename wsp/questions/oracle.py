"""Many calls of one solver under one time limit, for the tools that are built on solving."""

import math

from wsp.model.errors import InputError
from wsp.model.problem import Plan, Problem
from wsp.model.result import DECIDED, Status
from wsp.model.run import check_settings
from wsp.solving.registry import Solver, get_solver
from wsp.solving.solve import solve


class SolverError(RuntimeError):
    """The solver failed, so the question has no answer."""


class Oracle:
    def __init__(
        self, solver: str | Solver, time_limit: float | None, memory_limit: float | None, threads: int, seed: int
    ) -> None:
        check_settings(time_limit, memory_limit, threads, seed)
        self._solver = get_solver(solver)
        self.seconds_left = math.inf if time_limit is None else time_limit
        self._memory_limit, self._threads, self._seed = memory_limit, threads, seed

    def plan_for(self, problem: Problem) -> Plan | None:
        """A plan, or None if there is none. Anything short of a verdict raises."""
        if self.seconds_left <= 0:
            raise TimeoutError("the time limit was reached")
        result = solve(
            problem,
            self._solver,
            time_limit=self.seconds_left,
            memory_limit=self._memory_limit,
            threads=self._threads,
            seed=self._seed,
        )
        self.seconds_left -= result.stats.seconds
        if result.status in DECIDED:
            return result.plan
        if result.status is Status.TIMEOUT:
            raise TimeoutError("the time limit was reached")
        failures = {Status.MEMOUT: MemoryError, Status.UNSUPPORTED: InputError, Status.ERROR: SolverError}
        raise failures[result.status](result.message or "the memory limit was reached")
