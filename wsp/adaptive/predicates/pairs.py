"""What a function of two users refuses. Many rules often have one function, and it is asked about a pair only once."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from operator import not_
from types import MethodType
from typing import Any

import numpy as np

from wsp.adaptive.predicates.tuples import CALLS_WHEN_BROKEN, TWO_ANSWERS
from wsp.model.encoding import Array, Bans, Encoding, Test, count_members, pack, unpack
from wsp.model.names import User
from wsp.model.run import Run

_UNKNOWN, _ALLOWED, _REFUSED = range(3)
_MOST_SHARED, _CALLS_BETWEEN_CHECKS = 8_000_000, 200


class _Answers:
    """One function's answers, for the users who may do the first steps and the second steps of its rules."""

    def __init__(self, tests: Sequence[Test], encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self.function, self.encoding, self._run = tests[0].function, encoding, run
        either = np.bitwise_or.reduce(encoding.authorised[np.array([test.steps for test in tests])])
        self.users = [np.flatnonzero(row) for row in unpack(either, len(users))]
        self._names = [np.fromiter(map(users.__getitem__, side.tolist()), object) for side in self.users]
        self.cells = np.zeros([len(side) for side in self.users], np.int8)

    def ask(self, rows: Array, columns: Array) -> None:
        answers = map(not_, map(self.function, self._names[0][rows].tolist(), self._names[1][columns].tolist()))
        refusals = bytearray()
        for _ in range(0, len(rows), _CALLS_BETWEEN_CHECKS):
            self._run.check_limits()
            refusals.extend(islice(answers, _CALLS_BETWEEN_CHECKS))
        if len(refusals) < len(rows):
            raise RuntimeError("the function of a rule raised StopIteration")
        self.cells[rows, columns] = _ALLOWED + np.frombuffer(refusals, np.int8)


class Pairs:
    """A table that is small enough to be made all at once."""

    def __init__(self, test: Test, answers: _Answers) -> None:
        self.test, self._answers, self.is_complete = test, answers, False
        able = unpack(answers.encoding.authorised[test.steps], answers.encoding.user_count)
        self._rows, self._columns = (np.flatnonzero(able[side, answers.users[side]]) for side in (0, 1))
        self.calls = len(self._rows) * len(self._columns)

    def _cells(self) -> Array:
        return self._answers.cells[self._rows].take(self._columns, axis=1)

    def is_mostly_known(self) -> bool:
        return bool(2 * np.count_nonzero(self._cells()) >= self.calls)

    def complete(self) -> None:
        rows, columns = np.divmod(np.flatnonzero(self._cells() == _UNKNOWN), max(1, len(self._columns)))
        self._answers.ask(self._rows[rows], self._columns[columns])
        self.is_complete = True

    def ban(self, chosen: tuple[int, ...], spare_calls: int) -> None:
        if self.is_complete:
            raise ValueError(TWO_ANSWERS)
        self.complete()

    def rule(self) -> Bans | None:
        """First users who are refused the same second users share a nogood."""
        if not self.is_complete:
            return None
        refused, (firsts, seconds) = self._cells() == _REFUSED, self._answers.users
        first_alike: dict[bytes, int] = {}
        rows = np.flatnonzero(refused.any(axis=1))
        if not len(rows):
            return None
        leaders = [first_alike.setdefault(refused[row].tobytes(), row) for row in rows.tolist()]
        distinct = np.array(list(first_alike.values()))
        groups = np.zeros((len(distinct), 2, self._answers.encoding.user_count), bool)
        groups[distinct.searchsorted(leaders), 0, firsts[self._rows[rows]]] = True
        groups[:, 1, seconds[self._columns]] = refused[distinct]
        return Bans(self.test.steps, pack(groups.reshape(2 * len(distinct), -1)), self.test.rule)


def tables_of_pairs(encoding: Encoding, users: Sequence[User], run: Run) -> dict[int, Pairs]:
    """By position among the encoding's tests, for those that suit."""
    alike: dict[Any, dict[int, Test]] = defaultdict(dict)
    choices = count_members(encoding.authorised)
    for position, test in enumerate(encoding.tests):
        if len(test.steps) != 2 or test.user_independent:
            continue
        firsts, seconds = choices[test.steps].tolist()
        if firsts * seconds <= CALLS_WHEN_BROKEN and firsts * len(users) <= _MOST_SHARED:
            alike[_identity(test.function)][position] = test
    tables = {}
    for tests in alike.values():
        shared = _Answers(list(tests.values()), encoding, users, run) if len(users) ** 2 <= _MOST_SHARED else None
        for position, test in tests.items():
            tables[position] = Pairs(test, shared or _Answers([test], encoding, users, run))
    return tables


def _identity(function: Any) -> tuple[int, ...]:
    """Equality would not do, as objects that compare equal may still give other answers."""
    return (id(function.__self__), id(function.__func__)) if isinstance(function, MethodType) else (id(function),)
