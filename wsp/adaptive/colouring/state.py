"""The state of the colouring search for any number of users, and the moves that change it.

Each step's number of users is kept up to date, so that a move costs no more when there are many users.
"""

from typing import Any, NamedTuple

from wsp.adaptive.colouring.beliefs import Beliefs
from wsp.adaptive.colouring.full_cliques import Duties
from wsp.adaptive.engine import NO_BRANCH, Tree
from wsp.kernels.bitsets import add, contains, lowest, popcount, remove, without_lowest
from wsp.kernels.evidence import SPREAD, Log, about_step
from wsp.kernels.iteration import lanes, members
from wsp.kernels.iteration import words as few
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import difference, load, occupied, store
from wsp.model.encoding import Array


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    user_words: int
    planes: int  # of the tally, and at least three
    pinned_count: int
    separated: Array
    users: Array  # their numbers in the problem
    follows: Array
    pinned: Array  # a clique to branch on first, where symmetry leaves it almost no choice
    duties: Duties
    beliefs: Beliefs
    listed: Array  # by step: its users at the start
    possible: Array  # by user
    held: Array
    places: Array  # these four are as at each user's last review: the unassigned steps that they can do, and so on
    last_held: Array
    tightest: Array
    fewest_places: Array
    uses: Array
    unassigned: Array
    one_user: Array  # the unassigned steps with that many users left
    two_users: Array
    three_users: Array
    candidates: Array
    tally: Array  # bit planes of each step's number of users
    plan: Array
    trail_step: Array
    trail_lost: Array  # the steps that each assignment took from its user
    level_start: Array
    level_duty: Array  # the duty whose places a level tries, or -1 if it tries a step's users
    level_favourite: Array  # the user whom a level tried out of turn, or -1
    tree: Tree
    log: Log
    progress: Any


@inline
def assign(search: Search, words: int, step: int, user: int) -> None:
    position = search.progress.assigned
    search.progress.assigned = position + 1
    search.trail_step[position] = step
    search.plan[step] = user
    about_step(search.log, SPREAD, step, 0)
    search.uses[user] += 1
    add(search.held[user], step)
    remove(search.unassigned, step)
    search.progress.work += 24 + words
    for word in lanes(words):
        possible = load(search.possible[user], word)
        borrow = possible & load(search.separated[step], word)
        store(search.trail_lost[position], word, borrow)
        store(search.possible[user], word, possible ^ borrow)
        for plane in few(search.planes):
            digits = load(search.tally[plane], word) ^ borrow
            store(search.tally[plane], word, digits)
            borrow = borrow & digits


@inline
def undo(search: Search, words: int, start: int) -> None:
    search.progress.work += (search.progress.assigned - start) * (12 + words)
    for position in range(search.progress.assigned - 1, start - 1, -1):
        step = search.trail_step[position]
        user = search.plan[step]
        search.uses[user] -= 1
        remove(search.held[user], step)
        add(search.unassigned, step)
        for word in lanes(words):
            lost = load(search.trail_lost[position], word)
            store(search.possible[user], word, load(search.possible[user], word) | lost)
            _count_in(search, word, lost)
    search.progress.assigned = start


@inline
def _count_in(search: Search, word: int, carry: Any) -> None:
    """Give these steps one more user."""
    for plane in few(search.planes):
        digits = load(search.tally[plane], word)
        store(search.tally[plane], word, digits ^ carry)
        carry = carry & digits


@helper
def prepare(search: Search) -> None:
    """Fill in the tally and the lists."""
    for user in few(search.user_count):
        for word in lanes(search.words):
            _count_in(search, word, load(search.possible[user], word))
        for step in members(search.possible[user], search.words):
            add(search.listed[step], user)
            search.progress.work += 2


@inline
def users_of(search: Search, step: int, word: int) -> int:
    """One word of the bitset of those who may still do the step."""
    users, listed, first = 0, search.listed[step, word], 64 * word
    search.progress.work += popcount(listed)
    if listed & listed + 1 == 0:  # with no gaps, a plain loop is quicker
        for offset in range(popcount(listed)):
            users |= contains(search.possible[first + offset], step) << offset
        return users
    while listed:
        users |= contains(search.possible[first + lowest(listed)], step) << lowest(listed)
        listed = without_lowest(listed)
    return users


@inline
def propagate(search: Search, words: int) -> bool:
    """Assign the steps that have one user left, until there are none."""
    while True:
        search.progress.work += 24 + words
        forced = 0
        for word in lanes(words):
            ones, twos, scarce = load(search.tally[0], word), load(search.tally[1], word), load(search.unassigned, word)
            for plane in few(search.planes - 2):
                scarce = difference(scarce, load(search.tally[2 + plane], word))
            if occupied(difference(scarce, ones | twos)):
                return False
            store(search.one_user, word, difference(scarce, twos))
            store(search.two_users, word, difference(scarce, ones))
            store(search.three_users, word, scarce & ones & twos)
            forced |= occupied(difference(scarce, twos))
        if not forced:
            return True
        for step in members(search.one_user, words):
            user = _last_user(search, step)
            if user < 0:
                return False
            assign(search, words, step, user)


@inline
def _last_user(search: Search, step: int) -> int:
    found = -1
    for word in few(search.user_words):
        users = users_of(search, step, word)
        found = 64 * word + lowest(users) if users else found
    return found


@helper
def next_user(search: Search, step: int, start: int) -> int:
    for word in range(start >> 6, search.user_words):
        users = worth_trying(search, step, word) & (-1 << (start & 63) if word == start >> 6 else -1)
        if users:
            return 64 * word + lowest(users)
    return NO_BRANCH


@inline
def worth_trying(search: Search, step: int, word: int) -> int:
    """Those of `users_of` who wait for no twin."""
    users = left = users_of(search, step, word)
    while left:
        users ^= waits_for_twin(search, 64 * word + lowest(left)) << lowest(left)
        left = without_lowest(left)
    return users


@inline
def waits_for_twin(search: Search, user: int) -> bool:
    return search.follows[user] != 0 and search.uses[user - 1] == 0
