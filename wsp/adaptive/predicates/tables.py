"""Turning functions into nogoods: at once where that is cheap, and else when a plan breaks them."""

from collections.abc import Sequence

from wsp.adaptive.predicates.pairs import Pairs, tables_of_pairs
from wsp.adaptive.predicates.sharing import Finished, Patterns
from wsp.adaptive.predicates.tuples import Tuples
from wsp.adaptive.rulebook import BannedPatterns, Table, table_of
from wsp.model.encoding import Array, Bans, Encoding
from wsp.model.names import User
from wsp.model.run import Run

_CALLS_AT_ONCE = 3_000  # shared by all the rules, before any search
_CALLS_PER_NODE = 30


class Predicates:
    def __init__(self, encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self._encoding, self._users = encoding, users
        pairs, finished = tables_of_pairs(encoding, users, run), Finished()
        self._tables = [
            Patterns(test, users, run, finished)
            if test.user_independent
            else pairs.get(position) or Tuples(test, encoding, users, run)
            for position, test in enumerate(encoding.tests)
        ]
        budget = _CALLS_AT_ONCE
        for table in sorted(self._tables, key=lambda table: table.calls):
            if table.calls <= max(budget, 52):
                budget -= table.calls
                table.complete()
        self._rules = [table.rule() for table in self._tables]
        self._complete_the_cheap()

    def all_rules(self) -> Table:
        """The problem's other rules, and what is known of these."""
        bans = [rule for rule in self._rules if isinstance(rule, Bans)]
        return table_of(self._encoding, bans, [rule for rule in self._rules if isinstance(rule, BannedPatterns)])

    @property
    def tell_users_apart(self) -> bool:
        return any(isinstance(rule, Bans) for rule in self._rules)

    def learn_from(self, plan: Array, nodes: int) -> bool:
        """Ban the plan, which took so many nodes to find, for each rule that it breaks. Say whether there was one."""
        broken = False
        for position, table in enumerate(self._tables):
            chosen = tuple(plan[table.test.steps].tolist())
            if not table.test.function(*(self._users[user] for user in chosen)):
                table.ban(chosen, nodes * _CALLS_PER_NODE)
                self._rules[position], broken = table.rule(), True
        if broken:
            self._complete_the_cheap()
        return broken

    def _complete_the_cheap(self) -> None:
        """Another rule with the same function may have asked most of a table's questions."""
        for position, table in enumerate(self._tables):
            if isinstance(table, Pairs) and not table.is_complete and table.is_mostly_known():
                table.complete()
                self._rules[position] = table.rule()
