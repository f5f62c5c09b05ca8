"""Two models for python-constraint, searched with forward checking. `nodes` counts assignments tried."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import constraint

import wsp

from .instance import Instance
from .opaque import Question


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

    def __init__(self, run: wsp.Run) -> None:
        self._run = run

    def __call__(self, steps: Sequence[int], domains: Any, assigned: Any, forwardcheck: Any = False) -> bool:
        used = Counter(assigned[step] for step in steps if step in assigned)
        waiting = [step for step in steps if step not in assigned]
        if not self.possible(used, len(waiting)):
            return False
        for step in waiting if forwardcheck else ():
            self._run.check_limits()
            if not _hide(domains[step], self.excluded(used, len(waiting), domains[step]), self._run):
                return False
        return True

    def possible(self, used: Counter[int], waiting: int) -> bool:
        raise NotImplementedError

    def excluded(self, used: Counter[int], waiting: int, domain: list[int]) -> list[int]:
        raise NotImplementedError


class _Count(_Narrowing):
    def __init__(self, run: wsp.Run, fewest: int, most: int) -> None:
        super().__init__(run)
        self._fewest, self._most = fewest, most

    def possible(self, used: Counter[int], waiting: int) -> bool:
        return self._fewest - waiting <= len(used) <= self._most

    def excluded(self, used: Counter[int], waiting: int, domain: list[int]) -> list[int]:
        if len(used) == self._most:
            return [user for user in domain if user not in used]
        return [user for user in domain if user in used] if len(used) + waiting == self._fewest else []


class _CountUnlessTrusted(_Count):
    def __init__(self, run: wsp.Run, fewest: int, most: int, trusted: set[int]) -> None:
        super().__init__(run, fewest, most)
        self._trusted = trusted

    def possible(self, used: Counter[int], waiting: int) -> bool:
        return used.keys() <= self._trusted or super().possible(used, waiting)

    def excluded(self, used: Counter[int], waiting: int, domain: list[int]) -> list[int]:
        if not used.keys() <= self._trusted:
            return super().excluded(used, waiting, domain)
        return [] if super().possible(used, waiting) else [user for user in domain if user not in self._trusted]


class _OneTeam(_Narrowing):
    def __init__(self, run: wsp.Run, teams: list[set[int]]) -> None:
        super().__init__(run)
        self._teams = teams

    def possible(self, used: Counter[int], waiting: int) -> bool:
        return any(used.keys() <= team for team in self._teams)

    def excluded(self, used: Counter[int], waiting: int, domain: list[int]) -> list[int]:
        allowed = set().union(*(team for team in self._teams if used.keys() <= team))
        return [user for user in domain if user not in allowed]


class _Loads(_Narrowing):
    def __init__(self, run: wsp.Run, loads: Mapping[int, int]) -> None:
        super().__init__(run)
        self._loads = loads

    def possible(self, used: Counter[int], waiting: int) -> bool:
        return all(load <= self._loads.get(user, load) for user, load in used.items())

    def excluded(self, used: Counter[int], waiting: int, domain: list[int]) -> list[int]:
        return [user for user in domain if used[user] == self._loads.get(user)]


class _Asked(constraint.Constraint):
    """Any rule, through its `holds`. It narrows the last step that is open."""

    def __init__(self, question: Question) -> None:
        self._question = question

    def __call__(self, steps: Sequence[int], domains: Any, assigned: Any, forwardcheck: Any = False) -> bool:
        waiting = [step for step in steps if step not in assigned]
        if not waiting:
            return self._question.holds([assigned[step] for step in steps])
        if len(waiting) > 1 or not forwardcheck:
            return True
        domain, holds = domains[waiting[0]], self._question.holds
        misfits = [user for user in domain if not holds([assigned.get(step, user) for step in steps])]
        return _hide(domain, misfits, self._question.instance.run)


def _hide(domain: Any, users: Sequence[int], run: wsp.Run) -> bool:
    """Whether any user is left. Hiding one takes time linear in the domain."""
    for user in users:
        run.check_limits()
        domain.hideValue(user)
    return bool(domain)


def solve_pairwise(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, all_different=False)


def solve_alldiff(problem: wsp.Problem, run: wsp.Run) -> wsp.Result:
    return _solve(problem, run, all_different=True)


def _solve(problem: wsp.Problem, run: wsp.Run, all_different: bool) -> wsp.Result:
    instance = Instance(problem, run)
    if instance.contradictory or not all(rule.holds({}) for rule in instance.rules if not rule.steps):
        return wsp.Result(wsp.Status.UNSAT)
    if not problem.steps:
        return wsp.Result(wsp.Status.SAT, {})
    # The library would apply a rule over one step itself, in quadratic time and blind to the limits.
    for rule in instance.rules:
        if len(steps := instance.scope(rule)) == 1:
            holds = Question(instance, rule).holds
            instance.domains[steps[0]] = [user for user in instance.domains[steps[0]] if holds([user])]
    model = constraint.Problem(constraint.BacktrackingSolver())
    for step, domain in enumerate(instance.domains):
        run.check_limits()
        if not (users := [user for user in domain if instance.loads.get(user) != 0]):
            return wsp.Result(wsp.Status.UNSAT)
        model.addVariable(step, users)
    model.addConstraint(_Watch(run))
    for each, scope in _constraints(instance, all_different):
        run.check_limits()
        model.addConstraint(each, list(scope))
    run.start_search()
    solution = model.getSolution()
    if solution is None:
        return wsp.Result(wsp.Status.UNSAT)
    return wsp.Result(wsp.Status.SAT, instance.plan(solution[step] for step in range(len(problem.steps))))


def _constraints(instance: Instance, all_different: bool) -> Iterator[tuple[Any, Sequence[int]]]:
    run = instance.run
    # Over two steps, AllDifferent is the library's fastest way to say "not equal".
    different = constraint.AllDifferentConstraint()
    for steps in instance.clique_cover if all_different else instance.separated.edges:
        yield different, steps
    if instance.loads:
        yield _Loads(run, instance.loads), range(len(instance.domains))
    for rule in instance.rules:
        if len(steps := instance.scope(rule)) < 2:
            continue
        match rule:
            case wsp.Binding():
                yield _Count(run, 0, 1), steps
            case wsp.AtMost():
                yield _Count(run, 0, rule.r), steps
            case wsp.AtLeast():
                yield _Count(run, rule.r, len(steps)), steps
            case wsp.SuperUserAtLeast():
                yield _CountUnlessTrusted(run, rule.r, len(steps), instance.numbers(rule.users)), steps
            case wsp.OneTeam():
                yield _OneTeam(run, [instance.numbers(team) for team in rule.teams]), steps
            case _:
                yield _Asked(Question(instance, rule)), steps
