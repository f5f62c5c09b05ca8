"""Who can do each step in some plan."""

from collections.abc import Iterator, Mapping
from typing import Any

from wsp.model.names import Step, User
from wsp.model.problem import Plan, Problem, require_problem, with_fixed
from wsp.questions.leeway import Leeway, named_users
from wsp.questions.oracle import Oracle
from wsp.solving.registry import DEFAULT_SOLVER, Solver


def candidates(
    problem: Problem,
    solver: str | Solver = DEFAULT_SOLVER,
    *,
    fixed: Mapping[Any, Any] | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int = 1,
    seed: int = 0,
) -> dict[Step, tuple[User, ...]]:
    """For each step, the users who do it in at least one plan. If there is no plan, no step has any.

    `fixed` gives the steps that are handed out already. A limit raises TimeoutError or MemoryError.
    """
    require_problem(problem)
    oracle = Oracle(solver, time_limit, memory_limit, threads, seed)
    survey = Survey(with_fixed(problem, fixed) if fixed else problem, oracle)
    for _ in survey.run():
        pass
    return survey.proven()


class Survey:
    """Each step is asked for a user who is not yet proven, until it has none. Every plan proves many at once."""

    def __init__(self, problem: Problem, oracle: Oracle) -> None:
        self._problem, self._oracle, self._leeway = problem, oracle, Leeway(problem)
        self._classes = self._leeway.classes()
        self._possible = list(self._leeway.authorised)
        self._proven = [0] * len(problem.steps)

    def proven(self) -> dict[Step, tuple[User, ...]]:
        return self._named(self._proven)

    def undecided(self) -> dict[Step, tuple[User, ...]]:
        return self._named([possible & ~proven for possible, proven in zip(self._possible, self._proven, strict=True)])

    def run(self) -> Iterator[int]:
        """After each call of the solver, it yields the number of steps that are settled."""
        possible, proven = self._possible, self._proven
        plan = self._oracle.plan_for(self._problem)
        if plan is None:
            possible[:] = proven
            return
        # Steps in large posts tend to have few candidates, and knowing them makes every later question easy.
        crowding = {step: len(post.steps) for post in self._leeway.posts(plan) for step in post.steps}
        self._take_in(plan)
        for settled, step in enumerate(sorted(crowding, key=lambda step: -crowding[step])):
            while untried := possible[step] & ~proven[step]:
                plan = self._oracle.plan_for(self._leeway.narrowed([*possible[:step], untried, *possible[step + 1 :]]))
                if plan is None:
                    possible[step] = proven[step]
                else:
                    self._take_in(plan)
                yield settled

    def _take_in(self, plan: Plan) -> None:
        for post in self._leeway.posts(plan):
            users = post.users
            for rival in post.rivals:
                users &= ~(1 << rival.holder)
            if any(users & ~self._proven[step] for step in post.steps):
                users |= sum(alike for alike in self._classes if alike & users)
                for step in post.steps:
                    self._proven[step] |= users

    def _named(self, sets: list[int]) -> dict[Step, tuple[User, ...]]:
        return {step: named_users(self._problem, users) for step, users in zip(self._problem.steps, sets, strict=True)}
