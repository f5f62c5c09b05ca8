"""A problem in numbers, with its separations as a graph."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import networkx as nx

import wsp

from .cliques import clique_cover, largest_clique


class Instance:
    """`rules` holds the rules other than separations and capacities."""

    def __init__(self, problem: wsp.Problem, run: wsp.Run) -> None:
        self.problem = problem
        self.run = run
        self.step_number = {step: number for number, step in enumerate(problem.steps)}
        self.user_number = {user: number for number, user in enumerate(problem.users)}
        self.domains: list[list[int]] = []  # each in rising order
        for users in problem.authorisations.values():
            run.check_limits()
            self.domains.append([self.user_number[user] for user in users])
        self.separated = nx.empty_graph(len(problem.steps))
        self.loads: dict[int, int] = {}  # the most steps that a user may do, for those with a limit
        self.rules: dict[wsp.Constraint, None] = {}
        # True for what a modelling library cannot even state, such as a variable with no values.
        self.contradictory = not all(self.domains)
        for rule in problem.constraints:
            run.check_limits()
            self._read(rule)
        for objective, most in run.ceilings:
            if isinstance(objective, wsp.EvenLoad):
                self._read(wsp.Capacity(most))

    def _read(self, rule: wsp.Constraint) -> None:
        if isinstance(rule, wsp.Capacity):
            for user in self.limited_by(rule):
                self.loads[user] = min(rule.r, self.loads.get(user, rule.r))
        elif not isinstance(rule, wsp.Separation):
            self.rules[rule] = None
        if self._separates(rule):
            first, second = (self.step_number[step] for step in rule.steps)
            if first == second:
                self.contradictory = True
            else:
                self.separated.add_edge(first, second)

    def _separates(self, rule: wsp.Constraint) -> bool:
        if isinstance(rule, wsp.DifferentTeams):
            shared = self.users_of([self.step_number[rule.a]]) & self.users_of([self.step_number[rule.b]])
            return not shared.difference(*map(self.numbers, rule.teams))
        return isinstance(rule, wsp.Separation) or (isinstance(rule, wsp.Outranks) and not rule.or_equal)

    def scope(self, rule: wsp.Constraint) -> list[int]:
        return sorted({self.step_number[step] for step in rule.steps})

    def numbers(self, users: Iterable[Any]) -> set[int]:
        return {self.user_number[user] for user in users}

    def limited_by(self, rule: wsp.Capacity) -> Iterable[int]:
        return range(len(self.user_number)) if rule.users is None else sorted(self.numbers(rule.users))

    def users_of(self, steps: Iterable[int]) -> set[int]:
        users: set[int] = set()
        for step in steps:
            self.run.check_limits()
            users.update(self.domains[step])
        return users

    def plan(self, users: Iterable[int]) -> dict[Any, Any]:
        return dict(zip(self.problem.steps, [self.problem.users[user] for user in users], strict=True))

    @cached_property
    def largest_clique(self) -> list[int]:
        return largest_clique(self.separated, self.run)

    @cached_property
    def clique_cover(self) -> list[list[int]]:
        return clique_cover(self.separated, self.largest_clique, self.run)
