"""An independent part of a problem, as the engines see it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsp.adaptive.model import fitting_users
from wsp.adaptive.roster import Roster, new_roster
from wsp.adaptive.rulebook import AT_LEAST, AT_MOST, NOGOODS, SORTS, Table, no_rules
from wsp.kernels.evidence import FOCUS, IN, ITEM, NO_LOG, WIDEN, Log, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, pack, total_members, unpack, words_for
from wsp.model.run import Run

_MOST_GATHERED = 1 << 24  # steps or sets times users; each takes a byte for a moment
_OPEN_SHARE = 0.87  # of all pairs of a step and a user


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
    stated_cliques: int = 0  # so many of the table's last rules only restate separations
    length: int = 1  # the most separations and rules on the shortest way from its first step to another
    preamble: Transcript | None = None  # the transcript before it narrowed to this part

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

    @property
    def bans_patterns(self) -> bool:
        """Whether some nogood speaks of two steps sharing a user."""
        return bool(self.by_sort[NOGOODS] and (self.table.facts[:, 0] != IN).any())

    @cached_property
    def at_most_widths(self) -> list[int]:
        """In rising order."""
        return sorted(self.widths[self.table.sort == AT_MOST].tolist())

    @cached_property
    def widest_at_least(self) -> int:
        """The most steps that such a rule has, or 0."""
        return int(self.widths[self.table.sort == AT_LEAST].max()) if self.by_sort[AT_LEAST] else 0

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
        return total_members(self.everyone)

    @cached_property
    def is_open(self) -> bool:
        """Whether nearly every user may do nearly every step."""
        return total_members(self.authorised) >= _OPEN_SHARE * self.step_count * self.useful_users

    @cached_property
    def mean_separations(self) -> float:
        """Of a step."""
        return total_members(self.separated) / self.step_count

    def separations(self) -> Array:
        """A pair of steps a row, each pair once."""
        steps, words = np.nonzero(self.separated)
        rows, bits = np.nonzero(unpack(self.separated[steps, words][:, None], 64))
        pairs = np.column_stack([steps[rows], 64 * words[rows] + bits])
        return pairs.compress(pairs[:, 0] < pairs[:, 1], axis=0)

    def new_log(self) -> Log:
        return NO_LOG if self.transcript is None else self.transcript.spool.new_log(self.names)

    def without_idle_users(self) -> tuple["Part", Array | None]:
        """A part with only the users who may do some step, and their numbers in this one. None if that saves little."""
        words, table = self.authorised.shape[1], self.table
        if words == 1 or not self.run.options["dominance"] or 2 * words_for(self.useful_users) > words:
            return self, None
        if self.useful_users * (self.step_count + len(table.sets)) > _MOST_GATHERED:
            return self, None
        users = np.flatnonzero(unpack(self.everyone, self.user_count))
        rows = np.concatenate([self.authorised, table.sets]).view(np.uint8)
        rows = pack(rows.take(users >> 3, axis=1) & (1 << (users & 7)).astype(np.uint8))
        smaller = replace(
            self,
            user_count=len(users),
            authorised=rows[: self.step_count],
            table=table._replace(sets=rows[self.step_count :]),
            capacity=None if self.capacity is None else self.capacity[users],
            transcript=self.transcript and self.transcript.for_users(users),
        )
        return smaller, users

    def relaxed(self) -> "Part":
        """Only the separations, with every user allowed everything. If that has no plan, neither has this."""
        transcript = self.transcript and self.transcript.branch()
        if transcript:
            transcript.add(record(ITEM, 0, self.names), record(FOCUS, self.step_count), record(WIDEN))
        return replace(
            self,
            authorised=np.tile(self.everyone, (self.step_count, 1)),
            table=no_rules(len(self.everyone)),
            capacity=None,
            transcript=transcript,
            symmetric=self.run.options["symmetry"],
        )

    @cached_property
    def roster(self) -> Roster:
        return self.roster_with(self.table.sets)

    def roster_with(self, sets: Array) -> Roster:
        """Users are interchangeable when they may do the same steps, are in the same sets and have one capacity."""
        traits = np.concatenate([self.authorised, sets]) if len(sets) else self.authorised
        labels = np.zeros(self.user_count, np.int64) if self.symmetric else np.arange(self.user_count)
        if self.symmetric and self.capacity is not None:
            labels = np.sort(self.capacity).searchsorted(self.capacity)
        return new_roster(traits, self.step_count, labels, trims=self.transcript is None)
