"""Tables that are small enough to be made whole. A function is asked each question only once, for all its rules."""

import math
from collections.abc import Hashable, Sequence
from itertools import islice
from operator import call, ne, not_

import numpy as np

from wsp.adaptive.predicates.answers import new_answers, want
from wsp.adaptive.predicates.cubes import nogoods
from wsp.adaptive.predicates.identity import identity
from wsp.adaptive.predicates.tuples import TWO_ANSWERS
from wsp.model.encoding import Array, Bans, Encoding, Test, count_members, pack, total_members, unpack
from wsp.model.names import User
from wsp.model.run import Run

_MOST_CALLS = 100_000  # a larger table is made in growing pieces, as a plan may well turn up first
_MOST_WORDS = 1 << 17
_CELLS_AT_ONCE, _CALLS_BETWEEN_CHECKS = 1 << 18, 200


def words_of_table(choices: Sequence[int], words: int) -> float:
    """For a rule whose steps have so many users. It is infinite if the table is too large to be made whole."""
    size = max(math.prod(choices[:-1]), choices[-1]) * words
    return size if 0 < math.prod(choices) <= _MOST_CALLS and size <= _MOST_WORDS else math.inf


class WholeTables:
    """For rules that all have the same number of steps. Each rule's table is either complete or unknown."""

    def __init__(self, tests: Sequence[Test], encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self.bans: list[Bans] = []
        self._tests, self._run, self._is_complete = tests, run, np.zeros(len(tests), bool)
        self._names, numbers = np.fromiter(users, object, len(users)), dict[Hashable, int]()
        function = np.array([numbers.setdefault(identity(test.function), len(numbers)) for test in tests])
        self._answers = new_answers(encoding.authorised, np.array([test.steps for test in tests]), function, run)
        self._asked, self._functions = np.zeros_like(self._answers.refused), np.empty(len(tests), object)
        self._functions[self._answers.function] = np.fromiter((test.function for test in tests), object, len(tests))

    def calls_left(self) -> int:
        if self._is_complete.all():
            return 0
        return self._want(self._asked.copy(), np.flatnonzero(~self._is_complete), None, self._is_complete.copy())

    def broken_by(self, names: Array) -> Array:
        """The rules that a plan breaks. It has the name of each step's user."""
        given = zip(self._tests, names[self._answers.steps].tolist(), strict=True)
        broken = np.flatnonzero([not test.function(*users) for test, users in given])
        if self._is_complete[broken].any():
            raise ValueError(TWO_ANSWERS)
        return broken

    def complete(self, broken: Array, spare_calls: int, growth: int) -> int:
        """Make the tables of the broken rules, and then the cheapest others. Returns the spare calls that are left.

        Each call for the former allows `growth` more for the latter.
        """
        wanted, is_complete = self._asked.copy(), self._is_complete.copy()
        spare_calls += growth * self._want(wanted, broken, None, is_complete)
        others = np.flatnonzero(~is_complete)
        others = others[self._answers.calls[others].argsort(kind="stable")]
        spare_calls -= self._want(wanted, others, spare_calls, is_complete)
        if len(new := np.flatnonzero(is_complete & ~self._is_complete)):
            self._ask(wanted ^ self._asked)
            for rule, sets in zip(new.tolist(), nogoods(self._answers, new), strict=True):
                self._run.check_limits()
                if len(sets):
                    self.bans.append(Bans(self._tests[rule].steps, sets, self._tests[rule].rule))
        self._asked, self._is_complete = wanted, is_complete
        return max(0, spare_calls)

    def _want(self, wanted: Array, rules: Array, spare_calls: int | None, is_taken: Array) -> int:
        """How many questions it adds."""
        if not len(rules):
            return 0
        before = total_members(wanted)
        want(self._answers, wanted, rules, _MOST_CALLS * len(rules) if spare_calls is None else spare_calls, is_taken)
        return total_members(wanted) - before

    def _ask(self, wanted: Array) -> None:
        all_rows, names, answers = np.flatnonzero(wanted.any(axis=1)), self._names, self._answers
        band = max(1, _CELLS_AT_ONCE // len(names))
        for start in range(0, len(all_rows), band):
            rows = all_rows[start : start + band]
            cells, counts = unpack(wanted[rows], len(names)), count_members(wanted[rows])
            functions = self._functions[answers.first_row.searchsorted(rows, side="right") - 1]
            columns = [each.repeat(counts).flat for each in (functions, *names[answers.chosen[rows].T])]
            lasts = np.broadcast_to(names, cells.shape)[cells]
            replies, refusals = map(not_, map(call, *columns, lasts.flat)), bytearray()
            for _ in range(0, len(lasts), _CALLS_BETWEEN_CHECKS):
                self._run.check_limits()
                refusals.extend(islice(replies, _CALLS_BETWEEN_CHECKS))
            if len(refusals) < len(lasts):
                raise RuntimeError("the function of a rule raised StopIteration")
            cells[cells] = np.frombuffer(refusals, bool)
            answers.refused[rows] |= pack(cells)


def load_whole_tables(encoding: Encoding, users: Sequence[User], run: Run) -> None:
    WholeTables([Test(np.arange(2), ne, False, 0)], encoding, users, run).complete(np.arange(1), 0, 0)
