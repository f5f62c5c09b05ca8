"""Turning functions into nogoods: at once where that is cheap, and else when a search shows that they are needed.

Each search that has to be repeated pays for more calls, so that neither cost can far outgrow the other.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wsp.adaptive.predicates.identity import identity
from wsp.adaptive.predicates.pairs import Pairs, suits_pairs
from wsp.adaptive.predicates.sharing import Patterns
from wsp.adaptive.predicates.tuples import CALLS_WHEN_BROKEN, Tuples
from wsp.adaptive.rulebook import BannedPatterns, Table, table_of
from wsp.model.encoding import Array, Bans, Encoding, Test, count_members
from wsp.model.names import User
from wsp.model.run import Run

_CALLS_AT_ONCE = 3_000  # shared by all the rules, before any search
_TRIVIAL = 52  # calls
_CALLS_PER_NODE, _CALLS_PER_SET, _CALLS_PER_SEARCH = 30, 4, 5_000  # what a search costs
_WORK_PER_CALL = 100
_GROWTH = 3  # a plan that breaks some tables would soon be followed by one that breaks others
_NO_RULES = np.zeros(0, np.int64)


class _Shared:
    """Rules that have one table: their function is the same, and so are their steps' users where those matter."""

    def __init__(self, tests: list[Test], encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self.tests, first = tests, tests[0]
        self.table = Patterns(first, users, run) if first.user_independent else Tuples(first, encoding, users, run)
        self.calls_left = self.table.calls * (self.table.calls <= CALLS_WHEN_BROKEN)  # a larger one is never due
        self.rules: Sequence[Bans | BannedPatterns] = []


class Predicates:
    def __init__(self, encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self._encoding, self._users, self._sets = encoding, users, 0
        counts, paired, alike = count_members(encoding.authorised).tolist(), [], defaultdict(list)
        for test in encoding.tests:
            if suits_pairs(test, counts, len(users)):
                paired.append(test)
            else:
                lists = len(test.steps) if test.user_independent else encoding.authorised[test.steps].tobytes()
                alike[identity(test.function), lists].append(test)
        self._pairs = Pairs(paired, encoding, users, run) if paired else None
        self._others = [_Shared(tests, encoding, users, run) for tests in alike.values()]
        self._complete(_NO_RULES, _CALLS_AT_ONCE)

    def all_rules(self) -> Table:
        """The problem's other rules, and what is known of these."""
        patterns = [rule for each in self._others for rule in each.rules if isinstance(rule, BannedPatterns)]
        table = table_of(self._encoding, self._bans(), patterns)
        self._sets = len(table.sets)
        return table

    def _bans(self) -> list[Bans]:
        bans = [rule for each in self._others for rule in each.rules if isinstance(rule, Bans)]
        return bans + self._pairs.bans if self._pairs else bans

    @property
    def tell_users_apart(self) -> bool:
        return bool(self._bans())

    def patience(self) -> float:
        """The work after which a search should give way to making the missing tables, which may make it far easier."""
        calls = self._calls_left()
        return _WORK_PER_CALL * (calls + _CALLS_PER_SEARCH) if calls else math.inf

    def _calls_left(self) -> int:
        return sum(each.calls_left for each in self._others) + (self._pairs.calls_left() if self._pairs else 0)

    def complete(self) -> None:
        """Make all tables but the very large ones."""
        self._complete(_NO_RULES, self._calls_left())

    def learn_from(self, plan: Array, nodes: int) -> bool:
        """Ban the plan, which took so many nodes to find, for each rule that it breaks. Say whether there was one."""
        names = np.fromiter(map(self._users.__getitem__, plan.tolist()), object, len(plan))
        spare_calls, is_broken = _CALLS_PER_NODE * nodes + _CALLS_PER_SET * self._sets + _CALLS_PER_SEARCH, False
        for each in self._others:
            if broken := [test for test in each.tests if not test.function(*names[test.steps].tolist())]:
                each.table.ban([tuple(plan[test.steps].tolist()) for test in broken], nodes * _CALLS_PER_NODE)
                spare_calls, is_broken = spare_calls + _GROWTH * each.calls_left, True
                each.rules, each.calls_left = each.table.rules(each.tests), 0
        broken_pairs = self._pairs.broken_by(names) if self._pairs else _NO_RULES
        if not is_broken and not len(broken_pairs):
            return False
        self._complete(broken_pairs, spare_calls)
        return True

    def _complete(self, broken_pairs: Array, spare_calls: int) -> None:
        if self._pairs:
            spare_calls = self._pairs.complete(broken_pairs, spare_calls, _GROWTH)
        for each in sorted(self._others, key=lambda each: each.calls_left):
            if 0 < each.calls_left <= max(spare_calls, _TRIVIAL):
                each.table.complete()
                spare_calls -= each.calls_left
                each.rules, each.calls_left = each.table.rules(each.tests), 0
