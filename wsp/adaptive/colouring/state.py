"""The state of the colouring search for any number of users, and the moves that change it."""

from typing import Any, NamedTuple

from wsp.adaptive.colouring.beliefs import Beliefs
from wsp.adaptive.colouring.full_cliques import Duties
from wsp.adaptive.engine import NO_BRANCH, Tree
from wsp.kernels.bitsets import add, contains, remove
from wsp.kernels.evidence import SPREAD, Log, about_step
from wsp.kernels.iteration import members
from wsp.kernels.iteration import words as few
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array


class Search(NamedTuple):
    step_count: int
    user_count: int
    words: int
    pinned_count: int
    separated: Array
    users: Array  # their numbers in the problem
    follows: Array
    pinned: Array  # a clique to branch on first, where symmetry leaves it almost no choice
    duties: Duties
    beliefs: Beliefs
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
    trail_possible: Array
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
    for word in few(words):
        possible = search.trail_possible[position, word] = search.possible[user, word]
        search.possible[user, word] = possible & ~search.separated[step, word]


@inline
def undo(search: Search, words: int, start: int) -> None:
    search.progress.work += (search.progress.assigned - start) * (8 + words)
    for position in range(search.progress.assigned - 1, start - 1, -1):
        step = search.trail_step[position]
        user = search.plan[step]
        search.uses[user] -= 1
        remove(search.held[user], step)
        add(search.unassigned, step)
        for word in few(words):
            search.possible[user, word] = search.trail_possible[position, word]
    search.progress.assigned = start


@inline
def propagate(search: Search, words: int) -> bool:
    """Assign the steps that have one user left, until there are none."""
    while True:
        search.progress.work += 20 + 2 * search.user_count * words
        forced = 0
        for word in few(words):
            one = two = three = four = 0
            for user in few(search.user_count):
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
            assign(search, words, step, user)


@inline
def _last_user(search: Search, step: int) -> int:
    found = -1
    for user in few(search.user_count):
        found = user if contains(search.possible[user], step) else found
    return found


@helper
def next_user(search: Search, step: int, start: int) -> int:
    for user in range(start, search.user_count):
        if worth_trying(search, step, user):
            return user
    return NO_BRANCH


@inline
def worth_trying(search: Search, step: int, user: int) -> bool:
    return contains(search.possible[user], step) and not waits_for_twin(search, user)


@inline
def waits_for_twin(search: Search, user: int) -> bool:
    return search.follows[user] != 0 and search.uses[user - 1] == 0
