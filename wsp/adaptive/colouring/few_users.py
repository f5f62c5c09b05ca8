"""The colouring search for up to 16 users.

A step's users are one element of 8 or 16 bits, so a vector operation treats 64 steps at once, and a level is a copy
of them all, so nothing is undone. A branch gives a step a user, and its alternative takes that user away, together
with the unused users who are interchangeable with them.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.colouring.levels import TreeEngine, assume, must_close, new_progress, pinned_count
from wsp.adaptive.engine import NO_BRANCH, Tree, descend, new_tree, retreat
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, contains, highest, lowest, popcount, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.evidence import CLOSE, SPREAD, Log, about_step, write
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.lanes import aligned
from wsp.kernels.pointers import bare
from wsp.kernels.vectors import as_word, byte_total, loader, popcounts, store, where, widened
from wsp.model.encoding import Array

MOST_USERS, MOST_STEPS = 16, 1024
PAIR = 2  # rows are whole pairs of words, so that the compiler can unroll what is nearly always one pair
# The worth of taking a user from a step, by its number of users. It holds for a step of the mean degree, and grows
# with the degree up to `_HUB` times that.
_OF_TWO, _OF_THREE, _OF_FOUR, _OF_PLENTY, _PLENTY, _HUB = 50, 10.5, 5, 2.5, 5, 1.5
_MOST_WORTH = 64  # two must fit a byte
_COSTS = ((2**32 - 1) * np.arange(1, _MOST_WORTH * MOST_STEPS + 2) ** -1.5).astype(np.uint32)
_FEW_PAIRS = 6  # with no more two-user steps than this, a three-user step may well be the better branch
_STEP_BITS, _NO_STEP = 10, 1 << 62
_load_steps = loader(64)


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    pinned_count: int
    separated: Array  # a byte for each pair of steps, which is full or empty
    lone: Array  # only the middle byte is full, so that a shifted load marks any one step
    users: Array  # their numbers in the problem
    follows: Array
    authorised: Array  # by user
    pinned: Array  # a clique to branch on first, where symmetry leaves it almost no choice
    twins: Array  # by user: their class
    choices: Array  # by level and step: its users
    small_choices: Array  # these take their place when bytes will do
    unassigned: Array  # by level
    used: Array  # by level: the users who have a step
    tried: Array  # by level: the users whom the alternative takes from its step
    exposed: Array  # by user and step: the worth of its losing the user
    worths: Array  # by number of users and step: the worth of its losing one of them
    costs: Array  # by the worth that a branch takes from other steps: a guess at the size of its tree
    candidates: Array
    plan: Array
    tree: Tree  # an alternative is the step that was branched on
    log: Log
    progress: Any


def few_users_engine(part: Part, clique: Array) -> TreeEngine:
    roster, bitsets, levels = part.roster, _in_pairs(part.separated), part.step_count + 1
    user_count, words = len(roster.users), bitsets.shape[1]
    first_level = 2 + user_count + _PLENTY + 1
    rows = aligned((part.step_count + first_level + 2 * levels, 8 * words)).view(np.uint8)
    separated, rows = rows[: part.step_count], rows[part.step_count :]
    np.negative(np.unpackbits(bitsets.view(np.uint8), axis=1, bitorder="little"), out=separated)
    rows[1, 0], choices = 255, rows[first_level:]
    search = Search(
        *(part.step_count, user_count, words, pinned_count(part, clique)),
        *(separated, rows[:2].ravel(), roster.users, roster.follows, np.ascontiguousarray(roster.steps), clique),
        twins=np.zeros(user_count, np.int64),
        choices=choices.view(np.uint16).reshape(levels, -1),
        small_choices=choices[:levels],
        unassigned=np.zeros((levels, words), np.int64),
        used=np.zeros(levels, np.int64),
        tried=np.zeros(levels, np.int64),
        exposed=rows[2 : 2 + user_count],
        worths=rows[2 + user_count : first_level],
        costs=_COSTS[: _MOST_WORTH * part.step_count],
        candidates=np.zeros(words, np.int64),
        plan=np.zeros(part.step_count, np.int64),
        tree=new_tree(levels),
        log=part.new_log(),
        progress=new_progress(),
    )
    return TreeEngine(part, search, _advance, roster.users)


def _in_pairs(bitsets: Array) -> Array:
    words = bitsets.shape[1]
    if words % PAIR == 0:
        return np.ascontiguousarray(bitsets)
    rows = np.zeros((len(bitsets), words + 1), np.int64)
    rows[:, :words] = bitsets
    return rows


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    is_small = search.words == PAIR and search.user_count <= 8
    if search.progress.work == 0:
        _start(search)
        _weigh_steps(search)
        for step in range(64 * PAIR * is_small):
            search.small_choices[0, step] = search.choices[0, step]
    # With the width a constant, parts of up to 128 steps run without any loop over words.
    if is_small:
        return _search(search, search.small_choices, PAIR, budget)
    if search.words == PAIR:
        return _search(search, search.choices, PAIR, budget)
    return _search(search, search.choices, search.words, budget)


@helper
def _start(search: Search) -> None:
    search.progress.work = 1
    for step in range(search.step_count):
        add(search.unassigned[0], step)
    for step in range(search.step_count, 64 * search.words):
        search.choices[0, step] = 1  # so that the padding never looks like a step without users
    first = 0
    for user in range(search.user_count):
        for step in members(search.authorised[user], (search.step_count + 63) >> 6):
            search.choices[0, step] |= 1 << user
        first = first if search.follows[user] else user
        for twin in range(first, user + 1):
            search.twins[twin] = (2 << user) - (1 << first)


@helper
def _weigh_steps(search: Search) -> None:
    ends = 1
    for step in range(search.step_count):
        ends += _degree(search, step)
    for step in range(search.step_count):
        ratio = min(_degree(search, step) * search.step_count / ends, _HUB)
        steep = ratio * ratio * sqrt(ratio)
        search.worths[2, step] = _OF_TWO * sqrt(ratio) + 0.5
        search.worths[3, step] = _OF_THREE * steep + 0.5
        search.worths[4, step] = _OF_FOUR * steep + 0.5
        search.worths[_PLENTY, step] = _OF_PLENTY * steep + 0.5


@helper
def _degree(search: Search, step: int) -> int:
    degree = 0
    for word in range(search.words):
        degree += byte_total(_load_steps(search.separated[step], 64 * word) & 1)
    return degree


@inline
def _search(search: Search, choices: Array, words: int, budget: int) -> int:
    progress = search.progress
    stop = progress.work + budget
    while progress.work < stop:
        if progress.failed:
            resumed = retreat(search.tree, progress)
            while must_close(progress):
                write(search.log, CLOSE, 0, 0)
            if not resumed:
                return EXHAUSTED
            progress.nodes += 1
            choices[progress.depth, search.tree.alternative[progress.depth]] &= ~search.tried[progress.depth]
        depth = progress.depth
        if not _propagate(search, choices[depth], words, depth):
            progress.failed = 1
            continue
        step = _choose_step(search, choices[depth], words, depth)
        if step < 0:
            for step in range(search.step_count):
                search.plan[step] = lowest(choices[depth, step])
            return FOUND
        _branch(search, choices, words, depth, step)
    return RUNNING


@inline
def _branch(search: Search, choices: Array, words: int, depth: int, step: int) -> None:
    progress, users, used = search.progress, as_word(choices[depth, step]), search.used[depth]
    user = lowest(users)
    tried = search.tried[depth] = 1 << user if used >> user & 1 else search.twins[user] & ~used
    others = popcount(users & ~tried)
    descend(search.tree, progress, others + 1, step if others else NO_BRANCH)
    search.tree.weight[depth] *= others
    assume(search.log, progress, step, search.users[user], tried != 1 << user)
    for word in range(words):
        before, place = _load_steps(choices[depth], 64 * word), _load_steps(search.lone, 64 * (words + word) - step)
        store(choices[depth + 1], 64 * word, before ^ (before & ~(1 << user) & widened(place, before)))
        search.unassigned[depth + 1, word] = search.unassigned[depth, word]
    search.used[depth + 1] = used


@inline
def _propagate(search: Search, row: Array, words: int, depth: int) -> bool:
    """Assign the steps that have one user left, until there are none: two a round, as a round is mostly waiting."""
    unassigned = search.unassigned[depth]
    first = last = first_user = last_user = rounds = used = 0  # the first round takes nobody from anything
    while True:
        first_row, last_row = search.separated[first], search.separated[last]
        first, last, empty = -1, -1, 0
        rounds += 1
        for word in range(words):
            choices = _load_steps(row, 64 * word)
            taken = widened(_load_steps(first_row, 64 * word), choices) & first_user
            choices = choices & ((taken | widened(_load_steps(last_row, 64 * word), choices) & last_user) ^ -1)
            store(row, 64 * word, choices)
            empty |= choices <= 0
            forced = (choices & choices - 1 <= 0) & unassigned[word]
            first = as_word(min(np.uint64(first), np.uint64((64 * word + lowest(forced)) | -(forced == 0))))
            last = 64 * word + highest(forced) if forced else last
        if empty or last < 0:
            search.used[depth] |= used
            search.progress.work += rounds * (8 + 4 * words)
            return not empty
        first_user, last_user = row[first], row[last]
        used |= first_user | last_user
        for word in range(words):
            unassigned[word] &= ~((first >> 6 == word) << (first & 63) | (last >> 6 == word) << (last & 63))
        if search.log.room:
            about_step(search.log, SPREAD, first, 0)
            about_step(search.log, SPREAD, last, 0)
            search.log.length[0] -= first == last


@inline
def _choose_step(search: Search, row: Array, words: int, depth: int) -> int:
    """The step whose every user takes the most from its neighbours, or -1 if none is left."""
    for index in range(search.pinned_count if depth < search.pinned_count else 0):
        if contains(search.unassigned[depth], search.pinned[index]):
            return search.pinned[index]
    left, worths = 0, search.worths
    for word in range(words):
        choices = _load_steps(row, 64 * word)
        counts, worth = popcounts(choices), _load_steps(worths[_PLENTY], 64 * word)
        for count in range(_PLENTY - 1, 0, -1):
            worth = where(counts > count, worth, _load_steps(worths[count], 64 * word))
        for user in range(search.user_count):
            store(search.exposed[user], 64 * word, where(choices & 1 << user > 0, worth, 0))
        left |= search.unassigned[depth, word]
    if not left:
        return -1
    search.progress.work += 30 + search.user_count * words
    best, seen = _best_with(search, row, words, 2)
    # A step with one more user counts a third as much towards having seen enough.
    count, enough = 3, _FEW_PAIRS
    while best == _NO_STEP or (count <= _PLENTY and seen <= enough):
        other, candidates = _best_with(search, row, words, count)
        best, seen, enough = min(best, other), 3 * seen + candidates, 3 * enough
        count += 1
    return ~best & (1 << _STEP_BITS) - 1


@inline
def _best_with(search: Search, row: Array, words: int, count: int) -> tuple[int, int]:
    """Of the steps with `count` users: the least cost, with its step's complement in the low bits, and their number."""
    best, candidates = _NO_STEP, 0
    for word in range(words):
        search.candidates[word] = popcounts(_load_steps(row, 64 * word)) == count
        candidates += popcount(search.candidates[word])
    for step in members(search.candidates, words):
        users = as_word(row[step])
        cost = _cost(search, words, step, lowest(users)) + _cost(search, words, step, highest(users))
        for _ in range(count - 2):
            users = without_lowest(users)
            cost += _cost(search, words, step, lowest(users))
        best = min(best, cost << _STEP_BITS ^ step ^ (1 << _STEP_BITS) - 1)
    search.progress.work += candidates * count * words
    return best, candidates


@inline
def _cost(search: Search, words: int, step: int, user: int) -> int:
    exposed, separated, impact = search.exposed[user], search.separated[step], 0
    for start in range(0, 64 * words, 128):
        low = _load_steps(exposed, start) & _load_steps(separated, start)
        impact += byte_total(low + (_load_steps(exposed, start + 64) & _load_steps(separated, start + 64)))
    return as_word(search.costs[impact])
