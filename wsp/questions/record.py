"""The best plan and bound of one optimisation so far. Nothing enters unchecked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from wsp.model.checker import violations
from wsp.model.objectives import Cost, Objective
from wsp.model.problem import Plan, Problem
from wsp.model.result import Result, Stats, Status
from wsp.questions.oracle import Oracle, SolverError

Listener = Callable[[Result], object]


class Record:
    """Objectives are settled one at a time; `stage` is the position of the one being minimised.

    `problem` holds only the rules that may not be broken. With `as_tuple`, costs are reported as tuples.
    """

    def __init__(
        self,
        problem: Problem,
        objectives: Sequence[Objective],
        oracle: Oracle,
        as_tuple: bool = False,
        on_plan: Listener | None = None,
        on_progress: Listener | None = None,
    ) -> None:
        self.problem = problem
        self.objectives = objectives
        self.stage = 0
        self.plan: Plan | None = None
        self.costs: tuple[int, ...] = ()
        self.bounds = [0] * len(objectives)
        self.rejected_plan: Plan | None = None
        self.fault = ""
        self.listener_error: Exception | None = None
        self._oracle = oracle
        self._as_tuple, self._on_plan, self._on_progress = as_tuple, on_plan, on_progress
        self._history: list[tuple[float, Cost | None, Cost]] = []

    @property
    def ceilings(self) -> tuple[tuple[Objective, int], ...]:
        return tuple(zip(self.objectives[: self.stage], self.costs, strict=False))

    @property
    def cost(self) -> int | None:
        return None if self.plan is None else self.costs[self.stage]

    @property
    def bound(self) -> int:
        return self.bounds[self.stage]

    @property
    def settled(self) -> bool:
        return self.cost == self.bound

    def offer_plan(self, plan: Mapping[Any, Any]) -> None:
        if faults := violations(self.problem, plan):
            self.rejected_plan = dict(plan)
            self._fail(f"invalid plan: {faults[0]}")
        costs = tuple(objective.cost(plan) for objective in self.objectives)
        if self.plan is None or costs < self.costs:
            self.plan, self.costs = {step: plan[step] for step in self.problem.steps}, costs
            self._announce(self._on_plan, self._on_progress)

    def offer_bound(self, bound: int) -> None:
        if bound > self.bound:
            self.bounds[self.stage] = bound
            self._announce(self._on_progress)

    def result(self, status: Status = Status.SAT, message: str = "", **counters: Any) -> Result:
        """What is known. A limit that leaves a plan is `sat`."""
        if self.plan is not None and status in (Status.TIMEOUT, Status.MEMOUT):
            status = Status.SAT
        stats = Stats(counters, seconds=self._oracle.elapsed)
        if status in (Status.UNSAT, Status.UNSUPPORTED, Status.ERROR):
            return Result(status, stats=stats, message=message, rejected_plan=self.rejected_plan)
        return Result(
            status,
            None if self.plan is None else dict(self.plan),
            stats=stats,
            message=message,
            cost=self._shown(self.costs) if self.costs else None,
            bound=self._shown(self.bounds),
            history=tuple(self._history),
        )

    def _shown(self, values: Sequence[int]) -> Cost:
        return tuple(values) if self._as_tuple else values[0]

    def _announce(self, *listeners: Listener | None) -> None:
        if self.plan is not None and self.costs < tuple(self.bounds):
            self._fail(f"invalid bound: {self._shown(self.bounds)}, but a plan costs {self._shown(self.costs)}")
        cost = self._shown(self.costs) if self.costs else None
        self._history.append((self._oracle.elapsed, cost, self._shown(self.bounds)))
        for listener in filter(None, listeners):
            try:
                listener(self.result(Status.TIMEOUT))
            except Exception as error:
                self.listener_error = error  # the caller's own, and no fault of the solver that it passes through
                raise

    def _fail(self, fault: str) -> None:
        self.fault = self.fault or fault
        raise SolverError(fault)
