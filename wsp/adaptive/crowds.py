"""An at-least rule as a matching of its places to users, for parts with at most 64 users (after Régin 1994).

A rule can afford a fixed number of steps that find no user of their own. When a crowd of steps with few users
between them uses up that allowance, no other step may take one of those users.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.kernels.bitsets import all_if, lowest, popcount, without_lowest
from wsp.kernels.iteration import lanes, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import load, store
from wsp.kernels.vectors import where
from wsp.model.encoding import Array

MOST_PLACES = 63


class Crowds(NamedTuple):
    mates: Array  # by rule and place: the bit of the matched user
    users: Array  # these are by place, for the rule in hand; the caller fills in the first
    reach: Array
    queue: Array
    came_from: Array
    progress: Any


def matched_rules(part: Part) -> Array:
    """Which rules can be propagated as matchings."""
    is_on = part.authorised.shape[1] == 1 and part.run.options["matchings"]
    return (part.table.sort == AT_LEAST) & (part.widths <= MOST_PLACES) & is_on


def new_crowds(part: Part, matched: Array, progress: Any) -> Crowds:
    widest = int(part.widths[matched].max(initial=0))
    users, reach, queue, came_from = np.zeros((4, MOST_PLACES + 1), np.int64)
    return Crowds(np.zeros((len(matched), widest), np.int64), users, reach, queue, came_from, progress)


@inline
def is_slack(crowds: Crowds, width: int, limit: int) -> bool:
    """A quick sign that the rule can be met whichever user any one step takes, so that no matching is needed.

    A step with as many users as the limit can always add one that the rule lacks.
    """
    settled = rich = 0
    for place in words(width):
        users = crowds.users[place]
        settled, rich = settled | users & all_if(without_lowest(users) == 0), rich + (popcount(users) >= limit)
    crowds.progress.work += 4 + width
    return max(popcount(settled), 1) + max(rich - 1, 0) >= limit


@inline
def match(crowds: Crowds, rule: int, width: int, limit: int) -> tuple[int, int, int]:
    """Repair the matching, until it has a user to spare or cannot grow.

    Returns how many users it has to spare, its users, and the users of the places that are left without one.
    """
    mate, taken, unmatched, crowded = crowds.mates[rule], 0, 0, 0
    crowds.progress.work += 10 + 2 * width
    for place in range(width):
        mate[place] &= crowds.users[place]
        taken, unmatched = taken | mate[place], unmatched | (mate[place] == 0) << place
    while unmatched and popcount(taken) <= limit:
        users, is_free = _augment(crowds, mate, width, lowest(unmatched), taken)
        taken, crowded = taken | users * is_free, crowded | users * (1 - is_free)
        unmatched = without_lowest(unmatched)
    return popcount(taken) - limit, taken, crowded


@inline
def _augment(crowds: Crowds, mate: Array, width: int, first: int, taken: int) -> tuple[int, int]:
    """The user who is newly taken and 1, or all the users who were tried and 0."""
    crowds.queue[0], head, tail, tried = first, 0, 1, 0
    while head < tail:
        place = crowds.queue[head]
        head += 1
        crowds.progress.work += 4 + width
        free = crowds.users[place] & ~taken
        if free:
            user = free = free ^ without_lowest(free)
            while place != first:
                mate[place], user, place = user, mate[place], crowds.came_from[place]
            mate[first] = user
            return free, 1
        fresh = crowds.users[place] & ~tried
        for holder in range(width if fresh else 0):
            is_next = mate[holder] & fresh != 0
            crowds.queue[tail] = holder
            crowds.came_from[holder] ^= (crowds.came_from[holder] ^ place) & all_if(is_next)
            tail += is_next
        tried |= fresh
    return tried, 0


@helper
def find_crowds(crowds: Crowds, rule: int, width: int, taken: int, crowded: int) -> int:
    """For a matching with no user to spare: the places whose `reach` is now the users of a crowd."""
    mate, found = crowds.mates[rule], 0
    crowds.progress.work += 10 + width * (4 + width // 8)
    for start in lanes(width):
        store(crowds.reach, start, load(crowds.users, start) | crowded)
    for middle in range(width):
        for start in lanes(width):
            reach = load(crowds.reach, start)
            store(crowds.reach, start, where(reach & mate[middle] > 0, reach | crowds.reach[middle], reach))
    for start in lanes(width):
        found |= (load(crowds.reach, start) & ~taken == 0) << start
    return found & (1 << width) - 1


@inline
def touching(crowds: Crowds, width: int, users: int) -> int:
    """The places that have one of these users."""
    places = 0
    for start in lanes(width):
        places |= (load(crowds.users, start) & users > 0) << start
    return places & (1 << width) - 1
