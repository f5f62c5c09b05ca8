"""What functions of two users refuse. Many rules often have one function, and it is asked about a pair only once."""

from collections.abc import Hashable, Sequence
from itertools import islice
from operator import call, ne, not_

import numpy as np

from wsp.adaptive.predicates.identity import identity
from wsp.adaptive.predicates.rectangles import Answers, rectangles
from wsp.adaptive.predicates.tuples import CALLS_WHEN_BROKEN, TWO_ANSWERS
from wsp.kernels.bitsets import common, contains, unite
from wsp.kernels.iteration import members
from wsp.kernels.jit import kernel
from wsp.model.encoding import Array, Bans, Encoding, Test, count_members, pack, total_members, unpack
from wsp.model.names import User
from wsp.model.run import Run

_MOST_CELLS = 8_000_000  # users of a step, times all users
_CELLS_AT_ONCE, _CALLS_BETWEEN_CHECKS = 1 << 18, 200


def suits_pairs(test: Test, choices: Sequence[int], user_count: int) -> bool:
    """Whether its table is small enough to be made all at once. `choices` has each step's number of users."""
    if len(test.steps) != 2 or test.user_independent:
        return False
    firsts, seconds = choices[test.steps[0]], choices[test.steps[1]]
    return firsts * seconds <= CALLS_WHEN_BROKEN and max(firsts, seconds) * user_count <= _MOST_CELLS


class Pairs:
    """The tables of all the rules that suit, each of which is either complete or unknown."""

    def __init__(self, tests: Sequence[Test], encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self.tests, self.bans, self._run = tests, list[Bans](), run
        self.is_complete = np.zeros(len(tests), bool)
        is_shared, numbers = len(users) ** 2 <= _MOST_CELLS, dict[Hashable, int]()
        keys = [identity(test.function) for test in tests] if is_shared else range(len(tests))
        function = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        steps, authorised = np.array([test.steps for test in tests]), encoding.authorised
        firsts = np.zeros((len(numbers), authorised.shape[1]), np.int64)
        np.bitwise_or.at(firsts, function, authorised[steps[:, 0]])
        rows = count_members(firsts)
        run.check_limits(allocating=32 * int(rows.sum()) * firsts.shape[1])
        self._asked, refused = np.zeros((2, rows.sum(), firsts.shape[1]), np.int64)
        self._answers = Answers(firsts.shape[1], authorised, steps, function, firsts, rows.cumsum() - rows, refused)
        functions = np.empty(len(numbers), object)
        functions[function] = np.fromiter((test.function for test in tests), object, len(tests))
        self._names = np.fromiter(users, object, len(users))
        self._functions = functions.repeat(rows)  # these two are by row
        self._firsts = self._names[np.flatnonzero(unpack(firsts, len(users))) % max(1, len(users))]
        self._calls = count_members(authorised)[steps].prod(axis=1)

    def calls_left(self) -> int:
        if self.is_complete.all():
            return 0
        asked = self._asked.copy()
        _want(self._answers, asked, np.flatnonzero(~self.is_complete), self._calls, self._calls.sum())
        return total_members(asked ^ self._asked)

    def broken_by(self, names: Array) -> Array:
        """The rules that a plan breaks. It has the name of each step's user."""
        pairs = zip(self.tests, names[self._answers.steps].tolist(), strict=True)
        broken = np.flatnonzero([not test.function(*users) for test, users in pairs])
        if self.is_complete[broken].any():
            raise ValueError(TWO_ANSWERS)
        return broken

    def complete(self, broken: Array, spare_calls: int, growth: int) -> int:
        """Make the tables of the broken rules, and then the cheapest others. Returns the spare calls that are left.

        Each call for the former allows so many more for the latter.
        """
        answers, wanted = self._answers, self._asked.copy()
        is_complete = self.is_complete.copy()
        if len(broken):
            is_complete[broken] = _want(answers, wanted, broken, self._calls, self._calls.sum())
            spare_calls += growth * total_members(wanted ^ self._asked)
        others, before = np.flatnonzero(~is_complete), total_members(wanted)
        others = others[self._calls[others].argsort(kind="stable")]
        is_complete[others] = _want(answers, wanted, others, self._calls, spare_calls)
        if len(new := np.flatnonzero(is_complete & ~self.is_complete)):
            self._ask(wanted ^ self._asked)
            self._ban(new)
        self._asked, self.is_complete = wanted, is_complete
        return max(0, spare_calls - total_members(wanted) + before)

    def _ask(self, wanted: Array) -> None:
        all_rows, width = np.flatnonzero(wanted.any(axis=1)), len(self._names)
        band = max(1, _CELLS_AT_ONCE // max(1, width))
        for start in range(0, len(all_rows), band):
            rows = all_rows[start : start + band]
            cells, counts = unpack(wanted[rows], width), count_members(wanted[rows])
            functions, firsts = self._functions[rows].repeat(counts), self._firsts[rows].repeat(counts)
            seconds = np.broadcast_to(self._names, cells.shape)[cells]
            answers, refusals = map(not_, map(call, functions.flat, firsts.flat, seconds.flat)), bytearray()
            for _ in range(0, len(seconds), _CALLS_BETWEEN_CHECKS):
                self._run.check_limits()
                refusals.extend(islice(answers, _CALLS_BETWEEN_CHECKS))
            if len(refusals) < len(seconds):
                raise RuntimeError("the function of a rule raised StopIteration")
            cells[cells] = np.frombuffer(refusals, bool)
            self._answers.refused[rows] |= pack(cells)

    def _ban(self, rules: Array) -> None:
        start, sets = rectangles(self._answers, rules, len(self._names))
        for rule, first, stop in zip(rules.tolist(), start.tolist(), start[1:].tolist(), strict=False):
            if first < stop:
                self.bans.append(Bans(self.tests[rule].steps, sets[first:stop], self.tests[rule].rule))


def load_pairs(encoding: Encoding, users: Sequence[User], run: Run) -> None:
    Pairs([Test(np.arange(2), ne, False, 0)], encoding, users, run).complete(np.arange(1), 0, 0)


@kernel
def _want(answers: Answers, wanted: Array, rules: Array, calls: Array, spare_calls: int) -> Array:
    """Add the pairs of each rule that is affordable or mostly known, and say which those are."""
    words, is_taken = wanted.shape[1], np.zeros(len(rules), np.bool_)
    for index in range(len(rules)):
        rule = rules[index]
        function, missing = answers.function[rule], calls[rule]
        firsts, seconds = answers.authorised[answers.steps[rule, 0]], answers.authorised[answers.steps[rule, 1]]
        for is_adding in range(2):
            row = answers.first_row[function]
            for user in members(answers.firsts[function], words):
                if contains(firsts, user) and is_adding:
                    unite(wanted[row], seconds, words)
                elif contains(firsts, user):
                    missing -= common(wanted[row], seconds, words)
                row += 1
            if missing > spare_calls and 2 * missing > calls[rule]:
                break
        else:
            is_taken[index], spare_calls = True, max(0, spare_calls - missing)
    return is_taken
