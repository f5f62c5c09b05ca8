"""Rules that are known only by their `holds`: as patterns, as a table, or by refuting the plans that break them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from math import prod
from typing import Any

import wsp

from .formula import Excuse, Formula
from .instance import Instance

_LARGEST_TABLE = 200_000
_WIDEST_PATTERN = 7  # 877 patterns


class _WatchedPlan(Mapping[Any, Any]):
    """Notes which steps a rule reads, since the others cannot be to blame."""

    def __init__(self, plan: Mapping[Any, Any]) -> None:
        self._plan = plan
        self.read: set[Any] = set()

    def __getitem__(self, step: Any) -> Any:
        self.read.add(step)
        return self._plan[step]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._plan)

    def __len__(self) -> int:
        return len(self._plan)


class Question:
    """Asks a rule about users in numbers, one for each step of its scope."""

    def __init__(self, instance: Instance, rule: wsp.Constraint) -> None:
        self.instance, self.rule, self.steps = instance, rule, instance.scope(rule)
        self._names = [instance.problem.steps[step] for step in self.steps]

    def holds(self, users: Sequence[int]) -> bool:
        return bool(self.rule.holds(self._plan(users)))

    def culprits(self, users: Sequence[int]) -> set[int] | None:
        """The places in the scope that break the rule between them, or None if it holds."""
        plan = _WatchedPlan(self._plan(users))
        if self.rule.holds(plan):
            return None
        return {place for place, name in enumerate(self._names) if name in plan.read}

    def _plan(self, users: Sequence[int]) -> dict[Any, Any]:
        self.instance.run.check_limits()
        return dict(zip(self._names, map(self.instance.problem.users.__getitem__, users), strict=True))


class LazyRule:
    """A rule that is too large to state. Each plan that breaks it adds clauses."""

    def __init__(self, formula: Formula, question: Question, unless: Excuse) -> None:
        self._formula, self._question, self.unless = formula, question, unless
        for step in () if question.rule.user_independent else question.steps:
            formula.require_one_user(step)

    def refute(self, plan: Sequence[int]) -> bool:
        """Whether the plan breaks the rule. If so, the formula now rules out that plan and those like it."""
        users = [plan[step] for step in self._question.steps]
        culprits = self._question.culprits(users)
        if culprits is None:
            return False
        if self._question.rule.user_independent or not culprits:
            self._ban_pattern(users, sorted(culprits))
        else:
            for place in sorted(culprits):
                self._demand_support(users, place)
        return True

    def _ban_pattern(self, users: Sequence[int], places: Sequence[int]) -> None:
        formula, steps = self._formula, self._question.steps
        leaders: dict[int, int] = {}
        joined = []
        for place in places:
            leader = leaders.setdefault(users[place], steps[place])
            if leader != steps[place]:
                joined.append(-formula.same(leader, steps[place]))
        formula.clause([*joined, *(formula.same(*pair) for pair in combinations(leaders.values(), 2)), *self.unless])

    def _demand_support(self, users: Sequence[int], place: int) -> None:
        """While the other culprits keep their users, this step needs a user with whom the rule holds."""
        formula, steps = self._formula, self._question.steps
        supports, blamed = [], set()
        for user, literal in formula.row(steps[place]).items():
            culprits = self._question.culprits([*users[:place], user, *users[place + 1 :]])
            if culprits is None:
                supports.append(literal)
            else:
                blamed |= culprits
        others = [-formula.does(steps[other], users[other]) for other in sorted(blamed - {place})]
        formula.clause([*others, *supports, *self.unless])


def add_opaque(formula: Formula, rule: wsp.Constraint, unless: Excuse) -> LazyRule | None:
    question = Question(formula.instance, rule)
    if not question.steps:
        if not question.holds([]):
            formula.clause(unless)
    elif rule.user_independent and len(question.steps) <= _WIDEST_PATTERN:
        _add_patterns(formula, question, unless)
    elif prod(len(formula.instance.domains[step]) for step in question.steps) <= _LARGEST_TABLE:
        _add_table(formula, question, unless)
    else:
        return LazyRule(formula, question, unless)
    return None


def _add_table(formula: Formula, question: Question, unless: Excuse) -> None:
    """For each choice of the other steps' users, the last step needs a user who fits. A pair is stated both ways."""
    rows = [formula.row(step) for step in question.steps]
    banned = {users for users in product(*rows) if not question.holds(users)}
    widest = max(range(len(rows)), key=lambda place: len(rows[place]))
    for place in range(2) if len(rows) == 2 else [widest]:
        formula.require_one_user(question.steps[place])
        other_rows = rows[:place] + rows[place + 1 :]
        for others in product(*other_rows):
            formula.check_limits()
            before, after = others[:place], others[place:]
            supports = [literal for user, literal in rows[place].items() if (*before, user, *after) not in banned]
            if len(supports) < len(rows[place]):
                reasons = [-row[user] for row, user in zip(other_rows, others, strict=True)]
                formula.clause([*reasons, *supports, *unless])


def _add_patterns(formula: Formula, question: Question, unless: Excuse) -> None:
    """Ban each bad pattern, by as few of its pairs as tell it from every good one."""
    steps = question.steps
    pairs = list(combinations(range(len(steps)), 2))
    good: list[int] = []
    bad: list[int] = []
    for users in _one_plan_a_pattern(formula.instance, steps):
        joined = sum(1 << bit for bit, (first, second) in enumerate(pairs) if users[first] == users[second])
        (good if question.holds(users) else bad).append(joined)
    while bad:
        formula.check_limits()
        pattern, telling = bad[-1], (1 << len(pairs)) - 1
        for bit in sorted(range(len(pairs)), key=lambda bit: pattern >> bit & 1):
            if all((pattern ^ other) & telling & ~(1 << bit) for other in good):
                telling &= ~(1 << bit)
        literals = [
            formula.same(steps[first], steps[second]) * (-1 if pattern >> bit & 1 else 1)
            for bit, (first, second) in enumerate(pairs)
            if telling >> bit & 1
        ]
        formula.clause([*literals, *unless])
        bad = [other for other in bad if (pattern ^ other) & telling]


def _one_plan_a_pattern(instance: Instance, steps: Sequence[int]) -> Iterator[list[int]]:
    """A rule need only cope with authorised users, so each pattern is shown to it with real ones."""
    domains = [set(instance.domains[step]) for step in steps]

    def extend(pattern: list[int], blocks: list[set[int]]) -> Iterator[list[int]]:
        instance.run.check_limits()
        if len(pattern) == len(steps):
            owners: dict[int, int] = {}
            if all(_find_user(block, blocks, owners, set()) for block in range(len(blocks))):
                user_of = {block: user for user, block in owners.items()}
                yield [user_of[block] for block in pattern]
            return
        domain = domains[len(pattern)]
        for block, users in enumerate([*blocks, domain]):
            if shared := users & domain:
                yield from extend([*pattern, block], [*blocks[:block], shared, *blocks[block + 1 :]])

    return extend([], [])


def _find_user(block: int, blocks: Sequence[set[int]], owners: dict[int, int], tried: set[int]) -> bool:
    for user in blocks[block]:
        if user not in tried:
            tried.add(user)
            if user not in owners or _find_user(owners[user], blocks, owners, tried):
                owners[user] = block
                return True
    return False
