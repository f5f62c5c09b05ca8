"""What one plan shows about others, with no further solving. A set of users is the bits of a number."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from wsp.model.encoding import Array, scope_list, transpose
from wsp.model.problem import Plan, Problem, encoding_of, user_numbers, with_bitsets
from wsp.optimising.task import as_number, as_rows

Users: TypeAlias = int


@dataclass(eq=False)
class Post:
    """Steps that stay with one user. Any choice from each post's `users` is a plan, so long as rivals differ."""

    holder: int
    users: Users
    steps: list[int] = field(default_factory=list)
    rivals: set["Post"] = field(default_factory=set)


class Leeway:
    def __init__(self, problem: Problem) -> None:
        self._problem, encoding = problem, encoding_of(problem)
        self._encoding = encoding
        self.authorised = [as_number(row) for row in encoding.authorised]
        counts = scope_list(encoding.scopes)
        # The scopes whose steps must go on differing where they differ, and then those that need only go on sharing.
        self._exact = [steps for fewest, _, steps, _ in counts if fewest]
        self._exact += [spread.steps.tolist() for spread in encoding.spreads]
        self._exact += [test.steps.tolist() for test in encoding.tests]
        self._exact += [list(range(len(problem.steps)))] * bool(encoding.loads)
        self._sharing = [steps for fewest, _, steps, _ in counts if not fewest] + encoding.bindings.tolist()
        self._separations = encoding.separations.tolist()
        self._teams = [(rule.steps.tolist(), _sets(rule.members)) for rule in encoding.teams]
        self._bans = [(rule.steps.tolist(), _sets(rule.groups)) for rule in encoding.bans]
        self._spreads = [(rule.steps.tolist(), rule.fewest, as_number(rule.exempt)) for rule in encoding.spreads]
        self._loads = [
            (rule.limit, sum(1 << user for user in rule.users.tolist()))
            for rule in encoding.loads
            if rule.users is not None
        ]
        self._pinned = [step for test in encoding.tests if not test.user_independent for step in test.steps.tolist()]

    def narrowed(self, users: list[Users]) -> Problem:
        """The problem with those users for its steps."""
        return with_bitsets(self._problem, as_rows(users, self._encoding.authorised.shape[1]))

    def classes(self) -> list[Users]:
        """The sets of two or more interchangeable users."""
        if self._pinned or not self.authorised:
            return []
        sets = {*self.authorised, *(exempt for *_, exempt in self._spreads), *(users for _, users in self._loads)}
        sets.update(*(groups for _, groups in (*self._teams, *self._bans)))
        traits = transpose(as_rows(sets, self._encoding.authorised.shape[1]), self._encoding.user_count)
        classes: dict[bytes, Users] = {}
        for user, row in enumerate(traits):
            classes[row.tobytes()] = classes.get(row.tobytes(), 0) | 1 << user
        return [users for users in classes.values() if users & (users - 1)]

    def posts(self, plan: Plan) -> list[Post]:
        numbers = user_numbers(self._problem)
        chosen = [numbers[plan[step]] for step in self._problem.steps]
        post_of = [Post(user, -1, [step]) for step, user in enumerate(chosen)]
        for scope in (*self._sharing, *self._exact):
            first: dict[int, Post] = {}
            for step in scope:
                kept, absorbed = first.setdefault(chosen[step], post_of[step]), post_of[step]
                if kept is not absorbed:
                    kept.steps += absorbed.steps
                    for moved in absorbed.steps:
                        post_of[moved] = kept
        for scope in (*self._separations, *self._exact):
            rivals = {post_of[step] for step in scope}
            for post in rivals:
                post.rivals |= rivals - {post}
        for step, users in (*enumerate(self.authorised), *self._confinements(chosen)):
            post_of[step].users &= users
        posts = list(dict.fromkeys(post_of))
        for limit, limited in self._loads:
            for post in posts:
                post.users &= ~limited if len(post.steps) > limit else -1
        return posts

    def _confinements(self, chosen: list[int]) -> Iterator[tuple[int, Users]]:
        """For the rules that tell users apart: sets of users within which each goes on holding as it does now."""
        for step in self._pinned:
            yield step, 1 << chosen[step]
        for steps, teams in self._teams:
            team = next(team for team in teams if all(team >> chosen[step] & 1 for step in steps))
            yield from ((step, team) for step in steps)
        for steps, fewest, exempt in self._spreads:
            if len({chosen[step] for step in steps}) < fewest:
                yield from ((step, exempt) for step in steps)
        for (first, second), groups in self._bans:
            for ours, theirs in zip(groups[::2], groups[1::2], strict=True):
                yield (second, ~theirs) if ours >> chosen[first] & 1 else (first, ~ours)


def named_users(problem: Problem, users: Users) -> tuple[object, ...]:
    bits = np.unpackbits(
        np.frombuffer(users.to_bytes(-(-users.bit_length() // 8), "little"), np.uint8), bitorder="little"
    )
    return tuple(problem.users[user] for user in np.flatnonzero(bits).tolist())


def _sets(rows: Array) -> list[Users]:
    return [as_number(row) for row in rows]
