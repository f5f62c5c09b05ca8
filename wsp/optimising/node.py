"""One node of the search: blocks, their users, and which priced rules are decided.

A block goes by the number of one of its steps. Blocks that are not apart may still end up with the same user.
"""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, all_if, bit, fill, overlap, popcount, remove, unite
from wsp.kernels.driver import counters, new_record
from wsp.kernels.iteration import members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import LANE, aligned
from wsp.model.encoding import Array
from wsp.optimising.task import Task

UNDECIDED, ENFORCED, WAIVED = range(3)
NOBODY = -1
HUGE = 1 << 60
WHOLE_WAY = 64  # in `ways`, where a dear way of an at-most piece counts for less
_PROGRESS = counters(
    *("work", "nodes", "depth", "failed", "ceiling", "stamp", "merges", "retreats"),
    *("found", "root_bound", "dual_bound", "asking", "answered", "attempt", "pause_at", "unit", "gambles"),
)


class Node(NamedTuple):
    """The arrays from `users` to `spent` are views of `frame`, so that one copy saves or restores them all."""

    frame: Array
    frame_size: int
    users: Array
    cheap: Array  # by block: those of its users who are in here have the least cost
    steps_of: Array
    wary: Array  # by block: steps that it may join only at a price
    apart: Array  # by block: steps that it may not join
    touching: Array  # by block: its pieces
    block_of: Array
    size: Array
    cheapest: Array  # by block: a user of least cost
    floor: Array  # by block: that cost
    top: Array  # by block: at least its greatest cost
    rise: Array  # by block: at most what any dearer user adds to the floor
    ways: Array  # by piece: about how many ways it has left to hold, or 0 once it is sure to
    owed: Array  # by at-most piece: the least that it will add to the cost
    dearest: Array  # and the most that any of its ways would
    mode: Array  # by rule
    spent: Array  # the prices of the waived rules, the sum of the floors, and the highest undecided price
    pending: Array  # pieces to look at again
    stale: Array  # blocks to look at again
    scope: Array  # the distinct blocks of the piece in hand, each at its place
    weight: Array  # by place: how many of the piece's steps are there
    place: Array  # by block
    seen: Array
    shared: Array  # scratch sets of users
    near: Array  # more of them, three for each set of places
    surcharge: Array  # by set of places
    feasible: Array  # the partitions that the piece in hand can have, by position
    progress: Any


def new_node(task: Task) -> Node:
    steps, row = task.step_count, -(-task.user_words // LANE) * LANE
    shapes = [*[(steps, row)] * 2, *[(steps, task.step_words)] * 3, (steps, task.piece_words), *[(steps,)] * 6]
    shapes += [*[(task.piece_count,)] * 3, (task.rule_count,), (3,)]
    frame = aligned((-(-sum(map(prod, shapes)) // LANE) * LANE,))
    views, start = [], 0
    for shape in shapes:
        views.append(frame[start : start + prod(shape)].reshape(shape))
        start += prod(shape)
    scratch = [np.zeros(size, np.int64) for size in (task.piece_words, task.step_words, *[steps] * 4)]
    scratch += [aligned((max(64, 2 * steps), row)), aligned((192, row)), aligned((64,)), aligned((128,))]
    return Node(frame, len(frame), *views, *scratch, new_record(_PROGRESS))  # type: ignore[call-arg]


@inline
def slack(node: Node) -> int:
    return node.progress.ceiling - node.spent[0] - node.spent[1]


@inline
def worth(node: Node, surcharge: int) -> float:
    """Roughly how much search is left below a choice that costs this much, as a share of one that is free."""
    left = slack(node) + 0.3 * node.progress.unit
    return (max(0.0, left - surcharge) * (1 / left)) ** 2


@inline
def is_live(task: Task, node: Node, piece: int) -> bool:
    return node.ways[piece] != 0 and node.mode[task.rule[piece]] != WAIVED


@inline
def gather(task: Task, node: Node, piece: int) -> int:
    """Put the piece's distinct blocks in `scope`, and count them."""
    stamp = node.progress.stamp = node.progress.stamp + 1
    count = 0
    for index in range(task.start[piece], task.start[piece + 1]):
        block = node.block_of[task.steps[index]]
        if node.seen[block] != stamp:
            node.seen[block], node.place[block] = stamp, count
            node.scope[count], node.weight[count] = block, 0
            count += 1
        node.weight[node.place[block]] += 1
    return count


@inline
def user_count(task: Task, node: Node, block: int) -> int:
    count = 0
    for word in words(task.user_words):
        count += popcount(node.users[block, word])
    return count


@inline
def cost_of(task: Task, node: Node, block: int, user: int) -> int:
    cost = 0
    for step in members(node.steps_of[block], task.step_words):
        cost += task.costs[step, user]
    return cost


@inline
def are_apart(task: Task, node: Node, first: int, second: int) -> bool:
    barred = 0
    for word in words(task.step_words):
        barred |= node.apart[first, word] & node.steps_of[second, word]
    return barred != 0


@inline
def can_merge(task: Task, node: Node, first: int, second: int) -> bool:
    if are_apart(task, node, first, second) or node.size[first] + node.size[second] > task.most_load:
        return False
    return overlap(node.users[first], node.users[second], task.user_words)


@inline
def changed(task: Task, node: Node, block: int) -> None:
    thinned(task, node, block, True)


@inline
def thinned(task: Task, node: Node, block: int, is_halved: bool) -> None:
    """An at-most piece seldom learns from a smaller loss of users, so it waits for that."""
    add(node.stale, block)
    wakes = all_if(is_halved | (task.counting < task.watched))
    for word in words(task.piece_words):
        node.pending[word] |= node.touching[block, word] & task.user_sensitive[word] & wakes


@inline
def drop(task: Task, node: Node, block: int, user: int) -> None:
    remove(node.users[block], user)
    left = user_count(task, node, block)
    thinned(task, node, block, left & (left + 1) == 0)


@helper
def confine(task: Task, node: Node, block: int, group: Array, flip: int) -> None:
    """Keep the users inside the group, or those outside it if `flip` is -1."""
    lost = 0
    for word in words(task.user_words):
        lost |= node.users[block, word] & ~(group[word] ^ flip)
        node.users[block, word] &= group[word] ^ flip
    if lost:
        changed(task, node, block)


@inline
def assign(task: Task, node: Node, block: int, user: int) -> None:
    fill(node.users[block], 0, task.user_words)
    node.users[block, user >> 6] = bit(user)
    changed(task, node, block)


@helper
def merge(task: Task, node: Node, kept: int, absorbed: int) -> None:
    for step in members(node.steps_of[absorbed], task.step_words):
        node.block_of[step] = kept
    for word in words(task.step_words):
        node.steps_of[kept, word] |= node.steps_of[absorbed, word]
        node.wary[kept, word] |= node.wary[absorbed, word]
        node.apart[kept, word] |= node.apart[absorbed, word]
    for word in words(task.piece_words):
        node.pending[word] |= node.touching[kept, word] & node.touching[absorbed, word]
        node.touching[kept, word] |= node.touching[absorbed, word]
    for word in words(task.user_words):
        node.users[kept, word] &= node.users[absorbed, word]
        node.cheap[kept, word] &= node.cheap[absorbed, word]
    node.size[kept] += node.size[absorbed]
    node.floor[kept] += node.floor[absorbed]
    node.top[kept] += node.top[absorbed]
    node.rise[kept] = min(node.rise[kept], node.rise[absorbed])
    node.progress.merges += 1
    changed(task, node, kept)


@helper
def separate(task: Task, node: Node, first: int, second: int) -> None:
    if are_apart(task, node, first, second):
        return
    add(node.apart[first], second)
    add(node.apart[second], first)
    add(node.stale, first)
    add(node.stale, second)
    for word in words(task.piece_words):
        node.pending[word] |= node.touching[first, word] & node.touching[second, word]


@inline
def enforce(task: Task, node: Node, rule: int) -> None:
    node.mode[rule] = ENFORCED
    unite(node.pending, task.pieces_of[rule], task.piece_words)


@inline
def waive(task: Task, node: Node, rule: int) -> None:
    node.mode[rule] = WAIVED
    node.spent[0] += task.price[rule]
