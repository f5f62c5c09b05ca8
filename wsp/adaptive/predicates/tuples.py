"""What a function refuses, where that is too much to ask at once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product, repeat
from typing import Any

from wsp.model.encoding import Bans, Encoding, Test, bitsets_of, unpack
from wsp.model.names import User
from wsp.model.run import Run

CALLS_AT_A_BREAK = 100_000  # a larger table is made in growing pieces, as a plan may well turn up first
TWO_ANSWERS = "the function of a rule gave two answers for the same users"
_FIRST_PIECE, _GROWTH = 1_000, 1.3


class Tuples:
    """For each choice of users for all steps but the last: the last step's users that the function refuses."""

    def __init__(self, test: Test, encoding: Encoding, users: Sequence[User], run: Run) -> None:
        self._function, self._users, self._run = test.function, users, run
        self._choices = [row.nonzero()[0].tolist() for row in unpack(encoding.authorised[test.steps], len(users))]
        self.banned: dict[tuple[int, ...], tuple[int, ...]] = {}
        self._pending, self._allowance = product(*self._choices[:-1]), _FIRST_PIECE
        if (calls := math.prod(map(len, self._choices))) <= CALLS_AT_A_BREAK:  # it is here for want of memory
            self._allowance = calls

    def ban(self, refused: Sequence[tuple[int, ...]], spare_calls: int) -> None:
        prefixes = dict.fromkeys(chosen[:-1] for chosen in refused)
        if any(prefix in self.banned for prefix in prefixes):
            raise ValueError(TWO_ANSWERS)
        for prefix in prefixes:
            self._fill(prefix)
        for _, prefix in zip(
            range((self._allowance + spare_calls) // len(self._choices[-1]) + 1), self._pending, strict=False
        ):
            self._fill(prefix)
        self._allowance = int(self._allowance * _GROWTH)

    def _fill(self, prefix: tuple[int, ...]) -> None:
        self._run.check_limits()
        last = self._choices[-1]
        earlier = (repeat(self._users[user]) for user in prefix)
        answers = map(self._function, *earlier, map(self._users.__getitem__, last))
        if refused := tuple([user for user, answer in zip(last, answers, strict=True) if not answer]):
            self.banned[prefix] = refused

    def rules(self, tests: Sequence[Test]) -> list[Bans]:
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
            return []
        sets = bitsets_of([list(users) for cube in cubes for users in cube], len(self._users))
        return [Bans(test.steps, sets, test.rule) for test in tests]
