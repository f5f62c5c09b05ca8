"""An independent part of a problem, as the engines see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wsp.adaptive.model import fitting_users
from wsp.adaptive.rulebook import AT_MOST, SORTS, Table, no_rules
from wsp.kernels.evidence import FOCUS, ITEM, NO_LOG, WIDEN, Log, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, count_members, first_equal_rows, pack, transpose, unpack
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
    table: Table
    names: Array  # each step's number in the problem
    sizes: Array  # how many of the problem's steps each stands for
    capacity: Array | None  # by user
    transcript: Transcript | None  # how a certificate comes to this part, if one is wanted
    symmetric: bool  # whether users who look alike may be treated so
    length: int = 1  # the most separations and rules on the shortest way from its first step to another

    @property
    def step_count(self) -> int:
        return len(self.authorised)

    @property
    def only_separations(self) -> bool:
        return not self.table.count and self.capacity is None

    @cached_property
    def widths(self) -> Array:
        """Each rule's number of steps."""
        return self.table.start[1:] - self.table.start[:-1]

    @cached_property
    def has_sets(self) -> Array:
        """By rule."""
        return self.table.first_set[1:] > self.table.first_set[:-1]

    @cached_property
    def by_sort(self) -> list[int]:
        """How many rules there are of each sort."""
        counts: list[int] = np.bincount(self.table.sort, minlength=SORTS).tolist()
        return counts

    @cached_property
    def at_most_widths(self) -> list[int]:
        """In rising order."""
        return sorted(self.widths[self.table.sort == AT_MOST].tolist())

    @cached_property
    def fits(self) -> Array:
        """For each number of steps, the users who may do that many. The last row stands for any larger number."""
        if self.capacity is None:
            return np.full((1, self.authorised.shape[1]), -1, np.int64)
        return fitting_users(self.capacity, int(self.sizes.sum()))

    @cached_property
    def everyone(self) -> Array:
        """The users who may do at least one step."""
        return np.bitwise_or.reduce(self.authorised)

    @cached_property
    def useful_users(self) -> int:
        return int.from_bytes(self.everyone.tobytes()).bit_count()

    @property
    def mean_separations(self) -> float:
        """Of a step."""
        return int(np.bitwise_count(self.separated.view(np.uint64)).sum()) / self.step_count

    def new_log(self) -> Log:
        return NO_LOG if self.transcript is None else self.transcript.spool.new_log(self.names)

    def relaxed(self) -> "Part":
        """Only the separations, with every user allowed everything. If that has no plan, neither has this."""
        transcript = self.transcript and self.transcript.branch()
        if transcript:
            transcript.add(record(ITEM, 0, self.names), record(FOCUS, self.step_count), record(WIDEN))
        authorised = np.tile(self.everyone, (self.step_count, 1))
        table, symmetric = no_rules(len(self.everyone)), self.run.options["symmetry"]
        return replace(
            self, authorised=authorised, table=table, capacity=None, transcript=transcript, symmetric=symmetric
        )

    @cached_property
    def roster(self) -> Roster:
        """Users are interchangeable when they may do the same steps, and every rule treats them alike."""
        if (
            self.symmetric
            and self.only_separations
            and self.authorised.tobytes() == self.everyone.tobytes() * self.step_count
        ):
            return self._roster_of_one_class()
        steps = transpose(self.authorised, self.user_count)
        useful = np.flatnonzero(steps.any(axis=1))
        own = steps[useful]
        if not self.symmetric or len(_distinct(own)) == len(own):
            return Roster(useful, own, np.zeros(len(useful), bool))
        rows = steps
        if not self.only_separations:
            limits = [] if self.capacity is None else [self.capacity[:, None]]
            rows = np.hstack([steps, transpose(_distinct(self.table.sets), self.user_count), *limits])
        useful = useful[np.lexsort(rows[useful].T)]
        follows = np.concatenate([[False], (rows[useful[1:]] == rows[useful[:-1]]).all(axis=1)])
        if self.transcript is None:  # no plan uses more users of a class than the class has steps
            positions = np.arange(len(useful))
            rank = positions - np.maximum.accumulate(np.where(follows, 0, positions))
            needed = rank < count_members(steps[useful])
            useful, follows = useful[needed], follows[needed]
        return Roster(useful, steps[useful], follows)

    def _roster_of_one_class(self) -> Roster:
        useful = unpack(self.everyone, self.user_count).nonzero()[0][: None if self.transcript else self.step_count]
        steps = pack(np.ones((1, self.step_count), bool)).repeat(len(useful), axis=0)
        return Roster(useful, steps, np.arange(len(useful)) > 0)


def _distinct(bitsets: Array) -> Array:
    return bitsets[first_equal_rows(bitsets) == np.arange(len(bitsets))]
