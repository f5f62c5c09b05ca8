"""A partial pattern: blocks of steps that share a user, and a trail that undoes changes to them.

A block is known by one of its steps. Between two decisions, which is one epoch, each thing is saved at most once.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.engine import doubled
from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.kernels.bitsets import lowest, overlap, popcount, without_lowest
from wsp.kernels.evidence import Log
from wsp.kernels.iteration import lanes, words
from wsp.kernels.jit import inline
from wsp.kernels.lanes import LANE, both, difference, either, load, nothing, occupied, padded, store
from wsp.model.encoding import Array, pack, words_for
from wsp.model.run import Run

SETTLED, UNSEEN = 0, 1


class Blocks(NamedTuple):
    step_count: int
    status_count: int
    user_words: int
    step_words: int
    rule_words: int
    block_of: Array
    users: Array
    members: Array
    apart: Array  # the steps that may not join the block
    rules: Array
    status: Array  # by rule, then by set: SETTLED once a rule is sure to hold, or a team is ruled out
    pending: Array  # the rules to look at again
    heeds_users: Array  # the rules that care when a block loses users, which plain at-least rules do not
    sizes: Array  # how many of the problem's steps a block holds
    largest_size: int  # that `fits` tells from larger ones; 0 when nobody has a capacity
    fits: Array
    log: Log
    saved_in: Array  # by block, then by status: the epoch in which it was last saved
    trail_room: int
    trail: Array  # entries of saved words, each followed by the block or status that they belong to
    progress: Any  # has `epoch` and `trail_end`


def new_blocks(part: Part, progress: Any) -> Blocks:
    table = part.table
    owner = np.repeat(np.arange(table.count), np.diff(table.start))
    rules: Array = np.zeros((part.step_count, words_for(table.count)), np.int64)
    np.bitwise_or.at(rules, (table.steps, owner >> 6), 1 << (owner & 63))
    status_count, users = table.count + len(table.sets), padded(part.authorised)
    each_step = np.arange(part.step_count)
    members: Array = np.zeros(part.separated.shape, np.int64)
    members[each_step, each_step >> 6] = 1 << (each_step & 63)
    room = 1 << 14
    return Blocks(
        part.step_count,
        status_count,
        users.shape[1],
        members.shape[1],
        rules.shape[1],
        block_of=each_step,
        users=users,
        members=members,
        apart=part.separated.copy(),
        rules=rules,
        status=np.full(status_count, UNSEEN, np.int64),
        pending=pack(np.ones((1, table.count), bool))[0],
        heeds_users=pack(((table.sort != AT_LEAST) | (np.diff(table.first_set) > 0))[None])[0],
        sizes=part.sizes.copy(),
        largest_size=len(part.fits) - 1,
        fits=padded(part.fits),
        log=part.new_log(),
        saved_in=np.zeros(part.step_count + status_count, np.int64),
        trail_room=room,
        trail=np.zeros(room, np.int64),
        progress=progress,
    )


def with_longer_trail(blocks: Blocks, run: Run) -> Blocks:
    return blocks._replace(trail_room=2 * blocks.trail_room, trail=doubled(blocks.trail, run))


@inline
def has_room_for_epoch(blocks: Blocks) -> bool:
    entry = blocks.user_words + 2 * blocks.step_words + blocks.rule_words + 2
    return blocks.progress.trail_end + blocks.step_count * entry + 2 * blocks.status_count <= blocks.trail_room


@inline
def set_status(blocks: Blocks, index: int, status: int) -> None:
    progress, item = blocks.progress, blocks.step_count + index
    if blocks.saved_in[item] != progress.epoch:
        blocks.saved_in[item] = progress.epoch
        blocks.trail[progress.trail_end] = blocks.status[index]
        blocks.trail[progress.trail_end + 1] = item
        progress.trail_end += 2
    blocks.status[index] = status


@inline
def save(blocks: Blocks, block: int) -> None:
    progress, trail = blocks.progress, blocks.trail
    if blocks.saved_in[block] == progress.epoch:
        return
    blocks.saved_in[block] = progress.epoch
    end = progress.trail_end
    for word in lanes(blocks.user_words):
        store(trail, end + word, load(blocks.users[block], word))
    end += blocks.user_words
    for word in words(blocks.step_words):
        trail[end + 2 * word] = blocks.members[block, word]
        trail[end + 2 * word + 1] = blocks.apart[block, word]
    end += 2 * blocks.step_words
    for word in words(blocks.rule_words):
        trail[end + word] = blocks.rules[block, word]
    trail[end + blocks.rule_words], trail[end + blocks.rule_words + 1] = blocks.sizes[block], block
    progress.trail_end = end + blocks.rule_words + 2


@inline
def undo(blocks: Blocks, mark: int) -> None:
    trail, end = blocks.trail, blocks.progress.trail_end
    while end > mark:
        block = trail[end - 1]
        if block >= blocks.step_count:
            end -= 2
            blocks.status[block - blocks.step_count] = trail[end]
            continue
        absorbed = blocks.block_of[block] != block
        blocks.sizes[block] = trail[end - 2]
        end -= 2 + blocks.rule_words
        for word in words(blocks.rule_words):
            blocks.rules[block, word] = trail[end + word]
        end -= 2 * blocks.step_words
        for word in words(blocks.step_words):
            blocks.members[block, word] = trail[end + 2 * word]
            blocks.apart[block, word] = trail[end + 2 * word + 1]
            if absorbed:
                _adopt(blocks, block, word, trail[end + 2 * word])
        end -= blocks.user_words
        for word in lanes(blocks.user_words):
            store(blocks.users[block], word, load(trail, end + word))
    blocks.progress.trail_end = mark
    for word in words(blocks.rule_words):
        blocks.pending[word] = 0


@inline
def _adopt(blocks: Blocks, block: int, word: int, steps: int) -> None:
    while steps:
        blocks.block_of[word * 64 + lowest(steps)] = block
        steps = without_lowest(steps)


@inline
def fitting(blocks: Blocks, size: int) -> Array:
    """The users who may do so many steps."""
    return blocks.fits[min(size, blocks.largest_size)]


@inline
def can_merge(blocks: Blocks, first: int, second: int) -> bool:
    """Written without early exits, because a mispredicted branch costs more than the whole test."""
    shared, fits = nothing(), fitting(blocks, blocks.sizes[first] + blocks.sizes[second])
    for word in lanes(blocks.user_words):
        ours = both(load(blocks.users[first], word), load(fits, word))
        shared = either(shared, both(ours, load(blocks.users[second], word)))
    barred = 0
    for word in words(blocks.step_words):
        barred |= blocks.apart[first, word] & blocks.members[second, word]
    return occupied(shared) & (barred == 0)


@inline
def only_user(blocks: Blocks, block: int) -> int:
    """The block's user if it has exactly one, or else -1."""
    count = user = 0
    for start in lanes(blocks.user_words):
        for word in range(LANE):
            users = blocks.users[block, start + word]
            count += popcount(users)
            user = (start + word) * 64 + lowest(users) if users else user
    return user if count == 1 else -1


@inline
def lost_users(blocks: Blocks, block: int) -> None:
    for word in words(blocks.rule_words):
        blocks.pending[word] |= blocks.rules[block, word] & blocks.heeds_users[word]


@inline
def narrow(blocks: Blocks, block: int, users: Array, flip: int) -> bool:
    """Keep the block's users who are in the set, or with `flip` -1 those who are not. True if it loses any."""
    lost = 0
    for word in range(blocks.user_words):
        lost |= blocks.users[block, word] & ~(users[word] ^ flip)
    if lost:
        save(blocks, block)
        for word in range(blocks.user_words):
            blocks.users[block, word] &= users[word] ^ flip
        lost_users(blocks, block)
    return lost != 0


@inline
def meets(blocks: Blocks, block: int, users: Array) -> bool:
    shared = nothing()
    for word in lanes(blocks.user_words):
        shared = either(shared, both(load(blocks.users[block], word), load(users, word)))
    return occupied(shared)


@inline
def exceeds(blocks: Blocks, block: int, users: Array) -> bool:
    """Whether the block has a user outside the set."""
    outside = nothing()
    for word in lanes(blocks.user_words):
        outside = either(outside, difference(load(blocks.users[block], word), load(users, word)))
    return occupied(outside)


@inline
def merge(blocks: Blocks, kept: int, absorbed: int) -> None:
    """The caller has checked `can_merge`."""
    save(blocks, kept)
    save(blocks, absorbed)
    blocks.sizes[kept] += blocks.sizes[absorbed]
    for word in lanes(blocks.user_words):
        ours = both(load(blocks.users[kept], word), load(fitting(blocks, blocks.sizes[kept]), word))
        store(blocks.users[kept], word, both(ours, load(blocks.users[absorbed], word)))
    for word in words(blocks.step_words):
        blocks.members[kept, word] |= blocks.members[absorbed, word]
        blocks.apart[kept, word] |= blocks.apart[absorbed, word]
        _adopt(blocks, kept, word, blocks.members[absorbed, word])
    for word in words(blocks.rule_words):
        blocks.rules[kept, word] |= blocks.rules[absorbed, word]
        blocks.pending[word] |= blocks.rules[kept, word]


@inline
def separate(blocks: Blocks, first: int, second: int) -> None:
    if overlap(blocks.apart[first], blocks.members[second], blocks.step_words):
        return
    save(blocks, first)
    save(blocks, second)
    for word in words(blocks.step_words):
        blocks.apart[first, word] |= blocks.members[second, word]
        blocks.apart[second, word] |= blocks.members[first, word]
    for word in words(blocks.rule_words):
        blocks.pending[word] |= blocks.rules[first, word] & blocks.rules[second, word]
