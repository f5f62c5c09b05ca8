"""At-most rules over nine to sixteen blocks.

As for a wide rule, a group is usable if the other places split into the groups that are left. But few of so many
subsets are groups, so their unions are built one group at a time, and a user is seen as the subset that it may do.
Each block doubles the cost, so these rules wait until the others have had their say.
"""

import numpy as np

from wsp.adaptive.patterns.blocks import (
    COUNT,
    DEFERRED,
    OPEN,
    PENDING,
    STATUS,
    USABLE,
    Blocks,
    can_merge,
    fitting,
    merge,
    narrow,
)
from wsp.adaptive.patterns.families import add_unions, close, family_words, keep_maximal
from wsp.adaptive.patterns.journal import changing
from wsp.adaptive.patterns.scopes import NONE, VAST_PLACES, WIDE_PLACES, Rules, cite, gather
from wsp.adaptive.patterns.wide import MEETING, SUPERSETS, UP_TO, family
from wsp.kernels.bitsets import all_if, contains, lowest, popcount, remove, reversed_bits, without_lowest
from wsp.kernels.iteration import lanes, members, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import both, either, filled, load, nothing, occupied, store
from wsp.kernels.subsets import THINGS, subset_unions
from wsp.kernels.vectors import as_word, filler, loader, where
from wsp.model.encoding import Array

_COSTLY = 11  # blocks; from here on it pays to look for a rule that is plainly loose
_GROUPS, _MAXIMAL, _COVERED, _SPARE = range(4)  # the rows of `Vast.families`
_FIRST_SUBSETS = np.arange(64, dtype=np.uint16)
_bytes, _subsets, _load_64 = filler(8, 64), filler(16, 64), loader(64)
_by_place, _load_places = filler(16, VAST_PLACES), loader(VAST_PLACES)


@helper
def next_deferred(blocks: Blocks, failures: Array) -> int:
    """The waiting rule that has failed most for its cost, or NONE."""
    best, best_score = NONE, 0.0
    for rule in members(blocks.flags[DEFERRED], blocks.rule_words):
        count = blocks.statuses.rows[rule, COUNT]
        score = (failures[rule] + 1) / (1 << count)
        if count <= WIDE_PLACES or not contains(blocks.flags[OPEN], rule):
            remove(blocks.flags[DEFERRED], rule)
        elif score > best_score:
            best, best_score = rule, score
    return best


@inline
def companions(row: Array, place: int) -> int:
    """Given a revised rule's row: at least the places that are in some usable group with this one."""
    return row[USABLE + (place >> 2)] >> 16 * (place & 3) & 0xFFFF


@helper
def revise_vast(blocks: Blocks, rules: Rules, rule: int) -> bool:
    remove(blocks.flags[DEFERRED], rule)
    count, row, usable = gather(blocks, rules, rule), changing(blocks.statuses, rule), rules.vast.families[_GROUPS]
    _find_rivals(blocks, rules, count)
    if count >= _COSTLY and _greedy_groups(blocks, rules, count) < rules.table.limit[rule]:
        row[STATUS] = 1 << count  # with a group to spare, any block may stay alone, so nothing follows
        store(row, USABLE, _by_place(-1))
        return True
    _mark_usable(blocks, rules, count, rules.table.limit[rule])
    groups, alone, ever, always = 0, 0, _by_place(0), _by_place(-1)
    for group in members(usable, family_words(count)):
        groups, alone = groups + 1, alone | group & all_if(popcount(group) == 1)
        ever, always = where(group, ever | group, ever), where(group, always & group, always)
    blocks.progress.work += 3 * groups
    row[STATUS] = groups
    store(row, USABLE, ever)
    store(rules.vast.always, 0, always)
    for place in range(count if groups else 0):
        partners = as_word(rules.vast.always[place]) ^ 1 << place
        if partners:
            cite(blocks, rules, rule)
            merge(blocks, rules.scope[place], rules.scope[lowest(partners)])
            return True
    if not groups or (rules.narrowed and popcount(alone) < count and _narrow_to_groups(blocks, rules, count)):
        cite(blocks, rules, rule)
    remove(blocks.flags[PENDING], rule)  # every usable group still is
    return groups > 0


@inline
def _greedy_groups(blocks: Blocks, rules: Rules, count: int) -> int:
    left, groups = (1 << count) - 1, 0
    while left:
        group, size, candidates = 0, 0, left
        for word in lanes(blocks.user_words):
            store(rules.support, word, filled(-1))
        while candidates:
            place, candidates = lowest(candidates), without_lowest(candidates)
            row, shared = blocks.steps.rows[rules.scope[place]], nothing()
            fits = fitting(blocks, size + row[blocks.size])
            for word in lanes(blocks.user_words):
                shared = either(shared, both(both(load(row, word), load(fits, word)), load(rules.support, word)))
            if not group or (occupied(shared) and not rules.vast.rivals[place] & group):
                group, size = group | 1 << place, size + row[blocks.size]
                for word in lanes(blocks.user_words):
                    store(rules.support, word, both(load(rules.support, word), load(row, word)))
        left, groups = left ^ group, groups + 1
    blocks.progress.work += groups * count * blocks.user_words // 2
    return groups


@inline
def _mark_usable(blocks: Blocks, rules: Rules, count: int, limit: int) -> None:
    families, used = rules.vast.families, family_words(count)
    groups, covered, spare = families[_GROUPS], families[_COVERED], families[_SPARE]
    _mark_staffed(blocks, rules, count)
    _drop_unfit(blocks, rules, count, min(count - limit + 1, rules.largest_group))
    keep_maximal(families[_MAXIMAL], groups, count)
    for word in lanes(used):
        store(covered, word, load(groups, word) & all_if(limit > 1))
    covered[0] |= 1
    for _ in range(limit - 2):
        for word in lanes(used):
            store(spare, word, load(covered, word))
        blocks.progress.work += 3 * add_unions(covered, spare, families[_MAXIMAL], count) + count * used // 4
        close(covered, count)
    for word in words(used):
        groups[word] &= reversed_bits(covered[used - 1 - word])
    groups[0] &= ~1


@inline
def _mark_staffed(blocks: Blocks, rules: Rules, count: int) -> None:
    """The family of the groups that some user may do."""
    vast, used = rules.vast, family_words(count)
    for word in words(blocks.used_words):
        subsets = _subsets(0)
        for place in words(count):
            subsets = where(blocks.steps.rows[rules.scope[place], word], subsets | 1 << place, subsets)
        store(vast.subsets, 64 * word, subsets)
    for user in range(64 * blocks.used_words):
        vast.occurs[vast.subsets[user]] = 1
    for word in words(used):
        vast.families[_GROUPS, word] = _load_64(vast.occurs, 64 * word) > 0
        store(vast.occurs, 64 * word, _bytes(0))
    close(vast.families[_GROUPS], count)
    blocks.progress.work += 100 + 60 * blocks.used_words + count * used


@inline
def _drop_unfit(blocks: Blocks, rules: Rules, count: int, largest: int) -> None:
    """Drop the groups that are too large, or that hold a pair that cannot merge."""
    groups, unfit = rules.vast.families[_GROUPS], rules.vast.families[_SPARE]
    unfit[0] = 0
    for place in range(1, THINGS):
        unfit[0] |= family(SUPERSETS, 1 << place, 0) & family(MEETING, rules.vast.rivals[place] & 63, 0)
    for place in range(THINGS, count):
        rivals, top = rules.vast.rivals[place], family_words(place)
        for word in words(top):
            unfit[top + word] = unfit[word] | family(MEETING, rivals & 63, 0) | all_if(rivals >> THINGS & word != 0)
    for word in words(family_words(count)):
        room = largest - popcount(word)
        groups[word] &= ~unfit[word] & family(UP_TO, min(max(room, 0), THINGS), 0) & all_if(room >= 0)


@inline
def _find_rivals(blocks: Blocks, rules: Rules, count: int) -> None:
    """For each place, at least the earlier places that it cannot merge with for a separation or a capacity."""
    vast, rows = rules.vast, blocks.steps.rows
    for place in words(count):
        vast.rivals[place] = 0
        for earlier in range(place if blocks.largest_size else 0):
            vast.rivals[place] |= (not can_merge(blocks, rules.scope[place], rules.scope[earlier])) << earlier
    for word in words(blocks.step_words):
        for place in words(count):
            vast.steps[place] = rows[rules.scope[place], blocks.members + word]
        steps = _load_places(vast.steps, 0)
        for place in words(count):
            vast.rivals[place] |= steps & rows[rules.scope[place], blocks.apart + word] > 0
    blocks.progress.work += count * (4 * blocks.step_words + (count * blocks.user_words if blocks.largest_size else 0))


@inline
def _narrow_to_groups(blocks: Blocks, rules: Rules, count: int) -> bool:
    """A user keeps the places of the usable groups that it may do. True if any block loses a user."""
    vast, used, lost = rules.vast, family_words(count), 0
    for word in words(used):
        usable = where(vast.families[_GROUPS, word], _load_64(_FIRST_SUBSETS, 0) | 64 * word, 0)
        store(vast.kept, 64 * word, subset_unions(usable))
    for place in range(THINGS, count):
        stride = family_words(place)
        for half in words(used >> 1):
            word = half + (half & -stride)
            unions = _load_64(vast.kept, 64 * word) | _load_64(vast.kept, 64 * (word + stride))
            store(vast.kept, 64 * (word + stride), unions)
    for user in words(64 * blocks.used_words):
        kept = vast.kept[vast.subsets[user]]
        lost |= vast.subsets[user] ^ kept
        vast.subsets[user] = kept
    for place in words(count):
        if lost >> place & 1:
            for word in words(blocks.used_words):
                rules.support[word] = _load_64(vast.subsets, 64 * word) & 1 << place > 0
            narrow(blocks, rules.scope[place], rules.support, 0)
    blocks.progress.work += 50 * blocks.used_words + 2 * count * used + 20 * popcount(lost)
    return lost != 0
