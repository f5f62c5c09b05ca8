"""The ways in which a few blocks can fall into groups, so as to meet an at-most piece.

A set of places is a number below 64, so a partition, as a set of such sets, is one word.
"""

from itertools import accumulate

import numpy as np

from wsp.kernels.bitsets import highest, lowest, overlap, without_lowest
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import both, either, load, occupied, store
from wsp.optimising.node import HUGE, Node, are_apart, can_merge, slack
from wsp.optimising.task import Task

MOST_PLACES = 6
_AMPLE = 12  # with slack for so many rises in cost, prices would rule out nothing


def _partitions(places: int, groups: int) -> list[list[int]]:
    if groups <= 0 or groups > places:
        return [[]] if groups == places else []
    last = 1 << (places - 1)
    joined = [
        [group | last * (group == host) for group in partition]
        for partition in _partitions(places - 1, groups)
        for host in partition
    ]
    return joined + [[*partition, last] for partition in _partitions(places - 1, groups - 1)]


def _words(sets: list[list[int]]) -> np.ndarray:
    return np.array([sum(1 << member for member in members) for members in sets], np.uint64).view(np.int64)


_TABLES = [_partitions(places, groups) for places in range(MOST_PLACES + 1) for groups in range(MOST_PLACES)]
PARTITIONS = _words([partition for table in _TABLES for partition in table])
# By partition, a byte each: its groups of two or more places, of which there are at most three.
_SHARING = np.array(
    [
        int.from_bytes(bytes(group for group in partition if group.bit_count() > 1), "little")
        for table in _TABLES
        for partition in table
    ],
    np.int64,
)
_FIRST = np.array([0, *accumulate(map(len, _TABLES))], np.int64)
# By set of places: the sets that contain it.
AROUND = _words([[outer for outer in range(64) if outer & inner == inner] for inner in range(64)])
# By number of places and greatest size: the sets of at least two places.
_GROUPS = _words(
    [
        [group for group in range(1 << places) if 1 < group.bit_count() <= most]
        for places in range(MOST_PLACES + 1)
        for most in range(MOST_PLACES + 1)
    ]
)


@inline
def partitions_into(places: int, groups: int) -> range:
    """Positions in PARTITIONS. Fewer groups need no listing, as two groups may have the same user."""
    return range(_FIRST[places * MOST_PLACES + groups], _FIRST[places * MOST_PLACES + groups + 1])


@inline
def list_feasible(node: Node, count: int, limit: int, possible: int) -> tuple[int, int]:
    """Put the partitions into possible groups in `feasible`. Gives their number, and the groups that they use."""
    listed = used = 0
    for index in partitions_into(count, limit):
        fits = PARTITIONS[np.uint64(index)] & ~possible == 0
        node.feasible[listed] = index
        listed, used = listed + fits, used | PARTITIONS[np.uint64(index)] * fits
    return listed, used


@helper
def possible_groups(task: Task, node: Node, count: int, limit: int) -> int:
    """The sets of places that one user can do. `shared` is left holding the users of each.

    Every set is worked out even if a subset has failed, as a mispredicted branch would cost more.
    """
    possible, barred, left = 0, 0, _GROUPS[count * (MOST_PLACES + 1) + count - limit + 1]
    for place in range(count):
        block = node.scope[place]
        possible |= 1 << (1 << place)
        for word in lanes(task.user_words):
            store(node.shared[1 << place], word, load(node.users[block], word))
        for other in range(place):
            barred |= AROUND[1 << place | 1 << other] * are_apart(task, node, block, node.scope[other])
    while left:
        group, left = lowest(left), without_lowest(left)
        rest, some = without_lowest(group), 0
        for word in lanes(task.user_words):
            users = both(load(node.shared[rest], word), load(node.shared[group ^ rest], word))
            store(node.shared[group], word, users)
            some |= occupied(users)
        if task.most_load < task.step_count and _size(node, group) > task.most_load:
            some = 0
        possible |= (some != 0) << group
    node.progress.work += count * count * (4 + task.user_words // 4)
    return possible & ~barred


@helper
def price_groups(task: Task, node: Node, count: int, limit: int, possible: int) -> tuple[bool, int]:
    """Whether `surcharge` now holds at least how much each possible group adds to the cost.

    If not, the number is the slack below which that would be worth working out.
    """
    rise, wary, groups = HUGE, 0, possible & _GROUPS[count * (MOST_PLACES + 1) + count - limit + 1]
    for place in range(count):
        block = node.scope[place]
        rise = min(rise, node.rise[block] if node.top[block] > node.floor[block] else HUGE)
        for other in range(place if node.spent[2] else 0):
            tense = overlap(node.wary[block], node.steps_of[node.scope[other]], task.step_words)
            wary |= tense << (1 << place | 1 << other)
    wary &= possible
    if not wary and (rise == HUGE or slack(node) // _AMPLE > rise):
        return False, 0 if rise == HUGE else _AMPLE * rise
    for place in range(count if rise != HUGE else 0):
        _note_cheap_users(task, node, place)
    left = groups
    while left:
        group, left = lowest(left), without_lowest(left)
        node.surcharge[group] = 0 if rise == HUGE else rise * _dear_blocks(task, node, group)
    node.progress.work += count * count * 10
    while wary:
        pair, wary = lowest(wary), without_lowest(wary)
        tension = _tension(task, node, node.scope[lowest(pair)], node.scope[highest(pair)])
        left = groups & AROUND[pair]
        while left:
            node.surcharge[lowest(left)] += tension
            left = without_lowest(left)
    return True, 0


@inline
def _note_cheap_users(task: Task, node: Node, place: int) -> None:
    block, row = node.scope[place], 3 << place
    for word in lanes(task.user_words):
        users = load(node.users[block], word)
        store(node.near[row], word, both(users, load(node.cheap[block], word)))
        store(node.near[row + 1], word, users)
        store(node.near[row + 2], word, users)


@inline
def _dear_blocks(task: Task, node: Node, group: int) -> int:
    """For how many of the group's blocks, up to three, its best user is not among the cheapest.

    Row 3 * group + n of `near` holds the group's users who are dear for at most n of its blocks.
    """
    rest, some_none, some_one, some_two = without_lowest(group), 0, 0, 0
    for word in lanes(task.user_words):
        cheap, users = load(node.near[3 * (group ^ rest)], word), load(node.shared[group], word)
        none, one = load(node.near[3 * rest], word), load(node.near[3 * rest + 1], word)
        two = either(both(cheap, load(node.near[3 * rest + 2], word)), both(users, one))
        none, one = both(cheap, none), either(both(cheap, one), both(users, none))
        store(node.near[3 * group], word, none)
        store(node.near[3 * group + 1], word, one)
        store(node.near[3 * group + 2], word, two)
        some_none, some_one, some_two = some_none | occupied(none), some_one | occupied(one), some_two | occupied(two)
    return 3 - (some_none != 0) - (some_one != 0) - (some_two != 0)


@inline
def _tension(task: Task, node: Node, first: int, second: int) -> int:
    tension = 0
    for word in words(task.step_words):
        theirs = node.wary[first, word] & node.steps_of[second, word]
        while theirs:
            for step in members(node.steps_of[first], task.step_words):
                tension += task.tension[64 * word + lowest(theirs), step]
            theirs = without_lowest(theirs)
    return tension


@inline
def surcharge_of(node: Node, partition: int) -> int:
    groups = _SHARING[partition]
    return node.surcharge[groups & 255] + node.surcharge[groups >> 8 & 255] + node.surcharge[groups >> 16]


@inline
def _size(node: Node, group: int) -> int:
    size = 0
    while group:
        size += node.size[node.scope[lowest(group)]]
        group = without_lowest(group)
    return size


@helper
def hardest_to_place(task: Task, node: Node, count: int, limit: int) -> tuple[int, int, int]:
    """For too many blocks to list partitions: the least number of choices that one has, it, and a block to join.

    Blocks of which no two can merge lead a group each, and the others join one or take a spare group.
    """
    scope, leaders = node.scope, 0
    for place in range(count):
        leader = 0
        while leader < leaders and not can_merge(task, node, scope[leader], scope[place]):
            leader += 1
        if leader == leaders:
            scope[place], scope[leader] = scope[leader], scope[place]
            leaders += 1
    node.progress.work += 10 * count * leaders
    least, hardest, host = 0, 0, 0
    for place in range(leaders, count if leaders <= limit else 0):
        choices, first = int(leaders < limit), -1
        for leader in range(leaders):
            if can_merge(task, node, scope[leader], scope[place]):
                choices += 1
                first = leader if first < 0 else first
        if least == 0 or choices < least:
            least, hardest, host = choices, scope[place], scope[first]
    return least, hardest, host
