"""The way into `adaptive`. A small problem is tried in plain Python first, so its answer waits for no compiler.

Whether that happens depends on the problem and the options alone, never on what is loaded already.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

from wsp.adaptive.small import Budget, OutOfWork, SmallSearch
from wsp.model.problem import Problem
from wsp.model.result import Result, Status
from wsp.model.run import Run


class _Reach(NamedTuple):
    steps: int
    users: int
    rules: int
    work: int

    def covers(self, problem: Problem) -> bool:
        return (
            len(problem.steps) <= self.steps
            and len(problem.users) <= self.users
            and len(problem.constraints) <= self.rules
        )


_TINY = _Reach(steps=10, users=64, rules=30, work=1_500)
_SMALL = _Reach(steps=100, users=2_000, rules=2_000, work=700_000)
_command_budget: ContextVar[Budget | None] = ContextVar("command_budget", default=None)


@contextmanager
def one_shot() -> Iterator[None]:
    """For a process that answers one question and ends. All its solves share one larger budget."""
    token = _command_budget.set(Budget(_SMALL.work))
    try:
        yield
    finally:
        _command_budget.reset(token)


def solve(problem: Problem, run: Run) -> Result:
    if run.proof is None and (budget := _budget_for(problem)) and all(run.options.values()):
        search = SmallSearch(problem, run, budget)
        try:
            plan = search.plan()
            return Result(Status.UNSAT if plan is None else Status.SAT, plan)
        except OutOfWork:
            pass
        finally:
            run.stats["nodes"] = run.stats["small_nodes"] = search.nodes
    if not _compiled.cache_info().currsize:
        with run._untimed():
            warm_up()
    try:
        return _compiled()(problem, run)
    finally:
        if "small_nodes" in run.stats:
            run.stats["nodes"] += run.stats["small_nodes"]


def warm_up() -> None:
    _compiled()


def _budget_for(problem: Problem) -> Budget | None:
    shared = _command_budget.get()
    if shared is not None and shared.left > 0 and _SMALL.covers(problem):
        return shared
    return Budget(_TINY.work) if _TINY.covers(problem) else None


@cache
def _compiled() -> Callable[[Problem, Run], Result]:
    from wsp.adaptive import solver, warming

    warming.warm_up()
    return solver.solve
