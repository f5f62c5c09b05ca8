"""A matching of blocks to distinct users, repaired one augmenting path at a time."""

from typing import NamedTuple

import numpy as np

from wsp.kernels.bitsets import add, fill, first_outside, lowest, remove, without_lowest
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array, words_for

UNMATCHED = -1


class Matching(NamedTuple):
    words: int
    user_of: Array
    block_of: Array  # meaningful only for users in `taken`
    taken: Array
    visited: Array
    queue: Array
    reached_from: Array


def new_matching(blocks: int, users: int) -> Matching:
    words, user_of = words_for(users), np.empty(blocks, np.int64)
    user_of.fill(UNMATCHED)
    return Matching(
        words,
        user_of=user_of,
        block_of=np.empty(users, np.int64),
        taken=np.zeros(words, np.int64),
        visited=np.empty(words, np.int64),
        queue=np.empty(blocks, np.int64),
        reached_from=np.empty(blocks, np.int64),
    )


@inline
def match(matching: Matching, block: int, user: int) -> None:
    matching.user_of[block] = user
    matching.block_of[user] = block
    add(matching.taken, user)


@inline
def unmatch(matching: Matching, block: int) -> None:
    if matching.user_of[block] != UNMATCHED:
        remove(matching.taken, matching.user_of[block])
        matching.user_of[block] = UNMATCHED


@helper
def augment(matching: Matching, allowed: Array, start: int) -> bool:
    """Match the unmatched block `start`, breadth first. On failure the matching is unchanged."""
    fill(matching.visited, 0, matching.words)
    matching.queue[0] = start
    head, tail = 0, 1
    while head < tail:
        block = matching.queue[head]
        head += 1
        user = first_outside(allowed[block], matching.taken, matching.words)
        if user >= 0:
            while block != start:
                freed = matching.user_of[block]
                match(matching, block, user)
                block, user = matching.reached_from[block], freed
            match(matching, start, user)
            return True
        for word in range(matching.words):
            fresh = allowed[block, word] & ~matching.visited[word]
            matching.visited[word] |= fresh
            while fresh:
                holder = matching.block_of[word * 64 + lowest(fresh)]
                matching.reached_from[holder] = block
                matching.queue[tail] = holder
                tail += 1
                fresh = without_lowest(fresh)
    return False
