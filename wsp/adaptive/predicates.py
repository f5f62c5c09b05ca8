"""Rules that are Python functions, turned into nogoods: at once where that is cheap, else when a plan breaks them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product, repeat
from typing import Any

import numpy as np

from wsp.adaptive.rulebook import BannedPatterns, Table, table_of
from wsp.kernels.evidence import APART, SAME
from wsp.model.encoding import Array, Bans, Encoding, Test, bitsets_of, unpack
from wsp.model.names import User
from wsp.model.patterns import pattern_of, patterns
from wsp.model.run import Run

_CALLS_AT_ONCE = 3_000  # shared by all the rules, before any search
_CALLS_WHEN_BROKEN = 100_000  # a larger table is made in growing pieces, as a plan may well turn up first
_FIRST_PIECE, _GROWTH, _CALLS_PER_NODE = 1_000, 1.15, 30
_MOST_PATTERN_STEPS = 8  # 4,140 patterns


class Predicates:
    def __init__(self, encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self._encoding, self._users = encoding, users
        self._tables = [
            _Patterns(test, users, run) if test.user_independent else _Tuples(test, encoding, users, run)
            for test in encoding.tests
        ]
        budget = _CALLS_AT_ONCE
        for table in sorted(self._tables, key=lambda table: table.calls):
            if table.calls <= max(budget, 52):
                budget -= table.calls
                table.complete()

    def all_rules(self) -> Table:
        """The problem's other rules, and what is known of these."""
        rules = [table.rule() for table in self._tables]
        bans = [rule for rule in rules if isinstance(rule, Bans)]
        return table_of(self._encoding, bans, [rule for rule in rules if isinstance(rule, BannedPatterns)])

    @property
    def tell_users_apart(self) -> bool:
        return any(isinstance(table, _Tuples) and table.banned for table in self._tables)

    def learn_from(self, plan: Array, nodes: int) -> bool:
        """Ban the plan, which took so many nodes to find, for each rule that it breaks. Say whether there was one."""
        broken = False
        for table in self._tables:
            chosen = tuple(plan[table.test.steps].tolist())
            if not table.test.function(*(self._users[user] for user in chosen)):
                table.ban(chosen, nodes * _CALLS_PER_NODE)
                broken = True
        return broken


class _Tuples:
    """For each choice of users for all steps but the last: the last step's users that the function refuses."""

    def __init__(self, test: Test, encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self.test, self._users, self._run = test, users, run
        self._choices = [np.flatnonzero(unpack(encoding.authorised[step], len(users))).tolist() for step in test.steps]
        self.calls = math.prod(map(len, self._choices))
        self.banned: dict[tuple[int, ...], tuple[int, ...]] = {}
        self._pending = self._prefixes()
        self._allowance = self.calls if self.calls <= _CALLS_WHEN_BROKEN else _FIRST_PIECE

    def _prefixes(self) -> Iterator[tuple[int, ...]]:
        return product(*self._choices[:-1])

    def complete(self) -> None:
        for prefix in self._pending:
            self._fill(prefix)

    def ban(self, chosen: tuple[int, ...], spare_calls: int) -> None:
        if chosen[:-1] in self.banned:
            raise ValueError("the function of a rule gave two answers for the same users")
        self._fill(chosen[:-1])
        for _, prefix in zip(
            range((self._allowance + spare_calls) // len(self._choices[-1]) + 1), self._pending, strict=False
        ):
            self._fill(prefix)
        self._allowance = int(self._allowance * _GROWTH)

    def _fill(self, prefix: tuple[int, ...]) -> None:
        self._run.check_limits()
        last = self._choices[-1]
        earlier = (repeat(self._users[user]) for user in prefix)
        answers = map(self.test.function, *earlier, map(self._users.__getitem__, last))
        if refused := tuple([user for user, answer in zip(last, answers, strict=True) if not answer]):
            self.banned[prefix] = refused

    def rule(self) -> Bans | None:
        """Users whom the function treats alike share a nogood, which makes for few and strong ones."""
        cubes: list[tuple[tuple[int, ...], ...]] = [
            (*((user,) for user in prefix), refused) for prefix, refused in self.banned.items()
        ]
        for place in reversed(range(len(self._choices) - 1)):
            self._run.check_limits()
            joined: dict[Any, list[int]] = defaultdict(list)
            for cube in cubes:
                joined[cube[:place], cube[place + 1 :]] += cube[place]
            cubes = [(*before, tuple(sorted(users)), *after) for (before, after), users in joined.items()]
        if not cubes:
            return None
        sets = bitsets_of([list(users) for cube in cubes for users in cube], len(self._users))
        return Bans(self.test.steps, sets, self.test.rule)


class _Patterns:
    """Banned patterns, each cut down to the pairs that matter once all patterns are known."""

    def __init__(self, test: Test, users: Sequence[User], run: Run) -> None:
        self.test, self._users, self._run = test, users, run
        self._pairs = list(combinations(range(len(test.steps)), 2))
        self.calls = math.factorial(min(len(test.steps), 20)) // 3
        self._nogoods: list[tuple[int, int]] = []  # bits by pair: those that matter, and those that share a user

    def _sharing(self, pattern: Sequence[int]) -> int:
        return sum((pattern[first] == pattern[second]) << bit for bit, (first, second) in enumerate(self._pairs))

    def complete(self) -> None:
        allowed, banned = list[int](), list[int]()
        for pattern in patterns(len(self.test.steps), len(self._users)):
            self._run.check_limits()
            holds = self.test.function(*(self._users[block] for block in pattern))
            (allowed if holds else banned).append(self._sharing(pattern))
        others = np.array(allowed, np.int64)
        for sharing in banned:
            self._run.check_limits()
            if not any((sharing ^ known) & mask == 0 for mask, known in self._nogoods):
                mask = (1 << len(self._pairs)) - 1
                for bit in range(len(self._pairs)):
                    if ((others ^ sharing) & (mask ^ 1 << bit)).all():
                        mask ^= 1 << bit
                self._nogoods.append((mask, sharing))

    def ban(self, chosen: tuple[int, ...], spare_calls: int) -> None:
        pattern = pattern_of(chosen)
        sharing = self._sharing(pattern)
        known = any((sharing ^ other) & mask == 0 for mask, other in self._nogoods)
        if known or self.test.function(*(self._users[block] for block in pattern)):
            raise ValueError("a rule that is declared user-independent tells users apart")
        if len(chosen) <= _MOST_PATTERN_STEPS:
            self.complete()
        else:
            self._nogoods.append(((1 << len(self._pairs)) - 1, sharing))

    def rule(self) -> BannedPatterns | None:
        facts = []
        for number, (mask, sharing) in enumerate(self._nogoods):
            pairs = [
                (SAME if sharing >> bit & 1 else APART, *pair)
                for bit, pair in enumerate(self._pairs)
                if mask >> bit & 1
            ]
            facts += [(number, *fact) for fact in pairs or [(SAME, 0, 0)]]
        return BannedPatterns(self.test.steps, np.array(facts, np.int64), self.test.rule) if facts else None
