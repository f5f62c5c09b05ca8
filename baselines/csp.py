"""Two models for python-constraint, searched with forward checking. `nodes` counts assignments tried."""

from collections.abc import Sequence
from typing import Any

import constraint

import wsp

from .instance import Instance


class _Watch(constraint.Constraint):
    """The library has no limits and no counters, so a constraint on every step supplies both."""

    def __init__(self, run: wsp.Run) -> None:
        self._run = run
        run.stats["nodes"] = 0

    def __call__(self, steps: Sequence[int], domains: Any, assigned: Any, forwardcheck: Any = False) -> bool:
        self._run.stats["nodes"] += 1
        self._run.check_limits()
        return True


class _Narrowing(constraint.Constraint):
    """A rule that is checked on partial plans, and narrows every step that is still open."""

    def __call__(self, steps: Sequence[int], domains: Any, assigned: Any, forwardcheck: Any = False) -> bool:
        used = {assigned[step] for step in steps if step in assigned}
        waiting = [step for step in steps if step not in assigned]
        if not self.possible(used, len(waiting)):
            return False
        for step in waiting if forwardcheck else ():
            for user in self.excluded(used, len(waiting), domains[step]):
                domains[step].hideValue(user)
            if not domains[step]:
                return False
        return True

    def possible(self, used: set[int], waiting: int) -> bool:
        raise NotImplementedError

    def excluded(self, used: set[int], waiting: int, domain: list[int]) -> list[int]:
        raise NotImplementedError


class _Count(_Narrowing):
    def __init__(self, fewest: int, most: int) -> None:
        self._fewest, self._most = fewest, most

    def possible(self, used: set[int], waiting: int) -> bool:
        return self._fewest - waiting <= len(used) <= self._most

    def excluded(self, used: set[int], waiting: int, domain: list[int]) -> list[int]:
        if len(used) == self._most:
            return [user for user in domain if user not in used]
        return [user for user in domain if user in used] if len(used) + waiting == self._fewest else []


class _OneTeam(_Narrowing):
    def __init__(self, teams: list[set[int]]) -> None:
        self._teams = teams

    def possible(self, used: set[int], waiting: int) -> bool:
        return any(used <= team for team in self._teams)

    def excluded(self, used: set[int], waiting: int, domain: list[int]) -> list[int]:
        allowed = set().union(*(team for team in self._teams if used <= team))
        return [user for user in domain if user not in allowed]


def solve_pairwise(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, all_different=False)


def solve_alldiff(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, all_different=True)


def _solve(problem: wsp.Problem, run: wsp.Run, all_different: bool) -> wsp.Result:
    instance = Instance(problem, run)
    if instance.contradictory:
        return wsp.Result(wsp.Status.UNSAT)
    if not problem.steps:
        return instance.answer([])
    model = constraint.Problem(constraint.BacktrackingSolver())
    for step, domain in enumerate(instance.domains):
        model.addVariable(step, domain)
    model.addConstraint(_Watch(run))
    # Over two steps, AllDifferent is the library's fastest way to say "not equal".
    for steps in instance.clique_cover() if all_different else instance.separated.edges:
        run.check_limits()
        model.addConstraint(constraint.AllDifferentConstraint(), list(steps))
    for steps in instance.bindings:
        model.addConstraint(constraint.AllEqualConstraint(), list(steps))
    for limit, steps in instance.at_most:
        model.addConstraint(_Count(0, limit), steps)
    for limit, steps in instance.at_least:
        model.addConstraint(_Count(limit, len(steps)), steps)
    for steps, teams in instance.one_team:
        if steps:  # the library reads an empty scope as every step
            model.addConstraint(_OneTeam(teams), steps)
    run.start_search()
    solution = model.getSolution()
    if solution is None:
        return wsp.Result(wsp.Status.UNSAT)
    return instance.answer(solution[step] for step in range(len(problem.steps)))
