"""An independent part of a problem, as the engines see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wsp.model.encoding import Array, Scopes, Teams, pack, scopes_of, transpose
from wsp.model.run import Run


class Roster(NamedTuple):
    """The users who matter to a part, renumbered so that interchangeable ones are neighbours."""

    users: Array  # their numbers in the problem
    steps: Array  # a bitset of steps for each
    follows: Array  # whether each is interchangeable with the one before


@dataclass
class Part:
    run: Run
    user_count: int
    authorised: Array
    separated: Array  # a bitset of steps for each step
    scopes: Scopes
    teams: tuple[Teams, ...]

    @property
    def step_count(self) -> int:
        return len(self.authorised)

    @property
    def only_separations(self) -> bool:
        return not len(self.scopes.most) and not self.teams

    @cached_property
    def useful_users(self) -> int:
        """How many users may do at least one step."""
        return int(np.bitwise_count(np.bitwise_or.reduce(self.authorised).view(np.uint64)).sum())

    def relaxed(self) -> "Part":
        """Only the separations, with every user allowed everything. If that has no plan, neither has this."""
        everyone = pack(np.ones((1, self.useful_users), bool)).repeat(self.step_count, axis=0)
        return Part(self.run, self.useful_users, everyone, self.separated, scopes_of([]), ())

    @cached_property
    def roster(self) -> Roster:
        """Users are interchangeable when they may do the same steps and sit in the same teams."""
        steps = transpose(self.authorised, self.user_count)
        rows = np.hstack([steps, *(transpose(rule.members, self.user_count) for rule in self.teams)])
        useful = np.flatnonzero(steps.any(axis=1))
        if not self.run.options["symmetry"]:
            return Roster(useful, steps[useful], np.zeros(len(useful), bool))
        useful = useful[np.lexsort(rows[useful].T)]
        follows = np.concatenate([[False], (rows[useful[1:]] == rows[useful[:-1]]).all(axis=1)])
        # No plan uses more users of a class than the class has steps.
        positions = np.arange(len(useful))
        rank = positions - np.maximum.accumulate(np.where(follows, 0, positions))
        needed = rank < np.bitwise_count(steps[useful].view(np.uint64)).sum(axis=1)
        return Roster(useful[needed], steps[useful[needed]], follows[needed])
