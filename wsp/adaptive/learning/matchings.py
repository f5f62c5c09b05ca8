"""At-least rules as matchings, for parts with at most 64 users (after Régin 1994).

A rule can afford a fixed number of steps that find no user of their own. When a crowd of steps with few users
between them uses up that allowance, no other step may take one of those users.
"""

from wsp.adaptive.learning.atoms import FALSE
from wsp.adaptive.learning.state import CROWD, Search, block_of, choice, imply
from wsp.kernels.bitsets import lowest, without_lowest
from wsp.kernels.jit import helper, inline

_USERS, _REACH, _QUEUE, _FROM = range(4)  # the rows of `Search.places`


@helper
def match_rule(search: Search, rule: int) -> None:
    start, places, mate = search.table.start[rule], search.places, search.mates[rule]
    width, taken = search.table.start[rule + 1] - start, 0
    search.progress.work += 10 + 4 * width
    for place in range(width):
        places[_USERS, place] = search.cells[block_of(search, search.table.steps[start + place]), 0]
        mate[place] &= places[_USERS, place]
        taken |= mate[place]
    allowance, crowded = width - search.table.limit[rule], 0
    for place in range(width):
        if not mate[place]:
            users, is_free = _augment(search, rule, width, place, taken)
            taken, crowded = taken | users * is_free, crowded | users * (1 - is_free)
            allowance -= 1 - is_free
    if allowance < 0:
        imply(search, FALSE, CROWD, _note_crowd(search, rule, width, crowded))
    if allowance != 0:
        return
    search.progress.work += width * width
    for place in range(width):
        places[_REACH, place] = places[_USERS, place] | crowded
    for middle in range(width):
        for place in range(width):
            places[_REACH, place] |= places[_REACH, middle] if places[_REACH, place] & mate[middle] else 0
    for place in range(width):
        users, crowd = places[_REACH, place], -1
        for other in range(width if mate[place] and not users & ~taken else 0):
            if places[_USERS, other] & mate[place] and places[_USERS, other] & ~users:
                crowd = _note_crowd(search, rule, width, users) if crowd < 0 else crowd
                imply(search, choice(search, search.table.steps[start + other], lowest(mate[place])) ^ 1, CROWD, crowd)


@inline
def _augment(search: Search, rule: int, width: int, first: int, taken: int) -> tuple[int, int]:
    """The user who is newly taken and 1, or all the users who were tried and 0."""
    places, mate = search.places, search.mates[rule]
    places[_QUEUE, 0], head, tail, tried = first, 0, 1, 0
    while head < tail:
        place = places[_QUEUE, head]
        head += 1
        search.progress.work += 4 + width
        free = places[_USERS, place] & ~taken
        if free:
            user = free = free ^ without_lowest(free)
            while place != first:
                mate[place], user, place = user, mate[place], places[_FROM, place]
            mate[first] = user
            return free, 1
        for holder in range(width):
            if mate[holder] & places[_USERS, place] & ~tried:
                places[_QUEUE, tail], places[_FROM, holder] = holder, place
                tail += 1
        tried |= places[_USERS, place]
    return tried, 0


@inline
def _note_crowd(search: Search, rule: int, width: int, users: int) -> int:
    """An event that holds the rule, the places that have only these users, and the users."""
    event, crowd = search.progress.events, 0
    search.progress.events += 1
    for place in range(width):
        crowd |= int(search.places[_USERS, place] & ~users == 0) << place
    search.events[event, 0], search.events[event, 1], search.events[event, 2] = rule, crowd, users
    return event
