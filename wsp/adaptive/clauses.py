"""A part as clauses over "this step goes to this user", for the learning engine.

Literal 2v says that variable v is true, and 2v + 1 that it is false. Variable 0 is always true, which lets
whole arrays of clauses be built at once: a user who may not do a step is simply the literal FALSE.
A step may end up with several users. The least of them is then its user.
"""

from itertools import combinations
from math import comb

import numpy as np

from wsp.adaptive.part import Part
from wsp.model.encoding import Array, scope_list, unpack

TRUE, FALSE = 0, 1
_MOST_SUBSETS = 128


def estimated_cells(part: Part) -> int:
    """Roughly how many literals building the clauses would handle."""
    users = part.useful_users
    separations = int(np.bitwise_count(part.separated.view(np.uint64)).sum())
    # Each small array has a fixed cost too, which is what the 200 stands for.
    counting = sum(
        5 * min(len(steps), users) * len(steps) * (users + 200) for _, _, steps, _ in scope_list(part.scopes)
    )
    teams = sum(len(rule.steps) * (len(rule.members) + 1) * (users + 200) for rule in part.teams)
    return (part.step_count + separations) * users + part.step_count**2 // 8 + counting + teams


class Clauses:
    def __init__(self, part: Part, first_steps: Array) -> None:
        self._part = part
        self.variables = 1
        self.literals: list[Array] = []
        self.lengths: list[Array] = []
        self._same: dict[tuple[int, int], int] = {}
        allowed = unpack(part.roster.steps, part.step_count).T
        self.does: Array = np.full(allowed.shape, FALSE, np.int32)
        self.does[allowed] = self._fresh(int(allowed.sum()))
        self._add(self.does)
        self._separated = unpack(part.separated, part.step_count)
        for step, neighbours in enumerate(np.triu(self._separated)):
            part.run.check_limits()
            self._add_each(self.does[step] ^ 1, self.does[neighbours] ^ 1)
        for fewest, most, steps, _ in scope_list(part.scopes):
            part.run.check_limits()
            self._add_count(fewest, most, sorted(steps))
        self._define_same()
        self._add_teams()
        self._add_precedence(first_steps)

    def _fresh(self, count: int) -> Array:
        self.variables += count
        return 2 * np.arange(self.variables - count, self.variables, dtype=np.int32)

    def _add(self, clauses: Array) -> None:
        """One clause a row."""
        clauses = clauses[(clauses != TRUE).all(axis=1)]
        kept = clauses != FALSE
        self.literals.append(clauses[kept].astype(np.int32))
        self.lengths.append(kept.sum(axis=1))

    def _add_each(self, *columns: Array | int) -> None:
        """One clause for each position of the broadcast columns."""
        self._add(np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(columns)))

    def _at_most(self, limit: int, literals: Array) -> None:
        """A sequential counter: reached[i, j] follows when more than j of the first i literals hold."""
        count = len(literals)
        if limit < 0:
            self._add_each(FALSE)
        elif limit < count:
            reached = np.full((count + 1, limit + 1), FALSE)
            reached[1:, :limit] = self._fresh(count * limit).reshape(count, limit)
            one_fewer = np.hstack([np.full((count, 1), TRUE), reached[:-1, :-1]])
            self._add_each(reached[:-1] ^ 1, reached[1:])
            self._add_each(literals[:, None] ^ 1, one_fewer ^ 1, reached[1:])

    def _any_of(self, rows: Array) -> Array:
        """For each row, a literal that holds exactly when one in the row does."""
        some = self._fresh(len(rows))
        self._add(np.hstack([some[:, None] ^ 1, rows]))
        self._add_each(some[:, None], rows ^ 1)
        return some

    def _same_user(self, first: int, second: int) -> int:
        if self._separated[first, second]:
            return FALSE
        if (first, second) not in self._same:
            self._same[first, second] = 2 * self.variables
            self.variables += 1
        return self._same[first, second]

    def _add_count(self, fewest: int, most: int, steps: list[int]) -> None:
        by_user = self.does[steps].T
        by_user = by_user[(by_user != FALSE).any(axis=1)]
        if len(by_user) < len(steps):
            counted = self._any_of(by_user)
            for step in steps if fewest else ():
                self._at_most(1, self.does[step][self.does[step] != FALSE])
        else:
            same = np.full((len(steps), len(steps)), FALSE)
            for (row, first), (column, second) in combinations(enumerate(steps), 2):
                same[column, row] = self._same_user(first, second)
            if comb(len(steps), 3) <= _MOST_SUBSETS:
                self._add_transitivity(same)
            if not fewest and comb(len(steps), most + 1) <= _MOST_SUBSETS:
                subsets = np.array(list(combinations(range(len(steps)), most + 1)))
                self._add(same[subsets[:, :, None], subsets[:, None, :]].reshape(len(subsets), -1))
                return
            counted = self._any_of(same) ^ 1  # the first step of each user
        if fewest:
            self._at_most(len(counted) - fewest, counted ^ 1)
        else:
            self._at_most(most, counted)

    def _add_transitivity(self, same: Array) -> None:
        low, middle, high = np.array(list(combinations(range(len(same)), 3)), int).reshape(-1, 3).T
        sides = np.stack([same[middle, low], same[high, low], same[high, middle]], axis=1)
        self._add((sides[:, None, :] ^ (1 - np.eye(3, dtype=int))).reshape(-1, 3))

    def _define_same(self) -> None:
        pairs, literals = (np.array(list(self._same), int).reshape(-1, 2), np.array(list(self._same.values()), int))
        batch = 1 + 2**18 // self.does.shape[1]
        for start in range(0, len(pairs), batch):
            self._part.run.check_limits()
            ours, theirs = self.does[pairs[start : start + batch].T]
            same = literals[start : start + batch, None]
            self._add_each(same ^ 1, ours ^ 1, theirs)
            self._add_each(same ^ 1, theirs ^ 1, ours)
            self._add_each(same, ours ^ 1, theirs ^ 1)

    def _add_teams(self) -> None:
        for rule in self._part.teams:
            members = unpack(rule.members, self._part.user_count)[:, self._part.roster.users]
            chosen = self._fresh(len(members))
            self._add(chosen[None])
            self._at_most(1, chosen)
            homes = np.where(members.T, chosen, FALSE)
            for step in rule.steps:
                self._part.run.check_limits()
                self._add(np.hstack([self.does[step][:, None] ^ 1, homes]))
                self._add(np.hstack([chosen[:, None] ^ 1, np.where(members, self.does[step], FALSE)]))

    def _add_precedence(self, first_steps: Array) -> None:
        """A user is first used after the interchangeable one before them."""
        followers = np.flatnonzero(self._part.roster.follows)
        by_degree = np.argsort(-self._separated.sum(axis=1), kind="stable")
        order = list(dict.fromkeys([*first_steps.tolist(), *by_degree.tolist()]))
        earlier, later = self.does[order][:, followers - 1], self.does[order][:, followers]
        used = np.vstack([np.full((1, len(followers)), FALSE), self._fresh(earlier.size).reshape(earlier.shape)])
        self._add_each(later ^ 1, used[:-1])
        self._add_each(used[1:] ^ 1, used[:-1], earlier)
