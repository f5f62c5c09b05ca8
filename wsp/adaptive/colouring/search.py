"""Depth-first search for parts with only separations, which are list-colouring problems.

Each user has a bitset of the steps still possible for them, so a word operation treats 64 steps at once.
Of the unused users in a class of interchangeable ones, only the first is tried.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from wsp.adaptive.engine import NO_BRANCH, Engine, Tree, descend, new_tree, retreat, tree_progress
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, contains, first_outside, lowest, popcount, remove, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING, new_record
from wsp.kernels.evidence import ALIKE, CLOSE, IS, SPREAD, Log, about_step, write
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.pointers import bare
from wsp.model.encoding import Array, pack

_PROGRESS = tree_progress("assigned", "assumed", "floor")
_PAIR = 2  # rows are whole pairs of words, so that the compiler can unroll what is nearly always one pair


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    pinned_count: int
    separated: Array
    users: Array  # their numbers in the problem
    follows: Array
    pinned: Array  # a clique to branch on first, where symmetry leaves it almost no choice
    possible: Array  # by user
    uses: Array
    unassigned: Array
    one_user: Array  # the unassigned steps with that many users left
    two_users: Array
    three_users: Array
    candidates: Array
    tally: Array  # bit planes of each step's number of users
    plan: Array
    trail_step: Array
    trail_possible: Array
    level_start: Array
    tree: Tree
    log: Log
    progress: Any


def colouring_engine(part: Part, clique: Array) -> Engine:
    roster, step_count = part.roster, part.step_count
    user_count = len(roster.users)
    words = -(-part.separated.shape[1] // _PAIR) * _PAIR

    def widened(bitsets: Array) -> Array:
        rows = np.zeros((len(bitsets), words), np.int64)
        rows[:, : bitsets.shape[1]] = bitsets
        return rows

    pinned = clique if roster.follows.any() else clique[:0]
    progress = new_record(_PROGRESS)
    progress["weight"] = 1
    search = Search(
        step_count,
        user_count,
        words,
        len(pinned),
        widened(part.separated),
        roster.users,
        np.append(roster.follows, False),
        pinned,
        possible=widened(roster.steps),
        uses=np.zeros(user_count, np.int64),
        unassigned=widened(pack(np.ones((1, step_count), bool)))[0],
        one_user=np.zeros(words, np.int64),
        two_users=np.zeros(words, np.int64),
        three_users=np.zeros(words, np.int64),
        candidates=np.zeros(words, np.int64),
        tally=np.zeros((user_count.bit_length(), words), np.int64),
        plan=np.zeros(step_count, np.int64),
        trail_step=np.zeros(step_count, np.int64),
        trail_possible=np.zeros((step_count, words), np.int64),
        level_start=np.zeros(step_count, np.int64),
        tree=new_tree(step_count),
        log=part.new_log(),
        progress=progress,
    )
    return _TreeEngine(part, search, _advance, roster.users)


class _TreeEngine(Engine):
    def split(self) -> Self | None:
        """This engine closes the assumptions from the shared level down, and the other those above it."""
        progress = self.state.progress
        untried = np.flatnonzero(self.state.tree.alternative[: progress["depth"]] != NO_BRANCH)
        if other := super().split():
            progress["floor"] = other.state.progress["assumed"] = untried[0]
        return other


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    # Inlined twice: with the width a constant, parts of up to 128 steps run without any loop over words.
    return _search(search, _PAIR, budget) if search.words == _PAIR else _search(search, search.words, budget)


@inline
def _search(search: Search, words: int, budget: int) -> int:
    progress = search.progress
    stop = progress.work + budget
    while progress.work < stop:
        if progress.failed:
            resumed = retreat(search.tree, progress)
            while progress.assumed > max(progress.depth, progress.floor):
                write(search.log, CLOSE, 0, 0)
                progress.assumed -= 1
            if not resumed:
                return EXHAUSTED
            step = search.trail_step[search.level_start[progress.depth]]
            _undo(search, words, search.level_start[progress.depth])
            user, branches = search.tree.alternative[progress.depth], 1
        elif progress.assigned == search.step_count:
            return FOUND
        elif not _propagate(search, words):
            progress.failed = 1
            continue
        elif progress.assigned == search.step_count:
            return FOUND
        else:
            step, branches = _choose_step(search, words)
            user = _next_user(search, step, 0)
            search.level_start[progress.depth] = progress.assigned
        descend(search.tree, progress, branches, _next_user(search, step, user + 1))
        progress.assumed += 1
        if search.log.room:
            if search.follows[user + 1] and search.uses[user] == 0:
                about_step(search.log, ALIKE, step, search.users[user])
            about_step(search.log, IS, step, search.users[user])
        _assign(search, words, step, user)
    return RUNNING


@inline
def _assign(search: Search, words: int, step: int, user: int) -> None:
    position = search.progress.assigned
    search.progress.assigned = position + 1
    search.trail_step[position] = step
    search.plan[step] = user
    about_step(search.log, SPREAD, step, 0)
    search.uses[user] += 1
    remove(search.unassigned, step)
    for word in range(words):
        possible = search.trail_possible[position, word] = search.possible[user, word]
        search.possible[user, word] = possible & ~search.separated[step, word]


@inline
def _undo(search: Search, words: int, start: int) -> None:
    search.progress.work += (search.progress.assigned - start) * (8 + words)
    for position in range(search.progress.assigned - 1, start - 1, -1):
        step = search.trail_step[position]
        user = search.plan[step]
        search.uses[user] -= 1
        add(search.unassigned, step)
        for word in range(words):
            search.possible[user, word] = search.trail_possible[position, word]
    search.progress.assigned = start


@inline
def _propagate(search: Search, words: int) -> bool:
    """Assign the steps that have one user left, until there are none."""
    while True:
        search.progress.work += 20 + 2 * search.user_count * words
        forced = 0
        for word in range(words):
            one = two = three = four = 0
            for user in range(search.user_count):
                possible = search.possible[user, word]
                four |= three & possible
                three |= two & possible
                two |= one & possible
                one |= possible
            unassigned = search.unassigned[word]
            if unassigned & ~one:
                return False
            search.one_user[word] = unassigned & ~two
            search.two_users[word] = unassigned & two & ~three
            search.three_users[word] = unassigned & three & ~four
            forced |= unassigned & ~two
        if not forced:
            return True
        for step in members(search.one_user, words):
            user = _last_user(search, step)
            if user < 0:
                return False
            _assign(search, words, step, user)


@inline
def _last_user(search: Search, step: int) -> int:
    found = -1
    for user in range(search.user_count):
        found = user if contains(search.possible[user], step) else found
    return found


@inline
def _next_user(search: Search, step: int, start: int) -> int:
    for user in range(start, search.user_count):
        if _worth_trying(search, step, user):
            return user
    return NO_BRANCH


@inline
def _worth_trying(search: Search, step: int, user: int) -> bool:
    return contains(search.possible[user], step) and not (search.follows[user] and search.uses[user - 1] == 0)


@inline
def _choose_step(search: Search, words: int) -> tuple[int, int]:
    """Among the steps with fewest users, the one whose every user takes the most from its neighbours."""
    if search.progress.depth < search.pinned_count:
        for index in range(search.pinned_count):
            if contains(search.unassigned, search.pinned[index]):
                return search.pinned[index], _count_branches(search, search.pinned[index])
    any_pair = 0
    for word in range(words):
        search.candidates[word] = search.two_users[word]
        any_pair |= search.two_users[word]
    if not any_pair:
        _find_fewest_users(search)
    best, best_score = -1, -1.0
    for step in members(search.candidates, words):
        search.progress.work += 2 * search.user_count + 8 * words
        score = _impact(search, words, step)
        if score > best_score:
            best, best_score = step, score
    return best, 2 if any_pair else _count_branches(search, best)


@inline
def _impact(search: Search, words: int, step: int) -> float:
    """A product over the step's users, so that both branches must be good. Tight neighbours weigh most."""
    product = 1.0
    for base in range(0, search.user_count, 64):
        users = 0  # gathered first, because testing each user in turn is a branch that cannot be predicted
        for user in range(base, min(base + 64, search.user_count)):
            users |= contains(search.possible[user], step) << (user - base)
        while users:
            possible, taken = search.possible[base + lowest(users)], 1
            users = without_lowest(users)
            for word in range(words):
                losing = search.separated[step, word] & possible[word] & search.unassigned[word]
                taken += 16 * popcount(losing & search.two_users[word]) + 4 * popcount(
                    losing & search.three_users[word]
                )
                taken += popcount(losing)
            product *= taken
    return product


@inline
def _count_branches(search: Search, step: int) -> int:
    branches = 0
    for user in range(search.user_count):
        branches += _worth_trying(search, step, user)
    return branches


@helper
def _find_fewest_users(search: Search) -> None:
    """Count every step's users in binary, a bit plane at a time, and keep the steps with the least count."""
    planes = 0
    while search.user_count >> planes:
        planes += 1
    search.progress.work += 4 * search.user_count * search.words
    for word in range(search.words):
        search.candidates[word] = search.unassigned[word]
        for plane in range(planes):
            search.tally[plane, word] = 0
        for user in range(search.user_count):
            carry = search.possible[user, word]
            for plane in range(planes):
                digit = search.tally[plane, word]
                search.tally[plane, word] = digit ^ carry
                carry &= digit
    for plane in range(planes - 1, -1, -1):
        if first_outside(search.candidates, search.tally[plane], search.words) >= 0:
            for word in range(search.words):
                search.candidates[word] &= ~search.tally[plane, word]
