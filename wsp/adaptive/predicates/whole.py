"""Tables that are small enough to be made whole. A function is asked each question only once, for all its rules."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import islice
from operator import call, ne, not_

import numpy as np

from wsp.adaptive.predicates.answers import Answers, new_answers, want
from wsp.adaptive.predicates.cubes import nogoods
from wsp.adaptive.predicates.identity import identity
from wsp.adaptive.predicates.tuples import CALLS_AT_A_BREAK, TWO_ANSWERS
from wsp.model.encoding import Array, Bans, Encoding, Test, count_members, pack, unpack
from wsp.model.names import User
from wsp.model.run import Run

_MOST_WORDS = 1 << 17
_CELLS_AT_ONCE, _CALLS_BETWEEN_CHECKS = 1 << 18, 200


def words_of_table(choices: Sequence[int], words: int) -> float:
    """For a rule whose steps have so many users. It is infinite if the table is too large to be made whole."""
    size = max(math.prod(choices[:-1]), choices[-1]) * words
    most_calls = CALLS_AT_A_BREAK * max(1, len(choices) - 1)  # with more steps, a piece would tell less
    return size if 0 < math.prod(choices) <= most_calls and size <= _MOST_WORDS else math.inf


class WholeTables:
    """For rules that all have the same number of steps. Each rule's table is either complete or unknown."""

    def __init__(self, tests: Sequence[Test], encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self.bans: list[Bans] = []
        self._tests, self._authorised, self._users, self._run = tests, encoding.authorised, users, run
        self._steps, self._is_complete = np.array([test.steps for test in tests]), np.zeros(len(tests), bool)
        self._calls, numbers = count_members(encoding.authorised)[self._steps].prod(axis=1), dict[Hashable, int]()
        self._function = np.array([numbers.setdefault(identity(test.function), len(numbers)) for test in tests])
        self._most_calls: int = len(numbers) * len(users) ** self._steps.shape[1]

    @cached_property
    def _answers(self) -> Answers:
        """The other rules often refute a problem before anything is asked."""
        return new_answers(self._authorised, self._steps, self._function, self._run)

    def calls_left(self) -> int:
        """At most."""
        return min(int(self._calls.dot(~self._is_complete)), self._most_calls)

    def broken_by(self, names: Array) -> Array:
        """The rules that a plan breaks. It has the name of each step's user."""
        given = zip(self._tests, names[self._steps].tolist(), strict=True)
        broken = np.flatnonzero([not test.function(*users) for test, users in given])
        if self._is_complete[broken].any():
            raise ValueError(TWO_ANSWERS)
        return broken

    def complete(self, broken: Array, spare_calls: int) -> int:
        """Make the tables of the broken rules, and then the cheapest others. Returns the spare calls that are left.

        The calls for the former allow as many for the latter, since the next plan would break some of those.
        """
        if not len(broken) and (self._is_complete | (self._calls > spare_calls)).all():
            return spare_calls
        answers, is_complete = self._answers, self._is_complete.copy()
        wanted = answers.asked.copy()
        spare_calls += want(answers, wanted, broken, self._calls.sum(), is_complete)
        others = np.flatnonzero(~is_complete)
        others = others[self._calls[others].argsort(kind="stable")]
        spare_calls -= want(answers, wanted, others, spare_calls, is_complete)
        self._ask(wanted ^ answers.asked)
        new = np.flatnonzero(is_complete & ~self._is_complete)
        answers.asked[:], self._is_complete = wanted, is_complete
        for rule, sets in zip(new.tolist(), nogoods(answers, new), strict=True):
            self._run.check_limits()
            if len(sets):
                self.bans.append(Bans(self._tests[rule].steps, sets, self._tests[rule].rule))
        return max(0, spare_calls)

    def _ask(self, wanted: Array) -> None:
        all_rows, answers = np.flatnonzero(wanted.any(axis=1)), self._answers
        names, by_number = np.fromiter(self._users, object, len(self._users)), np.empty(len(self._tests), object)
        by_number[answers.function] = np.fromiter((test.function for test in self._tests), object, len(self._tests))
        band = max(1, _CELLS_AT_ONCE // len(names))
        for start in range(0, len(all_rows), band):
            rows = all_rows[start : start + band]
            cells, counts = unpack(wanted[rows], len(names)), count_members(wanted[rows])
            functions = by_number[answers.first_row.searchsorted(rows, side="right") - 1]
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
    WholeTables([Test(np.arange(2), ne, False, 0)], encoding, users, run).complete(np.arange(1), 0)
