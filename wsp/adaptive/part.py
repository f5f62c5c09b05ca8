"""An independent part of a problem, as the engines see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wsp.adaptive.model import fitting_users
from wsp.adaptive.rulebook import TEAMS, Rule, Table, tabulate
from wsp.kernels.evidence import FOCUS, IN, ITEM, LEARN, NO_LOG, RULE, SET, WIDEN, Log, new_log, record
from wsp.kernels.transcript import Transcript
from wsp.model.encoding import Array, transpose, unpack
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
    rules: list[Rule]
    names: Array  # each step's number in the problem
    sizes: Array  # how many of the problem's steps each stands for
    capacity: Array | None  # by user
    transcript: Transcript | None  # how a certificate comes to this part, if one is wanted
    symmetric: bool  # whether users who look alike may be treated so

    @property
    def step_count(self) -> int:
        return len(self.authorised)

    @property
    def only_separations(self) -> bool:
        return not self.rules and self.capacity is None

    @cached_property
    def table(self) -> Table:
        return tabulate(self.rules, self.authorised.shape[1])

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

    def new_log(self) -> Log:
        return NO_LOG if self.transcript is None else new_log(self.names)

    def introduce(self, capacity_sources: list[int]) -> None:
        """Narrow the certificate to this part, and state its sets and nogoods under the table's own numbers."""
        assert self.transcript is not None
        sources = sorted({*(rule.source for rule in self.rules), *capacity_sources})
        batches = [record(ITEM, 0, self.names), record(ITEM, 0, np.array(sources)), record(FOCUS, self.step_count)]
        table = self.table
        if any(rule.sort != TEAMS and len(rule.sets) for rule in self.rules):
            for members in table.sets:
                batches += record(ITEM, 0, np.flatnonzero(unpack(members, self.user_count))), record(SET)
        if len(table.facts):
            kinds, steps, others = table.facts.T
            others = np.where(kinds == IN, others, self.names[np.where(kinds == IN, 0, others)])
            facts = kinds | record(0, self.names[steps], others)
            ends = np.repeat(table.first_fact[1:], 2)
            closing = (
                record(RULE, np.repeat(table.source, np.diff(table.first_nogood))),
                record(LEARN, np.diff(table.first_fact)),
            )
            batches.append(np.insert(facts, ends, np.column_stack(closing).ravel()))
        self.transcript.add(*batches)

    def relaxed(self) -> "Part":
        """Only the separations, with every user allowed everything. If that has no plan, neither has this."""
        transcript = self.transcript and self.transcript.branch()
        if transcript:
            transcript.add(record(ITEM, 0, self.names), record(FOCUS, self.step_count), record(WIDEN))
        authorised = np.tile(self.everyone, (self.step_count, 1))
        symmetric = self.run.options["symmetry"]
        return replace(self, authorised=authorised, rules=[], capacity=None, transcript=transcript, symmetric=symmetric)

    @cached_property
    def roster(self) -> Roster:
        """Users are interchangeable when they may do the same steps, and every rule treats them alike."""
        steps = transpose(self.authorised, self.user_count)
        useful = np.flatnonzero(steps.any(axis=1))
        if not self.symmetric:
            return Roster(useful, steps[useful], np.zeros(len(useful), bool))
        rows = steps
        if not self.only_separations:
            if len(set(map(bytes, steps[useful]))) == len(useful):
                return Roster(useful, steps[useful], np.zeros(len(useful), bool))
            limits = [] if self.capacity is None else [self.capacity[:, None]]
            rows = np.hstack([steps, transpose(self.table.sets, self.user_count), *limits])
        useful = useful[np.lexsort(rows[useful].T)]
        follows = np.concatenate([[False], (rows[useful[1:]] == rows[useful[:-1]]).all(axis=1)])
        if self.transcript is None:  # no plan uses more users of a class than the class has steps
            positions = np.arange(len(useful))
            rank = positions - np.maximum.accumulate(np.where(follows, 0, positions))
            needed = rank < np.bitwise_count(steps[useful].view(np.uint64)).sum(axis=1)
            useful, follows = useful[needed], follows[needed]
        return Roster(useful, steps[useful], follows)
