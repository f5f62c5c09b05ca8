"""A whole pattern whose blocks all have users and keep the separations, but which may break counting rules.

Each rule has a weight, and so a price for gaining a block and one for losing a block.
"""

from typing import Any, NamedTuple

import numpy as np

from wsp.adaptive.part import Part
from wsp.adaptive.rulebook import AT_MOST, Table
from wsp.kernels.bitsets import add, all_if, bit, lowest, remove, without_lowest
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import both, either, filled, load, nothing, occupied, padded, store
from wsp.kernels.vectors import filler, loader, total, where
from wsp.model.encoding import Array, words_for

BASE_WEIGHT = 40
_PER_BLOCK = 8  # an at-most rule likes fewer blocks even while it holds
_load_prices, _no_prices = loader(64), filler(16, 64)


class Pattern(NamedTuple):
    step_count: int
    user_words: int
    step_words: int
    rule_words: int
    largest_size: int
    fits: Array
    table: Table
    authorised: Array  # these are by step
    separated: Array
    sizes: Array
    rules: Array
    block_of: Array
    without: Array  # the users who may do the rest of its block
    members: Array  # these are by block; one more than the steps, so that some block is always empty
    users: Array
    size: Array
    once: Array  # the rules that hold at least one of its steps
    twice: Array
    empty: Array  # a bitset of blocks
    blocks: Array  # these are by rule
    count: Array  # type: ignore[assignment]
    weight: Array
    rise: Array
    fall: Array
    broken: Array  # a bitset of rules
    listed: Array  # scratch space
    progress: Any


def new_pattern(part: Part, progress: Any) -> Pattern:
    steps, table, authorised = part.step_count, part.table, padded(part.authorised)
    step_words, rule_words = words_for(steps + 1), words_for(table.count)
    separated = np.zeros((steps, step_words), np.int64)
    separated[:, : part.separated.shape[1]] = part.separated
    return Pattern(
        *(steps, authorised.shape[1], step_words, rule_words, len(part.fits) - 1, padded(part.fits), table),
        *(authorised, separated, part.sizes),
        rules=np.zeros((steps, rule_words), np.int64),
        block_of=np.arange(steps),
        without=np.empty(authorised.shape, np.int64),
        members=np.zeros((steps + 1, step_words), np.int64),
        users=np.empty((steps + 1, authorised.shape[1]), np.int64),
        size=np.empty(steps + 1, np.int64),
        once=np.zeros((steps + 1, rule_words), np.int64),
        twice=np.empty((steps + 1, rule_words), np.int64),
        empty=np.zeros(step_words, np.int64),
        blocks=np.zeros((table.count, step_words), np.int64),
        count=np.zeros(table.count, np.int64),
        weight=np.full(table.count, BASE_WEIGHT),
        rise=np.zeros(64 * rule_words, np.uint16),
        fall=np.zeros(64 * rule_words, np.uint16),
        broken=np.zeros(rule_words, np.int64),
        listed=np.empty(steps, np.int64),
        progress=progress,
    )  # type: ignore[misc]


@helper
def start(pattern: Pattern) -> None:
    """Each step begins as a block."""
    table = pattern.table
    for rule in range(table.count):
        for index in range(table.start[rule], table.start[rule + 1]):
            add(pattern.rules[table.steps[index]], rule)
    for step in range(pattern.step_count):
        add(pattern.members[step], step)
    for block in range(pattern.step_count + 1):
        _refresh(pattern, block)


@inline
def reprice(pattern: Pattern, rule: int) -> None:
    excess, weight = pattern.count[rule] - pattern.table.limit[rule], pattern.weight[rule]
    if pattern.table.sort[rule] == AT_MOST:
        pattern.rise[rule], pattern.fall[rule] = (
            _PER_BLOCK + weight * (excess >= 0),
            -_PER_BLOCK - weight * (excess > 0),
        )
    else:
        pattern.rise[rule], pattern.fall[rule] = -weight * (excess < 0), weight * (excess <= 0)
        excess = -excess
    pattern.broken[rule >> 6] = pattern.broken[rule >> 6] & ~bit(rule) | bit(rule) & all_if(excess > 0)


@helper
def move(pattern: Pattern, step: int, target: int) -> None:
    source, pattern.block_of[step] = pattern.block_of[step], target
    remove(pattern.members[source], step)
    add(pattern.members[target], step)
    _refresh(pattern, source)
    _refresh(pattern, target)


@helper
def _refresh(pattern: Pattern, block: int) -> None:
    count = size = 0
    for step in members(pattern.members[block], pattern.step_words):
        pattern.listed[count] = step
        count, size = count + 1, size + pattern.sizes[step]
    pattern.size[block] = size
    pattern.empty[block >> 6] = pattern.empty[block >> 6] & ~bit(block) | bit(block) & all_if(count == 0)
    pattern.progress.work += 20 + count * (pattern.user_words // 4 + pattern.rule_words)
    for word in lanes(pattern.user_words):
        before = after = filled(-1)
        for index in range(count):
            store(pattern.without[pattern.listed[index]], word, before)
            before = both(before, load(pattern.authorised[pattern.listed[index]], word))
        store(pattern.users[block], word, before)
        for index in range(count - 1, -1, -1):
            step = pattern.listed[index]
            store(pattern.without[step], word, both(load(pattern.without[step], word), after))
            after = both(after, load(pattern.authorised[step], word))
    for word in words(pattern.rule_words):
        once = twice = 0
        for step in members(pattern.members[block], pattern.step_words):
            twice |= once & pattern.rules[step, word]
            once |= pattern.rules[step, word]
        changed = once ^ pattern.once[block, word]
        pattern.once[block, word], pattern.twice[block, word] = once, twice
        while changed:
            rule = 64 * word + lowest(changed)
            pattern.count[rule] += 2 * (once >> lowest(changed) & 1) - 1
            pattern.blocks[rule, block >> 6] ^= bit(block)
            reprice(pattern, rule)
            changed = without_lowest(changed)


@inline
def can_take(pattern: Pattern, users: Array, size: int, step: int) -> bool:
    """Whether one of these users, who has `size` steps, may do this one too."""
    shared, fits = nothing(), pattern.fits[min(size + pattern.sizes[step], pattern.largest_size)]
    for word in lanes(pattern.user_words):
        shared = either(shared, both(both(load(users, word), load(fits, word)), load(pattern.authorised[step], word)))
    return occupied(shared)


@inline
def price(pattern: Pattern, step: int, target: int, ousted: int, refuge: int) -> int:
    """Of moving a step to the target block, and then `ousted`, unless it is negative, from there to the refuge."""
    source, prices, is_chain = pattern.block_of[step], _no_prices(0), all_if(ousted >= 0)
    for word in words(pattern.rule_words):
        ours, theirs = pattern.rules[step, word], pattern.rules[ousted & is_chain, word] & is_chain
        left = ours & ~pattern.twice[source, word]
        before = pattern.once[target, word]
        after = before & ~(theirs & ~pattern.twice[target, word]) | ours
        refuge_rules = pattern.once[refuge, word] & ~(left & all_if(refuge == source))
        rising, falling = after & ~before | theirs & ~refuge_rules, before & ~after | left
        prices = prices + where(rising & ~falling, _load_prices(pattern.rise, 64 * word), 0)
        prices = prices + where(falling & ~rising, _load_prices(pattern.fall, 64 * word), 0)
    pattern.progress.work += 6 + 3 * pattern.rule_words
    return np.int16(total(prices))  # type: ignore[return-value]
