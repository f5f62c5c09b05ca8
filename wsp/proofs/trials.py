"""Trying the users who are left on a rule that the compiled part of the checker does not know."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from wsp.model import rules as kinds
from wsp.model.encoding import Array, unpack
from wsp.proofs.fault import Fault
from wsp.proofs.replay import State

_MOST_TRIES = 100_000_000  # users given to steps; each RULE record that does so adds a thousand


class Trials:
    def __init__(self, users: Sequence[Hashable]) -> None:
        self._users, self._tries = users, _MOST_TRIES

    def users_of(self, state: State, step: int) -> list[Hashable]:
        row = state.rows[state.rows[step, state.leader], : state.words]
        return [self._users[user] for user in np.flatnonzero(unpack(row, len(self._users))).tolist()]

    def cannot_hold(self, state: State, rule: kinds.Constraint, steps: list[int]) -> bool:
        """Whether every choice of users that is left breaks the rule."""
        leaders = state.rows[steps, state.leader].tolist()
        choices = {block: self.users_of(state, block) for block in leaders}
        plans: Iterable[Sequence[Hashable]] = product(*choices.values())
        if len(choices) == 2:
            ours, theirs = map(set, choices.values())
            if isinstance(rule, kinds.DifferentTeams):
                return any((ours | theirs).issubset(team) for team in rule.teams)
            if isinstance(rule, kinds.AssignmentDependent):
                return ours.issubset(rule.users_a) and theirs.isdisjoint(rule.users_b)
            if isinstance(rule, kinds.Outranks):
                plans = [(max(ours, key=rule.ranks.__getitem__), min(theirs, key=rule.ranks.__getitem__))]
        if rule.user_independent:
            plans = self._patterns_left(state, state.rows[list(choices)])
        self._tries += 1000
        place_of = {block: place for place, block in enumerate(choices)}
        places = [(step, place_of[block]) for step, block in zip(rule.steps, leaders, strict=True)]
        for users in plans:
            self._spend(len(places))
            if rule.holds({step: users[place] for step, place in places}):
                return False
        return True

    def _spend(self, tries: int) -> None:
        self._tries -= tries
        if self._tries < 0:
            raise Fault("the certificate has the checker try too many choices of users for its rules")

    def _patterns_left(self, state: State, rows: Array) -> Iterator[list[Hashable]]:
        """Each way for these blocks to share users. Only the pattern matters, so that any users will do."""
        users = self._users
        barred: list[list[int]] = []  # for each block, the earlier ones that cannot have its user
        waiting: list[tuple[tuple[int, ...], int]] = [((), 0)]  # the start of a pattern, and its number of groups
        while waiting:
            start, used = waiting.pop()
            if len(start) == len(rows):
                yield [users[group] for group in start]
                continue
            if len(start) == len(barred):
                row, earlier = rows[len(start)], rows[: len(start)]
                apart = (row[state.apart : state.leader] & earlier[:, state.words : state.apart]).any(1)
                barred.append(np.flatnonzero(apart | ~(row & earlier)[:, : state.words].any(1)).tolist())
            groups = set(range(min(used + 1, len(users)))).difference(start[other] for other in barred[len(start)])
            self._spend((len(groups) + 1) * len(start))
            waiting += [((*start, group), max(used, group + 1)) for group in groups]
