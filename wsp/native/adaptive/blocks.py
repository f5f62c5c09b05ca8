"""A partial pattern: blocks of steps that share a user, and a trail that undoes changes to them.

A block is known by one of its steps. Between two decisions, which is one epoch, each thing is saved at most once.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.encoding import Array, bitsets_of, pack, scope_list
from wsp.native.adaptive.engine import doubled
from wsp.native.adaptive.part import Part
from wsp.native.bitsets import lowest, overlap, without_lowest
from wsp.native.jit import inline
from wsp.native.lanes import LANE, both, either, load, nothing, occupied, padded, store
from wsp.run import Run

SETTLED, UNSEEN = 0, 1


class Widths(NamedTuple):
    """In words. They are passed apart from the blocks, so that the compiler can be given constants."""

    users: int
    steps: int
    rules: int
    constant: bool


class Blocks(NamedTuple):
    step_count: int
    status_count: int
    block_of: Array
    users: Array
    members: Array
    apart: Array  # the steps that may not join the block
    rules: Array
    status: Array  # by rule, then by team: SETTLED once a rule is sure to hold, or a team is ruled out
    pending: Array  # the rules to look at again
    saved_in: Array  # by block, then by status: the epoch in which it was last saved
    trail_room: int
    trail: Array  # entries of saved words, each followed by the block or status that they belong to
    progress: Any  # has `epoch` and `trail_end`


def new_blocks(part: Part, progress: Any) -> tuple[Blocks, Widths]:
    scopes = [steps for *_, steps in scope_list(part.scopes)] + [rule.steps.tolist() for rule in part.teams]
    rules_by_step: list[list[int]] = [[] for _ in range(part.step_count)]
    for rule, steps in enumerate(scopes):
        for step in steps:
            rules_by_step[step].append(rule)
    status_count = len(scopes) + sum(len(rule.members) for rule in part.teams)
    users, rules = padded(part.authorised), bitsets_of(rules_by_step, len(scopes))
    each_step = np.arange(part.step_count)
    members = np.zeros(part.separated.shape, np.int64)
    members[each_step, each_step >> 6] = 1 << (each_step & 63)
    room = 1 << 14
    blocks = Blocks(
        part.step_count,
        status_count,
        block_of=each_step,
        users=users,
        members=members,
        apart=part.separated.copy(),
        rules=rules,
        status=np.full(status_count, UNSEEN, np.int64),
        pending=pack(np.ones((1, len(scopes)), bool))[0],
        saved_in=np.zeros(part.step_count + status_count, np.int64),
        trail_room=room,
        trail=np.zeros(room, np.int64),
        progress=progress,
    )
    return blocks, Widths(users.shape[1], members.shape[1], rules.shape[1], constant=False)


def with_longer_trail(blocks: Blocks, run: Run) -> Blocks:
    return blocks._replace(trail_room=2 * blocks.trail_room, trail=doubled(blocks.trail, run))


@inline
def has_room_for_epoch(blocks: Blocks, widths: Widths) -> bool:
    entry = widths.users + 2 * widths.steps + widths.rules + 1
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
def save(blocks: Blocks, widths: Widths, block: int) -> None:
    progress, trail = blocks.progress, blocks.trail
    if blocks.saved_in[block] == progress.epoch:
        return
    blocks.saved_in[block] = progress.epoch
    end = progress.trail_end
    for word in range(0, widths.users, LANE):
        store(trail, end + word, load(blocks.users[block], word))
    end += widths.users
    for word in range(widths.steps):
        trail[end + 2 * word] = blocks.members[block, word]
        trail[end + 2 * word + 1] = blocks.apart[block, word]
    end += 2 * widths.steps
    for word in range(widths.rules):
        trail[end + word] = blocks.rules[block, word]
    trail[end + widths.rules] = block
    progress.trail_end = end + widths.rules + 1


@inline
def undo(blocks: Blocks, widths: Widths, mark: int) -> None:
    trail, end = blocks.trail, blocks.progress.trail_end
    while end > mark:
        block = trail[end - 1]
        if block >= blocks.step_count:
            end -= 2
            blocks.status[block - blocks.step_count] = trail[end]
            continue
        absorbed = blocks.block_of[block] != block
        end -= 1 + widths.rules
        for word in range(widths.rules):
            blocks.rules[block, word] = trail[end + word]
        end -= 2 * widths.steps
        for word in range(widths.steps):
            blocks.members[block, word] = trail[end + 2 * word]
            blocks.apart[block, word] = trail[end + 2 * word + 1]
            if absorbed:
                _adopt(blocks, block, word, trail[end + 2 * word])
        end -= widths.users
        for word in range(0, widths.users, LANE):
            store(blocks.users[block], word, load(trail, end + word))
    blocks.progress.trail_end = mark
    for word in range(widths.rules):
        blocks.pending[word] = 0


@inline
def _adopt(blocks: Blocks, block: int, word: int, steps: int) -> None:
    while steps:
        blocks.block_of[word * 64 + lowest(steps)] = block
        steps = without_lowest(steps)


@inline
def can_merge(blocks: Blocks, widths: Widths, first: int, second: int) -> bool:
    """Written without early exits, because a mispredicted branch costs more than the whole test."""
    shared = nothing()
    for word in range(0, widths.users, LANE):
        shared = either(shared, both(load(blocks.users[first], word), load(blocks.users[second], word)))
    barred = 0
    for word in range(widths.steps):
        barred |= blocks.apart[first, word] & blocks.members[second, word]
    return occupied(shared) & (barred == 0)


@inline
def share_a_user(blocks: Blocks, widths: Widths, first: int, second: int, third: int) -> bool:
    users, shared = blocks.users, nothing()
    for word in range(0, widths.users, LANE):
        shared = either(shared, both(both(load(users[first], word), load(users[second], word)), load(users[third], word)))
    return occupied(shared)


@inline
def touch(blocks: Blocks, widths: Widths, block: int) -> None:
    for word in range(widths.rules):
        blocks.pending[word] |= blocks.rules[block, word]


@inline
def merge(blocks: Blocks, widths: Widths, kept: int, absorbed: int) -> None:
    """The caller has checked `can_merge`."""
    save(blocks, widths, kept)
    save(blocks, widths, absorbed)
    for word in range(0, widths.users, LANE):
        store(blocks.users[kept], word, both(load(blocks.users[kept], word), load(blocks.users[absorbed], word)))
    for word in range(widths.steps):
        blocks.members[kept, word] |= blocks.members[absorbed, word]
        blocks.apart[kept, word] |= blocks.apart[absorbed, word]
        _adopt(blocks, kept, word, blocks.members[absorbed, word])
    for word in range(widths.rules):
        blocks.rules[kept, word] |= blocks.rules[absorbed, word]
    touch(blocks, widths, kept)


@inline
def separate(blocks: Blocks, widths: Widths, first: int, second: int) -> None:
    if overlap(blocks.apart[first], blocks.members[second], widths.steps):
        return
    save(blocks, widths, first)
    save(blocks, widths, second)
    for word in range(widths.steps):
        blocks.apart[first, word] |= blocks.members[second, word]
        blocks.apart[second, word] |= blocks.members[first, word]
    for word in range(widths.rules):
        blocks.pending[word] |= blocks.rules[first, word] & blocks.rules[second, word]
