"""The colouring search for up to 16 users.

A step's users are one 16-bit element, so a vector operation treats 64 steps at once, and a level is a copy of
them all, so nothing is undone. A branch gives a step a user, and its alternative takes that user away, together
with the unused users who are interchangeable with them.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.colouring.levels import PAIR, TreeEngine, assume, in_pairs, must_close, new_progress
from wsp.adaptive.engine import NO_BRANCH, Tree, descend, new_tree, retreat
from wsp.adaptive.part import Part
from wsp.kernels.bitsets import add, contains, highest, lowest, popcount, without_lowest
from wsp.kernels.driver import EXHAUSTED, FOUND, RUNNING
from wsp.kernels.evidence import CLOSE, SPREAD, Log, about_step, write
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline, kernel
from wsp.kernels.lanes import aligned
from wsp.kernels.pointers import bare
from wsp.kernels.vectors import as_word, loader, popcounts, store, total, where
from wsp.model.encoding import Array

MOST_USERS, MOST_STEPS = 16, 1024
_GRADES = 4  # of open steps: those with up to two, three and four users, and all
_WORTH = np.array([36, 8, 3, 1])  # of taking a user from a step, for each grade that the step is in
_FEW_PAIRS = 6  # with no more two-user steps than this, a three-user step may well be the better branch
_STEP_BITS = 10
_load_steps, _load_grades = loader(64), loader(_GRADES)


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    pinned_count: int
    separated: Array
    users: Array  # their numbers in the problem
    follows: Array
    authorised: Array  # by user
    pinned: Array  # a clique to branch on first, where symmetry leaves it almost no choice
    twins: Array  # by user: their class
    choices: Array  # by level and step: its users
    unassigned: Array  # by level
    used: Array  # by level: the users who have a step
    tried: Array  # by level: the users whom the alternative takes from its step
    graded: Array  # by word and grade
    exposed: Array  # by user, word and grade: the steps that can lose the user
    candidates: Array
    worth: Array
    plan: Array
    tree: Tree  # an alternative is the step that was branched on
    log: Log
    progress: Any


def few_users_engine(part: Part, clique: Array) -> TreeEngine:
    roster, separated, levels = part.roster, in_pairs(part.separated), part.step_count + 1
    user_count, words = len(roster.users), separated.shape[1]
    search = Search(
        *(part.step_count, user_count, words, len(clique) if roster.follows.any() else 0),
        *(separated, roster.users, roster.follows, np.ascontiguousarray(roster.steps), clique),
        twins=np.zeros(user_count, np.int64),
        choices=aligned((levels, 16 * words)).view(np.uint16),
        unassigned=np.zeros((levels, words), np.int64),
        used=np.zeros(levels, np.int64),
        tried=np.zeros(levels, np.int64),
        graded=np.zeros(_GRADES * words, np.int64),
        exposed=aligned((user_count, _GRADES * words)),
        candidates=np.zeros(words, np.int64),
        worth=_WORTH,
        plan=np.zeros(part.step_count, np.int64),
        tree=new_tree(levels),
        log=part.new_log(),
        progress=new_progress(),
    )
    return TreeEngine(part, search, _advance, roster.users)


@kernel
def _advance(state: Search, budget: int) -> int:
    search = bare(state)
    if search.progress.work == 0:
        _start(search)
    # Inlined twice: with the width a constant, parts of up to 128 steps run without any loop over words.
    return _search(search, PAIR, budget) if search.words == PAIR else _search(search, search.words, budget)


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


@inline
def _search(search: Search, words: int, budget: int) -> int:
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
            search.choices[progress.depth, search.tree.alternative[progress.depth]] &= ~search.tried[progress.depth]
        depth = progress.depth
        if not _propagate(search, words, depth):
            progress.failed = 1
            continue
        step = _choose_step(search, words, depth)
        if step < 0:
            for step in range(search.step_count):
                search.plan[step] = lowest(search.choices[depth, step])
            return FOUND
        _branch(search, words, depth, step)
    return RUNNING


@inline
def _branch(search: Search, words: int, depth: int, step: int) -> None:
    progress, users, used = search.progress, as_word(search.choices[depth, step]), search.used[depth]
    user = lowest(users)
    tried = search.tried[depth] = 1 << user if used >> user & 1 else search.twins[user] & ~used
    others = popcount(users & ~tried)
    descend(search.tree, progress, others + 1, step if others else NO_BRANCH)
    search.tree.weight[depth] *= others
    assume(search.log, progress, step, search.users[user], tried != 1 << user)
    for word in range(words):
        choices, place = _load_steps(search.choices[depth], 64 * word), (step >> 6 == word) << (step & 63)
        store(search.choices[depth + 1], 64 * word, where(place, choices & 1 << user, choices))
        search.unassigned[depth + 1, word] = search.unassigned[depth, word]
    search.used[depth + 1] = used


@inline
def _propagate(search: Search, words: int, depth: int) -> bool:
    """Assign the steps that have one user left, until there are none: two a round, as a round is mostly waiting."""
    row, unassigned = search.choices[depth], search.unassigned[depth]
    first = last = first_user = last_user = rounds = used = 0  # the first round takes nobody from anything
    while True:
        first_row, last_row = search.separated[first], search.separated[last]
        first, last, empty = -1, -1, 0
        rounds += 1
        for word in range(words):
            choices = _load_steps(row, 64 * word)
            choices = where(first_row[word], choices & ~first_user, choices)
            choices = where(last_row[word], choices & ~last_user, choices)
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
def _choose_step(search: Search, words: int, depth: int) -> int:
    """The step whose every user takes the most from its neighbours, or -1 if none is left."""
    row, unassigned = search.choices[depth], search.unassigned[depth]
    for index in range(search.pinned_count if depth < search.pinned_count else 0):
        if contains(unassigned, search.pinned[index]):
            return search.pinned[index]
    left = pairs = 0
    for word in range(words):
        counts = popcounts(_load_steps(row, 64 * word))
        for grade in range(_GRADES - 1):
            search.graded[_GRADES * word + grade] = (counts <= grade + 2) & unassigned[word]
        search.graded[_GRADES * word + _GRADES - 1] = unassigned[word]
        left |= unassigned[word]
        pairs += popcount(search.graded[_GRADES * word])
    if not left:
        return -1
    for user in range(search.user_count):
        for word in range(words):
            able = _load_steps(row, 64 * word) & 1 << user > 0
            store(search.exposed[user], _GRADES * word, _load_grades(search.graded, _GRADES * word) & able)
    search.progress.work += 30 + search.user_count * words
    best = _best_with(search, words, depth, 2)
    if pairs <= _FEW_PAIRS:
        best = max(best, _best_with(search, words, depth, 3))
    count = 4
    while best < 0:
        best = _best_with(search, words, depth, count)
        count += 1
    return best & (1 << _STEP_BITS) - 1


@inline
def _best_with(search: Search, words: int, depth: int, count: int) -> int:
    """The highest score among the steps with `count` users, with the step in its low bits, or else -1.

    A branch is taken to cost the inverse of its impact, so a step scores the inverse of their sum.
    """
    row, best, work = search.choices[depth], -1, 0
    for word in range(words):
        exact = popcounts(_load_steps(row, 64 * word)) - count <= 0
        search.candidates[word] = exact & search.unassigned[depth, word]
    for step in members(search.candidates, words):
        users, product, total_cost = as_word(row[step]), 1.0, 0.0
        for _ in range(count):
            impact = _impact(search, words, step, lowest(users))
            users = without_lowest(users)
            product, total_cost = product * impact, total_cost * impact + product
        best = max(best, int(256 * product / total_cost) << _STEP_BITS | step)
        work += count * words
    search.progress.work += work
    return best


@inline
def _impact(search: Search, words: int, step: int, user: int) -> int:
    exposed, separated = search.exposed[user], search.separated[step]
    losing = popcounts(_load_grades(exposed, 0) & separated[0])
    for word in range(1, words):
        losing = losing + popcounts(_load_grades(exposed, _GRADES * word) & separated[word])
    return 1 + total(losing * _load_grades(search.worth, 0))
