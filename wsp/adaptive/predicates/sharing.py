"""Which ways of sharing users a user-independent function refuses."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from wsp.adaptive.rulebook import BannedPatterns
from wsp.kernels.evidence import APART, SAME
from wsp.model.encoding import Test
from wsp.model.names import User
from wsp.model.patterns import pattern_of, patterns
from wsp.model.run import Run

_MOST_PATTERN_STEPS = 8  # 4,140 patterns
Finished = dict[tuple[int, int], list[tuple[int, int]]]  # the nogoods, by a function's identity and number of steps


class Patterns:
    """Banned patterns, each cut down to the pairs that matter once all patterns are known."""

    def __init__(self, test: Test, users: Sequence[User], run: Run, finished: Finished) -> None:
        self.test, self._users, self._run, self._finished = test, users, run, finished
        self._pairs = list(combinations(range(len(test.steps)), 2))
        self.calls = math.factorial(min(len(test.steps), 20)) // 3
        self._nogoods: list[tuple[int, int]] = []  # bits by pair: those that matter, and those that share a user

    def _sharing(self, pattern: Sequence[int]) -> int:
        return sum((pattern[first] == pattern[second]) << bit for bit, (first, second) in enumerate(self._pairs))

    def complete(self) -> None:
        key = id(self.test.function), len(self.test.steps)
        if key not in self._finished:
            self._ban_all()
            self._finished[key] = self._nogoods
        self._nogoods = self._finished[key]

    def _ban_all(self) -> None:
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
