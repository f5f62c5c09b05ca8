"""Rules as clauses, for every backend that has Boolean variables.

A literal is a non-zero integer, and its negation is its negative.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import combinations, pairwise
from math import comb

from .instance import Instance

_MOST_SUBSETS = 200  # beyond this, a clause for each subset of a scope loses to a counter


class Formula(ABC):
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._same: dict[tuple[int, int], int] = {}

    @abstractmethod
    def new_literal(self) -> int: ...

    @abstractmethod
    def clause(self, literals: Sequence[int]) -> None: ...

    @abstractmethod
    def at_most(self, limit: int, literals: Sequence[int]) -> None: ...

    @abstractmethod
    def does(self, step: int, user: int) -> int:
        """The literal for "the step goes to this user", who must be authorised."""

    def define_same(self, same: int, first: int, second: int) -> None:
        ours, theirs = (set(self.instance.domains[step]) for step in (first, second))
        for step, other, shared in ((first, second, theirs), (second, first, ours)):
            for user in self.instance.domains[step]:
                partner = [self.does(other, user)] if user in shared else []
                self.clause([-same, -self.does(step, user), *partner])
        for user in sorted(ours & theirs):
            self.clause([same, -self.does(first, user), -self.does(second, user)])

    def same(self, first: int, second: int) -> int:
        """The literal for "these steps share a user", where first < second."""
        if (first, second) not in self._same:
            self.instance.run.check_limits()
            literal = self._same[first, second] = self.new_literal()
            if self.instance.separated.has_edge(first, second):
                self.clause([-literal])
            else:
                self.define_same(literal, first, second)
        return self._same[first, second]

    def add_bindings(self) -> None:
        for first, second in self.instance.bindings:
            self.clause([self.same(first, second)])

    def add_counting_rules(self) -> None:
        for limit, steps in self.instance.at_most:
            if self._few_users(steps):
                self.at_most(limit, self._users_used(steps))
            elif comb(len(steps), limit + 1) <= _MOST_SUBSETS:
                for subset in combinations(steps, limit + 1):
                    self.clause([self.same(*pair) for pair in combinations(subset, 2)])
            else:
                self.at_most(limit, self._first_of_their_user(steps))
        for limit, steps in self.instance.at_least:
            counted = self._users_used(steps) if self._few_users(steps) else self._first_of_their_user(steps)
            if limit > len(counted):
                self.clause([])
            else:
                self.at_most(len(counted) - limit, [-literal for literal in counted])

    def add_transitivity(self) -> None:
        """Redundant clauses that let the solver reason about patterns without naming a user."""
        later: dict[int, set[int]] = {}
        for first, second in self._same:
            later.setdefault(first, set()).add(second)
        for (first, second), literal in list(self._same.items()):
            self.instance.run.check_limits()
            for third in sorted(later[first] & later.get(second, set())):
                triangle = [literal, self._same[first, third], self._same[second, third]]
                for implied in triangle:
                    self.clause([each if each == implied else -each for each in triangle])

    def add_team_rules(self) -> None:
        for steps, teams in self.instance.one_team:
            chosen = [self.new_literal() for _ in teams]
            self.clause(chosen)
            self.at_most(1, chosen)
            for step in steps:
                self.instance.run.check_limits()
                domain = self.instance.domains[step]
                for user in domain:
                    homes = [literal for literal, team in zip(chosen, teams, strict=True) if user in team]
                    self.clause([-self.does(step, user), *homes])
                for literal, team in zip(chosen, teams, strict=True):
                    self.clause([-literal, *(self.does(step, user) for user in domain if user in team)])

    def add_value_precedence(self) -> None:
        """Within a class of interchangeable users, each is first used after the one before it."""
        classes = self.instance.interchangeable_users()
        order = self.instance.precedence_order() if classes else []
        domains = [set(domain) for domain in self.instance.domains]
        for users in classes:
            steps = [step for step in order if users[0] in domains[step]]
            for rank, (earlier, later) in enumerate(pairwise(users)):
                self.instance.run.check_limits()
                used: list[int] = []  # implies that `earlier` has one of the steps so far
                for step in steps:
                    self.clause([-self.does(step, later), *used])
                    if rank < len(steps):
                        now = self.new_literal()
                        self.clause([-now, self.does(step, earlier), *used])
                        used = [now]

    def _few_users(self, steps: Sequence[int]) -> bool:
        return len({user for step in steps for user in self.instance.domains[step]}) < len(steps)

    def _users_used(self, steps: Sequence[int]) -> list[int]:
        assignments: dict[int, list[int]] = {}
        for step in steps:
            self.instance.run.check_limits()
            for user in self.instance.domains[step]:
                assignments.setdefault(user, []).append(self.does(step, user))
        return [self._any(literals) for literals in assignments.values()]

    def _first_of_their_user(self, steps: Sequence[int]) -> list[int]:
        return [-self._any([self.same(each, step) for each in steps[:index]]) for index, step in enumerate(steps)]

    def _any(self, literals: Sequence[int]) -> int:
        result = self.new_literal()
        self.clause([-result, *literals])
        for literal in literals:
            self.clause([result, -literal])
        return result
