"""What an at-most rule deduces about a partial pattern."""

import numpy as np

from wsp.adaptive.patterns.blocks import (
    COUNT,
    DEFERRED,
    ENOUGH,
    PENDING,
    Blocks,
    can_merge,
    fitting,
    lost_users,
    merge,
    set_status,
    settle,
)
from wsp.adaptive.patterns.groupings import HOLDING, INTO, PLACES, SINGLES, allowed_by, summarise
from wsp.adaptive.patterns.journal import changing
from wsp.adaptive.patterns.scopes import WIDE_PLACES, Rules, cite, gather
from wsp.adaptive.patterns.wide import revise_wide
from wsp.kernels import evidence
from wsp.kernels.bitsets import add, all_if, highest, lowest, popcount, remove, without_lowest
from wsp.kernels.evidence import APART, CLOSE, about_pair, item, write
from wsp.kernels.iteration import lanes, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import both, difference, either, load, nothing, occupied, store
from wsp.kernels.vectors import union, where
from wsp.model.encoding import Array


@inline
def revise_at_most(blocks: Blocks, rules: Rules, rule: int) -> bool:
    scope = blocks.statuses.rows[rule]
    if scope[0] < 0 and gather(blocks, rules, rule) <= scope[ENOUGH]:
        settle(blocks, rule)
        return True
    if scope[COUNT] > PLACES:
        wide = scope[COUNT] <= min(WIDE_PLACES, rules.wide_places)
        return revise_wide(blocks, rules, rule) if wide else _revise_unlisted(blocks, rules, rule)
    blocks.progress.work += 10 + 3 * blocks.user_words
    # Spare places hold any block at all, as these groupings leave them alone.
    groupings = INTO[np.uint64(scope[COUNT] * PLACES + scope[ENOUGH])] & allowed_by(
        _impossible(blocks, scope) & rules.tested
    )
    if blocks.largest_size:
        groupings &= _groupings_within_capacity(blocks, scope, summarise(groupings)[0] & ~SINGLES)
    # Any way to meet the rule coarsens one of these groupings, so what they all do is forced.
    groups, forced = summarise(groupings)
    if forced:
        cite(blocks, rules, rule)
        if groupings:
            merge(blocks, scope[lowest(lowest(forced))], scope[highest(lowest(forced))])
        return groupings != 0
    set_status(blocks, rule, groupings)
    never_alone, changed = rules.narrowed & ~groups, False
    while never_alone:
        changed |= _narrow_to_partners(blocks, scope, lowest(lowest(never_alone)), groups)
        never_alone = without_lowest(never_alone)
    remove(blocks.flags[PENDING], rule)  # every grouping is still as feasible as it was
    if blocks.log.room and changed:
        cite(blocks, rules, rule)
    return True


@helper
def _revise_unlisted(blocks: Blocks, rules: Rules, rule: int) -> bool:
    count = gather(blocks, rules, rule)
    if count <= rules.wide_places:
        add(blocks.flags[DEFERRED], rule)
        return True
    options, first, second = tightest_block(blocks, rules, rule, count)
    limit = rules.table.limit[rule]
    if options > 1:
        set_status(blocks, rule, options * (count - limit) * 4)
        return True
    if options:
        about_pair(blocks.log, APART, first, second)
    for index in range(limit):
        item(blocks.log, rules.scope[index])
    item(blocks.log, second)
    write(blocks.log, evidence.COUNT, rules.table.source[rule], 0)
    if options:
        write(blocks.log, CLOSE, 0, 0)
        merge(blocks, first, second)
    return options > 0


@helper
def _groupings_within_capacity(blocks: Blocks, scope: Array, groups: int) -> int:
    """The groupings without any of these pairs and triples that no user has the capacity for."""
    rows, impossible = blocks.steps.rows, 0
    while groups:
        group = lowest(groups)
        groups = without_lowest(groups)
        first, second = rows[scope[lowest(group)]], rows[scope[lowest(without_lowest(group))]]
        last, is_triple = rows[scope[highest(group)]], popcount(group) == 3
        fits = fitting(blocks, first[blocks.size] + second[blocks.size] + last[blocks.size] * is_triple)
        shared = nothing()
        for word in lanes(blocks.user_words):
            pair = both(load(first, word), load(second, word))
            shared = either(shared, both(pair, both(load(last, word), load(fits, word))))
        impossible |= int(not occupied(shared)) << group
        blocks.progress.work += blocks.user_words // 2
    return allowed_by(impossible)


@inline
def _impossible(blocks: Blocks, scope: Array) -> int:
    """The pairs and triples of places that share no user, and the pairs that are separated."""
    rows, pairs, triples, apart = blocks.steps.rows, nothing(), nothing(), 0  # three sets of subsets of places
    for word in lanes(blocks.user_words):
        for second in range(1, PLACES):
            for first in range(second):
                shared = both(load(rows[scope[first]], word), load(rows[scope[second]], word))
                pairs = where(shared > 0, pairs | 1 << (1 << first | 1 << second), pairs)
        for third in range(2, PLACES):
            for second in range(1, third):
                for first in range(second):
                    shared = both(load(rows[scope[first]], word), load(rows[scope[second]], word))
                    shared = both(shared, load(rows[scope[third]], word))
                    triples = where(shared > 0, triples | 1 << (1 << first | 1 << second | 1 << third), triples)
    for word in words(blocks.step_words):
        for second in range(1, PLACES):
            for first in range(second):
                barred = rows[scope[first], blocks.apart + word] & rows[scope[second], blocks.members + word]
                apart |= (barred != 0) << (1 << first | 1 << second)
    return ~union(either(pairs, triples)) | apart


@inline
def _narrow_to_partners(blocks: Blocks, scope: Array, place: int, groups: int) -> bool:
    """A block that must join one of these groups keeps only the users who can do one of them."""
    rows, row, lost = blocks.steps.rows, changing(blocks.steps, scope[place]), nothing()
    partners = (groups & HOLDING[place]) >> (1 << place)  # the same groups without the place
    for word in lanes(blocks.user_words):
        support, couples = nothing(), partners
        for other in range(PLACES):
            is_partner = all_if(partners >> (1 << other) & 1)
            support = either(support, load(rows[scope[other]], word) & is_partner)
            couples &= ~(HOLDING[other] & is_partner)
        while couples:  # of the triples that hold none of those pairs
            first, second = rows[scope[lowest(lowest(couples))]], rows[scope[highest(lowest(couples))]]
            support = either(support, both(load(first, word), load(second, word)))
            couples = without_lowest(couples)
        lost = either(lost, difference(load(row, word), support))
        store(row, word, both(load(row, word), support))
    blocks.progress.work += 4 + blocks.user_words
    lost_users(blocks, row, occupied(lost))
    return occupied(lost)


@helper
def tightest_block(blocks: Blocks, rules: Rules, rule: int, count: int) -> tuple[int, int, int]:
    """For a scope too wide to list its groupings: the fewest options that a block has, and a pair to try.

    Blocks that cannot merge with each other are picked greedily as anchors. Every other block joins an
    anchor, or starts a new group while the limit leaves room for one.
    """
    scope, anchors = rules.scope, 0
    for index in range(count):
        block, joins = scope[index], False
        for anchor in range(anchors):
            joins = joins or can_merge(blocks, scope[anchor], block)
        if not joins:
            scope[index], scope[anchors] = scope[anchors], block
            anchors += 1
    blocks.progress.work += count * anchors * blocks.user_words
    if anchors > rules.table.limit[rule]:
        return 0, 0, scope[rules.table.limit[rule]]
    fewest, first, second = count + 1, 0, 0
    for index in range(anchors, count):
        options, partner = int(anchors < rules.table.limit[rule]), 0
        for anchor in range(anchors - 1, -1, -1):
            if can_merge(blocks, scope[anchor], scope[index]):
                options, partner = options + 1, scope[anchor]
        if options < fewest:
            fewest, first, second = options, partner, scope[index]
    return fewest, first, second
