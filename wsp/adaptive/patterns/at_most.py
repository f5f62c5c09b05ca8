"""What an at-most rule deduces about a partial pattern."""

from wsp.adaptive.patterns.blocks import (
    SETTLED,
    Blocks,
    can_merge,
    fitting,
    lost_users,
    merge,
    only_user,
    save,
    set_status,
)
from wsp.adaptive.patterns.groupings import HOLDING, INTO, PAIRS, PLACES, SINGLES, TRIPLES, allowed_by, summarise
from wsp.adaptive.patterns.scopes import Rules, cite
from wsp.adaptive.patterns.wide import revise_wide
from wsp.kernels.bitsets import contains, highest, lowest, remove, without_lowest
from wsp.kernels.evidence import APART, CLOSE, COUNT, about_pair, item, write
from wsp.kernels.iteration import lanes, words
from wsp.kernels.jit import helper, inline
from wsp.kernels.lanes import both, difference, either, load, nothing, occupied, store
from wsp.model.encoding import Array

_UNCONTESTED, _MERGED, _CLASH = range(3)


@inline
def revise_at_most(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    limit = rules.table.limit[rule]
    if count <= limit:
        set_status(blocks, rule, SETTLED)
        return True
    if count > PLACES:
        wide = count <= rules.wide_places
        return revise_wide(blocks, rules, rule, count) if wide else _revise_by_anchors(blocks, rules, rule, count)
    groupings = INTO[count * PLACES + limit]
    for spare in range(count, PLACES):
        rules.scope[spare] = rules.scope[0]  # any block will do, as these groupings leave it alone
    triples = rules.triples and count - limit > 1
    # A constant number of places lets the compiler unroll every loop over them.
    if count == PLACES:
        groupings &= _feasible_groupings(blocks, rules.scope, PLACES, triples)
    else:
        groupings &= _feasible_groupings(blocks, rules.scope, PLACES - 1, triples)
    if blocks.largest_size:
        groupings &= _groupings_within_capacity(blocks, rules.scope, summarise(groupings)[0] & ~SINGLES)
    if groupings == 0:
        cite(blocks, rules, rule)
        return False
    return _follow_groupings(blocks, rules, rule, groupings)


@helper
def _revise_by_anchors(blocks: Blocks, rules: Rules, rule: int, count: int) -> bool:
    options, first, second = tightest_block(blocks, rules, rule, count)
    limit = rules.table.limit[rule]
    if options > 1:
        set_status(blocks, rule, (1 << min(62, options * (count - limit) * 4)) - 1)
        return True
    if options:
        about_pair(blocks.log, APART, first, second)
    for index in range(limit):
        item(blocks.log, rules.scope[index])
    item(blocks.log, second)
    write(blocks.log, COUNT, rules.table.source[rule], 0)
    if options:
        write(blocks.log, CLOSE, 0, 0)
        merge(blocks, first, second)
    return options > 0


@helper
def _groupings_within_capacity(blocks: Blocks, scope: Array, groups: int) -> int:
    """The groupings without any of these pairs and triples that no user has the capacity for."""
    impossible = 0
    while groups:
        group = lowest(groups)
        groups = without_lowest(groups)
        first, second, last = scope[lowest(group)], scope[lowest(without_lowest(group))], scope[highest(group)]
        size = blocks.sizes[first] + blocks.sizes[second] + (blocks.sizes[last] if last != second else 0)
        shared = nothing()
        for word in lanes(blocks.user_words):
            pair = both(load(blocks.users[first], word), load(blocks.users[second], word))
            shared = either(shared, both(pair, both(load(blocks.users[last], word), load(fitting(blocks, size), word))))
        impossible |= int(not occupied(shared)) << group
        blocks.progress.work += blocks.user_words // 2
    return allowed_by(impossible)


@inline
def _feasible_groupings(blocks: Blocks, scope: Array, count: int, triples: bool) -> int:
    """The groupings in which no two blocks are apart, and every two or three in a group share a user."""
    users, sharing, apart = blocks.users, 0, 0  # two sets of subsets of places
    for word in lanes(blocks.user_words):
        for second in range(1, count):
            for first in range(second):
                shared = both(load(users[scope[first]], word), load(users[scope[second]], word))
                sharing |= occupied(shared) << (1 << first | 1 << second)
        if triples:
            for third in range(2, count):
                for second in range(1, third):
                    for first in range(second):
                        shared = both(load(users[scope[first]], word), load(users[scope[second]], word))
                        shared = both(shared, load(users[scope[third]], word))
                        sharing |= occupied(shared) << (1 << first | 1 << second | 1 << third)
    for word in words(blocks.step_words):
        for second in range(1, count):
            for first in range(second):
                barred = blocks.apart[scope[first], word] & blocks.members[scope[second], word]
                apart |= (barred != 0) << (1 << first | 1 << second)
    return allowed_by((~sharing | apart) & (PAIRS | TRIPLES if triples else PAIRS) & ((1 << (1 << count)) - 1))


@inline
def _follow_groupings(blocks: Blocks, rules: Rules, rule: int, groupings: int) -> bool:
    """Any way to meet the rule coarsens one of these groupings, so what they all do is forced."""
    groups, forced = summarise(groupings)
    if forced:
        cite(blocks, rules, rule)
        places = lowest(forced)
        kept = rules.scope[lowest(places)]
        merge(blocks, kept, rules.scope[lowest(without_lowest(places))])
        return _claim_last_user(blocks, rules, kept) != _CLASH
    set_status(blocks, rule, groupings)
    never_alone = SINGLES & ~groups if rules.narrowing else 0
    cited = False
    while never_alone:
        place = lowest(lowest(never_alone))
        never_alone = without_lowest(never_alone)
        if _narrow_to_partners(blocks, rules.scope, place, groups & HOLDING[place]):
            if not cited:
                cite(blocks, rules, rule)
            cited = True
            remove(blocks.pending, rule)  # every grouping is still as feasible as it was
            claim = _claim_last_user(blocks, rules, rules.scope[place])
            if claim != _UNCONTESTED:
                return claim == _MERGED
    return True


@inline
def _narrow_to_partners(blocks: Blocks, scope: Array, place: int, groups: int) -> bool:
    """A block that must join one of these groups keeps only the users who can do one of them."""
    users, block, narrowed = blocks.users, scope[place], False
    for word in lanes(blocks.user_words):
        support, remaining = nothing(), groups
        while remaining:
            partners = lowest(remaining) & ~(1 << place)
            remaining = without_lowest(remaining)
            first, last = scope[lowest(partners)], scope[highest(partners)]
            support = either(support, both(load(users[first], word), load(users[last], word)))
        ours = load(users[block], word)
        if occupied(difference(ours, support)):
            save(blocks, block)
            store(users[block], word, both(ours, support))
            narrowed = True
    if narrowed:
        lost_users(blocks, block)
    return narrowed


@inline
def _claim_last_user(blocks: Blocks, rules: Rules, block: int) -> int:
    """Two blocks that are left with the same single user are one block."""
    user = only_user(blocks, block) if rules.owners else -1
    if user < 0:
        return _UNCONTESTED
    other = blocks.block_of[rules.owner[user]]
    if other == block or not contains(blocks.users[other], user) or only_user(blocks, other) != user:
        rules.owner[user] = block
        return _UNCONTESTED
    about_pair(blocks.log, APART, block, other)
    write(blocks.log, CLOSE, 0, 0)
    if not can_merge(blocks, block, other):
        return _CLASH
    merge(blocks, block, other)
    return _MERGED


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
