"""Turning functions into nogoods: at once where that is cheap, and else when a search shows that they are needed.

Each search that has to be repeated pays for more calls, so that neither cost can far outgrow the other.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wsp.adaptive.predicates.identity import identity
from wsp.adaptive.predicates.sharing import Patterns
from wsp.adaptive.predicates.tuples import Tuples
from wsp.adaptive.predicates.whole import WholeTables, words_of_table
from wsp.adaptive.rulebook import BannedPatterns, Table, table_of
from wsp.model.encoding import Array, Bans, Encoding, Test, count_members
from wsp.model.names import User
from wsp.model.run import Run

_CALLS_AT_ONCE = 3_000  # shared by all the rules, before any search
_ALL_CALLS = 1 << 60
_WORDS_IN_ALL = 1 << 23  # of the tables that are made whole
_TRIVIAL = 52  # calls
_CALLS_PER_NODE, _CALLS_PER_SET, _CALLS_PER_SEARCH = 30, 4, 5_000  # what a search costs
_WORK_PER_CALL = 500  # a few times its cost, since the tables may not help
_FIRST_MENDING, _MENDING_GROWTH = 3000.0, 1.15  # calls for each rule with a large table
_CALLS_PER_MENDING = 40  # one of its calls takes about five times as long, and it often fails
_NO_RULES = np.zeros(0, np.int64)


class _Shared:
    """Rules that have one table: their function is the same, and so are their steps' users where those matter."""

    def __init__(self, tests: list[Test], encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self.tests, first = tests, tests[0]
        self.table = Patterns(first, users, run) if first.user_independent else Tuples(first, encoding, users, run)
        self.is_large = not self.calls_left
        self.rules: Sequence[Bans | BannedPatterns] = []

    @property
    def calls_left(self) -> int:
        """That are ever due. A large table is made only as plans break it."""
        return self.table.calls_left if isinstance(self.table, Patterns) else 0

    def broken_by(self, names: Array) -> list[Test]:
        """`names` has each step's user."""
        return [test for test in self.tests if not test.function(*names[test.steps].tolist())]


class Predicates:
    def __init__(self, encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self._encoding, self._users, self._sets, self._mending = encoding, users, 0, _FIRST_MENDING
        counts, small, alike = count_members(encoding.authorised).tolist(), defaultdict(list), defaultdict(list)
        room: float = _WORDS_IN_ALL
        for test in encoding.tests:
            steps = test.steps.tolist()
            if test.user_independent:
                alike[identity(test.function), len(steps)].append(test)
            elif (size := words_of_table([counts[step] for step in steps], encoding.authorised.shape[1])) <= room:
                room -= size
                small[len(steps)].append(test)
            else:
                alike[identity(test.function), encoding.authorised[steps].tobytes()].append(test)
        self._small = [WholeTables(small[width], encoding, users, run) for width in sorted(small)]
        self._others = [_Shared(tests, encoding, users, run) for tests in alike.values()]
        self._complete(_CALLS_AT_ONCE)

    def all_rules(self) -> Table:
        """The problem's other rules, and what is known of these."""
        patterns = [rule for each in self._others for rule in each.rules if isinstance(rule, BannedPatterns)]
        table = table_of(self._encoding, self._bans(), patterns)
        self._sets = len(table.sets)
        return table

    def _bans(self) -> list[Bans]:
        bans = [rule for each in self._others for rule in each.rules if isinstance(rule, Bans)]
        return bans + [ban for tables in self._small for ban in tables.bans]

    @property
    def tell_users_apart(self) -> bool:
        return bool(self._bans())

    def patience(self) -> float:
        """The work after which a search should give way to making the missing tables, which may make it far easier."""
        return _WORK_PER_CALL * (calls + _CALLS_PER_SEARCH) if (calls := self._calls_left()) else math.inf

    def _calls_left(self) -> int:
        return sum(each.calls_left for each in self._others) + sum(each.calls_left() for each in self._small)

    def complete(self) -> None:
        """Make all tables but the very large ones."""
        self._complete(_ALL_CALLS)

    def _names(self, plan: Array) -> Array:
        return np.fromiter(map(self._users.__getitem__, plan.tolist()), object, len(plan))

    def worth_of_mending(self, plan: Array) -> int:
        """How many calls may go into mending the plan, in the hope of sparing those that the tables would take."""
        large, names = [each for each in self._others if each.is_large], self._names(plan)
        if not any(each.broken_by(names) for each in large):
            return self._calls_left() // _CALLS_PER_MENDING
        self._mending *= _MENDING_GROWTH
        return int(self._mending * sum(len(each.tests) for each in large))

    def learn_from(self, plan: Array, nodes: int) -> bool:
        """Ban the plan, which took so many nodes to find, for each rule that it breaks. Say whether there was one."""
        names = self._names(plan)
        broken, is_broken = [tables.broken_by(names) for tables in self._small], False
        for each in self._others:
            if tests := each.broken_by(names):
                each.table.ban([tuple(plan[test.steps].tolist()) for test in tests], nodes * _CALLS_PER_NODE)
                each.rules, is_broken = each.table.rules(each.tests), True
        if is_broken := is_broken or any(map(len, broken)):
            self._complete(_CALLS_PER_NODE * nodes + _CALLS_PER_SET * self._sets + _CALLS_PER_SEARCH, broken)
        return is_broken

    def _complete(self, spare_calls: int, broken: Sequence[Array] = ()) -> None:
        for tables, rules in zip(self._small, broken or [_NO_RULES] * len(self._small), strict=True):
            spare_calls = tables.complete(rules, spare_calls)
        for each in sorted(self._others, key=lambda each: each.calls_left):
            if isinstance(each.table, Patterns) and 0 < each.calls_left <= max(spare_calls, _TRIVIAL):
                spare_calls -= each.calls_left
                each.table.complete()
                each.rules = each.table.rules(each.tests)
