"""At-most rules over six to eight blocks, which have too many groupings to list.

A family of subsets of six places is one word, and the seventh and eighth places choose among four such words.
A group is usable if the other places split into the groups that are left. Inclusion and exclusion counts the ways
for every group at once (after Björklund, Husfeldt and Koivisto 2009).
"""

from typing import Any

import numpy as np

from wsp.adaptive.patterns.blocks import (
    COUNT,
    ENOUGH,
    PENDING,
    STATUS,
    USABLE,
    Blocks,
    can_merge,
    merge,
    narrow,
)
from wsp.adaptive.patterns.journal import changing
from wsp.adaptive.patterns.scopes import WIDE_PLACES, Rules, cite
from wsp.kernels.bitsets import all_if, highest, lowest, popcount, remove, without_lowest
from wsp.kernels.iteration import lanes, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import both, either, filled, load, nothing, store
from wsp.kernels.subsets import THINGS, complemented, subset_sums, superset_differences
from wsp.kernels.vectors import byte_mask, filler, loader, where
from wsp.model.encoding import Array, pack

_SUBSETS = np.arange(1 << WIDE_PLACES)
_WORDS = len(_SUBSETS) // 64
# Families, flattened: by subset, those that meet it and those that hold it; by size, those that are no larger.
MEETING = pack(_SUBSETS[:, None] & _SUBSETS != 0).ravel()
SUPERSETS = pack(_SUBSETS[:, None] & ~_SUBSETS == 0).ravel()
UP_TO = pack(np.bitwise_count(_SUBSETS) <= np.arange(WIDE_PLACES + 1)[:, None]).ravel()
_words, _counts, _load_64 = filler(64, 64), filler(32, 64), loader(64)


@inline
def family(table: Array, index: int, word: int) -> int:
    return table[np.uint64(_WORDS * index + word)]


@helper
def revise_wide(blocks: Blocks, rules: Rules, rule: int) -> bool:
    scope = changing(blocks.statuses, rule)
    scope[STATUS] = _mark_usable(blocks, rules, scope)
    changed, never_alone = scope[STATUS] == 0, 0
    for place in range(WIDE_PLACES):
        never_alone |= (~scope[USABLE + (1 << place >> 6)] >> (1 << place & 63) & 1) << place
    never_alone &= 0 if changed else (1 << scope[COUNT]) - 1
    while never_alone:
        place = lowest(never_alone)
        never_alone = without_lowest(never_alone)
        partners = _find_support(blocks, rules, scope, place)
        if partners:
            cite(blocks, rules, rule)
            merge(blocks, scope[place], scope[lowest(partners)])
            return True
        changed |= rules.narrowed != 0 and narrow(blocks, scope[place], rules.support, 0)
    if changed:
        cite(blocks, rules, rule)
    remove(blocks.flags[PENDING], rule)  # every usable group still is
    return scope[STATUS] > 0


@inline
def _mark_usable(blocks: Blocks, rules: Rules, scope: Array) -> int:
    """Store the family of usable groups in the rule's row, and count them.

    Only groups that leave a block for each of the others matter. That keeps every count below 2^32.
    """
    used, largest = 1 << scope[COUNT] - THINGS, min(scope[COUNT] - scope[ENOUGH] + 1, rules.largest_group)
    _mark_staffed(blocks, scope)
    _drop_separated(blocks, scope)
    for word in range(_WORDS):
        scope[USABLE + word] &= family(UP_TO, largest, word) & all_if(word < used)
    for word in words(used):
        if blocks.largest_size:
            scope[USABLE + word] &= _within_capacity(blocks, scope, word)
        store(rules.sums[word], 0, subset_sums(byte_mask(scope[USABLE + word]) & 1))
    # The last two places are treated in all four words without a branch. What is in an unused word reaches no other.
    a, b, c, d = _four(rules.sums)
    store(rules.sums[1], 0, a + b)
    store(rules.sums[2], 0, a + c)
    store(rules.sums[3], 0, a + b + c + d)
    for word in words(used):
        choices = covers = complemented(_load_64(rules.sums[word], 0))
        for _ in range(scope[ENOUGH] - 2):
            covers = covers * choices
        store(rules.covers[word], 0, superset_differences(covers if scope[ENOUGH] > 1 else _counts(1)))
    a, b, c, d = _four(rules.covers)
    last = used - 1
    scope[USABLE + last] &= a > 0
    scope[USABLE + (last ^ 1)] &= b - a > 0
    scope[USABLE + (last ^ 2)] &= c - a > 0
    scope[USABLE + (last ^ 3)] &= d - c - (b - a) > 0
    usable = 0
    for word in range(_WORDS):
        usable += popcount(scope[USABLE + word])
    blocks.progress.work += 30 + used * (25 + 2 * blocks.used_words)
    return usable


@inline
def _four(rows: Array) -> tuple[Any, Any, Any, Any]:
    return _load_64(rows[0], 0), _load_64(rows[1], 0), _load_64(rows[2], 0), _load_64(rows[3], 0)


@helper
def _within_capacity(blocks: Blocks, scope: Array, word: int) -> int:
    """Only pairs are looked at, which is enough to make every merge that follows a legal one."""
    groups = -1
    for second in range(scope[COUNT]):
        for first in range(second):
            if not can_merge(blocks, scope[first], scope[second]):
                groups &= ~family(SUPERSETS, 1 << first | 1 << second, word)
    blocks.progress.work += 20 * blocks.user_words
    return groups


@inline
def _mark_staffed(blocks: Blocks, scope: Array) -> None:
    """Store the family of the groups that some user may do."""
    rows = blocks.steps.rows
    alone = with_seventh = with_eighth = with_both = 0
    for word in words(blocks.used_words):
        users, seventh, eighth = _words(-1), rows[scope[6], word], rows[scope[7], word]
        for place in range(THINGS):
            users = where(family(SUPERSETS, 1 << place, 0), users & rows[scope[place], word], users)
        alone |= users > 0
        if scope[COUNT] > 6:
            with_seventh |= users & seventh > 0
        if scope[COUNT] > 7:
            with_eighth |= users & eighth > 0
            with_both |= users & (seventh & eighth) > 0
    scope[USABLE], scope[USABLE + 1], scope[USABLE + 2], scope[USABLE + 3] = alone, with_seventh, with_eighth, with_both


@inline
def _drop_separated(blocks: Blocks, scope: Array) -> None:
    rows, apart = blocks.steps.rows, 0  # a byte for each place: the places that are separated from it
    for word in words(blocks.step_words):
        steps = nothing()
        for place in range(WIDE_PLACES - 1):
            steps = where(1 << place, filled(rows[scope[place], blocks.members + word]), steps)
        for place in range(1, WIDE_PLACES):
            apart |= (steps & rows[scope[place], blocks.apart + word] > 0) << 8 * place
    among_six = 0
    for place in range(1, THINGS):
        among_six |= family(SUPERSETS, 1 << place, 0) & family(MEETING, apart >> 8 * place & 63, 0)
    seventh, eighth = family(MEETING, apart >> 48 & 63, 0), family(MEETING, apart >> 56 & 63, 0)
    scope[USABLE] &= ~among_six
    scope[USABLE + 1] &= ~(among_six | seventh)
    scope[USABLE + 2] &= ~(among_six | eighth)
    scope[USABLE + 3] &= ~(among_six | seventh | eighth | all_if(apart >> 62 & 1))


@inline
def _find_support(blocks: Blocks, rules: Rules, scope: Array, place: int) -> int:
    """Put the users of the place's usable groups in `rules.support`, and return the places that are in them all."""
    rows, always = blocks.steps.rows, -1
    for word in lanes(blocks.user_words):
        a = scope[USABLE] & family(SUPERSETS, 1 << place, 0)
        b = scope[USABLE + 1] & family(SUPERSETS, 1 << place, 1)
        c = scope[USABLE + 2] & family(SUPERSETS, 1 << place, 2)
        d = scope[USABLE + 3] & family(SUPERSETS, 1 << place, 3)
        support = nothing()
        while a | b | c | d:  # the first group that is left has no subset left, and its supersets add nobody
            group = lowest(a) if a else 64 + lowest(b) if b else 128 + lowest(c) if c else 192 + lowest(d)
            a, b = a & ~family(SUPERSETS, group, 0), b & ~family(SUPERSETS, group, 1)
            c, d = c & ~family(SUPERSETS, group, 2), d & ~family(SUPERSETS, group, 3)
            group ^= 1 << place
            always &= group
            last = highest(group)  # three partners are enough to tell
            users = both(load(rows[scope[lowest(group)]], word), load(rows[scope[last]], word))
            support = either(support, both(users, load(rows[scope[lowest(without_lowest(group) | 1 << last)]], word)))
            blocks.progress.work += 4
        store(rules.support, word, support)
    return always
