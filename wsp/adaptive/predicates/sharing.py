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


class Patterns:
    """Banned patterns, each cut down to the pairs that matter once all patterns are known."""

    def __init__(self, test: Test, users: Sequence[User], run: Run) -> None:
        self._function, self._width, self._users, self._run = test.function, len(test.steps), users, run
        self._pairs = list(combinations(range(self._width), 2))
        self.calls_left = 1 + math.factorial(self._width) // 3 if self._width <= _MOST_PATTERN_STEPS else 0
        self._nogoods: list[tuple[int, int]] = []  # bits by pair: those that matter, and those that share a user

    def _sharing(self, pattern: Sequence[int]) -> int:
        return sum((pattern[first] == pattern[second]) << bit for bit, (first, second) in enumerate(self._pairs))

    def complete(self) -> None:
        allowed, banned, self.calls_left = list[int](), list[int](), 0
        for pattern in patterns(self._width, len(self._users)):
            self._run.check_limits()
            holds = self._function(*(self._users[block] for block in pattern))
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

    def ban(self, refused: Sequence[tuple[int, ...]], spare_calls: int) -> None:
        by_sharing = {self._sharing(pattern): pattern for pattern in map(pattern_of, refused)}
        for sharing, pattern in by_sharing.items():
            known = any((sharing ^ other) & mask == 0 for mask, other in self._nogoods)
            if known or self._function(*(self._users[block] for block in pattern)):
                raise ValueError("a rule that is declared user-independent tells users apart")
        if self._width <= _MOST_PATTERN_STEPS:
            self.complete()
        else:
            self._nogoods += [((1 << len(self._pairs)) - 1, sharing) for sharing in by_sharing]

    def rules(self, tests: Sequence[Test]) -> list[BannedPatterns]:
        facts = []
        for number, (mask, sharing) in enumerate(self._nogoods):
            pairs = [
                (SAME if sharing >> bit & 1 else APART, *pair)
                for bit, pair in enumerate(self._pairs)
                if mask >> bit & 1
            ]
            facts += [(number, *fact) for fact in pairs or [(SAME, 0, 0)]]
        rows = np.array(facts, np.int64)
        return [BannedPatterns(test.steps, rows, test.rule) for test in tests] if facts else []
