"""A problem over variables that are true or false, which the CNF, OPB and LP writers share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from wsp.formats.numbered import Labels
from wsp.formats.storable import require_storable
from wsp.model.encoding import count_members
from wsp.model.errors import InputError, abridged
from wsp.model.names import Step, User
from wsp.model.problem import Problem, encoding_of
from wsp.model.rules import (
    AssignmentDependent,
    AtLeast,
    AtMost,
    Binding,
    Capacity,
    Constraint,
    DifferentTeams,
    OneTeam,
    Outranks,
    Separation,
    SuperUserAtLeast,
)

VERSION = 1  # an answer names variables by number, so their order is part of the format
MOST_TERMS = 20_000_000


class Row(NamedTuple):
    """At least `bound` of the literals are true, unless the variable `unless` is. A negative literal is a negation."""

    literals: Sequence[int]
    bound: int = 1
    unless: int = 0


class Inequality(NamedTuple):
    """The weighted sum of the variables is at least `bound`."""

    weights: dict[int, int]
    bound: int


def assignments(problem: Problem, labels: Labels) -> Iterator[tuple[Step, User]]:
    """What variables 1, 2, ... stand for: the authorised pairs, by step and then by user."""
    for step in labels.steps_in_order:
        for user in sorted(problem.authorisations[step], key=lambda user: int(labels.user[user])):
            yield step, user


def check_terms(terms: int) -> None:
    if terms > MOST_TERMS:
        raise InputError(f"the model is over the limit of {MOST_TERMS:,} terms; a .mzn model is far smaller")


class BooleanModel:
    """Its solutions, cut down to the variables of `assignments`, are exactly the plans."""

    def __init__(self, problem: Problem, fewest_users: bool = False) -> None:
        require_storable(problem)
        choices = count_members(encoding_of(problem).authorised).tolist()
        width = dict(zip(problem.steps, choices, strict=True))
        check_terms(2 * sum(choices) + sum(width[step] for rule in problem.constraints for step in rule.steps))
        self.labels = Labels(problem)
        self.pairs = list(assignments(problem, self.labels))
        self.variables = len(self.pairs)
        self._problem = problem
        self._gets: dict[Step, dict[User, int]] = {step: {} for step in problem.steps}
        for variable, (step, user) in enumerate(self.pairs, 1):
            self._gets[step][user] = variable
        self.costly = self._busy(problem.steps) if fewest_users else {}

    def fresh(self) -> int:
        self.variables += 1
        return self.variables

    def legend(self, mark: str) -> Iterator[str]:
        """Comment lines. They give numbers only, so that no name can be taken for code."""
        yield f"{mark} wsp model, version {VERSION}. Each line below is: variable, step, user."
        for variable, (step, user) in enumerate(self.pairs, 1):
            yield f"{mark} {variable} s{self.labels.step[step]} u{self.labels.user[user]}"

    def rows(self) -> Iterator[Row]:
        """There is at least one. None is empty or holds trivially, and no bound exceeds its row's length."""
        terms = 0
        for row in self._all_rows():
            terms += len(row.literals)
            check_terms(terms)
            if row.bound > len(row.literals):
                impossible = row.unless or self.fresh()
                yield from (Row([impossible]),) if row.unless else (Row([impossible]), Row([-impossible]))
            elif row.bound > 0:
                yield row
        if not self._problem.steps:  # few tools read a model with nothing in it
            yield Row([self.fresh()])

    def inequalities(self) -> Iterator[Inequality]:
        for literals, bound, unless in self.rows():
            weights: Counter[int] = Counter({unless: bound} if unless else {})
            for literal in literals:
                weights[abs(literal)] += 1 if literal > 0 else -1
            if kept := {variable: weight for variable, weight in weights.items() if weight}:
                yield Inequality(kept, bound - sum(literal < 0 for literal in literals))

    def _all_rows(self) -> Iterator[Row]:
        for step in self.labels.steps_in_order:
            choices = list(self._gets[step].values())
            yield Row(choices)
            yield _at_most(1, choices)
        yield from self._forced(self.costly)
        for rule in self._problem.constraints:
            yield from self._rule_rows(rule)

    def _rule_rows(self, rule: Constraint) -> Iterator[Row]:
        match rule:
            case Separation():
                others = self._gets[rule.second]
                yield from (Row([-x, -others[user]]) for user, x in self._gets[rule.first].items() if user in others)
            case Binding():
                for ours, theirs in ((rule.first, rule.second), (rule.second, rule.first)):
                    yield from (Row([-x, *self._among(theirs, [user])]) for user, x in self._gets[ours].items())
            case AtMost() if rule.r < len(rule.steps):
                busy = self._busy(rule.steps)
                yield from self._forced(busy)
                yield _at_most(rule.r, busy)
            case AtMost():
                pass
            case AtLeast():
                yield from self._at_least(rule.r, rule.steps)
            case SuperUserAtLeast():
                exempt = self.fresh()
                yield from (Row([-exempt, -x]) for step in rule.steps for x in self._outside(step, rule.users))
                yield from self._at_least(rule.r, rule.steps, exempt)
            case OneTeam():
                chosen = [self.fresh() for _ in rule.teams]
                yield Row(chosen)
                for variable, team in zip(chosen, rule.teams, strict=True):
                    yield from (Row([-variable, *self._among(step, team)]) for step in rule.steps)
            case AssignmentDependent():
                yield from self._not_both(self._among(rule.a, rule.users_a), self._outside(rule.b, rule.users_b))
            case DifferentTeams():
                for team in rule.teams:
                    yield from self._not_both(self._among(rule.a, team), self._among(rule.b, team))
            case Capacity():
                for user in self._problem.users if rule.users is None else rule.users:
                    yield _at_most(rule.r, [gets[user] for gets in self._gets.values() if user in gets])
            case Outranks():
                yield from self._outranks(rule)
            case _:
                raise InputError(f"a model cannot hold the {rule.kind} rule '{abridged(rule)}'")

    def _among(self, step: Step, users: Iterable[User]) -> list[int]:
        return [self._gets[step][user] for user in users if user in self._gets[step]]

    def _outside(self, step: Step, users: Iterable[User]) -> list[int]:
        inside = set(users)
        return [variable for user, variable in self._gets[step].items() if user not in inside]

    def _busy(self, steps: Iterable[Step]) -> dict[int, list[int]]:
        """A new variable for each user who may do one of the steps, with the variables of those pairs."""
        jobs: dict[User, list[int]] = {}
        for step in steps:
            for user, variable in self._gets[step].items():
                jobs.setdefault(user, []).append(variable)
        return {self.fresh(): variables for variables in jobs.values()}

    def _forced(self, busy: dict[int, list[int]]) -> Iterator[Row]:
        return (Row([-job, user]) for user, jobs in busy.items() for job in jobs)

    def _at_least(self, limit: int, steps: Sequence[Step], unless: int = 0) -> Iterator[Row]:
        busy = self._busy(steps) if limit <= len(steps) else {}
        yield from (Row([-user, *jobs]) for user, jobs in busy.items())
        yield Row(list(busy), limit, unless)

    def _not_both(self, firsts: Sequence[int], seconds: Sequence[int]) -> Iterator[Row]:
        if firsts and seconds:
            side = self.fresh()
            yield from (Row([-variable, side]) for variable in firsts)
            yield from (Row([-variable, -side]) for variable in seconds)

    def _outranks(self, rule: Outranks) -> Iterator[Row]:
        """A ladder whose rung for a rank is true when the senior must have that rank or a higher one."""
        ranks = sorted({rule.ranks[user] for step in rule.steps for user in self._gets[step]})
        rungs = [self.fresh() for _ in range(len(ranks) + 1)]
        level = {rank: position for position, rank in enumerate(ranks)}
        yield from (Row([-higher, lower]) for lower, higher in pairwise(rungs))
        for user, variable in self._gets[rule.junior].items():
            yield Row([-variable, rungs[level[rule.ranks[user]] + (not rule.or_equal)]])
        for user, variable in self._gets[rule.senior].items():
            yield Row([-variable, -rungs[level[rule.ranks[user]] + 1]])


def _at_most(limit: int, variables: Iterable[int]) -> Row:
    negations = [-variable for variable in variables]
    return Row(negations, len(negations) - limit)
