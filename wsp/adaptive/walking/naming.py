"""Users for a pattern that keeps every rule. Blocks may share a user, unless a separation or a rule objects."""

from typing import NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_LEAST
from wsp.adaptive.walking.pattern import Pattern
from wsp.kernels.bitsets import contains, copy, fill, remove, size
from wsp.kernels.iteration import members
from wsp.kernels.jit import helper, inline
from wsp.model.encoding import Array

_NOBODY = -1


class Naming(NamedTuple):
    user_count: int
    capacity: Array
    load: Array
    user_of: Array  # by block
    choices: Array
    left: Array  # a bitset of users


def new_naming(part: Part) -> Naming:
    capacity = np.full(part.user_count, 1 << 62) if part.capacity is None else part.capacity
    user_of, choices = np.empty((2, part.step_count + 1), np.int64)
    left = np.empty(part.authorised.shape[1], np.int64)
    return Naming(part.user_count, capacity, np.empty_like(capacity), user_of, choices, left)


@helper
def name_users(pattern: Pattern, naming: Naming, plan: Array) -> int:
    """Fill the plan greedily, blocks with few users first. Returns a block that finds nobody, or else -1."""
    words, most = (naming.user_count + 63) >> 6, 1
    fill(naming.load, 0, naming.user_count)
    pattern.progress.work += (pattern.step_count + 16) * words
    for block in range(pattern.step_count + 1):
        naming.user_of[block] = _NOBODY
        naming.choices[block] = 0 if contains(pattern.empty, block) else size(pattern.users[block], words)
    while most < 2 * naming.user_count:
        pattern.progress.work += pattern.step_count
        for block in range(pattern.step_count + 1):
            if most // 2 < naming.choices[block] <= most and not _name(pattern, naming, block, words):
                return block
        most *= 2
    for step in range(pattern.step_count):
        plan[step] = naming.user_of[pattern.block_of[step]]
    return -1


@inline
def _name(pattern: Pattern, naming: Naming, block: int, words: int) -> bool:
    copy(naming.left, pattern.users[block], words)
    pattern.progress.work += 30 + words
    for step in members(pattern.members[block], pattern.step_words):
        for other in members(pattern.separated[step], pattern.step_words):
            _avoid(pattern, naming, pattern.block_of[other])
    for rule in members(pattern.once[block], pattern.rule_words):
        if pattern.table.sort[rule] == AT_LEAST:
            for other in members(pattern.blocks[rule], pattern.step_words):
                _avoid(pattern, naming, other)
    for user in members(naming.left, words):
        if naming.load[user] + pattern.size[block] <= naming.capacity[user]:
            naming.user_of[block] = user
            naming.load[user] += pattern.size[block]
            return True
    return False


@inline
def _avoid(pattern: Pattern, naming: Naming, block: int) -> None:
    pattern.progress.work += 3
    if naming.user_of[block] != _NOBODY:
        remove(naming.left, naming.user_of[block])
